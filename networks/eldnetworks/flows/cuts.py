"""Linear cuts that the products W = V·Vᴴ of any voltages satisfy.

Each is uᴴ·W·u = |uᴴ·V|² ≥ 0, for a vector u on a clique, and is valid whatever u is. On two buses
these are the tangents of Jabr's cone (2006). On all the cliques of a chordal extension they
approach the semidefinite relaxation (Grone, Johnson, Sá & Wolkowicz 1984).
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from eldnetworks.flows.products import Products

_BROKEN = 1e-9
_HALVINGS = 14


class Cuts:
    """Finds cuts for one grid. Each row of a result, times w, is at least zero."""

    def __init__(self, products: Products) -> None:
        self.products = products
        lines = products.grid.branches
        ends = np.sort(np.column_stack([lines.from_bus, lines.to_bus]))
        self._lines = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
        # A bus's clique is not maximal if it is just the neighbours of an earlier bus.
        covered = {frozenset(others.tolist()) for others in products.later.values()}
        by_size = defaultdict(list)
        for bus, others in products.later.items():
            if len(others) > 1 and frozenset([bus, *others.tolist()]) not in covered:
                by_size[len(others)].append([bus, *others])
        self._cliques = [self._lines, *map(np.array, by_size.values())]
        self._steps = []
        for bus, others in products.later.items():
            i, j = np.triu_indices(len(others), 1)
            among = products.pair(others[i], others[j])
            self._steps.append((bus, others, products.pair(bus, others), (i, j), among))

    def broken_by(self, w: np.ndarray) -> sparse.csr_array:
        """Return a cut for each negative eigenvalue of W on a line or a clique."""
        found = []
        for cliques in self._cliques:
            values, vectors = np.linalg.eigh(self.products.blocks(w, cliques))
            clique, which = np.nonzero(values < -_BROKEN)
            found.append(self._rows(cliques[clique], vectors[clique, :, which]))
        return sparse.vstack(found, format="csr")

    def touching(self, voltage: np.ndarray) -> sparse.csr_array:
        """Return the tangent of each line's cone at the given voltages."""
        return self._rows(self._lines, np.conj(voltage[self._lines[:, ::-1]]) * [1, -1])

    def certifying(self, weights: np.ndarray) -> sparse.csr_array:
        """Return cuts that add up to weights·w, with no more added to each |V|² than must be.

        Given the reduced costs of w at a local optimum, they prove at once all that the
        semidefinite relaxation can, wherever that is tight. For Vᴴ·M·V = Σ |lᴴ·V|² over the columns
        l of the Cholesky factor of M, and in the order of elimination each lies on a clique.
        """
        size = abs(self.products.hermitian(weights)).sum(axis=1).max() or 1.0
        # The shift is sought by its logarithm. At twice `size` the matrix is diagonally dominant.
        low, high = 1e-13 * size, 2 * size
        columns = self._factor(weights, high)
        for _ in range(_HALVINGS):
            shift = np.sqrt(low * high)
            trial = self._factor(weights, shift)
            low, high, columns = (low, shift, trial) if trial else (shift, high, columns)
        found = [self._rows(*map(np.array, zip(*each, strict=True))) for each in columns.values()]
        return sparse.vstack(found, format="csr")

    def _factor(self, weights: np.ndarray, shift: float) -> dict[int, list]:
        """Return each clique and its column of the factor, by size, or nothing if there is none."""
        diagonal = weights[: self.products.buses] + shift
        real, imaginary = np.split(weights[self.products.buses :], 2)
        above, columns = (real + 1j * imaginary) / 2, defaultdict(list)
        for bus, others, own, (i, j), among in self._steps:
            if not (pivot := diagonal[bus]) > 0:
                return {}
            column = np.where(others < bus, above[own], np.conj(above[own]))
            diagonal[others] -= np.abs(column) ** 2 / pivot
            above[among] -= column[i] * np.conj(column[j]) / pivot
            columns[len(others)].append((np.append(bus, others), np.append(pivot, column)))
        return columns

    def _rows(self, cliques: np.ndarray, vectors: np.ndarray) -> sparse.csr_array:
        u = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        row, factors = np.arange(len(u))[:, None, None], np.conj(u)[:, :, None] * u[:, None, :]
        return self.products.sums(len(u), row, cliques[:, :, None], cliques[:, None], factors).real
