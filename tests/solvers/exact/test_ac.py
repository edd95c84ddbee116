import dataclasses

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import eldmodel
import eldnetworks
from eldmodel import study
from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact.ac.benders import Benders
from eldsolvers.exact.ac.outer_approximation import AcSearch
from eldsolvers.exact.ac.relaxation import NetworkRelaxation
from eldsolvers.exact.ac.tightening import Tightening
from eldsolvers.lp.conic import capped
from eldsolvers.method.control import Control
from eldsolvers.reading.model import read_problem
from eldsolvers.strategy.methods import STRONGEST
from eldsolvers.strategy.steps import solve_by
from grids import model_on, stored_net
from random_systems import scip, solve

# A meshed grid with a transformer that shifts the phase, a shunt, and a line that binds.
TRIANGLE = """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 20 5 0 0 1 1 0 230 1 1.06 0.94;
2 2 30 10 1 4 1 1 0 230 1 1.05 0.95;
3 1 130 40 0 0 1 1 0 230 1 1.05 0.95;
];
mpc.gen = [
1 0 0 90 -60 1 100 1 170 10;
2 0 0 60 -40 1 100 1 120 10;
2 0 0 10 -10 1 100 1 60 0;
];
mpc.branch = [
1 2 0.02 0.12 0.03 120 0 0 0 0 1 -30 30;
1 3 0.03 0.14 0.02 85 0 0 0 0 1 -30 30;
3 2 0.01 0.10 0.00 140 0 0 1.02 2 1 -30 30;
];
mpc.gencost = [
2 0 0 3 0.010 8 100;
2 0 0 3 0.020 12 80;
2 0 0 3 0.050 13 0;
];
"""


@pytest.fixture
def triangle(tmp_path):
    path = tmp_path / "triangle.m"
    path.write_text(TRIANGLE)
    return eldmodel.load(path, flow="ac")


def changed(system, **fields):
    return system.replace(units=[dataclasses.replace(unit, **fields) for unit in system.units])


@pytest.mark.parametrize(
    ("case", "published", "gap"),
    [
        ("case5_pjm", "17552", 1e-4),
        ("case24_ieee_rts", "63352", 1e-6),
        ("case30_as", "803.13", 1e-6),
        ("case30_ieee", "8208.5", 1e-6),
        ("case57_ieee", "37589", 1e-4),
        ("case118_ieee", "97214", 8e-4),
    ],
)
def test_reaches_the_published_cost_and_proves_the_gap(shared, case, published, gap):
    system = eldmodel.load(shared / "networks" / f"pglib_opf_{case}.m", flow="ac")
    results = solve(eldmodel.build_model(system), gap=gap)
    assert results.extra_info.status == "optimal"
    assert f"{results.incumbent_objective:.5g}" == published


def test_a_bound_just_within_a_wide_gap_ends_the_search(shared):
    system = eldmodel.load(shared / "networks" / "pglib_opf_case30_ieee.m", flow="ac")
    cones = solve(eldmodel.build_model(system), gap=0.5).extra_info
    again = solve(eldmodel.build_model(system), gap=1.001 * cones.gap).extra_info
    assert cones.gap > 0.1
    assert (again.status, again.gap) == ("optimal", pytest.approx(cones.gap))


def plain(system):
    return eldmodel.build_model(system)


def with_valve_points(system):
    return plain(changed(system, valve_amp=40, valve_freq=0.07))


def with_a_zone(system):
    return plain(changed(system, zones=[(25, 58)]))


def with_a_narrow_angle(system):
    model = plain(system)
    for line in model.network.angle_max:
        model.network.angle_max[line] = 5
    return model


def with_a_fixed_unit(system):
    model = plain(system)
    model.p[model.units.at(2), 1].fix(70)
    return model


def with_a_binary(system):
    model = plain(system)
    model.running = pyo.Var(within=pyo.Binary)
    model.commitment = pyo.Constraint(expr=model.p[model.units.at(3), 1] <= 60 * model.running)
    model.objective.expr += 25 * model.running
    return model


def with_an_emission_cap(system):
    system = changed(system, em_quad=0.01, em_exp_amp=0.5, em_exp_rate=0.02)
    return plain(system.replace(emission_cap=125))


def with_ramps(system):
    return plain(changed(system, ramp_up=15, ramp_down=15).replace(demand=[145, 180]))


def with_a_cost_on_voltages(system):
    model = plain(system)
    model.objective.expr += sum(900 * (v - 1) ** 2 for v in model.network.v_squared.values())
    return model


def with_a_voltage_deviation(system):
    model = plain(system)
    model.objective.expr += sum(700 * abs(v**0.5 - 1) for v in model.network.v_squared.values())
    return model


def with_a_cost_on_reactive_power(system):
    model = plain(system)
    model.objective.expr += sum(0.02 * q**2 + abs(q - 20) for q in model.network.q.values())
    return model


def with_a_cap_on_deviation(system):
    model = plain(system)
    deviation = sum(abs(v**0.5 - 1) for v in model.network.v_squared.values())
    model.profile = pyo.Constraint(expr=deviation <= 0.03)
    return model


def with_a_capability_curve(system):
    model = plain(system)
    circle = model.p[model.units.at(1), 1] ** 2 + model.network.q["1", 1] ** 2
    model.capability = pyo.Constraint(expr=circle <= 100**2)
    return model


def with_a_corridor(system):
    model = plain(system)
    flow = model.network.p_flow
    model.corridor = pyo.Constraint(
        expr=flow["branch 1", "from", 1] - flow["branch 2", "to", 1] <= 70
    )
    model.mvar = pyo.Constraint(expr=model.network.q_flow["branch 3", "to", 1] >= 25)
    return model


def with_a_limit_on_a_phasor(system):
    model = plain(system)
    network = model.network
    model.lag = pyo.Constraint(expr=network.v_im["3", 1] >= -0.085 * network.v_re["3", 1])
    return model


def with_a_choice_of_voltage(system):
    model = plain(system)
    v = model.network.v_squared["2", 1]
    model.band = Disjunction(expr=[[v <= 1.0], [v >= 1.1024, model.network.q["2", 1] >= 58]])
    return model


def with_a_slow_voltage(system):
    model = plain(system.replace(demand=[100, 180]))
    v, flow = model.network.v_squared, model.network.q_flow
    model.step = pyo.Constraint(expr=v["3", 1] - v["3", 2] <= -0.02)
    model.mvar = pyo.Constraint(expr=flow["branch 2", "to", 2] >= -5)
    return model


def with_a_penalty_without_a_limit(system):
    model = plain(system)
    model.excess = pyo.Var(within=pyo.NonNegativeReals)
    model.soft = pyo.Constraint(expr=model.network.q["2", 1] <= 5 + model.excess)
    model.objective.expr += 0.3 * model.excess
    return model


ON_THE_NETWORK = [
    with_a_cost_on_voltages,
    with_a_voltage_deviation,
    with_a_cost_on_reactive_power,
    with_a_capability_curve,
    with_a_corridor,
    with_a_limit_on_a_phasor,
    with_a_cap_on_deviation,
    with_a_choice_of_voltage,
    with_a_slow_voltage,
    with_a_penalty_without_a_limit,
]


@pytest.mark.parametrize(
    "build",
    [
        plain,
        with_valve_points,
        with_a_zone,
        with_a_narrow_angle,
        with_a_fixed_unit,
        with_a_binary,
        with_an_emission_cap,
        with_ramps,
        *ON_THE_NETWORK,
    ],
)
def test_lies_within_the_bounds_of_scip(triangle, build):
    model = build(triangle)
    judged, results = scip(model, seconds=3), solve(model)
    assert results.extra_info.status == "optimal"
    assert judged.bound * (1 - 1e-6) <= results.incumbent_objective <= judged.objective * (1 + 2e-6)
    assert results.objective_bound <= judged.objective * (1 + 1e-6)
    found = solve(model, "de", evaluations=5000).incumbent_objective
    assert results.objective_bound * (1 - 1e-8) <= found <= judged.objective * 1.002


@pytest.mark.parametrize("fixed", [False, True])
def test_days_on_planes_give_bounds_near_the_optimum(triangle, fixed, monkeypatch):
    """The optimum is proved without planes, and its dispatch confirmed by pandapower."""
    system = changed(triangle, valve_amp=40, valve_freq=0.07, ramp_up=25, ramp_down=25)
    model = plain(system.replace(demand=[145, 180]))
    if fixed:
        model.p[model.units.at(3), 1].fix(10)
    with monkeypatch.context() as without:
        without.setattr(Benders, "run", lambda _: None)
        optimum = solve(model, gap=1e-5).incumbent_objective
    problem, bounds = read_problem(model), []
    search = AcSearch(problem, Control(600))
    search.adopt(search.local.operate(problem.upper, search.control))

    def recorded(day, control):
        bounds.append((outcome := solve_by(STRONGEST, day, control)).bound)
        return outcome

    monkeypatch.setattr(Benders, "_operate", lambda *_: None)
    Benders(search, 3, recorded).run()
    assert optimum * 0.999 < max(bounds) <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(("power", "limit_is_a_row"), [(1, False), (2, False), (1, True)])
def test_a_cost_on_unlimited_mvar_has_a_least_value_where_load_is_shed(
    triangle, power, limit_is_a_row
):
    """Limits of 1,000 Mvar cannot bind, so the optimum is the same without them."""

    def solved(limit):
        model = plain(triangle.replace(shed_cost=100))
        model.network.q_min["1"], model.network.q_max["1"] = -limit, limit
        model.objective.expr += 0.1 * model.network.q["1", 1] ** power
        if limit_is_a_row:
            model.most = pyo.Constraint(expr=(shed := model.bus_shed["1", 1]) <= shed.ub)
            shed.setub(None)
        return solve(model, gap=1e-4)

    found = solved(np.inf)
    assert found.extra_info.status == "optimal"
    assert found.incumbent_objective == pytest.approx(solved(1000).incumbent_objective, rel=1e-4)


def test_the_price_is_the_cost_of_a_little_more_demand(triangle):
    less, at, more = (solve(plain(triangle.replace(demand=180 + step))) for step in (-0.1, 0, 0.1))
    slope = (more.incumbent_objective - less.incumbent_objective) / 0.2
    assert at.extra_info.prices[0] == pytest.approx(slope, rel=1e-4)


def test_voltages_are_found_for_a_dispatch_that_is_fixed(triangle):
    model = plain(triangle)
    model.p[model.units.at(3), 1].setlb(20)
    cost = solve(model).incumbent_objective
    for output in model.p.values():
        output.fix(output.value + 0.05 * (output is model.p[model.units.at(3), 1]))
    assert solve(model).incumbent_objective == pytest.approx(cost, abs=1)


@pytest.mark.parametrize("edit", ["rating", "v_min", "q_max"])
def test_limits_that_no_flow_meets_are_proved_infeasible(triangle, edit):
    model = plain(triangle)
    limits = getattr(model.network, edit)
    for index in limits:
        limits[index] = {"rating": 50, "v_min": 1.055, "q_max": 1}[edit]
    assert solve(model).extra_info.status == "infeasible"


def test_no_time_still_gives_a_dispatch_and_a_bound(triangle, monkeypatch):
    monkeypatch.setattr("eldsolvers.exact.ac.driver.SECONDS_FOR_A_FIRST_POINT", 60)
    best, hurried = solve(plain(triangle)), solve(plain(triangle), time_limit=0)
    assert hurried.objective_bound <= best.incumbent_objective <= hurried.incumbent_objective + 1e-6


def test_an_audit_says_when_it_has_no_voltages(triangle):
    results = solve(model := plain(triangle))
    dispatch = [output.value for output in model.p.values()]
    assert eldmodel.audit(triangle, dispatch, grid=results.extra_info.grid).feasible
    with pytest.warns(eldmodel.DataWarning, match="no voltages are known"):
        assert not eldmodel.audit(triangle, dispatch).feasible


def test_verify_finds_voltages_for_outputs_alone(triangle):
    (outputs,) = study.solve(triangle).dispatch
    assert study.verify(triangle, outputs).feasible
    assert not study.verify(triangle, [0.99 * mw for mw in outputs]).feasible


def test_a_feeder_behind_a_transformer_that_turns_the_phase_by_150_degrees():
    net = stored_net("create_kerber_landnetz_kabel_1")
    units = [eldmodel.Unit("grid", 0, 1, cost_lin=10, bus="index:0")]
    model = model_on(net, units, 0.05, "ac")
    net.ext_grid["controllable"] = True
    with pytest.warns(eldmodel.DataWarning, match="no voltage limit at bus 0"):
        model_on(net, units, 0.05, "ac")
    assert solve(model).extra_info.status == "optimal"
    pp.runpp(net := eldnetworks.to_net(model), numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(model.p["grid", 1].value, abs=1e-6)


@pytest.mark.parametrize("build", ON_THE_NETWORK[:6])
def test_a_users_rows_count_in_the_prices(triangle, build):
    less, at, more = (solve(build(triangle.replace(demand=180 + step))) for step in (-0.1, 0, 0.1))
    slope = (more.incumbent_objective - less.incumbent_objective) / 0.2
    assert at.extra_info.prices[0] == pytest.approx(slope, rel=1e-3)
    assert len(at.extra_info.grid[0].buses) == 3
    for bus in at.extra_info.grid[0].buses:
        assert bus.price_energy + bus.price_loss + bus.price_congestion == pytest.approx(bus.price)


def test_a_price_has_a_part_for_congestion_only_where_a_line_binds(triangle):
    model = plain(triangle)
    model.network.rating["branch 2"] = 75
    tight = solve(model).extra_info.grid[0].buses[2]
    model.network.line_limit.deactivate()
    model.network.q.setlb(None)
    model.network.q.setub(None)
    loose = solve(model).extra_info.grid[0].buses[2]
    assert tight.price_congestion > 1
    assert loose.price_congestion == pytest.approx(0, abs=1e-5)
    assert 0.01 < loose.price_loss / loose.price_energy < 0.1


def test_a_magnitude_may_be_written_by_its_parts(triangle):
    model = plain(triangle)
    parts = zip(model.network.v_re.values(), model.network.v_im.values(), strict=True)
    model.objective.expr += sum(700 * abs(pyo.sqrt(re**2 + im**2) - 1) for re, im in parts)
    results, expected = solve(model), solve(with_a_voltage_deviation(triangle))
    assert results.extra_info.status == "optimal"
    assert results.incumbent_objective == pytest.approx(expected.incumbent_objective)


def test_a_term_that_cannot_be_read_is_refused_by_name(triangle):
    model = plain(triangle)
    network = model.network
    model.phase = pyo.Constraint(expr=pyo.atan(network.v_im["3", 1] / network.v_re["3", 1]) >= -0.1)
    with pytest.raises(UnsupportedModelError, match="cannot honour phase"):
        solve(model)


def test_branching_closes_the_gap_that_the_relaxation_leaves(triangle, monkeypatch):
    # Paid to generate, the relaxation burns power in ways that no voltages can.
    model = plain(changed(triangle, cost_lin=-10))
    judged, results = scip(model, seconds=3), solve(model)
    assert results.extra_info.status == "optimal"
    assert judged.bound - 0.01 <= results.incumbent_objective <= judged.objective + 0.01
    monkeypatch.setattr("eldsolvers.exact.ac.driver._REGION", 0)
    assert solve(model).extra_info.gap > 1e-3


@pytest.mark.parametrize("angles", [True, False])
def test_narrowing_keeps_each_dispatch_below_the_cutoff(triangle, angles):
    model = plain(changed(triangle, cost_lin=-10))
    if not angles:
        model.network.angle_limit.deactivate()
    search = AcSearch(read_problem(model), Control())
    found = search.local.operate(search.dispatch.lower, Control())
    cost, products = search.dispatch.objective(found.x), search.equations.products
    point = search.relax(Control()).point
    search.relaxation = NetworkRelaxation(search.equations, 3)
    program = capped(search.conic(search.relaxation), cost + 0.01, point, 1.0)
    region, v = search.equations.region, found.voltages
    for _ in range(5):
        region = Tightening(search.relaxation, program, point, Control()).narrowed(region, True)
    values = abs(v), np.angle(v[products.first] / v[products.second])
    for (low, high), value in zip(region[:2], values, strict=True):
        assert np.clip(value, low, high) == pytest.approx(value, abs=1e-9)
    assert np.ptp(region.angle, axis=0).max() < 0.1


def test_a_solve_that_is_cut_short_still_adds_to_the_cones():
    search = AcSearch(read_problem(plain(eldmodel.load("pandapower:case14", flow="ac"))), Control())
    cones = search.relax(Control()).bound
    search.relaxation, clock = NetworkRelaxation(search.equations, 4), Control()
    clock.expired = iter([False] * 12 + [True]).__next__
    search.salvage(search.relax(clock).cuts)
    salvaged = search.bound
    assert cones + 1 < salvaged <= search.relax(Control()).bound + 1e-4


def test_where_no_point_is_found_the_buses_and_limits_are_named(triangle):
    model = plain(triangle.replace(demand=[100, 180]))
    model.network.rating["branch 2"] = model.network.rating["branch 3"] = 60
    info = solve(model).extra_info
    assert info.status == "infeasible"
    assert "MW too little at bus 3 in period 2" in info.message
    assert "the rating of branch 2 in period 2" in info.message
    assert "period 1" not in info.message


def test_so_is_a_users_constraint(triangle):
    model = plain(triangle)
    flow = model.network.p_flow
    model.imports = pyo.Constraint(
        expr=flow["branch 2", "to", 1] + flow["branch 3", "from", 1] >= -99
    )
    info = solve(model).extra_info
    assert info.status == "infeasible"
    assert "imports" in info.message


def test_no_bound_is_below_that_of_the_units_alone(triangle, monkeypatch):
    monkeypatch.setattr("eldsolvers.exact.ac.driver.SECONDS_FOR_A_FIRST_POINT", 60)
    for system in (triangle, changed(triangle, valve_amp=100, valve_freq=0.07)):
        alone = solve(plain(system.replace(network=None))).objective_bound
        assert solve(plain(system), time_limit=0).objective_bound >= alone * (1 - 1e-6)


def test_a_solve_prints_nothing(triangle, capfd):
    solve(plain(triangle))
    solve(plain(triangle.replace(demand=330)))
    assert capfd.readouterr() == ("", "")


def test_a_users_constraint_has_its_multiplier(triangle):
    model = with_a_corridor(triangle)
    before = solve(model)
    dual = before.solution_loader.get_duals()[model.corridor]
    model.corridor.set_value(model.corridor.body <= 70.01)
    saved = solve(model).incumbent_objective - before.incumbent_objective
    assert dual == pytest.approx(saved / 0.01, rel=1e-2)
    assert dual < 0
