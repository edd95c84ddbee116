"""`memetic` reaches proved optima."""

import numpy as np
import pytest
from pyomo.environ import Constraint

import eldmodel
from eldmodel import System, Unit
from random_systems import dispatch_of, random_system, scip, solve

HOURS = ["ws3", "sinha13", "sinha40", "hota40", "gaing6", "gaing15", "kepco140", "multifuel10"]


def assert_finds_the_optimum(system, evaluations):
    model = eldmodel.build_model(system)
    optimum = solve(model, gap=1e-8).incumbent_objective
    found = solve(model, "memetic", evaluations=evaluations).incumbent_objective
    assert found == (None if optimum is None else pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("case", HOURS)
def test_the_built_in_cases(case):
    assert_finds_the_optimum(eldmodel.load(case), 50_000)


@pytest.mark.parametrize("seed", range(40))
def test_random_systems(seed):
    assert_finds_the_optimum(random_system(seed, units=2 + seed % 9), 30_000)


def test_a_day():
    model = eldmodel.build_model(eldmodel.load("deed5"))
    found = solve(model, "memetic", evaluations=40_000).incumbent_objective
    assert 43103.7 <= found <= 43120.22 * 1.001


@pytest.mark.parametrize("seed", range(8))
def test_short_days_under_a_cap_agree_with_scip(seed):
    system = random_system(seed, units=3, periods=3, emission=True, kinds=("convex", "valves"))
    emissions = []
    for weight in (0, 1):
        model = eldmodel.build_model(system.replace(weight=weight))
        if solve(model, "memetic", evaluations=3000).incumbent_objective is None:
            assert scip(model).bound == np.inf
            return
        emissions.append(eldmodel.audit(system, dispatch_of(model)).emission)
    model = eldmodel.build_model(system.replace(emission_cap=np.mean(emissions) + 0.01))
    found = solve(model, "memetic", evaluations=30_000).incumbent_objective
    assert found == pytest.approx(scip(model).objective, rel=1e-4)


def test_a_cap_does_as_well_as_the_weight_that_meets_it():
    """The optimum of a weighted sum is the cheapest schedule with so little emission."""
    system = eldmodel.load("deed5").without("valve-points", "zones")
    model = eldmodel.build_model(system.replace(weight=0.7))
    solve(model, "memetic", evaluations=3000)
    weighted = eldmodel.audit(system, dispatch_of(model))
    model = eldmodel.build_model(system.replace(emission_cap=weighted.emission))
    found = solve(model, "memetic", evaluations=30_000).incumbent_objective
    assert found == pytest.approx(weighted.cost, rel=2e-5)


def test_limited_energy_goes_to_the_dearest_hours():
    """Free water levels the thermal unit's output, here at 100 MW."""
    demand = np.random.default_rng(0).uniform(110, 190, 24)
    units = [Unit("water", 0, 100), Unit("steam", 0, 200, cost_quad=0.01)]
    model = eldmodel.build_model(System(units, demand))
    drawn = sum(model.p["water", t] for t in model.periods)
    model.lake = Constraint(expr=drawn <= (demand - 100).sum())
    found = solve(model, "memetic", evaluations=30_000).incumbent_objective
    assert found == pytest.approx(24 * 0.01 * 100**2, rel=1e-5)


@pytest.mark.parametrize("handling", ["repair", "slack", "penalty"])
def test_a_capped_day_keeps_its_budget_and_repeats(handling):
    system = random_system(1, units=4, periods=4, emission=True, kinds=("valves",))
    model = eldmodel.build_model(system)
    solve(model, "de", evaluations=1)
    cap = eldmodel.audit(system, dispatch_of(model)).emission
    model = eldmodel.build_model(system.replace(emission_cap=cap))
    for budget in (1, 25, 60, 777, 5000):
        first, again = (
            solve(model, "memetic", evaluations=budget, handling=handling).extra_info
            for _ in range(2)
        )
        assert (first.status, first.history) == ("feasible", again.history)
        assert budget - 1 <= first.evaluations <= budget
