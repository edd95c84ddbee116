"""Cost the heat, and judge it against the regions as they are given, without cutting them up."""

import math
from collections.abc import Iterator, Sequence

from eldmodel.equipment.areas.data import AREAS
from eldmodel.equipment.findings import Findings
from eldmodel.equipment.heat.data import BOILERS, Boiler
from eldmodel.equipment.kind import Host
from eldmodel.equipment.variables import Series, Variables
from eldmodel.unit import Unit
from eldmodel.unit.cogeneration import Cogeneration
from eldmodel.violation import Violation


def audit(system: Host, outputs: Series, values: Variables, found: Findings) -> None:
    """Find what the boilers cost, and the regions, limits and balances that are broken."""
    heat = heat_given(system, values)
    for unit in system.units:
        name, what = unit.name, f"the heat of unit {unit.name}"
        if not unit.cogeneration:
            continue
        if unit.online:
            outside = region_violations(name, unit.cogeneration, outputs[name], heat[name])
            found.violations += (each for each in outside if (name, each.period) not in found.off)
        for t, h in enumerate(values.stated("heat", name), 1):
            if (name, t) in found.off:
                found.check("heat", name, t, what, h or 0.0, 0, 0)
    for boiler in BOILERS.of(system):
        name, what = boiler.name, f"the heat of unit {boiler.name}"
        found.costs.append([boiler_cost(boiler, h) for h in heat[name]])
        for t, h in enumerate(heat[name], 1):
            found.check("heat", name, t, what, h, boiler.h_min, boiler.h_max)
    demands: dict[str | None, Sequence[float]] = {
        area.name: area.heat_demand for area in AREAS.of(system) if area.heat_demand
    }
    for area, demand in (demands or {None: system.heat_demand or ()}).items():
        heats = [heat[each.name] for each in _sources(system) if area in (None, each.area)]
        where = "" if area is None else f" in area {area}"
        for t, wanted in enumerate(demand):
            surplus = math.fsum(each[t] for each in heats) - wanted
            side = "above" if surplus > 0 else "below"
            detail = f"heat{where} is {abs(surplus):g} MWth {side} its demand"
            found.violations.append(Violation("heat", area, t + 1, abs(surplus), detail))


def heat_given(system: Host, values: Variables) -> Series:
    """Return the MWth of each boiler, and of each unit with cogeneration that is online."""
    return {each.name: values.required("heat", each.name) for each in _sources(system)}


def _sources(system: Host) -> list[Unit | Boiler]:
    return [*(u for u in system.units if u.cogeneration and u.online), *BOILERS.of(system)]


def cogeneration_cost(unit: Cogeneration, p: float, h: float) -> float:
    """Return what heat adds to a unit's cost, in $/h."""
    return unit.cost_heat_lin * h + unit.cost_heat_quad * h * h + unit.cost_cross * p * h


def boiler_cost(boiler: Boiler, h: float) -> float:
    """Return a boiler's cost in $/h."""
    return boiler.cost_const + boiler.cost_heat_lin * h + boiler.cost_heat_quad * h * h


def region_violations(
    name: str, unit: Cogeneration, power: Sequence[float], heat: Sequence[float]
) -> Iterator[Violation]:
    """Yield the distance of each point that lies outside the region."""
    for period, (p, h) in enumerate(zip(power, heat, strict=True), 1):
        if distance := _distance(complex(p, h), [complex(*vertex) for vertex in unit.region]):
            detail = f"{p:g} MW with {h:g} MWth is outside the operating region"
            yield Violation("region", name, period, distance, detail)


def _distance(point: complex, vertices: Sequence[complex]) -> float:
    """A point is inside if a ray from it crosses the boundary an odd number of times."""
    inside, nearest = False, math.inf
    for k, end in enumerate(vertices):
        start = vertices[k - 1]
        along = end - start
        if (start.imag > point.imag) != (end.imag > point.imag):
            inside ^= point.real < (start + along * (point - start).imag / along.imag).real
        share = min(max(((point - start) / along).real, 0.0), 1.0)
        nearest = min(nearest, abs(start + share * along - point))
    return 0.0 if inside else nearest
