"""Stores, cascades and commitments are repaired without the simplex method, however written."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import eldsolvers
from eldmodel.feasibility import breaches
from extended_models import commitment_by_hand, standard, with_battery
from random_systems import solve

HOURS = 12


def scrambled(rng, bounds, rows, prices):
    """Variables and rows come in any order, and each has a scale and a sign of its own."""
    m, names = pyo.ConcreteModel(), list(bounds)
    scale = dict(zip(names, _factors(rng, len(names)), strict=True))
    place = dict(zip(names, rng.permutation(len(names)).tolist(), strict=True))
    m.x, m.rows = pyo.Var(range(len(names))), pyo.ConstraintList()
    for name, ends in bounds.items():
        m.x[place[name]].bounds = sorted(end / scale[name] for end in ends)
    value = {name: scale[name] * m.x[place[name]] for name in names}
    for k, factor in zip(rng.permutation(len(rows)), _factors(rng, len(rows)), strict=True):
        terms, *ends = rows[k]
        low, high = sorted(factor * end for end in ends)
        body = sum(factor * a * value[name] for name, a in terms.items() if name in value)
        m.rows.add(body == low if low == high else (low, body, high))
    m.cost = pyo.Objective(expr=sum(price * value[name] for name, price in prices.items()))
    return m


def _factors(rng, count):
    return (rng.choice([-1, 1], count) * 10 ** rng.uniform(-1, 1, count)).tolist()


def linear_day(seed):
    """Two ramped units, a leaking battery, and three reservoirs in a row that end as they began."""
    rng, bounds, rows, prices = np.random.default_rng(seed), {}, [], {}
    for t in range(HOURS):
        bounds |= {("in", t): (0, 30), ("out", t): (0, 30), ("level", t): (0, 90)}
        stored = {("level", t): 1, ("level", t - 1): -0.99, ("in", t): -0.9, ("out", t): 1.1}
        rows.append((stored, *[40 * (t == 0)] * 2))
        supply = {("out", t): 1, ("in", t): -1}
        for r in range(3):
            bounds |= {("q", r, t): (2, 15), ("v", r, t): (60, 120)}
            water = {("v", r, t): 1, ("v", r, t - 1): -1, ("q", r, t): 1, ("q", r - 1, t - 1): -1}
            rows.append((water, *[rng.uniform(0, 2) + 6 * (r == 0) + 90 * (t == 0)] * 2))
            supply["q", r, t] = 2
        for u in range(2):
            bounds["p", u, t], prices["p", u, t], supply["p", u, t] = (20, 200), 10 + 9 * u, 1
            rows += [({("p", u, t): 1, ("p", u, t - 1): -1}, -60, 60)] * (t > 0)
        rows.append((supply, *[270 + 60 * np.sin(t / 2)] * 2))
    rows += [({("v", r, HOURS - 1): 1}, 90, 90) for r in range(3)]
    rows.append(({("level", HOURS - 1): 1}, 40, 90))
    m = scrambled(rng, bounds, rows, prices)
    if seed % 2:  # with integers it is no schedule, and its levels are not eliminated
        m.tariff = pyo.Var(range(2), within=pyo.Binary)
        m.rows.add(sum(m.tariff.values()) == 1)
        m.cost.expr += m.tariff[0] + 2 * m.tariff[1]
    return m


def with_valve_point(m):
    """Convex costs would get the nearest point, and no sweep."""
    m.cost.expr += abs(pyo.sin(next(identify_variables(m.cost.expr))))
    return m


CASES = {
    **{f"day {seed}": lambda seed=seed: with_valve_point(linear_day(seed)) for seed in range(4)},
    "hydro4": lambda: standard("hydro4"),
    "battery": lambda: with_battery("deed5", 40, 160),
    "kazarlis10": lambda: standard("kazarlis10"),
    "one binary": lambda: commitment_by_hand(1, True),
    "three binaries": lambda: commitment_by_hand(3, True),
}


@pytest.mark.parametrize("name", CASES)
def test_random_points_become_feasible_in_a_sweep_and_then_stay(name):
    space = eldsolvers.search_space(model := CASES[name]())
    weights, by_simplex = space._run.task.constraints.tableau.cells["weight"], 0
    points = space.rng.uniform(space.lower, space.upper, (60, space.size))
    for point in points:
        weights[:] = 0  # only the simplex method draws them
        point[:] = space.repair(point)
        by_simplex += weights.any()
        assert space._run.is_feasible(point / space._run.unit)
    assert by_simplex <= len(points) / 5
    assert len(np.unique(points, axis=0)) == len(points)
    assert space.repair(points) == pytest.approx(points, abs=1e-6)
    for point in points[:3]:
        space.load(point)
        used = [each for each in model.component_data_objects(pyo.Var) if each.value is not None]
        assert not list(breaches(model, used))


@pytest.mark.parametrize("seed", range(2))
def test_a_search_comes_near_the_optimum_of_stock_highs(seed):
    pyo.SolverFactory("highs").solve(model := linear_day(seed))
    found = solve(linear_day(seed), "de", evaluations=60_000).incumbent_objective
    assert 1 - 1e-7 <= found / pyo.value(model.cost) < 1.01


def test_a_convex_day_with_a_store_is_searched_as_well_as_the_nearest_point_allows():
    """A sweep ends near 236,300, and the optimum is 223,360."""
    runs = [solve(standard("soroudi4"), "de", evaluations=10_000, seed=seed) for seed in range(4)]
    assert 223_360 < np.mean([run.incumbent_objective for run in runs]) < 234_300


def test_the_optimum_of_a_ramped_commitment_is_left_where_it_is():
    space = eldsolvers.search_space(model := commitment_by_hand(1, True))
    linear = model.clone()
    linear.cost.expr = sum((16 + u) * p + 500 * linear.on[u, t] for (u, t), p in linear.p.items())
    linear.cost.expr += sum(linear.start.values())
    pyo.SolverFactory("highs").solve(linear, options={"mip_rel_gap": 0.01})
    values = [linear.find_component(each.name).value for each in space._run.problem.variables]
    assert space.repair(values) == pytest.approx(values, abs=1e-5)


def test_a_long_row_holds_its_one_free_output():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(8), range(3), bounds=lambda _, u, t: (10, 10) if u else (0, 100))
    m.bought, m.rows = pyo.Var(range(3), within=pyo.Binary), pyo.ConstraintList()
    for t in range(3):
        m.rows.add(sum(m.p[:, t]) + 30 * m.bought[t] == 120 + t)
    m.cost = pyo.Objective(expr=sum(p**2 for p in m.p.values()) + sum(m.bought.values()))
    space = eldsolvers.search_space(m)
    for point in space.repair(space.rng.uniform(space.lower, space.upper, (20, space.size))):
        space.load(point)
        assert not list(breaches(m, m.component_data_objects(pyo.Var)))
