"""The DC flow as linear rows on the units' outputs."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from eldnetworks.conditions import stored_conditions
from eldnetworks.layout import Layout

# The rows for outages grow with the square of the lines, so only a small grid has them written out.
MOST_OUTAGE_TERMS = 200_000


def declare_dc(block: Any, model: Any, layout: Layout) -> None:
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
        rule=lambda b, line, t: (-b.rating[line], b.flow[line, t], b.rating[line]),
    )
    _declare_angle_limits(block, model, layout)
    if layout.network.security:
        _declare_outage_limits(block, model, layout)


def outage_limit(block: Any, line: str, lost: str, period: Any, share: float) -> Any:
    """Return the limit on `line` after the loss of `lost`, a `share` of whose flow it takes."""
    after = block.flow[line, period] + share * block.flow[lost, period]
    return -block.rating[line], after, block.rating[line]


def _declare_flows(block: Any, model: Any, layout: Layout, unloaded: np.ndarray) -> None:
    grid, dc = layout.grid, layout.dc
    at_no_load = dc.flows(-unloaded).tolist()
    per_demand = dc.transfer(-grid.buses.load.real[:, None] / grid.total_load).ravel().tolist()
    block.flow = pyo.Expression(block.lines, model.periods)
    for t in model.periods:
        outputs = [model.p[u, t] for u in layout.units]
        for k, (line, factors) in enumerate(zip(block.lines, layout.ptdf.tolist(), strict=True)):
            terms = zip(factors, outputs, strict=True)
            block.flow[line, t] = LinearExpression(
                [at_no_load[k] + per_demand[k] * model.demand[t]]
                + [MonomialTermExpression(term) for term in terms if term[0]]
            )


def _declare_angle_limits(block: Any, model: Any, layout: Layout) -> None:
    lines = layout.grid.branches
    slope = dict(zip(lines.name, np.degrees(1 / layout.dc.susceptance).tolist(), strict=True))
    shift = dict(zip(lines.name, map(math.degrees, lines.shift), strict=True))

    def limit(b: Any, line: str, t: Any) -> Any:
        return b.angle_min[line], slope[line] * b.flow[line, t] + shift[line], b.angle_max[line]

    block.angle_limit = pyo.Constraint(block.angled, model.periods, rule=limit)


def _declare_outage_limits(block: Any, model: Any, layout: Layout) -> None:
    names, lodf = layout.grid.branches.name, layout.dc.lodf
    block.bridges = pyo.Set(initialize=[names[k] for k in np.flatnonzero(layout.dc.bridges)])
    block.outage_limit = pyo.Constraint(block.lines, block.lines, model.periods)
    if np.count_nonzero(lodf) * len(layout.units) * len(model.periods) > MOST_OUTAGE_TERMS:
        return
    for k, lost in np.argwhere(lodf):
        for t in model.periods:
            index = names[k], names[lost], t
            block.outage_limit[index] = outage_limit(block, *index, float(lodf[k, lost]))
