"""Prohibited zones, as disjunctions."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.equipment.params import Model, declare_param, is_on, online_units, while_running
from eldmodel.system import System


def declare_zones(model: Model, system: System) -> None:
    """A unit runs either below or above each of its prohibited zones."""
    units = online_units(system)
    zones = {(unit.name, k): zone for unit in units for k, zone in enumerate(unit.zones, 1)}
    if not zones:
        return
    model.zones = pyo.Set(initialize=list(zones), dimen=2)
    declare_param(model, "zone_low", {index: low for index, (low, _) in zones.items()})
    declare_param(model, "zone_high", {index: high for index, (_, high) in zones.items()})
    index = while_running(model, zones)
    model.below_zone = Disjunct(index, rule=_below_zone)
    model.above_zone = Disjunct(index, rule=_above_zone)
    model.zone = Disjunction(index, rule=_either_side)


def _below_zone(disjunct: Disjunct, u: str, k: int, t: int) -> None:
    m = disjunct.parent_block()
    disjunct.limit = pyo.Constraint(expr=m.p[u, t] <= m.zone_low[u, k])


def _above_zone(disjunct: Disjunct, u: str, k: int, t: int) -> None:
    m = disjunct.parent_block()
    high = m.zone_high[u, k]
    if m.zone_low[u, k].value < 0 < high.value:  # A unit that is off is at 0 MW all the same.
        high = high * is_on(m, u, t)
    disjunct.limit = pyo.Constraint(expr=m.p[u, t] >= high)


def _either_side(m: Model, u: str, k: int, t: int) -> list[Disjunct]:
    return [m.below_zone[u, k, t], m.above_zone[u, k, t]]
