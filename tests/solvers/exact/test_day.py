"""Many periods: each bound by itself, and the whole method, against SCIP."""

import dataclasses
import math
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
from eldsolvers.exact.day.box_paths import BoxPaths
from eldsolvers.exact.day.dual_ascent import Ascent
from eldsolvers.exact.day.links import Step, cheapest_links
from eldsolvers.exact.day.primal import first_schedule
from eldsolvers.exact.day.replanning import Replanner
from eldsolvers.method.control import Control
from eldsolvers.problem.schedule.couplings import Couplings, limits_worth
from eldsolvers.problem.schedule.layout import to_columns, to_outputs
from eldsolvers.problem.schedule.structure import schedule_of
from eldsolvers.reading.model import read_problem
from eldsolvers.strategy.methods import STRONGEST
from eldsolvers.strategy.steps import Task
from random_systems import assert_agrees, dispatch_of, random_system, scip, solve

SEEDS = range(18)


def random_day(seed):
    """A third of the days have a binding cap, and a third a binding row across the hours."""
    system = random_system(seed, units=3, periods=3, emission=True)
    system = dataclasses.replace(system, weight=0.6 if seed % 2 else 1.0)
    model = eldmodel.build_model(system)
    if seed % 3 and solve(model, "highs", gap=1e-3).incumbent_objective is not None:
        used = model.emission if seed % 3 == 1 else sum(model.p["1", :])
        model.budget = pyo.Constraint(expr=used <= 0.98 * pyo.value(used))
    return system, model


@cache
def judged(seed):
    return scip(random_day(seed)[1], seconds=5)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_days_agree_with_scip(seed):
    system, model = random_day(seed)
    for solver in ("exact", "highs"):
        results = solve(model, solver)
        assert_agrees(results, judged(seed))
        if judged(seed).bound < np.inf:
            assert eldmodel.audit(system, dispatch_of(model), tolerance=1e-6).feasible


def bounds_by_themselves(model):
    """Return the bound by prices, and that by boxes when no schedule is known to cut them off."""
    problem = read_problem(model)
    schedule = schedule_of(problem, "test")
    couplings, control = Couplings(schedule), Control(time_limit=600)
    ascent = Ascent(schedule, couplings)
    list(ascent.climb(control))
    ascent.sharpen()
    paths = BoxPaths(couplings.priced(ascent.row_prices), slope=5.0)
    for _ in range(25):
        if not paths.exhausted:
            paths.refine(2 * abs(ascent.bound) + 1e4, control)
    worth = limits_worth(ascent.row_prices, couplings.low, couplings.high)
    return np.array([ascent.bound, paths.bound + worth]) + problem.offset


def test_each_bound_is_valid_and_near():
    gaps = []
    for seed in SEEDS:
        optimum = judged(seed).objective
        if math.isfinite(optimum):
            gaps.append(1 - bounds_by_themselves(random_day(seed)[1]) / optimum)
    assert len(gaps) > len(SEEDS) / 2
    assert np.min(gaps) > -1e-6
    assert (np.median(gaps, axis=0) < [0.03, 0.002]).all()


@pytest.mark.parametrize(
    ("weight", "low", "high"), [(1, 43103.7, 43120.3), (0.5, 31800, 31830.9), (0, 17860, 17860.4)]
)
def test_hardiansyahs_day_is_proved(weight, low, high):
    system = dataclasses.replace(eldmodel.load("deed5"), weight=weight)
    model = eldmodel.build_model(system)
    results = solve(model, time_limit=300)
    assert results.extra_info.status == "optimal"
    assert low <= results.objective_bound <= results.incumbent_objective <= high
    assert eldmodel.audit(system, dispatch_of(model), tolerance=1e-6).feasible


@pytest.mark.parametrize("solver", ["exact", "highs"])
@pytest.mark.parametrize("seconds", [0, 0.5])
def test_any_time_limit_gives_a_schedule_and_a_bound(solver, seconds):
    system = eldmodel.load("ded10")
    model = eldmodel.build_model(system)
    results = solve(model, solver, time_limit=seconds)
    assert eldmodel.audit(system, dispatch_of(model), tolerance=1e-6).feasible
    assert results.objective_bound <= 1_016_311


def test_periods_without_ramps_cost_what_they_cost_alone():
    system = eldmodel.load("sinha13")
    day = eldmodel.build_model(dataclasses.replace(system, demand=[1800, 2520, 1800]))
    results = solve(day)
    assert results.extra_info.status == "optimal"
    assert results.incumbent_objective == pytest.approx(2 * 17963.8292 + 24169.9177, rel=1e-7)


def test_a_large_fleet_gets_a_schedule_within_a_hair_of_the_bound_by_prices():
    ten = eldmodel.load("ded10")
    units = [dataclasses.replace(u, name=f"{u.name}.{k}") for k in range(3) for u in ten.units]
    system = eldmodel.System(units, [3 * demand for demand in ten.demand])
    model = eldmodel.build_model(system)
    assert solve(model, "exact", gap=5e-4, time_limit=120).extra_info.status == "optimal"
    assert eldmodel.audit(system, dispatch_of(model), tolerance=1e-6).feasible


@pytest.mark.parametrize(("case", "days", "above"), [("ded10", 3, 2e-3), ("deed10", 1, 1.5e-3)])
def test_the_first_beam_alone_is_feasible_and_near(case, days, above):
    system = eldmodel.load(case)
    system = dataclasses.replace(system, demand=list(system.demand) * days)
    problem, control = read_problem(eldmodel.build_model(system)), Control(time_limit=600)
    schedule = schedule_of(problem, "test")
    ascent = Ascent(schedule, Couplings(schedule))
    list(ascent.climb(control))
    ascent.sharpen()
    start = to_outputs(schedule, first_schedule(problem, schedule, control))
    x = to_columns(schedule, Replanner(schedule, ascent.energy_prices).first(start, control))
    assert problem.violation(x) < 1e-7
    assert 0 < problem.objective(x) / (ascent.bound + problem.offset) - 1 < above


def test_a_climb_starts_from_the_last_prices_only_if_they_are_better():
    def bounds(control, share, money=1.0):
        system = eldmodel.load("deed5")
        model = eldmodel.build_model(system.replace(demand=[share * mw for mw in system.demand]))
        model.objective.expr *= money
        schedule = schedule_of(problem := read_problem(model), "test")
        cost = problem.objective(first_schedule(problem, schedule, Control())) - problem.offset
        found = list(Ascent(schedule, Couplings(schedule)).climb(control))
        assert found[-1] <= cost
        return found

    cold, control = bounds(Control(), 0.99), Control()
    bounds(control, 1.0, money=1e3)
    assert bounds(control, 0.99) == cold
    bounds(control, 1.0)
    assert bounds(control, 0.99)[0] > cold[30]


@pytest.mark.parametrize("units", [3, 20])
def test_links_are_the_cheapest_sources_within_reach(units):
    rng = np.random.default_rng(units)
    sources, targets = np.sort(rng.integers(0, 40, (2, 300, 2, units)) / 4, axis=2)
    targets[:, 1, 0] = targets[:, 0, 0]
    values, (rise, fall) = rng.random(300), rng.integers(0, 12, (2, units)) / 4
    near = (sources[:, 1] >= targets[:, None, 0] - rise) & (
        sources[:, 0] <= targets[:, None, 1] + fall
    )
    least = np.where(near.all(axis=2), values, np.inf).min(axis=1)
    step, ceilings = Step(rise, fall, np.zeros(units), np.full(units, 10.0)), np.full(300, 0.02)
    floors = np.minimum(least, 1) * rng.integers(0, 2, 300)
    found, links = cheapest_links(sources, values, targets, step, floors, ceilings)
    assert 0 < np.count_nonzero(links < 0) < 300
    assert found.tolist() == np.where(least < ceilings, least, np.inf).tolist()


def test_a_first_committed_schedule_costs_no_more_than_with_every_unit_on():
    system = eldmodel.load("deed5", commit=True)
    system = system.replace(demand=system.demand[6:15])
    all_on = eldmodel.build_model(eldmodel.load("deed5").replace(demand=system.demand))
    task = Task(read_problem(eldmodel.build_model(system)), Control(600), STRONGEST)
    task.commit_first(task.control)
    assert task.bound <= task.objective <= 1.001 * solve(all_on).incumbent_objective


def test_integers_that_stop_no_unit_are_held_only_once(monkeypatch):
    held, solve_held = [], Task._solve_held
    monkeypatch.setattr(Task, "_solve_held", lambda *given: held.append(solve_held(*given)))
    task = Task(read_problem(eldmodel.build_model(eldmodel.load("chp24"))), Control(600), STRONGEST)
    task.commit_first(task.control)
    assert len(held) == 1
    assert task.bound <= 57825.4365 <= task.objective + 1e-4 < math.inf
