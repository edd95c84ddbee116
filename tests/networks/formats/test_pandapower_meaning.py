"""A pandapower net means what `rundcopp` and `runopp` take it to mean."""

import copy

import numpy as np
import pandapower as pp
import pytest

import eldmodel
import eldnetworks
from eldmodel import DataError, DataWarning, Unit
from eldmodel.study import solve as solve_case
from grids import awkward_net, awkward_units, model_on, solve

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")
TIGHT = {"PDIPM_COMPTOL": 1e-9, "PDIPM_COSTTOL": 1e-9, "PDIPM_GRADTOL": 1e-8}
ENDS = ("from", "to")
EMPTY = pp.create_empty_network()


def case_of(net, folder, **options):
    pp.to_json(net, str(folder / "net.json"))
    return eldmodel.load(folder / "net.json", **options)


def feeder(load, price=50, km=5, max_i_ka=0.2, grid=(), **line):
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, 1, km, 0.3, 0.3, 0, max_i_ka, **line)
    pp.create_load(net, 1, load)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **dict(grid)), "ext_grid", price)
    return net


def add(net, kind, bus, low, high, price, mvar=0.0, square=0.0, **more):
    limits = {"min_p_mw": low, "max_p_mw": high, "min_q_mvar": -mvar, "max_q_mvar": mvar}
    more = {"controllable": True, "p_mw": (low + high) / 2} | limits | more
    index = getattr(pp, f"create_{kind}")(net, bus, **more)
    pp.create_poly_cost(net, index, kind, price, cp2_eur_per_mw2=square)


def varied_net(seed, rated):
    """A ring and a spur, which may be an island. Each flag and element comes by chance."""
    rng, net = np.random.default_rng(seed), copy.deepcopy(EMPTY)

    def maybe(chance=0.5):
        return bool(rng.random() < chance)

    pp.create_buses(net, 6, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    for ends in ((0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (4, 5)):
        rating = {"max_loading_percent": rng.uniform(60, 100)} if rated and maybe() else {}
        pp.create_line_from_parameters(net, *ends, rng.uniform(1, 4), 0.2, 0.3, 10, 0.2, **rating)
    apart = maybe(0.4)
    net.line.loc[4, "in_service"] = not apart
    for bus in (1, 2, 3, 5):
        pp.create_load(net, bus, rng.uniform(0.5, 2), 0.2, scaling=rng.choice([1, 0.8]))
    for bus in (0, 4) if apart or maybe() else (0,):
        limits = {"min_p_mw": -4, "max_p_mw": 12} if bus or maybe() else {}
        index = pp.create_ext_grid(net, bus, 1.01, controllable=bool(bus) or maybe(), **limits)
        pp.create_poly_cost(net, index, "ext_grid", rng.uniform(20, 40), cp2_eur_per_mw2=0.5)
    flags = {"controllable": maybe(0.7), "vm_pu": 1.01, "scaling": rng.choice([1, 0.5])}
    add(net, "gen", 2, 0, 4, rng.uniform(10, 50), 6, 1, **flags)
    add(net, "sgen", 5, 0, 3, rng.uniform(0, 50), 0.5, controllable=True, in_service=maybe(0.8))
    pp.create_sgen(net, 1, 0.9, min_p_mw=0, max_p_mw=rng.choice([0.4, 2]), controllable=False)
    if maybe():
        add(net, "load", 1, 0.5, 3, -rng.uniform(10, 60), 0.3, -rng.choice([0, 2]))
    if maybe():
        add(net, "storage", 3, -1, 2, -rng.uniform(10, 60), 0.3, max_e_mwh=5)
    if maybe():
        mvar = {f"{side}_q_{end}_mvar": q for side, q in (("min", -1), ("max", 1)) for end in ENDS}
        sent = rng.choice([-1, 1])
        pp.create_dcline(net, 1, 5, sent, 3, 0.02, 1.01, 1.01, max_p_mw=2, **mvar)
        pp.create_poly_cost(net, 0, "dcline", rng.uniform(0, 2))
    if maybe(0.3):
        pp.create_xward(net, 3, 0.3, 0.1, 0.1, 0.0, 1, 20, 1.0)
    return net


@pytest.mark.parametrize("seed", range(8))
def test_a_varied_net_has_the_cost_and_prices_of_rundcopp(tmp_path, seed):
    net = varied_net(seed, rated=True)
    model = eldmodel.build_model(case_of(net, tmp_path))
    results = solve(model, rel_gap=1e-9)
    pp.rundcopp(net, **TIGHT)
    assert results.extra_info.status == "optimal"
    assert results.incumbent_objective == pytest.approx(net.res_cost, abs=1e-4)
    buses = results.extra_info.grid[0].buses[:6]
    assert [bus.price for bus in buses] == pytest.approx(list(net.res_bus.lam_p), abs=1e-2)
    pp.rundcpp(written := eldnetworks.to_net(model), numba=False)
    given = [model.p[f"ext_grid {k}", 1].value for k in net.ext_grid.index]
    assert list(written.res_ext_grid.p_mw) == pytest.approx(given, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_varied_net_has_the_cost_of_runopp(tmp_path, seed):
    net = varied_net(seed, rated=False)
    model = eldmodel.build_model(case_of(net, tmp_path, flow="ac"))
    results = solve(model, rel_gap=1e-3)
    pp.runopp(net, numba=False, **TIGHT)
    assert results.incumbent_objective == pytest.approx(net.res_cost, abs=2e-3)
    assert results.objective_bound <= net.res_cost + 2e-3
    found = solve(model.clone(), "eld.de", solver_options={"evaluations": 10_000})
    assert found.incumbent_objective == pytest.approx(net.res_cost, abs=0.05)
    pp.runpp(written := eldnetworks.to_net(model), numba=False)
    given = [model.p[f"ext_grid {k}", 1].value for k in net.ext_grid.index]
    assert list(written.res_ext_grid.p_mw) == pytest.approx(given, abs=1e-4)


def test_a_branch_without_a_loading_limit_has_none(tmp_path):
    net = feeder(10, price=10)
    add(net, "sgen", 1, 0, 50, 40)
    assert solve_case(case_of(net, tmp_path)).cost == pytest.approx(100)
    (state,) = solve_case(case_of(net, tmp_path, flow="losses")).grid
    assert "line 0" in [notice.unit for notice in state.notices]


@pytest.mark.parametrize("load", [0.0, 0.1])
@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_an_external_grid_takes_any_export(tmp_path, flow, load):
    net = feeder(load)
    add(net, "sgen", 1, 0, 5, 1)
    system = case_of(net, tmp_path, flow=flow)
    pp.rundcopp(net) if flow == "dc" else pp.runopp(net, numba=False)
    result = solve_case(system, gap=1e-5)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(net.res_cost, rel=1e-4)


def test_demand_needs_a_load_to_scale(tmp_path):
    with pytest.raises(DataError, match="no load to scale to a demand of 3 MW"):
        solve_case(case_of(feeder(0), tmp_path, demand=3))


def test_a_case_without_limits_is_exported_drawn_and_searched(tmp_path):
    net = feeder(2)
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[-9, 0, 5], [0, 9, 50]])
    add(net, "sgen", 1, 0, 5, 10)
    system = case_of(net, tmp_path)
    assert eldmodel.load(eldmodel.export(system, tmp_path / "copy")).units == system.units
    result = solve_case(system)
    assert result.cost == pytest.approx(20)
    result.save(tmp_path / "result")
    found = solve_case(system, "de", options={"seed": 1, "evaluations": 2000})
    assert found.cost == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("controllable", [False, True])
def test_an_external_grid_keeps_its_voltage_unless_controllable(tmp_path, controllable):
    net = feeder(1, 0, 20, 1, {"vm_pu": 1.02, "controllable": controllable})
    add(net, "sgen", 1, 0, 30, -1)
    result = solve_case(case_of(net, tmp_path, flow="ac"), gap=0.9)
    assert (result.grid[0].buses[0].voltage_pu == pytest.approx(1.02)) != controllable


def test_a_slack_that_is_not_controllable_keeps_its_output(tmp_path):
    net = feeder(5)
    net.ext_grid.in_service = False
    add(net, "gen", 0, 0, 9, 10, p_mw=2, slack=True, controllable=False)
    add(net, "sgen", 1, 0, 10, 40)
    assert solve_case(case_of(net, tmp_path)).cost == pytest.approx(140)


def test_without_costs_the_generation_is_least(tmp_path):
    net = feeder(3)
    net.poly_cost = net.poly_cost.iloc[:0]
    with pytest.warns(DataWarning, match="each MW generated costs 1"):
        system = case_of(net, tmp_path)
    assert solve_case(system).cost == pytest.approx(3)


def test_a_rating_that_binds_under_ac_is_said_to_differ(tmp_path):
    net = feeder(10, price=10, max_loading_percent=100)
    add(net, "sgen", 1, 0, 50, 40)
    assert "runopp limits the current" in solve_case(case_of(net, tmp_path, flow="ac")).message


def test_a_line_without_reactance_has_an_ac_flow(tmp_path):
    net = feeder(2)
    net.line.x_ohm_per_km = 0.0
    pp.runpp(net, init="flat", numba=False)
    result = solve_case(case_of(net, tmp_path, flow="losses"))
    assert result.dispatch[0][0] == pytest.approx(net.res_ext_grid.p_mw[0])


def test_what_no_slack_reaches_is_left_out_with_a_warning():
    net = awkward_net()
    pp.create_load(net, 41, 1)
    with pytest.warns(DataWarning, match="no slack reaches bus 41"):
        model_on(net, awkward_units(), 100, "dc")


def test_a_controllable_load_without_a_unit_scales_like_any_other():
    net = feeder(4)
    add(net, "load", 0, 0, 2, -60)
    model = model_on(net, [Unit("a", 0, 20, cost_lin=1, bus=0)], 10, "dc", buses="index")
    assert solve(model).incumbent_objective == pytest.approx(10)
    assert list(eldnetworks.to_net(model).load.p_mw) == pytest.approx([8, 2])


@pytest.mark.parametrize(("flow", "solver"), [("dc", "exact"), ("dc", "de"), ("losses", "exact")])
def test_two_external_grids_without_limits_share_the_load(tmp_path, flow, solver):
    net = feeder(5, price=10)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 20)
    net.poly_cost.cp2_eur_per_mw2 = 2.0
    options = {"seed": 1, "evaluations": 2000} if solver == "de" else {}
    result = solve_case(case_of(net, tmp_path, flow=flow), solver, options=options)
    pp.rundcopp(net) if flow == "dc" else pp.runopp(net, numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-4)
