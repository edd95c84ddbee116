"""Check an answer against the Pyomo model itself, by Pyomo's own evaluation."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from eldsolvers.method import TOLERANCE, SolverError
from eldsolvers.reading.components import active_objective, members_in_order

Values = list[tuple[Any, float]]

# A sum of large terms cannot be evaluated to TOLERANCE.
_RELATIVE_ROUNDING = 1e-12


def checked_objective(model: Any, values: Values, solver: str) -> float:
    """Return the model's objective at `values`, or raise if they break anything in it."""
    with _holding(values):
        for component, breach in (*_variable_breaches(values), *_block_breaches(model)):
            raise SolverError(
                f"{solver} found a point that breaks {component.name} by {breach:g}, and has "
                "withheld it. This is a fault in the solver."
            )
        return float(pyo.value(active_objective(model)))


@contextmanager
def _holding(values: Values) -> Iterator[None]:
    before = [(variable.value, variable.stale) for variable, _ in values]
    try:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for (variable, _), (value, stale) in zip(values, before, strict=True):
            variable.set_value(value, skip_validation=True)
            variable.stale = stale


def _variable_breaches(values: Values) -> Iterator[tuple[Any, float]]:
    for variable, value in values:
        if breach := _breach(value, *variable.bounds):
            yield variable, breach


def _block_breaches(block: Any) -> Iterator[tuple[Any, float]]:
    for constraint in block.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if breach := _breach(pyo.value(body), lower, upper):
            yield constraint, breach
    for sos in block.component_data_objects(pyo.SOSConstraint, active=True):
        members = enumerate(members_in_order(sos))
        used = [k for k, variable in members if abs(variable.value) > TOLERANCE]
        if used and (breach := _breach(used[-1] - used[0] + 1, None, sos.level)):
            yield sos, breach
    for disjunction in block.component_data_objects(Disjunction, active=True):
        chosen = sum(map(_is_chosen, disjunction.disjuncts))
        if breach := _breach(chosen, 1, 1 if disjunction.xor else None):
            yield disjunction, breach
    for disjunct in block.component_data_objects(Disjunct, active=True):
        if _is_chosen(disjunct):
            yield from _block_breaches(disjunct)


def _is_chosen(disjunct: Any) -> bool:
    return bool(disjunct.binary_indicator_var.value)


def _breach(value: float, lower: float | None, upper: float | None) -> float:
    if not math.isfinite(value):
        return math.inf
    below = 0.0 if lower is None else lower - value
    above = 0.0 if upper is None else value - upper
    breach = max(below, above)
    return breach if breach > TOLERANCE + _RELATIVE_ROUNDING * abs(value) else 0.0
