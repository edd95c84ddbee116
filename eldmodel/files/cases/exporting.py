"""Write a system as a case folder, which loads back as the same system."""

import dataclasses
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from eldmodel.files.atomic import PathLike, new_folder, write_bytes, write_text
from eldmodel.files.cases.case_folder import SETTINGS_FILE, Settings, settings_text
from eldmodel.files.cases.equipment_tables import LAYOUTS
from eldmodel.files.cases.loading import load
from eldmodel.files.sheets.decoding import read_bytes
from eldmodel.files.sheets.numbers import is_blank
from eldmodel.files.tables.unit_labels import name_in
from eldmodel.files.tables.vocabulary import UNLIMITED, is_summary, word_of
from eldmodel.files.units.operation import OPERATION
from eldmodel.files.writing import Verbatim, number_text, write_csv
from eldmodel.network_settings import HeldFile, Net
from eldmodel.system import PROFILES, SCHEMAS, System
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, QUADRATIC_FIELDS, VALVE_FIELDS, Unit
from eldmodel.unit.cogeneration import HEAT_COST_FIELDS

_Rows = Sequence[Sequence[object]]

# A group of columns is written if any unit departs from the default in one of them.
_GROUPS = (
    QUADRATIC_FIELDS,
    ("cost_cubic",),
    VALVE_FIELDS,
    ("p_prev",),
    ("ramp_up", "ramp_down"),
    ("zones",),
    EMISSION_FIELDS[:3],
    EMISSION_FIELDS[3:],
    ("bus",),
    ("online",),
    ("area",),
    ("curtailment_cost",),
    *((field,) for field in OPERATION),
)
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Unit)}


def export(case: System | PathLike | Net, folder: PathLike) -> Path:
    """Write an editable copy of a case, or of a system, into a new or empty folder."""
    system = load(case)
    with new_folder(folder) as draft:
        for name, rows in _tables(system):
            write_csv(draft / f"{name}.csv", rows)
        write_text(draft / SETTINGS_FILE, settings_text(_settings(system, draft)))
    return Path(folder)


def _fields_in_use(units: Sequence[Unit]) -> list[str]:
    fields = ["p_min", "p_max"]
    for group in _GROUPS:
        in_use = any(getattr(unit, f) != _DEFAULTS[f] for unit in units for f in group)
        if in_use or (group == QUADRATIC_FIELDS and not all(unit.fuels for unit in units)):
            fields += group
    return fields


def _tables(system: System) -> Iterator[tuple[str, _Rows]]:
    if plain := [unit for unit in system.units if not unit.cogeneration]:
        fields = _fields_in_use(plain)
        rows = [_cells(unit, ["name", *fields]) for unit in plain]
        yield "units", [["unit", *fields], *rows]
    if len(plain) < len(system.units):
        yield "cogeneration", _cogeneration(system.units[len(plain) :])
    if system.heat_demand or not system.bus_demand:
        demands = {"demand_mw": system.demand, "heat_mwth": system.heat_demand}
        yield "demand", _series(system, demands)
    if isinstance(system.reserve, tuple):
        yield "reserve", _series(system, {"reserve_mw": system.reserve})
    yield from _equipment(system)
    fields = ["p_from", "p_to", *COST_FIELDS]
    if not any(fuel.cost_cubic for unit in system.units for fuel in unit.fuels):
        fields.remove("cost_cubic")
    if fuels := [(unit, fuel) for unit in system.units for fuel in unit.fuels]:
        rows = [[_name(u.name), *_cells(fuel, ["name", *fields])] for u, fuel in fuels]
        yield "fuels", [["unit", "fuel", *fields], *rows]
    if system.losses is not None:
        yield "loss_b", list(system.losses.b)
        yield "loss_b0", [system.losses.b0]
        yield "loss_b00", [[system.losses.b00]]


def _cogeneration(units: Sequence[Unit]) -> _Rows:
    """The limits on power are written only if they are narrower than some unit's region."""
    heats = [unit.cogeneration for unit in units if unit.cogeneration]
    limited = [(unit.p_min, unit.p_max) for unit in units] != [h.power_range for h in heats]
    own, shared = [*HEAT_COST_FIELDS, "region"], _fields_in_use(units)[0 if limited else 2 :]
    rows = [_cells(unit, ["name", *shared]) + _cells(unit.cogeneration, own) for unit in units]
    return [["unit", *shared, *own], *rows]


def _equipment(system: System) -> Iterator[tuple[str, _Rows]]:
    for part in (s.name for s in SCHEMAS if s.of(system) and s.name not in PROFILES):
        if part == "areas":
            yield part, _areas(system)
            continue
        records, columns = getattr(system, part), LAYOUTS[part].fields.items()
        used = {h: f for h, f in columns if any(_cell(r, f) not in (None, "") for r in records)}
        yield part, [list(used), *(_cells(record, used.values()) for record in records)]
    for part, (owner, table, field) in PROFILES.items():
        named = {r.bus if owner == "bus" else r.name: r for r in getattr(system, table)}
        if series := {_heading(owner, n): x for n, r in named.items() if (x := getattr(r, field))}:
            yield part, _series(system, series)


def _areas(system: System) -> _Rows:
    rows = [
        {
            "area": _name(area.name),
            "period": t + 1 if system.periods > 1 else None,
            "demand_mw": area.demand[t],
            "heat_mwth": area.heat_demand and area.heat_demand[t],
            "loss_b00": area.loss_b00 if system.losses else None,
        }
        for area in system.areas
        for t in range(system.periods)
    ]
    headings = [heading for heading, cell in rows[0].items() if cell is not None]
    return [headings, *([row[heading] for heading in headings] for row in rows)]


def _series(system: System, columns: Mapping[str, Sequence[object] | None]) -> _Rows:
    given = {h: values for h, values in {"time": system.times, **columns}.items() if values}
    rows = enumerate(zip(*given.values(), strict=True), 1)
    return [["period", *given], *([t, *row] for t, row in rows)]


def _cells(record: object, fields: Iterable[str]) -> list[object]:
    return [_cell(record, field) for field in fields]


def _cell(record: object, field: str) -> object:
    value = getattr(record, field)
    if field == "region":
        return ";".join(" ".join(map(number_text, vertex)) for vertex in value)
    if field.endswith("zones"):
        return ";".join("-".join(map(number_text, zone)) for zone in value)
    if value in (-math.inf, math.inf):
        return UNLIMITED
    return _name(value) if isinstance(value, str) else value


def _name(name: str) -> str:
    """Shield a name that a reader would take for a total, a note, a heading or a blank."""
    plain = re.fullmatch(r"\w[\w -]*", name) and not (is_summary(name) or is_blank(name))
    return name if plain and name_in(name) == name and word_of(name) != "demand" else Verbatim(name)


def _heading(owner: str, name: str) -> str:
    """A name that heads a series must not be taken for the periods, or for a number."""
    if owner == "bus" and name.isdecimal():
        return name
    if owner == "bus" or isinstance(_name(name), Verbatim):
        return f"{owner}_'{name}'"
    is_plain = owner == "unit" and name.isalpha() and not (word_of(name) or "minut" in name.lower())
    return name if is_plain else f"{owner}_{name}"


def _settings(system: System, draft: Path) -> Settings:
    """Return the settings, and copy the network's file into the folder, if it has one."""
    weighed = system.weight != 1 or system.emission_price != 1
    network = dataclasses.asdict(system.network) if system.network else {}
    source = network.pop("source", None)
    if network.get("emergency_rating") == 1:
        del network["emergency_rating"]
    if source is not None and not source.startswith("pandapower:"):
        content = source.content if isinstance(source, HeldFile) else read_bytes(Path(source))
        write_bytes(draft / (source := f"network{Path(source).suffix}"), content)
    return {
        "name": system.name,
        "source": system.source or None,
        "period_hours": system.period_hours if system.period_hours != 1 or system.times else None,
        "emission_unit": None if system.emission_unit == "lb" else system.emission_unit,
        "reserve": None if isinstance(system.reserve, tuple) else system.reserve or None,
        "objective": system.objective,
        "shed_cost": system.shed_cost,
        "window": system.window,
        "weight": system.weight if weighed else None,
        "emission_price": system.emission_price if weighed else None,
        "emission_cap": system.emission_cap,
        "network": source,
    } | network
