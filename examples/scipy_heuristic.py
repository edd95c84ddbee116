"""SciPy as a solver. Run this file, or: eld compare sinha13 --plugin scipy_heuristic.py"""

from pyomo.environ import SolverFactory
from scipy.optimize import Bounds, differential_evolution

import eldmodel
import eldsolvers


@eldsolvers.heuristic
def scipy_de(space, popsize=5, strategy="best1bin"):
    """SciPy's differential evolution, on repaired points."""
    differential_evolution(
        lambda columns: space.evaluate(space.repair(columns.T)),
        Bounds(space.lower, space.upper),
        strategy=strategy,
        popsize=popsize,
        maxiter=space.remaining,  # the budget ends the run
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=space.rng,
    )


if __name__ == "__main__":
    model = eldmodel.build_model(eldmodel.load("sinha13"))
    results = SolverFactory("eld.scipy_de").solve(model, options={"evaluations": 20_000})
    print(f"SciPy found {results.problem.upper_bound:.2f} $/h")
