"""Prove the optimum of a standard system, edit its model, and set a heuristic beside the proof."""

from pyomo.environ import Constraint, SolverFactory

import eldmodel
import eldsolvers  # noqa: F401  (registers the solvers)

model = eldmodel.build_model(eldmodel.load("sinha40"))
results = SolverFactory("eld.exact").solve(model)
print(f"The optimum is {results.problem.upper_bound:.4f} $/h.")

model.demand[1] = 10_200
model.corridor = Constraint(expr=model.p["1", 1] + model.p["2", 1] <= 200)
bound = SolverFactory("eld.exact").solve(model).problem.lower_bound
print(f"With less demand and a corridor, no dispatch costs under {bound:.4f} $/h.")

results = SolverFactory("eld.gsa").solve(model, options={"seed": 1, "evaluations": 100_000})
print(f"GSA ends {results.problem.upper_bound / bound - 1:.2%} above that.")
