"""Prove an optimum under load-flow losses.

Planes beneath the loss give a first bound, and where they cannot touch it the cuts of the AC flow
give a better. Both let a dispatch waste power, as it gladly does to sit on a valve point, so a
branch and bound then encloses the loss from both sides, box by box.
"""

import heapq
import itertools
import math

import numpy as np

from eldnetworks.grid.conditions import HIGHEST_VOLTAGE
from eldsolvers.exact.losses.enclosures import Band, LossModel
from eldsolvers.method.control import Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Outcome, Solve
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.planes import Plane
from eldsolvers.problem.presolve.ranges import within

_EVERY_SOLUTION = (
    "The bound holds for every solution of the AC load flow at the voltage set-points, with "
    f"voltages up to {HIGHEST_VOLTAGE:g} per unit."
)
NORMAL_SOLUTION = (
    "The bound holds for the normal, high-voltage solution of the AC load flow at the voltage "
    "set-points, which is the one that a load flow finds."
)
# Beyond these, boxes are too many or too dear.
_MOST_MOVING_BUSES, _MOST_BUSES = 12, 300
# Up to this, boxes are quicker than cuts.
_FEW_MOVING_BUSES = 6
_SMALLEST_BOX = 1e-7
# Planes that had to be lowered by more than this share of the supply can prove little.
_TOUCHING = 1e-6


class LossSearch(Incumbent):
    """The state of one solve. `solve` takes the ordinary problems that it makes."""

    def __init__(self, model: LossModel, solve: Solve, control: Control, start: np.ndarray) -> None:
        """The flow of every period must converge at `start`."""
        super().__init__(model.problem, control)
        self.model, self._solve, self._start, self.scope = model, solve, start, _EVERY_SOLUTION
        self._planes: list[Plane] = []
        self._enclosures: dict[bytes, tuple[Plane | Band, np.ndarray]] = {}

    def run(self) -> Outcome:
        """Search until the gap is proved or the time is up."""
        several = len(self.model.periods) > 1
        if several:
            self._solve_periods_apart()
        if not self.finished() or (self.x is None and self.bound < math.inf):
            self._find_first()
        if not self.finished():
            self._bound_from_below(several)
        if not self.finished() and self._can_enclose():
            self._branch()
        message = "" if self.finished() else "The convex relaxation of the loss is no tighter."
        return Outcome(self.x, self.bound, message=message, scope=self.scope)

    def _relax(self, problem: Problem, share: float, gap: float = 0.0) -> Outcome:
        clock = self.control.part(share)
        clock.gap = max(gap, self.control.gap / 4)
        return self._solve(problem, clock)

    def _polish(self, x: np.ndarray) -> None:
        """However short the time limit, a first point is made feasible."""
        clock = self.control.at_least() if self.x is None else self.control
        self.keep(self.model.polished(x, clock))

    def _solve_periods_apart(self) -> None:
        """Leaving out the rows that join periods gives a bound, and the optimum if none binds."""
        model, problem = self.model, self.problem
        if np.count_nonzero(model.columns >= 0) < len(problem.variables):
            return
        parts = {t: model.single(t) for t in model.periods if len(model.free(t))}
        joined = sum(len(part.problem.constraints) for part in parts.values())
        share = 1.0 if joined == len(problem.constraints) else 0.3
        x, bound = self._start.copy(), problem.offset * (1 - len(parts) / len(model.periods))
        for left, (t, part) in zip(itertools.count(len(parts), -1), parts.items(), strict=False):
            clock = self.control.part(min(2 * share / left, share))
            clock.gap /= 2
            outcome = LossSearch(part, self._solve, clock, self._start[model.free(t)]).run()
            if outcome.bound == math.inf:
                self.bound, self.scope = math.inf, outcome.scope
                return
            bound += outcome.bound
            if outcome.scope == NORMAL_SOLUTION:
                self.scope = outcome.scope
            if outcome.x is not None:
                x[model.free(t)] = outcome.x
        if problem.violation(x) <= FEASIBILITY:
            self.keep(model.taken_up(x))
        self.raise_bound(bound)

    def _find_first(self) -> None:
        """Solve with the loss expanded at the start, and mend the answer."""
        bands = self.model.bands(self._start) or []
        x = self._relax(self.model.linearised(self.problem, bands=bands), 0.4, 1e-4).x
        self._polish(self._start if x is None else x)

    def _bound_from_below(self, several: bool) -> None:
        model = self.model
        at = self._start if self.x is None else self.x
        self._planes = [plane for t in model.periods if (plane := model.plane(t, at))]
        if self._planes_touch(at) or self._can_enclose(_FEW_MOVING_BUSES):
            once = self._can_enclose() and not several
            self._cut_by_planes(once, 1.0 if once else 0.4)
            return
        self._cut_by_planes(once=True, share=0.25)
        if not self.finished():
            from eldsolvers.exact.ac.driver import relax_ac  # which loads Ipopt and Clarabel

            clock = self.control.part(0.5 if self._can_enclose() else 1.0)
            clock.gap /= 2
            outcome = relax_ac(model.on_network(), clock, at)
            self.raise_bound(outcome.bound)
            if outcome.x is not None and not self.proved():
                self.keep(model.taken_up(outcome.x))

    def _planes_touch(self, x: np.ndarray) -> bool:
        model, planes = self.model, self._planes
        needed = sum(w @ model.outputs(t, x) + model.shortfall(t, x) for t, w, *_ in planes)
        return needed - sum(plane.lower for plane in planes) <= _TOUCHING * abs(needed)

    def _cut_by_planes(self, once: bool, share: float) -> None:
        """Add a plane wherever the relaxation's answer supplies too little."""
        model, planes = self.model, list(self._planes)
        gap = 0.0 if once else 1e-3
        while not self.finished():
            outcome = self._relax(model.linearised(self.problem, planes), share, gap)
            self.raise_bound(outcome.bound)
            if (x := outcome.x) is None or self.finished():
                return
            before = self.objective
            self.keep(model.taken_up(x))
            if once:
                return
            if self.objective < before or self.x is None:
                self._polish(x)
            cuts = [
                plane
                for t in model.periods
                if model.shortfall(t, x) > FEASIBILITY
                and (plane := model.plane(t, x))
                and plane.weight @ model.outputs(t, x) < plane.lower - 10 * FEASIBILITY
            ]
            if not cuts and not gap:
                return
            planes = cuts + planes
            gap = min(gap, 0.1 * self._relative_gap()) if cuts else 0.0

    def _relative_gap(self) -> float:
        gap = (self.objective - self.bound) / max(abs(self.objective), 1e-9)
        return gap if gap < 1 else 1.0

    def _can_enclose(self, most: int = _MOST_MOVING_BUSES) -> bool:
        equations, problem = self.model.equations, self.problem
        widths = np.append(problem.upper - problem.lower, 0.0)[self.model.columns]
        moving = np.unique(equations.flow.unit_bus[(widths > 0).any(axis=0)])
        return len(moving) <= most and equations.grid.size <= _MOST_BUSES

    def _branch(self) -> None:
        """Take the box of least bound, solve its enclosure, and halve it if that is not enough."""
        self.scope, first = NORMAL_SOLUTION, self.x
        order = itertools.count()
        boxes = [(self.bound, next(order), self.problem.lower, self.problem.upper)]
        closed = math.inf
        while boxes and not self.finished():
            inherited, _, lower, upper = heapq.heappop(boxes)
            problem = within(self.problem, lower, upper)
            bound, column = self._solve_box(problem, inherited) if problem else (math.inf, None)
            if problem is None or column is None:
                closed = min(closed, bound)
            else:
                below, above = problem.upper.copy(), problem.lower.copy()
                below[column] = above[column] = (below[column] + above[column]) / 2
                heapq.heappush(boxes, (bound, next(order), problem.lower, below))
                heapq.heappush(boxes, (bound, next(order), above, problem.upper))
            self.raise_bound(min(closed, boxes[0][0] if boxes else math.inf))
        if self.x is not None and self.x is not first:
            self._polish(self.x)

    def _solve_box(self, problem: Problem, inherited: float) -> tuple[float, int | None]:
        """Return the bound of a box, and the column to split, if any."""
        model = self.model
        enclosures = [self._enclose(t, problem) for t in model.periods]
        bands = [row for row, _ in enclosures if isinstance(row, Band)]
        planes = [row for row, _ in enclosures if isinstance(row, Plane)]
        errors = np.array(
            [row.remainder if isinstance(row, Band) else np.inf for row, _ in enclosures]
        )
        # There is no use in solving much more finely than the enclosure holds.
        gap = min(0.1 * errors.sum() / max(abs(problem.upper[model.columns]).sum(), 1.0), 1e-3)
        outcome = self._relax(model.linearised(problem, planes, bands), 0.5, gap)
        bound = max(inherited, outcome.bound)
        if outcome.x is not None and not self.cuts_off(bound):
            x = model.taken_up(outcome.x)
            self.keep(x)
            if x is None and not planes:
                self._polish(outcome.x)
        reaches = np.array([reach for _, reach in enclosures])
        errors[reaches.max(axis=1) < _SMALLEST_BOX] = -1.0
        if self.cuts_off(bound) or errors.max() < 0:
            return bound, None
        t = int(errors.argmax())
        return bound, int(model.columns[t, reaches[t].argmax()])

    def _enclose(self, t: int, problem: Problem) -> tuple[Plane | Band, np.ndarray]:
        """Return a row that holds throughout the box, and how much each unit's range matters."""
        model = self.model
        lower, upper = model.outputs(t, problem.lower), model.outputs(t, problem.upper)
        key = np.concatenate([[t], lower, upper]).tobytes()
        if key not in self._enclosures:
            equations = model.equations
            radius = np.where(equations.flow.unit_bus == equations.grid.slack, 0, upper - lower) / 2
            expansion = equations.expand(model.numbers[t], (lower + upper) / 2)
            if expansion is None:
                self._enclosures[key] = self._planes[t], radius
            elif (remainder := expansion.remainder(radius)) < np.inf:
                self._enclosures[key] = Band(t, expansion, remainder), expansion.reach(radius)
            else:
                plane = Plane(t, expansion.weight, expansion.plane_limit())
                self._enclosures[key] = plane, expansion.reach(radius)
        return self._enclosures[key]
