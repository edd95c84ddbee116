"""Evaluations a second of CPU time on sinha40, beside pygmo and mealpy. The best of three runs."""

import json
import subprocess
import sys
import time
from pathlib import Path

from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
import eldsolvers  # noqa: F401
import report
from rivals import POPULATION

FIELDS = ("p_min", "p_max", "cost_const", "cost_lin", "cost_quad", "valve_amp", "valve_freq")


def own_rate(system, name):
    """Reading the model, the repair and the final check are all on the clock."""
    model, solver = eldmodel.build_model(system), SolverFactory(f"eld.{name}")
    solver.solve(model, evaluations=100)
    rates = []
    for seed in range(3):
        started = time.process_time()
        results = solver.solve(model, evaluations=500_000, population=POPULATION, seed=seed)
        rates.append(results.extra_info.evaluations / (time.process_time() - started))
    return max(rates)


def rival_rate(library, system, name):
    units = [[getattr(unit, field) for field in FIELDS] for unit in system.units]
    case = json.dumps({"demand": system.demand[0], "units": units})
    command = [sys.executable, Path(__file__).with_name("rivals.py"), library, name]
    return float(subprocess.check_output(command, input=case, text=True))


def rows():
    system = eldmodel.load("sinha40")
    for name in ("de", "pso"):
        own = own_rate(system, name)
        pygmo = rival_rate("pygmo", system, name)
        mealpy = rival_rate("mealpy", system, name)
        rates = (f"{rate:,.0f}" for rate in (own, pygmo, mealpy))
        yield name, *rates, f"{own / pygmo:.0f}", f"{own / mealpy:.0f}"


if __name__ == "__main__":
    header = ["Algorithm", "eldmodel", "pygmo", "mealpy", "Times pygmo", "Times mealpy"]
    report.publish("heuristic-speed", header, rows())
