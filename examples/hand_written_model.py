"""A model in plain Pyomo, with valve points and a prohibited zone, solved to a proved optimum."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import eldsolvers  # noqa: F401  (registers the solvers)

# Limits, and a, b, c, e, f of a·P² + b·P + c + |e·sin(f·(Pmin − P))|, from Walters & Sheble (1993).
UNITS = {
    "coal": (100, 600, 0.001562, 7.92, 561, 300, 0.0315),
    "oil": (100, 400, 0.00194, 7.85, 310, 200, 0.042),
    "gas": (50, 200, 0.00482, 7.97, 78, 150, 0.063),
}


def fuel_bill(model, unit):
    low, _, a, b, c, e, f = UNITS[unit]
    mw = model.mw[unit]
    return a * mw**2 + b * mw + c + abs(e * pyo.sin(f * (low - mw)))


model = pyo.ConcreteModel()
model.mw = pyo.Var(UNITS, bounds=lambda _, unit: UNITS[unit][:2])
model.bill = pyo.Objective(expr=sum(fuel_bill(model, unit) for unit in UNITS))
model.supply = pyo.Constraint(expr=sum(model.mw.values()) == 850)
model.vibration = Disjunction(expr=[[model.mw["coal"] <= 280], [model.mw["coal"] >= 330]])

results = pyo.SolverFactory("eld.exact").solve(model)
print(results.solver.termination_condition, f"{pyo.value(model.bill):.4f} $/h")
for unit, mw in model.mw.items():
    print(f"{unit:5} {mw.value:8.3f} MW")
