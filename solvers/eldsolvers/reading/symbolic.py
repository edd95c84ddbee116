"""A smooth Pyomo model as CasADi's expressions, row for row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import numeric_expr as nodes

from eldmodel.deadline import paced
from eldmodel.equipment.uncertain.shortfalls import shortfall_in
from eldmodel.errors import UnsupportedModelError
from eldmodel.pyomo_private import apply_operation
from eldsolvers.exact.ac.symbolic import shortfall
from eldsolvers.method.ipopt import ONE_AT_A_TIME
from eldsolvers.problem.arrays import Component
from eldsolvers.reading.components import active_objective
from eldsolvers.reading.terms.forms import as_range

_UNDERSTOOD = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix
_ARITHMETIC = (
    nodes.SumExpression,
    nodes.NegationExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
)
_CIRCULAR = [
    f"{arc}{name}{h}" for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")
]
_SMOOTH = {name: getattr(casadi, name) for name in ("exp", "log", "log10", "sqrt", *_CIRCULAR)}


class SmoothModel:
    """Minimise `cost` over `x`, the symbols of the free `variables`, with `rows` in `limits`.

    `constraints` are those of the rows. One that has no free variable is left out.
    """

    def __init__(self, model: Component) -> None:
        for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
            if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
                for component in model.component_data_objects(kind, active=True):
                    raise _refusal(component, f"it is a {kind.__name__}")
        self.variables: list[Component] = []
        self._known: dict[int, Any] = {}
        self.goal, self.constraints, rows, limits = active_objective(model), [], [], []
        with ONE_AT_A_TIME:
            with _blaming(self.goal):
                self.cost = casadi.SX(int(self.goal.sense) * self._term(self.goal.expr, self.goal))
            for constraint in model.component_data_objects(pyo.Constraint, active=True):
                with _blaming(constraint):
                    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                    row = self._term(body, constraint)
                if isinstance(row, casadi.SX):
                    self.constraints.append(constraint)
                    rows.append(row)
                    limits.append(as_range(lower, upper))
            symbols = [self._known[id(each)] for each in self.variables]
            self.x, self.rows = (casadi.vertcat(casadi.SX(0, 1), *x) for x in (symbols, rows))
        self.limits = np.reshape(limits, (-1, 2)).T
        self.bounds = np.reshape([as_range(*each.bounds) for each in self.variables], (-1, 2)).T

    def _term(self, node: Any, owner: Component) -> Any:
        """Return a number for whatever no free variable moves."""
        if (known := self._known.get(id(node))) is not None:
            return known
        if not pyo.is_potentially_variable(node) or (node.is_variable_type() and node.fixed):
            return pyo.value(node)
        if node.is_variable_type():
            if not (node.is_continuous() or (node.is_integer() and node.lb == node.ub is not None)):
                raise _refusal(node, "it is free, and not continuous")
            self.variables.append(node)
            return self._known.setdefault(id(node), casadi.SX.sym("x"))
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), self._term(node.expr, owner))
        if isinstance(node, nodes.Expr_ifExpression) and pyo.is_fixed(node.arg(0)):
            return self._term(node.arg(1 if pyo.value(node.arg(0)) else 2), owner)
        parts = [self._term(each, owner) for each in paced(node.args)]
        term = _applied(node, parts, owner)
        return float(term) if isinstance(term, casadi.SX) and term.is_constant() else term


@contextmanager
def _blaming(component: Component) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise _refusal(component, "its expression is nested too deeply") from None
    except UnsupportedModelError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise UnsupportedModelError(f"{component.name} cannot be read: {error}") from None


def _applied(node: Any, parts: list[Any], owner: Component) -> Any:
    if isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _SMOOTH:
        return _SMOOTH[node.getname()](*parts)
    if (law := shortfall_in(node)) is not None:
        return shortfall(law.weibull, law.shape, law.knee, casadi.SX(*parts))
    if isinstance(node, _ARITHMETIC) or not any(isinstance(each, casadi.SX) for each in parts):
        return apply_operation(node, parts)
    raise _refusal(owner, f"it has {node.getname()}(), which is not known to be smooth")


def _refusal(component: Component, why: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"eld.ipopt cannot honour {component.name}: {why}. It takes smooth models in continuous "
        "variables. eld.exact takes integers, disjunctions and abs()."
    )
