"""A load flow in a projection: linear rows, which are tangents to its balances and limits.

A grid has far more limits than a point can break or rest on. So each period has a few spare rows,
and a limit gets one when it breaks. Most of a projection's time would go to load flows and slopes.
So a flow is solved only as closely as its worst limit needs, and slopes serve until they fail.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldnetworks.flows.adjusting import adjust
from eldnetworks.flows.loadflow import FlowWork, LoadFlow, begin_flow, converge, factorise
from eldnetworks.flows.quantities import Quantities, Quantity, differentiate, gauge, gauge_l_index
from eldsolvers.repair.projection.cells import Cell, allowed
from eldsolvers.repair.projection.tableau import ROW_PLAY, Tableau
from eldsolvers.repair.randomness import below
from eldsolvers.repair.region import breach

Period = Any  # one record of `FlowRows.periods`
Row = Any  # one record of `FlowRows.rows`

# A tangent aims within a broken limit by a share of the excess, to make up for its own error. The
# more rows, the likelier that one misses, so the share is `_MARGIN` for each, up to the most.
_MARGIN, _MOST_MARGIN = 0.025, 0.3
# A limit that holds keeps this part of the largest margin, or it would be the next to break.
_ROOM = 0.4
# The error of a flow may be this share of the worst excess, which is first taken as so many MW.
_ROUGH, _FIRST_EXCESS = 0.03, 1.0
# Slopes are renewed after so many steps. With few controls that is cheap, and done for most points.
_STEPS_ON_OLD_SLOPES, _FEW_CONTROLS = 2, 8
_INSIDE = 1e-6
_DIVERGED = 1e12

# A control is a variable that enters the flow at a bus: 1 of it is so much `power`, or else so much
# `voltage`, per unit. Or else it is so much `setting` of the tap or shunt `device`. The `dependent`
# unit of an island is its slack unit in the papers.
CONTROL = np.dtype(
    [
        ("column", np.int64),
        ("bus", np.int64),
        ("power", complex),
        ("voltage", float),
        ("setting", float),
        ("device", np.int64),
        ("dependent", bool),
    ],
    align=True,
)
# A period has spans of the controls, of the quantities and of the rows. Its first quantities keep
# its first rows: the balance of each island, and then the flow variables that are in other rows,
# `kept` in all. The rest of its `followers`, the flow variables, need a row only as limits do.
PERIOD = record(
    "worst",
    "first_control stop_control first_quantity stop_quantity first_row stop_row kept followers",
)
# A row is the tangent of its `quantity`, or spare at -1. A kept flow variable's has its `column`.
# Without a flow, a balance is known to lie from `low` to `high`.
ROW = record("low high", "cell quantity column")


class FlowRows(NamedTuple):
    """Each quantity has its row and its column, or -1, and its last `slopes`, or NaN at first.

    `slacks` has the control that balances each island, and `loaded` marks the L-index's buses.
    `settings`, `voltage` and `factors` are each period's last, from which the next step starts.
    """

    flow: LoadFlow
    work: FlowWork
    quantities: Quantities
    periods: np.ndarray
    controls: np.ndarray
    rows: np.ndarray
    row_of: np.ndarray
    column_of: np.ndarray
    slopes: np.ndarray
    slacks: np.ndarray
    loaded: np.ndarray
    parts: np.ndarray
    settings: np.ndarray
    voltage: np.ndarray
    factors: np.ndarray


@compiled(allocates=False)
def run_flow(flows: FlowRows, t: int, x: np.ndarray, warm: bool | np.bool_, error: float) -> bool:
    """Solve period t, let the `slacks` balance it in `x`, and gauge its quantities.

    It may be out by `error` MW. At 0, a flow that is not `warm` depends on no earlier one.
    """
    flow, work, period = flows.flow, flows.work, flows.periods[t]
    begin_flow(flow, work, t, flows.voltage[t] if warm else flow.voltage[t])
    for k in range(period.first_control, period.stop_control):
        control = flows.controls[k]
        work.wanted[control.bus] += control.power * x[control.column]
        if control.voltage:
            v = work.voltage[control.bus]
            ratio = control.voltage * x[control.column] / math.sqrt(v.real**2 + v.imag**2)
            work.voltage[control.bus] = v * ratio
        if control.setting:
            flows.settings[t, control.device] = control.setting * x[control.column]
    adjust(flows.parts, flows.settings[t], flow.pattern)
    for k in range(len(flows.slacks)):
        if flows.slacks[k] >= 0:
            work.islands[k].taking = flows.controls[flows.slacks[k]].bus
    factors = flows.factors[t] if warm or error else flow.factors[t]
    solved = converge(flow, work, factors, max(error / flow.base_mva, flow.tolerance))
    for k in range(len(flows.slacks)):
        island, slack = work.islands[k], flows.slacks[k]
        if slack < 0:
            work.wanted[island.taking] -= island.added
        elif solved and abs(island.added) * flow.base_mva > ROW_PLAY:
            x[flows.controls[slack].column] += island.added * flow.base_mva
    if solved:
        for k in range(period.first_control, period.stop_control):
            control = flows.controls[k]
            if not control.power.real:  # a generator's Mvar is what the flow gives there
                work.wanted[control.bus] -= control.power * x[control.column]
        for i in range(len(work.voltage)):
            flows.voltage[t, i] = work.voltage[i]
        for k in range(period.first_quantity, period.stop_quantity):
            quantity, terms = flows.quantities.each[k], flows.quantities.terms
            if quantity.is_l_index:
                gauge_l_index(quantity, terms, flow, work, flows.loaded)
            else:
                gauge(quantity, terms, flows.parts, work)
    return solved


@compiled(inline=True, allocates=False)
def _excess(quantity: Quantity) -> float:
    return max(quantity.low - quantity.value, quantity.value - quantity.high)


@compiled(inline=True, allocates=False)
def _limit(cell: Cell, low: float, high: float) -> None:
    cell.low, cell.high, cell.floor, cell.ceiling = low, high, low, high


@compiled(allocates=False)
def release_rows(flows: FlowRows | None, tableau: Tableau) -> None:
    """Forget the last point's tangents, and ask only for a rough balance without losses."""
    if flows is None:
        return
    for period in flows.periods:
        for r in range(period.first_row, period.stop_row):
            row, island = flows.rows[r], r - period.first_row
            cell = tableau.cells[row.cell]
            _limit(cell, row.low, row.high)
            if island >= period.kept and row.quantity >= 0:
                flows.row_of[row.quantity], row.quantity = -1, -1
            if island >= period.kept:
                cell.stop = cell.first
            if island < len(flows.slacks):
                for k in range(period.stop_control - period.first_control):
                    control, term = flows.controls[period.first_control + k], cell.first + k
                    here = flows.flow.pattern.island[control.bus] == island
                    slope = -control.power.real * flows.flow.base_mva * here
                    tableau.terms[term].lin = tableau.terms[term].slope = slope


@compiled(inline=True, allocates=False)
def _draw_slacks(
    flows: FlowRows, tableau: Tableau, random: np.ndarray, period: Period, x: np.ndarray
) -> None:
    """Any unit will do that is off its limits and zones, so that the others stay where they are."""
    flows.slacks[:], count = -1, period.stop_control - period.first_control
    start = below(random, max(count, 1))
    for k in range(count):
        slack = period.first_control + (start + k) % count
        control = flows.controls[slack]
        cell, p = tableau.cells[control.column], x[control.column]
        island = flows.flow.pattern.island[control.bus]
        plain = control.power.real > 0 and control.power.imag == 0 and not cell.whole
        if plain and flows.slacks[island] < 0:
            down, up = p - _INSIDE, p + _INSIDE
            if allowed(tableau, cell, down) == down and allowed(tableau, cell, up) == up:
                flows.slacks[island] = slack


@compiled(inline=True, allocates=False)
def _watch(flows: FlowRows, period: Period, near: float) -> None:
    """Give a row to each limit that is broken or `near`, the worst first. Note the worst excess."""
    each, rows, period.worst = flows.quantities.each, flows.rows, 0.0
    for k in range(period.first_quantity, period.stop_quantity):
        least, chosen = _excess(each[k]), -1
        if not least > ROW_PLAY - near:
            continue
        period.worst = max(period.worst, least)
        if flows.row_of[k] >= 0:
            continue
        for r in range(period.first_row + period.kept, period.stop_row):
            if rows[r].quantity < 0:
                chosen = r
                break
            if _excess(each[rows[r].quantity]) < least:
                least, chosen = _excess(each[rows[r].quantity]), r
        if chosen >= 0:
            if rows[chosen].quantity >= 0:
                flows.row_of[rows[chosen].quantity] = -1
            rows[chosen].quantity, flows.row_of[k] = k, chosen


@compiled(allocates=False)
def _renew_slopes(flows: FlowRows, t: int, q: int, x: np.ndarray) -> None:
    flow, period, parts = flows.flow, flows.periods[t], flows.parts
    quantity = flows.quantities.each[q]
    differentiate(quantity, flows.quantities.terms, parts, flow, flows.work, flows.factors[t])
    p = 0
    for k in range(period.stop_control - period.first_control):
        control = flows.controls[period.first_control + k]
        by, power = flows.work.step[control.bus], control.power
        slope = by.real * power.real + by.imag * power.imag * (1 - flow.held[control.bus])
        if control.voltage:
            slope = by.imag / x[control.column]
        if control.bus == quantity.bus and power.real:
            slope -= (quantity.turn * power).real
        while control.setting and p < len(parts) and parts[p].control <= control.device:
            slope += control.setting * parts[p].slope * (parts[p].control == control.device)
            p += 1
        flows.slopes[q, k] = slope


@compiled(inline=True, allocates=False)
def _set_tangents(flows: FlowRows, tableau: Tableau, t: int, x: np.ndarray, doubted: float) -> None:
    """Make the rows tangents at `x`, with new slopes where the excess is above `doubted`."""
    period, factorised = flows.periods[t], False
    count = period.stop_control - period.first_control
    stop = period.first_row
    while stop < period.stop_row and flows.rows[stop].quantity >= 0:
        stop += 1
    share = min(_MARGIN * (stop - period.first_row), _MOST_MARGIN)
    for r in range(period.first_row, stop):
        row, q = flows.rows[r], flows.rows[r].quantity
        if (
            row.column >= 0
            or _excess(flows.quantities.each[q]) >= doubted
            or math.isnan(flows.slopes[q, 0])
        ):
            if not factorised:
                factorise(flows.flow.pattern, flows.flow.held, flows.work.voltage, flows.factors[t])
            factorised = True
            _renew_slopes(flows, t, q, x)
        cell = tableau.cells[row.cell]
        cell.stop = cell.first + count + (row.column >= 0)
        for k in range(count):
            term = tableau.terms[cell.first + k]
            term.lin = term.slope = flows.slopes[q, k]
        _set_limits(flows, tableau, row, x, share, _ROOM * share * period.worst)


@compiled(inline=True, allocates=False)
def _set_limits(
    flows: FlowRows, tableau: Tableau, row: Row, x: np.ndarray, share: float, room: float
) -> None:
    """Make the row as far out at `x` as its quantity is, and a little further."""
    cell, quantity = tableau.cells[row.cell], flows.quantities.each[row.quantity]
    shift = -quantity.value
    for k in range(cell.first, cell.stop - (row.column >= 0)):
        shift += tableau.terms[k].lin * x[tableau.terms[k].variable]
    if row.column >= 0:
        _limit(cell, shift, shift)
        return
    excess = _excess(quantity)
    margin = share * excess if excess > 0 else min(-excess, room)
    margin = min(margin, (quantity.high - quantity.low) / 4)
    _limit(cell, shift + quantity.low + margin, shift + quantity.high - margin)


@compiled(inline=True, allocates=False)
def _follow(flows: FlowRows, period: Period, x: np.ndarray) -> None:
    """Give each flow variable its value."""
    first = period.first_quantity + len(flows.slacks)
    for k in range(first, first + period.followers):
        x[flows.column_of[k]] = flows.quantities.each[k].value


@compiled(allocates=False)
def linearise(
    flows: FlowRows | None,
    tableau: Tableau,
    random: np.ndarray,
    x: np.ndarray,
    step: int,
    near: float,
) -> bool:
    """Balance `x` by the flow, and make the rows tangents there. Return False if it diverges.

    This is the projection's `step`, counted from 0. A limit that is `near` gets a row too.
    """
    if flows is None:
        return True
    for t in range(len(flows.periods)):
        period = flows.periods[t]
        error = _ROUGH * (_ROUGH * period.worst if step else _FIRST_EXCESS)
        # The last point's flow is a nearer start than the base, and a safe one if it was feasible.
        warm = step > 0 or period.worst == 0
        _draw_slacks(flows, tableau, random, period, x)
        while True:
            if not run_flow(flows, t, x, warm, error):
                factorise(
                    flows.flow.pattern, flows.flow.held, flows.flow.voltage[t], flows.factors[t]
                )
                period.worst = _DIVERGED
                return False
            _watch(flows, period, near)
            # So a flow that breaks no limit is exact.
            if error <= 3 * _ROUGH * period.worst:
                break
            error, warm = _ROUGH * period.worst, True
        _follow(flows, period, x)
        doubted = ROW_PLAY if step >= _STEPS_ON_OLD_SLOPES else math.inf
        count = period.stop_control - period.first_control
        if near or (step == 0 and below(random, count + 1) < _FEW_CONTROLS):
            doubted = -math.inf
        _set_tangents(flows, tableau, t, x, doubted)
    return True


@compiled(allocates=False)
def follow_flow(flows: FlowRows | None, x: np.ndarray, balancing: bool) -> None:
    """Set the flow variables, and if `balancing` the slack units, whatever their limits."""
    if flows is None:
        return
    for t in range(len(flows.periods)):
        period, flows.slacks[:] = flows.periods[t], -1
        for k in range(period.first_control, period.stop_control if balancing else 0):
            if flows.controls[k].dependent:
                flows.slacks[flows.flow.pattern.island[flows.controls[k].bus]] = k
        if (balancing or period.followers) and run_flow(flows, t, x, np.bool_(False), 0.0):
            _follow(flows, period, x)


@compiled(allocates=False)
def flow_breach(flows: FlowRows | None, tableau: Tableau, x: np.ndarray) -> float:
    """Return the sum of `breach` over the quantities, and lift the limits of their rows."""
    if flows is None:
        return 0.0
    total, flows.slacks[:] = 0.0, -1
    for row in flows.rows:
        _limit(tableau.cells[row.cell], -math.inf, math.inf)
    for t in range(len(flows.periods)):
        period = flows.periods[t]
        if not run_flow(flows, t, x, np.bool_(False), 0.0):
            return _DIVERGED
        for k in range(period.first_quantity, period.stop_quantity):
            total += breach(max(_excess(flows.quantities.each[k]), 0.0))
            if flows.column_of[k] >= 0:
                total += breach(x[flows.column_of[k]] - flows.quantities.each[k].value)
    return total
