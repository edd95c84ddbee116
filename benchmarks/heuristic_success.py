"""How often `memetic` reaches the proved optimum, in runs of at most a second."""

from statistics import mean

import eldmodel
import report
from eldmodel import study
from seeded_runs import objectives, seeded_runs

RUNS = 100
CASES = [
    ("sinha13", 1800),
    ("sinha13", 2520),
    ("sinha40", 10500),
    ("hota40", 10500),
    ("gaing6", 1263),
    ("gaing15", 2630),
]


def rows():
    for case, demand in CASES:
        system = eldmodel.load(case, demand=demand)
        optimum = study.solve(system, gap=1e-9).objective
        results = seeded_runs(system, "memetic", RUNS, evaluations=100_000, time_limit=0.95)
        successes = sum(found <= optimum * (1 + 1e-6) for found in objectives(results))
        seconds = [result.seconds for result in results]
        times = f"{mean(seconds):.2f}", f"{max(seconds):.2f}"
        yield case, demand, f"{optimum:.4f}", f"{successes} of {RUNS}", *times


if __name__ == "__main__":
    header = ["Case", "Demand", "Optimum", "Within 1e-6", "Mean s", "Longest s"]
    report.publish("heuristic-success", header, rows())
