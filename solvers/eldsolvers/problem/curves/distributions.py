"""The expected shortfall E[max(u − X, 0)] of a random X ≥ 0, which is convex in u.

Its slope is the distribution function of X, and its curvature the density. X is Weibull with the
shape `a`. Or it is Y, whose logarithm is normal with the deviation `a`, but Y²/b where Y < `b`.
"""

import math

from eldmodel.compiling import compiled


@compiled(allocates=False)
def shortfall(weibull: bool, a: float, b: float, u: float) -> float:
    """Return the expected shortfall."""
    if u <= 0.0:
        return 0.0
    if weibull:
        # The series of the incomplete gamma function. Beyond this x, its tail is below rounding.
        x = min(u**a, 45.0 + 3.0 / a)
        term, total, n = 1.0, 0.0, 1.0 / a
        while term > 1e-17 * total:
            total, n = total + term, n + 1.0
            term *= x / n
        return u - min(u, (45.0 + 3.0 / a) ** (1.0 / a)) * math.exp(-x) * total
    z, knee = _score(a, b, u), math.log(b) / a
    below = math.exp(2 * a * a) / b * _normal(min(z, knee) - 2 * a)
    above = math.exp(a * a / 2) * (_normal(max(z, knee) - a) - _normal(knee - a))
    return u * _normal(z) - below - above


@compiled(allocates=False)
def distribution(weibull: bool, a: float, b: float, u: float) -> float:
    """Return the probability that X is below u."""
    if u <= 0.0:
        return 0.0
    return -math.expm1(-(u**a)) if weibull else _normal(_score(a, b, u))


@compiled(allocates=False)
def densities(weibull: bool, a: float, b: float, low: float, high: float) -> tuple[float, float]:
    """Return the least and the greatest density on a range.

    It has one peak on each side of `b`, so they lie at a peak, at a jump, or at an end.
    """
    peak = max(1.0 - 1.0 / a, 0.0) ** (1.0 / a) if weibull else math.exp(-a * a)
    least, most = math.inf, 0.0
    for turn in (low, high, peak, math.exp(-4 * a * a) / b, b, b * (1 - 1e-15)):
        u = min(max(turn, low), high)
        if u < 0.0 or (u == 0.0 and not weibull) or (weibull and u**a > 700.0) or u == math.inf:
            density = 0.0
        elif weibull:
            density = a * u ** (a - 1) * math.exp(-(u**a)) if u or a >= 1.0 else math.inf
        else:
            bell = math.exp(-(_score(a, b, u) ** 2) / 2) / math.sqrt(2 * math.pi)
            density = bell / (a * u) / (2.0 if u < b else 1.0)
        least, most = min(least, density), max(most, density)
    return least, most


@compiled(allocates=False)
def _score(a: float, b: float, u: float) -> float:
    return (math.log(u) + math.log(max(u, b))) / (2 * a)


@compiled(allocates=False)
def _normal(z: float) -> float:
    return math.erfc(-z / math.sqrt(2.0)) / 2
