"""Rows that stand for several identical units: named "4-9", or with a count beside them."""

import re
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, tell, warn
from eldmodel.files.sheets.numbers import whole_number
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.units.columns import Layout
from eldmodel.limits import MAX_UNITS
from eldmodel.unit import Unit

_SPAN = r"(\d{1,5})(?: ?(?:[-–~]|to) ?(\d{1,5}))?"
_GROUP = re.compile(rf"{_SPAN}(?:(?: ?[,&] ?| and ){_SPAN})*")


def expanded(layout: Layout, units: list[Unit]) -> list[Unit]:
    """Return the units, with a copy for each one that a row stands for."""
    table = layout.table
    if "count" in layout.columns:
        copies = _counted(table, layout.columns["count"], units)
    else:
        copies = _numbered(table, units)
    if len(copies) != len(units):
        tell(f"{table.label}: its {len(units)} rows stand for {len(copies)} units")
    return copies


def _counted(table: Table, column: Column, units: list[Unit]) -> list[Unit]:
    if len(units) != len(column.cells):
        raise DataError(f"{table.label}: {column.label} cannot go with a row for each fuel")
    copies: list[Unit] = []
    for row, (unit, cell) in enumerate(zip(units, column.cells, strict=True)):
        count = whole_number(cell)
        if not count or len(copies) + count > MAX_UNITS:
            raise DataError(
                f"{table.place(row, column)}: {shown(cell)} must be a whole number from 1, "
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
