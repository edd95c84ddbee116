"""Print the cost of a case in PyPSA on HiGHS: python in_pypsa.py FOLDER PERIODS lp|direct.

It takes linear costs, convex offers, a given commitment, ramps, storage, shedding and a DC network.
It imports nothing of ours, so that it can run in an environment of its own.
"""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

folder, periods, io_api = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]


def table(name, rows=None):
    path = folder / f"{name}.csv"
    return pd.read_csv(path, index_col=0, nrows=rows) if path.exists() else pd.DataFrame()


def by_period(name, default):
    given = table(name, periods).reset_index(drop=True)
    return given.reindex(index=loads.index, columns=units.index).astype(float).fillna(default)


def matrix(name):
    text = re.search(rf"mpc.{name} = \[(.*?)\]", (folder / "network.m").read_text(), re.DOTALL)[1]
    return np.array([line.split() for line in text.split(";") if line.strip()], float)


def bus_of(records):
    return records["bus"].astype(str) if on_grid else loads.columns[0]


on_grid, units, fuels = (folder / "network.m").exists(), table("units"), table("fuels")
loads = table("bus_demand" if on_grid else "demand", periods).reset_index(drop=True)
n = pypsa.Network(snapshots=loads.index)
n.add("Bus", matrix("bus")[:, 0].astype(int).astype(str) if on_grid else loads.columns)
n.add("Load", loads.columns, bus=loads.columns, p_set=loads)
if on_grid:
    branch = matrix("branch")
    bus0, bus1 = branch[:, :2].astype(int).astype(str).T
    x = branch[:, 3] * np.where(branch[:, 8] > 0, branch[:, 8], 1.0)
    n.add("Line", range(len(branch)), bus0=bus0, bus1=bus1, x=x, s_nom=branch[:, 5])

# A unit is its first offer. Each later offer is one more generator.
units = units.assign(bus=bus_of(units), p_nom=units.p_max).reindex(
    columns=["bus", "p_min", "p_nom", "cost_const", "cost_lin", "ramp_up", "ramp_down"]
)
on, factor = by_period("online", 1.0), by_period("cost_factor", 1.0)
if len(fuels):
    first, later = fuels[fuels.fuel == 1], fuels[fuels.fuel > 1]
    units.update(first.rename(columns={"p_to": "p_nom"}))
    names = list(later.index + "." + later.fuel.astype(str))
    n.add(
        "Generator",
        names,
        bus=units.bus[later.index].to_numpy(),
        p_nom=(later.p_to - later.p_from).to_numpy(),
        p_max_pu=on[later.index].set_axis(names, axis=1),
        marginal_cost=(factor[later.index] * later.cost_lin.to_numpy()).set_axis(names, axis=1),
    )
running = on.where(on * on.shift() > 0)
n.add(
    "Generator",
    units.index,
    bus=units.bus,
    p_nom=units.p_nom,
    p_min_pu=on * units.p_min / units.p_nom,
    p_max_pu=on * (by_period("availability", np.inf) / units.p_nom).clip(upper=1),
    marginal_cost=factor * units.cost_lin,
    ramp_limit_up=running * units.ramp_up / units.p_nom,
    ramp_limit_down=running * units.ramp_down / units.p_nom,
)
if price := tomllib.loads((folder / "case.toml").read_text()).get("shed_cost"):
    n.add("Generator", "shed", bus=loads.columns[0], p_nom=loads.max().max(), marginal_cost=price)
stores = table("storage")
n.add(
    "StorageUnit",
    stores.index,
    bus=bus_of(stores),
    p_nom=stores.discharge_max,
    p_min_pu=-stores.charge_max / stores.discharge_max,
    max_hours=stores.energy_max / stores.discharge_max,
    efficiency_store=stores.charge_efficiency,
    efficiency_dispatch=stores.discharge_efficiency,
    state_of_charge_initial=stores.energy_start,
    state_of_charge_set=pd.DataFrame([stores.energy_end], loads.index[-1:]).reindex(loads.index),
)
n.optimize(solver_name="highs", io_api=io_api, log_to_console=False)
print(n.objective + (on * factor * units.cost_const.fillna(0)).sum().sum())
