"""Charging, discharging, and the energy that they leave."""

from collections.abc import Sequence

import pyomo.environ as pyo

from eldmodel.equipment.params import Bounds, Expression, Model, declare_fields
from eldmodel.equipment.storage.data import STORAGE_FIELDS, Storage


def declare_storage(model: Model, stores: Sequence[Storage]) -> None:
    """Declare `charge`, `discharge` and the `energy` at the end of each period."""
    model.stores = pyo.Set(initialize=[store.name for store in stores])
    declare_fields(model, stores, STORAGE_FIELDS)
    model.charge = pyo.Var(model.stores, model.periods, bounds=_charge_limits)
    model.discharge = pyo.Var(model.stores, model.periods, bounds=_discharge_limits)
    model.energy = pyo.Var(model.stores, model.periods, bounds=_energy_limits)
    model.energy_balance = pyo.Constraint(model.stores, model.periods, rule=_energy_balance)
    model.final_energy = pyo.Constraint(model.stores, rule=_final_energy)


def _charge_limits(m: Model, s: str, t: int) -> Bounds:
    return 0, m.charge_max[s]


def _discharge_limits(m: Model, s: str, t: int) -> Bounds:
    return 0, m.discharge_max[s]


def _energy_limits(m: Model, s: str, t: int) -> Bounds:
    return m.energy_min[s], m.energy_max[s]


def _energy_balance(m: Model, s: str, t: int) -> Expression:
    before = m.energy[s, t - 1] if t > 1 else m.energy_start[s]
    gain = m.charge_efficiency[s] * m.charge[s, t] - m.discharge[s, t] / m.discharge_efficiency[s]
    return m.energy[s, t] == before + m.period_hours * gain


def _final_energy(m: Model, s: str) -> Expression:
    return m.energy[s, m.periods.last()] == m.energy_end[s]
