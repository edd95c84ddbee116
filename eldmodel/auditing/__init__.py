"""Judge a dispatch against a system's data. Shares no code with the formulation or the solvers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eldmodel.auditing.schedule import ROUNDING, Schedule
from eldmodel.checks import non_negative
from eldmodel.equipment.areas.audit import kron_loss
from eldmodel.equipment.findings import Findings
from eldmodel.equipment.heat.audit import cogeneration_cost, heat_given
from eldmodel.equipment.variables import Series, Variables
from eldmodel.errors import DataError
from eldmodel.files.dispatches.frames import DispatchLike, as_table
from eldmodel.network import GridState, network_backend
from eldmodel.system import System, kinds_in
from eldmodel.unit import Fuel, Unit
from eldmodel.violation import Violation

_NOISE = 1e-11  # MW; in binary, 850 − 849.999 is not quite 0.001


@dataclass(frozen=True)
class Audit:
    """What a dispatch costs, and what it breaks. Tables have a row for each period.

    `unit_cost` is the running cost. Over all periods, each unit has its `starts`, its
    `unit_emission`, and the `start_costs` of its starts and reserve. `cost_parts` sum to `cost`, as
    does `period_cost`. `terms` are those that an objective of this case may have.
    """

    objective: float
    cost: float
    emission: float | None
    unit_cost: tuple[tuple[float, ...], ...]
    loss_mw: tuple[float, ...]
    violations: tuple[Violation, ...]
    grid: tuple[GridState, ...] | None = None
    online: tuple[tuple[int, ...], ...] | None = None
    starts: tuple[int, ...] | None = None
    start_costs: tuple[float, ...] | None = None
    unit_emission: tuple[float, ...] | None = None
    reserve_mw: tuple[tuple[float, ...], ...] | None = None
    shed_mw: tuple[float, ...] | None = None
    period_cost: tuple[float, ...] | None = None
    cost_parts: dict[str, float] | None = field(default=None, hash=False)
    terms: dict[str, float] | None = field(default=None, hash=False)

    @property
    def feasible(self) -> bool:
        """Whether no constraint is broken by more than the tolerance."""
        return not self.violations


def audit(
    system: System,
    dispatch: DispatchLike,
    tolerance: float = 1e-6,
    grid: tuple[GridState, ...] | None = None,
    variables: Mapping[str, float | None] | None = None,
) -> Audit:
    """Evaluate `dispatch`, in MW, with a row for each period and the units in order.

    `tolerance` is in MW. `grid` gives the voltage set-points where the network leaves them free.
    `variables` gives by name any `heat`, `charge`, `discharge` and `release`, as in
    {"heat[chp,1]": 40}. Levels, hydro power and flows on ties are worked out unless it gives them.
    So are `on` (0 MW means off), `reserve_held` (the cheapest that will do) and `shed` (the
    shortfall). A network that sheds load needs `bus_shed`.
    """
    tolerance = non_negative(tolerance, "the tolerance")
    outputs, hours = as_table(system, dispatch), system.period_hours
    values = Variables(variables or {}, system.periods)
    heat = heat_given(system, values)
    schedule = Schedule(system, outputs, values, heat, tolerance + _NOISE)
    costs, emitted = (hours * table for table in _rates(system, schedule, heat))
    emissions = [math.fsum(column) for column in emitted.T.tolist()]
    emission = math.fsum(emissions)
    found = audit_equipment(system, outputs, values, schedule.on)

    violations = schedule.violations
    if system.network is None:
        grid, losses = None, [kron_loss(system, row) for row in outputs]
        if not any(kind.is_balance for kind in kinds_in(system)):
            violations += _balance(schedule, losses, found)
    else:
        grid = _load_flow(schedule, found, tolerance, grid)
        losses = [state.loss_mw for state in grid]
    values.refuse_others()
    cap = system.emission_cap
    if cap is not None and emission - cap > max(tolerance + _NOISE, 2 * ROUNDING * abs(cap)):
        detail = f"{emission:.10g} {system.emission_unit} against a cap of {cap:.10g}"
        violations.append(Violation("emission", None, None, emission - cap, detail))
    least = max(tolerance + _NOISE, 4 * ROUNDING * max(values.largest, *system.demand))
    violations += [violation for violation in found.violations if violation.amount_mw > least]
    violations += [violation for state in grid or () for violation in state.violations]

    parts = _cost_parts(schedule, costs, found, grid)
    cost = math.fsum(np.concatenate(list(parts.values())))
    terms = {"cost": cost, "emission": emission, "loss": hours * math.fsum(losses)}
    for name in set(system.terms) - set(terms):
        terms[name] = hours * math.fsum(getattr(state, name) for state in grid or ())
    return Audit(
        objective=_objective(system, terms, emissions),
        cost=cost,
        emission=emission if system.has_emission else None,
        unit_cost=_rows(costs),
        loss_mw=tuple(losses),
        violations=tuple(sorted(violations, key=lambda violation: violation.period or 0)),
        grid=grid,
        online=_rows(schedule.on.astype(int)),
        starts=tuple(schedule.starts.sum(axis=0).tolist()),
        start_costs=tuple((schedule.start_cost + schedule.reserve_cost).sum(axis=0).tolist()),
        unit_emission=tuple(emissions) if system.has_emission else None,
        reserve_mw=_rows(schedule.reserve) if any(system.reserve_mw) else None,
        shed_mw=None if system.shed_cost is None else tuple(found.shed),
        period_cost=tuple(np.sum(list(parts.values()), axis=0).tolist()),
        cost_parts={name: math.fsum(part) for name, part in parts.items()},
        terms={name: terms[name] for name in system.terms},
    )


def audit_equipment(
    system: System, dispatch: ArrayLike, values: Variables, online: ArrayLike | None = None
) -> Findings:
    """Return what the equipment gives, costs and breaks."""
    names = system.unit_names
    off = [] if online is None else np.argwhere(np.equal(online, 0)).tolist()
    found = Findings(off={(names[i], t + 1) for t, i in off})
    outputs = dict(zip(names, np.transpose(dispatch).tolist(), strict=True))
    for kind in sorted(kinds_in(system), key=lambda kind: kind.is_balance):
        kind.module("audit").audit(system, outputs, values, found)
    for name, power in outputs.items() if values.has("p") else ():
        what = f"the output of unit {name} among the variables"
        for t, (p, stated) in enumerate(zip(power, values.stated("p", name), strict=True), 1):
            found.check("limit", name, t, what, p if stated is None else stated, p, p)
    return found


def unplaced_shedding(
    system: System, dispatch: ArrayLike, values: Variables, found: Findings, tolerance: float
) -> dict[int, float]:
    """Return the MW that periods lack, unless the variables say which buses shed load."""
    lack = system.demand - np.sum(dispatch, axis=1) - np.sum([mw for _, mw in found.supplies], 0)
    short = {t: mw for t, mw in enumerate(lack.tolist(), 1) if mw > tolerance + _NOISE}
    return {} if values.has("bus_shed") else short


def running_cost(unit: Unit, t: int, p: float, heat: Series) -> float:
    """Return the $/h of being on in the period of index `t`, with heat and curtailment."""
    cost = unit_cost(unit, p)
    if unit.online and unit.cogeneration:
        cost += cogeneration_cost(unit.cogeneration, p, heat[unit.name][t])
    if unit.cost_factor:
        cost *= unit.cost_factor[t]
    if unit.online and unit.availability:
        cost += unit.curtailment_cost * (unit.availability[t] - p)
    return cost


def unit_cost(unit: Unit, p: float) -> float:
    """Return the cost in $/h at output `p`. Where two fuels meet, the unit burns the cheaper."""
    if not unit.online:
        return 0.0
    if not unit.fuels:
        return _curve_cost(unit, unit.p_min, p)
    distance = [max(fuel.p_from - p, p - fuel.p_to, 0.0) for fuel in unit.fuels]
    least = min(distance)
    nearest = [fuel for fuel, away in zip(unit.fuels, distance, strict=True) if away == least]
    return min(_curve_cost(fuel, fuel.p_from, p) for fuel in nearest)


def unit_emission(unit: Unit, p: float) -> float:
    """Return the emission of an hour at output `p`."""
    if not unit.online:
        return 0.0
    # An output far beyond the limits is still judged, so its exponential must not overflow.
    growth = math.exp(min(unit.em_exp_rate * p, 500.0))
    return unit.em_const + unit.em_lin * p + unit.em_quad * p * p + unit.em_exp_amp * growth


def _rates(system: System, schedule: Schedule, heat: Series) -> tuple[np.ndarray, np.ndarray]:
    """Return what an hour costs and emits, by period and unit."""
    costs, emitted = np.zeros(schedule.p.shape), np.zeros(schedule.p.shape)
    for i, unit in enumerate(system.units):
        on = np.flatnonzero(schedule.on[:, i])
        pairs = list(zip(on.tolist(), schedule.p[on, i].tolist(), strict=True))
        costs[on, i] = [running_cost(unit, t, p, heat) for t, p in pairs]
        if unit.has_emission:
            emitted[on, i] = [unit_emission(unit, p) for _, p in pairs]
    return costs, emitted


def _cost_parts(
    schedule: Schedule, costs: np.ndarray, found: Findings, grid: tuple[GridState, ...] | None
) -> dict[str, np.ndarray]:
    """Return each part of the cost, by period."""
    system = schedule.system
    hours, nothing = system.period_hours, [0.0] * system.periods
    overload_cost = system.network.overload_cost if system.network else None
    overload = [state.overload_mw for state in grid] if grid and overload_cost else nothing
    running = np.column_stack([costs, *(hours * np.array(each) for each in found.costs)])
    return {
        "running": np.array([math.fsum(row) for row in running.tolist()]),
        "starts": schedule.start_cost.sum(axis=1),
        "reserve": schedule.reserve_cost.sum(axis=1),
        "shedding": hours * (system.shed_cost or 0) * np.array(found.shed or nothing),
        "overload": hours * (overload_cost or 0) * np.array(overload),
    } | {name: hours * np.array(rates) for name, rates in found.other_costs.items()}


def _rows(table: np.ndarray) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, table.tolist()))


def _curve_cost(curve: Unit | Fuel, origin: float, p: float) -> float:
    ripple = curve.valve_amp and abs(curve.valve_amp * math.sin(curve.valve_freq * (origin - p)))
    quadratic = curve.cost_const + curve.cost_lin * p + curve.cost_quad * p * p
    return quadratic + curve.cost_cubic * p * p * p + ripple


def _objective(system: System, terms: dict[str, float], emissions: list[float]) -> float:
    if system.objective is not None:
        return math.fsum(weight * terms[name] for name, weight in system.term_weights.items())
    if system.weight == 1:
        return terms["cost"]
    pairs = zip(system.units, emissions, strict=True)
    priced = sum(emission_price(system, unit) * emitted for unit, emitted in pairs)
    return system.weight * terms["cost"] + (1 - system.weight) * priced


def emission_price(system: System, unit: Unit) -> float:
    """Return the price of a unit's emission. "max-max" is its cost over that, at full output."""
    if system.emission_price != "max-max":
        return system.emission_price
    if not (unit.online and unit.has_emission):
        return 0.0
    if (emitted := unit_emission(unit, unit.p_max)) <= 0:
        raise DataError(f"unit {unit.name}: max-max needs a positive emission at p_max")
    return unit_cost(unit, unit.p_max) / emitted


def _balance(schedule: Schedule, losses: list[float], found: Findings) -> Iterator[Violation]:
    """Yield each period that is out of balance. Any shortfall is shed, where that has a price."""
    system, outputs, tolerance = schedule.system, schedule.p, schedule.tolerance
    rows = np.column_stack([outputs, *(mw for _, mw in found.supplies)]).tolist()
    stated = [] if system.shed_cost is None else schedule.values.stated("shed")
    for t, (row, demand, loss) in enumerate(zip(rows, system.demand, losses, strict=True)):
        surplus = math.fsum(row) - demand - loss
        if stated:
            most, shed = max(demand, 0.0), stated[t]
            if shed is None:
                shed = min(-surplus, most) if surplus < -tolerance else 0.0
            found.shed.append(found.check("shed", None, t + 1, "the load shed", shed, 0, most))
            surplus += shed
        if abs(surplus) > tolerance and abs(surplus) > 2 * ROUNDING * sum(map(abs, outputs[t])):
            side = "above" if surplus > 0 else "below"
            detail = f"generation is {abs(surplus):g} MW {side} demand" + " and loss" * bool(loss)
            yield Violation("balance", None, t + 1, abs(surplus), detail)


def _load_flow(
    schedule: Schedule, found: Findings, tolerance: float, grid: tuple[GridState, ...] | None
) -> tuple[GridState, ...]:
    system, values = schedule.system, schedule.values
    stored = np.reshape([mw for _, mw in found.supplies], (-1, system.periods)).T
    check = partial(network_backend().check_dispatch, system, schedule.p, tolerance, grid, stored)
    if system.shed_cost is None:
        return check(None, schedule.on)
    for t, mw in unplaced_shedding(system, schedule.p, values, found, tolerance).items():
        raise DataError(
            f"period {t} is {mw:g} MW short of its load, and the flows depend on where "
            f"that is shed: give bus_shed[BUS,{t}] among the variables"
        )
    grid = check(lambda bus: [mw or 0.0 for mw in values.stated("bus_shed", bus)], schedule.on)
    found.shed = [state.shed_mw for state in grid]
    for t, (mw, stated) in enumerate(zip(found.shed, values.stated("shed"), strict=True), 1):
        found.check("shed", None, t, "the load shed", mw, -math.inf, math.inf, stated)
    return grid
