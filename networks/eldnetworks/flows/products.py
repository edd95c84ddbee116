"""The products W = V·Vᴴ of the bus voltages, in which every power is linear."""

import heapq
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eldnetworks.grid.arrays import Grid

# For each node, its neighbours j, and the (s, τ) of the link to each.
_Links = list[dict[int, tuple[float, complex]]]
# The voltages on the two sides of a tap differ about as much as across a weak line.
_TAP_STIFFNESS = 3.0


class FreeControls(NamedTuple):
    """Each tap's branch and each shunt's bus, counted through all periods.

    `limits` has their least and greatest settings, taps first: ratios, and susceptances per unit.
    """

    branch: np.ndarray = np.zeros(0, np.int64)
    bus: np.ndarray = np.zeros(0, np.int64)
    limits: np.ndarray = np.zeros((2, 0))


class Products:
    """The entries of W on a chordal extension of the grid, as a real vector w.

    The nodes are each period's buses in turn. Then each `free` tap t has an `inner` node, whose
    voltage is that of its `outer` bus over t, and where its branch begins. So `grids`, one for
    each period, have those ratios at 1 and no free shunt. The nodes that are `phased` are also
    paired with a last one, the `ground`, whose voltage is 1, so that their own voltages are in W.

    The two ends of a short line have nearly the same voltage, and its flow would be lost in the
    rounding of W. So a pair i < j, where V_i is near τ·V_j across an admittance of about s², is
    held by its difference: w has each |V_i|², then s²·|V_i − τ·V_j|² for each pair, and then
    s·Im(V_i·conj(τ·V_j)). `ratio` is τ, and `stiffness` is s. Last is each free shunt's b·|V|².
    """

    def __init__(self, grids: Sequence[Grid], free: FreeControls, phased: Sequence[int]) -> None:
        self._grids, self.free, grid, periods = grids, free, grids[0], len(grids)
        self.grid, self.periods, self.buses = grid, periods, periods * grid.size
        self.ground = self.buses + len(free.branch)
        self.nodes = self.ground + bool(len(phased))
        shift, lines = grid.size * np.arange(periods)[:, None], grid.branches
        self.bus_ends = np.array([lines.from_bus + shift, lines.to_bus + shift]).reshape(2, -1)
        self.outer, self.inner = self.bus_ends[0, free.branch], np.arange(self.buses, self.ground)
        self.ends = self.bus_ends.copy()
        self.ends[0, free.branch] = self.inner
        self.shunts = np.concatenate([each.buses.shunt for each in grids])
        self.slacks = (grid.slacks + shift).ravel()
        links = self._links(phased)
        self._joined = [(i, j) for i, others in enumerate(links) for j in others if i < j]
        self._cliques = _eliminate(links)
        self.largest_clique = max(2, *map(len, self._cliques))
        pairs = [(i, j) for i, others in enumerate(links) for j in sorted(others) if i < j]
        self.first, self.second = np.array(pairs, np.int64).reshape(-1, 2).T
        self._keys = self._key(self.first, self.second)
        held = [links[i][j] for i, j in pairs]
        self.stiffness = np.array([s for s, _ in held], float)
        self.ratio = np.array([ratio for _, ratio in held], complex)
        self.size = self.nodes + 2 * len(self._keys) + len(free.bus)

    def pair(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        """Return the number of each pair of distinct nodes, which must share a clique."""
        return np.searchsorted(self._keys, self._key(i, j))

    def cliques(self, largest: int) -> list[np.ndarray]:
        """Return the maximal cliques among those of at most `largest` nodes, in a table by size.

        Every branch is in one of them.
        """
        small = [clique for clique in self._cliques if 2 < len(clique) <= largest]
        # A node's clique is not maximal if it is just the neighbours of an earlier node.
        covered = {frozenset(clique[1:]) for clique in small}
        found = [clique for clique in small if frozenset(clique) not in covered]
        inside = {(i, j) for clique in found for i in clique for j in clique}
        found += [pair for pair in self._joined if pair not in inside]
        sizes = sorted(set(map(len, found)))
        return [np.array([each for each in found if len(each) == size]) for size in sizes]

    def at(self, voltages: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """Return w for the buses' complex voltages, and the settings of the free controls."""
        taps, shunts = np.split(settings, [len(self.inner)])
        voltage = np.r_[voltages, voltages[self.outer] / taps, 1.0][: self.nodes]
        one, other, s = voltage[self.first], self.ratio * voltage[self.second], self.stiffness
        turn, squares = s * (one * np.conj(other)).imag, abs(voltage) ** 2
        return np.r_[squares, abs(s * (one - other)) ** 2, turn, shunts * squares[self.free.bus]]

    def sums(
        self, count: int, row: ArrayLike, i: ArrayLike, j: ArrayLike, factor: ArrayLike
    ) -> sparse.csr_array:
        """Return the complex matrix whose rows, times w, are sums of factor·W_ij."""
        row, i, j, factor = (part.ravel() for part in np.broadcast_arrays(row, i, j, factor))
        entry = self.nodes + self.pair(i, j) + len(self._keys) * (i > j)
        place = row, np.where(i == j, i, entry)
        return sparse.csr_array((factor, place), (count, self._entries.shape[0])) @ self._entries

    def injections(self) -> sparse.csr_array:
        """Return the matrix that gives the complex power into the network at each bus."""
        every, ends = np.arange(self.buses), (self.ends.ravel(), self.ends[::-1].ravel())
        lines = self.sums(self.buses, self.bus_ends.ravel(), ends[0], ends, self.admittances.conj())
        given = sparse.eye_array(self.buses, format="csr")[self.free.bus].T @ self._shunt_outputs
        return lines + self.sums(self.buses, every, every, every, self.shunts.conj()) - 1j * given

    def flows(self) -> sparse.csr_array:
        """Return the matrix that gives the power into each branch: first ends, then second."""
        near, far = self.ends.ravel(), self.ends[::-1].ravel()
        factors = np.conj(self.admittances)
        return self.sums(len(near), np.arange(len(near)), near, [near, far], factors)

    def currents(self) -> sparse.csr_array:
        """Return the matrix that gives the squared currents, in the order of `flows`."""
        nodes = np.column_stack([self.ends.ravel(), self.ends[::-1].ravel()])
        return self._inner_products(nodes[:, None], self.admittances.T[:, None]).real

    def grams(self, cliques: np.ndarray) -> sparse.csr_array:
        """Return the matrix that gives T·W·Tᴴ on each clique, row by row.

        That is positive semidefinite where W is, and better scaled: T keeps one node's voltage, and
        takes the differences along a tree of the stiffest links.
        """
        count, size = cliques.shape
        every, same = np.arange(count), np.eye(size, dtype=bool)
        pair = np.where(same, 0, self.pair(cliques[:, :, None], cliques[:, None]))
        stiffness, reached = self.stiffness[pair], np.tile(same[0], (count, 1))
        nodes, factors = np.repeat(cliques[:, :1], 2 * size, 1), np.zeros((count, size, 2), complex)
        nodes, factors[:, 0, 0] = nodes.reshape(factors.shape), 1.0
        for k in range(1, size):
            outward = np.where(reached[:, :, None] & ~reached[:, None], stiffness, -1.0)
            old, new = np.divmod(outward.reshape(count, -1).argmax(axis=1), size)
            link, reached[every, new] = pair[every, old, new], True
            nodes[:, k] = np.column_stack([self.first[link], self.second[link]])
            factors[:, k] = (self.stiffness[link] * [np.ones(count), -self.ratio[link]]).T
        return self._inner_products(nodes, factors)

    @cached_property
    def quotients(self) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array]:
        """A, nodes d and B, for some quotients A·w / |V_d|² that are worth keeping in a range.

        They are the settings of the free controls, then the active power into each tap's branch
        over its inner node's |V|², and then the reactive. B·w is the ratio times A·w, for the taps'
        quotients: to multiply by the ratio is to put the outer voltage in the place of the inner.
        """
        count, inner, branch = len(self.inner), self.inner, self.free.branch
        row, ends, factors = np.arange(count), self.ends[:, branch], self.admittances[:, branch]
        tables = []
        for node in (inner, self.outer):
            power = self.sums(count, row, node, ends, factors.conj())
            tables.append([self.sums(count, row, node, self.outer, 1).real, power.real, power.imag])
        tables[0].insert(1, self._shunt_outputs)
        own, raised = (sparse.vstack(table, "csr") for table in tables)
        return own, np.r_[inner, self.free.bus, inner, inner], raised

    @property
    def _shunt_outputs(self) -> sparse.csr_array:
        count = len(self.free.bus)
        return sparse.eye_array(self.size, format="csr")[self.size - count :]

    def _inner_products(self, nodes: np.ndarray, factors: np.ndarray) -> sparse.csr_array:
        """Return U_k·conj(U_l) for each group's sums U_k = Σ factors[k]·V[nodes[k]]."""
        count, size, _ = nodes.shape
        row = np.arange(count * size**2).reshape(count, size, size, 1, 1)
        left, right = np.s_[:, :, None, :, None], np.s_[:, None, :, None, :]
        products = factors[left] * np.conj(factors[right])
        return self.sums(row.size, row, nodes[left], nodes[right], products)

    @cached_property
    def admittances(self) -> np.ndarray:
        """The factors on the near and the far voltage, in the current at each end of a branch."""
        return np.array([*map(self._by_branch, ("y_ff", "y_tt", "y_ft", "y_tf"))]).reshape(2, -1)

    def _by_branch(self, field: str) -> np.ndarray:
        return np.concatenate([getattr(each.branches, field) for each in self._grids])

    @cached_property
    def _entries(self) -> sparse.csr_array:
        """The matrix that gives each W_ii, then W_ij and then W_ji, for the pairs i < j."""
        count, s = len(self._keys), self.stiffness
        pair = np.arange(count)
        columns = np.r_[self.first, self.second, self.nodes + pair, self.nodes + count + pair]
        parts = np.array([np.full(count, 0.5), abs(self.ratio) ** 2 / 2, -0.5 / s**2, 1j / s])
        values = (parts / np.conj(self.ratio)).ravel()
        above = sparse.csr_array((values, (np.tile(pair, 4), columns)), (count, self.size))
        return sparse.vstack([sparse.eye_array(self.nodes, self.size), above, above.conj()], "csr")

    def _links(self, phased: Sequence[int]) -> _Links:
        links = _Links({} for _ in range(self.nodes))
        stiffness = np.sqrt(np.maximum(abs(self._by_branch("y_ft")), 1.0))
        ratio = self._by_branch("tap") * np.exp(1j * self._by_branch("shift"))
        # Of parallel branches, the stiffest is the last to be written.
        order = np.argsort(stiffness, kind="stable")
        rows = (each[order].tolist() for each in (*self.ends, stiffness, ratio))
        grounded = ((node, self.ground, 1.0, 1.0) for node in phased)
        # A tap's two buses and its inner node share a clique.
        taps, middle = [], self.free.limits.mean(axis=0)
        for k, (i, j) in enumerate(self.bus_ends[:, self.free.branch].T.tolist()):
            taps += [(i, self.buses + k, _TAP_STIFFNESS, middle[k])]
            taps += [(i, j, _TAP_STIFFNESS, middle[k] * ratio[self.free.branch[k]])]
        for i, j, s, tau in (*taps, *zip(*rows, strict=True), *grounded):
            if i != j:
                links[i][j], links[j][i] = (s, tau), (s, 1 / tau)
        return links

    def _key(self, i: ArrayLike, j: ArrayLike) -> np.ndarray:
        return np.minimum(i, j).astype(np.int64) * self.nodes + np.maximum(i, j)


def _eliminate(links: _Links) -> list[tuple[int, ...]]:
    """Remove the node of least degree and link its neighbours, until none is left.

    Return each node, followed by its neighbours at that time. `links` gains the new ones.
    """
    around = [set(others) for others in links]
    queue = sorted((len(others), node) for node, others in enumerate(around))
    cliques: dict[int, tuple[int, ...]] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in cliques or degree != len(around[node]):
            continue
        cliques[node] = node, *sorted(around[node])
        for i in around[node]:
            for j in around[node] - around[i] - {i}:
                (first, into), (second, onward) = links[i][node], links[node][j]
                links[i][j] = (first**-2 + second**-2) ** -0.5, into * onward
            around[i] = (around[i] | around[node]) - {node, i}
            heapq.heappush(queue, (len(around[i]), i))
    return list(cliques.values())
