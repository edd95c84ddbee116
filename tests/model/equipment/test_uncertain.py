"""Wind and solar that may fall short: against sampling, a grid of outputs, and the audit."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import eldmodel
from eldmodel import Solar, System, Unit, Wind, study
from eldsolvers.problem.curves import functions
from eldsolvers.problem.curves.intervals import enclose

COSTS = {"shortfall_cost": 3, "surplus_cost": 1.5}


def system_of(shape=2.0, cut_in=3.0, sigma=0.6, r_c=120.0, demand=150, **more):
    units = [
        Unit("coal", 20, 140, cost_lin=2, cost_quad=0.00375, **more),
        Unit("wind", 0, 75, cost_lin=1.6),
        Unit("sun", 0, 50, cost_lin=1.6),
    ]
    speeds = {"v_cut_in": cut_in, "v_rated": 16, "v_cut_out": 20}
    wind = Wind("wind", weibull_scale=9, weibull_shape=shape, **speeds, **COSTS)
    solar = Solar("sun", lognormal_mu=6, lognormal_sigma=sigma, g_std=800, r_c=r_c, **COSTS)
    return System(units, demand, wind=[wind], solar=[solar])


def test_the_audit_is_the_mean_over_many_weathers():
    shares = (np.arange(400_000) + 0.5) / 400_000
    speed, sun = 9 * np.sqrt(-np.log1p(-shares)), np.exp(6 + 0.6 * stats.norm.ppf(shares))
    wind = np.where(speed < 20, 75 * np.clip((speed - 3) / 13, 0, 1), 0)
    solar = np.where(sun < 120, 50 * sun**2 / (800 * 120), 50 * sun / 800)
    for p, q in ((0, 0), (30, 4), (75, 50)):
        paid = sum(
            np.maximum(3 * (s - w), 1.5 * (w - s)).mean() for s, w in ((p, wind), (q, solar))
        )
        own = 2 * 100 + 37.5 + 1.6 * (p + q)
        assert eldmodel.audit(system_of(), [100, p, q]).cost == pytest.approx(own + paid, abs=2e-3)


@pytest.mark.parametrize(
    "weather",
    [(2, 3, 0.6, 120), (0.1, 0, 0.01, 900), (1, 0, 2, 1), (1.5, 3, 4, 400), (30, 8, 1, 50)],
)
def test_the_model_agrees_with_the_audit(weather):
    system = system_of(*weather).replace(period_hours=0.5)
    model = pickle.loads(pickle.dumps(eldmodel.build_model(system)))
    for outputs in ((100, 0, 0), (100, 1e-3, 1e-3), (100, 33, 7), (100, 75, 50)):
        for p, mw in zip(model.p.values(), outputs, strict=True):
            p.value = mw
        assert pyo.value(model.cost) == pytest.approx(
            eldmodel.audit(system, outputs).cost, rel=1e-10
        )


@pytest.mark.parametrize("operation", [functions.WEIBULL, functions.LOGNORMAL])
def test_enclosures_hold_the_finite_differences(operation):
    rng = np.random.default_rng(1)
    for _ in range(60):
        f = functions.Function().then(operation, *rng.uniform(0.2, 3, 2))
        x = np.linspace(*sorted(rng.uniform(-0.5, 3, 2)), 40)
        found, y = enclose(np.array([f]), x[:1], x[-1:]), np.array([f(each) for each in x])
        for order, ((least,), (most,)) in enumerate(found[:3]):
            seen = np.diff(y, order) / (x[1] - x[0]) ** order
            assert least - 1e-6 <= seen.min() and seen.max() <= most + 1e-6


@pytest.mark.parametrize("ripple", [0, 18])
def test_the_optimum_is_that_of_a_grid_and_the_price_is_its_slope(ripple):
    system = system_of(valve_amp=ripple, valve_freq=0.037)
    found = study.solve(system, gap=1e-9)
    model = eldmodel.build_model(system)
    least = np.inf
    for wind in np.linspace(0, 75, 61):
        for sun in np.linspace(0, 50, 41):
            for p, mw in zip(model.p.values(), (150 - wind - sun, wind, sun), strict=True):
                p.set_value(mw, skip_validation=True)
            least = min(least, pyo.value(model.cost) if wind + sun >= 10 else np.inf)
    assert found.status == "optimal" and found.bound <= least <= found.cost + 0.1
    above, below = (
        study.solve(system.replace(demand=150 + d), gap=1e-10).cost for d in (0.2, -0.2)
    )
    assert found.prices[0] == pytest.approx((above - below) / 0.4, rel=1e-3)


@pytest.mark.parametrize("solver", ["highs", "de", "memetic", "scipy.slsqp"])
def test_other_solvers_reach_it(solver):
    options = {} if solver == "highs" else {"evaluations": 2000}
    system = system_of(demand=[150, 90], ramp_down=30)
    assert study.solve(system, solver, options=options).cost == pytest.approx(
        study.solve(system).cost, rel=1e-3
    )
