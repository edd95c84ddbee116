"""A Pyomo model as arrays. This is all that a solver sees."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.problem.curves.formula import Formula
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.curves.row_terms import row_total
from eldsolvers.problem.network import Component as Component
from eldsolvers.problem.network import GridProblem

# Solvers aim at this, on a problem that is scaled to the size of one in MW.
FEASIBILITY = 1e-7


class UnboundedError(UnsupportedModelError):
    """The objective has no least value, if the model has a feasible point at all."""


class AuxiliaryVariable:
    """Marks a variable that the reader made, and not the user."""


class Rows(NamedTuple):
    """Linear constraints, lower ≤ Ax ≤ upper, with A in compressed rows."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class NonlinearRow(Formula):
    """lower ≤ Σ formula(y) + yᵀ·cross·y ≤ upper, with y = x[columns].

    `cross` is symmetric with a zero diagonal, or None where the row is separable.
    """

    columns: np.ndarray
    lower: float
    upper: float
    cross: np.ndarray | None = None

    @property
    def form(self) -> np.ndarray:
        """The matrix of the squares and the products."""
        return np.diag(self.quad) if self.cross is None else np.diag(self.quad) + self.cross

    def activity(self, x: np.ndarray) -> float:
        """Return the middle term at `x`."""
        total = row_total(self, y := x[self.columns])
        return float(total if self.cross is None else total + y @ self.cross @ y)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Return the slope of the middle term along each of `columns`."""
        slope = self.slopes(y := x[self.columns])
        return slope if self.cross is None else slope + 2 * self.cross @ y

    def in_units_of(self, unit: np.ndarray, size: float = 1.0) -> NonlinearRow:
        """Return the row over `size`, in each of its variables over their `unit`."""
        cross = None if self.cross is None else self.cross * np.outer(unit, unit) / size
        lower, upper = self.lower / size, self.upper / size
        return replace(self.stretched(unit).times(1 / size), cross=cross, lower=lower, upper=upper)

    def upper_limits(self) -> Iterator[NonlinearRow]:
        """Yield a row with an upper limit alone for each limit that this one has."""
        if self.upper < math.inf:
            yield replace(self, lower=-math.inf)
        if self.lower > -math.inf:
            cross = None if self.cross is None else -self.cross
            yield replace(self.times(-1.0), cross=cross, lower=-math.inf, upper=-self.lower)


class Balance(NamedTuple):
    """A period's balance: the number of its row, and the factor that makes the row read in MW."""

    row: int
    scale: float


def balance_scale(slopes: Iterable[float]) -> float:
    """Return the factor that makes a balance with these slopes read in its variables' units."""
    ordered = sorted(slopes)
    typical = float(ordered[len(ordered) // 2])
    # Slopes near one are penalty factors in a row that is in MW already.
    return math.copysign(1.0, typical) if 0.5 < abs(typical) < 2 else 1 / typical


class Scale(NamedTuple):
    """The factors from a scaled problem back to its model: for each column, each row, the
    objective, and the power that each balance reads in.
    """

    columns: np.ndarray
    rows: np.ndarray
    objective: float
    balances: np.ndarray


@dataclass(frozen=True)
class Problem:
    """Minimise `offset` plus the sum of `curves`, subject to `rows` and `nonlinear`.

    Fixed variables are constants here, and a row on one variable is part of that variable's domain.
    Rows are numbered through `rows` and then `nonlinear`. `variables` and `constraints` hold the
    Pyomo component of each column and row; solvers use them only to name things.
    """

    curves: Curves
    integer: np.ndarray
    offset: float
    rows: Rows
    nonlinear: tuple[NonlinearRow, ...]
    variables: tuple[Component, ...]
    constraints: tuple[Component, ...]
    balances: tuple[Balance, ...] = ()
    network: GridProblem | None = None
    scaled_by: Scale | None = None
    start: np.ndarray | None = None  # a point that a search may begin from

    @property
    def grid(self) -> GridProblem:
        """The network, of a problem that is known to have one."""
        assert self.network is not None
        return self.network

    @cached_property
    def scale(self) -> Scale:
        """The factors back to the model's own units."""
        columns, rows = np.ones(len(self.integer)), np.ones(len(self.constraints))
        return self.scaled_by or Scale(columns, rows, 1.0, np.ones(len(self.balances)))

    @cached_property
    def lower(self) -> np.ndarray:
        """The least value of each variable."""
        return self.curves.box[0]

    @cached_property
    def upper(self) -> np.ndarray:
        """The greatest value of each variable."""
        return self.curves.box[1]

    def box_of(self, row: NonlinearRow) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest value of each of a row's variables."""
        return self.lower[row.columns], self.upper[row.columns]

    def column(self, variable: Component) -> int | None:
        """Return the column of a Pyomo variable, or None if it is fixed or unused."""
        return self._columns.get(id(variable))

    def objective(self, x: np.ndarray) -> float:
        """Return the objective at `x`."""
        return self.offset + float(self.curves.costs(x).sum())

    def objective_size(self, x: np.ndarray) -> float:
        """Return the sum of the objective's terms at `x`, were none of them to cancel."""
        own = self.curves.at(self.curves.nearest(x))
        return abs(self.offset) + float(np.sum(abs(own.const) + own.sizes(x) + abs(own.values(x))))

    def activities(self, x: np.ndarray) -> np.ndarray:
        """Return the middle term of every row at `x`."""
        nonlinear = [row.activity(x) for row in self.nonlinear]
        return np.concatenate([row_activities(self.rows, x), nonlinear])

    @cached_property
    def row_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper limit of every row."""
        return (
            np.concatenate([self.rows.lower, [row.lower for row in self.nonlinear]]),
            np.concatenate([self.rows.upper, [row.upper for row in self.nonlinear]]),
        )

    def row_violations(self, x: np.ndarray) -> np.ndarray:
        """Return by how much `x` breaks each row, beyond the rounding of a large sum."""
        (lower, upper), activity, rows = self.row_limits, self.activities(x), self.rows
        terms = np.abs(rows.value * x[rows.column])
        size = np.bincount(row_owners(rows), terms, len(activity)) if terms.sum() > 1e7 else 0.0
        return np.maximum(lower - activity, activity - upper) - 1e-15 * size

    def violation(self, x: np.ndarray) -> float:
        """Return the most by which `x` breaks a domain or a row."""
        piece = self.curves.nearest(x)
        outside = np.maximum(self.curves.low[piece] - x, x - self.curves.high[piece])
        fraction = np.abs(x - np.round(x))[self.integer]
        return float(np.concatenate([self.row_violations(x), outside, fraction, [0]]).max())

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}


def unbounded_refusal(variable: Component) -> UnsupportedModelError:
    """Return the error for a variable that lacks the bounds that its terms need."""
    return UnsupportedModelError(
        f"{variable.name} is not linear in the model, so it needs finite bounds."
    )


def first_with_other_term(problem: Problem) -> Component | None:
    """Return a variable whose cost has an `other` term, if there is one."""
    columns = problem.curves.owner[np.flatnonzero(problem.curves.other)]
    return problem.variables[columns[0]] if len(columns) else None


def row_owners(rows: Rows) -> np.ndarray:
    """Return the row of each entry."""
    return np.repeat(np.arange(len(rows.lower)), np.diff(rows.start))


def row_activities(rows: Rows, x: np.ndarray) -> np.ndarray:
    """Return Ax."""
    return np.bincount(row_owners(rows), rows.value * x[rows.column], len(rows.lower))


def select_rows(rows: Rows, chosen: np.ndarray) -> Rows:
    """Return the rows with the given numbers."""
    counts = np.diff(rows.start)[chosen]
    start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    entry = np.arange(start[-1]) + np.repeat(rows.start[chosen] - start[:-1], counts)
    return Rows(
        start, rows.column[entry], rows.value[entry], rows.lower[chosen], rows.upper[chosen]
    )
