"""Our own heuristic: differential evolution, whose members a local search improves.

The local search anneals over valve points and the ends of ranges, guided by the price of energy,
and then equalises incremental costs. Each of the two is compiled, and a call is long enough for
this loop to cost nothing.
"""

import itertools

import numpy as np

from eldsolvers.heuristics.algorithm import Algorithm, Paper, Parameter, population
from eldsolvers.heuristics.annealing import anneal
from eldsolvers.heuristics.budget import spend
from eldsolvers.heuristics.de import breed
from eldsolvers.heuristics.landmarks import landmarks_of, price_landmarks
from eldsolvers.heuristics.polishing import polish
from eldsolvers.heuristics.randomness import uniform
from eldsolvers.heuristics.run import Run
from eldsolvers.heuristics.search import keep_fitter
from eldsolvers.heuristics.shifting import Local
from eldsolvers.method import whole

_SCALE, _CROSSOVER = 0.6, 0.7
_HOTTEST, _COOLEST = 0.5, 0.1


def _search(run: Run, handling: int, population: int, moves: int) -> None:
    members = run.scatter(population)
    fitness, trials = run.evaluate(members, handling), members.copy()
    local = _local_search(run)
    # A shift between two units cannot slide along a side row, and only estimates a flow's loss.
    _, side, losses = run.task.constraints
    evolution_share = 1.0 if len(side.rows) or losses or not local else 0.0
    generations = 1
    for k in itertools.cycle(range(population)):
        for _ in range(generations):
            if not run.running():
                return
            breed(run.task.random, members, trials, _SCALE, _CROSSOVER)
            keep_fitter(members, fitness, trials, run.evaluate(trials, handling))
        used, x = run.tally["used"], trials[k : k + 1]
        if local:
            _improve(run, local, x, moves)
        if (cost := run.evaluate(x)[0]) <= fitness[k]:
            members[k], fitness[k] = x[0], cost
        generations = 1 + int(evolution_share * (run.tally["used"] - used) / members.size)


def _local_search(run: Run) -> Local | None:
    """Return the state of the local search, unless pricing its landmarks would eat the budget."""
    task, marks = run.task, landmarks_of(run.schedule.curves)
    if 2 * len(marks.at) > run.tally["limit"] - run.tally["used"] or not run.running():
        return None
    spend(task.budget, len(marks.at))
    start, pieces = task.costs.start, task.costs.pieces
    price_landmarks(marks, start, pieces)
    region, side, _ = task.constraints
    paid, supplied = np.empty(region.units), np.empty(1)
    return Local(region, side, start, pieces, marks, task.budget, task.random, paid, supplied)


def _improve(run: Run, local: Local, x: np.ndarray, moves: int) -> None:
    lag = run.evaluate(x)[0] - run.tally["best"]
    for t in range(len(run.schedule.column)):
        heat = _HOTTEST * (_COOLEST / _HOTTEST) ** uniform(local.random)
        anneal(local, x[0], t, lag, heat, moves * local.region.units)
        polish(local, x[0], t)


MEMETIC = Algorithm(
    "memetic",
    "Our own heuristic, which uses valve points, prices and the structure across hours",
    _search,
    Paper("repair", evaluations=None),
    {
        "population": population(20, paper=20, least=4),
        "moves": Parameter(300, 300, whole(0, 10**9), "the moves of an annealing, for each unit"),
    },
    compiled=False,
)
