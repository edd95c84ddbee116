"""Charging, discharging, and the energy that they leave."""

import pyomo.environ as pyo

from eldmodel.equipment.kind import Host
from eldmodel.equipment.params import Expression, Model, bounded, declare_fields
from eldmodel.equipment.storage.data import STORES


def declare(model: Model, system: Host) -> None:
    """Declare `charge`, `discharge` and the `energy` at the end of each period."""
    model.stores = pyo.Set(initialize=[store.name for store in STORES.of(system)])
    declare_fields(model, STORES.of(system), STORES.columns("number", "share"))
    if buses := {store.name: store.bus for store in STORES.of(system) if store.bus is not None}:
        model.store_bus = pyo.Param(list(buses), initialize=buses, within=pyo.Any)
    model.charge = bounded(model.stores, None, model.charge_max)
    model.discharge = bounded(model.stores, None, model.discharge_max)
    model.energy = bounded(model.stores, model.energy_min, model.energy_max)
    model.energy_balance = pyo.Constraint(model.stores, model.periods, rule=_energy_balance)
    model.final_energy = pyo.Constraint(model.stores, rule=_final_energy)


def _energy_balance(m: Model, s: str, t: int) -> Expression:
    before = m.energy[s, t - 1] if t > 1 else m.energy_start[s]
    gain = m.charge_efficiency[s] * m.charge[s, t] - m.discharge[s, t] / m.discharge_efficiency[s]
    return m.energy[s, t] == before + m.period_hours * gain


def _final_energy(m: Model, s: str) -> Expression:
    return m.energy[s, m.periods.last()] == m.energy_end[s]
