"""How often each heuristic is feasible on the further families: [CASE ...] [--write]"""

import sys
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


def row(case):
    system, budget = eldmodel.load(case), {"evaluations": EVALUATIONS, "time_limit": SECONDS}
    batches = [seeded_runs(system, method.name, RUNS, **budget) for method in METHODS]
    least = min(len(objectives(results)) for results in batches)
    runs = [result for results in batches for result in results]
    used = mean(run.evaluations or 0 for run in runs), mean(run.seconds for run in runs)
    return f"`{case}`", f"{least} of {RUNS}", f"{used[0]:.0f}", f"{used[1]:.3f}"


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--write"]
    if unknown := set(chosen) - set(CASES):
        raise SystemExit(f"No case is called {min(unknown)}. There are {', '.join(CASES)}.")
    header = ["Case", "Feasible, at the least", "Evaluations a run", "Seconds a run"]
    order = [f"`{case}`" for case in CASES]
    publish("heuristic-families", header, map(row, chosen or CASES), order=order)
