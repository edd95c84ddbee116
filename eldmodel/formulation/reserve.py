"""Spinning reserve, which shares each unit's capacity with its output."""

import math

import pyomo.environ as pyo

from eldmodel.equipment.params import (
    OFF,
    Expression,
    Model,
    capacity,
    declare_fields,
    declare_param,
    is_on,
    not_out,
    online_units,
)
from eldmodel.system import System


def declare_reserve(model: Model, system: System, lean: bool) -> Expression:
    """Declare the requirement and `max_output`, and return what the reserve costs.

    A unit whose reserve has no limit and no price holds all its headroom, and needs no variable.
    """
    bidding = online_units(system, lambda unit: unit.reserve_max is not None or unit.reserve_cost)
    held = []
    if bidding and any(system.reserve_mw):
        limits = {u.name: math.inf if u.reserve_max is None else u.reserve_max for u in bidding}
        declare_param(model, "reserve_max", {u: mw for u, mw in limits.items() if mw})
        declare_fields(model, bidding, ["reserve_cost"])
        held = not_out(model, model.reserve_max)
        model.reserve_held = pyo.Var(held, bounds=_held_bounds)
    if any(system.reserve_mw) or not lean:
        declare_param(model, "reserve", dict(enumerate(system.reserve_mw, 1)))
        model.spinning_reserve = pyo.Constraint(model.periods, rule=spinning_reserve)
    if limited := dict.fromkeys([*not_out(model, getattr(model, "committed", ())), *held]):
        model.max_output = pyo.Constraint(list(limited), rule=_max_output)
    paid = pyo.quicksum(model.reserve_cost[u] * model.reserve_held[u, t] for u, t in held)
    return model.period_hours * paid


def _held_bounds(m: Model, u: str, t: int) -> Expression:
    return 0, m.reserve_max[u]


def _max_output(m: Model, u: str, t: int) -> Expression:
    held = m.reserve_held[u, t] if u in getattr(m, "reserve_max", ()) else 0
    return m.p[u, t] + held <= capacity(m, u, t) * is_on(m, u, t)


def spinning_reserve(m: Model, t: int) -> Expression:
    """Return the requirement of a period."""
    running = [u for u in m.online if is_on(m, u, t) is not OFF]
    bidding, holding = getattr(m, "reserve_cost", ()), getattr(m, "reserve_max", ())
    spare = sum(m.reserve_held[u, t] for u in running if u in holding)
    free = {u: capacity(m, u, t) for u in running if u not in bidding}
    # Solvers take an infinite number only as a bound.
    if any(math.isinf(mw.value) for mw in free.values()):
        return spare + sum(-m.p[u, t] for u in free) >= m.reserve[t] - sum(free.values())
    return spare + sum(mw * is_on(m, u, t) - m.p[u, t] for u, mw in free.items()) >= m.reserve[t]
