"""One unit within a box of outputs: how it answers a price, and what a price rules out."""

import math
from typing import Any

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.problem.curves.arcs import (
    Arc,
    arc_reaching,
    curvature_at,
    is_parabola,
    slope_at,
    value_at,
)

# One unit's side of a box. It holds the arcs `first` to `last`, cut off at `low` and `high`.
# At the output p it adds gain·p + bend·p² to the relaxed balance, which is monotone on the side.
SIDE = record("low high value_low value_high slope_low slope_high gain bend", "first last")
RESPONSE = record("x value", "arc")

Side = Any  # one record of SIDE
Response = Any  # one record of RESPONSE

_NEWTON_STEPS = 200
_NARROWING_STEPS = 3


@compiled(allocates=False)
def set_side(arcs: np.ndarray, first: int, last: int, side: Side, low: float, high: float) -> bool:
    """Confine a unit to what its arcs allow from `low` to `high`. Return False for nothing."""
    first = arc_reaching(arcs, first, last, low)
    last = arc_reaching(arcs, first, last, high)
    if arcs[last].low > high:
        last -= 1
    if last < first or arcs[first].high < low or low > high:
        return False
    side.first, side.last = first, last
    bottom, top = arcs[first], arcs[last]
    side.low, side.value_low, side.slope_low = bottom.low, bottom.value_low, bottom.slope_low
    if low > bottom.low:
        side.low, side.value_low, side.slope_low = low, value_at(bottom, low), slope_at(bottom, low)
    side.high, side.value_high, side.slope_high = top.high, top.value_high, top.slope_high
    if high < top.high:
        side.high, side.value_high, side.slope_high = high, value_at(top, high), slope_at(top, high)
    return True


@compiled(inline=True, allocates=False)
def respond(
    arcs: np.ndarray, side: Side, first: int, last: int, price: float, response: Response
) -> None:
    """Find the output on the arcs `first` to `last` that minimises cost − price·output."""
    least = math.inf
    for k in range(first, last + 1):
        x, value = _best_on_arc(arcs[k], k, side, price)
        if value - price * x < least:
            least = value - price * x
            response.x, response.value, response.arc = x, value, k


@compiled(inline=True, allocates=False)
def gain_at(side: Side, x: float) -> float:
    """Return what the unit adds to the relaxed balance at the output x."""
    return (side.gain + side.bend * x) * x


@compiled(allocates=False)
def respond_bent(
    arcs: np.ndarray, side: Side, first: int, last: int, price: float, response: Response
) -> None:
    """Find the output that minimises cost − price·gain, on arcs that are parabolas."""
    least = math.inf
    for k in range(first, last + 1):
        arc = arcs[k]
        low, high = max(arc.low, side.low), min(arc.high, side.high)
        lin, quad = arc.lin - price * side.gain, arc.quad - price * side.bend
        x = high if lin + quad * (low + high) < 0.0 else low
        if quad > 0.0:
            x = min(max(-0.5 * lin / quad, low), high)
        net = arc.const + (lin + quad * x) * x
        if net < least:
            least = net
            response.x, response.value, response.arc = x, value_at(arc, x), k


@compiled(inline=True, allocates=False)
def _best_on_arc(arc: Arc, k: int, side: Side, price: float) -> tuple[float, float]:
    low, value_low, slope_low = arc.low, arc.value_low, arc.slope_low
    high, value_high, slope_high = arc.high, arc.value_high, arc.slope_high
    if k == side.first:
        low, value_low, slope_low = side.low, side.value_low, side.slope_low
    if k == side.last:
        high, value_high, slope_high = side.high, side.value_high, side.slope_high
    if arc.convex and slope_low < price < slope_high:
        guess = low + (high - low) * (price - slope_low) / (slope_high - slope_low)
        x = _where_slope_is(arc, price, low, high, guess)
        return x, value_at(arc, x)
    if value_high - value_low < price * (high - low):
        return high, value_high
    return low, value_low


@compiled(allocates=False)
def _where_slope_is(arc: Arc, price: float, low: float, high: float, x: float) -> float:
    """Newton's method on a convex arc, with bisection where it leaves the bracket or crawls.

    On a steep exponential each of Newton's steps is as short as the last.
    """
    if is_parabola(arc):
        return min(max(x, low), high)
    stride = math.inf
    for _ in range(_NEWTON_STEPS):
        excess = slope_at(arc, x) - price
        if excess > 0.0:
            high = x
        else:
            low = x
        # By convexity, no point of the bracket is cheaper than x by more than this product.
        if abs(excess) * (high - low) < 1e-11:
            break
        step = x - excess / curvature_at(arc, x)
        if not (low < step < high and abs(step - x) <= 0.5 * stride):
            step = 0.5 * (low + high)
        if step == x:
            break
        x, stride = step, abs(step - x)
    return x


@compiled(allocates=False)
def narrow(arcs: np.ndarray, side: Side, price: float, slack: float, best: Response) -> None:
    """Cut off the ends of a side where cost − price·output is over `slack` above its least."""
    respond(arcs, side, side.first, side.last, price, best)
    ceiling = best.value - price * best.x + slack
    low = _first_within(arcs, side, price, ceiling, best, True)
    high = _first_within(arcs, side, price, ceiling, best, False)
    if low > side.low or high < side.high:
        set_side(arcs, side.first, side.last, side, low, high)


@compiled(allocates=False)
def _first_within(
    arcs: np.ndarray, side: Side, price: float, ceiling: float, best: Response, upward: bool
) -> float:
    """Walk in from one end, over outputs that are sure to lie above the ceiling."""
    k = side.first if upward else side.last
    while True:
        arc = arcs[k]
        inside, value = _best_on_arc(arc, k, side, price)
        if k == best.arc or value - price * inside <= ceiling:
            break
        k += 1 if upward else -1
    room = ceiling - (value - price * inside)
    x = max(arc.low, side.low) if upward else min(arc.high, side.high)
    for _ in range(_NARROWING_STEPS):
        excess = value_at(arc, x) - price * x - ceiling
        if excess <= 0.0 or x == inside:
            break
        # A convex arc lies above its tangent, and a concave one above its chord.
        chord = (excess + max(room, 0.0)) / (x - inside)
        step = x - excess / (slope_at(arc, x) - price if arc.convex else chord)
        if not (x <= step <= inside or inside <= step <= x):
            break
        x = step
    return x
