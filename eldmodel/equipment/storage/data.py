"""A store of energy, frozen and validated. Energy is in MWh."""

from dataclasses import KW_ONLY, dataclass

from eldmodel.checks import check_order
from eldmodel.equipment.columns import AreaName, BusName, Capacity, Efficiency, Energy, Name, Record
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError


@dataclass(frozen=True)
class Storage(Record):
    """A store that draws C MW and gives D MW, at no cost of its own.

    In an hour its energy gains charge_efficiency·C − D/discharge_efficiency. It goes from
    `energy_start` to exactly `energy_end`.
    """

    noun = "storage"

    name: Name
    _: KW_ONLY
    energy_min: Energy = 0.0
    energy_max: Energy
    energy_start: Energy
    energy_end: Energy
    charge_max: Capacity
    discharge_max: Capacity
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    area: AreaName = None
    bus: BusName = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_order(self, self.label, "energy_min", "energy_max")
        for level in ("energy_start", "energy_end"):
            check_order(self, self.label, "energy_min", level, "energy_max")


def _check_reach(system: Host) -> None:
    """Refuse a last level that a store cannot reach, even at full power."""
    hours = system.periods * system.period_hours
    for store in STORES.of(system):
        low = store.energy_start - hours * store.discharge_max / store.discharge_efficiency
        high = store.energy_start + hours * store.charge_max * store.charge_efficiency
        slack = 1e-12 * store.energy_max
        if not low - slack <= store.energy_end <= high + slack:
            raise DataError(
                f"{store.label}: energy_end {store.energy_end:g} is out of reach; in {hours:g} h "
                f"it can reach {max(low, store.energy_min):g} to "
                f"{min(high, store.energy_max):g} MWh"
            )


STORES = Schema(
    "storage",
    Storage,
    headings={"name": "unit"},
    variables={"charge": "charge MW", "discharge": "discharge MW", "energy": "MWh"},
    supply={"discharge": 1, "charge": -1},
)
STORAGE = Kind("storage", (STORES,), check=_check_reach, figure="storage")
