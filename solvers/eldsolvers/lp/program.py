"""A linear, mixed-integer or quadratic program on HiGHS. This is the only module that calls it.

An LP's bound and its infeasibility are recomputed from multipliers. A MILP's cannot be, so they are
passed on only where its numbers are of a size that the tolerances of HiGHS suit.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from eldmodel.deadline import OutOfTimeError
from eldmodel.errors import UnsupportedModelError
from eldsolvers.lp.duality import FAR, least_paid, priced, proves_infeasible
from eldsolvers.method.control import THREAD_NAME, Control
from eldsolvers.problem.arrays import Rows, row_owners, select_rows
from eldsolvers.problem.rows import NO_ROWS, entries_of, rows_from, stack_rows

# HiGHS drops smaller entries, and its default of 1e-9 could move a line's flow by 1e-6 MW.
_SMALLEST_ENTRY = 1e-12
_LARGEST_ENTRY = 1e6
_LARGEST_COST = 1e8
# With fewer entries and columns than this, HiGHS is never long away from its clock.
_PUNCTUAL = 5_000
_ALWAYS = {"output_flag": False, "small_matrix_value": _SMALLEST_ENTRY}
TIGHT = {
    "primal_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-7,
}
_FOR_RELAXATIONS = TIGHT | {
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
_scheduler = threading.local()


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
    """Minimise cost·x + offset. Rows may come and go between solves, which start warm.

    `stock` leaves HiGHS its own settings, which suit a user's program. Without `proving`, only the
    points and the duals are of use. `doubted` says that a MILP's verdict is not to be believed.
    """

    def __init__(
        self,
        columns: Columns,
        rows: Rows,
        integer: np.ndarray | None = None,
        offset: float = 0.0,
        *,
        stock: bool = False,
        proving: bool = True,
    ) -> None:
        import highspy

        self._instance, self._highspy, self._running = highspy.Highs(), highspy, threading.RLock()
        self._columns, self._rows, self._offset, self._proving = columns, NO_ROWS, offset, proving
        self._scale = _cost_scale(columns.cost)
        self._control: Control | None = None
        self.set(**_ALWAYS, **({} if stock else _FOR_RELAXATIONS))
        whole = _EMPTY if integer is None else np.flatnonzero(integer)
        self.mixed, self.doubted = len(whole) > 0, False
        # Far limits upset the cuts of a MILP. Leaving them out can only lower its bound.
        self._opened = self.mixed and proving
        count, costs = len(columns.cost), columns.cost * self._scale
        self._highs.addCols(count, costs, *self._limits(columns), 0, _EMPTY, _EMPTY, _EMPTY)
        self._highs.changeObjectiveOffset(offset * self._scale if stock else 0.0)
        self._added_offset = 0.0 if stock else offset
        self.add_rows(rows)
        self._highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))

    @property
    def _highs(self) -> Any:
        """A run that was left behind must end before HiGHS is touched again."""
        with self._running:
            return self._instance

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

    def set_hessian(self, triangle: Rows) -> None:
        """Add ½·xᵀQx to the objective. Row j of `triangle` has Q's entries from the diagonal on."""
        shape = len(triangle.lower), len(triangle.value)
        layout = int(self._highspy.HessianFormat.kTriangular)
        places = (each.astype(np.int32) for each in (triangle.start, triangle.column))
        self._highs.passHessian(*shape, layout, *places, triangle.value * self._scale)

    def solve_from_last(self, control: Control) -> Answer:
        """Solve an LP from the basis of the last one whose entries were in the same places."""
        rows, starts = self._rows, control.starts
        key = "basis", len(self._columns.cost), hash((rows.start.tobytes(), rows.column.tobytes()))
        if (basis := starts.pop(key, None)) is not None:
            self._highs.setBasis(basis)
        if (answer := self.solve(control)).status is Status.SOLVED:
            starts[key] = self._highs.getBasis()
        return answer

    def shift_rows(self, numbers: np.ndarray, shifts: np.ndarray) -> None:
        """Move the limits of rows away from those given. A bound is still for the latter."""
        for row, shift in zip(numbers.tolist(), shifts.tolist(), strict=True):
            limits = self._rows.lower[row] + shift, self._rows.upper[row] + shift
            self._highs.changeRowBounds(row, *limits)

    def add_rows(self, rows: Rows) -> None:
        """Append rows."""
        before, count, entries = self._highs.getNumRow(), len(rows.lower), len(rows.value)
        limits = self._limits(rows)
        self._highs.addRows(count, *limits, entries, rows.start[:-1], rows.column, rows.value)
        if self._highs.getNumRow() != before + count:
            raise UnsupportedModelError(
                "The model has a bound or a coefficient too large for HiGHS, which takes none "
                "above 1e15. Tighten the bounds of its variables, or change its units."
            )
        self._rows = stack_rows(self._rows, rows) if before else rows
        self.doubted |= self.mixed and not _suits_a_milp(self._columns, rows)

    def drop_rows(self, numbers: np.ndarray) -> None:
        """Delete rows. The later ones move up."""
        self._highs.deleteRows(len(numbers), numbers)
        self._rows = select_rows(self._rows, np.delete(np.arange(len(self._rows.lower)), numbers))

    def solve(
        self,
        control: Control | None = None,
        share: float = 1.0,
        watch: Callable[[float], None] | None = None,
    ) -> Answer:
        """Solve within a share of the time that is left. `watch` hears the bound as it rises."""
        if not threading.current_thread().name.startswith(THREAD_NAME):
            # HiGHS ties its scheduler to the thread that runs it, for as long as that lives. The
            # user's own HiGHS would then fail there with other `threads`, and hang in a fork.
            with ThreadPoolExecutor(1, THREAD_NAME) as pool:
                return pool.submit(self.solve, control, share, watch).result()
        self._control = control
        answer = self._run() if control is None else self._run_timed(control, share, watch)
        if self._opened and self._needs_far_limits(answer):
            self._close()
            return self.solve(control, share, watch)
        if self.mixed and self.doubted:
            failed = answer.status in (Status.INFEASIBLE, Status.UNBOUNDED)
            return Answer(Status.FAILED if failed else answer.status, answer.points)
        return answer

    def solve_afresh(self, control: Control, share: float = 1.0) -> Answer:
        """Solve again from nothing and without presolve, for a second opinion."""
        self._highs.clearSolver()
        self.set(presolve="off")
        return self.solve(control, share)

    def _limits(self, limited: Columns | Rows) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = limited.lower, limited.upper
        if not self._opened:
            return lower, upper
        return np.where(lower < -FAR, -math.inf, lower), np.where(upper > FAR, math.inf, upper)

    def _needs_far_limits(self, answer: Answer) -> bool:
        ends = np.abs(np.concatenate([*self._columns[1:], *self._rows[3:]]))
        huge = any(np.abs(x).max() > FAR for x in answer.points[:1])
        return (huge or answer.status is Status.UNBOUNDED) and ((ends > FAR) & (ends < 1e20)).any()

    def _close(self) -> None:
        self._opened, self.doubted = False, True
        count = len(self._columns.cost)
        self._highs.changeColsBounds(count, np.arange(count), *self._columns[1:])
        numbers = np.arange(len(self._rows.lower))
        self.shift_rows(numbers, np.zeros(len(numbers)))

    def _run_timed(
        self, control: Control, share: float, watch: Callable[[float], None] | None
    ) -> Answer:
        highs, so_far = self._instance, Answer(Status.STOPPED)

        def poll(event: Any) -> None:
            if watch is not None and self.mixed and not self.doubted:
                watch(self._mixed_bound(event.data_out.mip_dual_bound))
            if control.expired():
                event.interrupt()

        def improved(event: Any) -> None:
            nonlocal so_far
            so_far = Answer(Status.STOPPED, (np.array(event.data_out.mip_solution),))

        def run() -> Answer:
            with self._running, ExitStack() as subscribed:
                if control.expired():
                    return so_far
                self.set(time_limit=highs.getRunTime() + share * control.remaining())
                for hook, listener in hooks:
                    hook.subscribe(listener)
                    subscribed.callback(hook.unsubscribe, listener)
                return self._run()

        if control.expired():
            return so_far
        lp = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, *self._qp_hook()
        hooks = [(hook, poll) for hook in ([highs.cbMipInterrupt] if self.mixed else lp)]
        if len(self._rows.value) + len(self._columns.cost) < _PUNCTUAL:
            if not self.mixed:  # The simplex method soon ends, and a poll costs more than a pivot.
                del hooks[0]
            return run()
        hooks += [(highs.cbMipImprovingSolution, improved)] * self.mixed
        with suppress(OutOfTimeError):
            return control.wait_for(run)
        return so_far

    def _qp_hook(self) -> list[Any]:
        """highspy has no property for this callback, and its older versions lack it."""
        kind = getattr(self._highspy.cb.HighsCallbackType, "kHighsCallbackQpInterrupt", None)
        return [] if kind is None else [self._instance.callbacks[int(kind)]]

    def _choose_threads(self) -> None:
        """A thread's first run starts workers. An LP has no use for them, and they cost 2 ms."""
        is_alone = getattr(_scheduler, "is_alone", None)
        if is_alone and self.mixed:
            self._highspy.Highs.resetGlobalScheduler(True)
        _scheduler.is_alone = is_alone is not False and not self.mixed
        self.set(threads=int(_scheduler.is_alone))

    def _run(self) -> Answer:
        self._choose_threads()
        self._highs.run()
        status, known = self._highs.getModelStatus(), self._highspy.HighsModelStatus
        if status == known.kInfeasible and self.mixed:
            return Answer(Status.INFEASIBLE, bound=math.inf)
        if status in (known.kUnbounded, known.kUnboundedOrInfeasible):
            return Answer(Status.UNBOUNDED)
        if status in (known.kTimeLimit, known.kInterrupt):
            return self._mixed_answer(Status.STOPPED) if self.mixed else Answer(Status.STOPPED)
        if status != known.kOptimal:
            return self._after_failure(status == known.kInfeasible)
        if self.mixed:
            return self._mixed_answer(Status.SOLVED)
        solution = self._highs.getSolution()
        x, duals = np.array(solution.col_value), np.array(solution.row_dual) / self._scale
        return Answer(
            Status.SOLVED, (x,), self._bound(duals, x) if self._proving else -np.inf, duals
        )

    def _bound(self, duals: np.ndarray, x: np.ndarray) -> float:
        cost, lower, upper = self._columns
        prices = priced(self._rows, duals, len(cost))
        return self._offset + prices.worth + float(least_paid(cost, prices, lower, upper, x).sum())

    def _after_failure(self, infeasible: bool) -> Answer:
        """The simplex method can lose its way, above all on a network that cannot be served."""
        if self.mixed or not self._proving:
            return Answer(Status.FAILED)
        if self._has_ray(infeasible):
            return Answer(Status.INFEASIBLE, bound=math.inf)
        if self._highs.getOptionValue("solver")[1] == "ipm":
            return Answer(Status.FAILED)
        self.set(solver="ipm")
        return self._run()

    def _has_ray(self, infeasible: bool) -> bool:
        """Where HiGHS gives no ray, the duals of the least violation are one."""
        rows, (_, lower, upper) = self._rows, self._columns
        if (lower > upper).any() or (rows.lower > rows.upper).any():
            return True
        _, given, ray = self._highs.getDualRay() if infeasible else (None, False, ())
        if given and proves_infeasible(rows, lower, upper, np.array(ray)):
            return True
        size, every = len(lower), np.arange(len(rows.lower))
        slacks = [(every, size + every, 1.0), (every, size + len(every) + every, -1.0)]
        ones = np.ones(2 * len(every))
        columns = Columns(
            *map(np.append, (np.zeros(size), lower, upper), (ones, 0 * ones, ones * np.inf))
        )
        elastic = rows_from([entries_of(rows), *slacks], rows.lower, rows.upper)
        least = Program(columns, elastic, proving=False).solve(self._control)
        return len(least.duals) > 0 and proves_infeasible(rows, lower, upper, least.duals)

    def _mixed_answer(self, status: Status) -> Answer:
        found = [saved.col_value for saved in self._highs.getSavedMipSolutions()][:-1]
        solution = self._highs.getSolution()
        found += [solution.col_value] if solution.value_valid else []
        points = tuple(np.array(point) for point in reversed(found))
        return Answer(status, points, self._mixed_bound(self._highs.getInfo().mip_dual_bound))

    def _mixed_bound(self, reported: float) -> float:
        """Where the costs had to be shrunk, HiGHS was blind to the least of them."""
        blind = 1e-5 / self._scale if self._scale < 1 else 0.0
        return reported / self._scale + self._added_offset - blind


def _suits_a_milp(columns: Columns, rows: Rows) -> bool:
    """No entry is huge, none that counts is lost, and no row asks for a huge sum."""
    size = np.abs(rows.value)
    reach = np.maximum(-columns.lower, columns.upper)[rows.column]
    slight = np.flatnonzero((size > 0) & (size < 1e3 * _SMALLEST_ENTRY))
    lost = np.bincount(row_owners(rows)[slight], size[slight] * reach[slight])
    needed = np.concatenate([rows.lower, -rows.upper, columns.lower, -columns.upper])
    return bool(
        size.max(initial=0.0) <= _LARGEST_ENTRY
        and lost.max(initial=0.0) <= 1e-5
        and needed.max(initial=0.0) <= 10 * FAR
    )


def _cost_scale(cost: np.ndarray) -> float:
    """The tolerances of HiGHS are absolute, so bring the largest cost between 1e2 and 1e8."""
    largest = np.abs(cost).max(initial=0.0) or 1.0
    return 2.0 ** round(math.log2(min(max(largest, 1e2), _LARGEST_COST) / largest))
