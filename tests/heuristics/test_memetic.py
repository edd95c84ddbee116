"""`memetic` reaches proved optima."""

import pytest

import eldmodel
from random_systems import random_system, solve


@pytest.mark.parametrize(
    ("case", "demand", "optimum"),
    [
        ("ws3", 850, 8234.0717),
        ("sinha13", 1800, 17963.8292),
        ("sinha13", 2520, 24169.9177),
        ("sinha40", 10500, 121412.5355),
        ("hota40", 10500, 121417.7275),
        ("gaing6", 1263, 15449.8995),
        ("gaing15", 2630, 32704.4501),
        ("kepco140", 49342, 1658002.7253),
        ("multifuel10", 2700, 623.8266),
    ],
)
def test_the_built_in_cases(case, demand, optimum):
    model = eldmodel.build_model(eldmodel.load(case, demand=demand))
    found = solve(model, "memetic", evaluations=50_000).incumbent_objective
    assert found == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_random_systems(seed):
    model = eldmodel.build_model(random_system(seed, units=2 + seed % 9))
    optimum = solve(model, gap=1e-8).incumbent_objective
    found = solve(model, "memetic", evaluations=30_000).incumbent_objective
    assert found == (None if optimum is None else pytest.approx(optimum, rel=1e-6))


def test_a_day():
    model = eldmodel.build_model(eldmodel.load("deed5"))
    assert 43103.7 <= solve(model, "memetic").incumbent_objective <= 43120.22 * 1.005
