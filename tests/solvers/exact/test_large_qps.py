"""Convex QPs that are too large for the active-set method, against that method in stock HiGHS."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import eldsolvers  # noqa: F401
from eldsolvers.exact import highs
from eldsolvers.exact.highs import direct
from eldsolvers.lp import conic
from eldsolvers.lp.program import Columns
from eldsolvers.method.control import Control
from eldsolvers.problem.rows import rows_from

QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def scenarios(seed, top=90, count=40):
    """A plan for four units. Each scenario redispatches them, and trades at one price both ways."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    units, cases, price = range(4), range(count), random.uniform(15, 45, 4)
    m.plan, m.p = pyo.Var(units, bounds=(0, top)), pyo.Var(units, cases, bounds=(0, top))
    m.up, m.down = (pyo.Var(units, cases, bounds=(0, 20)) for _ in range(2))
    m.bought, m.sold = (pyo.Var(cases, bounds=(0, 25)) for _ in range(2))
    m.demand = pyo.Param(cases, initialize=lambda *_: random.uniform(170, 260), mutable=True)
    m.moved = pyo.Constraint(
        units, cases, rule=lambda m, u, s: m.p[u, s] == m.plan[u] + m.up[u, s] - m.down[u, s]
    )
    m.balance = pyo.Constraint(
        cases, rule=lambda m, s: sum(m.p[:, s]) + m.bought[s] - m.sold[s] == m.demand[s]
    )
    m.cost = pyo.Objective(
        expr=sum(
            price[u] * p + 0.05 * p**2 + 2 * (m.up[u, s] + m.down[u, s])
            for (u, s), p in m.p.items()
        )
        + 35 * (sum(m.bought.values()) - sum(m.sold.values()))
    )
    return m


def optimum(model):
    return SolverFactory("highs").solve(model, load_solutions=False).incumbent_objective


@pytest.fixture
def interior_only(monkeypatch):
    monkeypatch.delattr(highs, "Search")
    monkeypatch.setattr(direct, "_by_active_set", None)


@pytest.mark.usefixtures("interior_only")
@pytest.mark.parametrize(("seed", "top"), [(0, 90), (1, 90), (2, None), (3, 1e9)])
def test_an_interior_point_becomes_a_proved_vertex(seed, top):
    model = scenarios(seed, top)
    found = SolverFactory("eld.highs").solve(model)
    assert found.extra_info.status == "optimal"
    assert found.objective_bound == pytest.approx(optimum(model), rel=1e-8)
    assert found.incumbent_objective == pytest.approx(found.objective_bound, rel=1e-9)
    for s, bought in model.bought.items():
        assert {bought.value, model.sold[s].value} & {0, 25}


@pytest.mark.usefixtures("interior_only")
def test_its_prices_are_the_cost_of_a_little_more():
    model, solver = scenarios(0), SolverFactory("eld.highs")
    found = solver.solve(model)
    for demand in model.demand.values():
        demand.value += 1e-2
    rise = (solver.solve(model).incumbent_objective - found.incumbent_objective) / 1e-2
    assert sum(found.extra_info.prices) == pytest.approx(rise, rel=1e-4)


def test_a_wrong_interior_point_is_not_believed(monkeypatch):
    def middle(columns, _, rows, control):
        return np.clip(55.0, *columns[1:]), np.full(len(rows.lower), 1e3)

    monkeypatch.setattr(conic, "interior_point", middle)
    found = SolverFactory("eld.highs").solve(scenarios(1))
    assert found.extra_info.status == "optimal"
    assert found.incumbent_objective == pytest.approx(optimum(scenarios(1)), rel=1e-6)


def test_no_point_and_no_least_cost_are_told_apart():
    short, endless = scenarios(0), scenarios(0)
    short.demand[7] = 400
    endless.bought[3].setub(None)
    endless.sold[3].setub(None)
    endless.cost.expr -= endless.sold[3]
    solver = SolverFactory("eld.highs")
    assert solver.solve(short, **QUIET).extra_info.status == "infeasible"
    assert solver.solve(endless, **QUIET).extra_info.status == "unbounded"


@pytest.mark.parametrize("count", [3, 200])
def test_free_squares_do_not_hide_that_there_is_no_point(count):
    m = pyo.ConcreteModel()
    m.p, m.rows = pyo.Var(range(count), range(3)), pyo.ConstraintList()
    for t in range(count):
        m.rows.add(sum(m.p[t, :]) == 100 + t)
    m.rows.add(sum(m.p[0, :]) + sum(m.p[1, :]) >= 202)
    m.cost = pyo.Objective(expr=sum(p**2 for p in m.p.values()))
    assert SolverFactory("eld.exact").solve(m, **QUIET).extra_info.status == "infeasible"


def test_one_steep_square_leaves_the_others_their_digits():
    """Every slope is 20 at `best`, which meets each balance. So that is the optimum."""
    best, quad = np.random.default_rng(0).uniform([[1], [0.005]], [[99], [0.02]], (2, 600))
    best[0], quad[0] = 0.0, 1e10
    columns = Columns(20 - 2 * quad * best, np.full(600, -1.0), np.full(600, 100.0))
    demand = best.reshape(-1, 6).sum(axis=1)
    rows = rows_from([(np.arange(600) // 6, np.arange(600), 1.0)], demand, demand)
    x, _ = conic.interior_point(columns, quad, rows, Control())
    assert x == pytest.approx(best, abs=1e-4)
