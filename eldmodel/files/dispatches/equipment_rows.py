"""A table period,unit,p_mw that goes on to say what the equipment does, in further columns."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from eldmodel.equipment.variables import Variables, variable_name
from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import is_blank, last_place
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.unit_labels import label_in
from eldmodel.files.tables.vocabulary import keys
from eldmodel.system import System

_FAMILIES = ("heat", "charge", "discharge", "energy", "release", "volume")
_ARITHMETIC = 1e-9


def members(system: System) -> dict[str, tuple[str, str]]:
    """Return the kind and the name of each piece of equipment, by the label of its rows."""
    return {
        **{f"reservoir_{each.name}": ("reservoir", each.name) for each in system.reservoirs},
        **{each.name: ("storage", each.name) for each in system.storage},
        **{each.name: ("boiler", each.name) for each in system.boilers},
    }


def family_of(heading: str) -> str | None:
    """Return the variable that a heading names."""
    found = ("heat" if key in ("h", "heatmwth", "hmwth") else key for key in keys(heading))
    return next((key for key in found if key in _FAMILIES), None)


def values_in_row(
    table: Table, row: int, outputs: Column, member: tuple[str, str], period: int
) -> Iterator[tuple[str, float]]:
    """Yield the variables that one row gives. A store's MW is its discharge less its charge."""
    kind, name = member
    columns = {family: c for c in table.columns if (family := family_of(c.heading))}
    columns |= {} if kind in ("unit", "cogenerator") else {"p": outputs}
    filled = {family: c for family, c in columns.items() if not is_blank(c.cells[row])}
    for column in (c for c in filled.values() if table.megawatts(c) != 1):
        raise DataError(f"{table.label}: {column.label} is not converted; give MW")
    given = {family: table.number(row, column) for family, column in filled.items()}
    if (p := given.pop("p", None)) is not None:
        if kind == "reservoir":
            given["hydro"] = p
        elif kind == "storage" and given.keys().isdisjoint(("charge", "discharge")):
            given |= {"charge": max(-p, Decimal(0)), "discharge": max(p, Decimal(0))}
        net = given.get("hydro", given.get("discharge", 0) - given.get("charge", 0))
        if abs(p - net) > min(2 * last_place(p), 0.02) + _ARITHMETIC:
            raise DataError(f"{table.place(row, outputs)}: {kind} {name} gives {net} MW, not {p}")
    for family, value in given.items():
        if value or family != "heat" or kind in ("boiler", "cogenerator"):
            yield variable_name((family, name), period), float(value)


def dispatch_rows(
    system: System, dispatch: Sequence[Sequence[float]], variables: Mapping[str, float | None]
) -> list[Sequence[object]]:
    """Return the whole of a dispatch as a table, but for the ties, which the audit works out."""
    values = Variables(variables, system.periods)
    own = {name: ("unit", name) for name in system.unit_names} | members(system)
    kinds = {"reservoir": ("release", "volume"), "storage": ("charge", "discharge", "energy")}
    series = {
        label: {family: values.stated(family, name) for family in kinds.get(kind, ("heat",))}
        for label, (kind, name) in own.items()
    }
    used = [f for f in _FAMILIES if any(set(s.get(f, ())) - {None} for s in series.values())]
    hydro = {each.name: values.stated("hydro", each.name) for each in system.reservoirs}
    rows: list[Sequence[object]] = [("period", "unit", "p_mw", *used)]
    for t, outputs in enumerate(dispatch):
        power = dict(zip(system.unit_names, outputs, strict=True))
        for label, (kind, name) in own.items():
            cells = {family: each[t] for family, each in series[label].items()}
            net = (cells.get("discharge") or 0.0) - (cells.get("charge") or 0.0)
            p = hydro[name][t] if kind == "reservoir" else power.get(label, net)
            rows.append((t + 1, label, p, *map(cells.get, used)))
    return rows


def member_named(cell: str, equipment: Mapping[str, tuple[str, str]]) -> str | None:
    """Return the label of the equipment that a cell names, as "H5" names boiler 5."""
    label = label_in(cell)
    spellings = label, label.replace(" ", "_", 1).lower(), label.removeprefix("H")
    return next((each for each in spellings if each in equipment), None)
