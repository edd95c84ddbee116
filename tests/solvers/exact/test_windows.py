"""Rolling windows, against the optimum of the whole horizon."""

import dataclasses

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
from eldmodel import Storage, System, Unit, study
from eldmodel.errors import UnsupportedModelError
from eldsolvers.method.control import Control
from eldsolvers.reading.model import read_model
from eldsolvers.strategy.methods import METHODS
from eldsolvers.strategy.windows import in_windows
from random_systems import solve


def fleet(seed, periods=12, **extras):
    rng = np.random.default_rng(seed)
    units = [
        Unit(
            f"g{k}",
            int(rng.integers(15, 30)),
            int(rng.integers(50, 70)),
            cost_const=rng.uniform(20, 200),
            cost_lin=10 + 5 * k,
            em_lin=3 - k,
            commit=True,
            min_up=int(rng.integers(1, 6)),
            min_down=int(rng.integers(1, 5)),
            start_cost=rng.uniform(50, 300),
            ramp_up=30,
            ramp_down=30,
        )
        for k in range(3)
    ]
    demand = (90 + 50 * np.sin(np.arange(periods) / 2) + rng.uniform(-8, 8, periods)).tolist()
    store = Storage(
        "b", energy_max=40, energy_start=0, energy_end=40, charge_max=6, discharge_max=6
    )
    return System([*units, Unit("peak", 0, 30, cost_lin=80)], demand, storage=[store], **extras)


def check(system, window, within=0.05):
    best = study.solve(system)
    rolled = study.solve(dataclasses.replace(system, window=window))
    assert best.status == "optimal"
    assert rolled.feasible
    assert "in windows" in rolled.message
    assert rolled.bound <= best.cost * (1 + 1e-9)
    assert best.bound <= rolled.cost * (1 + 1e-9) <= best.cost * (1 + within)
    assert rolled.prices is not None
    return rolled


@pytest.mark.parametrize(("seed", "window"), [(1, "5:3"), (2, "4:0")])
def test_the_schedule_is_feasible_and_the_bound_holds(seed, window):
    check(fleet(seed), window)


def test_an_emission_cap_is_shared_out():
    cap = 0.93 * study.solve(fleet(4)).emission
    assert check(fleet(4, emission_cap=cap), 5).emission <= cap + 1e-6


def test_quadratic_costs_and_an_emission_cap_that_is_not_linear():
    units = [dataclasses.replace(u, cost_quad=0.02, em_quad=0.02) for u in fleet(5).units]
    system = dataclasses.replace(fleet(5, 7), units=units)
    cap = 0.97 * study.solve(system, gap=1e-2).emission
    rolled = study.solve(dataclasses.replace(system, emission_cap=cap, window=4), gap=1e-2)
    assert rolled.emission <= cap + 1e-6


def test_a_window_that_fails_backs_up():
    """Half a unit would do in the last hour. A whole one must have been running all along."""
    big = Unit("big", 40, 100, cost_const=500, cost_lin=50, commit=True, min_down=9)
    system = System([big, Unit("small", 0, 50, cost_lin=10)], [50] * 7 + [51])
    assert [row[0] for row in check(system, "2:0", within=1e-6).online] == [1] * 8


def test_a_model_written_by_hand_with_a_variable_for_its_cost():
    m = pyo.ConcreteModel()
    demand = [30, 80, 20, 90, 25, 85, 30, 75, 20]
    m.t, m.g = pyo.RangeSet(0, 8), pyo.RangeSet(2)
    m.p, m.cost = pyo.Var(m.t, m.g, bounds=(0, 70)), pyo.Var()
    m.u = pyo.Var(m.t, m.g, within=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for t, g in m.p:
        m.rows.add(m.p[t, g] <= 70 * m.u[t, g])
        if 0 < t < 8:
            m.rows.add(m.u[t, g] - m.u[t - 1, g] <= m.u[t + 1, g])
    m.load_met = pyo.Constraint(m.t, rule=lambda m, t: sum(m.p[t, :]) == demand[t])
    m.total = pyo.Constraint(expr=m.cost == sum(g * m.p[t, g] + 40 * m.u[t, g] for t, g in m.p))
    m.objective = pyo.Objective(expr=m.cost)
    best, rolled = solve(m, "exact").incumbent_objective, solve(m, "exact", window="3:1")
    assert "in windows" in rolled.extra_info.message
    assert rolled.objective_bound - 1e-6 <= best <= rolled.incumbent_objective + 1e-6 <= 1.1 * best


def test_ctrl_c_in_the_second_window_still_gives_a_whole_schedule():
    problem, control = read_model(eldmodel.build_model(fleet(1)), True).problem, Control()

    def interrupted(part, clock):
        if control.step and control.step[0] == 1:
            control.interrupt()
        return METHODS[0].run(part, {}, clock)

    outcome = in_windows(problem, control, interrupted, (4,))
    assert control.interrupted
    assert problem.violation(outcome.x) <= 1e-7
    assert -np.inf < outcome.bound <= study.solve(fleet(1)).cost


def test_windows_are_in_hours_and_their_progress_is_shown():
    def progress(*_):
        seen.add(progress.step and progress.step[1:])

    seen, progress.step = set(), None
    result = study.solve(fleet(1, 14, period_hours=0.5, window="2:1"), progress=progress)
    assert "windows of 4 periods, looking 2 ahead" in result.message
    assert (4, "rolling") in seen


@pytest.mark.parametrize("solver", ["de", "bnb"])
def test_other_solvers_refuse_a_window(solver):
    with pytest.raises(UnsupportedModelError, match=f"{solver} cannot honour --window"):
        study.solve(fleet(1, window=4), solver)


def test_infeasibility_that_only_a_window_shows_is_proved_and_explained():
    units = [
        Unit("a", 40, 100, cost_lin=10, commit=True, min_down=3),
        Unit("b", 0, 30, cost_lin=30),
    ]
    result = study.solve(System(units, [80] * 20 + [20, 41, 80, 80], window=4))
    assert result.status == "infeasible"
    assert result.message.startswith("In period 22 the demand is at least 11 MW above")
    assert "the minimum down time of a" in result.message


def test_a_secure_network_with_priced_overloads(shared):
    result = study.solve(eldmodel.load(shared / "operations" / "six_buses", window="5:2"))
    assert "in windows" in result.message
    assert result.bound - 1e-3 <= 130860.6760 <= result.cost + 1e-3 <= 1.02 * 130860.6760
    assert result.grid[7].buses[0].price is not None
