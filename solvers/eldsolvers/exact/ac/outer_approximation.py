"""The piecewise search, with the voltage products as further variables and cuts that tie them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from eldnetworks.flows.cuts import Cuts
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE
from eldsolvers.exact.ac.equations import Equations, as_rows
from eldsolvers.exact.ac.local import Operation, operate
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.exact.highs.separable import append_free
from eldsolvers.exact.highs.twins import sort_twins
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome
from eldsolvers.problem.arrays import Problem, Rows, select_rows
from eldsolvers.problem.rows import NO_ROWS, row_excess, stack_rows

_SECONDS = 60
# A cut's slack is a product of voltages, which admittances of about this size turn into power.
_CUT_SCALE = 100.0
_SCOPE = (
    "The bound holds for every solution of the AC load flow within the model's limits, with "
    f"voltages up to {HIGHEST_VOLTAGE:g} per unit."
)


def solve_ac(problem: Problem, control: Control) -> GridOutcome:
    """Return an AC-feasible dispatch, with its voltages and prices, and a bound."""
    control.limit_by_default(_SECONDS)
    search = _AcSearch(problem, control)
    search.improve(np.clip(0.0, problem.lower, problem.upper))
    search.find_first()
    return search.grid_outcome(search.run().bound)


def relax_ac(problem: Problem, control: Control, start: np.ndarray) -> GridOutcome:
    """Return a bound, and the best dispatch that was met. The first cuts are made near `start`."""
    search = _AcSearch(problem, control)
    search.improve(start)
    return search.grid_outcome(search.run().bound)


class _AcSearch(Search):
    """Its problem has the columns x and then w, and the network's linear rows."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self.dispatch, self.size = problem, len(problem.integer)
        self.equations = equations = Equations(problem)
        self.separator = Cuts(equations.products)
        self.operation: Operation | None = None
        self.certificate = NO_ROWS
        matrix = sparse.hstack([equations.by_x, equations.by_w], format="csr")
        extended = replace(
            problem,
            curves=append_free(problem.curves, *equations.w_limits),
            integer=np.append(problem.integer, np.zeros(equations.by_w.shape[1], bool)),
            rows=stack_rows(problem.rows, as_rows(matrix, equations.lower, equations.upper)),
        )
        super().__init__(extended, control)

    def improve(self, x: np.ndarray) -> None:
        found = operate(self.dispatch, self.equations, x[: self.size], self.control)
        if found is None:
            return
        w = self.equations.products_at(found.voltages)
        reduced = self.equations.by_period(found.reduced)
        certificate = stack_rows(
            self._positive([self.separator.certifying(weights) for weights in reduced]),
            self._positive([self.separator.touching(voltage) for voltage in found.voltages]),
            self._within_ratings(w, 0.9),
        )
        objective = self.dispatch.objective(found.x)
        if abs(objective - self.objective) > 1e-9 * abs(objective):
            self.cuts = stack_rows(self.cuts, certificate)
        if objective < self.objective:
            ordered = sort_twins(self.twins, found.x)
            self.operation, self.certificate = found._replace(x=ordered), certificate
            self.keep(np.append(ordered, w))

    def separate(self, x: np.ndarray) -> Rows:
        w = x[self.size : len(self.problem.integer)]
        return stack_rows(
            super().separate(x),
            select_rows(self.certificate, np.flatnonzero(row_excess(self.certificate, x) > 1e-7)),
            self._positive([self.separator.broken_by(at) for at in self.equations.by_period(w)]),
            self._within_ratings(w, 1 + 1e-7),
        )

    def grid_outcome(self, bound: float) -> GridOutcome:
        """Return the best operation and `bound`."""
        message = "" if self.finished() else "The convex relaxation of the flow is no tighter."
        if self.operation is None:
            return GridOutcome(bound=bound, message=message, scope=_SCOPE)
        x, voltages, duals, _ = self.operation
        # A withdrawal lowers the limits of its bus's row.
        prices, active = -duals / self.equations.base, self.equations.active
        return GridOutcome(
            x,
            bound,
            message=message,
            scope=_SCOPE,
            voltages=voltages,
            bus_prices=prices[active],
            reactive_prices=prices[active + active.shape[1]],
        )

    def _positive(self, by_period: list[sparse.csr_array]) -> Rows:
        matrix = _CUT_SCALE * sparse.block_diag(by_period, format="csr")
        zeros = np.zeros(matrix.shape[0])
        return as_rows(matrix, zeros, zeros + np.inf, self.size)

    def _within_ratings(self, w: np.ndarray, beyond: float) -> Rows:
        matrix, rating = self.equations.rating_tangents(w, beyond)
        return as_rows(matrix, rating - np.inf, rating, self.size)
