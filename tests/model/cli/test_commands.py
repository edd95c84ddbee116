import inspect
import re
from pathlib import Path

import click
import pytest

import eldmodel
from commands import eld, eld_json, write_plugin
from eldmodel import study
from eldmodel.cli import main

KEYS = {
    "solve": "status objective cost emission bound gap units dispatch loss_mw evaluations seconds",
    "verify": "feasible cost emission bound gap violations claim",
    "compare": "case solver runs feasible successes best mean worst std bound evaluations seconds",
    "pareto": "cost emission dispatch gap",
}


def has_keys(document, command):
    return set(KEYS[command].split()) <= document.keys()


def test_solve_prints_the_dispatch_the_proof_and_the_price():
    printed = eld("solve", "gaing6").stdout
    assert re.search(r"^1 +447\.\d+ +477\d\.\d+", printed, re.MULTILINE)
    for line in (
        "status +optimal",
        r"cost +15449\.",
        "bound",
        "gap",
        r"loss +12\.9",
        r"price +13\.5",
    ):
        assert re.search(f"^{line}", printed, re.MULTILINE)


def test_solve_gives_json_that_verify_reads(tmp_path):
    path = tmp_path / "answer.json"
    path.write_text(eld("solve", "ws3", "--json").stdout)
    verdict = eld_json("verify", "ws3", path, "--claimed-cost", "8234.07")
    assert has_keys(verdict, "verify") and verdict["claim"] == "confirmed"
    printed = eld("verify", "ws3", path, "--demand", 860, status=1).stdout
    assert re.search(r"balance .* 10 MW", printed)


def test_a_claim_keeps_its_printed_precision():
    assert eld_json("verify", "ws3", "--claimed-cost", "8234.07")["claim"] == "not_refuted"
    assert "impossible" in eld("verify", "ws3", "--claimed-cost", "8234.000", status=1).stdout


def test_an_infeasible_case_exits_with_1_and_a_document(tmp_path):
    document = eld_json("solve", "ws3", "--demand", 1300, "--plot", tmp_path / "a.png", status=1)
    assert has_keys(document, "solve")
    assert (document["status"], document["cost"], document["bound"]) == ("infeasible", None, None)
    assert not (tmp_path / "a.png").exists()
    assert re.search("reason .*100", eld("solve", "ws3", "--demand", 1300, status=1).stdout)


def test_a_heuristic_takes_its_flags():
    flags = ("--solver", "de", "--seed", 7, "--evaluations", "1e3", "--option", "population=20")
    document = eld_json("solve", "sinha13", *flags)
    assert (document["status"], document["bound"], document["evaluations"]) == (
        "feasible",
        None,
        1000,
    )
    assert (document["options"]["seed"], document["options"]["population"]) == (7, 20)


def test_a_label_of_a_comparison_names_a_solver():
    document = eld_json("solve", "ws3", "--solver", "pso:population=9", "--evaluations", 90)
    assert (document["solver"], document["options"]["population"]) == ("pso", 9)


@pytest.mark.parametrize("flag", ["--out", "--plot"])
def test_a_place_that_cannot_be_written_is_refused_before_the_solve(flag, tmp_path):
    (tmp_path / "file").touch()
    result = eld("solve", "ws3", flag, tmp_path / "file" / "a.png", status=2)
    assert "is a file" in result.stderr and not result.stdout


def test_a_fault_of_our_own_is_not_taken_for_a_no(monkeypatch):
    monkeypatch.setattr(eldmodel, "case_names", lambda: 1 / 0, raising=False)
    assert "ZeroDivisionError" in eld("cases", status=70).stderr


def test_the_flags_of_a_case_reach_it():
    flags = ("--demand", 600, "--without", "valve-points,zones", "--without", "losses")
    document = eld_json("solve", "deed5", *flags, "--weight", 0.5, "--emission-price", 2)
    assert document["loss_mw"] == [0]
    assert document["objective"] == pytest.approx(document["cost"] / 2 + document["emission"])


def test_a_day_is_a_row_for_each_period():
    printed = eld("solve", "deed5", "--solver", "de", "--evaluations", 200).stdout
    assert re.search(r"^24( +\d+\.\d{3}){5}$", printed, re.MULTILINE)


def test_a_network_shows_its_flows_and_prices():
    printed = eld("solve", "ieee30", "--flow", "dc", "--without", "valve-points").stdout
    assert re.search(r"^line +from +to +MW", printed, re.MULTILINE)
    assert re.search(r"^bus .* price", printed, re.MULTILINE)


def test_compare():
    paper = "pso:preset=paper"
    arguments = ("compare", "ws3", "--solvers", "de,", "--solvers", paper, "--jobs", 1)
    rows = eld_json(*arguments, "--runs", 2, "--time-limit", 0.2)["rows"]
    assert [(row["solver"], row["runs"]) for row in rows] == [("de", 2), (paper, 2)]
    assert all(has_keys(row, "compare") and row["seconds"] > 0.15 for row in rows)
    assert "infeasible" in eld(*arguments, "--demand", 2000, status=1).stdout


def test_pareto(tmp_path):
    arguments = ("pareto", "deed5", "--demand", 500, "--without", "losses", "--points", 3)
    points = eld_json(*arguments, "--plot", tmp_path / "front.svg")["points"]
    assert len(points) == 3 and all(has_keys(point, "pareto") for point in points)
    assert "best compromise" in (tmp_path / "front.svg").read_text(encoding="utf-8")
    assert "best compromise" in eld(*arguments, "--out", tmp_path / "out").stdout
    assert len((tmp_path / "out" / "front.csv").read_text().splitlines()) == 4
    assert "no gaps" in eld(*arguments, "--solver", "de", "--seed", 2, "--evaluations", 99).stdout


def test_literature_prints_a_verdict_for_each_claim(monkeypatch):
    review = study.literature(cases=["gaing6"])
    monkeypatch.setattr(study, "literature", lambda **_: review, raising=False)
    printed = eld("literature").stdout
    assert review.findings and all(each.reason in printed for each in review.findings)
    assert printed.count("impossible, certified.") == review.counts()["impossible"] > 0
    assert eld_json("literature") == review.to_dict()


def test_cases_and_solvers_are_listed(tmp_path):
    assert tuple(case["name"] for case in eld_json("cases")["cases"]) == eldmodel.case_names()
    assert re.search(r"deed5 +5 +24 +410-740", eld("cases").stdout)
    plugin = write_plugin(tmp_path, mine="sample(space)")
    assert re.search("^mine", eld("solvers", "--plugin", plugin).stdout, re.MULTILINE)
    (de,) = eld_json("solvers", "eld.de")["solvers"]
    assert de["options"]["scale"]["meaning"] in eld("solvers", "de").stdout


def test_an_exported_case_solves_the_same(tmp_path):
    eld("export", "ws3", tmp_path / "mine", "--demand", 700)
    copy, original = eld_json("solve", tmp_path / "mine"), eld_json("solve", "ws3", "--demand", 700)
    assert copy["dispatch"] == original["dispatch"]


def test_names_are_printed_as_text_and_warnings_in_one_line(tmp_path):
    table = tmp_path / "units.csv"
    table.write_text("unit,p_min,p_max,cost_lin,colour\n[/bold],0,9,1,red\n[red]b,0,9,2,blue\n")
    result = eld("solve", table, "--demand", 10)
    assert "[/bold]" in result.stdout and "[red]b" in result.stdout
    assert len(re.findall("^warning: .*colour", result.stderr, re.MULTILINE)) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve sinha41", "sinha40"),
        ("solve ws3 --solver none", "no solver"),
        ("solve ws3 --demand -5", "negative"),
        ("solve ws3 --time-limit nan", "finite"),
        ("solve ws3 --option tabu=1", "tabu"),
        ("solve ws3 --option tabu", "NAME=VALUE"),
        ("solve ws3 --solver de --seed 1 --option seed=2", "seed is given twice"),
        ("solve ws3 --time-limit 1 --option time_limit=2", "time_limit is given twice"),
        ("solve ws3 --solver de:scale=1 --option scale=2", "scale is given twice"),
        ("solve ws3 --solver de --gap 0.1", "no option 'gap'"),
        ("solve ws3 --solver DE", "did you mean de"),
        ("solve ws3 --solver de --evaluations 1.5", "whole"),
        ("solve ws3 --solver lambda", "lambda"),
        ("solve ws3 --plot picture.bmp", ".png"),
        ("solve ws3 --plugin absent.py", "absent.py"),
        ("verify ws3", "nothing to verify"),
        ("verify ws3 absent.csv", "absent.csv"),
        ("pareto ws3", "no emission"),
        ("compare ws3 --runs 0", "runs"),
    ],
)
def test_bad_input_is_one_message_and_status_2(arguments, cause):
    result = eld(*arguments.split(), "--json", status=2)
    assert cause in result.stderr and not result.stdout


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def f(:", "SyntaxError"),
        ("\nraise SystemExit", "line 2"),
        ("x = 1", "registers no solver"),
    ],
)
def test_a_plugin_that_does_not_load_is_bad_input(source, cause, tmp_path):
    (tmp_path / "bad.py").write_text(source)
    assert cause in eld("solvers", "--plugin", tmp_path / "bad.py", status=2).stderr


def test_a_plugin_that_raises_in_a_solve_is_named_with_its_line(tmp_path):
    plugin = write_plugin(tmp_path, raises="1 / 0")
    result = eld("solve", "ws3", "--plugin", plugin, "--solver", "raises", status=2)
    assert "ZeroDivisionError: division by zero (plugin.py, line 11)" in result.stderr


def test_every_argument_of_load_is_a_flag():
    flags = {flag.name for flag in main.commands["solve"].params}
    assert set(inspect.signature(eldmodel.load).parameters) <= flags


@pytest.mark.parametrize("name", main.commands)
def test_the_manual_has_every_flag(name):
    manual = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert f"eld {name}" in manual
    for flag in main.commands[name].params:
        if isinstance(flag, click.Option):
            assert re.search(f"{flag.opts[0]}[` ]", manual)
            assert flag.opts[0] in eld(name, "--help").stdout
