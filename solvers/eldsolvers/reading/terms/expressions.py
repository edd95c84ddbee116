"""Turn a Pyomo expression into a `Form`, however its terms are arranged."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.visitor import identify_variables

from eldmodel.deadline import paced
from eldmodel.equipment.uncertain.shortfalls import shortfall_in
from eldmodel.feasibility import usual_size
from eldmodel.pyomo_private import apply_operation, quick_value
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.network import Circle
from eldsolvers.reading.terms import algebra
from eldsolvers.reading.terms.auxiliaries import (
    Auxiliary,
    Combination,
    Direction,
    Magnitude,
    Switched,
    auxiliary_variable,
    direction_of,
)
from eldsolvers.reading.terms.forms import Atom, Form, Shape, as_range

Node = Any  # a number, or a part of one of Pyomo's expressions
Handler = Callable[[Node, float, Form], None]

# A term is kept whole where multiplying it out would cost this share of its greatest value.
SWAMPED = 1e-9
# At its reference point, a switched function is at most this many times its least size.
_MILD = 100.0
_LONG = 50  # terms in a sum


class UnreadableTermError(Exception):
    """A term that no solver here understands. The message describes it."""

    def __init__(self, node: Node) -> None:
        super().__init__(f"it has the term {_text(node)}")
        self.external = isinstance(node, nodes.ExternalFunctionExpression)


class ExpressionReader:
    """Reads expressions, and numbers the free variables in the order that it meets them.

    `meaning` may give an expression to read in the place of a variable or a named expression.
    `circle` may give, for a variable x, the variables y and z such that x² + y² is to be read as z.
    `origin` has, by the id of a variable, the value from which it is measured if that is not 0.
    """

    def __init__(
        self,
        meaning: Callable[[Node], Node | None] | None = None,
        circle: Circle | None = None,
        origin: Mapping[int, float] | None = None,
    ) -> None:
        self._meaning, self._circle, self.origin = meaning, circle, origin or {}
        self._whole = False
        self.variables: list[Component] = []
        self.auxiliaries: list[Auxiliary] = []
        self._numbers: dict[int, int] = {}
        self._switched: dict[tuple[int, bool, int], int] = {}
        self._combined: dict[Direction, int] = {}
        self._handlers: dict[type, Handler] = {}
        self._data_kinds: set[type] = set()

    def number(self, variable: Component) -> int:
        """Return the number of a free variable."""
        number = self._numbers.setdefault(id(variable), len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number

    def known(self, variable: Component) -> int | None:
        """Return the number of a variable, or None if no expression so far has held it."""
        return self._numbers.get(id(variable))

    def read(self, node: Node) -> Form:
        """Return the expression as a form, at the present values of Params and fixed variables."""
        form = Form()
        self._add(node, 1.0, form)
        if self._circle is not None:
            self._merge_squares(form, self._circle)
        return form.prune()

    @contextmanager
    def keeping_whole(self) -> Iterator[None]:
        """Read products and powers of one variable as they are written, for a while."""
        self._whole = True
        try:
            yield
        finally:
            self._whole = False

    def _bounds(self, x: int) -> tuple[float, float]:
        variable = self.variables[x]
        (low, high), origin = as_range(*variable.bounds), self.origin.get(id(variable), 0.0)
        return low - origin, high - origin

    def _merge_squares(self, form: Form, circle: Circle) -> None:
        for x in [i for i, j in form.quad if i == j]:
            if (found := circle(self.variables[x])) and (y := self.known(found[0])) is not None:
                shared = form.quad[x, x]
                if form.quad.get((y, y)) == shared:
                    del form.quad[x, x], form.quad[y, y]
                    form.add_term(form.lin, self.number(found[1]), shared)

    def _add(self, node: Node, scale: float, form: Form) -> None:
        handler = self._handlers.get(node.__class__)
        if handler is None:
            handler = self._handlers[node.__class__] = self._handler_for(node)
        handler(node, scale, form)

    def _handler_for(self, node: Node) -> Handler:
        if _is_data(node):
            self._data_kinds.add(node.__class__)
            return self._add_data
        if node.is_variable_type():
            return self._or_its_meaning(self._add_variable)
        if node.is_named_expression_type():
            return self._or_its_meaning(self._add_sum)  # of its one argument
        for kind, handler in (
            (nodes.SumExpression, self._add_sum),
            (nodes.ProductExpression, self._add_product),
            (nodes.NegationExpression, self._add_negation),
            (nodes.DivisionExpression, self._add_quotient),
            (nodes.PowExpression, partial(self._add_term, self._raised)),
            (nodes.UnaryFunctionExpression, partial(self._add_term, self._function)),
            (nodes.Expr_ifExpression, self._add_branch),
        ):
            if isinstance(node, kind):
                return handler
        return self._add_other

    def _or_its_meaning(self, handler: Handler) -> Handler:
        if (meaning := self._meaning) is None:
            return handler

        def add(node: Node, scale: float, form: Form) -> None:
            if (meant := meaning(node)) is None:
                handler(node, scale, form)
            else:
                self._add(meant, scale, form)

        return add

    def _add_data(self, node: Node, scale: float, form: Form) -> None:
        form.add_const(scale * _data(node))

    def _add_variable(self, node: Node, scale: float, form: Form) -> None:
        if node.fixed:
            if node.value is None:
                raise ValueError(f"{node.name} is fixed, but has no value")
            form.add_const(scale * float(node.value))
            # A value that another solver returned is off by a share of its range, at 0 too.
            form.size += abs(scale) * min(usual_size(node), 1.0)
            return
        if (number := self._numbers.get(id(node)) or self.number(node)) in form.lin:
            form.add_term(form.lin, number, scale)
        else:
            form.lin[number] = scale
        if self.origin:
            form.add_const(scale * self.origin.get(id(node), 0.0))

    def _add_sum(self, node: Node, scale: float, form: Form) -> None:
        handler, add, terms = self._handlers.get, self._add, node.args
        for term in paced(terms) if len(terms) > _LONG else terms:
            handler(term.__class__, add)(term, scale, form)

    def _add_negation(self, node: Node, scale: float, form: Form) -> None:
        self._add(node.args[0], -scale, form)

    def _add_product(self, node: Node, scale: float, form: Form) -> None:
        left, right = node.args
        if left.__class__ not in self._handlers:
            self._handlers[left.__class__] = self._handler_for(left)
        if left.__class__ not in self._data_kinds:
            self._add_term(self._multiplied, node, scale, form)
        elif scale := scale * (left if left.__class__ is float else _data(left)):
            self._handlers.get(right.__class__, self._add)(right, scale, form)
        else:
            self._add_scaled(right, 0.0, form)

    def _add_term(self, read: Callable[[Node], Form], node: Node, scale: float, form: Form) -> None:
        """Multiply a term out, which every method can use, unless that loses its digits."""
        term = read(node)
        if term.rounding and not self._whole and self._is_swamped(term):
            with self.keeping_whole():
                term = read(node)
        form.add(term, scale)

    def _is_swamped(self, term: Form) -> bool:
        if math.isinf(term.rounding) or len(variables := term.variables()) != 1:
            return math.isinf(term.rounding)
        low, high = self._bounds(x := variables.pop())
        if not 0 < high - low < math.inf:
            return False
        return SWAMPED * max(abs(term.at({x: at})) for at in _samples(low, high, 3)) < term.rounding

    def _multiplied(self, node: Node) -> Form:
        return self._product(self.read(node.args[0]), self.read(node.args[1]), node)

    def _product(self, first: Form, second: Form, node: Node) -> Form:
        for factor, other in ((first, second), (second, first)):
            if factor.is_constant:
                return Form().add(other, factor.const)
        if self._is_switch(first):
            return self._switch(first, second)
        if self._is_switch(second):
            return self._switch(second, first)
        for factor, other in ((first, second), (second, first)):
            if switched := self._as_switched(factor, other):
                switch, subject = switched
                return self._switch(switch, self._product(subject, other, node))
        whole = self._whole and first.lin.keys() == second.lin.keys() and len(first.lin) == 1
        if first.is_affine and second.is_affine and not whole:
            return algebra.affine_product(first, second)
        (first, x), (second, y) = self._univariate(first, node), self._univariate(second, node)
        if x != y:
            raise UnreadableTermError(node)
        rippled = first.atoms and first.atoms == second.atoms
        multiply = algebra.whole_product if self._whole and not rippled else algebra.product
        return multiply(first, second, x)

    def _univariate(self, form: Form, node: Node) -> tuple[Form, int]:
        """Return a form that is not constant as one in a single variable, and that variable."""
        if len(variables := form.variables()) == 1:
            return form, variables.pop()
        if not form.is_affine:
            raise UnreadableTermError(node)
        x, factor = self._combination(form.lin)
        return Form(form.const, {x: factor}), x

    def _argument(self, form: Form, node: Node) -> tuple[Form, int]:
        """Return the argument of a function, with an abs() of one variable as a part of it.

        As a variable of its own, the abs() would be met only to a tolerance, and a root of 1e-9
        is far from 0.
        """
        last = self.auxiliaries[-1] if self.auxiliaries else None
        alone = form.is_affine and form.lin.keys() == {len(self.variables) - 1}
        if (
            alone
            and isinstance(last, Magnitude)
            and last.variable in form.lin
            and len(last.inputs()) == 1
        ):
            del self._numbers[id(self.variables.pop())], self.auxiliaries[-1]
            magnitude = algebra.applied("abs", *self._univariate(last.argument, node))
            form = Form(form.const).add(magnitude, form.lin[last.variable])
        return self._univariate(form, node)

    def _combination(self, slopes: dict[int, float]) -> tuple[int, float]:
        """Return a variable and a factor whose product is this sum."""
        direction, factor = direction_of(slopes)
        if direction not in self._combined:
            names = ", ".join(self.variables[i].name for i, _ in direction[:3])
            more = " and more" if len(direction) > 3 else ""
            total = Form(lin=dict(direction))
            lower, upper = ({i: self._bounds(i)[side] for i in slopes} for side in (0, 1))
            variable = auxiliary_variable(f"the sum of {names}{more}", total.span(lower, upper)[0])
            self._combined[direction] = self.number(variable)
            self.auxiliaries.append(Combination(self._combined[direction], total))
        return self._combined[direction], factor

    def _as_switched(self, form: Form, other: Form) -> tuple[Form, Form] | None:
        """Return s and g if `form` is s·g(x) and `other` is in x, as in s * x * x."""
        if not self._switched or len(subjects := other.variables()) != 1:
            return None
        x, variables = subjects.pop(), form.variables()
        made = (term for term in reversed(self.auxiliaries) if term.variable in variables)
        term = next(made, None) if len(variables) <= 2 else None
        if not (isinstance(term, Switched) and term.subject == x):
            return None
        ((binary, slope),), w = term.switch.lin.items(), term.variable
        if not variables <= {w, binary} or binary in form.nonlinear_variables():
            return None
        if form.at({w: 0.0, binary: float(slope < 0)}):
            return None
        rest = replace(form, lin={i: a for i, a in form.lin.items() if i == w}).renamed({w: x})
        rest.add_const(form.lin.get(binary, 0.0) * (slope > 0))
        return term.switch, rest

    def _is_switch(self, form: Form) -> bool:
        alone = form.is_affine and len(form.lin) == 1
        return alone and self.variables[next(iter(form.lin))].is_binary()

    def _switch(self, factor: Form, other: Form) -> Form:
        """Where s is 0 or 1, s·g(x) = g(s·x) − (1 − s)·g(0), whatever g is."""
        ((binary, slope),) = factor.lin.items()
        general = [atom for atom in other.atoms if self._needs_reference(atom)]
        other = replace(other, atoms=[atom for atom in other.atoms if atom not in general])
        product, at_zero = Form(), other.at(dict.fromkeys(other.variables(), 0.0))
        for on, size in ((True, factor.const + slope), (False, factor.const)):
            if size:
                switch = Form(float(not on), {binary: 1.0 if on else -1.0})
                names = {x: self._switched_variable(switch, x) for x in sorted(other.variables())}
                product.add(other.renamed(names), size)
                product.add(Form(-1.0).add(switch), size * at_zero)
                for atom in general:
                    product.add(self._switched_function(switch, atom), size)
        return product

    def _needs_reference(self, atom: Atom) -> bool:
        """At 0 a general function may have no value, and an exponential a huge one."""
        return atom.shape is Shape.OTHER or (
            atom.shape is Shape.GROWTH and self._reference_point(atom, 0.0) != 0.0
        )

    def _reference_point(self, atom: Atom, *preferred: float) -> float:
        """Return a point at which the atom is small, as its value there has to cancel."""
        ends = [end for end in self._bounds(atom.variable) if math.isfinite(end)] or [0.0]
        sizes = {at: abs(atom.at(at)) for at in (*preferred, *_samples(ends[0], ends[-1], 33))}
        mild = _MILD * max(min(filter(math.isfinite, sizes.values()), default=0.0), 1.0)
        return next((at for at, size in sizes.items() if size <= mild), ends[0])

    def _switched_function(self, switch: Form, atom: Atom) -> Form:
        """s·g(x) = g(s·x + (1 − s)·a) − (1 − s)·g(a), for any point a within the bounds of x."""
        a = self._reference_point(atom)
        if not math.isfinite(there := atom.at(a)):
            name = self.variables[atom.variable].name
            raise ValueError(f"a term is not finite where {name} is {a:g}")
        x = self._switched_variable(switch, atom.variable)
        if a:
            argument = Form(a, {x: 1.0}).add(switch, -a)
            x = self.number(auxiliary_variable(self.variables[x].name))
            self.auxiliaries.append(Combination(x, argument, within=atom.variable, reference=a))
        return Form(-there, atoms=[atom._replace(variable=x)]).add(switch, there)

    def _switched_variable(self, switch: Form, subject: int) -> int:
        ((binary, slope),) = switch.lin.items()
        key = binary, slope > 0, subject
        if key not in self._switched:
            name = f"{self.variables[binary].name} times {self.variables[subject].name}"
            self._switched[key] = self.number(auxiliary_variable(name))
            self.auxiliaries.append(Switched(self._switched[key], switch, subject))
        return self._switched[key]

    def _add_scaled(self, node: Node, scale: float, form: Form) -> None:
        if scale:
            self._add(node, scale, form)
            return
        # The term counts for nothing, yet the model cannot be evaluated unless these have values.
        for variable in (node,) if isinstance(node, VarData) else identify_variables(node):
            if not variable.fixed and (self._meaning is None or self._meaning(variable) is None):
                self.number(variable)

    def _add_quotient(self, node: Node, scale: float, form: Form) -> None:
        if _is_data(divisor := node.args[1]) or divisor.is_fixed():
            self._add(node.args[0], scale / self.read(divisor).const, form)
        else:
            self._add_term(self._divided, node, scale, form)

    def _divided(self, node: Node) -> Form:
        divisor = self.read(node.args[1])
        inverse = Form(1 / divisor.const) if divisor.is_constant else self._power(divisor, -1, node)
        return self._product(self.read(node.args[0]), inverse, node)

    def _raised(self, node: Node) -> Form:
        base, exponent = map(self.read, node.args)
        if base.is_constant and exponent.is_constant:
            return Form(math.pow(base.const, exponent.const))
        if base.is_constant and base.const > 0:
            exponent = Form().add(exponent, math.log(base.const)).prune()
            return Form(1.0) if base.const == 1 else self._applied("exp", exponent, node)
        if exponent.is_constant:
            return self._power(base, exponent.const, node)
        if base.is_constant:
            raise UnreadableTermError(node)
        logarithm = self._product(exponent, self._applied("log", base, node), node)
        return self._applied("exp", logarithm, node)

    def _power(self, base: Form, exponent: float, node: Node) -> Form:
        if exponent in (0, 1):
            return base if exponent else Form(1.0)
        if exponent == 2 and base.is_affine and not self._whole:
            return algebra.affine_product(base, base)
        base, x = self._argument(base, node)
        raised = algebra.whole_power if self._whole and not base.atoms else algebra.power
        return raised(base, exponent, x)

    def _applied(self, name: str, argument: Form, node: Node) -> Form:
        if name == "sqrt":
            return self._power(argument, 0.5, node)
        if law := shortfall_in(node):
            return algebra.shortfall(law, *self._argument(argument, node))
        if name not in algebra.KNOWN_FUNCTIONS:
            raise UnreadableTermError(node)
        return algebra.applied(name, *self._argument(argument, node))

    def _function(self, node: Node) -> Form:
        argument = self.read(node.args[0])
        if argument.is_constant:
            return Form(apply_operation(node, [argument.const]))
        if argument.is_affine and node.getname() == "abs":
            number = self.number(auxiliary_variable(_text(node), lower=0.0))
            self.auxiliaries.append(Magnitude(number, argument))
            return Form(lin={number: 1.0})
        return self._applied(node.getname(), argument, node)

    def _add_branch(self, node: Node, scale: float, form: Form) -> None:
        condition, *branches = node.args
        if not is_fixed(condition):
            raise UnreadableTermError(node)
        taken, other = branches if value(condition) else reversed(branches)
        self._add(taken, scale, form)
        self._add_scaled(other, 0.0, form)

    def _add_other(self, node: Node, scale: float, form: Form) -> None:
        if not node.is_fixed():
            raise UnreadableTermError(node)
        form.add_const(scale * float(value(node)))


def _text(node: Node) -> str:
    text = str(node)
    return text if len(text) <= 80 else text[:77] + "..."


def _samples(low: float, high: float, count: int) -> list[float]:
    return [low + (high - low) * k / (count - 1) for k in range(count - 1)] + [high]


def _is_data(node: Node) -> bool:
    return node.__class__ in native_numeric_types or not (
        hasattr(node, "is_potentially_variable") and node.is_potentially_variable()
    )


def _data(node: Node) -> float:
    number = node if node.__class__ in native_numeric_types else quick_value(node)
    return float(value(node) if number is None else number)
