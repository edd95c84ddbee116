"""Logical constraints against their truth tables, and nested disjunctions against SCIP."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

from eldsolvers import UnsupportedModelError
from random_systems import assert_agrees, scip, solve


def proposition(rng, booleans, depth):
    if not depth:
        return rng.choice(booleans)
    a, b, c = (proposition(rng, booleans, rng.randrange(depth)) for _ in range(3))
    count = rng.randrange(4)
    return rng.choice(
        [
            *(pyo.lnot(a), pyo.land(a, b, c), pyo.lor(a, b, c), pyo.xor(a, b)),
            *(pyo.implies(a, b), pyo.equivalent(a, b), pyo.exactly(count, a, b, c)),
            *(pyo.atleast(count, a, b, c), pyo.atmost(count, a, b, c)),
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_logical_constraint_allows_what_its_truth_table_does(seed):
    rng, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.side = Disjunction(range(3), rule=lambda m, i: [[m.x[i] == 1], [m.x[i] == 0]])
    m.own = pyo.BooleanVar()
    booleans = [*(m.side[i].disjuncts[0].indicator_var for i in range(3)), m.own]
    m.rules = pyo.LogicalConstraint(range(2), rule=lambda *_: proposition(rng, booleans, 2))
    prices = [rng.uniform(-5, 5) for _ in range(3)]
    m.cost = pyo.Objective(expr=sum(price * m.x[i] for i, price in enumerate(prices)))
    best = math.inf
    for truths in itertools.product((False, True), repeat=4):
        for boolean, truth in zip(booleans, truths, strict=True):
            boolean.set_value(truth)
        if all(pyo.value(rule.expr) for rule in m.rules.values()):
            best = min(best, sum(itertools.compress(prices, truths)))
    results = solve(m)
    assert results.extra_info.status == ("infeasible" if best == math.inf else "optimal")
    if best < math.inf:
        assert results.incumbent_objective == pytest.approx(best, abs=1e-9)
        assert all(pyo.value(rule.expr) for rule in m.rules.values())


def plants(demand):
    """Each is off, or else on with one of two fuels, whose costs are curved."""
    m = pyo.ConcreteModel()
    m.p, m.paid = pyo.Var(range(3), bounds=(0, 200)), pyo.Var(range(3), bounds=(0, 9000))
    m.off, m.on = Disjunct(range(3)), Disjunct(range(3))
    for i, p in m.p.items():
        m.off[i].idle = pyo.Constraint(expr=p == 0)
        gas = [p >= 30, p <= 120, m.paid[i] >= 200 + (8 + i) * p + 0.02 * p**2]
        oil = [p >= 90, m.paid[i] >= 500 - 70 * i + 7 * p + 0.01 * p**2]
        m.on[i].fuel = Disjunction(expr=[gas, oil])
    m.state = Disjunction(range(3), rule=lambda m, i: [m.off[i], m.on[i]])
    m.balance = pyo.Constraint(expr=sum(m.p.values()) == demand)
    m.cost = pyo.Objective(expr=sum(m.paid.values()))
    return m


def oil(m, i):
    return m.on[i].fuel.disjuncts[1].indicator_var


EDITS = {
    "none": lambda m: None,
    "one on oil": lambda m: m.add_component(
        "rule", pyo.LogicalConstraint(expr=pyo.atmost(1, *(oil(m, i) for i in range(3))))
    ),
    "within a disjunct": lambda m: m.on[2].add_component(
        "rule", pyo.LogicalConstraint(expr=m.on[0].indicator_var)
    ),
    "inner fixed": lambda m: oil(m, 0).fix(True),
    "outer fixed": lambda m: m.on[1].indicator_var.fix(True),
    "shut in": lambda m: (
        m.on[2].indicator_var.fix(False),
        m.add_component("rule", pyo.LogicalConstraint(expr=pyo.lor(oil(m, 2), oil(m, 1)))),
    ),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("demand", [20, 100, 330])
def test_nested_disjunctions_agree_with_scip(demand, edit):
    model = plants(demand)
    EDITS[edit](model)
    assert_agrees(solve(model), scip(model))


def test_logic_on_numbers_is_refused_by_name():
    model = plants(100)
    model.count = pyo.Var(within=pyo.Integers, bounds=(0, 2))
    model.rule = pyo.LogicalConstraint(expr=pyo.exactly(model.count, oil(model, 0), oil(model, 1)))
    with pytest.raises(UnsupportedModelError, match="cannot honour rule"):
        solve(model)
