"""Turn the rows of a table of units, whose columns are understood, into units and fuels."""

import re
from collections.abc import Mapping
from typing import Any

from eldmodel.errors import DataError
from eldmodel.files.notices import at, shown
from eldmodel.files.sheets.numbers import is_blank, tidy
from eldmodel.files.tables.unit_labels import name_in
from eldmodel.files.units.columns import Layout
from eldmodel.files.units.zones import zones_in
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, Fuel, Unit

_ON = re.compile(r"1(?:\.0)?|true|y(?:es)?|on(?:line)?|wahr|vrai|verdadero|s[ií]|sim|ja")
_OFF = re.compile(r"0(?:\.0)?|false|no?|off(?:line)?|falsch|faux|falso|nein")


def unit_names(layout: Layout) -> list[str]:
    """Return the name in each row, or its number where no column names the units."""
    if "unit" not in layout.columns:
        return [str(row + 1) for row in range(len(layout.table.places))]
    return [_label(cell) for cell in layout.columns["unit"].cells]


def _label(cell: str) -> str:
    """Return a name. The 1.0 that a table of floats holds for unit or bus 1 is "1"."""
    return cell[:-2] if re.fullmatch(r"\d+\.0", cell) else name_in(cell)


def units_by_rows(layout: Layout, names: list[str], fuels: Mapping[str, list[Fuel]]) -> list[Unit]:
    """Build a unit from each row. `fuels` gives the costs of those that have several."""
    units: dict[str, Unit] = {}
    for row, name in enumerate(names):
        fields = _fields(layout, row, has_fuels=name in fuels)
        with at(f"{layout.table.label}, {layout.table.places[row]}"):
            if name in units:
                raise DataError(f"a second unit is named {shown(name)}")
            if name not in fuels and fields.keys().isdisjoint(COST_FIELDS):
                raise DataError(f"unit {name} has neither a cost nor any fuels")
            units[name] = Unit(name, fuels=tuple(fuels.get(name, ())), **fields)
    return list(units.values())


def _fields(layout: Layout, row: int, has_fuels: bool = False) -> dict[str, Any]:
    """Return the arguments of Unit that one row gives."""
    table, columns = layout.table, layout.columns
    values = {name: column[row] for name, column in layout.numbers.items() if name != "demand"}
    _refuse_gaps(layout, row, values, has_fuels)
    fields: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    if (ramp := fields.pop("ramp", None)) is not None:
        fields = {"ramp_up": ramp, "ramp_down": ramp} | fields
    if layout.zones:
        with at(table.place(row, layout.zones[0])):
            zones = zones_in([column.cells[row] for column in layout.zones], table.mark)
        fields["zones"] = [[end * layout.megawatts for end in zone] for zone in zones]
    if "bus" in columns and not is_blank(bus := columns["bus"].cells[row]):
        fields["bus"] = _label(bus)
    if "online" in columns:
        with at(table.place(row, columns["online"])):
            fields["online"] = _switch_in(columns["online"].cells[row])
    return fields


def _switch_in(cell: str) -> bool:
    """Return whether a cell says yes or no."""
    word = tidy(cell).lower()
    if not (_ON.fullmatch(word) or _OFF.fullmatch(word)):
        raise DataError(f"{shown(cell)} must be 1 or 0, true or false, or yes or no")
    return bool(_ON.fullmatch(word))


def _refuse_gaps(layout: Layout, row: int, values: dict[str, Any], has_fuels: bool) -> None:
    """A term may be left blank only as a whole, and the limits and the cost never."""
    needed = ["p_min", "p_max", *(() if has_fuels else COST_FIELDS[:3])]
    for term in (COST_FIELDS[3:], EMISSION_FIELDS[:3], EMISSION_FIELDS[3:]):
        if any(values.get(name) for name in term):
            needed += term
    for name in needed:
        if values.get(name, 0) is None:
            layout.table.number(row, layout.columns[name])  # which refuses it, by its place


def fuel_ranges(layout: Layout) -> dict[str, list[tuple[Fuel, dict[str, Any]]]]:
    """Return each unit's fuels, with what else their rows give. A blank name repeats the last."""
    ranges: dict[str, list[tuple[Fuel, dict[str, Any]]]] = {}
    unit = ""
    for row, name in enumerate(unit_names(layout)):
        unit = name or unit
        own = ranges.setdefault(unit, [])
        fields = _fields(layout, row)
        label = layout.columns["fuel"].cells[row] if "fuel" in layout.columns else str(len(own) + 1)
        cost = {name: fields.pop(name) for name in COST_FIELDS if name in fields}
        with at(f"{layout.table.label}, {layout.table.places[row]}"):
            own.append(
                (Fuel(_label(label), fields.pop("p_min"), fields.pop("p_max"), **cost), fields)
            )
    return ranges


def units_by_fuel_ranges(layout: Layout) -> list[Unit]:
    """Build the units of a table that has a row for each range of output."""
    units = []
    for name, ranges in fuel_ranges(layout).items():
        fuels = tuple(fuel for fuel, _ in ranges)
        fields: dict[str, Any] = {}
        with at(layout.table.label):
            for key, value in (item for _, given in ranges for item in given.items()):
                if value != [] and fields.setdefault(key, value) != value:
                    raise DataError(f"unit {name}: {key} must be the same for all of its fuels")
            low, high = min(fuel.p_from for fuel in fuels), max(fuel.p_to for fuel in fuels)
            units.append(Unit(name, low, high, fuels=fuels, **fields))
    return units
