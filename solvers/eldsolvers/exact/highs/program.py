"""A linear or mixed-integer program on HiGHS. This is the only module that calls it."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from eldsolvers.control import Control
from eldsolvers.method import UnsupportedModelError
from eldsolvers.problem import Rows

_OPTIONS = {
    "output_flag": False,
    # HiGHS drops smaller entries, and its default of 1e-9 could move a line's flow by 1e-6 MW.
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-7,
    "mip_improving_solution_save": True,
    # These programs are small and their trees are wide, so quick nodes beat strong ones. Strong
    # branching also keeps HiGHS from the clock for seconds on end.
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 100,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "parallel": "off",
}
_EMPTY = np.zeros(0)


class Columns(NamedTuple):
    """The cost and the limits of each column."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Status(Enum):
    """How a solve ended. STOPPED is by the clock, and FAILED by numerical trouble."""

    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STOPPED = auto()
    FAILED = auto()


class Answer(NamedTuple):
    """`points` run from the best to the worst. `duals` are d objective / d limit, of an LP."""

    status: Status
    points: tuple[np.ndarray, ...] = ()
    bound: float = -math.inf
    duals: np.ndarray = _EMPTY


class Program:
    """Minimise cost·x + offset. Rows may come and go between solves, which start warm."""

    def __init__(
        self, columns: Columns, rows: Rows, integer: np.ndarray | None = None, offset: float = 0.0
    ) -> None:
        import highspy

        self._highs = highspy.Highs()
        self._statuses = highspy.HighsModelStatus
        self._offset = offset
        self._scale = _cost_scale(columns.cost)
        self.set(**_OPTIONS)
        count = len(columns.cost)
        costs = columns.cost * self._scale
        self._highs.addCols(count, costs, columns.lower, columns.upper, 0, _EMPTY, _EMPTY, _EMPTY)
        self.add_rows(rows)
        whole = _EMPTY if integer is None else np.flatnonzero(integer)
        self._mixed = len(whole) > 0
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))

    def set(self, **options: Any) -> None:
        """Set options of HiGHS. One that the installed version lacks is skipped."""
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_gap(self, absolute: float, relative: float = 0.0) -> None:
        """Let the branch and bound stop at either gap."""
        self.set(mip_abs_gap=absolute * self._scale, mip_rel_gap=relative)

    def set_start(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Suggest values for the integer columns."""
        self._highs.setSolution(len(columns), columns.astype(np.int32), values.astype(float))

    def add_rows(self, rows: Rows) -> None:
        """Append rows."""
        before, count = self._highs.getNumRow(), len(rows.lower)
        self._highs.addRows(
            count, rows.lower, rows.upper, len(rows.value), rows.start[:-1], rows.column, rows.value
        )
        if self._highs.getNumRow() != before + count:
            raise UnsupportedModelError(
                "The model has a bound or a coefficient too large for HiGHS, which takes none "
                "above 1e15. Tighten the bounds of its variables, or change its units."
            )

    def drop_rows(self, numbers: np.ndarray) -> None:
        """Delete rows. The later ones move up."""
        self._highs.deleteRows(len(numbers), numbers)

    def solve(
        self,
        control: Control | None = None,
        share: float = 1.0,
        watch: Callable[[float], None] | None = None,
    ) -> Answer:
        """Solve within a share of the time that is left. `watch` hears the bound as it rises."""
        if control is None:
            return self._run()
        if control.expired():
            return Answer(Status.STOPPED)

        def poll(event: Any) -> None:
            if watch is not None and self._mixed:
                watch(self._unscaled(event.data_out.mip_dual_bound))
            if control.expired():
                event.interrupt()

        highs = self._highs
        self.set(time_limit=highs.getRunTime() + share * control.remaining())
        hooks = [highs.cbMipInterrupt] if self._mixed else [highs.cbSimplexInterrupt]
        hooks += [] if self._mixed else [highs.cbIpmInterrupt]
        for hook in hooks:
            hook.subscribe(poll)
        try:
            return self._run()
        finally:
            for hook in hooks:
                hook.unsubscribe(poll)

    def solve_afresh(self, control: Control, share: float = 1.0) -> Answer:
        """Solve again from nothing and without presolve, for a second opinion."""
        self._highs.clearSolver()
        self.set(presolve="off")
        return self.solve(control, share)

    def _run(self) -> Answer:
        self._highs.run()
        status, known = self._highs.getModelStatus(), self._statuses
        if status == known.kInfeasible:
            return Answer(Status.INFEASIBLE, bound=math.inf)
        if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
            return Answer(Status.UNBOUNDED)
        if status in (known.kTimeLimit, known.kInterrupt):
            return self._mixed_answer(Status.STOPPED) if self._mixed else Answer(Status.STOPPED)
        if status != known.kOptimal:
            return Answer(Status.FAILED)
        if self._mixed:
            return self._mixed_answer(Status.SOLVED)
        solution = self._highs.getSolution()
        bound = self._unscaled(self._highs.getObjectiveValue())
        duals = np.array(solution.row_dual) / self._scale
        return Answer(Status.SOLVED, (np.array(solution.col_value),), bound, duals)

    def _mixed_answer(self, status: Status) -> Answer:
        found = [saved.col_value for saved in self._highs.getSavedMipSolutions()][:-1]
        solution = self._highs.getSolution()
        found += [solution.col_value] if solution.value_valid else []
        points = tuple(np.array(point) for point in reversed(found))
        return Answer(status, points, self._unscaled(self._highs.getInfo().mip_dual_bound))

    def _unscaled(self, objective: float) -> float:
        return objective / self._scale + self._offset


def _cost_scale(cost: np.ndarray) -> float:
    """The tolerances of HiGHS are absolute, so bring the largest cost between 1e2 and 1e8."""
    largest = np.abs(cost).max(initial=0.0) or 1.0
    return 2.0 ** round(math.log2(min(max(largest, 1e2), 1e8) / largest))
