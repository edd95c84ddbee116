"""Fleets of offers are solved to the cost that a merit order, or trying every dispatch, gives."""

import itertools
import random

import pytest

from eldmodel import load, study

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")


def fleet(seed, count, is_convex):
    """Return the price of each whole MW of each unit, and the table of their steps."""
    rng, units, table = random.Random(seed), [], "unit,width,price\n"
    for name in range(count):
        prices = [rng.randint(-5, 60) for _ in range(rng.randint(1, 4))]
        steps = [(rng.randint(1, 4), price) for price in (sorted(prices) if is_convex else prices)]
        units.append([price for width, price in steps for _ in range(width)])
        table += "".join(f"G{name},{width},{price}\n" for width, price in steps)
    return units, table


@pytest.mark.parametrize("seed", range(3))
def test_rising_offers_clear_in_merit_order(saved, seed):
    units, table = fleet(seed, 12, is_convex=True)
    merit = sorted(itertools.chain(*units))
    whole = len(merit) // 2
    result = study.solve(load(saved(table), demand=whole + 0.5))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sum(merit[:whole]) + merit[whole] / 2, rel=1e-6)
    assert result.prices == pytest.approx([merit[whole]])


@pytest.mark.parametrize("seed", range(4))
def test_falling_offers_cost_the_least_of_all_dispatches(saved, seed):
    # All but one unit rest at a break point, so some optimum is in whole MW.
    units, table = fleet(seed, 4, is_convex=False)
    demand = sum(map(len, units)) // 2
    costs = {
        outputs: sum(sum(prices[:p]) for prices, p in zip(units, outputs, strict=True))
        for outputs in itertools.product(*(range(len(prices) + 1) for prices in units))
        if sum(outputs) == demand
    }
    system = load(saved(table), demand=demand)
    result = study.solve(system)
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(costs.values())))
    worst = max(costs, key=costs.get)
    assert study.verify(system, list(worst)).cost == pytest.approx(costs[worst])
