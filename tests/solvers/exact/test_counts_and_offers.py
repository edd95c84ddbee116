"""Counts, perspective cuts and segments, on models written by hand, against SCIP and HiGHS."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction

import eldsolvers  # noqa: F401
from eldsolvers.exact import highs
from eldsolvers.exact.highs import counts
from eldsolvers.method.control import Control
from eldsolvers.reading.model import read_model

QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


@pytest.fixture(autouse=True)
def no_general_search(monkeypatch):
    """It would mend whatever the methods under test had left open."""
    monkeypatch.delattr(highs, "Search")


def fleet(seed, squares=True, hours=5):
    """Copies of two units with ramps, minimum times and hot starts, and a dear source."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    kinds = [random.uniform([10, 50, 20, 10, 0.01, 5], [30, 90, 200, 20, 0.08, 60]) for _ in "ab"]
    units = [each for each in kinds for _ in range(random.integers(2, 4))]
    names, m.hours = range(len(units)), pyo.RangeSet(hours)
    m.p, m.hot = (pyo.Var(names, m.hours, bounds=(0, most)) for most in (90, 1))
    m.on, m.start, m.stop = (pyo.Var(names, m.hours, within=pyo.Binary) for _ in range(3))
    m.bought, m.rows = pyo.Var(m.hours, bounds=(0, 600)), pyo.ConstraintList()
    cost = 60 * sum(m.bought.values())
    for u, (low, high, const, lin, quad, ramp) in enumerate(units):
        for t in m.hours:
            p, on, since = m.p[u, t], m.on[u, t], range(max(t - 1, 1), t + 1)
            m.rows.add(on - (m.on[u, t - 1] if t > 1 else 0) == m.start[u, t] - m.stop[u, t])
            m.rows.add(sum(m.start[u, s] for s in since) <= on)
            m.rows.add(m.stop[u, t] <= 1 - on)
            m.rows.add(m.hot[u, t] <= m.start[u, t])
            m.rows.add(m.hot[u, t] <= sum(m.stop[u, s] for s in range(max(t - 2, 1), t)))
            m.rows.add(p >= low * on)
            m.rows.add(p <= high * on)
            if t > 1 and seed % 2:
                m.rows.add(p - m.p[u, t - 1] <= ramp + low * m.start[u, t])
                m.rows.add(m.p[u, t - 1] - p <= ramp + high * m.stop[u, t])
            square = squares * quad * p**2
            cost += const * on + lin * p + square + 150 * m.start[u, t] - 100 * m.hot[u, t]
    m.demand = pyo.Param(m.hours, initialize=lambda *_: random.uniform(10, 260), mutable=True)
    m.balance = pyo.Constraint(
        m.hours, rule=lambda m, t: sum(m.p[:, t]) + m.bought[t] == m.demand[t]
    )
    m.cost = pyo.Objective(expr=cost)
    return m


def assert_proved(model, optimum):
    found = SolverFactory("eld.exact").solve(model)
    assert found.extra_info.status == "optimal"
    assert found.incumbent_objective == pytest.approx(optimum, rel=2e-6)
    assert found.objective_bound <= optimum * (1 + 1e-7)
    return found


def judged(model, solver):
    return SolverFactory(solver).solve(model, rel_gap=1e-9, **QUIET).incumbent_objective


@pytest.mark.parametrize("seed", range(4))
def test_quadratic_commitment_agrees_with_scip(seed):
    assert_proved(fleet(seed, hours=4), judged(fleet(seed, hours=4), "scip_direct"))


def test_counts_agree_with_stock_highs_whether_or_not_they_are_exact(monkeypatch):
    solves, run, seen = [], counts._on_highs, set()
    monkeypatch.setattr(counts, "_on_highs", lambda *given: solves.append(1) or run(*given))
    for seed in range(10):
        solves.clear()
        assert_proved(fleet(seed, squares=False), judged(fleet(seed, squares=False), "highs"))
        seen.add(len(solves))
    # In counts and then shared out, and where that falls short, unit by unit.
    assert seen == {2, 3}


@pytest.mark.parametrize("seed", [0, 2])
def test_hashes_that_all_collide_give_no_false_bound(seed, monkeypatch):
    monkeypatch.setattr(counts, "_scrambled", lambda numbers: np.zeros(len(numbers), np.uint64))
    assert_proved(fleet(seed, squares=False), judged(fleet(seed, squares=False), "highs"))


def test_prices_are_those_with_the_integers_held():
    model = fleet(0)
    found = assert_proved(model, judged(fleet(0), "scip_direct"))
    assert "integer" in found.extra_info.price_meaning
    for variable in (*model.on.values(), *model.start.values(), *model.stop.values()):
        variable.fix()
    for t in model.hours:
        model.demand[t] = model.demand[t].value + 1e-3
    more = SolverFactory("eld.exact").solve(model, gap=1e-10).incumbent_objective
    rise = (more - found.incumbent_objective) / 1e-3
    assert sum(found.extra_info.prices) == pytest.approx(rise, rel=1e-3)


def offers(seed, as_lines):
    """Three units with ramps, whose convex offers are disjunctions or else an epigraph."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.p, m.paid = pyo.Var(range(3), range(6), bounds=(10, 90)), pyo.Var(range(3), range(6))
    m.rows, m.offer, cost = pyo.ConstraintList(), Disjunction(pyo.Any), 0
    for u in range(3):
        ends = np.array([10, *np.sort(random.uniform(15, 85, 2)), 90])
        slopes = np.sort(random.uniform(-5, 40, 3))
        consts = 100 + np.cumsum([0, *(np.diff(ends) * slopes)[:-1]]) - slopes * ends[:-1]
        for t in range(6):
            p, paid = m.p[u, t], m.paid[u, t]
            lines = [const + slope * p for const, slope in zip(consts, slopes, strict=True)]
            if as_lines:
                for line in lines:
                    m.rows.add(paid >= line)
            else:
                m.offer[u, t] = [
                    [p >= ends[k], p <= ends[k + 1], paid == lines[k]] for k in range(3)
                ]
            if t:
                m.rows.add(pyo.inequality(-25, p - m.p[u, t - 1], 25))
            cost += random.uniform(0.8, 1.5) * paid
    m.balance = pyo.Constraint(
        range(6), rule=lambda m, t: sum(m.p[:, t]) == random.uniform(120, 190)
    )
    m.cost = pyo.Objective(expr=cost)
    return m


@pytest.mark.parametrize("seed", range(6))
def test_convex_offers_are_one_linear_program(seed, monkeypatch):
    monkeypatch.delattr(counts, "_on_highs")
    lines = offers(seed, as_lines=True)
    stock = SolverFactory("highs").solve(lines)
    found = assert_proved(offers(seed, as_lines=False), stock.incumbent_objective)
    duals = stock.solution_loader.get_duals()
    assert found.extra_info.prices == pytest.approx([duals[row] for row in lines.balance.values()])


@pytest.mark.parametrize("seed", range(4))
def test_an_epigraph_is_read_as_pieces_of_its_variable(seed):
    model, random = offers(seed, as_lines=True), np.random.default_rng(seed)
    for key, paid in model.paid.items():
        paid.lower = random.uniform(0, 600)
        for const, slope in random.uniform([-900, -20], [600, 50], (3, 2)):
            model.rows.add(const + slope * model.p[key] - paid <= 0)
    reading = read_model(model)
    assert {each.parent_component().name for each in reading.problem.variables} == {"p"}
    found = highs.solve(reading.problem, Control())
    assert found.bound == pytest.approx(judged(model, "highs"), rel=1e-9)
    for variable, value in reading.values(found.x):
        variable.value = value
    assert min(row.slack() for row in model.rows.values()) > -1e-7
    assert pyo.value(model.cost) == pytest.approx(found.bound, rel=1e-9)
