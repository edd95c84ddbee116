"""One run of a heuristic, from a problem to its outcome."""

import math
from dataclasses import replace

import numpy as np

from eldmodel.compiling import bind
from eldmodel.errors import UnsupportedModelError
from eldsolvers.evaluation.budget import budget_of, running
from eldsolvers.evaluation.costs import ceiling_of, costs_of
from eldsolvers.evaluation.points import REPAIR, Task, assess, repair_points
from eldsolvers.evaluation.toolkit import Search, scatter
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Outcome
from eldsolvers.method.progress import report_steps
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.schedule.layout import Schedule, to_columns
from eldsolvers.problem.schedule.structure import schedule_of
from eldsolvers.repair.constraints import constraints_of, general_constraints, total_breach
from eldsolvers.repair.extent import plain_schedule
from eldsolvers.repair.first_point import linearised_points
from eldsolvers.repair.flow_losses import flow_losses_of, with_fitted_losses
from eldsolvers.repair.projection.flow_rows import linearise
from eldsolvers.repair.projection.flow_setup import OnFlow, on_flow, voltages_at
from eldsolvers.repair.randomness import seeded
from eldsolvers.repair.restating import restated

_RANDOM_STARTS = 50
_REPAIRS_AT_ONCE = 64
# A loop that only repairs must not pass for progress for ever.
_REPAIRS_AN_EVALUATION = 10


class Run:
    """Holds the task that the kernels work on. Call `find_feasible` before any evaluation."""

    def __init__(
        self,
        name: str,
        problem: Problem,
        control: Control,
        seed: int,
        evaluations: int | None,
        penalty: float,
    ) -> None:
        self.problem, self.control, self.evaluations = problem, control, evaluations
        # The rows of a problem that is no schedule, which only a projection can meet.
        self.general: Problem | None = None
        self._on_flow: OnFlow | None = None
        if (schedule := _as_schedule(problem, name)) is None:
            self.general, flows = problem, None
            if problem.network is not None and problem.network.nonlinear:
                self._on_flow = on_flow(problem)
                self.problem, self.general, flows, _ = self._on_flow
            self.schedule = plain_schedule(self.problem, control)
            constraints = general_constraints(self.general, self.schedule, flows)
        else:
            losses = flow_losses_of(problem, schedule)
            self.schedule = schedule if losses is None else with_fitted_losses(schedule, losses)
            constraints = constraints_of(self.schedule, losses)
        self.set_points = np.arange(len(problem.variables), len(self.problem.variables))
        curves, size = self.schedule.curves, self.schedule.column.size
        self.lower, self.upper = constraints.region.lower, constraints.region.upper
        # What 1 is in the model's own units, for each output. It is negative for a load.
        scale = np.append(self.problem.scale.columns, 1.0)[self.schedule.column]
        self.unit = (scale * self.schedule.sign).ravel()
        self.task = Task(
            costs_of(curves, problem.offset),
            constraints,
            budget_of(evaluations, size, control.signals),
            seeded(seed),
            np.empty(size),
            np.empty(size),
            float(penalty),
            ceiling_of(curves, problem.offset),
        )
        self.tally = self.task.budget.tally[0]
        self._repairs = 0
        report_steps(self.steps)

    def steps(self) -> int:
        """Return a count that grows with each evaluation, and with each repair within reason."""
        most = _REPAIRS_AN_EVALUATION * (self.evaluations or 0)
        return int(self.tally["used"]) + min(self._repairs, most)

    def find_feasible(self) -> bool:
        """Look for any feasible point, whatever its cost, on which the repair can fall back."""
        for attempt in range(_RANDOM_STARTS):
            x = self.scatter(1)[0]
            if self._on_flow is not None:  # far from its base, a load flow may have no solution
                x += (self._on_flow.base - x) * (1 - 0.5 ** (attempt % 10))
            if self._feasible_near(x):
                return True
            if self.control.expired():
                return False
        rows = self.general or restated(self.schedule)
        points = linearised_points(replace(rows, curves=self.schedule.curves), self.control)
        return any(self._feasible_near(x) for x in points)

    def scatter(self, count: int) -> np.ndarray:
        """Return points drawn uniformly within the bounds."""
        return scatter(self.lower, self.upper, self.task.random, count)

    def running(self) -> bool:
        """Return whether there is time and room for another evaluation."""
        return running(self.task.budget)

    def repair(self, points: np.ndarray) -> None:
        """Make each row feasible, in place. This uses no evaluation."""
        for start in range(0, len(points), _REPAIRS_AT_ONCE):
            repair_points(self.task, some := points[start : start + _REPAIRS_AT_ONCE], True)
            self._repairs += len(some)

    def evaluate(self, points: np.ndarray, handling: int = REPAIR) -> np.ndarray:
        """Handle the constraints of each row in place, and return its fitness."""
        fitness = np.empty(len(points))
        assess(self.task, points, fitness, handling)
        return fitness

    def is_feasible(self, x: np.ndarray) -> bool:
        """Return whether a point meets every constraint. This uses no evaluation."""
        return total_breach(self.task.constraints, x) == 0

    def watch_limits(self, x: np.ndarray) -> None:
        """Make a load flow's rows the tangents at a feasible `x`, of its nearest limits too."""
        *_, tableau, flows = self.task.constraints
        if flows is not None and tableau is not None:
            linearise(flows, tableau, self.task.random, x, 0, math.inf)

    def search(self, handling: int) -> Search:
        """Return what a compiled algorithm takes."""
        task, points, fitness = self.task, np.empty((0, len(self.lower))), np.empty(0)
        bound, first = bind(assess, task, points, fitness, handling)
        shared = task.random, task.budget, task.leader, task.constraints.region
        return Search(self.lower, self.upper, *shared, first, handling, bound)

    def repair_leader(self) -> None:
        """Spend one more evaluation on the repaired leader, even though the time is up."""
        leader = self.task.leader if math.isfinite(self.tally["leader"]) else self.task.best
        budget = self.task.budget._replace(signals=np.zeros_like(self.control.signals))
        self.tally["limit"] = self.tally["used"] + self.tally["size"]
        assess(self.task._replace(budget=budget), np.array([leader]), np.empty(1), REPAIR)

    def outcome(self, message: str = "") -> Outcome:
        """Return the best feasible point that was evaluated, if there is one."""
        history = self.task.budget.history[: self.tally["improvements"]].tolist()
        return replace(
            self.outcome_at(self.task.best) if history else Outcome(),
            evaluations=int(-(-self.tally["used"] // self.tally["size"])),
            history=tuple(history),
            message=message,
        )

    def outcome_at(self, point: np.ndarray) -> Outcome:
        """Return a point in the columns of the problem, with the voltages of any load flow."""
        x = to_columns(self.schedule, point)
        if self._on_flow is None:
            return Outcome(x)
        voltages = voltages_at(self._on_flow.flows, x)
        return GridOutcome(
            np.delete(x * self.problem.scale.columns, self.set_points), voltages=voltages
        )

    def _feasible_near(self, x: np.ndarray) -> bool:
        points = np.array([x])
        found = repair_points(self.task, points, False)
        self.task.best[:] = points[0]
        self._repairs += 1
        return found


def _as_schedule(problem: Problem, name: str) -> Schedule | None:
    """A schedule has one balance in each period, and no voltages to choose."""
    if problem.network is not None and problem.network.nonlinear and not problem.network.one_loss:
        return None
    try:
        return schedule_of(problem, name)
    except UnsupportedModelError:
        return None
