"""A changed demand and the same solver object: eld.exact beside Pyomo's persistent `highs`."""

import statistics
import time
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo

import eldmodel
import eldsolvers  # noqa: F401
from report import publish

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks"
SHARES = [1 + 0.004 * (7 * k % 11 - 5) for k in range(1, 22)]


def linear(system):
    units = [replace(unit, cost_quad=0.0) for unit in system.units]
    return system.replace(units=units)


def smooth_day():
    return eldmodel.load("ded10", without=["valve-points"])


SYSTEMS = {
    "38 units, linear": lambda: linear(eldmodel.load("taipower38")),
    "38 units, quadratic": lambda: eldmodel.load("taipower38"),
    "10 units, 24 hours, linear": lambda: linear(smooth_day()),
    "DC, 118 buses": lambda: eldmodel.load("pandapower:case118", flow="dc"),
    "DC, 118 buses with congestion": lambda: eldmodel.load(PGLIB / "pglib_opf_case118_ieee.m"),
}


def timed(solver, model, system, share):
    """Return the processor time of a solve at a share of the demand, and its cost."""
    for t, mw in enumerate(system.demand, 1):
        model.demand[t] = share * mw
    started = time.process_time()
    results = solver.solve(model)
    seconds = time.process_time() - started
    pyo.assert_optimal_termination(results)
    return seconds, pyo.value(model.objective)


def row(label, system, peer):
    """The solvers take turns, each on its own model. `peer` gives the other one, for each solve."""
    ours, models = pyo.SolverFactory("eld.exact"), [eldmodel.build_model(system) for _ in range(2)]
    runs = [
        (*timed(ours, models[0], system, share), *timed(peer(), models[1], system, share))
        for share in SHARES
    ]
    own, costs, other, theirs = zip(*runs[2:], strict=True)
    own, other = statistics.median(own), statistics.median(other)
    apart = max(abs(a / b - 1) for a, b in zip(costs, theirs, strict=True))
    return label, f"{1e3 * own:.1f}", f"{1e3 * other:.1f}", f"{own / other:.2f}", f"{apart:.0e}"


def rows():
    for label, system in SYSTEMS.items():
        highs = pyo.SolverFactory("highs")
        yield row(f"{label}, beside `highs`", system(), lambda highs=highs: highs)
    first = "`sinha40`, beside a first solve"
    yield row(first, eldmodel.load("sinha40"), lambda: pyo.SolverFactory("eld.exact"))


if __name__ == "__main__":
    publish("again", ["Changed demand", "Again, ms", "Beside, ms", "Ratio", "Costs apart"], rows())
