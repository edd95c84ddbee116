"""Read and set a model's variables by their names."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import AutoLinkedBinaryVar, AutoLinkedBooleanVar

from eldmodel.errors import DataError
from eldmodel.feasibility import Component
from eldmodel.files.dispatches.dispatch import Table, Values
from eldmodel.pyomo_private import names_of
from eldmodel.study.registry import Model

EVERYWHERE = (pyo.Block, Disjunct)
STATEMENTS = (pyo.Objective, pyo.Constraint, pyo.LogicalConstraint)


def variables_of(model: Model) -> dict[str, Component]:
    """Return each variable by its name. A disjunct's indicator counts once, as its binary."""
    found = model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=EVERYWHERE)
    return {each.name: each for each in found if not isinstance(each, AutoLinkedBooleanVar)}


def decisions_of(model: Model) -> list[str]:
    """Return the names of the variables that are neither fixed nor a disjunct's indicator."""
    found = variables_of(model).items()
    return [name for name, x in found if not (x.fixed or isinstance(x, AutoLinkedBinaryVar))]


def values_of(model: Model, without: Collection[str] | None = None) -> dict[str, float | None]:
    """Return each variable's value, with 1 and 0 for true and false.

    `without` names families to leave out, and with them go all the variables of inner blocks.
    """
    if without is None:
        found = variables_of(model)
    else:
        families = model.component_objects(pyo.Var, descend_into=False)
        kept = [x for own in families if own.name not in without for x in own.values()]
        found = dict(zip(names_of(kept), kept, strict=True))
    return {name: None if x.value is None else float(x.value) for name, x in found.items()}


def has_only_outputs(model: Model) -> bool:
    """Return whether the dispatch is all that there is to a built-in model."""
    return all(own is model.p for own in model.component_objects(pyo.Var, descend_into=EVERYWHERE))


def dispatch_of(model: Model) -> Table | None:
    """Return the outputs of a model that has units and periods, if they all have values."""
    rows = [[model.p[unit, period].value for unit in model.units] for period in model.periods]
    return None if any(None in row for row in rows) else tuple(tuple(map(float, r)) for r in rows)


def named_outputs(model: Model, dispatch: Table) -> Values:
    """Return any outputs by the names of their variables."""
    return {
        model.p[unit, period].name: p
        for period, row in (zip(model.periods, dispatch, strict=True) if dispatch else ())
        for unit, p in zip(model.units, row, strict=True)
    }


def clear(model: Model) -> None:
    """Take the value from each variable that is not fixed."""
    for each in model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=EVERYWHERE):
        if not each.fixed:
            each.set_value(None, skip_validation=True)


def assign(model: Model, values: Values) -> list[tuple[Component, float]]:
    """Set the variables named. Return those that were fixed, each with the value that it had.

    The indicators that the model held belong to its old values, and so do not stay.
    """
    variables = variables_of(model)
    named = list(_matched(values, variables))
    fixed = [(each, each.value) for each, _ in named if each.fixed and each.value is not None]
    for variable in variables.values():
        if isinstance(variable, AutoLinkedBinaryVar) and not variable.fixed:
            variable.set_value(None)
    for variable, value in named:
        if value is not None and variable.ctype is pyo.BooleanVar:
            if value not in (0, 1):
                raise DataError(f"{variable.name} is true or false, 1 or 0, and not {value:g}")
            variable.set_value(bool(value))
        elif value is not None or not variable.fixed:
            variable.set_value(value, skip_validation=True)
    return fixed


def _matched(
    values: Values, variables: Mapping[str, Component]
) -> Iterator[tuple[Component, float | None]]:
    alike = defaultdict(list)
    for name in variables if values.keys() - variables.keys() else ():
        alike[_loose(name)].append(name)
    seen = set()
    for written, value in values.items():
        names = [written] if written in variables else alike[_loose(written)]
        if not names:
            nearest = get_close_matches(written, variables, 1)
            guess = "".join(f" (did you mean {name}?)" for name in nearest)
            raise DataError(f"the model has no variable {written!r}{guess}")
        if len(names) > 1:
            raise DataError(f"{written!r} may be any of the variables {', '.join(names)}")
        if names[0] in seen:
            raise DataError(f"the variable {names[0]} is given twice")
        seen.add(names[0])
        yield variables[names[0]], value


def _loose(name: str) -> str:
    """Pyomo writes p['1',1] for the unit "1", where people write p[1, 1]."""
    return re.sub(r"""['"\s]""", "", name).replace(".binary_indicator_var", ".indicator_var")
