"""The DC flow in the angles of the buses, so that every row but the total balance is short."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, RangedExpression

from eldnetworks.block.layout import Layout
from eldnetworks.block.outages import OutageLimits
from eldnetworks.untyped import Block, Component, Expression, Index, Model

# The rows for outages grow with the square of the lines, so only a small grid has them written out.
MOST_OUTAGE_TERMS = 200_000


def declare_dc(block: Block, model: Model, layout: Layout) -> None:
    """Declare the angles in degrees, the flows, the balances and the limits."""
    block.angle = pyo.Var(block.buses, model.periods, initialize=0.0)
    for index in block.slacks * model.periods:
        block.angle[index].bounds = 0, 0
    _declare_flows(block, model, layout)
    _declare_balances(block, model, layout)
    block.line_limit = pyo.Constraint(block.lines, model.periods)
    for line, rating in block.rating.items():
        least = -rating
        for t in model.periods:
            flow = block.flow[line, t]
            is_shifted = flow.expr.nargs() > 2
            within = RangedExpression((least, flow, rating), (False, False))
            block.line_limit[line, t] = _rated(flow, rating) if is_shifted else within
    if layout.network.security:
        _declare_outage_limits(block, model, layout)


def outage_limit(
    block: Block, line: str, lost: str, period: Index, share: float, *more: tuple[float, Component]
) -> Expression:
    """Return the limit on `line` after the loss of `lost`, a `share` of whose flow it takes."""
    factor, rating = block.layout.network.emergency_rating, block.rating[line]
    after = share, block.flow[lost, period]
    return _rated(block.flow[line, period], rating if factor == 1 else factor * rating, after, more)


def _priced_limit(block: Block, line: str, lost: str, t: Index, share: float) -> Expression:
    """The flow may pass either limit, by an `excess` that counts in the period's `overload`."""
    below, above = (block.excess[line, lost, t, side] for side in ("min", "max"))
    total = block.overload_total[t]
    total.set_value(total.body + below + above <= 0)
    block.declared["overload_total"][t] = total.expr
    return outage_limit(block, line, lost, t, share, (1.0, below), (-1.0, above))


def linear(terms: Iterable[tuple[float, Component]], *constants: float) -> Expression:
    """Return a sum of factors times variables, which is quicker than Pyomo's operators."""
    return LinearExpression([*map(MonomialTermExpression, terms), *constants])


def _rated(
    flow: Expression,
    rating: Component,
    other: tuple[float, Expression] | None = None,
    more: Iterable[tuple[float, Component]] = (),
) -> Expression:
    """Limit a sum of flows. Pyomo's SCIP interface misreads a constant between two limits."""
    terms, given = list(more), 0.0
    for share, each in filter(None, ((1.0, flow), other)):
        near, far, *shifted = each.expr.args
        terms += [(share * term.args[0], term.args[1]) for term in (near, far)]
        given += share * sum(shifted)
    return -rating - given, linear(terms), rating - given


def _declare_flows(block: Block, model: Model, layout: Layout) -> None:
    lines, names = layout.grid.branches, layout.grid.buses.name
    per_degree = np.radians(layout.dc.susceptance).tolist()
    shifted = (-layout.dc.susceptance * lines.shift).tolist()
    block.flow, angled = pyo.Expression(block.lines, model.periods), set(block.angled)
    block.angle_limit = pyo.Constraint(block.angled, model.periods)
    for t in model.periods:
        angles = [block.angle[bus, t] for bus in names]
        rows = lines.name, lines.from_bus.tolist(), lines.to_bus.tolist(), per_degree, shifted
        for line, i, j, slope, given in zip(*rows, strict=True):
            terms = (slope, angles[i]), (-slope, angles[j])
            block.flow[line, t] = linear(terms, given) if given else linear(terms)
            if line in angled:
                across = linear([(1.0, angles[i]), (-1.0, angles[j])])
                block.angle_limit[line, t] = block.angle_min[line], across, block.angle_max[line]


def _declare_balances(block: Block, model: Model, layout: Layout) -> None:
    """The whole grid, each further island and each bus but a slack balance. So the slacks do."""
    grid, lines = layout.grid, layout.grid.branches
    taken = layout.conditions(0, 0.0).withdrawal.real + layout.dc.shunt_load
    shares = {t: layout.shares(period).real for period, t in enumerate(model.periods)}
    unit_bus = layout.siting.bus

    def supply(buses: np.ndarray, t: Index) -> Expression:
        given = block.injected[t]
        # Some solvers fail on a row without a variable.
        terms = [(1.0, given[k]) for k in np.flatnonzero(buses[unit_bus])] or [(0.0, given[0])]
        share = 1.0 if buses.all() else math.fsum(shares[t][buses])
        return linear(terms) == share * model.demand[t] + math.fsum(taken[buses])

    block.balance = pyo.Constraint(model.periods, rule=lambda _, t: supply(grid.island >= 0, t))
    block.island_balance = pyo.Constraint(
        list(block.slacks)[1:],
        model.periods,
        rule=lambda b, slack, t: supply(grid.island == b.slacks.ord(slack) - 1, t),
    )
    block.bus_balance = pyo.Constraint(block.buses, model.periods)
    shifted = layout.dc.susceptance * lines.shift
    taken = taken - grid.by_bus(lines.from_bus, shifted) + grid.by_bus(lines.to_bus, shifted)
    matrix, slacks = layout.dc.matrix * -math.radians(1), set(block.slacks)
    start, columns, slopes = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for t in model.periods:
        angles, demand = [block.angle[bus, t] for bus in block.buses], model.demand[t]
        entries = [(slope, angles[j]) for slope, j in zip(slopes, columns, strict=True)]
        terms = [entries[first:last] for first, last in pairwise(start)]
        for given, i in zip(block.injected[t], unit_bus.tolist(), strict=True):
            terms[i].append((1.0, given))
        for bus, row, share, rest in zip(
            block.buses, terms, shares[t].tolist(), taken.tolist(), strict=True
        ):
            if bus not in slacks:
                load = share * demand + rest if share else rest
                block.bus_balance[bus, t] = linear(row) == load


def _declare_outage_limits(block: Block, model: Model, layout: Layout) -> None:
    names = layout.grid.branches.name
    block.bridges = pyo.Set(initialize=[names[k] for k in np.flatnonzero(layout.dc.bridges)])
    if is_priced := layout.network.overload_cost is not None:
        block.overload = pyo.Var(model.periods, bounds=(0, None))
        block.excess = pyo.Var(pyo.Any, dense=False, bounds=(0, None), initialize=0.0)
        block.overload_total = pyo.Constraint(model.periods, rule=lambda b, t: -b.overload[t] <= 0)
        block.declared["overload_total"] = {t: row.expr for t, row in block.overload_total.items()}
    rule = _priced_limit if is_priced else outage_limit
    block.outage_limit = rows = OutageLimits(block.lines, model.periods, rule)
    block.declared["outage_limit"] = {}
    if rows.possible * len(layout.siting.bus) <= MOST_OUTAGE_TERMS:
        rows.write(...)
