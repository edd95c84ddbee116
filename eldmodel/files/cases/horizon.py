"""The periods of a case: the part of its profile that is chosen, in each of its tables."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from itertools import pairwise
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.notices import first_of, shown, tell
from eldmodel.files.tables.periods import Hints, timeline_of
from eldmodel.files.tables.stamps import HOUR
from eldmodel.files.tables.timeline import Timeline, span_text, time_text

WHOLE = slice(0, None)


class Profile(NamedTuple):
    """A series by period. `read` gives its values in some rows, for periods of some hours.

    So only the periods that are chosen are read, and a fault among the others does no harm.
    """

    timeline: Timeline
    read: Callable[[Sequence[int], float], Sequence[float | None]]


def listed(values: Sequence[float | None], timeline: Timeline | None = None) -> Profile:
    """Return a series that is at hand."""
    timeline = timeline or Timeline("", range(len(values)))
    return Profile(timeline, lambda rows, _: [values[row] for row in rows])


def rows_in(timeline: Timeline, lead: Timeline | None, part: slice) -> Sequence[int]:
    """Find `part` of the `lead` in a table: by time, or by position if it has no times."""
    if lead and timeline.starts and timeline is not lead:
        return timeline.rows_of(timeline.matching(lead, part))
    return timeline.rows_of(part if lead and len(timeline.rows) == len(lead.rows) else WHOLE)


def describe(
    label: str, demand: Sequence[float], hours: float, lead: Timeline | None, part: slice
) -> None:
    """Say in one line what was understood."""
    peak = demand.index(max(demand))
    clock = [start.replace(tzinfo=None) for start in lead.starts[part]] if lead else []
    line = f"{label}: {len(demand)} period{'s' * (len(demand) > 1)} of {span_text(hours)}"
    when = f"in period {peak + 1}"
    if lead and len(clock) == len(demand):
        first, highest = (time_text(lead.starts[part][k], not lead.doubt) for k in (0, peak))
        line, when, step = f"{line} from {first}", f"at {highest}", (lead.hours or 0) * HOUR
        if changes := [str(b.date()) for a, b in pairwise(clock) if b - a != step]:
            when += f"; the clock changes on {first_of(changes, 4)}"
    tell(f"{line}, with a peak of {demand[peak]:g} MW {when}")
    if lead and lead.doubt:
        tell(f"{lead.doubt}, to keep the date")


def chosen_part(lead: Timeline | None, start: object, end: object, hints: Hints) -> slice:
    """Return the periods that start from `start` and before `end`, either of which may be None."""
    if start is None and end is None:
        return WHOLE
    if lead is None:
        raise DataError("--from and --to need a profile with time stamps, and this case has none")
    first = 0 if start is None else _reached(lead, start, "--from", hints)
    last = len(lead.rows) if end is None else _reached(lead, end, "--to", hints)
    if first >= last:
        raise DataError(
            f"{lead.label}: --from and --to leave none of its periods, which start from "
            f"{time_text(lead.starts[0])} to {time_text(lead.starts[-1])}"
        )
    return slice(first, last)


def _reached(lead: Timeline, given: object, flag: str, hints: Hints) -> int:
    """Return the first period that starts at a time or later. No offset means the table's clock."""
    text = given.isoformat() if isinstance(given, date | time) else str(given)
    asked = DataError(f"{flag}: write {shown(text)} as 2025-07-14, or as 2025-07-14 06:00")
    try:
        found = timeline_of(flag, [text], hints)
    except DataError:
        raise asked from None
    if found.doubt or not found.starts:
        raise asked
    bound, starts = found.starts[0], lead.starts
    if not found.is_dated:
        bound = datetime.combine(starts[0], bound.timetz())
    elif lead.doubt or not lead.is_dated:
        raise DataError(lead.doubt or f"{lead.label} has no dates, so give {flag} as 06:00")
    if bound.tzinfo and not starts[0].tzinfo:
        raise DataError(f"{lead.label} has no offsets from UTC, so give {flag} without one")
    later = (k for k, t in enumerate(starts) if t >= bound.replace(tzinfo=bound.tzinfo or t.tzinfo))
    return next(later, len(starts))
