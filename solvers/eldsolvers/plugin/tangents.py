"""A model as it was solved, and the tangents of its own expressions at the solution."""

import cmath
import math
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.template_expr import GetItemExpression
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.deadline import paced
from eldmodel.equipment.uncertain.shortfalls import shortfall_in
from eldmodel.feasibility import Values
from eldmodel.pyomo_private import apply_operation, by_domain, members, param_values
from eldsolvers.problem.arrays import Component

Node = Any  # a number, or a part of one of Pyomo's expressions
Slopes = dict[int, float]
Written = dict[Component, Node]


class Snapshot:
    """Holds all that an edit could change, since multipliers may be asked for after one.

    `variables` are the continuous ones that are free. Any other is data, as a Param is.
    """

    def __init__(self, model: Component, values: Values) -> None:
        self.data: dict[int, Node] = {}
        self.disjuncts: dict[Component, Written] = {}
        self.disjunctions: list[list[Component]] = []
        self.ordered: set[int] = set()
        self.rows: Written = {}
        if model.parent_block() is not None:
            self.data = Snapshot(model.model(), []).data
        self._take(model, self.rows)
        self.data.update((id(variable), value) for variable, value in values)
        numeric = [variable for variable, _ in values if isinstance(variable, VarData)]
        domains = list(by_domain(lambda each: each.is_continuous() and each.bounds, numeric))
        self.variables, self.bounds = list(compress(numeric, domains)), list(filter(None, domains))

    def _take(self, block: Component, rows: Written) -> None:
        for whole in block.component_map(active=True).values():
            kind = whole.ctype
            if kind is pyo.Param and whole.mutable:
                self.data.update(param_values(whole))
            elif kind is pyo.Var:
                self.data.update({id(v): v.value for v in members(whole) if v.fixed})
            elif kind in (pyo.Expression, pyo.Objective):
                self.data.update({id(named): named.expr for named in members(whole)})
            elif kind is pyo.Constraint:
                rows.update({row: row.expr for row in members(whole) if row.active})
            elif kind is pyo.SOSConstraint:
                self.ordered |= {id(v) for s in members(whole) if s.active for v in s.variables}
            elif kind is Disjunction:
                self.disjunctions += [list(d.disjuncts) for d in members(whole) if d.active]
            elif kind in (pyo.Block, Disjunct):
                for inner in (each for each in members(whole) if each.active):
                    own = self.disjuncts.setdefault(inner, {}) if kind is Disjunct else rows
                    self._take(inner, own)


class Tangent(NamedTuple):
    """lower ≤ slopes·step ≤ upper. `mirrored` stands for abs(…) ≤ r, written as a range."""

    component: Component
    slopes: Slopes
    lower: float
    upper: float
    mirrored: bool = False


class Tangents:
    """Differentiates at `x`, from which a variable may move by `reach`, the ways that have `room`.

    An abs() whose kink is within reach gets a column of its own, which `kinks` keep above both
    of its branches. So its slope may be any subgradient.
    """

    def __init__(
        self, snapshot: Snapshot, x: np.ndarray, reach: np.ndarray, room: np.ndarray
    ) -> None:
        self._blocked = {(k, side == 0) for side, k in np.argwhere(room == 0).tolist()}
        self.reach, self.kinks, self._data = reach.tolist(), list[Tangent](), snapshot.data
        pairs = enumerate(zip(snapshot.variables, x.tolist(), strict=True))
        self._known = {id(variable): (value, {k: 1.0}) for k, (variable, value) in pairs}

    def add_column(self, reach: float) -> int:
        """Return the number of a new column."""
        self.reach.append(reach)
        return len(self.reach) - 1

    def span(self, slopes: Slopes) -> float:
        """Return how far the steps can move a tangent."""
        return sum(abs(slope) * self.reach[k] for k, slope in slopes.items())

    def of_row(self, row: Component, relation: Node) -> Tangent:
        """Return the tangent of a constraint, whose expression was `relation`."""
        written = row
        if getattr(row, "expr", None) is not relation:
            (written := pyo.Constraint(expr=relation)).construct()
        lower, body, upper = written.to_bounded_expression()
        high = math.inf if upper is None else self.of(upper)[0]
        low = -math.inf if lower is None else self.of(lower)[0]
        if mirrored := isinstance(body, nodes.AbsExpression) and lower is None:
            low, body = -high, body.arg(0)
        value, slopes = self.of(body)
        return Tangent(row, slopes, low - value, high - value, mirrored)

    def of(self, node: Node) -> tuple[float, Slopes]:
        """Return the value of an expression, and its slope in each column."""
        if node.__class__ in native_types:
            return node, {}
        if (known := self._known.get(id(node))) is not None:
            return known
        if node.is_named_expression_type():
            known = self._known[id(node)] = self.of(self._data.get(id(node), node.expr))
            return known
        if not node.is_expression_type():
            return self._data[id(node)] if id(node) in self._data else pyo.value(node), {}
        if isinstance(node, nodes.Expr_ifExpression):
            return self.of(node.arg(1 if self.of(node.arg(0))[0] else 2))
        if isinstance(node, GetItemExpression):  # a table that fixed variables index
            return self.of(node.arg(0)[tuple(self.of(index)[0] for index in node.args[1:])])
        if (inner := _inside_abs(node)) is not None:
            return self._magnitude(*self.of(inner))
        parts = [self.of(argument) for argument in paced(node.args)]
        values, slopes = [value for value, _ in parts], Slopes()
        for k, (_, own) in enumerate(parts):
            factor = _partial(node, values, k) if own else 0.0
            for column, slope in own.items():
                slopes[column] = slopes.get(column, 0.0) + factor * slope
        return apply_operation(node, values), slopes

    def _magnitude(self, value: float, slopes: Slopes) -> tuple[float, Slopes]:
        for sign in (1, -1):
            # The argument keeps this sign if no step within the bounds can change it.
            ways = {k: a for k, a in slopes.items() if (k, sign * a > 0) not in self._blocked}
            if sign * value >= self.span(ways):
                return abs(value), {k: sign * slope for k, slope in slopes.items()}
        column = self.add_column(2 * self.span(slopes))
        for sign in (1, -1):
            above = {column: 1.0} | {k: -sign * slope for k, slope in slopes.items()}
            self.kinks.append(Tangent(None, above, sign * value - abs(value), math.inf))
        return abs(value), {column: 1.0}


def _inside_abs(node: Node) -> Node | None:
    """Return u, if this is abs(u) or sqrt(u**2)."""
    name = node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else ""
    if name == "sqrt" and isinstance(node.arg(0), nodes.PowExpression):
        base, exponent = node.arg(0).args
        return base if exponent.__class__ in native_types and exponent == 2 else None
    return node.arg(0) if name == "abs" else None


def _partial(node: Node, values: list[float], k: int) -> float:
    """A complex step is exact to rounding, and leaves the slope of a root at 0 finite."""
    if isinstance(node, nodes.SumExpression):
        return 1.0
    if isinstance(node, nodes.ProductExpression):
        return values[1 - k]
    if law := shortfall_in(node):
        return law.slope(values[0])
    step = 1e-14 + 1e-9 * abs(values[k])
    moved = [*values[:k], complex(values[k], step), *values[k + 1 :]]
    if isinstance(node, nodes.UnaryFunctionExpression):
        return getattr(cmath, node.getname())(*moved).imag / step
    return apply_operation(node, moved).imag / step
