"""The labels of periods, in a profile or a dispatch: numbers, hours of the clock, or dates."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import tidy, whole_number
from eldmodel.files.tables.table import Column, Table

_HOUR, _DAY = 60, 1440  # minutes
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::\d\d)? ?([ap])?|^(\d\d?)() ?([ap])\.?m\b")
_SPAN = re.compile(r"(\d\d?)(?::00)? ?(?:-|to) ?(\d\d?)(?::00)?")


def period_order(table: Table, column: Column) -> list[int]:
    """Return the rows in the order of their periods, of which none may be missing or repeated."""
    rows = list(range(len(column.cells)))
    found = [period_number(cell) for cell in column.cells]
    numbers = [number for number in found if number is not None]
    if len(numbers) <= len(rows) / 2:
        _check_times(table, column)
        return rows
    if None in found:
        place, cell = table.place(found.index(None), column), column.cells[found.index(None)]
        raise DataError(f"{place}: {shown(cell)} is not a period's number")
    first = min(numbers)
    if len(rows) > 24 and numbers == [first + (numbers[0] - first + row) % 24 for row in rows]:
        return rows  # the hours of several days
    rows.sort(key=numbers.__getitem__)
    for earlier, later in pairwise(rows):
        if (due := numbers[earlier] + 1) != numbers[later]:
            fault = f"{due} is missing" if numbers[later] > due else f"{due - 1} is repeated"
            raise DataError(f"{table.place(later, column)}: period {fault}")
    if first > 1:
        warn(f"{table.label}: its first period, {first}, is taken as period 1")
    return rows


def period_number(cell: str) -> int | None:
    """Return the number in a label such as "3", "t3" or "Hour 3"."""
    return whole_number(re.sub(r"^[^\W\d]{1,10}[ _=]?(?=\d)", "", cell))


def _check_times(table: Table, column: Column) -> None:
    """Labels other than numbers keep the file's order, and should be an hour apart."""
    cells = [tidy(cell).lower() for cell in column.cells]
    if spans := [span for span in map(_SPAN.fullmatch, cells) if span]:
        steps = [float((int(span[2]) - int(span[1])) * _HOUR % _DAY) for span in spans]
        hourly = all(step in (_HOUR, 13 * _HOUR) for step in steps)  # "12-1" is an hour too
    else:
        steps = _steps(cells)
        hourly = all(step == _HOUR for step in steps)
    for row, step in enumerate(steps, 1):
        if step < 0:
            raise DataError(f"{table.place(row, column)}: the times must rise")
    if not hourly:
        warn(f"{table.label}: its times are not an hour apart, and each is costed as one hour")


def _steps(cells: list[str]) -> list[float]:
    """Return the minutes from each time to the next, or none if the labels are not times."""
    with suppress(ValueError, OverflowError, TypeError):
        times = [datetime.fromisoformat(cell.upper()) for cell in cells]
        return [(later - earlier).total_seconds() / 60 for earlier, later in pairwise(times)]
    # The order of day and month is unknown, so of any other date only the clock is read.
    clocks = []
    for clock in map(_CLOCK.search, cells):
        if clock is None:
            return []
        hour, minute, half = clock.groups()[:3] if clock[1] else clock.groups()[3:]
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        clocks.append(hours * _HOUR + int(minute or 0))
    return [(later - earlier) % _DAY for earlier, later in pairwise(clocks)]
