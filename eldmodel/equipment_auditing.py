"""Hand each piece of a system's equipment to the audit of its kind."""

from collections.abc import Iterator, Mapping

import numpy as np

from eldmodel.equipment.heat.audit import (
    heat_balance_violations,
    limit_violations,
    region_violations,
)
from eldmodel.equipment.hydro.audit import audit_reservoir
from eldmodel.equipment.storage.audit import audit_storage
from eldmodel.equipment.variables import Variables, outside
from eldmodel.system import System
from eldmodel.violation import Violation

Heat = Mapping[str, list[float]]  # MWth in each period, by source
Supply = tuple[str | None, list[float]]  # an area, and MW in each period


def heat_given(system: System, values: Variables) -> Heat:
    """Return the MWth of each boiler, and of each unit with cogeneration that is online."""
    names = [unit.name for unit in system.units if unit.cogeneration and unit.online]
    return {
        name: values.required("heat", name) for name in (*names, *(b.name for b in system.boilers))
    }


def audit_equipment(
    system: System, outputs: np.ndarray, heat: Heat, values: Variables
) -> tuple[list[Supply], list[Violation]]:
    """Return what the stores and the hydro plants give, and all that the equipment breaks."""
    supplies: list[Supply] = []
    found = list(_heat_violations(system, outputs, heat, values))
    for store in system.storage:
        mw, broken = audit_storage(store, values, system.period_hours)
        supplies.append((store.area, mw))
        found += broken
    for reservoir in system.reservoirs:
        mw, broken = audit_reservoir(reservoir, system.reservoirs, values, system.period_hours)
        supplies.append((reservoir.area, mw))
        found += broken
    for unit, power in zip(system.units, outputs.T.tolist(), strict=True) if values else ():
        for t, (p, stated) in enumerate(zip(power, values.stated("p", unit.name), strict=True), 1):
            what = f"the output of unit {unit.name} among the variables"
            found += outside("limit", unit.name, t, what, p if stated is None else stated, p, p)
    return supplies, found


def _heat_violations(
    system: System, outputs: np.ndarray, heat: Heat, values: Variables
) -> Iterator[Violation]:
    if system.heat_demand is None:
        return
    for unit, power in zip(system.units, outputs.T.tolist(), strict=True):
        if unit.cogeneration and unit.online:
            yield from region_violations(unit.name, unit.cogeneration, power, heat[unit.name])
        elif unit.cogeneration:
            stated = [h or 0.0 for h in values.stated("heat", unit.name)]
            yield from limit_violations(unit.name, stated, 0, 0)
    for boiler in system.boilers:
        yield from limit_violations(boiler.name, heat[boiler.name], boiler.h_min, boiler.h_max)
    areas = {unit.name: unit.area for unit in system.units} | {
        b.name: b.area for b in system.boilers
    }
    demands = {area.name: area.heat_demand for area in system.areas if area.heat_demand}
    for area, demand in demands.items():
        yield from heat_balance_violations(
            area, [heat[u] for u in heat if areas[u] == area], demand
        )
    if not demands:
        yield from heat_balance_violations(None, list(heat.values()), system.heat_demand)
