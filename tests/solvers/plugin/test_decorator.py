"""A user's heuristic: its options, its budget, and what it may not do."""

import pickle
import random

import numpy as np
import pytest
from pyomo.environ import SolverFactory

import eldmodel
from eldmodel.study import registry
from eldsolvers import HeuristicError, OptionError, heuristic
from random_systems import dispatch_of, solve

pytestmark = pytest.mark.usefixtures("forget_own")


@pytest.fixture
def forget_own():
    from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

    yield
    for factory in (SolverFactory, NewFactory):
        factory.unregister("eld.own")


@pytest.fixture
def model():
    return eldmodel.build_model(eldmodel.load("gaing6"))


def run(function, model, **options):
    heuristic("own")(function)
    return solve(model, "own", **options)


def sample(space, count=7):
    return space.repair(space.rng.uniform(space.lower, space.upper, (count, space.size)))


def forever(space):
    while True:
        try:
            space.evaluate(sample(space))
        except Exception:
            continue


def test_the_bare_decorator_registers_a_solver_with_options(model):
    seen = {}

    @heuristic
    def own(space, count=5, rate=0.5, loud=False, word="a"):
        seen.update(count=count, rate=rate, loud=loud, word=word, seed=space.seed)
        seen["costs"] = space.evaluate(sample(space, count))

    options = {"count": "9", "rate": "1e-1", "loud": "true", "seed": 4}
    results = SolverFactory("eld.own").solve(model, options=options)
    assert results.problem.upper_bound == pytest.approx(seen.pop("costs").min())
    assert seen == {"count": 9, "rate": 0.1, "loud": True, "word": "a", "seed": 4}
    assert eldmodel.audit(eldmodel.load("gaing6"), dispatch_of(model)).feasible
    with pytest.raises(OptionError, match="count"):
        solve(model, "own", count=1.5)


def test_an_annotation_gives_an_options_type(model):
    seen = []

    def own(space, scale: float = 1, count: "int | None" = None, size=np.int64(3), **_):  # noqa: B008
        seen.extend([scale, count, size])

    run(own, model, scale="0.5", count="7", size="4")
    assert seen == [0.5, 7, 4]


def test_a_seed_reaches_the_global_generators_and_leaves_them_as_they_were(model):
    drawn = []

    def own(space):
        drawn.append((random.random(), np.random.rand()))

    before = random.getstate(), np.random.get_state()[1].tolist()
    for seed in (5, 5, 2**40):
        run(own, model, seed=seed)
    assert drawn[0] == drawn[1] != drawn[2]
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


def test_an_installed_package_adds_its_heuristic(tmp_path, monkeypatch):
    (tmp_path / "packaged_heuristic.py").write_text(
        "import eldsolvers\n"
        "@eldsolvers.heuristic\n"
        "def own(space): space.evaluate(space.repair(space.lower))\n"
    )
    (record := tmp_path / "packaged-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: packaged\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[eldmodel.solvers]\nown = packaged_heuristic\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry.factory.cache_clear()
    assert eldmodel.study.solve("ws3", "own").status == "feasible"


@pytest.mark.parametrize("budget", [1, 7, 100])
def test_the_budget_ends_a_run_that_would_not_stop(model, budget):
    first, again = (run(forever, model, evaluations=budget).extra_info for _ in range(2))
    assert (first.status, first.evaluations) == ("feasible", budget)
    assert first.history == again.history


def test_the_time_limit_ends_it_too(model):
    assert run(forever, model, time_limit=0.2).extra_info.options["evaluations"] is None


def test_remaining_and_progress_count_single_points(model):
    def own(space):
        assert isinstance(space.evaluate(list(sample(space)[0])), float)
        assert (space.remaining, space.progress) == (3, 0.25)

    assert run(own, model, evaluations=4).extra_info.evaluations == 1


def test_ctrl_c_keeps_the_best_so_far(model):
    def own(space):
        space.evaluate(sample(space))
        raise KeyboardInterrupt

    facts = run(own, model).extra_info
    assert (facts.status, facts.interrupted, facts.evaluations) == ("feasible", True, 7)


def test_infeasible_points_are_penalised_and_never_count(model):
    def own(space):
        space.lower[:] = 0  # its own copy
        assert space.evaluate(space.lower) > 1e9
        assert space.evaluate(np.full(space.size, 1e200)) == np.inf

    facts = run(own, model).extra_info
    assert facts.status == "no_solution"
    assert "no feasible point" in facts.message


def test_it_may_return_its_best_point(model):
    def own(space):
        points = sample(space)
        return points[space.evaluate(points).argmin()]

    assert run(own, model).extra_info.status == "feasible"


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda space: sample(space)[0], "never evaluated"),
        (lambda space: space.lower, "not feasible"),
        (lambda space: 15_000.0, "shape"),
        (lambda space: space.evaluate(np.zeros((3, 5))), r"\(n, 6\), not \(3, 5\)"),
        (lambda space: space.repair(np.full(6, np.nan)), "NaN"),
        (lambda space: space.evaluate([[1, 2], [3]]), "real numbers"),
        (lambda space: space.evaluate(space.lower + 1j), "real numbers"),
        (pickle.dumps, "another process"),
    ],
)
def test_false_claims_and_bad_points_are_errors(model, function, complaint):
    with pytest.raises(HeuristicError, match=complaint):
        run(lambda space: function(space), model)


@pytest.mark.parametrize(
    ("name", "function", "complaint"),
    [
        ("de", forever, "built-in"),
        ("eld.exact", forever, "built-in"),
        ("two words", forever, "name"),
        (None, lambda space: None, "name"),
        ("own", 5, "is a function"),
        ("own", lambda: None, "first parameter"),
        ("own", lambda space, size: None, "default"),
        ("own", lambda space, seed=1: None, "seed"),
        ("own", lambda space: (yield), "plain function"),
    ],
)
def test_bad_declarations_are_refused(name, function, complaint):
    with pytest.raises(HeuristicError, match=complaint):
        heuristic(name)(function)


def test_the_budget_stops_scipy(model):
    from scipy.optimize import dual_annealing

    def own(space):
        bounds = np.transpose([space.lower, space.upper])
        dual_annealing(lambda x: space.evaluate(space.repair(x)), bounds, seed=1)

    assert run(own, model, evaluations=333).extra_info.evaluations == 333


def test_the_budget_stops_pygmo(model):
    pygmo = pytest.importorskip("pygmo")

    class Dispatch:
        def __init__(self, space):
            self.space = space

        def fitness(self, x):
            return [self.space.evaluate(self.space.repair(x))]

        def get_bounds(self):
            return self.space.lower, self.space.upper

    def own(space):
        pygmo.algorithm(pygmo.de(gen=1000)).evolve(pygmo.population(Dispatch(space), 20))

    assert run(own, model, evaluations=333).extra_info.evaluations == 333
