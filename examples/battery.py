"""Add a battery to a built-in day, and compare heuristics against the proved bound.

The file is a case too: `eld solve examples/battery.py --time-limit 10 --out result`.
"""

import pyomo.environ as pyo

import eldmodel
from eldmodel import study

m = eldmodel.build_model(eldmodel.load("ded10"))
m.flow = pyo.Var(m.periods, bounds=(-100, 100))  # MW out of the battery
m.level = pyo.Var(range(25), bounds=(0, 400))  # MWh
m.store = pyo.Constraint(m.periods, rule=lambda m, t: m.level[t] == m.level[t - 1] - m.flow[t])
m.cycle = pyo.Constraint(expr=m.level[24] == m.level[0])
for t in m.periods:
    m.balance[t] = sum(m.p[:, t]) + m.flow[t] == m.demand[t]

if __name__ == "__main__":
    comparison = study.compare(m, "memetic,de,pso", runs=2, evaluations=10_000, bound_time_limit=5)
    print(comparison.to_pandas()[["solver", "best", "mean", "bound", "gap"]])
