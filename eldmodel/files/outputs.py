"""Find the outputs in a table of a dispatch: long, with a column or row for each unit, or bare."""

import re
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.demand import period_number, period_order
from eldmodel.files.finder import UnitFinder, unit_number
from eldmodel.files.notices import shown, tell
from eldmodel.files.numbers import whole_number
from eldmodel.files.sheets import Row, Sheet
from eldmodel.files.tables import HEADER_DEPTH, Column, Table, bare_table, headed_table
from eldmodel.files.vocabulary import is_summary, word_of
from eldmodel.system import System

_RESULT = re.compile(
    r"total|loss|cost|emission|demand|^p_?[ld]\b|^load|time|balance", re.IGNORECASE
)

# The cell that holds each output: its row and its column, for each period and unit.
_Cells = list[list[tuple[int, Column]]]


def locate_outputs(sheet: Sheet, system: System) -> tuple[Table, _Cells]:
    """Find the layout that the sheet has, and the cell of each output in it."""
    names = UnitFinder(system)
    for index, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        if {"unit", "output"} <= set(map(word_of, row.cells[:HEADER_DEPTH])):
            table = headed_table(sheet, index, lambda row: _is_result(row, names)).stacked()
            roles = {column.word: column for column in reversed(table.columns)}
            outputs = [column for column in table.columns if column.word == "output"]
            if "unit" in roles and len(outputs) == 1:
                table.report_unused([roles["unit"], *outputs, roles.get("period", outputs[0])])
                return table, _long(table, roles.get("period"), roles["unit"], outputs[0], system)
    if found := _bare(sheet, system):
        return found
    headers = [
        (len(set(map(names.find, row.cells)) - {None}), -index, turn, turned)
        for turn, turned in enumerate((sheet.transposed(), sheet))
        for index, row in enumerate(
            turned.rows[:5] if len(turned.rows[0].cells) > 1000 else turned.rows[:HEADER_DEPTH]
        )
    ]
    count, index, _, turned = max(headers, key=lambda header: header[:3])
    if count < len(names.all) / 2:
        raise DataError(
            f"{sheet.label} is not a dispatch of {system.name}, which has {system.periods} "
            f"period(s) of {len(names.all)} units, named {', '.join(names.all[:3])} and so on. "
            "Give a table period,unit,p_mw, or a column for each unit"
        )
    table = headed_table(turned, -index, lambda row: _is_result(row, names))
    return table, _wide(table, system, names)


def _is_result(row: Row, names: UnitFinder) -> bool:
    """Whether a row gives a result such as the loss or the cost, as papers print below outputs."""
    first = next(filter(None, row.cells))
    return (
        bool(_RESULT.search(first)) and names.find(first) is None and period_number(first) is None
    )


def _long(
    table: Table, periods: Column | None, units: Column, outputs: Column, system: System
) -> _Cells:
    names = UnitFinder(system)
    found: dict[str, dict[int, int]] = {}
    period = ""
    for row, label in enumerate(units.cells):
        period = (periods.cells[row] or period) if periods else ""
        if (unit := names.find(label)) is None:
            if is_summary(label) or _RESULT.search(label):
                tell(f"{table.label}, {table.places[row]}: left aside {shown(label)}")
                continue
            raise DataError(f"{table.place(row, units)}: {system.name} has no unit {shown(label)}")
        if found.setdefault(period, {}).setdefault(unit, row) != row:
            raise DataError(
                f"{table.place(row, units)}: unit {names.all[unit]} is given twice"
                + (f" in period {period}" if periods else "")
            )
    _check_periods(table, len(found), system)
    for period, rows in found.items():
        names.check_all(f"{table.label}, period {period}" if periods else table.label, rows)
    groups = list(found.values())
    if periods:
        firsts = replace(table, places=[table.places[min(rows.values())] for rows in groups])
        groups = [groups[k] for k in period_order(firsts, replace(periods, cells=list(found)))]
    return [[(rows[unit], outputs) for unit in range(len(names.all))] for rows in groups]


def _wide(table: Table, system: System, names: UnitFinder) -> _Cells:
    found: dict[int, Column] = {}
    for column in table.columns:
        unit = next((k for k in map(names.find, column.headings[::-1]) if k is not None), None)
        if unit is not None and found.setdefault(unit, column) is not column:
            raise DataError(f"{table.label}: unit {names.all[unit]} is given twice")
        if unit is None and unit_number(column.heading) is not None:
            raise DataError(f"{table.label}: {system.name} has no unit {shown(column.heading)}")
    names.check_all(table.label, found)
    _check_periods(table, len(table.places), system)
    others = [column for column in table.columns if column not in found.values()]
    labels = [c for c in others if c.word == "period"] or [
        c for c in others[:1] if c is table.columns[0] and c.word in (None, "unit")
    ]
    table.report_unused([*found.values(), *labels, *(c for c in others if not any(c.cells))])
    rows = (
        period_order(table, labels[0])
        if len(labels) == 1 and system.periods > 1
        else range(system.periods)
    )
    return [[(row, found[unit]) for unit in range(len(names.all))] for row in rows]


def _bare(sheet: Sheet, system: System) -> tuple[Table, _Cells] | None:
    """Read a table of numbers that names no units, if its shape fits the system."""
    names = UnitFinder(system)
    periods, units = system.periods, len(system.units)
    table = bare_table(sheet)
    columns, height = table.columns, len(table.places)
    labels = [cell for row in table.asides for cell in row.cells] + [c.heading for c in columns]
    if (
        sum(names.find(label) is not None for label in labels[: 2 * units + HEADER_DEPTH])
        > units / 2
    ):
        return None
    if not all(column.is_numeric for column in columns):
        return None
    counts = [whole_number(cell) for cell in columns[0].cells]
    if (
        len(columns) == units + 1
        and counts in (list(range(periods)), list(range(1, periods + 1)))
        and (periods > 1 or units > 1)
    ):
        columns = columns[1:]
    if (height, len(columns)) == (periods, units):
        return table, [[(row, column) for column in columns] for row in range(periods)]
    if (height, len(columns)) == (units, periods):
        return table, [[(row, column) for row in range(units)] for column in columns]
    if (
        (height, len(columns)) == (periods * units, 3)
        and counts[0] == counts[units - 1]
        and periods != 2
    ):
        return table, _long(table, *columns, system)  # type: ignore[call-arg, arg-type]
    return None


def _check_periods(table: Table, count: int, system: System) -> None:
    if count != system.periods:
        raise DataError(
            f"{table.label} gives {count} period(s), and {system.name} has {system.periods}"
        )
