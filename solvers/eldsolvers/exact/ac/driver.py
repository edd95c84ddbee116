"""The steps of a solve on an AC network, each taken only while a gap is left."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from eldnetworks.grid.conditions import HIGHEST_VOLTAGE
from eldsolvers.exact import highs
from eldsolvers.exact.ac.benders import Benders, lossless, on_planes, suits_planes
from eldsolvers.exact.ac.branching import VoltageTree
from eldsolvers.exact.ac.equations import Equations
from eldsolvers.exact.ac.local import LocalSolver
from eldsolvers.exact.ac.outer_approximation import AcSearch
from eldsolvers.exact.ac.relaxation import NetworkRelaxation, parabolas, work_of
from eldsolvers.exact.highs.local import into_domain
from eldsolvers.lp.conic import Solution
from eldsolvers.method.control import SECONDS_FOR_A_FIRST_POINT, Control
from eldsolvers.method.interface import GridOutcome, Outcome, Solve
from eldsolvers.problem.arrays import Problem

_SECONDS = 60
_METHOD = "Ipopt, with a cone and chordal semidefinite bound by Clarabel"
_SCOPE = (
    "The bound holds for every solution of the AC load flow within the model's limits, with "
    f"voltages up to {HIGHEST_VOLTAGE:g} per unit."
)
_NO_BOUND = "No useful bound on the L-index is known, so this is a local optimum."
_LEFT_OUT = " The bound is valid, but takes no account of the L-index."
# The shares of the time left that a step may take.
_WITHOUT_NETWORK, _CONES, _ALL_CLIQUES, _SOME_CLIQUES, _PIECEWISE = 0.3, 0.3, 0.85, 0.5, 0.5
# The same, for steps that repeat: cuts at a dispatch, narrowing a region, rounding, planes.
_SUPPORT, _REGION, _STEPS, _PLANES = 0.05, 0.3, 0.3, 0.05
# A day without its network is only a start, as the planes that follow prove more.
_ROUGH_GAP = 1e-3
# The tree comes before HiGHS if at most so many variables are more than a parabola.
_FEW_CHOICES = 10
# The conic programs of a short round of bound tightening.
_SHORT_ROUND = 40
_LARGEST_CLIQUE = 40
# Clarabel needs about 2 GB for this much.
_MOST_WORK = 1e7


def solve_ac(problem: Problem, control: Control, solve: Solve) -> GridOutcome:
    """Return an AC-feasible dispatch, with its voltages and prices, and a bound.

    `solve` takes problems that have no network.
    """
    control.limit_by_default(_SECONDS)
    control.announce(_METHOD)
    search = AcSearch(problem, control)
    if reason := search.equations.contradiction():
        return GridOutcome(bound=math.inf, message=reason, scope=_SCOPE)
    alone = _without_network(problem, control, solve) if suits_planes(search) else Outcome()
    search.raise_bound(alone.bound)
    _Steps(search, control, solve).run(alone.x)
    if search.operation is None and search.bound == math.inf:
        search.local.restore(np.clip(0.0, problem.lower, problem.upper), control.part(0.3))
    return _outcome(search)


def relax_ac(problem: Problem, control: Control, start: np.ndarray) -> GridOutcome:
    """Return a bound and the best dispatch that was met, with no branching on voltages."""
    search = AcSearch(problem, control)
    _Steps(search, control).run(start)
    return _outcome(search)


def local_optimum(problem: Problem, control: Control, start: np.ndarray) -> np.ndarray | None:
    """Return a feasible dispatch near `start`, if one is found."""
    found = LocalSolver(problem, Equations(problem)).operate(start, control)
    return None if found is None else found.x


def _without_network(problem: Problem, control: Control, solve: Solve) -> Outcome:
    alone = on_planes(problem, lossless(problem))
    if not alone.balances:
        return Outcome()
    clock = _at_least_a_moment(control, _WITHOUT_NETWORK)
    convex = highs.is_linear(alone) or highs.is_quadratic(alone)
    rough = len(alone.balances) > 1 and not convex
    clock.methods, clock.gap = [], _ROUGH_GAP if rough else min(control.gap, 1e-6)
    return (highs.solve if convex else solve)(alone, clock)


def _at_least_a_moment(control: Control, share: float) -> Control:
    """However short the time limit, there is time for a first point and a first bound."""
    if control.remaining() >= SECONDS_FOR_A_FIRST_POINT:
        return control.part(share)
    return control.overtime(share * SECONDS_FOR_A_FIRST_POINT)


class _Steps:
    """Without `solve`, which takes problems that have no network, it only relaxes."""

    def __init__(self, search: AcSearch, control: Control, solve: Solve | None = None) -> None:
        self._search, self._control, self._solve = search, control, solve
        self._products = search.equations.products
        self._seconds = 0.0  # that the last conic program took

    def run(self, start: np.ndarray | None) -> None:
        search, control = self._search, self._control
        if search.bound == math.inf:
            return
        solution = self._relax(control.part(_CONES))
        if search.bound == math.inf:
            return
        started, cone_seconds = control.elapsed(), self._seconds
        self._find_first(solution, start)
        local_seconds = control.elapsed() - started
        is_day = len(search.equations.periods) > 1 and suits_planes(search)
        if self._solve and is_day and search.operation and self._costs_leave_a_gap(solution):
            Benders(search, self._affordable(_PLANES), self._solve).run()
        while not search.finished() and (size := self._next_size()) > search.relaxation.largest:
            self._use_cliques(size)
            clock = control.part(0.95, max(control.remaining() - 2 * cone_seconds, 0.0))
            solution = self._relax(clock)
            if clock.expired() and not search.finished():
                search.salvage(solution.cuts)
            if not search.finished() and control.remaining() > 3 * local_seconds:
                search.round_off(solution.point)
        search.improve_steps(control.part(_STEPS))
        self._close_gap(solution)

    def _close_gap(self, solution: Solution) -> None:
        """HiGHS is the quicker way through many choices, but only the tree can narrow controls."""
        search, control = self._search, self._control
        if search.finished():
            return
        useful = self._solve is not None and not (search.operation and search.operation.by_l_index)
        small, piecewise = useful and self._can_branch(), self._costs_leave_a_gap(solution)
        short = useful and len(search.equations.controls) > 0
        short = short and _SHORT_ROUND * self._seconds <= control.remaining()
        if piecewise and short and self._has_few_choices():
            with self._for_a_share(_PIECEWISE) as clock:
                VoltageTree(search, small).run()
            # It ends within moments of its limit, if it had more to do.
            piecewise, small, short = clock.remaining() < _SHORT_ROUND * self._seconds, False, False
        if piecewise and not search.finished():
            self._on_highs(solution, _PIECEWISE if small or short else 1.0)
        if (small or short) and not search.finished():
            VoltageTree(search, small).run()
            if piecewise:
                search.run()

    @contextmanager
    def _for_a_share(self, share: float) -> Iterator[Control]:
        clock = self._search.control = self._control.lane()
        clock.time_limit = share * self._control.remaining()
        yield clock
        self._search.control = self._control

    def _has_few_choices(self) -> bool:
        """The tree splits no range for the sake of a row, so a nonlinear one needs HiGHS."""
        search = self._search
        if (
            search.dispatch.nonlinear
            or not np.isfinite(np.ptp(search.dispatch.curves.box, 0)).all()
        ):
            return False
        choices = int(np.sum(~parabolas(search.lifted)[: search.size] | search.decisions))
        return choices <= _FEW_CHOICES

    def _relax(self, clock: Control) -> Solution:
        solution = self._search.relax(clock)
        self._seconds = clock.elapsed()
        return solution

    def _find_first(self, solution: Solution, start: np.ndarray | None) -> None:
        search, clock = self._search, _at_least_a_moment(self._control, 1.0)
        starts = [solution.point[: search.size], *(() if start is None else (start,))]
        if solution.bound <= search.bound - 1e-3 * abs(search.bound):
            starts.reverse()
        search.adopt(search.local.dive(starts[0], clock))
        if search.operation is None:
            search.adopt(search.local.restore(starts[0], clock))
        if len(starts) > 1 and (search.operation is None or not parabolas(search.lifted).all()):
            search.adopt(search.local.dive(starts[1], clock))

    def _next_size(self) -> int:
        """The largest cliques close most of the gap, so the whole set is worth more time."""
        size = self._affordable(_ALL_CLIQUES)
        return size if size == self._products.largest_clique else self._affordable(_SOME_CLIQUES)

    def _affordable(self, share: float) -> int:
        """Return the size of the largest cliques on which a solve takes this share of the time."""
        pace = self._seconds / work_of(self._search.relaxation.cliques)
        most = min(share * self._control.remaining() / pace, _MOST_WORK)
        sizes = range(min(self._products.largest_clique, _LARGEST_CLIQUE), 2, -1)
        return next((size for size in sizes if work_of(self._products.cliques(size)) <= most), 2)

    def _use_cliques(self, size: int) -> None:
        search = self._search
        before, search.relaxation = search.relaxation, NetworkRelaxation(search.equations, size)
        self._seconds *= work_of(search.relaxation.cliques) / work_of(before.cliques)

    def _can_branch(self) -> bool:
        """Narrowing a region once takes a conic program for each end of each range."""
        solves = sum(ranges.size for ranges in self._search.equations.region[:2])
        return self._seconds * solves <= _REGION * self._control.remaining()

    def _costs_leave_a_gap(self, solution: Solution) -> bool:
        """Whether the relaxation's dispatch is not allowed, or really costs much more."""
        search, problem = self._search, self._search.dispatch
        bounded = np.isfinite(problem.upper - problem.lower).all()
        if parabolas(search.lifted).all() and bounded and not search.decisions.any():
            return False
        x = solution.point[: search.size]
        moved = abs(into_domain(problem.curves, search.decisions, x) - x).max()
        underpaid = problem.objective(x) - solution.bound
        return max(moved, problem.row_violations(x).max(initial=0.0)) > 1e-6 or (
            underpaid > 0.1 * (search.objective - search.bound) or search.operation is None
        )

    def _on_highs(self, solution: Solution, share: float) -> None:
        search, control = self._search, self._control
        if self._seconds > _SUPPORT * control.remaining():
            self._use_cliques(self._affordable(_SUPPORT))
        with self._for_a_share(share):
            search.run_from(solution)


def _outcome(search: AcSearch) -> GridOutcome:
    if search.operation is None:
        return GridOutcome(bound=search.bound, message=search.local.shortfall(), scope=_SCOPE)
    (x, voltages, duals, by_l_index), equations = search.operation, search.equations
    bound, shape = search.bound, (len(equations.periods), -1)
    message = "" if search.finished() else "The convex relaxation of the flow is no tighter."
    if by_l_index and not search.proved():
        curves = search.dispatch.curves
        paying = curves.owner[curves.costly]
        alone = np.isin(paying, list(equations.l_index)).all()
        bound, message = (-math.inf, _NO_BOUND) if alone else (bound, _NO_BOUND + _LEFT_OUT)
    found = GridOutcome(x, bound, message=message, scope=_SCOPE)
    found = replace(found, voltages=voltages.reshape(shape))
    if duals is None:
        return found
    active, reactive = -(equations.by_withdrawal.T @ duals.equations).reshape(2, *shape)
    return replace(found, duals=duals.own, bus_prices=active, reactive_prices=reactive)
