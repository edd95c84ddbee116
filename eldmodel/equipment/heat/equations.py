"""Heat, its cost and its balance, and the operating regions of cogeneration."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.equipment.areas.data import AREAS
from eldmodel.equipment.heat.data import BOILERS
from eldmodel.equipment.kind import Host
from eldmodel.equipment.params import (
    ON,
    Expression,
    Model,
    declare_fields,
    declare_param,
    declare_series,
    is_on,
)
from eldmodel.errors import DataError
from eldmodel.unit.polygons import Polygon, convex_hull, convex_pieces, edges


def declare(model: Model, system: Host) -> dict[str, Expression]:
    """Declare `heat[source, t]` and its balances, and return the boilers' costs."""
    cogeneration = {u.name: u.cogeneration for u in system.units if u.cogeneration and u.online}
    boilers = BOILERS.of(system)
    model.cogenerators = pyo.Set(initialize=list(cogeneration))
    model.boilers = pyo.Set(initialize=[boiler.name for boiler in boilers])
    ranges = {name: each.heat_range for name, each in cogeneration.items()}
    ranges |= {boiler.name: (boiler.h_min, boiler.h_max) for boiler in boilers}
    model.heat_sources = pyo.Set(initialize=list(ranges))
    declare_param(model, "h_min", {name: low for name, (low, _) in ranges.items()})
    declare_param(model, "h_max", {name: high for name, (_, high) in ranges.items()})
    sources = {**cogeneration, **{boiler.name: boiler for boiler in boilers}}
    declare_fields(model, sources, ["cost_heat_lin", "cost_heat_quad"])
    declare_fields(model, cogeneration, ["cost_cross"])
    declare_fields(model, boilers, ["cost_const"], "boiler_")
    model.heat = pyo.Var(model.heat_sources, model.periods, bounds=_heat_limits)
    model.boiler_cost = pyo.Expression(model.boilers, model.periods, rule=_boiler_cost)
    _declare_regions(model, {u: each.region for u, each in cogeneration.items()})
    if demands := {area.name: area.heat_demand for area in AREAS.of(system) if area.heat_demand}:
        declare_series(model, "heat_demand", demands, _can_be_met)  # the ties carry no heat
        model.heat_balance = pyo.Constraint(model.areas, model.periods, rule=_area_heat_balance)
    else:
        declare_param(model, "heat_demand", dict(enumerate(system.heat_demand or (), 1)))
        model.heat_balance = pyo.Constraint(model.periods, rule=_heat_balance)
    return {"running": list(model.boiler_cost.values())}


def _heat_limits(m: Model, u: str, t: int) -> Expression:
    return m.h_min[u] if is_on(m, u, t) is ON else 0, m.h_max[u]


def heat_cost(m: Model, u: str, t: int) -> Expression:
    """Return what its heat adds to the cost of a source, in $/h."""
    h = m.heat[u, t]
    cost = m.cost_heat_lin[u] * h + m.cost_heat_quad[u] * h**2
    return cost + m.cost_cross[u] * m.p[u, t] * h if u in m.cogenerators else cost


def _boiler_cost(m: Model, b: str, t: int) -> Expression:
    return m.period_hours * (m.boiler_cost_const[b] + heat_cost(m, b, t))


def _declare_regions(model: Model, regions: Mapping[str, Polygon]) -> None:
    """A unit runs within the convex hull of its region, and in one of its pieces if that has dents.

    The pieces imply the hull, but a relaxation of the choice among them does not.
    """
    hulls = {(u,): convex_hull(region) for u, region in regions.items()}
    dented = {u: own for u, region in regions.items() if len(own := convex_pieces(region)) > 1}
    pieces = {(u, k): piece for u, own in dented.items() for k, piece in enumerate(own, 1)}
    model.hull = pyo.Block(model.cogenerators, model.periods, rule=partial(_confine, hulls))
    model.piece = Disjunct(list(pieces), model.periods, rule=partial(_confine, pieces))
    model.region = Disjunction(list(dented), model.periods, rule=partial(_one_piece, dented))


def _one_piece(pieces: Mapping[str, Sequence[Polygon]], m: Model, u: str, t: int) -> list[Disjunct]:
    return [m.piece[u, k + 1, t] for k in range(len(pieces[u]))]


def _confine(polygons: Mapping[Any, Polygon], block: pyo.Block, *index: str | int) -> None:
    """Each outward normal has length 1, so that a row is broken by a distance in MW.

    The polygon of a unit that is off shrinks to the origin.
    """
    m, (u, *_, t) = block.parent_block(), index
    block.edge = pyo.ConstraintList()
    for (p, h), (next_p, next_h) in edges(polygons[index[:-1]]):
        length = math.hypot(next_p - p, next_h - h)
        along_p, along_h = (next_h - h) / length, (p - next_p) / length
        limit = (along_p * p + along_h * h) * is_on(m, str(u), int(t))
        block.edge.add(along_p * m.p[u, t] + along_h * m.heat[u, t] <= limit)


def _heat_balance(m: Model, t: int) -> Expression:
    return pyo.quicksum(m.heat[u, t] for u in m.heat_sources) == m.heat_demand[t]


def _can_be_met(m: Model, demand: float, a: str, t: int) -> bool:
    """An area with no source has no row, which would leave a demand there unnoticed."""
    if demand and all(m.area_of[u] != a for u in m.heat_sources):
        raise DataError(f"heat_demand[{a},{t}] must be 0, as nothing in that area gives heat")
    return True


def _area_heat_balance(m: Model, a: str, t: int) -> Expression:
    if not (heat := [m.heat[u, t] for u in m.heat_sources if m.area_of[u] == a]):
        return pyo.Constraint.Skip
    return pyo.quicksum(heat) == m.heat_demand[a, t]
