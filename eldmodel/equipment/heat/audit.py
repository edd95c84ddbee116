"""Cost the heat, and judge it against the regions as they are given, without cutting them up."""

import math
from collections.abc import Iterator, Sequence

from eldmodel.equipment.heat.data import Boiler, Cogeneration
from eldmodel.equipment.variables import outside
from eldmodel.violation import Violation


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


def limit_violations(
    name: str, heat: Sequence[float], low: float, high: float
) -> Iterator[Violation]:
    """Yield each heat that is beyond the limits."""
    for period, h in enumerate(heat, 1):
        yield from outside("heat", name, period, f"the heat of unit {name}", h, low, high)


def heat_balance_violations(
    area: str | None, heats: Sequence[Sequence[float]], demand: Sequence[float]
) -> Iterator[Violation]:
    """Yield by how much the heat of an area, or of the whole system, misses its demand."""
    where = "" if area is None else f" in area {area}"
    for t, wanted in enumerate(demand):
        surplus = math.fsum(heat[t] for heat in heats) - wanted
        side = "above" if surplus > 0 else "below"
        detail = f"heat{where} is {abs(surplus):g} MWth {side} its demand"
        yield Violation("heat", area, t + 1, abs(surplus), detail)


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
