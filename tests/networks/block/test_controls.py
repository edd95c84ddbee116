"""Taps and shunts in the block, against pandapower and against published control vectors."""

import csv
import dataclasses

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import eldmodel
import eldnetworks
from eldmodel import DataError, Shunt, Tap, Unit, study
from eldmodel.auditing import audit
from eldmodel.errors import UnsupportedModelError
from eldmodel.study.report.result_tables import grid_tables
from eldnetworks import backend
from eldsolvers.reading.model import read_model
from grids import five_buses, model_on, solve

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")
UNITS = Unit("grid", 0, 99, cost_lin=30, bus="index:0"), Unit("gas", 0, 9, cost_lin=9, bus=3)


def substation(side="hv"):
    """Two transformers, each off its neutral position, feed a ring with a stepped capacitor."""
    net = pp.create_empty_network(sn_mva=10)
    for kv in (110, 20, 20, 20):
        pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.06)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    pp.create_gen(net, 3, 5, min_q_mvar=-2, max_q_mvar=2, controllable=True)
    for bus, position in ((1, 2), (2, -1)):
        pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV", tap_pos=position)
        pp.create_line(net, bus, 3, 4, "149-AL1/24-ST1A 20.0")
        pp.create_load(net, bus, 12, 5)
    net.trafo.loc[1, "tap_side"] = side
    net.trafo[["leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"]] = 0.2, 0.3
    pp.create_shunt(net, 2, -1.5, vn_kv=21, step=1, max_step=4)
    return net


def assert_runpp_agrees(model, period=1):
    net, state = eldnetworks.to_net(model, period), eldnetworks.grid_state(model)[period - 1]
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    assert not state.violations
    assert list(net.res_bus.vm_pu) == pytest.approx([b.voltage_pu for b in state.buses], abs=1e-7)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(model.p["grid", period].value, abs=1e-5)
    assert state.voltage_deviation == pytest.approx(abs(net.res_bus.vm_pu[[1, 2]] - 1).sum())
    return net


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_runpp_reproduces_the_ratios_and_shunts_of_each_period(side):
    controls = {
        "taps": [Tap("trafo 0", 0.9, 1.1), Tap("0-2", 0.9, 1.1)],
        "shunts": [Shunt(1, -2, 6)],
    }
    model = model_on(substation(side), UNITS, [24, 33], "ac", v_limits=(0.99, 1.03), **controls)
    model.network.tap["trafo 1", 2].fix(1.0)
    solve(model, "eld.ipopt")
    for period in (1, 2):
        assert assert_runpp_agrees(model, period).res_bus.vm_pu[[1, 2]].max() < 1.03 + 1e-6
    states = eldnetworks.grid_state(model)
    assert [tap.branch for tap in states[1].taps] == ["trafo 0", "trafo 1"]
    assert states[1].taps[1].ratio == 1.0 != states[0].taps[1].ratio
    for term, field in (("loss", "loss_mw"), ("voltage_deviation",) * 2, ("l_index",) * 2):
        total = sum(getattr(state, field) for state in states)
        assert pyo.value(model.clone().network.component(term)) == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_nets_own_positions_are_written_back(side):
    source = backend.hold(substation(side))
    own = {"taps": backend.own_taps(source), "shunts": backend.own_shunts(source)}
    assert dataclasses.astuple(own["taps"][0])[1:] == pytest.approx((0.865, 1.135, 0.015))
    model = model_on(source, UNITS, 24, "ac", **own)
    for position, value in zip(model.network.tap_position.values(), (7, 9), strict=True):
        position.fix(value)
    model.network.shunt_position["2", 1].fix(3)
    solve(model, "eld.ipopt")
    net = assert_runpp_agrees(model)
    assert (list(net.trafo.tap_pos), list(net.shunt.step)) == ([-2, 0], [3])
    assert net.trafo[["vn_hv_kv", "vn_lv_kv"]].values.tolist() == [[110, 20]] * 2
    net.trafo.loc[1, "tap_step_degree"] = 30.0
    with pytest.raises(DataError, match="positions of trafo 1 are not plain steps"):
        backend.own_taps(backend.hold(net))


def test_a_matpower_case_is_written_back(tmp_path):
    path = str(five_buses(tmp_path))
    assert backend.own_taps(path, (0.9, 1.1)) == (Tap("3", 0.9, 1.1),)
    model = eldmodel.build_model(eldmodel.load(path, flow="ac"))
    eldnetworks.attach(model, path, "ac", taps=[Tap(4, 0.95, 1.05)], shunts=[Shunt(30, 0, 20)])
    solve(model, "eld.ipopt")
    case, block = eldnetworks.to_net(model), model.network
    assert list(case["branch"][:4, 8]) == [0, 0, 0.97, block.tap["branch 4", 1].value]
    assert case["bus"][2, 5] == pytest.approx(10 + block.shunt["30", 1].value)


def test_the_l_index_and_uncertain_wind_are_refused_for_other_solvers():
    model = model_on(substation(), UNITS, 24, "ac")
    model.objective.expr += model.network.l_index
    with pytest.raises(UnsupportedModelError, match=r"network.period_l_index\[1\]"):
        eldmodel.reformulate(model)
    with pytest.raises(UnsupportedModelError, match="wind or solar has no formula"):
        eldmodel.reformulate(eldmodel.build_model(eldmodel.load("wind30", without="losses")))


def test_the_reader_keeps_each_control_as_a_column_or_a_value():
    taps = [Tap("trafo 0", 0.9, 1.1, 0.05), Tap("trafo 1", 0.9, 1.1)]
    model = model_on(substation(), UNITS, 24, "ac", taps=taps, shunts=[Shunt(1, -2, 6)])
    model.network.tap["trafo 1", 1].fix(1.02)
    model.most = pyo.Constraint(expr=model.network.shunt["1", 1] <= 4)
    problem = read_model(model).problem
    assert problem.grid.settings(problem, problem.upper).tolist() == [[1.1, 1.02, 4]]
    assert (problem.grid.control_columns(problem) >= 0).tolist() == [[True, False, True]]
    model.network.tap["trafo 0", 1].setlb(0)
    with pytest.raises(UnsupportedModelError, match=r"tap\[trafo 0,1\] needs finite bounds"):
        read_model(model)


@pytest.mark.parametrize(
    ("flow", "tables", "message"),
    [
        ("ac", {"taps": [Tap(1, 0.9, 1.1)]}, "tap on branch 1: .* no such branch"),
        ("ac", {"taps": [Tap("trafo 0", 1, 1), Tap("1-0", 1, 1)]}, "1-0 is the same as"),
        ("ac", {"shunts": [Shunt(9, 0, 5)]}, "shunt at bus 9: .* unknown"),
        ("dc", {"shunts": [Shunt(1, 0, 5)]}, "shunt at bus 1: the dc flow cannot"),
        ("ac", {"taps": "own"}, "a list of eldmodel.Tap"),
    ],
)
def test_a_control_that_has_no_place_is_named(flow, tables, message):
    with pytest.raises(DataError, match=message):
        model_on(substation(), UNITS, 24, flow, **tables)


def flow_of(system, row):
    """Return the outputs and the state for a row of controls, as papers print them."""
    buses = backend.control_places(system).units
    mw = [float(row.get(f"P{bus}", u.p_min)) for u, bus in zip(system.units, buses, strict=True)]
    voltages = {bus: float(row[f"V{bus}"]) for bus in buses}
    ratios = [float(row[f"T{tap.branch}"]) for tap in system.taps]
    mvars = [float(row[f"QC{shunt.bus}"]) for shunt in system.shunts]
    return backend.run_controls(system, [np.nan, *mw[1:]], voltages, ratios, mvars)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", ["orpd30", "orpd57", "orpd30steps", "orpd57steps"])
def test_the_authors_runs_are_feasible_at_their_values(shared, name):
    system, rows = eldmodel.load(name), rows_of(shared / "opf" / f"{name}_runs.csv")
    assert len(rows) == 10
    for row in rows:
        _, state = flow_of(system, row)
        value = state.loss_mw if row["objective"] == "loss" else state.voltage_deviation
        assert (value, state.violations) == (pytest.approx(float(row["recomputed"]), abs=1e-6), ())


def test_two_of_the_public_vectors_are_feasible(shared):
    system, feasible = eldmodel.load("opf30"), []
    for row in rows_of(shared / "opf" / "opf30_vectors.csv"):
        mw, state = flow_of(system, row)
        excess = {
            kind: max((v.amount_mw for v in state.violations if v.kind == kind), default=0)
            for kind in ("voltage", "reactive")
        }
        found = mw[0], state.loss_mw, state.voltage_deviation, state.l_index, *excess.values()
        keys = "P1", "loss", "vd", "l_index", "v_excess_pu", "q_excess_mvar"
        assert found == pytest.approx([float(row[key]) for key in keys], abs=1e-5)
        feasible.append(audit(system, mw, grid=(state,)).feasible)
    assert feasible == [False, True, True, False, False, False]


def test_a_control_off_its_range_or_its_steps_is_named():
    system = eldmodel.load("orpd30steps")
    ratios, mvars = [1.0, 1.013, 1.2, 1.0], [0.0] * len(system.shunts)
    _, state = backend.run_controls(system, [u.p_min for u in system.units], {}, ratios, mvars)
    found = {v.unit: v.detail for v in state.violations if v.kind in ("tap", "shunt")}
    assert list(found) == ["branch 12", "branch 15"]
    assert "no step" in found["branch 12"]
    assert "outside 0.9 to 1.1" in found["branch 15"]


def test_the_shunts_of_one_bus_step_together():
    net = substation()
    pp.create_switch(net, 2, busbar := pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.06), "b")
    pp.create_shunt(net, busbar, -1.5, vn_kv=21, step=0, max_step=2)
    (shunt,), step = backend.own_shunts(backend.hold(net)), 1.5 * (20 / 21) ** 2
    assert dataclasses.astuple(shunt)[1:] == pytest.approx((-step, 5 * step, step))
    model = model_on(net, UNITS, 24, "ac", shunts=[shunt])
    model.network.shunt_position["2", 1].fix(5)
    solve(model, "eld.ipopt")
    assert list(eldnetworks.to_net(model).shunt.step) == [4, 1]
    net.shunt.loc[1, "q_mvar"] = -2.0
    with pytest.raises(DataError, match=r"shunts at bus 2 .* differ in size"):
        backend.own_shunts(backend.hold(net))


def test_the_open_end_of_a_line_is_no_bus_that_deviates():
    net = substation()
    pp.create_switch(net, 2, pp.create_line(net, 1, 2, 4, "149-AL1/24-ST1A 20.0"), "l", False)
    solve(model := model_on(net, UNITS, 24, "ac"), "eld.ipopt")
    pp.runpp(net := eldnetworks.to_net(model), numba=False, tolerance_mva=1e-10)
    found = (
        pyo.value(model.network.voltage_deviation),
        eldnetworks.grid_state(model)[0].voltage_deviation,
    )
    assert found == pytest.approx([abs(net.res_bus.vm_pu[[1, 2]] - 1).sum()] * 2)


def test_the_report_lists_the_voltages_of_the_generators_however_they_are_numbered():
    units = [dataclasses.replace(u, bus=bus) for u, bus in zip(UNITS, (1, 4), strict=True)]
    system = eldmodel.System(units, 24, network=eldmodel.Network(substation(), flow="ac"))
    result = study.solve(system.replace(taps=[Tap("trafo 0", 0.9, 1.1)]), "ipopt")
    names = [row[0] for row in grid_tables(result.grid, result.case)[2].rows]
    assert names == ["voltage at bus 0, pu", "voltage at bus 3, pu", "ratio of trafo 0"]
