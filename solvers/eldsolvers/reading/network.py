"""Read a network's block. An edit either reaches the arrays, or is refused by name."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from eldmodel.errors import UnsupportedModelError
from eldnetworks.block.attaching import unit_buses
from eldnetworks.block.limits import block_conditions, in_force
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.network import GridProblem

_LIMITS = ("line_limit", "angle_limit", "voltage_limit", "outage_limit")
ELSEWHERE = "A general solver such as SCIP takes eldmodel.reformulate(model)."


def read_block(block: Component) -> GridProblem:
    """Return the arrays of `block`."""
    model, layout = block.parent_block(), block.layout
    _refuse_changed_model(block, model)
    claimed = _claim_constraints(block)
    if layout.flow != "dc":
        claimed |= _claim_variables(block)
    outputs = tuple(tuple(model.p[u, t] for u in layout.units) for t in model.periods)
    return GridProblem(block, layout, block_conditions(block), outputs, claimed)


def _refuse_changed_model(block: Component, model: Component) -> None:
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
    """The DC balance is an ordinary linear row, so it is left to the reader of those."""
    claimed = set()
    for name, declared in block.declared.items():
        component = block.component(name)
        is_constraint = component is None or component.ctype is pyo.Constraint
        for index, expression in declared.items():
            if is_constraint and not in_force(block, name, index):
                if name in _LIMITS:
                    continue
                raise UnsupportedModelError(
                    f"{block.name}.{name}[{index}] is switched off, and eldmodel's solvers need "
                    f"every equation of the flow. {ELSEWHERE}"
                )
            if component[index].expr is not expression:
                raise UnsupportedModelError(
                    f"{component[index].name} was replaced. Change the network's Params instead, "
                    f"or deactivate a limit and add your own. {ELSEWHERE}"
                )
            if name != "balance":
                claimed.add(id(component[index]))
    return claimed


def _claim_variables(block: Component) -> set[int]:
    grid, top = block.layout.grid, HIGHEST_VOLTAGE
    slack, is_ac = grid.buses.name[grid.slack], block.layout.flow == "ac"
    expected: list[tuple[Any, Any]] = []
    expected += [(var, (0 if i == slack else -top, top)) for (i, _), var in block.v_re.items()]
    expected += [(var, (-top, top)) for var in block.v_im.values()]
    expected += [(var, None if is_ac else (None, None)) for var in block.q.values()]
    for var, bounds in expected:
        if not var.is_continuous() or (bounds and (var.fixed or var.bounds != bounds)):
            instead = "network.v_min and network.v_max" if is_ac else "network.v_set, or flow='ac'"
            raise UnsupportedModelError(
                f"{var.name} is fixed or has a new domain, which eldmodel's solvers cannot honour; "
                f"use {instead}. {ELSEWHERE}"
            )
    return {id(var) for var, _ in expected}
