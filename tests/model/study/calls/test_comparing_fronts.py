"""Comparisons of two objectives, against areas and distances worked out here."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import eldmodel
import eldsolvers
from commands import eld, eld_json
from eldmodel import DataError, study
from eldmodel.study.registry import find_solver, library_names

CASE = "abido6"
TWO = {"objectives": "cost,emission", "points": 12, "jobs": 1}

PLUGIN = """
import numpy as np
import eldsolvers

@eldsolvers.heuristic
def sampling(space):
    while True:
        points = space.repair(space.rng.uniform(space.lower, space.upper, (20, space.size)))
        assert space.evaluate(points).shape == (20, space.objectives)
"""


def scaled(proved, points):
    pairs = np.array([(point.cost, point.emission) for point in points])
    ends = np.array([(point.cost, point.emission) for point in proved.points])
    return (pairs - ends.min(axis=0)) / np.ptp(ends, axis=0)


def area(pairs):
    total, ceiling = 0.0, 1.1
    for x, y in sorted(map(tuple, pairs)):
        total += max(1.1 - x, 0) * max(ceiling - y, 0)
        ceiling = min(ceiling, y) if x < 1.1 else ceiling
    return total


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    pytest.importorskip("pymoo")
    folder = tmp_path_factory.mktemp("fronts")
    (folder / "mine.py").write_text(PLUGIN)
    settings = {"runs": 2, "evaluations": 600, "plugins": folder / "mine.py", "out": folder / "out"}
    return study.compare(CASE, "pymoo.nsga2,sampling", **settings, **TWO), settings


def test_each_run_is_a_feasible_front_with_its_area_and_distance(stored):
    comparison, system = stored[0], eldmodel.load(CASE)
    proved = comparison.fronts[CASE]
    for run in comparison.runs:
        audits = [eldmodel.audit(system, point.dispatch) for point in run.front]
        assert run.evaluations == 600 and all(each.feasible for each in audits)
        own, best = scaled(proved, audits), scaled(proved, proved.points)
        assert (np.diff(own[:, 0]) > 0).all() and (np.diff(own[:, 1]) < 0).all()
        assert run.objective == pytest.approx(area(own))
        assert run.igd == pytest.approx(np.linalg.norm(best[:, None] - own, axis=2).min(1).mean())
    for row in comparison.to_dict()["rows"]:
        assert 0.5 < row["hypervolume"] < row["hypervolume_bound"] and row["igd"] > 0


@pytest.mark.parametrize("case", [CASE, "basu10"])
def test_the_staircase_lies_beyond_a_far_finer_front(case):
    coarse, fine = (study.pareto(case, points=count) for count in (4, 13))
    corners = np.array(coarse.staircase)
    for point in fine.points:
        assert (corners <= np.array([point.cost, point.emission]) * (1 + 1e-8)).all(axis=1).any()


def test_such_a_study_opens_grows_and_refuses_another_kind(stored):
    comparison, settings = stored
    folder = settings["out"]
    opened = study.open(folder)
    assert (opened.rows, opened.runs) == (comparison.rows, comparison.runs)
    assert list((folder / "figures").glob("*fronts.png")) and opened.plot().axes
    grown = study.compare([], "pymoo.nsga2,sampling", **settings | {"runs": 3}, jobs=1)
    assert [run for run in grown.runs if run.seed < 3] == list(comparison.runs)
    assert len(grown.runs) == 6 and "IGD" in eld("report", folder).stdout
    with pytest.raises(DataError, match="cost,emission, not one objective"):
        study.compare(CASE, "de", **settings, jobs=1)


def test_fronts_made_elsewhere_are_audited(stored, tmp_path):
    proved, names = stored[0].fronts[CASE], eldmodel.load(CASE).unit_names
    table = pd.DataFrame([point.dispatch[0] for point in proved.points], columns=names)
    table["run"] = ["a"] * 4 + ["b"] * 8
    table.loc[len(table)] = [*(0.9 * table.iloc[0, :-1]), "a"]
    table.to_csv(tmp_path / "mine.csv", index=False)
    flags = "--objectives", "cost,emission", "--points", 12, "--solvers", ""
    document = eld_json("compare", CASE, *flags, "--fronts-of", f"x={tmp_path / 'mine.csv'}")
    areas = [area(scaled(proved, part)) for part in (proved.points[:4], proved.points[4:])]
    assert [run["objective"] for run in document["runs"]] == pytest.approx(areas)
    assert "1 of 5 points are infeasible" in document["cases"][0]["notes"][1]


def test_a_models_own_objectives_may_be_maximised():
    pytest.importorskip("pymoo")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.near = pyo.Objective(expr=m.x**2)
    m.gain = pyo.Objective(expr=4 - abs(m.x - 1.5), sense=pyo.maximize)
    settings = TWO | {"objectives": ["near", "gain"], "runs": 1, "evaluations": 500}
    (row,) = study.compare(m, "pymoo.nsga2", **settings).rows
    assert row.hypervolume == pytest.approx(1.21 - 1 / 3, abs=0.02)
    assert row.hypervolume < 1.21 - 1 / 3 < row.hypervolume_bound


def test_a_solver_refuses_the_other_number_of_objectives():
    pytest.importorskip("pymoo")
    with pytest.raises(eldsolvers.UnsupportedModelError, match="takes one objective"):
        study.compare(CASE, "de", **TWO)
    with pytest.raises(eldsolvers.UnsupportedModelError, match="takes two objectives"):
        study.solve(CASE, "pymoo.nsga2")


@pytest.mark.parametrize("library", ["pygmo", "pymoo"])
def test_every_algorithm_keeps_to_seed_and_budget(library):
    pytest.importorskip(library)
    names = library_names(library, 2)
    assert {f"{library}.nsga2", f"{library}.moead"} <= set(names)
    for name in (name for name in names if "agemoea" not in name):  # which compile for seconds
        found = []
        for _ in range(2):
            model = eldmodel.build_model(eldmodel.load("basu10"))
            goals, budget = (model.cost, model.emission), {"evaluations": 233}
            points, outcome, _ = find_solver(name).search_front(model, goals, budget)
            found.append([point.x.tolist() for point in points])
        assert found[0] and found[0] == found[1] and outcome.evaluations == 233, name


def test_any_two_terms_make_a_front(tmp_path):
    front = study.pareto("gaing6", objectives="cost,loss", points=4)
    audits = [eldmodel.audit(front.system, point.dispatch) for point in front.points]
    assert [(p.cost, p.emission) for p in front.points] == [(a.cost, a.loss_mw[0]) for a in audits]
    least = study.solve(eldmodel.load("gaing6", objective="loss")).objective
    assert len(audits) == 4 and front.points[-1].emission == pytest.approx(least)
    front.save(tmp_path / "front")
    assert study.open(tmp_path / "front").objectives == front.objectives


@pytest.mark.parametrize(
    ("objectives", "cause"),
    [("cost", "two objectives"), ("cost,noise", "noise"), ("cost,l_index", "no l_index")],
)
def test_objectives_that_a_case_lacks_are_refused(objectives, cause):
    assert cause in eld("pareto", "gaing6", "--objectives", objectives, status=2).stderr


def test_runs_are_not_merged_into_one_front_whatever_their_column_is_called(stored):
    points = np.array([point.dispatch[0] for point in stored[0].fronts[CASE].points])
    frame = pd.DataFrame(points, columns=[f"P{k}" for k in range(1, 7)])
    given = {
        "seeds": frame.assign(Seed=[7, 9] * 6),
        "array": points.reshape(2, 6, 6),
        "one": points,
    }
    runs = study.compare(CASE, (), fronts_of=given, **TWO | {"points": 3}).runs
    assert [len(run.front) for run in runs] == [6, 6, 6, 6, 12]
