"""Spatial branch and bound, for a grid on which the relaxation is quick and leaves a gap.

Where the convex hull of one variable's cost makes much of the gap, that variable's range is split.
Otherwise a region is narrowed to what a dispatch that beats the best one could have, and one that
this does not shrink is halved. With taps or shunts, short rounds on the worst errors come first.
"""

import heapq
import itertools
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from eldnetworks.flows.cuts import Region
from eldsolvers.exact.ac.outer_approximation import AcSearch
from eldsolvers.exact.ac.relaxation import hull_of
from eldsolvers.exact.ac.tightening import NARROWEST, Tightening
from eldsolvers.exact.highs.cells import Cells, split_at
from eldsolvers.exact.highs.local import into_domain
from eldsolvers.exact.highs.relaxation import Relaxation
from eldsolvers.lp.conic import capped, solve_conic
from eldsolvers.problem.arrays import FEASIBILITY

# Narrowing is slow if it leaves more than this share of a region's gap.
_SLOW = 0.8
_RANK_ONE = 1e-8
# A range is split if its variable underpays this share of the gap, or, once narrowing is slow, if
# all together underpay that.
_BY_ONE, _BY_ALL = 0.25, 0.5
_LEAST_PART = 0.01


class _Narrowed(Enum):
    NOTHING, WORST, ALL = auto(), auto(), auto()


class _Node(NamedTuple):
    """`box` has the least and the greatest x. `last` is what was narrowed to make this node."""

    region: Region
    box: np.ndarray
    last: _Narrowed = _Narrowed.NOTHING


class VoltageTree:
    """Raises the bound of `search`, on its present relaxation.

    Only on a `small` grid is there time to narrow every magnitude and angle.
    """

    def __init__(self, search: AcSearch, small: bool) -> None:
        self._search, self._control = search, search.control
        self._equations, self._small = search.equations, small

    def run(self) -> None:
        """Take the node of least bound, until none is left or the time is up."""
        search, order, settled = self._search, itertools.count(), math.inf
        root = _Node(self._equations.region, np.array(search.dispatch.curves.box))
        waiting = [(-math.inf, next(order), root)]
        while waiting and not search.finished():
            before, _, node = heapq.heappop(waiting)
            bound, children = self._explore(node, before)
            settled = settled if children is not None else min(settled, bound)
            for child in children or ():
                heapq.heappush(waiting, (bound, next(order), child))
            least = waiting[0][0] if waiting else math.inf
            search.raise_bound(min(least, settled, search.cutoff()))
            if bound < search.cutoff() and children is None and not self._small:
                return

    def _explore(self, node: _Node, before: float) -> tuple[float, list[_Node] | None]:
        """Return a bound, and nodes that hold all that is of interest, or None if none help."""
        search, relaxation, clock = self._search, self._search.relaxation, self._control.part()
        if (cells := self._cells(node)) is None:
            return math.inf, []
        hull = hull_of(search.lifted, cells)
        program = relaxation.program(hull)
        for limit in program.columns[1:]:
            limit[: search.size] = limit[: search.size].clip(*node.box)
        solution = solve_conic(relaxation.within(program, node.region), clock)
        bound, point = max(before, solution.bound), solution.point
        if bound < search.cutoff():
            search.round_off(point)
        if not (gap := search.cutoff() - bound) > 0:
            return bound, []
        # With no dispatch yet there is no gap to judge by, and every region is halved.
        slow = node.last is not _Narrowed.NOTHING and not gap < _SLOW * (search.cutoff() - before)
        errors = *relaxation.rank_errors(point), relaxation.control_errors(point)
        exact = max(each.max(initial=0.0) for each in errors) < _RANK_ONE
        underpaid = self._underpaid(node, point, hull)
        by_all = (slow or exact) and underpaid.sum() >= _BY_ALL * gap
        if by_all or underpaid.max(initial=0.0) >= _BY_ONE * gap:
            return bound, self._split(node, point, underpaid)
        if exact:
            return bound, None
        short = len(self._equations.controls) and node.last is not _Narrowed.ALL
        whole = slow or not short
        if whole and not self._small:
            return bound, None
        # Time is kept back for the solve that makes a bound of the narrow region.
        clock = self._control.part(most=max(self._control.remaining() - 3 * clock.elapsed(), 0.0))
        program = capped(program, search.cutoff(), point, gap)
        region = Tightening(relaxation, program, point, clock).narrowed(node.region, whole)
        if region is None:
            return bound, []
        narrow = _Node(region, node.box, _Narrowed.ALL if whole else _Narrowed.WORST)
        return bound, self._halved(narrow, errors) if slow and not short else [narrow]

    def _cells(self, node: _Node) -> Cells | None:
        """Return the parts of the search's cells in `node`, or None if a variable has none."""
        cells, size = self._search.cells, self._search.size
        box = np.array(self._search.lifted.curves.box)
        box[:, :size] = node.box
        column, bus = self._equations.squares
        low, high = node.region.magnitude[:, bus] ** 2 + [[-FEASIBILITY], [FEASIBILITY]]
        box[:, column] = np.maximum(box[0, column], low), np.minimum(box[1, column], high)
        low, high = box[:, cells.owner]
        cut = cells._replace(low=np.maximum(cells.low, low), high=np.minimum(cells.high, high))
        kept = Cells(*(field[cut.low <= cut.high] for field in cut))
        return kept if np.isin(cells.owner, kept.owner).all() else None

    def _underpaid(self, node: _Node, point: np.ndarray, hull: Relaxation) -> np.ndarray:
        """Return what each variable pays too little: infinitely much, if its value is forbidden."""
        search, problem = self._search, self._search.dispatch
        x = point[: search.size]
        allowed = into_domain(problem.curves, search.decisions, x)
        lack = problem.curves.costs(allowed) - hull.paid(point)[: search.size]
        lack[~np.isin(np.arange(len(x)), hull.owner) | (np.ptp(node.box, axis=0) < NARROWEST)] = 0
        return np.where(abs(allowed - x) > NARROWEST, np.inf, np.maximum(lack, 0.0))

    def _split(self, node: _Node, x: np.ndarray, underpaid: np.ndarray) -> list[_Node]:
        """Split the range that is most at fault. All get a knot, which mends a convex cost."""
        search, k, wrong = self._search, underpaid.argmax(), np.flatnonzero(underpaid)
        search.cells = split_at(search.lifted.curves, search.cells, wrong, x[wrong])
        at, (low, high) = x[k], node.box[:, k]
        if underpaid[k] < np.inf:
            at = np.clip(at, low + _LEAST_PART * (high - low), high - _LEAST_PART * (high - low))
        left, right = node.box.copy(), node.box.copy()
        left[1, k], right[0, k] = (at // 1, at // 1 + 1) if search.decisions[k] else (at, at)
        return [_Node(node.region, box) for box in (left, right) if box[0, k] <= box[1, k]]

    def _halved(self, node: _Node, errors: tuple[np.ndarray, ...]) -> list[_Node] | None:
        widths = (np.ptp(ends, axis=0) for ends in node.region)
        slack = [each * width[: len(each)] ** 2 for each, width in zip(errors, widths, strict=True)]
        field = int(np.argmax([each.max(initial=0.0) for each in slack]))
        ends = node.region[field][:, k := slack[field].argmax()]
        if np.ptp(ends) < NARROWEST:
            return None
        halves = [Region(*map(np.copy, node.region)) for _ in range(2)]
        halves[0][field][1, k] = halves[1][field][0, k] = ends.mean()
        return [node._replace(region=half) for half in halves if self._equations.onto_steps(half)]
