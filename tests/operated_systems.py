"""Seeded small cases with every feature of operations, and their optima by an independent MILP.

That MILP has one binary for a unit's state, the minimum times and starts of Carrión & Arroyo
(2006), big-M ramps, offers as segments, and a DC flow that is solved afresh for each outage.
"""

import math
from collections import defaultdict
from itertools import pairwise

import highspy
import numpy as np

from eldmodel import BusDemand, Contingency, Fuel, Network, Storage, System, Unit

LINES = ((1, 2, 0.1, 70), (2, 3, 0.2, 60), (3, 4, 0.1, 70), (4, 1, 0.15, 80), (1, 3, 0.25, 50))
BIG = 1000


def operated(seed, folder=None, periods=7):
    """Return a case, which is on a network of four buses if it has a folder to keep that in."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def whole(low, high, count=None):
        return random.integers(low, high, count).astype(float).tolist()

    hours, units = pick(1, 1, 0.5, 2), []
    for k in range(4):
        low, high = pick(0, 15, 25, 30), whole(60, 110)
        own = {"cost_const": whole(20, 500), "cost_lin": whole(10, 50)}
        if random.random() < 0.4:
            knee, rise = whole(35, 55), pick(5, 20)
            above = {"cost_const": own["cost_const"] - rise * knee}
            above["cost_lin"] = own["cost_lin"] + rise
            own = {"fuels": [Fuel("a", low, knee, **own), Fuel("b", knee, high, **above)]}
        own |= {"ramp_up": pick(None, 20, 40, 200), "ramp_down": pick(None, 25, 200)}
        own |= {"reserve_max": pick(None, None, 0, 15), "reserve_cost": pick(0, 0, 2, 7)}
        own |= {"cost_factor": pick(None, random.uniform(0.5, 1.5, periods).round(2))}
        own |= {"initial_hours": pick(None, 0.5, 1, 3, -0.5, -1, -2, -6), "em_lin": whole(1, 9)}
        own |= {"em_const": pick(0, 30), "p_prev": pick(None, 45)}
        status = [None] * periods
        status[pick(-1, -1, 3)] = pick(None, 0, 1)
        if k:
            own |= {"commit": True, "min_up": pick(None, 1.5, 2, 3), "min_down": pick(None, 2, 2.5)}
            own |= {"ramp_start": pick(None, 35, 150), "ramp_stop": pick(None, 40)}
            cooling = {"hot_start": 30, "cold_start": whole(100, 600), "cold_hours": pick(0, 1, 2)}
            own |= pick({}, {"start_cost": whole(10, 200)}, cooling, cooling)
            own["p_prev"] = own["p_prev"] if (own["initial_hours"] or 1) > 0 else None
            status = status if hours >= 1 else None
            if random.random() < 0.2:
                own |= {"availability": [*whole(50, 120, periods - 1), 10], "status": None}
                own |= {"curtailment_cost": 3}
        bus = whole(1, 5) if folder else None
        units.append(Unit(f"g{k}", low, high, bus=bus and int(bus), **{"status": status} | own))
    wind = {"availability": whole(0, 90, periods), "curtailment_cost": pick(0, 4)}
    units.append(Unit("wind", 0, 80, bus=folder and 2, reserve_max=0, **wind))
    loads = np.outer(random.dirichlet([4] * 4), whole(70, 300, periods)).round()
    levels = {"energy_max": 40, "energy_start": 15, "energy_end": 20, "charge_efficiency": 0.9}
    store = Storage("cell", **levels, charge_max=20, discharge_max=25, bus=folder and 3)
    fields = {"reserve": pick(0, 10, "5%", whole(0, 20, periods)), "shed_cost": pick(70, 400)}
    fields |= {"objective": pick(None, None, "0.5*cost + 3*emission")}
    if folder:
        security = {"security": True, "emergency_rating": 1.2, "overload_cost": pick(None, 15)}
        fields["network"] = Network(_four_buses(folder), flow="dc", **pick({}, security, security))
        fields["bus_demand"] = [BusDemand(str(bus), mw) for bus, mw in enumerate(loads, 1)]
        if fields["network"].security:
            fields["contingencies"] = pick((), [Contingency("1"), Contingency("5")])
    return System(units, loads.sum(axis=0), period_hours=hours, storage=[store], **fields)


def _four_buses(folder):
    buses = "".join(f"{k} {3 if k == 1 else 1} 9 0 0 0 1 1 0 230 1 1.1 0.9;\n" for k in range(1, 5))
    lines = "".join(f"{i} {j} 0 {x} 0 {mw} 0 0 0 0 1 -360 360;\n" for i, j, x, mw in LINES)
    (path := folder / "four.m").write_text(
        f"function mpc = four\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\n"
        f"mpc.gen = [\n1 0 0 0 0 1 100 1 0 0;\n];\nmpc.branch = [\n{lines}];\n"
    )
    return str(path)


def optimum(system):
    """Return the least objective of a case from `operated`, or infinity if it has no schedule."""
    h, hours, periods = highspy.Highs(), system.period_hours, range(system.periods)
    h.silent()
    h.setOptionValue("mip_rel_gap", 1e-9)
    costs, emitted, given, held = [], [], defaultdict(list), defaultdict(list)
    for unit in system.units:
        on, p = _schedule(h, unit, hours, periods, costs)
        for t in periods:
            most = min(unit.p_max, unit.availability[t]) if unit.availability else unit.p_max
            r = h.addVariable(0, BIG if unit.reserve_max is None else unit.reserve_max)
            h.addConstrs(p[t] >= unit.p_min * on[t], p[t] + r <= most * on[t])
            running = unit.cost_const * on[t] + unit.cost_lin * p[t]
            if unit.fuels:
                first, second = unit.fuels
                over = h.addVariable()
                h.addConstr(over >= p[t] - first.p_to)
                running = first.cost_const * on[t] + first.cost_lin * p[t]
                running += (second.cost_lin - first.cost_lin) * over
            running *= unit.cost_factor[t] if unit.cost_factor else 1
            if unit.availability:
                running += unit.curtailment_cost * (unit.availability[t] * on[t] - p[t])
            costs.append(hours * (running + unit.reserve_cost * r))
            emitted.append(hours * (unit.em_const * on[t] + unit.em_lin * p[t]))
            given[unit.bus, t].append(p[t])
            held[t].append(r)
    (store,) = system.storage
    level = store.energy_start
    loads = {each.bus: each.demand for each in system.bus_demand} or {None: system.demand}
    for t in periods:
        drawn, back = h.addVariable(0, store.charge_max), h.addVariable(0, store.discharge_max)
        level = level + hours * (store.charge_efficiency * drawn - back)
        h.addConstr(0 <= level <= store.energy_max)
        given[store.bus, t].append(back - drawn)
        net = []
        for bus, load in loads.items():
            shed = h.addVariable(0, load[t])
            costs.append(hours * system.shed_cost * shed)
            net.append(sum(given[bus, t]) + shed - load[t])
        h.addConstrs(sum(net) == 0, sum(held[t]) >= system.reserve_mw[t])
        if system.network:
            costs += [hours * cost for cost in _limit_flows(h, system, net)]
    h.addConstr(level == store.energy_end)
    h.minimize(0.5 * sum(costs) + 3 * sum(emitted) if system.objective else sum(costs))
    if h.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return math.inf
    return h.getObjectiveValue()


def _schedule(h, unit, hours, periods, costs):
    on, p = [h.addBinary() for _ in periods], [h.addVariable() for _ in periods]
    for t in periods:
        state = unit.status[t] if unit.status else None
        if state is not None or not unit.commit:
            h.addConstr(on[t] == (1 if state is None else state))
    # The past is in half hours, each a variable that is fixed.
    before = (unit.initial_hours if unit.commit else None) or 99
    history = {
        -k / 2: h.addVariable(*[int((before > 0) == (k / 2 <= abs(before)))] * 2)
        for k in range(20, 0, -1)
    }
    history |= {t * hours: on[t] for t in periods}
    outputs = {t * hours: p[t] for t in periods} | {-0.5: unit.p_prev}
    for (last, was), (time, now) in pairwise(history.items()):
        ahead = [(later - time, state) for later, state in history.items() if later >= max(time, 0)]
        for wait, state in ahead if unit.commit else ():
            if wait < (unit.min_up or 0):
                h.addConstr(state >= now - was)
            if wait < (unit.min_down or 0):
                h.addConstr(1 - state >= was - now)
        if time < 0:
            continue
        mw, earlier = outputs[time], outputs[last]
        if unit.ramp_start is not None:
            h.addConstr(mw <= unit.ramp_start + BIG * was)
        if earlier is not None:
            if unit.ramp_stop is not None:
                h.addConstr(BIG * now - earlier >= -unit.ramp_stop)
            for ramp, change in ((unit.ramp_up, mw - earlier), (unit.ramp_down, earlier - mw)):
                if ramp is not None:
                    h.addConstr(change <= hours * ramp + BIG * (2 - was - now))
        paid = h.addVariable()
        h.addConstr(paid >= (unit.start_cost or unit.hot_start or 0) * (now - was))
        if unit.cold_start:
            warm = (unit.min_down or hours) + unit.cold_hours
            ends = pairwise(history.items())
            lately = [state for (_, state), (end, _) in ends if time - warm <= end <= time]
            h.addConstr(paid >= unit.cold_start * (now - sum(lately)))
        costs.append(paid)
    return on, p


def _limit_flows(h, system, net):
    network, costs = system.network, []
    listed = [int(each.branch) - 1 for each in system.contingencies] or range(len(LINES))
    for lost in (None, *listed) if network.security else (None,):
        lines = [line for k, line in enumerate(LINES) if k != lost]
        ends = np.array([np.eye(4)[i - 1] - np.eye(4)[j - 1] for i, j, *_ in lines])[:, 1:]
        slopes = ends / [[x] for _, _, x, _ in lines]
        for shares, (*_, mw) in zip(slopes @ np.linalg.inv(ends.T @ slopes), lines, strict=True):
            flow = sum(x * given for x, given in zip(shares.round(12), net[1:], strict=True))
            over = h.addVariable(0, BIG if lost is not None and network.overload_cost else 0)
            most = mw * (1 if lost is None else network.emergency_rating) + over
            h.addConstrs(flow <= most, -flow <= most)
            costs.append((network.overload_cost or 0) * over)
    return costs
