"""Time one solve of a model, by one of our solvers or by SCIP."""

import dataclasses
import math
import multiprocessing
import re
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
import eldsolvers  # noqa: F401

SECONDS = 60
_QUIET = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}


class Measured(NamedTuple):
    objective: float
    bound: float
    seconds: float
    megabytes: int

    @property
    def gap(self):
        """It is inf where there is no dispatch."""
        found = math.isfinite(self.objective)
        return max(1 - self.bound / self.objective, 0.0) if found else math.inf


def ours(system, solver="eld.exact", **options):
    """The time is that of the solver's call, which reads the model and checks its answer."""
    model, call = _model_of(system), SolverFactory(solver)
    return _timed(call, model, solver_options={"time_limit": SECONDS} | options)


def scip(system):
    """The time leaves out the big-M reformulation that SCIP needs. It may stop with an error."""
    model, call = eldmodel.reformulate(_model_of(system)), SolverFactory("scip_direct")
    quiet, started = {"display/verblevel": 0}, time.perf_counter()
    try:
        return _timed(call, model, time_limit=SECONDS, rel_gap=1e-6, solver_options=quiet)
    except Exception as error:
        if "error in LP solver" not in str(error):
            raise
        return Measured(math.inf, -math.inf, time.perf_counter() - started, 0)


def alone(system, **options):
    """Measure `ours` in a new process, so that the peak memory is its own."""
    with fresh_processes(1) as pool:
        return pool.submit(_warm, system, options).result()


def fresh_processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), max_tasks_per_child=1)


def peak_megabytes():
    """The most memory that this process has held."""
    if sys.platform == "linux":  # There, ru_maxrss starts at the peak of the parent.
        status = Path("/proc/self/status").read_text(encoding="utf-8")
        return round(int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) / 2**10)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))


def copies(system, count, seed=0):
    """Return the system `count` times over, with each cost coefficient moved by up to 5%."""
    random = np.random.default_rng(seed)
    fields = "cost_lin", "cost_quad", "valve_amp", "valve_freq"

    def perturbed(unit, copy):
        moved = {field: getattr(unit, field) * random.uniform(0.95, 1.05) for field in fields}
        return dataclasses.replace(unit, name=f"{unit.name}.{copy}", **moved)

    units = [perturbed(unit, copy) for copy in range(count) for unit in system.units]
    return eldmodel.System(units, [count * demand for demand in system.demand])


def _model_of(case):
    """A case is a `System`, or a function that returns a model."""
    return case() if callable(case) else eldmodel.build_model(case)


def _warm(system, options):
    day = "deed5" if callable(system) or system.periods > 1 else "ws3"
    ours(eldmodel.load(day), gap=1e-3)
    return ours(system, **options)


def _timed(solver, model, **settings):
    started = time.perf_counter()
    results = solver.solve(model, **_QUIET, **settings)
    seconds = time.perf_counter() - started
    objective, bound = results.incumbent_objective, results.objective_bound
    return Measured(
        math.inf if objective is None else objective,
        -math.inf if bound is None else bound,
        seconds,
        peak_megabytes(),
    )
