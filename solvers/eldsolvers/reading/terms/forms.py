"""The algebra that the solvers understand: a quadratic plus functions of one variable."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eldsolvers.problem.curves.calculus import covering, spans
from eldsolvers.problem.curves.functions import ABS, EXP, POWER, SIN, Function

# A sum that is less than this share of its terms is what rounding left of zero.
CANCELLED = 1e-14


class Shape(Enum):
    """A function of one variable that is no quadratic. A ripple is the abs() of a sine."""

    SINE = auto()
    SINE_SQUARED = auto()
    RIPPLE = auto()
    GROWTH = auto()
    CUBE = auto()
    OTHER = auto()


_STEPS = {
    Shape.SINE: [(SIN, 0)],
    Shape.SINE_SQUARED: [(SIN, 0), (POWER, 2)],
    Shape.RIPPLE: [(SIN, 0), (ABS, 0)],
    Shape.GROWTH: [(EXP, 0)],
    Shape.CUBE: [(POWER, 3)],
}


class Atom(NamedTuple):
    """size·shape(rate·x + phase), where x is the variable with the number `variable`.

    A cube is of x itself, and so is the `function` that the shape OTHER stands for.
    """

    shape: Shape
    variable: int
    size: float
    rate: float = 1.0
    phase: float = 0.0
    function: Function | None = None

    def as_function(self) -> Function:
        """Return the atom as a program."""
        function = self.function or Function() * self.rate + self.phase
        for operation, number in _STEPS.get(self.shape, ()):
            function = function.then(operation, number)
        return function * self.size

    def at(self, x: float) -> float:
        """Return the atom's value."""
        if self.function:
            return self.size * self.function(x)
        if self.shape is Shape.CUBE:
            return self.size * x * x * x
        angle = self.rate * x + self.phase
        if self.shape is Shape.GROWTH:
            return self.size * math.exp(min(angle, 700.0))
        sine = math.sin(angle)
        if self.shape is Shape.SINE:
            return self.size * sine
        return self.size * (abs(sine) if self.shape is Shape.RIPPLE else sine * sine)

    def span(self, low: float, high: float) -> tuple[float, float]:
        """Return an interval that holds the atom's values between `low` and `high`."""
        if self.function:
            function = self.as_function()
            if low > high or covering(function, low, high) is None:
                return -math.inf, math.inf
            least, most = spans(np.array([function]), np.array([low]), np.array([high]))[:, 0]
            return float(least), float(most)
        if self.shape in (Shape.GROWTH, Shape.CUBE):
            ends = self.at(low), self.at(high)
        else:
            ends = -self.size if self.shape is Shape.SINE else 0.0, self.size
        return min(ends), max(ends)


@dataclass(slots=True)
class Form:
    """const + Σ lin[i]·x[i] + Σ quad[i, j]·x[i]·x[j] + Σ atoms, with i ≤ j.

    `size` adds up the terms that made `const`, each without its sign. `sizes` does so for each
    coefficient that is a sum. `rounding` is the error that multiplying out may have put in a value.
    """

    const: float = 0.0
    lin: dict[int, float] = field(default_factory=dict)
    quad: dict[tuple[int, int], float] = field(default_factory=dict)
    atoms: list[Atom] = field(default_factory=list)
    size: float = field(default=0.0, compare=False)
    sizes: dict[Any, float] = field(default_factory=dict, compare=False)
    rounding: float = field(default=0.0, compare=False)

    @property
    def is_affine(self) -> bool:
        return not (self.quad or self.atoms)

    @property
    def is_constant(self) -> bool:
        return not (self.lin or self.quad or self.atoms)

    @property
    def is_separable(self) -> bool:
        return all(i == j for i, j in self.quad)

    def nonlinear_variables(self) -> set[int]:
        return {i for pair in self.quad for i in pair} | {atom.variable for atom in self.atoms}

    def variables(self) -> set[int]:
        return self.nonlinear_variables().union(self.lin)

    def add_term(self, terms: dict[Any, float], key: Any, value: float, size: float = 0.0) -> None:
        """Add to an entry of `lin` or `quad`. `size` is that of `value`, if it is a sum."""
        before = terms.get(key, 0.0)
        terms[key] = before + value
        if before or size:
            self.sizes[key] = self.sizes.get(key, abs(before)) + (size or abs(value))

    def add_const(self, value: float) -> None:
        """Add a number."""
        self.const += value
        self.size += abs(value)

    def add(self, other: Form, scale: float = 1.0) -> Form:
        """Add `scale` times `other` to this form, and return it."""
        self.const += scale * other.const
        self.size += abs(scale) * (other.size or abs(other.const))
        if other.rounding and scale:
            self.rounding += abs(scale) * other.rounding
        pairs: Any = (self.lin, other.lin), (self.quad, other.quad)
        for own, terms in pairs:
            for key, value in terms.items():
                if key in own or key in other.sizes:
                    self.add_term(own, key, scale * value, abs(scale) * other.sizes.get(key, 0.0))
                else:
                    own[key] = scale * value
        if scale == 1:
            self.atoms += other.atoms
        elif other.atoms:
            self.atoms += [atom._replace(size=scale * atom.size) for atom in other.atoms]
        return self

    def prune(self) -> Form:
        """Drop the terms whose coefficient is zero or has cancelled, and return this form."""
        for key, size in self.sizes.items():
            terms: dict[Any, float] = self.quad if type(key) is tuple else self.lin
            if abs(terms.get(key, size)) < CANCELLED * size:
                terms[key] = 0.0
        if not all(self.lin.values()):
            self.lin = {i: value for i, value in self.lin.items() if value}
        if not all(self.quad.values()):
            self.quad = {pair: value for pair, value in self.quad.items() if value}
        if self.atoms:
            self.atoms = [atom for atom in self.atoms if atom.size]
        return self

    def renamed(self, names: Mapping[int, int]) -> Form:
        """Return the same function of other variables."""
        pairs = ((names[i], names[j], value) for (i, j), value in self.quad.items())
        return Form(
            self.const,
            {names[i]: value for i, value in self.lin.items()},
            {(min(i, j), max(i, j)): value for i, j, value in pairs},
            [atom._replace(variable=names[atom.variable]) for atom in self.atoms],
            self.size,
            rounding=self.rounding,
        )

    def solved_for(self, variable: int, total: float) -> Form:
        """Return what `variable`, which must appear only linearly, is when this form is `total`."""
        slope = self.lin[variable]
        rest = Form(total / slope, size=abs(total / slope)).add(self, -1 / slope)
        del rest.lin[variable]
        rest.sizes.pop(variable, None)
        return rest

    def at(self, x: Sequence[float] | Mapping[int, float]) -> float:
        """Return the form's value."""
        return (
            self.const
            + sum(value * x[i] for i, value in self.lin.items())
            + sum(value * x[i] * x[j] for (i, j), value in self.quad.items())
            + sum(atom.at(x[atom.variable]) for atom in self.atoms)
        )

    def span(
        self,
        lower: Sequence[float] | Mapping[int, float],
        upper: Sequence[float] | Mapping[int, float],
    ) -> tuple[float, float]:
        """Return an interval that holds the form's values over a box."""
        spans = [atom.span(lower[atom.variable], upper[atom.variable]) for atom in self.atoms]
        spans += [
            _parabola_span(self.lin.get(i, 0.0), self.quad.get((i, i), 0.0), lower[i], upper[i])
            for i in self.lin.keys() | {i for i, j in self.quad if i == j}
        ]
        for (i, j), value in self.quad.items():
            if i != j:
                corners = product((lower[i], upper[i]), (lower[j], upper[j]))
                ends = [value * x * y if x and y else 0.0 for x, y in corners]
                spans.append((min(ends), max(ends)))
        least, most = sum(low for low, _ in spans), sum(high for _, high in spans)
        return self.const + least, self.const + most


def as_range(low: float | None, high: float | None) -> tuple[float, float]:
    """Return Pyomo's bounds as numbers, with an infinity for each that is missing."""
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


def _parabola_span(lin: float, quad: float, low: float, high: float) -> tuple[float, float]:
    if not quad:
        values = [lin * low, lin * high] if lin else [0.0]
    else:
        vertex = min(max(-lin / (2 * quad), low), high)
        values = [(lin + quad * x) * x for x in (low, high, vertex)]
    return min(values), max(values)
