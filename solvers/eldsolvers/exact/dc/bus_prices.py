"""The price at each bus under the DC flow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData
from pyomo.core.expr import replace_expressions
from pyomo.core.expr.visitor import identify_components, identify_variables
from pyomo.repn import generate_standard_repn

from eldsolvers.exact.analysis.duals import row_duals
from eldsolvers.exact.dc.limits import LineLimits
from eldsolvers.method.interface import GridOutcome, Outcome
from eldsolvers.problem.arrays import Problem


def priced(imposed: Problem, outcome: Outcome, limits: LineLimits, keys: np.ndarray) -> GridOutcome:
    """Return the outcome of `imposed`, which has the limits `keys`, as that of the whole model."""
    assert outcome.x is not None
    problem, network = limits.problem, limits.network
    duals = row_duals(imposed, outcome.x) if outcome.duals is None else outcome.duals
    if duals is None:
        return GridOutcome.of(outcome)
    added = len(problem.rows.lower) + np.arange(len(keys))
    of_limits, duals = duals[added], np.delete(duals, added)
    outcome = replace(outcome, duals=duals)
    dual_of = dict(zip(map(id, problem.constraints), duals.tolist(), strict=True))
    energy = [dual_of.get(id(row)) for row in network.block.balance.values()]
    # A period with at most one free unit has no balance row, and so no price.
    if None in energy or (own := _own_flow_values(limits, dual_of)) is None:
        return GridOutcome.of(outcome)
    congestion = limits.bus_values(keys, of_limits, own)
    return GridOutcome.of(outcome, bus_prices=np.array(energy)[:, None] + congestion)


def _own_flow_values(limits: LineLimits, dual_of: dict[int, float]) -> np.ndarray | None:
    """Return what the user's rows on `network.flow` make each flow worth, or None if unknown.

    A load moves such a row too, such as the limit of a corridor, and so the row parts the prices.
    """
    block = limits.network.block
    periods = list(block.parent_block().periods)
    worth = np.zeros((len(periods), len(block.lines)))
    for component, flows in _users_of_flows(limits):
        if id(component) not in dual_of:
            return None
        probes = {id(flow): pyo.Var(initialize=0.0) for flow in flows}
        for probe in probes.values():
            probe.construct()
        form = generate_standard_repn(replace_expressions(component.body, probes), quadratic=False)
        on_angles = any(each.parent_component() is block.angle for each in form.linear_vars)
        if on_angles or not form.is_linear():
            return None
        slopes = dict(zip(map(id, form.linear_vars), form.linear_coefs, strict=True))
        for flow in flows:
            line, t = flow.index()
            slope = slopes.get(id(probes[id(flow)]), 0.0)
            worth[periods.index(t), block.lines.ord(line) - 1] += slope * dual_of[id(component)]
    return worth


def _users_of_flows(limits: LineLimits) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each constraint or objective that depends on an angle, with the flows that it names."""
    network, block = limits.network, limits.network.block
    kinds = pyo.Constraint, pyo.Objective
    for component in block.model().component_data_objects(kinds, active=True):
        if id(component) in network.claimed:
            continue
        if any(
            each.parent_component() is block.angle for each in identify_variables(component.expr)
        ):
            named = identify_components(component.expr, [ExpressionData])
            yield component, [each for each in named if each.parent_component() is block.flow]
