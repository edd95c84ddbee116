"""Turn a model's disjunctions into algebra, for solvers that know nothing of them."""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.numeric_expr import AbsExpression, UnaryFunctionExpression
from pyomo.core.expr.relational_expr import RangedExpression
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.equipment.uncertain.shortfalls import shortfall_in
from eldmodel.errors import UnsupportedModelError


def reformulate(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a copy of `model` with binaries and big-M rows in place of its disjunctions.

    Call this before handing a model to another solver. Pyomo's own `highs` and `scip_direct`
    ignore disjunctions without a word, and call the result optimal.
    """
    copy = model.clone()
    _drop_unused_disjuncts(copy)
    pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(copy)
    pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    respell = _PlainAbs(remove_named_expressions=False).walk_expression
    for component in copy.component_data_objects((pyo.Objective, pyo.Constraint), active=True):
        component.set_value(respell(component.expr))
    _split_ranges(copy)
    return copy


def _split_ranges(model: pyo.ConcreteModel) -> None:
    """Pyomo's interface to SCIP misstates a two-sided row that has a constant in its middle."""
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    ranged = [row for row in constraints if isinstance(row.expr, RangedExpression)]
    upper_sides = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "upper_sides"), upper_sides)
    for row in ranged:
        lower, body, upper = row.to_bounded_expression()
        if lower is not None and upper is not None:
            row.set_value(lower <= body)
            upper_sides.add(body <= upper)


class _PlainAbs(ExpressionReplacementVisitor):
    """Pyomo's interface to SCIP knows abs() as a unary function, but not as its own class."""

    def exitNode(self, node: Any, data: Any) -> Any:  # noqa: N802
        is_index = node.is_named_expression_type() and node.local_name.startswith("period_l_index[")
        if is_index or shortfall_in(node):
            name = node.name if is_index else "the shortfall of uncertain wind or solar"
            raise UnsupportedModelError(f"{name} has no formula for another solver to take")
        node = super().exitNode(node, data)
        if not isinstance(node, AbsExpression):
            return node
        if not node.is_potentially_variable():
            return pyo.value(node)
        return UnaryFunctionExpression(node.args, "abs", abs)


def _drop_unused_disjuncts(model: pyo.ConcreteModel) -> None:
    """Deactivating a disjunction leaves its disjuncts active, and no transformation takes them."""
    blocks = (pyo.Block, Disjunct)
    disjunctions = model.component_data_objects(Disjunction, active=True, descend_into=blocks)
    used = {id(disjunct) for disjunction in disjunctions for disjunct in disjunction.disjuncts}
    for disjunct in list(model.component_data_objects(Disjunct, active=True)):
        if id(disjunct) in used:
            continue
        if disjunct.indicator_var.fixed and disjunct.indicator_var.value:
            chosen = Disjunction(expr=[disjunct])
            model.add_component(unique_component_name(model, "chosen"), chosen)
        else:
            disjunct.deactivate()
