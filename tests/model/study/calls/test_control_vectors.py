import json
import re
import runpy
from pathlib import Path

import pytest

from eldmodel import DataError, DataWarning, Tap, load
from eldmodel.files.cases.loading import BUILT_IN
from eldmodel.files.dispatches.reader import read_results
from eldmodel.study import solve, verify
from eldmodel.study.calls.entries import entries_of
from eldmodel.study.calls.imported_runs import audited_runs
from eldmodel.study.cases.system_case import as_case

TABLE = runpy.run_path(str(Path(__file__).resolve().parents[4] / "examples/opf_table.py"))["TABLE"]
OPTIMUM, TOO_HIGH = ({x[0]: x[k] for x in map(str.split, TABLE.splitlines()[1:-2])} for k in (1, 2))


def entries(case, source, **figures):
    opened = as_case(load(case))
    found = entries_of(opened, read_results(source, opened.system), figures, 0.001, 5)
    return [(entry, entry.stands(opened)) for entry in found]


def test_a_vector_is_judged_by_its_load_flow_and_wider_limits_explain_it():
    verdict = verify(
        "opf30", TOO_HIGH, claimed={"cost": "798.9152", "loss": "8.5851"}, time_limit=0.5
    )
    assert verdict.refuted and {each.kind for each in verdict.violations} == {"voltage"}
    assert "bus 12: 1.097" in verdict.reason
    assert verdict.terms.keys() == {"cost", "emission", "loss", "voltage_deviation", "l_index"}
    assert [each.variant for each in verdict.explanations] == ["wider-voltages"]


@pytest.mark.parametrize(("cost", "stands"), [("800.4111", True), ("800.30", False)])
def test_rounding_excuses_a_limit_and_the_last_digits_of_a_cost(cost, stands):
    ((entry, found),) = entries("opf30", OPTIMUM, cost=cost)
    assert entry.audit.feasible and found == stands


def test_the_labels_have_several_spellings_and_the_slack_follows():
    other = {
        "T6-9": "T11",
        "T6-10": "T2 (6–10)",
        "T28-27": "T_{27-28}",
        "PG2": "P2 (MW)",
        "VG1": "V1",
    }
    renamed = {other.get(label, label): x for label, x in OPTIMUM.items()} | {"PG1": "170"}
    with pytest.warns(DataWarning, match="needs 177.169. MW of unit G1, not 170"):
        ((entry, _),) = entries("opf30", renamed)
    assert entry.audit.cost == entries("opf30", OPTIMUM)[0][0].audit.cost


@pytest.mark.parametrize(
    ("vector", "claimed", "cause"),
    [
        (OPTIMUM | {"T13": 1}, {}, "no tap on branch 13"),
        (OPTIMUM | {"P3": 1}, {}, "no unit at bus 3"),
        ({k.replace("C29", "C29 (p.u.)"): x for k, x in OPTIMUM.items()}, {}, "give Mvar"),
        (OPTIMUM | {"T11": 1}, {}, "given twice"),
        ({k: x for k, x in OPTIMUM.items() if k != "QC29"}, {}, "no value is given for QC29"),
        ({k: x for k, x in OPTIMUM.items() if k[0] in "PT"}, {}, "no value is given for V1"),
        (OPTIMUM, {"losses": 9}, "'losses' cannot be judged"),
    ],
)
def test_a_vector_that_does_not_fit_is_refused(vector, claimed, cause):
    with pytest.raises(DataError, match=cause):
        verify("opf30", vector, claimed=claimed)


def test_a_vector_with_no_load_flow_is_infeasible():
    ((entry, _),) = entries("opf30", OPTIMUM | {"VG1": 0.1, "VG2": 0.1})
    assert "diverges" in entry.audit.violations[0].detail


def test_parallel_transformers_come_in_their_order(shared, tmp_path):
    header, row = (shared / "opf/orpd57_runs.csv").read_text().splitlines()[:2]
    header = header.replace("T19,T20", "T4-18,T4-18").replace("T65", "T10-51")
    (tmp_path / "one.csv").write_text(f"{header}\n{row}")
    (given,) = read_results(tmp_path / "one.csv", system := load("orpd57"))
    assert given.controls == read_results(shared / "opf/orpd57_runs.csv", system)[0].controls


def test_a_label_takes_the_parallel_transformer_that_runs_its_way(tmp_path):
    lines = (BUILT_IN / "opf30/network.m").read_text().splitlines()
    k = next(k for k, line in enumerate(lines) if line.split()[:2] == ["6", "9"])
    lines.insert(k + 1, " ".join(["9", "6", *lines[k].split()[2:]]))
    (path := tmp_path / "twice.m").write_text("\n".join(lines))
    system = load("opf30", network=path, taps=[Tap(11, 0.9, 1.1), Tap(12, 0.9, 1.1)])
    vector = {k: x for k, x in OPTIMUM.items() if k[0] != "T"} | {"T9-6": 0.98, "T6-9": 1.02}
    ((entry, _),) = entries(system, vector)
    assert [tap.ratio for tap in entry.dispatch.grid[0].taps] == [1.02, 0.98]


@pytest.mark.parametrize("term", ["voltage_deviation", "objective"])
def test_outputs_alone_cannot_refute_a_claim_on_the_voltages(term):
    system = load("opf30", objective="voltage_deviation")
    with pytest.raises(DataError, match=f"'{term}' cannot be judged"):
        verify(system, [[177, 49, 21, 21, 12, 12]], claimed={term: 0.09})


def test_a_claim_on_the_l_index_is_told_that_there_is_no_bound():
    assert "No useful bound" in verify("opf30", claimed={"l_index": 0.1}, time_limit=1).reason


@pytest.mark.parametrize("case", ["orpd30", "orpd57", "orpd30steps", "orpd57steps"])
def test_the_authors_runs_stand(shared, case):
    found = entries(case, shared / f"opf/{case}_runs.csv")
    assert [(len(entry.claims), stands) for entry, stands in found] == [(1, True)] * 10


def test_of_the_public_vectors_two_are_feasible_runs(shared):
    (runs,) = audited_runs(
        {"x": shared / "opf/opf30_vectors.csv"}, [as_case(load("opf30"))], 0.001, 5
    ).values()
    assert [run.seed for run in runs if run.status == "feasible"] == [2, 3]
    assert re.search(r"reactive limit is broken at bus \d+, \d+\.", runs[0].message)
    assert (runs[1].cost, runs[1].message) == (pytest.approx(800.69258), "")


def test_a_results_document_keeps_its_taps_and_shunts(tmp_path):
    result = solve("opf30", "ipopt")
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    ((_, stands),) = entries("opf30", tmp_path / "result.json", cost=result.cost)
    assert stands


def test_a_published_schedule_is_off_at_nothing_or_a_dash(tmp_path):
    # The first four hours of the known optimum, with unit 5's hot start in the third.
    rows = ["1,455,245,0,0,0", "2,455,295,0,0,0", "3,455,370,-,-,25", "4,455,455,-,-,40"]
    lines = ["Hour," + ",".join(f"U{k}" for k in range(1, 11)), *(x + ",0" * 5 for x in rows)]
    (path := tmp_path / "schedule.csv").write_text("\n".join(lines))
    system = load("kazarlis10", demand=[700, 750, 850, 950])
    running = 13683.13 + 14554.50 + 16809.45 + 18597.67
    assert verify(system, path, claimed_cost=f"{running + 900:.1f}").claim == "confirmed"
    assert not entries(system, path, cost=f"{running:.1f}")[0][1]


def test_a_result_with_shedding_reserve_and_a_store_at_a_bus(shared, tmp_path):
    system = load(shared / "operations/six_buses", shed_cost=20)
    (result := solve(system, gap=0.01)).save(tmp_path)
    assert sum(result.shed_mw) > 1
    for name in ("result.json", "variables.csv"):
        assert entries(system, tmp_path / name, cost=result.cost)[0][1]
