"""A home-made heuristic. Run this file, or: eld compare sinha13 --plugin own_heuristic.py"""

import numpy as np
from pyomo.environ import SolverFactory

import eldmodel
import eldsolvers


@eldsolvers.heuristic
def jaya(space, population=50):
    """Jaya: move towards the best point, and away from the worst."""
    points = space.repair(space.rng.uniform(space.lower, space.upper, (population, space.size)))
    costs = space.evaluate(points)
    while space.remaining:
        towards, away = space.rng.random((2, *points.shape))
        best, worst = points[np.argmin(costs)], points[np.argmax(costs)]
        trials = space.repair(points + towards * (best - points) - away * (worst - points))
        trial_costs = space.evaluate(trials)
        better = trial_costs < costs
        points[better], costs[better] = trials[better], trial_costs[better]


if __name__ == "__main__":
    model = eldmodel.build_model(eldmodel.load("sinha13"))
    results = SolverFactory("eld.jaya").solve(model, options={"seed": 1, "population": 30})
    print(f"jaya found {results.problem.upper_bound:.2f} $/h")
