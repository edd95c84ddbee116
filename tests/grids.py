"""Small networks, and ways to solve on them, for the tests of networks."""

import copy
import functools

import numpy as np
import pandapower as pp
import pandapower.networks
from pyomo.contrib.solver.common.factory import SolverFactory

import eldmodel
import eldnetworks
import eldsolvers  # noqa: F401  (registers the solvers)
from eldmodel import System, Unit

# Bus 5 and the last two rows of mpc.gen and mpc.branch are out of service.
FIVE_BUSES = """function mpc = five
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3   0  0 0  0 1 1 0 230 1 1.1 0.9;
    20 2  40 10 0  0 1 1 0 230 1 1.1 0.9;
    30 1 120 30 2 10 1 1 0 230 1 1.1 0.9;
    40 1  60 20 0  0 1 1 0 230 1 1.1 0.9;
     5 4  15  0 0  0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    10  0 0 150 -150 1.04 100 1 250 10;
    20 30 0  80  -80 1.02 100 1  90  5;
    20 20 0  80  -80 1.02 100 1  70  0;
    40 10 5  30  -30 1.00 100 1  60  0;
    30 10 0  30  -30 1.00 100 0  50  0;
     5 10 0  30  -30 1.00 100 1  50  0;
];
mpc.branch = [
    10 20 0.02 0.08 0.02 150 0 0 0    0 1 -360 360;
    10 30 0.03 0.12 0.03  90 0 0 0    0 1 -360 360;
    20 30 0.01 0.10 0    150 0 0 0.97 3 1 -360 360;
    30 40 0.02 0.09 0.01   0 0 0 0    0 1    0   0;
    20 40 0.04 0.15 0.02 100 0 0 0    0 1  -20  20;
    10 40 0.02 0.08 0     50 0 0 0    0 0 -360 360;
    40  5 0.02 0.08 0     50 0 0 0    0 1 -360 360;
];
mpc.gencost = [
    2 0 0 3 0.01 10 100;
    2 0 0 3 0.03 14  50;
    2 0 0 2 18    0   0;
    2 0 0 3 0.05 20   0;
    2 0 0 3 0     1   0;
    2 0 0 3 0     1   0;
];
"""


def five_buses(folder, *changes):
    """Write the case, with each (old, new) replaced, and return its path."""
    text = FIVE_BUSES
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / "five.m"
    path.write_text(text)
    return path


@functools.cache
def _stored(name):
    return getattr(pandapower.networks, name)()


def stored_net(name):
    return copy.deepcopy(_stored(name))


def awkward_net():
    """Gaps in the indices, switches, taps, a phase shifter, and elements out of service."""
    net = pp.create_empty_network(sn_mva=10)
    for index in (3, 7, 8, 12, 20, 21):
        pp.create_bus(net, 110, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_bus(net, 20, index=30)
    pp.create_bus(net, 10, index=31)
    pp.create_bus(net, 110, index=40, in_service=False)
    pp.create_bus(net, 110, index=41)
    pp.create_ext_grid(net, 3, vm_pu=1.03, va_degree=10)
    pp.create_gen(net, 7, 30, vm_pu=1.02)
    pp.create_gen(net, 12, 12, vm_pu=1.01, scaling=0.5)
    pp.create_gen(net, 20, 99, in_service=False)
    pp.create_gen(net, 21, 5, vm_pu=1.0)
    pp.create_sgen(net, 20, 4, 1)
    pp.create_storage(net, 20, 2, 10)
    pp.create_ward(net, 21, 1, 0.5, 0.4, 0.2)
    pp.create_shunt(net, 20, -3, 0.1)
    for bus, mw in ((8, 20), (20, 60), (21, 25), (30, 8), (31, 5), (40, 50)):
        pp.create_load(net, bus, mw, mw / 4, scaling=0.9)
    pp.create_load(net, 20, 500, in_service=False)
    for ends in ((3, 7), (3, 20), (8, 20), (12, 21), (20, 21), (3, 21), (3, 12), (20, 40)):
        pp.create_line(net, *ends, 20, "243-AL1/39-ST1A 110.0", max_loading_percent=100)
    net.line.loc[5, "in_service"] = False
    pp.create_switch(net, 7, 8, "b")
    pp.create_switch(net, 12, 6, "l", closed=False)
    pp.create_transformer_from_parameters(
        net, 7, 12, 100, 110, 110, 0.3, 10, 20, 0.05, shift_degree=2, tap_side="hv", tap_neutral=0,
        tap_pos=2, tap_step_percent=1, tap_changer_type="Ratio", max_loading_percent=100,
    )  # fmt: skip
    pp.create_transformer3w(net, 21, 30, 31, "63/25/38 MVA 110/20/10 kV")
    return net


def awkward_units():
    """Two share a bus, which a switch fuses with their generator's. The last generator has none."""
    return (
        Unit("a", 5, 120, cost_lin=10, cost_quad=0.02, bus=3),
        Unit("b", 0, 30, cost_lin=11, cost_quad=0.03, bus=7),
        Unit("c", 0, 30, cost_lin=9, cost_quad=0.08, bus=8),
        Unit("d", 0, 40, cost_lin=12, cost_quad=0.01, bus=12),
    )


def model_on(net, units, demand, flow, **options):
    model = eldmodel.build_model(System(units, demand))
    eldnetworks.attach(model, net, flow, **options)
    return model


def solve(model, solver="eld.exact", **options):
    results = SolverFactory(solver).solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, **options
    )
    if results.incumbent_objective is not None:
        results.solution_loader.load_vars()
    return results


def outputs(model, period=1):
    return np.array([model.p[unit, period].value for unit in model.units])


def scip_optimum(model, gap=1e-7):
    results = SolverFactory("scip_direct").solve(
        eldmodel.reformulate(model),
        rel_gap=gap,
        time_limit=60,
        solver_options={"numerics/feastol": 1e-8},
    )
    return results.incumbent_objective
