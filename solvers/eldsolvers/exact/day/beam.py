"""A beam search through the hours, for some units at once.

A node is their dispatch in one hour. It is ranked by its cost so far, plus what each unit's plan
says that the later hours will cost. In its children every unit stands on a corner of its plan or at
the end of its ramp, but for one that keeps the balance.
"""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.exact.day.plans import (
    MOST_STATIONS,
    STOP,
    Plan,
    Stations,
    Window,
    ahead_of,
    cost_at,
    gain_of,
    owed,
    plan,
    reach_of,
)
from eldsolvers.local.day.state import Day

_MOST_CHOICES = 8
_BINS = 256
_SLOTS_A_NODE = 4
_WIDENINGS, _WIDENING = 3, 8.0
_MOST_STEPS = 5_000  # among the children of one node
_CELLS = 64  # nodes are alike if every unit is in the same one of so many parts of its range
_ROUNDING = 1e-9

# A choice is the nearest one to the outputs from `low` to `high`. `excess` is over the cheapest.
_CHOICE = record("p ahead total excess low high")
# `supply` and `score` are those of the choices before this unit's, in the depth-first search. From
# this unit on, the supply can grow by `least` to `most`.
_UNIT = record("gain now least most supply score cell p", "number stops corners choices chosen")
_NODE = record("score cost", "parent")
# Bin k has the scores from floor + k·step on. Those below `top` have `held` children in all.
# The unit that keeps the balance can go `down` and `up` so far. Losses take an unknown share.
_SIEVE = record("floor step down up", "top held")


class Beam(NamedTuple):
    """Node n of hour h has the outputs `p[h, n]`. Children wait in `slots`, by a hash of theirs.

    `bins` counts them by score, so that `sieve` can tell which are no longer among the best.
    """

    units: np.ndarray
    stops: np.ndarray
    queue: np.ndarray
    corners: np.ndarray
    choices: np.ndarray
    nodes: np.ndarray
    p: np.ndarray
    slots: np.ndarray
    slot_p: np.ndarray
    bins: np.ndarray
    sieve: np.ndarray
    span: float
    kink: float
    by_slack: bool


def beam_for(
    units: np.ndarray, hours: int, width: int, span: float, kink: float, by_slack: bool
) -> Beam:
    """Return the space for a search that keeps `width` nodes in each hour.

    Children that score `span` above the first parent are tried only if there is no other. A corner
    is where a plan is least, or where its slope rises by `kink`. Of children that differ only in
    the unit that keeps the balance, just the best is kept unless `by_slack`.
    """
    count, slots = len(units), _SLOTS_A_NODE * width
    table = np.zeros(count + 1, _UNIT)
    table["number"][:-1] = units
    return Beam(
        units=table,
        stops=np.empty((count, hours, MOST_STATIONS), STOP),
        queue=np.empty(MOST_STATIONS, np.int64),
        corners=np.empty((count, MOST_STATIONS), np.int64),
        choices=np.empty((count, _MOST_CHOICES), _CHOICE),
        nodes=np.empty((hours + 1, width), _NODE),
        p=np.empty((hours + 1, width, count)),
        slots=np.empty(slots, _NODE),
        slot_p=np.empty((slots, count)),
        bins=np.empty(_BINS, np.int64),
        sieve=np.zeros(1, _SIEVE),
        span=span,
        kink=kink,
        by_slack=by_slack,
    )


@compiled(allocates=False)
def search(
    day: Day, stations: Stations, beam: Beam, window: Window, prices: np.ndarray, found: np.ndarray
) -> int:
    """Write the best path into `found[t, i]`. Return how many hours it covers."""
    count, root = len(beam.stops), beam.nodes[0, 0]
    root.cost = 0.0
    for u in range(count):
        i = beam.units[u].number
        beam.units[u].stops = stations.size[i]
        plan(day, stations, i, window, prices, 0.0, Plan(beam.stops[u], beam.queue))
        beam.p[0, 0, u] = day.outputs[max(window.first - 1, 0), i].p
    held, hours, best = 1, 0, 0
    while held and window.first + hours <= window.last:
        held = _advance(day, beam, window.first + hours, hours, held, prices[window.first + hours])
        hours, best = (hours + 1, 0) if held else (hours, best)
        for n in range(held):
            best = n if beam.nodes[hours, n].score < beam.nodes[hours, best].score else best
    for h in range(hours, 0, -1):
        for u in range(count):
            found[window.first + h - 1, beam.units[u].number] = beam.p[h, best, u]
        best = beam.nodes[h, best].parent
    return hours


@compiled(allocates=False)
def _advance(day: Day, beam: Beam, t: int, h: int, held: int, price: float) -> int:
    """Make the nodes of hour t from the `held` before it. Return how many there are."""
    period, sieve = day.periods[t], beam.sieve[0]
    others = period.supply
    for u in range(len(beam.stops)):
        unit, output = beam.units[u], day.outputs[t, beam.units[u].number]
        unit.gain, unit.now = gain_of(day, t, unit.number), output.p
        unit.cell = _CELLS / max(output.high - output.low, _ROUNDING)
        others -= unit.gain * unit.now
        unit.corners = _list_corners(beam.stops[u, h], unit.stops, beam.kink, beam.corners[u])
    for slot in range(len(beam.slots)):
        beam.slots[slot].score = math.inf
    for k in range(_BINS):
        beam.bins[k] = 0
    sieve.floor, sieve.step, sieve.top, sieve.held = math.inf, beam.span / _BINS, _BINS, 0
    for _ in range(_WIDENINGS):
        for parent in range(held):
            score = beam.nodes[h, parent].cost + _list_choices(day, beam, t, h, parent, price)
            sieve.floor = score if math.isinf(sieve.floor) else sieve.floor
            _branch(day, beam, t, h, parent, score, others, price)
        if sieve.held:
            break
        sieve.step *= _WIDENING
    return _gather(beam, h + 1)


@compiled(inline=True, allocates=False)
def _list_corners(stops: np.ndarray, count: int, kink: float, corners: np.ndarray) -> int:
    found, before = 0, 0
    for k in range(1, count - 1):
        left, right = stops[k].p - stops[before].p, stops[k + 1].p - stops[k].p
        if left <= _ROUNDING or right <= _ROUNDING:
            continue
        falling = (stops[k].total - stops[before].total) / left
        rising = (stops[k + 1].total - stops[k].total) / right
        if stops[k].total < math.inf and (rising - falling > kink or falling < 0.0 <= rising):
            corners[found] = k
            found += 1
        before = k
    return found


@compiled(allocates=False)
def _list_choices(day: Day, beam: Beam, t: int, h: int, parent: int, price: float) -> float:
    """List each unit's choices, cheapest first. Return the sum of the cheapest."""
    least = down = up = 0.0
    for u in range(len(beam.stops) - 1, -1, -1):
        unit, stops, choices = beam.units[u], beam.stops[u, h], beam.choices[u]
        low, high = reach_of(day, t, unit.number, beam.p[h, parent, u])
        low, high = max(low, stops[0].p), min(high, stops[unit.stops - 1].p)
        if low > high + _ROUNDING:
            return math.inf
        unit.choices = 0
        for end in range(1 + (high > low + _ROUNDING)):
            p = high if end else low
            ahead = ahead_of(stops, unit.stops, p)
            total = cost_at(day, t, unit.number, p) - price * unit.gain * p + ahead
            unit.choices = _insert(choices, unit.choices, p, ahead, total)
        for k in range(unit.corners):
            stop = stops[beam.corners[u, k]]
            if low + _ROUNDING < stop.p < high - _ROUNDING:
                unit.choices = _insert(choices, unit.choices, stop.p, stop.ahead, stop.total)
        if not unit.choices:
            return math.inf
        for k in range(unit.choices):
            choice = choices[k]
            choice.excess, choice.low, choice.high = choice.total - choices[0].total, low, high
            for other in range(unit.choices):
                between = (choice.p + choices[other].p) / 2
                choice.low = max(choice.low, between) if between < choice.p else choice.low
                choice.high = min(choice.high, between) if between > choice.p else choice.high
            down = max(down, unit.gain * (choice.p - choice.low))
            up = max(up, unit.gain * (choice.high - choice.p))
        unit.least = unit.gain * low + beam.units[u + 1].least
        unit.most = unit.gain * high + beam.units[u + 1].most
        least += choices[0].total
    beam.sieve[0].down, beam.sieve[0].up = down if day.periods[t].loss < 0 else math.inf, up
    return least


@compiled(allocates=False)
def _insert(choices: np.ndarray, count: int, p: float, ahead: float, total: float) -> int:
    if not total < (choices[-1].total if count == len(choices) else math.inf):
        return count
    k = min(count, len(choices) - 1)
    while k and choices[k - 1].total > total:
        choices[k] = choices[k - 1]
        k -= 1
    choices[k].p, choices[k].ahead, choices[k].total = p, ahead, total
    return min(count + 1, len(choices))


@compiled(allocates=False)
def _branch(
    day: Day, beam: Beam, t: int, h: int, parent: int, score: float, others: float, price: float
) -> None:
    """Go through the combinations of choices that could still pass the sieve."""
    units, sieve, count = beam.units, beam.sieve[0], len(beam.stops)
    units[0].score, units[0].supply, units[0].chosen = score, others, -1
    u = 0 if score < math.inf else -1
    for _ in range(_MOST_STEPS):
        if u < 0:
            return
        unit, following = units[u], units[u + 1]
        unit.chosen += 1
        if unit.chosen == unit.choices:
            u -= 1
            continue
        choice = beam.choices[u, unit.chosen]
        following.score = unit.score + choice.excess
        if following.score >= sieve.floor + sieve.top * sieve.step:
            u -= 1
            continue
        unit.p, following.supply = choice.p, unit.supply + unit.gain * choice.p
        if following.supply + following.most + sieve.up < day.periods[t].low:
            continue
        if following.supply + following.least - sieve.down > day.periods[t].high:
            continue
        if u + 1 < count:
            following.chosen = -1
            u += 1
        else:
            _balance(day, beam, t, h, parent, price)


@compiled(inline=True, allocates=False)
def _balance(day: Day, beam: Beam, t: int, h: int, parent: int, price: float) -> None:
    """Let the unit that does it cheapest make up what a combination lacks."""
    units, period, count = beam.units, day.periods[t], len(beam.stops)
    supply = units[count].supply
    for u in range(count * (period.loss >= 0)):
        supply -= _pull(day, beam, t, u) * (units[u].p - units[u].now)
    short = min(max(supply, period.low), period.high) - supply
    slack, taken, extra, change = -1, 0.0, math.inf, 0.0
    for u in range(count):
        unit, choice = units[u], beam.choices[u, units[u].chosen]
        gain = unit.gain
        if period.loss >= 0 and choice.low <= unit.p + 0.5 * short / gain <= choice.high:
            gain -= 2.0 * _pull(day, beam, t, u)
            bend = day.loss[period.loss, unit.number, unit.number]
            gain = 0.5 * (gain + math.sqrt(gain * gain - 4.0 * bend * short))
        q = unit.p + short / gain
        if not choice.low <= q <= choice.high:
            continue
        later = ahead_of(beam.stops[u, h], unit.stops, q) - choice.ahead
        rise = cost_at(day, t, unit.number, q) - price * unit.gain * unit.p + choice.ahead
        rise += later - choice.total
        if rise < extra:
            slack, taken, extra, change = u, q, rise, later
    # Every child pays the price of the same supply, whatever it loses on the way.
    score = units[count].score + extra + price * (units[count].supply - owed(day, t, price))
    if slack >= 0:
        _offer(beam, parent, score, slack, taken, change)


@compiled(inline=True, allocates=False)
def _pull(day: Day, beam: Beam, t: int, u: int) -> float:
    """Return unit u's entry of the loss matrix times the moves from the present outputs."""
    pull, loss = 0.0, day.loss[day.periods[t].loss, beam.units[u].number]
    for v in range(len(beam.stops)):
        pull += loss[beam.units[v].number] * (beam.units[v].p - beam.units[v].now)
    return pull


@compiled(inline=True, allocates=False)
def _bin(beam: Beam, score: float) -> int:
    above = (score - beam.sieve[0].floor) / beam.sieve[0].step
    return int(max(above, 0.0)) if above < _BINS else _BINS


@compiled(inline=True, allocates=False)
def _offer(beam: Beam, parent: int, score: float, slack: int, taken: float, later: float) -> None:
    sieve, key = beam.sieve[0], np.uint64(slack * beam.by_slack << 20)
    if _bin(beam, score) >= sieve.top:
        return
    for u in range(len(beam.stops)):
        unit = beam.units[u]
        later += beam.choices[u, unit.chosen].ahead
        key = (key ^ np.uint64(np.int64(unit.p * unit.cell))) * np.uint64(0x9E3779B97F4A7C15)
    number = np.int64(key >> np.uint64(33)) % len(beam.slots)
    slot = beam.slots[number]
    if score >= slot.score:
        return
    if _bin(beam, slot.score) < sieve.top:
        beam.bins[_bin(beam, slot.score)] -= 1
        sieve.held -= 1
    slot.score, slot.cost, slot.parent = score, score - later, parent
    for u in range(len(beam.stops)):
        beam.slot_p[number, u] = taken if u == slack else beam.units[u].p
    beam.bins[_bin(beam, score)] += 1
    sieve.held += 1
    while sieve.held - beam.bins[sieve.top - 1] >= beam.nodes.shape[1]:
        sieve.top -= 1
        sieve.held -= beam.bins[sieve.top]


@compiled(inline=True, allocates=False)
def _gather(beam: Beam, h: int) -> int:
    """Sort the children into the nodes of hour h by counting."""
    nodes, top, total = beam.nodes[h], beam.sieve[0].top, 0
    for k in range(top):
        beam.bins[k], total = total, total + beam.bins[k]
    for number in range(len(beam.slots)):
        k = _bin(beam, beam.slots[number].score)
        if k < top and beam.bins[k] < len(nodes):
            place = beam.bins[k]
            beam.bins[k] += 1
            nodes[place] = beam.slots[number]
            for u in range(len(beam.stops)):
                beam.p[h, place, u] = beam.slot_p[number, u]
    return min(total, len(nodes))
