"""A search space with no budget, judged by Pyomo and by the audit."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
import eldsolvers
import own_models
from eldmodel.feasibility import block_breaches


def scattered(space, count):
    return space.rng.uniform(space.lower, space.upper, (count, space.size))


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("gaing6", {}),
        ("multifuel10", {}),
        ("deed5", {"weight": 0.5}),
        ("chp4", {}),
        ("ieee30", {"flow": "dc"}),
        ("ieee30", {"flow": "losses"}),
        ("ieee30", {"flow": "ac"}),
    ],
)
def test_a_repaired_point_loads_as_a_feasible_one_with_its_objective(case, settings):
    model = eldmodel.build_model(eldmodel.load(case, **settings))
    space = eldsolvers.search_space(model)
    points = space.repair(scattered(space, 3))
    for point, objective in zip(points, space.evaluate(points), strict=True):
        space.load(point)
        assert pyo.value(model.objective) == pytest.approx(objective, rel=1e-8)
        assert not list(block_breaches(model, 1e-6))


def test_it_has_no_budget_and_loads_a_point_that_is_not_feasible():
    model = eldmodel.build_model(eldmodel.load("ws3"))
    space = eldsolvers.search_space(model)
    assert np.isfinite(space.evaluate(scattered(space, 150_000))).all()
    assert space.remaining > 10**9
    space.load(space.lower)
    assert [p.value for p in model.p.values()] == pytest.approx(space.lower)
    assert space.evaluate(space.lower) > pyo.value(model.cost) + 1e6
    with pytest.raises(eldsolvers.HeuristicError, match="one point"):
        space.load([space.lower])


def test_a_pickled_space_is_of_the_model_as_it_was():
    model = own_models.profit()
    space = eldsolvers.search_space(model, seed=3)
    points = space.repair(scattered(space, 4))
    next(model.component_data_objects(pyo.Var)).fix(0)
    copy = pickle.loads(pickle.dumps(space))
    assert copy.evaluate(points) == pytest.approx(space.evaluate(points))
    copy.load(points[0])
    assert pyo.value(copy.model.profit) == pytest.approx(-space.evaluate(points[0]))


def test_a_model_with_no_feasible_point_is_refused():
    model = eldmodel.build_model(eldmodel.load("ws3"))
    model.demand[1] = 5000
    with pytest.raises(eldsolvers.HeuristicError, match="feasible"):
        eldsolvers.search_space(model)
