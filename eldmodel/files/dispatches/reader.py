"""Read one dispatch or many, from a file or from Python.

Each is of a `system`. Where there is none, it is the values of a Pyomo model's variables.
"""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.documents import from_json
from eldmodel.files.dispatches.equipment_rows import members
from eldmodel.files.dispatches.frames import DispatchLike, from_python, labelled_sheet, sheet_of
from eldmodel.files.dispatches.labels import has_controls
from eldmodel.files.dispatches.outputs import dispatch_in, lists_variables, rejoined
from eldmodel.files.dispatches.results import results_in
from eldmodel.files.dispatches.run_columns import dispatches_by_row, is_lost, names_run
from eldmodel.files.notices import at, warn
from eldmodel.files.sheets.decoding import read_text
from eldmodel.files.sheets.numbers import counts_up, is_number, whole_number
from eldmodel.files.sheets.sheet import Limit, Row, Sheet, file_and_sheet, only_sheet, read_sheets
from eldmodel.files.tables.cutting import bare_table, headed_table
from eldmodel.files.tables.table import Table, filled_on, rows_by
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_LIMIT = Limit(500_000, "rows", 5_000_000)
_TOP = 20  # rows among which the table starts
_STATISTIC = re.compile(r"(?i)(best|worst|median|avg|min|max|std|sd|standard dev)\D*")


def read_dispatch(source: DispatchLike, system: System | None, size: int = 0) -> Dispatch:
    """Read one dispatch, in the order of the system's periods and units, or of `size` variables."""
    return read_results(source, system, size, several=False)[0]


def read_results(
    source: DispatchLike, system: System | None, size: int = 0, several: bool = True
) -> list[Dispatch]:
    """Read a paper's table of results, or else one dispatch."""
    if not isinstance(source, str | os.PathLike):
        frame = labelled_sheet(source) if several else None
        return (frame and system and results_in(frame, system)) or [from_python(source, system)]
    path, _ = file_and_sheet(source)
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods") and path.is_file():
        text = read_text(path).lstrip()
        if path.suffix.lower() == ".json" or re.match(r'\{\s*"', text):
            with at(str(path)):
                return [from_json(text, system)]
    if system is not None:
        size = system.periods * (len(system.units) + 4 * len(members(system)) + len(system.ties))
    sheets = read_sheets(source, Limit(4 * size + 10_000, "rows", 20 * size + 300_000), word_of)
    sheet = only_sheet(sheets, "dispatch")
    return (several and system and results_in(sheet, system)) or [dispatch_in(sheet, system)]


def sheets_of(source: DispatchLike, label: str) -> list[Sheet]:
    """Return the sheets of a file of many dispatches, or an array or a data frame as a sheet."""
    is_file = isinstance(source, str | os.PathLike)
    return read_sheets(source, _LIMIT, word_of) if is_file else [sheet_of(source, label)]


def dispatches_in(
    sheet: Sheet, case: str, system: System | None, variables: Sequence[str] = ()
) -> list[Dispatch]:
    """Return the dispatch of each row or block of rows. A model has `variables`, and may have both.

    A new layout of many dispatches need only be cut into `_blocks`, each a table of one.
    """
    top = [x for k, row in enumerate(sheet.rows) for x in row.cells[: None if k < _TOP else 2]]
    is_vector = system and not variables and has_controls(top, system)
    if system and is_vector and (runs := results_in(sheet, system)):
        goal = system.objective or "cost"
        return [replace(x, claim=x.claims.get("objective", x.claims.get(goal))) for x in runs]
    table, found = _table(sheet, system), []
    for block in _blocks(table, system):
        with at(block.name):
            if any(is_lost(cell) for row in block.rows for cell in row.cells):
                dispatch = Dispatch()
            elif system is None and not lists_variables(block):
                raise DataError(f"{block.label}: the runs of {case} are a table run,variable,value")
            else:
                is_model = variables and lists_variables(block)
                dispatch = dispatch_in(block, None if is_model else system)
        found.append(replace(dispatch, place=block.name))
    return found or list(dispatches_by_row(table, case, system, variables))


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
    is_long = "variable" in map(str.lower, first.cells)
    rows = [rejoined(r, sheet.separator) if is_long or r is first else r for r in sheet.rows]
    return headed_table(replace(sheet, rows=rows), index, is_statistic)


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
    groups: Collection[Sequence[int]] = ()
    if run is not None:
        groups = rows_by(filled_on(run.cells)).values()
        words = {word for column in columns for word in (column.word, column.heading.lower())}
        is_long = {"unit", "output"} <= words or {"variable", "value"} <= words
        if len(groups) == height or not (is_day or is_long):
            return []
    elif is_day and height % periods == 0:
        groups = [range(k, k + periods) for k in range(0, height, periods)]
    kept = [column for column in columns if column is not run]
    header = [Row("the top", [c.heading for c in kept])] if any(c.headings for c in kept) else []
    blocks = ([Row(table.places[k], [c.cells[k] for c in kept]) for k in rows] for rows in groups)
    return [
        Sheet(table.label, header + rows, table.separator, f"the run from {rows[0].place}")
        for rows in blocks
    ]
