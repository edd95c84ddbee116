"""The answer to a long or large case: its keys, its screen, its tables and its page."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from commands import eld
from eldmodel import Storage, System, Unit, export, load, study
from eldmodel.study.documents import plain
from eldmodel.study.records.runs import stored_run
from eldmodel.study.report.dispatch import result_plates
from eldmodel.study.report.result_tables import screen_tables, summary
from eldmodel.study.running.tasks import Task

CATEGORY = "=<b>$x$"
# Each three hours: the sun is curtailed, the peaker starts, and then 10 MW are shed.
DEMAND, SUN, CYCLES = [50, 130, 160], [40, 0, 0], 20


@pytest.fixture(scope="module")
def result():
    peaker = {"commit": True, "start_cost": 7, "initial_hours": -1, "cost_const": 1}
    units = [
        Unit("base", 30, 100, cost_lin=10, em_lin=2, category=CATEGORY),
        Unit("peak", 20, 50, cost_lin=40, em_lin=1, category=CATEGORY, **peaker),
        Unit("sun", 0, 50, availability=SUN * CYCLES),
    ]
    times = pd.date_range("2025-03-01", periods=3 * CYCLES, freq="h").strftime("%Y-%m-%d %H:%M")
    return study.solve(System(units, DEMAND * CYCLES, shed_cost=500, times=tuple(times)))


def test_the_keys_are_those_worked_out_by_hand(result):
    keys = result.to_dict()
    assert keys["online"] == [[1, 0, 1], [1, 1, 1], [1, 1, 1]] * CYCLES
    assert keys["shed_mw"] == pytest.approx([0, 0, 10] * CYCLES)
    assert keys["prices"] == pytest.approx([0, 40, 500] * CYCLES)
    assert "held" in keys["price_meaning"]
    parts = {"running": 5502, "starts": 7, "reserve": 0, "shedding": 5000, "overload": 0}
    assert keys["cost_parts"] == pytest.approx({k: CYCLES * x for k, x in parts.items()})
    assert keys["terms"] == pytest.approx({"cost": CYCLES * 10509, "emission": CYCLES * 540})
    thermal, other = (list(each.values()) for each in keys["summary"]["categories"])
    assert thermal == pytest.approx([CATEGORY, 6200, 110180, 10800, 310 / 450, 20, 0])
    assert other == pytest.approx(["other", 400, 0, 0, 20 / 150, 0, 400])


def test_the_price_of_reserve_is_what_one_more_mw_costs():
    units = [
        Unit("a", 0, 100, cost_lin=10, reserve_cost=1),
        Unit("b", 0, 100, cost_lin=30, reserve_max=5),
    ]
    system = System(units, [95, 50, 50], reserve=[20, 20, 0], period_hours=0.5)
    result = study.solve(system)
    assert result.reserve_prices == pytest.approx([21, 1, 0])
    more = study.solve(system.replace(reserve=[21, 20, 0]))
    assert more.cost - result.cost == pytest.approx(0.5 * 21)


def test_the_tables_are_indexed_by_time_and_saved_as_they_are(result, tmp_path):
    frames = result.frames()
    assert frames["dispatch"].loc["2025-03-02 01:00"].tolist() == pytest.approx([100, 30, 0])
    assert frames["periods"]["cost $"].sum() == pytest.approx(result.cost)
    assert result.to_pandas().index.tolist() == list(range(1, 3 * CYCLES + 1))
    result.save(tmp_path)
    assert {path.stem for path in tmp_path.glob("tables/*")} == set(frames)
    for name in ("periods", "dispatch", "online", "curtailment"):
        saved = pd.read_csv(tmp_path / f"tables/{name}.csv", index_col="time", parse_dates=True)
        pd.testing.assert_frame_equal(saved.drop(columns="period"), frames[name], False)
    assert f"\n'{CATEGORY}," in (tmp_path / "tables/categories.csv").read_text()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page and "2025-03-02 01:00" not in page
    figures = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert figures == {"schedule", "online", "storage", "prices"}
    assert study.open(tmp_path) == result
    for name in ("dispatch.csv", "result.json"):
        verdict = study.verify(result.system, tmp_path / name, time_limit=0.01)
        assert verdict.feasible and verdict.cost == pytest.approx(result.cost)
    study.solve(result.system.replace(shed_cost=None)).save(tmp_path)
    assert not list(tmp_path.glob("tables/*"))


@pytest.mark.parametrize(
    ("times", "last"),
    [
        (["23:00", "00:00"], "00:00"),
        (["2025-10-26 02:00+02:00", "2025-10-26 02:00+01:00"], pd.Timestamp("2025-10-26 01:00Z")),
        (None, 2),
    ],
)
def test_any_times_make_an_index(times, last):
    system = System([Unit("a", 0, 9, cost_lin=1)], [1, 2], times=times)
    assert study.solve(system).frames()["dispatch"].loc[last, "a"] == 2


def test_the_stack_meets_the_demand_and_the_prices_fall(result):
    demand, *layers = (patch.get_data() for patch in result.plot().axes[0].patches)
    assert len(layers) == 3 and layers[-1].values == pytest.approx(demand.values)
    ((_, _, figure),) = result_plates(result)
    levels, edges, _ = figure.axes[0].patches[0].get_data()
    assert (levels.tolist(), edges.tolist()) == ([0, 40, 500], [60, 40, 20, 0])


def test_the_screen_says_what_was_shed_and_spent(result):
    said = dict(summary(result).rows)
    assert said["of which"] == "running 110040.00, starts 140.00, shedding 100000.00"
    assert said["shed load"].startswith("200.000 MWh in 20 periods")
    assert said["shed load"].endswith("2025-03-01 02:00")
    assert screen_tables(result)[0].rows[0][:3] == ("all", "6,600.0", "110,180.00")


@pytest.mark.parametrize(("units", "periods"), [(200, 1), (30, 24), (2, 100)])
def test_a_large_case_fits_on_a_screen(units, periods, tmp_path):
    fleet = [Unit(f"g{k}", 0, 10, cost_lin=k + 1, category=f"c{k // 2}") for k in range(units)]
    limits = {"energy_max": 1, "charge_max": 1, "discharge_max": 1}
    stores = [Storage("s", energy_start=0, energy_end=0, **limits)]
    system = System(fleet, np.linspace(units, 9 * units, periods), storage=stores)
    lines = eld("solve", export(system, tmp_path / "case")).stdout.splitlines()
    assert len(lines) <= 80 and "By category" in lines


def test_an_earlier_document_opens_without_the_later_keys(result):
    later = ("online", "shed_mw", "reserve_prices", "period_cost", "cost_parts", "terms", "summary")
    stored = result.to_dict()
    opened = study.Result.from_dict(result.system, {k: stored[k] for k in stored.keys() - later})
    assert opened.summary is None and opened.frames()["dispatch"].equals(
        result.frames()["dispatch"]
    )
    assert "--out" in screen_tables(opened)[-1]


def test_loss_is_not_shown_as_money():
    result = study.solve(load("gaing6", objective="loss"))
    said = dict(summary(result).rows)
    assert (said["minimised"], said["objective"]) == ("loss", said["loss"])
    assert "$" not in said["bound"] + said.get("price", "")
    assert result.case.objective_label == "loss (MW)"


def test_the_price_of_loss_is_what_one_more_mw_loses_and_the_controls_are_listed():
    result, more = (study.solve(load("orpd30", demand=mw), gap=0.5) for mw in (283.4, 283.5))
    slope = (more.objective - result.objective) / 0.1
    assert result.prices[0] == pytest.approx(slope, rel=0.02)
    assert result.grid[0].buses[0].price == pytest.approx(0, abs=1e-6)  # the slack's
    *_, buses, controls = screen_tables(result)
    assert "$" not in "".join(buses.header) and len(controls.rows) == 6 + 4 + 9
    assert result.frames()["taps"].loc[1].tolist() == [tap.ratio for tap in result.grid[0].taps]
    # A plug-in's run is audited again from what it stored, which must have the controls.
    entrant = SimpleNamespace(label="own", code_digest="abc")
    limits = dict.fromkeys(("evaluations", "time_limit", "timeout", "network"))
    task = Task(case=result.case, entrant=entrant, seed=1, **limits)
    run = stored_run(result.case, plain(task.record(result)))
    assert task.judge(run, result).objective == pytest.approx(result.objective)


def test_a_plain_solve_draws_nothing():
    code = (
        "import sys; from eldmodel.cli import main; main(['solve', 'su20'], standalone_mode=False);"
        "assert not {'matplotlib', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
