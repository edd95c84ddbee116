"""The price of energy at a solution, and what it means."""

import math
from dataclasses import replace

import numpy as np
from pyomo.core import Constraint

from eldmodel.feasibility import TOLERANCE, Values
from eldsolvers.exact.duals import row_duals
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Outcome
from eldsolvers.plugin.multipliers import NOT_STATIONARY, Multipliers
from eldsolvers.plugin.tangents import Snapshot
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.reading.draft import Row
from eldsolvers.reading.model import Reading
from eldsolvers.reading.terms.auxiliaries import Combination, Magnitude

_CONVEX = "The price is what one more MW of demand adds to the optimum."
_KEPT = "each unit kept to its present arch, span and fuel"
_INTEGERS = "any commitment and other integer decisions held"
_LOCAL = (
    "The price is what one more MW costs with {}. "
    "The model is not convex, so another dispatch may take over after a small change of demand, "
    "and units paid this price might not choose these outputs."
)


def priced(
    model: Component,
    values: Values,
    reading: Reading,
    problem: Problem,
    outcome: Outcome,
    control: Control,
) -> tuple[Outcome, Multipliers, str]:
    """Return `outcome` with prices in the model's units, its multipliers, and the prices' meaning.

    `outcome` is that of the scaled `problem`. Its duals give the prices quickly. Where they may not
    be the model's own, the prices come from the multipliers.
    """
    x, network, draft = outcome.x, problem.network, reading.draft
    assert x is not None
    goal, lossy = draft.objective_component, network is not None and network.nonlinear
    sense, convex = int(goal.sense), not lossy and first_nonconvex(problem) is None
    rough = convex and not Control().proves(problem.objective(x), outcome.bound)
    doubted = not lossy and (rough or _at_implied_limit(reading, problem, x))
    duals, shifts = outcome.duals, {}
    if duals is None and not doubted and network is None and problem.constraints:
        duals = row_duals(problem, x, control)
    if duals is not None and not (doubted or lossy):
        unscaled = sense * duals * problem.scale.objective / problem.scale.rows + 0.0
        shifts = dict(zip(map(id, problem.constraints), unscaled.tolist(), strict=True))
    balances = [(problem.constraints[row], scale) for row, scale in reading.problem.balances]
    demands = {id(row): math.copysign(1, scale) for row, scale in balances}
    rows = (row.component for row in draft.rows if shifts and _is_as_written(row, model))
    known = {row: shifts[id(row)] for row in rows}
    stated = dict(zip(map(id, draft.variables), draft.stated, strict=False))
    snapshot = Snapshot(model, values, stated)
    multipliers = Multipliers(snapshot, goal, sense, demands, known, not convex, outcome.implicit)
    if network is not None:
        from eldsolvers.strategy.networks import with_dc_prices  # which imports SciPy

        if doubted or not (lossy or outcome.prices):
            found = multipliers.found.duals if multipliers.found else {}
            outcome = with_dc_prices(network, outcome, {r: sense * y for r, y in found.items()})
        prices = outcome.prices and tuple(sense * price + 0.0 for price in outcome.prices)
    elif balances:
        shifts = shifts or (multipliers.found.shifts if multipliers.found else {})
        whole = all(id(row) in shifts for row, _ in balances)
        prices = tuple(shifts[id(row)] / scale + 0.0 for row, scale in balances) if whole else None
    else:
        return outcome, multipliers, ""
    meaning = _CONVEX if convex else _LOCAL.format(_what_is_held(problem, lossy))
    return replace(outcome, prices=prices), multipliers, meaning if prices else NOT_STATIONARY


def _what_is_held(problem: Problem, lossy: bool) -> str:
    bent = lossy or first_nonconvex(problem, integers=False) is not None
    return ", and ".join([_KEPT] * bent + [_INTEGERS] * bool(problem.integer.any()))


def _is_as_written(row: Row, model: Component) -> bool:
    """A range may stand for an abs(), and a row of another block may be a disjunct's big-M."""
    if (component := row.component).ctype is not Constraint:
        return False
    if row.is_equality:
        return bool(component.equality)
    return row.upper - row.lower == math.inf and component.parent_block() is model


def _at_implied_limit(reading: Reading, problem: Problem, x: np.ndarray) -> bool:
    """Whether a variable is held by a limit of the reader's, which may take a row's multiplier."""
    draft = reading.draft
    made = {t.variable for t in draft.auxiliaries if isinstance(t, Combination | Magnitude)}
    for side, limits in enumerate((draft.lower, draft.upper)):
        for k in np.flatnonzero(abs(x - (problem.lower, problem.upper)[side]) <= TOLERANCE):
            if not draft.integer[i := reading.columns[k]] and i < len(draft.stated):
                row = draft.limited_by.get((i, side))
                if i in made or limits[i] != (row.as_limits() if row else draft.stated[i])[side]:
                    return True
    return False
