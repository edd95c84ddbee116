"""Loads by bus, storage, shedding, idle units and priced overloads, against pandapower."""

import copy

import pandapower as pp
import pyomo.environ as pyo
import pytest

import eldmodel
import eldnetworks
from eldmodel import BusDemand, Contingency, DataError, Network, Storage, System, Unit, study
from eldnetworks.block import dc
from grids import model_on, solve, stored_net

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")
LOADS = BusDemand(4, [60, 150]), BusDemand(6, [0, 90]), BusDemand(7, [40, 190])  # 7 had no load
BATTERY = Storage(
    "cell", energy_max=40, energy_start=0, energy_end=0, charge_max=30, discharge_max=30, bus=5
)


def case(flow, oil=None, **more):
    """The solar unit stands where the net has no generator."""
    units = (
        Unit("coal", 10, 150, cost_lin=10, cost_quad=0.02, bus="index:0"),
        Unit("gas", 10, 120, cost_lin=20, cost_quad=0.02, bus=1),
        Unit("oil", 20, 120, cost_lin=60, bus=2, **oil or {}),
        Unit("solar", 0, 25, bus=8, q_min=-5, q_max=8),
    )
    network = Network(stored_net("case9"), flow=flow, **more.pop("network", {}))
    return System(units, [100, 430], network=network, bus_demand=LOADS, storage=(BATTERY,), **more)


@pytest.mark.parametrize(
    ("flow", "oil", "shed_cost"),
    [
        ("dc", {"status": (0, 1)}, 50),
        ("losses", None, None),
        ("ac", {"status": (0, 1)}, 50),
        ("ac", {"commit": True}, 500),
    ],
)
def test_pandapower_carries_the_dispatch(flow, oil, shed_cost):
    system = case(flow, oil, shed_cost=shed_cost)
    model = eldmodel.build_model(system)
    solve(model, rel_gap=1e-2)
    assert model.charge["cell", 1].value == pytest.approx(30, abs=1e-4)
    for t in (1, 2):
        net = eldnetworks.to_net(model, t)
        if oil and t == 1:
            net.gen.loc[1, "in_service"] = False
        (pp.rundcpp if flow == "dc" else pp.runpp)(net, numba=False)
        assert net.res_ext_grid.p_mw[0] == pytest.approx(model.p["coal", t].value, abs=1e-4)
        served = 1 - model.bus_shed["4", t].value / LOADS[0].demand[t - 1] if shed_cost else 1
        assert net.res_bus.p_mw[4] == pytest.approx(served * LOADS[0].demand[t - 1])
        if flow != "dc":
            assert net.res_bus.q_mvar[4] == pytest.approx(net.res_bus.p_mw[4] * 30 / 90)
            assert -5 - 1e-6 <= -net.res_bus.q_mvar[8] <= (8 + 1e-6 if flow == "ac" else 1e-6)
    assert shed_cost != 50 or model.shed[2].value > 1
    assert study.solve(system, gap=1e-2).cost == pytest.approx(pyo.value(model.cost), rel=1e-2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"oil": {"status": (1, 0)}}, "unit oil may be off in period 2"),
        ({"oil": {"commit": True}}, "unit oil may be off in period 1"),
        ({"shed_cost": 99}, "cannot shed"),
    ],
)
def test_flow_losses_refuses_what_would_change_the_mvar(changes, message):
    with pytest.raises(DataError, match=message):
        eldmodel.build_model(case("losses", **changes))


def test_a_unit_at_no_generator_needs_the_numbering_named():
    net, units = stored_net("case9"), [Unit("a", 0, 300, bus=1), Unit("b", 0, 300, bus=5)]
    with pytest.raises(DataError, match="both as index and as"):
        model_on(net, units, 100, "dc")
    model = model_on(net, units, 100, "dc", bus_demand=[BusDemand("one-based:9", [100])])
    assert list(model.network.layout.siting.bus) == [0, 4]


@pytest.mark.parametrize("written", [True, False])
def test_priced_overloads_are_those_after_each_listed_outage(monkeypatch, written):
    monkeypatch.setattr(dc, "MOST_OUTAGE_TERMS", 10**6 * written)
    lost, settings = (1, 5, 7), {"security": True, "emergency_rating": 1.1, "overload_cost": 7}
    system = case("dc", network=settings, contingencies=[Contingency(f"line {k}") for k in lost])
    model = eldmodel.build_model(system)
    for line in model.network.lines:
        model.network.rating[line] = 150
    other = model.clone()
    assert solve(model).solution_status.name == "optimal"
    net, overload = eldnetworks.to_net(model, 2), 0.0
    for k in lost:
        after = copy.deepcopy(net)
        after.line.loc[k, "in_service"] = False
        pp.rundcpp(after, numba=False)
        overload += (after.res_line.p_from_mw.abs() - 1.1 * 150).clip(0).sum()
    assert overload > 1
    assert eldnetworks.grid_state(model)[1].overload_mw == pytest.approx(overload)
    assert pyo.value(model.cost_part["overload"]) == pytest.approx(7 * overload)
    while solve(other, "highs") and eldnetworks.add_violated_outages(other):
        pass
    assert pyo.value(other.cost) == pytest.approx(pyo.value(model.cost), rel=1e-6)
