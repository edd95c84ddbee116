"""Bring a point within its limits, zones and ramps, and balance each period."""

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.randomness import below, uniform
from eldsolvers.repair.region import (
    TOLERANCE,
    Region,
    gap_at,
    marginal,
    move,
    shortfall,
    step_for,
    supply,
    window,
)

_BALANCED = TOLERANCE / 500
_GRAZING = TOLERANCE / 2  # a ramp may be missed by this much, to stay on the edge of a zone
_LAPS = 12
_SWEEPS = 8


@compiled(inline=True, allocates=False)
def _narrow(region: Region, x: np.ndarray, t: int, before: bool, after: bool) -> bool:
    """Set the window of period t, and return whether every unit has one."""
    reachable = True
    for i in range(region.units):
        low, high = window(region, x, t * region.units + i, before, after)
        reachable &= low <= high + _BALANCED
        region.low[i], region.high[i] = min(low, region.upper[t * region.units + i]), max(low, high)
    return reachable


@compiled(inline=True, allocates=False)
def _confine(region: Region, x: np.ndarray, t: int, low: np.ndarray, high: np.ndarray) -> bool:
    """Clip period t to its window, and move a unit in a zone to the nearer edge within reach."""
    first, reachable = t * region.units, True
    p = x[first : first + region.units]
    for i in range(len(p)):
        p[i] = min(max(p[i], low[i]), high[i])
    if region.gap_start[first] == region.gap_start[first + len(p)]:
        return True
    for i in range(len(p)):
        k = gap_at(region.gap_start, region.gaps, first + i, p[i])
        if k >= 0:
            gap = region.gaps[k]
            down, up = gap.low >= low[i] - _GRAZING, gap.high <= high[i] + _GRAZING
            nearer_down = p[i] - gap.low <= gap.high - p[i]
            p[i] = gap.low if down and (nearer_down or not up) else gap.high
            reachable &= down or up
    return reachable


@compiled(allocates=False)
def _balance(
    region: Region, random: np.ndarray, x: np.ndarray, t: int, low: np.ndarray, high: np.ndarray
) -> bool:
    """Let the units take up the mismatch in turn, so that most stay where the search put them."""
    if not _confine(region, x, t, low, high):
        return False
    period = region.periods[t]
    wanted = shortfall(region.periods, t, supply(region, x, t))
    i = period.slack
    for lap in range(_LAPS):
        hopeful = False
        for _ in range(region.units):
            if abs(wanted) <= _BALANCED:
                return True
            j = t * region.units + i
            slope, bend = marginal(region, t, i)
            p = min(max(x[j] + step_for(slope, bend, wanted), low[i]), high[i])
            k = gap_at(region.gap_start, region.gaps, j, p)
            if k >= 0:
                # Stop short of a zone at first. Later, leap it and let the others give way.
                gap, hopeful = region.gaps[k], True
                near, far = (gap.low, gap.high) if p > x[j] else (gap.high, gap.low)
                leap = lap > 0 and low[i] <= far <= high[i] and uniform(random) < 0.5
                p = far if leap else near
            if p != x[j]:
                wanted -= move(region, x, t, i, p)
                period.slack, hopeful = i, True
            i = i + 1 if i + 1 < region.units else 0
        if not hopeful:
            break
        i = below(random, region.units)
    return abs(wanted) <= TOLERANCE


@compiled(inline=True, allocates=False)
def _balance_alone(region: Region, random: np.ndarray, x: np.ndarray, t: int) -> bool:
    first, last = t * region.units, (t + 1) * region.units
    return _balance(region, random, x, t, region.lower[first:last], region.upper[first:last])


@compiled(allocates=False)
def _sweep(region: Region, random: np.ndarray, x: np.ndarray) -> bool:
    """Balance each period within the ramps of the last one, forwards and backwards by turns.

    A period that its ramps cannot serve is balanced without them. The sweep back then prepares its
    neighbours for it, which is the look-ahead that a steep rise of demand needs.
    """
    count, forwards = len(region.periods), uniform(random) < 0.5
    for _ in range(_SWEEPS):
        served = True
        for k in range(count):
            t = k if forwards else count - 1 - k
            reachable = _narrow(region, x, t, forwards, not forwards)
            if not (reachable and _balance(region, random, x, t, region.low, region.high)):
                served = False
                region.periods[t].slack = below(random, region.units)
                if not _balance_alone(region, random, x, t):
                    return False
        if served:
            return True
        forwards = not forwards
    return False


@compiled(inline=True, allocates=False)
def enter_region(region: Region, random: np.ndarray, x: np.ndarray) -> bool:
    """Move `x` into the region, and return whether that worked."""
    last = len(region.periods) - 1
    if last == 0:
        return _balance_alone(region, random, x, last)
    return _sweep(region, random, x)


@compiled(allocates=False)
def apply_slack_rule(region: Region, x: np.ndarray) -> None:
    """Handle the constraints as the papers do, which may leave some broken.

    Units are clipped to their ramps, and leave a zone on the side of its midpoint where they are
    (Hota & Sahu, eqs. 26-27). The slack unit solves the quadratic loss equation, and what it cannot
    take is shared equally by the others (Chemo-GA, eqs. 6.11-6.22).
    """
    for t in range(len(region.periods)):
        _narrow(region, x, t, True, False)
        first, slack = t * region.units, region.periods[t].dependent
        region.periods[t].slack = slack
        for last_round in (False, True):
            _confine(region, x, t, region.low, region.high)
            wanted = shortfall(region.periods, t, supply(region, x, t))
            slope, bend = marginal(region, t, slack)
            p = x[first + slack] + step_for(slope, bend, wanted)
            allowed = min(max(p, region.low[slack]), region.high[slack])
            if p != allowed and not last_round:
                for i in range(region.units):
                    x[first + i] += (p - allowed) / max(region.units - 1, 1)
            x[first + slack] = allowed
