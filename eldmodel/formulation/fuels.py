"""Units with several fuels, or offers in steps: a disjunction, or an epigraph."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import count, pairwise, takewhile
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.equipment.params import (
    Model,
    declare_fields,
    declare_param,
    has_param,
    is_on,
    not_out,
    online_units,
    while_running,
)
from eldmodel.system import System
from eldmodel.unit import COST_FIELDS, Unit

_JOINED = 1e-9  # of their cost: how nearly the steps of an offer must meet


def declare_fuels(model: Model, system: System, lean: bool) -> None:
    """A multi-fuel unit burns exactly one of its fuels, each within a range of output."""
    units = online_units(system, lambda unit: unit.fuels)
    model.fuel_units = pyo.Set(initialize=[unit.name for unit in units])
    if not units:
        return
    offering = {unit.name: unit for unit in units if lean and _is_convex_offer(unit)}
    burning = [unit for unit in units if unit.name not in offering]
    fuels = {(unit.name, k): fuel for unit in burning for k, fuel in enumerate(unit.fuels, 1)}
    model.fuel_ranges = pyo.Set(initialize=list(fuels), dimen=2)
    for field in ("p_from", "p_to", *COST_FIELDS):
        watch = partial(_add_term, field) if field in _OPTIONAL_TERMS else None
        declare_fields(model, fuels, [field], "fuel_", watch)
    model.fuel_cost = pyo.Var(not_out(model, model.fuel_units), bounds=_fuel_cost_bounds)
    model.burn = Disjunct(while_running(model, fuels), rule=_burn)
    stopping = [u.name for u in burning if u.is_committed and fuel_at_zero(model, u.name) is None]
    if stopping:
        model.idle = Disjunct(not_out(model, stopping), rule=_idle)
    model.fuel = Disjunction(not_out(model, [unit.name for unit in burning]), rule=_one_fuel)
    if steps := {(u, k): f for u, unit in offering.items() for k, f in enumerate(unit.fuels, 1)}:
        declare_param(model, "offer_const", {key: step.cost_const for key, step in steps.items()})
        declare_param(model, "offer_lin", {key: step.cost_lin for key, step in steps.items()})
        model.offer = pyo.Constraint(while_running(model, steps), rule=_offer)


def _is_convex_offer(unit: Unit) -> bool:
    """Whether the cost is the greatest of some straight lines, which needs no disjunction."""
    if any(fuel.cost_quad or fuel.cost_cubic or fuel.valve_amp for fuel in unit.fuels):
        return False
    for pair in pairwise(unit.fuels):
        below, above = (fuel.cost_const + fuel.cost_lin * pair[0].p_to for fuel in pair)
        if pair[0].cost_lin > pair[1].cost_lin or not math.isclose(below, above, rel_tol=_JOINED):
            return False
    return True


def _offer(m: Model, u: str, k: int, t: int) -> Any:
    return m.offer_const[u, k] * is_on(m, u, t) + m.offer_lin[u, k] * m.p[u, t] <= m.fuel_cost[u, t]


def _fuels_of(m: Model, u: str) -> Iterable[int]:
    return takewhile(lambda k: (u, k) in m.fuel_ranges, count(1))


def _fuel_cost_bounds(m: Model, u: str, t: int) -> tuple[Any, Any]:
    # Only big-M needs these. No term of any fuel can outgrow its size at the widest output.
    if (u, 1) not in m.fuel_ranges:
        return None, None
    widest = abs(m.p_min[u]) + abs(m.p_max[u])
    if math.isinf(pyo.value(widest)):
        return None, None
    size = sum(
        abs(m.fuel_cost_const[u, k])
        + abs(m.fuel_cost_lin[u, k]) * widest
        + abs(m.fuel_cost_quad[u, k]) * widest**2
        + abs(m.fuel_cost_cubic[u, k]) * widest**3
        + abs(m.fuel_valve_amp[u, k])
        for k in _fuels_of(m, u)
    )
    return -size, size


def _burn(disjunct: Disjunct, u: str, k: int, t: int) -> None:
    m = disjunct.parent_block()
    p = m.p[u, t]
    disjunct.range = pyo.Constraint(expr=pyo.inequality(m.fuel_p_from[u, k], p, m.fuel_p_to[u, k]))
    disjunct.cost = pyo.Constraint(expr=m.fuel_cost[u, t] == cost_on_fuel(m, u, k, p))


def _one_fuel(m: Model, u: str, t: int) -> list[Disjunct]:
    idle = [m.idle[u, t]] if (u, t) in getattr(m, "idle", ()) else []
    return [*idle, *(m.burn[u, k, t] for k in _fuels_of(m, u))]


def _idle(disjunct: Disjunct, u: str, t: int) -> None:
    m = disjunct.parent_block()
    disjunct.range = pyo.Constraint(expr=m.p[u, t] == 0)
    disjunct.cost = pyo.Constraint(expr=m.fuel_cost[u, t] == 0)


def fuel_at_zero(m: Model, u: str) -> Any:
    """Return what the unit pays at 0 MW, if any of its ranges holds that."""
    ends = {k: (m.fuel_p_from[u, k].value, m.fuel_p_to[u, k].value) for k in _fuels_of(m, u)}
    costs = (cost_on_fuel(m, u, k, 0) for k, (low, high) in ends.items() if low <= 0 <= high)
    return min(costs, key=pyo.value, default=None)


def cost_on_fuel(m: Model, u: str, k: int, p: Any) -> Any:
    """Return the $/h of a unit's fuel k at the output p."""
    cost = m.fuel_cost_const[u, k] + m.fuel_cost_lin[u, k] * p + m.fuel_cost_quad[u, k] * p**2
    for field, term in _OPTIONAL_TERMS.items():
        if m.component(f"fuel_{field}")[u, k].value:
            cost = cost + term(m, u, k, p)
    return cost


def _fuel_cube(m: Model, u: str, k: int, p: Any) -> Any:
    return m.fuel_cost_cubic[u, k] * p**3


def _fuel_ripple(m: Model, u: str, k: int, p: Any) -> Any:
    angle = m.fuel_valve_freq[u, k] * (m.fuel_p_from[u, k] - p)
    return abs(m.fuel_valve_amp[u, k] * pyo.sin(angle))


# These would make a model nonlinear for other solvers, so each waits until its factor is not 0.
_OPTIONAL_TERMS = {"cost_cubic": _fuel_cube, "valve_amp": _fuel_ripple}


def _add_term(field: str, m: Model, factor: float, u: str, k: int) -> bool:
    """Put a term into the rows of a fuel that was built without it."""
    for _, t in not_out(m, [u]) if factor and hasattr(m, "burn") else ():
        row = m.burn[u, k, t].cost
        if not has_param(row.expr, m.component(f"fuel_{field}")[u, k]):
            cost, curve = row.expr.args
            row.set_value(cost == curve + _OPTIONAL_TERMS[field](m, u, k, m.p[u, t]))
    return True
