"""Who is on: as the data say, or by three binaries for each committed unit and period.

The minimum times are the sums of Rajan & Takriti (2005), which give the convex hull of a unit's
schedules. Units with the same data get the same rows, so that a solver can count them.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import pyomo.environ as pyo

from eldmodel.equipment.params import (
    OFF,
    Expression,
    Model,
    capacity,
    declare_fields,
    is_on,
)
from eldmodel.system import System
from eldmodel.unit import Unit

_ROUNDING = 1e-9  # of a period; in binary, 0.3 h is not quite three periods of 0.1 h


class _Clock(NamedTuple):
    """A unit's times, in periods."""

    up: int
    down: int
    hot: int  # the most periods off after which a start is hot
    was_on: bool
    held: int  # the first periods, in which it must stay as it was
    warm: int  # the first periods, in which any start is hot


def _clock(unit: Unit, hours: float) -> _Clock:
    up, down = (max(math.ceil((x or 0) / hours - _ROUNDING), 1) for x in (unit.min_up, unit.min_down))
    hot = down + (unit.cold_hours or 0) / hours + _ROUNDING
    if unit.initial_hours is None:
        return _Clock(up, down, int(hot), True, 0, 0)
    was_on, past = unit.initial_hours > 0, abs(unit.initial_hours) / hours
    least = (unit.min_up if was_on else unit.min_down) or hours
    held = math.ceil(least / hours - past - _ROUNDING)
    return _Clock(up, down, int(hot), was_on, held, 0 if was_on else math.floor(hot - past) + 1)


def declare_states(model: Model, system: System) -> None:
    """Declare `on`, `start` and `stop`, and note what `is_on` answers."""
    committed = [unit for unit in system.units if unit.commit and unit.online]
    model.states = {}
    if committed:
        model.committed = pyo.Set(initialize=[unit.name for unit in committed])
        for name in ("on", "start", "stop"):
            model.add_component(name, pyo.Var(model.committed, model.periods, within=pyo.Binary))
        model.states.update(model.on.items())
    for unit in system.units:
        given = (unit.status or ()) if unit.online else [OFF] * system.periods
        for t, state in enumerate(given, 1):
            if state is not None and unit.commit and unit.online:
                model.on[unit.name, t].bounds = state, state
            if state == OFF:
                model.states[unit.name, t] = OFF


def declare_commitment(model: Model, system: System) -> Expression:
    """Declare the rules of starting and stopping, and return what the starts cost."""
    units = [unit for unit in system.units if unit.commit and unit.online]
    if not units:
        return 0.0
    clocks = {unit.name: _clock(unit, system.period_hours) for unit in units}

    def rows(rule: Callable[..., Expression], members: object = model.committed) -> pyo.Constraint:
        return pyo.Constraint(members, model.periods, rule=partial(rule, clocks))

    model.switching = rows(_switching)
    model.min_up_time, model.min_down_time = rows(_min_up_time), rows(_min_down_time)
    model.min_output = pyo.Constraint(model.committed, model.periods, rule=_min_output)
    for field in ("ramp_start", "ramp_stop"):
        declare_fields(model, [u for u in units if getattr(u, field) is not None], [field])
    model.start_limit = rows(_start_limit, list(model.ramp_start))
    model.stop_limit = rows(_stop_limit, list(model.ramp_stop))

    cooling = [unit for unit in units if unit.cold_start is not None]
    declare_fields(model, [unit for unit in units if unit.cold_start is None], ["start_cost"])
    declare_fields(model, cooling, ["hot_start", "cold_start"])
    model.hot = pyo.Var(list(model.hot_start), model.periods, bounds=(0, 1))
    model.hot_if_started = rows(_hot_if_started, list(model.hot_start))
    model.hot_if_recent = rows(_hot_if_recent, list(model.hot_start))
    return pyo.quicksum(_start_cost(model, u, t) for u, t in model.start)


def _switching(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    before = m.on[u, t - 1] if t > 1 else int(clocks[u].was_on)
    return m.on[u, t] - before == m.start[u, t] - m.stop[u, t]


def _min_up_time(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    clock = clocks[u]
    earlier = int(clock.was_on and t <= clock.held)
    return earlier + _sum(m.start, u, t - clock.up + 1, t) <= m.on[u, t]


def _min_down_time(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    clock = clocks[u]
    earlier = int(not clock.was_on and t <= clock.held)
    return _sum(m.stop, u, t - clock.down + 1, t) + m.on[u, t] <= 1 - earlier


def _sum(switches: pyo.Var, u: str, first: int, last: int) -> Expression:
    return sum(switches[u, t] for t in range(max(first, 1), last + 1))


def _min_output(m: Model, u: str, t: int) -> Expression:
    if is_on(m, u, t) is OFF:
        return pyo.Constraint.Skip
    return m.p_min[u] * m.on[u, t] <= m.p[u, t]


def _start_limit(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    most = capacity(m, u, t)
    return m.p[u, t] <= most * m.on[u, t] - (most - m.ramp_start[u]) * m.start[u, t]


def _stop_limit(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    """A stop in period `t` limits the output of the period before."""
    if t > 1:
        most = capacity(m, u, t - 1)
        return m.p[u, t - 1] <= most * m.on[u, t - 1] - (most - m.ramp_stop[u]) * m.stop[u, t]
    if clocks[u].was_on and u in m.p_prev:
        return (m.p_prev[u] - m.ramp_stop[u]) * m.stop[u, t] <= 0
    return pyo.Constraint.Skip


def _hot_if_started(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    return m.hot[u, t] <= m.start[u, t]


def _hot_if_recent(clocks: Mapping[str, _Clock], m: Model, u: str, t: int) -> Expression:
    clock = clocks[u]
    if t <= clock.warm:
        return pyo.Constraint.Skip
    return m.hot[u, t] <= _sum(m.stop, u, t - clock.hot, t - clock.down)


def _start_cost(m: Model, u: str, t: int) -> Expression:
    if u in m.start_cost:
        return m.start_cost[u] * m.start[u, t]
    return m.cold_start[u] * m.start[u, t] - (m.cold_start[u] - m.hot_start[u]) * m.hot[u, t]


def ramp_of_committed(m: Model, u: str, t: int, rising: bool) -> Expression:
    """Return a ramp's row, which a start or a stop lifts just enough for the unit's other limits."""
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
