"""The DC flow: angles, distribution factors, and the outages that would split the grid."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldmodel.errors import DataError
from eldnetworks.grid.arrays import Grid

# A factor below this is rounding, on a branch that the power never reaches.
_NEGLIGIBLE = 1e-12
_BATCH = 64


class DcGrid:
    """A grid's flows as a linear function of its injections. Power is in MW.

    Beside a user's choices, `susceptance` may be "admittance". That is |y|, which keeps the angle
    across a resistive branch small, and so gives an AC flow its start. `outages` marks the
    branches whose loss is to be survived.
    """

    def __init__(self, grid: Grid, susceptance: str, outages: np.ndarray | bool = True) -> None:
        self.grid, self._outages = grid, outages
        lines = grid.branches
        if susceptance == "pglib":
            # A trace of susceptance keeps a purely resistive branch joined.
            per_unit = -(1 / lines.impedance).imag
            per_unit = np.where(per_unit == 0, _NEGLIGIBLE / abs(lines.impedance), per_unit)
        elif susceptance == "admittance":
            per_unit = np.copysign(1 / abs(lines.impedance), lines.impedance.imag)
        else:
            for line in np.flatnonzero(lines.impedance.imag == 0):
                raise DataError(f"{grid.name}: {lines.name[line]} needs a reactance for a DC flow")
            per_unit = 1 / (lines.impedance.imag * lines.tap)
        self.susceptance = per_unit * grid.base_mva
        self.shunt_load = grid.buses.shunt.real * grid.base_mva
        identity = sparse.eye_array(grid.size, format="csr")
        self._incidence = identity[lines.from_bus] - identity[lines.to_bus]
        self._transposed = self._incidence.T
        self._shifted = self._transposed @ (self.susceptance * lines.shift)
        self._others = ~np.isin(np.arange(grid.size), grid.slacks)
        self.matrix = (self._incidence.T @ (self._incidence * self.susceptance[:, None])).tocsr()
        try:
            self._factors = splu(self.matrix[self._others][:, self._others].tocsc())
        except RuntimeError:
            raise DataError(f"{grid.name}: its reactances cancel, so it has no DC flow") from None

    def angles(self, injection: np.ndarray) -> np.ndarray:
        """Return each bus's angle in radians. Each slack takes up its island's imbalance."""
        return self._solve(injection - self.shunt_load + self._shifted)

    def flows(self, injection: np.ndarray) -> np.ndarray:
        """Return the flow into each branch at its first bus."""
        difference = self._incidence @ self.angles(injection)
        return self.susceptance * (difference - self.grid.branches.shift)

    def transfer(self, injections: np.ndarray) -> np.ndarray:
        """Return the change in each flow, for each column of injections that the slack takes up."""
        change = self.susceptance[:, None] * (self._incidence @ self._solve(injections))
        return np.where(np.abs(change) < _NEGLIGIBLE, 0.0, change)

    def ptdf(self, lines: np.ndarray, buses: np.ndarray) -> np.ndarray:
        """Return the change in the flow of each of `lines` for one MW more at each of `buses`."""
        factors = np.empty((len(lines), len(buses)))
        # The matrix is symmetric, so it takes one solve for each line or for each bus.
        if len(lines) < len(buses):
            for part in _batches(len(lines)):
                chosen = np.equal.outer(np.arange(len(self.susceptance)), lines[part])
                ends = self._transposed @ (chosen * self.susceptance[lines[part]])
                factors[part] = self._solve(ends)[buses].T
            return np.where(np.abs(factors) < _NEGLIGIBLE, 0.0, factors)
        for part in _batches(len(buses)):
            injections = np.equal.outer(np.arange(self.grid.size), buses[part]).astype(float)
            factors[:, part] = self.transfer(injections)[lines]
        return factors

    def bus_values(self, flow_values: np.ndarray) -> np.ndarray:
        """Return what one MW more at each bus is worth, given the worth of each flow."""
        return self._solve(self._transposed @ (self.susceptance * flow_values))

    @cached_property
    def bridges(self) -> np.ndarray:
        """Whether each branch is an outage that would split the grid."""
        import networkx as nx

        lines = self.grid.branches
        ends = list(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True))
        found = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
        return np.array([frozenset(pair) in found for pair in ends]) & self._outages

    @cached_property
    def lodf(self) -> np.ndarray:
        """The share of an outage's (column's) flow that moves to each row; none from a bridge."""
        across = self.transfer(self._incidence.T.toarray())
        shares = across / np.where(self._outages & ~self.bridges, 1 - across.diagonal(), np.inf)
        np.fill_diagonal(shares, 0.0)
        return shares

    def excess(self, flow: np.ndarray, ratings: np.ndarray) -> np.ndarray:
        """Return the MW by which each line (row) passes its limit after each outage (column)."""
        return (abs(flow[:, None] + self.lodf * flow) - ratings).clip(0.0)

    def overloads(self, excess: np.ndarray, tolerance: float, every: bool) -> np.ndarray:
        """Return each overloaded line, beside its worst outage or with `every` beside each."""
        if every:
            return np.argwhere(excess > tolerance)
        lines = np.flatnonzero(excess.max(axis=1) > tolerance)
        return np.column_stack([lines, excess[lines].argmax(axis=1)])

    def angle_factors(self, bus: int) -> np.ndarray:
        """Return the change in the angle of `bus` for one MW more at each bus."""
        return self._solve((np.arange(self.grid.size) == bus).astype(float))

    def _solve(self, power: np.ndarray) -> np.ndarray:
        angles = np.zeros(power.shape)
        angles[self._others] = self._factors.solve(power[self._others])
        return angles


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]
