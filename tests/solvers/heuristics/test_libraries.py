"""The algorithms of mealpy, pygmo, pymoo and SciPy, on our repair, seed and budget."""

import random
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
import eldsolvers
import own_models
from commands import eld, eld_json
from eldmodel import study
from eldsolvers.heuristics.libraries.adapter import Adapted
from eldsolvers.heuristics.libraries.objective import Objective
from eldsolvers.plugin.interfaces import register
from random_systems import dispatch_of, solve


def names_of(library):
    pytest.importorskip(library)
    return [name.removeprefix("eld.") for name in eldsolvers.use_library(library)]


def run(model, name, **options):
    names_of(name.partition(".")[0])
    return solve(model, name, **options)


@pytest.fixture
def model():
    return eldmodel.build_model(eldmodel.load("gaing6"))


@pytest.fixture
def adapt():
    """Register a function as if it were a library's algorithm."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    yield lambda start: register(Adapted("mock", "1.0", "own", "", start, {}).method())
    for factory in (SolverFactory, pyo.SolverFactory):
        factory.unregister("eld.mock.own")


@pytest.mark.parametrize(
    ("library", "some"),
    [
        ("mealpy", {"OriginalWOA", "L_SHADE", "OriginalSSO"}),
        ("pygmo", {"gwo", "de1220", "cmaes", "ipopt"}),
        ("pymoo", {"cmaes", "pso", "de"}),
        ("scipy", {"dual_annealing", "shgo", "powell"}),
    ],
)
def test_every_algorithm_keeps_to_seed_and_budget_in_silence(
    library, some, model, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names, system = names_of(library), eldmodel.load("gaing6")
    assert {f"{library}.{name}" for name in some} <= set(names)
    before = random.getstate(), np.random.get_state()[1].tolist()
    budget = 233 if library == "pymoo" else 101  # past the first generation
    for name in names:
        first, again = (solve(model, name, evaluations=budget) for _ in range(2))
        facts, found = first.extra_info, eldmodel.audit(system, dispatch_of(model))
        assert (facts.evaluations, facts.history) == (budget, again.extra_info.history), name
        assert found.feasible and found.cost == pytest.approx(facts.history[-1][1]), name
        assert "broke off" not in facts.message
    assert before == (random.getstate(), np.random.get_state()[1].tolist())
    assert not capfd.readouterr().out and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["pygmo.gwo", "pymoo.cmaes", "scipy.differential_evolution"])
def test_a_search_finds_a_maximum_worked_out_on_paper_and_seeds_differ(name):
    runs = [run(own_models.profit(), name, evaluations=300, seed=seed) for seed in (0, 1)]
    assert [each.incumbent_objective for each in runs] == pytest.approx([1071, 1071])
    model = eldmodel.build_model(eldmodel.load("sinha13"))
    costs = {run(model, name, evaluations=200, seed=seed).incumbent_objective for seed in (0, 1)}
    assert len(costs) == 2


def test_a_local_method_reaches_the_optimum_of_a_convex_case():
    system = eldmodel.load("gaing6", without="zones")
    found = study.solve(system, "scipy.slsqp", options={"evaluations": 500})
    assert found.cost == pytest.approx(study.solve(system, "highs").cost, rel=1e-6)


def test_a_point_has_one_cost_and_a_fixed_output_is_left_out(adapt):
    seen = []

    def start(objective, *_):
        x = np.linspace(0, 1, objective.size)
        seen.extend([objective.size, objective(x), objective(x[::-1]), objective(x)])
        assert objective(x + 5) == objective(np.ones_like(x))
        assert np.isfinite(objective(x * np.nan))

    adapt(start)
    model = eldmodel.build_model(eldmodel.load("sinha13"))
    next(iter(model.p.values())).bounds = (200, 200)
    facts = solve(model, "mock.own", multistart=False).extra_info
    assert seen[0] == 12 and seen[1] == seen[3] != seen[2]
    assert (facts.evaluations, facts.message) == (
        6,
        "mock 1.0 ran own, which stopped before the budget ended",
    )


def test_finite_differences_are_those_of_a_bowl_even_on_its_bounds():
    bowl, x = Objective(3, 100), np.array([0.0, 0.5, 1.0])
    assert bowl.gradient(x) == pytest.approx(2 * (x - 0.3), abs=1e-5)
    assert bowl.used == 4
    assert bowl.hessian(x) == pytest.approx(2 * np.eye(3), abs=1e-2)


def test_a_start_that_breaks_off_costs_no_answer(adapt, model):
    def start(objective, *_):
        if objective(np.zeros(objective.size)) > 1000:  # which no bowl is
            raise np.linalg.LinAlgError("Singular matrix")

    adapt(start)
    facts = solve(model, "mock.own", evaluations=3).extra_info
    assert facts.status == "feasible"
    assert "3 starts" in facts.message and "broke off (Singular matrix)" in facts.message


@pytest.mark.parametrize("name", ["gwo", "bee_colony", "ihs", "simulated_annealing"])
def test_pygmo_gets_the_generations_that_the_budget_buys(name, model):
    facts = run(model, f"pygmo.{name}", evaluations=1050).extra_info
    assert "starts" not in facts.message
    from eldsolvers.heuristics.libraries.pygmo_adapter import algorithms

    (adapted,) = (each for each in algorithms() if each.name == name)
    bowl = Objective(5, np.inf)
    bowl.affordable = lambda: 1050
    adapted.start(bowl, 1, {})
    assert bowl.used == 1050


@pytest.mark.parametrize("name", ["pygmo.gwo", "pymoo.cmaes", "scipy.direct"])
def test_the_clock_and_ctrl_c_end_a_run_with_its_best(name, model):
    facts = run(model, name, time_limit=0.1).extra_info
    assert (facts.status, facts.options["evaluations"]) == ("feasible", None)
    assert "which stopped before" not in facts.message
    pressed = []

    def press(_, objective, __):
        if objective is not None and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt

    result = study.solve("gaing6", name, options={"evaluations": 10**9}, progress=press)
    assert result.feasible and result.interrupted


@pytest.mark.parametrize(
    "solver",
    [
        "pygmo.de:F=0.3",
        "pygmo.gwo:population=7",
        "pymoo.de:CR=0.9",
        "scipy.differential_evolution:mutation=(0.2,0.3)",
        "scipy.nelder-mead:adaptive=true",
    ],
)
def test_an_option_reaches_the_algorithm(solver):
    names_of(solver.partition(".")[0])
    given, plain = (
        study.solve("sinha13", each, options={"evaluations": 2000})
        for each in (solver, solver.partition(":")[0])
    )
    assert given.history != plain.history


@pytest.mark.parametrize(
    ("solver", "complaint"),
    [
        ("pygmo.nsga2", "takes two objectives"),
        ("pygmo.nope", "algorithms for one objective: pygmo.bee_colony"),
        ("pymoo.CMAES", "did you mean pymoo.cmaes?"),
        ("scipy", "scipy.dual_annealing"),
        ("pymoo.pso:popsize=5", "Did you mean pop_size?"),
        ("pygmo.de:F=high", "F must be a finite number"),
        ("pygmo.de:F=7", "pygmo.de does not take F=7: "),
        ("pygmo.de:population=2", "does not take population=2"),
        ("scipy.differential_evolution:strategy=x", "does not take strategy=x"),
        ("scipy.differential_evolution:workers=2", "no option 'workers'"),
        ("scipy.shgo", "not for 13"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(solver, complaint):
    names_of(solver.partition(".")[0])
    assert complaint in " ".join(
        eld("solve", "sinha13", "--solver", solver, status=2).stderr.split()
    )


def test_a_missing_library_gives_its_command_and_none_is_imported_unasked():
    script = """
import sys
from eldmodel import DataError, study
study.solve("ws3", "highs")
assert not {"pymoo", "pygmo", "eldsolvers.heuristics.libraries"} & set(sys.modules)
sys.modules["pygmo"] = None
try:
    study.solve("ws3", "pygmo.gwo")
except DataError as error:
    print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.startswith("pygmo is not installed; run: pip install pygmo")


def test_a_library_is_listed_only_when_named():
    listed = [each["name"] for each in eld_json("solvers", "scipy")["solvers"]]
    assert "scipy.powell" in listed
    assert not set(listed) & {each["name"] for each in eld_json("solvers")["solvers"]}


def test_a_study_runs_them_in_its_workers_and_resumes(tmp_path):
    names = [name for name in ("pygmo.gwo", "scipy.powell") if find_spec(name.partition(".")[0])]
    settings = {"runs": 1, "evaluations": 200, "jobs": 1, "out": tmp_path}
    comparison = study.compare("ws3", names, **settings)
    assert sorted(each.solver for each in comparison.runs) == names
    for each in comparison.runs:
        alone = study.solve("ws3", each.solver, options={"seed": each.seed, "evaluations": 200})
        assert each.dispatch == alone.dispatch
        assert each.solver.partition(".")[0] in comparison.versions
    assert study.compare("ws3", names, **settings).runs == comparison.runs
