"""Models in plain Pyomo, with other names and other arrangements of the same terms."""

import dataclasses

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import eldmodel
from random_systems import solve

# Walters & Sheble's three units: limits, c, b, a, e, f.
DATA = [
    (100, 600, 561, 7.92, 0.001562, 300, 0.0315),
    (100, 400, 310, 7.85, 0.00194, 200, 0.042),
    (50, 200, 78, 7.97, 0.00482, 150, 0.063),
]
OPTIMUM = 8234.0717

COSTS = {
    "textbook": lambda x, lo, c, b, a, e, f: a * x**2 + b * x + c + abs(e * pyo.sin(f * (lo - x))),
    "horner": lambda x, lo, c, b, a, e, f: e * abs(pyo.sin(f * x - f * lo)) + (a * x + b) * x + c,
    "square": lambda x, lo, c, b, a, e, f: (
        a * (x + b / (2 * a)) ** 2 + c - b * b / (4 * a) + abs(pyo.sin((x - lo) * f) * e)
    ),
    "root": lambda x, lo, c, b, a, e, f: (
        x * x * a + x / (1 / b) + c + pyo.sqrt((e * pyo.sin(f * (lo - x))) ** 2)
    ),
}
BALANCES = {
    "equality": lambda total: total == 850,
    "reversed": lambda total: 850 - total == 0,
    "per unit": lambda total: total / 100 == 8.5,
    "at least": lambda total: total >= 850,
    "ranged": lambda total: pyo.inequality(850, total, 850),
}


def outputs():
    model = pyo.ConcreteModel()
    model.gen = pyo.Var(range(3), bounds=lambda _, i: DATA[i][:2])
    return model


def cost(model, i, form="textbook"):
    low, _, *coefficients = DATA[i]
    return COSTS[form](model.gen[i], low, *coefficients)


def finished(model, total=None, balance="equality", sense=pyo.minimize):
    total = sum(cost(model, i) for i in range(3)) if total is None else total
    model.money = pyo.Objective(expr=total, sense=sense)
    model.kirchhoff = pyo.Constraint(expr=BALANCES[balance](sum(model.gen.values())))
    return model


def assert_all_reach(model, optimum=OPTIMUM):
    for solver in ("exact", "bnb", "highs"):
        results = solve(model, solver)
        assert results.extra_info.status == "optimal"
        assert results.incumbent_objective == pytest.approx(optimum, rel=1e-6)
        assert pyo.value(model.money) == pytest.approx(optimum, rel=1e-6)
    found = solve(model, "memetic", evaluations=20_000).incumbent_objective
    assert found == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("form", COSTS)
def test_each_way_to_write_the_cost(form):
    model = outputs()
    assert_all_reach(finished(model, sum(cost(model, i, form) for i in range(3))))


@pytest.mark.parametrize("balance", BALANCES)
def test_each_way_to_write_the_balance(balance):
    assert_all_reach(finished(outputs(), balance=balance))


def test_limits_as_constraints():
    model = pyo.ConcreteModel()
    model.gen = pyo.Var(range(3), within=pyo.NonNegativeReals)
    model.limits = pyo.Constraint(range(3), rule=lambda m, i: (DATA[i][0], m.gen[i], DATA[i][1]))
    assert_all_reach(finished(model))


def test_profit_is_maximised_and_its_bound_lies_above():
    model = outputs()
    finished(model, 10_000 - sum(cost(model, i) for i in range(3)), sense=pyo.maximize)
    assert_all_reach(model, 10_000 - OPTIMUM)
    results = solve(model)
    assert results.objective_bound >= results.incumbent_objective


@pytest.mark.parametrize("epigraph", [False, True])
def test_a_variable_for_each_cost(epigraph):
    model = outputs()
    model.paid = pyo.Var(range(3), within=pyo.NonNegativeReals)
    model.rule = pyo.Constraint(
        range(3), rule=lambda m, i: m.paid[i] >= cost(m, i) if epigraph else m.paid[i] == cost(m, i)
    )
    assert_all_reach(finished(model, sum(model.paid.values())))


def test_the_ripple_as_two_inequalities():
    model = outputs()
    model.ripple, model.sides, total = pyo.Var(range(3)), pyo.ConstraintList(), 0
    for i, (low, _, c, b, a, e, f) in enumerate(DATA):
        x = model.gen[i]
        model.sides.add(model.ripple[i] >= e * pyo.sin(f * (low - x)))
        model.sides.add(model.ripple[i] >= -e * pyo.sin(f * (low - x)))
        total += c + b * x + a * x**2 + model.ripple[i]
    assert_all_reach(finished(model, total))


def test_a_block_for_each_unit():
    def plant(block, i):
        low, high, *coefficients = DATA[i]
        block.mw = pyo.Var(bounds=(low, high))
        block.cost = pyo.Expression(expr=COSTS["textbook"](block.mw, low, *coefficients))

    model = pyo.ConcreteModel()
    model.plant = pyo.Block(range(3), rule=plant)
    model.money = pyo.Objective(expr=sum(block.cost for block in model.plant.values()))
    model.served = pyo.Constraint(expr=sum(block.mw for block in model.plant.values()) == 850)
    assert_all_reach(model)


def system(demand=850, zones=(), **settings):
    first, *others = eldmodel.load("ws3").units
    return eldmodel.System([dataclasses.replace(first, zones=zones), *others], demand, **settings)


def test_a_variable_for_the_loss():
    b = [[3e-5, 1e-5, 0], [1e-5, 9e-5, 0], [0, 0, 1.2e-4]]
    built = eldmodel.build_model(system(losses=eldmodel.Losses(b, [0] * 3, 0)))
    model = outputs()
    x, model.lost = model.gen, pyo.Var(within=pyo.NonNegativeReals)
    model.kron = pyo.Constraint(expr=model.lost == sum(x[i] * b[i][j] * x[j] for i in x for j in x))
    model.kirchhoff = pyo.Constraint(expr=sum(x.values()) == 850 + model.lost)
    model.money = pyo.Objective(expr=sum(cost(model, i) for i in x))
    assert_all_reach(model, solve(built).incumbent_objective)


def test_a_zone_as_spans_and_as_a_binary():
    optimum = solve(eldmodel.build_model(system(zones=[(250, 350)]))).incumbent_objective
    assert optimum > OPTIMUM + 1
    spans = finished(outputs())
    x = spans.gen[0]
    spans.allowed = Disjunction(expr=[[x >= 100, x <= 250], [pyo.inequality(350, x, 600)]])
    assert_all_reach(spans, optimum)
    binary = finished(outputs())
    x, binary.high = binary.gen[0], pyo.Var(within=pyo.Binary)
    binary.floor = pyo.Constraint(expr=x >= 100 + 250 * binary.high)
    binary.ceiling = pyo.Constraint(expr=x <= 250 + 350 * binary.high)
    assert solve(binary).incumbent_objective == pytest.approx(optimum, rel=1e-6)


def test_a_day_indexed_hour_first_with_ramps_by_abs():
    demand = [850, 700, 820]
    model = pyo.ConcreteModel()
    x = model.mw = pyo.Var(range(3), range(3), bounds=lambda _, t, i: DATA[i][:2])
    model.money = pyo.Objective(
        expr=sum(COSTS["textbook"](x[t, i], DATA[i][0], *DATA[i][2:]) for t, i in x)
    )
    model.served = pyo.Constraint(range(3), rule=lambda _, t: sum(x[t, :]) == demand[t])
    model.slow = pyo.Constraint(
        [1, 2], range(3), rule=lambda _, t, i: abs(x[t, i] - x[t - 1, i]) <= 60
    )
    built = eldmodel.build_model(system(demand))
    p, built.slow = built.p, pyo.ConstraintList()
    for unit, t in p:
        if t > 1:
            built.slow.add((-60, p[unit, t] - p[unit, t - 1], 60))
    expected = solve(built, "highs").incumbent_objective
    assert solve(model).incumbent_objective == pytest.approx(expected, rel=2e-6)
