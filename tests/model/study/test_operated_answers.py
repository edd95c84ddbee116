"""Prices and verdicts of cases with shedding, offers and commitment."""

from dataclasses import replace

import pytest

import eldmodel
from eldmodel import Area, DataError, Fuel, Network, System, Unit, build_model, study
from eldsolvers.method.control import Control
from eldsolvers.reading.model import read_model
from eldsolvers.strategy.methods import STRONGEST
from eldsolvers.strategy.steps import Task
from random_systems import scip, solve


def congested(folder, flow):
    """The weak line to bus 2 makes a MW there cost more than shedding it."""
    buses = "".join(
        f"{k} {3 if k == 1 else 1} {mw} {0.4 * mw} 0 0 1 1 0 230 1 1.1 0.9;\n"
        for k, mw in enumerate((0, 20, 100), 1)
    )
    ends = (1, 2, 20), (2, 3, 500), (1, 3, 500)
    lines = "".join(f"{i} {j} 0.02 0.1 0 {mw} 0 0 0 0 1 -360 360;\n" for i, j, mw in ends)
    (path := folder / "three.m").write_text(
        f"function mpc = three\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\n"
        f"mpc.gen = [\n1 0 0 300 -300 1 100 1 500 0;\n];\nmpc.branch = [\n{lines}];\n"
    )
    units = [
        Unit("a", 0, 300, cost_lin=10, bus=1),
        Unit("b", 5, 9, cost_lin=200, bus=3, commit=True),
    ]
    network = Network(str(path), flow=flow)
    return System(units, 120, shed_cost=100, network=network, period_hours=2)


@pytest.mark.parametrize("flow", ["dc", "ac"])
def test_a_bus_that_sheds_all_its_load_pays_the_cost_of_shedding(flow, tmp_path):
    system = congested(tmp_path, flow)
    result, more = study.solve(system), study.solve(system.replace(demand=121))
    bus = result.grid[0].buses[1]
    assert (bus.load_mw, bus.price) == pytest.approx((0, 100), abs=1e-4)
    assert bus.price_energy + bus.price_loss + bus.price_congestion == pytest.approx(100)
    assert result.prices[0] == pytest.approx((more.cost - result.cost) / 2, rel=1e-3)
    verdict = study.verify(system, result.dispatch, tolerance=1e-4)
    assert (verdict.violations, verdict.cost) == ((), pytest.approx(result.cost, rel=1e-4))


def test_no_price_of_energy_is_above_the_weighted_cost_of_shedding():
    units = [Unit("a", 0, 50, cost_lin=20, em_lin=1), Unit("b", 0, 50, cost_lin=25)]
    system = System(units, [30, 40], shed_cost=9, period_hours=0.5)
    assert study.solve(system).prices == pytest.approx((9, 9))
    assert study.solve(system.replace(weight=0.5)).prices == pytest.approx((4.5, 4.5))
    units = [replace(unit, area=unit.name) for unit in units]
    areas = [Area("a", demand=[30]), Area("b", demand=[20])]
    prices = study.solve(System(units, 50, areas=areas, shed_cost=22)).other_prices
    assert prices == {"power in area a": (20,), "power in area b": (22,)}


def test_an_offer_is_not_taken_for_a_balance():
    steps = Fuel("x", 10, 50, cost_const=100, cost_lin=10), Fuel("y", 50, 100, cost_lin=15)
    offer = [steps[0], replace(steps[1], cost_const=-150)]
    units = [
        Unit("a", 10, 100, fuels=offer, commit=True, cost_factor=[1, 0.5, 2]),
        Unit("b", 10, 100, fuels=offer, cost_factor=[0.2, 3, 1]),
    ]
    system = System(units, [30, 170, 130])
    assert study.solve(system).prices == pytest.approx((2, 45, 20))
    assert solve(build_model(system)).extra_info.prices == pytest.approx((2, 45, 20))


@pytest.mark.parametrize("demand", [[260, 90], [420, 380]])
def test_a_committed_day_gets_a_bound_and_a_point_from_its_smooth_costs(demand):
    day = eldmodel.load("deed5", commit=True, without=["losses"])
    model = build_model(day.replace(units=day.units[1:4], demand=demand))
    task = Task(read_model(model, True).problem, Control(20), STRONGEST)
    task.commit_first(task.control)
    best = scip(model).objective
    assert 0.7 * best < task.bound <= best * (1 + 1e-6) <= task.objective * (1 + 2e-6) < 1.3 * best


def test_a_forbidden_hour_is_named_by_its_time():
    unit = Unit("a", 5, 9, commit=True, min_down=2, initial_hours=-1, status=[1, None])
    with pytest.raises(DataError, match=r"period 1 makes it run.* at 2025-01-01 06:00"):
        System([unit], [5, 5], times=["2025-01-01 06:00", "2025-01-01 07:00"])
