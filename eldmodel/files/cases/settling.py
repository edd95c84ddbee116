"""Settle a case's periods and all that it has for each, among the sources that may give them."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from itertools import pairwise
from typing import TypeVar

from eldmodel.checks import finite, is_single, series
from eldmodel.equipment.areas.data import Area
from eldmodel.equipment.grid.data import BusDemand
from eldmodel.errors import DataError
from eldmodel.files.cases.case_folder import Settings, choice_in, names_in, number_in, positive_in
from eldmodel.files.cases.demand import read_profile, read_reserve
from eldmodel.files.cases.equipment_tables import read_series, read_timed_areas
from eldmodel.files.notices import first_of, shown, tell
from eldmodel.files.tables.periods import Hints, timeline_of
from eldmodel.files.tables.stamps import DATE_ORDERS, HOUR
from eldmodel.files.tables.timeline import Profile, Timeline, span_text, time_text
from eldmodel.garbage import no_collection
from eldmodel.system import PROFILES

# A series is a field of a named record, as in ("units", "wind", "availability"), or the system's.
_Key = tuple[str, str, str]
_Place = TypeVar("_Place", Area, BusDemand)

_DEMANDS = ("demand", "heat_demand")
_WHOLE = slice(0, None)


@no_collection()
def settle_periods(fields: Settings, given: Settings, parts: Mapping[str, str]) -> None:
    """Put the series in `fields`. What the caller has `given` comes before the case's own."""
    if stated := positive_in(given, "period_hours"):
        fields["period_hours"] = stated
    hints = Hints(stated, choice_in(given, "dates", DATE_ORDERS))
    new = {("", "", field): each for field, each in _demands(fields, given, parts, hints).items()}
    for part, (owner, records, field) in PROFILES.items():
        if part in parts:
            known = [u.bus or "" for u in fields["units"]] if owner == "bus" else None
            names = list(dict.fromkeys(known or (record.name for record in fields[records])))
            found = read_series(parts[part], part, owner, names, hints)
            if owner == "bus":
                fields[records] = [BusDemand(bus, ()) for bus in found]
            elif owner == "unit":  # the table takes the place of the whole of an earlier one
                none: Settings = {field: None}
                fields[records] = [
                    replace(u, **none) if getattr(u, field) else u for u in fields[records]
                ]
            elif lacking := [name for name in names if name not in found]:
                raise DataError(f"{parts[part]} has no column {owner}_{lacking[0]}")
            new |= {(records, name, field): each for name, each in found.items()}
    for name, field, each in read_timed_areas(parts["areas"], hints) if "areas" in parts else ():
        new["areas", name, field] = each
    if "reserve" in parts:
        new["", "", "reserve"] = read_reserve(parts["reserve"], hints)
    if new or given.keys() & {"start", "end"}:
        profiles = _held(fields) | new
        loads = [each.timeline for key, each in new.items() if key[0] == "bus_demand"]
        if is_sum := bool(loads) and "demand" not in given and ("", "", "demand") in profiles:
            tell(f"{parts['bus_demand']} takes the place of the case's demand")
            own = profiles["", "", "demand"].timeline
            if loads[0].starts or len(loads[0].rows) != len(own.rows):
                del profiles["", "", "demand"]  # which otherwise lends its times
        _fit(fields, given, profiles, hints)
        if is_sum:
            fields.pop("demand", None)
    _spread_demands(fields, given)


def _demands(
    fields: Settings, given: Settings, parts: Mapping[str, str], hints: Hints
) -> dict[str, Profile]:
    units, found = fields["units"], {}
    has_heat = bool(fields.get("boilers")) or any(unit.cogeneration for unit in units)
    source = number_in(given.get("demand", parts.get("demand")), "the demand")
    names = names_in(given["demand_columns"], "demand_columns") if "demand_columns" in given else []
    if isinstance(source, str | os.PathLike):
        found = read_profile(source, hints, sum(u.p_max for u in units), has_heat, names=names)
    elif names:
        raise DataError("--demand-columns needs a file; give one with --demand")
    elif source is not None:
        found["demand"] = _listed(series(source, "the demand"))
    if has_heat and "demand" in given and "demand" in parts and "heat_demand" not in found:
        found = read_profile(parts["demand"], hints, None, has_heat) | found
    heat = number_in(given.get("heat_demand"), "the heat demand")
    if isinstance(heat, str | os.PathLike):
        found["heat_demand"] = read_profile(heat, hints, None, True, of_heat=True)["demand"]
    elif heat is not None:
        found["heat_demand"] = _listed(series(heat, "the heat demand"))
    return found


def _held(fields: Settings) -> dict[_Key, Profile]:
    """Return the series that the case has already."""
    times = fields.get("times")
    own = replace(timeline_of(fields["name"], times), hours=None) if times else None
    demands = [field for field in _DEMANDS if fields.get(field) is not None]
    demands += ["reserve"] * (not is_single(fields.get("reserve")))
    held = {("", "", field): _listed(series(fields[field], field), own) for field in demands}
    kinds = [(records, field, own) for _, records, field in PROFILES.values()]
    for records, field, timeline in (*kinds, *(("areas", field, None) for field in _DEMANDS)):
        for record in fields.get(records, ()):
            if values := getattr(record, field):
                held[records, _name(record), field] = _listed(values, timeline)
    return held


def _name(record: object) -> str:
    return getattr(record, getattr(record, "key", "name"))


def _fit(fields: Settings, given: Settings, profiles: dict[_Key, Profile], hints: Hints) -> None:
    """Bring every series to the periods of the first that has times."""
    timelines = list(dict.fromkeys(profile.timeline for profile in profiles.values()))
    lead = next((timeline for timeline in timelines if timeline.starts), None)
    part = _chosen_part(lead, given.get("start"), given.get("end"), hints)
    rows = {timeline: _rows_in(timeline, lead, part) for timeline in timelines}
    # A period lasts as is stated, or else as the first table shows.
    length = hints.hours or next((each.hours for each in timelines if each.hours), None)
    fields["period_hours"] = length = length or fields.get("period_hours", 1.0)
    for timeline in timelines:
        timeline.check_length(length)
    hours = finite(length, "period_hours")
    found: dict[str, dict[str, Settings]] = defaultdict(lambda: defaultdict(dict))
    for (records, name, field), (timeline, read) in profiles.items():
        found[records][name][field] = read(rows[timeline], hours)
    fields |= found.pop("", {}).get("", {})
    for records, changes in found.items():
        named = ((record, changes.get(_name(record))) for record in fields[records])
        fields[records] = [replace(record, **own) if own else record for record, own in named]
    fields["times"] = list(lead.times(part)) if lead else None
    demand = profiles.get(("", "", "demand"))
    if demand and (label := demand.timeline.label) and (lead or "demand" in given):
        _describe(label, fields["demand"], hours, lead, part)


def _spread_demands(fields: Settings, given: Settings) -> None:
    """Make the demands those of every period, and of every area or bus."""
    table = "bus_demand" if fields.get("bus_demand") else "areas"
    places = fields.get(table, ())
    for field in _DEMANDS:
        own = [getattr(place, field, None) for place in places]
        if fields.get(field) is None and own and all(own):
            fields[field] = [math.fsum(period) for period in zip(*own, strict=False)]
    if fields.get("demand") is None:
        return
    periods = len(series(fields["demand"], "the demand"))
    if fields.get("heat_demand") is not None:
        heat = series(fields["heat_demand"], "the heat demand")
        if len(heat) == 1 < periods:
            tell(f"the heat demand is {heat[0]:g} MWth in every period")
            fields["heat_demand"] = heat * periods
    for field in _DEMANDS:
        if places and fields.get(field) is not None and hasattr(places[0], field):
            is_new = bool({field, "demand"} & given.keys())
            totals = series(fields[field], f"the {field}")
            fields[table] = places = _shared(places, field, totals, is_new)


def _shared(
    places: Sequence[_Place], field: str, totals: Sequence[float], is_new: bool
) -> Sequence[_Place]:
    """Share out a new total, or a profile for places of one figure, as their own demands are."""
    own = [getattr(place, field) or () for place in places]
    if all(len(each) == 1 for each in own):
        is_new, own = is_new or len(totals) > 1, [each * len(totals) for each in own]
    if not is_new or any(len(each) != len(totals) for each in own):
        return places  # System refuses them if they do not fit
    sums = [math.fsum(period) for period in zip(*own, strict=True)]
    factors = [total / old if old else 1.0 for total, old in zip(totals, sums, strict=True)]
    if any(not math.isclose(factor, 1) for factor in factors):
        among = "areas" if isinstance(places[0], Area) else "buses"
        what = field.replace("_", " ")
        tell(f"the {what} is shared among the {among} in proportion to their own")
    scaled = [[x * factor for x, factor in zip(each, factors, strict=True)] for each in own]
    changes: list[Settings] = [{field: each} for each in scaled]
    return [replace(place, **change) for place, change in zip(places, changes, strict=True)]


def _listed(values: Sequence[float | None], timeline: Timeline | None = None) -> Profile:
    """Return a series that is at hand."""
    timeline = timeline or Timeline("", range(len(values)))
    return Profile(timeline, lambda rows, _: [values[row] for row in rows])


def _rows_in(timeline: Timeline, lead: Timeline | None, part: slice) -> Sequence[int]:
    """Find `part` of the `lead` in a table: by time, or by position if it has no times."""
    if lead and timeline.starts and timeline is not lead:
        return timeline.rows_of(timeline.matching(lead, part))
    return timeline.rows_of(part if lead and len(timeline.rows) == len(lead.rows) else _WHOLE)


def _describe(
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


def _chosen_part(lead: Timeline | None, start: object, end: object, hints: Hints) -> slice:
    """Return the periods that start from `start` and before `end`, either of which may be None."""
    if start is None and end is None:
        return _WHOLE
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
