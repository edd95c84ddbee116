"""The Lagrangian bound: with a price on each row, every variable is minimised alone.

It holds for any prices, so it does not rest on the accuracy of the LP that gave them.
"""

from dataclasses import dataclass

import numpy as np

from eldsolvers.exact.highs.cells import (
    Cells,
    estimate_costs,
    estimate_terms,
    inner_valves,
    least_values,
    split_evenly,
    trim,
)
from eldsolvers.exact.highs.separable import Separable
from eldsolvers.problem import Rows, piece_values, row_owners

# Toward an infinite limit, a reduced cost below this share of its parts is rounding.
_ROUNDING = 1e-9
_PASSES = 12


@dataclass(frozen=True)
class Prices:
    """`slope` is what the rows pay each variable, and `term` what each term is charged."""

    problem: Separable
    slope: np.ndarray
    term: np.ndarray
    constant: float

    def bound(self, cells: Cells) -> float:
        """Return a bound on the objective of every feasible point in the cells."""
        return self._excess(cells)[0]

    def narrow(self, cells: Cells, ceiling: float, error: float, most: int) -> Cells:
        """Drop what must cost more than `ceiling`, and halve the cells that err by `error`."""
        for _ in range(_PASSES):
            bound, excess = self._excess(cells)
            if not -np.inf < bound < ceiling:
                break
            before = np.sum(cells.high - cells.low)
            cells = trim(cells, excess - (ceiling - bound))
            errors = self._errors(cells)
            coarse = errors > error
            coarse[np.argsort(-errors)[max(most - len(errors), 0) :]] = False
            if not coarse.any() and np.sum(cells.high - cells.low) > 0.95 * before:
                break
            if np.sum(cells.high - cells.low) > 0.8 * before:
                cells = split_evenly(self.problem.curves, cells, coarse, 2)
        return cells

    def _controls(self, cells: Cells) -> np.ndarray:
        controls = estimate_costs(self.problem.curves, cells).controls
        term, cell, charges = estimate_terms(self.problem.terms, cells)
        np.add.at(controls.T, cell, (self.term[term] * charges).T)
        return controls - self.slope[cells.owner] * cells.points

    def _excess(self, cells: Cells) -> tuple[float, np.ndarray]:
        """Return the bound, and the controls of what each variable adds to it on each cell."""
        controls = self._controls(cells)
        least = self._least_if_linear()
        least[cells.owner] = np.inf
        np.minimum.at(least, cells.owner, least_values(controls))
        return self.constant + float(least.sum()), controls - least[cells.owner]

    def _least_if_linear(self) -> np.ndarray:
        curves = self.problem.curves
        piece = curves.start[:-1]
        reduced = curves.lin[piece] - self.slope
        end = np.where(reduced > 0, curves.low[piece], curves.high[piece])
        noise = _ROUNDING * max(np.abs(self.slope).max(), np.abs(curves.lin).max())
        end[np.isinf(end) & (np.abs(reduced) <= noise)] = 0.0
        return curves.const[piece] + reduced * end

    def _errors(self, cells: Cells) -> np.ndarray:
        """Return about how far each cell's triangle lies below the priced curve."""
        curves = self.problem.curves
        controls = self._controls(cells)
        chord = (controls[0] + controls[2]) / 2
        own = estimate_costs(curves, cells).controls
        missed = piece_values(curves, cells.piece, cells.points[1]) - [0.25, 0.5, 0.25] @ own
        missed = np.where(inner_valves(curves, cells)[1] > 0, curves.amp[cells.piece], missed)
        return missed + np.abs(controls[1] - chord) / 2


def price_rows(problem: Separable, rows: Rows, duals: np.ndarray) -> Prices:
    """Return the prices that `duals` put on `rows`, which begin with the problem's own."""
    limit = np.where(duals > 0, rows.lower, rows.upper)
    usable = np.isfinite(limit)
    duals, limit = np.where(usable, duals, 0.0), np.where(usable, limit, 0.0)
    slope = np.bincount(rows.column, rows.value * duals[row_owners(rows)], len(problem.integer))
    return Prices(problem, slope, -duals[problem.terms.row], problem.offset + float(duals @ limit))
