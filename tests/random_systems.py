"""Seeded small systems with every awkward feature, and SCIP as an independent judge of them."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import pytest

import eldmodel
from eldmodel import Fuel, Losses, System, Unit

KINDS = ("convex", "valves", "falling", "linear", "fixed", "twin", "zones", "fuels", "concave")


def random_system(seed, *, units=None, periods=1, losses=None, emission=False, kinds=KINDS):
    """`losses` is "none", "definite" or "indefinite"; by default the seed decides."""
    rng = np.random.default_rng(seed)
    fleet = []
    for number in range(units or rng.integers(2, 5)):
        unit = _random_unit(rng, str(number + 1), rng.choice(kinds), fleet)
        fleet.append(unit if unit.ramp_up else _with_extras(rng, unit, periods, emission))
    losses = losses or rng.choice(["none", "definite", "indefinite"])
    kron = None if losses == "none" else _random_losses(rng, len(fleet), losses)
    demand = _random_demand(rng, fleet, kron, periods)
    return System(fleet, demand, losses=kron, name=f"random{seed}")


def _random_unit(rng, name, kind, fleet):
    if kind == "twin" and fleet:
        return dataclasses.replace(fleet[-1], name=name)
    low = float(rng.integers(0, 80))
    high = low if kind == "fixed" else low + float(rng.integers(40, 160))
    if kind == "fuels":
        ends = [low, *sorted(rng.uniform(low, high, rng.integers(1, 3)).round(1)), high]
        ranges = enumerate(zip(ends, ends[1:], strict=False))  # noqa: RUF007
        fuels = [Fuel(k, a, b, **_random_cost(rng, rng.choice(KINDS[:2]))) for k, (a, b) in ranges]
        return Unit(name, low, high, fuels=fuels, zones=_random_zones(rng, low, high)[:1])
    zones = _random_zones(rng, low, high) if kind == "zones" or rng.random() < 0.2 else ()
    return Unit(name, low, high, zones=zones if high > low else (), **_random_cost(rng, kind))


def _random_cost(rng, kind):
    cost = {"cost_const": rng.uniform(20, 200), "cost_lin": rng.uniform(2, 10)}
    if kind != "linear":
        cost["cost_quad"] = rng.uniform(0.001, 0.03) * (-0.3 if kind == "concave" else 1)
    if kind in ("valves", "falling", "twin") or (kind == "zones" and rng.random() < 0.5):
        cost["valve_freq"] = rng.uniform(0.03, 0.09)
        cost["valve_amp"] = rng.uniform(150, 300) if kind == "falling" else rng.uniform(2, 80)
    return cost


def _random_zones(rng, low, high):
    a, b, c, d = np.sort(rng.uniform(low, high, 4)).tolist()
    if a == d:
        return []
    apart, touching, at_limits = [(a, b), (c, d)], [(a, b), (b, c)], [(low, a), (d, high)]
    return [apart, touching, at_limits, [(b, c)]][rng.integers(4)]


def _with_extras(rng, unit, periods, emission):
    extras = {}
    if periods > 1 or rng.random() < 0.2:
        width = max(unit.p_max - unit.p_min, 1.0)
        extras["ramp_up"], extras["ramp_down"] = rng.uniform(0.2, 0.6, 2) * width
        if periods == 1 or rng.random() < 0.3:
            extras["p_prev"] = rng.uniform(unit.p_min, unit.p_max)
    if emission:
        extras |= {
            "em_const": rng.uniform(20, 80),
            "em_lin": rng.uniform(-0.8, 0.2),
            "em_quad": rng.uniform(0.005, 0.02),
            "em_exp_amp": rng.uniform(0.2, 0.7),
            "em_exp_rate": rng.uniform(0.01, 0.025),
        }
    return dataclasses.replace(unit, **extras)


def _random_losses(rng, size, kind):
    root = rng.normal(size=(size, size))
    b = root @ root.T / size if kind == "definite" else (root + root.T) / 2
    return Losses(b * 1e-4, rng.normal(size=size) * 2e-3, rng.uniform(0, 0.5))


def _random_demand(rng, fleet, kron, periods):
    """Demand that limits and ramps can meet; zones may still forbid it. Some lies at the edge."""
    edge = rng.choice([0.0, 1.0, math.nan], p=[0.07, 0.07, 0.86])
    outputs, demand = [unit.p_prev for unit in fleet], []
    for _ in range(periods):
        for i, unit in enumerate(fleet):
            low, high = unit.p_min, unit.p_max
            if outputs[i] is not None and unit.ramp_up is not None:
                low, high = (
                    max(low, outputs[i] - unit.ramp_down),
                    min(high, outputs[i] + unit.ramp_up),
                )
            outputs[i] = low + (high - low) * (rng.random() if math.isnan(edge) else edge)
        p = np.array(outputs)
        loss = 0.0 if kron is None else p @ np.array(kron.b) @ p + p @ kron.b0 + kron.b00
        demand.append(max(p.sum() - loss, 0.0))
    return demand


class Judgement(NamedTuple):
    """SCIP's best objective and its bound. Both are inf where it proves infeasibility."""

    objective: float
    bound: float


def scip(model, seconds=20, tolerance=1e-7):
    """Solve a copy of the model with SCIP."""
    pytest.importorskip("pyscipopt")
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.results import TerminationCondition

    def run(tolerance):
        return SolverFactory("scip_direct").solve(
            eldmodel.reformulate(model),
            time_limit=seconds,
            rel_gap=1e-8,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            # Pyomo reads the log through a pipe while SCIP holds the GIL, so a long log would hang.
            solver_options={"numerics/feastol": tolerance, "display/verblevel": 0},
        )

    try:
        results = run(tolerance)
    except Exception as error:
        # Now and then SCIP's LP solver gives up at one tolerance, and copes with the next.
        if "error in LP solver" not in str(error):
            raise
        results = run(3e-7)
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return Judgement(math.inf, math.inf)
    found = results.incumbent_objective
    return Judgement(math.inf if found is None else found, results.objective_bound)


def solve(model, solver="exact", **options):
    """Solve through the new interface, and load the answer if there is one."""
    from pyomo.contrib.solver.common.factory import SolverFactory

    import eldsolvers  # noqa: F401

    results = SolverFactory(f"eld.{solver}").solve(
        model,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return results


def dispatch_of(model):
    return [[model.p[u, t].value for u in model.units] for t in model.periods]


def assert_agrees(results, judged, gap=1e-6):
    """The answer is proved, and neither solver's bound is above the other's objective."""
    if judged.bound == math.inf:
        assert results.extra_info.status == "infeasible"
        return
    assert results.extra_info.status == "optimal", results.extra_info.message
    # SCIP's tolerance is relative, so its point can cost a little less than an exact one.
    slack = 5e-7 * abs(results.incumbent_objective) + 1e-6
    assert results.objective_bound <= judged.objective + slack
    assert results.incumbent_objective >= judged.bound - slack
    assert results.incumbent_objective <= judged.objective * (1 + gap) + slack
