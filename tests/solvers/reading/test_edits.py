"""Whatever is done to a built model takes effect, as SCIP confirms on the same model."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import eldmodel
from eldmodel import Losses, System, Unit
from eldsolvers import UnsupportedModelError
from random_systems import assert_agrees, scip, solve


def cost(lin, quad, amp=0, freq=0):
    return {"cost_lin": lin, "cost_quad": quad, "valve_amp": amp, "valve_freq": freq}


def small_model():
    ramps = {"p_prev": 120, "ramp_up": 25, "ramp_down": 60}
    units = [
        Unit("a", 20, 200, **cost(2.0, 0.004, 40, 0.05), **ramps),
        Unit("b", 30, 180, **cost(2.4, 0.006), zones=[(50, 125)]),
        Unit("c", 10, 120, **cost(2.9, 0.003, 15, 0.07)),
    ]
    b = [[1e-4, 2e-5, 0], [2e-5, 2e-4, 1e-5], [0, 1e-5, 1.5e-4]]
    return eldmodel.build_model(System(units, 300, losses=Losses(b, [1e-3, 0, 0], 0.1)))


def add(expression):
    return lambda m: m.add_component("extra", pyo.Constraint(expr=expression(m)))


def either_or(m):
    m.extra = Disjunction(expr=[[m.p["a", 1] <= 100], [m.p["c", 1] >= 115, m.p["b", 1] <= 60]])


def a_purchase(m):
    m.bought = pyo.Var(bounds=(0, 50))
    m.balance[1].set_value(m.balance[1].body + m.bought == m.demand[1])
    m.objective.expr += 2.5 * m.bought


def a_binary(m):
    m.uprated = pyo.Var(within=pyo.Binary)
    m.extra = pyo.Constraint(expr=m.p["a", 1] <= 90 + 110 * m.uprated)
    m.objective.expr += 7 * m.uprated


def pay(term):
    return lambda m: m.objective.set_value(m.objective.expr + term(m, m.p["a", 1], m.p["c", 1]))


def switched(term):
    def edit(m):
        m.on = pyo.Var(within=pyo.Binary)
        m.extra = pyo.Constraint(expr=m.p["c", 1] <= 60 + 60 * m.on)
        pay(term)(m)

    return edit


def a_table(m):
    m.toll = pyo.Var()
    points = {"pw_pts": [10, 60, 100, 120], "f_rule": [0, 5, 90, 20]}
    m.extra = pyo.Piecewise(m.toll, m.p["c", 1], pw_constr_type="EQ", **points)
    m.objective.expr += m.toll


def one_seller(m):
    m.bought = pyo.Var(range(3), bounds=(0, 20))
    m.extra = pyo.SOSConstraint(var=m.bought, sos=1)
    m.balance[1].set_value(m.balance[1].body + sum(m.bought.values()) == m.demand[1])


PRICED_EDITS = {
    "demand": lambda m: m.demand[1].set_value(340),
    "cost": lambda m: m.cost_lin["c"].set_value(1),
    "ripple": lambda m: m.valve_freq["a"].set_value(0.09),
    "limit": lambda m: m.p_max["a"].set_value(100),
    "loss": lambda m: m.loss_b["a", "a"].set_value(9e-4),
    "zone": lambda m: m.zone_low["b", 1].set_value(70),
    "previous": lambda m: m.p_prev["a"].set_value(80),
    "fixed": lambda m: m.p["c", 1].fix(100),
    "bound": lambda m: m.p["a", 1].setub(110),
    "no ramp": lambda m: m.ramp_up_limit.deactivate(),
    "no zone": lambda m: m.zone.deactivate(),
    "side chosen": lambda m: m.above_zone["b", 1, 1].indicator_var.fix(True),
    "side barred": lambda m: m.below_zone["b", 1, 1].deactivate(),
    "one unit": add(lambda m: 2 * m.p["c", 1] >= 230),
    "parabola": add(lambda m: (m.p["a", 1] - 100) * (m.p["a", 1] - 160) >= 0),
}
ROW_EDITS = {
    "corridor": add(lambda m: m.p["a", 1] + m.p["b", 1] <= 190),
    "equality": add(lambda m: m.p["a", 1] == 2 * m.p["c", 1]),
    "quota": add(lambda m: m.p["a", 1] + 2 * m.p["b", 1] + 3 * m.p["c", 1] == 560),
    "abs": add(lambda m: abs(m.p["a", 1] - m.p["c", 1]) <= 5),
    "squares": add(lambda m: m.p["a", 1] ** 2 + m.p["b", 1] ** 2 <= 20_000),
}
GENERAL_EDITS = {
    "product": add(lambda m: m.p["a", 1] * m.p["c", 1] <= 4000),
    "either": either_or,
    "purchase": a_purchase,
    "binary": a_binary,
    "deviation": pay(lambda m, a, c: 2 * abs(a - c)),
    "rewarded deviation": pay(lambda m, a, c: -2 * abs(a - 130)),
    "apart": add(lambda m: abs(m.p["a", 1] - m.p["c", 1]) >= 50),
    "dear loss": pay(lambda m, a, c: 20 * m.loss[1]),
    "saddle": pay(lambda m, a, c: 0.01 * a * c),
    "paid while on": switched(lambda m, a, c: m.on * (5 + 1e-3 * c**2 + abs(pyo.sin(0.1 * c)))),
    "paid while off": switched(lambda m, a, c: (1 - m.on) * (abs(a - 90) - 200)),
    "table": a_table,
    "one seller": one_seller,
}
EDITS = PRICED_EDITS | ROW_EDITS | GENERAL_EDITS


@pytest.fixture(scope="module")
def unedited():
    return solve(small_model()).incumbent_objective


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_takes_effect(name, unedited):
    model = small_model()
    solve(model)
    EDITS[name](model)
    judged = scip(model)
    assert abs(judged.objective - unedited) > 1e-3
    for solver in ("exact", "highs", *(["bnb"] if name in PRICED_EDITS else [])):
        assert_agrees(solve(model, solver), judged)
    found = solve(model, "de", evaluations=5000).incumbent_objective
    assert judged.bound - 1e-3 <= found <= 1.02 * judged.objective


@pytest.mark.parametrize(
    ("solver", "name", "component"),
    [
        ("bnb", "corridor", "extra"),
        ("bnb", "binary", "uprated"),
        ("bnb", "product", "extra"),
        ("bnb", "saddle", "objective"),
    ],
)
def test_a_refusal_names_the_component_and_a_solver_that_can(solver, name, component):
    model = small_model()
    EDITS[name](model)
    with pytest.raises(UnsupportedModelError, match=f"eld.{solver} .* {component}: .*eld.highs"):
        solve(model, solver)


@pytest.mark.parametrize(
    "edit",
    [
        add(lambda m: m.p["b", 1] * pyo.log(m.p["a", 1]) <= 460),
        add(lambda m: pyo.ceil(m.p["a", 1]) <= 90),
        add(lambda m: m.p["a", 1] / m.p["b", 1] <= 1),
    ],
)
def test_what_no_solver_here_can_honour_is_refused(edit):
    model = small_model()
    edit(model)
    with pytest.raises(UnsupportedModelError, match=r"cannot honour extra: .*SCIP"):
        solve(model)


def test_a_unit_fixed_outside_its_limits_is_infeasible():
    model = small_model()
    model.p["c", 1].fix(500, skip_validation=True)
    facts = solve(model).extra_info
    assert facts.status == "infeasible"
    assert "p[c,1] is fixed at 500" in facts.message


def test_a_model_with_every_output_fixed_is_checked():
    model = small_model()
    cost = solve(model).incumbent_objective
    model.p.fix()
    assert solve(model).incumbent_objective == pytest.approx(cost)
    model.demand[1] = 301
    assert solve(model).extra_info.status == "infeasible"


def test_a_binary_fixed_at_a_fraction_is_infeasible():
    model = small_model()
    a_binary(model)
    model.uprated.fix(0.5, skip_validation=True)
    assert "must be a whole number" in solve(model).extra_info.message


def test_a_branch_on_a_param_follows_the_param(unedited):
    model = small_model()
    model.taxed = pyo.Param(initialize=0, mutable=True)
    pay(lambda m, a, c: pyo.Expr_if(m.taxed >= 1, a, 0))(model)
    assert solve(model).incumbent_objective == pytest.approx(unedited)
    model.taxed = 1
    assert solve(model).incumbent_objective > unedited + 60


def test_costs_in_a_tiny_currency_are_proved(unedited):
    model = small_model()
    model.objective.expr *= 1e12
    results = solve(model, "bnb", time_limit=10)
    assert results.extra_info.status == "optimal"
    assert results.objective_bound == pytest.approx(1e12 * unedited)


def test_an_objective_whose_large_terms_cancel_is_proved():
    model = eldmodel.build_model(eldmodel.load("kepco140"))
    solve(model)
    model.objective.expr = sum(1000 * (p - p.value) ** 2 for p in model.p.values())
    results = solve(model, time_limit=20)
    assert results.extra_info.status == "optimal"
    assert results.incumbent_objective == pytest.approx(0, abs=1e-3)


def test_a_limit_too_large_for_highs_is_tightened():
    model = eldmodel.build_model(System([Unit(u, 0, 9, **cost(1, 1)) for u in "ab"], 5))
    model.p["a", 1].setub(1e20)
    assert solve(model, "highs").incumbent_objective == pytest.approx(17.5)


@pytest.mark.parametrize("case", ["gaing6", "multifuel10"])
def test_a_model_can_be_pickled(case):
    model = eldmodel.build_model(eldmodel.load(case))
    pyo.SolverFactory("eld.exact").solve(model)
    copy = pickle.loads(pickle.dumps(model))
    assert solve(copy).incumbent_objective == solve(model).incumbent_objective


def test_two_objectives_are_refused():
    model = small_model()
    model.other = pyo.Objective(expr=model.p["a", 1])
    with pytest.raises(UnsupportedModelError, match="objective, other"):
        solve(model)
