"""Problems derived from another: its independent parts, some of its rows, or more rows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eldsolvers.problem.arrays import Balance, NonlinearRow, Problem, Rows, row_owners, select_rows
from eldsolvers.problem.rows import stack_rows


def subproblem(problem: Problem, columns: np.ndarray, rows: np.ndarray, offset: float) -> Problem:
    """Return the problem on ascending `columns` and `rows`, which must use no other column."""
    position = np.full(len(problem.variables), -1, dtype=np.int64)
    position[columns] = np.arange(len(columns))
    linear_count = len(problem.rows.lower)
    linear = select_rows(problem.rows, rows[rows < linear_count])
    curved = (problem.nonlinear[row - linear_count] for row in rows[rows >= linear_count])
    number = {row: k for k, row in enumerate(rows.tolist())}
    return Problem(
        curves=problem.curves.select(columns),
        integer=problem.integer[columns],
        offset=offset,
        rows=linear._replace(column=position[linear.column]),
        nonlinear=tuple(replace(row, columns=position[row.columns]) for row in curved),
        variables=tuple(problem.variables[column] for column in columns),
        constraints=tuple(problem.constraints[row] for row in rows),
        balances=tuple(
            Balance(number[row], scale) for row, scale in problem.balances if row in number
        ),
    )


def relaxed(problem: Problem) -> Problem:
    """Return the problem with no variable held to whole numbers."""
    return replace(problem, integer=np.zeros_like(problem.integer))


def entries(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the column of each variable's place in each row."""
    numbered = enumerate(problem.nonlinear, len(problem.rows.lower))
    rows = [np.full(len(row.columns), number) for number, row in numbered]
    return (
        np.concatenate([row_owners(problem.rows), *rows]),
        np.concatenate([problem.rows.column, *(row.columns for row in problem.nonlinear)]),
    )


def components(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the connected parts of a graph, as SciPy would if it were quick to import."""
    root = np.arange(size)
    while len(first):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, higher := root[root]):
            root = higher
        first, second = root[first], root[second]
        first, second = first[first != second], second[first != second]
    return np.unique(root, return_inverse=True)[1]


def independent_parts(problem: Problem) -> list[tuple[np.ndarray, Problem]]:
    """Return the columns and the problem of each part. The parts share the offset equally."""
    if len(problem.balances) < 2:
        return [(np.arange(len(problem.variables)), problem)]
    rows, columns = entries(problem)
    width = len(problem.variables)
    size = width + len(problem.constraints)
    label, curves = components(size, columns, width + rows), problem.curves
    # The parts that cost nothing make one, as each would take its turn and its share of the time.
    paying = np.isin(label, label[curves.owner[curves.costly]])
    label = np.unique(np.where(paying, label, -1), return_inverse=True)[1]
    count = label.max() + 1
    if count == 1:
        return [(np.arange(width), problem)]
    members = np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])
    parts = []
    for nodes in members:
        own, own_rows = nodes[nodes < width], nodes[nodes >= width] - width
        parts.append((own, subproblem(problem, own, own_rows, problem.offset / count)))
    return parts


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


def with_columns(problem: Problem, limits: ArrayLike, names: Iterable[str] = ()) -> Problem:
    """Return `problem` with further variables that cost nothing, within two rows of `limits`."""
    low, high = np.asarray(limits, float)
    return replace(
        problem,
        curves=problem.curves.with_free(low, high),
        integer=np.append(problem.integer, np.zeros(len(low), bool)),
        variables=(*problem.variables, *map(Named, names)),
    )


def on_columns(problem: Problem, columns: np.ndarray, offset: float) -> Problem:
    """Return the part of `problem` on `columns`, less every row that reaches beyond them."""
    row, column = entries(problem)
    beyond = row[~np.isin(column, columns)]
    rows = np.setdiff1d(np.arange(len(problem.constraints)), beyond)
    return subproblem(problem, columns, rows, offset)
