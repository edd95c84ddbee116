"""The prices that give a box of outputs its best bound, sought in floating point."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eldmodel.certificates.cells import Array, Cells

_ROUNDING = 1e-14
_MAX_PRICE = 1e60
_MAX_TRIALS = 100
_MAX_TANGENTS = 30


class Kron(NamedTuple):
    """Losses with a symmetric `b`. For s = 1 and −1, s·b − diag(d[s]) = factors[s]·factors[s]ᵀ."""

    b: Array
    b0: Array
    b00: float
    d: dict[int, Array]
    factors: dict[int, Array]

    @classmethod
    def of(cls, b: Array, b0: Array, b00: float, convexity: Array) -> "Kron":
        """Shift the diagonal just so far that the rest is positive semidefinite.

        A negative shift does no harm up to a unit's `convexity`: its P² term over the price.
        """
        b = (b + b.T) / 2
        d, factors = {}, {}
        for sign in (1, -1):
            diagonal, least = np.diag(sign * b), np.linalg.eigvalsh(sign * b)[0]
            if least > 0:
                shift, scale = np.zeros(len(b)), np.sqrt(diagonal)
            else:
                shift, scale = np.clip(0.8 * convexity, 0, -4 * least), np.ones(len(b))
            values, vectors = np.linalg.eigh((sign * b + np.diag(shift)) / np.outer(scale, scale))
            d[sign] = values[0] * scale**2 - shift
            factors[sign] = scale[:, None] * vectors * np.sqrt(values - values[0])
        return cls(b, b0, b00, d, factors)

    def loss(self, x: Array) -> float:
        """Return the loss at outputs x."""
        return float(x @ (self.b @ x + self.b0)) + self.b00


class Period(NamedTuple):
    """The units' cells, the demand, and the most generation that leaves the reserve."""

    cells: Cells
    demand: float
    most: float
    kron: Kron | None


class Dual(NamedTuple):
    """Prices and their bound, with a mix of the outputs that minimise the Lagrangian near them.

    The rows of `mix` are each unit's mean output, mean square and mean parabola. `points` has the
    outputs and parabolas that were last mixed in.
    """

    bound: float
    price: float
    reserve_price: float
    tangent: Array
    mix: Array
    points: tuple[Array, ...]


# From a multiplier to its dual, and the slope of the bound there.
Trial = Callable[[float], tuple[Dual, float]]


class Box:
    """A period's Lagrangian over a box of outputs.

    A search ends once its bound is `enough`, or within `accuracy` of the best that prices give.
    """

    def __init__(self, period: Period, box: Array, enough: float, accuracy: float) -> None:
        a, b, c0, self._c1, self._c2 = period.cells.table
        low, high = np.maximum(a, box[0, :, None]), np.minimum(b, box[1, :, None])
        allowed = low <= high
        self._is_empty = not allowed.any(axis=1).all()
        self._low, self._high = np.where(allowed, low, 0), np.where(allowed, high, 0)
        self._c0 = np.where(allowed, c0, np.inf)
        self._rows = np.arange(len(a)) * a.shape[1]
        self._period, self._enough, self._accuracy = period, enough, accuracy

    def solve(self, start: Dual) -> Dual:
        """Return the best prices. With losses, move the tangent by conditional gradient steps."""
        if self._is_empty:
            return start._replace(bound=math.inf)
        best = last = self._priced(start, start.tangent)
        if (kron := self._period.kron) is None:
            return best
        mix = last.mix
        for _ in range(_MAX_TANGENTS):
            if best.bound >= self._enough:
                break
            last = self._priced(last, mix[0])
            best = max(best, last, key=lambda dual: dual.bound)
            gap = self._value(mix, last) - last.bound
            step, sign = last.mix[0] - mix[0], 1 if last.price >= 0 else -1
            bend = abs(last.price) * float(np.sum((step @ kron.factors[sign]) ** 2))
            share = gap / (2 * bend) if 0 < gap < 2 * bend else 1.0
            mix = mix + share * (last.mix - mix)
            if max(abs(gap), bend * share**2) <= self._accuracy:
                break
        return best._replace(mix=mix, points=last.points)

    def _value(self, mix: Array, prices: Dual) -> float:
        """Return the relaxed Lagrangian of a mix."""
        (mean, square, parabola), (_, demand, most, kron) = mix, self._period
        assert kron is not None
        value = parabola.sum() + prices.price * (demand + kron.loss(mean) - mean.sum())
        value += abs(prices.price) * kron.d[1 if prices.price >= 0 else -1] @ (square - mean**2)
        return float(value + prices.reserve_price * (mean.sum() - most))

    def _priced(self, start: Dual, tangent: Array) -> Dual:
        most, last = self._period.most, start

        def trial(reserve_price: float) -> tuple[Dual, float]:
            nonlocal last  # Units see the difference of the two prices, which changes little.
            net = last.price - last.reserve_price
            last = self._maximise(self._trial(reserve_price, tangent), net + reserve_price, net)
            excess = _unless_rounding(last.mix[0].sum() - most, abs(last.mix[0]).sum())
            return last, excess if reserve_price else max(excess, 0.0)

        return self._maximise(trial, start.reserve_price, start.price, floor=0.0)

    def _trial(self, reserve_price: float, z: Array) -> Trial:
        _, demand, most, kron = self._period
        gain = np.ones(len(self._rows))
        if kron is not None:
            gain = 1 - kron.b0 - 2 * kron.b @ z
            demand += kron.b00 - float(z @ kron.b @ z)

        def trial(price: float) -> tuple[Dual, float]:
            lin, c2 = reserve_price - price * gain, self._c2
            if kron is not None:
                bend = kron.d[1] if price >= 0 else -kron.d[-1]
                lin, c2 = lin - 2 * price * bend * z, c2 + price * bend[:, None]
            c1 = self._c1 + lin[:, None]
            # Where a parabola is not convex, the slope of its chord picks an end.
            downhill = np.where(c1 + c2 * (self._low + self._high) < 0, np.inf, -np.inf)
            x = np.divide(-0.5 * c1, c2, out=downhill, where=c2 > 0)
            x = np.minimum(np.maximum(x, self._low), self._high)
            chosen = self._rows + (self._c0 + x * (c1 + x * c2)).argmin(axis=1)
            x = x.take(chosen)
            cost = self._c0.take(chosen) + x * (self._c1.take(chosen) + x * self._c2.take(chosen))
            lack = demand - gain @ x + (0 if kron is None else bend @ (x - z) ** 2)
            lack = _unless_rounding(lack, abs(x).sum())
            bound = float(cost.sum() + price * lack + reserve_price * (x.sum() - most))
            point = np.array([x, x * x, cost])
            return Dual(bound, price, reserve_price, z, point, (point,)), lack

        return trial

    def _maximise(self, trial: Trial, at: float, size: float, floor: float = -math.inf) -> Dual:
        """Maximise a concave bound: bracket the top, then close in on it.

        Trials take turns where the two tangents meet, which finds a kink, and where the slopes'
        secant is zero, which finds the top of a parabola.
        """
        step = abs(size) / 16 or 1.0
        sides: dict[bool, tuple[float, Dual, float]] = {}
        best = None
        for turn in range(_MAX_TRIALS):
            dual, slope = trial(at)
            if not slope or dual.bound >= self._enough:
                return dual
            best = dual if best is None or dual.bound > best.bound else best
            sides[slope > 0] = at, dual, slope
            if len(sides) == 1:
                at, step = max(at + math.copysign(step, slope), floor), step * 4
                if abs(at) > _MAX_PRICE:
                    break
                continue
            (left, rising, up), (right, falling, down) = sides[True], sides[False]
            at = left + (falling.bound - rising.bound - down * (right - left)) / (up - down)
            top = rising.bound + up * (at - left)
            if not left < at < right or top - best.bound <= self._accuracy:
                break
            if turn % 2 and left < (secant := left + up / (up - down) * (right - left)) < right:
                at = secant
        assert best is not None
        if len(sides) == 1:
            return best
        mix = rising.mix + up / (up - down) * (falling.mix - rising.mix)
        return best._replace(mix=mix, points=rising.points + falling.points)


def _unless_rounding(value: float, size: float) -> float:
    return float(value) if abs(value) > _ROUNDING * size else 0.0
