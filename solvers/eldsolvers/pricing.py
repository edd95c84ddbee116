"""The price of energy at a solution, and what it means."""

from typing import Any

import numpy as np
from pyomo.core import Constraint

from eldsolvers.convexity import first_nonconvex
from eldsolvers.method import Outcome
from eldsolvers.prices import row_duals
from eldsolvers.problem import Problem

_CONVEX = "The price is what one more MW of demand adds to the optimum."
_LOCAL = (
    "The price is what one more MW costs with each unit kept to its present arch, span and fuel. "
    "The model is not convex, so another dispatch may take over after a small change of demand, "
    "and units paid this price might not choose these outputs."
)


def priced(
    problem: Problem, outcome: Outcome, sense: int
) -> tuple[tuple[float, ...] | None, dict[Any, float] | None, str]:
    """Return the price of each period, the multiplier of each constraint, and their meaning."""
    lossy_network = problem.network is not None and problem.network.nonlinear
    duals, prices = outcome.duals, outcome.prices
    if duals is None and outcome.x is not None and problem.constraints and not lossy_network:
        duals = row_duals(problem, outcome.x)
    if prices is None and duals is not None and problem.balances:
        prices = tuple(float(duals[row] / scale) for row, scale in problem.balances)
    convex = not lossy_network and first_nonconvex(problem) is None
    return (
        None if prices is None else tuple(sense * price + 0.0 for price in prices),
        None if duals is None else _by_constraint(problem, sense * duals),
        "" if prices is None else _CONVEX if convex else _LOCAL,
    )


def _by_constraint(problem: Problem, duals: np.ndarray) -> dict[Any, float]:
    pairs = zip(problem.constraints, duals.tolist(), strict=False)
    return {component: dual for component, dual in pairs if component.ctype is Constraint}
