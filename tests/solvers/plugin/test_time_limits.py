"""Time limits, on a clock that stands all but still until a test moves it."""

import threading
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition

import eldmodel
import eldsolvers
from eldmodel import System, Unit, study
from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import breaches
from eldsolvers.exact.highs import Search
from eldsolvers.heuristics.libraries.adapter import Adapted
from eldsolvers.lp import program
from eldsolvers.method import control
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method
from eldsolvers.plugin import solving
from eldsolvers.plugin.interfaces import register
from eldsolvers.plugin.multipliers import Multipliers
from eldsolvers.problem.rows import rows_from
from random_systems import solve

LIMIT, ALLOWED = 100.0, 110.5


class Clock:
    """It jumps to `then` at the `due`-th look. Those of a thread that only waits do not count."""

    def __init__(self):
        self.now, self.looks, self.due, self.then = 0.0, 0, None, ALLOWED

    def perf_counter(self):
        if threading.current_thread() in workers() or not workers():
            self.looks += 1
            self.now = self.then if self.looks == self.due else self.now + 1e-7
        return self.now

    def runs_out(self):
        self.now = ALLOWED


def workers():
    return [each for each in threading.enumerate() if each.name.startswith(control.THREAD_NAME)]


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(control, "time", clock := Clock())
    monkeypatch.setattr(control, "compile_seconds", float)
    monkeypatch.setattr(control, "GRACE_SECONDS", 0.5)
    yield clock
    for thread in workers():
        thread.join()


@pytest.fixture
def stuck(clock):
    """A call that uses up the time, and does not return before the test is over."""
    over = threading.Event()

    def call(*_):
        clock.runs_out()
        assert over.wait(60)

    yield call
    over.set()


def committed(demand):
    units = [
        Unit(f"g{k}", 20, 60, cost_const=90, cost_lin=10 + 5 * k, commit=True, min_up=3)
        for k in range(3)
    ]
    return System(units, demand)


def ramped(demand):
    return System([Unit(f"g{k}", 0, 90, cost_lin=k + 1, ramp_up=10) for k in range(2)], demand)


CASES = {
    "valve points": (lambda: eldmodel.load("ws3"), "exact", {}),
    "on HiGHS": (lambda: eldmodel.load("gaing6"), "highs", {}),
    "a linear day": (lambda: ramped([50, 65, 80]), "exact", {}),
    "windows": (lambda: committed([50, 110, 150, 90, 45, 130]), "exact", {"window": "2:1"}),
    "ac": (lambda: eldmodel.load("opf30"), "exact", {"gap": 1e-2}),
    "a heuristic": (lambda: eldmodel.load("gaing6"), "de", {"evaluations": 100}),
    "ipopt": (lambda: ramped([50, 65, 80]), "ipopt", {}),
}


@cache
def model_of(case):
    return eldmodel.build_model(CASES[case][0]())


def answers_by_look(clock, model, solver, options, then, solves=7):
    """Yield the answers of solves whose time runs out at looks from the first to the last."""
    solve(model.clone(), solver, time_limit=LIMIT, **options)
    for due in np.unique(np.geomspace(2, clock.looks, solves).round()):
        for thread in workers():
            thread.join()
        clock.now, clock.looks, clock.due, clock.then = 0.0, 0, due, then
        yield solve(copy := model.clone(), solver, time_limit=LIMIT, **options), copy


@pytest.mark.parametrize("case", CASES)
def test_an_answer_is_honest_whenever_the_time_runs_out(case, clock):
    _, solver, options = CASES[case]
    best = solve(model_of(case).clone(), gap=options.get("gap")).incumbent_objective
    statuses = set()
    for results, model in answers_by_look(clock, model_of(case), solver, options, ALLOWED):
        statuses.add(status := results.extra_info.status)
        assert (results.objective_bound or -np.inf) <= best * (1 + 1e-7)
        if status == "no_solution":
            assert "time limit" in results.extra_info.message
            assert results.termination_condition == TerminationCondition.maxTimeLimit
        else:
            assert not list(breaches(model, ()))
            assert pyo.value(model.objective) == pytest.approx(results.incumbent_objective)
    assert {"no_solution"} < statuses <= {"no_solution", "feasible", "optimal"}


@pytest.mark.parametrize("case", CASES)
def test_a_small_model_gets_its_first_point_in_the_grace(case, clock):
    _, solver, options = CASES[case]
    assert solve(model_of(case).clone(), solver, time_limit=0, **options).incumbent_objective > 0


def test_a_milp_that_the_limit_leaves_without_a_point_gets_a_repaired_one(clock, monkeypatch):
    solve((model := model_of("windows")).clone(), "de", evaluations=1)  # compiles the repair
    monkeypatch.setattr(Search, "find_first", None)
    results = solve(model := model.clone(), time_limit=0)
    assert (results.extra_info.status, list(breaches(model, ()))) == ("feasible", [])


def test_a_day_that_the_piecewise_search_leaves_without_a_point_gets_one_too(clock, monkeypatch):
    solve(model := eldmodel.build_model(eldmodel.load("hydro4")), "de", evaluations=1)
    monkeypatch.setattr(Search, "run", Search.outcome)
    results = solve(model, "highs", time_limit=1)
    assert (results.extra_info.status, list(breaches(model, ()))) == ("feasible", [])


def test_infeasibility_is_claimed_only_if_there_was_time_for_both_proofs(clock, monkeypatch):
    def confirm(*arguments):
        confirmed.append(is_infeasible(*arguments))
        return confirmed[-1]

    confirmed, is_infeasible = [], solving.is_infeasible
    monkeypatch.setattr(solving, "is_infeasible", confirm)
    model, statuses = eldmodel.build_model(ramped([50, 65, 100])), set()
    for results, _ in answers_by_look(clock, model, "exact", {}, ALLOWED, 12):
        statuses.add(status := results.extra_info.status)
        assert (
            confirmed[-1] if status == "infeasible" else "time limit" in results.extra_info.message
        )
        confirmed.append(False)
    assert statuses == {"no_solution", "infeasible"}


@pytest.mark.parametrize("solver", ["exact", "ipopt"])
def test_reading_stops_within_one_long_row(solver, clock):
    def cost(_):
        read.append(clock.runs_out())
        return 1.0

    read, model = [], pyo.ConcreteModel()
    model.p = pyo.Var(range(2000), bounds=(0, 1))
    price = pyo.ExternalFunction(cost)
    model.objective = pyo.Objective(expr=sum(price(1) * p for p in model.p.values()))
    facts = solve(model, solver, time_limit=LIMIT).extra_info
    assert (facts.status, "too short to read" in facts.message) == ("no_solution", True)
    assert 0 < len(read) < 500


def test_prices_are_left_out_if_the_check_has_used_the_time(clock, monkeypatch):
    priced = solving.priced
    monkeypatch.setattr(solving, "priced", lambda *given: clock.runs_out() or priced(*given))
    results = solve(
        model := eldmodel.build_model(eldmodel.load("deed5", demand=[400, 420])),
        time_limit=LIMIT,
        gap=0.1,
    )
    assert results.incumbent_objective == pytest.approx(pyo.value(model.objective))
    assert results.extra_info.prices is None
    assert "time limit" in results.extra_info.price_meaning
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied


def test_a_study_leaves_out_the_prices_that_it_has_no_time_for(monkeypatch):
    system = eldmodel.load("kazarlis10", demand=[700, 750], reserve=[70, 75])
    assert study.solve(system, time_limit=LIMIT).reserve_prices is not None
    monkeypatch.setattr("eldmodel.study.running.solving.monotonic", count(0, 1e6).__next__)
    monkeypatch.setattr(Multipliers, "duals", lambda self, _: replace(self).found.duals)
    hurried = study.solve(system, time_limit=LIMIT)
    assert (hurried.status, hurried.reserve_prices) == ("optimal", None)


def test_a_method_with_no_point_is_left_behind(stuck):
    register(Method("eld.stuck", "", stuck, certifies=True))
    facts = solve(model_of("valve points"), "stuck", time_limit=LIMIT).extra_info
    assert (facts.status, "first feasible point" in facts.message) == ("no_solution", True)


def test_a_library_is_left_behind_with_the_best_point_so_far(stuck):
    def start(objective, *_):
        costs.extend(objective(np.full(objective.size, share)) for share in (0.2, 0.5, 0.8))
        stuck()

    costs = []
    register(Adapted("slow", "1", "steps", "", start, {}).method())
    results = solve(model_of("valve points").clone(), "slow.steps", time_limit=LIMIT)
    assert results.incumbent_objective == pytest.approx(min(costs))
    assert "between two evaluations" in results.extra_info.message


def test_highs_is_left_behind_with_the_best_point_so_far(stuck, monkeypatch):
    run = program.Program._run
    monkeypatch.setattr(program, "_PUNCTUAL", 0)
    monkeypatch.setattr(program.Program, "_run", lambda self: stuck(run(self)))
    columns = program.Columns(np.array([-5.0, -4.0, -3.0]), np.zeros(3), np.ones(3))
    knapsack = rows_from([(0, np.arange(3), [4.0, 3.0, 2.0])], [-np.inf], 5.0)
    answer = program.Program(columns, knapsack, np.ones(3, bool)).solve(Control(LIMIT))
    assert (answer.status, answer.bound) == (program.Status.STOPPED, -np.inf)
    assert answer.points[0] == pytest.approx([0, 1, 1])


def test_an_algorithm_whose_steps_outlast_the_grace_is_refused(clock):
    eldsolvers.use_library("scipy")
    model = eldmodel.build_model(eldmodel.load("sinha40", copies=20))
    with pytest.raises(UnsupportedModelError, match="cobyqa cannot keep to this time limit"):
        solve(model, "scipy.cobyqa", time_limit=1)
    assert solve(model, "scipy.cobyqa", evaluations=2).extra_info.status == "feasible"
