"""Follow a store's energy through the periods."""

from eldmodel.equipment.storage.data import Storage
from eldmodel.equipment.variables import Variables, outside
from eldmodel.violation import Violation


def audit_storage(
    store: Storage, values: Variables, hours: float
) -> tuple[list[float], list[Violation]]:
    """Return the net MW that the store gives, and what it breaks. Its levels need not be given."""
    name, level, found = store.name, store.energy_start, list[Violation]()
    charges, discharges = values.required("charge", name), values.required("discharge", name)
    what = f"the energy of {name}"
    periods = zip(charges, discharges, values.stated("energy", name), strict=True)
    for t, (drawn, given, stated) in enumerate(periods, 1):
        found += outside("storage", name, t, f"the charge of {name}", drawn, 0, store.charge_max)
        found += outside(
            "storage", name, t, f"the discharge of {name}", given, 0, store.discharge_max
        )
        level += hours * (drawn * store.charge_efficiency - given / store.discharge_efficiency)
        if stated is not None:
            found += outside("energy", name, t, f"{what}, as stated,", stated, level, level)
            level = stated
        found += outside("energy", name, t, what, level, store.energy_min, store.energy_max)
    end = store.energy_end
    found += outside("energy", name, values.periods, f"{what} at the end", level, end, end)
    return [given - drawn for drawn, given in zip(charges, discharges, strict=True)], found
