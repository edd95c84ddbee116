"""The checker's parabolas under each unit's objective, as arrays that gain knots where needed."""

import math
from bisect import insort
from decimal import Decimal
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eldmodel.certificates.checker import PI, Piece, cell_of

Array = NDArray[np.float64]

_FEW_VALVE_POINTS = 12  # in a piece: all get knots at once
_NO_CELL = (math.inf, -math.inf, 0.0, 0.0, 0.0)


def short_between(low: float, high: float) -> Decimal:
    """Return a decimal of few digits in the middle half of a range."""
    middle = Decimal(repr(float(low + high) / 2))
    if high <= low:
        return middle
    return Decimal(f"{middle:.{max(0, math.ceil(-math.log10((high - low) / 2)))}f}")


class Cells:
    """For one period. `table[:, i, k]` is cell k of unit i: a, b, c0, c1 and c2.

    Use it in the checker's exact context. More knots never lower a parabola, so they leave the
    bounds that were found before them valid. It starts with knots at the valve points, if they are
    few and there is `room` for so many cells.
    """

    def __init__(self, pieces: list[list[Piece]], room: float = math.inf) -> None:
        self.pieces = pieces
        self.knots: list[list[Decimal]] = [[] for _ in pieces]
        self.table = _padded([[_NO_CELL]] * len(pieces), _NO_CELL)
        self.count = sum(map(len, pieces))
        self._cell = cache(lambda *cell: tuple(map(float, cell_of(*cell))))
        self._floats = [[tuple(map(float, piece)) for piece in own] for own in pieces]
        no_piece = (math.inf, 0, 0, 0, math.inf, -math.inf, 0, 0, 0, 0, 0)
        self._curves = _padded(self._floats, no_piece)
        for i, own in enumerate(pieces):
            for piece in own:
                first, last = _arch(piece, float(piece.low)), _arch(piece, float(piece.high))
                if last - first <= _FEW_VALVE_POINTS and self.count + 2 * (last - first) < room:
                    self._add(i, piece, _around_valve_points(piece, range(first, last + 2)))
            self._tabulate(i)

    def objective(self, outputs: Array) -> Array:
        """Return each unit's true objective, which is infinite at an output that is not allowed."""
        const, lin, quad, cubic, low, high, amp, freq, origin, exp_amp, rate = self._curves
        x = outputs[:, None]
        value = const + x * (lin + x * (quad + x * cubic)) + amp * abs(np.sin(freq * (x - origin)))
        value += exp_amp * np.exp(np.minimum(rate * x, 200))
        rounding = 1e-14 * abs(x)
        return np.where((low - rounding <= x) & (x <= high + rounding), value, np.inf).min(axis=1)

    def ceiling(self) -> float:
        """Return a value above the objective of every dispatch."""
        const, lin, quad, cubic, low, high, amp, _, _, exp_amp, rate = self._curves
        real = low <= high
        low, high = np.where(real, low, 0), np.where(real, high, 0)
        x, power = np.maximum(abs(low), abs(high)), np.maximum(rate * low, rate * high)
        size = abs(const) + x * (abs(lin) + x * (abs(quad) + x * abs(cubic))) + amp
        size += abs(exp_amp) * np.exp(np.minimum(power, 200))
        return 1 + 2 * float(np.where(real, size, 0).max(axis=1).sum())

    def lowest(self, i: int, x: float) -> float:
        """Return the lowest of unit i's parabolas at x."""
        a, b, c0, c1, c2 = self.table[:, i]
        return float(np.where((a <= x) & (x <= b), c0 + x * (c1 + x * c2), np.inf).min())

    def refine(self, i: int, x: float, value: float) -> None:
        """Add knots to each cell of unit i whose parabola is below `value` at x."""
        a, b, c0, c1, c2 = self.table[:, i]
        for k in np.flatnonzero((a <= x) & (x <= b) & (c0 + x * (c1 + x * c2) < value)):
            low, high = float(a[k]), float(b[k])
            for piece, floats in zip(self.pieces[i], self._floats[i], strict=True):
                if floats[4] <= low < high <= floats[5]:
                    self._add(i, piece, _knots_near(piece, low, high, x))
        self._tabulate(i)

    def _add(self, i: int, piece: Piece, knots: list[Decimal]) -> None:
        for knot in knots:
            if piece.low < knot < piece.high and knot not in self.knots[i]:
                insort(self.knots[i], knot)
                self.count += 1

    def _tabulate(self, i: int) -> None:
        cells = [
            self._cell(piece, a, b)
            for piece in self.pieces[i]
            for a, b in pairwise(
                [piece.low, *(x for x in self.knots[i] if piece.low < x < piece.high), piece.high]
            )
        ]
        if (more := len(cells) - self.table.shape[2]) > 0:
            room = _padded([[_NO_CELL] * more] * len(self.pieces), _NO_CELL)
            self.table = np.concatenate([self.table, room], axis=2)
        self.table[:, i, : len(cells)] = np.reshape(cells, (-1, 5)).T


def _padded(rows: list[list[tuple[float, ...]]], filler: tuple[float, ...]) -> Array:
    width = max(1, *map(len, rows))
    filled = [row + [filler] * (width - len(row)) for row in rows]
    return np.ascontiguousarray(np.array(filled, dtype=float).transpose(2, 0, 1))


def _arch(piece: Piece, x: float) -> int:
    return math.floor(float(piece.freq) * (x - float(piece.origin)) / math.pi) if piece.amp else 0


def _around_valve_points(piece: Piece, numbers: range) -> list[Decimal]:
    """A valve point is irrational. The short cell between two knots around it gets no ripple."""
    if not (piece.amp and piece.freq):
        return []
    places = 11 + piece.freq.adjusted()
    below = [(k * PI).scaleb(places) // piece.freq for k in numbers if k > 0]
    knots = [piece.origin + (steps + up).scaleb(-places) for steps in below for up in (0, 1)]
    return [Decimal(f"{knot:.35g}") for knot in knots]


def _knots_near(piece: Piece, low: float, high: float, x: float) -> list[Decimal]:
    width = high - low
    if width < 1e-12 * abs(x):
        return []
    arch, x = _arch(piece, x), min(max(x, low + width / 10), high - width / 10)
    knots = _around_valve_points(piece, range(arch, arch + 2))
    if inside := [knot for knot in knots if low < float(knot) < high]:
        return inside
    return [short_between(x - width / 50, x + width / 50)]
