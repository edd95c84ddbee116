"""Small days with storage, slacks, reserves and ties: every bound against SCIP and eld.highs."""

import math
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

from eldsolvers.exact.day.box_paths import BoxPaths
from eldsolvers.exact.day.driver import refine_boxes
from eldsolvers.exact.day.dual_ascent import Ascent
from eldsolvers.exact.day.primal import first_schedule
from eldsolvers.exact.day.record import Record
from eldsolvers.local.day.state import row_periods
from eldsolvers.method.control import Control
from eldsolvers.problem.schedule.couplings import Couplings, limits_worth, moved
from eldsolvers.problem.schedule.structure import schedule_of
from eldsolvers.reading.model import read_problem
from extended_models import add_supply, standard, with_battery, with_reserve
from hard_days import PUMPED
from random_systems import assert_agrees, random_system, scip, solve


def cyclic_store(system):
    """The level leaks, is worth something, and ends where it began."""
    m = standard(system)
    m.net = pyo.Var(m.periods, bounds=(-15, 15))
    m.level = pyo.Var(m.periods, bounds=(5, 25))

    @m.Constraint(m.periods)
    def store(m, t):
        return m.level[t] == 0.95 * m.level[m.periods.prevw(t)] - m.net[t]

    m.objective.expr += sum(0.02 * m.net[t] ** 2 - 0.3 * m.level[t] for t in m.periods)
    return add_supply(m, lambda t: m.net[t])


def shed_and_spill(system):
    """Neither has a limit, and both are cheap enough to be used."""
    m = standard(system)
    m.shed = pyo.Var(m.periods, within=pyo.NonNegativeReals)
    m.spill = pyo.Var(m.periods, within=pyo.NonPositiveReals)
    m.objective.expr += 8 * sum(m.shed[:]) - 0.1 * sum(m.spill[:])
    return add_supply(m, lambda t: m.shed[t] + m.spill[t])


def priced_reserve(system):
    m = with_reserve(system, 0.08)
    m.objective.expr += sum((1 + int(u)) * m.held[u, t] for u, t in m.held)
    return m


def two_areas(system):
    m = standard(system)
    m.balance.deactivate()
    m.tie = pyo.Var(m.periods, bounds=(-25, 25))
    m.objective.expr += sum(0.01 * m.tie[t] ** 2 for t in m.periods)
    share = sum(unit.p_min + unit.p_max for unit in system.units[:2]) / sum(
        unit.p_min + unit.p_max for unit in system.units
    )
    m.areas = pyo.ConstraintList()
    for t in m.periods:
        first, second, *others = m.p[:, t]
        m.areas.add(first + second - m.tie[t] == share * m.demand[t])
        m.areas.add(sum(others) + 0.98 * m.tie[t] == (1 - share) * m.demand[t])
    return m


def battery(system):
    return with_battery(system, 20, 30)


def shared_rating(system):
    """Two rows within each hour bind, and the limits of their variables do not imply them."""
    m = with_battery(system, 40, 60)
    m.ratings = pyo.ConstraintList()
    for t in m.periods:
        m.ratings.add(m.charge[t] + 1.5 * m.discharge[t] <= 12)
        m.ratings.add(-0.1 * m.p["1", t] - m.discharge[t] >= -0.1 * system.units[0].p_max - 2)
    return m


def one_way_battery(system):
    """A binary says whether it charges, and then it takes at least 6 MW."""
    m = battery(system)
    m.charging = pyo.Var(m.periods, within=pyo.Binary)
    m.ways = pyo.ConstraintList()
    for t in m.periods:
        m.ways.add(m.charge[t] <= 20 * m.charging[t])
        m.ways.add(m.charge[t] >= 6 * m.charging[t])
        m.ways.add(m.discharge[t] <= 20 * (1 - m.charging[t]))
    return m


CASES = [
    pytest.param(extend, seed, id=f"{extend.__name__}-{seed}")
    for extend in (battery, shared_rating, cyclic_store, shed_and_spill, priced_reserve, two_areas)
    for seed in (100, 102)
]


def extended_day(extend, seed):
    kinds = "valves", "convex", "zones"
    return extend(random_system(seed, units=3, periods=3, kinds=kinds))


@cache
def judged(extend, seed):
    return scip(extended_day(extend, seed), seconds=3)


@pytest.mark.parametrize(("extend", "seed"), [*CASES, (one_way_battery, 100)])
def test_extended_days_agree_with_scip(extend, seed):
    for solver in ("exact", "highs"):
        assert_agrees(solve(extended_day(extend, seed), solver), judged(extend, seed))


@pytest.mark.parametrize(("extend", "seed"), CASES)
def test_the_bounds_for_a_day_are_valid_and_near(extend, seed):
    optimum = judged(extend, seed).objective
    assert math.isfinite(optimum)
    problem = read_problem(extended_day(extend, seed))
    schedule, control = schedule_of(problem, "test", priced=True), Control(600, gap=1e-4)
    couplings, record = Couplings(schedule), Record(problem, schedule, control)
    ascent = Ascent(schedule, couplings)
    by_prices = max(ascent.climb(control)) + problem.offset
    record.offer(first_schedule(problem, schedule, control))
    refine_boxes(record, couplings, ascent.row_prices)
    gaps = 1 - np.array([by_prices, record.bound]) / optimum
    assert (gaps > -1e-6).all()
    assert (gaps < [0.1, 0.03]).all()


@pytest.mark.parametrize("seed", [100, 102])
def test_the_boxes_give_a_bound_at_any_prices_of_the_rows_within_an_hour(seed):
    optimum, problem = (
        judged(shared_rating, seed).objective,
        read_problem(extended_day(shared_rating, seed)),
    )
    schedule, control = schedule_of(problem, "test"), Control(600)
    couplings = Couplings(schedule)
    ascent = Ascent(schedule, couplings)
    list(ascent.climb(control))
    within = row_periods(schedule) >= 0
    shared = ascent.row_prices * ~within
    worth = limits_worth(shared, couplings.low, couplings.high) + problem.offset
    wild = np.random.default_rng(seed).normal(0, 5, (3, len(within)))
    for prices in (0 * shared, *moved(0 * wild, wild, couplings.low, couplings.high)):
        paths = BoxPaths(couplings.priced(shared), 5.0, prices=prices)
        for _ in range(25):
            if not paths.exhausted:
                paths.refine(2 * optimum, control)
        assert -1e-6 < 1 - (paths.bound + worth) / optimum < 0.005


def test_every_spelling_of_a_pumped_plant_has_the_optimum_of_scip():
    system = random_system(100, units=3, periods=3, kinds=("valves", "convex"))
    optimum = scip(PUMPED["levels"](system), seconds=3)
    for build in PUMPED.values():
        assert_agrees(solve(build(system), gap=1e-4), optimum, gap=1e-4)


@pytest.mark.parametrize("spelling", ["limits as rows", "net flow, sums, per unit"])
def test_a_day_with_a_pumped_plant_is_bounded_closely_where_only_a_row_holds_its_rating(spelling):
    results = solve(PUMPED[spelling](), gap=3e-3, time_limit=120)
    assert results.extra_info.status == "optimal"
    assert results.objective_bound <= 42089.71  # the best schedule known
