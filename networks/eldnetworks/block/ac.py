"""The AC flow in rectangular voltages, in which every power is a quadratic."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo

from eldmodel.equipment.params import OFF, ON, is_on
from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldnetworks.block.controls import declare_terms
from eldnetworks.block.layout import Layout
from eldnetworks.grid.arrays import listing
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE, Conditions
from eldnetworks.untyped import Block, Expression, Index, Model

ENDS = ("from", "to")


def declare_ac(block: Block, model: Model, layout: Layout) -> None:
    """Declare the load flow, with set-points for `losses` and with limits for `ac`."""
    unloaded = layout.conditions(0, 0.0)
    _declare_voltages(block, model, layout)
    _declare_branch_flows(block, model, layout)
    if layout.flow == "losses":
        _declare_set_points(block, model, layout)
    else:
        _declare_bus_limits(block, model, layout, unloaded)
        _declare_branch_limits(block, model, layout)
    _limit_idle_units(block, model, layout, unloaded)
    _declare_balances(block, model, layout, unloaded)
    declare_terms(block, model, layout)


def _declare_voltages(block: Block, model: Model, layout: Layout) -> None:
    top = HIGHEST_VOLTAGE
    index = block.buses, model.periods
    block.v_re = pyo.Var(
        *index, initialize=1.0, bounds=lambda b, i, t: (0 if i in b.slacks else -top, top)
    )
    block.v_im = pyo.Var(*index, initialize=0.0, bounds=(-top, top))
    block.v_squared = pyo.Expression(
        *index, rule=lambda b, i, t: b.v_re[i, t] ** 2 + b.v_im[i, t] ** 2
    )
    block.reference = pyo.Constraint(
        block.slacks, model.periods, rule=lambda b, i, t: b.v_im[i, t] == 0
    )
    block.ceiling = pyo.Constraint(*index, rule=lambda b, i, t: b.v_squared[i, t] <= top**2)


def _product(block: Block, i: str, j: str, t: Index) -> tuple[Expression, Expression]:
    """Return the real and imaginary parts of V_i·conj(V_j)."""
    re, im = block.v_re, block.v_im
    return re[i, t] * re[j, t] + im[i, t] * im[j, t], im[i, t] * re[j, t] - re[i, t] * im[j, t]


def _declare_branch_flows(block: Block, model: Model, layout: Layout) -> None:
    """S = conj(y_near)·|V_i|² + conj(y_far)·V_i·conj(V_j) enters a branch at bus i.

    A tap divides the voltage of the first end by its ratio.
    """
    grid = layout.grid
    tapped = {grid.branches.name[k]: float(grid.branches.tap[k]) for k in layout.controls.branch}
    lines, names = grid.branches, grid.buses.name
    block.p_flow = pyo.Expression(block.lines, ENDS, model.periods)
    block.q_flow = pyo.Expression(block.lines, ENDS, model.periods)
    buses, y = lines.ends()
    columns = *buses.tolist(), *(y * grid.base_mva).tolist()
    for (end, line), i, j, near, far in zip(product(ENDS, lines.name), *columns, strict=True):
        for t in model.periods:
            own, (re, im) = block.v_squared[names[i], t], _product(block, names[i], names[j], t)
            if line in tapped:
                k = tapped[line] / block.tap[line, t]
                own, re, im = own * k**2 if end == "from" else own, re * k, im * k
            block.p_flow[line, end, t] = near.real * own + far.real * re + far.imag * im
            block.q_flow[line, end, t] = -near.imag * own + far.real * im - far.imag * re


def _declare_set_points(block: Block, model: Model, layout: Layout) -> None:
    buses = layout.grid.buses
    held = {
        i: v for i, v in zip(buses.name, buses.v_set.tolist(), strict=True) if not math.isnan(v)
    }
    block.generating = pyo.Set(initialize=list(held))
    block.v_set = pyo.Param(block.generating, initialize=held, within=pyo.Reals, mutable=True)
    block.q = pyo.Var(block.generating, model.periods, initialize=0.0)
    block.set_point = pyo.Constraint(
        block.generating, model.periods, rule=lambda b, i, t: b.v_squared[i, t] == b.v_set[i] ** 2
    )


def _declare_bus_limits(block: Block, model: Model, layout: Layout, limits: Conditions) -> None:
    grid, names = layout.grid, layout.grid.buses.name
    for k in np.flatnonzero(grid.generators.q_min > grid.generators.q_max):
        raise DataError(
            f"{grid.name}: the reactive limits of {grid.generators.name[k]} are reversed"
        )
    unlimited = np.intersect1d(grid.generators.bus, np.flatnonzero(limits.v_max == HIGHEST_VOLTAGE))
    if len(unlimited):
        warn(
            f"{grid.name} has no voltage limit at bus {listing([names[i] for i in unlimited])}, so "
            f"the generators there may go up to {HIGHEST_VOLTAGE:g} per unit"
        )
    generating = np.union1d(grid.generators.bus, layout.siting.bus[list(layout.siting.reactive)])
    block.generating = pyo.Set(initialize=[names[i] for i in generating])
    for field in ("v_min", "v_max", "q_min", "q_max"):
        index = block.buses if field.startswith("v") else block.generating
        values = dict(zip(names, getattr(limits, field).tolist(), strict=True))
        given = {i: values[i] for i in index}
        block.add_component(field, pyo.Param(index, initialize=given, mutable=True))
    block.q = pyo.Var(
        block.generating, model.periods, bounds=lambda b, i, t: (b.q_min[i], b.q_max[i])
    )
    if hasattr(model, "on"):
        block.reactive_limit = pyo.Constraint(block.generating, ("min", "max"), model.periods)
    block.voltage_limit = pyo.Constraint(
        block.buses,
        model.periods,
        rule=lambda b, i, t: (b.v_min[i] ** 2, b.v_squared[i, t], b.v_max[i] ** 2),
    )


def _limit_idle_units(block: Block, model: Model, layout: Layout, full: Conditions) -> None:
    """A unit gives no Mvar while it is off. One that is never online still supports the voltage."""
    siting, online = layout.siting, getattr(model, "online", layout.units)
    for period, t in enumerate(model.periods):
        states = [is_on(model, u, t) if u in online else ON for u in layout.units]
        on = np.array([state is ON for state in states])
        rest, idle = layout.conditions(period, 0.0, on), np.flatnonzero(~on)
        for i in np.unique(siting.bus[idle[siting.unit_mvar[:, idle].any(axis=0)]]):
            bus, bounds = layout.grid.buses.name[i], []
            committed = [k for k in idle if siting.bus[k] == i and states[k] is not OFF]
            for k in (k for k in committed if np.isinf(siting.unit_mvar[:, k]).any()):
                raise DataError(f"committed unit {layout.units[k]} needs finite reactive limits")
            for side, mvar in zip(("min", "max"), siting.unit_mvar.tolist(), strict=True):
                whole, left = (float(getattr(each, f"q_{side}")[i]) for each in (full, rest))
                param, wider = block.component(f"q_{side}")[bus], min if side == "min" else max
                sure = left if math.isinf(whole) else param - (whole - left)
                bounds.append(sure + sum(wider(mvar[k], 0) for k in committed))
                if committed and math.isfinite(left):
                    room = sure + sum(mvar[k] * states[k] for k in committed) - block.q[bus, t]
                    block.reactive_limit[bus, side, t] = room <= 0 if side == "min" else room >= 0
            block.q[bus, t].bounds = bounds


def _declare_branch_limits(block: Block, model: Model, layout: Layout) -> None:
    grid = layout.grid
    lines, names, base = grid.branches, grid.buses.name, grid.base_mva
    place = {line: k for k, line in enumerate(lines.name)}

    def apparent_power(b: Block, line: str, end: str, t: Index) -> Expression:
        squared = (b.p_flow[line, end, t] / base) ** 2 + (b.q_flow[line, end, t] / base) ** 2
        return squared <= (b.rating[line] / base) ** 2

    def angle(b: Block, line: str, side: str, t: Index) -> Expression:
        limit = (b.angle_min if side == "min" else b.angle_max)[line]
        if math.isinf(limit.value):
            return pyo.Constraint.Skip
        k = place[line]
        re, im = _product(b, names[lines.from_bus[k]], names[lines.to_bus[k]], t)
        sine = im * pyo.cos(limit * math.radians(1)) - re * pyo.sin(limit * math.radians(1))
        return sine >= 0 if side == "min" else sine <= 0

    block.line_limit = pyo.Constraint(block.lines, ENDS, model.periods, rule=apparent_power)
    block.angle_limit = pyo.Constraint(block.angled, ("min", "max"), model.periods, rule=angle)


def _declare_balances(block: Block, model: Model, layout: Layout, unloaded: Conditions) -> None:
    """What is generated at a bus goes to its load, its shunt and its branches, in MW and Mvar."""
    grid, lines = layout.grid, layout.grid.branches
    meeting: list[list[tuple[str, str]]] = [[] for _ in block.buses]
    for line, *pair in zip(lines.name, lines.from_bus, lines.to_bus, strict=True):
        for end, i in zip(ENDS, pair, strict=True):
            meeting[i].append((line, end))

    q_per_mw, switched = layout.q_per_mw.tolist(), set(layout.controls.bus.tolist())
    shares = [layout.shares(period) for period in range(len(model.periods))]
    block.active_balance = pyo.Constraint(block.buses, model.periods)
    block.reactive_balance = pyo.Constraint(block.buses, model.periods)
    for i, bus in enumerate(block.buses):
        free = bus in block.generating
        rest = complex((unloaded.withdrawal if free else unloaded.net_withdrawal)[i])
        units = np.flatnonzero(layout.siting.bus == i).tolist()
        shunt = complex(grid.buses.shunt[i] * grid.base_mva)
        for t, by_bus in zip(model.periods, shares, strict=True):
            own, demand, share = block.v_squared[bus, t], model.demand[t], complex(by_bus[i])
            p_out = shunt.real * own + sum(block.p_flow[*end, t] for end in meeting[i])
            q_out = -shunt.imag * own + sum(block.q_flow[*end, t] for end in meeting[i])
            q_out = q_out - block.shunt[bus, t] * own if i in switched else q_out
            given = block.injected[t]
            p, q = sum(given[k] for k in units), block.q[bus, t] if free else 0
            q = q + sum(q_per_mw[k] * given[k] for k in units if q_per_mw[k])
            block.active_balance[bus, t] = p - p_out == share.real * demand + rest.real
            block.reactive_balance[bus, t] = q - q_out == share.imag * demand + rest.imag
