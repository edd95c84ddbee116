"""The check takes short cuts through a model, and must still find what Pyomo's `value` would."""

import math
import random

import pyomo.environ as pyo
import pytest

from eldmodel.feasibility import block_breaches


def scattered(rng):
    """Rows of every shape, some of them switched off, in a block, or named twice."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), initialize=lambda *_: rng.randint(-3, 3))
    model.limit = pyo.Param(range(2), initialize=lambda *_: rng.randint(-3, 3), mutable=True)
    model.part = pyo.Block(range(2))

    def row(*_):
        (a, b), limit = rng.sample(list(model.x.values()), 2), model.limit[rng.randrange(2)]
        body = rng.choice([a, 2 * a - b, limit * a * b, a**2 - abs(b), (a + 1) * (b - limit)])
        shapes = body <= limit, body >= 1, body == limit, body <= b, pyo.inequality(limit, body, 2)
        return shapes[rng.randrange(len(shapes))]

    for block in (model, *model.part.values()):
        block.rows = pyo.Constraint(range(8), rule=row)
        block.rows[rng.randrange(8)].deactivate()
    model.twice = pyo.Reference(model.part[:].rows[0])
    model.part[1].deactivate()
    return model


@pytest.mark.parametrize("seed", range(20))
def test_the_broken_rows_are_pyomos_and_in_its_order(seed):
    model = scattered(random.Random(seed))
    rows = model.component_data_objects(pyo.Constraint, active=True)
    expected = [(row, -row.slack()) for row in rows if row.slack() < 0]
    assert expected
    assert list(block_breaches(model, 1e-6)) == expected


@pytest.mark.parametrize("value", [math.inf, math.nan, None, -1.0])
def test_an_inequality_without_a_finite_value_is_broken(value):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=model.x**0.5 >= 0)
    model.x.set_value(value, skip_validation=True)
    assert list(block_breaches(model, 1e-6)) == [(model.row, math.inf)]
