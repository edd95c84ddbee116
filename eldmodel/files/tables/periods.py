"""Turn the columns that label a table's periods into its timeline."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.notices import shown
from eldmodel.files.sheets.numbers import is_number, tidy
from eldmodel.files.tables.counters import (
    counted_clocks,
    ends_by_number,
    is_ending,
    kind_of,
    numbered,
)
from eldmodel.files.tables.stamps import (
    DATE_ORDERS,
    DAY,
    HOUR,
    MINUTE,
    Stamp,
    dates_in,
    from_serials,
    stamps_in,
)
from eldmodel.files.tables.table import Column, Table, filled_on
from eldmodel.files.tables.timeline import NO_DATE, Timeline, in_order, span_text, usual_step
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_CALENDAR = re.compile(
    r"\d[-/.]\d\d?[-/.]\d|\d{4}-\d\d|^\d+ ?h"
    r"|\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
    r"|jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|(?:sep|sept|oct|nov|dec)(?:[eo]m?ber)?|day|week\w*|month|year|date|season|winter|spring"
    r"|summer|autumn|fall|morning|noon|afternoon|evening|night|(?:off)?peak|valley|shoulder)(?![a-z])"
)


class Hints(NamedTuple):
    """What the user has said: the length of a period, and one of DATE_ORDERS."""

    hours: float | None = None
    dates: str | None = None


NO_HINTS = Hints()


class _Stamped(NamedTuple):
    column: Column
    stamps: list[Stamp]

    @property
    def is_dated(self) -> bool:
        """Where a month's name is unknown, only the clock is read."""
        dates = {stamp.date for stamp in self.stamps}
        named = (date for date in dates if re.search(r"[^\W\d]{3}", date))
        return bool(dates_in(self.stamps[0].date)) and all(map(dates_in, named))

    @property
    def has_clock(self) -> bool:
        """A workbook gives a plain date the time 00:00."""
        return any(stamp.clock for stamp in self.stamps) or not self.is_dated

    def rank(self) -> tuple[bool, ...]:
        """Of several columns, that of the periods' starts comes first."""
        heading = self.column.heading.lower()
        return not self.has_clock, is_ending(self.column), "start" not in heading


def time_columns(table: Table) -> list[Column]:
    """Return the columns that label periods, by their headings or by their stamps."""
    apart = (None,) if "hour" in map(kind_of, table.columns) else (None, "part")
    return [
        column
        for column in table.columns
        if kind_of(column) not in apart
        or column.word == "period"
        or _looks_stamped(column.cells[:3], column.number == 1)
    ]


def _looks_stamped(cells: Sequence[str], is_first: bool) -> bool:
    """Numbers are times only in a first column, where they step evenly by an hour or less."""
    if not is_number(cells[0]):
        return bool(stamps_in(cells[:1])[0])
    if not is_first or not cells[2:] or not (times := from_serials(cells)):
        return is_first and len(cells[0]) >= 10 and all(stamps_in(cells))
    first, second, third = map(datetime.fromisoformat, times)
    return third - second == second - first and MINUTE <= abs(third - second) <= HOUR


def timeline(
    table: Table, columns: Sequence[Column], values: Sequence[Column] = (), hints: Hints = NO_HINTS
) -> Timeline:
    """Read the periods from `columns`. The `values` may be blank in an hour that clocks skip."""
    try:
        return _timeline(table, columns, values, hints)
    except (OverflowError, ZeroDivisionError):
        cause = "a time, or the length of a period, is out of range for the calendar"
        raise DataError(f"{table.label}, {columns[0].label}: {cause}") from None


def _timeline(
    table: Table, columns: Sequence[Column], values: Sequence[Column], hints: Hints
) -> Timeline:
    stamped = sorted(filter(None, (_stamped(table, c) for c in columns)), key=_Stamped.rank)
    counters = [column for column in columns if all(column is not c for c, _ in stamped)]
    dated = next((each for each in stamped if each.is_dated), None) or _joined_date(table, counters)
    clocked = next((each for each in stamped if each.has_clock), None)
    clocks = [stamp.clock or timedelta() for stamp in clocked.stamps] if clocked else []
    clocks = clocks or counted_clocks(table, counters, bool(dated))
    if not dated and not clocks:
        return numbered(table, counters)
    column, stamps = clocked or dated or (counters[0], [])
    blank = set(range(len(table.places)) if values else ())
    for each in values:
        blank = {row for row in blank if not any(map(str.isdigit, each.cells[row]))}
    ending = not clocks or is_ending(column) or (DAY in clocks and all(clocks))
    if not dated:
        cycle = _cycle(clocks, [kind_of(each) for each in columns] == ["minute"])
        stamps = stamps if cycle == DAY else []
        found = _ordered(table, column, _run_on(clocks, cycle), stamps, (), ending, hints)
        return found if stamps else replace(found, starts=())
    readings = []
    for days in _days(table, dated, hints.dates):
        if clocks:
            times, step = _at_clocks(days, clocks), None
        else:
            times, step = ends_by_number(table, days, counters, hints.hours)
        readings.append(_ordered(table, column, times, stamps, blank, ending, hints, step))
    best, *others = sorted(readings, key=lambda r: (len(r.breaks), r.starts[-1] - r.starts[0]))
    if not others or others[0].breaks:
        return best
    question = (
        f"{table.place(0, dated.column)}: {shown(dated.column.cells[0])} may have its day or its "
        "month first; add --dates day-first or --dates month-first"
    )
    if (best.rows, best.hours) != (others[0].rows, others[0].hours):
        raise DataError(question)
    return replace(readings[0], doubt=question)


def timeline_of(label: str, times: Sequence[str], hints: Hints = NO_HINTS) -> Timeline:
    """Return the timeline of stamps that are in no table, such as a system's."""
    column, places = Column(1, ("time",), "", list(times)), range(1, len(times) + 1)
    table = Table(label, [column], [f"period {t}" for t in places], [], "")
    return timeline(table, [column], hints=hints)


def is_time(cell: str) -> bool:
    """Whether a label is of a time, as "t3", "08:00" and "Monday" are, and "Bus 3" is not."""
    text = tidy(cell).lower()[:80]
    stem = re.sub(r"[ _=]?\d+$", "", text)
    if stem != text and (stem in ("", "h", "he", "k", "p") or word_of(stem) == "period"):
        return True
    return bool(_CALENDAR.search(text) or stamps_in([text])[0])


def period_order(table: Table, column: Column, system: System) -> Sequence[int]:
    """Return the rows of a dispatch in the order of their periods, which should be the system's."""
    found = timeline(table, [column], hints=Hints(system.period_hours))
    found.check_length(system.period_hours)
    if found.starts and system.times and not found.doubt:
        found.matching(timeline_of(system.name, system.times), slice(0, None))
    return found.rows_of()


def _stamped(table: Table, column: Column) -> _Stamped | None:
    """A date may be written only where it changes."""
    cells = filled_on(column.cells)
    if kind_of(column) in ("time", None) and (serials := from_serials(cells)):
        span = datetime.fromisoformat(max(serials)) - datetime.fromisoformat(min(serials))
        cells = serials if span < 32 * len(cells) * DAY else cells  # and not the seconds of a day
    if not any(stamps_in(cells[:3])):
        return None
    if None in (stamps := stamps_in(cells)):
        row = stamps.index(None)
        raise DataError(f"{table.place(row, column)}: {shown(cells[row])} is not a time")
    return _Stamped(column, list(filter(None, stamps)))


def _joined_date(table: Table, columns: Sequence[Column]) -> _Stamped | None:
    found = {kind_of(column): column for column in columns}
    if not found.keys() >= {"year", "month", "day"}:
        return None
    dates = zip(found["year"].cells, found["month"].cells, found["day"].cells, strict=True)
    cells = ["-".join(part.removesuffix(".0") for part in date) for date in dates]
    return _stamped(table, replace(found["day"], cells=cells))


def _days(table: Table, dated: _Stamped, stated: str | None) -> list[list[datetime]]:
    """Return the rows' days, for each order of day and month in which they are all dates."""
    dates, orders = [dates_in(s.date) for s in dated.stamps], [stated] if stated else [*DATE_ORDERS]
    for row, date in enumerate(dates):
        if not (orders := [order for order in orders if order in date]):
            cause = "is not a date" + " in the order that the others have" * bool(date)
            text = shown(dated.stamps[row].date.strip())
            raise DataError(f"{table.place(row, dated.column)}: {text} {cause}")
    first, *others = ([date[order] for date in dates] for order in orders)
    return [first, *(days for days in others if days != first)]


def _at_clocks(days: Sequence[datetime], clocks: Sequence[timedelta]) -> list[datetime]:
    """A day that runs on from its evening to 00:00 ends at 24:00."""
    times = [day + clock for day, clock in zip(days, clocks, strict=True)]
    for k in range(2, len(times)):
        if times[k] == days[k - 1] and times[k] + DAY - times[k - 1] == times[k - 1] - times[k - 2]:
            times[k] += DAY
    return times


def _cycle(clocks: Sequence[timedelta], of_minutes: bool) -> timedelta:
    """Return how soon times without a date come round again."""
    if of_minutes and max(clocks) < HOUR:
        return HOUR
    passes_noon = any(a - b > 6 * HOUR for a, b in pairwise(clocks))
    return DAY / 2 if passes_noon and HOUR <= min(clocks) <= max(clocks) < 13 * HOUR else DAY


def _run_on(clocks: Sequence[timedelta], cycle: timedelta) -> list[datetime]:
    """Take each time that has no date as the nearest to the one before it."""
    steps = (later - earlier for earlier, later in pairwise(clocks))
    nearest = (s if abs(s) >= cycle else cycle / 2 - (cycle / 2 - s) % cycle for s in steps)
    return [NO_DATE + time for time in accumulate(nearest, initial=clocks[0])]


def _ordered(
    table: Table,
    column: Column,
    times: list[datetime],
    stamps: Sequence[Stamp],
    blank: Collection[int],
    ending: bool,
    hints: Hints,
    step: timedelta | None = None,
) -> Timeline:
    """Return the timeline of rows that start, or are `ending`, at these times of the clock."""
    if any(offsets := [stamp.offset for stamp in stamps]):
        if None in offsets:
            place = table.place(offsets.index(None), column)
            raise DataError(f"{place}: it has no offset from UTC, but other times have one")
        times = [time.replace(tzinfo=offset) for time, offset in zip(times, offsets, strict=True)]
    elif re.search(r"(?i)(?<![a-z])utc(?! ?[-+a-z])", column.heading):
        times = [time.replace(tzinfo=UTC) for time in times]
    lengths = [stamp.length for stamp in stamps if stamp.length]
    known = step or usual_step(times) or next(iter(lengths), None)
    step, ending = known or (hints.hours or 1) * HOUR, ending and not lengths
    begins = [time - step for time in times] if ending else times
    rows, breaks = in_order(begins, step, blank)
    starts = [begins[row] for row in rows]
    # At a change, an end may be on the clock of the period's start, or on the new one.
    if ending and breaks and len((by_ends := in_order(times, step, blank))[1]) < len(breaks):
        (rows, breaks), apart = by_ends, {0, *(later for _, later, _ in by_ends[1])}
        starts = [begins[r] if k in apart else times[rows[k - 1]] for k, r in enumerate(rows)]
    for k, row in enumerate(rows if lengths else ()):
        length, across = stamps[row].length or step, k + 1 < len(rows)
        slack = (length - step + HOUR) % DAY - HOUR
        if abs(slack) > MINUTE and not (across and abs(slack) == HOUR):
            why = f"it lasts {span_text(length / HOUR)}, and others {span_text(step / HOUR)}"
            breaks.append((k, k, why))
    breaks = [(a, b, f"{table.place(rows[b], column)}: {why}") for a, b, why in breaks]
    hours = known / HOUR if known else None
    return Timeline(table.label, rows, hours, starts, table.places, column.cells, breaks)
