"""The network of a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from eldmodel.errors import UnsupportedModelError

if TYPE_CHECKING:
    from eldnetworks.block.layout import Layout
    from eldnetworks.flows.loadflow import LoadFlow
    from eldnetworks.grid.arrays import Grid
    from eldnetworks.grid.conditions import Conditions


Component = Any  # a model, variable, constraint or block of Pyomo's, which has no types
Circle = Callable[[Component], tuple[Component, Component] | None]


TRY_SCIP = "A general solver such as SCIP takes eldmodel.reformulate(model)."
QUANTITIES = ("v_squared", "v_re", "v_im", "q", "p_flow", "q_flow")


class FlowVariable(NamedTuple):
    """A variable of the problem that must equal a quantity of the AC flow.

    A user's constraints and costs on the network are ordinary rows and curves in these variables.
    `kind` is one of QUANTITIES, and has the meaning and the unit of that component of the block.
    `period` counts from 0. `place` is the bus, or for a flow the branch, plus the number of
    branches at its second end. The kind "l_index" is that of a whole period, and has the place 0.
    """

    variable: Component
    kind: str
    period: int
    place: int


class Columns(Protocol):
    """What a network needs to know of its problem."""

    @property
    def lower(self) -> np.ndarray: ...
    @property
    def upper(self) -> np.ndarray: ...
    def column(self, variable: Component) -> int | None: ...


@dataclass(frozen=True, eq=False)
class GridProblem:
    """The network of a `Problem`.

    `claimed` has the id of each constraint and variable that this stands for. `outputs` has each
    period's Pyomo variables, in the order of `unit_bus`, and `controls` its taps and shunts.
    `in_outputs` gives what to read in the place of a part of the block, and None for anything else:
    under `dc` a sum over the outputs, and under `ac` the variable of one of `variables`. For that
    of a `v_re`, `circle` gives those of the same bus's `v_im` and `v_squared`. `base` may give
    feasible outputs and complex voltages, each with a row for each period.
    """

    block: Component
    layout: Layout
    periods: tuple[Conditions, ...]
    outputs: tuple[tuple[Component, ...], ...]
    controls: tuple[tuple[Component, ...], ...]
    claimed: set[int]
    in_outputs: Callable[[Component], Component | None] | None = None
    variables: Sequence[FlowVariable] = ()
    circle: Circle | None = None
    named: Sequence[Component] = ()  # the DC flows and angles that the user's rows or costs name
    base: tuple[np.ndarray, np.ndarray] | None = None
    numbers: Sequence[int] = ()  # of its periods among the block's, if it has only some

    @property
    def flow(self) -> str:
        """The flow model."""
        return self.layout.flow

    @property
    def nonlinear(self) -> bool:
        """Whether the flow is AC, so that the problem has no balance row."""
        return self.flow != "dc"

    @property
    def one_loss(self) -> bool:
        """Whether the flow comes to no more than one balance, with a loss, in each period."""
        return self.flow == "losses" and len(self.grid.slacks) == 1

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

    @property
    def inputs(self) -> list[Component]:
        """The variables that the network's rows name, which stay columns unless they are fixed."""
        overloads = getattr(self.block, "overload", {}).values()
        return [each for period in (*self.outputs, *self.controls, overloads) for each in period]

    def columns(self, problem: Columns) -> np.ndarray:
        """Return the problem's column of each output p[t, unit], or -1 if it is fixed."""
        return _columns(self.outputs, problem)

    def control_columns(self, problem: Columns) -> np.ndarray:
        """Return the problem's column of each period's taps and shunts, or -1 if one is fixed."""
        return _columns(self.controls, problem)

    def variables_in(self, problem: Columns) -> dict[int, FlowVariable]:
        """Return the flow variables that the problem uses, by their columns."""
        found = ((problem.column(each.variable), each) for each in self.variables)
        return {column: each for column, each in found if column is not None}

    def dispatch(self, problem: Columns, x: np.ndarray) -> np.ndarray:
        """Return the outputs p[t, unit] at the point `x`, the fixed ones too."""
        return _values(self.outputs, problem, x)

    def settings(self, problem: Columns, x: np.ndarray) -> np.ndarray:
        """Return each period's ratios and Mvar at the point `x`, the fixed ones too."""
        return _values(self.controls, problem, x)

    def injections(self, problem: Columns, x: np.ndarray) -> np.ndarray:
        """Return the MW that enter the network at each bus in each period, at the point `x`."""
        given = [self.grid.by_bus(self.unit_bus, p) for p in self.dispatch(problem, x)]
        return np.array(given) - [period.withdrawal.real for period in self.periods]

    def fixed_power(self, problem: Columns) -> np.ndarray:
        """Return the MVA that the units with fixed outputs give at each bus, in each period."""
        own, tied = self.dispatch(problem, np.zeros_like(problem.lower)), self.layout.tied_reactive
        return np.array([self.grid.by_bus(self.unit_bus, p) + 1j * tied(p) for p in own])

    def load_flow(self, problem: Columns) -> LoadFlow:
        """Return the compiled load flow, based at a dispatch where it converges."""
        from eldnetworks.flows.loadflow_setup import prepare_flow

        lower, upper = self.dispatch(problem, problem.lower), self.dispatch(problem, problem.upper)
        for t, unit in np.argwhere(np.isinf(upper - lower)):
            raise UnsupportedModelError(
                f"{self.outputs[t][unit].name} needs both of its bounds, for a load flow."
            )
        return prepare_flow(self.layout.siting, self.periods, lower, upper, self.base)

    def select(self, numbers: Sequence[int]) -> GridProblem:
        """Return the network of some of the periods."""
        names = "periods", "outputs", "controls"
        kept: dict[str, Any] = {x: tuple(getattr(self, x)[t] for t in numbers) for x in names}
        return replace(self, numbers=numbers, **kept)


def _columns(table: Sequence[Sequence[Component]], problem: Columns) -> np.ndarray:
    found = [[problem.column(var) for var in period] for period in table]
    return np.array([[-1 if k is None else k for k in row] for row in found], dtype=np.int64)


def _values(table: Sequence[Sequence[Component]], problem: Columns, x: np.ndarray) -> np.ndarray:
    columns = _columns(table, problem)
    values = np.append(x, 0.0)[columns]
    for t, k in np.argwhere(columns < 0):
        values[t, k] = table[t][k].value
    return values


def remainders(total: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    """Return each period's `total` less the others' `outputs`, which may be infinite one way."""
    finite = np.where(np.isinf(outputs), 0.0, outputs)
    endless = np.where(np.isinf(outputs), np.sign(outputs), 0.0)
    others = endless.sum(axis=1, keepdims=True) - endless
    rest = total[:, None] - (finite.sum(axis=1, keepdims=True) - finite)
    return np.where(others == 0, rest, np.copysign(np.inf, -others))
