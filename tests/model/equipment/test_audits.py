"""A dispatch that is balanced, and breaks one limit of the equipment."""

import dataclasses

import pytest

from eldmodel import Area, Boiler, DataError, Reservoir, Storage, System, Tie, Unit, audit, load

GAS = Unit("gas", 0, 100, cost_lin=1)
LEVELS = {"energy_min": 2, "energy_max": 14, "energy_start": 8, "energy_end": 8}
STORE = Storage("s", **LEVELS, charge_max=7, discharge_max=7)
LAKE = Reservoir(
    "r",
    [5, 5],
    **{"volume_min": 45, "volume_max": 55, "volume_start": 50, "volume_end": 50},
    **{"discharge_min": 0, "discharge_max": 10, "p_max": 20, "power_q": 2},
)


def broken(system, dispatch, **series):
    names = {"charge": "s", "discharge": "s", "energy": "s", "heat": "b"}
    variables = {
        f"{family}[{names.get(family, 'r')},{t}]": value
        for family, values in series.items()
        for t, value in enumerate(values, 1)
    }
    found = audit(system, [[p] for p in dispatch], variables=variables).violations
    return [(each.kind, each.period, pytest.approx(each.amount_mw)) for each in found]


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({}, []),
        ({"charge_max": 4}, [("storage", 1, 1)]),
        ({"discharge_max": 3}, [("storage", 2, 2)]),
        ({"energy_max": 12}, [("energy", 1, 1)]),
        ({"energy_end": 9}, [("energy", 2, 1)]),
        ({"charge_efficiency": 0.8}, [("energy", 2, 1)]),
        ({"discharge_efficiency": 0.25, "energy_end": 2}, [("energy", 2, 9), ("energy", 2, 9)]),
    ],
)
def test_storage(changes, faults):
    system = System([GAS], [50, 50], storage=[dataclasses.replace(STORE, **changes)])
    assert broken(system, [55, 45], charge=[5, 0], discharge=[0, 5]) == faults


def test_a_stated_level_cannot_make_energy():
    system = System([GAS], [50, 50], storage=[STORE])
    found = broken(system, [45, 50], charge=[0, 0], discharge=[5, 0], energy=[8, 8])
    assert found == [("energy", 1, 5)]


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({}, []),
        ({"discharge_max": 7}, [("water", 1, 1)]),
        ({"discharge_min": 4}, [("water", 2, 2)]),
        ({"discharge_zones": [(0, 2), (7.5, 9)]}, [("water", 1, 0.5)]),
        ({"volume_min": 48}, [("water", 1, 1)]),
        ({"volume_end": 53}, [("water", 2, 3)]),
        ({"p_max": 15}, [("hydro", 1, 1)]),
        ({"p_min": 7}, [("hydro", 2, 3)]),
        ({"power_v": 0.01}, [("balance", 1, 0.47), ("balance", 2, 0.5)]),
    ],
)
def test_reservoirs(changes, faults):
    system = System([GAS], [50, 50], reservoirs=[dataclasses.replace(LAKE, **changes)])
    assert broken(system, [34, 46], release=[8, 2]) == faults


def test_boilers_availability_and_reserve():
    heated = System([GAS], 50, boilers=[Boiler("b", 5, 20)], heat_demand=22)
    assert broken(heated, [50], heat=[22]) == [("heat", 1, 2)]
    assert broken(heated, [50], heat=[19]) == [("heat", 1, 3)]
    varying = System([dataclasses.replace(GAS, availability=[48, 55])], [50, 50], reserve=6)
    assert broken(varying, [50, 50]) == [("limit", 1, 2), ("reserve", 1, 8), ("reserve", 2, 1)]


def test_ties_are_judged_as_given_or_else_at_their_best():
    units = [Unit(name, 0, 99, area=name) for name in "ABC"]
    areas, ties = [Area(name, 30) for name in "ABC"], [Tie("A", "B", 10), Tie("B", "C", 5)]
    system = System(units, 90, areas=areas, ties=ties)
    assert audit(system, [40, 25, 25]).feasible
    assert {v.kind for v in audit(system, [40, 26, 24]).violations} == {"balance"}
    (found,) = audit(system, [40, 26, 24], variables={"tie[B,C,1]": 6}).violations
    assert (found.kind, found.unit, found.amount_mw) == ("tie", "B-C", 1)
    unsent = audit(system, [40, 20, 30], variables={"tie[A,B,1]": 0, "tie[B,C,1]": 0})
    assert [(v.unit, v.amount_mw) for v in unsent.violations] == [("A", 10), ("B", 10)]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"heat[4,1]": None}, r"no value for heat\[4,1\]"),
        ({"heat[9,1]": 0}, r"no variable heat\[9,1\]"),
        ({"heat[4,2]": 0}, "periods are 1 to 1"),
        ({"heat['4',1]": 0}, "given twice"),
        ({"warmth": 0}, "no variable 'warmth'"),
        ({"heat[4,1]": float("nan")}, "finite"),
    ],
)
def test_variables_that_do_not_fit_are_refused(more, cause):
    heat = {"heat[2,1]": 40, "heat[3,1]": 75, "heat[4,1]": 0}
    assert audit(load("chp4"), [0, 160, 40], variables=heat).cost == pytest.approx(9257.075)
    with pytest.raises(DataError, match=cause):
        audit(load("chp4"), [0, 160, 40], variables=heat | more)
