"""Each component of a network's block is edited: that is honoured, or else refused by name."""

import math

import pyomo.environ as pyo
import pytest

import eldmodel
import eldnetworks
from eldmodel import DataError
from eldmodel.study.cases.opening import open_case
from eldnetworks.block import dc
from eldsolvers import UnsupportedModelError
from eldsolvers.reading.model import read_model
from eldsolvers.strategy import lazy_rows
from equipped_systems import equipped
from grids import five_buses, scip_optimum, solve

LIMITS = ("line_limit", "angle_limit", "voltage_limit", "outage_limit")
SIDE = (  # an island, and a DC line to it
    ("     5 4  15", "     5 2  15"),
    ("    40  5 0.02 0.08 0     50 0 0 0    0 1 -360 360;\n", ""),
    ("mpc.gencost", "mpc.dcline = [40 5 1 0 0 0 0 1 1 0 9 -9 9 -9 9 0 0];\nmpc.gencost"),
)


def built(folder, *changes, **options):
    return eldmodel.build_model(eldmodel.load(five_buses(folder, *changes), **options))


def first(component):
    return next(iter(component.values()))


def drop_first(component):
    del component[next(iter(component))]


def remove(component):
    component.parent_block().del_component(component)


def unusual_edits(component):
    """Return the edits that the manual does not allow."""
    name, flow = component.local_name, component.parent_block().layout.flow
    if component.ctype is pyo.Constraint:
        off = [remove, drop_first, lambda c: c.deactivate(), lambda c: first(c).deactivate()]
        return [lambda c: first(c).set_value(first(c).body <= 1), *off * (name not in LIMITS)]
    if component.ctype is pyo.Var:
        held = [lambda v: first(v).fix(0.5), lambda v: first(v).setub(0.5)]
        whole = [lambda v: setattr(first(v), "domain", pyo.Integers)]
        return [remove, drop_first, *whole, *held * ((name, flow) != ("q", "ac"))]
    return {
        pyo.Expression: [remove, drop_first, lambda e: first(e).set_value(0)],
        pyo.Param: [remove, drop_first],
        pyo.ExternalFunction: [],
        pyo.Set: [remove, lambda s: s.add("more")],
    }[component.ctype]


@pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")
@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_an_edit_that_the_manual_does_not_allow_is_refused(tmp_path, flow):
    model = built(tmp_path, *SIDE, flow=flow, security=flow == "dc")
    read_model(model.clone())
    for name, component in model.network.component_map().items():
        for edit in unusual_edits(component):
            edit((copy := model.clone()).network.component(name))
            with pytest.raises(UnsupportedModelError, match=name):
                read_model(copy)


def setting(name, index, value):
    return lambda block: block.component(name).__setitem__(index, value)


def lifting(name):
    return lambda block: block.component(name).deactivate()


TIGHT = "-20  20", "-20   3"
LOW = "120 30 2 10 1 1 0 230 1 1.1 0.9", "120 30 2 10 1 1 0 230 1 "
RATINGS = [(f" {mva} 0 0 0", "   0 0 0 0") for mva in (150, 90, 100)]
# Each has its flows, the edit, and the same in the file. Any more changes are made to both.
AFRESH = {
    "rating": ("dc ac", setting("rating", "branch 2", 70), [(" 90 0 0", " 70 0 0")]),
    "angle_max": ("dc ac", setting("angle_max", "branch 5", 3), [TIGHT]),
    "angle_min": ("dc ac", setting("angle_min", "branch 5", 5.3), [("-20  20", "5.3  20")]),
    "v_set": ("losses", setting("v_set", "10", 1.01), [("-150 1.04", "-150 1.01")]),
    "v_min": ("ac", setting("v_min", "30", 1.06), [(LOW[0], LOW[1] + "1.1 1.06")]),
    "v_max": ("ac", setting("v_max", "10", 0.91), [("1.1 0.9;\n    20", "0.91 0.9;\n    20")]),
    "q_min": ("ac", setting("q_min", "10", 60), [("150 -150", "150 60")]),
    "q_max": ("ac", setting("q_max", "40", -5), [("5  30  -30", "5  -5  -30")]),
    "line_limit": ("dc ac", lifting("line_limit"), RATINGS),
    "angle_limit": ("dc ac", lifting("angle_limit"), [("-20   3", "0 0")], TIGHT),
    "voltage_limit": (
        "ac",
        lambda block: block.voltage_limit["30", :].deactivate(),
        [(LOW[0], LOW[1] + "2 0")],
    ),
}


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_an_edit_gives_the_optimum_of_a_file_that_says_the_same(tmp_path, flow):
    block = built(tmp_path, flow=flow).network
    names = [name for name, (flows, *_) in AFRESH.items() if flow in flows]
    assert set(names) == {
        *block.component_map(pyo.Param),
        *set(block.component_map()) & set(LIMITS),
    }

    def optimum(model):
        return solve(model, rel_gap=0.5 if flow == "ac" else 1e-7).incumbent_objective

    for name in names:
        _, edit, changes, *shared = AFRESH[name]
        before = optimum(model := built(tmp_path, *shared, flow=flow))
        edit(model.network)
        wanted = optimum(built(tmp_path, *shared, *changes, flow=flow))
        assert optimum(model) == pytest.approx(wanted, rel=1e-6), name
        assert abs(wanted - before) > 1e-5 * before, name


def one_by_one(block):
    for (_, lost, _), row in block.outage_limit.items():
        if lost == "branch 1":
            row.deactivate()


def all_but_one(block):
    block.outage_limit.deactivate()
    block.outage_limit["branch 2", "branch 1", 2].activate()


def off_and_on(block):
    block.outage_limit.deactivate()
    block.outage_limit.activate()


OUTAGE_EDITS = {
    "whole": lifting("outage_limit"),
    "deleted": lambda block: block.del_component("outage_limit"),
    "cleared": lambda block: block.outage_limit.clear(),
    "one row": lambda block: block.outage_limit["branch 2", "branch 1", 2].deactivate(),
    "one deleted": lambda block: block.outage_limit.__delitem__(("branch 2", "branch 1", 2)),
    "if it is there": lambda block: [
        block.outage_limit[key].deactivate()
        for key in [("branch 2", "branch 1", 2), ("branch 1", "branch 1", 2)]
        if key in block.outage_limit
    ],
    "a slice": lambda block: block.outage_limit[:, "branch 1", :].deactivate(),
    "a period": lambda block: block.outage_limit[..., 1].deactivate(),
    "a loop": one_by_one,
    "all but one": all_but_one,
    "off and on": off_and_on,
    "rating": setting("rating", "branch 2", 110),
    "line_limit": lifting("line_limit"),
}


@pytest.fixture
def secure(tmp_path, monkeypatch):
    def build(lazy):
        if lazy:
            monkeypatch.setattr(dc, "MOST_OUTAGE_TERMS", 0)
            monkeypatch.setattr(lazy_rows, "_FEW_ENTRIES", 0)
        return built(tmp_path, security=True, demand=[200, 220])

    return build


@pytest.mark.parametrize("name", OUTAGE_EDITS)
def test_outage_limits_are_edited_alike_whether_or_not_they_are_written(secure, name):
    models = secure(lazy=False), secure(lazy=True)
    assert len(models[0].network.outage_limit) > len(models[1].network.outage_limit) == 0
    for model in models:
        OUTAGE_EDITS[name](model.network)
    wanted = scip_optimum(models[0])
    for model in (models[0], models[1].clone()):
        assert solve(model).incumbent_objective == pytest.approx(wanted, rel=1e-6)
        assert {len(state.violations) for state in eldnetworks.grid_state(model)} == {0}
    found = solve(models[1], "eld.de", solver_options={"evaluations": 3000})
    assert found.incumbent_objective == pytest.approx(wanted, rel=2e-3)


def test_only_an_edit_writes_the_rows_and_a_study_sees_it(secure):
    model = secure(lazy=True)
    solve(model)
    assert not len(model.network.outage_limit) + len(
        eldmodel.reformulate(model).network.outage_limit
    )
    digests = {open_case(model).digest()}
    for name in ("one row", "whole"):
        OUTAGE_EDITS[name](model.network)
        digests.add(open_case(model).digest())
    assert len(digests) == 3


def within_another(model):
    outer = pyo.ConcreteModel()
    outer.inner = model
    return outer


def test_what_would_be_lost_is_refused(secure, tmp_path):
    with pytest.raises(UnsupportedModelError, match=r"inner.network.outage_limit has rows"):
        solve(within_another(secure(lazy=True)))
    model = secure(lazy=True)
    model.network.outage_limit["branch 2", "branch 1", 1] = model.p["1", 1] <= 9
    with pytest.raises(UnsupportedModelError, match="was replaced"):
        solve(model)
    model = built(tmp_path)
    model.del_component("demand")
    model.demand = pyo.Var(model.periods, initialize=200)
    with pytest.raises(UnsupportedModelError, match="demand was deleted, replaced"):
        solve(model)
    eldnetworks.attach(model, five_buses(tmp_path), "dc")
    with pytest.raises(UnsupportedModelError, match=r"demand\[1\] is a variable"):
        solve(model)
    with pytest.raises(DataError, match="has no bus"):
        eldnetworks.attach(eldmodel.build_model(equipped(1, ["storage"])), five_buses(tmp_path))


@pytest.mark.parametrize("flow", ["losses", "ac"])
def test_krons_loss_is_not_taken_for_that_of_a_load_flow(tmp_path, flow):
    model = built(tmp_path, flow=flow)
    model.objective.expr += 50 * model.loss[1]
    with pytest.raises(UnsupportedModelError, match=r"loss\[1\] is Kron's formula"):
        solve(model)


@pytest.mark.parametrize(("name", "degrees"), [("angle_min", -5), ("angle_max", math.inf)])
def test_an_ac_angle_limit_can_neither_appear_nor_vanish(tmp_path, name, degrees):
    model = built(tmp_path, ("-20  20", "-360 20"), flow="ac")
    model.network.component(name)["branch 5"] = degrees
    with pytest.raises(DataError, match="branch 5"):
        solve(model)
