"""Sweep the demand of 38 units, and draw the proved least cost and the price of energy."""

import pyomo.environ as pyo
from matplotlib.figure import Figure

import eldmodel
import eldsolvers  # noqa: F401  (it registers the solvers)

model = eldmodel.build_model(eldmodel.load("taipower38"))
# Given the same model again, one solver object redoes only what has changed.
solver = pyo.SolverFactory("eld.exact")

demands, costs, prices = range(3600, 10_601, 100), [], []
for mw in demands:
    model.demand[1] = mw
    results = solver.solve(model)
    pyo.assert_optimal_termination(results)
    costs.append(pyo.value(model.cost))
    prices.append(results.extra_info["prices"][0])
    if mw % 1000 == 0:
        print(f"{mw:5} MW {costs[-1]:11.2f} $/h {prices[-1]:7.2f} $/MWh")

figure = Figure(layout="constrained")
above, below = figure.subplots(2, sharex=True)
above.plot(demands, costs)
above.set(ylabel="Least cost, $/h", title="taipower38: every point is a proved optimum")
below.plot(demands, prices, ".-")
below.set(xlabel="Demand, MW", ylabel="Price of the next MW, $/MWh")
figure.savefig("sweep.png", dpi=200)
