"""One solve from start to finish: read the model, run a method, and check what it found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eldsolvers.checking import Values, checked_objective
from eldsolvers.control import Control
from eldsolvers.explaining import explain_infeasibility
from eldsolvers.method import Method, Outcome, SolverError
from eldsolvers.network import run_on_network
from eldsolvers.pricing import priced
from eldsolvers.problem import Problem, curve_values
from eldsolvers.reading.components import active_objective
from eldsolvers.reading.draft import InfeasibleModelError
from eldsolvers.reading.model import Reading, read_model

Progress = Callable[[float, float | None, float | None], None]

# The arrays and Pyomo add the same terms in different orders.
_AGREEMENT = 1e-8
# Where large terms cancel, as in a sum of (p − target)², this share of them is lost to rounding.
_CANCELLATION = 1e-12


@dataclass(frozen=True)
class Answer:
    """A checked result, in the sense of the model's own objective."""

    status: str
    outcome: Outcome
    objective: float | None = None
    bound: float | None = None
    values: Values = field(default_factory=list)
    duals: dict[Any, float] | None = None
    price_meaning: str = ""

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the objective."""
        if self.objective is None or self.bound is None:
            return None
        distance = abs(self.objective - self.bound)
        return distance / abs(self.objective) if self.objective else None if distance else 0.0


def solve_model(
    method: Method, model: Any, options: Mapping[str, Any], control: Control, progress: Progress
) -> Answer:
    """Solve `model`, and leave it as it was."""
    try:
        reading = read_model(model)
    except InfeasibleModelError as reason:
        return _no_point(method, Outcome(bound=math.inf, message=f"{reason}."))
    problem, sense = reading.problem, int(active_objective(model).sense)
    control.abs_gap = max(control.abs_gap, _CANCELLATION * abs(problem.offset))

    def watch() -> None:
        progress(
            control.elapsed(), _signed(control.objective, sense), _signed(control.bound, sense)
        )

    def work() -> Outcome:
        return _run(method, problem, options, control)

    outcome = control.supervise(work, watch) if method.threaded else work()
    if outcome.x is None:
        return replace(_no_point(method, outcome), bound=_signed(outcome.bound, sense))
    return _checked(method, model, reading, outcome, control, sense)


def _run(method: Method, problem: Problem, options: Mapping[str, Any], control: Control) -> Outcome:
    if problem.network is not None:
        outcome = run_on_network(method, problem, options, control)
    elif problem.variables:
        outcome = method.run(problem, options, control)
    else:
        bound = problem.offset if method.certifies else -math.inf
        outcome = Outcome(problem.lower, bound, evaluations=None if method.certifies else 0)
    if outcome.x is None and not outcome.message:
        proved = outcome.bound == math.inf
        return replace(outcome, message=explain_infeasibility(problem, control, proved))
    return outcome


def _no_point(method: Method, outcome: Outcome) -> Answer:
    proved = method.certifies and outcome.bound == math.inf
    return Answer("infeasible" if proved else "no_solution", outcome)


def _checked(
    method: Method, model: Any, reading: Reading, outcome: Outcome, control: Control, sense: int
) -> Answer:
    assert outcome.x is not None
    problem, x = reading.problem, reading.exact(outcome.x)
    outcome = replace(outcome, x=x)
    values = reading.values(x) + list(outcome.values)
    values = list({id(variable): (variable, value) for variable, value in values}.values())
    objective = sense * checked_objective(model, values, method.name)
    believed = problem.objective(x)
    terms = abs(problem.offset) + float(abs(curve_values(problem.curves, x)).sum())
    rounding = _AGREEMENT * max(abs(objective), 1.0) + _CANCELLATION * terms
    if abs(believed - objective) > rounding:
        raise SolverError(
            f"{method.name} read an objective of {sense * believed!r} where the model has "
            f"{sense * objective!r}, and has withheld its answer. This is a fault in the solver."
        )
    # A point may use the feasibility tolerance to cost slightly less than any exact one.
    if outcome.bound > objective + max(100 * rounding, 1e-4):
        raise SolverError(
            f"{method.name} found a point beyond its own bound ({sense * objective!r} against "
            f"{sense * outcome.bound!r}), and has withheld both. This is a fault in the solver."
        )
    bound = min(outcome.bound, objective)
    optimal = method.certifies and control.proves(objective, bound)
    history = tuple((used, sense * value) for used, value in outcome.history)
    answer = Answer(
        "optimal" if optimal else "feasible",
        replace(outcome, history=history),
        sense * objective,
        _signed(bound, sense),
        values,
    )
    if not method.certifies:
        return answer
    prices, duals, meaning = priced(reading, outcome, sense)
    return replace(
        answer, outcome=replace(answer.outcome, prices=prices), duals=duals, price_meaning=meaning
    )


def _signed(value: float, sense: int) -> float | None:
    return sense * value if math.isfinite(value) else None
