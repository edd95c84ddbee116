"""Optimal power flow as a user would write it from a MATPOWER file, with none of our code."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
import pyomo.environ as pyo


def tables_of(path):
    text = re.sub(r"%.*", "", Path(path).read_text(encoding="utf-8"))
    found = re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL)
    rows = {name: filter(str.strip, re.split("[;\n]", body)) for name, body in found}
    return {name: np.array([row.split() for row in each], float) for name, each in rows.items()}


def own_opf(path, form="polar", base=100.0):
    """Return the model, per unit and from a flat start, with polar or rectangular voltages."""
    tables = tables_of(path)
    bus = {int(row[0]): row.tolist() for row in tables["bus"] if row[1] != 4}
    gen = {k: row.tolist() for k, row in enumerate(tables["gen"]) if row[7] and row[0] in bus}
    m = pyo.ConcreteModel()
    m.pg = pyo.Var(list(gen), bounds=lambda _, k: (gen[k][9] / base, gen[k][8] / base))
    m.qg = pyo.Var(list(gen), bounds=lambda _, k: (gen[k][4] / base, gen[k][3] / base))
    m.limits = pyo.ConstraintList()
    product = (_polar if form == "polar" else _rectangular)(m, bus)
    p_out = {i: row[4] / base * product(i, i)[0] for i, row in bus.items()}
    q_out = {i: -row[5] / base * product(i, i)[0] for i, row in bus.items()}
    for f, t, r, x, b, rate, _, _, ratio, shift, on, low, high in tables["branch"][:, :13].tolist():
        on *= f in bus and t in bus
        y, tap = 1 / complex(r, x), cmath.rect(ratio or 1, math.radians(shift))
        sides = [
            (int(f), int(t), (y + 0.5j * b) / abs(tap) ** 2, -y / tap.conjugate()),
            (int(t), int(f), y + 0.5j * b, -y / tap),
        ]
        for i, j, near, far in sides * int(on):
            own, (re_, im) = product(i, i)[0], product(i, j)
            p = near.real * own + far.real * re_ + far.imag * im
            q = -near.imag * own + far.real * im - far.imag * re_
            p_out[i], q_out[i] = p_out[i] + p, q_out[i] + q
            if rate:
                m.limits.add(p**2 + q**2 <= (rate / base) ** 2)
        if on and -90 < low < high < 90:
            re_, im = product(int(f), int(t))
            m.limits.add(im <= math.tan(math.radians(high)) * re_)
            m.limits.add(im >= math.tan(math.radians(low)) * re_)
    m.drawn = pyo.Param(list(bus), initialize=lambda _, i: bus[i][2] / base, mutable=True)
    m.active_power, m.reactive_power = pyo.Constraint(list(bus)), pyo.Constraint(list(bus))
    for i, row in bus.items():
        here = [k for k in gen if gen[k][0] == i]
        m.active_power[i] = sum(m.pg[k] for k in here) - p_out[i] == m.drawn[i]
        m.reactive_power[i] = sum(m.qg[k] for k in here) - q_out[i] == row[3] / base
    costs = [row[4 : 4 + int(row[3])][::-1] for row in tables["gencost"].tolist()]
    m.cost = pyo.Objective(
        expr=sum(c * (base * m.pg[k]) ** n for k in gen for n, c in enumerate(costs[k]))
    )
    return m


def _polar(m, bus):
    m.v = pyo.Var(list(bus), initialize=1, bounds=lambda _, i: (bus[i][12], bus[i][11]))
    m.angle = pyo.Var(list(bus), initialize=0)
    for i in (i for i, row in bus.items() if row[1] == 3):
        m.angle[i].fix(0)

    def product(i, j):
        both, across = m.v[i] * m.v[j], m.angle[i] - m.angle[j]
        return (both, 0) if i == j else (both * pyo.cos(across), both * pyo.sin(across))

    return product


def _rectangular(m, bus):
    m.e, m.f = pyo.Var(list(bus), initialize=1), pyo.Var(list(bus), initialize=0)
    for i, row in bus.items():
        m.limits.add((row[12] ** 2, m.e[i] ** 2 + m.f[i] ** 2, row[11] ** 2))
        if row[1] == 3:
            m.f[i].fix(0)
    return lambda i, j: (m.e[i] * m.e[j] + m.f[i] * m.f[j], m.f[i] * m.e[j] - m.e[i] * m.f[j])
