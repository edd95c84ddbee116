"""Optimal power flow on a case folder, by Ipopt from random starts. It uses none of our code."""

import csv
import re
import tomllib

import casadi as ca
import numpy as np
from scipy import integrate, stats


def best_of_starts(folder, weights, starts, load=1.0, v_max=None, seed=0):
    """Return the least objective found. `weights` has each term's, and `v_max` is for load buses.

    Controls in steps are rounded up or down at random from a continuous optimum: one at a time
    from the first three starts, and then by halves, which is quicker.
    """
    program, rng, best = _Program(folder, weights, load, v_max), np.random.default_rng(seed), np.inf
    low, high, step = np.array(program.ranges).T
    stepped = np.flatnonzero(step)
    for start in range(starts):
        found = program.solve(rng.uniform(*np.array(program.starts).T), low, high)
        least, most = low.copy(), high.copy()
        parts = min(len(stepped), 100 if start < 3 else 2)
        for k in np.array_split(rng.permutation(stepped), parts) if parts else ():
            if found is not None:
                position = (found[1][k] - low[k]) / step[k] + rng.uniform(0.3, 0.7, len(k))
                least[k] = most[k] = low[k] + step[k] * np.floor(position)
                found = program.solve(found[1], least, most)
        best = best if found is None else min(best, found[0])
    return best


def _table(folder, name):
    path = folder / f"{name}.csv"
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else ()
    return [{key: text if key == "unit" else float(text) for key, text in r.items()} for r in rows]


class _Program:
    def __init__(self, folder, weights, load, v_max):
        network = tomllib.loads((folder / "case.toml").read_text())["network"]
        text = (folder / network).read_text().replace(";", "")
        bus, gen, branch = (
            np.loadtxt(re.search(rf"mpc.{name} = \[(.*?)\]", text, re.S)[1].splitlines(), ndmin=2)
            for name in ("bus", "gen", "branch")
        )
        base, count = float(re.search(r"baseMVA = (.*)", text)[1]), len(bus)
        place = {number: i for i, number in enumerate(bus[:, 0])}
        self.unknowns, self.ranges, self.starts, self.rows = [], [], [], []
        loads = [i for number, i in place.items() if number not in gen[:, 0]]
        bus[loads, 11] = v_max or bus[loads, 11]
        v = ca.vertcat(*(self.unknown(row[12], row[11]) for row in bus))
        angle = ca.vertcat(*(0 if row[1] == 3 else self.unknown(start=0.01) for row in bus))
        p, q = ca.SX(-load * bus[:, 2] / base), ca.SX(-load * bus[:, 3] / base)
        terms = self.dispatch(folder, weights, place, p, base)
        terms["loss"] = base * ca.sum1(p)
        for row in gen:
            q[place[row[0]]] += self.unknown(row[4] / base, row[3] / base)

        g, b = ca.diag(ca.SX(bus[:, 4] / base)), ca.diag(ca.SX(bus[:, 5] / base))
        for row in _table(folder, "shunts"):
            i, limits = (
                place[row["bus"]],
                (row["min_mvar"], row["max_mvar"], row.get("step_mvar", 0)),
            )
            b[i, i] += self.unknown(*limits) / base
        taps = {row["branch"]: row for row in _table(folder, "taps")}
        re_v, im_v = v * ca.cos(angle), v * ca.sin(angle)
        for number, row in enumerate(branch, 1):
            tap, ends = taps.get(number), (place[row[0]], place[row[1]])
            t = self.unknown(tap["min"], tap["max"], tap.get("step", 0)) if tap else row[8] or 1
            y, turn = 1 / complex(row[2], row[3]), np.exp(1j * np.radians(row[9]))
            own = y + 0.5j * row[4]
            entries = [(own, t**2), (-y * turn, t)], [(-y / turn, t), (own, 1)]
            for i, pair in zip(ends, entries, strict=True):
                real = imaginary = 0
                for j, (value, over) in zip(ends, pair, strict=True):
                    g[i, j] += value.real / over
                    b[i, j] += value.imag / over
                    real += (value.real * re_v[j] - value.imag * im_v[j]) / over
                    imaginary += (value.real * im_v[j] + value.imag * re_v[j]) / over
                if row[5]:
                    self.rows.append(
                        (v[i] ** 2 * (real**2 + imaginary**2), -1, (row[5] / base) ** 2)
                    )
        y, voltage = ca.blockcat([[g, -b], [b, g]]), ca.vertcat(re_v, im_v)
        re_i, im_i = ca.vertsplit(y @ voltage, count)
        balances = ca.vertcat(re_v * re_i + im_v * im_i - p, im_v * re_i - re_v * im_i - q)
        self.rows += [(each, 0, 0) for each in ca.vertsplit(balances)]

        if "voltage_deviation" in weights:
            terms["voltage_deviation"] = sum(self.absolute(v[i] - 1) for i in loads)
        if "l_index" in weights:
            # V_L − F·V_G is the inverse of Y_LL times the loads' currents.
            both, terms["l_index"] = [*loads, *(i + count for i in loads)], self.unknown(0, 1)
            drop = ca.solve(y[both, both], (y @ voltage)[both]).reshape((-1, 2))
            excess = terms["l_index"] ** 2 - ca.sum2(drop**2) / v[loads] ** 2
            self.rows += [(each, 0, np.inf) for each in ca.vertsplit(excess)]
        rows, *self.limits = zip(*self.rows, strict=True)
        objective = sum(weight * terms[name] for name, weight in weights.items())
        program = {"x": ca.vertcat(*self.unknowns), "f": objective, "g": ca.vertcat(*rows)}
        options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "constr_viol_tol": 1e-9}
        options |= {"bound_relax_factor": 0, "max_iter": 500}
        self.solver = ca.nlpsol("opf", "ipopt", program, {"ipopt": options, "print_time": False})

    def dispatch(self, folder, weights, place, p, base):
        """Add the units' outputs to `p`, and return their cost and emission."""
        cost = emission = 0
        laws = {row["unit"]: row for name in ("wind", "solar") for row in _table(folder, name)}
        for unit in _table(folder, "units"):
            mw = self.unknown(unit["p_min"], unit["p_max"])
            p[place[unit["bus"]]] += mw / base
            cost += unit["cost_const"] + unit["cost_lin"] * mw + unit["cost_quad"] * mw**2
            if unit.get("valve_amp") and "cost" in weights:
                ripple = ca.sin(unit["valve_freq"] * (unit["p_min"] - mw))
                cost += unit["valve_amp"] * self.absolute(ripple)
            if unit["unit"] in laws:
                cost += _expected_cost(laws[unit["unit"]], unit["p_max"], mw)
            if "emission" in weights:
                emission += unit["em_const"] + unit["em_lin"] * mw + unit["em_quad"] * mw**2
                emission += unit["em_exp_amp"] * ca.exp(unit["em_exp_rate"] * mw)
        return {"cost": cost, "emission": emission}

    def unknown(self, low=-np.inf, high=np.inf, step=0, start=None):
        self.unknowns.append(ca.SX.sym("x"))
        self.ranges.append((low, high, step))
        self.starts.append((low, high) if start is None else (-start, start))
        return self.unknowns[-1]

    def absolute(self, value):
        size = self.unknown(start=1)
        self.rows += [(size - value, 0, np.inf), (size + value, 0, np.inf)]
        return size

    def solve(self, start, low, high):
        found = self.solver(x0=start, lbx=low, ubx=high, lbg=self.limits[0], ubg=self.limits[1])
        solved = self.solver.stats()["return_status"] == "Solve_Succeeded"
        return (float(found["f"]), found["x"].full().ravel()) if solved else None


def _expected_cost(law, rated, mw):
    """The shortfall is the integral of the power's distribution function, here by quadrature."""
    if "v_rated" in law:
        speed = stats.weibull_min(law["weibull_shape"], scale=law["weibull_scale"])
        cut_in, rise, top, knee = law["v_cut_in"], law["v_rated"] - law["v_cut_in"], rated, 0.0

        def below(power):
            share = ((cut_in + rise * power / rated) / law["weibull_scale"]) ** law["weibull_shape"]
            return 1 - ca.exp(-share) + speed.sf(law["v_cut_out"])
    else:
        top, knee = 100 * rated, rated * law["r_c"] / law["g_std"]

        def below(power):
            light = law["r_c"] * ca.fmax(power / knee, ca.sqrt(power / knee))
            return (
                1 + ca.erf((ca.log(light) - law["lognormal_mu"]) / law["lognormal_sigma"] / 2**0.5)
            ) / 2

    mean = integrate.quad(lambda power: 1 - float(below(power)), 0, top, points=[knee], limit=200)[
        0
    ]
    nodes, shares = np.polynomial.legendre.leggauss(40)
    corner = ca.fmin(knee, mw)
    shortfall = sum(
        (b - a) / 2 * ca.dot(ca.DM(shares), below(a + (b - a) * (nodes + 1) / 2))
        for a, b in ((0, corner), (corner, mw))
    )
    return law["shortfall_cost"] * shortfall + law["surplus_cost"] * (mean - mw + shortfall)
