"""Cells that cover each variable's domain, and an under-estimate of its curve on each.

On a cell [a, b] write x = a + t·(b − a). An estimate is three control values, and stands for the
parabola (1 − t)²·v₀ + 2t(1 − t)·v₁ + t²·v₂, which lies in the triangle that they span over a, the
middle and b. The outer two are the function's own. The middle one is the lower of its two end
tangents there. That is exact for a quadratic. For an exponential, and for the ripple within one
arch, it is an under-estimate: f − chord = −(x − a)(b − x)·f[a, x, b], and their divided
difference f[a, x, b] is greatest at x = a or x = b.

So the triangle is the chord where a curve is concave, and two tangents where it is convex.
"""

from typing import NamedTuple

import numpy as np

from eldsolvers.exact.highs.separable import Separable, Terms
from eldsolvers.problem.arrays import Curves, piece_owners
from eldsolvers.problem.rows import runs
from eldsolvers.problem.slopes import phases, valve_points

# A cell that passes a valve point by less than this share of an arch ends on it.
_ON_VALVE = 1e-10
_NARROWEST = 1e-9


class Cells(NamedTuple):
    """Ranges within pieces, in the order of their variables, and ascending."""

    owner: np.ndarray
    piece: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """The low end, the middle and the high end of each cell, as three rows."""
        return np.array([self.low, (self.low + self.high) / 2, self.high])

    def of(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every pair of an entry of `columns` and one of that variable's cells."""
        first = np.searchsorted(self.owner, columns)
        return runs(first, np.searchsorted(self.owner, columns, "right") - first)


class Estimate(NamedTuple):
    """Three rows of control values, and two rows of the slopes at the ends."""

    controls: np.ndarray
    slopes: np.ndarray


def whole_pieces(problem: Separable) -> Cells:
    """Return a cell for each piece. A variable that is linear throughout needs none."""
    curves, owner = problem.curves, piece_owners(problem.curves)
    bent = (curves.quad != 0) | (curves.amp != 0) | (curves.exp_amp != 0)
    bent |= (np.diff(curves.start) > 1)[owner] | np.isin(owner, problem.terms.column)
    piece = np.flatnonzero(bent)
    return Cells(owner[piece], piece, curves.low[piece], curves.high[piece])


def inner_valves(curves: Curves, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of the first valve point inside each cell, and how many there are."""
    first = np.floor(phases(curves, cells.piece, cells.low) + _ON_VALVE) + 1
    beyond = np.ceil(phases(curves, cells.piece, cells.high) - _ON_VALVE)
    return first, np.maximum(beyond - first, 0).astype(np.int64)


def estimate_costs(curves: Curves, cells: Cells) -> Estimate:
    """Return an under-estimate of the objective on each cell."""
    piece, ends = cells.piece, cells.points[::2]
    smooth = Terms(piece, piece, curves.quad[piece], curves.exp_amp[piece], curves.exp_rate[piece])
    controls, slopes = _estimate(cells, smooth.values(ends), smooth.slopes(ends))
    first, count = inner_valves(curves, cells)
    # Over several arches, all that is claimed of the ripple is that it is not negative.
    amp = np.where(count == 0, curves.amp[piece], 0.0)
    angle = np.pi * (phases(curves, piece, ends) - first + 1)
    ripple = _estimate(cells, amp * np.sin(angle), amp * curves.freq[piece] * np.cos(angle))
    line = curves.const[piece] + curves.lin[piece] * cells.points
    return Estimate(controls + ripple.controls + line, slopes + ripple.slopes + curves.lin[piece])


def estimate_terms(terms: Terms, cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each pair of a term and a cell of its variable, and the term's controls there."""
    term, cell = cells.of(terms.column)
    paired, spans = Terms(*(f[term] for f in terms)), Cells(*(f[cell] for f in cells))
    ends = spans.points[::2]
    return term, cell, _estimate(spans, paired.values(ends), paired.slopes(ends)).controls


def _estimate(cells: Cells, values: np.ndarray, slopes: np.ndarray) -> Estimate:
    half = (cells.high - cells.low) / 2
    middle = np.minimum(values[0] + slopes[0] * half, values[1] - slopes[1] * half)
    return Estimate(np.array([values[0], middle, values[1]]), slopes)


def split(cells: Cells, cell: np.ndarray, at: np.ndarray) -> Cells:
    """Cut the given cells at the given points. A point that is not well inside is ignored."""
    margin = _NARROWEST * (1 + np.abs(at))
    inside = (at > cells.low[cell] + margin) & (at < cells.high[cell] - margin)
    parent = np.append(np.arange(len(cells.low)), cell[inside])
    low = np.append(cells.low, at[inside])
    order = np.lexsort((low, parent))
    parent, low = parent[order], low[order]
    apart = (np.diff(parent, prepend=-1) > 0) | (np.diff(low, prepend=0) > _NARROWEST)
    parent, low = parent[apart], low[apart]
    last = np.diff(parent, append=-1) != 0
    high = np.where(last, cells.high[parent], np.roll(low, -1))
    return Cells(cells.owner[parent], cells.piece[parent], low, high)


def split_at(curves: Curves, cells: Cells, columns: np.ndarray, at: np.ndarray) -> Cells:
    """Make the estimates exact at the given points, by a knot there and at either valve point."""
    which, cell = cells.of(columns)
    piece = cells.piece[cell]
    arch = np.floor(phases(curves, piece, at[which]))
    knots = [valve_points(curves, piece, arch), valve_points(curves, piece, arch + 1)]
    cells = split(cells, np.tile(cell, 2), np.concatenate(knots))
    which, cell = cells.of(columns)
    return split(cells, cell, at[which])


def split_evenly(curves: Curves, cells: Cells, chosen: np.ndarray, parts: int) -> Cells:
    """Cut each chosen cell into at most so many parts: at valve points, if it holds any."""
    first, count = (field[chosen, None] for field in inner_valves(curves, cells))
    shares, cell = np.arange(1, parts) / parts, np.flatnonzero(chosen)[:, None]
    valves = valve_points(curves, cells.piece[cell], first + np.floor(shares * count))
    even = cells.low[cell] + shares * (cells.high - cells.low)[cell]
    at = np.where(count > 0, valves, even)
    return split(cells, np.broadcast_to(cell, at.shape).ravel(), at.ravel())


def least_values(controls: np.ndarray) -> np.ndarray:
    """Return the least value of each parabola."""
    first, middle, last = controls
    dips = (middle < first) & (middle < last)
    bend = np.where(dips, first - 2 * middle + last, 1.0)
    return np.where(dips, first - (first - middle) ** 2 / bend, np.minimum(first, last))


def trim(cells: Cells, controls: np.ndarray) -> Cells:
    """Keep only the parts of the cells where the parabola is at most zero."""
    c, b, a = controls[0], 2 * (controls[1] - controls[0]), np.diff(controls, 2, axis=0)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.sort(np.clip(np.nan_to_num([q / a, c / q]), 0, 1), axis=0)
    edges = np.vstack([np.zeros(len(c)), roots, np.ones(len(c))]).T
    t = (edges[:, :-1] + edges[:, 1:]) / 2
    kept = ((a[:, None] * t + b[:, None]) * t + c[:, None] <= 0) & (np.diff(edges) > 0)
    change = np.diff(kept.astype(int), prepend=0, append=0)
    cell, begin = np.nonzero(change > 0)
    low, width = cells.low[cell], (cells.high - cells.low)[cell]
    beyond = 1 - edges[cell, np.nonzero(change < 0)[1]]
    low, high = low + edges[cell, begin] * width, cells.high[cell] - beyond * width
    return Cells(cells.owner[cell], cells.piece[cell], low, np.maximum(low, high))
