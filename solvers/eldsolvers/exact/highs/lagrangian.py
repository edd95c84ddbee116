"""The Lagrangian bound: with a price on each row, every variable is minimised alone.

It holds for any prices, so it does not rest on the accuracy of the LP that gave them.
"""

from dataclasses import dataclass

import numpy as np

from eldsolvers.exact.highs.cells import Cells, estimate_costs, estimate_terms, split_evenly, trim
from eldsolvers.exact.highs.separable import Separable
from eldsolvers.lp.duality import EPSILON, Priced, least_paid
from eldsolvers.problem.curves.estimates import parabola_minima, under_estimate
from eldsolvers.problem.curves.extremes import ripple_sizes

_PASSES = 12


@dataclass(frozen=True)
class Prices:
    """The rows at their prices. They begin with the problem's own."""

    problem: Separable
    rows: Priced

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
        np.add.at(controls.T, cell, (-self.rows.duals[self.problem.terms.row[term]] * charges).T)
        return controls - self.rows.paid[cells.owner] * cells.points

    def _excess(self, cells: Cells) -> tuple[float, np.ndarray]:
        """Return the bound, and the controls of what each variable adds to it on each cell."""
        curves, controls = self.problem.curves, self._controls(cells)
        piece = curves.start[:-1]
        linear = curves.low[piece], curves.high[piece], np.zeros(len(piece))
        least = curves.const[piece] + least_paid(curves.lin[piece], self.rows, *linear)
        least[cells.owner] = np.inf
        size = np.abs(controls) + self.rows.size[cells.owner] * np.abs(cells.points)
        np.minimum.at(least, cells.owner, parabola_minima(controls - EPSILON * size))
        bound = self.problem.offset + self.rows.worth + float(least.sum())
        return bound, controls - least[cells.owner]

    def _errors(self, cells: Cells) -> np.ndarray:
        """Return about how far each cell's triangle lies below the priced curve."""
        formula = self.problem.curves.at(cells.piece)
        controls = self._controls(cells)
        chord = (controls[0] + controls[2]) / 2
        own = under_estimate(formula, cells.low, cells.high).controls
        missed = formula.values(cells.points[1]) - [0.25, 0.5, 0.25] @ own
        arched = formula.inner_valves(cells.low, cells.high)[1] > 0
        missed = np.where(arched, ripple_sizes(formula)[0], missed)
        return missed + np.abs(controls[1] - chord) / 2
