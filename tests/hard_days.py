"""Days whose gaps are hard to close. The tests and the benchmarks share these.

`PUMPED` has the ways of adding one pumped plant to a case, by name.
"""

import dataclasses
import math
from functools import partial

import pyomo.environ as pyo

import eldmodel
from eldmodel.equipment.storage.data import Storage
from extended_models import add_supply, standard

LAKE, LEVEL, EFFICIENCY, RATING = 220, 60, 0.78, 35
# The ways of writing one plant, as the arguments of `with_pumped_plant`.
_SPELLINGS = {
    "levels": {},
    "sums, no level": {"level": "sums"},
    "fixed first and last levels": {"first": "fixed", "last": "fixed"},
    "first level in a row, last a bound": {"first": "row", "last": "bound"},
    "limits as rows": {"bounded": False},
    "negated rows in kWh": {"factor": -1000},
    "per unit": {"unit": 100},
    "kW": {"unit": 1e-3, "bounded": False, "level": "sums"},
    "net flow": {"net": True},
    "net flow, sums, per unit": {"net": True, "level": "sums", "unit": 100, "bounded": False},
}


def with_pumped_plant(
    case="deed5",
    level="variables",
    first="constant",
    last="row",
    bounded=True,
    net=False,
    factor=1,
    unit=1,
):
    """The plant's variables are in `unit` MW, and its equalities are multiplied by `factor`."""
    m = standard(case)
    lake, start, rating = LAKE / unit, LEVEL / unit, RATING / unit
    m.pump = pyo.Var(m.periods, bounds=(0, rating if bounded else None))
    m.turbine = pyo.Var(m.periods, bounds=(0, rating if bounded else None))
    m.plant, end = pyo.ConstraintList(), m.periods.last()

    def equal(left, right):
        m.plant.add(factor * left == factor * right)

    gains = {t: EFFICIENCY * m.pump[t] - m.turbine[t] for t in m.periods}
    if level == "sums":
        levels = {t: start + sum(gains[s] for s in range(1, t + 1)) for t in m.periods}
    else:
        levels = m.level = pyo.Var(range(end + 1), bounds=(0, lake) if bounded else None)
        if first == "fixed":
            m.level[0].fix(start)
        elif first == "row":
            equal(m.level[0], start)
        for t in m.periods:
            before = start if t == 1 and first == "constant" else m.level[t - 1]
            equal(m.level[t], before + gains[t])
    for t in m.periods:
        m.plant.add(m.pump[t] + m.turbine[t] <= rating)
        if level == "sums" or not bounded:
            m.plant.add(-levels[t] <= 0)
            m.plant.add(levels[t] <= lake)
    if last == "fixed":
        m.level[end].fix(start)
    elif last == "bound":
        m.level[end].setlb(start)
    else:
        equal(levels[end], start)
    if not net:
        return add_supply(m, lambda t: unit * (m.turbine[t] - m.pump[t]))
    m.net = pyo.Var(m.periods, bounds=(-rating, rating) if bounded else None)
    for t in m.periods:
        equal(m.net[t], m.turbine[t] - m.pump[t])
    return add_supply(m, lambda t: unit * m.net[t])


def with_storage_table(case="deed5"):
    """The same plant as a built-in store, which may pump and generate at once at full power."""
    levels = {"energy_max": LAKE, "energy_start": LEVEL, "energy_end": LEVEL}
    powers = {"charge_max": RATING, "discharge_max": RATING, "charge_efficiency": EFFICIENCY}
    system = eldmodel.load(case) if isinstance(case, str) else case
    return standard(system.replace(storage=[Storage("lake", **levels, **powers)]))


def day_of(system):
    """A day about the system's one demand. Each unit may move a quarter of its range in an hour."""
    ramps = [(unit.p_max - unit.p_min) / 4 for unit in system.units]
    units = [
        dataclasses.replace(unit, ramp_up=ramp, ramp_down=ramp)
        for unit, ramp in zip(system.units, ramps, strict=True)
    ]
    shape = [0.85 - 0.2 * math.cos(2 * math.pi * (t - 3) / 24) for t in range(24)]
    return system.replace(units=units, demand=[share * system.demand[0] for share in shape])


PUMPED = {name: partial(with_pumped_plant, **options) for name, options in _SPELLINGS.items()}
PUMPED["storage table"] = with_storage_table
