"""See a problem as units over periods: balances, ramps between them, and whatever else is left."""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.problem.arrays import (
    Balance,
    Component,
    MadeUp,
    NonlinearRow,
    Problem,
    select_curves,
    select_rows,
)
from eldsolvers.problem.schedule import Caps, Schedule

_NO_CURVE = "it is not one of the terms of a unit's curve"


class Period(NamedTuple):
    """low ≤ weight·p − pᵀ·loss·p ≤ high, where p = x[columns]."""

    columns: np.ndarray
    weight: np.ndarray
    loss: np.ndarray | None
    low: float
    high: float


def cannot_honour(solver: str, component: Component, why: str) -> UnsupportedModelError:
    """Return the error of a solver that lacks what eld.highs has."""
    return UnsupportedModelError(f"{solver} cannot honour {component.name}: {why}. eld.highs can.")


def schedule_of(problem: Problem, solver: str) -> Schedule:
    """Return the problem as a schedule, or refuse it in the name of `solver`."""
    periods = periods_of(problem)
    _check_variables(problem, periods, solver)
    period_of = np.empty(len(problem.variables), dtype=np.int64)
    for t, period in enumerate(periods):
        period_of[period.columns] = t
    balances = {balance.row for balance in problem.balances}
    linear_count = len(problem.rows.lower)
    linear = [row for row in range(linear_count) if row not in balances]
    before, ramps, side = _split_ramps(problem, linear, period_of)
    column = _lay_out(periods, before)
    real = column >= 0
    place = np.empty(len(problem.variables), dtype=np.int64)
    place[column[real]] = np.flatnonzero(real)

    weight = np.ones(column.size)
    for period in periods:
        weight[place[period.columns]] = period.weight
    rise, fall = np.full((2, column.size), math.inf)
    for later, up, down in ramps:
        k = place[later]
        rise[k], fall[k] = min(rise[k], up), min(fall[k], down)
    side = [row for row in side if not _absorbed(problem, row, periods, period_of)]
    side_row = np.array(side, dtype=np.int64)
    side_rows = select_rows(problem.rows, side_row)
    curved = [n for n in range(linear_count, len(problem.constraints)) if n not in balances]
    caps, cap_row = _caps(problem, curved, place, column.size, solver)
    loss, loss_index = _losses(periods, place, column.shape[1])
    return Schedule(
        column=column,
        curves=select_curves(problem.curves, column.ravel()),
        lower=np.append(problem.lower, 0.0)[column],
        upper=np.append(problem.upper, 0.0)[column],
        weight=weight.reshape(column.shape),
        loss=loss,
        loss_index=loss_index,
        demand_low=np.array([period.low for period in periods]),
        demand_high=np.array([period.high for period in periods]),
        ramp_up=rise.reshape(column.shape),
        ramp_down=fall.reshape(column.shape),
        side=side_rows._replace(column=place[side_rows.column]),
        side_row=side_row,
        caps=caps,
        cap_row=cap_row,
    )


def periods_of(problem: Problem) -> list[Period]:
    """Return the balance of each period. On a network with losses, it leaves them out."""
    network = problem.network
    if network is not None and network.nonlinear:
        pairs = zip(network.outputs, network.demand, strict=True)
        return [_network_period(problem, outputs, demand) for outputs, demand in pairs]
    if problem.balances:
        return [_row_period(problem, balance) for balance in problem.balances]
    size = len(problem.variables)
    return [Period(np.arange(size), np.ones(size), None, float(problem.lower.sum()), math.inf)]


def _network_period(problem: Problem, outputs: tuple[Component, ...], demand: float) -> Period:
    columns = np.array([problem.column(p) for p in outputs if not p.fixed], dtype=np.int64)
    rest = demand - sum(p.value for p in outputs if p.fixed)
    return Period(columns, np.ones(len(columns)), None, rest, rest)


def _row_period(problem: Problem, balance: Balance) -> Period:
    number, scale = balance
    rows = problem.rows
    low, high = sorted(scale * limits[number] for limits in problem.row_limits)
    if number < len(rows.lower):
        entries = slice(rows.start[number], rows.start[number + 1])
        return Period(rows.column[entries], scale * rows.value[entries], None, low, high)
    row = problem.nonlinear[number - len(rows.lower)]
    quadratic = np.diag(row.square) if row.cross is None else np.diag(row.square) + row.cross
    return Period(row.columns, scale * row.lin, -scale * quadratic, low, high)


def _check_variables(problem: Problem, periods: list[Period], solver: str) -> None:
    balanced = np.zeros(len(problem.variables), dtype=bool)
    for period in periods:
        balanced[period.columns] = True
    for faulty, why in (
        (problem.integer, "it is an integer variable"),
        (~balanced, "it is in no balance of supply and demand"),
        (np.isinf(problem.upper - problem.lower), "it has no finite bounds"),
    ):
        for column in np.flatnonzero(faulty):
            variable = problem.variables[column]
            raise cannot_honour(
                solver, variable, _NO_CURVE if isinstance(variable, MadeUp) else why
            )


def _split_ramps(
    problem: Problem, numbers: list[int], period_of: np.ndarray
) -> tuple[dict[int, int], list[tuple[int, float, float]], list[int]]:
    """Return each column's predecessor, the ramps as (column, rise, fall), and the other rows."""
    start, columns, values, lower, upper = (field.tolist() for field in problem.rows)
    before: dict[int, int] = {}
    after: dict[int, int] = {}
    ramps, others = [], []
    for number in numbers:
        k = start[number]
        if start[number + 1] - k == 2 and values[k] == -values[k + 1]:
            first, second = sorted((k, k + 1), key=lambda entry: period_of[columns[entry]])
            earlier, later = columns[first], columns[second]
            least, most = sorted((lower[number] / values[second], upper[number] / values[second]))
            if (
                period_of[later] == period_of[earlier] + 1
                and least <= 0 <= most
                and before.get(later, earlier) == earlier
                and after.get(earlier, later) == later
            ):
                before[later], after[earlier] = earlier, later
                ramps.append((later, most, -least))
                continue
        others.append(number)
    return before, ramps, others


def _lay_out(periods: list[Period], before: dict[int, int]) -> np.ndarray:
    """Give each column a unit: that of its predecessor, or else the first that is free."""
    width = max(1, *(len(period.columns) for period in periods))
    column = np.full((len(periods), width), -1, dtype=np.int64)
    unit_of: dict[int, int] = {}
    for t, period in enumerate(periods):
        columns = period.columns.tolist()
        unit_of.update((each, unit_of[before[each]]) for each in columns if each in before)
        taken = {unit_of[each] for each in columns if each in before}
        free = (unit for unit in range(width) if unit not in taken)
        unit_of.update(zip((each for each in columns if each not in before), free, strict=False))
        column[t, [unit_of[each] for each in columns]] = columns
    return column


def _absorbed(problem: Problem, number: int, periods: list[Period], period_of: np.ndarray) -> bool:
    """Fold a row into a lossless balance that it is a multiple of, as the reserve is."""
    rows = problem.rows
    entries = slice(rows.start[number], rows.start[number + 1])
    columns, values = rows.column[entries], rows.value[entries]
    t = period_of[columns[0]]
    period = periods[t]
    if period.loss is not None or (problem.network is not None and problem.network.nonlinear):
        return False
    slopes = dict(zip(columns.tolist(), values.tolist(), strict=True))
    held = problem.lower[period.columns] == problem.upper[period.columns]
    ratios = np.array([slopes.pop(each, 0.0) for each in period.columns.tolist()]) / period.weight
    if slopes or held.all() or np.ptp(ratios[~held]) > 0 or not (ratio := ratios[~held][0]):
        return False
    shift = ((ratios - ratio) * period.weight * problem.lower[period.columns])[held].sum()
    low, high = sorted((limit[number] - shift) / ratio for limit in (rows.lower, rows.upper))
    low, high = max(low, period.low), min(high, period.high)
    if low > high:
        return False
    periods[t] = period._replace(low=low, high=high)
    return True


def _losses(periods: list[Period], place: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    matrices: list[np.ndarray] = []
    index = np.full(len(periods), -1, dtype=np.int64)
    for t, period in enumerate(periods):
        if period.loss is None:
            continue
        units = place[period.columns] % width
        matrix = np.zeros((width, width))
        matrix[np.ix_(units, units)] = period.loss
        if not (matrices and np.array_equal(matrix, matrices[-1])):
            matrices.append(matrix)
        index[t] = len(matrices) - 1
    return np.array(matrices).reshape(-1, width, width), index


def _caps(
    problem: Problem, numbers: list[int], place: np.ndarray, size: int, solver: str
) -> tuple[Caps, np.ndarray]:
    sides: list[tuple[int, NonlinearRow, float, float]] = []
    for number in numbers:
        row = problem.nonlinear[number - len(problem.rows.lower)]
        if row.cross is not None or row.lower == row.upper:
            why = "it is not linear, and neither a balance nor a cap on a sum of units"
            raise cannot_honour(solver, problem.constraints[number], why)
        if row.other is not None:
            why = "it has a term that is neither a square nor an exponential"
            raise cannot_honour(solver, problem.constraints[number], why)
        limits = (1.0, row.upper), (-1.0, -row.lower)
        sides += [(number, row, sign, limit) for sign, limit in limits if math.isfinite(limit)]
    lin, square, exp_amp, exp_rate = (np.zeros((len(sides), size)) for _ in range(4))
    for k, (_, row, sign, _) in enumerate(sides):
        at = place[row.columns]
        lin[k, at], square[k, at] = sign * row.lin, sign * row.square
        exp_amp[k, at], exp_rate[k, at] = sign * row.exp_amp, row.exp_rate
    upper = np.array([limit for *_, limit in sides], dtype=float)
    cap_row = np.array([number for number, *_ in sides], dtype=np.int64)
    return Caps(lin, square, exp_amp, exp_rate, upper), cap_row
