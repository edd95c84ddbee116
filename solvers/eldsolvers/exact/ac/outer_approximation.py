"""The piecewise search on HiGHS, with the voltage products as further variables, tied by cuts."""

import itertools
import math

import numpy as np

from eldnetworks.flows.cuts import eigenvector_cuts
from eldsolvers.exact.ac.equations import Equations, at_least
from eldsolvers.exact.ac.local import LocalSolver, Operation
from eldsolvers.exact.ac.relaxation import NetworkRelaxation, hull_of, with_products
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.exact.highs.cells import split_at
from eldsolvers.exact.highs.identical_units import sort_identical
from eldsolvers.lp.conic import Conic, Solution, as_matrix, solve_conic
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, Problem, Rows, row_owners, select_rows
from eldsolvers.problem.rows import NO_ROWS, row_excess, rows_from, stack_rows

# Entries below this share of a cut's largest, and cuts below it of the dearest, are left out.
_NEGLIGIBLE = 1e-8
# The search for better steps ends after this many failures in a row.
_PATIENCE = 12


class AcSearch(Search):
    """Holds the best operation and the bound. Its problem has the columns x and then w."""

    def __init__(self, problem: Problem, control: Control) -> None:
        self.dispatch, self.size = problem, len(problem.integer)
        self.equations = Equations(problem)
        self.local = LocalSolver(problem, self.equations)
        self.operation: Operation | None = None
        self.relaxation = NetworkRelaxation(self.equations, 2)
        # The integers other than steps, which a local solve cannot choose.
        self.decisions = problem.integer.copy()
        self.decisions[self.equations.steps.position] = False
        self._supports = NO_ROWS
        super().__init__(with_products(problem, self.equations), control)
        # No row shows what these columns do, so two of them may only seem alike.
        hidden = [*self.equations.controls, *self.equations.l_index]
        self.identical = [chain for chain in self.identical if not np.isin(chain, hidden).any()]

    def adopt(self, found: Operation | None) -> None:
        """Keep an operation if it is the best so far, and make the cells exact there."""
        if found is not None and self.dispatch.objective(found.x) < self.objective:
            self.operation = found._replace(x=sort_identical(self.identical, found.x))
            x, equations = self.operation.x, self.equations
            x = np.append(x, equations.products.at(found.voltages, equations.settings(x)))
            self.keep(x)
            x = self.lifted.lift(x)
            self.cells = split_at(self.lifted.curves, self.cells, np.arange(len(x)), x)

    def round_off(self, point: np.ndarray) -> None:
        """Seek an operation from a solution of the relaxation, its voltages included."""
        x = point[: self.size]
        polar = self.equations.guess(x, point[self.relaxation.w])
        self.adopt(self.local.dive(x, self.control, polar, ceiling=self.objective))

    def improve_steps(self, control: Control) -> None:
        """Choose the best operation's steps anew, all or half of them, until that stops helping."""
        shares, failures = itertools.cycle((1.0, 0.5)), 0
        patience = min(len(self.equations.steps.position), _PATIENCE)
        while (best := self.operation) and failures < patience and not control.expired():
            ceiling = self.objective - _NEGLIGIBLE * abs(self.objective)
            self.adopt(self.local.dive(best.x, control, best.polar, next(shares), ceiling))
            failures = 0 if self.objective < ceiling else failures + 1

    def conic(self, relaxation: NetworkRelaxation) -> Conic:
        """Return a relaxation on the present cells, for the whole region."""
        program = relaxation.program(hull_of(self.lifted, self.cells))
        return relaxation.within(program, self.equations.region)

    def relax(self, control: Control) -> Solution:
        """Solve the relaxation, and take its bound."""
        solution = solve_conic(self.conic(self.relaxation), control)
        self.raise_bound(solution.bound)
        return solution

    def salvage(self, cuts: Rows) -> None:
        """Price the cuts of a solve that was cut short anew, beside the cones of the branches."""
        program = self.conic(NetworkRelaxation(self.equations, 2))
        rows, implied = stack_rows(program.rows, cuts), np.zeros_like(program.implied)
        solution = solve_conic(program._replace(rows=rows, implied=implied), self.control)
        self.raise_bound(solution.bound)

    def run_from(self, solution: Solution) -> None:
        """Search on HiGHS, from the cuts of a conic solution."""
        self._supports = self._tidy(self.relaxation.cuts(self.equations.region), solution.cuts)
        self.cuts = self._supports
        if self.operation is not None:
            self._support(self.operation)
        self.run()

    def improve(self, x: np.ndarray) -> None:
        found = self.local.operate(x[: self.size], self.control)
        if found is not None:
            objective = self.dispatch.objective(found.x)
            if abs(objective - self.objective) > 1e-9 * abs(objective):
                self._support(found)
        self.adopt(found)

    def separate(self, x: np.ndarray) -> Rows:
        w = x[self.relaxation.w]
        cuts = [at_least(*self.equations.rating_tangents(w), self.size)]
        for grams, size in self.relaxation.grams:
            cuts.append(at_least(eigenvector_cuts(grams, size, w), 0.0, self.size))
        rows = stack_rows(self._supports, self._tidy(*cuts))
        broken = select_rows(rows, np.flatnonzero(row_excess(rows, x) > FEASIBILITY))
        return stack_rows(super().separate(x), broken)

    def _support(self, found: Operation) -> None:
        """Add the cuts that prove all that the relaxation can at this operation's prices."""
        if found.duals is None or self.control.expired():
            return
        program = self.conic(self.relaxation)
        cost = np.zeros(len(program.quad))
        cost[: self.size] = self.equations.by_x.T @ found.duals.equations
        columns = program.columns._replace(cost=cost)
        own = np.arange(len(self.dispatch.rows.lower), len(self.problem.rows.lower))
        in_region = self.relaxation.cuts(self.equations.region)
        network = stack_rows(select_rows(self.problem.rows, own), in_region)
        priced = program._replace(columns=columns, quad=0 * cost, rows=network)
        cuts = self._tidy(solve_conic(priced, self.control).cuts)
        self._supports, self.cuts = stack_rows(self._supports, cuts), stack_rows(self.cuts, cuts)

    def _tidy(self, *blocks: Rows) -> Rows:
        """Return rows A·w ≥ b as HiGHS likes them: of size 1, with tiny entries moved into b."""
        tidy, (lower, upper) = [], (self.problem.lower, self.problem.upper)
        for cuts in blocks:
            sizes = np.bincount(row_owners(cuts), abs(cuts.value), len(cuts.lower))
            cuts = select_rows(cuts, np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max(initial=0.0)))
            cuts = at_least(as_matrix(cuts, len(lower)), cuts.lower)
            row, column, value = row_owners(cuts), cuts.column, cuts.value
            tiny = abs(value) < _NEGLIGIBLE
            most = np.maximum(value * lower[column], value * upper[column])
            limit = cuts.lower - np.bincount(row[tiny], most[tiny], len(cuts.lower))
            tidy.append(rows_from([(row[~tiny], column[~tiny], value[~tiny])], limit, math.inf))
        return stack_rows(*tidy)
