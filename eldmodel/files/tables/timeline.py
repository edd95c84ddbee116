"""The time axis of a table: its periods in order, across the changes of the clock."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.files.tables.stamps import DAY, HOUR

NO_DATE = datetime(1000, 1, 1)  # the day on which times without a date begin
_USUAL_ZONES = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")
_MOST_SIGNS = 200  # of a clock change, that each zone is tried on


@dataclass(frozen=True, eq=False)
class Timeline:
    """A table's rows in the order of their periods, and their length and starts if it shows them.

    `places` and `cells` go by row. Each of the `breaks` lies between two periods, and is refused
    where both are used. The `doubt` asks whether day or month comes first, if nothing shows it.
    """

    label: str
    rows: Sequence[int]
    hours: float | None = None
    starts: Sequence[datetime] = ()
    places: Sequence[str] = ()
    cells: Sequence[str] = ()
    breaks: Sequence[tuple[int, int, str]] = ()
    doubt: str = ""

    @property
    def is_dated(self) -> bool:
        """Whether the periods have dates, and not only times of the clock."""
        return bool(self.starts) and _has_date(self.starts[0])

    def rows_of(self, part: slice = slice(None)) -> Sequence[int]:
        """Return the rows of some periods, which must follow one another evenly."""
        used = range(len(self.rows))[part]
        for first, last, refusal in self.breaks:
            if first in used and last in used:
                raise DataError(refusal)
        return self.rows[part]

    def check_length(self, hours: float) -> None:
        """Warn if the times are not as far apart as a period is taken to last."""
        if self.hours and not math.isclose(self.hours, hours, rel_tol=1e-3):
            apart = f"its times are {self.hours:g} h apart"
            warn(f"{self.label}: {apart}, but a period is taken as {hours:g} h")

    def times(self, part: slice) -> Iterator[str]:
        """Yield the starts in ISO 8601, as the table wrote them if it did so."""
        for row, start in zip(self.rows[part], self.starts[part], strict=True):
            text, cell = time_text(start, dated=not self.doubt), self.cells[row]
            with suppress(ValueError):
                is_whole = cell[:10] == text[:10] and (cell[10:] or self.hours == 24)
                text = cell if is_whole and datetime.fromisoformat(cell) == start else text
            yield text

    def matching(self, lead: "Timeline", part: slice) -> slice:
        """Return the periods that are `part` of another table's, or name where the two differ."""
        dated = self.is_dated and lead.is_dated
        if dated and bool(self.doubt) != bool(lead.doubt):
            raise DataError(self.doubt or lead.doubt)
        own, wanted = self.starts, lead.starts[part]
        if not dated:
            own, wanted = ([datetime.combine(NO_DATE, t.time()) for t in x] for x in (own, wanted))
        elif bool(own[0].tzinfo) != bool(wanted[0].tzinfo):
            warn(f"only one of {self.label} and {lead.label} has UTC offsets; they are ignored")
            own, wanted = ([t.replace(tzinfo=None) for t in x] for x in (own, wanted))
        may_differ = self.is_dated == lead.is_dated
        firsts = [k for k, start in enumerate(own) if may_differ and start == wanted[0]]
        for first in (part.start, *firsts):
            if own[first : first + len(wanted)] == wanted:
                return slice(first, first + len(wanted))
        first = next(iter(firsts), 0)
        pairs = enumerate(zip(wanted, own[first:], strict=False))
        k = next((k for k, (one, other) in pairs if one != other), len(own) - first)
        here, there = min(first + k, len(own) - 1), part.start + k
        raise DataError(
            f"{self.label}, {self.places[self.rows[here]]}: it "
            f"{'has' if here == first + k else 'ends with'} {time_text(self.starts[here])}, where "
            f"{lead.label}, {lead.places[lead.rows[there]]}, has {time_text(lead.starts[there])}"
        )


class Profile(NamedTuple):
    """A series by period. `read` gives its values in some rows, for periods of some hours.

    So only the periods that are chosen are read, and a fault among the others does no harm.
    """

    timeline: Timeline
    read: Callable[[Sequence[int], float], Sequence[float | None]]


def time_text(time: datetime, dated: bool = True) -> str:
    """Return a time in ISO 8601, with its date if it has one."""
    text = time.isoformat(" ", "seconds" if time.second else "minutes")
    return text if dated and _has_date(time) else text[11:]


def span_text(hours: float) -> str:
    """Return a length of time, as "15 min" or "2 h"."""
    return f"{60 * hours:g} min" if hours < 1 else f"{hours:g} h"


def usual_step(times: Collection[datetime]) -> timedelta | None:
    """Return the commonest distance between neighbouring times, and the least of several."""
    counts = Counter(later - earlier for earlier, later in pairwise(sorted(set(times))))
    return min(counts, key=lambda step: (-counts[step], step), default=None)


def in_order(
    times: Sequence[datetime], step: timedelta, blank: Collection[int]
) -> tuple[list[int], list[tuple[int, int, str]]]:
    """Return the rows by time, and each pair of neighbours that is not a `step` apart, with why.

    Local times are read in the zone that best explains their gaps and repeats, if any does. A
    `blank` row is left out if that zone's clock skips it.
    """
    rows = list(range(len(times)))
    if sum((a > b) - (a < b) for a, b in pairwise(times)) > 0:
        rows.reverse()
    instants = list(times)
    if _has_date(times[0]) and not times[0].tzinfo and (zone := _zone_of(times, step, blank)):
        rows = [row for row in rows if row not in blank or _jump(zone, times[row]) <= 0] or rows
        latest: dict[int, datetime] = {}
        for row in rows:
            time, day = times[row], times[row].toordinal()
            if _jump(zone, time) < 0:  # The second pass begins where the times stop rising.
                time = time.replace(fold=int(day in latest and time <= latest[day]))
                latest[day] = max(time, latest.get(day, time))
            instants[row] = time - (zone.utcoffset(time) or timedelta())
    rows.sort(key=instants.__getitem__)
    gaps = (instants[later] - instants[earlier] for earlier, later in pairwise(rows))
    return rows, [
        (k, k + 1, _why_uneven(times[rows[k]], times[rows[k + 1]], gap, step))
        for k, gap in enumerate(gaps)
        if gap != step
    ]


def zone_with_day(day: datetime, length: timedelta, first: str) -> ZoneInfo | None:
    """Return a zone in which a day has this length. `first` is tried before the others."""
    for zone in (ZoneInfo(first), *_zones()):
        begin, end = (time.replace(tzinfo=zone).timestamp() for time in (day, day + DAY))
        if end - begin == length.total_seconds():
            return zone
    return None


@cache
def _zones() -> list[ZoneInfo]:
    return list(map(ZoneInfo, (*_USUAL_ZONES, *sorted(available_timezones()))))


def _has_date(time: datetime) -> bool:
    return time.year > 1800


def _jump(zone: ZoneInfo, time: datetime) -> float:
    """Return the hours by which a zone's clock jumps over a time, or back to show it again."""
    before, after = (zone.utcoffset(t) or timedelta() for t in (time, time.replace(fold=1)))
    return (after - before) / HOUR


def _zone_of(times: Sequence[datetime], step: timedelta, blank: Collection[int]) -> ZoneInfo | None:
    """Of the zones that explain the most, take one whose clock changes the least otherwise."""
    ordered = sorted(times)
    uneven = ((a, b) for a, b in pairwise(ordered) if b - a in (timedelta(), step + HOUR))
    # Each sign is a first and a last time that the clock would pass in one jump, and that jump.
    signs = [(a, a, -1) if a == b else (a + step, b - step, 1) for a, b in uneven]
    signs += [(times[row], times[row], 1) for row in blank if times[row].hour < 4]
    if not (signs := signs[:_MOST_SIGNS]):
        return None
    scores = {z: sum(_jump(z, a) == by == _jump(z, b) for a, b, by in signs) for z in _zones()}
    most, weeks = max(scores.values()), [*ordered[:: 7 * DAY // step or 1], ordered[-1]]
    best = [zone for zone, score in scores.items() if score == most > 0]
    changes = {z: sum(a != b for a, b in pairwise(map(z.utcoffset, weeks))) for z in best}
    return min(best, key=changes.__getitem__, default=None)


def _why_uneven(earlier: datetime, later: datetime, gap: timedelta, step: timedelta) -> str:
    if not gap:
        return f"{time_text(later)} is repeated"
    span = f"{time_text(later)} comes {span_text(gap / HOUR)} after {time_text(earlier)}"
    if later - earlier != gap:
        span += ", as the clock changes"
    elif gap > step:
        span = f"{time_text(earlier + step)} is missing: {span}"
    return f"{span}, and a period lasts {span_text(step / HOUR)}"
