"""An infeasible case says why. Each amount is worked out by hand."""

import dataclasses
import re

import pyomo.environ as pyo
import pytest

import eldmodel
from eldmodel import Losses, System, Unit, study
from random_systems import solve


def pair(**extras):
    return [Unit(name, 10, 100, cost_lin=price, **extras) for name, price in (("a", 2), ("b", 3))]


def reason(system, solver="exact", edit=None):
    model = eldmodel.build_model(system)
    if edit:
        edit(model)
    facts = solve(model, solver).extra_info
    assert facts.status == ("no_solution" if solver == "de" else "infeasible")
    return facts.message


@pytest.mark.parametrize("solver", ["exact", "highs", "bnb", "lambda", "de"])
def test_demand_beyond_the_limits(solver):
    assert reason(System(pair(), 225), solver) == "The demand is 25 MW above the units' capacity."
    assert "5 MW below the units' least output" in reason(System(pair(), 15), solver)


def test_losses_come_off_the_capacity():
    losses = Losses([[1e-4, 0], [0, 2e-4]], [0, 0], 0.5)
    assert "1.5 MW above the units' capacity, net of" in reason(System(pair(), 198, losses=losses))


def test_a_ramp_from_the_previous_output_comes_off_the_capacity():
    message = reason(System(pair(p_prev=50, ramp_up=10, ramp_down=10), 150))
    assert "30 MW above" in message
    assert "ramps" in message


@pytest.mark.parametrize("solver", ["exact", "highs"])
def test_a_gap_between_zones(solver):
    message = reason(System(pair(zones=[(15, 95)]), 60), solver)
    assert "gap that the prohibited zones leave" in message
    assert "30 MW less or 45 MW more" in message


def test_a_gap_between_zones_with_losses():
    losses = Losses([[1e-4, 1e-5], [1e-5, 1e-4]], [0, 0], 0)
    message = reason(System(pair(zones=[(15, 95)]), 60, losses=losses))
    less, more = map(float, re.findall(r"([\d.]+) MW", message))
    assert less == pytest.approx(60 - (30 - 2.2e-4 * 15**2), abs=1e-3)
    assert more == pytest.approx(105 - 1e-4 * (95**2 + 10**2) - 2e-5 * 950 - 60, abs=1e-3)


def test_a_reserve_that_cannot_be_kept():
    message = reason(System(pair(), 150, reserve=80))
    assert message.startswith("spinning_reserve[1] cannot be met")
    assert message.endswith("missed by 30.")


def test_a_side_constraint_is_named():
    def edit(model):
        model.tie = pyo.Constraint(expr=model.p["a", 1] - model.p["b", 1] >= 70)

    assert re.fullmatch("tie cannot be met .* by 20.", reason(System(pair(), 150), edit=edit))


def test_an_emission_cap_below_the_least_emission():
    system = System(pair(em_quad=0.01), [100, 120], emission_cap=100)
    assert re.fullmatch("emission_limit cannot be met .* by 22.", reason(system))


@pytest.mark.parametrize("solver", ["exact", "highs"])
@pytest.mark.parametrize(
    ("demand", "expected"),
    [
        ([50, 60, 110, 500], "In period 3 the demand is 10 MW above the most that the units can"),
        ([150, 160, 150, 105], "In period 4 the demand is 5 MW below the least that the units can"),
        ([150, 180, 210, 50], "In period 3 the demand is 10 MW above the units' capacity"),
    ],
)
def test_the_first_hour_that_fails_is_named(solver, demand, expected):
    units = pair(ramp_up=20, ramp_down=20, valve_amp=30, valve_freq=0.08)
    assert reason(System(units, demand), solver).startswith(expected)


def test_a_steep_hour_in_a_full_day():
    system = eldmodel.load("deed5")
    demand = list(system.demand)
    demand[17] = demand[16] + 250
    message = reason(dataclasses.replace(system, demand=demand))
    found = re.match(
        r"In period 18 the demand is (?:at least )?([\d.]+) MW above the most", message
    )
    # The ramps add up to 200 MW, of which the losses take a few.
    assert 50 < float(found[1]) < 57


def test_a_heuristic_claims_no_proof():
    assert "there may be one" in reason(System(pair(zones=[(15, 95)]), 60), "de")


def committed(**extras):
    return [Unit("a", 40, 100, cost_lin=10, commit=True, **extras), Unit("b", 0, 30, cost_lin=30)]


@pytest.mark.parametrize(
    ("system", "parts"),
    [
        (
            System(committed(min_up=3, initial_hours=-5), [20, 90, 20, 20]),
            ["In period 3 the demand is 20 MW below", "the minimum up time of a"],
        ),
        (
            System(committed(min_down=3), [80] * 200 + [20, 90, 80, 500]),
            ["In period 202 ", "60 MW above", "the minimum down time of a", "--shed-cost"],
        ),
        (
            System(
                committed(status=[None, 0]),
                [50, 50],
                times=["2025-03-01T10:00", "2025-03-01T11:00"],
            ),
            ["period 2 (2025-03-01 11:00", "20 MW above", "Out of service then: a.", "--shed-cost"],
        ),
        (System(pair(), [150, 190, 195], reserve=20), ["The reserve in period 2 ", "by 10 MW"]),
        (System(pair(), [150, 15]), ["period 2 ", "5 MW below", "--commit"]),
    ],
)
def test_a_case_is_told_its_hour_its_cause_and_the_flag(system, parts):
    result = study.solve(system)
    assert result.status == "infeasible"
    assert all(part in result.message for part in parts), result.message
