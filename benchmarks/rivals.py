"""Time another library's DE or PSO on a NumPy objective: rivals.py LIBRARY ALGORITHM < case.json

This imports nothing of eldmodel, so the peer has its process to itself.
"""

import json
import sys
import time

import numpy as np

POPULATION = 50


class Dispatch:
    """The cost, plus a penalty on the mismatch. It does less work than a repair would."""

    calls = 0  # on the class, as both libraries copy their problem

    def __init__(self, case):
        self.demand = case["demand"]
        self.low, self.high, *self.coefficients = np.array(case["units"]).T.copy()

    def fitness(self, p):
        Dispatch.calls += 1
        const, lin, quad, amp, freq = self.coefficients
        cost = const + (lin + quad * p) * p + np.abs(amp * np.sin(freq * (self.low - p)))
        return [cost.sum() + 1000 * (p.sum() - self.demand) ** 2]

    def get_bounds(self):
        return self.low, self.high


def pygmo_run(dispatch, name, generations):
    import pygmo

    settings = {"de": {"variant": 7, "ftol": 0, "xtol": 0}, "pso": {}}[name]
    algorithm = pygmo.algorithm(getattr(pygmo, name)(gen=generations, seed=1, **settings))
    return lambda: algorithm.evolve(pygmo.population(dispatch, POPULATION, seed=1))


def mealpy_run(dispatch, name, generations):
    from mealpy import DE, PSO, FloatVar

    algorithm = {"de": DE.OriginalDE, "pso": PSO.OriginalPSO}[name](generations, POPULATION)
    bounds = FloatVar(*dispatch.get_bounds())
    problem = {"obj_func": dispatch.fitness, "bounds": bounds, "minmax": "min", "log_to": None}
    return lambda: algorithm.solve(problem, seed=1)


if __name__ == "__main__":
    library, name = sys.argv[1:]
    prepare = {"pygmo": pygmo_run, "mealpy": mealpy_run}[library]
    run, rates = prepare(Dispatch(json.load(sys.stdin)), name, generations=400), []
    for _ in range(3):
        Dispatch.calls, started = 0, time.process_time()
        run()
        rates.append(Dispatch.calls / (time.process_time() - started))
    print(max(rates))
