"""Add a battery to a built-in day, and compare heuristics against the proved bound.

The file is a case too: `eld solve examples/battery.py --out result`.
"""

import pyomo.environ as pyo

import eldmodel
from eldmodel import study

m = eldmodel.build_model(eldmodel.load("deed5", without=["losses", "zones"]))
m.flow = pyo.Var(m.periods, bounds=(-40, 40))  # MW out of the battery
m.level = pyo.Var(range(25), bounds=(0, 160))  # MWh
m.level[0].fix(80)
m.level[24].fix(80)
m.store = pyo.Constraint(m.periods, rule=lambda m, t: m.level[t] == m.level[t - 1] - m.flow[t])
for t in m.periods:
    m.balance[t] = sum(m.p[:, t]) + m.flow[t] == m.demand[t]

if __name__ == "__main__":
    comparison = study.compare(m, "memetic,de,pso", runs=3, evaluations=20_000, bound_time_limit=5)
    print(comparison.to_pandas()[["solver", "best", "mean", "bound", "gap"]])
