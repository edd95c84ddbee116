"""Products and functions of forms in one variable, each in the plainest shape that holds it."""

import math
from collections.abc import Callable

from eldmodel.equipment.uncertain.shortfalls import Shortfall
from eldsolvers.lp.duality import EPSILON
from eldsolvers.problem.curves.functions import (
    ABS,
    ASIN,
    ASINH,
    ATAN,
    EXP,
    LOG,
    LOGNORMAL,
    POWER,
    SIN,
    TANH,
    WEIBULL,
    Function,
)
from eldsolvers.reading.terms.forms import CANCELLED, Atom, Form, Shape

# Beyond this, the factor of an exponential would leave the range of a double.
_MAX_PHASE = 500.0
# Multiplied out, (x − a)³ has terms of 8·a³ in all, each of which is rounded a few times.
_EXPANSION = 16 * EPSILON

_FUNCTIONS: dict[str, Callable[[Function], Function]] = {
    "abs": lambda u: u.then(ABS),
    "exp": lambda u: u.then(EXP),
    "log": lambda u: u.then(LOG),
    "log10": lambda u: u.then(LOG) / math.log(10),
    "sin": lambda u: u.then(SIN),
    "cos": lambda u: (u + math.pi / 2).then(SIN),
    "tan": lambda u: u.then(SIN) * (u + math.pi / 2).then(SIN).then(POWER, -1),
    "asin": lambda u: u.then(ASIN),
    "acos": lambda u: u.then(ASIN) * -1 + math.pi / 2,
    "atan": lambda u: u.then(ATAN),
    # The usual formulas for sinh and atanh cancel near 0.
    "sinh": lambda u: u.then(TANH) * (u.then(EXP) + (u * -1).then(EXP)) / 2,
    "cosh": lambda u: (u.then(EXP) + (u * -1).then(EXP)) / 2,
    "tanh": lambda u: u.then(TANH),
    "asinh": lambda u: u.then(ASINH),
    "acosh": lambda u: (u + (u * u + -1).then(POWER, 0.5)).then(LOG),
    "atanh": lambda u: (u * (u * u * -1 + 1).then(POWER, -0.5)).then(ASINH),
}
KNOWN_FUNCTIONS = frozenset(_FUNCTIONS)


def affine_product(first: Form, second: Form) -> Form:
    """Return the product of two affine forms, in any variables."""
    result = Form().add(first, second.const).add(Form(lin=second.lin), first.const)
    for i, left in first.lin.items():
        for j, right in second.lin.items():
            result.add_term(result.quad, (i, j) if i <= j else (j, i), left * right)
    result.rounding += _EXPANSION * abs(first.const * second.const)
    return result


def product(first: Form, second: Form, x: int) -> Form:
    """Return the product of two forms in the variable x."""
    atom = _lone_atom(first)
    if atom and atom == _lone_atom(second) and atom.shape in (Shape.SINE, Shape.RIPPLE):
        return Form(atoms=[atom._replace(shape=Shape.SINE_SQUARED, size=atom.size**2)])
    left, right = _coefficients(first, x), _coefficients(second, x)
    if not (left and right and len(left) + len(right) <= 5):
        return whole_product(first, second, x)
    result = Form()
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            result.add(_monomial(x, i + j), a * b)
    result.rounding = _EXPANSION * abs(result.const)
    result.rounding += first.rounding * abs(second.const) + second.rounding * abs(first.const)
    return result.prune()


def whole_product(first: Form, second: Form, x: int) -> Form:
    """Return the product of two forms in the variable x, without multiplying it out."""
    return _other(function_of(first, x) * function_of(second, x), x, first, second)


def power(base: Form, exponent: float, x: int) -> Form:
    """Return a power of a form in the variable x."""
    atom = _lone_atom(base)
    if exponent == 0.5 and atom and atom.shape is Shape.SINE_SQUARED and atom.size > 0:
        return Form(atoms=[atom._replace(shape=Shape.RIPPLE, size=math.sqrt(atom.size))])
    if exponent == 2:
        return product(base, base, x)
    if exponent == 3 and base.is_affine:
        return product(product(base, base, x), base, x)
    return whole_power(base, exponent, x)


def whole_power(base: Form, exponent: float, x: int) -> Form:
    """Return a power of a form in the variable x, without multiplying it out."""
    function = function_of(base, x)
    *inner, (operation, first, _) = function.steps
    if operation == POWER and first % 2 == 0 and not (first * exponent).is_integer():
        # A root of a square has a corner, and corners are sought where there is an abs().
        function, exponent = Function(tuple(inner), function.depth).then(ABS), first * exponent
    return _other(function.then(POWER, exponent), x, base)


def applied(name: str, argument: Form, x: int) -> Form:
    """Return one of the KNOWN_FUNCTIONS of a form in the variable x."""
    if argument.is_affine:
        rate, phase = argument.lin[x], argument.const
        if name == "exp" and abs(phase) <= _MAX_PHASE:
            return Form(atoms=[Atom(Shape.GROWTH, x, 1.0, rate, phase)])
        if name in ("sin", "cos"):
            phase += math.pi / 2 if name == "cos" else 0.0
            return Form(atoms=[Atom(Shape.SINE, x, 1.0, rate, phase)])
    atom = _lone_atom(argument)
    if name == "abs" and atom and atom.shape not in (Shape.CUBE, Shape.OTHER):
        shape = Shape.RIPPLE if atom.shape is Shape.SINE else atom.shape
        return Form(atoms=[atom._replace(shape=shape, size=abs(atom.size))])
    return _other(_FUNCTIONS[name](function_of(argument, x)), x, argument)


def shortfall(law: Shortfall, argument: Form, x: int) -> Form:
    """Return an expected shortfall of a form in the variable x."""
    operation = WEIBULL if law.weibull else LOGNORMAL
    return _other(function_of(argument, x).then(operation, law.shape, law.knee), x, argument)


def function_of(form: Form, x: int) -> Function:
    """Return a form in the variable x, which is not constant, as a program."""
    const, lin, quad = form.const, form.lin.get(x, 0.0), form.quad.get((x, x), 0.0)
    parts = [atom.as_function() for atom in form.atoms]
    # Intervals are exact on a completed square, which is used unless it would cancel the constant.
    if quad and (dip := lin**2 / (4 * quad)) ** 2 <= (4 * const) ** 2:
        parts.append((Function() + lin / (2 * quad)).then(POWER, 2) * quad)
        const = 0.0 if abs(const - dip) <= CANCELLED * abs(const) else const - dip
    elif quad:
        parts.append((Function() * quad + lin) * Function())
    elif lin:
        parts.append(Function() * lin)
    return sum(parts[1:], parts[0]) + const


def _other(function: Function, x: int, *arguments: Form) -> Form:
    """Nothing is known of what a function makes of the rounding in its arguments."""
    rounding = math.inf if any(argument.rounding for argument in arguments) else 0.0
    return Form(atoms=[Atom(Shape.OTHER, x, 1.0, function=function)], rounding=rounding)


def _coefficients(form: Form, x: int) -> list[float]:
    """Return those of a line or a parabola, from the constant up, and none for anything else."""
    line = [form.const, form.lin.get(x, 0.0)]
    return [] if form.atoms else [*line, form.quad[x, x]] if form.quad else line


def _monomial(x: int, degree: int) -> Form:
    cube = Form(atoms=[Atom(Shape.CUBE, x, 1.0)])
    return (Form(1.0), Form(lin={x: 1.0}), Form(quad={(x, x): 1.0}), cube)[degree]


def _lone_atom(form: Form) -> Atom | None:
    alone = len(form.atoms) == 1 and not (form.const or form.lin or form.quad)
    return form.atoms[0] if alone else None
