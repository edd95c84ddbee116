"""Heuristics on a network. Every answer there is confirmed by pandapower's load flow."""

import dataclasses

import pytest

import eldmodel
from eldsolvers.heuristics import METHODS
from random_systems import dispatch_of, solve


def on_flow(flow):
    system = eldmodel.load("ieee30")
    return system.replace(network=dataclasses.replace(system.network, flow=flow))


@pytest.mark.parametrize("handling", ["repair", "slack", "penalty"])
@pytest.mark.parametrize("name", ["de", "pso", "memetic"])
def test_load_flow_losses(name, handling):
    system = eldmodel.load("ieee30")
    model = eldmodel.build_model(system)
    results = solve(model, name, handling=handling, evaluations=10_000)
    assert eldmodel.audit(system, dispatch_of(model)).feasible
    assert 1207.4994 <= results.incumbent_objective <= 1207.4995 * 1.1


@pytest.mark.parametrize(("without", "optimum"), [((), 1207.4995), (("valve-points",), 1012.6499)])
def test_memetic_reaches_the_optimum_with_losses(without, optimum):
    model = eldmodel.build_model(eldmodel.load("ieee30").without(*without))
    found = solve(model, "memetic", evaluations=20_000).incumbent_objective
    assert found == pytest.approx(optimum, rel=1e-6)


def test_periods_ramps_zones_and_a_fixed_unit_with_losses():
    system = eldmodel.load("ieee30")
    units = [dataclasses.replace(unit, ramp_up=15, ramp_down=15) for unit in system.units]
    units[0] = dataclasses.replace(units[0], zones=[(120, 135)])
    system = system.replace(units=units, demand=[220, 280, 330, 300])
    model = eldmodel.build_model(system)
    model.p[units[2].name, 2].fix(30)
    for name in ("de", "memetic"):
        solve(model, name, evaluations=2000)
        assert eldmodel.audit(system, dispatch_of(model)).feasible
        assert dispatch_of(model)[1][2] == 30


@pytest.mark.parametrize("name", [method.name.removeprefix("eld.") for method in METHODS])
def test_a_congested_dc_line_is_respected(name):
    model = eldmodel.build_model(on_flow("dc"))
    free = solve(model).incumbent_objective
    model.network.rating[model.network.lines.first()] = 50
    optimum = solve(model).incumbent_objective
    found = solve(model, name, evaluations=10_000).incumbent_objective
    assert free + 1 < optimum <= found * (1 + 1e-6) <= optimum * 1.1
