"""Certified bounds agree with eld.exact, which shares no code with them."""

import dataclasses
import math
from dataclasses import replace

import numpy as np
import pytest

from eldmodel import DataError, Fuel, Losses, System, Unit, case_names, load, study
from eldmodel.certificates import checker
from eldmodel.certificates.statement import uncovered
from random_systems import random_system


def certified(system, **settings):
    certificate = study.certify(system, **settings)
    checked = study.check(certificate, system)
    assert checked.valid, checked.reason
    return float(checked.bound)


def assert_agrees(system):
    result, bound = study.solve(system), certified(system)
    if result.status == "infeasible":
        assert bound == math.inf
    else:
        assert result.status == "optimal"
        assert -1e-8 <= (result.objective - bound) / abs(result.objective) <= 1e-6


@pytest.mark.parametrize("case", case_names())
def test_each_built_in_case_of_one_period_is_certified(case):
    system = load(case)
    if system.periods > 1 or uncovered(system):
        assert case not in ("sinha40", "gaing15", "kepco140", "multifuel10", "basu40", "cubic26")
        return
    assert_agrees(system)
    if system.has_emission:
        assert_agrees(system.replace(weight=0))


@pytest.mark.parametrize("seed", range(45))
def test_random_systems(seed):
    rng = np.random.default_rng(seed)
    system = random_system(seed, emission=seed % 3 == 0)
    if system.has_emission:
        system = system.replace(
            weight=rng.choice([0, 0.4]), emission_price=[2, "max-max"][seed % 2]
        )
    if seed % 4 == 1:
        cubic = [u if u.fuels else replace(u, cost_cubic=rng.normal() * 5e-5) for u in system.units]
        system = system.replace(units=cubic)
    assert_agrees(system)


def test_a_reserve_that_limits_the_losses_has_a_price():
    units = [Unit("far", 0, 200, cost_lin=2, cost_quad=0.01), Unit("near", 0, 200, cost_lin=9)]
    system = System(units, 200, losses=Losses([[5e-4, 0], [0, 1e-5]]))
    assert certified(system.replace(reserve=195)) > certified(system) + 100
    assert_agrees(system.replace(reserve=195))
    assert_agrees(system.replace(reserve=199.9))


def test_the_costs_curvature_absorbs_an_indefinite_b():
    root = np.random.default_rng(0).normal(size=(20, 20))
    units = [Unit(k, 20, 200, cost_lin=18 + k / 10, cost_quad=0.004 + k / 1e4) for k in range(20)]
    system = System(units, 2500, losses=Losses((root + root.T) * 1e-5))
    assert study.certify(system, time_limit=20).text.count('"price"') == 1
    assert_agrees(system)


ONE = Unit("a", 10, 20, cost_lin=3)


@pytest.mark.parametrize(
    ("units", "demand", "expected"),
    [
        ([ONE], 25, math.inf),
        ([replace(ONE, zones=[(12, 18)]), Unit("b", 0, 1)], 15, math.inf),
        ([replace(ONE, p_prev=0, ramp_up=1), Unit("b", 0, 20)], 15, math.inf),
        ([replace(ONE, cost_const=50, online=False), Unit("b", 0, 20, cost_lin=5)], 15, 75),
        ([replace(ONE, zones=[(10, 15), (15, 20)])], 15, 45),
        ([Unit("a", 0, 1, cost_lin=3, zones=[(0, 0.8)], p_prev=0.7, ramp_up=0.1)], 0.8, 2.4),
        ([Unit("a", 0, 9, fuels=[Fuel(1, 0, 5, cost_lin=4), Fuel(2, 5, 9, cost_lin=1)])], 5, 5),
        ([Unit("a", 0, 10), Unit("b", 0, 10)], 5, 0),
        ([Unit("a", -10, 10, cost_lin=-3), Unit("b", -10, 1e9, cost_lin=1)], 0, -40),
    ],
)
def test_edges(units, demand, expected):
    assert certified(System(units, demand)) == pytest.approx(expected, rel=1e-6)


def test_a_day_gets_the_bound_of_its_hours_alone_and_says_so():
    day = random_system(3, periods=3)
    alone = [study.solve(day.without("ramps").replace(demand=mw)).objective for mw in day.demand]
    assert sum(alone) * (1 - 1e-6) <= certified(day) <= study.solve(day).objective
    assert "weaker" in study.certify(day).statement
    assert "weaker" not in study.certify(day.without("ramps")).statement


def test_ramps_from_a_previous_output_reach_further_in_each_period():
    slow = Unit("slow", 0, 100, cost_lin=1, p_prev=0, ramp_up=10)
    day = System([slow, Unit("dear", 0, 100, cost_lin=2)], [50, 50])
    assert certified(day) == pytest.approx(90 + 80)
    assert certified(day.replace(demand=[50, 121])) == math.inf


@pytest.mark.parametrize("hours", [0.25, 2])
def test_a_periods_length_scales_the_cost_and_the_ramps(hours, tmp_path):
    slow = Unit("slow", 0, 100, cost_lin=1, p_prev=0, ramp_up=10)
    system = System([slow, Unit("dear", 0, 100, cost_lin=2)], 50, period_hours=hours)
    assert certified(system) == pytest.approx(hours * (100 - 10 * hours))
    result = study.solve(load("sinha13", period_hours=hours), certificate=tmp_path / "c")
    assert float(study.check(tmp_path / "c").bound) == pytest.approx(result.cost, rel=1e-6)


def test_copies_of_a_unit_are_put_in_order():
    assert_agrees(system := load("ws3", copies=2))
    (proof,) = checker.parse(study.certify(system).text.encode()).proofs
    assert sorted(map(sorted, proof.chains)) == [[0, 3], [1, 4], [2, 5]]


@pytest.mark.parametrize(
    ("case", "why"),
    [
        ("areas40", "areas"),
        ("chp4", "cogeneration"),
        ("soroudi4", "storage"),
        ("hydro4", "reservoirs"),
    ],
)
def test_further_equipment_is_refused_by_name(case, why):
    with pytest.raises(DataError, match=f"does not cover .*the {why}"):
        study.certify(case)


def test_a_search_that_is_cut_short_still_proves_a_bound(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    early = [study.certify("sinha13", time_limit=0), study.certify("sinha13", progress=interrupt)]
    monkeypatch.setattr(checker, "MAX_STEPS", 20_000)
    for certificate in [*early, study.certify("sinha13")]:
        assert study.check(certificate).valid and not certificate.complete
        assert 17_000 < certificate.bound < 17963.8


def test_the_gap_and_a_wanted_bound_are_met():
    assert certified(load("ws3"), gap=1e-10) == pytest.approx(8234.07173, abs=1e-5)
    assert certified(load("ws3"), gap=0.1, at_least=8234.0717) >= 8234.0717
    assert certified(load("ws3"), at_least=9000) <= 8234.0718


def with_new_field(record, value):
    fields = [("new_thing", tuple, dataclasses.field(default=(), kw_only=True))]
    kind = dataclasses.make_dataclass("Later", fields, bases=(type(record),), frozen=True)
    return kind(**vars(record), new_thing=value)


@pytest.mark.parametrize(
    "build",
    [
        lambda x: with_new_field(System([ONE], 15), x),
        lambda x: System([with_new_field(ONE, x)], 15),
        lambda x: System([ONE], 15, losses=with_new_field(Losses([[0]]), x)),
        lambda x: System([Unit("a", 0, 20, fuels=[with_new_field(Fuel(1, 0, 20), x)])], 15),
    ],
)
def test_a_field_that_the_format_does_not_know_is_refused_once_it_is_set(build):
    assert study.certify(build(())).complete
    with pytest.raises(DataError, match="does not cover the new thing"):
        study.certify(build((1,)))


@pytest.mark.parametrize(
    ("system", "why"),
    [
        (System([replace(ONE, em_lin=1)], 15, emission_cap=0), "the emission cap"),
        (System([Unit("grid", 0, math.inf, bus="1")], 15), "the infinite limit of unit grid"),
        (System([replace(ONE, cost_quad=1e-200)], 15), "cost_quad must be a short decimal"),
        (
            System([replace(ONE, name=k) for k in range(90)], [1000] * 9000),
            "limits of a certificate",
        ),
    ],
)
def test_what_the_format_cannot_hold_is_refused_by_name(system, why):
    with pytest.raises(DataError, match=why):
        study.certify(system)
