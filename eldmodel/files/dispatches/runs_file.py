"""Read many runs from one table: a dispatch in each row, or in each block of rows."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.dispatches.dispatch_file import Dispatch, dispatch_in
from eldmodel.files.dispatches.run_columns import (
    Layout,
    is_lost,
    layout_of,
    names_run,
    order_of_a_day,
)
from eldmodel.files.dispatches.variable_file import Values, lists_variables, variables_in
from eldmodel.files.notices import at, warn
from eldmodel.files.sheets.numbers import Stored, counts_up, is_blank, is_number, whole_number
from eldmodel.files.sheets.sheet import Limit, Row, Sheet, read_sheets
from eldmodel.files.tables.cutting import bare_table, headed_table
from eldmodel.files.tables.table import Table
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_LIMIT = Limit(500_000, "rows", 5_000_000)
_TOP = 20  # rows among which the table starts
_STATISTIC = re.compile(r"(?i)(best|worst|median|avg|min|max|std|sd|standard dev)\D*")


@dataclass(frozen=True)
class Listed:
    """One run: its `dispatch` or a model's `variables`, and neither if it gave no numbers."""

    place: str
    dispatch: Dispatch | None = None
    variables: Values | None = None
    claim: Decimal | None = None


def read_run_sheets(source: PathLike) -> list[Sheet]:
    """Return the sheets of a file of runs."""
    return read_sheets(source, _LIMIT, word_of)


def sheet_of(rows: Any, label: str) -> Sheet:
    """Return a data frame, or an array whose first axis counts the runs, as a sheet."""
    headings = list(getattr(rows, "columns", ()))
    is_headed = headings != list(range(len(headings)))
    header = [Row("the top", list(map(str, headings)))] * is_headed
    try:
        table = np.asarray(rows, dtype=object if header else float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim not in (2, 3) or not table.size:
        raise DataError(f"{label} must be a file, or a table of numbers with a run in each row")
    if table.ndim == 3:
        numbers = np.repeat(np.arange(len(table)), table.shape[1]) + 1
        table = np.column_stack([numbers, table.reshape(len(numbers), -1)])
    cells = ([Stored(x) if is_number(str(x)) else str(x) for x in row] for row in table.tolist())
    return Sheet(label, header + [Row(f"row {k}", row) for k, row in enumerate(cells, 1)])


def runs_in(
    sheet: Sheet, case: str, system: System | None, variables: Sequence[str] = ()
) -> list[Listed]:
    """Return the runs on a `system`, or on a model with these `variables`, which may have both."""
    table = _table(sheet, system)
    if blocks := _blocks(table, system):
        return [_of_block(block, case, system, bool(variables)) for block in blocks]
    layout = layout_of(table, case, system, variables)
    typical = None if system is None else max(system.demand) / len(system.units)
    table = table.with_notation(layout.columns, typical)
    rows = [_numbers(table, row, layout) for row in range(len(table.places))]
    claims = _claims(table, layout)
    if layout.names is None and system is not None:
        cells = order_of_a_day(table, [row for row in rows if row], system)
        tables = ([[row[k] for k in period] for period in cells] if row else None for row in rows)
        return [
            Listed(place, Dispatch.of(outputs) if outputs else None, None, claim)
            for place, outputs, claim in zip(table.places, tables, claims, strict=True)
        ]
    runs = []
    for place, row, claim in zip(table.places, rows, claims, strict=True):
        values: Values = dict(zip(layout.names or (), map(float, row), strict=False))
        if variables or system is None or not values:
            runs.append(Listed(place, None, values or None, claim))
            continue
        with at(f"{table.label}, {place}"):
            runs.append(Listed(place, Dispatch.of_variables(values, system), None, claim))
    return runs


def _table(sheet: Sheet, system: System | None) -> Table:
    """The first full row is a header if it is mostly words, or if its numbers are labels."""

    def is_statistic(row: Row) -> bool:
        return bool(_STATISTIC.fullmatch(row.filled[0]))

    top = sheet.rows[:_TOP]
    widest = max(len(row.filled) for row in top)
    index = next(k for k, row in enumerate(top) if 2 * len(row.filled) >= widest)
    first = top[index]
    numbers = [cell for cell in first.filled if is_number(cell)]
    counted = counts_up([whole_number(cell) for cell in numbers], len(numbers))
    named = system is not None and UnitFinder(system.unit_names).order(numbers)
    labels = len(numbers) > 1 and (counted or named)
    if labels and system is None and numbers == first.cells:
        warn(f"{sheet.label}, {first.place}: it counts up, and is taken as a run, not as headings")
        labels = False
    if 2 * len(numbers) >= len(first.filled) and not labels:
        return bare_table(sheet, is_statistic)
    rows = [*sheet.rows[:index], _rejoined(first), *sheet.rows[index + 1 :]]
    if "variable" in map(str.lower, first.cells):
        rows = list(map(_rejoined, rows))
    return headed_table(replace(sheet, rows=rows), index, is_statistic)


def _rejoined(row: Row) -> Row:
    """A script that prints p[north,1] without quotes has the name split at its comma."""
    cells: list[str] = []
    for cell in row.cells:
        if cells and cells[-1].count("[") > cells[-1].count("]"):
            cells[-1] += f",{cell}"
        else:
            cells.append(cell)
    return Row(row.place, cells)


def _blocks(table: Table, system: System | None) -> list[Sheet]:
    """Return a sheet for each run, if a run takes several rows."""
    columns, height = table.columns, len(table.places)
    run = next((column for column in columns if names_run(column.heading)), None)
    periods, units = (system.periods, len(system.units)) if system else (1, 0)
    is_day = periods > 1 and units <= len(columns) < periods * units
    if run is None and is_day and len(columns) > units and not columns[0].headings:
        labels = columns[0].cells
        if all(label == labels[k - k % periods] for k, label in enumerate(labels)):
            run = columns[0]
    groups: dict[object, list[int]] = defaultdict(list)
    if run is not None:
        label = ""
        for row, cell in enumerate(run.cells):
            groups[label := cell or label].append(row)
        words = {word for column in columns for word in (column.word, column.heading.lower())}
        is_long = {"unit", "output"} <= words or {"variable", "value"} <= words
        if len(groups) == height or not (is_day or is_long):
            return []
    elif is_day and height % periods == 0:
        groups = {k: list(range(k, k + periods)) for k in range(0, height, periods)}
    kept = [column for column in columns if column is not run]
    header = [Row("the top", [c.heading for c in kept])] if any(c.headings for c in kept) else []
    return [
        Sheet(
            table.label,
            header + [Row(table.places[row], [c.cells[row] for c in kept]) for row in rows],
            table.separator,
            name=f"the run from {table.places[rows[0]]}",
        )
        for rows in groups.values()
    ]


def _of_block(block: Sheet, case: str, system: System | None, is_model: bool) -> Listed:
    if any(is_lost(cell) for row in block.rows for cell in row.cells):
        return Listed(block.name)
    with at(block.name):
        if is_model and lists_variables(block):
            return Listed(block.name, None, variables_in(block))
        if system is None:
            raise DataError(f"{block.label}: the runs of {case} are a table run,variable,value")
        return Listed(block.name, dispatch_in(block, system))


def _numbers(table: Table, row: int, layout: Layout) -> list[Decimal]:
    """Return a row's values, or none if the run gave NaN, which a workbook holds as no value."""
    cells = [column.cells[row] for column in layout.columns]
    if any(map(is_lost, cells)) or all(map(is_blank, cells)):
        return []
    return [
        table.number(row, column).scaleb(shift)
        for column, shift in zip(layout.columns, layout.shifts, strict=True)
    ]


def _claims(table: Table, layout: Layout) -> Iterator[Decimal | None]:
    """A claim decides nothing, so one that is no number, as a vast penalty, is just unknown."""
    for row in range(len(table.places)):
        try:
            yield None if layout.claim is None else table.number(row, layout.claim)
        except DataError:
            yield None
