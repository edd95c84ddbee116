"""Dispatch models as users extend them. The tests and the benchmarks share these.

Each function returns a new model, in the plainest spelling. `MODELS` has them all by name.
"""

import math
from itertools import pairwise

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import eldmodel

EFFICIENCY = 0.93

# Cost = const + P + P² + H + H² + P·H, by these factors, and the convex parts of the region.
_LARGE_PLANT = (
    (2650, 14.5, 0.0345, 4.2, 0.03, 0.031),
    [[(98.8, 0), (81, 104.8), (215, 180), (247, 0)]],
)
_MEDIUM_PLANT = (
    (1250, 36, 0.0435, 0.6, 0.027, 0.011),
    [
        [(44, 0), (44, 15.9), (125.8, 15.9), (125.8, 0)],
        [(44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 15.9)],
    ],
)
_SMALL_PLANT = (
    (2650, 34.5, 0.1035, 2.203, 0.025, 0.051),
    [[(20, 0), (10, 40), (45, 55), (60, 0)]],
)
_NOTCHED_PLANT = (
    (1565, 20, 0.072, 2.34, 0.02, 0.04),
    [[(35, 0), (35, 20), (90, 45), (90, 0)], [(90, 0), (90, 25), (105, 0)]],
)
_PLANTS = [_LARGE_PLANT, _MEDIUM_PLANT, _LARGE_PLANT, _MEDIUM_PLANT, _SMALL_PLANT, _NOTCHED_PLANT]
# Cost = const + H + H², by these factors, and the most heat.
_BOILERS = [((950, 2.0109, 0.038), most) for most in (2695.2, 60, 60)]
_BOILERS += 2 * [((480, 3.0651, 0.052), 120)]


def standard(case):
    """Return the model of a `System`, or of a built-in case by its name."""
    return eldmodel.build_model(eldmodel.load(case) if isinstance(case, str) else case)


def add_supply(model, supply):
    """Replace the balance by `meet`, in which `supply(t)` joins the units' outputs."""
    model.balance.deactivate()

    @model.Constraint(model.periods)
    def meet(m, t):
        return sum(m.p[:, t]) + supply(t) - m.loss[t] == m.demand[t]

    return model


def fuel_cost(unit, p):
    smooth = unit.cost_const + unit.cost_lin * p + unit.cost_quad * p**2
    return smooth + abs(unit.valve_amp * pyo.sin(unit.valve_freq * (unit.p_min - p)))


def with_reserve(case, share):
    """The units hold back `share` of the demand, each at most a tenth of its capacity."""
    model = standard(case)
    outputs = model.units, model.periods
    model.held = pyo.Var(*outputs, bounds=lambda m, u, t: (0, 0.1 * m.p_max[u].value))

    @model.Constraint(*outputs)
    def room(m, u, t):
        return m.p[u, t] + m.held[u, t] <= m.p_max[u]

    @model.Constraint(model.periods)
    def need(m, t):
        return sum(m.held[:, t]) >= share * m.demand[t]

    return model


def with_battery(case, mw, mwh):
    """The battery starts half full, keeps a tenth, and ends at least half full."""
    model = standard(case)
    model.charge = pyo.Var(model.periods, bounds=(0, mw))
    model.discharge = pyo.Var(model.periods, bounds=(0, mw))
    model.level = pyo.Var(model.periods, bounds=(0.1 * mwh, mwh))

    @model.Constraint(model.periods)
    def store(m, t):
        before = mwh / 2 if t == 1 else m.level[t - 1]
        return m.level[t] == before + EFFICIENCY * m.charge[t] - m.discharge[t] / EFFICIENCY

    model.refill = pyo.Constraint(expr=model.level[len(model.periods)] >= mwh / 2)
    return add_supply(model, lambda t: model.discharge[t] - model.charge[t])


def with_shedding(case, price):
    """Any amount of demand may go unmet, at `price`."""
    model = standard(case)
    model.shed = pyo.Var(model.periods, within=pyo.NonNegativeReals)
    model.objective.expr += price * sum(model.shed[:])
    return add_supply(model, lambda t: model.shed[t])


def areas():
    """Four areas of ten units each, joined by ties."""
    demand = {1: 1575, 2: 4200, 3: 3150, 4: 1575}
    limits = {(1, 2): 200, (1, 3): 200, (2, 3): 200, (1, 4): 100, (2, 4): 100, (3, 4): 100}
    model = standard("sinha40")
    model.balance.deactivate()
    model.tie = pyo.Var(list(limits), bounds=lambda _, *tie: (-limits[tie], limits[tie]))

    @model.Constraint(list(demand))
    def area(m, a):
        generation = sum(m.p[str(unit), 1] for unit in range(10 * a - 9, 10 * a + 1))
        return generation + sum(m.tie[:, a]) - sum(m.tie[a, :]) == demand[a]

    return model


def reserve():
    return with_reserve("sinha40", 0.08)


def cubic():
    model = standard("sinha13")
    model.objective.expr += sum(1e-7 * p**3 for p in model.p.values())
    return model


def other_terms():
    """A logarithm, a fractional power and a quotient."""
    model = standard("ws3")
    first, second, third = model.p.values()
    model.objective.expr += 50 * pyo.log(first) + 0.02 * second**1.5 + 9000 / third
    return model


def heat():
    """The 24 units of heat and power, with `sinha13` as the thermal ones."""
    units = eldmodel.load("sinha13").units
    model = pyo.ConcreteModel()
    model.p = pyo.Var(range(len(units)), bounds=lambda _, i: (units[i].p_min, units[i].p_max))
    model.power = pyo.Var(range(len(_PLANTS)), bounds=(0, 250))
    model.steam = pyo.Var(range(len(_PLANTS)), bounds=(0, 180))
    model.boiler = pyo.Var(range(len(_BOILERS)), bounds=lambda _, k: (0, _BOILERS[k][1]))
    model.convex = pyo.ConstraintList()
    costs = [fuel_cost(unit, model.p[i]) for i, unit in enumerate(units)]
    for k, (factors, _) in enumerate(_BOILERS):
        h = model.boiler[k]
        costs += [factor * term for factor, term in zip(factors, (1, h, h**2), strict=True)]
    for j, (factors, polygons) in enumerate(_PLANTS):
        p, h = model.power[j], model.steam[j]
        terms = 1, p, p**2, h, h**2, p * h
        costs += [factor * term for factor, term in zip(factors, terms, strict=True)]
        parts = [_inside(polygon, p, h) for polygon in polygons]
        if len(parts) > 1:
            model.add_component(f"region{j}", Disjunction(expr=parts))
        else:
            for side in parts[0]:
                model.convex.add(side)
    model.cost = pyo.Objective(expr=sum(costs))
    model.electricity = pyo.Constraint(expr=sum(model.p[:]) + sum(model.power[:]) == 2350)
    model.heating = pyo.Constraint(expr=sum(model.steam[:]) + sum(model.boiler[:]) == 1250)
    return model


def _inside(polygon, p, h):
    """The vertices run clockwise."""
    edges = pairwise([*polygon, polygon[0]])
    return [(p2 - p1) * (h - h1) <= (h2 - h1) * (p - p1) for (p1, h1), (p2, h2) in edges]


def on_off():
    """Any of the 40 units may be off."""
    units = eldmodel.load("sinha40").units
    model = pyo.ConcreteModel()
    model.units = pyo.RangeSet(0, len(units) - 1)
    model.p = pyo.Var(model.units, bounds=lambda _, i: (0, units[i].p_max))
    model.on = pyo.Var(model.units, within=pyo.Binary)
    model.least = pyo.Constraint(model.units, rule=lambda m, i: m.p[i] >= units[i].p_min * m.on[i])
    model.most = pyo.Constraint(model.units, rule=lambda m, i: m.p[i] <= units[i].p_max * m.on[i])
    costs = (model.on[i] * fuel_cost(unit, model.p[i]) for i, unit in enumerate(units))
    model.cost = pyo.Objective(expr=sum(costs))
    model.meet = pyo.Constraint(expr=sum(model.p[:]) == 8000)
    return model


def shedding():
    return with_shedding("deed5", 1000)


def battery5():
    return with_battery("deed5", 40, 160)


def battery10():
    return with_battery("ded10", 100, 400)


def reserve_day():
    return with_reserve("ded10", 0.05)


def wind_day():
    """Wind costs nothing, and may be spilled."""
    model = standard("ded10")
    model.wind = pyo.Var(model.periods, bounds=lambda _, t: (0, 120 + 90 * math.sin(t / 3)))
    return add_supply(model, lambda t: model.wind[t])


def commitment_by_hand(binaries, ramps):
    """The units of `kazarlis10`, by the one binary of Carrión and Arroyo, or by three."""
    system, m = eldmodel.load("kazarlis10"), pyo.ConcreteModel()
    every = range(len(system.units)), range(system.periods)
    m.p, m.on = pyo.Var(*every, bounds=(0, None)), pyo.Var(*every, within=pyo.Binary)
    kind = pyo.Binary if binaries == 3 else pyo.NonNegativeReals
    m.start, m.stop = (pyo.Var(*every, within=kind) for _ in range(2))
    m.rows, costs = pyo.ConstraintList(), []
    for (u, t), p in m.p.items():
        unit, on, start, stop = system.units[u], m.on[u, t], m.start[u, t], m.stop[u, t]
        rules = unit.commitment(system.period_hours)
        before = m.on[u, t - 1] if t else int(rules.was_on)
        rows = [p >= unit.p_min * on, p <= unit.p_max * on]
        if binaries == 3:
            recent = range(max(t + 1 - rules.up, 0), t + 1)
            rows += [on - before == start - stop, sum(m.start[u, k] for k in recent) <= on]
            rows += [sum(m.stop[u, k] for k in recent) <= 1 - on]
        else:
            ahead = [m.on[u, k] for k in every[1][t : t + rules.up]]
            rows += [start >= on - before, sum(ahead) >= len(ahead) * (on - before)]
            rows += [sum(1 - each for each in ahead) >= len(ahead) * (before - on)]
        if ramps and t:
            ramp, first = 0.35 * unit.p_max, 0.45 * unit.p_max
            up = first * (on - before) + unit.p_max * (1 - on) if binaries == 1 else first * start
            down = first * (before - on) + unit.p_max * (1 - before)
            down = down if binaries == 1 else first * stop
            rows += [p - m.p[u, t - 1] <= ramp * before + up, m.p[u, t - 1] - p <= ramp * on + down]
        for row in rows:
            m.rows.add(row)
        costs += [unit.cost_const * on, unit.cost_lin * p, unit.cost_quad * p**2]
        costs += [rules.hot_cost * start]
    for t, demand in enumerate(system.demand):
        m.rows.add(sum(m.p[:, t]) == demand)
        m.rows.add(sum(system.units[u].p_max * m.on[u, t] for u in every[0]) >= 1.1 * demand)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


_ONE_PERIOD = areas, reserve, cubic, other_terms, heat, on_off
_DAYS = shedding, battery5, battery10, reserve_day, wind_day
MODELS = {build.__name__: build for build in _ONE_PERIOD + _DAYS}
