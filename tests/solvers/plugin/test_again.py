"""A solver object that is given its model again answers as a fresh one does, with less work."""

import copy
import gc
import pickle
import random
import weakref
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
from eldmodel import EldError, study
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.running.again import Series
from eldsolvers.exact.bnb import one_period
from eldsolvers.lp.program import Program
from eldsolvers.plugin.memory import Past
from eldsolvers.problem.arrays import AuxiliaryVariable
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.schedule.outline import outline_of
from eldsolvers.problem.schedule.structure import schedule_of
from eldsolvers.reading.draft import InfeasibleModelError
from eldsolvers.reading.model import read_model
from eldsolvers.reading.recall import Recall
from eldsolvers.reading.terms.expressions import ExpressionReader
from grids import five_buses
from random_edits import hand_written, random_edit
from random_systems import random_system

QUIETLY = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


def on_network(folder, flow="dc"):
    model = eldmodel.build_model(eldmodel.load(five_buses(folder), flow=flow))
    if flow == "dc":  # A flow that a row names moves with the demand.
        flows = list(model.network.flow.values())
        model.corridor = pyo.Constraint(expr=flows[0] + flows[1] <= 380)
    return model


def built(seed, **features):
    return eldmodel.build_model(random_system(seed, units=3, **features))


MODELS = {
    "linear": lambda seed, _: hand_written(random.Random(seed)),
    "quadratic": lambda seed, _: hand_written(random.Random(seed), curved=True),
    "mixed": lambda seed, _: hand_written(random.Random(seed), whole=True),
    "rippled": lambda seed, _: hand_written(random.Random(seed), curved=True, whole=True),
    "one period": lambda seed, _: built(seed),
    "valve points": lambda *_: eldmodel.build_model(eldmodel.load("ws3")),
    "a convex day": lambda seed, _: built(seed, periods=2, kinds=("convex", "linear")),
    "losses": lambda *_: eldmodel.build_model(eldmodel.load("abido6")),
    "dc": lambda _, folder: on_network(folder),
}


def edited(rng, model, steps, attempt):
    """Edit the model and try it, time after time. An edit that fails it is taken back."""
    made = []
    for _ in range(steps):
        if made and rng.random() < 0.3:
            next(made.pop(), None)
        elif rng.random() < 0.9:
            made.append(random_edit(rng, model))
        if not attempt() and made:
            next(made.pop(), None)


def plain(thing):
    """Return arrays, and what holds them, in a form that == compares to the last bit."""
    if isinstance(thing, np.ndarray):
        return thing.shape, repr(thing.tolist()) if thing.dtype.hasobject else thing.tobytes()
    if is_dataclass(thing):
        return [plain(getattr(thing, each.name)) for each in fields(thing)]
    if isinstance(thing, tuple | list):
        return list(map(plain, thing))
    if isinstance(thing, AuxiliaryVariable):
        return thing.name
    return id(thing) if hasattr(thing, "ctype") else thing


def reading(model, general, past):
    """Return the problem, and all that is kept with one."""
    try:
        read, problem = past.continued(read_model(model, general, recall=past.recall).problem)
        facts = [outline_of(read), plain(first_nonconvex(problem))]
        with suppress(EldError):
            facts.append(plain(schedule_of(problem, "eld.exact", True)))
        return plain(replace(problem, network=None)), facts
    except (EldError, InfeasibleModelError) as error:
        return str(error)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [*MODELS, "ac"])
def test_a_recalled_reading_is_a_fresh_one_to_the_last_bit(kind, seed, tmp_path):
    model = on_network(tmp_path, "ac") if kind == "ac" else MODELS[kind](seed, tmp_path)
    past = Past(Recall())

    def attempt():
        fresh = reading(model, seed % 2, Past())
        assert reading(model, seed % 2, past) == fresh
        return not isinstance(fresh, str)

    edited(random.Random(f"{kind} {seed}"), model, 40, attempt)


def test_a_product_is_read_again_when_a_factor_becomes_binary():
    model, past = hand_written(random.Random(0), whole=True), Past(Recall())
    model.cost.expr = model.fuel + model.on * model.p[0, 0]
    for model.on.domain in (pyo.UnitInterval, pyo.UnitInterval, pyo.Binary):
        assert reading(model, True, past) == reading(model, True, Past())


def test_a_limit_that_changes_sign_changes_the_balances():
    model, past, counts = pyo.ConcreteModel(), Past(Recall()), []
    model.p = pyo.Var(range(3), bounds=(0, 9))
    model.demand = pyo.Param(initialize=0, mutable=True)
    model.balance = pyo.Constraint(expr=model.p[0] + model.p[1] - model.p[2] >= model.demand)
    model.cost = pyo.Objective(expr=sum(p**2 for p in model.p.values()))
    for model.demand.value in (5, 6, 0, -1, 5):
        counts.append(len(read_model(model, recall=past.recall).problem.balances))
    assert counts == [1, 1, 0, 0, 1]


def test_squares_that_cancel_are_read_again_when_their_range_moves():
    model, past = hand_written(random.Random(0)), Past(Recall())
    model.level = pyo.Var()
    model.row = pyo.Constraint(expr=(model.level - 1e6) ** 2 <= (model.level - 1e6 - 1) ** 2)
    for model.level.bounds in ((0, 2e6), (0, 2e6), (1e6 - 5, 1e6 + 5)):
        assert reading(model, True, past) == reading(model, True, Past())


def test_each_solve_keeps_its_entry_of_a_table_that_a_fixed_variable_indexes():
    model, solver, duals = pyo.ConcreteModel(), SolverFactory("eld.exact"), []
    model.p, model.season = pyo.Var(range(2), bounds=(0, 9)), pyo.Var(within=pyo.Integers)
    model.tariff = pyo.Param(range(2), initialize=1.0, mutable=True)
    model.balance = pyo.Constraint(expr=sum(model.p[:]) == 12)
    model.cost = pyo.Objective(expr=model.tariff[model.season] * model.p[0])
    for season, model.tariff[1] in ((1, 2.0), (1, 3.0), (1, 4.0), (0, 5.0)):
        model.season.fix(season)
        duals.append(solver.solve(model).solution_loader.get_duals)
    assert [each()[model.balance] for each in duals] == pytest.approx([2, 3, 4, 1])


def answer(solver, model, **options):
    try:
        return solver.solve(model, **QUIETLY, **options)
    except EldError as error:
        return repr(error)


def assert_alike(again, fresh, model, gap):
    facts, expected = again.extra_info, fresh.extra_info
    assert (facts.status, facts.structure) == (expected.status, expected.structure)
    if expected.status != "optimal":
        assert again.incumbent_objective == fresh.incumbent_objective
        return
    best = fresh.incumbent_objective
    assert again.incumbent_objective == pytest.approx(best, rel=2 * gap, abs=1e-6)
    sense = next(model.component_data_objects(pyo.Objective, active=True)).sense
    assert sense * (again.objective_bound - best) <= 1e-7 * (1 + abs(best))
    if "not convex" not in expected.price_meaning and expected.prices:
        assert facts.prices == pytest.approx(expected.prices, rel=1e-3, abs=1e-3)
    points = [list(each.solution_loader.get_vars().values()) for each in (again, fresh)]
    if hasattr(model, "dual") and expected.prices and np.allclose(*points, rtol=0, atol=1e-7):
        duals = again.solution_loader.get_duals()
        assert duals == pytest.approx(fresh.solution_loader.get_duals(), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kind", MODELS)
def test_after_any_edit_the_answer_is_a_fresh_solvers(kind, tmp_path, seed=0):
    rng, model = random.Random(f"{kind} {seed}"), MODELS[kind](seed, tmp_path)
    solver, solved = SolverFactory("eld.exact"), []

    def attempt():
        if (luck := rng.random()) < 0.05:
            answer(solver, model.clone())
        elif luck < 0.1:
            answer(solver, model, time_limit=0)
        gap = rng.choice([1e-6, 1e-7])
        again = answer(solver, model, rel_gap=gap)
        fresh = answer(SolverFactory("eld.exact"), model, rel_gap=gap)
        if isinstance(fresh, str):
            assert again == fresh
            return False
        assert_alike(again, fresh, model, gap)
        solved.append(fresh.extra_info.status == "optimal")
        return solved[-1]

    edited(rng, model, 10 if kind in ("rippled", "mixed", "a convex day") else 20, attempt)
    assert sum(solved) > 5


def counting(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


@pytest.mark.parametrize("factory", [SolverFactory, pyo.SolverFactory])
def test_only_what_has_changed_is_read_again(factory, monkeypatch):
    model, solver = eldmodel.build_model(eldmodel.load("sinha13")), factory("eld.exact")
    solver.solve(model), solver.solve(model)
    read, cut = (
        counting(monkeypatch, ExpressionReader, "read"),
        counting(monkeypatch, one_period, "arcs_of"),
    )
    model.demand[1] = 2520
    solver.solve(model)
    assert pyo.value(model.cost) == pytest.approx(24169.9177, abs=1e-3)
    assert (read, cut) == ([], [])
    model.cost_lin[model.units.first()] = 9
    solver.solve(model)
    assert read[0][1] is model.objective.expr
    assert not any(given[1] is model.balance[1].body for given in read)
    assert len(cut) == 1


def test_a_linear_program_starts_from_its_last_basis(monkeypatch):
    model, solver = hand_written(random.Random(0)), SolverFactory("eld.exact")
    steps, solve = [], Program.solve_from_last

    def counted(program, control):
        found = solve(program, control)
        steps.append(program._highs.getInfo().simplex_iteration_count)
        return found

    monkeypatch.setattr(Program, "solve_from_last", counted)
    solver.solve(model)
    model.demand[0] = model.demand[0].value + 0.01
    solver.solve(model)
    assert steps[0] > steps[1] == 0


def test_a_search_that_is_cut_short_keeps_its_last_point():
    model, solver = eldmodel.build_model(eldmodel.load("sinha13")), SolverFactory("eld.highs")
    best = solver.solve(model, rel_gap=1e-2).incumbent_objective
    assert solver.solve(model, time_limit=0).incumbent_objective <= best + 1e-6


def test_a_heuristic_repeats_its_seed_on_a_solver_that_was_used():
    model, used = eldmodel.build_model(eldmodel.load("gaing6")), SolverFactory("eld.de")
    for mw in (1263, 1200, 1100, 1200):
        model.demand[1] = mw
        again, fresh = (
            s.solve(model, seed=3, evaluations=400) for s in (used, SolverFactory("eld.de"))
        )
        assert again.extra_info.history == fresh.extra_info.history


def test_an_error_in_a_solve_leaves_nothing_stale(monkeypatch):
    model, solver = eldmodel.build_model(eldmodel.load("ws3")), SolverFactory("eld.exact")
    solver.solve(model), solver.solve(model)
    model.cost_lin[model.units.first()] = 20
    with monkeypatch.context() as patch:
        patch.setattr(ExpressionReader, "read", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            solver.solve(model)
    fresh = SolverFactory("eld.exact").solve(model)
    assert solver.solve(model).incumbent_objective == fresh.incumbent_objective


def test_an_external_function_of_data_is_called_again():
    model, price = hand_written(random.Random(0)), [1.0]
    model.quote = pyo.ExternalFunction(lambda _: price[0])
    model.cost.expr += model.quote(1)
    solver = SolverFactory("eld.exact")
    before = [solver.solve(model).incumbent_objective for _ in range(3)]
    price[0] = 101.0
    assert solver.solve(model).incumbent_objective == pytest.approx(before[-1] + 100)


@pytest.mark.parametrize("kind", ["one period", "dc"])
def test_a_solver_can_be_copied_and_keeps_no_model_alive(kind, tmp_path):
    model, solver = MODELS[kind](0, tmp_path), SolverFactory("eld.exact")
    costs = [solver.solve(model).incumbent_objective for _ in range(3)]
    assert len(pickle.dumps(solver.memory)) < 100
    for other in (copy.copy(solver), copy.deepcopy(solver)):
        assert other.solve(model).incumbent_objective == pytest.approx(costs[0])
    held = weakref.ref(model), weakref.ref(model.p)
    del model
    gc.collect(), gc.collect()
    assert [each() for each in held] == [None, None]


def test_variants_that_differ_in_numbers_share_a_model(monkeypatch):
    system = eldmodel.load("gaing6").replace(reserve="5%")
    lighter = replace(system.losses, b=(np.array(system.losses.b) / 2).tolist(), b0=(), b00=1.0)
    variants = system, system.replace(losses=lighter), system.replace(demand=[1100])
    expected = [study.solve(each).cost for each in (*variants, system.without("zones"))]
    series, builds = Series("exact", {}), counting(monkeypatch, type(as_case(system)), "build")
    found = [
        series.solve_variant(as_case(each)).cost for each in (*variants, system.without("zones"))
    ]
    assert found == pytest.approx(expected, rel=1e-6)
    assert len(builds) == 2


def test_a_front_builds_one_model_for_all_its_caps(monkeypatch):
    system = eldmodel.load("abido6")
    builds = counting(monkeypatch, type(as_case(system)), "build")
    middle = study.pareto(system, points=5).points[2]
    assert len(builds) == 3
    assert middle.cost == pytest.approx(
        study.solve(system.replace(emission_cap=middle.emission)).cost
    )
