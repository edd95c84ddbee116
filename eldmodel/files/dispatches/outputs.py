"""A table of one dispatch: long, with a column or row for each unit, bare, or variable,value."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, Values
from eldmodel.files.dispatches.equipment_rows import family_of, member_named, members, values_in_row
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import counts_up, decimal_mark, is_number, printed, tidy
from eldmodel.files.sheets.sheet import HEADER_DEPTH, Row, Sheet
from eldmodel.files.tables.counters import period_number
from eldmodel.files.tables.cutting import bare_table, headed_table
from eldmodel.files.tables.periods import period_order
from eldmodel.files.tables.table import Column, Table, filled_on
from eldmodel.files.tables.unit_labels import UnitFinder, unit_number
from eldmodel.files.tables.vocabulary import is_summary, word_of
from eldmodel.system import System
from eldmodel.unit import Unit

_RESULT = re.compile(r"(?i)total|loss|cost|emission|demand|^p_?[ld]\b|^load|time|balance")
_SQUARE = "its rows may be units or periods, and are taken as periods"
_TOP = 20  # rows or columns among which the names of the units stand
_TRUTH = {"true": 1.0, "false": 0.0}

# The cell that holds each output: its row and its column, for each period and unit.
_Cells = list[list[tuple[int, Column]]]
_Naming = tuple[int, int, Sheet]  # how many units a row names, its index, and its sheet


def dispatch_in(sheet: Sheet, system: System | None) -> Dispatch:
    """Return the dispatch that a sheet holds. Without a system, it must list a model's values."""
    if system is None or lists_variables(sheet):
        values = _variables_in(sheet)
        with at(sheet.label):
            return Dispatch.of_variables(values, system)
    table, cells, variables = _locate_outputs(sheet, system)
    columns = dict.fromkeys(column for period in cells for _, column in period)
    table = table.with_notation(columns, max(system.demand) / len(system.units))
    if not any(column.unit.measures for column in columns):
        table.report_stated_scales()
    # Each size is a power of ten, which moves the printed places and adds none.
    shifts = {column: round(math.log10(table.megawatts(column))) for column in columns}

    def output(unit: Unit, k: int, column: Column) -> Decimal:
        is_off = unit.is_committed and tidy(column.cells[k]) == "-"
        return Decimal(0) if is_off else table.number(k, column).scaleb(shifts[column])

    rows = [[output(u, *cell) for u, cell in zip(system.units, row, strict=True)] for row in cells]
    return Dispatch.of(rows, None, variables)


def lists_variables(sheet: Sheet) -> bool:
    """Return whether a sheet is a table variable,value."""
    return {"variable", "value"} <= {cell.lower() for cell in sheet.rows[0].cells}


def rejoined(row: Row, separator: str) -> Row:
    """A script that prints p[north,1] without quotes has the name split at its comma."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and cells[-1].count("[") > cells[-1].count("]"):
            cells[-1] += f"{separator or ','}{cell}"
        else:
            cells.append(cell)
    return Row(row.place, cells)


def unit_columns(table: Table, columns: Iterable[Column], system: System) -> list[Column]:
    """Return the column that each unit's name heads, in the order of the units."""
    names, found = UnitFinder(system.unit_names), dict[int, Column]()
    for column in columns:
        unit = next((k for k in map(names.find, column.headings[::-1]) if k is not None), None)
        if unit is not None and (first := found.setdefault(unit, column)) is not column:
            cause = f"unit {names.all[unit]} is given twice"
            raise DataError(f"{table.label}: {cause}, as {column.label} repeats {first.label}")
        if unit is None and unit_number(column.heading) is not None:
            raise DataError(f"{table.label}: {system.name} has no unit {shown(column.heading)}")
    names.check_all(table.label, found)
    return [found[unit] for unit in range(len(names.all))]


def _variables_in(sheet: Sheet) -> Values:
    """An empty cell is no value."""
    header, *rows = sheet.rows
    if not (lists_variables(sheet) and rows):
        raise DataError(f"{sheet.label}: the values of a model are a table variable,value")
    headings, entries = [cell.lower() for cell in header.cells], []
    name_at, value_at, width = headings.index("variable"), headings.index("value"), len(headings)
    for row in rows:
        cells = (rejoined(row, sheet.separator) if row.cells[width:] else row).cells + [""] * width
        if any(cells[width:]):
            raise DataError(sheet.wrong_width(row, width))
        entries.append((row.place, cells[name_at], cells[value_at]))
    mark = decimal_mark([cell for *_, cell in entries], sheet.separator, sheet.label)
    values: dict[str, float | None] = {}
    for place, name, cell in entries:
        with at(f"{sheet.label}, {place}"):
            if name in values:
                raise DataError(f"the variable {name} is given twice")
            is_word = not cell or cell.lower() in _TRUTH
            values[name] = _TRUTH.get(cell.lower()) if is_word else float(printed(cell, mark))
    return values


def _locate_outputs(sheet: Sheet, system: System) -> tuple[Table, _Cells, Values]:
    """Find the sheet's layout, the cell of each output, and what it says of any equipment."""
    names = UnitFinder(system.unit_names)
    sheet = _with_long_header(sheet, system, names)

    def is_result(row: Row) -> bool:
        """Whether a row gives the loss or the cost, say, as papers print below the outputs."""
        first = row.filled[0]
        is_label = names.find(first) is not None or period_number(first) is not None
        is_label |= member_named(first, members(system)) is not None
        return bool(_RESULT.search(first)) and not is_label

    for index, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        words = Counter(map(word_of, set(row.cells[:HEADER_DEPTH])))
        if words["unit"] and words["output"] == 1:
            table = headed_table(sheet, index, is_result).stacked()
            return table, *_long(table, system, names)
    across, down = (_naming_row(turned, names) for turned in (sheet, sheet.transposed()))
    if across[0] == down[0] == system.periods == len(names.all) > 1:
        count, index, turned = down if _units_run_down(across, down) else across
    else:
        count, index, turned = max(across, down, key=lambda found: found[0])
    if count <= len(names.all) / 2:
        table = bare_table(sheet)
        return table, _bare(table, system), {}
    table = headed_table(turned, index, is_result)
    return table, _wide(table, system), {}


def _with_long_header(sheet: Sheet, system: System, names: UnitFinder) -> Sheet:
    """Give a table of period, unit and MW its header, if it has none."""
    rows = sheet.rows
    if len(rows) != system.periods * len(names.all) or any(len(row.cells) != 3 for row in rows):
        return sheet
    if any(names.find(row.cells[1]) is None for row in rows[:HEADER_DEPTH]):
        return sheet
    if len({row.cells[0] for row in rows}) != system.periods:
        return sheet
    return replace(sheet, rows=[Row("the top", ["period", "unit", "p_mw"]), *rows])


def _naming_row(sheet: Sheet, names: UnitFinder) -> _Naming:
    """Return the most units that one of the first rows names, and which row that is."""

    def named(row: Row) -> int:
        found = set(map(names.find, set(row.cells)))
        # Numbers alone may be outputs or hours, unless they name each unit and nothing else.
        labels = [cell for cell in row.cells if is_number(cell)]
        doubtful = len(labels) == len(row.cells) and len(found) < len(names.all)
        return 0 if doubtful or None in map(names.find, labels) else len(found - {None})

    return *sheet.best_row(named, _TOP), sheet


def _units_run_down(across: _Naming, down: _Naming) -> bool:
    """Tell units from periods, where there are as many of each and both are numbered."""
    top, side = (sheet.rows[index].cells for _, index, sheet in (across, down))
    for labels, answer in ((top, False), (side, True)):
        if not is_number(labels[-1]):
            return answer
    if (corner := word_of(top[0])) not in ("unit", "period"):
        warn(f"{across[2].label}: {_SQUARE}")
    return corner == "unit"


def _long(table: Table, system: System, names: UnitFinder) -> tuple[_Cells, Values]:
    roles = {column.word: column for column in reversed(table.columns)}
    periods, units, outputs = (roles.get(word) for word in ("period", "unit", "output"))
    if units is None or outputs is None or table.having("output")[1:]:
        raise DataError(f"{table.label} must have one column of units and one of their outputs")
    further = [c for c in table.columns if system.has_equipment and family_of(c.heading)]
    table.report_unused([units, outputs, *further, *table.having("period")])
    equipment = members(system)
    labels = [*names.all, *equipment]
    places = {label: place for place, label in enumerate(labels)}
    found: dict[str, dict[int, int]] = {}
    times = filled_on(periods.cells) if periods else [""] * len(units.cells)
    for row, (period, label) in enumerate(zip(times, units.cells, strict=True)):
        member = None if label in names.all else member_named(label, equipment)
        if (unit := names.find(label) if member is None else places[member]) is None:
            if is_summary(label) or _RESULT.search(label):
                tell(f"{table.label}, {table.places[row]}: left aside {shown(label)}")
                continue
            raise DataError(f"{table.place(row, units)}: {system.name} has no unit {shown(label)}")
        if found.setdefault(period, {}).setdefault(unit, row) != row:
            when = f" in period {period}" if periods else ""
            raise DataError(f"{table.place(row, units)}: unit {labels[unit]} is given twice{when}")
    _check_periods(table, len(found), system)
    for period, rows in found.items():
        names.check_all(f"{table.label}, period {period}" if periods else table.label, rows)
    groups = list(found.values())
    if periods:
        firsts = replace(table, places=[table.places[min(rows.values())] for rows in groups])
        order = period_order(firsts, replace(periods, cells=list(found)), system)
        groups = [groups[k] for k in order]
    cells = [[(rows[unit], outputs) for unit in range(len(names.all))] for rows in groups]
    if not system.has_equipment:
        return cells, {}
    table = table.with_notation([outputs, *further], max(system.demand) / len(system.units))
    owners = [("cogenerator" if u.cogeneration else "unit", u.name) for u in system.units]
    owners += equipment.values()
    return cells, {
        name: value
        for t, rows in enumerate(groups, 1)
        for place, row in rows.items()
        for name, value in values_in_row(table, row, outputs, owners[place], t)
    }


def _wide(table: Table, system: System) -> _Cells:
    found = unit_columns(table, table.columns, system)
    _check_periods(table, len(table.places), system)
    others = [column for column in table.columns if column not in found]
    labels = [column for column in others if column.word == "period"]
    if not labels and table.columns[0] in others and table.columns[0].word in (None, "unit"):
        labels = table.columns[:1]
    table.report_unused([*found, *labels, *(c for c in others if not any(c.cells))])
    ordered = len(labels) == 1 and system.periods > 1
    rows = period_order(table, labels[0], system) if ordered else range(system.periods)
    return [[(row, column) for column in found] for row in rows]


def _bare(table: Table, system: System) -> _Cells:
    """Read a table that names no units, in the units' order, if its shape fits the system."""
    periods, units = system.periods, len(system.units)
    columns, height = table.columns, len(table.places)
    counted = counts_up([period_number(cell) for cell in columns[0].cells], periods)
    named = periods == 1 and bool(re.fullmatch(r"[^\W\d]+", columns[0].cells[0]))
    if len(columns) == units + 1 and (counted or named):
        columns = columns[1:]
    elif height == len(columns) == periods == units > 1:
        warn(f"{table.label}: {_SQUARE}")
    if (height, len(columns)) == (periods, units):
        if units > 1 and any(column.headings for column in columns):
            warn(f"{table.label}: its headings name no units, so its columns are taken in order")
        return [[(row, column) for column in columns] for row in range(periods)]
    if (height, len(columns)) == (units, periods):
        return [[(row, column) for row in range(units)] for column in columns]
    raise DataError(
        f"{table.label} is not a dispatch of {system.name}, which has {periods} period(s) of "
        f"{units} units, named {', '.join(system.unit_names[:3])} and so on. "
        "Give a table period,unit,p_mw, or a column for each unit"
    )


def _check_periods(table: Table, count: int, system: System) -> None:
    if count != system.periods:
        raise DataError(
            f"{table.label} gives {count} period(s), and {system.name} has {system.periods}"
            + "; if these are the results of several methods, keep one" * (system.periods == 1)
        )
