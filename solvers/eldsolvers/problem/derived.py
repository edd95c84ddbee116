"""Problems derived from another: with more rows or on some of its columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eldsolvers.problem.arrays import Balance, NonlinearRow, Problem, Rows
from eldsolvers.problem.parts import entries, subproblem
from eldsolvers.problem.rows import stack_rows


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
