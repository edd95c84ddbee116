"""Read a network's block. An edit either reaches the arrays, or is refused by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from eldmodel.errors import UnsupportedModelError
from eldmodel.pyomo_private import by_domain, by_index
from eldnetworks.block.attaching import members, unit_buses
from eldnetworks.block.dc import linear
from eldnetworks.block.limits import block_conditions, in_force
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE, Conditions
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.network import TRY_SCIP, GridProblem
from eldsolvers.reading.network_variables import FlowVariables

_LIMITS = ("line_limit", "angle_limit", "voltage_limit", "outage_limit")
_INSTEAD = {
    "dc": "a constraint",
    "losses": "network.v_set, or flow='ac'",
    "ac": "network.v_min and network.v_max",
}


def read_block(block: Component) -> GridProblem:
    """Return the arrays of `block`."""
    model, layout = block.parent_block(), block.layout
    _refuse_changed_model(block, model)
    claimed, periods = _claim_constraints(block) | _claim_variables(block), block_conditions(block)
    outputs, controls = (
        tuple(map(tuple, each.values())) for each in (block.injected, block.controls)
    )
    network = partial(GridProblem, block, layout, periods, outputs, controls, claimed)
    if layout.flow == "ac":
        variables = FlowVariables(
            block, periods, claimed, [_reach(block, t) for t in model.periods]
        )
        in_outputs = partial(_unless_the_loss, model, variables.variable_for)
        return network(in_outputs, variables.made, variables.circle)
    if layout.flow == "dc":
        by_period = dict(zip(model.periods, zip(periods, outputs, strict=True), strict=True))
        named: list[Component] = []
        return network(partial(_in_outputs, block, by_period, named), named=named)
    return network(partial(_unless_the_loss, model, lambda _: None))


def _reach(block: Component, t: Component) -> np.ndarray:
    """Return the least ratios and the largest Mvar, at which the admittances are greatest."""
    found = []
    for each in block.controls[t]:
        low, high = (each.value, each.value) if each.fixed else each.bounds
        is_tap = each.parent_component() is block.component("tap")
        if low is None or high is None or (is_tap and low <= 0):
            raise UnsupportedModelError(f"{each.name} needs finite bounds{', above 0' * is_tap}")
        found.append(low if is_tap else max(-low, high))
    return np.array(found, float)


def _unless_the_loss(
    model: Component, meaning: Callable[[Component], Component | None], part: Component
) -> Component | None:
    """`loss[t]` stays 0 beside a load flow, so to limit or price it would do nothing."""
    whole = part.parent_component() if hasattr(part, "expr") else None
    if whole is not None and whole is model.component("loss") and pyo.is_constant(part.expr):
        raise UnsupportedModelError(
            f"{part.name} is Kron's formula, and not the loss of the network; that is network.loss"
        )
    return meaning(part)


def _in_outputs(
    block: Component,
    by_period: dict[Any, tuple[Conditions, tuple[Any, ...]]],
    named: list[Component],
    part: Component,
) -> Component | None:
    """The solvers know only the outputs, which settle every flow and angle that is `named`."""
    kind = part.parent_component() if hasattr(part, "parent_component") else None
    if kind is not block.flow and kind is not block.angle:
        return None
    named.append(part)
    name, t = part.index()
    dc, unit_bus, (period, outputs) = block.layout.dc, block.layout.siting.bus, by_period[t]
    if kind is block.flow:
        k = block.lines.ord(name) - 1
        factors, idle = dc.ptdf(np.array([k]), unit_bus)[0], dc.flows(-period.withdrawal.real)[k]
    else:
        k = block.buses.ord(name) - 1
        factors = np.degrees(dc.angle_factors(k)[unit_bus])
        idle = np.degrees(dc.angles(-period.withdrawal.real)[k])
    terms = zip(factors.tolist(), outputs, strict=True)
    return linear((term for term in terms if term[0]), float(idle))


def _refuse_changed_model(block: Component, model: Component) -> None:
    for part, before in block.declared_parts:
        if part.parent_block() is None or members(part) != before:
            raise UnsupportedModelError(
                f"{part.name} was deleted, replaced or given other members since the network was "
                "attached; change its values instead, or attach the network again"
            )
    for t in (t for t in model.periods if not pyo.is_fixed(model.demand[t])):
        raise UnsupportedModelError(
            f"demand[{t}] is a variable, and the loads of a network must be data. {TRY_SCIP}"
        )
    for unit, bus in unit_buses(model).items():
        if unit not in block.declared_buses or bus != block.declared_buses[unit]:
            raise UnsupportedModelError(
                f"bus[{unit}] has changed since the network was attached; attach it again"
            )
    if block.layout.flow == "dc" or not hasattr(model, "balance"):
        return
    for row in model.balance.values():
        if row.active:
            raise UnsupportedModelError(
                f"{row.name} is active beside the network, which has its own balance; "
                "deactivate one of them"
            )


def _claim_constraints(block: Component) -> set[int]:
    """The total balance and the DC lines are ordinary linear rows, and left to their reader."""
    claimed = set()
    for name, declared in block.declared.items():
        component = block.component(name)
        is_constraint = component is None or component.ctype is pyo.Constraint
        rows = in_force(block, name) if is_constraint else by_index(component)
        for index, expression in declared.items():
            if (row := rows.get(index)) is None and is_constraint:
                if name in _LIMITS:
                    continue
                raise UnsupportedModelError(
                    f"{block.name}.{name}[{index}] is switched off, and eldmodel's solvers need "
                    f"every equation of the flow. {TRY_SCIP}"
                )
            if row is None or row.expr is not expression:
                raise UnsupportedModelError(
                    f"{component.name}[{index}] was replaced. Change the network's Params instead, "
                    f"or deactivate a limit and add your own. {TRY_SCIP}"
                )
            if name not in ("balance", "dc_line"):
                claimed.add(id(row))
    return claimed


def _claim_variables(block: Component) -> set[int]:
    flow, top, slacks = block.layout.flow, HIGHEST_VOLTAGE, set(block.slacks)
    expected: list[tuple[Any, Any]] = []
    if flow == "dc":
        free = None, None
        expected += [(var, (0, 0) if i in slacks else free) for (i, _), var in block.angle.items()]
        expected += [(var, (0, None)) for var in getattr(block, "excess", {}).values()]
    else:
        expected += [(v, (0 if i in slacks else -top, top)) for (i, _), v in block.v_re.items()]
        expected += [(var, (-top, top)) for var in block.v_im.values()]
        expected += [(var, None if flow == "ac" else (None, None)) for var in block.q.values()]
    domains = by_domain(lambda var: var.is_continuous() and var.bounds, (v for v, _ in expected))
    for (var, bounds), domain in zip(expected, domains, strict=True):
        if not domain or (bounds and (var.fixed or domain != bounds)):
            raise UnsupportedModelError(
                f"{var.name} is fixed or has a new domain, which eldmodel's solvers cannot honour; "
                f"use {_INSTEAD[flow]}. {TRY_SCIP}"
            )
    return {id(var) for var, _ in expected}
