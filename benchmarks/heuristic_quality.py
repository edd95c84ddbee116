"""Every heuristic's feasibility on the built-in cases, and its costs on sinha40."""

from statistics import mean

import eldmodel
import report
from eldmodel import study
from eldsolvers.heuristics import METHODS
from heuristic_families import CASES as FAMILIES
from seeded_runs import objectives, seeded_runs

RUNS, DAY_RUNS = 100, 30
# A larger budget only adds chances to be feasible, so a small one is the harder test.
SMALL_BUDGET = 1000


def fewest_feasible(systems, solver, runs):
    batches = (seeded_runs(system, solver, runs, evaluations=SMALL_BUDGET) for system in systems)
    return f"{min(len(objectives(results)) for results in batches)} of {runs}"


def rows():
    systems = [eldmodel.load(name) for name in eldmodel.case_names() if name not in FAMILIES]
    systems = [each for each in systems if not (each.has_commitment or each.taps or each.wind)]
    hours = [system for system in systems if system.periods == 1]
    days = [system for system in systems if system.periods > 1]
    sinha40 = eldmodel.load("sinha40")
    optimum = study.solve(sinha40).objective
    for solver in (method.name.removeprefix("eld.") for method in METHODS):
        costs = objectives(seeded_runs(sinha40, solver, RUNS, evaluations=100_000))
        yield (
            solver,
            fewest_feasible(hours, solver, RUNS),
            fewest_feasible(days, solver, DAY_RUNS),
            *(f"{statistic(costs):.2f}" for statistic in (min, mean, max)),
            f"{mean(costs) / optimum - 1:z.3%}",
        )


if __name__ == "__main__":
    feasible = ["Feasible, worst one-period case", "Feasible, worst day"]
    header = ["Heuristic", *feasible, "sinha40 best", "Mean", "Worst", "Mean above optimum"]
    report.publish("heuristic-quality", header, rows())
