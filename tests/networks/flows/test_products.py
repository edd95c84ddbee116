import numpy as np
import pytest

import eldmodel
from eldnetworks.flows.cuts import (
    Region,
    current_cuts,
    eigenvector_cuts,
    product_limits,
    region_cuts,
)
from eldnetworks.flows.products import FreeControls, Products
from eldnetworks.formats.opening import open_network
from grids import awkward_net

PERIODS = 2
NONE = np.zeros(0)


@pytest.fixture(scope="module", params=["ieee30", "awkward"])
def products(request):
    net = awkward_net() if request.param == "awkward" else eldmodel.load("ieee30").network.source
    return Products([open_network(net).grid] * PERIODS, FreeControls(), phased=[0, 2])


def random_voltages(products, rng, spread):
    turns = np.exp(1j * rng.uniform(-spread, spread, products.buses))
    return rng.uniform(0.8, 1.2, products.buses) * turns


def region_about(products, voltage, rng):
    """Some limits are met exactly, where a wrong cut would show."""
    voltage = np.append(voltage, 1.0)
    values = abs(voltage), np.angle(voltage[products.first] * np.conj(voltage[products.second]))
    ranges = (
        value + [[-reach], [reach]] * rng.choice([0, 0.1, 1], (2, len(value)))
        for value, reach in zip(values, (0.3, 2.0), strict=True)
    )
    return Region(*ranges, np.zeros((2, 0)))


def test_powers_and_currents_are_linear_in_the_products(products):
    grid, lines = products.grid, products.grid.branches
    voltages = random_voltages(products, np.random.default_rng(0), np.pi)
    w, by_period = products.at(voltages, NONE), voltages.reshape(PERIODS, -1)
    injections = np.concatenate([grid.injections(voltage) for voltage in by_period])
    assert products.injections() @ w * grid.base_mva == pytest.approx(injections)
    one, other = by_period[:, lines.from_bus], by_period[:, lines.to_bus]
    currents = np.ravel(
        [lines.y_ff * one + lines.y_ft * other, lines.y_tf * one + lines.y_tt * other]
    )
    assert products.flows() @ w == pytest.approx(np.ravel([one, other]) * np.conj(currents))
    assert products.currents() @ w == pytest.approx(abs(currents) ** 2)


@pytest.mark.parametrize("largest", [2, 3, 40])
def test_cliques_cover_the_branches_and_their_cuts_hold(products, largest):
    rng, tables = np.random.default_rng(largest), products.cliques(largest)
    covered = {
        (i, j) for table in tables for clique in table.tolist() for i in clique for j in clique
    }
    assert covered >= set(zip(*products.ends.tolist(), strict=True))
    points = np.array(
        [products.at(random_voltages(products, rng, np.pi), NONE) for _ in range(20)]
    ).T
    wrong = rng.normal(size=products.size)
    for table in tables:
        cuts = eigenvector_cuts(products.grams(table), table.shape[1], wrong)
        assert table.shape[1] <= largest
        assert (cuts @ points).min() > -1e-9
        assert (cuts @ wrong).max() < 0


@pytest.mark.parametrize("seed", range(10))
def test_a_region_keeps_every_voltage_in_it(products, seed):
    rng = np.random.default_rng(seed)
    voltage = random_voltages(products, rng, rng.choice([0.1, np.pi]))
    region, w = region_about(products, voltage, rng), products.at(voltage, NONE)
    least, most = product_limits(products, region)
    assert np.clip(w, least, most) == pytest.approx(w, rel=1e-9)
    rows, limit = region_cuts(products, region)
    assert -1e-12 < (rows @ w - limit).min() < 1e-12
    node, rating = products.ends.ravel(), abs(products.flows() @ w)
    rows, limit = current_cuts(products.currents(), node, rating, region)
    assert abs(((rows @ w - limit) / (1 + rating**2)).min()) < 1e-7
