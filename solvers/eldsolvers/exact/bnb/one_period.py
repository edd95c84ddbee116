"""Prove the optimum of one period by branch and bound on the price of energy."""

import math

import numpy as np

from eldsolvers.exact.bnb.ordering import order_units
from eldsolvers.exact.bnb.relaxation import HIGH, LOW, REFERENCE, band_of, work_for
from eldsolvers.exact.bnb.tree import NODE, STATE, Tree, explore
from eldsolvers.method.control import Control
from eldsolvers.problem.curves.arcs import Arcs, arcs_of
from eldsolvers.problem.curves.extremes import ripple_sizes
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.facts import kept

MEMORY_BYTES = 300e6
_FIRST_SLOTS = 128
_LEAST_SLOTS = 1024
_DIVE_WHEN_FULL = 0.8
# The first boxes cost next to nothing, so they are searched to far below any gap that is asked.
_FINE_GAP = 1e-11
_FINE_EFFORT = 100_000  # boxes times units
_ROUNDING = 1e-13
_STEEPEST = 1e5


class PeriodSearch:
    """Minimise the sum of `curves` subject to low ≤ weight·p − pᵀ·loss·p ≤ high.

    The search runs in slices, and between them `objective`, `bound` and `dispatch` are valid.
    """

    def __init__(
        self,
        curves: Curves,
        weight: np.ndarray,
        loss: np.ndarray | None,
        low: float,
        high: float,
        memory: float = MEMORY_BYTES,
    ) -> None:
        order, ordered, self._scale, self._arcs = _in_order(curves, weight, loss)
        self._order, self._memory = order, memory
        self._band = band_of(
            weight[order], None if loss is None else loss[np.ix_(order, order)], low, high
        )
        self._work = work_for(len(order))
        self._tree = self._root(ordered)
        self._state = self._tree.state[0]
        self._state["objective"], self._state["floor"], self._state["open"] = math.inf, math.inf, 1
        self._out_of_memory = False

    @property
    def objective(self) -> float:
        """The cost of the best dispatch found, or inf."""
        return float(self._state["objective"]) / self._scale

    @property
    def bound(self) -> float:
        """No dispatch costs less. It is inf once there is proved to be none."""
        waiting = self._tree.nodes["bound"][self._tree.order[: self._state["open"]]]
        least = min(self._state["floor"], self._state["objective"], waiting.min(initial=math.inf))
        return float(least) / self._scale

    @property
    def dispatch(self) -> np.ndarray | None:
        """The best dispatch found."""
        if math.isinf(self.objective):
            return None
        return self._tree.best[np.argsort(self._order)]

    @property
    def nodes(self) -> int:
        """The number of boxes visited."""
        return int(self._state["nodes"])

    @property
    def finished(self) -> bool:
        """Whether more work would change nothing."""
        return bool(self._state["open"] == 0) or self._out_of_memory

    def advance(self, control: Control, offset: float = 0.0) -> None:
        """Search one slice. The gap is a share of the cost plus `offset`."""
        state, units = self._state, len(self._order)
        # A tenth is left for the rounding between this sum and the model's own.
        state["gap"], state["abs_gap"] = 0.9 * control.gap, 0.9 * control.abs_gap * self._scale
        state["offset"] = offset * self._scale
        if self.nodes * units < _FINE_EFFORT:
            state["gap"] = min(state["gap"], _FINE_GAP)
            state["abs_gap"] = min(state["abs_gap"], 1e-10)
        if math.isfinite(state["objective"]):
            # An offset may cancel the cost, but not the rounding in it.
            state["abs_gap"] = max(state["abs_gap"], _ROUNDING * abs(state["objective"]))
        self._make_room()
        count = max(_FINE_EFFORT // units, 1)
        explore(self._arcs, self._band, self._work, self._tree, count, control.signals)

    def _root(self, ordered: np.ndarray) -> Tree:
        start, arc = self._arcs
        lower, upper = arc["low"][start[:-1]], arc["high"][start[1:] - 1]
        boxes = np.empty((_FIRST_SLOTS, REFERENCE + bool(len(self._band.loss)), len(lower)))
        boxes[0] = 0.5 * (lower + upper)
        boxes[0, LOW], boxes[0, HIGH] = lower, upper
        nodes = np.zeros(_FIRST_SLOTS, NODE)
        nodes[0] = -math.inf, -math.inf, 0.0, 1.0
        return Tree(
            np.zeros(1, STATE), np.arange(_FIRST_SLOTS), nodes, boxes, ordered, lower.copy()
        )

    def _make_room(self) -> None:
        tree, used = self._tree, int(self._state["open"])
        slots = len(tree.order)
        most = max(int(self._memory / (tree.boxes[0].nbytes + NODE.itemsize)), _LEAST_SLOTS)
        self._state["diving"] = used > _DIVE_WHEN_FULL * most
        if used + 2 <= slots:
            return
        self._out_of_memory = slots >= most
        grown = min(8 * slots, most)
        nodes, boxes = np.empty(grown, NODE), np.empty((grown, *tree.boxes.shape[1:]))
        nodes[:slots], boxes[:slots] = tree.nodes, tree.boxes
        order = np.concatenate([tree.order, np.arange(slots, grown)])
        self._tree = tree._replace(order=order, nodes=nodes, boxes=boxes)


@kept
def _in_order(
    curves: Curves, weight: np.ndarray, loss: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, float, Arcs]:
    (order, ordered), scale = order_units(curves, weight, loss), _cost_scale(curves, weight)
    return order, ordered, scale, arcs_of(curves.select(order).times(scale))


def _cost_scale(curves: Curves, weight: np.ndarray) -> float:
    """The search caps its price, so shrink costs as steep as a small currency makes them."""
    reach = np.minimum(np.maximum(np.abs(curves.low), np.abs(curves.high)), _STEEPEST)
    slopes = np.divide(curves.sizes(reach), reach, out=np.abs(curves.lin), where=reach > 0)
    steepest = (slopes + ripple_sizes(curves)[1]).max() / np.abs(weight).max()
    # A power of two loses no digit.
    return 2.0 ** -math.ceil(math.log2(max(steepest / _STEEPEST, 1.0)))
