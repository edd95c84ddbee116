"""A store of energy, frozen and validated. Energy is in MWh."""

from dataclasses import KW_ONLY, dataclass

from eldmodel.checks import check_order, non_negative, store_name, store_numbers
from eldmodel.errors import DataError

ENERGY_FIELDS = ("energy_min", "energy_max", "energy_start", "energy_end")
EFFICIENCY_FIELDS = ("charge_efficiency", "discharge_efficiency")
STORAGE_FIELDS = (*ENERGY_FIELDS, "charge_max", "discharge_max", *EFFICIENCY_FIELDS)


@dataclass(frozen=True)
class Storage:
    """A store that draws C MW and gives D MW, at no cost of its own.

    In an hour its energy gains charge_efficiency·C − D/discharge_efficiency. It goes from
    `energy_start` to exactly `energy_end`.
    """

    name: str
    _: KW_ONLY
    energy_min: float = 0.0
    energy_max: float
    energy_start: float
    energy_end: float
    charge_max: float
    discharge_max: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    area: str | None = None

    def __post_init__(self) -> None:
        store_name(self, "a store", "area")
        store_numbers(self, self.label, STORAGE_FIELDS, non_negative)
        check_order(self, self.label, "energy_min", "energy_max")
        for level in ("energy_start", "energy_end"):
            check_order(self, self.label, "energy_min", level, "energy_max")
        for field in EFFICIENCY_FIELDS:
            if not 0 < (share := getattr(self, field)) <= 1:
                raise DataError(
                    f"{self.label}: {field} must be above 0 and at most 1, not {share:g}"
                )

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"storage {self.name}"


def check_reach(store: Storage, hours: float) -> None:
    """Refuse a last level that the store cannot reach in so many hours, even at full power."""
    low = store.energy_start - hours * store.discharge_max / store.discharge_efficiency
    high = store.energy_start + hours * store.charge_max * store.charge_efficiency
    slack = 1e-12 * store.energy_max
    if not low - slack <= store.energy_end <= high + slack:
        raise DataError(
            f"{store.label}: energy_end {store.energy_end:g} is out of reach; in {hours:g} h it "
            f"can reach {max(low, store.energy_min):g} to {min(high, store.energy_max):g} MWh"
        )
