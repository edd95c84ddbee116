"""Opening what was stored, and adding to a study."""

import contextlib
import dataclasses
import json
import shutil

import pyomo.environ as pyo
import pytest

import eldmodel
from commands import eld, eld_json, write_plugin
from eldmodel import DataError, DataWarning, study
from eldmodel.study.answers.store import Store
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.records.case_file import read_case_file, write_case_file
from eldmodel.study.records.design import Design
from eldmodel.study.records.migration import migrate
from eldmodel.study.report import folders
from released.samples import DAY, GRID, PAIR, RELEASES

SMALL = {"evaluations": 100, "jobs": 1}


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(folders, "_pictures", lambda *_: [])


def contents(folder, pattern="**/*.*"):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.glob(pattern)}


def edit(path, change):
    change(content := json.loads(path.read_bytes()))
    path.write_text(json.dumps(content))


def untimed(comparison):
    return [dataclasses.replace(run, seconds=None) for run in comparison.runs]


def test_every_case_is_stored_exactly(tmp_path):
    unlimited = eldmodel.Unit("\ud800 inf", float("-inf"), float("inf"), bus="1")
    own = [DAY, PAIR.replace(units=(*PAIR.units, unlimited))]
    for case in (*map(eldmodel.load, eldmodel.case_names()), *own):
        write_case_file(as_case(case), tmp_path, "case.json")
        stored = read_case_file(tmp_path, "case.json").system
        copy = case.network and dataclasses.replace(case.network, source=stored.network.source)
        assert stored == case.replace(network=copy)


def test_a_result_opens_after_its_network_is_gone_and_its_folder_has_moved(tmp_path, no_figures):
    source = shutil.copy(GRID.network.source, tmp_path / "mine.m")
    result = study.solve(GRID.replace(network=dataclasses.replace(GRID.network, source=source)))
    result.save(tmp_path / "old")
    source.unlink()
    opened = study.open((tmp_path / "old").rename(tmp_path / "new"))
    assert dataclasses.replace(opened, system=result.system) == result
    assert eldmodel.audit(opened.system, opened.dispatch).cost == result.cost
    assert "mine.m, flow dc" in eld("report", tmp_path / "new").stdout


def test_a_front_and_a_result_with_equipment_open_as_they_were(tmp_path, no_figures):
    for name, answer in (("front", study.pareto(PAIR, points=2)), ("heat", study.solve("chp4"))):
        answer.save(tmp_path / name)
        assert study.open(tmp_path / name) == answer


def test_a_models_result_is_drawn_again_without_the_model(tmp_path):
    model = pyo.ConcreteModel("shop")
    model.x = pyo.Var(["a", "b"], bounds=(0, 4))
    model.room = pyo.Constraint(expr=model.x["a"] + model.x["b"] == 6)
    model.profit = pyo.Objective(expr=3 * model.x["a"] + model.x["b"], sense=pyo.maximize)
    (result := study.solve(model)).save(tmp_path / "first")
    assert eld_json("report", tmp_path / "first", "--out", tmp_path / "again") == result.to_dict()
    first, again = ((tmp_path / name / "report.html").read_text() for name in ("first", "again"))
    assert first.count("<svg") == again.count("<svg") == 1 and "x[b]" in again
    with pytest.raises(DataError, match="shop was not stored"):
        study.solve(study.open(tmp_path / "again").system)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folders, "_pictures", lambda *_: [])
        study.solve(PAIR).save(folder / "result")
        study.compare(PAIR, "de", runs=2, out=folder / "study", **SMALL)
    return folder


@pytest.fixture
def stored(kept, tmp_path, no_figures):
    return shutil.copytree(kept / "study", tmp_path / "study")


def test_a_grown_study_is_the_one_made_at_once(stored):
    before = contents(stored, "*/*.json")
    whole = {"cases": ["ws3", PAIR], "solvers": "pso,de", "runs": 3, **SMALL}
    grown, at_once = study.compare(out=stored, **whole), study.compare(**whole)
    assert untimed(grown) == untimed(at_once) and grown.tests == at_once.tests
    assert before.items() < contents(stored, "*/*.json").items()
    assert study.open(stored).to_dict() == grown.to_dict() and not grown.warnings


def test_a_plugin_joins_the_stored_cases_and_is_never_run_from_the_folder(stored, tmp_path):
    plugin, trace = write_plugin(tmp_path, mine="sample(space)"), tmp_path / "ran"
    plugin.write_text(f"{plugin.read_text()}\npathlib.Path({str(trace)!r}).touch()\n")
    flags = ("--evaluations", 100, "--jobs", 1, "--out", stored)
    shown = eld_json("compare", "--solvers", "mine", "--plugin", plugin, "--runs", 3, *flags)
    assert [(row["solver"], row["runs"]) for row in shown["rows"]] == [("de", 2), ("mine", 3)]
    assert shown["warnings"] == ["this study lacks 1 run: 1 of de on pair"]
    trace.unlink()
    (stored / "runs/1-2-1.json").unlink()
    eld("compare", "--solvers", "de", "--runs", 3, *flags)
    eld("report", stored, "--out", tmp_path / "copy")
    assert not trace.exists() and len(list(tmp_path.glob("copy/plugins/*-plugin.py"))) == 1
    assert "name one" in eld("compare", "--demand", 9, *flags, status=2).stderr


def test_runs_of_two_versions_are_told_apart(stored):
    edit(stored / "study.json", lambda content: content["study"].update(eldmodel="0.0.9"))
    for path in stored.glob("runs/*"):
        edit(path, lambda content: content.pop("version"))
    assert not study.open(stored).warnings
    with pytest.warns(DataWarning, match=f"2 runs by 0.0.9, 1 run by {eldmodel.__version__}"):
        study.compare(PAIR, "de", runs=3, out=stored, **SMALL)
    for name in ("report.html", "comparison.json", "tables.tex"):
        assert "mixes versions" in (stored / name).read_text("utf-8")
    assert "mixes versions" in eld("report", stored).stderr


@pytest.mark.parametrize(
    ("bus", "limits", "same"),
    [
        ("2", {"q_min": -100, "q_max": 100}, True),  # the generator's, which hold anyway
        ("3", {"q_min": 0, "q_max": 0}, True),
        ("3", {"q_min": -50, "q_max": 50}, False),
        ("2", {"reserve_max": 20}, True),  # all that is needed
        ("2", {"reserve_max": 19}, False),
        ("2", {"reserve_cost": 1}, False),
    ],
)
def test_columns_that_a_release_left_unread_bar_a_study_only_if_they_matter(
    tmp_path, bus, limits, same
):
    def design(**columns):
        units = (GRID.units[0], dataclasses.replace(GRID.units[1], bus=bus, **columns))
        network = eldmodel.Network(GRID.network.source, flow="ac")
        case = as_case(GRID.replace(units=units, network=network, reserve=20))
        terms = {"runs": 1, "seed": 1, "evaluations": 9, "time_limit": None, "bound_time_limit": 1}
        return Design(cases=(case,), entrants=(), **terms)

    Store(design(), tmp_path).begin(1e-6, {}, ())
    refusal = pytest.raises(DataError, match="other data for grid")
    with contextlib.nullcontext() if same else refusal:
        Store(design(**limits), tmp_path).begin(1e-6, {}, ())
    kept = design(**limits) if same else design()
    assert Store(None, tmp_path).design.cases[0].system.units == kept.cases[0].system.units


def test_a_conflict_leaves_the_folder_as_it_was(stored):
    before = contents(stored)
    with pytest.raises(DataError, match="evaluations 100, not 101; other data for pair"):
        study.compare(["ws3", PAIR.replace(demand=151)], "pso", evaluations=101, out=stored)
    assert contents(stored) == before


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("result/result.json", lambda c: c.update(format_version=2), "upgrade eldmodel"),
        ("result/result.json", lambda c: c.pop("folder_of"), "holds no result, front or study"),
        ("result/result.json", lambda c: c.pop("bound"), "it has no 'bound'"),
        ("result/result.json", lambda c: c.update(cost="low"), 'cost: "low"'),
        ("result/result.json", lambda c: c.update(status="fine"), "status must be"),
        ("result/result.json", lambda c: c["dispatch"][0].pop(), "not one of pair"),
        ("result/result.json", lambda c: c.update(demand=[1]), "not a result of the stored"),
        ("result/case.json", lambda c: c["system"].update(reserve=1), "not those that were stored"),
        ("study/study.json", lambda c: c["study"].update(runs=10**9), "number of runs"),
        ("study/study.json", lambda c: c["study"]["cases"].clear(), "its order"),
        ("study/runs/1-1-2.json", lambda c: c.update(format_version=2), "upgrade eldmodel"),
        ("study/runs/1-1-2.json", lambda c: c.update(seed=1), "holds run 1 of de"),
        ("study/runs/1-1-2.json", lambda c: c.pop("objective"), "does not suit"),
        ("study/bounds/1.json", lambda c: c.update(grid=[3]), "Delete it to open the rest"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_refused(kept, tmp_path, name, change, cause):
    shutil.copytree(kept, tmp_path, dirs_exist_ok=True)
    edit(tmp_path / name, change)
    assert cause in eld("report", tmp_path / name.split("/")[0], status=2).stderr


def test_what_is_no_folder_of_ours_is_refused(tmp_path):
    (tmp_path / "study.json").write_text('{"format_version": 1, "stu')
    for path, cause in (("", "is damaged"), ("study.json", "is a file"), ("x", "does not exist")):
        with pytest.raises(DataError, match=cause):
            study.open(tmp_path / path)


@pytest.mark.parametrize("kind", ["result", "front", "study"])
def test_an_old_document_is_migrated_to_the_keys_of_a_later_one_and_then_stays(kind):
    first, later = (release / kind for release in sorted(RELEASES)[:2])
    old, new = (json.loads((folder / f"{kind}.json").read_bytes()) for folder in (first, later))
    context = {"folder": first, "damage": contextlib.nullcontext()} if kind == "study" else {}
    migrated = migrate(kind, old, **context)
    assert old.keys() < new.keys() <= migrated.keys()
    assert migrate(kind, migrated, **context) == migrated


def test_a_damaged_summary_of_an_old_study_is_named(tmp_path):
    folder = shutil.copytree(min(RELEASES) / "study", tmp_path / "study")
    edit(folder / "comparison.json", lambda content: content.update(success_gap="small"))
    with pytest.raises(DataError, match=r"^\S*comparison.json is damaged: success_gap.*Delete it"):
        study.open(folder)
