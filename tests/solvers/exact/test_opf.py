"""eld.exact with taps and shunts, against an independent model, enumeration and differences."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
from eldsolvers.exact.ac.outer_approximation import AcSearch
from eldsolvers.exact.ac.relaxation import NetworkRelaxation
from eldsolvers.exact.ac.tightening import Tightening
from eldsolvers.lp.conic import capped
from eldsolvers.method.control import Control
from eldsolvers.problem.rows import row_excess
from eldsolvers.reading.model import read_problem
from random_starts import best_of_starts
from random_systems import solve

# Both taps are in a mesh. One shifts the phase and has charging, and one has a line in parallel.
FILES = {
    "case.toml": 'network = "network.m"\nflow = "ac"\n',
    "network.m": """function mpc = network
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
1 3 10 5 0 0 1 1 0 230 1 1.06 0.94;
2 2 20 10 0 0 1 1 0 230 1 1.05 0.95;
3 1 60 25 1 4 1 1 0 230 1 1.05 0.95;
4 1 40 15 0 0 1 1 0 230 1 1.05 0.95;
];
mpc.gen = [
1 0 0 60 -30 1 100 1 120 10;
2 0 0 30 -20 1 100 1 90 10;
];
mpc.branch = [
1 2 0.02 0.08 0.03 0 0 0 0 0 1 -360 360;
3 1 0.01 0.09 0.02 65 0 0 1.02 2 1 -360 360;
2 4 0.01 0.12 0.00 0 0 0 0.97 0 1 -360 360;
2 4 0.05 0.25 0.01 0 0 0 0 0 1 -360 360;
3 4 0.03 0.10 0.01 0 0 0 0 0 1 -360 360;
];
""",
    "units.csv": """unit,bus,p_min,p_max,cost_const,cost_lin,cost_quad,valve_amp,valve_freq
A,1,10,120,0,8,0.01,0,0
B,2,10,90,0,8.5,0.02,0,0
""",
    "taps.csv": "branch,min,max\n2,0.9,1.1\n3,0.92,1.08\n",
    "shunts.csv": "bus,min_mvar,max_mvar\n3,-10,12\n",
}
STEPS = {
    "taps.csv": "branch,min,max,step\n2,0.95,1.05,0.05\n3,0.96,1.04,0.04\n",
    "shunts.csv": "bus,min_mvar,max_mvar,step_mvar\n3,0,30,30\n",
}
VALVES = {"units.csv": FILES["units.csv"].replace(",0,0\n", ",20,0.08\n")}


@pytest.fixture
def case(tmp_path):
    def load(files=None, **settings):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_text(text)
        return eldmodel.load(tmp_path, **settings)

    return load


def text_of(weights):
    return " + ".join(f"{weight}*{term}" for term, weight in weights.items())


@pytest.mark.parametrize(
    ("files", "weights"),
    [({}, {"loss": 1}), ({}, {"cost": 1, "voltage_deviation": 100}), (VALVES, {"cost": 1})],
)
def test_proves_the_best_of_random_starts(case, tmp_path, files, weights):
    results = solve(eldmodel.build_model(case(files, objective=text_of(weights))), gap=1e-4)
    best = best_of_starts(tmp_path, weights, starts=5)
    assert results.extra_info.status == "optimal"
    assert results.objective_bound <= best
    assert results.incumbent_objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("weights", [{"l_index": 1}, {"cost": 1, "l_index": 100}])
def test_the_l_index_is_minimised_and_said_to_have_no_bound(case, tmp_path, weights):
    results = solve(eldmodel.build_model(case(objective=text_of(weights))))
    assert results.incumbent_objective == pytest.approx(best_of_starts(tmp_path, weights, 3))
    assert results.extra_info.status == "feasible"
    assert "No useful bound on the L-index" in results.extra_info.message
    assert (results.objective_bound is None) == ("cost" not in weights)


def test_an_l_index_that_is_only_recorded_is_exact_and_spoils_no_proof(case):
    model = eldmodel.build_model(case())
    model.margin = pyo.Var(bounds=(0.5, None))
    model.record = pyo.Constraint(expr=model.margin == 1 - model.network.l_index)
    results = solve(model, gap=1e-4)
    assert results.extra_info.status == "optimal"
    assert results.incumbent_objective == pytest.approx(
        solve(eldmodel.build_model(case()), gap=1e-4).incumbent_objective
    )


def test_steps_give_the_best_of_all_positions(case, tmp_path):
    results = solve(eldmodel.build_model(case(STEPS, objective="loss")), gap=1e-4)
    found = []
    for a, b, mvar in itertools.product((0.95, 1, 1.05), (0.96, 1, 1.04), (0, 30)):
        (tmp_path / "taps.csv").write_text(f"branch,min,max\n2,{a},{a}\n3,{b},{b}\n")
        (tmp_path / "shunts.csv").write_text(f"bus,min_mvar,max_mvar\n3,{mvar},{mvar}\n")
        found.append(best_of_starts(tmp_path, {"loss": 1}, starts=1))
    assert results.extra_info.status == "optimal"
    assert results.objective_bound <= min(found)
    assert results.incumbent_objective == pytest.approx(min(found), rel=1e-6)


def test_a_users_rows_and_fixed_settings_hold_in_their_own_periods(case, tmp_path):
    model = eldmodel.build_model(case(objective="loss").replace(demand=[130, 130, 104]))
    tap, shunt = model.network.tap, model.network.shunt
    tap["branch 2", 1].fix(1.05)
    shunt["3", 1].fix(5)
    model.same = pyo.Constraint(expr=tap["branch 3", 2] + 0.5 * tap["branch 2", 2] == 1.5)
    model.again = pyo.Constraint(expr=tap["branch 3", 2] == tap["branch 2", 2] - 0.06)
    results = solve(model, gap=0.05)
    expected = best_of_starts(tmp_path, {"loss": 1}, 2, load=0.8)
    for taps, shunts in (
        ("2,1.05,1.05\n3,0.92,1.08", "3,5,5"),
        ("2,1.04,1.04\n3,0.98,0.98", "3,-10,12"),
    ):
        (tmp_path / "taps.csv").write_text(f"branch,min,max\n{taps}\n")
        (tmp_path / "shunts.csv").write_text(f"bus,min_mvar,max_mvar\n{shunts}\n")
        expected += best_of_starts(tmp_path, {"loss": 1}, 2)
    assert results.objective_bound <= expected
    assert results.incumbent_objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("weights", [{"cost": 1}, {"loss": 1}, {"cost": 1, "l_index": 500}])
def test_the_price_is_the_slope_of_the_optimum(case, tmp_path, weights):
    results = solve(eldmodel.build_model(case(objective=text_of(weights))), gap=0.1)
    less, more = (best_of_starts(tmp_path, weights, 2, load) for load in (0.999, 1.001))
    assert results.extra_info.prices[0] == pytest.approx((more - less) / 0.26, rel=1e-4)


def test_tightening_keeps_each_operation_below_the_ceiling(case):
    search = AcSearch(read_problem(eldmodel.build_model(case(objective="loss"))), Control())
    problem, equations, rng = search.dispatch, search.equations, np.random.default_rng(0)
    best = search.local.operate(problem.lower, Control())
    search.relaxation = relaxation = NetworkRelaxation(equations, 5)
    ceiling, points = 1.03 * problem.objective(best.x), []
    for _ in range(8):
        model = eldmodel.build_model(case(objective="loss"))
        for column, spread in zip(equations.controls, (0.02, 0.02, 2), strict=True):
            control = model.find_component(problem.variables[column].name)
            control.fix(np.clip(best.x[column] + rng.uniform(-spread, spread), *control.bounds))
        held = read_problem(model)
        found = AcSearch(held, Control()).local.operate(held.lower, Control())
        if found is not None and held.objective(found.x) <= ceiling:
            x = best.x.copy()
            x[equations.controls] = held.grid.settings(held, found.x)[0]
            points.append(np.r_[x, equations.products.at(found.voltages, equations.settings(x))])
    point, region = search.relax(Control()).point, equations.region
    program = capped(search.conic(relaxation), ceiling, point, ceiling - search.bound)
    for _ in range(2):
        region = Tightening(relaxation, program, point, Control()).narrowed(region, False)
    assert len(points) > 3
    assert max(row_excess(relaxation.cuts(region), each).max() for each in points) < 1e-9
    assert (np.ptp(region.quotient[:, :2], axis=0) < 0.75 * np.array([0.2, 0.16])).all()


@pytest.mark.parametrize("solver", ["exact", "ipopt"])
def test_a_limit_on_the_loss_is_in_the_price(case, solver):
    def capped_at(demand):
        model = eldmodel.build_model(case().replace(demand=demand))
        model.cap = pyo.Constraint(expr=model.network.loss <= 2.1)
        return model, solve(model, solver, **({"gap": 0.1} if solver == "exact" else {}))

    (_, less), (model, results), (_, more) = map(capped_at, (129.99, 130, 130.01))
    slope = (more.incumbent_objective - less.incumbent_objective) / 0.02
    assert pyo.value(model.network.loss) == pytest.approx(2.1)
    assert results.extra_info.prices[0] == pytest.approx(slope, rel=1e-3)
    bus = results.extra_info.grid[0].buses[2]
    assert bus.price == pytest.approx(bus.price_energy + bus.price_loss + bus.price_congestion)
