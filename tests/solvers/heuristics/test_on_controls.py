"""Heuristics on taps and shunts. Pyomo and pandapower confirm every answer."""

import dataclasses

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
import eldsolvers
from eldmodel import Shunt, Storage, Tap, study
from eldsolvers.plugin.builtin import HEURISTICS
from grids import five_buses, solve

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")


@pytest.fixture
def five(tmp_path):
    system = eldmodel.load(five_buses(tmp_path), flow="ac")
    taps = Tap("3", 0.9, 1.1), Tap("2", 0.9, 1.1, 0.05)
    return system.replace(taps=taps, shunts=(Shunt("30", -5, 20), Shunt("40", 0, 6, 2)))


def search(model, name="de", evaluations=5000, **options):
    results = solve(model, f"eld.{name}", solver_options={"evaluations": evaluations, **options})
    return results.incumbent_objective


@pytest.mark.parametrize("name", [*HEURISTICS, "scipy.differential_evolution"])
def test_every_heuristic_moves_the_controls(name, five):
    for handling in ("repair", "slack", "penalty") if name in HEURISTICS else (None,):
        options = {"evaluations": 200} | ({"handling": handling} if handling else {})
        (state,) = study.solve(five, name, options=options).grid
        assert state.taps[0].ratio != 0.97
        assert round(state.taps[1].ratio, 9) in (0.9, 0.95, 1.0, 1.05, 1.1)
        assert round(state.shunts[1].mvar, 9) in (0, 2, 4, 6)


@pytest.mark.parametrize(
    ("case", "objective", "least", "within"),
    [
        ("opf30", "cost", 800.4111, 1e-4),
        ("opf30", "loss", 3.0838827, 2e-2),
        ("opf30", "cost + 100*voltage_deviation", 813.1097, 2e-3),
        ("orpd30steps", "loss", 4.41033, 5e-3),
    ],
)
def test_the_optima_of_an_independent_model_are_neared(case, objective, least, within):
    result = study.solve(eldmodel.load(case, objective=objective), "de:evaluations=12000")
    assert -1e-6 < result.objective / least - 1 < within


def test_the_l_index_is_lowered_and_can_be_capped():
    model = eldmodel.build_model(eldmodel.load("opf30"))
    search(model, evaluations=2000)
    free, model.objective.expr = pyo.value(model.network.l_index), model.network.l_index
    least = search(model, evaluations=3000)
    assert least < free - 5e-4
    model.objective.expr = -model.network.l_index
    model.cap = pyo.Constraint(expr=model.network.l_index <= least + 3e-3)
    assert -search(model, evaluations=500) == pytest.approx(least + 3e-3, abs=2e-4)


def test_a_users_bounds_fixed_values_and_rows_hold_over_periods(five):
    five = five.replace(taps=five.taps[:1], shunts=five.shunts[:1], demand=[200, 260])
    model = eldmodel.build_model(five)
    tap, shunt = model.network.tap, model.network.shunt
    tap["branch 3", 1].fix(1.02)
    shunt["30", 2].setub(3)
    model.slow = pyo.Constraint(expr=(-0.01, tap["branch 3", 2] - tap["branch 3", 1], 0.01))
    model.low = pyo.Constraint(expr=model.network.v_squared["30", 1] <= 0.9)
    found = search(model, evaluations=40000)
    assert tap["branch 3", 1].value == 1.02
    assert found == pytest.approx(solve(model, "eld.ipopt").incumbent_objective, rel=5e-4)


@pytest.mark.parametrize("flow", ["ac", "losses"])
def test_storage_and_shedding_stand_at_their_buses(flow, tmp_path):
    ends = {"energy_max": 40, "energy_start": 20, "energy_end": 20}
    store = Storage("lake", bus="30", charge_max=20, discharge_max=20, **ends)
    system = eldmodel.load(five_buses(tmp_path), flow=flow)
    system = system.replace(
        storage=[store], demand=[120, 280], shed_cost=19 if flow == "ac" else None
    )
    local = study.solve(system, "ipopt")
    assert local.cost < study.solve(system.replace(storage=()), "ipopt").cost - 10
    assert study.solve(system, "de:evaluations=40000").cost == pytest.approx(local.cost, rel=1e-3)


def test_a_point_has_the_outputs_the_controls_and_then_the_set_points(five):
    taps = [dataclasses.replace(tap, step=None) for tap in five.taps]
    model = eldmodel.build_model(five.replace(taps=taps, shunts=five.shunts[:1]))
    space = eldsolvers.search_space(model)
    assert space.upper == pytest.approx([250, 90, 70, 60, 1.1, 1.1, 20, 1.1, 1.1, 1.1])
    space.load(point := space.repair(np.random.default_rng(1).uniform(space.lower, space.upper)))
    assert model.network.tap["branch 2", 1].value == point[5]
    assert study.verify(model).feasible
