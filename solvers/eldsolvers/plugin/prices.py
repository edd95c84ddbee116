"""The price of energy at a solution, and what it means."""

from collections.abc import Iterator

import numpy as np
from pyomo.core import Constraint

from eldmodel.feasibility import TOLERANCE
from eldsolvers.exact.analysis.duals import row_duals
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Outcome
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.rows import entries_of
from eldsolvers.problem.slopes import row_gradients, sides
from eldsolvers.reading.model import Reading

_CONVEX = "The price is what one more MW of demand adds to the optimum."
_LOCAL = (
    "The price is what one more MW costs with each unit kept to its present arch, span and fuel. "
    "The model is not convex, so another dispatch may take over after a small change of demand, "
    "and units paid this price might not choose these outputs."
)


def priced(
    reading: Reading, problem: Problem, outcome: Outcome, sense: int, control: Control
) -> tuple[tuple[float, ...] | None, dict[Component, float] | None, str]:
    """Return the price of each period, the multiplier of each constraint, and their meaning.

    `outcome` is that of the scaled `problem`, and what is returned is in the model's units.
    """
    x, money = outcome.x, sense * problem.scale.objective
    assert x is not None
    lossy_network = problem.network is not None and problem.network.nonlinear
    duals, prices = outcome.duals, outcome.prices
    if duals is None and not lossy_network:
        duals = row_duals(problem, x, control) if problem.constraints else np.zeros(0)
    if prices is None and duals is not None and problem.balances:
        pairs = zip(problem.balances, problem.scale.balances.tolist(), strict=True)
        prices = tuple(float(duals[row] / scale / power) for (row, scale), power in pairs)
    convex = not lossy_network and first_nonconvex(problem) is None
    return (
        None if prices is None else tuple(money * price + 0.0 for price in prices),
        None if duals is None else _by_constraint(reading, problem, x, duals, sense),
        "" if prices is None else _CONVEX if convex else _LOCAL,
    )


def _by_constraint(
    reading: Reading, problem: Problem, x: np.ndarray, duals: np.ndarray, sense: int
) -> dict[Component, float]:
    unscaled = duals * problem.scale.objective / problem.scale.rows
    pairs = [
        *zip(problem.constraints, unscaled.tolist(), strict=True),
        *((row.component, 0.0) for row in reading.draft.slack),
        *_limit_duals(reading, problem, x, duals),
    ]
    totals: dict[Component, float] = {}
    for component, dual in pairs:
        if component.ctype is Constraint:
            totals[component] = totals.get(component, 0.0) + sense * dual
    return totals


def _limit_duals(
    reading: Reading, problem: Problem, x: np.ndarray, duals: np.ndarray
) -> Iterator[tuple[Component, float]]:
    """Price each row that became a variable's limit, by what moving past it would save."""
    draft, (columns, _, money, _) = reading.draft, problem.scale
    # A network's own rows are not among the problem's, so their share of a slope is unknown.
    if not draft.folded or problem.network is not None:
        return
    row, column, value = entries_of(row_gradients(problem, x))
    earned = np.bincount(column, value * duals[row], len(x))
    up, down = sides(problem.curves, x, TOLERANCE)
    slopes = {i: (price, price) for i, price in draft.settled.items()}
    either_way = np.array([-down.slope - earned, up.slope - earned]) * money / columns
    slopes.update(zip(reading.columns, either_way.T.tolist(), strict=True))
    reached = {
        side: {reading.columns[k] for k in np.flatnonzero(np.abs(x - end) <= TOLERANCE)}
        for side, end in enumerate((problem.lower, problem.upper))
    }
    for each in draft.folded:
        ((i, coefficient),) = each.form.lin.items()
        if i not in slopes:
            continue
        below, above = slopes[i]
        at_lower, at_upper = (
            draft.limited_by.get((i, side)) is each and (i in reached[side] or i in draft.settled)
            for side in (0, 1)
        )
        if at_lower and at_upper and each.is_equality:
            yield each.component, float(above / coefficient)
        else:
            saving = at_lower * max(below, 0.0) + at_upper * min(above, 0.0)
            yield each.component, float(saving / coefficient)
