"""Solve under load-flow losses, and find the voltages and prices that go with an answer."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from eldmodel.compiling import interpreted
from eldnetworks.flows.expansion import FlowEquations
from eldnetworks.flows.loadflow import factorise, solve_flow
from eldsolvers.exact.duals import row_duals
from eldsolvers.exact.losses.enclosures import LossModel
from eldsolvers.exact.losses.spatial_branching import NORMAL_SOLUTION, LossSearch
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Method, Outcome, Solve, SolverError
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.planes import Plane

_DEFAULT_SECONDS = 60


def solve_losses(method: Method, solve: Solve, problem: Problem, control: Control) -> GridOutcome:
    """A heuristic calls the load flow itself. An exact method solves what the search sets it."""
    # A proof often takes only a few flows.
    with interpreted(factorise, solve_flow) if method.certifies else nullcontext():
        return _solve(method, solve, problem, control)


def _solve(method: Method, solve: Solve, problem: Problem, control: Control) -> GridOutcome:
    network = problem.grid
    columns, flow = network.columns(problem), network.load_flow(problem)
    equations, numbers = FlowEquations(network.grid, flow), tuple(range(len(columns)))
    model = LossModel(replace(problem, network=None), network, equations, numbers, columns)
    start = np.clip(0.0, problem.lower, problem.upper)
    start[columns[columns >= 0]] = flow.outputs[columns >= 0]

    if reason := _fixed_imbalance(model, start):
        return GridOutcome(bound=math.inf, message=reason, scope=NORMAL_SOLUTION)
    if not problem.variables:
        outcome = Outcome(start, problem.offset if method.certifies else -math.inf)
    elif method.certifies:
        control.limit_by_default(_DEFAULT_SECONDS)
        outcome = LossSearch(model, solve, control, start).run()
    else:
        outcome = solve(problem, control)
    if outcome.x is None:
        return GridOutcome.of(outcome, message=_reason(model, outcome))
    return _completed(method, model, outcome, control.for_prices())


def _fixed_imbalance(model: LossModel, x: np.ndarray) -> str:
    for t in model.periods:
        if not len(model.free(t)) and abs(lack := model.shortfall(t, x)) > 5 * FEASIBILITY:
            return (
                f"Every output of period {t + 1} is fixed, and the load flow needs "
                f"{abs(lack):.6g} MW {'more' if lack > 0 else 'less'}."
            )
    return ""


def _reason(model: LossModel, outcome: Outcome) -> str:
    for t in model.periods:
        for sign, side, limits in ((1, "above", "upper"), (-1, "below", "lower")):
            if (lack := sign * model.shortfall(t, getattr(model.problem, limits))) > FEASIBILITY:
                return (
                    f"In period {t + 1} the demand and loss are {lack:.6g} MW {side} what the "
                    f"units give at their {limits} limits."
                )
    if outcome.bound == math.inf:
        return "No dispatch meets every constraint and balances the load flow."
    return "No dispatch was found that meets every constraint and balances the load flow."


def _completed(
    method: Method, model: LossModel, outcome: Outcome, clock: Control | None
) -> GridOutcome:
    x = outcome.x
    assert x is not None
    if (bands := model.bands(x)) is None:
        raise SolverError(f"{method.name} found a point where the load flow diverges.")
    found = GridOutcome.of(outcome, voltages=np.array([band.expansion.voltage for band in bands]))
    if not method.certifies or not all(len(model.free(t)) for t in model.periods):
        return found
    levels = [(t, each.weight, float(each.weight @ each.outputs)) for t, each, _ in bands]
    tangents = [Plane(t, weight, level, level) for t, weight, level in levels]
    if (duals := row_duals(model.linearised(model.problem, tangents), x, clock)) is None:
        return found
    added = len(model.problem.rows.lower) + np.arange(len(bands))
    prices = duals[added, None] * np.array([band.expansion.bus_weights for band in bands])
    return replace(
        found, duals=np.delete(duals, added), bus_prices=prices.real, reactive_prices=prices.imag
    )
