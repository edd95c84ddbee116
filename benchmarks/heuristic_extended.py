"""The heuristics on extended models: how often each is feasible, how near, and how fast."""

import sys
import time
from pathlib import Path

from loky import get_reusable_executor

import eldmodel
import report
from eldsolvers.heuristics import METHODS

TESTS = str(Path(__file__).resolve().parents[1] / "tests")
RUNS, EVALUATIONS = 30, 100
MEMETIC_RUNS, RATE_SECONDS = 2, 5
# Commitments, by their binaries for each unit and hour, and whether they have ramps.
BY_HAND = {
    "one binary": (1, False),
    "one binary, ramps": (1, True),
    "three binaries": (3, False),
    "three binaries, ramps": (3, True),
}
# The optimum or the best cost known, and the seconds that `memetic` gets.
REFERENCES = {
    "areas": (121592.0939, 5),
    "reserve": (121536.3369, 5),
    "cubic": (17986.9195, 5),
    "other_terms": (8674.3953, 5),
    "heat": (57823.4365, 5),
    "on_off": (79636.5620, 5),
    "shedding": (43120.216, 10),
    "battery5": (41971, 10),
    "battery10": (1013020, 10),
    "reserve_day": (1016931, 10),
    "wind_day": (943948.67, 10),
    "kazarlis10": (563937.69, 10),
}


def build(name):
    if TESTS not in sys.path:
        sys.path.append(TESTS)
    from extended_models import MODELS, commitment_by_hand

    if name in BY_HAND:
        return commitment_by_hand(*BY_HAND[name])
    return MODELS[name]() if name in MODELS else eldmodel.build_model(eldmodel.load(name))


def solve(model, solver, **options):
    """A solver returns only a point that Pyomo's own evaluation finds feasible."""
    # A worker gets this function alone, and none of the imports above.
    from pyomo.contrib.solver.common.factory import SolverFactory

    import eldsolvers  # noqa: F401

    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    return SolverFactory(solver).solve(model, solver_options=options, **quiet)


def feasible_runs(name, solver):
    model = build(name)
    runs = (solve(model, solver, seed=seed, evaluations=EVALUATIONS) for seed in range(RUNS))
    return sum(results.incumbent_objective is not None for results in runs)


def memetic_cost(name, seed):
    results = solve(build(name), "eld.memetic", seed=seed, time_limit=REFERENCES[name][1])
    return results.incumbent_objective


def de_rate(name, seconds=1):
    model = build(name)
    solve(model, "eld.de", evaluations=100)
    started = time.process_time()
    results = solve(model, "eld.de", time_limit=seconds)
    return results.extra_info.evaluations / (time.process_time() - started)


def beside_one_period():
    """Reading the model and the final check are on the clock."""
    plain = de_rate("sinha40", RATE_SECONDS)
    for name in ("sinha40", "battery10", "hydro4", "kazarlis10", *BY_HAND):
        rate = plain if name == "sinha40" else de_rate(name, RATE_SECONDS)
        yield name, f"{rate:,.0f}", f"1/{plain / rate:.0f}"


def rows():
    pool, solvers = get_reusable_executor(timeout=120), [method.name for method in METHODS]
    for name, (reference, seconds) in REFERENCES.items():
        costs = [pool.submit(memetic_cost, name, seed) for seed in range(MEMETIC_RUNS)]
        rate = pool.submit(de_rate, name)
        least = min(pool.map(feasible_runs, [name] * len(solvers), solvers))
        worst = max(cost.result() for cost in costs)
        figures = f"{worst:.2f}", reference, f"{worst / reference - 1:z.3%}"
        yield name, f"{least} of {RUNS}", seconds, *figures, f"{rate.result():,.0f}"


if __name__ == "__main__":
    header = ["Model", "de, evaluations a second", "Share of that on sinha40"]
    report.publish("heuristic-periods", header, beside_one_period())
    header = ["Model", "Feasible, at the least", "Seconds", f"memetic, worst of {MEMETIC_RUNS}"]
    header += ["Reference", "Above it", "de, evaluations a second"]
    report.publish("heuristic-extended", header, rows())
