"""What the values in a Pyomo model break, by Pyomo's own evaluation.

Nothing here is shared with the solvers' reader, so that a misreading cannot pass its own check.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression
from pyomo.core.expr import numeric_expr as nodes
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.deadline import paced
from eldmodel.pyomo_private import (
    all_members,
    apply_operation,
    bounded_body,
    by_domain,
    holds_exactly,
    quick_value,
)

Component = Any  # a variable, constraint or block of Pyomo's, which has no types
Values = list[tuple[Component, float]]

TOLERANCE = 1e-6
# A sum cannot be evaluated more closely than this share of its terms.
ROUNDING = 1e-13
# Integers are often fixed at what another solver returned, which is whole only to this.
INTEGRALITY = 1e-5
_NUDGE = 1e-12
_ARITHMETIC = (
    nodes.SumExpression,
    nodes.NegationExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
    nodes.UnaryFunctionExpression,
)


class Breach(NamedTuple):
    """A broken component, and by how much, in its own units."""

    component: Component
    amount: float


def allowance(size: float, tolerance: float = TOLERANCE) -> float:
    """Return by how much a constraint may be broken, if its terms have this size in all."""
    return max(ROUNDING * size, tolerance * min(size, 1.0))


def usual_size(variable: Component) -> float:
    """Return how large a variable can be. One without a bound, or held near 0, counts as 1."""
    ends = (1.0 if end is None else abs(end) for end in variable.bounds)
    size = max(abs(variable.value or 0.0), *ends)
    return size if size > TOLERANCE else 1.0


def intended_values(model: Component) -> Values:
    """Return the whole number of each fixed integer that is off by rounding."""
    found = {}
    every = all_members(model, pyo.Var, active=True, descend_into=(pyo.Block, Disjunct))
    for variable in paced(every):
        if not variable.fixed or (value := variable.value) is None or not math.isfinite(value):
            continue
        if variable.is_integer() and 0 < abs(value - round(value)) <= INTEGRALITY:
            found[id(variable)] = variable, float(round(value))
    return list(found.values())


@contextmanager
def holding(values: Values) -> Iterator[None]:
    """Give variables these values for a while."""
    before = [(variable.value, variable.stale) for variable, _ in values]
    try:
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for (variable, _), (value, stale) in zip(values, before, strict=True):
            variable.set_value(value, skip_validation=True)
            variable.stale = stale


def breaches(model: Component, variables: Iterable[Component]) -> Iterator[Breach]:
    """Yield what is broken among the domains of `variables`, and in the model."""
    yield from domain_breaches(variables, TOLERANCE)
    yield from block_breaches(model, TOLERANCE)


def domain_breaches(variables: Iterable[Component], tolerance: float) -> Iterator[Breach]:
    """Yield the variables that are beyond their bounds, or otherwise outside their domains."""
    variables = list(variables)
    domains = by_domain(lambda each: (*each.bounds, each.is_continuous()), variables)
    for variable, (lower, upper, continuous) in zip(variables, domains, strict=True):
        value = variable.value
        if amount := _breach(variable, value, lower, upper, tolerance):
            yield Breach(variable, amount)
        elif continuous:
            continue
        elif variable.is_integer() and abs(value - round(value)) > INTEGRALITY:
            yield Breach(variable, abs(value - round(value)))
        elif not variable.is_integer():
            domain = variable.domain
            members = (
                domain if domain.isfinite() else [x for x in (value, round(value)) if x in domain]
            )
            amount = min((abs(value - member) for member in members), default=math.inf)
            if amount > allowance(abs(value), tolerance):
                yield Breach(variable, amount)


def size_of(expression: Any) -> float:
    """Return the size of an expression's terms, of which its rounding is a share.

    That of a sum is the sum of theirs. Any other operation passes on that of its arguments, times
    its slope, as in a running error analysis (Higham 2002).
    """
    return _value_and_size(expression)[1]


def evaluate(expression: Any) -> float:
    """Return an expression's value, and NaN where it has none, as the root of a negative number."""
    try:
        value = quick_value(expression)
        return float(pyo.value(expression, exception=False) if value is None else value)
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def block_breaches(block: Component, tolerance: float) -> Iterator[Breach]:
    """Yield what is broken in a block or a disjunct, and in the disjuncts that are chosen in it."""
    kinds = block.collect_ctypes()

    def active(kind: type) -> Iterable[Component]:
        return block.component_data_objects(kind, active=True) if kind in kinds else ()

    if broken := _broken_rows(block, tolerance):
        yield from (Breach(row, broken[row]) for row in active(pyo.Constraint) if row in broken)
    for sos in active(pyo.SOSConstraint):
        weights = sorted(weight for _, weight in sos.get_items())
        used = [
            weights.index(w) for x, w in sos.get_items() if _breach(x, evaluate(x), 0, 0, tolerance)
        ]
        if used and (excess := max(used) - min(used) + 1 - sos.level) > 0:
            yield Breach(sos, excess)
    for logic in active(pyo.LogicalConstraint):
        if evaluate(logic.expr) != 1:
            yield Breach(logic, 1.0)
    for disjunction in active(Disjunction):
        chosen = sum(each.indicator_var.value is True for each in disjunction.disjuncts)
        if chosen == 0 or (chosen > 1 and disjunction.xor):
            yield Breach(disjunction, abs(chosen - 1))
    for disjunct in active(Disjunct):
        if disjunct.indicator_var.value is True:
            yield from block_breaches(disjunct, tolerance)


def _broken_rows(block: Component, tolerance: float) -> dict[Component, float]:
    broken = {}
    for row in all_members(block, pyo.Constraint, active=True):
        if not row.active:
            continue
        # Most inequalities hold without any tolerance, which is quickly seen.
        if (relation := row.expr).__class__ is not EqualityExpression and holds_exactly(relation):
            continue
        lower, body, upper = bounded_body(row)
        if amount := _breach(body, evaluate(body), lower, upper, tolerance):
            broken[row] = amount
    return broken


def _breach(
    expression: Any, value: float, lower: float | None, upper: float | None, tolerance: float
) -> float:
    if not math.isfinite(value):
        return math.inf
    if (lower is None or lower <= value) and (upper is None or value <= upper):
        return 0.0
    below = 0.0 if lower is None else lower - value
    above = 0.0 if upper is None else value - upper
    amount = max(below, above, 0.0)
    if amount <= allowance(abs(value), tolerance):
        return 0.0
    if amount <= tolerance:
        # Terms may all be near zero here, and are then judged by how large they could be.
        terms = expression.args if isinstance(expression, nodes.SumExpression) else [expression]
        sizes = accumulate(map(_greatest_size, terms))
        return 0.0 if any(amount <= allowance(size, tolerance) for size in sizes) else amount
    return amount if amount > allowance(abs(value) + size_of(expression), tolerance) else 0.0


def _value_and_size(node: Any) -> tuple[float, float]:
    if pyo.is_potentially_variable(node) and node.is_named_expression_type():
        return _value_and_size(node.expr)
    if not isinstance(node, _ARITHMETIC):
        return (value := evaluate(node)), abs(value)
    values, sizes = zip(*map(_value_and_size, node.args), strict=True)
    if isinstance(node, nodes.SumExpression):
        return sum(values), sum(sizes)
    value, size = _applied(node, values), 0.0
    for k in filter(lambda k: pyo.is_potentially_variable(node.args[k]), range(len(values))):
        # A difference, as the slope of a root is infinite at 0 and yet its error is not.
        ends = (values[k] + way * _NUDGE * sizes[k] for way in (-1, 1))
        moved = (abs(_applied(node, (*values[:k], end, *values[k + 1 :])) - value) for end in ends)
        size += max(filter(math.isfinite, moved), default=0.0) / _NUDGE
    return value, max(size, abs(value))


def _applied(node: Any, arguments: tuple[float, ...]) -> float:
    try:
        return float(apply_operation(node, arguments))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def _greatest_size(node: Any) -> float:
    """Return the sum of an expression's terms, were each variable of its usual size."""
    if not pyo.is_potentially_variable(node):
        return abs(pyo.value(node))
    if node.is_variable_type():
        return usual_size(node)
    sizes = [_greatest_size(argument) for argument in node.args]
    if isinstance(node, nodes.ProductExpression):
        return sizes[0] * sizes[1]
    if isinstance(node, nodes.DivisionExpression):
        return sizes[0] / abs(pyo.value(node.args[1]))
    if isinstance(node, nodes.PowExpression) and pyo.value(node.args[1]) in (1, 2, 3):
        return sizes[0] ** pyo.value(node.args[1])
    additive = nodes.SumExpression, nodes.NegationExpression, nodes.AbsExpression
    if node.is_named_expression_type() or isinstance(node, additive):
        return sum(sizes)
    return abs(pyo.value(node))
