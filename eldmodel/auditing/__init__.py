"""Judge a dispatch against a system's data. Shares no code with the formulation or the solvers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
_ROUNDING = 2e-13  # of the terms of a sum, which for a system in watts is more than the tolerance


@dataclass(frozen=True)
class Audit:
    """What a dispatch costs, and what it breaks. Tables have a row for each period."""

    objective: float
    cost: float
    emission: float | None
    unit_cost: tuple[tuple[float, ...], ...]
    loss_mw: tuple[float, ...]
    violations: tuple[Violation, ...]
    grid: tuple[GridState, ...] | None = None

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
    """
    tolerance = non_negative(tolerance, "the tolerance")
    outputs, hours = as_table(system, dispatch), system.period_hours
    rows = outputs.tolist()
    values = Variables(variables or {}, system.periods)
    heat = heat_given(system, values)
    costs = [
        [hours * running_cost(unit, t, p, heat) for unit, p in zip(system.units, row, strict=True)]
        for t, row in enumerate(rows)
    ]
    emissions = [
        hours * math.fsum(unit_emission(unit, row[i]) for row in rows)
        for i, unit in enumerate(system.units)
    ]
    equipment = audit_equipment(system, outputs, values)
    further = (hours * cost for each in equipment.costs for cost in each)
    cost, emission = math.fsum([*map(math.fsum, costs), *further]), math.fsum(emissions)

    found = list(_unit_violations(system, rows))
    if system.network is None:
        grid = None
        losses = [kron_loss(system, row) for row in outputs]
        if not any(kind.is_balance for kind in kinds_in(system)):
            supplied = np.column_stack([outputs, *(mw for _, mw in equipment.supplies)])
            found += _balance_violations(system, supplied.tolist(), losses)
    else:
        grid = network_backend().check_dispatch(system, outputs, tolerance, grid)
        losses = [state.loss_mw for state in grid]
    values.refuse_others()
    found += _reserve_violations(system, rows)
    if system.emission_cap is not None:
        detail = (
            f"{emission:.10g} {system.emission_unit} against a cap of {system.emission_cap:.10g}"
        )
        found.append(Violation("emission", None, None, emission - system.emission_cap, detail))

    places = {name: place for place, name in enumerate(system.unit_names)}
    violations = [
        violation
        for violation in found
        if violation.amount_mw > tolerance + _NOISE
        and violation.amount_mw > _ROUNDING * _size_of_terms(violation, system, rows, places)
    ]
    least = max(tolerance + _NOISE, 4 * _ROUNDING * max(values.largest, *system.demand))
    violations += [violation for violation in equipment.violations if violation.amount_mw > least]
    violations += [violation for state in grid or () for violation in state.violations]
    return Audit(
        objective=_objective(system, cost, emissions),
        cost=cost,
        emission=emission if system.has_emission else None,
        unit_cost=tuple(map(tuple, costs)),
        loss_mw=tuple(losses),
        violations=tuple(sorted(violations, key=lambda violation: violation.period or 0)),
        grid=grid,
    )


def audit_equipment(system: System, dispatch: ArrayLike, values: Variables) -> Findings:
    """Return what the equipment gives, costs and breaks."""
    found = Findings()
    outputs = dict(zip(system.unit_names, np.transpose(dispatch).tolist(), strict=True))
    for kind in sorted(kinds_in(system), key=lambda kind: kind.is_balance):
        kind.module("audit").audit(system, outputs, values, found)
    for name, power in outputs.items() if values else ():
        what = f"the output of unit {name} among the variables"
        for t, (p, stated) in enumerate(zip(power, values.stated("p", name), strict=True), 1):
            found.check("limit", name, t, what, p if stated is None else stated, p, p)
    return found


def running_cost(unit: Unit, t: int, p: float, heat: Series) -> float:
    """Return the cost in $/h in the period of index `t`, with that of heat and of curtailment."""
    cost = unit_cost(unit, p)
    if unit.online and unit.availability:
        cost += unit.curtailment_cost * (unit.availability[t] - p)
    if unit.online and unit.cogeneration:
        cost += cogeneration_cost(unit.cogeneration, p, heat[unit.name][t])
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


def _size_of_terms(
    violation: Violation, system: System, rows: list[list[float]], places: dict[str, int]
) -> float:
    if violation.period is None:
        return 2 * abs(system.emission_cap or 0.0)
    row = rows[violation.period - 1]
    if violation.unit is not None:
        return 2 * abs(row[places[violation.unit]])
    return 2 * math.fsum(map(abs, row)) + system.reserve * (violation.kind == "reserve")


def _curve_cost(curve: Unit | Fuel, origin: float, p: float) -> float:
    ripple = curve.valve_amp and abs(curve.valve_amp * math.sin(curve.valve_freq * (origin - p)))
    quadratic = curve.cost_const + curve.cost_lin * p + curve.cost_quad * p * p
    return quadratic + curve.cost_cubic * p * p * p + ripple


def _objective(system: System, cost: float, emissions: list[float]) -> float:
    if system.weight == 1:
        return cost
    priced = 0.0
    for unit, emitted in zip(system.units, emissions, strict=True):
        if system.emission_price != "max-max":
            priced += system.emission_price * emitted
        elif unit.online and unit.has_emission:
            at_full_output = unit_emission(unit, unit.p_max)
            if at_full_output <= 0:
                raise DataError(f"unit {unit.name}: max-max needs a positive emission at p_max")
            priced += unit_cost(unit, unit.p_max) / at_full_output * emitted
    return system.weight * cost + (1 - system.weight) * priced


def _unit_violations(system: System, rows: list[list[float]]) -> Iterator[Violation]:
    for i, unit in enumerate(system.units):
        previous = unit.p_prev
        for t, row in enumerate(rows):
            for kind, amount, detail in _breaches(unit, t, row[i], previous, system.period_hours):
                yield Violation(kind, unit.name, t + 1, amount, detail)
            previous = row[i]


def _breaches(
    unit: Unit, t: int, p: float, previous: float | None, hours: float
) -> Iterator[tuple[str, float, str]]:
    if not unit.online:
        yield "limit", abs(p), f"{p:g} MW from a unit that is offline"
        return
    if p < unit.p_min:
        yield "limit", unit.p_min - p, f"{p:g} MW is below p_min {unit.p_min:g}"
    if p > (most := _capacity(unit, t)):
        limit = "p_max" if most == unit.p_max else "the availability"
        yield "limit", p - most, f"{p:g} MW is above {limit} {most:g}"
    for low, high in unit.zones:
        if low < p < high:
            yield "zone", min(p - low, high - p), f"{p:g} MW is inside the zone {low:g}-{high:g}"
    if previous is None:
        return
    if unit.ramp_up is not None and (rise := p - previous) > (most := hours * unit.ramp_up):
        yield "ramp", rise - most, f"rises {rise:g} MW, and may rise {most:g}"
    if unit.ramp_down is not None and (fall := previous - p) > (most := hours * unit.ramp_down):
        yield "ramp", fall - most, f"falls {fall:g} MW, and may fall {most:g}"


def _capacity(unit: Unit, t: int) -> float:
    return min(unit.p_max, unit.availability[t]) if unit.availability else unit.p_max


def _balance_violations(
    system: System, rows: list[list[float]], losses: list[float]
) -> Iterator[Violation]:
    for period, (row, demand, loss) in enumerate(zip(rows, system.demand, losses, strict=True), 1):
        surplus = math.fsum(row) - demand - loss
        detail = f"generation is {abs(surplus):g} MW {'above' if surplus > 0 else 'below'} demand"
        yield Violation("balance", None, period, abs(surplus), detail + " and loss" * bool(loss))


def _reserve_violations(system: System, rows: list[list[float]]) -> Iterator[Violation]:
    if not system.reserve:
        return
    for period, row in enumerate(rows, 1):
        pairs = zip(system.units, row, strict=True)
        headroom = math.fsum(_capacity(unit, period - 1) - p for unit, p in pairs if unit.online)
        detail = f"the headroom is {headroom:g} MW, and must be {system.reserve:g}"
        yield Violation("reserve", None, period, system.reserve - headroom, detail)
