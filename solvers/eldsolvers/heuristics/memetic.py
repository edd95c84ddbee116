"""Our own heuristic: differential evolution, whose members a local search improves.

The local search anneals over valve points and the ends of ranges, guided by the price of energy,
and then equalises incremental costs.
"""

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


def _search(run: Run, handling: int, population: int, moves: int) -> None:
    task = run.task
    members = run.scatter(population)
    fitness, trials = run.evaluate(members, handling), members.copy()
    marks = landmarks_of(run.schedule.curves)
    units = task.constraints.region.units
    if not (run.running() and spend(task.budget, len(marks.at))):
        return
    price_landmarks(marks, task.costs.start, task.costs.pieces)
    local = Local(
        *task.constraints,
        task.costs.start,
        task.costs.pieces,
        marks,
        task.budget,
        task.random,
        np.empty(units),
        np.empty(1),
    )
    k = 0
    while run.running():
        breed(task.random, members, trials, 0.5, 0.5)
        keep_fitter(members, fitness, trials, run.evaluate(trials, handling))
        k = (k + 1) % population
        x = trials[k : k + 1]
        lag = run.evaluate(x)[0] - run.tally["best"]
        for t in range(len(run.schedule.column)):
            anneal(local, x[0], t, lag, 0.5 * 0.2 ** uniform(task.random), moves * units)
            polish(local, x[0], t)
        keep_fitter(members[k : k + 1], fitness[k : k + 1], x, run.evaluate(x))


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
