"""The heuristics under the AC flow: how often feasible, how near and how fast."""

import math
import statistics
import time
import warnings
from functools import cache
from pathlib import Path

import eldmodel
from eldsolvers.heuristics import METHODS
from heuristic_extended import solve
from report import publish

PGLIB = Path(__file__).resolve().parents[2] / "shared" / "networks"
PUBLISHED = {"case30_as": 803.13, "case57_ieee": 37589, "case118_ieee": 97214}
RUNS, EVALUATIONS = 30, 1000
# The evaluations and the seeds of `de`.
LONG_RUNS = {"case30_as": (100_000, 5), "case57_ieee": (100_000, 2), "case118_ieee": (20_000, 1)}
# The best objective that is known, and the runs of 100,000 evaluations.
CONTROLLED = [("opf30", 800.4111, 30), ("orpd30steps", 4.4124, 3), ("opf118", 134928.979, 2)]


@cache
def model_of(case):
    return eldmodel.build_model(eldmodel.load(PGLIB / f"pglib_opf_{case}.m", flow="ac"))


def costs(case, solver, evaluations, runs):
    found = (solve(model_of(case), solver, seed=k, evaluations=evaluations) for k in range(runs))
    return [results.incumbent_objective or math.inf for results in found]


def feasibility(cases):
    for case in cases:
        found = [costs(case, method.name, EVALUATIONS, RUNS) for method in METHODS]
        feasible = sum(math.isfinite(cost) for each in found for cost in each)
        above = [statistics.median(each) / PUBLISHED[case] - 1 for each in found]
        yield case, f"{feasible} of {RUNS * len(found)}", f"{min(above):z.2%}", f"{max(above):z.2%}"


def long_runs():
    for case, (evaluations, runs) in LONG_RUNS.items():
        costs(case, "eld.de", 10, 1)
        started = time.process_time()
        worst = max(costs(case, "eld.de", evaluations, runs))
        rate = runs * evaluations / (time.process_time() - started)
        figures = f"{worst:.2f}", PUBLISHED[case], f"{worst / PUBLISHED[case] - 1:z.3%}"
        yield case, f"{evaluations:,}", runs, *figures, f"{rate:,.0f}"


def on_controls():
    for case, optimum, runs in CONTROLLED:
        model = eldmodel.build_model(eldmodel.load(case))
        solve(model, "eld.de", evaluations=10)
        started = time.process_time()
        found = [solve(model, "eld.de", seed=k).incumbent_objective for k in range(runs)]
        rate = runs * 100_000 / (time.process_time() - started)
        found = [objective for objective in found if objective is not None]
        figures = (f"{each:.4f}" for each in (optimum, statistics.mean(found), max(found)))
        yield f"`{case}`", f"{len(found)} of {runs}", *figures, f"{rate:,.0f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Case", "Feasible", "Best known", "Mean", "Worst", "Evaluations a second"]
    publish("de-controls", header, on_controls())
    if PGLIB.is_dir():
        header = ["Case", "Feasible", "Best heuristic", "Worst heuristic"]
        publish("heuristic-ac", header, feasibility(["case30_as", "case57_ieee"]))
        header = ["Case", "Evaluations", "Seeds", "Cost, $/h", "Published", "Above it"]
        publish("de-ac", [*header, "Evaluations a second"], long_runs())
    else:
        print(f"Skipping PGLib: put its pglib_opf_*.m files in {PGLIB}")
