"""Solving, verifying, comparing and drawing a system whose answer is more than its outputs."""

import dataclasses
import json
import re

import pytest

from commands import eld, eld_json, write_plugin
from eldmodel import DataError, audit, export, load, study
from equipped_systems import equipped


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    system = equipped(1)
    system = system.replace(storage=[dataclasses.replace(system.storage[0], name="<b>'$x$, \\")])
    result, folder = study.solve(system, gap=1e-2), tmp_path_factory.mktemp("result")
    result.save(folder)
    return result, folder


@pytest.mark.parametrize("file", ["result.json", "variables.csv", "dispatch.csv"])
def test_each_file_of_a_result_confirms_its_cost(saved, file):
    result, folder = saved
    claim = {"claimed_cost": f"{result.cost:.4f}", "time_limit": 0.01, "tolerance": 1e-5}
    verdict = study.verify(result.system, folder / file, **claim)
    assert (verdict.claim, verdict.cost) == ("confirmed", result.cost)


def test_a_result_has_a_figure_of_each_kind_and_opens_again(saved):
    result, folder = saved
    figures = {path.stem for path in folder.glob("figures/*.png")}
    assert figures == {"areas", "regions", "storage", "reservoirs", "schedule", "curves", "prices"}
    page = (folder / "report.html").read_text("utf-8")
    assert "<b>" not in page and re.search(r"\d kg", page)
    stored = json.loads((folder / "result.json").read_text())
    assert (stored["emission_unit"], stored["period_hours"]) == ("kg", 0.5)
    assert study.Result.from_dict(result.system, stored).to_dict() == result.to_dict()


def test_copies_of_a_dispatch_are_a_dispatch_of_the_copies(saved):
    result = saved[0]
    system = load(equipped(1), copies=2)
    values = {}
    for name, value in result.variables.items():
        family, _, rest = name.replace("'", "").partition("[")
        member, period = "cell" if "<b>" in rest else rest.split(",")[0], rest.split(",")[-1]
        if family == "tie":
            values[name] = 2 * value
        elif "indicator" not in name:
            values |= {f"{family}[{member}_{copy},{period}": value for copy in (1, 2)}
    verdict = study.verify(system, values, tolerance=1e-5, time_limit=0.01)
    assert verdict.feasible and verdict.cost == pytest.approx(2 * result.cost, rel=1e-12)


def test_a_table_from_a_paper_is_judged_with_its_heat(tmp_path):
    table = tmp_path / "paper.csv"
    table.write_text("Unit,P (MW),Heat (MWth)\nP1,0,-\nP2,160,40\nP3,40,75\nH4,-,0\n")
    assert eld_json("verify", "chp4", table, "--claimed-cost", "9257.07")["claim"] == "confirmed"
    assert (
        eld_json("verify", "chp4", table, "--claimed-cost", 9265, status=1)["claim"]
        == "unsupported"
    )
    table.write_text("Unit,P (MW),Heat (MWth)\nP1,0,-\nP2,160,45\nP3,40,70\nH4,-,0\n")
    (found,) = eld_json("verify", "chp4", table, status=1)["violations"]
    assert (found["kind"], found["unit"]) == ("region", "3")
    with pytest.raises(DataError, match=r"no value for heat\[2,1\]"):
        study.verify("chp4", [0, 160, 40])


def test_a_store_may_give_just_its_net_output(tmp_path):
    system, table = equipped(0, ["storage"]), tmp_path / "net.csv"
    result = study.solve(system)
    nets = [demand - sum(row) for demand, row in zip(system.demand, result.dispatch, strict=True)]
    rows = [*(r[:3] for r in result.records()), *((t, "cell", p) for t, p in enumerate(nets, 1))]
    table.write_text("period,unit,p_mw\n" + "".join("{},{},{:.6f}\n".format(*r) for r in rows))
    assert study.verify(system, table, claimed_cost=f"{result.cost:.2f}").claim == "confirmed"
    table.write_text("period,unit,p_mw,charge\n" + "".join("{},{},{},1\n".format(*r) for r in rows))
    with pytest.raises(DataError, match="storage cell gives -1 MW"):
        study.verify(system, table)


@pytest.mark.parametrize("case", ["areas40", "chp7", "chp24", "soroudi4", "hydro4"])
def test_a_heuristic_is_feasible(case):
    result = study.solve(
        system := load(case),
        "de",
        options={"seed": 1, "evaluations": 60 if case != "hydro4" else 1},
    )
    assert result.feasible and audit(system, result.dispatch, variables=result.variables).feasible


def test_a_comparison_audits_a_plugin_and_keeps_the_heat(tmp_path):
    plugin = write_plugin(tmp_path, guess="sample(space)")
    command = (
        "compare",
        "chp4",
        "--plugin",
        plugin,
        "--solvers",
        "guess",
        "--runs",
        2,
        "--jobs",
        1,
        "--out",
        tmp_path / "s",
    )
    assert [row["feasible"] for row in eld_json(*command)["rows"]] == [2]
    run = json.loads((tmp_path / "s/runs/1-1-1.json").read_text())
    assert audit(load("chp4"), run["dispatch"], variables=run["variables"]).cost == run["cost"]


def test_a_front_has_the_equipment_of_each_point_and_its_own_mass(tmp_path):
    system = equipped(0, ["heat", "storage", "emission"]).replace(weight=1)
    front = eld_json("pareto", export(system, tmp_path / "case"), "--points", 3)
    assert front["emission_unit"] == "kg" and len(front["points"]) == 3
    for point in front["points"]:
        found = audit(system, point["dispatch"], variables=point["variables"])
        assert found.feasible and found.emission == point["emission"]
    assert "ton/h" in eld("solve", "abido6").stdout


def test_the_flags_of_a_case_and_its_source():
    flags = "--copies", 2, "--period-hours", 0.5, "--demand", 250, "--heat-demand", 175
    answer = eld_json("solve", "chp5", *flags)
    assert answer["demand"] == [500] and 12100 < answer["cost"] <= 12117.18
    assert "from memory, and unconfirmed" in " ".join(eld("cases", "areas40").stdout.split())
