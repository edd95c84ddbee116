"""`memetic` on the 24-hour system deed5, at 10 s a run."""

from statistics import mean

import eldmodel
import report
from seeded_runs import objectives, seeded_runs

RUNS, SECONDS = 10, 10
BEST_KNOWN = 43120.22


def rows():
    costs = objectives(seeded_runs(eldmodel.load("deed5"), "memetic", RUNS, time_limit=SECONDS))
    figures = (f"{statistic(costs):.2f}" for statistic in (min, mean, max))
    yield "deed5", f"{len(costs)} of {RUNS}", *figures, f"{mean(costs) / BEST_KNOWN - 1:.3%}"


if __name__ == "__main__":
    header = ["Case", "Feasible", "Best", "Mean", "Worst", f"Mean above {BEST_KNOWN}"]
    report.publish("heuristic-day", header, rows())
