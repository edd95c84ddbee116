"""The audit, against figures worked out by hand."""

import dataclasses
import math

import pandas as pd
import pytest

from eldmodel import DataError, Fuel, Losses, System, Unit, audit

FIRST = Unit("a", 10, 100, cost_lin=2, zones=[(40, 50)], em_lin=1)
SECOND = Unit("b", 0, 100, cost_lin=3, p_prev=50, ramp_up=20, ramp_down=30, em_lin=6)
SYSTEM = System([FIRST, SECOND], 100)
OFFLINE = SYSTEM.replace(units=[FIRST, dataclasses.replace(SECOND, online=False, cost_const=9)])


@pytest.mark.parametrize(
    ("system", "dispatch", "expected"),
    [
        (SYSTEM, [50, 50], []),
        (SYSTEM, [40, 60], []),
        (SYSTEM, [30, 70], []),
        (SYSTEM, [43, 57], [("zone", "a", 1, 3)]),
        (SYSTEM, [25, 75], [("ramp", "b", 1, 5)]),
        (SYSTEM, [82, 18], [("ramp", "b", 1, 2)]),
        (SYSTEM, [60, 41], [("balance", None, 1, 1)]),
        (SYSTEM, [60, 38], [("balance", None, 1, 2)]),
        (SYSTEM.replace(demand=56), [6, 50], [("limit", "a", 1, 4)]),
        (SYSTEM.replace(demand=157), [107, 50], [("limit", "a", 1, 7)]),
        (SYSTEM.replace(demand=[100, 100]), [[70, 30], [40, 60]], [("ramp", "b", 2, 10)]),
        (SYSTEM.replace(reserve=100), [50, 50], []),
        (SYSTEM.replace(reserve=108), [50, 50], [("reserve", None, 1, 8)]),
        (SYSTEM.replace(emission_cap=341), [50, 50], [("emission", None, None, 9)]),
        (OFFLINE, [100, 0], []),
        (OFFLINE, [99, 1], [("limit", "b", 1, 1)]),
        (OFFLINE.replace(reserve=5), [100, 0], [("reserve", None, 1, 5)]),
    ],
)
def test_each_kind_of_violation(system, dispatch, expected):
    result = audit(system, dispatch)
    assert [(v.kind, v.unit, v.period, v.amount_mw) for v in result.violations] == expected
    assert result.feasible == (not expected)


def test_the_tolerance_is_in_megawatts():
    assert not audit(SYSTEM, [50, 50.00001]).feasible
    assert audit(SYSTEM, [50, 50.00001], tolerance=1e-4).feasible


def test_the_loss_counts_in_the_balance():
    losses = Losses([[1e-3, 2e-4], [0, 1e-3]], [0.01, 0], 0.5)  # 2.5 + 0.5 + 2.5 + 0.5 + 0.5
    result = audit(SYSTEM.replace(losses=losses, demand=93.5), [50, 50])
    assert result.feasible
    assert result.loss_mw == pytest.approx((6.5,))


def test_cost_and_emission_follow_their_equations():
    cost = {
        "cost_const": 5,
        "cost_lin": 2,
        "cost_quad": 0.1,
        "valve_amp": 8,
        "valve_freq": math.pi / 60,
    }
    emission = {"em_const": 1, "em_lin": -1, "em_quad": 0.5, "em_exp_amp": 2, "em_exp_rate": 0.05}
    result = audit(System([Unit("a", 10, 100, **cost, **emission)], 20), [20])
    assert (result.cost, result.emission) == pytest.approx((5 + 40 + 40 + 4, 181 + 2 * math.e))


def test_an_offline_unit_costs_nothing():
    assert audit(OFFLINE, [100, 0]).unit_cost == ((200, 0),)


@pytest.mark.parametrize(("output", "cost"), [(20, 60), (50, 100), (65, 137)])
def test_a_unit_burns_the_fuel_of_its_range_and_the_cheaper_where_two_meet(output, cost):
    gas = Fuel("gas", 50, 100, cost_lin=2, valve_amp=7, valve_freq=math.pi / 30)
    unit = Unit("a", 0, 100, fuels=[gas, Fuel("oil", 0, 50, cost_lin=3)])
    assert audit(System([unit], output), [output]).cost == pytest.approx(cost)


@pytest.mark.parametrize(("price", "priced"), [(2, 700), ("max-max", 2 * 50 + 0.5 * 300)])
def test_the_objective_weighs_cost_against_priced_emission(price, priced):
    result = audit(SYSTEM.replace(weight=0.25, emission_price=price), [50, 50])
    assert result.objective == pytest.approx(0.25 * 250 + 0.75 * priced)


def test_a_frame_is_read_by_its_units_names():
    assert audit(SYSTEM, pd.DataFrame({"b": [70], "a": [30]})).cost == 270


@pytest.mark.parametrize(
    ("dispatch", "cause"),
    [
        ([1, 2, 3], "of 3 unit"),
        ([50, math.nan], "unit b, period 1"),
        ([["x", 1]], "table of numbers"),
    ],
)
def test_a_bad_dispatch_is_refused(dispatch, cause):
    with pytest.raises(DataError, match=cause):
        audit(SYSTEM, dispatch)


def test_the_rounding_of_a_system_in_watts_is_no_violation():
    units = [Unit(name, 0, 2e10, cost_lin=1e-5) for name in "ab"]
    system = System(units, 3e10)
    assert audit(system, [[2e10 + 1e-5, 1e10 + 1e-4]]).feasible
    found = audit(system, [[2e10 + 0.1, 1e10]]).violations
    assert [violation.kind for violation in found] == ["limit", "balance"]
