"""Cost curves: the pieces on which each variable may lie, and its formula on each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eldsolvers.problem.curves.formula import Formula


@dataclass(frozen=True)
class Curves(Formula):
    """The objective and the domain of each variable, piece by piece.

    Variable i owns the pieces `start[i]:start[i + 1]`, which ascend and at most touch. It may take
    only values within a piece, and where two touch it pays the less. An exponential is never
    negative. A piece may be unbounded, and a method that needs its ends refuses it.
    """

    start: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @cached_property
    def owner(self) -> np.ndarray:
        """The variable of each piece."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each variable."""
        return self.low[self.start[:-1]], self.high[self.start[1:] - 1]

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """Return each variable's piece nearest to `x`, and the cheaper where two touch."""
        if len(self.low) == len(x):
            return np.arange(len(x))
        at = x[self.owner]
        distance = np.maximum(np.maximum(self.low - at, at - self.high), 0.0)
        return np.lexsort((self.values(at), distance, self.owner))[self.start[:-1]]

    def costs(self, x: np.ndarray) -> np.ndarray:
        """Return what each variable pays at `x`."""
        return (self if len(self.low) == len(x) else self.at(self.nearest(x))).values(x)

    def paying(self, formula: Formula) -> Curves:
        """Return the same pieces with another formula."""
        return replace(self, **formula.arrays)

    def costless(self, where: np.ndarray | bool = True) -> Curves:
        """Return the same domains, with nothing to pay on the pieces that `where` marks."""
        if not np.any(where):
            return self
        return self.paying(self.padded(1).at(np.where(where, -1, np.arange(len(self.low)))))

    def with_free(self, low: np.ndarray, high: np.ndarray) -> Curves:
        """Return the curves, followed by variables with these bounds that cost nothing."""
        start = np.append(self.start, self.start[-1] + 1 + np.arange(len(low)))
        ends = np.append(self.low, low), np.append(self.high, high)
        return Curves(start, *ends, **self.padded(len(low)).arrays)

    def select(self, columns: np.ndarray) -> Curves:
        """Return the curves of the given variables. Column -1 gives one that is held at zero."""
        if (columns < 0).any():
            zero = np.zeros(1)
            return self.with_free(zero, zero).select(columns % len(self.start))
        if np.array_equal(columns, np.arange(len(self.start) - 1)):
            return self
        counts = self.start[columns + 1] - self.start[columns]
        start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        piece = np.arange(start[-1]) + np.repeat(self.start[columns] - start[:-1], counts)
        return self._of_pieces(start, piece)

    def cut_to(self, low: np.ndarray, high: np.ndarray) -> Curves:
        """Return the pieces with these ends, less any that are then empty."""
        kept = np.flatnonzero(low <= high)
        return replace(self, low=low, high=high)._of_pieces(np.searchsorted(kept, self.start), kept)

    def in_units_of(self, unit: np.ndarray) -> Curves:
        """Return the curves of each variable over its `unit`. A negative one mirrors a curve."""
        if (unit == 1).all():
            return self
        own, piece = unit[self.owner], np.arange(len(self.low))
        mirrored = (self.start[:-1] + self.start[1:] - 1)[self.owner] - piece
        new = self._of_pieces(self.start, np.where(own < 0, mirrored, piece)).stretched(own)
        ends = new.low / own, new.high / own
        return replace(new, low=np.minimum(*ends), high=np.maximum(*ends))

    def keys(self, but_for_a_parabola: bool = False) -> list[bytes]:
        """Return bytes that are the same for variables with the same curve."""
        formula: Formula = self
        if but_for_a_parabola:
            first = self.at(self.start[self.owner])
            formula = self.plus(Formula(const=-first.const, lin=-first.lin, quad=-first.quad))
        table, start = np.column_stack([self.low, self.high, formula.table]), self.start.tolist()
        return [table[start[i] : start[i + 1]].tobytes() for i in range(len(start) - 1)]

    def _of_pieces(self, start: np.ndarray, piece: np.ndarray) -> Curves:
        return Curves(start, self.low[piece], self.high[piece], **self.at(piece).arrays)
