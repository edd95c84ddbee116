"""Judge what a method found in the model's own terms. This alone decides the status."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pyomo.core.base.var import VarData

from eldmodel.feasibility import TOLERANCE, Breach, Values, breaches, evaluate, holding, size_of
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Outcome, SolverError
from eldsolvers.plugin.refinement import is_coarse, refined
from eldsolvers.problem.arrays import FEASIBILITY, Component, Problem
from eldsolvers.reading.model import Reading

# The arrays and Pyomo add the same terms in different orders.
_AGREEMENT = 1e-8
# Where large terms cancel, as in a sum of (p − target)², this share of them is lost to rounding.
_CANCELLATION = 1e-12
_MARGINAL = (
    "The nearest point found breaks {} by {:g}. The solver's tolerances allow no closer one, and "
    "no proof that there is none."
)


class Gaps(NamedTuple):
    """The relative and the absolute gap that count as proved, the second in the model's units."""

    relative: float
    absolute: float

    def closed(self, objective: float, bound: float) -> bool:
        """Return whether `bound` proves `objective` optimal."""
        allowed = max(self.relative * abs(objective), self.absolute)
        return math.isfinite(objective) and objective - bound <= allowed


@dataclass(frozen=True)
class Finding:
    """What one run of a method shows of the model, taken as a minimisation in its own units.

    `objective` is Pyomo's value at `values`, or inf if they are not feasible. `outcome` is that of
    the scaled `problem`. `fault` describes a breach that the problem's own rows do not explain.
    """

    reading: Reading
    problem: Problem
    outcome: Outcome
    bound: float
    objective: float = math.inf
    values: Values = field(default_factory=list)
    fault: str = ""

    def status(self, gaps: Gaps) -> str:
        """Return the status. Infeasibility needs a second proof, so it is not among these."""
        if self.objective == math.inf:
            return "no_solution"
        return "optimal" if gaps.closed(self.objective, self.bound) else "feasible"

    def joined(self, later: "Finding", gaps: Gaps) -> "Finding":
        """Return the better point, and the best bound that neither point refutes."""
        best = later if later.objective < self.objective or self.objective == math.inf else self
        limit = best.objective + TOLERANCE * abs(best.objective) + gaps.absolute
        bound = max([-math.inf, *(each.bound for each in (self, later) if each.bound <= limit)])
        message = "" if gaps.closed(best.objective, bound) else best.outcome.message
        outcome = replace(best.outcome, message=message)
        return replace(best, outcome=outcome, bound=min(bound, best.objective))


def examined(
    solver: str,
    model: Component,
    goal: Component | None,
    reading: Reading,
    problem: Problem,
    found: Outcome,
    clock: Control,
) -> Finding:
    """Evaluate the outcome of the scaled `problem` by Pyomo. Without a `goal` nothing is paid."""
    columns, _, money, _ = problem.scale
    if found.x is None:
        return Finding(reading, problem, found, money * found.bound - reading.rounding(None))
    x = refined(problem, found.x, clock) if is_coarse(problem, found.x) else found.x
    values, objective, breach = _evaluated(model, goal, reading, x * columns, found)
    if breach and problem.network is None and problem.violation(x) <= FEASIBILITY:
        x = refined(problem, x, clock)
        values, objective, breach = _evaluated(model, goal, reading, x * columns, found)
    exact = reading.exact(x * columns)
    rounding = reading.rounding(exact)
    finding = Finding(reading, problem, found, money * found.bound - rounding, values=values)
    if breach:
        said = breach.component.name, breach.amount
        outcome = replace(found, x=None, message=_MARGINAL.format(*said))
        explained = problem.network is None and _is_marginal(finding, x, exact / columns, breach)
        fault = "" if explained else "found a point that breaks {} by {:g}".format(*said)
        return replace(finding, outcome=outcome, fault=fault)
    finding = replace(finding, outcome=replace(found, x=exact / columns), objective=objective)
    _check_objective(solver, finding, goal, rounding)
    return replace(finding, bound=min(finding.bound, objective))


def _evaluated(
    model: Component, goal: Component | None, reading: Reading, x: np.ndarray, outcome: Outcome
) -> tuple[Values, float, Breach | None]:
    """Return the variables' values, the objective there, and what they break, all by Pyomo."""
    values = reading.values(reading.exact(x))
    if outcome.values:
        values = list({id(pair[0]): pair for pair in (*values, *outcome.values)}.values())
    with holding(values):
        variables = (each for each, _ in values if isinstance(each, VarData))
        breach = next(breaches(model, variables), None)
        objective = 0.0 if goal is None else int(goal.sense) * evaluate(goal)
    undefined = None if math.isfinite(objective) else Breach(goal, math.inf)
    return values, objective, breach or undefined


def _check_objective(solver: str, found: Finding, goal: Component | None, rounding: float) -> None:
    """Raise unless the model's objective is the problem's own, and no less than the bound."""
    problem, x, value = found.problem, found.outcome.x, found.objective
    assert x is not None
    money, sense = problem.scale.objective, 1 if goal is None else int(goal.sense)
    believed = money * problem.objective(x)
    rounding += _AGREEMENT * max(abs(value), money)
    if goal is not None and abs(believed - value) > rounding:
        with holding(found.values):
            rounding += _CANCELLATION * (size_of(goal) + money * problem.objective_size(x))
    if abs(believed - value) > rounding:
        raise SolverError(
            f"{solver} read an objective of {sense * believed!r} where the model has "
            f"{sense * value!r}, and has withheld its answer. This is a fault in the solver."
        )
    # A point may use the feasibility tolerance to cost slightly less than any exact one.
    if found.bound > value + max(100 * rounding, 1e-4 * money):
        raise SolverError(
            f"{solver} found a point beyond its own bound ({sense * value!r} against "
            f"{sense * found.bound!r}), and has withheld both. This is a fault in the solver."
        )


def _is_marginal(found: Finding, x: np.ndarray, exact: np.ndarray, breach: Breach) -> bool:
    """Whether the point meets the problem, and its rounding shows a breach that large."""
    problem = found.problem
    shown = (problem.row_violations(exact) * problem.scale.rows).max(initial=0.0)
    lost = max((row.form.rounding for row in found.reading.draft.rows), default=0.0)
    small = breach.amount <= max(2 * shown + 4 * lost, TOLERANCE)
    return bool(small and problem.violation(x) <= FEASIBILITY)
