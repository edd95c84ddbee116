"""A convex piecewise-linear cost needs no binaries: each of its pieces becomes a column."""

from dataclasses import replace

import numpy as np

from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.convexity import bends_down
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.rows import entries_of, rows_from, runs


def has_convex_pieces(problem: Problem) -> bool:
    """Return whether it has costs in pieces, and all of those are lines that join convexly."""
    curves = problem.curves
    joined = np.flatnonzero(curves.owner[1:] == curves.owner[:-1])
    if problem.nonlinear or not len(joined) or problem.integer[curves.owner[joined]].any():
        return False
    apart = curves.high[joined] != curves.low[joined + 1]
    bent = curves.bent[joined] | curves.bent[joined + 1]
    return not (apart.any() or bent.any() or bends_down(curves, joined).any())


def as_segments(problem: Problem) -> Problem:
    """Return the problem in columns that add up to each variable, in the order of the pieces.

    It is a relaxation: where rounded data make a cost jump down, that comes off at any output.
    """
    curves, count = problem.curves, len(problem.curves.low)
    later = np.flatnonzero(np.diff(curves.owner, prepend=-1) == 0)
    begins, const = np.zeros(count), curves.const.copy()
    begins[later] = at = curves.low[later]
    const[later] = np.minimum(curves.at(later).values(at) - curves.at(later - 1).values(at), 0.0)
    ends = curves.low - begins, curves.high - begins
    row, column, value = entries_of(problem.rows)
    entry, piece = runs(curves.start[column], np.diff(curves.start)[column])
    return replace(
        problem,
        curves=Curves(np.arange(count + 1), *ends, **curves.arrays | {"const": const}),
        integer=problem.integer[curves.owner],
        rows=rows_from([(row[entry], piece, value[entry])], *problem.rows[3:]),
        variables=tuple(problem.variables[i] for i in curves.owner.tolist()),
    )
