"""Check that a system's equipment fits together, and refuse what has no meaning.

A refusal starts with the label of the record at fault, by which a reader can name its row.
"""

from __future__ import annotations

from itertools import pairwise, product
from typing import TYPE_CHECKING

from eldmodel.checks import sequence, series, store
from eldmodel.equipment.areas.data import Area, Tie, check_places, check_sum, check_ties
from eldmodel.equipment.heat.data import Boiler
from eldmodel.equipment.hydro.data import Reservoir, check_cascade
from eldmodel.equipment.storage.data import Storage, check_reach
from eldmodel.errors import DataError
from eldmodel.limits import MAX_UNIT_PERIODS
from eldmodel.unit import Unit

if TYPE_CHECKING:
    from eldmodel.system import System

KINDS = {"areas": Area, "ties": Tie, "boilers": Boiler, "storage": Storage, "reservoirs": Reservoir}


def check_equipment(system: System) -> None:
    """Check the equipment of a system that is being built, whose other fields are checked."""
    if system.heat_demand is not None:
        store(system, heat_demand=series(system.heat_demand, "the heat demand"))
    _check_records(system)
    _check_heat(system)
    _check_periods(system)
    _check_areas(system)
    for each in system.storage:
        check_reach(each, system.periods * system.period_hours)
    check_cascade(system.reservoirs, system.period_hours)
    if system.network is not None:
        if system.areas:
            raise DataError("a network says where power flows, so it cannot go with areas and ties")
        for label in [s.label for s in system.storage] + [r.label for r in system.reservoirs]:
            raise DataError(f"{label}: it is at no bus, so it cannot go with a network")


def _check_records(system: System) -> None:
    for field, kind in KINDS.items():
        records = sequence(getattr(system, field), f"the {field}")
        if not all(isinstance(record, kind) for record in records):
            raise DataError(f"each of the {field} must be an eldmodel.{kind.__name__}")
        if len(records) * system.periods > MAX_UNIT_PERIODS:
            raise DataError(f"the {field} exceed the limit of {MAX_UNIT_PERIODS} over all periods")
        store(system, **{field: records})
    if system.has_equipment:
        # A table of a dispatch has rows for all of these, and calls a reservoir reservoir_NAME.
        plant: list[Unit | Boiler | Storage] = [*system.units, *system.boilers, *system.storage]
        rows = [(each.name, each.label) for each in plant]
        _check_names([*rows, *((f"reservoir_{r.name}", r.label) for r in system.reservoirs)])
        _check_names([(area.name, area.label) for area in system.areas])


def _check_names(named: list[tuple[str, str]]) -> None:
    taken = set()
    for name, label in named:
        if name.strip() in taken:
            raise DataError(f"{label}: its name is taken")
        taken.add(name.strip())


def _check_heat(system: System) -> None:
    for first, second in pairwise(system.units):
        if first.cogeneration and not second.cogeneration:
            raise DataError(f"{first.label}: units with cogeneration must come after the others")
    sources: list[Unit | Boiler] = [*(u for u in system.units if u.cogeneration), *system.boilers]
    if system.heat_demand is None:
        for source in sources:
            raise DataError(
                f"{source.label}: it gives heat, and there is no demand for heat; "
                "add a column heat_mwth to the demand, or give --heat-demand"
            )
        return
    running = [each for each in sources if getattr(each, "online", True)]
    if not running:
        raise DataError("there is a demand for heat, and no boiler or cogeneration to meet it")
    for area in system.areas:
        if any(area.heat_demand or ()) and all(each.area != area.name for each in running):
            raise DataError(f"{area.label}: it has a demand for heat, and nothing to meet it")


def _check_periods(system: System) -> None:
    for unit in system.units:
        if unit.curtailment_cost and unit.availability is None:
            raise DataError(f"{unit.label}: a curtailment_cost needs its availability")
    profiles = [
        ("the heat demand", system.heat_demand),
        *((f"{unit.label}: the availability", unit.availability) for unit in system.units),
        *((f"{area.label}: the demand", area.demand) for area in system.areas),
        *((f"{area.label}: the heat demand", area.heat_demand) for area in system.areas),
        *((f"{each.label}: the inflow", each.inflow) for each in system.reservoirs),
    ]
    for what, profile in profiles:
        if profile is not None and len(profile) != system.periods:
            raise DataError(
                f"{what} has {len(profile)} period(s), and the system has {system.periods}"
            )


def _check_areas(system: System) -> None:
    areas, heated = system.areas, any(area.heat_demand for area in system.areas)
    placed: list[Unit | Storage | Reservoir | Boiler] = [
        *system.units,
        *system.storage,
        *system.reservoirs,
        *(boiler for boiler in system.boilers if heated or boiler.area is not None),
    ]
    check_places(((each.label, each.area) for each in placed), areas)
    check_ties(system.ties, areas)
    if not areas:
        return
    served = {each.area for each in placed if not isinstance(each, Boiler)}
    served.update(*((tie.from_area, tie.to_area) for tie in system.ties))
    for area in areas:
        if area.name not in served:
            raise DataError(f"{area.label}: it has no unit and no tie")
        if heated and area.heat_demand is None:
            raise DataError(f"{area.label}: it needs a heat demand, as other areas have one")
    for t, demand in enumerate(system.demand):
        check_sum(f"the demand of period {t + 1}", (area.demand[t] for area in areas), demand)
        if heated:
            heats = (area.heat_demand[t] for area in areas if area.heat_demand)
            whole = system.heat_demand[t] if system.heat_demand else 0.0
            check_sum(f"the heat demand of period {t + 1}", heats, whole)
    _check_area_losses(system)


def _check_area_losses(system: System) -> None:
    losses, units = system.losses, system.units
    check_sum("B00", (area.loss_b00 for area in system.areas), losses.b00 if losses else 0.0)
    if losses is None:
        return
    for i, j in product(range(len(units)), repeat=2):
        if losses.b[i][j] and units[i].area != units[j].area:
            raise DataError(
                f"B({i + 1},{j + 1}) joins units {units[i].name} and {units[j].name}, of different "
                "areas, so that loss belongs to neither; B must be block diagonal"
            )
