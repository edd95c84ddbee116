"""The dispatch problem as an ordinary Pyomo model. Every coefficient is a mutable Param.

A component keeps its rule, so the rules are module-level functions: that lets a model be pickled.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from eldmodel.equipment.heat.equations import heat_cost
from eldmodel.equipment.params import (
    OFF,
    ON,
    Model,
    capacity,
    declare_fields,
    declare_param,
    declare_series,
    has_param,
    is_on,
    online_units,
)
from eldmodel.errors import DataError
from eldmodel.formulation.balances import declare_balance, declare_demand, declare_losses
from eldmodel.formulation.commitment import declare_commitment, declare_states
from eldmodel.formulation.fuels import cost_on_fuel, declare_fuels, fuel_at_zero
from eldmodel.formulation.ramps import declare_ramps, restore_ramps
from eldmodel.formulation.reserve import declare_reserve, spinning_reserve
from eldmodel.formulation.zones import declare_zones
from eldmodel.garbage import no_collection
from eldmodel.network import network_backend
from eldmodel.system import SCHEMAS, System, kinds_in
from eldmodel.unit import VALVE_FIELDS, Unit


def build_model(system: System) -> Model:
    """Return the Pyomo model of `system`, with the output `model.p[unit, period]` in MW."""
    if not isinstance(system, System):
        raise DataError(f"build_model takes a System, as eldmodel.load gives, not {system!r}")
    return _built(system, frozen=False)


def build_for_solving(system: System) -> Model:
    """Return a model whose data nobody edits, which for a year is much quicker to build and read.

    A case of operations then has plain numbers for linear costs, and no emission that is not used.
    """
    return _built(system, frozen=system.is_operational)


@no_collection()
def _built(system: System, frozen: bool) -> Model:
    model = pyo.ConcreteModel(name=system.name)
    # Such a case may run to a year, so it gets no term or row that is idle.
    lean = system.is_operational
    _declare_outputs(model, system, lean)
    costs = _declare_equipment(model, system)
    declare_fuels(model, system, lean)
    linear = online_units(system, _has_linear_cost) if frozen else []
    costs["running"] = [*costs.get("running", ()), *(_linear_cost(model, u) for u in linear)]
    _declare_unit_costs(model, system, lean, {unit.name for unit in linear})
    declare_zones(model, system)
    costs["starts"] = declare_commitment(model, system)
    declare_ramps(model, system, lean)
    declare_losses(model, system)
    costs["shedding"] = declare_demand(model, system)
    declare_balance(model, system)
    costs["reserve"] = declare_reserve(model, system, lean)
    _declare_cost(model, costs, lean)
    is_used = system.weight < 1 or (system.emission_cap, system.objective) != (None, None)
    if system.has_emission and (is_used or not frozen):
        _declare_emission(model, system, lean)
    if system.network is not None:
        network_backend().attach_system(model, system)
    _declare_objective(model, system, lean)
    return model


def _declare_outputs(model: Model, system: System, lean: bool) -> None:
    model.units = pyo.Set(initialize=system.unit_names)
    model.online = pyo.Set(initialize=[unit.name for unit in online_units(system)])
    model.periods = pyo.RangeSet(system.periods)
    # It is not mutable, as the delays of water depend on it.
    model.period_hours = pyo.Param(initialize=system.period_hours)
    declare_fields(model, system.units, ["p_min"], watch=restore_ramps)
    declare_fields(model, system.units, ["p_max"], watch=_follow_capacity)
    buses = {unit.name: unit.bus for unit in system.units if unit.bus is not None}
    model.bus = pyo.Param(model.units, initialize=buses, within=pyo.Any, mutable=True)
    varying = online_units(system, lambda unit: unit.availability)
    series = {unit.name: unit.availability or () for unit in varying}
    declare_series(model, "availability", series, _follow_capacity)
    # Other solvers do not know the lesser of two Params, so it is one of its own.
    usable = {
        (unit.name, t): min(mw, unit.p_max)
        for unit in varying
        for t, mw in enumerate(series[unit.name], 1)
    }
    declare_param(model, "usable_mw", usable)
    curtailed = [unit for unit in varying if unit.curtailment_cost or not lean]
    declare_fields(model, curtailed, ["curtailment_cost"])
    # A unit that was off had no output to ramp from.
    was_on = online_units(system, lambda u: not u.is_committed or (u.initial_hours or 0) >= 0)
    declare_fields(model, was_on, ["p_prev"], watch=restore_ramps)
    declare_fields(model, online_units(system), ["ramp_up", "ramp_down"], watch=restore_ramps)
    given = [f for f in ("q_min", "q_max") if any(getattr(u, f) is not None for u in system.units)]
    declare_fields(model, system.units, given)
    declare_states(model, system)
    model.p = pyo.Var(model.units, model.periods, bounds=partial(_limits, lean))
    if not lean:
        model.available = pyo.Constraint(list(model.availability), rule=_available)


def _limits(lean: bool, m: Model, u: str, t: int) -> tuple[Any, Any]:
    if (on := is_on(m, u, t)) is OFF:
        return 0, 0
    low, high = m.p_min[u], capacity(m, u, t) if lean else m.p_max[u]
    if on is ON:
        return low, high
    return low if low.value < 0 else 0, high if high.value >= 0 else 0


def _available(m: Model, u: str, t: int) -> Any:
    return m.p[u, t] <= m.availability[u, t]


def _declare_equipment(model: Model, system: System) -> dict[str, Any]:
    """Declare the kinds of equipment that the system has, and return their costs by part."""
    if system.areas:
        placed = [schema for schema in SCHEMAS if "area" in schema.columns()]
        records = [each for schema in placed if not schema.prefix for each in schema.of(system)]
        _declare_places(model, "area_of", [*system.units, *records])
        for schema in (schema for schema in placed if schema.prefix):  # whose names may be units'
            _declare_places(model, f"area_of_{schema.record.noun}", schema.of(system))
    declared = [kind.module("equations").declare(model, system) for kind in kinds_in(system)]
    return {part: terms for costs in declared for part, terms in (costs or {}).items()}


def _declare_places(model: Model, name: str, records: Sequence[Any]) -> None:
    areas = {record.name: record.area for record in records}
    model.add_component(name, pyo.Param(list(areas), initialize=areas, within=pyo.Any))


def _has_linear_cost(unit: Unit) -> bool:
    bent = unit.fuels or unit.cost_quad or unit.cost_cubic or unit.has_valve_points
    return not (bent or unit.is_committed or unit.curtailment_cost or unit.cogeneration)


def _linear_cost(m: Model, unit: Unit) -> Any:
    """Return the sum of what `_unit_cost` would give, over all periods."""
    u, hours, factors = unit.name, m.period_hours.value, unit.cost_factor or [1.0] * len(m.periods)
    paid = [(t, hours * x) for t, x in enumerate(factors, 1) if is_on(m, u, t) is ON]
    terms = [MonomialTermExpression((x * unit.cost_lin, m.p[u, t])) for t, x in paid]
    return LinearExpression([unit.cost_const * math.fsum(x for _, x in paid), *terms])


def _declare_unit_costs(model: Model, system: System, lean: bool, linear: set[str]) -> None:
    single_fuel = [unit for unit in system.units if not unit.fuels]
    declare_fields(model, single_fuel, ["cost_lin"])
    _declare_factors(model, single_fuel, lean, ["cost_const"], ["cost_quad"])
    declare_fields(model, [unit for unit in single_fuel if unit.cost_cubic], ["cost_cubic"])
    declare_fields(model, [unit for unit in single_fuel if unit.has_valve_points], VALVE_FIELDS)
    units = {unit.name: unit for unit in system.units if unit.name not in linear}
    if factors := {u: unit.cost_factor for u, unit in units.items() if unit.cost_factor}:
        declare_series(model, "cost_factor", factors)
    rule = partial(_unit_cost, units, system.period_hours)
    names = list(units) if linear else model.units
    model.unit_cost = pyo.Expression(names, model.periods, rule=rule)


def _declare_factors(model: Model, units: Sequence[Unit], lean: bool, *terms: list[str]) -> None:
    """Declare the fields of each term, of which the first is its factor."""
    for fields in terms:
        declare_fields(model, [u for u in units if getattr(u, fields[0]) or not lean], fields)


def _unit_cost(units: Mapping[str, Unit], hours: float, m: Model, u: str, t: int) -> Any:
    if (on := is_on(m, u, t)) is OFF:
        return 0.0
    unit, p = units[u], m.p[u, t]
    cost = m.fuel_cost[u, t] if unit.fuels else _single_fuel_cost(m, u, p, on)
    if unit.fuels and on is not ON and (at_zero := fuel_at_zero(m, u)) is not None:
        cost = cost - at_zero * (1 - on)
    if unit.cost_factor:
        cost = m.cost_factor[u, t] * cost
    if u in m.curtailment_cost:
        cost = cost + m.curtailment_cost[u] * (m.availability[u, t] * on - p)
    if unit.cogeneration:
        cost = cost + (m.cost_factor[u, t] if unit.cost_factor else 1) * heat_cost(m, u, t)
    return cost if hours == 1 else hours * cost


def _single_fuel_cost(m: Model, u: str, p: Any, on: Any = ON) -> Any:
    cost = m.cost_lin[u] * p
    if u in m.cost_const:
        cost = (m.cost_const[u] if on is ON else m.cost_const[u] * on) + cost
    if u in m.cost_quad:
        cost += m.cost_quad[u] * p**2
    if u in m.cost_cubic:
        cost += m.cost_cubic[u] * p**3
    return cost + _while_on(_ripple, m, u, p, on) if u in m.valve_amp else cost


def _ripple(m: Model, u: str, p: Any) -> Any:
    return abs(m.valve_amp[u] * pyo.sin(m.valve_freq[u] * (m.p_min[u] - p)))


def _while_on(term: Callable[..., Any], m: Model, u: str, p: Any, on: Any) -> Any:
    """A unit that is off is at 0 MW, so this equals on·term(p), and has no product of variables."""
    return term(m, u, p) if on is ON else term(m, u, p) - term(m, u, 0) * (1 - on)


def _declare_cost(model: Model, parts: dict[str, Any], lean: bool) -> None:
    cost = pyo.quicksum([*model.unit_cost.values(), *parts.pop("running", ())])
    if lean or "uncertainty" in parts:
        model.cost_part = pyo.Expression(pyo.Any)  # to which a network may add
        for name, part in ({"running": cost} | parts).items():
            model.cost_part[name] = part
        cost = pyo.quicksum(model.cost_part.values())
    model.cost = pyo.Expression(expr=cost)


def _follow_capacity(m: Model, mw: float, u: str, *periods: int) -> bool:
    """Keep the reserve in step with a new `p_max[u]` or `availability[u, t]`."""
    if not hasattr(m, "usable_mw"):
        return True
    rows = getattr(m, "spinning_reserve", ())
    for t in periods or m.periods:
        if (u, t) in m.availability:
            m.usable_mw[u, t] = min(m.availability[u, t].value, m.p_max[u].value)
        if math.isinf(mw) and t in rows and has_param(rows[t].body, capacity(m, u, t)):
            rows[t].set_value(spinning_reserve(m, t))
    return bool(periods) or restore_ramps(m, mw, u)


def _declare_emission(model: Model, system: System, lean: bool) -> None:
    declare_fields(model, system.units, ["em_lin"])
    terms = ["em_const"], ["em_quad"], ["em_exp_amp", "em_exp_rate"]
    _declare_factors(model, system.units, lean, *terms)
    model.unit_emission = pyo.Expression(model.units, model.periods, rule=_unit_emission)
    model.emission = pyo.Expression(expr=pyo.quicksum(model.unit_emission.values()))
    if system.emission_cap is not None:
        model.emission_cap = pyo.Param(initialize=system.emission_cap, mutable=True)
        model.emission_limit = pyo.Constraint(expr=model.emission <= model.emission_cap)


def _unit_emission(m: Model, u: str, t: int) -> Any:
    on = is_on(m, u, t)
    return 0.0 if on is OFF else m.period_hours.value * _emission(m, u, m.p[u, t], on)


def _emission(m: Model, u: str, p: Any, on: Any = ON) -> Any:
    emission = m.em_lin[u] * p
    if u in m.em_const:
        emission = m.em_const[u] * on + emission
    if u in m.em_quad:
        emission += m.em_quad[u] * p**2
    return emission + _while_on(_growth, m, u, p, on) if u in m.em_exp_amp else emission


def _growth(m: Model, u: str, p: Any) -> Any:
    return m.em_exp_amp[u] * pyo.exp(m.em_exp_rate[u] * p)


def _term(m: Model, name: str) -> Any:
    if name in ("cost", "emission"):
        return m.component(name)
    if hasattr(m, "network"):
        return m.network.component(name)
    return m.period_hours * pyo.quicksum(m.loss.values())


def _declare_objective(model: Model, system: System, lean: bool) -> None:
    if system.objective is not None:
        model.term = pyo.Expression(system.terms, rule=_term)
        declare_param(model, "term_weight", system.term_weights)
        weighted = (weight * model.term[name] for name, weight in model.term_weight.items())
        model.objective = pyo.Objective(expr=sum(weighted))
        return
    if not system.has_emission or (lean and system.weight == 1):
        model.objective = pyo.Objective(expr=model.cost)
        return
    model.weight = pyo.Param(initialize=system.weight, within=pyo.UnitInterval, mutable=True)
    prices = {unit.name: _emission_price(model, system, unit) for unit in system.units}
    declare_param(model, "emission_price", prices)
    priced = pyo.quicksum(
        model.emission_price[u] * emitted for (u, _), emitted in model.unit_emission.items()
    )
    model.objective = pyo.Objective(expr=model.weight * model.cost + (1 - model.weight) * priced)


def _emission_price(model: Model, system: System, unit: Unit) -> float:
    if system.emission_price != "max-max":
        return system.emission_price
    if not (unit.online and unit.has_emission):
        return 0.0
    u, full = unit.name, unit.p_max
    emission = pyo.value(_emission(model, u, full))
    if emission <= 0:
        raise DataError(f"unit {u}: max-max needs a positive emission at p_max, not {emission:g}")
    if (u, 1) in getattr(model, "offer_lin", ()):
        return max(step.cost_const + step.cost_lin * full for step in unit.fuels) / emission
    costs = [
        cost_on_fuel(model, u, k, full)
        for k, fuel in enumerate(unit.fuels, 1)
        if fuel.p_from <= full <= fuel.p_to
    ]
    return min(map(pyo.value, costs or [_single_fuel_cost(model, u, full)])) / emission
