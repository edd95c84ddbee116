"""The longest that any solver takes, as a share of what it may: 1.1 times its limit, plus 0.5 s."""

import gc
import threading
import time
from functools import partial
from pathlib import Path

from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
import eldsolvers
from eldmodel.errors import UnsupportedModelError
from eldsolvers.method.control import THREAD_NAME
from eldsolvers.plugin.builtin import HEURISTICS
from measuring import copies, fresh_processes
from report import publish

SHARED = Path(__file__).resolve().parents[2] / "shared"
YEAR, GRID = SHARED / "operations/island_year", SHARED / "networks/pglib_opf_case10480_goc.m"
PROVERS = "exact", "highs", "bnb", "lambda", "ipopt"
SEARCHES = *HEURISTICS, "scipy.dual_annealing"
# At the short limits, each model gets the provers and so many of the searches in turn.
SEARCHES_A_MODEL = 2


def repeated(name, days):
    return (day := eldmodel.load(name)).replace(demand=day.demand * days)


# Each model, and the solvers that get 60 s on it.
MODELS = {
    "`deed5`, 100 days": (partial(repeated, "deed5", 100), "exact de"),
    "`gaing15 --copies 60`": (partial(eldmodel.load, "gaing15", copies=60), "exact highs"),
    "500 units, 24 hours": (lambda: copies(eldmodel.load("ded10"), 50), "exact"),
    "`ded10`, 8,760 hours": (partial(repeated, "ded10", 365), "exact"),
    "`orpd57steps`": (partial(eldmodel.load, "orpd57steps"), ""),
}
if SHARED.is_dir():
    MODELS |= {
        "`island_year`": (partial(eldmodel.load, YEAR), "exact"),
        "`island_year --commit`": (partial(eldmodel.load, YEAR, commit=True), "exact"),
        "10,480 buses, `dc`": (partial(eldmodel.load, GRID, susceptance="pglib"), "exact"),
        "10,480 buses, `ac`": (partial(eldmodel.load, GRID, flow="ac"), "exact"),
    }


def timed(model, solver, limit):
    """Return the share of its allowance that a solve took, and whether it gave a dispatch."""
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    gc.collect()
    started, found = time.perf_counter(), False
    try:
        results = SolverFactory(f"eld.{solver}").solve(model, time_limit=limit, **quiet)
        if found := results.incumbent_objective is not None:
            results.solution_loader.load_solution()
    except UnsupportedModelError:
        pass
    share = (time.perf_counter() - started) / (1.1 * limit + 0.5)
    # What was left behind would slow the next solve.
    for thread in threading.enumerate():
        if thread.name.startswith(THREAD_NAME):
            thread.join()
    return share, found


def row(number, name):
    """Compiling and loading kernels are not on a solver's clock, so a small case comes first."""
    eldsolvers.use_library("scipy")
    first, (system, patient) = SEARCHES_A_MODEL * number, MODELS[name]
    searches = [SEARCHES[(first + k) % len(SEARCHES)] for k in range(SEARCHES_A_MODEL)]
    for small in ("deed5", "opf30"):
        for solver in ("exact", *searches):
            timed(eldmodel.build_model(eldmodel.load(small)), solver, 0.1)
    model, cells = eldmodel.build_model(system()), []
    quick = *PROVERS, *searches
    for limit, solvers in {1: quick, 3: quick, 60: patient.split()}.items():
        runs = [timed(model, solver, limit) for solver in solvers]
        found = "" if any(found for _, found in runs) else ", no dispatch"
        cells.append(f"{max(runs)[0]:.2f}{found}" if runs else "")
    return name, *cells


def rows():
    for number, name in enumerate(MODELS):
        with fresh_processes(1) as pool:
            yield pool.submit(row, number, name).result()


if __name__ == "__main__":
    publish("time-limits", ["Model", "1 s", "3 s", "60 s"], rows())
