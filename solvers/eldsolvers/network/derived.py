"""Problems derived from another: with more rows, within a box, or on some of its columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eldsolvers.control import Control
from eldsolvers.exact.highs.rows import stack_rows
from eldsolvers.method import FEASIBILITY, Outcome
from eldsolvers.parts import entries, subproblem
from eldsolvers.problem import Balance, NonlinearRow, Problem, Rows

Solve = Callable[[Problem, Control], Outcome]


class Named(NamedTuple):
    """Stands in `Problem.constraints` for a row that is no component of the model."""

    name: str


def with_rows(problem: Problem, rows: Rows, names: Sequence[Any]) -> Problem:
    """Return `problem` with `rows` after its own linear rows, in place of its network."""
    own, more = len(problem.rows.lower), len(rows.lower)
    return replace(
        problem,
        rows=stack_rows(problem.rows, rows),
        constraints=(*problem.constraints[:own], *names, *problem.constraints[own:]),
        balances=tuple(
            Balance(row + more * (row >= own), scale) for row, scale in problem.balances
        ),
        network=None,
    )


def with_nonlinear(problem: Problem, rows: Sequence[NonlinearRow], names: Sequence[Any]) -> Problem:
    """Return `problem` with `rows` after all of its own."""
    return replace(
        problem, nonlinear=(*problem.nonlinear, *rows), constraints=(*problem.constraints, *names)
    )


def on_columns(problem: Problem, columns: np.ndarray, offset: float) -> Problem:
    """Return the part of `problem` on `columns`, less every row that reaches beyond them."""
    row, column = entries(problem)
    beyond = row[~np.isin(column, columns)]
    rows = np.setdiff1d(np.arange(len(problem.constraints)), beyond)
    return subproblem(problem, columns, rows, offset)


def solve_or_check(solve: Solve, problem: Problem, control: Control) -> Outcome:
    """Solve `problem`. If every variable is fixed, there is only its one point to check."""
    if problem.variables:
        return solve(problem, control)
    feasible = problem.violation(problem.lower) <= FEASIBILITY
    return Outcome(problem.lower, problem.offset) if feasible else Outcome(bound=np.inf)
