"""The price of energy at a solution, and what it means."""

import math
from dataclasses import replace

import numpy as np
from pyomo.core import Constraint

from eldmodel.feasibility import TOLERANCE, Values, evaluate, holding
from eldsolvers.exact.duals import row_duals
from eldsolvers.method.control import FINISHING, Control
from eldsolvers.method.interface import Outcome
from eldsolvers.plugin.multipliers import NOT_STATIONARY, GivenMultipliers, Multipliers
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.reading.draft import Row
from eldsolvers.reading.model import Reading
from eldsolvers.reading.terms.auxiliaries import Combination, Magnitude

_CONVEX = "The price is what one more MW of demand adds to the optimum."
_UNPRICED = "The time limit ran out before the prices were found."
_LOSS_STEP = 2.0**-10  # MW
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
    wanted: bool,
) -> tuple[Outcome, Multipliers, str]:
    """Return `outcome` with prices in the model's units, its multipliers, and the prices' meaning.

    `outcome` is that of the scaled `problem`. Its duals give the prices quickly. Where they may not
    be the model's own, the prices come from the multipliers. Unless those are `wanted`, nobody
    will ask for them later.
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
    rows = draft.rows if shifts and wanted else ()
    known = {row.component: shifts[id(row.component)] for row in rows if _is_as_written(row, model)}
    multipliers = Multipliers(
        model, values, goal, sense, demands, known, not convex, outcome.implicit
    )
    if wanted:
        multipliers.snapshot()
    if network is not None:
        from eldsolvers.strategy.networks import with_dc_prices  # which imports SciPy

        if doubted or not (lossy or outcome.prices):
            own = found.duals if (found := multipliers.found_in_time(control)) else {}
            outcome = with_dc_prices(network, outcome, {r: sense * y for r, y in own.items()})
        if lossy:
            outcome = net_of_loss(network.block, goal, values, outcome, multipliers, sense)
        prices = outcome.prices and tuple(sense * price + 0.0 for price in outcome.prices)
    elif balances:
        if not shifts and (found := multipliers.found_in_time(control)):
            shifts = found.shifts
        whole = all(id(row) in shifts for row, _ in balances)
        prices = tuple(shifts[id(row)] / scale + 0.0 for row, scale in balances) if whole else None
    else:
        return outcome, multipliers, ""
    meaning = _CONVEX if convex else _LOCAL.format(_what_is_held(problem, lossy))
    lack = NOT_STATIONARY if control.spare(FINISHING) else _UNPRICED
    return replace(outcome, prices=prices), multipliers, meaning if prices else lack


def net_of_loss(
    block: Component,
    goal: Component,
    values: Values,
    outcome: Outcome,
    multipliers: Multipliers | GivenMultipliers,
    sense: int,
) -> Outcome:
    """Mend the prices of a model that names `network.loss`, which is generation less load.

    More load lowers that directly, which the multipliers of the balances do not show.
    """
    if not (outcome.prices and outcome.grid):
        return outcome
    model, loss = block.model(), block.loss.expr
    rows = model.component_data_objects(Constraint, active=True)
    rows = [row for row in rows if row.parent_block() is not block]
    with holding(values):
        step, sides = _LOSS_STEP * getattr(model, "period_hours", 1.0), []
        try:
            for block.loss.expr in (loss - step, loss + step):
                sides.append([evaluate(each) for each in (goal, *(row.body for row in rows))])
        finally:
            block.loss.expr = loss
    direct, *slopes = (np.diff(sides, axis=0)[0] / (2 * _LOSS_STEP)).tolist()
    named = {row: slope for row, slope in zip(rows, slopes, strict=True) if abs(slope) > 0}
    duals = multipliers.duals(named) if named else {}
    if not (shift := sense * (direct - sum(duals.get(row, np.nan) * named[row] for row in named))):
        return outcome

    def moved(price: float | None) -> float | None:
        return None if price is None or math.isnan(shift) else price - shift

    states = []
    for state in outcome.grid:
        buses = (
            replace(bus, price=moved(bus.price), price_energy=moved(bus.price_energy))
            for bus in state.buses
        )
        states.append(replace(state, buses=tuple(buses)))
    prices = None if math.isnan(shift) else tuple(price - shift for price in outcome.prices)
    return replace(outcome, grid=tuple(states), prices=prices)


def _what_is_held(problem: Problem, lossy: bool) -> str:
    bent = lossy or not problem.integer.any() or first_nonconvex(problem, False) is not None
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
