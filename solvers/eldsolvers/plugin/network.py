"""Send a problem to the solver of its flow model, and confirm what comes back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import TOLERANCE
from eldnetworks.checking import FlowCheck
from eldsolvers.exact.ac import solve_ac
from eldsolvers.exact.dc.lazy_rows import solve_dc
from eldsolvers.exact.dc.limits import LineLimits
from eldsolvers.exact.losses.driver import solve_losses
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Method, Outcome, SolverError
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.network import GridProblem
from eldsolvers.reading.network import ELSEWHERE


def run_on_network(
    method: Method, problem: Problem, options: Mapping[str, Any], control: Control
) -> Outcome:
    """Return the outcome of `method`, with the network's variables, state and prices."""
    network = problem.grid
    _refuse_unsupported(method, problem, network)

    def solve(derived: Problem, own: Control) -> Outcome:
        return method.run(derived, options, own)

    limits = None
    if network.flow == "dc":
        limits = LineLimits(problem)
        outcome = solve_dc(method, solve, limits, control)
    elif reason := _lack_of_capacity(problem, network):
        return Outcome(bound=math.inf, message=reason)
    elif network.flow == "losses":
        outcome = solve_losses(method, solve, problem, control)
    else:
        outcome = GridOutcome.of(solve_ac(problem, control))
    if outcome.x is None:
        return outcome
    return replace(
        outcome,
        grid=_confirmed(method, problem, outcome, limits),
        values=_block_values(network, outcome.voltages),
        prices=outcome.prices or _demand_prices(network, outcome),
    )


def _refuse_unsupported(method: Method, problem: Problem, network: GridProblem) -> None:
    flow = network.flow
    if not method.general and (flow == "ac" or (flow == "losses" and method.certifies)):
        need = "choose voltages" if flow == "ac" else "bound the loss of a load flow"
        raise UnsupportedModelError(
            f"{method.name} cannot honour the network with flow {flow!r}: it cannot {need}. "
            "eld.exact can."
        )
    if used := [variable for variable in problem.variables if id(variable) in network.claimed]:
        raise UnsupportedModelError(
            f"{method.name} cannot honour {_user_of(used[0], network).name}: it depends on "
            f"{used[0].name}, and the network's own limits are all that may. {ELSEWHERE}"
        )


def _user_of(variable: Component, network: GridProblem) -> Any:
    model = network.block.model()
    for component in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        own = id(component) in network.claimed
        if not own and any(each is variable for each in identify_variables(component.expr)):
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


def _confirmed(
    method: Method, problem: Problem, outcome: GridOutcome, limits: LineLimits | None
) -> tuple[Any, ...]:
    assert outcome.x is not None
    network, states = problem.grid, []
    for t, outputs in enumerate(network.dispatch(problem, outcome.x)):
        check = FlowCheck(
            network.layout,
            network.periods[t],
            t + 1,
            outputs,
            TOLERANCE,
            voltage=None if outcome.voltages is None else outcome.voltages[t],
            outage_rating=limits.outage_ratings.of(t) if limits and limits.secure else None,
        )
        states.append(check.state(None if outcome.bus_prices is None else outcome.bus_prices[t]))
        for broken in states[-1].violations:
            raise SolverError(
                f"pandapower's load flow does not confirm the answer of {method.name}, which is "
                f"withheld: in period {t + 1}, {broken.unit or broken.kind}: {broken.detail}. "
                "This is a fault in the solver."
            )
    return tuple(states)


def _block_values(network: GridProblem, voltages: np.ndarray | None) -> tuple[Any, ...]:
    if voltages is None:
        return ()
    block, values = network.block, []
    for t, period, voltage in zip(block.model().periods, network.periods, voltages, strict=True):
        q = (network.grid.injections(voltage) + period.withdrawal).imag
        q = np.clip(q, period.q_min, period.q_max).tolist()
        for bus, v, mvar in zip(block.buses, voltage.tolist(), q, strict=True):
            values += [(block.v_re[bus, t], v.real), (block.v_im[bus, t], v.imag)]
            if bus in block.generating and not block.q[bus, t].fixed:
                values.append((block.q[bus, t], mvar))
    return tuple(values)


def _demand_prices(network: GridProblem, outcome: GridOutcome) -> tuple[float, ...] | None:
    """More demand scales every load, so its price is the mean of the buses' prices by load."""
    if outcome.bus_prices is None:
        return None
    share = network.grid.buses.load / network.grid.total_load
    reactive = 0.0 if outcome.reactive_prices is None else outcome.reactive_prices @ share.imag
    return tuple((outcome.bus_prices @ share.real + reactive).tolist())
