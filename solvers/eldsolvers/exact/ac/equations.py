"""The network's constraints over all periods, in the outputs x and the voltage products w."""

import numpy as np
from scipy import sparse

from eldnetworks.flows.dc import DcGrid
from eldnetworks.flows.loadflow_setup import balanced_outputs
from eldnetworks.flows.products import Products
from eldnetworks.grid.conditions import Conditions
from eldsolvers.problem.arrays import Problem, Rows


class Equations:
    """lower ≤ by_x·x + by_w·w ≤ upper, and |flows·w| ≤ rating, all per unit.

    w holds each period's products in turn. A period's rows begin with the active balance of each
    bus, and then the reactive; `active` has the numbers of the former, in a row for each period.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.grid
        self._problem, self._dc = problem, DcGrid(network.grid, "admittance")
        self.periods: tuple[Conditions, ...] = network.periods
        self.base = network.grid.base_mva
        self.products = products = Products(network.grid)
        columns = network.columns(problem)
        fixed = network.dispatch(problem, np.zeros(len(problem.integer)))
        siting = network.layout.siting
        given = [siting.grid.by_bus(siting.bus, p) + 1j * siting.tied_reactive(p) for p in fixed]
        matrices, lowers, uppers = zip(*map(self._rows, self.periods, given), strict=True)
        self.by_w = sparse.block_diag(matrices, format="csr")
        self.lower, self.upper = np.concatenate(lowers), np.concatenate(uppers)
        first = np.cumsum([0, *map(len, lowers[:-1])])
        self.active = first[:, None] + np.arange(products.buses)
        period, unit = np.nonzero(columns >= 0)
        row, column = self.active[period, siting.bus[unit]], columns[period, unit]
        place = np.append(row, row + products.buses), np.tile(column, 2)
        slopes = np.append(np.ones(len(unit)), siting.q_per_mw[unit]) / -self.base
        self.by_x = sparse.csr_array((slopes, place), (len(self.lower), len(problem.integer)))
        self.by_x.eliminate_zeros()
        rating = np.concatenate([period.rating.ravel() for period in self.periods]) / self.base
        flows = sparse.block_diag([products.flows()] * len(self.periods), format="csr")
        self.flows, self.rating = flows[np.isfinite(rating)], rating[np.isfinite(rating)]
        self.w_limits = np.hstack([products.limits(at.v_min, at.v_max) for at in self.periods])

    def by_period(self, w: np.ndarray) -> np.ndarray:
        """Return `w` with a row for each period."""
        return w.reshape(len(self.periods), -1)

    def products_at(self, voltages: np.ndarray) -> np.ndarray:
        """Return w, given a row of voltages for each period."""
        return np.concatenate([self.products.at(voltage) for voltage in voltages])

    def guess(self, x: np.ndarray) -> np.ndarray:
        """Return voltages to start from, with the angles of a DC flow near `x`.

        Equal angles will not do. They are far from any solution behind a transformer that shifts
        the phase, and the loss has no slope there, so that the balances are dependent.
        """
        problem, network, voltages = self._problem, self._problem.grid, []
        rows = (network.dispatch(problem, at) for at in (problem.lower, problem.upper, x))
        for period, lower, upper, p in zip(self.periods, *rows, strict=True):
            load = period.withdrawal.real
            reach = abs(load).sum() + abs(p).sum()
            p = balanced_outputs(np.fmax(lower, -reach), np.fmin(upper, reach), p, load.sum())
            angle = self._dc.angles(network.grid.by_bus(network.unit_bus, p) - load)
            voltages.append(np.clip(1.0, period.v_min, period.v_max) * np.exp(1j * angle))
        return np.array(voltages)

    def rating_tangents(self, w: np.ndarray, beyond: float) -> tuple[sparse.csr_array, np.ndarray]:
        """Return A and b with A·w ≤ b, for each flow above the share `beyond` of its rating."""
        power = self.flows @ w
        near = np.flatnonzero(np.abs(power) > beyond * self.rating)
        # Re(conj(u)·S) ≤ |S| for any u of length 1.
        turn = sparse.diags_array(np.conj(power[near]) / np.abs(power[near]))
        return (turn @ self.flows[near]).real, self.rating[near]

    def _rows(
        self, period: Conditions, given: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        injections = self.products.injections()
        rest = (given - period.withdrawal) / self.base
        active, (least, most) = rest.real, np.array([period.q_min, period.q_max]) / self.base
        least, most = least + rest.imag, most + rest.imag
        # With W = |W|·exp(jθ), Im(W·exp(−j·limit)) has the sign of θ − limit.
        lines, limits = self.products.grid.branches, np.array([period.angle_min, period.angle_max])
        side, line = np.nonzero(np.isfinite(limits))
        turn = (2 * side - 1) * np.exp(-1j * limits[side, line])
        ends = lines.from_bus[line], lines.to_bus[line]
        angles = self.products.sums(len(line), np.arange(len(line)), *ends, turn).imag
        return (
            sparse.vstack([injections.real, injections.imag, angles], format="csr"),
            np.concatenate([active, least, np.full(len(line), -np.inf)]),
            np.concatenate([active, most, np.zeros(len(line))]),
        )


def as_rows(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, shift: int = 0) -> Rows:
    """Return a matrix as rows, with its columns moved on by `shift`."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Rows(matrix.indptr.astype(np.int64), matrix.indices + shift, matrix.data, lower, upper)
