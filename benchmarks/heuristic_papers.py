"""Each algorithm under `preset=paper` on its paper's systems, beside the printed figures.

Yare's second system, of 19 units, is missing: the paper does not print its data.
"""

from statistics import mean

import report
from eldmodel.study.calls.literature import printed_claims
from seeded_runs import objectives, seeded_runs

RUNS = 30
# Our name for each algorithm, and where its paper prints a result.
PRINTED = [
    ("ga", "yare", "II", "GA"),
    ("de", "yare", "II", "DE"),
    ("mpso", "yare", "II", "MPSO"),
    ("gsa", "hota_sahu", "4", "GSA"),
    ("pso", "hardiansyah", "7", "PSO (w1=1 w2=0)"),
    ("psogsa", "hardiansyah", "7", "PSOGSA (w1=1 w2=0)"),
    ("cuckoo", "sharma_goyal", "3", "CS (no valve term)"),
    ("cuckoo", "sharma_goyal", "4", "CS"),
    ("cfpso", "sharma_goyal", "3", "MPSO (no valve term)"),
    ("cfpso", "sharma_goyal", "4", "MPSO"),
    ("cgac", "chemo_ga", "6.2", "CGAC"),
    ("cgac", "chemo_ga", "6.4", "CGAC"),
    ("cgac", "chemo_ga", "6.6", "CGAC"),
    ("cgac", "chemo_ga", "6.11", "CGAC"),
]


def rows():
    claims = {(c.row["paper"], c.row["table"], c.row["method"]): c for c in printed_claims()}
    for solver, *place in PRINTED:
        problem, _, printed = claims[tuple(place)]
        results = seeded_runs(problem.system(), solver, RUNS, preset="paper")
        costs = objectives(results)
        yield (
            solver,
            problem,
            *(f"{float(printed[key]):.2f}" if printed[key] else "-" for key in ("cost", "mean")),
            *(f"{statistic(costs):.2f}" for statistic in (min, mean)),
            f"{len(costs)} of {RUNS}",
            f"{mean(result.evaluations for result in results):,.0f}",
        )


if __name__ == "__main__":
    header = ["Heuristic", "System", "Printed best", "Printed mean"]
    header += ["Our best", "Our mean", "Feasible", "Evaluations"]
    report.publish("heuristic-papers", header, rows())
