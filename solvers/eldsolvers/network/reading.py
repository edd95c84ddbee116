"""Read a network's block. An edit either reaches the arrays, or is refused by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from eldnetworks.block.attaching import unit_buses
from eldnetworks.block.layout import Layout
from eldnetworks.block.limits import block_conditions, in_force
from eldnetworks.flows.loadflow import LoadFlow
from eldnetworks.flows.loadflow_setup import prepare_flow
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE, Conditions
from eldsolvers.method import Outcome, UnsupportedModelError
from eldsolvers.problem import Problem

_LIMITS = ("line_limit", "angle_limit", "voltage_limit", "outage_limit")
ELSEWHERE = "A general solver such as SCIP takes eldmodel.reformulate(model)."


@dataclass(frozen=True)
class GridOutcome(Outcome):
    """An outcome with the complex voltage and the price of each bus, in a row for each period.

    `prices` may be left out: it follows from `bus_prices`, and from `reactive_prices` if given.
    """

    voltages: np.ndarray | None = None
    bus_prices: np.ndarray | None = None
    reactive_prices: np.ndarray | None = None

    @classmethod
    def of(cls, outcome: Outcome, **changes: Any) -> GridOutcome:
        """Return `outcome` with the given changes."""
        return cls(**vars(outcome) | changes)


@dataclass(frozen=True, eq=False)
class GridProblem:
    """The network of a `Problem`.

    `claimed` has the id of each constraint and variable that this stands for. `outputs` has each
    period's Pyomo variables, in the order of `unit_bus`.
    """

    block: Any
    layout: Layout
    periods: tuple[Conditions, ...]
    outputs: tuple[tuple[Any, ...], ...]
    claimed: set[int]

    @property
    def flow(self) -> str:
        """The flow model."""
        return self.layout.flow

    @property
    def nonlinear(self) -> bool:
        """Whether the flow is AC, so that the problem has no balance row."""
        return self.flow != "dc"

    @property
    def grid(self) -> Grid:
        """The grid."""
        return self.layout.grid

    @property
    def unit_bus(self) -> np.ndarray:
        """The bus of each unit."""
        return self.layout.siting.bus

    @property
    def demand(self) -> tuple[float, ...]:
        """The MW that the units must supply in each period, before losses."""
        return tuple(float(period.withdrawal.real.sum()) for period in self.periods)

    def columns(self, problem: Problem) -> np.ndarray:
        """Return the problem's column of each output p[t, unit], or -1 if it is fixed."""
        found = [[problem.column(var) for var in period] for period in self.outputs]
        return np.array([[-1 if k is None else k for k in row] for row in found], dtype=np.int64)

    def dispatch(self, problem: Problem, x: np.ndarray) -> np.ndarray:
        """Return the outputs p[t, unit] at the point `x`, the fixed ones too."""
        columns = self.columns(problem)
        outputs = np.append(x, 0.0)[columns]
        for t, unit in np.argwhere(columns < 0):
            outputs[t, unit] = self.outputs[t][unit].value
        return outputs

    def load_flow(self, problem: Problem) -> LoadFlow:
        """Return the compiled load flow, based at a dispatch where it converges."""
        lower, upper = self.dispatch(problem, problem.lower), self.dispatch(problem, problem.upper)
        for t, unit in np.argwhere(np.isinf(upper - lower)):
            raise UnsupportedModelError(
                f"{self.outputs[t][unit].name} needs both of its bounds, for a load flow."
            )
        return prepare_flow(self.layout.siting, self.periods, lower, upper)

    def select(self, numbers: Sequence[int]) -> GridProblem:
        """Return the network of some of the periods."""
        periods = tuple(self.periods[t] for t in numbers)
        return replace(self, periods=periods, outputs=tuple(self.outputs[t] for t in numbers))


def read_block(block: Any) -> GridProblem:
    """Return the arrays of `block`."""
    model, layout = block.parent_block(), block.layout
    _refuse_changed_model(block, model)
    claimed = _claim_constraints(block)
    if layout.flow != "dc":
        claimed |= _claim_variables(block)
    outputs = tuple(tuple(model.p[u, t] for u in layout.units) for t in model.periods)
    return GridProblem(block, layout, block_conditions(block), outputs, claimed)


def _refuse_changed_model(block: Any, model: Any) -> None:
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


def _claim_constraints(block: Any) -> set[int]:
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


def _claim_variables(block: Any) -> set[int]:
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
