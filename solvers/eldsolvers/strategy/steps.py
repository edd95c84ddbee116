"""What the table of exact methods asks of a problem, and how each of its rows is run."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact import highs
from eldsolvers.exact.bnb.periods import Alone, is_separate, solve_periods
from eldsolvers.exact.day.switches import (
    has_only_switches,
    smoothed,
    with_integers_held,
    with_most_on,
    with_switches_set,
)
from eldsolvers.exact.highs.perspective import switches_of
from eldsolvers.method.compiling import DAY, prepare
from eldsolvers.method.control import SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Outcome
from eldsolvers.problem.arrays import FEASIBILITY, Problem, first_with_other_term
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.curves.fitting import without_other_terms
from eldsolvers.problem.parts import independent_parts, relaxed
from eldsolvers.problem.presolve.ranges import curved_columns, is_boxed
from eldsolvers.problem.schedule.layout import Schedule, to_columns, to_outputs
from eldsolvers.problem.schedule.structure import schedule_of
from eldsolvers.strategy.decomposition import solve_apart

# While their dispatch breaks another row, the periods alone get no more than this of the time.
_RELAXATION_SHARE, _RELAXATION_SECONDS = 0.1, 1
_FEW_CURVES, _ROUGH_GAP = 40, 1e-3


class Step(NamedTuple):
    """A row of a table: what runs when, for what share of the time left, and when that is all."""

    applies: Callable[[Task], bool]
    run: Callable[[Task, Control], None]
    share: float
    ends: Callable[[Task], bool]
    title: str = ""  # for the log


Table = tuple[Step, ...]


def solve_by(table: Table, problem: Problem, control: Control) -> Outcome:
    """Run each row that applies, from the top, until the gap is proved or a row ends the solve."""
    task = Task(problem, control, table)
    if len(problem.balances) > 1:
        control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    for step in filter(lambda step: step.applies(task), table):
        if step.title:
            control.announce(step.title)
        step.run(task, control if step.share == 1 else control.part(step.share))
        if task.proved() or step.ends(task):
            break
    return task.outcome()


class Task(Incumbent):
    """A problem on its way down a table. Each fact about it is worked out when first asked for."""

    def __init__(self, problem: Problem, control: Control, table: Table) -> None:
        super().__init__(problem, control)
        self._table = table
        self._alone: Alone | None = None

    @cached_property
    def is_linear(self) -> bool:
        return highs.takes_whole(self.problem)

    @cached_property
    def has_general_costs(self) -> bool:
        """Whether a cost has an `other` term, which arcs cannot hold."""
        return first_with_other_term(self.problem) is not None

    @cached_property
    def has_periods(self) -> bool:
        """Whether the compiled methods can take it, as units over periods."""
        return not (self.is_linear or self.has_general_costs) and self._schedule is not None

    @cached_property
    def is_uncoupled(self) -> bool:
        """Whether the balances of its periods are its only rows."""
        return self.has_periods and is_separate(self.schedule)

    @cached_property
    def is_day(self) -> bool:
        """Whether it has several periods and is not convex."""
        if len(self.problem.balances) < 2 or self.is_linear or self._schedule is None:
            return False
        # Balances that share variables, with no ramp between them, are the areas of one period.
        columns, ramps = self.schedule.column[self.schedule.column >= 0], self.schedule.ramp_up
        areas = len(np.unique(columns)) < len(columns) and not np.isfinite(ramps).any()
        return not areas and first_nonconvex(self.problem) is not None

    @cached_property
    def is_day_with_integers(self) -> bool:
        """Whether it is a day but for integers that share no row with a unit."""
        problem = self.problem
        if len(problem.balances) < 2 or self.is_linear or not has_only_switches(problem):
            return False
        continuous = Task(relaxed(problem), self.control, self._table)
        return not self.has_general_costs and continuous.is_day

    @cached_property
    def is_committed_day(self) -> bool:
        """Whether integers switch so many non-convex curves that HiGHS is slow to find a point."""
        problem = self.problem
        if self.x is not None or not problem.integer.any() or len(problem.balances) < 2:
            return False
        many = int(curved_columns(problem).sum()) > _FEW_CURVES
        return many and is_boxed(problem) and first_nonconvex(problem, integers=False) is not None

    @cached_property
    def parts(self) -> list[tuple[np.ndarray, Problem]]:
        """The groups of variables that no row joins. HiGHS takes a linear problem whole."""
        return [] if self.is_linear else independent_parts(self.problem)

    @property
    def schedule(self) -> Schedule:
        assert self._schedule is not None
        return self._schedule

    @cached_property
    def _schedule(self) -> Schedule | None:
        try:
            return schedule_of(self.problem, "eld.exact", priced=True)
        except UnsupportedModelError:
            return None

    def solve_uncoupled(self, control: Control) -> None:
        """The periods that the time does not reach get any feasible dispatch."""
        alone = solve_periods(self.schedule, self.problem.offset, control)
        self.take(outcome_of(self.problem, self.schedule, alone))
        if len(alone.bounds) > 1 and not alone.complete and alone.bound == -math.inf:
            self.find_a_schedule(control)
            if self.x is not None:
                unseen, rest = np.isnan(alone.outputs), to_outputs(self.schedule, self.x)
                self.keep(to_columns(self.schedule, np.where(unseen, rest, alone.outputs)))

    def relax_coupling(self, control: Control) -> None:
        """Solve each period alone. That gives a bound, and the optimum if no other row binds."""
        if self.is_day:
            prepare(DAY, lambda: control.interrupted)
        problem, schedule = self.problem, self.schedule
        grace = control.part(_RELAXATION_SHARE, _RELAXATION_SECONDS)

        def worthwhile(alone: Alone) -> bool:
            return not grace.expired() or outcome_of(problem, schedule, alone).x is not None

        self._alone = solve_periods(schedule, problem.offset, control, worthwhile)
        self.take(outcome_of(problem, schedule, self._alone))

    def solve_parts(self, control: Control) -> None:
        """Send each independent part down the table."""
        self.take(solve_apart(self.parts, control, self._solve))

    def relax_costs(self, control: Control) -> None:
        """Only HiGHS holds general costs, and it is weak on a day. So polynomials go below them."""
        lower = replace(self.problem, curves=without_other_terms(self.problem.curves))
        self._relax(lower, highs.polish, control)

    def relax_integers(self, control: Control) -> None:
        """Only HiGHS holds integers, so a day is first solved without them."""
        self._relax(relaxed(self.problem), with_switches_set, control)

    def commit_first(self, control: Control) -> None:
        """Smooth costs give a bound and the integers, which leave an ordinary day to solve.

        With more units on, more can sit on valve points. So if any can stop, that day is tried too.
        """
        smooth = highs.solve(smoothed(self.problem), _rough(control.part(0.5)))
        self.take(Outcome(bound=smooth.bound))
        self.offer(smooth.x)
        self._solve_held(smooth.x, control.part(0.7))
        if self.proved() or (smooth.x is not None and switches_of(self.problem)[0].max() < 0):
            return
        most, whole = with_most_on(self.problem, control), self.problem.integer
        if most is not None and (smooth.x is None or not np.allclose(most[whole], smooth.x[whole])):
            self._solve_held(most, control.part())

    def solve_day(self, control: Control) -> None:
        from eldsolvers.exact.day.driver import solve_day  # which is slow to import

        assert self._alone is not None
        self._resume(control)
        problem = replace(self.problem, start=self.x)
        self.take(solve_day(problem, self.schedule, self._alone, control))

    def find_a_schedule(self, control: Control) -> None:
        """Find any feasible schedule, which a MILP is slow to do."""
        from eldsolvers.exact.day.primal import first_schedule  # which is slow to import

        self.offer(first_schedule(self.problem, self.schedule, control))

    def solve_on_highs(self, control: Control) -> None:
        self._resume(control)
        self.take(highs.solve(self.problem, control, self.x))

    def _resume(self, control: Control) -> None:
        """Take the problem's start. Where the data have moved since, so must that point."""
        problem, start = self.problem, self.problem.start
        if start is None or len(start) != len(problem.integer):
            return
        self.offer(start)
        can_move = self.is_linear or is_boxed(problem)
        if self.x is None and can_move and first_nonconvex(problem) is not None:
            self.offer(highs.polish(problem, start, control.part(_RELAXATION_SHARE)))

    def _solve(self, problem: Problem, control: Control) -> Outcome:
        return solve_by(self._table, problem, control)

    def _solve_held(self, x: np.ndarray | None, control: Control) -> None:
        if x is not None and (held := with_integers_held(self.problem, x)):
            x, (columns, day) = x.copy(), held
            if (outputs := self._solve(day, _rough(control)).x) is not None:
                x[columns] = outputs
                self.offer(x)

    def _relax(
        self,
        relaxation: Problem,
        mend: Callable[[Problem, np.ndarray, Control], np.ndarray | None],
        control: Control,
    ) -> None:
        """Take a relaxation's bound, and make its point feasible."""
        found = self._solve(relaxation, control)
        self.take(Outcome(bound=found.bound))
        if found.x is not None:
            self.offer(found.x)
            self.offer(mend(self.problem, found.x, self.control))


def _rough(control: Control) -> Control:
    control.restart(max(control.gap, _ROUGH_GAP), control.abs_gap)
    return control


def outcome_of(problem: Problem, schedule: Schedule, alone: Alone) -> Outcome:
    """The bound holds whatever was relaxed. The point is kept only if it meets every row."""
    x = to_columns(schedule, alone.outputs)
    feasible = alone.complete and problem.violation(x) <= FEASIBILITY
    return Outcome(x if feasible else None, alone.bound + problem.offset)
