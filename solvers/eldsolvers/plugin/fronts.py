"""Search for the front of two objectives, with a heuristic that takes two."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from eldmodel.errors import UnsupportedModelError
from eldsolvers.heuristics.fronts import Archive
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Outcome
from eldsolvers.method.options import resolve_options
from eldsolvers.plugin.own_loop import completed
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.presolve.scaling import scaled
from eldsolvers.reading.model import read_model
from eldsolvers.strategy.methods import run


class Searched(NamedTuple):
    """An outcome for each point of the front, with every variable's value, and that of the run."""

    points: list[Outcome]
    outcome: Outcome
    seconds: float


def search_front(
    method: Method, model: Component, goals: Sequence[Component], given: Mapping[str, Any]
) -> Searched:
    """Minimise two expressions, which take the place of the model's objectives."""
    if not method.takes_two:
        raise UnsupportedModelError(
            f"{method.name} takes one objective; for two, choose such as pymoo.nsga2 or pygmo.moead"
        )
    options = resolve_options(method, given)
    control, readings = Control(options["time_limit"]), []
    for goal in goals:
        for each in model.component_data_objects(pyo.Objective):
            each.deactivate()
        model.add_component(unique_component_name(model, "goal"), pyo.Objective(expr=goal))
        readings.append(read_model(model))
    # A point must hold the auxiliary variables of both, so the one that has any is searched.
    for swapped in (False, True):
        reading, problem = readings[swapped], scaled(readings[swapped].problem)
        if (archive := _archive(problem, readings[not swapped].problem, swapped)) is None:
            continue
        outcome = run(method, problem, options | {"archive": archive}, control)
        found, seconds = archive.run, control.elapsed()
        points = [completed(reading, problem, found, x) for *_, x in archive.kept if found]
        return Searched(points, outcome, seconds)
    raise UnsupportedModelError(
        f"{method.name} needs one of the objectives to be a sum of functions of single variables"
    )


def _archive(problem: Problem, other: Problem, swapped: bool) -> Archive | None:
    """Return None if the other objective is not a function of the problem's columns."""
    found = [problem.column(variable) for variable in other.variables]
    shared = np.array([k for k, column in enumerate(found) if column is not None], int)
    free, columns = other.curves.costless(), np.array([k for k in found if k is not None], int)
    pairs = zip(found, other.curves.keys(), free.keys(), strict=True)
    if any(column is None and paid != unpaid for column, paid, unpaid in pairs):
        return None
    curves, unit = other.curves.select(shared), problem.scale.columns[columns]
    return Archive(lambda x: other.offset + curves.costs(x[columns] * unit).sum(), swapped)
