"""Write a system as a case folder, which loads back as the same system."""

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from eldmodel.files.atomic import PathLike, new_folder, write_bytes, write_text
from eldmodel.files.cases.case_folder import SETTINGS_FILE, Settings, settings_text
from eldmodel.files.sheets.decoding import read_bytes
from eldmodel.files.sheets.numbers import is_blank
from eldmodel.files.tables.unit_labels import name_in
from eldmodel.files.tables.vocabulary import UNLIMITED, is_summary, word_of
from eldmodel.files.writing import Verbatim, number_text, write_csv
from eldmodel.system import System
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, QUADRATIC_FIELDS, VALVE_FIELDS, Fuel, Unit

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
)
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Unit)}


def write_case(system: System, folder: PathLike) -> None:
    """Write the system into a new or empty folder, whole or not at all."""
    with new_folder(folder) as draft:
        for name, rows in _tables(system):
            write_csv(draft / f"{name}.csv", rows)
        write_text(draft / SETTINGS_FILE, settings_text(_settings(system, draft)))


def _tables(system: System) -> Iterator[tuple[str, Sequence[Sequence[object]]]]:
    fields = ["p_min", "p_max"]
    for group in _GROUPS:
        in_use = any(getattr(unit, f) != _DEFAULTS[f] for unit in system.units for f in group)
        if in_use or (group == QUADRATIC_FIELDS and not all(unit.fuels for unit in system.units)):
            fields += group
    rows = [[_name(unit.name), *(_cell(unit, f) for f in fields)] for unit in system.units]
    yield "units", [["unit", *fields], *rows]
    yield "demand", [("period", "demand_mw"), *enumerate(system.demand, 1)]
    fields = ["p_from", "p_to", *COST_FIELDS]
    if not any(fuel.cost_cubic for unit in system.units for fuel in unit.fuels):
        fields.remove("cost_cubic")
    if rows := [
        [_name(unit.name), _name(fuel.name), *(_cell(fuel, field) for field in fields)]
        for unit in system.units
        for fuel in unit.fuels
    ]:
        yield "fuels", [["unit", "fuel", *fields], *rows]
    if system.losses is not None:
        yield "loss_b", list(system.losses.b)
        yield "loss_b0", [system.losses.b0]
        yield "loss_b00", [[system.losses.b00]]


def _cell(unit: Unit | Fuel, field: str) -> object:
    value = getattr(unit, field)
    if field == "zones":
        return ";".join("-".join(map(number_text, zone)) for zone in value)
    if value in (-math.inf, math.inf):
        return UNLIMITED
    return _name(value) if isinstance(value, str) else value


def _name(name: str) -> str:
    """Shield a name that a reader would take for a total, a note, a heading or a blank."""
    plain = re.fullmatch(r"\w[\w -]*", name) and not (is_summary(name) or is_blank(name))
    return name if plain and name_in(name) == name and word_of(name) != "demand" else Verbatim(name)


def _settings(system: System, draft: Path) -> Settings:
    """Return the settings, and copy the network's file into the folder, if it has one."""
    weighed = system.weight != 1 or system.emission_price != 1
    network = dataclasses.asdict(system.network) if system.network else {}
    source = network.pop("source", None)
    if source is not None and not source.startswith("pandapower:"):
        original, source = Path(source), f"network{Path(source).suffix}"
        write_bytes(draft / source, read_bytes(original))
    return {
        "name": system.name,
        "source": system.source or None,
        "reserve": system.reserve or None,
        "weight": system.weight if weighed else None,
        "emission_price": system.emission_price if weighed else None,
        "emission_cap": system.emission_cap,
        "network": source,
    } | network
