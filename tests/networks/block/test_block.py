import copy
import dataclasses

import pandapower as pp
import pyomo.environ as pyo
import pytest

import eldmodel
import eldnetworks
from eldmodel import DataError, Unit
from eldsolvers import SolverError, UnsupportedModelError
from eldsolvers.exact.dc.limits import LineLimits
from grids import awkward_net, awkward_units, five_buses, model_on, scip_optimum, solve, stored_net


@pytest.fixture
def five(tmp_path):
    return lambda flow: eldmodel.build_model(eldmodel.load(five_buses(tmp_path), flow=flow))


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_scip_solves_the_block_to_the_same_optimum(five, flow):
    model = five(flow)
    gap = 1e-3 if flow == "ac" else 1e-5
    expected = scip_optimum(model, gap)
    assert solve(model).incumbent_objective == pytest.approx(expected, rel=2 * gap)
    assert not eldnetworks.grid_state(model)[0].violations


@pytest.mark.parametrize("flow", ["dc", "losses"])
def test_a_copy_is_a_model_of_its_own(five, flow):
    model = five(flow)
    cost = solve(model).incumbent_objective
    for twin in (model.clone(), copy.deepcopy(model)):
        twin.demand[1] = 200
        assert solve(twin).incumbent_objective < cost - 100
    assert solve(model).incumbent_objective == pytest.approx(cost)


def test_a_network_replaces_the_balance_or_another_network():
    model = eldmodel.build_model(eldmodel.load("ieee30", without="losses"))
    for flow, optimum in (("dc", 1164.4927), ("losses", 1207.4995)):
        eldnetworks.attach(model, stored_net("case_ieee30"), flow=flow)
        assert solve(model).incumbent_objective == pytest.approx(optimum, abs=1e-4)
    model.balance.activate()
    with pytest.raises(UnsupportedModelError, match=r"balance\[1\] is active"):
        solve(model)
    model.network.deactivate()
    assert solve(model).incumbent_objective == pytest.approx(1164.4927, abs=1e-4)


def test_a_failed_attach_leaves_the_model_as_it_was():
    model = eldmodel.build_model(eldmodel.load("ieee30"))
    with pytest.raises(DataError, match="flow must be one of"):
        eldnetworks.attach(model, "pandapower:case_ieee30", flow="DC")
    assert solve(model).incumbent_objective == pytest.approx(1207.4995, abs=1e-4)


def _set_rating(model):
    model.network.rating["branch 5"] = 45


def _set_point(model):
    model.network.v_set["20"] = 0.99


def _limit_voltage(model):
    model.network.v_min["10"] = 1.0


def _limit_angle(model):
    angle = model.network.angle["40", 1]
    model.mine = pyo.Constraint(expr=angle >= angle.value + 0.2)


def _limit_flow(model):
    model.mine = pyo.Constraint(expr=model.network.flow["branch 3", 1] <= 34)


@pytest.mark.parametrize(
    ("flow", "edit"),
    [
        ("dc", _set_rating),
        ("dc", _limit_flow),
        ("dc", _limit_angle),
        ("dc", lambda m: m.network.line_limit["branch 2", 1].deactivate()),
        ("dc", lambda m: m.network.del_component("line_limit")),
        ("dc", lambda m: m.p["2", 1].fix(20)),
        ("losses", _set_point),
    ],
)
def test_an_edit_takes_effect(five, flow, edit):
    model = five(flow)
    if flow != "losses":
        model.network.rating["branch 2"] = 75
    before = solve(model).incumbent_objective
    edit(model)
    expected = scip_optimum(model, 1e-5)
    assert abs(expected - before) > 1e-4 * before
    assert solve(model).incumbent_objective == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("edit", "rises"),
    [
        (_limit_voltage, True),
        (lambda m: m.network.q["20", 1].fix(0), True),
        (lambda m: m.network.angle_max["branch 5"].set_value(3), True),
        (lambda m: m.network.line_limit.deactivate(), False),
        (lambda m: m.network.voltage_limit["30", 1].deactivate(), False),
    ],
)
def test_an_edit_takes_effect_under_ac(five, edit, rises):
    """Each answer is checked against the edited block, so it remains to see that the cost moves."""
    model = five("ac")
    before = solve(model, rel_gap=1e-4).incumbent_objective
    edit(model)
    change = solve(model, rel_gap=1e-4, time_limit=2).incumbent_objective - before
    assert change > 0.01 if rises else change < -0.01


def _move_unit(model):
    model.bus["4"] = "20"


def _bound_voltage(model):
    model.mine = pyo.Constraint(expr=model.network.v_squared["30", 1] >= 1)


@pytest.mark.parametrize(
    ("flow", "edit", "name"),
    [
        ("dc", _move_unit, r"bus\[4\]"),
        ("dc", lambda m: m.network.balance.deactivate(), r"network.balance\[1\]"),
        ("dc", lambda m: m.network.flow["branch 1", 1].set_value(m.p["1", 1]), "network.flow"),
        ("dc", lambda m: m.network.line_limit["branch 1", 1].set_value(m.p["1", 1] <= 9), "limit"),
        ("dc", lambda m: m.network.angle["30", 1].setub(0), r"angle\['30',1\]"),
        ("losses", _bound_voltage, "mine"),
        ("losses", lambda m: m.network.v_re["30", 1].fix(1), r"v_re\['30',1\]"),
        ("losses", lambda m: m.network.q["20", 1].setub(5), r"q\['20',1\]"),
        ("losses", lambda m: m.network.set_point["20", 1].deactivate(), "set_point"),
        ("ac", lambda m: m.network.v_im["30", 1].setlb(0), "v_im"),
    ],
)
def test_any_other_edit_is_refused_by_name(five, flow, edit, name):
    edit(model := five(flow))
    with pytest.raises(UnsupportedModelError, match=name):
        solve(model)


@pytest.mark.parametrize(("solver", "flow"), [("eld.bnb", "losses"), ("eld.lambda", "ac")])
def test_a_solver_that_cannot_take_a_flow_names_one_that_can(five, solver, flow):
    with pytest.raises(UnsupportedModelError, match=f"{solver} cannot .* eld.exact can"):
        solve(five(flow), solver)


def test_an_answer_that_pandapower_refutes_is_withheld(five, monkeypatch):
    monkeypatch.setattr(LineLimits, "can_bind", lambda self, keys: keys[:0])
    monkeypatch.setattr(LineLimits, "broken", lambda self, x: self.islands())
    with pytest.raises(SolverError, match=r"does not confirm.*branch 2"):
        solve(five("dc"))


def buses_of(net, labels, **options):
    units = [Unit(str(k), 0, 300, bus=bus) for k, bus in enumerate(labels)]
    layout = model_on(net, units, 100, "dc", **options).network.layout
    return [layout.grid.buses.name[bus] for bus in layout.siting.bus]


def test_buses_go_by_the_numbering_that_finds_the_generators():
    net = stored_net("case_ieee30")
    assert buses_of(net, [1, 2, 5, 13]) == buses_of(net, [0, 1, 4, 12]) == ["0", "1", "4", "12"]
    net.bus.loc[7, "name"] = "Reusens"
    assert buses_of(net, ["Reusens"]) == ["7"]


def test_two_numberings_that_fit_differently_need_a_choice():
    net = stored_net("case9")
    with pytest.raises(DataError, match="both as index and as"):
        buses_of(net, [1, 2])
    assert buses_of(net, [1, 2], buses="index") == buses_of(net, ["index:1", "index:2"])
    assert buses_of(net, [1, 2], buses="name") == ["0", "1"]
    assert buses_of(net, [None, None], buses={"0": 2, "1": 0}) == ["2", "0"]


@pytest.mark.parametrize(
    ("bus", "message"),
    [
        (99, "bus 99, which is unknown"),
        (40, "out of service"),
        (None, "no bus"),
    ],
)
def test_a_unit_at_no_bus_of_the_grid_is_named(bus, message):
    *units, last = awkward_units()
    with pytest.raises(DataError, match=f"unit d .*{message}"):
        model_on(awkward_net(), [*units, dataclasses.replace(last, bus=bus)], 100, "dc")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: eldnetworks.attach(m, "pandapower:case9", buses=[0, 1]), "buses must"),
        (lambda m: eldnetworks.attach(m, "pandapower:case9", "dc", security="no"), "true or false"),
        (lambda m: eldmodel.load("ieee30", network={"bus": []}), "not a dict"),
        (eldnetworks.kron_losses, "takes a System"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(five, call, message):
    with pytest.raises(DataError, match=message):
        call(five("dc"))


def test_an_ac_answer_is_written_with_its_voltages():
    model = eldmodel.build_model(eldmodel.load("pandapower:case9", flow="ac"))
    with pytest.raises(DataError, match="solve the model first"):
        eldnetworks.to_net(model)
    (state,) = solve(model, rel_gap=1e-3).extra_info.grid
    pp.runpp(net := eldnetworks.to_net(model), numba=False)
    assert list(net.res_bus.vm_pu) == pytest.approx([bus.voltage_pu for bus in state.buses])
    assert net.res_ext_grid.p_mw[0] == pytest.approx(model.p["ext_grid 0", 1].value)
