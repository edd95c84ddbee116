"""Audited runs of a heuristic, one for each seed, on all cores."""

from functools import partial

from loky import get_reusable_executor

from eldmodel import study


def seeded_runs(system, solver, runs, **options):
    """Return the results of the seeds 1 to `runs`. One that fails the audit has no objective."""
    # Compile once, not in each worker.
    study.solve(system, solver, time_limit=1, options={"evaluations": 2000})
    one = partial(_run, system, solver, options)
    return list(get_reusable_executor(timeout=120).map(one, range(1, runs + 1)))


def objectives(results):
    """Return the objective of each feasible run."""
    return [result.objective for result in results if result.objective is not None]


def _run(system, solver, options, seed):
    return study.solve(system, solver, options={"seed": seed, **options})
