"""Cut each unit's curve into arcs that are smooth, and either convex or concave throughout."""

import math
from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.problem.curves.formula import NUMBERS
from eldsolvers.problem.curves.pieces import Curves

_ENDS = "low high value_low value_high slope_low slope_high"

# On an arc the ripple is amp·sin(freq·(x − origin)) with no abs(), so `amp` has a sign.
# `after_gap` marks an arc that a zone or a change of fuel parts from the one before.
ARC = record(" ".join([_ENDS, *NUMBERS]), flags="convex after_gap")

Arc = Any  # one record of ARC


class Arcs(NamedTuple):
    """Unit i owns `arc[start[i]:start[i + 1]]`, in ascending order."""

    start: np.ndarray
    arc: np.ndarray


def arcs_of(curves: Curves) -> Arcs:
    """Return the arcs of bounded curves, which must have no `other` term."""
    if np.count_nonzero(curves.other):
        raise ValueError("arcs cannot hold a general function")
    pieces = np.zeros(len(curves.low), ARC)
    pieces["low"], pieces["high"] = curves.low, curves.high
    curves.fill(pieces)
    arches = curves.freq * (curves.high - curves.low) / math.pi
    arcs = Arcs(np.zeros_like(curves.start), np.zeros(3 * int((arches + 2).sum()), ARC))
    _cut(curves.start, pieces, arcs.start, arcs.arc)
    return Arcs(arcs.start, arcs.arc[: arcs.start[-1]])


@compiled(inline=True, allocates=False)
def is_parabola(arc: Arc) -> bool:
    """Return whether the arc's formula is a quadratic."""
    return arc.amp == 0.0 and arc.exp_amp == 0.0 and arc.cubic == 0.0


@compiled(allocates=False)
def value_at(arc: Arc, x: float) -> float:
    """Return the cost at `x` by the arc's formula."""
    value = arc.const + (arc.lin + (arc.quad + arc.cubic * x) * x) * x
    if arc.amp != 0.0:
        value += arc.amp * math.sin(arc.freq * (x - arc.origin))
    if arc.exp_amp != 0.0:
        value += arc.exp_amp * math.exp(arc.exp_rate * x)
    return value


@compiled(allocates=False)
def slope_at(arc: Arc, x: float) -> float:
    """Return the marginal cost at `x` by the arc's formula."""
    slope = arc.lin + (2.0 * arc.quad + 3.0 * arc.cubic * x) * x
    if arc.amp != 0.0:
        slope += arc.amp * arc.freq * math.cos(arc.freq * (x - arc.origin))
    if arc.exp_amp != 0.0:
        slope += arc.exp_amp * arc.exp_rate * math.exp(arc.exp_rate * x)
    return slope


@compiled(inline=True, allocates=False)
def smooth_slope(arc: Arc, low: float, high: float, x: float) -> float:
    """Return about the slope without the ripple, on a short range that holds `x`."""
    slope = arc.lin + arc.quad * (low + high) + 3.0 * arc.cubic * low * high
    return slope + arc.exp_amp * arc.exp_rate * math.exp(arc.exp_rate * x)


@compiled(allocates=False)
def curvature_at(arc: Arc, x: float) -> float:
    """Return the second derivative at `x` by the arc's formula."""
    curvature = 2.0 * arc.quad + 6.0 * arc.cubic * x
    if arc.amp != 0.0:
        curvature -= arc.amp * arc.freq**2 * math.sin(arc.freq * (x - arc.origin))
    if arc.exp_amp != 0.0:
        curvature += arc.exp_amp * arc.exp_rate**2 * math.exp(arc.exp_rate * x)
    return curvature


@compiled(allocates=False)
def arc_reaching(arcs: np.ndarray, first: int, last: int, x: float) -> int:
    """Return the first of the arcs `first` to `last` that ends at or above `x`, else `last`."""
    while first < last:
        middle = (first + last) >> 1
        if arcs[middle].high >= x:
            last = middle
        else:
            first = middle + 1
    return first


@compiled(allocates=False)
def cost_at(arcs: np.ndarray, first: int, last: int, x: float) -> float:
    """Return the cost at `x` on the arcs `first` to `last`, and inf if none of them holds it."""
    arc = arcs[arc_reaching(arcs, first, last, x)]
    return value_at(arc, x) if arc.low <= x <= arc.high else math.inf


@compiled(allocates=False)
def _cut(piece_start: np.ndarray, pieces: np.ndarray, start: np.ndarray, arcs: np.ndarray) -> None:
    count = 0
    for i in range(len(piece_start) - 1):
        _part_touching(pieces, piece_start[i], piece_start[i + 1])
        for k in range(piece_start[i], piece_start[i + 1]):
            if pieces[k].low <= pieces[k].high:
                first = count
                count = _cut_piece(pieces[k], arcs, count)
                arcs[first].after_gap = first > start[i]
        start[i + 1] = count


@compiled(allocates=False)
def _part_touching(pieces: np.ndarray, first: int, stop: int) -> None:
    """Give a point that two pieces share to the cheaper, so that each output has one cost."""
    holder = first
    for k in range(first + 1, stop):
        below, above = pieces[holder], pieces[k]
        x = above.low
        if below.high == x and _piece_value(below, x) <= _piece_value(above, x):
            above.low = np.nextafter(x, math.inf)
        elif below.high == x:
            below.high = np.nextafter(x, -math.inf)
        if above.low <= above.high:
            holder = k


@compiled(allocates=False)
def _piece_value(piece: Arc, x: float) -> float:
    ripple = piece.amp * math.sin(piece.freq * (x - piece.origin))
    return value_at(piece, x) - ripple + abs(ripple)


@compiled(allocates=False)
def _cut_piece(piece: Arc, arcs: np.ndarray, count: int) -> int:
    if piece.amp == 0.0:
        return _cut_arch(piece, piece.low, piece.high, arcs, count)
    size, width = abs(piece.amp), math.pi / piece.freq
    low = piece.low
    arch = math.floor((low - piece.origin) / width)
    while True:
        high = min(piece.origin + (arch + 1) * width, piece.high)
        if high > low or high == piece.high:
            piece.amp = -size if arch % 2 else size
            count = _cut_arch(piece, low, high, arcs, count)
            low = high
        if high == piece.high:
            return count
        arch += 1


@compiled(allocates=False)
def _cut_arch(piece: Arc, low: float, high: float, arcs: np.ndarray, count: int) -> int:
    """Within an arch the curvature is a convex function, so it is negative on one interval.

    The cubic adds a line to it, the ripple a trough of a sine, and the exponential another.
    """
    left = right = high
    flattest = _flattest(piece, low, high)
    if curvature_at(piece, flattest) < 0.0:
        left, right = _inflection(piece, low, flattest), _inflection(piece, high, flattest)
    for begin, end, convex in ((low, left, True), (left, right, False), (right, high, True)):
        if end > begin or (low == high and not convex):
            arcs[count] = piece
            arc = arcs[count]
            arc.low, arc.high, arc.convex = begin, end, convex
            arc.value_low, arc.value_high = value_at(arc, begin), value_at(arc, end)
            arc.slope_low, arc.slope_high = slope_at(arc, begin), slope_at(arc, end)
            count += 1
    return count


@compiled(allocates=False)
def _flattest(piece: Arc, low: float, high: float) -> float:
    """Return where the curvature is least, by bisection on the third derivative."""
    for _ in range(52):
        x = 0.5 * (low + high)
        ripple = piece.amp * piece.freq**3 * math.cos(piece.freq * (x - piece.origin))
        growth = piece.exp_amp * piece.exp_rate**3 * math.exp(piece.exp_rate * x)
        if 6.0 * piece.cubic + growth > ripple:
            high = x
        else:
            low = x
    return 0.5 * (low + high)


@compiled(allocates=False)
def _inflection(piece: Arc, outside: float, inside: float) -> float:
    """Return where the curvature, negative at `inside`, turns positive on the way to `outside`."""
    if curvature_at(piece, outside) <= 0.0:
        return outside
    for _ in range(48):
        x = 0.5 * (outside + inside)
        if curvature_at(piece, x) < 0.0:
            inside = x
        else:
            outside = x
    return inside
