"""Heuristics on outputs and voltage set-points. Pyomo and pandapower confirm every answer."""

import dataclasses

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import eldmodel
import eldnetworks
import eldsolvers
from eldmodel import study
from eldmodel.auditing import unit_cost
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.documents import plain
from eldmodel.study.records.decoding import record
from eldmodel.study.records.design import Entrant
from eldmodel.study.running.tasks import Task
from eldsolvers.evaluation.run import Run
from eldsolvers.method.control import Control
from eldsolvers.reading.model import read_problem
from eldsolvers.repair.projection.flow_rows import run_flow
from grids import awkward_net, awkward_units, five_buses, model_on, solve, stored_net

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")


@pytest.fixture
def five(tmp_path):
    return eldmodel.load(five_buses(tmp_path), flow="ac")


def search(model, name="de", evaluations=5000, **options):
    results = solve(model, f"eld.{name}", solver_options={"evaluations": evaluations, **options})
    return results.incumbent_objective


def optimum(model):
    return solve(model, rel_gap=0.1).incumbent_objective


@pytest.mark.parametrize(
    ("name", "handling"),
    [("de", "repair"), ("de", "slack"), ("de", "penalty"), ("memetic", "repair")],
)
def test_the_cost_of_runopp_is_reached(name, handling):
    net = stored_net("case14")
    model = eldmodel.build_model(eldmodel.load("pandapower:case14", flow="ac"))
    found = search(model, name, 10_000, handling=handling)
    pp.runopp(net, numba=False)
    assert -1e-5 < found / net.res_cost - 1 < (0.05 if handling == "penalty" else 1e-3)


@pytest.mark.parametrize(
    ("param", "index", "value"),
    [
        ("rating", "branch 1", 40),
        ("angle_max", "branch 5", 2),
        ("v_min", "30", 1.0),
        ("q_max", "10", -30),
        ("v_min", "20", 1.1),
    ],
)
def test_each_kind_of_limit_is_met_where_it_binds(five, param, index, value):
    model = eldmodel.build_model(five)
    free = optimum(model)
    model.network.component(param)[index] = value
    least = optimum(model)
    assert least > free + 0.01
    assert search(model, evaluations=20_000) == pytest.approx(least, abs=0.01 * (least - free))


def test_periods_ramps_zones_valve_points_and_fixed_variables(five):
    changes = {"ramp_up": 25, "ramp_down": 25, "valve_amp": 30, "valve_freq": 0.08}
    units = [dataclasses.replace(unit, **changes) for unit in five.units]
    units[0] = dataclasses.replace(units[0], zones=[(120, 150)])
    model = eldmodel.build_model(five.replace(units=units, demand=[180, 240, 280]))
    model.p["3", 2].fix(20)
    model.network.q["20", 1].fix(5)
    for name in ("de", "memetic"):
        assert search(model, name, 500) is not None
        assert (model.p["3", 2].value, model.network.q["20", 1].value) == (20, 5)


def test_taps_shifts_switches_and_buses_without_voltage_limits():
    model = model_on(awkward_net(), awkward_units(), 100, "ac")
    assert search(model) == pytest.approx(optimum(model), rel=1e-4)
    pp.runpp(net := eldnetworks.to_net(model), numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(model.p["a", 1].value, abs=1e-5)


@pytest.mark.parametrize(
    ("param", "index", "value"), [("v_min", "30", 1.3), ("rating", "branch 3", 0)]
)
def test_limits_that_cannot_be_met_give_no_solution(five, param, index, value):
    model = eldmodel.build_model(five)
    model.network.component(param)[index] = value
    info = solve(model, "eld.de").extra_info
    assert info.status == "no_solution"
    assert "load flow" in info.message


def test_a_grid_that_collapses_at_its_own_set_point_is_still_searched(tmp_path):
    (tmp_path / "weak.m").write_text(
        """mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.8; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.8];
        mpc.gen = [1 0 0 200 -200 0.85 100 1 200 0];
        mpc.branch = [1 2 0.04 0.4 0 0 0 0 0 0 1 -360 360];
        mpc.gencost = [2 0 0 2 10 0];"""
    )
    with pytest.raises(eldmodel.DataError, match="diverges"):
        study.solve(eldmodel.load(tmp_path / "weak.m", flow="losses"), "de")
    model = eldmodel.build_model(eldmodel.load(tmp_path / "weak.m", flow="ac"))
    assert search(model, evaluations=500) == pytest.approx(optimum(model), rel=1e-6)


def test_a_point_is_the_outputs_and_then_the_set_points(five):
    seen = {}

    @eldsolvers.heuristic
    def look_at_set_points(space):
        points = space.repair(space.rng.uniform(space.lower, space.upper, (200, space.size)))
        costs = space.evaluate(points)
        seen.update(space=space, points=points, costs=costs, again=space.repair(points))
        seen["broken"] = space.evaluate(np.append(points[0, :4], [0.9, 1.1, 0.9]))

    result = study.solve(five, "look_at_set_points")
    space, points = seen["space"], seen["points"]
    assert space.lower == pytest.approx([10, 5, 0, 0, 0.9, 0.9, 0.9])
    assert space.upper == pytest.approx([250, 90, 70, 60, 1.1, 1.1, 1.1])
    costs = [sum(map(unit_cost, five.units, point)) for point in points]
    assert seen["costs"] == pytest.approx(costs)
    assert len(np.unique(points.round(3), axis=0)) == 200
    assert seen["again"] == pytest.approx(points, abs=1e-6)
    assert seen["broken"] > 10 * seen["costs"][0]
    voltages = [bus.voltage_pu for bus in result.grid[0].buses if bus.name != "30"]
    assert voltages == pytest.approx(points[seen["costs"].argmin(), 4:], abs=1e-9)
    assert eldmodel.audit(five, result.dispatch, grid=result.grid).feasible


def test_the_repair_never_sees_the_costs(five):
    def repaired(system):
        run = Run("eld.de", read_problem(eldmodel.build_model(system)), Control(), 1, 20, 0.0)
        assert run.find_feasible()
        run.evaluate(points := run.scatter(1))
        return points

    dearer = [dataclasses.replace(unit, cost_lin=50 - unit.cost_lin) for unit in five.units]
    assert (repaired(five) == repaired(five.replace(units=dearer))).all()


def test_the_rows_are_tangents_of_the_flow(five):
    taps = [eldmodel.Tap(branch, 0.9, 1.1) for branch in "213"]
    shunts = [eldmodel.Shunt(bus, -5, 9) for bus in ("30", "20")]
    model = eldmodel.build_model(five.replace(taps=taps, shunts=shunts))
    model.network.tap["branch 1", 1].fix(1.01)
    network = model.network
    model.objective.expr += network.q["20", 1] + network.v_im["30", 1] + network.v_re["10", 1]
    flows = network.q_flow["branch 3", "to", 1] + network.p_flow["branch 2", "from", 1]
    model.tied = pyo.Constraint(expr=flows <= 80)
    run = Run("eld.de", read_problem(model), Control(), 0, 10, 0.0)
    assert run.find_feasible()
    run.watch_limits(x := run.task.best.copy())
    *_, tableau, flows = run.task.constraints
    rows, flows.slacks[:] = flows.rows[flows.rows["quantity"] >= 0], -1

    def values(at):
        assert run_flow(flows, 0, at, False, 0.0)
        return flows.quantities.each["value"][rows["quantity"]]

    steps = 0.01 * np.eye(len(x))[flows.controls["column"]]
    slopes = np.transpose([values(x + step) - values(x - step) for step in steps])
    first = tableau.cells["first"][rows["cell"]]
    tangents = tableau.terms["lin"][first[:, None] + np.arange(len(steps))]
    assert len(rows) > 12
    assert tangents == pytest.approx(slopes / 0.02, abs=1e-5)


def test_a_comparison_audits_a_plug_ins_run_at_its_own_voltages(five):
    entrant = Entrant("mine", "eld.mine", code_digest="of a plug-in")
    limits = {"evaluations": None, "time_limit": None, "timeout": 9, "network": None}
    task = Task(case=as_case(five), entrant=entrant, seed=1, **limits)
    result = study.solve(five, "de", options={"evaluations": 100})
    run = task.record(result)
    assert task.judge(run, result) == run
    assert record(type(run), plain(run)).voltages == run.voltages
    assert task.judge(dataclasses.replace(run, voltages=None), result).status == "failed"


def test_case30_as_reaches_its_published_cost(shared):
    system = eldmodel.load(shared / "networks" / "pglib_opf_case30_as.m", flow="ac")
    assert search(eldmodel.build_model(system), evaluations=10_000) == pytest.approx(
        803.13, abs=0.01
    )
