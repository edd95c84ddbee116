from itertools import pairwise

import numpy as np
import pytest

import eldmodel
from eldmodel import DataError, System, Unit, study


def two_units(demand=150, zones=()):
    dirty = {"cost_lin": 2, "valve_amp": 60, "valve_freq": 0.08, "em_lin": 3, "em_quad": 0.02}
    clean = {"cost_lin": 6, "cost_quad": 0.01, "em_lin": 1, "em_quad": 0.004}
    return System([Unit("a", 10, 140, zones=zones, **dirty), Unit("b", 10, 140, **clean)], demand)


def enumerated(system):
    audits = (eldmodel.audit(system, [[p, 150 - p]]) for p in np.linspace(10, 140, 2601))
    return np.array([(found.cost, found.emission) for found in audits if found.feasible])


@pytest.mark.parametrize("zones", [(), ((40, 110),)])
def test_no_dispatch_beats_a_point_or_its_bound(zones):
    system = two_units(zones=zones)
    front, every = study.pareto(system, points=7), enumerated(system)
    assert 5 <= len(front.points) <= 7
    for point in front.points:
        found = eldmodel.audit(system, point.dispatch)
        assert found.feasible and (found.cost, found.emission) == (point.cost, point.emission)
        assert point.gap <= 2e-6
        if point.minimised == "cost":
            assert point.bound <= every[every[:, 1] <= point.emission + 1e-9, 0].min() + 1e-6
    assert front.points[0].cost <= every[:, 0].min() * (1 + 1e-6)
    assert front.points[-1].minimised == "emission"
    assert front.points[-1].emission <= every[:, 1].min() * (1 + 1e-6)
    assert all(a.cost < b.cost and a.emission > b.emission for a, b in pairwise(front.points))


def test_it_finds_points_that_no_weight_gives():
    points = study.pareto(two_units(), points=15).points
    slopes = [(b.cost - a.cost) / (a.emission - b.emission) for a, b in pairwise(points)]
    assert any(later < 0.9 * earlier for earlier, later in pairwise(slopes))


def test_a_wide_break_in_the_front_costs_no_point():
    front = study.pareto(two_units(zones=((30, 125),)), points=9)
    assert len(front.points) == 9


@pytest.mark.parametrize("order", [1, -1])
def test_the_clean_end_is_the_cheapest_of_equally_clean_dispatches(order):
    units = [
        Unit(name, 0, 100, cost_lin=cost, em_lin=emission)
        for name, cost, emission in (("coal", 1, 9), ("gas", 2, 1), ("dear gas", 7, 1))
    ]
    cleanest = study.pareto(System(units[::order], 80), points=2).points[-1]
    assert (cleanest.cost, cleanest.emission) == pytest.approx((160, 80))
    assert cleanest.minimised == "emission" and cleanest.gap < 1e-6


def test_the_compromise_has_the_greatest_membership():
    front = study.pareto(two_units(), points=6)
    table = front.to_pandas()[["cost", "emission"]]
    scores = ((table.max() - table) / (table.max() - table.min())).sum(axis=1)
    assert front.compromise is front.points[scores.idxmax()]
    assert [point.membership for point in front.points] == pytest.approx(scores / scores.sum())


def test_a_front_over_many_periods_keeps_to_the_systems_own_cap():
    system = two_units(demand=[150, 120]).replace(emission_cap=900)
    front = study.pareto(system, points=3)
    assert len(front.points) == 3
    assert all(eldmodel.audit(system, point.dispatch).feasible for point in front.points)


def test_a_heuristics_front_has_no_gaps():
    front = study.pareto(two_units(), points=3, solver="de", options={"evaluations": 500})
    assert len(front.points) > 1
    assert {point.gap for point in front.points} == {None}


def test_with_no_trade_the_front_is_one_point():
    front = study.pareto(System([Unit("a", 0, 9, cost_lin=1, em_lin=1)], 5))
    assert [(point.cost, point.compromise) for point in front.points] == [(pytest.approx(5), True)]


def test_ctrl_c_keeps_the_points_so_far():
    def interrupt(done, total, label):
        if done == 2:
            raise KeyboardInterrupt

    front = study.pareto(two_units(), progress=interrupt)
    assert front.interrupted and len(front.points) == 2


def test_what_has_no_front():
    front = study.pareto(two_units(demand=300))
    assert not front.points and "20" in front.message and "20" in front._repr_html_()
    assert "cost" in front.to_pandas().columns
    with pytest.raises(DataError, match="no emission"):
        study.pareto("ws3")
    with pytest.raises(DataError, match="number of points"):
        study.pareto(two_units(), points=1)
