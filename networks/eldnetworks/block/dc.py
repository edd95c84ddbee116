"""The DC flow as linear rows on the units' outputs."""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from eldnetworks.block.layout import Layout
from eldnetworks.grid.conditions import stored_conditions
from eldnetworks.untyped import Block, Expression, Index, Model

# The rows for outages grow with the square of the lines, so only a small grid has them written out.
MOST_OUTAGE_TERMS = 200_000


def declare_dc(block: Block, model: Model, layout: Layout) -> None:
    """Declare the balance, the flows and their limits."""
    unloaded = stored_conditions(layout.siting, "dc", 0.0).withdrawal.real
    other = float(unloaded.sum() + layout.dc.shunt_load.sum())
    block.balance = pyo.Constraint(
        model.periods,
        rule=lambda _, t: sum(model.p[u, t] for u in layout.units) == model.demand[t] + other,
    )
    _declare_flows(block, model, layout, unloaded)
    block.line_limit = pyo.Constraint(
        block.lines,
        model.periods,
        rule=lambda b, line, t: _between(b, {line: 1.0}, t, -b.rating[line], b.rating[line]),
    )
    _declare_angle_limits(block, model, layout)
    if layout.network.security:
        _declare_outage_limits(block, model, layout)


def outage_limit(block: Block, line: str, lost: str, period: Index, share: float) -> Expression:
    """Return the limit on `line` after the loss of `lost`, a `share` of whose flow it takes."""
    rating = block.rating[line]
    return _between(block, {line: 1.0, lost: share}, period, -rating, rating)


def _between(
    block: Block, factors: dict[str, float], t: Index, low: Expression, high: Expression
) -> Expression:
    """Limit a sum of flows. Pyomo's SCIP interface misreads a constant between two limits."""
    given = sum(factor * block.idle_flow[line, t].expr for line, factor in factors.items())
    varying = sum(factor * block.unit_flow[line, t] for line, factor in factors.items())
    return low - given, varying, high - given


def _declare_flows(block: Block, model: Model, layout: Layout, unloaded: np.ndarray) -> None:
    grid, dc = layout.grid, layout.dc
    at_no_load = dc.flows(-unloaded).tolist()
    per_demand = dc.transfer(-grid.buses.load.real[:, None] / grid.total_load).ravel().tolist()
    # The flow with every unit at zero, so that the slack supplies all, and what the units add.
    block.idle_flow = pyo.Expression(block.lines, model.periods)
    block.unit_flow = pyo.Expression(block.lines, model.periods)
    for t in model.periods:
        outputs = [model.p[u, t] for u in layout.units]
        for k, (line, factors) in enumerate(zip(block.lines, layout.ptdf.tolist(), strict=True)):
            terms = [term for term in zip(factors, outputs, strict=True) if term[0]]
            # Some solvers fail on a row without a variable, such as a line that feeds only load.
            terms = terms or [(0.0, outputs[0])]
            block.unit_flow[line, t] = LinearExpression(list(map(MonomialTermExpression, terms)))
            block.idle_flow[line, t] = at_no_load[k] + per_demand[k] * model.demand[t]
    block.flow = pyo.Expression(
        block.lines, model.periods, rule=lambda b, *index: b.idle_flow[index] + b.unit_flow[index]
    )


def _declare_angle_limits(block: Block, model: Model, layout: Layout) -> None:
    lines = layout.grid.branches
    slope = dict(zip(lines.name, np.degrees(1 / layout.dc.susceptance).tolist(), strict=True))
    shift = dict(zip(lines.name, map(math.degrees, lines.shift), strict=True))

    def limit(b: Block, line: str, t: Index) -> Expression:
        low, high = b.angle_min[line] - shift[line], b.angle_max[line] - shift[line]
        return _between(b, {line: slope[line]}, t, low, high)

    block.angle_limit = pyo.Constraint(block.angled, model.periods, rule=limit)


def _declare_outage_limits(block: Block, model: Model, layout: Layout) -> None:
    names, lodf = layout.grid.branches.name, layout.dc.lodf
    block.bridges = pyo.Set(initialize=[names[k] for k in np.flatnonzero(layout.dc.bridges)])
    block.outage_limit = pyo.Constraint(block.lines, block.lines, model.periods)
    if np.count_nonzero(lodf) * len(layout.units) * len(model.periods) > MOST_OUTAGE_TERMS:
        return
    for k, lost in np.argwhere(lodf):
        for t in model.periods:
            index = names[k], names[lost], t
            block.outage_limit[index] = outage_limit(block, *index, float(lodf[k, lost]))
