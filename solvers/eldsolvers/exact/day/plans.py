"""What each output of one unit is worth to the rest of its day, at given prices of energy.

A dynamic programme runs over the unit's stations: its breakpoints, whole ramps from them, and an
even grid between. A unit that plans alone stays on those, so the plan is exact where a ladder only
comes near. It is no bound, and serves only the search for schedules.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.evaluation.costs import output_cost
from eldsolvers.local.day.pairs import in_a_zone
from eldsolvers.local.day.state import Day, set_output

_GRID = 24
_MOST_RAMPS = 6
MOST_STATIONS = 160
_ROUNDING = 1e-9
# At output `p`, `ahead` is the least that the later hours cost, and `total` adds this hour.
STOP = record("p ahead total")

Stop = Any  # one record of STOP


class Stations(NamedTuple):
    """Unit i has the ascending stations `at[i, :size[i]]`."""

    at: np.ndarray
    size: np.ndarray


class Window(NamedTuple):
    """The hours from `first` to `last`. A plan must reach the outputs that follow them."""

    first: int
    last: int


class Plan(NamedTuple):
    """A unit's `stops` in each hour of a window, and room for the work."""

    stops: np.ndarray
    queue: np.ndarray


def plan_for(hours: int) -> Plan:
    """Return the space for a plan."""
    return Plan(np.empty((hours, MOST_STATIONS), STOP), np.empty(MOST_STATIONS, np.int64))


def stations_of(day: Day) -> Stations:
    """Return the stations, from the breakpoints of the first hour and of the widest."""
    outputs, marks = day.outputs, day.marks
    units = outputs.shape[1]
    widest = (outputs["high"] - outputs["low"]).argmax(axis=0) * units + np.arange(units)
    stations = Stations(np.zeros((units, MOST_STATIONS)), np.zeros(units, np.int64))
    for i, place in enumerate(widest):
        low, high = outputs["low"][:, i].min(), outputs["high"][:, i].max()
        own = np.concatenate([marks.at[marks.start[j] : marks.start[j + 1]] for j in (i, place)])
        own = np.unique(own)
        own = own[:: math.ceil(len(own) / (MOST_STATIONS - _GRID))]
        ramps = np.array([outputs[way][:, i].min() for way in ("rise", "fall")])
        ramps = np.outer([1, -1], ramps[np.isfinite(ramps)]).ravel()
        at = np.append(own, np.linspace(low, high, _GRID))
        for count in range(1, _MOST_RAMPS + 1):
            more = np.unique(np.append(at, np.add.outer(own, count * ramps)).clip(low, high))
            at = more if len(more) <= MOST_STATIONS else at
        at = np.unique(at)
        stations.at[i, : len(at)], stations.size[i] = at, len(at)
    return stations


@compiled(inline=True, allocates=False)
def gain_of(day: Day, t: int, i: int) -> float:
    """Return what a further MW of unit i adds to the supply."""
    return day.outputs[t, i].weight - 2.0 * day.outputs[t, i].pull


@compiled(allocates=False)
def cost_at(day: Day, t: int, i: int, p: float) -> float:
    """Return the cost of an output, which is inf in a zone."""
    place = t * day.outputs.shape[1] + i
    return math.inf if in_a_zone(day, place, p) else output_cost(day.start, day.pieces, place, p)


@compiled(inline=True, allocates=False)
def owed(day: Day, t: int, price: float) -> float:
    """Return the supply that hour t should have at this price."""
    period = day.periods[t]
    nearest = min(max(period.supply, period.low), period.high)
    return period.low if price > 0 else period.high if price < 0 else nearest


@compiled(inline=True, allocates=False)
def reach_of(day: Day, t: int, i: int, before: float) -> tuple[float, float]:
    """Return how low and how high the ramps let unit i be in hour t."""
    return before - day.outputs[t, i].fall, before + day.outputs[t, i].rise


@compiled(allocates=False)
def plan(
    day: Day,
    stations: Stations,
    i: int,
    window: Window,
    prices: np.ndarray,
    stiffness: float,
    work: Plan,
) -> None:
    """Fill `work.stops[t − first]` for unit i. To move by d costs it a further stiffness·d²/2."""
    count, stops = stations.size[i], work.stops
    low, high = -math.inf, math.inf
    if window.last + 1 < len(day.periods):
        low = high = day.outputs[window.last + 1, i].p
    for t in range(window.last, window.first - 1, -1):
        output, here = day.outputs[t, i], stops[t - window.first]
        rise = fall = math.inf
        if t + 1 < len(day.periods):
            rise, fall = day.outputs[t + 1, i].rise, day.outputs[t + 1, i].fall
        low = min(max(low - rise, output.low), output.high)
        high = max(min(high + fall, output.high), low)
        for k in range(count):
            here[k].p, here[k].ahead = min(max(stations.at[i, k], low), high), 0.0
        if t < window.last:
            _look_ahead(here, stops[t + 1 - window.first], count, rise, fall, work.queue)
        paid = prices[t] * gain_of(day, t, i)
        for k in range(count):
            p = here[k].p
            moving = 0.5 * stiffness * (p - output.p) ** 2
            here[k].total = cost_at(day, t, i, p) - paid * p + moving + here[k].ahead


@compiled(inline=True, allocates=False)
def _look_ahead(
    here: np.ndarray, after: np.ndarray, count: int, rise: float, fall: float, queue: np.ndarray
) -> None:
    """The stops within reach slide upward, and `queue` holds those that may yet be the cheapest."""
    head = tail = entered = 0
    for k in range(count):
        while entered < count and after[entered].p <= here[k].p + rise + _ROUNDING:
            while tail > head and after[queue[tail - 1]].total >= after[entered].total:
                tail -= 1
            queue[tail] = entered
            tail, entered = tail + 1, entered + 1
        while head < tail and after[queue[head]].p < here[k].p - fall - _ROUNDING:
            head += 1
        here[k].ahead = after[queue[head]].total if head < tail else math.inf


@compiled(inline=True, allocates=False)
def ahead_of(stops: np.ndarray, count: int, p: float) -> float:
    """Return `ahead` between two stops."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if stops[middle].p <= p else (low, middle)
    span = stops[high].p - stops[low].p
    if p - stops[low].p <= _ROUNDING or span <= _ROUNDING:
        return stops[low].ahead
    return stops[low].ahead + (stops[high].ahead - stops[low].ahead) * (p - stops[low].p) / span


@compiled(allocates=False)
def regrets(
    day: Day, stations: Stations, window: Window, prices: np.ndarray, work: Plan, found: np.ndarray
) -> None:
    """Set `found` to what each unit would save by its own plan."""
    for i in range(len(found)):
        plan(day, stations, i, window, prices, 0.0, work)
        before = day.outputs[max(window.first - 1, 0), i].p
        found[i] = -_cheapest(day, work.stops[0], stations.size[i], window.first, i, before).total
        for t in range(window.first, window.last + 1):
            output = day.outputs[t, i]
            found[i] += output.cost - prices[t] * gain_of(day, t, i) * output.p


@compiled(allocates=False)
def take_turns(
    day: Day,
    stations: Stations,
    order: np.ndarray,
    prices: np.ndarray,
    stiffness: float,
    work: Plan,
    urged: np.ndarray,
) -> None:
    """Put each unit in turn on its plan, when an hour that is d short costs stiffness·d²/2."""
    window = Window(0, len(prices) - 1)
    for i in order:
        for t in range(len(prices)):
            period = day.periods[t]
            urged[t] = prices[t] + stiffness * (owed(day, t, prices[t]) - period.supply)
        plan(day, stations, i, window, urged, stiffness, work)
        for t in range(len(prices)):
            before = day.outputs[max(t - 1, 0), i].p
            p = _cheapest(day, work.stops[t], stations.size[i], t, i, before).p
            set_output(day, t, i, p, cost_at(day, t, i, p))


@compiled(allocates=False)
def _cheapest(day: Day, stops: np.ndarray, count: int, t: int, i: int, before: float) -> Stop:
    """Return the cheapest stop that the ramps allow, or else the first above them."""
    low, high = reach_of(day, t, i, before)
    best = 0
    while best + 1 < count and stops[best].p < low - _ROUNDING:
        best += 1
    for k in range(best, count):
        if stops[k].p <= high + _ROUNDING and stops[k].total < stops[best].total:
            best = k
    return stops[best]
