"""Small hand-written models whose answers can be worked out on paper."""

import io

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

PRICE = {"north": 10, "south": 20}


def cheapest():
    """North may not run between 50 and 80. The optimum is 50 and 20 MW, which cost 929."""
    m = pyo.ConcreteModel()
    m.p = pyo.Var(list(PRICE), [1], bounds=(0, 100))
    m.spare = pyo.Var()
    m.meet = pyo.Constraint(rule=lambda m: sum(m.p.values()) == 70)
    m.zone = Disjunction(expr=[[m.p["north", 1] <= 50], [m.p["north", 1] >= 80]])
    m.cost = pyo.Objective(expr=sum(PRICE[u] * p + 0.01 * p**2 for (u, _), p in m.p.items()))
    return m


def profit():
    """The same dispatch sold for 2000, and so a profit of 1071."""
    m = cheapest()
    m.cost.deactivate()
    m.profit = pyo.Objective(expr=2000 - m.cost.expr, sense=pyo.maximize)
    return m


def point(north, south):
    return {"p[north,1]": north, "p[south,1]": south}


def printed(model):
    """Return all that a model states and holds."""
    model.pprint(ostream=(text := io.StringIO()))
    return text.getvalue()
