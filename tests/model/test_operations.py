"""Commitment, reserve and shedding: the model, and the audit that judges its schedules."""

import math
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
from eldmodel import DataError, Fuel, Losses, System, Unit, Wind, audit, build_model, study
from eldmodel.formulation import build_for_solving
from eldmodel.study.models.values import assign, values_of
from equipped_systems import equipped
from operated_systems import operated, optimum
from random_systems import dispatch_of, scip, solve


def stock_highs(model):
    solver = pyo.SolverFactory("highs")
    results = solver.solve(model, options={"mip_rel_gap": 1e-9}, load_solutions=False)
    if not pyo.check_optimal_termination(results):
        return math.inf
    model.solutions.load_from(results)
    return pyo.value(model.objective)


@pytest.mark.parametrize("seed", range(20))
def test_random_cases_have_the_optimum_of_an_independent_milp(seed, tmp_path):
    system = operated(seed, tmp_path if seed % 3 == 0 else None)
    model, best = build_model(system), optimum(system)
    assert stock_highs(model) == pytest.approx(best, rel=1e-7)
    if seed % 2:
        assert study.solve(system).objective == pytest.approx(best if best < math.inf else None)
    if best == math.inf:
        return
    values = values_of(model)
    needed = {k: x for k, x in values.items() if k.startswith(("on", "charge", "disch", "bus_"))}
    for variables in (values, needed):
        found = audit(system, dispatch_of(model), 1e-5, variables=variables)
        assert (found.violations, found.objective) == ((), pytest.approx(best, rel=1e-6))
    for name, part in model.cost_part.items():
        assert found.cost_parts[name] == pytest.approx(pyo.value(part), abs=1e-2)
    assert sum(found.cost_parts.values()) == pytest.approx(found.cost)
    assert sum(found.period_cost) == pytest.approx(found.cost)
    own = np.sum(found.unit_cost) + sum(found.start_costs)
    assert own + sum(map(found.cost_parts.get, ("shedding", "overload"))) == pytest.approx(
        found.cost
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_model_for_solving_has_the_same_objective(seed):
    system, random = operated(seed, None), np.random.default_rng(seed)
    units = [replace(unit, commit=unit.commit and k % 2 > 0) for k, unit in enumerate(system.units)]
    models = [build(system.replace(units=units)) for build in (build_model, build_for_solving)]
    point = {name: random.uniform(0, 9) for name in values_of(models[0])}
    for model in models:
        assign(model, point)
    assert len(models[1].unit_cost) < len(models[0].unit_cost)
    assert pyo.value(models[1].objective) == pytest.approx(pyo.value(models[0].objective))


def test_six_buses(shared):
    system = eldmodel.load(shared / "operations/six_buses")
    assert stock_highs(build_model(system)) == pytest.approx(130860.6760, abs=1e-3)


def test_kazarlis10_is_audited_from_its_outputs_alone():
    system = eldmodel.load("kazarlis10")
    found = audit(system, study.solve(system).dispatch)
    assert (found.violations, found.cost) == ((), pytest.approx(563937.69, rel=1e-6))
    assert found.cost_parts["starts"] == 4090


def rough(demand):
    """Units whose curves are not 0 at 0 MW, or do not reach it."""
    ripple = {"valve_amp": 40, "valve_freq": 0.06}
    dirty = {"em_const": 9, "em_lin": 0.2, "em_exp_amp": 3, "em_exp_rate": 0.02}
    gas = Fuel("gas", 20, 50, cost_const=90, cost_lin=9, cost_quad=0.01)
    oil = Fuel("oil", 50, 90, cost_const=200, cost_lin=6)
    units = [
        Unit("a", 20, 90, cost_const=80, cost_lin=8, cost_cubic=1e-4, **ripple, **dirty),
        Unit("b", 20, 90, fuels=[gas, oil], zones=[(55, 70)]),
        Unit("c", 10, 90, fuels=[replace(gas, p_from=0), oil], em_lin=0.4),
    ]
    return System(units, demand, losses=Losses(1e-4 * np.eye(3)), weight=0.8)


COMBINED = {
    "low": lambda: rough(35),
    "middle": lambda: rough(100),
    "heat": lambda: equipped(1, ("areas", "heat"), periods=1),
}


@pytest.mark.parametrize("name", COMBINED)
def test_commitment_finds_the_best_choice_of_units_to_put_online(name):
    system = COMBINED[name]()
    kept, free = system.units[:-3], system.units[-3:]
    choices = (
        [*kept, *(replace(unit, online=on) for unit, on in zip(free, states, strict=True))]
        for states in product((True, False), repeat=3)
        if any(states)
    )
    best = min(scip(build_model(system.replace(units=units))).objective for units in choices)
    system = system.replace(units=[*kept, *(replace(unit, commit=True) for unit in free)])
    assert scip(build_model(system)).objective == pytest.approx(best, rel=1e-5)
    result = study.solve(system)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
    assert 0 in result.dispatch[0]


def test_equipment_combines_with_outages_factors_and_shedding():
    system = equipped(3, ("areas", "heat", "storage", "hydro"))
    coal, gas, chp, other = system.units
    chp = replace(chp, status=[0, None], cost_factor=[1, 1.5])
    system = system.replace(units=[coal, replace(gas, status=[1, 0]), chp, other], shed_cost=26)
    model = build_model(system)
    solve(model, rel_gap=1e-3)
    values = values_of(model)
    for variables in (values, {k: x for k, x in values.items() if k[:3] not in ("tie", "are")}):
        found = audit(system, dispatch_of(model), variables=variables)
        assert (found.violations, found.cost) == ((), pytest.approx(pyo.value(model.cost)))
        assert found.shed_mw[1] == pytest.approx(pyo.value(model.shed[2])) != 0
    broken = audit(system, dispatch_of(model), variables=values | {"heat[chp,1]": 5})
    assert ("heat", "chp", 1) in [(v.kind, v.unit, v.period) for v in broken.violations]


def test_wind_that_is_off_pays_for_no_surplus():
    farm = Unit("w", 5, 60, cost_lin=30, commit=True, status=[1, None, 0])
    speeds = {"weibull_scale": 9, "weibull_shape": 2, "v_cut_in": 3, "v_rated": 16, "v_cut_out": 25}
    wind = Wind("w", **speeds, shortfall_cost=3, surplus_cost=1.5)
    model = build_model(
        system := System([Unit("a", 0, 99, cost_lin=2), farm], [50] * 3, wind=[wind])
    )
    for t, mw in enumerate((5, 0, 0), 1):
        model.p["w", t], model.on["w", t] = mw, int(mw > 0)
    paid = audit(system, [[45, 5], [50, 0], [50, 0]]).cost_parts["uncertainty"]
    alone = audit(System([Unit("w", 5, 60)], 5, wind=[wind]), [[5]]).cost
    assert pyo.value(model.cost_part["uncertainty"]) == pytest.approx(paid) == alone


def test_an_objective_may_weigh_krons_loss():
    units = [Unit("a", 0, 99, cost_lin=1), Unit("b", 0, 99, cost_lin=2)]
    system = System(units, 80, losses=Losses(np.diag([3e-4, 1e-4])), objective="2*loss")
    model = build_model(system := system.replace(period_hours=3))
    solve(model)
    ((a, b),) = dispatch_of(model)
    assert b == pytest.approx(3 * a, rel=1e-2)
    terms = {"cost": 3 * (a + 2 * b), "loss": 3 * (a + b - 80)}
    assert {name: pyo.value(x) for name, x in model.term.items()} == pytest.approx(terms)
    found = audit(system, [[a, b]])
    assert (found.terms, found.objective) == (
        pytest.approx(terms),
        pytest.approx(2 * terms["loss"]),
    )


def judged(outputs, variables=None, settings=None, **fields):
    """Audit the outputs of a committed unit, beside one that gives the rest of 100 MW."""
    unit = Unit("g", **{"p_min": 10, "p_max": 60, "commit": True, "cost_const": 7} | fields)
    system = System([unit, Unit("rest", 0, 100)], [100] * len(outputs), **settings or {})
    return audit(system, [[p, 100 - p] for p in outputs], variables=variables)


@pytest.mark.parametrize(
    ("outputs", "fields", "broken"),
    [
        ([0, 20, 20, 0], {"min_up": 2.5, "initial_hours": -1}, ("min_up", 4, 0.5)),
        ([20, 0], {"min_up": 3, "initial_hours": 1}, ("min_up", 2, 1)),
        ([20, 0, 20], {"min_down": 2}, ("min_down", 3, 1)),
        ([0, 20], {"min_down": 4, "initial_hours": -2}, ("min_down", 2, 1)),
        ([20, 0], {"status": [None, 1]}, ("status", 2, 1)),
        ([20, 20], {"status": [None, 0]}, ("limit", 2, 20)),
        ([20, 20], {"status": [None, 0], "commit": False}, ("limit", 2, 20)),
        ([0, 4], {}, ("limit", 2, 6)),
        ([20, 10], {"availability": [60, 8]}, ("limit", 2, 2)),
        ([0, 40], {"ramp_start": 30}, ("ramp", 2, 10)),
        ([40, 0], {"ramp_stop": 35}, ("ramp", 2, 5)),
        ([0], {"ramp_stop": 35, "p_prev": 50}, ("ramp", 1, 15)),
        ([0, 50, 60, 0], {"ramp_up": 4, "ramp_down": 4}, ("ramp", 3, 6)),
    ],
)
def test_the_audit_names_each_broken_rule(outputs, fields, broken):
    (violation,) = judged(outputs, **fields).violations
    assert (violation.kind, violation.period, violation.amount_mw) == broken
    assert violation.unit == "g"


def test_a_start_is_hot_for_min_down_and_cold_hours():
    prices = {"hot_start": 1, "cold_start": 10, "cold_hours": 1, "min_down": 2}
    found = judged([20, 0, 0, 0, 20, 0, 0, 0, 0, 20], **prices, initial_hours=-4)
    assert found.period_cost == (17, 0, 0, 0, 8, 0, 0, 0, 0, 17)
    assert (found.starts, found.start_costs, found.violations) == ((3, 0), (21, 0), ())


def test_a_unit_may_be_on_at_0_mw_if_it_is_said_to_be():
    fields = {"p_min": 0, "min_down": 2}
    assert [v.kind for v in judged([20, 0, 20], **fields).violations] == ["min_down"]
    for found in (
        judged([20, 0, 20], {"on[g,2]": 1}, **fields),
        judged([20, 0, 20], **fields, status=[None, 1, None]),
    ):
        assert (found.violations, found.cost) == ((), 21)
    with pytest.raises(DataError, match=r"on\[g,2\] is 1 or 0"):
        judged([20, 0], {"on[g,2]": 0.5})


def test_the_audit_takes_the_cheapest_reserve_unless_it_is_given():
    offer = {"settings": {"reserve": [35, 60, 5]}, "reserve_max": 25, "reserve_cost": 2}
    found = judged([20, 20, 0], **offer)
    assert found.reserve_mw == ((15, 20), (25, 20), (0, 0))
    assert found.cost_parts["reserve"] == 80
    assert [(v.kind, v.period, v.amount_mw) for v in found.violations] == [
        ("reserve", 2, 15),
        ("reserve", 3, 5),
    ]
    first = judged([20, 20, 0], {"reserve_held[g,1]": 30}, **offer).violations[0]
    assert (first.kind, first.unit, first.period, first.amount_mw) == ("reserve", "g", 1, 5)


def test_a_shortfall_is_shed(tmp_path):
    system = System([Unit("a", 0, 50)], [70, 40], shed_cost=9, period_hours=2)
    found = audit(system, [[50], [40]])
    assert (found.shed_mw, found.cost, found.violations) == ((20, 0), 360, ())
    assert [v.kind for v in audit(system, [[50], [45]], variables={"shed[2]": -5}).violations] == [
        "shed"
    ]
    assert [v.kind for v in audit(system, [[50], [40]], variables={"shed[1]": 5}).violations] == [
        "balance"
    ]
    system = operated(0, tmp_path).replace(storage=())
    with pytest.raises(DataError, match=r"give bus_shed\[BUS,1\]"):
        audit(system, np.zeros((system.periods, len(system.units))))


@pytest.mark.parametrize(("param", "mw"), [("ramp_up", 10), ("p_max", 90), ("p_min", 0)])
def test_a_ramp_that_could_not_bind_returns_with_a_new_limit(param, mw):
    unit = Unit("a", 20, 60, cost_lin=1, ramp_up=40)
    system = System([unit], [20 if param != "p_min" else 0, 100], shed_cost=9)
    model = pickle.loads(pickle.dumps(build_model(system))).clone()
    assert not len(model.ramp_limit)
    model.component(param)["a"] = mw
    assert stock_highs(model) == stock_highs(
        build_model(system.replace(units=[replace(unit, **{param: mw})]))
    )
    assert model.ramp_limit["a", 2].uslack() == pytest.approx(0)


@pytest.mark.parametrize(
    ("fields", "settings", "named"),
    [
        ({"commit": True}, {}, "commitment of unit a"),
        ({"status": [1, 0]}, {}, "status of unit a"),
        ({"cost_factor": [1, 2]}, {}, "cost factor of unit a"),
        ({"reserve_max": 5}, {}, "reserve max of unit a"),
        ({}, {"reserve": "5%"}, "reserve by period"),
        ({}, {"shed_cost": 9}, "shed cost"),
        ({}, {"objective": "2*cost"}, "objective"),
    ],
)
def test_a_certificate_refuses_by_name(fields, settings, named):
    system = System([Unit("a", 0, 99, cost_lin=1, category="oil", **fields)], [5, 9], **settings)
    with pytest.raises(DataError, match=f"does not cover the {named}, which"):
        study.certify(system)
