"""The repair of on/off patterns, against enumeration, the audit and an independent MILP."""

from itertools import groupby, product

import numpy as np
import pyomo.environ as pyo
import pytest

import eldmodel
import eldsolvers
from eldmodel import study
from eldsolvers.plugin.builtin import HEURISTICS
from operated_systems import operated, optimum

pytestmark = pytest.mark.filterwarnings("ignore::eldmodel.DataWarning")

LIMITS, LOADS, RESERVE, START = [(30, 100), (20, 60), (10, 50)], [45, 125, 70, 100], 15, 40


def by_hand():
    """Carrión and Arroyo's one binary. A run lasts two periods, or to the end."""
    m = pyo.ConcreteModel()
    every = list(product(range(len(LOADS)), range(len(LIMITS))))
    m.on, m.p = pyo.Var(every, within=pyo.Binary), pyo.Var(every, bounds=(0, 100))
    m.paid, m.rows = pyo.Var(every, bounds=(0, None)), pyo.ConstraintList()
    for t, u in every:
        started = m.on[t, u] - (m.on[t - 1, u] if t else 0)
        m.rows.add(LIMITS[u][0] * m.on[t, u] - m.p[t, u] <= 0)
        m.rows.add(LIMITS[u][1] * m.on[t, u] >= m.p[t, u])
        m.rows.add(m.paid[t, u] >= START * started)
        if t + 1 < len(LOADS):
            m.rows.add(m.on[t + 1, u] >= started)
    for t, load in enumerate(LOADS):
        m.rows.add(sum(m.p[t, :]) == load)
        m.rows.add(sum(b * m.on[t, u] - m.p[t, u] for u, (_, b) in enumerate(LIMITS)) >= RESERVE)
    m.cost = pyo.Objective(expr=sum(m.paid[:, :]) + sum((u + 1) * m.p[t, u] for t, u in every))
    return m


def is_allowed(on):
    runs = ([len(list(run)) for up, run in groupby([*unit, 1]) if up][:-1] for unit in on.T)
    least, most = (on @ LIMITS).T
    carried = all(least <= LOADS) and all(most - RESERVE >= LOADS)
    return carried and not any(1 in own for own in runs)


def test_a_pattern_is_kept_exactly_if_it_is_allowed_and_its_starts_are_paid():
    space, random = eldsolvers.search_space(model := by_hand()), np.random.default_rng(0)
    columns = [variable.name for variable in space._run.problem.variables]
    binaries, kept = [columns.index(each.name) for each in model.on.values()], 0
    for on in (random.random((300, 4, 3)) < 0.75).astype(int):
        point = random.uniform(space.lower, space.upper)
        point[binaries] = on.ravel()
        space.load(point := space.repair(point))
        found = point[binaries].reshape(on.shape)
        assert is_allowed(found)
        assert (found == on).all() == is_allowed(on)
        starts = (np.diff(found, axis=0, prepend=0) > 0).sum()
        assert pyo.value(sum(model.paid[:, :])) == pytest.approx(START * starts)
        kept += is_allowed(on)
    assert 10 < kept < 200


@pytest.mark.parametrize("name", HEURISTICS)
def test_every_heuristic_schedules_kazarlis10(name):
    handling = ("repair", "slack", "penalty")[HEURISTICS.index(name) % 3]
    result = study.solve("kazarlis10", name, options={"evaluations": 300, "handling": handling})
    assert 563937.68 < result.cost < 1.15 * 563937.69
    assert result.history[-1][1] == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", range(4))
def test_random_cases_with_every_feature(seed, tmp_path):
    system = operated(seed, tmp_path if seed % 2 else None)
    least, result = optimum(system), study.solve(system, "memetic:evaluations=3000")
    assert 1 - 1e-9 < result.objective / least < 1.3


def test_priced_overloads_are_paid_as_they_are():
    case = eldmodel.load("pandapower:case5", security=True, overload_cost=3, demand=900)
    least, result = study.solve(case), study.solve(case, "de:evaluations=10000")
    assert least.grid[0].overload_mw > 1
    assert result.cost == pytest.approx(least.cost, rel=1e-3)
    assert result.history[-1][1] == pytest.approx(result.cost)


def test_commitment_under_the_ac_flow():
    case = eldmodel.load("opf30", commit=True, demand=[150, 280])
    result = study.solve(case, "de:evaluations=2000")
    assert 0 in result.online[0]
    assert result.cost < study.solve(eldmodel.load("opf30", demand=[150, 280]), "ipopt").cost
