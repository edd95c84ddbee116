"""What a paper's table names and claims, by its labels, their units, and the figures' sizes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import product

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Field
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import is_number, readings_of
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.files.tables.headings import Heading, heading_of, spelled
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.unit_labels import UnitFinder, unit_number
from eldmodel.network import network_backend
from eldmodel.system import System

Terms = dict[Column, str | None]

_CONTROL = re.compile(r"(?=([pvtq]))(?:[pv]g?|t(?:ap|c)?|q(?:c|sh))(?:\d*\()?(\d+)(?:[-,](\d+))?")
_KINDS = {"p": "unit at bus", "v": "generator at bus", "t": "tap on branch", "q": "shunt at bus"}
# The first that matches decides. Statistics and the parts of a total claim nothing.
_TERMS = {
    "l_index": r"\bl[ -]?(index|max)|stability",
    "": r"mean|\bav[eg]|worst|\bmax|\bstd|\bs\.? ?d\b|standard|median|time|eval|saving|reduc|%"
    r"|start|shut|transition|wind|solar|thermal|reserve|penalty|reactive|\bq|demand|load|heat"
    r"|(emission|loss|carbon|valve\W*(point)?)\w* cost|cost of (emission|loss)|tax|increment|margin"
    r"|differ|increase|improv|error|\bgap|rank|annual|comput[ai]",
    "voltage_deviation": r"\bt?vd\b|voltage dev",
    "loss": r"loss|^p ?l\b",
    "cost": r"cost|^(t?fc|tc)\b|^(f ?t?|fuel) ?\(\$",
    "emission": r"emission|\bnox\b",
    "objective": r"objective|fitness|^(best|min|minimum|reported|claimed)\b(?!-)",
    "total": r"^(total|sum|sigma)",
}


def term_of(label: str) -> str | None:
    """Return what a label such as "Ploss (MW)" claims. "total" is of the outputs."""
    text = spelled(label[:200])
    words = re.sub(r"[_{}\s]+|\b(with|without|incl\w*|considering|at)\b.*", " ", text)
    term = next((term for term, form in _TERMS.items() if re.search(form, words.strip())), None)
    if term in ("cost", "objective") and (unit := heading_of(label).dimension):
        # Its unit may show it to be a price, a time, or the best of another term.
        kinds = " ".join(kind for kind in unit if kind != "time" or unit[kind] > 0)
        others = {"mass": "emission", "tons": "emission", "power": "loss"}
        return term if kinds in ("money", "") else others.get(kinds) if term != "cost" else None
    return term or None


def control_of(label: str) -> tuple[str, str] | None:
    """Return the letter and the place of a label such as VG1, "T11 (6-9)" or QC10."""
    match = _CONTROL.match(re.sub(r"[_{}$\s]", "", spelled(label[:200])))
    return match and (match[1], "-".join(filter(None, match.groups()[1:])))


def has_controls(labels: Iterable[str], system: System) -> bool:
    """Whether labels are those of a control vector, in which P2 is the unit at bus 2."""
    if system.network is None or system.network.flow != "ac":
        return False
    controls = (control_of(label) for label in labels if label not in system.unit_names)
    letters = "vqt" if system.taps and system.periods == 1 else "vq"  # T2 may be a period
    return any(control[0] in letters for control in controls if control)


def fields_of(labels: Sequence[str], system: System) -> list[list[Field]]:
    """Return what each label may set: several, where units share a bus or branches are parallel."""
    finder, is_vector = UnitFinder(system.unit_names), has_controls(labels, system)
    controls = list(map(control_of, labels))
    outputs = [label for label, c in zip(labels, controls, strict=True) if c and c[0] == "p"]
    is_by_bus = is_vector or (system.network and None in map(finder.find, outputs))
    places = _places(system, {c[1] for c in controls if c and c[0] in "pv"}) if is_by_bus else {}

    def fields(label: str, control: tuple[str, str] | None) -> list[Field]:
        if places and control and label not in finder.all and (is_vector or control[0] == "p"):
            if not places[control]:
                cause = f"has no {_KINDS[control[0]]} {control[1]}"
                raise DataError(f"{system.name} {cause}, which {shown(label)} would set")
            return places[control]
        if (unit := finder.find(label)) is not None:
            return [("p", finder.all[unit])]
        if unit_number(label) is not None:
            raise DataError(f"{system.name} has no unit {shown(label)}")
        other = system.has_equipment and re.match(r"([HQ])[_{ ]*([^\W_]+)}?(?: ?\(|$)", label)
        return [("heat" if other[1] == "H" else "release", other[2])] if other else []

    return list(map(fields, labels, controls))


def _places(system: System, named: set[str]) -> dict[tuple[str, str], list[Field]]:
    """Papers count buses from 1, and pandapower from 0. The `named` generators show which."""
    taps, shunts, buses, _, held = network_backend().control_places(system)
    from_one = {bus: str(int(bus) + 1) for bus in (*buses, *held) if bus.isdecimal()}
    is_shifted = named <= {*from_one.values()} and not named <= {*from_one}

    def said(bus: str) -> str:
        return str(int(bus) + 1) if is_shifted and bus.isdecimal() else bus

    places = defaultdict(list, {("v", said(bus)): [("v", bus)] for bus in held})
    for name, bus in zip(system.unit_names, buses, strict=True):
        places["p", said(bus)].append(("p", name))
    for k, (branch, *_) in enumerate(taps):
        places["t", branch.split()[-1]].append(("tap", str(k)))
    # Of parallel transformers, those that run the way of the label come first.
    for way, (k, (_, *ends)) in product((1, -1), enumerate(taps)):
        places["t", "-".join(map(said, ends[::way]))].append(("tap", str(k)))
    for k, bus in enumerate(shunts):
        places["q", said(bus)].append(("shunt", str(k)))
    return places


def needed(system: System, is_vector: bool) -> dict[Field, str]:
    """Return what a dispatch or a control vector must set, each with its usual label."""
    if not is_vector:
        return {("p", name): f"unit {name}" for name in system.unit_names}
    taps, shunts, buses, slack, held = network_backend().control_places(system)
    sited = zip(system.units, buses, strict=True)
    return {
        **{("p", u.name): f"P{bus}" for u, bus in sited if u.name != slack and u.p_min < u.p_max},
        **{("v", bus): f"V{bus}" for bus in held},
        **{("tap", str(k)): f"T{one}-{other}" for k, (_, one, other) in enumerate(taps)},
        **{("shunt", str(k)): f"QC{bus}" for k, bus in enumerate(shunts)},
    }


def terms_of(columns: Iterable[Column], system: System) -> Terms:
    """Return what each column of figures claims. "Best" takes its meaning from what spans it."""
    texts = {
        c: (c.heading + f" {c.group}" * (term_of(c.heading) == "objective")).lower()
        for c in columns
        if c.is_numeric or (term_of(c.heading) and re.match(r"[\W_]*\d", "".join(c.cells)))
    }
    terms = {column: term_of(text) for column, text in texts.items()}
    costs = {column: text for column, text in texts.items() if terms[column] == "cost"}
    is_split = any(re.search("start|transition|wind|solar", text) for text in texts.values())
    has_fuel = any("fuel" in text for text in costs.values())
    for column, text in costs.items():
        if system.has_commitment or system.wind or system.solar:  # Fuel is a part of the cost.
            is_other = "fuel" in text or (is_split and not text.startswith(("total", "cost")))
        else:  # A total beside the cost of fuel holds the emission, at some price.
            is_other = system.has_emission and has_fuel and "fuel" not in text
        terms[column] = None if is_other else "cost"
    return terms


def settle(terms: Terms, table: Table, sheet: Sheet, system: System) -> None:
    """Change the terms that their units, their sizes or the title show to be something else."""
    title = " ".join(row.cells[0] for row in sheet.rows[:3] if not any(row.cells[1:])).lower()
    is_open = system.has_emission and "emission" in title and "cost" not in title
    for column, term in terms.items():
        units = map(heading_of, (f"{column.group} {column.heading}", f"({system.emission_unit})"))
        masses = {mass.name[0] for unit in units if (mass := unit.measure("mass", "tons"))}
        if term == "emission" and len(masses) > 1:
            warn(f"{column.label} is not in {system.emission_unit}, as the case's emission is")
            terms[column] = None
        elif term == "objective" and is_open and system.weight == 1 and not column.unit.measures:
            cause = "may be a cost or an emission; say which"
            raise DataError(f"{table.label}: {column.label} {cause}")
        elif term == "total" and "cost" not in terms.values() and not column.unit.megawatts:
            row = next((k for k, cell in enumerate(column.cells) if is_number(cell)), 0)
            if table.number(row, column) > 2 * sum(system.demand):
                heading = shown(column.heading)
                tell(f"{table.label}: {heading} far exceeds the demand, so is the cost")
                terms[column] = "cost"


def other_demand(label: str, cells: Iterable[str], system: System) -> str:
    """Return any demand but the case's that cells, or a label such as "PD = 1,800 MW", state."""
    own = system.demand[0]
    for text in filter(is_number, (*re.findall(r"(?<!\w)\d[\d.,]*(?= ?MW\b)", label), *cells)):
        # Its decimal mark may be either. Far less is per unit, or counts the paper's cases.
        sizes = [float(x) for x in readings_of(text).values()]
        if max(sizes, default=0) > own / 10 and all(abs(x - own) > 0.5 for x in sizes):
            return f"{min(sizes, key=lambda x: abs(x - own)):g}" * (system.periods == 1)
    return ""


def scaled(table: Table, row: int, column: Column, kind: str, unit: Heading) -> Decimal:
    """Each size is a power of ten, which moves the printed places and adds none."""
    size, number = 1.0, table.number(row, column)
    if kind == "shunt" and (column.unit.measure("per unit") or "kvar" in column.heading.lower()):
        raise DataError(f"{table.label}: {column.label} is not converted; give Mvar")
    if kind in ("p", "loss", "total"):
        size = table.megawatts(column, 1.0)
    elif kind not in ("v", "tap", "shunt"):  # T10-51 has no power of ten.
        # "×10^6" may multiply or divide, but no cost or emission is so small.
        ten = unit.ten * (unit.ten > 0 and number.scaleb(-unit.ten) < 0.01)
        with at(table.label):
            size = 10**ten * unit._replace(ten=unit.ten - ten).factor("money")
    return number.scaleb(round(math.log10(size)))
