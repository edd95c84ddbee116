"""The exact solvers, and the table of methods that each one goes down."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact.bnb.periods import solve_periods
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Outcome, Solve
from eldsolvers.problem.arrays import Problem, first_with_other_term
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.presolve.ranges import refuse_extreme_terms
from eldsolvers.problem.schedule.layout import to_columns
from eldsolvers.problem.schedule.structure import cannot_honour, schedule_of
from eldsolvers.strategy.big_numbers import branch_on_big_m
from eldsolvers.strategy.chain import BEFORE_A_PROOF, chained
from eldsolvers.strategy.cold_start import is_cold, without_compiling
from eldsolvers.strategy.steps import Step, Table, Task, outcome_of, solve_by
from eldsolvers.strategy.windows import WINDOW, in_windows

_BY_PRICE = "branch and bound on the price of energy, in each period alone"
_FOR_A_DAY = "Lagrangian relaxation, paths through boxes and annealing, over the whole day"
_ON_HIGHS = "HiGHS, with piecewise under-estimates of any curves"


def _always(_: Task) -> bool:
    return True


def _is_answered(task: Task) -> bool:
    return task.x is not None or task.control.interrupted


def _is_cold(task: Task) -> bool:
    return task.has_periods and not task.is_day and is_cold(task.control)


def _on_highs_instead(task: Task, control: Control) -> None:
    task.take(without_compiling(task.problem, control, partial(solve_by, PIECEWISE)))


_IN_PARTS = Step(lambda t: len(t.parts) > 1, Task.solve_parts, 1.0, _always)
_HIGHS = Step(_always, Task.solve_on_highs, 1.0, _always, _ON_HIGHS)

# When a method applies, what it does, its share of the time left, and when it is the last.
STRONGEST: Table = (
    Step(_is_cold, _on_highs_instead, 1.0, _is_answered),
    Step(lambda t: t.is_uncoupled, Task.solve_uncoupled, 1.0, _always, _BY_PRICE),
    Step(lambda t: t.has_periods, Task.relax_coupling, 1.0, _is_answered, _BY_PRICE),
    _IN_PARTS,
    Step(lambda t: t.has_periods and t.is_day, Task.solve_day, 1.0, _always, _FOR_A_DAY),
    Step(lambda t: t.has_general_costs and t.is_day, Task.relax_costs, 0.8, Task.proved),
    Step(lambda t: t.is_day_with_integers, Task.relax_integers, 0.8, Task.proved),
    Step(lambda t: t.is_committed_day, Task.commit_first, 0.6, Task.proved),
    _HIGHS,
)
PIECEWISE: Table = (
    _IN_PARTS,
    Step(lambda t: t.is_day, Task.find_a_schedule, 1.0, Task.proved),
    _HIGHS,
)


def run(method: Method, problem: Problem, options: Mapping[str, Any], control: Control) -> Outcome:
    """Return the outcome of any method. A network is first restated as rows that it can take."""
    if problem.network is not None or not method.certifies:
        refuse_extreme_terms(problem)

    def solve(restated: Problem, clock: Control) -> Outcome:
        return method.run(restated, options, clock)

    window = (options["window"] or ()) if method.general and "window" in options else None
    if problem.network is not None:
        from eldsolvers.strategy.networks import on_network  # which imports SciPy

        return on_network(method, problem, control, solve, window)
    if problem.variables:
        return in_windows(problem, control, solve, window)
    bound = problem.offset if method.certifies else -math.inf
    return Outcome(problem.lower, bound, evaluations=None if method.certifies else 0)


def _solve_bnb(problem: Problem, control: Control, name: str = "eld.bnb") -> Outcome:
    """Solve the periods alone, and refuse a row that this leaves broken."""
    schedule = schedule_of(problem, name)
    if (variable := first_with_other_term(problem)) is not None:
        why = "its cost is more than a cubic, a valve-point term and an exponential"
        raise cannot_honour(name, variable, why)
    control.announce(_BY_PRICE)
    alone = solve_periods(schedule, problem.offset, control)
    outcome = outcome_of(problem, schedule, alone)
    if alone.complete and outcome.x is None:
        excess = problem.row_violations(to_columns(schedule, alone.outputs))
        broken = problem.constraints[np.argmax(excess)]
        why = "it binds, and this method prices nothing but the balance of each period"
        raise cannot_honour(name, broken, why)
    return outcome


def _solve_lambda(problem: Problem, control: Control) -> Outcome:
    """In a convex model the first price search is equal incremental cost, with penalty factors."""
    if found := first_nonconvex(problem):
        component, why = found
        raise UnsupportedModelError(
            f"eld.lambda cannot honour {component.name}: {why}, and equal incremental cost is "
            "optimal only in a convex model. eld.exact can."
        )
    return _solve_bnb(problem, control, "eld.lambda")


def _method(name: str, summary: str, solve: Solve, general: bool = False) -> Method:
    prove = chained(BEFORE_A_PROOF, solve)
    options = {"window": WINDOW} if general else {}
    return Method(name, summary, lambda p, _, c: prove(p, c), True, options, general=general)


_STRONGEST = "The strongest certifying method for the model at hand"
_PIECEWISE = "Piecewise MILP on HiGHS; takes any linear side constraint"
METHODS = (
    _method("eld.exact", _STRONGEST, partial(solve_by, STRONGEST), general=True),
    _method("eld.highs", _PIECEWISE, partial(solve_by, PIECEWISE), general=True),
    _method("eld.bnb", "Compiled branch and bound on the price of energy", _solve_bnb),
    _method("eld.lambda", "Equal incremental cost, for convex models", _solve_lambda),
)
# This search asks HiGHS again, without presolve, before it believes that there is no point.
_refute = chained((branch_on_big_m,), lambda problem, control: Search(problem, control).run())
SECOND_OPINION = replace(METHODS[1], run=lambda problem, _, control: _refute(problem, control))
