"""A model part-way to its arrays, which each step of the reader simplifies in place."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import ROUNDING, allowance, usual_size
from eldsolvers.problem.arrays import Component
from eldsolvers.reading.terms.auxiliaries import Auxiliary, OrderedSet
from eldsolvers.reading.terms.forms import Form

# An integer's limit that is this near to a whole number means that number.
WHOLE = 1e-9
# Limits that cross by less than this share of their terms meet, if the final check allows it.
_MEETING = 1e-10
# So do limits that cross by less than this, as one of them is 0 but for rounding.
ROUNDED_ZERO = 1e-9
_SCIP = (
    "A general solver such as SCIP can: "
    "SolverFactory('scip_direct').solve(eldmodel.reformulate(model))."
)


class InfeasibleModelError(Exception):
    """Reading alone shows that the model has no solution. The message says why."""


@dataclass(slots=True)
class Row:
    """lower ≤ form ≤ upper, and the Pyomo component that it came from.

    A later reading may recall the form, so a step that would change it must first copy it.
    """

    component: Component
    form: Form
    lower: float
    upper: float

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper

    @property
    def size(self) -> float:
        """The size of the row's constant terms, with the nearer of its limits."""
        nearer = min(abs(self.lower), abs(self.upper))
        return (self.form.size or abs(self.form.const)) + (nearer if nearer < math.inf else 0.0)

    def constant_breach(self) -> float:
        """Return by how much a row without a variable is broken, or 0 if that is allowed."""
        breach = max(self.lower - self.form.const, self.form.const - self.upper)
        return breach if breach > allowance(self.size) else 0.0

    def as_limits(self) -> tuple[float, float, float]:
        """Return the limits that a linear row on one variable puts on it, and their play."""
        (slope,) = self.form.lin.values()
        ends = (self.lower - self.form.const) / slope, (self.upper - self.form.const) / slope
        return min(ends), max(ends), play(self.size) / abs(slope)


def play(size: float) -> float:
    """Return how far a limit, made of terms of this size, may give way to meet another."""
    return min(allowance(size), _MEETING * size) if size < math.inf else 0.0


class Alternative(NamedTuple):
    """A disjunct that may be chosen, its rows, and the indicators of those that it is nested in."""

    disjunct: Component
    rows: list[Row]
    outer: tuple[int, ...] = ()


class Choice(NamedTuple):
    """A disjunction, and those of its disjuncts that are still open."""

    disjunction: Component
    alternatives: list[Alternative]

    def variables(self) -> set[int]:
        rows = [row for alternative in self.alternatives for row in alternative.rows]
        return set().union(*(row.form.variables() for row in rows))


class Piece(NamedTuple):
    """A range of one variable, what the objective gains there, and the play of its ends."""

    low: float
    high: float
    extra: Form | None = None
    play: float = 0.0


@dataclass
class Draft:
    """Variables go by number. Each of `recoveries`, last first, sets values that were taken out.

    `kept` variables must stay columns. `decided` are indicators whose value is already known.
    `limited_by` has the row behind a variable's lower (0) or upper (1) limit. `stated` has the
    bounds that the model itself gives each variable. `origin` has, by its id, each variable that is
    measured from another value than 0.
    """

    variables: list[Component]
    lower: list[float]
    upper: list[float]
    integer: list[bool]
    objective: Form
    objective_component: Component
    rows: list[Row]
    choices: list[Choice]
    kept: set[int]
    decided: list[tuple[Component, float]]
    auxiliaries: list[Auxiliary] = field(default_factory=list)
    ordered_sets: list[OrderedSet] = field(default_factory=list)
    booleans: list[tuple[Component, Form]] = field(default_factory=list)
    pieces: dict[int, list[Piece]] = field(default_factory=dict)
    removed: set[int] = field(default_factory=set)
    recoveries: list[Callable[[list[float]], None]] = field(default_factory=list)
    limited_by: dict[tuple[int, int], Row] = field(default_factory=dict)
    stated: list[tuple[float, float]] = field(default_factory=list)
    origin: Mapping[int, float] = field(default_factory=dict)

    def add_variable(self, variable: Component) -> int:
        """Return the number of a new continuous variable, which has no bounds."""
        self.variables.append(variable)
        self.lower.append(-math.inf)
        self.upper.append(math.inf)
        self.integer.append(False)
        return len(self.variables) - 1

    def add_binary(self, variable: Component) -> int:
        """Return the number of a new binary variable."""
        number = self.add_variable(variable)
        self.lower[number], self.upper[number], self.integer[number] = 0.0, 1.0, True
        return number

    def define(self, variable: int, definition: Form) -> None:
        """Take a variable out, to be recovered from the others."""

        def recover(x: list[float]) -> None:
            x[variable] = definition.at(x)

        self.removed.add(variable)
        self.recoveries.append(recover)

    def implies_bounds(self, variable: int, span: tuple[float, float]) -> bool:
        """Return whether a variable whose values lie in `span` is sure to keep its bounds."""
        low, high = self.lower[variable], self.upper[variable]
        return low - ROUNDING * abs(low) <= span[0] and span[1] <= high + ROUNDING * abs(high)

    def check_constant_rows(self) -> None:
        """Check each row that has no variable, and take it out."""
        for row in self.rows:
            if row.form.is_constant and (breach := row.constant_breach()):
                raise InfeasibleModelError(
                    f"{row.component.name} is broken by {breach:g}, and has no free variable"
                )
        self.rows = [row for row in self.rows if not row.form.is_constant]

    def fold_simple_rows(self) -> None:
        """Make a bound of each linear row on one variable, and check each row on none."""
        rows, self.rows = self.rows, []
        for row in rows:
            if len(row.form.lin) == 1 and row.form.is_affine:
                self._fold(row)
            else:
                self.rows.append(row)
        self.check_constant_rows()
        self.settle_bounds()

    def settle_bounds(self) -> None:
        """Make the bounds of integers whole, and check that no two bounds cross."""
        for variable, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if low > high or (self.integer[variable] and (low, high) != (0.0, 1.0)):
                self._settle(variable)

    def _fold(self, row: Row) -> None:
        (variable,), (low, high, _) = row.form.lin, row.as_limits()
        if low > self.lower[variable]:
            self.lower[variable], self.limited_by[variable, 0] = low, row
        if high < self.upper[variable]:
            self.upper[variable], self.limited_by[variable, 1] = high, row

    def _settle(self, variable: int) -> None:
        low, high = self.lower[variable], self.upper[variable]
        below, above = (self.limited_by.get((variable, side)) for side in (0, 1))
        falls, rises = self._give(variable, low, below), self._give(variable, high, above)
        if self.integer[variable]:
            low = float(math.ceil(low - max(falls, WHOLE))) if math.isfinite(low) else low
            high = float(math.floor(high + max(rises, WHOLE))) if math.isfinite(high) else high
        elif 0 < low - high <= max(falls, rises):
            low = high = high if falls >= rises else low
        if low > high:
            raise InfeasibleModelError(
                f"{self.variables[variable].name} must be at least {low:g} ({_origin(below)}) "
                f"and at most {high:g} ({_origin(above)})"
            )
        self.lower[variable], self.upper[variable] = low, high

    def _give(self, variable: int, limit: float, row: Row | None) -> float:
        """Return how far a limit may give way. At 0 its variable's usual size is the measure."""
        slope, size = (1.0, abs(limit)) if row is None else (abs(row.form.lin[variable]), row.size)
        at_zero = allowance(slope * min(usual_size(self.variables[variable]), 1.0)) / 2
        return max(play(size), at_zero if abs(limit) * slope <= at_zero else 0.0) / slope


def refusal(component: Component, why: str, advice: str = _SCIP) -> UnsupportedModelError:
    """Return the error for a component that none of the solvers here can honour."""
    return UnsupportedModelError(f"The eld solvers cannot honour {component.name}: {why}. {advice}")


def _origin(row: Row | None) -> str:
    return "by its bounds" if row is None else f"by {row.component.name}"
