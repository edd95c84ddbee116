"""A MATPOWER file means what MATPOWER takes it to mean."""

import math

import numpy as np
import pytest

import eldmodel
import eldnetworks
from eldmodel import DataError, DataWarning
from eldmodel.study import solve as solve_case
from eldnetworks.formats.opening import open_network
from grids import scip_optimum, solve

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")

CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN, LAM_P, LAM_Q, MU_VMAX, MU_VMIN] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;      %% in Volts
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def bus(number, kind, mw=0, mvar=0):
    return [number, kind, mw, mvar, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95]


def branch(first, second, rating=0, r=0.01, x=0.1):
    return [first, second, r, x, 0, rating, 0, 0, 0, 0, 1, -360, 360]


def add_generator(case, at, price, low=0, high=200, mvar=(-100, 100)):
    case["gen"].append([at, 0, 0, mvar[1], mvar[0], 1, 100, 1, high, low])
    case["gencost"].append([2, 0, 0, 2, price, 0])


@pytest.fixture
def three():
    """A triangle. Its line 1-3 binds, so that each generator gives 60 MW, for 1800 $/h."""
    case = {"bus": [bus(1, 3), bus(2, 2), bus(3, 1, 120, 20)], "gen": [], "gencost": []}
    add_generator(case, 1, 10)
    add_generator(case, 2, 20)
    return case | {"branch": [branch(1, 2), branch(2, 3), branch(1, 3, 60)]}


@pytest.fixture
def load(tmp_path):
    def load(case, statements="", **options):
        text = "mpc.baseMVA = 100;\n"
        for field, rows in case.items():
            text += f"mpc.{field} = [{';'.join(' '.join(map(str, row)) for row in rows)}];\n"
        (tmp_path / "case.m").write_text(text + statements)
        return eldmodel.load(tmp_path / "case.m", **options)

    return load


def add_island(case):
    case["bus"] += [bus(4, 2), bus(5, 1, 50, 5)]
    case["branch"] += [branch(4, 5), branch(4, 5)]
    add_generator(case, 4, 40)


def test_units_are_converted_as_the_statements_say(three, load):
    three["bus"][2][2] = "300e3/2"
    three["branch"] = [branch(1, 2, r=1.21, x=12.1), branch(2, 3, r=1.21, x=12.1)]
    grid = open_network(load(three, CONVERSIONS).network.source).grid
    assert grid.buses.load[2] == pytest.approx(120 + 90j)
    assert grid.branches.impedance == pytest.approx([0.01 + 0.1j] * 2)


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_an_infinite_limit_is_none(three, load, flow):
    expected = solve_case(load(three, flow=flow), gap=1e-3).cost
    three["gen"][0][8] = "Inf"
    assert load(three).units[0].p_max == math.inf
    assert solve_case(load(three, flow=flow), gap=1e-3).cost == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_a_reference_bus_needs_no_generator(three, load, flow):
    three["gen"][0][7] = 0
    result = solve_case(load(three, flow=flow), gap=1e-3)
    assert result.cost == pytest.approx(20 * (120 + result.loss_mw[0]))
    assert result.grid[0].buses[1].angle_deg == 0


@pytest.mark.parametrize("flow", ["losses", "ac"])
def test_a_branch_may_have_no_reactance(three, load, flow):
    three["bus"].append(bus(4, 1, 10, 2))
    costs = []
    for x in (0, 1e-5):
        three["branch"][2:] = [branch(1, 3), branch(3, 4, 50, 1e-3, x)]
        costs.append(solve_case(load(three, flow=flow), gap=1e-3).cost)
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_each_island_balances_and_has_its_own_price(three, load):
    add_island(three)
    result = solve_case(load(three))
    assert result.cost == pytest.approx(1800 + 2000)
    buses = result.grid[0].buses
    assert [each.price for each in buses] == pytest.approx([10, 20, 30, 40, 40])
    assert [each.price_congestion for each in buses] == pytest.approx([0, 10, 20, 0, 0])
    found = solve_case(load(three), "de", options={"seed": 1, "evaluations": 2000})
    assert found.cost == pytest.approx(3800, rel=1e-3)
    (first, _) = eldmodel.audit(load(three), [60, 70, 40]).violations
    assert "island of bus 1 is 10 MW above" in first.detail
    three["branch"][2][5] = 0
    assert solve_case(load(three, security=True)).cost == pytest.approx(1200 + 2000)


def test_islands_have_losses_of_their_own(three, load):
    alone = solve_case(load(three, flow="losses")).cost
    add_island(three)
    result = solve_case(system := load(three, flow="losses"), gap=1e-4)
    assert result.status == "optimal"
    assert 50 < result.dispatch[0][2] < 50.2
    assert result.cost == pytest.approx(alone + 40 * result.dispatch[0][2])
    found = solve_case(system, "de", options={"evaluations": 1000})
    assert found.cost == pytest.approx(result.cost, rel=1e-4)
    with pytest.raises(DataError, match="islands"):
        eldnetworks.kron_losses(system)


@pytest.mark.parametrize("flow", ["dc", "losses", "ac"])
def test_a_dc_line_joins_islands(three, load, flow):
    add_island(three)
    three["dcline"] = [[1, 5, 1, 10, 0, 0, 0, 1, 1, 0, 30, -9, 9, -9, 9, 1, 0.1]]
    three["dclinecost"] = [[2, 0, 0, 2, 2, 0]]
    model = eldmodel.build_model(system := load(three, flow=flow))
    cost = solve(model, rel_gap=0.02).incumbent_objective
    assert eldnetworks.to_net(model)["dcline"][0, 3:5] == pytest.approx([30, 26])
    found = solve_case(system, "de", options={"evaluations": 2000})
    assert found.cost == pytest.approx(cost, rel=1e-3)
    if flow == "dc":
        assert cost == pytest.approx(1800 + 30 * (10 + 2) + 24 * 40)
        assert cost == pytest.approx(scip_optimum(model))
        kinds = [each.unit for each in eldmodel.audit(system, [90, 60, 20, -30, 30]).violations]
        assert "dcline 1" in kinds


@pytest.mark.parametrize(("mvar", "taken"), [((-15, 0), 15), ((-5, 5), -5)])
def test_a_dispatchable_load_keeps_its_power_factor_if_it_has_one(three, load, mvar, taken):
    three["branch"][2][5] = 0
    add_generator(three, 3, 35, -30, 0, mvar)
    model = eldmodel.build_model(load(three, flow="ac"))
    for solver, options in (("exact", {"gap": 1e-3}), ("de", {"evaluations": 5000})):
        solve(model, f"eld.{solver}", solver_options=options)
        assert eldnetworks.to_net(model)["gen"][2, 1:3] == pytest.approx([-30, -taken], abs=1e-2)


def test_a_cost_that_is_not_convex_is_said_to_differ(three, load):
    three["gencost"][0] = [1, 0, 0, 3, 0, 0, 100, 2000, 200, 2500]
    with pytest.warns(DataWarning, match="not convex"):
        load(three)


def test_reactive_costs_matter_only_where_there_is_reactive_power(three, load):
    three["gencost"] *= 2
    assert solve_case(load(three)).cost == pytest.approx(1800)
    with pytest.raises(DataError, match="costs of reactive power"):
        solve_case(load(three, flow="ac"))


@pytest.mark.parametrize(("flow", "rating"), [("dc", 60), ("losses", 0), ("ac", 0), ("ac", 60)])
def test_the_parts_of_a_price_sum_to_it(three, load, flow, rating):
    three["branch"][2][5] = rating
    three["bus"][2][11:] = 1.2, 0.8
    buses = solve_case(load(three, flow=flow), gap=0.02).grid[0].buses
    parts = np.array(
        [(each.price_energy, each.price_loss, each.price_congestion) for each in buses]
    )
    assert parts.sum(axis=1) == pytest.approx([each.price for each in buses])
    assert parts[:, 0] == pytest.approx(10, rel=1e-4)
    assert (parts[2, 1] > 0.05) == (flow != "dc")
    assert parts[2, 2] > 10 if rating else parts[:, 2] == pytest.approx(0, abs=1e-4)
