"""The taps and shunts that move in steps."""

import numpy as np

from eldsolvers.problem.arrays import Problem

# A limit within this share of a step is taken to be on it.
_ON_A_STEP = 1e-6


class Steps:
    """The rows x[column] = origin + size·x[position], each of a control and an integer."""

    def __init__(self, problem: Problem, controls: np.ndarray) -> None:
        rows, integer = problem.rows, problem.integer
        (row,) = np.nonzero((np.diff(rows.start) == 2) & (rows.lower == rows.upper))
        entry = rows.start[row] + np.array([[0], [1]])
        entry = np.where(integer[rows.column[entry[0]]], entry[::-1], entry)
        tied = np.isin(rows.column[entry[0]], controls) & integer[rows.column[entry[1]]]
        self.column, self.position = rows.column[entry[:, tied]]
        own, other = rows.value[entry[:, tied]]
        self.origin, self.size = rows.lower[row[tied]] / own, -other / own

    def settled(self, x: np.ndarray) -> np.ndarray:
        """Return `x` with each control where its position puts it."""
        x = x.copy()
        x[self.column] = self.origin + self.size * x[self.position]
        return x

    def inward(self, limits: np.ndarray) -> np.ndarray:
        """Return two rows of limits on x, with those of the controls moved in to the next step."""
        limits, size = limits.copy(), abs(self.size)
        low, high = (limits[:, self.column] - self.origin) / size
        counts = np.ceil(low - _ON_A_STEP), np.floor(high + _ON_A_STEP)
        limits[:, self.column] = self.origin + size * counts
        return limits
