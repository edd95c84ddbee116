"""See a problem as units over periods: balances, ramps between them, and whatever else is left."""

import math
from dataclasses import replace

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.problem.arrays import (
    FEASIBILITY,
    AuxiliaryVariable,
    Balance,
    Component,
    NonlinearRow,
    Problem,
    Rows,
    row_owners,
    select_rows,
)
from eldsolvers.problem.facts import kept
from eldsolvers.problem.presolve.ranges import WIDE
from eldsolvers.problem.schedule.layout import Schedule
from eldsolvers.problem.schedule.periods import Period, demands_of, row_period
from eldsolvers.problem.schedule.view import View, view_of

_NO_CURVE = "it is not one of the terms of a unit's curve"
# Factors that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-14


def cannot_honour(solver: str, component: Component, why: str) -> UnsupportedModelError:
    """Return the error of a solver that lacks what eld.highs has."""
    return UnsupportedModelError(f"{solver} cannot honour {component.name}: {why}. eld.highs can.")


def schedule_of(problem: Problem, solver: str, priced: bool = False) -> Schedule:
    """Return the problem as a schedule, or refuse it in the name of `solver`.

    A tie between balances, or a further variable that an equality holds, is taken only by a method
    in which side rows are `priced`. No repair would meet so many equalities.
    """
    is_plain = 0 < len(problem.balances) == len(problem.constraints)
    if not (is_plain and (problem.upper - problem.lower <= WIDE).all()):
        return _schedule_of(problem, solver, priced)
    # With no other row and no slack to bound, the limits of the balances are only the demands.
    schedule = _kept_schedule(problem, solver, priced)
    low, high = schedule.demand_low.copy(), schedule.demand_high.copy()
    low[: len(problem.balances)], high[: len(problem.balances)] = demands_of(problem)
    return schedule._replace(demand_low=low, demand_high=high)


def _schedule_of(problem: Problem, solver: str, priced: bool) -> Schedule:
    view = view_of(problem)
    _check_variables(view, solver, priced)
    own, periods = view.problem, list(view.periods)
    period_of = np.repeat(np.arange(len(periods)), [len(each.columns) for each in periods])
    linear, curved = _other_rows(problem, view)
    before, rises, falls, side = _split_ramps(own, linear, period_of, len(periods) - view.spare)
    slot = _lay_out(periods, before)
    real = slot >= 0
    place = np.empty(len(own.variables), dtype=np.int64)
    place[slot[real]] = np.flatnonzero(real)
    if problem.network is None or not problem.network.nonlinear:
        side = [row for row in side if not _absorbed(own, row, periods, period_of)]
        curved = [row for row in curved if not _repeated(own, row, periods, period_of)]
    side_rows, side_row = _side_rows(own, np.array(side, dtype=np.int64), solver)
    caps, cap_row = _caps(own, curved, place, slot.size, solver)
    loss, loss_index = _losses(periods, place, slot.shape[1])
    curves = own.curves.select(slot.ravel())
    const = curves.const + (own.offset - problem.offset) * (curves.owner == 0)

    def laid_out(values: np.ndarray, padding: float) -> np.ndarray:
        return np.append(values, padding)[slot]

    return Schedule(
        column=laid_out(view.source, -1),
        curves=replace(curves, const=const),
        lower=laid_out(own.lower, 0.0),
        upper=laid_out(own.upper, 0.0),
        weight=laid_out(np.concatenate([period.weight for period in periods]), 1.0),
        loss=loss,
        loss_index=loss_index,
        demand_low=np.array([period.low for period in periods]),
        demand_high=np.array([period.high for period in periods]),
        ramp_up=laid_out(rises, math.inf),
        ramp_down=laid_out(falls, math.inf),
        side=side_rows._replace(column=place[side_rows.column]),
        side_row=view.origin[side_row],
        caps=caps,
        cap_row=view.origin[cap_row],
        sign=laid_out(view.sign, 1.0),
        definitions=view.definitions,
        spare=view.spare,
    )


_kept_schedule = kept(_schedule_of)


def _check_variables(view: View, solver: str, priced: bool) -> None:
    own, rows = view.problem, view.problem.rows
    carried = np.zeros(len(own.variables), dtype=bool)
    for period in view.periods[len(view.periods) - view.spare :]:
        carried[period.columns] = True
    held = np.isin(
        np.arange(len(carried)), rows.column[(rows.lower == rows.upper)[row_owners(rows)]]
    )
    shared = np.bincount(view.source)[view.source] > 1
    for faulty, why in (
        (own.integer, "it is an integer variable"),
        (carried & held & (not priced), "it is in no balance of supply and demand"),
        (shared & (not priced), "it is in several balances of supply and demand"),
        (np.isinf(own.upper - own.lower), "it has no finite bounds"),
    ):
        for column in np.flatnonzero(faulty):
            variable = own.variables[column]
            raise cannot_honour(
                solver, variable, _NO_CURVE if isinstance(variable, AuxiliaryVariable) else why
            )


def _other_rows(problem: Problem, view: View) -> tuple[np.ndarray, list[int]]:
    """Return the view's linear and nonlinear rows, but for the balances."""
    numbers, linear_count = np.arange(len(view.origin)), len(view.problem.rows.lower)
    ties = (numbers >= len(problem.rows.lower)) & (numbers < linear_count)
    others = numbers[ties | ~np.isin(view.origin, [balance.row for balance in problem.balances])]
    return others[others < linear_count], others[others >= linear_count].tolist()


def _split_ramps(
    problem: Problem, numbers: np.ndarray, period_of: np.ndarray, periods: int
) -> tuple[dict[int, int], np.ndarray, np.ndarray, list[int]]:
    """Return each column's predecessor, how far it may rise and fall, and the other rows."""
    rows = problem.rows
    pairs = numbers[np.diff(rows.start)[numbers] == 2]
    ends = rows.start[pairs, None] + np.arange(2)
    first, second = np.take_along_axis(ends, np.argsort(period_of[rows.column[ends]]), axis=1).T
    earlier, later, slope = rows.column[first], rows.column[second], rows.value[second]
    with np.errstate(divide="ignore", invalid="ignore"):
        least, most = np.sort([rows.lower[pairs] / slope, rows.upper[pairs] / slope], axis=0)
    ramp = np.abs(rows.value[first] + slope) < _ROUNDING * np.abs(slope)
    ramp &= (period_of[later] == period_of[earlier] + 1) & (period_of[later] < periods)
    ramp &= (least <= 0) & (most >= 0)
    before: dict[int, int] = {}
    after: dict[int, int] = {}
    found = zip(
        *(each[ramp].tolist() for each in (np.arange(len(ramp)), earlier, later)), strict=True
    )
    for k, a, b in found:
        if before.get(b, a) == a and after.get(a, b) == b:
            before[b], after[a] = a, b
        else:
            ramp[k] = False
    rises, falls = np.full((2, len(period_of)), math.inf)
    np.minimum.at(rises, later[ramp], most[ramp])
    np.minimum.at(falls, later[ramp], -least[ramp])
    return before, rises, falls, np.setdiff1d(numbers, pairs[ramp]).tolist()


def _side_rows(problem: Problem, numbers: np.ndarray, solver: str) -> tuple[Rows, np.ndarray]:
    """Return the rows that limit something, with those that are multiples of another merged."""
    rows = select_rows(problem.rows, numbers)
    lower, upper = rows.lower, rows.upper
    firsts: dict[bytes, tuple[int, float]] = {}
    for k in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).tolist():
        span = slice(rows.start[k], rows.start[k + 1])
        order = np.argsort(rows.column[span])
        columns, values = rows.column[span][order], rows.value[span][order]
        if not values.any():
            if max(lower[k], -upper[k]) > FEASIBILITY:
                why = "it contradicts other rows"
                raise cannot_honour(solver, problem.constraints[numbers[k]], why)
            continue
        largest = math.copysign(np.abs(values).max(), values[np.flatnonzero(values)[0]])
        key = columns.tobytes() + (values / largest).round(13).tobytes()
        j, factor = firsts.setdefault(key, (k, largest))
        low, high = sorted(limit[k] * (factor / largest) for limit in (lower, upper))
        if met := _overlap(lower[j], upper[j], low, high):
            lower[j], upper[j] = met
        else:
            firsts[key + b"%d" % k] = k, largest
    kept = np.array([k for k, _ in firsts.values()], dtype=np.int64)
    return select_rows(rows, kept), numbers[kept]


def _overlap(low: float, high: float, least: float, most: float) -> tuple[float, float] | None:
    """Return what two intervals share. A limit that is the first's but for rounding is ignored."""
    least = low if math.isclose(least, low, rel_tol=_ROUNDING) else max(least, low)
    most = high if math.isclose(most, high, rel_tol=_ROUNDING) else min(most, high)
    if math.isclose(least, most, rel_tol=_ROUNDING):
        least = most = high if most == high else least
    return (least, most) if least <= most else None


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
    if not len(columns) or np.ptp(period_of[columns]):
        return False
    period = periods[t := period_of[columns[0]]]
    held = problem.lower[period.columns] == problem.upper[period.columns]
    if period.loss is not None or held.all():
        return False
    ratios = np.bincount(columns - period.columns[0], values, len(held)) / period.weight
    if not np.ptp(ratios[~held]) < _ROUNDING * abs(ratio := ratios[~held][0]):
        return False
    shift = ((ratios - ratio) * period.weight * problem.lower[period.columns])[held].sum()
    low, high = sorted((limit[number] - shift) / ratio for limit in (rows.lower, rows.upper))
    return _narrowed(periods, t, low, high)


def _repeated(problem: Problem, number: int, periods: list[Period], period_of: np.ndarray) -> bool:
    """Fold a row into a balance with losses that it repeats, or limits from the other side."""
    row = problem.nonlinear[number - len(problem.rows.lower)]
    period = periods[t := period_of[row.columns[0]]]
    if period.loss is None or row.beyond_quadratic.any() or not row.lin[0]:
        return False
    if not np.array_equal(row.columns, period.columns):
        return False
    _, weight, loss, low, high = row_period(problem, Balance(number, period.weight[0] / row.lin[0]))
    pairs = (weight, period.weight), (np.asarray(loss), period.loss)
    same = all(np.allclose(*pair, rtol=_ROUNDING, atol=0) for pair in pairs)
    return same and _narrowed(periods, t, low, high)


def _narrowed(periods: list[Period], t: int, low: float, high: float) -> bool:
    if met := _overlap(periods[t].low, periods[t].high, low, high):
        periods[t] = periods[t]._replace(low=met[0], high=met[1])
    return met is not None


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
) -> tuple[tuple[NonlinearRow, ...], np.ndarray]:
    caps, cap_row = [], []
    for number in numbers:
        row = problem.nonlinear[number - len(problem.rows.lower)]
        if row.cross is not None or row.lower == row.upper:
            why = "it is not linear, and neither a balance nor a cap on a sum of units"
            raise cannot_honour(solver, problem.constraints[number], why)
        if np.count_nonzero(row.other):
            why = "it has a term that is neither a square nor an exponential"
            raise cannot_honour(solver, problem.constraints[number], why)
        entry = np.full(size, -1)
        entry[place[row.columns]] = np.arange(len(row.columns))
        for cap in row.upper_limits():
            caps.append(replace(cap, columns=np.arange(size), **cap.padded(1).at(entry).arrays))
            cap_row.append(number)
    return tuple(caps), np.array(cap_row, dtype=np.int64)
