"""pymoo as a solver. Run this file, or: eld compare sinha13 --plugin pymoo_heuristic.py"""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize
from pyomo.environ import SolverFactory

import eldmodel
import eldsolvers


@eldsolvers.heuristic
def pymoo_ga(space, population=100):
    """pymoo's real-coded genetic algorithm, with our repair as its repair operator."""

    class Dispatch(Problem):
        def _evaluate(self, points, out, *args, **kwargs):
            out["F"] = space.evaluate(points)

    class Feasible(Repair):
        def _do(self, problem, points, **kwargs):
            return space.repair(points)

    problem = Dispatch(n_var=space.size, xl=space.lower, xu=space.upper)
    algorithm = GA(pop_size=population, repair=Feasible())
    minimize(problem, algorithm, ("n_eval", space.remaining), seed=space.seed)


if __name__ == "__main__":
    model = eldmodel.build_model(eldmodel.load("sinha13"))
    results = SolverFactory("eld.pymoo_ga").solve(model, options={"evaluations": 5_000})
    print(f"pymoo found {results.problem.upper_bound:.2f} $/h")
