"""Who is on: as the data say, or by three binaries for each committed unit and period.

The minimum times are the sums of Rajan & Takriti (2005), which give the convex hull of a unit's
schedules. Units with the same data get the same rows, so that a solver can count them.
"""

import math
from collections.abc import Mapping
from functools import partial

import pyomo.environ as pyo

from eldmodel.equipment.params import (
    OFF,
    Expression,
    Model,
    capacity,
    declare_fields,
    declare_param,
    not_out,
)
from eldmodel.system import System
from eldmodel.unit.commitment import Commitment

_Rules = Mapping[str, Commitment]
_INSTANT = 1e-9  # of a period; in binary, 0.3 h is not quite three periods of 0.1 h


def declare_states(model: Model, system: System) -> None:
    """Declare `on`, `start` and `stop`, and note what `is_on` answers."""
    committed = [unit for unit in system.units if unit.is_committed]
    model.on_states = {}
    if committed:
        model.committed = pyo.Set(initialize=[unit.name for unit in committed])
        for name in ("on", "start", "stop"):
            model.add_component(name, pyo.Var(model.committed, model.periods, within=pyo.Binary))
        model.on_states.update(model.on.items())
    for unit in system.units:
        given = (unit.status or ()) if unit.online else [OFF] * system.periods
        for t, state in enumerate(given, 1):
            if state is not None and unit.is_committed:
                model.on[unit.name, t].bounds = state, state
            if state == OFF:
                model.on_states[unit.name, t] = OFF


def declare_commitment(model: Model, system: System) -> Expression:
    """Declare the rules of starting and stopping, and return what the starts cost."""
    units = [unit for unit in system.units if unit.is_committed]
    if not units:
        return 0.0
    rules = {unit.name: unit.commitment(system.period_hours) for unit in units}
    every = model.committed, model.periods
    model.switching = pyo.Constraint(*every, rule=partial(_switching, rules))
    model.min_up_time = pyo.Constraint(*every, rule=partial(_min_up_time, rules))
    model.min_down_time = pyo.Constraint(*every, rule=partial(_min_down_time, rules))
    model.min_output = pyo.Constraint(not_out(model, model.committed), rule=_min_output)
    declare_fields(model, units, ["ramp_start", "ramp_stop"])
    model.start_limit = pyo.Constraint(not_out(model, model.ramp_start), rule=_start_limit)
    model.stop_limit = pyo.Constraint(list(model.ramp_stop), model.periods, rule=_stop_limit)

    cooling = {u: own for u, own in rules.items() if own.hot_cost < own.cold_cost}
    declare_param(model, "start_cost", {u: rules[u].hot_cost for u in rules if u not in cooling})
    declare_param(model, "hot_start", {u: own.hot_cost for u, own in cooling.items()})
    declare_param(model, "cold_start", {u: own.cold_cost for u, own in cooling.items()})
    every = list(cooling), model.periods
    model.hot = pyo.Var(*every, bounds=(0, 1))
    model.hot_if_started = pyo.Constraint(*every, rule=_hot_if_started)
    model.hot_if_recent = pyo.Constraint(*every, rule=partial(_hot_if_recent, rules))
    return pyo.quicksum(_start_cost(model, u, t) for u, t in model.start)


def _switching(rules: _Rules, m: Model, u: str, t: int) -> Expression:
    before = m.on[u, t - 1] if t > 1 else int(rules[u].was_on)
    return m.on[u, t] - before == m.start[u, t] - m.stop[u, t]


def _min_up_time(rules: _Rules, m: Model, u: str, t: int) -> Expression:
    own = rules[u]
    earlier = int(own.was_on and t <= own.held)
    return earlier + _sum(m.start, u, t - own.up + 1, t) <= m.on[u, t]


def _min_down_time(rules: _Rules, m: Model, u: str, t: int) -> Expression:
    own = rules[u]
    earlier = int(not own.was_on and t <= own.held)
    return _sum(m.stop, u, t - own.down + 1, t) + m.on[u, t] <= 1 - earlier


def _sum(switches: pyo.Var, u: str, first: int, last: int) -> Expression:
    return sum(switches[u, t] for t in range(max(first, 1), last + 1))


def _min_output(m: Model, u: str, t: int) -> Expression:
    return m.p_min[u] * m.on[u, t] <= m.p[u, t]


def _start_limit(m: Model, u: str, t: int) -> Expression:
    most = capacity(m, u, t)
    return m.p[u, t] <= most * m.on[u, t] - (most - m.ramp_start[u]) * m.start[u, t]


def _stop_limit(m: Model, u: str, t: int) -> Expression:
    """A stop in period `t` limits the output of the period before."""
    if t > 1:
        most = capacity(m, u, t - 1)
        return m.p[u, t - 1] <= most * m.on[u, t - 1] - (most - m.ramp_stop[u]) * m.stop[u, t]
    if u in m.p_prev:
        return (m.p_prev[u] - m.ramp_stop[u]) * m.stop[u, t] <= 0
    return pyo.Constraint.Skip


def _hot_if_started(m: Model, u: str, t: int) -> Expression:
    return m.hot[u, t] <= m.start[u, t]


def _hot_if_recent(rules: _Rules, m: Model, u: str, t: int) -> Expression:
    own, hours = rules[u], m.period_hours.value
    warm = own.hot_hours / hours + _INSTANT
    if not own.was_on and own.hours_before / hours + t - 1 <= warm:
        return pyo.Constraint.Skip
    return m.hot[u, t] <= _sum(m.stop, u, t - math.floor(warm), t - own.down)


def _start_cost(m: Model, u: str, t: int) -> Expression:
    if u in m.start_cost:
        return m.start_cost[u] * m.start[u, t]
    return m.cold_start[u] * m.start[u, t] - (m.cold_start[u] - m.hot_start[u]) * m.hot[u, t]


def ramp_of_committed(m: Model, u: str, t: int, rising: bool) -> Expression:
    """Return a ramp's row, which a start or a stop lifts as far as the other limits."""
    p, start, stop = m.p[u, t], m.start[u, t], m.stop[u, t]
    allowed = m.period_hours * (m.ramp_up if rising else m.ramp_down)[u] * (m.on[u, t] - start)
    if t == 1:
        change = p - m.p_prev[u] * m.on[u, t]
        return (change if rising else -change) <= allowed
    if rising:
        first = m.ramp_start[u] if u in m.ramp_start else capacity(m, u, t)
        return p - m.p[u, t - 1] <= allowed + first * start - m.p_min[u] * stop
    last = m.ramp_stop[u] if u in m.ramp_stop else capacity(m, u, t - 1)
    return m.p[u, t - 1] - p <= allowed + last * stop - m.p_min[u] * start
