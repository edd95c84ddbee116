"""`memetic` on the 24-hour systems, at 10 s a run."""

from statistics import mean

import eldmodel
import report
from seeded_runs import objectives, seeded_runs

RUNS, SECONDS = 10, 10
# The best known schedule of deed5, and the best in the literature of ded10.
REFERENCES = {"deed5": 43120.22, "ded10": 1016311}


def rows():
    for case, reference in REFERENCES.items():
        costs = objectives(seeded_runs(eldmodel.load(case), "memetic", RUNS, time_limit=SECONDS))
        figures = (f"{statistic(costs):.2f}" for statistic in (min, mean, max))
        above = f"{mean(costs) / reference - 1:z.3%}"
        yield case, f"{len(costs)} of {RUNS}", *figures, reference, above


if __name__ == "__main__":
    header = ["Case", "Feasible", "Best", "Mean", "Worst", "Reference", "Mean above it"]
    report.publish("heuristic-day", header, rows())
