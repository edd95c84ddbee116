"""eld.ipopt: a local solve of any smooth model, from the values that it holds."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from eldmodel.deadline import OutOfTimeError
from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import Values, breaches, evaluate, holding
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Outcome
from eldsolvers.method.ipopt import ONE_AT_A_TIME, Ipopt, Stop
from eldsolvers.plugin.multipliers import GivenMultipliers, Stationary
from eldsolvers.plugin.prices import net_of_loss
from eldsolvers.plugin.solving import Answer, while_reading
from eldsolvers.problem.arrays import Component
from eldsolvers.reading.components import active_objective
from eldsolvers.reading.symbolic import SmoothModel

# The start moves by this share, as Ipopt would not leave a saddle that it began on.
_NUDGE = 1e-5
_FEASIBLE = 1e-8
_LEAST_SECONDS = 0.4
# Checking and loading an answer take about this share of the time that translating the model does.
_CHECKING = 0.3
_CLIFF = 100.0
_UNSTARTED = "The time limit ran out while Ipopt was setting up, or within one of its steps."
_LOCAL = "This is a local optimum, by the first-order conditions. There may be a better point."
_REASONS = {
    "User_Requested_Stop": "it was stopped by the time limit or Ctrl-C",
    "Infeasible_Problem_Detected": "no point nearby breaks the constraints less",
}
_PRICE = "The price is what one more MW of demand adds to this local optimum."


def solve_locally(model: Component, options: Mapping[str, Any], control: Control) -> Answer:
    """Return Ipopt's point, if Pyomo finds it feasible. There is no bound, so nothing is proved."""
    control.announce("Ipopt's interior-point method, from the model's values")
    values: Values = []
    while True:
        with holding(values):
            with while_reading(control, _CHECKING):
                smooth = SmoothModel(model)
            try:
                stop = control.wait_for(partial(_descend, smooth, options, control))
            except OutOfTimeError:
                return Answer("no_solution", Outcome(message=_UNSTARTED))
            answer = _judged(model, smooth, stop)
        with holding(values := answer.values):
            if answer.objective is None or not _adds_outages(model):
                return _with_network(model, answer) if values else answer


def _descend(smooth: SmoothModel, options: Mapping[str, Any], control: Control) -> Stop:
    bounds, limits, random = smooth.bounds, smooth.limits, np.random.default_rng(0)
    if not smooth.variables or (bounds[0] > bounds[1]).any() or (limits[0] > limits[1]).any():
        reason = "a lower limit is above its upper limit" if smooth.variables else "all is fixed"
        return Stop(bounds[0], limits[0], bounds[0], limits[0], not smooth.variables, reason)
    held = np.array([each.value for each in smooth.variables], dtype=float)
    middle = np.where(np.isfinite(bounds).all(axis=0), np.nan_to_num(bounds / 2).sum(axis=0), 0.0)
    held = np.where(np.isfinite(held), held, middle).clip(*bounds)
    steps = np.maximum(abs(held), 1.0) * random.uniform(0.5, 1.0, len(held))
    with ONE_AT_A_TIME:
        # Ipopt scales large terms down, but its tolerances would swallow small ones.
        terms = casadi.vertcat(smooth.cost, smooth.rows)
        near = (held + np.outer([-1, 0, 1], steps)).clip(*bounds)
        sizes = np.fmax.reduce(abs(casadi.Function("terms", [smooth.x], [terms])(near.T).full()), 1)
        sizes = np.where(sizes > 0, sizes.clip(max=1.0), 1.0)
        solver = Ipopt(
            {"x": smooth.x, "f": smooth.cost / sizes[0], "g": smooth.rows / sizes[1:]},
            constr_viol_tol=_FEASIBLE,
            acceptable_constr_viol_tol=10 * _FEASIBLE,
            **{name: options[name] for name in ("tol", "max_iter", "mu_strategy")},
        )
        slopes = casadi.gradient(smooth.cost / sizes[0], smooth.x)
        steepness = casadi.Function("steepness", [smooth.x], [casadi.norm_inf(slopes)])
    limits = limits / sizes[1:]
    # Ipopt refuses more equations than unknowns, even if some repeat others.
    if np.count_nonzero(limits[0] == limits[1]) > np.count_nonzero(bounds[0] < bounds[1]):
        limits = limits + np.array([[-_FEASIBLE], [_FEASIBLE]])
    clock = control.at_least(_LEAST_SECONDS)
    stop = solver.solve(start := held + _NUDGE * steps, bounds, limits, clock)
    # Ipopt scales the objective by its slope at the start, so from a cliff it stops too soon.
    while stop.converged and steepness(start) > _CLIFF * max(steepness(stop.x), 100.0):
        stop = solver.solve(start := stop.x, bounds, limits, clock)
    return stop._replace(
        x=stop.x.clip(*bounds),
        on_bounds=stop.on_bounds * sizes[0],
        on_rows=stop.on_rows * sizes[0] / sizes[1:],
    )


def _judged(model: Component, smooth: SmoothModel, stop: Stop) -> Answer:
    """Check the point by Pyomo. If Ipopt stopped short, the start may be better."""
    sense, found, faults = int(smooth.goal.sense), {}, []
    starts = [] if stop.converged else [[each.value for each in smooth.variables]]
    every = model.component_data_objects(pyo.Var, True)
    fixed = [v for v in every if v.fixed and v.value is not None]
    for x in (each for each in [stop.x.tolist(), *starts] if None not in each):
        with holding(values := list(zip(smooth.variables, x, strict=True))):
            objective = evaluate(smooth.goal)
            breach = next(breaches(model, smooth.variables + fixed), None)
        if breach:
            faults.append(f"Its last point breaks {breach.component.name} by {breach.amount:g}.")
        elif math.isfinite(objective):
            found[sense * objective] = Answer("feasible", Outcome(), objective, values=values)
    said = f"Ipopt ended: {_REASONS.get(stop.reason, stop.reason.replace('_', ' ').lower())}."
    if not found:
        more = "This does not prove that there is no feasible point; another start may find one."
        return Answer("no_solution", Outcome(message=" ".join([said, *faults[:1], more])))
    best = found[min(found)]
    if not stop.converged:
        outcome = Outcome(message=f"{said} The point is feasible, but no local optimum.")
        return replace(best, outcome=outcome, multipliers=GivenMultipliers(None))
    duals = dict.fromkeys(model.component_data_objects(pyo.Constraint, active=True), 0.0)
    duals.update(zip(smooth.constraints, (0.0 - sense * stop.on_rows).tolist(), strict=True))
    costs = zip(smooth.variables, (0.0 - sense * stop.on_bounds).tolist(), strict=True)
    multipliers = GivenMultipliers(Stationary(duals, ComponentMap(costs), {}))
    best = replace(best, outcome=Outcome(message=_LOCAL), is_local_optimum=True)
    return replace(best, multipliers=multipliers, price_meaning=_PRICE)


def _adds_outages(model: Component) -> bool:
    """Write the limits after an outage that the point breaks, where not all have rows."""
    blocks = model.block_data_objects(active=True)
    if partial := [b for b in blocks if getattr(b.component("outage_limit"), "is_partial", False)]:
        from eldnetworks.solved import add_violated_outages  # which imports SciPy

        return sum(add_violated_outages(block.parent_block()) for block in partial) > 0
    return False


def _with_network(model: Component, answer: Answer) -> Answer:
    """Add the state and the prices of a network, unless its equations were edited."""
    if not (hasattr(block := model.component("network"), "layout") and block.active):
        return answer
    from eldsolvers.reading.network import read_block  # which imports SciPy
    from eldsolvers.strategy.networks import with_state

    assert answer.multipliers is not None
    with suppress(UnsupportedModelError):
        outcome = with_state(read_block(block), answer.outcome, answer.multipliers.duals())
        if block.layout.flow != "dc":
            goal = active_objective(model)
            outcome = net_of_loss(block, goal, answer.values, outcome, answer.multipliers, 1)
        return replace(answer, outcome=outcome)
    return answer
