import json
import subprocess
import sys
from decimal import Decimal

import pytest

import eldmodel
from commands import eld, eld_json
from eldmodel import DataError, study


@pytest.fixture
def file(tmp_path):
    eld("solve", "ws3", "--certificate", path := tmp_path / "proofs" / "ws3.json")
    return path


def test_a_solve_writes_what_check_accepts(file):
    checked = eld_json("check", file)
    assert checked["valid"] and checked["bound"] == json.loads(file.read_text())["bound"]
    assert 8234.07173 * (1 - 1e-6) <= float(checked["bound"]) <= 8234.07174
    assert "3 unit(s)" in checked["reason"] and "not compared" in checked["reason"]
    assert checked["sha256"] in eld("check", file).stdout


def test_the_data_are_compared_with_a_case_and_its_flags(file, tmp_path):
    eld("export", "ws3", tmp_path / "mine")
    assert "They are the case's" in eld("check", file, "--case", tmp_path / "mine").stdout
    checked = eld_json("check", file, "--case", "ws3", "--demand", 851, status=1)
    assert (checked["valid"], checked["bound"]) == (False, None)
    assert "data.demand[0] is 850 in the certificate, and 851 in the case" in checked["reason"]
    assert "a list of 13" in eld("check", file, "--case", "sinha13", status=1).stdout
    assert "the network" in eld("check", file, "--case", "ieee30", status=1).stdout
    assert "give --case too" in eld("check", file, "--demand", 851, status=2).stderr


def test_a_true_proof_about_other_data_is_not_one_about_the_case(file):
    file.write_text(file.read_text().replace('"cost_const":"561"', '"cost_const":"562"'))
    assert study.check(file)
    assert "cost_const is 562" in study.check(file, "ws3").reason
    assert not study.check(file, "ws3")


def test_the_printed_checker_runs_alone(file, tmp_path):
    (script := tmp_path / "checker.py").write_bytes(eld("check", "--print-checker").stdout_bytes)

    def run(path):
        done = subprocess.run([sys.executable, "-I", "-S", script, path], capture_output=True)
        return done.returncode, done.stdout.decode().split(" ")[0]

    assert run(file) == (0, "VALID.")
    file.write_text(file.read_text().replace('"8234.', '"8235.'))
    assert run(file) == (1, "NOT")
    assert run(tmp_path / "absent") == (2, "")
    assert "proves only" in eld_json("check", file, status=1)["reason"]
    assert "cannot read" in eld("check", tmp_path / "absent", status=2).stderr


def test_the_certificate_of_a_verdict_refutes_even_a_claim_within_the_gap(tmp_path):
    path = tmp_path / "c.json"
    eld("verify", "ws3", "--claimed-cost", "8234.0716", "--certificate", path, status=1)
    assert Decimal(study.check(path, "ws3").bound) >= Decimal("8234.0717")


def test_a_claimed_cost_gets_a_bound_on_the_cost_whatever_the_weight(tmp_path):
    hour = eldmodel.load("deed5", demand=600)
    path = tmp_path / "c.json"
    verdict = study.verify(hour.replace(weight=0.2), claimed_cost=1000, certificate=path)
    assert float(study.check(path, hour).bound) == pytest.approx(verdict.bound, rel=2e-6)


def test_a_bound_too_weak_for_the_verdict_is_pointed_out(tmp_path):
    units = [
        eldmodel.Unit("a", 0, 99, cost_lin=1, ramp_up=10),
        eldmodel.Unit("b", 0, 99, cost_lin=2),
    ]
    with pytest.warns(UserWarning, match="too weak to refute"):
        study.verify(eldmodel.System(units, [0, 50]), claimed_cost=70, certificate=tmp_path / "c")


def test_infeasibility_is_certified(tmp_path):
    eld("solve", "ws3", "--demand", 2000, "--certificate", tmp_path / "c.json", status=1)
    assert eld_json("check", tmp_path / "c.json")["bound"] == "Infinity"


def test_a_heuristics_dispatch_gets_a_bound_near_the_optimum(tmp_path):
    result = study.solve("ws3", "de", options={"evaluations": 100}, certificate=tmp_path / "c")
    assert result.cost > 8234.08
    assert float(study.check(tmp_path / "c").bound) == pytest.approx(8234.0717, rel=1e-6)


def test_refusals_come_before_the_solve(tmp_path, monkeypatch):
    monkeypatch.delattr("eldmodel.study.calls.solve.solve_model")
    path, dispatch = tmp_path / "c.json", tmp_path / "mine.csv"
    dispatch.write_text("1,2,3\n300,400,150\n")
    for arguments, why in [
        (["solve", "ieee30", "--certificate", path], "does not cover the network"),
        (["verify", "ieee30", "--claimed-cost", 1, "--certificate", path], "the network"),
        (["solve", "ws3", "--certificate", dispatch / "c.json"], "is a file"),
        (["verify", "ws3", dispatch, "--certificate", dispatch], "overwrite"),
    ]:
        assert why in eld(*arguments, status=2).stderr
    with pytest.raises(DataError, match="does not cover a Pyomo model"):
        study.solve(eldmodel.build_model(eldmodel.load("ws3")), certificate=path)
    assert not path.exists()


def test_a_solve_that_asks_for_none_does_not_load_the_code():
    script = "import sys; from eldmodel.study import solve, verify; print(*sys.modules)"
    assert b"eldmodel.certificates" not in subprocess.check_output([sys.executable, "-c", script])
