"""Limits on the change of an output from one period to the next."""

from functools import partial
from typing import Any

import pyomo.environ as pyo

from eldmodel.equipment.params import OFF, ON, Model, is_on
from eldmodel.formulation.commitment import ramp_of_committed
from eldmodel.system import System

_RAMPS = "ramp_limit", "ramp_up_limit", "ramp_down_limit"


def declare_ramps(model: Model, system: System, lean: bool) -> None:
    """Outputs change slowly while a unit stays on, and from the previous output if it is known."""
    model.idle_ramps = {  # which a unit's limits imply
        unit.name
        for unit in system.units
        if lean
        and unit.p_prev is None
        and all(
            ramp is None or system.period_hours * ramp >= unit.p_max - unit.p_min
            for ramp in (unit.ramp_up, unit.ramp_down)
        )
    }
    every = [u for u in model.online if u in model.ramp_up or u in model.ramp_down], model.periods
    if lean and not system.has_commitment:
        model.ramp_limit = pyo.Constraint(*every, rule=partial(_ramp, None))
        return
    model.ramp_up_limit = pyo.Constraint(*every, rule=partial(_ramp, True))
    model.ramp_down_limit = pyo.Constraint(*every, rule=partial(_ramp, False))


def restore_ramps(m: Model, _: float, u: str) -> bool:
    """Write a unit's idle ramps, as a new limit may make them bind."""
    if u in getattr(m, "idle_ramps", ()) and (u in m.ramp_up or u in m.ramp_down):
        m.idle_ramps.remove(u)
        for rows in (m.component(name) for name in _RAMPS if hasattr(m, name)):
            for t in m.periods:
                rows[u, t] = rows.rule(m, (u, t))
    return True


def _ramp(rising: bool | None, m: Model, u: str, t: int) -> Any:
    """Return the limit on a rise, or on a fall, or with None a range for both."""
    up = m.ramp_up[u] if rising is not False and u in m.ramp_up else None
    down = m.ramp_down[u] if not rising and u in m.ramp_down else None
    if u in m.idle_ramps or up is down or (on := is_on(m, u, t)) is OFF:
        return pyo.Constraint.Skip
    if u not in m.p_prev if t == 1 else is_on(m, u, t - 1) is OFF:
        return pyo.Constraint.Skip
    if on is not ON:
        return ramp_of_committed(m, u, t, bool(rising))
    now, before, hours = m.p[u, t], m.p[u, t - 1] if t > 1 else m.p_prev[u], m.period_hours.value
    if up is None:
        return before - now <= hours * down
    return now - before <= hours * up if down is None else (-hours * down, now - before, hours * up)
