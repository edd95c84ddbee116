"""The algebra that the solvers understand: a quadratic plus sines and exponentials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import product
from typing import Any, NamedTuple

# A sum that is less than this share of its terms is what rounding left of zero.
CANCELLED = 1e-14


class Shape(Enum):
    """A function of one variable that is no polynomial."""

    SINE = "a sine without abs()"
    SINE_SQUARED = "a squared sine"
    RIPPLE = "a valve-point term"
    GROWTH = "an exponential"


class Atom(NamedTuple):
    """size·shape(rate·x + phase), where x is the variable with the number `variable`."""

    shape: Shape
    variable: int
    size: float
    rate: float
    phase: float

    def at(self, x: float) -> float:
        """Return the atom's value."""
        angle = self.rate * x + self.phase
        if self.shape is Shape.GROWTH:
            return self.size * math.exp(min(angle, 700.0))
        sine = math.sin(angle)
        if self.shape is Shape.SINE:
            return self.size * sine
        return self.size * (abs(sine) if self.shape is Shape.RIPPLE else sine * sine)

    def span(self, low: float, high: float) -> tuple[float, float]:
        """Return an interval that holds the atom's values between `low` and `high`."""
        if self.shape is Shape.GROWTH:
            ends = self.at(low), self.at(high)
        else:
            ends = -self.size if self.shape is Shape.SINE else 0.0, self.size
        return min(ends), max(ends)


@dataclass(slots=True)
class Form:
    """const + Σ lin[i]·x[i] + Σ quad[i, j]·x[i]·x[j] + Σ atoms, with i ≤ j.

    `size` adds up the terms that made `const`, each without its sign. `sizes` does so for each
    coefficient that is a sum.
    """

    const: float = 0.0
    lin: dict[int, float] = field(default_factory=dict)
    quad: dict[tuple[int, int], float] = field(default_factory=dict)
    atoms: list[Atom] = field(default_factory=list)
    size: float = field(default=0.0, compare=False)
    sizes: dict[Any, float] = field(default_factory=dict, compare=False)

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
        pairs: Any = (self.lin, other.lin), (self.quad, other.quad)
        for own, terms in pairs:
            for key, value in terms.items():
                if key in own or key in other.sizes:
                    self.add_term(own, key, scale * value, abs(scale) * other.sizes.get(key, 0.0))
                else:
                    own[key] = scale * value
        if other.atoms:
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


def _parabola_span(lin: float, quad: float, low: float, high: float) -> tuple[float, float]:
    if not quad:
        values = [lin * low, lin * high] if lin else [0.0]
    else:
        vertex = min(max(-lin / (2 * quad), low), high)
        values = [(lin + quad * x) * x for x in (low, high, vertex)]
    return min(values), max(values)
