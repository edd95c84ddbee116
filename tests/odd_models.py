"""Seeded small models that are no plain dispatch. Each has a feasible point."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction


def _fleet(rng, count, periods=1, least=0.0):
    model, most = pyo.ConcreteModel(), rng.uniform(100, 200, count)
    model.p = pyo.Var(range(count), range(periods), bounds=lambda _, i, t: (least, most[i]))
    model.rows = pyo.ConstraintList()
    lin, quad, amp = (
        rng.uniform(*ends, count).tolist() for ends in ((8, 14), (0.002, 0.02), (0, 40))
    )
    costs = (
        lin[i] * p + quad[i] * p**2 + (abs(amp[i] * pyo.sin(0.05 * p)) if i < 2 else 0)
        for (i, _), p in model.p.items()
    )
    model.cost = pyo.Objective(expr=sum(costs))
    return model


def commitment(rng):
    """Binaries with start-up costs, and a least time up."""
    model = _fleet(rng, 4, 4)
    model.on = pyo.Var(range(4), range(4), within=pyo.Binary)
    model.start = pyo.Var(range(4), range(1, 4), within=pyo.NonNegativeReals)
    for (i, t), p in model.p.items():
        model.rows.add(p >= 30 * model.on[i, t])
        model.rows.add(p <= p.ub * model.on[i, t])
    for (i, t), start in model.start.items():
        model.rows.add(start >= model.on[i, t] - model.on[i, t - 1])
        model.rows.add(model.on[i, min(t + 1, 3)] >= model.on[i, t] - model.on[i, t - 1])
    for t in range(4):
        model.rows.add(sum(model.p[:, t]) == rng.uniform(130, 380))
    model.cost.expr += 150 * sum(model.on.values()) + 200 * sum(model.start.values())
    return model


def angles(rng):
    """A ring of buses with chords, whose angles are free, and some of whose lines have no limit."""
    model, buses = _fleet(rng, 4), range(8)
    model.angle = pyo.Var(buses)
    lines = [*pairwise([*buses, 0]), (0, 4), (2, 5)]
    flow = {(a, b): rng.uniform(300, 2000) * (model.angle[a] - model.angle[b]) for a, b in lines}
    for line in lines[:5]:
        model.rows.add((-70, flow[line], 70))
    for bus in buses:
        net = sum(f * ((b == bus) - (a == bus)) for (a, b), f in flow.items() if bus in (a, b))
        supply = 0 if bus % 2 else model.p[bus // 2, 0]
        model.rows.add(supply + net == rng.uniform(20, 45))
    return model


def reservoirs(rng):
    """Two in cascade, whose power is a quadratic in the volume and the discharge."""
    model, places = _fleet(rng, 2, 3), (range(2), range(3))
    model.q, model.v = pyo.Var(*places, bounds=(5, 15)), pyo.Var(*places, bounds=(80, 150))
    model.water = pyo.Var(*places, bounds=(0, 200))
    for (k, t), v in model.v.items():
        q, above = model.q[k, t], model.q[0, t - 1] if k and t else 0
        inflow = rng.uniform(8, 11) / (1 + k)
        model.rows.add(v == (model.v[k, t - 1] if t else 100) + inflow + above - q)
        power = -0.0042 * v**2 - 0.42 * q**2 + 0.03 * v * q + 0.9 * v + 10 * q - 50
        model.rows.add(model.water[k, t] == power)
    for k in range(2):
        model.rows.add(model.v[k, 2] == 100)
    for t in range(3):
        model.rows.add(sum(model.p[:, t]) + sum(model.water[:, t]) == rng.uniform(250, 300))
    return model


def integers(rng):
    """Equalities on whole numbers and reals, in a maximised program without a balance."""
    model, known = pyo.ConcreteModel(), rng.integers(0, 9, 9)
    model.x = pyo.Var(range(9), bounds=(0, 9), within=lambda _, j: [pyo.Integers, pyo.Reals][j > 5])
    model.rows = pyo.ConstraintList()
    for k, row in enumerate(rng.integers(1, 7, (5, 9)) * rng.choice([-1, 1], (5, 9))):
        row[6:] *= k > 0
        total = sum(int(a) * model.x[j] for j, a in enumerate(row))
        model.rows.add(total == int(row @ known) if k < 2 else total <= int(row @ known) + 3)
    gain = sum(rng.normal() * x for x in model.x.values())
    model.gain = pyo.Objective(expr=100 + gain, sense=pyo.maximize)
    return model


def made_up_terms(rng):
    """abs() that is paid for, limited and rewarded, a product, and an SOS."""
    model = _fleet(rng, 6)
    p = list(model.p.values())
    model.rows.add(sum(p) == rng.uniform(250, 380))
    model.rows.add(abs(p[0] - p[1]) + abs(p[2] - 60) <= 70)
    model.cost.expr += 2 * abs(p[1] - p[3]) - abs(p[0] - p[2]) + 0.003 * p[2] * p[3]
    model.one = pyo.SOSConstraint(var=model.p, index=[(3, 0), (4, 0), (5, 0)], sos=1)
    return model


def curved_rows(rng):
    """Inside one circle, outside another, on a hyperbola, and under a root."""
    model = _fleet(rng, 5, least=10.0)
    p = list(model.p.values())
    model.rows.add(sum(p) == rng.uniform(280, 330))
    model.rows.add((p[0] - 60) ** 2 + (p[1] - 60) ** 2 <= 40**2)
    model.rows.add((p[0] - 65) ** 2 + (p[1] - 70) ** 2 >= rng.uniform(20, 30) ** 2)
    model.rows.add(pyo.sqrt(p[4]) + pyo.log(p[2]) <= 12.5)
    model.rows.add(p[2] * p[3] == rng.uniform(2000, 4000))
    return model


def alternatives(rng):
    """Disjunctions on several variables, beside a zone."""
    model = _fleet(rng, 5)
    p = list(model.p.values())
    model.rows.add(sum(p) == rng.uniform(250, 350))
    model.apart = Disjunction(expr=[[p[0] >= p[1] + 40], [p[1] >= p[0] + 40]])
    model.mode = Disjunction(
        expr=[[p[2] + p[3] <= 50], [p[2] == p[3], p[4] <= 20], [p[2] >= 90, p[0] + p[3] <= 60]]
    )
    model.zone = Disjunction(expr=[[p[4] <= 30], [p[4] >= 80]])
    return model


def open_ends(rng):
    """Shedding and spilling without bounds, and a charge on the peak, which has none either."""
    model = _fleet(rng, 3, 2)
    model.shed, model.spill = (pyo.Var(range(2), within=pyo.NonNegativeReals) for _ in range(2))
    model.peak, model.blocks = pyo.Var(), pyo.Var(within=pyo.NonNegativeIntegers)
    for t in range(2):
        supply = sum(model.p[:, t]) + model.shed[t] - model.spill[t] + 25 * model.blocks
        model.rows.add(supply == rng.uniform(200, 650))
        model.rows.add(model.peak >= model.p[0, t] + model.p[1, t])
    model.cost.expr += 50 * sum(model.shed[:]) + sum(model.spill[:])
    model.cost.expr += 3 * model.peak + 700 * model.blocks
    return model


KINDS = (
    commitment,
    angles,
    reservoirs,
    integers,
    made_up_terms,
    curved_rows,
    alternatives,
    open_ends,
)


def odd_model(kind, seed):
    return kind(np.random.default_rng(seed))
