"""Columns that count the periods: numbers, hours and minutes, or the periods of each day."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from statistics import mode

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import counts_up, is_number, whole_number
from eldmodel.files.tables.stamps import DAY, HOUR, MINUTE
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.timeline import Timeline, usual_step, zone_with_day
from eldmodel.files.tables.vocabulary import keys

_OF = "(?:settlement|trading|trade|delivery|oper(?:ating)?|opr|market|local|utc)?"
_KINDS = {
    "minute": "minut(?:es?|os?|en)|(?:time|t)(?:in)?min(?:utes?|s)?",
    "hour": f"{_OF}(?:h[he]?|(?:hour|hr)s?(?:end(?:ing)?|beginning)?)|hora|heure|stunde",
    "part": "mins?|mm|quarter|half",
    "time": f"{_OF}(?:dates?|datum|fecha|(?:date)?time(?:stamp)?|snapshots?)(?:utc)?",
    "number": f"{_OF}(?:period|interval)(?:id|no|number)?|sp|ptu|isp|slot|(?:time)?block"
    "|(?:half|quarter)hour(?:no)?",
    "year": "years?",
    "month": "months?",
    "day": "days?",
    "label": "weeks?|weekdays?|seasons?|timezone|tz|dst(?:flag)?|repeatedhour(?:flag)?",
}
_ENDING = re.compile(  # The last two are AEMO's, whose stamps are the ends of its intervals.
    r"(?i:(?<![a-z])(?:end|he\b|to\b|bis\b)|(?:hour|interval|period|time)end)"
    r"|SETTLEMENTDATE|INTERVAL_DATETIME"
)
_CALENDAR = ("year", "month", "day", "label")
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


def kind_of(column: Column) -> str | None:
    """Return which of `_KINDS` a column's heading says that it holds."""
    spellings = keys(column.heading)
    return next((k for key in spellings for k in _KINDS if re.fullmatch(_KINDS[k], key)), None)


def is_ending(column: Column) -> bool:
    """Whether a heading says that its times are those at which the periods end."""
    return bool(_ENDING.search(column.heading))


def period_number(cell: str) -> int | None:
    """Return the number in a label such as "3", "t3", "Hour 3", or "02X" for a repeated hour."""
    if cell.isdecimal() and len(cell) < 10:
        return int(cell)
    return whole_number(re.sub(r"^[^\W\d]{1,10}[ _=]?(?=\d)|[X*]$", "", cell))


def counted_clocks(table: Table, columns: Sequence[Column], dated: bool) -> list[timedelta]:
    """Return the time of each row, if the columns give parts of an hour."""
    if {"hour", "time", "minute"}.isdisjoint(map(kind_of, columns)):
        return []
    found = {kind_of(c): c for c in reversed(columns) if all(map(is_number, set(c.cells)))}
    numbers = {kind: table.with_notation([c]).floats(c) for kind, c in found.items()}
    if not (unit := next((kind for kind in ("hour", "time") if kind in found), None)):
        return [minutes * MINUTE for minutes in numbers.get("minute", ())]
    hours = numbers[unit]
    if any(hour % 1 for hour in hours):
        scale = 24 if dated and unit == "time" and max(hours) <= 1 else 1  # a spreadsheet's time
        return [round(60 * scale * hour) * MINUTE for hour in hours]
    parts = numbers.get("minute") or numbers.get("part") or numbers.get("number", [])
    values, size = sorted(set(parts)), 1.0
    if "minute" not in found:
        if not 1 < len(values) <= 12 or all(a != b for a, b in pairwise(hours)):
            return []
        size = 60 / len(values) if counts_up(values, len(values)) else 1
    first = _first(found[unit], hours), values[0] if size > 1 or values[-1] == 60 else 0
    return [
        (hour - first[0]) * HOUR + (part - first[1]) * size * MINUTE
        for hour, part in zip(hours, parts, strict=True)
    ]


def ends_by_number(
    table: Table, days: Sequence[datetime], columns: Sequence[Column], hours: float | None
) -> tuple[list[datetime], timedelta]:
    """Return when each row ends, by its number or else its place in its day, and its length."""
    counters = _counters(column for column in columns if kind_of(column) not in _CALENDAR)
    column = min(counters, key=lambda column: kind_of(column) != "hour", default=None)
    numbers = _numbers(table, column) if column else []
    if column and not (days[0] != days[-1] and all(abs(b - a) == 1 for a, b in pairwise(numbers))):
        first = _first(column, numbers)
        numbers = [number - first + 1 for number in numbers]
        for k in range(1, len(numbers) - 1):  # The repeated hour may be called 25, in its place.
            if numbers[k] == 25 and numbers[k + 1] - numbers[k - 1] == 1:
                numbers[k] = numbers[k - 1]
    else:
        counts, order, numbers = Counter[datetime](), 1 if days[0] <= days[-1] else -1, []
        for day in days[::order]:
            counts[day] += 1
            numbers.append(counts[day])
        numbers = numbers[::order]
        if max(numbers) == 1:
            step = usual_step(days) or (hours or 1) * HOUR
            return [day + step for day in days], step
    lasts = dict(sorted(zip(days, numbers, strict=True)))
    step = _length(table, column, sorted(lasts.values(), reverse=True), hours)
    # A day of 23 or 25 hours is numbered straight through. Half-hours are Britain's custom.
    likeliest = "Europe/London" if step == HOUR / 2 else "Europe/Berlin"
    odd = {day: last * step for day, last in lasts.items() if abs(last * step - DAY) == HOUR}
    zones = {day: zone_with_day(day, length, likeliest) for day, length in odd.items()}
    ends = [day + number * step for day, number in zip(days, numbers, strict=True)]
    for row, day in enumerate(days):
        if zone := zones.get(day):
            start = day.replace(tzinfo=zone).astimezone(UTC) + (numbers[row] - 1) * step
            ends[row] = start.astimezone(zone).replace(tzinfo=None, fold=0) + step
    return ends, step


def numbered(table: Table, columns: Sequence[Column]) -> Timeline:
    """Return periods that have no times. Of their numbers, none may be missing or repeated."""
    rows = list(range(len(table.places)))
    counters = _counters(columns)
    counters = [column for column in counters if kind_of(column) not in _CALENDAR] or counters
    column = counters[0] if len(counters) == 1 else None
    if not column or (kind_of(column) in _CALENDAR and len(set(column.cells)) < len(rows)):
        for other in (c for c in columns if not counters and re.search(r"\d[:/]\d", c.cells[0])):
            warn(f"{table.place(0, other)}: {shown(other.cells[0])} is not read as a time")
        return Timeline(table.label, rows)
    numbers = _numbers(table, column)
    first, count = min(numbers), len(set(numbers))
    is_daily = count < len(rows) and count in (_PERIODS_A_DAY if columns[1:] else (24,))
    if is_daily and numbers == [first + (numbers[0] - first + row) % count for row in rows]:
        return Timeline(table.label, rows, None if count == 24 else 24 / count)
    rows.sort(key=numbers.__getitem__)
    for earlier, later in pairwise(rows):
        if (due := numbers[earlier] + 1) != numbers[later]:
            repeated = f"{due - 1} is repeated; for periods under an hour, add a column minute"
            fault = f"{due} is missing" if numbers[later] > due else repeated
            raise DataError(f"{table.place(later, column)}: period {fault}")
    if first > 1:
        warn(f"{table.label}: its first period, {first}, is taken as period 1")
    return Timeline(table.label, rows)


def _counters(columns: Iterable[Column]) -> list[Column]:
    """Return the columns whose first cells are mostly the numbers of periods."""
    firsts = {column: list(map(period_number, column.cells[:9])) for column in columns}
    return [column for column, numbers in firsts.items() if 2 * numbers.count(None) < len(numbers)]


def _numbers(table: Table, column: Column) -> list[int]:
    found = {cell: n for cell in set(column.cells) if (n := period_number(cell)) is not None}
    for row, cell in enumerate(column.cells):
        if cell not in found:
            raise DataError(f"{table.place(row, column)}: {shown(cell)} is not a period's number")
    return [found[cell] for cell in column.cells]


def _first(column: Column, numbers: Sequence[float]) -> int:
    """Return the number of a day's first period. Hours such as 8 to 17 are those of the clock."""
    if 0 in numbers or "beginning" in column.heading.lower():
        return 0
    return int(kind_of(column) != "hour" or is_ending(column) or 1 in numbers or 24 in numbers)


def _length(
    table: Table, column: Column | None, lasts: list[int], hours: float | None
) -> timedelta:
    """Return the length of a period, from the last number of each day."""
    last, several = mode(lasts), len(lasts) > 1
    if column and kind_of(column) == "hour" and last <= 25:
        return HOUR
    if hours and not several:
        return hours * HOUR
    for count in _PERIODS_A_DAY:
        if abs(last - count) in (0, count // 24):
            return DAY / count
    if several and 1440 % last == 0:
        return DAY / last
    if not hours and column and (last > 24 or column.word != "period"):
        raise DataError(
            f"{table.label}: {column.label} counts to {last}, which does not show how long a "
            "period is; add --period-hours"
        )
    return (hours or 1) * HOUR
