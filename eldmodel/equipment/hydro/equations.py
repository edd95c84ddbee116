"""The water in a cascade, and the power that it gives."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from eldmodel.equipment.hydro.data import RESERVOIRS
from eldmodel.equipment.kind import Host
from eldmodel.equipment.params import (
    Expression,
    Model,
    bounded,
    declare_fields,
    declare_param,
    declare_series,
)


def declare(model: Model, system: Host) -> None:
    """Declare each reservoir's `release`, `volume` at the end of a period, and `hydro` MW."""
    reservoirs = RESERVOIRS.of(system)
    model.reservoirs = pyo.Set(initialize=[each.name for each in reservoirs])
    own = [field for field in RESERVOIRS.columns() if field.startswith(("volume", "power"))]
    declare_fields(model, reservoirs, own)
    limits = "discharge_min", "discharge_max", "p_min", "p_max"
    declare_fields(model, reservoirs, limits, "hydro_")
    declare_series(model, "inflow", {each.name: each.inflow for each in reservoirs})
    delays = {(r.name, r.downstream): r.delay_h for r in reservoirs if r.downstream is not None}
    model.rivers = pyo.Set(initialize=list(delays), dimen=2)
    model.delay_h = pyo.Param(model.rivers, initialize=delays)

    each = model.reservoirs, model.periods
    model.release = bounded(model.reservoirs, model.hydro_discharge_min, model.hydro_discharge_max)
    model.volume = bounded(model.reservoirs, model.volume_min, model.volume_max)
    model.hydro = bounded(model.reservoirs, model.hydro_p_min, model.hydro_p_max)
    model.water_balance = pyo.Constraint(*each, rule=_water_balance)
    model.final_volume = pyo.Constraint(model.reservoirs, rule=_final_volume)
    model.hydro_power = pyo.Constraint(*each, rule=_hydro_power)

    zones = {(r.name, k): zone for r in reservoirs for k, zone in enumerate(r.discharge_zones, 1)}
    declare_param(model, "release_zone_low", {index: low for index, (low, _) in zones.items()})
    declare_param(model, "release_zone_high", {index: high for index, (_, high) in zones.items()})
    if zones:
        model.release_zone = Disjunction(list(zones), model.periods, rule=_either_side)


def _water_balance(m: Model, r: str, t: int) -> Expression:
    before = m.volume[r, t - 1] if t > 1 else m.volume_start[r]
    arriving = sum(_delayed(m, u, t, m.delay_h[u, to]) for u, to in m.rivers if to == r)
    return m.volume[r, t] == before + m.period_hours * (m.inflow[r, t] - m.release[r, t] + arriving)


def _delayed(m: Model, r: str, t: int, hours: float) -> Expression:
    """A delay that is no whole number of periods brings water from two of them."""
    whole, part = divmod(round(hours / m.period_hours, 12), 1)
    shares = {t - int(whole): 1 - part, t - int(whole) - 1: part}
    return sum(share * m.release[r, when] for when, share in shares.items() if share and when >= 1)


def _final_volume(m: Model, r: str) -> Expression:
    return m.volume[r, m.periods.last()] == m.volume_end[r]


def _hydro_power(m: Model, r: str, t: int) -> Expression:
    v, q = m.volume[r, t], m.release[r, t]
    quadratic = m.power_vv[r] * v**2 + m.power_qq[r] * q**2 + m.power_vq[r] * v * q
    power = quadratic + m.power_v[r] * v + m.power_q[r] * q + m.power_const[r]
    if r in getattr(m, "power_floor", ()):  # the greater of the two
        power = (power + m.power_floor[r] + abs(power - m.power_floor[r])) / 2
    return m.hydro[r, t] == power


def _either_side(m: Model, r: str, k: int, t: int) -> list[Expression]:
    q = m.release[r, t]
    return [q <= m.release_zone_low[r, k], q >= m.release_zone_high[r, k]]
