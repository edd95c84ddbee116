"""Turn the rows of a table of units, whose columns are understood, into units and fuels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from eldmodel.errors import DataError
from eldmodel.files.curves.columns import CurveTable
from eldmodel.files.curves.costs import read_costs
from eldmodel.files.curves.segments import Limits
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import is_blank, tidy, whole_number
from eldmodel.files.tables.table import Column, Table, filled_on
from eldmodel.files.tables.unit_labels import label_in
from eldmodel.files.units.columns import Layout
from eldmodel.files.units.zones import zones_in
from eldmodel.limits import MAX_UNITS
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, QUADRATIC_FIELDS, VALVE_FIELDS, Fuel, Unit

_Fields = dict[str, Any]  # keywords of Unit, which checks them

_ON = re.compile(r"1(?:\.0)?|true|y(?:es)?|on(?:line)?|wahr|vrai|verdadero|s[ií]|sim|ja")
_OFF = re.compile(r"0(?:\.0)?|false|no?|off(?:line)?|falsch|faux|falso|nein")
_SPAN = r"(\d{1,5})(?: ?(?:[-–~]|to) ?(\d{1,5}))?"
_GROUP = re.compile(rf"{_SPAN}(?:(?: ?[,&] ?| and ){_SPAN})*")


def unit_names(layout: Layout) -> list[str]:
    """Return the name in each row, or its number where no column names the units."""
    if "unit" not in layout.columns:
        return [str(row + 1) for row in range(len(layout.table.places))]
    return [label_in(cell) for cell in layout.columns["unit"].cells]


def units_by_terms(layout: Layout, fuels: Mapping[str, list[Fuel]] | None) -> list[Unit]:
    """Build the units. Unless `fuels` come from a table of their own, a row may be one fuel."""
    names = unit_names(layout)
    if fuels is None and "fuel" in layout.columns and (len(set(names)) < len(names) or "" in names):
        return _expanded(layout, _units_by_fuel_ranges(layout))
    return _expanded(layout, _units_by_rows(layout, names, fuels or {}))


def _units_by_rows(layout: Layout, names: list[str], fuels: Mapping[str, list[Fuel]]) -> list[Unit]:
    fuel = layout.columns.get("fuel")
    if fuel and (fuel.is_numeric or layout.operating.setdefault("category", fuel) is not fuel):
        warn(f"{layout.table.label}: not used: {fuel.label}")
    units: dict[str, Unit] = {}
    for row, name in enumerate(names):
        fields = _fields(layout, row, has_fuels=name in fuels)
        with at(layout.table.place(row)):
            if name in units:
                raise DataError(f"a second unit is named {shown(name)}")
            if name not in fuels and fields.keys().isdisjoint(COST_FIELDS):
                raise DataError(f"unit {name} has neither a cost nor any fuels")
            units[name] = Unit(name, fuels=tuple(fuels.get(name, ())), **fields)
    return list(units.values())


def units_by_curves(layout: Layout, curves: Sequence[CurveTable], steps: str | None) -> list[Unit]:
    """Build a unit from each row, with its cost from a curve, which may give its limits too."""
    table, numbers, names = layout.table, layout.numbers, unit_names(layout)
    if term := next((term for term in COST_FIELDS if term in numbers), None):
        advice = "skip it with - in --columns"
        raise DataError(f"{table.label}: {term} cannot be used with a cost curve; {advice}")
    limits: dict[str, Limits] = {}
    for row, name in enumerate(names):
        ends = (numbers[end][row] if end in numbers else None for end in ("p_min", "p_max"))
        if name in limits:
            raise DataError(
                f"{table.place(row)}: a second unit is named {shown(name)}; "
                "a table with a row for each step needs a column mw"
            )
        limits[name] = Limits(*ends)
    costs = read_costs(curves, limits, layout.megawatts == 1, steps)
    if "p_min" not in numbers and not any(cost[0].p_from for cost in costs):
        warn(f"{table.label} has no column for p_min, so every unit may run down to 0 MW")
    numbers["p_min"] = [cost[0].p_from for cost in costs]
    numbers["p_max"] = [cost[-1].p_to for cost in costs]
    for term in QUADRATIC_FIELDS:  # one segment is a plain polynomial
        numbers[term] = [None if cost[1:] else getattr(cost[0], term) for cost in costs]
    fuels = {name: list(cost) for name, cost in zip(names, costs, strict=True) if cost[1:]}
    return _expanded(layout, _units_by_rows(layout, names, fuels))


def _fields(layout: Layout, row: int, has_fuels: bool = False) -> _Fields:
    """Return the arguments of Unit that one row gives."""
    table, columns = layout.table, layout.columns | layout.operating
    values = {name: column[row] for name, column in layout.numbers.items() if name != "demand"}
    # A term may be left blank only as a whole, and the limits and the cost never.
    needed = ["p_min", "p_max", *(() if has_fuels else QUADRATIC_FIELDS)]
    for term in (VALVE_FIELDS, EMISSION_FIELDS[:3], EMISSION_FIELDS[3:]):
        needed += term if any(map(values.get, term)) else ()
    for name in needed:
        if values.get(name, 0) is None:
            table.number(row, layout.columns[name])  # which refuses it, by its place
    fields: _Fields = {name: value for name, value in values.items() if value is not None}
    if (ramp := fields.pop("ramp", None)) is not None:
        fields = {"ramp_up": ramp, "ramp_down": ramp} | fields
    if layout.zones:
        with at(table.place(row, layout.zones[0])):
            zones = zones_in([column.cells[row] for column in layout.zones], table.mark)
        size = layout.zones[0].unit.megawatts or layout.megawatts
        fields["zones"] = [[end * size for end in zone] for zone in zones]
    for site in ("bus", "area", "category"):
        if site in columns and not is_blank(name := columns[site].cells[row]):
            fields[site] = label_in(name)
    if "online" in columns:
        fields["online"] = table.read(row, columns["online"], switch_in)
    if "commit" in columns and not is_blank(columns["commit"].cells[row]):
        fields["commit"] = table.read(row, columns["commit"], switch_in)
    return fields


def switch_in(cell: str) -> bool:
    """Return whether a cell says yes or no."""
    word = tidy(cell).lower()
    if not (_ON.fullmatch(word) or _OFF.fullmatch(word)):
        raise DataError(f"{shown(cell)} must be 1 or 0, true or false, or yes or no")
    return bool(_ON.fullmatch(word))


def fuel_ranges(layout: Layout) -> dict[str, list[tuple[Fuel, _Fields]]]:
    """Return each unit's fuels, with what else their rows give. A blank name repeats the last."""
    ranges: dict[str, list[tuple[Fuel, _Fields]]] = {}
    kind = layout.operating.get("category")
    if kind and kind.heading != "category":  # it may be of the fuel, and not of the unit
        warn(f"{layout.table.label}: not used: {layout.operating.pop('category').label}")
    for row, unit in enumerate(filled_on(unit_names(layout))):
        own = ranges.setdefault(unit, [])
        fields = _fields(layout, row)
        label = layout.columns["fuel"].cells[row] if "fuel" in layout.columns else str(len(own) + 1)
        cost = {name: fields.pop(name) for name in COST_FIELDS if name in fields}
        with at(layout.table.place(row)):
            fuel = Fuel(label_in(label), fields.pop("p_min"), fields.pop("p_max"), **cost)
        own.append((fuel, fields))
    return ranges


def _units_by_fuel_ranges(layout: Layout) -> list[Unit]:
    """Build the units of a table that has a row for each range of output."""
    units = []
    for name, ranges in fuel_ranges(layout).items():
        fuels = tuple(fuel for fuel, _ in ranges)
        fields: _Fields = {}
        with at(layout.table.label):
            for key, value in (item for _, given in ranges for item in given.items()):
                if value != [] and fields.setdefault(key, value) != value:
                    raise DataError(f"unit {name}: {key} must be the same for all of its fuels")
            low, high = min(fuel.p_from for fuel in fuels), max(fuel.p_to for fuel in fuels)
            units.append(Unit(name, low, high, fuels=fuels, **fields))
    return units


def _expanded(layout: Layout, units: list[Unit]) -> list[Unit]:
    """Return the units, with copies where a row stands for several: "4-9", or with a count."""
    table, counts = layout.table, layout.columns.get("count")
    copies = _counted(table, counts, units) if counts else _numbered(table, units)
    if len(copies) != len(units):
        tell(f"{table.label}: its {len(units)} rows stand for {len(copies)} units")
    return copies


def _counted(table: Table, column: Column, units: list[Unit]) -> list[Unit]:
    if len(units) != len(column.cells):
        raise DataError(f"{table.label}: {column.label} cannot be used with a row for each fuel")
    copies: list[Unit] = []
    for row, (unit, cell) in enumerate(zip(units, column.cells, strict=True)):
        count = whole_number(cell)
        if not count or len(copies) + count > MAX_UNITS:
            raise DataError(
                f"{table.place(row, column)}: {shown(cell)} must be a whole number, at least 1, "
                f"and the limit is {MAX_UNITS} units in all"
            )
        names = [f"{unit.name}_{k + 1}" for k in range(count)] if count > 1 else [unit.name]
        copies += [replace(unit, name=name) for name in names]
    return copies


def _numbered(table: Table, units: list[Unit]) -> list[Unit]:
    """Names such as "1-2" may be a plant's and a unit's, unless they cover 1, 2, 3... just once."""
    groups = [unit.name for unit in units if _GROUP.fullmatch(unit.name)]
    several = [name for name in groups if not name.isdigit()]
    if not several:
        return units
    spans = [
        (range(int(first), int(last or first) + 1), unit)
        for unit in units
        for first, last in re.findall(_SPAN, unit.name)
    ]
    count = sum(len(span) for span, _ in spans)
    if len(groups) == len(units) and count <= MAX_UNITS and all(span for span, _ in spans):
        owners = {number: unit for span, unit in spans for number in span}
        if owners.keys() == set(range(1, count + 1)):
            return [replace(owners[number], name=str(number)) for number in sorted(owners)]
    warn(f"{table.label}: {shown(several[0])} is read as one unit; give each unit its own row")
    return units
