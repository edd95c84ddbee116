"""The solvers that prove a bound, and which method each one takes to a problem."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact import highs
from eldsolvers.exact.bnb.periods import Alone, is_separate, solve_periods
from eldsolvers.exact.day.driver import solve_day
from eldsolvers.exact.day.primal import first_schedule
from eldsolvers.exact.decomposition import better, objective_of, solve_apart
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.exact.highs.cubics import with_cubics_below
from eldsolvers.exact.vast import solve_within_range
from eldsolvers.method.control import SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.method.interface import Method, Outcome, Solve
from eldsolvers.problem.arrays import FEASIBILITY, Problem, first_with_other_term
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.schedule import Schedule, to_columns
from eldsolvers.problem.structure import cannot_honour, schedule_of

# While their dispatch breaks another row, the periods alone get no more than this of the time.
_RELAXATION_SHARE = 0.1
_RELAXATION_SECONDS = 1
_CUBICS_SHARE = 0.8
_BY_PRICE = "branch and bound on the price of energy, in each period alone"
_FOR_A_DAY = "Lagrangian relaxation, paths through boxes and annealing, over the whole day"
_ON_HIGHS = "HiGHS, with piecewise under-estimates of any curves"


def solve_exact(problem: Problem, control: Control) -> Outcome:
    """Try the periods alone, which is quick and often enough, and then what the coupling needs."""
    if first_with_other_term(problem) is not None:
        return solve_apart(problem, control, _solve_with_other_terms)
    schedule = None if highs.is_linear(problem) else _schedule_if_any(problem)
    if schedule is None:
        return solve_highs(problem, control)
    control.announce(_BY_PRICE)
    if len(problem.balances) > 1:
        control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    if is_separate(schedule):
        return _outcome(problem, schedule, solve_periods(schedule, problem.offset, control))
    grace = control.part(_RELAXATION_SHARE, _RELAXATION_SECONDS)

    def worthwhile(alone: Alone) -> bool:
        return not grace.expired() or _outcome(problem, schedule, alone).x is not None

    alone = solve_periods(schedule, problem.offset, control, worthwhile)
    relaxed = _outcome(problem, schedule, alone)
    if relaxed.bound == math.inf or relaxed.x is not None:
        return relaxed

    def solve_coupled(part: Problem, clock: Control) -> Outcome:
        if part is not problem:
            return solve_exact(part, clock)
        if not _is_a_day(problem, schedule):
            return _solve_on_highs(problem, clock)
        clock.announce(_FOR_A_DAY)
        return solve_day(problem, schedule, alone, clock)

    return better(problem, relaxed, solve_apart(problem, control, solve_coupled))


def _solve_with_other_terms(problem: Problem, control: Control) -> Outcome:
    """Only HiGHS holds such terms, and it is weak on a day. So cubics stand in first."""
    schedule = _schedule_if_any(problem) if len(problem.balances) > 1 else None
    if schedule is None or not _is_a_day(problem, schedule):
        return _solve_on_highs(problem, control)
    control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    relaxed = solve_exact(with_cubics_below(problem), control.part(_CUBICS_SHARE))
    if relaxed.bound == math.inf:
        return relaxed
    polished = None if relaxed.x is None else highs.polish(problem, relaxed.x, control)
    found = better(problem, relaxed, Outcome(polished))
    control.report(objective_of(problem, found), found.bound)
    if control.proves(objective_of(problem, found), found.bound):
        return found
    return better(problem, found, _solve_on_highs(problem, control, found.x))


def solve_highs(problem: Problem, control: Control) -> Outcome:
    """Solve each independent part by the piecewise method."""
    if highs.is_linear(problem):
        return _solve_on_highs(problem, control)
    return solve_apart(problem, control, _solve_part_on_highs)


def _solve_part_on_highs(problem: Problem, control: Control) -> Outcome:
    """A MILP is slow to find a day's first schedule, so it is given one."""
    schedule = _schedule_if_any(problem) if len(problem.balances) > 1 else None
    if schedule is None or not _is_a_day(problem, schedule):
        return _solve_on_highs(problem, control)
    control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    return _solve_on_highs(problem, control, first_schedule(problem, schedule, control))


def _solve_on_highs(problem: Problem, control: Control, start: np.ndarray | None = None) -> Outcome:
    control.announce(_ON_HIGHS)
    return highs.solve(problem, control, start)


def _schedule_if_any(problem: Problem) -> Schedule | None:
    try:
        return schedule_of(problem, "eld.exact", priced=True)
    except UnsupportedModelError:
        return None


def _is_a_day(problem: Problem, schedule: Schedule) -> bool:
    """Balances that share variables, with no ramp between them, are the areas of one period."""
    columns = schedule.column[schedule.column >= 0]
    areas = len(np.unique(columns)) < len(columns) and not np.isfinite(schedule.ramp_up).any()
    return len(problem.balances) > 1 and not areas and first_nonconvex(problem) is not None


def solve_bnb(problem: Problem, control: Control, name: str = "eld.bnb") -> Outcome:
    """Solve the periods alone, and refuse a row that this leaves broken."""
    schedule = schedule_of(problem, name)
    if (variable := first_with_other_term(problem)) is not None:
        why = "its cost is more than a cubic, a valve-point term and an exponential"
        raise cannot_honour(name, variable, why)
    control.announce(_BY_PRICE)
    alone = solve_periods(schedule, problem.offset, control)
    outcome = _outcome(problem, schedule, alone)
    if alone.complete and outcome.x is None:
        excess = problem.row_violations(to_columns(schedule, alone.outputs))
        broken = problem.constraints[np.argmax(excess)]
        why = "it binds, and this method prices nothing but the balance of each period"
        raise cannot_honour(name, broken, why)
    return outcome


def solve_lambda(problem: Problem, control: Control) -> Outcome:
    """In a convex model the first price search is equal incremental cost, with penalty factors."""
    if found := first_nonconvex(problem):
        component, why = found
        raise UnsupportedModelError(
            f"eld.lambda cannot honour {component.name}: {why}, and equal incremental cost is "
            "optimal only in a convex model. eld.exact can."
        )
    return solve_bnb(problem, control, "eld.lambda")


def _outcome(problem: Problem, schedule: Schedule, alone: Alone) -> Outcome:
    """The bound holds whatever was relaxed. The point is kept only if it meets every row."""
    x = to_columns(schedule, alone.outputs)
    feasible = alone.complete and problem.violation(x) <= FEASIBILITY
    return Outcome(x if feasible else None, alone.bound + problem.offset)


def _refute(problem: Problem, control: Control) -> Outcome:
    """The search asks HiGHS a second time, without presolve, before it believes in no point."""
    return Search(problem, control).run()


def _method(name: str, solve: Solve, summary: str, general: bool = False) -> Method:
    def run(problem: Problem, _: Mapping[str, Any], control: Control) -> Outcome:
        return solve_within_range(problem, control, solve)

    return Method(name, summary, run, certifies=True, general=general)


_STRONGEST = "The strongest certifying method for the model at hand"
_PIECEWISE = "Piecewise MILP on HiGHS; takes any linear side constraint"
METHODS = (
    _method("eld.exact", solve_exact, _STRONGEST, general=True),
    _method("eld.highs", solve_highs, _PIECEWISE, general=True),
    _method("eld.bnb", solve_bnb, "Compiled branch and bound on the price of energy"),
    _method("eld.lambda", solve_lambda, "Equal incremental cost, for convex models"),
)
SECOND_OPINION = _method("eld.highs", _refute, _PIECEWISE, general=True)
