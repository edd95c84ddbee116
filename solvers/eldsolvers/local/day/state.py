"""A schedule under local search. Its balances and zones always hold; ramps and rows may not."""

from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.evaluation.costs import costs_of, output_cost
from eldsolvers.local.breakpoints import Breakpoints, breakpoints_of, price_breakpoints
from eldsolvers.problem.arrays import row_owners
from eldsolvers.problem.schedule.layout import Schedule

# `pull` is the unit's entry of loss·p. `rise` and `fall` limit the change from the period before.
_OUTPUT = record("p cost pull low high rise fall weight")
_PERIOD = record("supply low high", "loss first_row stop_row")
_ROW = record("activity low high", "number")

Output = Any  # one record of _OUTPUT

_ROUNDING = 1e-9


class Day(NamedTuple):
    """`outputs[t, i]`, `periods[t]`, and the side `rows` that lie within one period.

    Row r has the coefficients `slopes[r]`. Output t·N + i owns pieces from `start[t·N + i]` on.
    """

    outputs: np.ndarray
    periods: np.ndarray
    loss: np.ndarray
    rows: np.ndarray
    slopes: np.ndarray
    start: np.ndarray
    pieces: np.ndarray
    marks: Breakpoints


def day_of(schedule: Schedule) -> Day:
    """Return the state for a schedule. Caps, and rows that span periods, are left out."""
    outputs = np.zeros(schedule.lower.shape, _OUTPUT)
    outputs["low"], outputs["high"] = schedule.lower, schedule.upper
    outputs["rise"], outputs["fall"] = schedule.ramp_up, schedule.ramp_down
    outputs["weight"] = schedule.weight
    periods = np.zeros(len(outputs), _PERIOD)
    periods["low"], periods["high"] = schedule.demand_low, schedule.demand_high
    periods["loss"] = schedule.loss_index
    rows, slopes, ends = local_rows(schedule)
    periods["first_row"], periods["stop_row"] = ends[:-1], ends[1:]
    costs, marks = costs_of(schedule.curves, 0.0), breakpoints_of(schedule.curves)
    price_breakpoints(marks, costs.start, costs.pieces)
    return Day(outputs, periods, schedule.loss, rows, slopes, costs.start, costs.pieces, marks)


def row_periods(schedule: Schedule) -> np.ndarray:
    """Return the period of each side row, or -1 for one that spans several."""
    side = schedule.side
    if not len(side.lower):
        return np.zeros(0, dtype=np.int64)
    period = side.column // schedule.lower.shape[1]
    first = np.minimum.reduceat(period, side.start[:-1])
    return np.where(first == np.maximum.reduceat(period, side.start[:-1]), first, -1)


def local_rows(schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the side rows within one period, their slopes, and where each period's rows start."""
    side, units = schedule.side, schedule.lower.shape[1]
    period = row_periods(schedule)
    local = np.flatnonzero(period >= 0)
    local = local[np.argsort(period[local], kind="stable")]
    slopes = np.zeros((len(period), units))
    slopes[row_owners(side), side.column % units] = side.value
    # Each row is scaled to MW of its most telling unit, so that one penalty suits all.
    scale = np.abs(slopes[local]).max(axis=1, initial=0.0)
    rows = np.zeros(len(local), _ROW)
    rows["low"], rows["high"] = side.lower[local] / scale, side.upper[local] / scale
    rows["number"], ends = local, np.searchsorted(period[local], np.arange(len(schedule.lower) + 1))
    return rows, slopes[local] / scale[:, None], ends


@compiled(allocates=False)
def set_period(day: Day, t: int, p: np.ndarray) -> None:
    """Give a period the outputs `p`, and work out afresh all that follows from them."""
    outputs, period = day.outputs[t], day.periods[t]
    period.supply = 0.0
    for i in range(len(p)):
        output = outputs[i]
        if output.p != p[i] or output.cost == 0.0:
            output.p, output.cost = p[i], output_cost(day.start, day.pieces, t * len(p) + i, p[i])
        output.pull = 0.0
        if period.loss >= 0:
            for j in range(len(p)):
                output.pull += day.loss[period.loss, i, j] * p[j]
        period.supply += (output.weight - output.pull) * p[i]
    for r in range(period.first_row, period.stop_row):
        day.rows[r].activity = 0.0
        for i in range(len(p)):
            day.rows[r].activity += day.slopes[r, i] * p[i]


@compiled(inline=True, allocates=False)
def set_output(day: Day, t: int, i: int, p: float, cost: float) -> None:
    """Change one output, and update what follows from it."""
    output, period = day.outputs[t, i], day.periods[t]
    change = p - output.p
    output.p, output.cost = p, cost
    period.supply += (output.weight - 2.0 * output.pull) * change
    if period.loss >= 0:
        period.supply -= day.loss[period.loss, i, i] * change * change
        for j in range(day.outputs.shape[1]):
            day.outputs[t, j].pull += day.loss[period.loss, i, j] * change
    for r in range(period.first_row, period.stop_row):
        day.rows[r].activity += day.slopes[r, i] * change


@compiled(inline=True, allocates=False)
def beyond(value: float, low: float, high: float) -> float:
    """Return how far `value` lies outside an interval, less what rounding explains."""
    above, under = value - high - _ROUNDING, low - value - _ROUNDING
    worse = above if above > under else under
    return worse if worse > 0.0 else 0.0


@compiled(allocates=False)
def ramp_excess(day: Day, t: int, before: np.ndarray, after: np.ndarray) -> float:
    """Return the MW by which a step into period t breaks the ramps."""
    excess = 0.0
    for i in range(len(after)):
        excess += beyond(after[i] - before[i], -day.outputs[t, i].fall, day.outputs[t, i].rise)
    return _marked(excess)


@compiled(allocates=False)
def period_merit(day: Day, t: int, penalty: float) -> float:
    """Return a period's cost, plus `penalty` for each MW by which it breaks its rows."""
    cost = excess = 0.0
    for i in range(day.outputs.shape[1]):
        cost += day.outputs[t, i].cost
    for r in range(day.periods[t].first_row, day.periods[t].stop_row):
        excess += beyond(day.rows[r].activity, day.rows[r].low, day.rows[r].high)
    return cost + penalty * _marked(excess)


@compiled(inline=True, allocates=False)
def _marked(excess: float) -> float:
    """The least breach counts as a whole MW, so that a feasible schedule stays feasible."""
    return excess + 1.0 if excess > 0.0 else 0.0
