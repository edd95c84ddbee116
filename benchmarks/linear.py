"""Linear and mixed-integer programs: eld.exact beside stock `highs`, through the same interface."""

import math
import random
import statistics
import time

import pyomo.environ as pyo

import eldnetworks
import eldsolvers  # noqa: F401
from report import publish

REPEATS = 3


def square_grid(side, rng):
    """Return the buses, and the susceptance of each line."""
    buses = range(side * side)
    lines = [(b, b + 1) for b in buses if (b + 1) % side] + [(b - side, b) for b in buses[side:]]
    return buses, {line: 100 / rng.uniform(0.03, 0.3) for line in lines}


def add_flows(rows, susceptance, angle, surplus):
    """Limit each line, and take its flow from the `surplus` of one bus to that of the other."""
    angle[0].fix(0)
    for (a, b), each in susceptance.items():
        flow = each * (angle[a] - angle[b])
        surplus[a], surplus[b] = surplus[a] - flow, surplus[b] + flow
        rows.add((-110, flow, 110))


def mesh(side, hours=1):
    """A square grid in free angles, with a unit at every seventh bus."""
    rng, m = random.Random(side), pyo.ConcreteModel()
    buses, susceptance = square_grid(side, rng)
    m.p = pyo.Var(buses[::7], range(hours), bounds=(0, 280))
    m.angle, m.rows = pyo.Var(buses, range(hours)), pyo.ConstraintList()
    for t in range(hours):
        surplus = {b: 0 if b % 7 else m.p[b, t] for b in buses}
        add_flows(m.rows, susceptance, [m.angle[b, t] for b in buses], surplus)
        for b in buses:
            m.rows.add(surplus[b] == rng.uniform(5, 30))
    prices = {b: rng.uniform(10, 50) for b in buses}
    m.cost = pyo.Objective(expr=sum(prices[b] * p for (b, _), p in m.p.items()))
    return m


def storage(hours):
    """Four units and a battery."""
    m, periods = pyo.ConcreteModel(), range(hours)
    m.p = pyo.Var(range(4), periods, bounds=(0, 150))
    m.charge, m.discharge = (pyo.Var(periods, bounds=(0, 60)) for _ in range(2))
    m.level, m.rows = pyo.Var(periods, bounds=(0, 300)), pyo.ConstraintList()
    for t in periods:
        supply = sum(m.p[u, t] for u in range(4)) + m.discharge[t] - m.charge[t]
        m.rows.add(supply == 330 + 150 * math.sin(t * math.pi / 12) + 60 * math.sin(t / 50))
        before = m.level[t - 1] if t else 150
        m.rows.add(m.level[t] == before + 0.9 * m.charge[t] - m.discharge[t] / 0.9)
    m.cost = pyo.Objective(expr=sum((10 + 12 * u) * p for (u, _), p in m.p.items()))
    return m


def two_stage(count, network, square=0.0):
    """Outputs are planned once. Each scenario redispatches them, spills wind, and sheds load."""
    rng, m = random.Random(count), pyo.ConcreteModel()
    units, farms, loads = [0, 1, 12, 21, 22, 26], [5, 14, 24], [6, 7, 11, 18, 20, 29]
    price = {u: rng.uniform(15, 45) for u in units}
    m.plan, m.scenario = pyo.Var(units, bounds=(0, 90)), pyo.Block(range(count))
    costs = [price[u] * m.plan[u] + square * m.plan[u] ** 2 for u in units]
    for s in m.scenario.values():
        s.up, s.down = (pyo.Var(units, bounds=(0, 20)) for _ in range(2))
        s.units, s.periods = pyo.Set(initialize=units + farms + loads), pyo.Set(initialize=[1])
        most = dict.fromkeys(units, 90) | dict.fromkeys(loads, 8)
        most |= {farm: 50 * rng.betavariate(2, 3) for farm in farms}
        s.p = pyo.Var(s.units, s.periods, bounds=lambda _, u, t, most=most: (0, most[u]))
        s.redispatch = pyo.Constraint(
            units, rule=lambda s, u: s.p[u, 1] == m.plan[u] + s.up[u] - s.down[u]
        )
        s.demand = pyo.Param(s.periods, initialize=230, mutable=True)
        network(s)
        moved = (price[u] * (1.3 * s.up[u] - 0.7 * s.down[u]) for u in units)
        squares = (square * (s.up[u] ** 2 + s.down[u] ** 2) for u in units)
        costs.append((sum(moved) + sum(squares) + 1000 * sum(s.p[b, 1] for b in loads)) / count)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


def in_angles(scenario):
    buses, susceptance = square_grid(6, random.Random(6))
    scenario.angle, scenario.rows = pyo.Var(buses), pyo.ConstraintList()
    surplus = {b: scenario.p[b, 1] if b in scenario.units else 0 for b in buses}
    add_flows(scenario.rows, susceptance, scenario.angle, surplus)
    for b in buses:
        scenario.rows.add(surplus[b] == scenario.demand[1] / len(buses))


def in_a_block(scenario):
    eldnetworks.attach(scenario, "pandapower:case30", "dc", buses={u: u for u in scenario.units})


def commitment(count, hours):
    """Units that are on or off, with costs of starting, ramps and a reserve."""
    rng, m = random.Random(count), pyo.ConcreteModel()
    units, periods = range(count), range(hours)
    top = [rng.choice([80, 150, 250, 400]) for _ in units]
    m.on, m.start = (pyo.Var(units, periods, within=pyo.Binary) for _ in range(2))
    m.p, m.rows = pyo.Var(units, periods, within=pyo.NonNegativeReals), pyo.ConstraintList()
    for t in periods:
        load = sum(top) * (0.6 + 0.25 * math.sin(t / 3.8))
        m.rows.add(sum(m.p[u, t] for u in units) == load)
        m.rows.add(sum(top[u] * m.on[u, t] for u in units) >= 1.1 * load)
        for u in units:
            m.rows.add(m.p[u, t] <= top[u] * m.on[u, t])
            m.rows.add(m.p[u, t] >= 0.35 * top[u] * m.on[u, t])
            if t:
                m.rows.add(m.start[u, t] >= m.on[u, t] - m.on[u, t - 1])
                m.rows.add((-0.5 * top[u], m.p[u, t] - m.p[u, t - 1], 0.5 * top[u]))
    prices = [rng.uniform(15, 35) for _ in units]
    m.cost = pyo.Objective(
        expr=sum(
            prices[u] * p + top[u] * (3 * m.on[u, t] + 12 * m.start[u, t])
            for (u, t), p in m.p.items()
        )
    )
    return m


MODELS = {
    "LP: 25 buses": lambda: mesh(5),
    "LP: 2,500 buses": lambda: mesh(50),
    "LP: 100 buses, 24 hours": lambda: mesh(10, 24),
    "LP: a battery, 8,760 hours": lambda: storage(8760),
    "LP: 100 scenarios, in angles": lambda: two_stage(100, in_angles),
    "LP: 100 scenarios, in network blocks": lambda: two_stage(100, in_a_block),
    "QP: 100 scenarios, in angles": lambda: two_stage(100, in_angles, 0.02),
    "MILP: 10 units, 24 hours": lambda: commitment(10, 24),
    "MILP: 30 units, 24 hours": lambda: commitment(30, 24),
}


def timed(name, options, build):
    seconds = []
    for _ in range(REPEATS):
        model, started = build(), time.perf_counter()
        results = pyo.SolverFactory(name).solve(model, options=options)
        seconds.append(time.perf_counter() - started)
        pyo.assert_optimal_termination(results)
    return statistics.median(seconds), pyo.value(model.cost)


def beside_stock():
    for label, build in MODELS.items():
        stock, theirs = timed("highs", {"mip_rel_gap": 1e-4}, build)
        ours, own = timed("eld.exact", {"gap": 1e-4}, build)
        yield (
            label,
            f"{own:.2f}",
            f"{theirs:.2f}",
            f"{ours:.3f}",
            f"{stock:.3f}",
            f"{ours / stock:.2f}",
        )


if __name__ == "__main__":
    header = ["Model", "Cost", "Cost by `highs`", "`eld.exact`, s", "`highs`, s", "Ratio"]
    publish("linear", header, beside_stock())
