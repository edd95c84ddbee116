"""Judge the values in a user's model by Pyomo's own evaluation."""

import math
from collections.abc import Iterable, Iterator

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.gdp import Disjunct, Disjunction

from eldmodel import feasibility
from eldmodel.auditing import Audit
from eldmodel.checks import non_negative
from eldmodel.errors import DataError, UnsupportedModelError
from eldmodel.feasibility import TOLERANCE, Breach, Component, evaluate
from eldmodel.files.dispatches.dispatch import Values
from eldmodel.files.notices import first_of
from eldmodel.network import network_backend
from eldmodel.study.models.indicators import settle_indicators
from eldmodel.study.models.values import EVERYWHERE, STATEMENTS, assign, variables_of
from eldmodel.study.registry import Model
from eldmodel.violation import Violation

_NAMES_SHOWN = 5
_UNDERSTOOD = (*STATEMENTS, *EVERYWHERE, pyo.SOSConstraint, pyo.Suffix, Disjunction)


class MissingValuesError(DataError):
    """A point cannot be judged, as a variable that matters has no value."""


def audit_model(model: Model, values: Values | None = None, tolerance: float = TOLERANCE) -> Audit:
    """Judge what a model holds, with `values` put in. This changes it, so give it a copy.

    The cost is the objective, which is NaN where it is not defined.
    """
    tolerance = non_negative(tolerance, "the tolerance")
    _refuse_unknown_components(model)
    fixed = [] if values is None else assign(model, values)
    for variable, whole in feasibility.intended_values(model):
        variable.set_value(whole, skip_validation=True)
    if hasattr(model.component("network"), "layout") and model.network.active:
        _require_values(model.p.values())
        # The flow that the model held belongs to its old outputs.
        stale = values is not None and not any(name.startswith("network.") for name in values)
        network_backend().complete_model(model, tolerance, stale)
    # Before the indicators are settled, which would round one that is fractional.
    own = ComponentSet(variables_of(model).values())
    violations = [*_moved(fixed, tolerance), *_outside_domains(own, tolerance)]
    try:
        settle_indicators(model, tolerance)
        needed = ComponentSet(_needed(model))
        _require_values(needed)
        violations += _outside_domains(needed - own, tolerance)  # those of another model
        violations += map(_violation, feasibility.block_breaches(model, tolerance))
    except ValueError as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"the model cannot be evaluated: {error}") from None
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    if not math.isfinite(objective := evaluate(goal)):
        violations.append(_violation(Breach(goal, math.inf)))
    return Audit(objective, objective, None, (), (), tuple(violations))


def _refuse_unknown_components(model: Model) -> None:
    """What is not evaluated must not pass for met."""
    for kind in model.collect_ctypes(active=True, descend_into=EVERYWHERE):
        if kind not in _UNDERSTOOD and issubclass(kind, ActiveComponent):
            for each in model.component_data_objects(kind, True, descend_into=EVERYWHERE):
                why = f"it is a {kind.__name__}"
                raise UnsupportedModelError(f"{each.name} cannot be checked: {why}")


def _outside_domains(variables: Iterable[Component], tolerance: float) -> Iterator[Violation]:
    numbers = (each for each in variables if each.ctype is pyo.Var and each.value is not None)
    return map(_violation, feasibility.domain_breaches(numbers, tolerance))


def _moved(fixed: list[tuple[Component, float]], tolerance: float) -> Iterator[Violation]:
    for variable, value in fixed:
        if (amount := abs(variable.value - value)) > tolerance * min(abs(value) or 1.0, 1.0):
            detail = f"{variable.value:.10g} is not {value:.10g}, at which it is fixed"
            yield Violation("limit", None, None, float(amount), detail, variable.name)


def _require_values(needed: Iterable[Component]) -> None:
    if missing := [each.name for each in needed if each.value is None]:
        raise MissingValuesError(f"there is no value for {first_of(missing, _NAMES_SHOWN)}")


def _needed(block: Component) -> Iterator[Component]:
    """Yield the variables of all that must hold, which leaves out the disjuncts not chosen."""
    for statement in block.component_data_objects(STATEMENTS, active=True):
        yield from identify_variables(statement.expr)
    for sos in block.component_data_objects(pyo.SOSConstraint, active=True):
        yield from sos.get_variables()
    for disjunction in block.component_data_objects(Disjunction, active=True):
        yield from (disjunct.binary_indicator_var for disjunct in disjunction.disjuncts)
    for disjunct in block.component_data_objects(Disjunct, active=True):
        if disjunct.indicator_var.value:
            yield from _needed(disjunct)


def _violation(breach: Breach) -> Violation:
    component, kind, detail = breach.component, "constraint", "it is not defined at these values"
    if component.ctype in STATEMENTS and math.isinf(breach.amount):
        for param in identify_mutable_parameters(component.expr):
            if pyo.value(param, exception=False) is None:
                raise DataError(f"{component.name} cannot be checked: {param.name} has no value")
    if component.ctype is pyo.Var:
        kind, detail = "limit", _outside(component.value, *component.bounds)
        fraction = abs(component.value - round(component.value, 0))
        if component.is_integer() and fraction and breach.amount == fraction:
            kind, detail = "integer", f"{component.value:.10g} is not a whole number"
    elif component.ctype is Disjunction:
        chosen = sum(bool(each.indicator_var.value) for each in component.disjuncts)
        kind, detail = "disjunction", f"{chosen} of its disjuncts are chosen"
    elif component.ctype is pyo.SOSConstraint:
        detail = f"at most {component.level} of its variables, side by side, may differ from 0"
    elif component.ctype is pyo.LogicalConstraint:
        detail = "it is false"
    elif component.ctype is pyo.Constraint and math.isfinite(breach.amount):
        lower, body, upper = component.to_bounded_expression(evaluate_bounds=True)
        detail = _outside(evaluate(body), lower, upper)
    return Violation(kind, None, None, breach.amount, detail, component.name)


def _outside(value: float, lower: float | None, upper: float | None) -> str:
    if lower is not None and value < lower:
        return f"{value:.10g} is below {lower:.10g}"
    if upper is not None and value > upper:
        return f"{value:.10g} is above {upper:.10g}"
    return f"{value:.10g} is not in its domain"
