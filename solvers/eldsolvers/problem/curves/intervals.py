"""Intervals that hold a function's value, slope and curvature over a range (Moore 1966).

The chain rule is followed step by step through the function's program. An infinite end says that
there is no limit, as for the slope of a root at zero, or the curvature at a corner.
"""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.problem.curves import functions as op
from eldsolvers.problem.curves.distributions import densities, distribution
from eldsolvers.problem.curves.functions import DEEPEST, Programs, operate, programs_of

Interval = tuple[float, float]
Jet = tuple[Interval, Interval, Interval]

# An argument of abs() that passes zero by less than this share of its size, or of 10, ends on it.
_ON_CORNER = 1e-11


class Enclosure(NamedTuple):
    """Two rows each, the least and the most. `doubtful` marks where a domain may have been left.

    The intervals hold at every point where the function has a value.
    """

    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    doubtful: np.ndarray


def enclose(functions: np.ndarray, low: np.ndarray, high: np.ndarray) -> Enclosure:
    """Return the enclosure of each function on its own range. Where there is none, it is zero."""
    jets, doubtful = np.zeros((3, 2, len(functions))), np.zeros(len(functions), bool)
    if np.count_nonzero(functions):
        ends = np.array([low, high], float)
        _enclose_each(programs_of(functions), ends, np.empty((DEEPEST, 3, 2)), jets, doubtful)
    return Enclosure(jets[0], jets[1], jets[2], doubtful)


@compiled(allocates=False)
def _enclose_each(
    programs: Programs, ends: np.ndarray, stack: np.ndarray, jets: np.ndarray, doubtful: np.ndarray
) -> None:
    for k in range(len(doubtful)):
        zero, top = (0.0, 0.0), 0
        jet = zero, zero, zero
        for step in programs.steps[programs.first[k] : programs.stop[k]]:
            if step.operation == op.VARIABLE:
                for order in range(3):
                    stack[top, order, 0], stack[top, order, 1] = jet[order]
                jet, top = ((ends[0, k], ends[1, k]), (1.0, 1.0), zero), top + 1
            elif step.operation <= op.PRODUCT:
                top -= 1
                s = stack[top]
                other = (s[0, 0], s[0, 1]), (s[1, 0], s[1, 1]), (s[2, 0], s[2, 1])
                jet = _joined(step.operation, jet, other)
            else:
                doubtful[k] |= _may_leave_domain(step.operation, step.a, jet[0])
                jet = _chained(_derivatives(step.operation, step.a, step.b, jet[0]), jet)
        for order in range(3):
            jets[order, 0, k], jets[order, 1, k] = jet[order]


@compiled(allocates=False)
def _joined(operation: int, u: Jet, v: Jet) -> Jet:
    if operation == op.SUM:
        return _plus(u[0], v[0]), _plus(u[1], v[1]), _plus(u[2], v[2])
    crossed = _times(u[1], v[1])
    curvature = _plus(_plus(_times(u[2], v[0]), _times(u[0], v[2])), _plus(crossed, crossed))
    return _times(u[0], v[0]), _plus(_times(u[1], v[0]), _times(u[0], v[1])), curvature


@compiled(allocates=False)
def _chained(g: Jet, u: Jet) -> Jet:
    """(g∘u)″ = g″·u′² + g′·u″."""
    return g[0], _times(g[1], u[1]), _plus(_times(g[2], _power(u[1], 2.0)), _times(g[1], u[2]))


@compiled(allocates=False)
def _may_leave_domain(operation: int, a: float, u: Interval) -> bool:
    if operation == op.POWER:
        return (a != np.rint(a) and u[0] < 0.0) or (a < 0.0 and u[0] <= 0.0 <= u[1])
    return (operation == op.LOG and u[0] <= 0.0) or (
        operation == op.ASIN and max(-u[0], u[1]) > 1.0
    )


@compiled(allocates=False)
def _derivatives(operation: int, a: float, b: float, u: Interval) -> Jet:
    """Return an operation's own value and derivatives, for arguments in `u`."""
    if operation == op.AFFINE:
        return _plus(_scaled(a, u), (b, b)), (a, a), (0.0, 0.0)
    if operation == op.SIN:
        sine = _sine(u)
        return sine, _sine(_plus(u, (math.pi / 2, math.pi / 2))), _scaled(-1.0, sine)
    if operation == op.ABS:
        if min(-u[0], u[1]) > _ON_CORNER * min(max(-u[0], u[1]), 10.0):
            return _magnitude(u), (-1.0, 1.0), (0.0, math.inf)
        sign = math.copysign(1.0, u[0] + u[1])
        return _magnitude(u), (sign, sign), (0.0, 0.0)
    if operation == op.LOG or (operation == op.POWER and a != np.rint(a)):
        u = max(u[0], 0.0), max(u[1], 0.0)
    if operation == op.POWER:
        if a < 0.0 and u[0] < 0.0 < u[1]:
            whole = -math.inf, math.inf
            return whole, whole, whole
        return _power(u, a), _scaled(a, _power(u, a - 1)), _scaled(a * (a - 1), _power(u, a - 2))
    # The rest only rise.
    value = operate(operation, a, b, u[0]), operate(operation, a, b, u[1])
    if operation == op.CLIP:
        slope = 1.0 if a <= u[0] and u[1] <= b else 0.0, 1.0 if u[0] < b and a < u[1] else 0.0
        bend = -math.inf if u[0] < b < u[1] else 0.0, math.inf if u[0] < a < u[1] else 0.0
        return value, (slope[0], max(slope)), bend
    if operation >= op.WEIBULL:
        weibull = operation == op.WEIBULL
        slope = distribution(weibull, a, b, u[0]), distribution(weibull, a, b, u[1])
        return value, slope, densities(weibull, a, b, u[0], u[1])
    if operation == op.EXP:
        return value, value, value
    if operation == op.LOG:
        return value, _power(u, -1.0), _scaled(-1.0, _power(u, -2.0))
    square = _power(value if operation == op.TANH else u, 2.0)
    if operation == op.ATAN:
        slope = _power(_plus(square, (1.0, 1.0)), -1.0)
        return value, slope, _scaled(-2.0, _times(u, _power(slope, 2.0)))
    if operation == op.ASINH:
        slope = _power(_plus(square, (1.0, 1.0)), -0.5)
        return value, slope, _scaled(-1.0, _times(u, _power(slope, 3.0)))
    rest = max(1.0 - square[1], 0.0), max(1.0 - square[0], 0.0)
    if operation == op.TANH:
        return value, rest, _scaled(-2.0, _times(value, rest))
    return value, _power(rest, -0.5), _times(u, _power(rest, -1.5))


@compiled(allocates=False)
def _plus(u: Interval, v: Interval) -> Interval:
    low, high = u[0] + v[0], u[1] + v[1]
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


@compiled(allocates=False)
def _scaled(factor: float, u: Interval) -> Interval:
    """An infinite end is never reached, so zero times it is zero."""
    if factor == 0.0:
        return 0.0, 0.0
    first, second = factor * u[0] if u[0] else 0.0, factor * u[1] if u[1] else 0.0
    return min(first, second), max(first, second)


@compiled(allocates=False)
def _times(u: Interval, v: Interval) -> Interval:
    first, second = _scaled(u[0], v), _scaled(u[1], v)
    return min(first[0], second[0]), max(first[1], second[1])


@compiled(allocates=False)
def _magnitude(u: Interval) -> Interval:
    return abs(max(u[0], -u[1], 0.0)), max(abs(u[0]), abs(u[1]))


@compiled(allocates=False)
def _power(u: Interval, a: float) -> Interval:
    """With a negative exponent, `u` must not have both signs."""
    odd = a % 2.0 == 1.0
    if odd and u[0] < 0.0 < u[1]:
        return u[0] ** a, u[1] ** a
    near, far = _magnitude(u)
    size = (near**a, far**a) if a >= 0.0 else (far**a, near**a)
    return (-size[1], -size[0]) if odd and u[0] < 0.0 else size


@compiled(allocates=False)
def _sine(u: Interval) -> Interval:
    if not u[1] - u[0] < 2 * math.pi:
        return -1.0, 1.0
    first, last = math.sin(u[0]), math.sin(u[1])
    begin, end = u[0] / (2 * math.pi), u[1] / (2 * math.pi)
    trough = np.ceil(begin + 0.25) <= end + 0.25
    crest = np.ceil(begin - 0.25) <= end - 0.25
    return -1.0 if trough else min(first, last), 1.0 if crest else max(first, last)
