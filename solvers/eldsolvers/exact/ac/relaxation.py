"""The convex relaxation of dispatch on an AC network: Jabr's cones, and semidefinite blocks."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from eldnetworks.flows import cuts
from eldnetworks.flows.cuts import Region, envelope, product_limits
from eldsolvers.exact.ac.equations import Equations, at_least
from eldsolvers.exact.highs.cells import Cells
from eldsolvers.exact.highs.relaxation import Relaxation
from eldsolvers.exact.highs.separable import Separable
from eldsolvers.lp.conic import Cones, Conic, as_rows, semidefinite
from eldsolvers.lp.program import Columns
from eldsolvers.problem.arrays import Problem, Rows
from eldsolvers.problem.parts import with_columns
from eldsolvers.problem.rows import stack_rows


def with_products(problem: Problem, equations: Equations) -> Problem:
    """Return `problem` with w as further columns, and the network's linear rows."""
    matrix = sparse.hstack([equations.by_x, equations.by_w], format="csr")
    rows = as_rows(matrix, equations.lower, equations.upper)
    # The region has the angles that are limited both ways.
    angles = equations.angles[np.bincount(equations.angled)[equations.angled] == 1]
    rows = stack_rows(problem.rows, rows, at_least(angles, 0.0, len(problem.integer)))
    limits = product_limits(equations.products, equations.region)
    return replace(with_columns(problem, limits), rows=rows)


def parabolas(lifted: Separable) -> np.ndarray:
    """Return whether each variable has one convex parabola or line for all that is curved in it."""
    curves, piece = lifted.curves, lifted.curves.start[:-1]
    plain = (np.diff(curves.start) == 1) & ~curves.beyond_quadratic[piece]
    plain[lifted.terms.column] = False
    return plain & (curves.quad[piece] >= 0)


def hull_of(lifted: Separable, cells: Cells) -> Relaxation:
    """Return the convex hulls of the curves other than parabolas."""
    return Relaxation(lifted, Cells(*(field[~parabolas(lifted)[cells.owner]] for field in cells)))


def work_of(cliques: list[np.ndarray]) -> float:
    """Return the entries of the cones' Hessians, to which a solve's time is about proportional."""
    return sum(count * (size * (2 * size - 1)) ** 2 for count, size in map(np.shape, cliques)) + 1


class NetworkRelaxation:
    """Builds conic programs for a problem `with_products`, on cliques up to `largest` buses."""

    def __init__(self, equations: Equations, largest: int) -> None:
        self.equations, products = equations, equations.products
        self.cliques = products.cliques(largest)
        self.largest = largest
        self.grams = [(products.grams(table), table.shape[1]) for table in self.cliques]
        self.w = slice(equations.by_x.shape[1], equations.by_x.shape[1] + products.size)

    def program(self, hull: Relaxation) -> Conic:
        """Return the program for a `hull_of` the problem, but for its region."""
        lifted, w, width = hull.problem, self.w, len(hull.columns.lower)
        plain = parabolas(lifted)
        quad, unit, implied = np.zeros(width), np.ones(width), np.zeros(width, bool)
        quad[: len(plain)] = np.where(plain, lifted.curves.quad[lifted.curves.start[:-1]], 0.0)
        reach = np.maximum(-hull.columns.lower, hull.columns.upper)
        unit[: w.start] = np.clip(reach[: w.start], 1.0, self.equations.base)
        implied[w.start + self.equations.products.nodes : w.stop] = True
        place = sparse.eye_array(w.stop - w.start, width, k=w.start, format="csr")
        cones = tuple(each._replace(matrix=each.matrix @ place) for each in self._cones)
        rows = stack_rows(hull.links, hull.rows, lifted.held)
        return Conic(hull.columns, quad, hull.offset, rows, cones, unit, implied)

    def within(self, program: Conic, region: Region) -> Conic:
        """Return `program` for the voltages in `region`."""
        cost, lower, upper = map(np.copy, program.columns)
        lower[self.w], upper[self.w] = product_limits(self.equations.products, region)
        controls, unit = self.equations.controls, self.equations.control_unit
        lower[controls], upper[controls] = region.quotient[:, : len(controls)] * unit
        rows = stack_rows(program.rows, self.cuts(region))
        return program._replace(columns=Columns(cost, lower, upper), rows=rows)

    def cuts(self, region: Region) -> Rows:
        """Return the linear rows that hold in `region`."""
        equations, products = self.equations, self.equations.products
        node = products.ends.ravel()[equations.rated]
        currents = cuts.current_cuts(self._currents, node, equations.rating, region)
        return stack_rows(
            at_least(*cuts.region_cuts(products, region), self.w.start),
            at_least(*currents, self.w.start),
            *(self._control_cuts(region) if len(equations.controls) else ()),
        )

    def _control_cuts(self, region: Region) -> tuple[Rows, Rows]:
        """Those of the taps, and the envelope of setting·|V_d|² that ties each control's column."""
        equations, products, w = self.equations, self.equations.products, self.w
        (own, node, _), count = products.quotients, len(equations.controls)
        # A last column stands for the constant 1.
        every = sparse.eye_array(w.stop + 1, format="csr")
        setting = sparse.diags_array(1 / equations.control_unit) @ every[equations.controls]
        terms = every[[w.stop] * count], setting, every[w][node[:count]], own[:count] @ every[w]
        ties = envelope(terms, region.quotient[:, :count], region.magnitude[:, node[:count]] ** 2)
        taps = at_least(cuts.tap_cuts(products, region), 0.0, w.start)
        return taps, at_least(ties[:, :-1], -ties[:, [-1]].toarray().ravel())

    def rank_errors(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far from rank one W is, on the cliques of each node and of each pair."""
        products = self.equations.products
        by_node, by_pair = np.zeros(products.nodes), np.zeros(len(products.first))
        for cliques, (grams, size) in zip(self.cliques, self.grams, strict=True):
            second = np.linalg.eigvalsh((grams @ point[self.w]).reshape(-1, size, size))[:, [-2]]
            i, j = np.triu_indices(size, 1)
            np.maximum.at(by_node, cliques, second)
            np.maximum.at(by_pair, products.pair(cliques[:, i], cliques[:, j]), second)
        return by_node, by_pair

    def pair_errors(self, point: np.ndarray) -> np.ndarray:
        """Return how far from rank one W is on each pair alone."""
        products = self.equations.products
        grams = products.grams(np.column_stack([products.first, products.second]))
        return np.linalg.eigvalsh((grams @ point[self.w]).reshape(-1, 2, 2))[:, 0]

    def control_errors(self, point: np.ndarray) -> np.ndarray:
        """Return how far each free control is, per unit, from being one setting that it allows."""
        equations, w, products = self.equations, point[self.w], self.equations.products
        (own, node, raised), taps = products.quotients, len(products.inner)
        squares, count = np.maximum(w[node], 1e-12), len(equations.controls)
        setting = (own @ w / squares)[:count]
        stepped = equations.steps.inward(np.array([point, point]))
        errors = abs(equations.settings(stepped) - setting).min(axis=0)
        # This is the variance of a ratio, were W a mean over several operations.
        errors[:taps] += abs((raised @ w)[:taps] / squares[:taps] - setting[:taps] ** 2)
        return errors

    @cached_property
    def _currents(self) -> sparse.csr_array:
        return self.equations.products.currents()[self.equations.rated]

    @cached_property
    def _cones(self) -> list[Cones]:
        flows, rating = self.equations.flows, self.equations.rating
        parts = sparse.kron(flows, np.array([[0], [1], [-1j]]), "csr").real
        scale = np.repeat(1 / np.maximum(rating, 1.0), 3)
        ratings = Cones(sparse.diags_array(scale) @ parts, scale * np.kron(rating, [1, 0, 0]), 3)
        return [ratings, *(semidefinite(*each) for each in self.grams)]
