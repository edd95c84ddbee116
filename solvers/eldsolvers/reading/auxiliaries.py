"""Variables that the reader makes up, each to stand for a term that no curve can hold."""

import math
from typing import Any, NamedTuple

from pyomo.core import Binary, Reals
from pyomo.core.base.var import ScalarVar

from eldsolvers.problem.arrays import Component, MadeUp
from eldsolvers.reading.forms import Form


class Magnitude(NamedTuple):
    """variable = |argument|, of an affine argument."""

    variable: int
    argument: Form

    def inputs(self) -> set[int]:
        return self.argument.variables()

    def at(self, x: list[float]) -> float:
        return abs(self.argument.at(x))


class Switched(NamedTuple):
    """variable = switch·subject, where the switch is a binary or one less a binary."""

    variable: int
    switch: Form
    subject: int

    def inputs(self) -> set[int]:
        return {self.subject, *self.switch.lin}

    def at(self, x: list[float]) -> float:
        return self.switch.at(x) * x[self.subject]


class Products(NamedTuple):
    """variable = a quadratic form that the objective pays for."""

    variable: int
    form: Form

    def inputs(self) -> set[int]:
        return self.form.variables()

    def at(self, x: list[float]) -> float:
        return self.form.at(x)


class OrderedSet(NamedTuple):
    """An SOS constraint: only `level` neighbours among `members` may differ from zero."""

    component: Component
    members: list[Form]
    level: int


Auxiliary = Magnitude | Switched | Products


class _MadeUp(ScalarVar, MadeUp):
    pass


def made_up(name: str, lower: float = -math.inf, binary: bool = False) -> Any:
    """Return a variable that belongs to no model."""
    variable = _MadeUp(name=name, bounds=(lower, None), within=Binary if binary else Reals)
    variable.construct()
    return variable
