"""The products W = V·Vᴴ of the bus voltages, in which every power is linear."""

import heapq

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eldnetworks.grid.arrays import Grid


class Products:
    """The entries of W on a chordal extension of the grid, as a real vector w.

    It holds each |V_i|², then Re W_ij for each pair i < j, and then Im W_ij. `later` gives each
    bus, in the order of elimination, its neighbours at that time. With them it forms a clique.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.buses = grid, grid.size
        self.later = _eliminate(grid)
        keys = [self._key(bus, others) for bus, others in self.later.items()]
        self._keys = np.sort(np.concatenate(keys))
        self.first, self.second = np.divmod(self._keys, self.buses)
        self.size = self.buses + 2 * len(self._keys)

    def pair(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the number of each pair of distinct buses, which must share a clique."""
        return np.searchsorted(self._keys, self._key(i, j))

    def at(self, voltage: np.ndarray) -> np.ndarray:
        """Return w for the given complex voltages."""
        mutual = voltage[self.first] * np.conj(voltage[self.second])
        return np.concatenate([np.abs(voltage) ** 2, mutual.real, mutual.imag])

    def limits(self, v_min: np.ndarray, v_max: np.ndarray) -> np.ndarray:
        """Return the least and the greatest w, as two rows."""
        most = np.tile(v_max[self.first] * v_max[self.second], 2)
        return np.array([np.append(v_min**2, -most), np.append(v_max**2, most)])

    def sums(
        self, count: int, row: ArrayLike, i: ArrayLike, j: ArrayLike, factor: ArrayLike
    ) -> sparse.csr_array:
        """Return the complex matrix whose rows, times w, are sums of factor·W_ij."""
        row, i, j, factor = (part.ravel() for part in np.broadcast_arrays(row, i, j, factor))
        pair = self.buses + self.pair(i, j)
        off = i != j
        columns = np.append(np.where(off, pair, i), pair[off] + len(self._keys))
        values = np.append(factor, (1j * np.sign(j - i) * factor)[off])
        return sparse.csr_array((values, (np.append(row, row[off]), columns)), (count, self.size))

    def injections(self) -> sparse.csr_array:
        """Return the matrix that gives the complex power into the network at each bus."""
        y = self.grid.admittance.tocoo()
        return self.sums(self.buses, y.row, y.row, y.col, np.conj(y.data))

    def flows(self) -> sparse.csr_array:
        """Return the matrix that gives the power into each branch: first ends, then second."""
        lines = self.grid.branches
        near, far = np.r_[lines.from_bus, lines.to_bus], np.r_[lines.to_bus, lines.from_bus]
        factors = np.conj([np.r_[lines.y_ff, lines.y_tt], np.r_[lines.y_ft, lines.y_tf]])
        return self.sums(len(near), np.arange(len(near)), near, [near, far], factors)

    def hermitian(self, weights: np.ndarray) -> sparse.csr_array:
        """Return the matrix M with Vᴴ·M·V = weights·w."""
        real, imaginary = np.split(weights[self.buses :], 2)
        above, every = (real + 1j * imaginary) / 2, np.arange(self.buses)
        place = np.r_[every, self.first, self.second], np.r_[every, self.second, self.first]
        return sparse.csr_array((np.r_[weights[: self.buses], above, np.conj(above)], place))

    def jacobian(self, voltage: np.ndarray) -> sparse.csr_array:
        """Return the derivative of w by the real parts of the voltages, then the imaginary."""
        n, i, j = self.buses, self.first, self.second
        every, pair = np.arange(n), n + np.arange(len(i))
        one, other = voltage[i], np.conj(voltage[j])
        mutual = np.concatenate([other, 1j * other, one, -1j * one])
        by, pairs = np.concatenate([i, n + i, j, n + j]), np.tile(pair, 4)
        values = np.concatenate([2 * voltage.real, 2 * voltage.imag, mutual.real, mutual.imag])
        rows = np.concatenate([every, every, pairs, pairs + len(i)])
        return sparse.csr_array((values, (rows, np.concatenate([every, n + every, by, by]))))

    def blocks(self, w: np.ndarray, cliques: np.ndarray) -> np.ndarray:
        """Return the square part of W on each clique. They have one size, and a row each."""
        i, j = cliques[:, :, None], cliques[:, None, :]
        pair = self.buses + self.pair(i, j) % len(self._keys)
        return np.where(i == j, w[i], w[pair] + 1j * np.sign(j - i) * w[pair + len(self._keys)])

    def _key(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        return np.minimum(i, j).astype(np.int64) * self.buses + np.maximum(i, j)


def _eliminate(grid: Grid) -> dict[int, np.ndarray]:
    """Remove the bus of least degree and join its neighbours, until none is left."""
    around: list[set[int]] = [set() for _ in range(grid.size)]
    for i, j in zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True):
        around[i] |= {j} - {i}
        around[j] |= {i} - {j}
    queue = sorted((len(others), bus) for bus, others in enumerate(around))
    later: dict[int, np.ndarray] = {}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus in later or degree != len(around[bus]):
            continue
        later[bus] = np.array(sorted(around[bus]), np.int64)
        for other in around[bus]:
            around[other] = (around[other] | around[bus]) - {bus, other}
            heapq.heappush(queue, (len(around[other]), other))
    return later
