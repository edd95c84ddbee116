"""Building and joining sparse rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from eldsolvers.problem.arrays import Problem, Rows, row_activities, row_owners

Entries = tuple[Any, Any, Any]


def rows_from(entries: Iterable[Entries], lower: Any, upper: Any) -> Rows:
    """Return rows from blocks of (row, column, value), which broadcast. Repeats are summed."""
    lower, upper = (np.array(side, dtype=float) for side in np.broadcast_arrays(lower, upper))
    blocks = [np.broadcast_arrays(*block) for block in entries]
    row, column, value = (
        np.concatenate([np.zeros(0), *(block[k].ravel() for block in blocks)]) for k in range(3)
    )
    width = int(column.max(initial=0)) + 1
    keys, place = np.unique(row.astype(np.int64) * width + column.astype(np.int64), False, True)
    value = np.bincount(place, value, len(keys)).astype(float)
    keys, value = keys[value != 0], value[value != 0]
    start = np.searchsorted(keys, np.arange(len(lower) + 1) * width)
    return Rows(start, keys % width, value, lower, upper)


NO_ROWS = rows_from([], [], [])


def entries_of(rows: Rows) -> Entries:
    """Return the row, column and value of every entry."""
    return row_owners(rows), rows.column, rows.value


def stack_rows(*blocks: Rows) -> Rows:
    """Return the rows of each block in turn."""
    counts = np.concatenate([[0], *(np.diff(block.start) for block in blocks)])
    fields = (np.concatenate(field) for field in list(zip(*blocks, strict=True))[1:])
    return Rows(np.cumsum(counts), *fields)


def row_gradients(problem: Problem, x: np.ndarray) -> Rows:
    """Return the gradient of every row at `x`. The limits mean nothing."""
    if not problem.nonlinear:
        return problem.rows
    tangents = [(k, row.columns, row.gradient(x)) for k, row in enumerate(problem.nonlinear)]
    return stack_rows(problem.rows, rows_from(tangents, np.zeros(len(tangents)), 0.0))


def row_excess(rows: Rows, x: np.ndarray) -> np.ndarray:
    """Return by how much `x` breaks each row, which is negative where there is slack."""
    activity = row_activities(rows, x)
    return np.maximum(rows.lower - activity, activity - rows.upper)


def most_broken(excess: np.ndarray, tolerance: float, count: int) -> np.ndarray:
    """Return the numbers of at most `count` rows, those with the greatest excess."""
    broken = np.flatnonzero(excess > tolerance)
    return broken[np.argsort(-excess[broken])[:count]]


def runs(first: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every (k, first[k] + j) with j below counts[k]."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, first[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
