"""Give a problem on an AC network its set-points as variables, and the rows of its load flow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eldnetworks.flows.adjusting import parts_of
from eldnetworks.flows.loadflow import LoadFlow, new_work
from eldnetworks.flows.quantities import Quantities, balances, joined, limited, named_quantity
from eldsolvers.problem.arrays import FEASIBILITY, Problem, Rows
from eldsolvers.problem.network import FlowVariable
from eldsolvers.problem.parts import Named, entries, with_columns, with_rows
from eldsolvers.problem.presolve.scaling import rescaled_by
from eldsolvers.repair.projection.flow_rows import (
    CONTROL,
    PERIOD,
    ROW,
    FlowRows,
    follow_flow,
    run_flow,
)

# A set-point or a ratio counts in these parts of 1, so that its range is like an output's.
_PER_UNIT = 2.0**-9
_LOWEST_SET_POINT = 0.5
_ROUGHLY = 0.05  # the share of an island's capacity that its loss may be, as first guessed
_MOST_SPARE_ROWS = 200


class OnFlow(NamedTuple):
    """The `problem` has the set-points, and with the flow's rows it is `general`.

    At `base` the flow is known to converge.
    """

    problem: Problem
    general: Problem
    flows: FlowRows
    base: np.ndarray


class _Setting(NamedTuple):
    """A new variable: a voltage set-point, or the Mvar of generators that hold no voltage."""

    period: int
    bus: int
    voltage: float
    low: float
    high: float
    base: float


def on_flow(given: Problem) -> OnFlow:
    """Return what a projection needs to meet the network of a problem."""
    network = given.grid
    flow, columns = _with_fixed_units(given), network.columns(given)
    settings = list(_settings(given, flow))
    flow_vars, devices = network.variables_in(given), network.control_columns(given)
    parts, own = parts_of(network.grid, network.layout.controls), network.layout.controls.own
    # The last entry takes what is written for fixed variables, whose column is -1.
    base, units = np.zeros(len(given.variables) + 1), np.ones(len(given.variables) + 1)
    base[columns], base[devices] = flow.outputs, own
    units[devices[:, : len(network.layout.controls.branch)]] = _PER_UNIT
    base, units = base[:-1].clip(given.lower, given.upper), units[:-1]
    rescaled = rescaled_by(given, units, np.ones(len(given.constraints)), 1.0)
    problem = _with_settings(rescaled, settings, flow_vars)

    made = [_period(problem, flow, parts, settings, flow_vars, t) for t in range(len(columns))]
    controls, quantities, rows, followers = zip(*made, strict=True)
    periods = np.zeros(len(made), PERIOD)
    periods["kept"] = [len(network.grid.slacks) + (own["column"] >= 0).sum() for own in rows]
    periods["followers"] = [np.count_nonzero(own >= 0) for own in followers]
    spans = {"control": controls, "quantity": [each for each, _ in quantities], "row": rows}
    for name, tables in spans.items():
        counts = [len(table) for table in tables]
        periods[f"stop_{name}"] = np.cumsum(counts)
        periods[f"first_{name}"] = periods[f"stop_{name}"] - counts
    row_of = np.full(periods["stop_quantity"][-1], -1)
    for period, own in zip(periods, rows, strict=True):
        kept = np.arange(period["kept"])
        own["quantity"][kept] = period["first_quantity"] + kept
        row_of[period["first_quantity"] + kept] = period["first_row"] + kept

    table = np.concatenate(rows, dtype=ROW)
    table["cell"] = len(problem.variables) + len(problem.rows.lower) + np.arange(len(table))
    flows = FlowRows(
        flow,
        new_work(flow),
        joined(quantities),
        periods,
        np.concatenate(controls, dtype=CONTROL),
        table,
        row_of,
        np.concatenate(followers),
        np.full((len(row_of), max(1, *map(len, controls))), np.nan),
        np.full(len(network.grid.slacks), -1),
        np.isin(np.arange(network.grid.size), network.grid.load_buses),
        parts,
        network.settings(given, base),
        flow.voltage.copy(),
        flow.factors.copy(),
    )
    general = with_rows(problem, _first_rows(flows), [Named("a row of the flow")] * len(table))
    base = np.append(base / units, [each.base for each in settings])
    return OnFlow(problem, replace(general, balances=()), flows, base)


def voltages_at(flows: FlowRows, x: np.ndarray) -> np.ndarray:
    """Return a feasible point's complex voltages in each period, and set its flow variables."""
    follow_flow(flows, x, False)  # which names no slack unit, so that no output moves
    for t in range(len(flows.periods)):
        run_flow(flows, t, x, False, 0.0)
    return flows.voltage.copy()


def _with_fixed_units(problem: Problem) -> LoadFlow:
    flow, given = problem.grid.load_flow(problem), problem.grid.fixed_power(problem)
    # Taps and shunts change the admittances, which other solves share.
    own = flow.pattern._replace(admittance=flow.pattern.admittance.copy())
    return flow._replace(pattern=own, withdrawal=flow.withdrawal - given / flow.base_mva)


def _settings(problem: Problem, flow: LoadFlow) -> Iterator[_Setting]:
    for t, period in enumerate(problem.grid.periods):
        lowest = np.minimum(np.where(period.v_min, period.v_min, _LOWEST_SET_POINT), period.v_max)
        ranges = np.array([lowest, period.v_max, abs(flow.voltage[t])]) / _PER_UNIT
        # A search needs one variable, even if that cannot move.
        movable = (lowest < period.v_max) | (not problem.variables)
        for bus in np.flatnonzero(movable & (flow.held > 0)).tolist():
            yield _Setting(t, bus, _PER_UNIT, *ranges[:, bus])
        mvar = (problem.grid.grid.injections(flow.voltage[t]) + period.withdrawal).imag
        for bus in np.flatnonzero((period.q_min < period.q_max) & (flow.held == 0)).tolist():
            low, high = period.q_min[bus], period.q_max[bus]
            yield _Setting(t, bus, 0.0, low, high, np.clip(mvar[bus], low, high))


def _with_settings(
    problem: Problem, settings: list[_Setting], flow_vars: dict[int, FlowVariable]
) -> Problem:
    # Unlike the other auxiliary variables, a flow variable is not held by the model's rows.
    named = (Named(v.name) if j in flow_vars else v for j, v in enumerate(problem.variables))
    units = np.append(problem.scale.columns, [each.voltage or 1.0 for each in settings])
    problem = replace(
        problem, variables=tuple(named), scaled_by=problem.scale._replace(columns=units)
    )
    limits = [each.low for each in settings], [each.high for each in settings]
    return with_columns(problem, limits, ["a set-point"] * len(settings))


def _period(
    problem: Problem,
    flow: LoadFlow,
    parts: np.ndarray,
    settings: list[_Setting],
    flow_vars: dict[int, FlowVariable],
    t: int,
) -> tuple[np.ndarray, Quantities, np.ndarray, np.ndarray]:
    """Return the controls, the quantities and the rows of period t, and each quantity's column."""
    network, grid = problem.grid.select([t]), problem.grid.grid
    (columns,), (devices,) = network.columns(problem), network.control_columns(problem)
    (period,) = network.periods
    free, first = np.flatnonzero(columns >= 0), len(problem.variables) - len(settings)
    powers = (1 + 1j * network.layout.q_per_mw) / grid.base_mva
    table: list[tuple] = [
        (columns[i], network.unit_bus[i], powers[i], 0.0, 0.0, 0, False) for i in free
    ]
    for k in np.flatnonzero(devices >= 0):
        bus = parts["near"][parts["control"] == k][0]
        table.append((devices[k], bus, 0, 0, problem.scale.columns[devices[k]], k, False))
    table += [
        (column, each.bus, 0 if each.voltage else 1j / grid.base_mva, each.voltage, 0.0, 0, False)
        for column, each in enumerate(settings, first)
        if each.period == t
    ]
    controls = np.array(table, CONTROL)
    low, high = (ends[columns[free]] for ends in (problem.lower, problem.upper))
    units, island = controls[: len(free)], grid.island[network.unit_bus[free]]
    # The papers' slack is the widest unit at the slack bus, if there is one.
    order = np.lexsort((low - high, ~np.isin(units["bus"], grid.slacks)))
    order = order[units["power"][order].imag == 0]
    units["dependent"][order[np.unique(island[order], return_index=True)[1]]] = True

    lacks, count = balances(grid, parts), len(grid.slacks)
    limits = limited(grid, parts, flow.held, period)
    # Outputs that are all fixed are given only so closely.
    fixed = np.bincount(grid.island[controls["bus"]], minlength=count) == 0
    lacks.each["low"], lacks.each["high"] = np.outer([-4, 4], fixed * FEASIBILITY)

    # A flow variable that is in no row just follows the flow, within any bounds that the user set.
    tied = {*entries(problem)[1].tolist(), *np.flatnonzero(np.diff(problem.curves.start) > 1)}
    own, loose = (
        [j for j, each in flow_vars.items() if each.period == t and (j in tied) == kept]
        for kept in (True, False)
    )
    readings = []
    for j in own + loose:
        variable, kind, _, place = flow_vars[j]
        ends = np.array([problem.lower[j], problem.upper[j]])
        ends = np.where((ends == variable.bounds) | (j in tied), [-np.inf, np.inf], ends)
        readings.append(named_quantity(grid, parts, period, kind, place, ends))
    spare = min(len(limits.each) + len(loose), 2 * len(controls) + 1, _MOST_SPARE_ROWS)
    rows = np.zeros(count + len(own) + spare, ROW)
    rows["low"], rows["high"], rows["quantity"], rows["column"] = -np.inf, np.inf, -1, -1
    rows["column"][count : count + len(own)] = own
    taken = grid.injections(flow.voltage[t]) + flow.withdrawal[t] * grid.base_mva
    needed = np.bincount(grid.island, taken.real)
    band = _ROUGHLY * np.bincount(island, np.maximum(-low, high), count)
    band[band == 0] = np.inf
    rows["low"][:count], rows["high"][:count] = -needed - band, -needed + band
    followers = np.array([-1] * count + own + loose + [-1] * len(limits.each))
    return controls, joined([lacks, *readings, limits]), rows, followers


def _first_rows(flows: FlowRows) -> Rows:
    """Each row has a term for every control of its period, and then for its own variable."""
    columns, values = [], []
    for period in flows.periods:
        controls = flows.controls[period["first_control"] : period["stop_control"]]
        island = flows.flow.pattern.island[controls["bus"]]
        for k, row in enumerate(flows.rows[period["first_row"] : period["stop_row"]]):
            own = [row["column"]] * int(row["column"] >= 0)
            slopes = -controls["power"].real * flows.flow.base_mva * (island == k)
            columns.append(np.append(controls["column"], own).astype(np.int64))
            values.append(np.append(slopes, [-1.0] * len(own)))
    start = np.cumsum([0, *map(len, columns)])
    known = np.isfinite(flows.rows["low"])
    middle = np.where(known, flows.rows["low"], 0) / 2 + np.where(known, flows.rows["high"], 0) / 2
    limits = np.where(known, middle, [[-np.inf], [np.inf]])
    return Rows(start, np.concatenate(columns), np.concatenate(values), *limits)
