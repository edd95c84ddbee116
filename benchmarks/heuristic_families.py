"""How often each heuristic is feasible on the further families."""

from statistics import mean

import eldmodel
from eldsolvers.heuristics import METHODS
from report import publish
from seeded_runs import objectives, seeded_runs

CASES = [
    *("india19", "su20", "taipower38", "cubic3", "cubic26", "abido6", "basu10", "basu40"),
    *("areas40", "chp4", "chp5", "chp7", "chp24", "soroudi4", "hydro4"),
]
# A larger budget only adds chances to be feasible, so a small one is the harder test.
RUNS, EVALUATIONS, SECONDS = 30, 100, 2


def measure(case):
    system, budget = eldmodel.load(case), {"evaluations": EVALUATIONS, "time_limit": SECONDS}
    batches = [seeded_runs(system, method.name, RUNS, **budget) for method in METHODS]
    least = min(len(objectives(results)) for results in batches)
    runs = [result for results in batches for result in results]
    return least, mean(run.seconds for run in runs)


if __name__ == "__main__":
    found = {case: measure(case) for case in CASES}
    least, slowest = min(found.values())[0], max(found, key=lambda case: found[case][1])
    row = len(CASES), f"{least} of {RUNS}", f"`{slowest}`", f"{found[slowest][1]:.3f}"
    header = ["Cases", "Feasible, at the least", "Slowest", "Its seconds a run"]
    publish("heuristic-families", header, [row])
