"""Turn a Pyomo expression into a `Form`, however its terms are arranged."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.visitor import identify_variables

from eldsolvers.problem.arrays import Component
from eldsolvers.reading.auxiliaries import Auxiliary, Magnitude, Switched, made_up
from eldsolvers.reading.forms import Atom, Form, Shape

Node = Any  # a number, or a part of one of Pyomo's expressions


class UnreadableTermError(Exception):
    """A term that no solver here understands. The message describes it."""

    def __init__(self, node: Node) -> None:
        super().__init__(f"it has the term {_text(node)}")


class ExpressionReader:
    """Reads expressions, and numbers the free variables in the order that it meets them.

    `meaning` may give an expression to read in the place of a variable or a named expression.
    """

    def __init__(self, meaning: Callable[[Node], Node | None] | None = None) -> None:
        self._meaning = meaning
        self.variables: list[Component] = []
        self.auxiliaries: list[Auxiliary] = []
        self._numbers: dict[int, int] = {}
        self._switched: dict[tuple[int, bool, int], int] = {}
        self._handlers: dict[type, Callable[[Node, float, Form], None]] = {}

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
        return form.prune()

    def _add(self, node: Node, scale: float, form: Form) -> None:
        handler = self._handlers.get(node.__class__)
        if handler is None:
            handler = self._handlers[node.__class__] = self._handler_for(node)
        handler(node, scale, form)

    def _handler_for(self, node: Node) -> Callable[[Node, float, Form], None]:
        if _is_data(node):
            return self._add_data
        if node.is_variable_type():
            return self._or_its_meaning(self._add_variable)
        if node.is_named_expression_type():
            return self._or_its_meaning(lambda named, *rest: self._add(named.expr, *rest))
        for kind, handler in (
            (nodes.SumExpression, self._add_sum),
            (nodes.ProductExpression, self._add_product),
            (nodes.NegationExpression, self._add_negation),
            (nodes.DivisionExpression, self._add_quotient),
            (nodes.PowExpression, self._add_power),
            (nodes.UnaryFunctionExpression, self._add_function),
            (nodes.Expr_ifExpression, self._add_branch),
        ):
            if isinstance(node, kind):
                return handler
        return self._add_other

    def _or_its_meaning(
        self, handler: Callable[[Node, float, Form], None]
    ) -> Callable[[Node, float, Form], None]:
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
        else:
            form.add_term(form.lin, self.number(node), scale)

    def _add_sum(self, node: Node, scale: float, form: Form) -> None:
        for term in node.args:
            self._add(term, scale, form)

    def _add_negation(self, node: Node, scale: float, form: Form) -> None:
        self._add(node.args[0], -scale, form)

    def _add_product(self, node: Node, scale: float, form: Form) -> None:
        left, right = node.args
        if _is_data(left):
            self._add_scaled(right, scale * _data(left), form)
            return
        first, second = self.read(left), self.read(right)
        if first.is_constant:
            form.add(second, scale * first.const)
        elif second.is_constant:
            form.add(first, scale * second.const)
        elif self._is_switch(first):
            form.add(self._switch(first, second), scale)
        elif self._is_switch(second):
            form.add(self._switch(second, first), scale)
        else:
            form.add(_product(first, second, node), scale)

    def _is_switch(self, form: Form) -> bool:
        alone = form.is_affine and len(form.lin) == 1
        return alone and self.variables[next(iter(form.lin))].is_binary()

    def _switch(self, factor: Form, other: Form) -> Form:
        """Where s is 0 or 1, s·g(x) = g(s·x) − (1 − s)·g(0), whatever g is."""
        ((binary, slope),) = factor.lin.items()
        product, at_zero = Form(), other.at(dict.fromkeys(other.variables(), 0.0))
        for on, size in ((True, factor.const + slope), (False, factor.const)):
            if size:
                switch = Form(float(not on), {binary: 1.0 if on else -1.0})
                names = {x: self._stand_in(switch, x) for x in sorted(other.variables())}
                product.add(other.renamed(names), size)
                product.add(Form(-1.0).add(switch), size * at_zero)
        return product

    def _stand_in(self, switch: Form, subject: int) -> int:
        ((binary, slope),) = switch.lin.items()
        key = binary, slope > 0, subject
        if key not in self._switched:
            name = f"{self.variables[binary].name} times {self.variables[subject].name}"
            self._switched[key] = self.number(made_up(name))
            self.auxiliaries.append(Switched(self._switched[key], switch, subject))
        return self._switched[key]

    def _add_scaled(self, node: Node, scale: float, form: Form) -> None:
        if scale:
            self._add(node, scale, form)
            return
        # The term counts for nothing, yet the model cannot be evaluated unless these have values.
        for variable in identify_variables(node, include_fixed=False):
            if self._meaning is None or self._meaning(variable) is None:
                self.number(variable)

    def _add_quotient(self, node: Node, scale: float, form: Form) -> None:
        divisor = self.read(node.args[1])
        if not divisor.is_constant:
            raise UnreadableTermError(node)
        self._add(node.args[0], scale / divisor.const, form)

    def _add_power(self, node: Node, scale: float, form: Form) -> None:
        base, exponent = map(self.read, node.args)
        if base.is_constant and exponent.is_constant:
            form.add_const(scale * math.pow(base.const, exponent.const))
        elif base.is_constant and base.const > 0:
            exponent = Form().add(exponent, math.log(base.const)).prune()
            form.add(_apply("exp", exponent, node), scale)
        elif not exponent.is_constant or exponent.const not in (0, 0.5, 1, 2):
            raise UnreadableTermError(node)
        elif exponent.const == 2:
            form.add(_product(base, base, node), scale)
        elif exponent.const == 0.5:
            form.add(_apply("sqrt", base, node), scale)
        else:
            form.add(base if exponent.const else Form(1.0), scale)

    def _add_function(self, node: Node, scale: float, form: Form) -> None:
        argument = self.read(node.args[0])
        if argument.is_constant:
            form.add_const(scale * node._apply_operation([argument.const]))
        elif argument.is_affine and node.getname() == "abs":
            number = self.number(made_up(_text(node), lower=0.0))
            self.auxiliaries.append(Magnitude(number, argument))
            form.lin[number] = scale
        else:
            form.add(_apply(node.getname(), argument, node), scale)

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


def _is_data(node: Node) -> bool:
    return node.__class__ in native_numeric_types or not (
        hasattr(node, "is_potentially_variable") and node.is_potentially_variable()
    )


def _data(node: Node) -> float:
    return float(node if node.__class__ in native_numeric_types else value(node))


def _product(first: Form, second: Form, node: Node) -> Form:
    sines = _lone_atom(first), _lone_atom(second)
    if sines[0] and sines[0] == sines[1] and sines[0].shape in (Shape.SINE, Shape.RIPPLE):
        return Form(atoms=[sines[0]._replace(shape=Shape.SINE_SQUARED, size=sines[0].size ** 2)])
    if not (first.is_affine and second.is_affine):
        raise UnreadableTermError(node)
    product = Form().add(first, second.const).add(Form(lin=second.lin), first.const)
    for i, left in first.lin.items():
        for j, right in second.lin.items():
            product.add_term(product.quad, (i, j) if i <= j else (j, i), left * right)
    return product


def _apply(function: str, argument: Form, node: Node) -> Form:
    """Return a function of a form, where that is an atom."""
    if argument.is_constant and function == "exp":
        return Form(math.exp(argument.const))
    if argument.is_affine and len(argument.lin) == 1:
        ((variable, rate),) = argument.lin.items()
        if function == "exp":
            return Form(atoms=[Atom(Shape.GROWTH, variable, 1.0, rate, argument.const)])
        if function in ("sin", "cos"):
            phase = argument.const + (math.pi / 2 if function == "cos" else 0.0)
            return Form(atoms=[Atom(Shape.SINE, variable, 1.0, rate, phase)])
    if atom := _lone_atom(argument):
        if function == "abs":
            shape = Shape.RIPPLE if atom.shape is Shape.SINE else atom.shape
            return Form(atoms=[atom._replace(shape=shape, size=abs(atom.size))])
        if function == "sqrt" and atom.shape is Shape.SINE_SQUARED and atom.size > 0:
            return Form(atoms=[atom._replace(shape=Shape.RIPPLE, size=math.sqrt(atom.size))])
    raise UnreadableTermError(node)


def _lone_atom(form: Form) -> Atom | None:
    alone = len(form.atoms) == 1 and not (form.const or form.lin or form.quad)
    return form.atoms[0] if alone else None
