"""The models of the equipment: against published optima, SCIP, hand sums and the audit."""

import dataclasses
from itertools import combinations

import numpy as np
import pytest

from eldmodel import (
    Area,
    Boiler,
    Cogeneration,
    Reservoir,
    Storage,
    System,
    Tie,
    Unit,
    audit,
    build_model,
    load,
    study,
)
from eldmodel.study.models.auditing import audit_model
from eldmodel.study.models.values import dispatch_of, values_of
from equipped_systems import DENTED, KINDS, equipped
from random_systems import scip

OPTIMA = [
    ("abido6", {}, "605.9984"),
    ("abido6", {"weight": 0}, "0.194179"),
    ("basu10", {}, "111497.6308"),
    ("basu10", {"weight": 0}, "3932.2433"),
    ("basu40", {}, "121412.5355"),
    ("basu40", {"weight": 0}, "176682.2647"),
    ("india19", {}, "16945.6023"),
    ("taipower38", {}, "9417235.7864"),
    ("su20", {}, "60152.5294"),
    ("cubic3", {}, "22729.3246"),
    ("cubic26", {}, "27244.5518"),
    ("cubic26", {"demand": 2400}, "32642.2424"),
    ("areas40", {}, "121592.0939"),
    ("chp4", {}, "9257.0750"),
    ("chp5", {}, "13672.8341"),
    ("chp5", {"demand": 250, "heat_demand": 175}, "12117.1701"),
    ("chp5", {"demand": 160, "heat_demand": 220}, "11759.0097"),
    ("chp7", {}, "10094.2040"),
    ("chp24", {}, "57825.4365"),
    ("chp24", {"copies": 2}, "115611.7369"),
    ("chp24", {"copies": 4}, "231204.3971"),  # below the 231206.6228 of the literature
    ("soroudi4", {}, "223360.0645"),
    ("hydro4", {"without": "valve-points,zones"}, "925866.4134"),
    ("sinha40", {"copies": 2}, "242794.7"),
    ("multifuel10", {"copies": 16}, "9981.2249"),
]


@pytest.mark.parametrize(("case", "changes", "printed"), OPTIMA, ids=str)
def test_a_known_optimum_is_proved(case, changes, printed):
    result, place = study.solve(load(case, **changes)), 10.0 ** -len(printed.partition(".")[2])
    assert result.status == "optimal" and result.bound <= float(printed) + place
    assert result.objective == pytest.approx(float(printed), rel=1e-6, abs=place)


@pytest.mark.parametrize(
    ("seed", "kinds"),
    list(enumerate([KINDS, KINDS, *((*pair, "losses") for pair in combinations(KINDS[:5], 2))])),
    ids=str,
)
def test_a_combination_has_the_optimum_that_scip_finds(seed, kinds):
    system = equipped(seed, kinds, hours=(0.5, 1, 2)[seed % 3])
    result, peer = study.solve(system, gap=1e-5), scip(build_model(system))
    assert result.status == "optimal" and result.bound <= peer.objective * (1 + 1e-6)
    assert result.objective == pytest.approx(peer.objective, rel=2e-5)


@pytest.fixture(scope="module")
def solved():
    system = equipped(1, periods=3)
    return system, study.solve(system, gap=1e-2)


def test_the_audit_and_the_model_agree_on_every_damaged_dispatch(solved):
    """Each variable is in some equality, and so cannot move alone."""
    system, result = solved
    model = build_model(system)
    sound = {name: x for name, x in result.variables.items() if "indicator" not in name}
    assert audit_model(model, sound).objective == pytest.approx(result.objective, rel=1e-12)
    for name in sound:
        of_model = audit_model(model, sound | {name: sound[name] + 0.01})
        of_data = audit(system, dispatch_of(model), variables=values_of(model))
        assert not of_model.feasible and not of_data.feasible, name
        assert of_data.objective == pytest.approx(of_model.objective, rel=1e-12)


def test_the_answer_needs_only_its_decisions(solved):
    system, result = solved
    families = "heat[", "charge[", "discharge[", "release["
    decisions = {name: x for name, x in result.variables.items() if name.startswith(families)}
    found = audit(system, result.dispatch, 1e-5, variables=decisions)
    assert found.feasible and found.cost == result.cost


def test_shorter_periods_scale_the_cost_the_emission_and_the_ramps():
    slow = Unit("slow", 0, 200, cost_const=8, cost_lin=10, em_lin=2, ramp_up=40, p_prev=100)
    system = System([slow, Unit("peak", 0, 200, cost_lin=50)], [150, 150], period_hours=0.25)
    result = study.solve(system)
    assert np.ravel(result.dispatch) == pytest.approx([110, 40, 120, 30])
    assert result.cost == pytest.approx((2 * 8 + 10 * 230 + 50 * 70) / 4)
    assert result.emission == pytest.approx(2 * 230 / 4)
    assert result.prices == pytest.approx([50, 50])
    assert [v.amount_mw for v in audit(system, [[140, 10], [150, 0]]).violations] == [30]


def test_halving_the_periods_of_a_convex_day_changes_nothing():
    day = load("soroudi4", without="ramps")
    units = [
        dataclasses.replace(u, availability=u.availability and np.repeat(u.availability, 2))
        for u in day.units
    ]
    halves = day.replace(units=units, demand=np.repeat(day.demand, 2), period_hours=0.5)
    assert study.solve(halves).cost == pytest.approx(study.solve(day).cost, rel=1e-6)


def test_a_store_loses_energy_both_ways_and_curtailment_is_paid_for():
    wind = Unit("wind", 0, 100, availability=[60, 0], curtailment_cost=1)
    levels = {"energy_max": 99, "energy_start": 0, "energy_end": 0, "discharge_max": 99}
    store = Storage("s", **levels, charge_max=20, charge_efficiency=0.8, discharge_efficiency=0.5)
    system = System(
        [wind, Unit("gas", 0, 99, cost_lin=50)], [30, 30], storage=[store], period_hours=2
    )
    result = study.solve(system)
    assert result.variables["energy[s,1]"] == pytest.approx(2 * 20 * 0.8)
    assert result.cost == pytest.approx(2 * (1 * 10 + 50 * (30 - 20 * 0.8 * 0.5)))


def test_a_full_tie_parts_the_prices():
    units = [Unit("a", 0, 99, cost_lin=10, area="A"), Unit("b", 0, 99, cost_lin=30, area="B")]
    system = System(units, 90, areas=[Area("A", 40), Area("B", 50)], ties=[Tie("B", "A", 20)])
    result = study.solve(system)
    assert result.variables["tie[B,A,1]"] == pytest.approx(-20) and result.prices is None
    prices = {name: pytest.approx(price) for name, (price,) in result.other_prices.items()}
    assert prices == {"power in area A": 10, "power in area B": 30}


@pytest.mark.parametrize(
    ("delay", "hours", "arrivals"),
    [(0, 1, [1, 2, 4]), (1, 1, [0, 1, 2]), (1, 0.5, [0, 0, 0.5]), (0.5, 2, [1.5, 3.5, 7])],
)
def test_water_arrives_after_its_delay(delay, hours, arrivals):
    lake = {"volume_min": 0, "volume_max": 99, "volume_start": 50, "discharge_max": 4, "p_max": 0}
    upper = Reservoir("a", [1, 2, 4], downstream="b", delay_h=delay, volume_end=50, **lake)
    lower = Reservoir("b", [0, 0, 0], volume_end=50 + sum(arrivals), **lake)
    system = System([Unit("u", 0, 9)], [1, 1, 1], reservoirs=[upper, lower], period_hours=hours)
    values = {}
    for t, (q, volume) in enumerate(zip(upper.inflow, 50 + np.cumsum(arrivals), strict=True), 1):
        values |= {f"release[a,{t}]": q, f"volume[a,{t}]": 50, f"hydro[a,{t}]": 0, f"p[u,{t}]": 1}
        values |= {f"release[b,{t}]": 0, f"volume[b,{t}]": volume, f"hydro[b,{t}]": 0}
    assert audit_model(build_model(system), values).feasible
    assert audit(system, [[1]] * 3, variables=values).feasible


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_a_network_takes_heat_availability_and_short_periods(flow):
    grid = load("pandapower:case9", flow=flow)
    slack, second, third = grid.units
    units = [
        slack,
        dataclasses.replace(second, availability=[60]),
        dataclasses.replace(third, cogeneration=Cogeneration(DENTED, cost_cross=0.01)),
    ]
    system = grid.replace(
        units=units, heat_demand=30, boilers=[Boiler("b", 0, 50, cost_heat_lin=9)]
    )
    hour, quarter = (study.solve(system.replace(period_hours=h), gap=0.01) for h in (1, 0.25))
    assert hour.dispatch[0][1:] == pytest.approx([60, 90], abs=1e-3)
    assert 4 * quarter.cost == pytest.approx(hour.cost, rel=1e-4)
    assert quarter.grid[0].buses[3].price == pytest.approx(hour.grid[0].buses[3].price, rel=1e-3)


def test_an_edit_of_a_param_reaches_the_solver():
    model = build_model(load("chp5"))
    model.demand[1], model.heat_demand[1] = 250, 175
    assert study.solve(model).objective == pytest.approx(12117.1701, rel=1e-6)
    model = build_model(load("soroudi4"))
    model.availability["wind", 1] = 7
    assert study.solve(model).variables["p[wind,1]"] == pytest.approx(7)


def test_a_unit_that_is_offline_gives_no_heat():
    system = load("chp4")
    system = system.replace(
        units=[*system.units[:2], dataclasses.replace(system.units[2], online=False)]
    )
    result = study.solve(system)
    assert result.objective == pytest.approx(scip(build_model(system)).objective, rel=1e-6)
    found = audit(system, result.dispatch, variables=result.variables | {"heat[3,1]": 5})
    assert [(v.kind, v.unit, v.amount_mw) for v in found.violations] == [("heat", "3", 5)]
