"""The labels of periods, in a profile or a dispatch: numbers, hours of the clock, or dates."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import groupby, pairwise, permutations
from operator import itemgetter
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import counts_up, is_number, tidy, whole_number
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import keys, word_of

_HOUR, _DAY = 60, 1440  # minutes
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::\d\d)? ?([ap])?|^(\d\d?)() ?([ap])\.?m\b")
_HOURS = re.compile(r"hh?|(?:delivery)?hours?(?:ending|beginning)?|hrs?|time|hora|heure|stunde")
_PART_OF_HOUR = re.compile(r"mins?|mm|quarter|half")
_MINUTES = re.compile(r"minut(?:es?|os?|en)|(?:time|t)(?:in)?min(?:utes?|s)?")
_SPAN = re.compile(r"(\d\d?)(?::00)? ?(?:-|to) ?(\d\d?)(?::00)?")
_CALENDAR = re.compile(
    r"\d[-/.]\d\d?[-/.]\d|\d{4}-\d\d|^\d+ ?h"
    r"|\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|(?:sep|sept|oct|nov|dec)(?:[eo]m?ber)?|day|week\w*|month|year|date|season|winter|spring"
    r"|summer|autumn|fall|morning|noon|afternoon|evening|night|(?:off)?peak|valley|shoulder)(?![a-z])"
)


class Timeline(NamedTuple):
    """The columns that label the periods, the rows in their order, and their length if it shows."""

    columns: Sequence[Column]
    rows: list[int]
    hours: float | None = None


def time_columns(table: Table) -> list[Column]:
    """Return the columns whose headings say that they label periods."""
    has_hours = any(map(_is_hours, table.columns))
    return [
        column
        for column in table.columns
        if column.word == "period"
        or _is_minutes(column)
        or (has_hours and _PART_OF_HOUR.fullmatch("".join(keys(column.heading)[:1])))
    ]


def timeline(table: Table, columns: Sequence[Column] | None = None) -> Timeline:
    """Read the labels of periods. Numbers may be in any order, and times keep the file's."""
    columns = time_columns(table) if columns is None else columns
    rows = list(range(len(table.places)))
    if (minutes := _counted_minutes(table, columns)) is not None:
        cycle = _HOUR if len(columns) == 1 and max(minutes) < _HOUR else _DAY
        steps = [b - a if b > a else (b - a) % cycle for a, b in pairwise(minutes)]
        return Timeline(columns, rows, _hours_apart(table, columns[0], steps))
    if (parts := _parts_of_an_hour(columns)) is not None:
        return Timeline(columns, rows, 1 / parts)
    timed = [c for c in columns if sum(period_number(x) is None for x in c.cells) >= len(rows) / 2]
    if len(timed) == 1:
        return Timeline(columns, rows, _hours_apart(table, timed[0], _steps_of(timed[0])))
    return Timeline(columns, _in_order(table, columns[0]) if len(columns) == 1 else rows)


def is_time(cell: str) -> bool:
    """Whether a label is of a time, as "t3", "08:00" and "Monday" are, and "Bus 3" is not."""
    text = tidy(cell).lower()[:80]
    stem = re.sub(r"[ _=]?\d+$", "", text)
    if stem != text and (stem in ("", "h", "he", "k", "p") or word_of(stem) == "period"):
        return True
    return any(form.search(text) for form in (_CLOCK, _CALENDAR)) or bool(_SPAN.fullmatch(text))


def period_order(table: Table, column: Column, hours: float) -> list[int]:
    """Return the rows of a dispatch in the order of their periods, which should last `hours`."""
    found = timeline(table, [column])
    if found.hours is not None and not math.isclose(found.hours, hours, rel_tol=1e-3):
        warn(
            f"{table.label}: its times are {found.hours:g} h apart, and a period lasts {hours:g} h"
        )
    return found.rows


def _in_order(table: Table, column: Column) -> list[int]:
    """Return the rows by their numbers, of which none may be missing or repeated."""
    rows = list(range(len(column.cells)))
    found = [period_number(cell) for cell in column.cells]
    numbers = [number for number in found if number is not None]
    if None in found:
        place, cell = table.place(found.index(None), column), column.cells[found.index(None)]
        raise DataError(f"{place}: {shown(cell)} is not a period's number")
    first = min(numbers)
    if len(rows) > 24 and numbers == [first + (numbers[0] - first + row) % 24 for row in rows]:
        return rows  # the hours of several days
    rows.sort(key=numbers.__getitem__)
    for earlier, later in pairwise(rows):
        if (due := numbers[earlier] + 1) != numbers[later]:
            repeated = f"{due - 1} is repeated; parts of an hour need a column minute, or a clock"
            fault = f"{due} is missing" if numbers[later] > due else repeated
            raise DataError(f"{table.place(later, column)}: period {fault}")
    if first > 1:
        warn(f"{table.label}: its first period, {first}, is taken as period 1")
    return rows


def period_number(cell: str) -> int | None:
    """Return the number in a label such as "3", "t3" or "Hour 3"."""
    return whole_number(re.sub(r"^[^\W\d]{1,10}[ _=]?(?=\d)", "", cell))


def _hours_apart(table: Table, column: Column, steps: Sequence[float]) -> float | None:
    """Return the length of a period, if the `steps` in minutes between the times agree on one."""
    for row, step in enumerate(steps, 1):
        if step < 0:
            raise DataError(f"{table.place(row, column)}: the times must rise")
    if not steps:
        return None
    # Times of a clock that go backward look nearly a day apart.
    if max(steps) - min(steps) < 1e-6 < steps[0] and not _DAY / 2 < steps[0] < _DAY:
        return round(steps[0], 6) / _HOUR
    warn(
        f"{table.label}: its times are not an hour apart, nor evenly spaced, and every period is "
        "costed at the same length"
    )
    return None


def _steps_of(column: Column) -> list[float]:
    """Return the minutes from each label to the next, or the length of each that is a span."""
    cells = [tidy(cell).lower() for cell in column.cells]
    if spans := [span for span in map(_SPAN.fullmatch, cells) if span]:
        steps = [float((int(span[2]) - int(span[1])) * _HOUR % _DAY) for span in spans]
        return [_HOUR if step == 13 * _HOUR else step for step in steps]  # "12-1" is an hour too
    return _steps(cells)


def _counted_minutes(table: Table, columns: Sequence[Column]) -> list[float] | None:
    """Return the time of each row, where columns give minutes, or hours with fractions."""
    sizes = {c: 1 if _is_minutes(c) else _HOUR for c in columns if _is_minutes(c) or _is_hours(c)}
    if sorted(sizes.values()) not in ([1], [_HOUR], [1, _HOUR]):
        return None
    if not all(is_number(cell) for column in sizes for cell in column.cells):
        return None
    table = table.with_notation(sizes)
    rows = range(len(table.places))
    minutes = [sum(size * float(table.number(k, c)) for c, size in sizes.items()) for k in rows]
    return minutes if 1 in sizes.values() or any(time % _HOUR for time in minutes) else None


def _parts_of_an_hour(columns: Sequence[Column]) -> int | None:
    """Return the number of rows to an hour, where one column counts hours and another within."""
    for hour, part in permutations(columns[:4], 2):
        hours, parts = ([whole_number(cell) for cell in c.cells] for c in (hour, part))
        if not _is_hours(hour) or None in hours or None in parts:
            continue
        runs = [
            [n for _, n in run] for _, run in groupby(zip(hours, parts, strict=True), itemgetter(0))
        ]
        full = max(runs, key=len)
        count = len(full)
        is_counted = counts_up(full, count) or full == [_HOUR * k / count for k in range(count)]
        # The first hour and the last may be cut short.
        is_even = all(run == full for run in runs[1:-1]) and set(parts) == set(full)
        if count > 1 and is_counted and is_even:
            return count
    return None


def _is_minutes(column: Column) -> bool:
    return bool(_MINUTES.fullmatch("".join(keys(column.heading)[:1])))


def _is_hours(column: Column) -> bool:
    return any(map(_HOURS.fullmatch, keys(column.heading)))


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
