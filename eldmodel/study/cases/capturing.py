"""Copy a user's model into a case, which later edits do not reach and which can go to a worker."""

import io
import math
import pickle
from collections.abc import Iterator
from contextlib import suppress
from types import NoneType

import cloudpickle
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.initializer import InitializerBase
from pyomo.gdp.disjunct import AutoLinkedBinaryVar

from eldmodel.errors import DataError
from eldmodel.feasibility import Component
from eldmodel.study.cases.case import Objective, Variable
from eldmodel.study.cases.model_case import ModelCase
from eldmodel.study.models.values import variables_of
from eldmodel.study.plugins import describe
from eldmodel.study.registry import Model
from eldmodel.system import System
from eldmodel.unit import Unit


def capture(model: Model, name: str | None = None) -> ModelCase:
    """Return the case of a concrete model, under its own name if it is given none."""
    if not isinstance(model, BlockData):
        raise DataError(f"{name or 'the case'} gives a {type(model).__name__}, not a Pyomo model")
    name = name or ("model" if model.local_name == "unknown" else model.local_name.strip("'\""))
    if not model.is_constructed():
        raise DataError(f"{name} is an abstract model; give what its create_instance returns")
    variables, outline = variables_of(model), _outline(model, name)
    if not variables:
        raise DataError(f"{name} has no variables")
    return ModelCase(
        name=name,
        content=_pickled(model, name),
        objectives=tuple(
            Objective(each.name, int(each.sense), each.active and each.parent_block().active)
            for each in model.component_data_objects(pyo.Objective)
        ),
        size=len(variables),
        outline=outline,
        others=tuple(_others(model, variables, outline)),
    )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: object) -> object:
        # A rule has done its work. It may hold anything, or be in a module that a worker lacks.
        if isinstance(value, InitializerBase):
            return NoneType, ()
        return super().reducer_override(value)


def _pickled(model: Model, name: str) -> bytes:
    def dumps(value: Model) -> bytes:
        _Pickler(content := io.BytesIO()).dump(value)
        return content.getvalue()

    with suppress(Exception):
        return dumps(model)
    try:
        # A clone leaves out, with a warning, what else was hung on the model: a file, or a solver.
        return dumps(model.clone())
    except (pickle.PicklingError, RecursionError, TypeError, ValueError) as error:
        raise DataError(f"{name} cannot be copied: {describe(error)}") from error


def _outline(model: Model, name: str) -> System | None:
    units, periods, p, demand = map(model.component, ("units", "periods", "p", "demand"))
    # Whatever fails here is a model that uses these names for something else.
    with suppress(AttributeError, DataError, KeyError, TypeError, ValueError):
        if p.ctype is pyo.Var and set(p) == {(u, t) for u in units for t in periods}:
            limits = [_limits(u, [p[u, t] for t in periods]) for u in units]
            return System(tuple(limits), tuple(pyo.value(demand[t]) for t in periods), name=name)
    return None


def _limits(unit: object, outputs: list[Component]) -> Unit:
    low = min(-math.inf if each.lb is None else each.lb for each in outputs)
    high = max(math.inf if each.ub is None else each.ub for each in outputs)
    return Unit(str(unit), low, high, bus="")  # Only a unit at a bus may have no limit.


def _others(
    model: Model, variables: dict[str, Component], outline: System | None
) -> Iterator[Variable]:
    for name, variable in variables.items():
        family = variable.parent_component()
        is_implied = isinstance(family, AutoLinkedBinaryVar) or (outline and family is model.p)
        if is_implied or hasattr(family.parent_block(), "layout"):
            continue
        try:
            lower, upper = variable.bounds if family.ctype is pyo.Var else (0, 1)
        except ValueError as error:
            raise DataError(f"a bound of {name} has no value: {error}") from None
        yield Variable(name, *_family_and_labels(variable, model), lower, upper)


def _family_and_labels(variable: Component, model: Model) -> tuple[str, tuple[str | float, ...]]:
    """Put hour[3].p[north] in the family hour.p, with the labels north and 3."""
    names, labels, member = [], list[object](), variable
    while member is not None and member is not model:
        names.append((owner := member.parent_component()).local_name)
        if owner.is_indexed():
            labels += index if isinstance(index := member.index(), tuple) else [index]
        member = member.parent_block()
    plain = tuple(label if isinstance(label, int | float) else str(label) for label in labels)
    return ".".join(reversed(names)), plain
