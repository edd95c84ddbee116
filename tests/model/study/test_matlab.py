"""The exported MATLAB code, run in Octave and judged by the audit."""

import shutil
import subprocess

import numpy as np
import pytest

import eldmodel
from commands import eld
from eldmodel import study

OCTAVE = shutil.which("octave-cli")
needs_octave = pytest.mark.skipif(OCTAVE is None, reason="Octave is not installed")

SCRIPT = """
rand('state', 1);
s = eld_case();
raw = s.lower + (1.2 * rand({points}, numel(s.lower)) - 0.1) .* (s.upper - s.lower);
P = [eld_repair(s, raw); raw(1:5, :)];
[cost, violation] = eld_cost(s, P);
dlmwrite('points.csv', [P, cost, violation], 'precision', 17);
dlmwrite('runs.csv', [P(1:3, :), cost(1:3)], 'precision', 17);
"""


def octave(folder, script):
    command = [OCTAVE, "--norc", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def check(system, folder, points):
    """Return the repaired points, after setting each and some raw ones against the audit."""
    study.export_matlab(system, folder)
    octave(folder, SCRIPT.format(points=points))
    table = np.loadtxt(folder / "points.csv", delimiter=",")
    for k, (*outputs, cost, violation) in enumerate(table):
        found = eldmodel.audit(system, np.reshape(outputs, (system.periods, -1)))
        assert cost == pytest.approx(found.objective, rel=1e-9)
        assert found.feasible == (violation == 0) == (k < points)
    return table[:points, :-2]


def varied():
    day = eldmodel.load("deed5")
    units = [*day.units[:4], eldmodel.Unit("out", 10, 80, cost_const=9, online=False), day.units[4]]
    return day.replace(units=units, losses=None, weight=0.4, emission_price="max-max")


@needs_octave
@pytest.mark.parametrize(
    "system",
    [
        eldmodel.load("gaing15"),
        eldmodel.load("multifuel10"),
        eldmodel.load("cubic3"),
        eldmodel.load("deed10"),
        eldmodel.load("basu10", emission_cap=4200),
        varied(),
    ],
    ids=lambda system: system.name,
)
def test_costs_are_the_audits_and_repaired_points_are_feasible_and_differ(system, tmp_path):
    points = check(system, tmp_path / "case", 40)
    assert len(np.unique(points, axis=0)) >= 30


@needs_octave
def test_runs_come_back_for_a_comparison(tmp_path):
    check(eldmodel.load("deed5"), tmp_path / "day", 5)
    runs_of = {"mine": tmp_path / "day" / "runs.csv"}
    comparison = study.compare("deed5", [], runs_of=runs_of, jobs=1, bound_time_limit=0.1)
    assert [(run.status, run.message) for run in comparison.runs] == [("feasible", "")] * 3


@needs_octave
def test_names_stay_text(tmp_path):
    names = ["it's", "'); disp(1); ('", "a\nerror('x')", "Süd 火", '%{ "\\n ...']
    units = [eldmodel.Unit(name, 0, 10, cost_lin=1) for name in names]
    system = eldmodel.System(units, 20, name="x';\nerror('y')")
    study.export_matlab(system, tmp_path / "case")
    printed = octave(tmp_path / "case", "s = eld_case(); printf('%s|', s.name, s.names{:})")
    assert printed.split("|")[:-1] == [system.name, *system.unit_names]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [(["chp4"], "heat"), (["ws3", "--reserve", "10"], "reserve"), (["ieee30"], "network")],
)
def test_any_other_case_is_refused_by_name_and_nothing_is_written(arguments, named, tmp_path):
    done = eld("export", *arguments, tmp_path / "case", "--matlab", status=2)
    assert named in done.stderr
    assert not (tmp_path / "case").exists()


def test_the_folder_is_still_a_case(tmp_path):
    assert "eld_repair.m" in eld("export", "gaing6", tmp_path / "case", "--matlab").stdout
    assert eldmodel.load(tmp_path / "case").units == eldmodel.load("gaing6").units
