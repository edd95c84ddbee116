"""A model part-way to its arrays, which each step of the reader simplifies in place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from eldsolvers.method import TOLERANCE, UnsupportedModelError
from eldsolvers.reading.auxiliaries import Auxiliary, OrderedSet
from eldsolvers.reading.forms import Form

# Limits that cross by less than this do so through rounding.
ROUNDING = 1e-9


class InfeasibleModelError(Exception):
    """Reading alone shows that the model has no solution. The message says why."""


@dataclass(slots=True)
class Row:
    """lower ≤ form ≤ upper, and the Pyomo component that it came from."""

    component: Any
    form: Form
    lower: float
    upper: float

    @property
    def is_equality(self) -> bool:
        return self.lower == self.upper

    def breach(self, activity: float) -> float:
        """Return by how much `activity` lies outside the row's limits."""
        return max(self.lower - activity, activity - self.upper, 0.0)

    def as_limits(self) -> tuple[float, float]:
        """Return the limits that a linear row on one variable puts on it."""
        (slope,) = self.form.lin.values()
        ends = (self.lower - self.form.const) / slope, (self.upper - self.form.const) / slope
        return min(ends), max(ends)


class Alternative(NamedTuple):
    """A disjunct that may be chosen, and its rows."""

    disjunct: Any
    rows: list[Row]


class Choice(NamedTuple):
    """A disjunction, and those of its disjuncts that are still open."""

    disjunction: Any
    alternatives: list[Alternative]


class Piece(NamedTuple):
    """A range of one variable, and what the objective gains there."""

    low: float
    high: float
    extra: Form | None = None


@dataclass
class Draft:
    """Variables go by number. Each of `recoveries`, last first, sets values that were taken out.

    `kept` variables must stay columns. `decided` are indicators whose value is already known.
    `limited_by` names the constraint behind a variable's lower (0) or upper (1) limit. `folded` are
    the rows that became such limits, and `slack` those that cannot bind. `settled` has the price of
    each variable that was set to its cheapest value.
    """

    variables: list[Any]
    lower: list[float]
    upper: list[float]
    integer: list[bool]
    objective: Form
    objective_component: Any
    rows: list[Row]
    choices: list[Choice]
    kept: set[int]
    decided: list[tuple[Any, float]]
    auxiliaries: list[Auxiliary] = field(default_factory=list)
    ordered_sets: list[OrderedSet] = field(default_factory=list)
    pieces: dict[int, list[Piece]] = field(default_factory=dict)
    removed: set[int] = field(default_factory=set)
    recoveries: list[Callable[[list[float]], None]] = field(default_factory=list)
    limited_by: dict[tuple[int, int], Any] = field(default_factory=dict)
    folded: list[Row] = field(default_factory=list)
    slack: list[Row] = field(default_factory=list)
    settled: dict[int, float] = field(default_factory=dict)

    def add_variable(self, variable: Any) -> int:
        """Return the number of a new continuous variable, which has no bounds."""
        self.variables.append(variable)
        self.lower.append(-math.inf)
        self.upper.append(math.inf)
        self.integer.append(False)
        return len(self.variables) - 1

    def add_binary(self, variable: Any) -> int:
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
        low, high = self.lower[variable] - ROUNDING, self.upper[variable] + ROUNDING
        return low <= span[0] and span[1] <= high

    def fold_simple_rows(self) -> None:
        """Make a bound of each linear row on one variable, and check each row on none."""
        remaining = []
        for row in self.rows:
            if not row.form.is_affine or len(row.form.lin) > 1:
                remaining.append(row)
            elif row.form.lin:
                self._narrow(next(iter(row.form.lin)), *row.as_limits(), row.component)
                self.folded.append(row)
            elif (breach := row.breach(row.form.const)) > TOLERANCE:
                raise InfeasibleModelError(
                    f"{row.component.name} is broken by {breach:g}, and has no free variable"
                )
            else:
                self.slack.append(row)
        self.rows = remaining
        for variable, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            if low > high or self.integer[variable]:
                self._settle_bounds(variable)

    def _narrow(self, variable: int, low: float, high: float, component: Any) -> None:
        if low > self.lower[variable]:
            self.lower[variable], self.limited_by[variable, 0] = low, component
        if high < self.upper[variable]:
            self.upper[variable], self.limited_by[variable, 1] = high, component

    def _settle_bounds(self, variable: int) -> None:
        low, high = self.lower[variable], self.upper[variable]
        if self.integer[variable]:
            low = float(math.ceil(low - ROUNDING)) if math.isfinite(low) else low
            high = float(math.floor(high + ROUNDING)) if math.isfinite(high) else high
        if low > high + ROUNDING:
            below, above = (self.limited_by.get((variable, side)) for side in (0, 1))
            raise InfeasibleModelError(
                f"{self.variables[variable].name} must be at least {low:g} ({_origin(below)}) "
                f"and at most {high:g} ({_origin(above)})"
            )
        self.lower[variable], self.upper[variable] = min(low, high), high


def refusal(component: Any, why: str) -> UnsupportedModelError:
    """Return the error for a component that none of the solvers here can honour."""
    return UnsupportedModelError(
        f"The eld solvers cannot honour {component.name}: {why}. A general solver such as SCIP "
        "can: SolverFactory('scip_direct').solve(eldmodel.reformulate(model))."
    )


def unbounded_refusal(variable: Any) -> UnsupportedModelError:
    """Return the error for a variable that lacks the bounds that its terms need."""
    return UnsupportedModelError(
        f"{variable.name} is not linear in the model, so it needs finite bounds."
    )


def _origin(component: Any) -> str:
    return "by its bounds" if component is None else f"by {component.name}"
