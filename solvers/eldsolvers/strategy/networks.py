"""Restate a network as rows that a method can take, and confirm the answer by a load flow."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import TOLERANCE
from eldmodel.network import GridState
from eldnetworks.checking import FlowCheck
from eldnetworks.flows.loadflow_setup import DivergenceError
from eldnetworks.solved import flow_values, grid_state, priced_state
from eldsolvers.exact.dc.limits import LineLimits
from eldsolvers.exact.losses.driver import solve_losses
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Method, Outcome, Solve, SolverError
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.network import TRY_SCIP, GridProblem
from eldsolvers.problem.presolve.open_outputs import with_closed_ranges
from eldsolvers.strategy.lazy_rows import solve_dc
from eldsolvers.strategy.windows import Window, in_windows

_PRICES = ("price", "price_energy", "price_loss", "price_congestion")
_NONE_FOUND = (
    "No point was found that the load flow carries within every limit. eld.exact can tell which "
    "limits are at fault."
)


def on_network(
    method: Method, problem: Problem, control: Control, solve: Solve, window: Window | None
) -> Outcome:
    """Return the outcome of `method`, with the network's variables, state and prices."""
    network = problem.grid
    _refuse_unsupported(method, problem, network)
    limits = None
    if network.nonlinear or not method.certifies:
        problem = with_closed_ranges(problem, method.certifies)
    if network.flow == "dc":
        limits = LineLimits(problem)
        each = partial(solve_dc, method, solve, whole=limits)
        outcome = GridOutcome.of(in_windows(problem, control, each, window))
    elif window:
        raise UnsupportedModelError(
            f"{method.name} cannot honour a window with flow {network.flow!r}. It can with 'dc'."
        )
    elif reason := _lack_of_capacity(problem, network):
        return Outcome(bound=math.inf, message=reason)
    elif network.one_loss:
        outcome = solve_losses(method, solve, problem, control)
    elif method.certifies:
        from eldsolvers.exact.ac.driver import solve_ac  # which loads Ipopt and Clarabel

        outcome = solve_ac(problem, control, solve)
    else:
        outcome = _search_ac(solve, problem, control)
    if outcome.x is None:
        return outcome
    checks = _checks(problem, outcome, limits)
    states = tuple(_confirmed(method, check, outcome.bus_prices) for check in checks)
    return replace(
        outcome,
        grid=states,
        values=tuple(flow_values(network.block, checks)),
        prices=outcome.prices or _demand_prices(network, outcome),
        message=f"{outcome.message} {_caveat(network, states)}".strip(),
    )


def with_dc_prices(
    network: GridProblem, outcome: Outcome, duals: dict[Component, float]
) -> Outcome:
    """Return `outcome` with the prices that the multipliers of the block give, if there are any."""
    assert outcome.grid is not None
    block, slacks = network.block, network.grid.slacks[network.grid.island].tolist()
    names, states, table = network.grid.buses.name, [], []
    for state, (t, balance) in zip(outcome.grid, block.balance.items(), strict=True):
        # A load counts in the balances of the grid, of its island and of its bus.
        island, own = (
            np.array([duals.get(rows[bus, t], 0.0) if (bus, t) in rows else 0.0 for bus in names])
            for rows in (block.island_balance, block.bus_balance)
        )
        energy = duals.get(balance, 0.0) + island[slacks]
        table.append(energy + own)
        parts = np.column_stack([energy + own, energy, np.zeros(len(own)), own]).tolist()
        buses = (
            replace(bus, **dict[str, Any](zip(_PRICES, part if duals else [None] * 4, strict=True)))
            for bus, part in zip(state.buses, parts, strict=True)
        )
        states.append(replace(state, buses=tuple(buses)))
    prices = _demand_prices(network, GridOutcome(bus_prices=np.array(table) if duals else None))
    return replace(outcome, grid=tuple(states), prices=prices)


def with_state(network: GridProblem, outcome: Outcome, duals: dict[Component, float]) -> Outcome:
    """Return `outcome` with the load flow at the model's values, priced by the block's `duals`."""
    block, model = network.block, network.block.parent_block()
    if not (duals and network.nonlinear):
        outcome = replace(outcome, grid=grid_state(model))
        return outcome if network.nonlinear else with_dc_prices(network, outcome, duals)
    active, reactive = (
        np.array([[duals[rows[bus, t]] for bus in block.buses] for t in model.periods])
        for rows in (block.active_balance, block.reactive_balance)
    )
    prices = _demand_prices(network, GridOutcome(bus_prices=active, reactive_prices=reactive))
    return replace(outcome, grid=priced_state(model, active), prices=prices)


def _refuse_unsupported(method: Method, problem: Problem, network: GridProblem) -> None:
    flow = network.flow
    if method.certifies and not method.general and network.nonlinear:
        need = "choose voltages" if flow == "ac" else "bound the loss of a load flow"
        raise UnsupportedModelError(
            f"{method.name} cannot honour the network with flow {flow!r}: it cannot {need}. "
            "eld.exact can."
        )
    used = [variable for variable in problem.variables if id(variable) in network.claimed]
    if used and flow != "ac":
        raise UnsupportedModelError(
            f"{method.name} cannot honour {_user_of(network).name}: it depends on "
            f"{used[0].name}, which is possible only with flow 'ac'. {TRY_SCIP}"
        )


def _user_of(network: GridProblem) -> Component:
    model = network.block.model()
    for component in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        own = id(component) in network.claimed
        if not own and not network.claimed.isdisjoint(
            map(id, identify_variables(component.expr, include_fixed=False))
        ):
            return component
    return model


def _lack_of_capacity(problem: Problem, network: GridProblem) -> str:
    """This needs no load flow, which at such a demand may well diverge."""
    lack = network.demand - network.dispatch(problem, problem.upper).sum(axis=1)
    for t in np.flatnonzero(lack > TOLERANCE) if network.grid.is_passive else ():
        return (
            f"In period {t + 1} the demand is {lack[t]:.6g} MW above the units' capacity, "
            "before any loss."
        )
    return ""


def _checks(problem: Problem, outcome: GridOutcome, limits: LineLimits | None) -> list[FlowCheck]:
    assert outcome.x is not None
    network, checks = problem.grid, []
    settings = network.settings(problem, outcome.x)
    for t, outputs in enumerate(network.dispatch(problem, outcome.x)):
        voltage = None if outcome.voltages is None else outcome.voltages[t]
        rating = limits.outage_ratings.of(t) if limits and limits.secure else None
        given = outputs, TOLERANCE, voltage, rating, settings[t]
        checks.append(FlowCheck(network.layout, network.periods[t], t + 1, *given))
    return checks


def _confirmed(method: Method, check: FlowCheck, prices: np.ndarray | None) -> GridState:
    state = check.state(None if prices is None else prices[check.period - 1])
    for broken in state.violations:
        raise SolverError(
            f"The independent load flow does not confirm the answer of {method.name}, which is "
            f"withheld: in period {check.period}, {broken.unit or broken.kind}: {broken.detail}. "
            "This is a fault in the solver."
        )
    return state


def _caveat(network: GridProblem, states: tuple[GridState, ...]) -> str:
    caveat = network.layout.source.rating_caveat if network.flow == "ac" else ""
    binding = [line.name for state in states for line in state.lines if line.binding]
    return f"The rating of {binding[0]} binds. {caveat}" if binding and caveat else ""


def _demand_prices(network: GridProblem, outcome: GridOutcome) -> tuple[float, ...] | None:
    """More demand scales every load, so its price is the mean of the buses' prices by load."""
    if outcome.bus_prices is None:
        return None
    shares = np.array([network.layout.shares(t) for t in range(len(network.periods))])
    shares[~shares.any(axis=1), network.grid.slacks[0]] = 1.0
    reactive = 0.0 if outcome.reactive_prices is None else outcome.reactive_prices * shares.imag
    return tuple((outcome.bus_prices * shares.real + reactive).sum(axis=1).tolist())


def _search_ac(solve: Solve, problem: Problem, control: Control) -> GridOutcome:
    """Return the outcome of the heuristic `solve`. A second try follows only if it never began."""
    outcome = Outcome()
    with suppress(DivergenceError):
        outcome = solve(problem, control)
    began = outcome.evaluations or outcome.message
    if not (began or control.expired()) and (based := _with_a_base(problem, control)):
        outcome = solve(based, control)
    message = outcome.message or _NONE_FOUND * (outcome.x is None)
    return GridOutcome.of(outcome, message=message)


def _with_a_base(problem: Problem, control: Control) -> Problem | None:
    """Ipopt never sees the objective, so it gives no hint of the optimum."""
    # These load Ipopt and Clarabel.
    from eldsolvers.exact.ac.equations import Equations
    from eldsolvers.exact.ac.local import LocalSolver

    blind = replace(problem, curves=problem.curves.costless())
    if (equations := Equations(blind)).contradiction():
        return None
    start = np.clip(0.0, problem.lower, problem.upper)
    if (found := LocalSolver(blind, equations).dive(start, control)) is None:
        return None
    network = problem.grid
    voltages = found.voltages[: len(network.periods) * network.grid.size]
    base = network.dispatch(problem, found.x), voltages.reshape(len(network.periods), -1)
    return replace(problem, network=replace(network, base=base))
