"""The network's constraints over all periods, in the variables x and the voltage products w."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from eldnetworks.flows.cuts import Region
from eldnetworks.flows.dc import DcGrid
from eldnetworks.flows.loadflow_setup import balanced_outputs
from eldnetworks.flows.products import FreeControls, Products
from eldnetworks.grid.conditions import Conditions
from eldsolvers.exact.ac.steps import Steps
from eldsolvers.lp.conic import as_rows
from eldsolvers.problem.arrays import Problem, Rows


class Equations:
    """lower ≤ by_x·x + by_w·w ≤ upper, |flows·w| ≤ rating and w in `region`, all per unit.

    The rows are the active balance of each node, the reactive, and then one for each flow variable.
    `by_withdrawal` gives what their limits lose to more load on each balance. `rated` has the
    numbers of `flows` among all ends of branches. `angles` are the stated limits on angles, as A
    with A·w ≥ 0, and `angled` has the branch of each. `controls` are the columns of the free taps
    and shunts, and `control_unit` is what one per unit is in each. `l_index` has the period of each
    column that is an L-index, which is in none of these rows.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.grid
        self._problem, self._dc = problem, DcGrid(network.grid, "admittance")
        self.periods: tuple[Conditions, ...] = network.periods
        self.base = network.grid.base_mva
        self.flow_vars = network.variables_in(problem)
        self.l_index = {k: v.period for k, v in self.flow_vars.items() if v.kind == "l_index"}
        self.flow_vars = {k: v for k, v in self.flow_vars.items() if k not in self.l_index}
        self.products = products = self._products()
        flows, (by_x, by_w, rest) = products.flows(), self._balances()
        reactive, on_x, on_w = self._variable_rows(flows)
        spread = sparse.vstack([sparse.eye_array(2 * products.buses), reactive], "csr")
        self.by_x, self.by_w = spread @ by_x + on_x, spread @ by_w + on_w
        self.by_withdrawal, (self.lower, self.upper) = spread, (spread @ rest, spread @ rest)
        self.lower[products.buses : 2 * products.buses] += self._joined("q_min") / self.base
        self.upper[products.buses : 2 * products.buses] += self._joined("q_max") / self.base
        rating = self._joined("rating").ravel() / self.base
        self.rated = np.flatnonzero(np.isfinite(rating))
        self.flows, self.rating = flows[self.rated], rating[self.rated]
        # With W = |W|·exp(jθ), Im(W·exp(−j·limit)) has the sign of θ − limit.
        angles = np.array([self._joined("angle_min"), self._joined("angle_max")])
        side, self.angled = np.nonzero(np.isfinite(angles))
        turn, count = (1 - 2 * side) * np.exp(-1j * angles[side, self.angled]), len(side)
        i, j = products.ends[:, self.angled]
        self.angles = products.sums(count, np.arange(count), i, j, turn).imag
        self.region, self.steps = self._region(angles), Steps(problem, self.controls)

    def contradiction(self) -> str:
        """Name a pair of limits that cross, if there is one."""
        products, buses = self.products, self.products.buses
        for k in np.flatnonzero(np.diff(self.region.magnitude[:, :buses], axis=0) < 0).tolist():
            return f"The voltage limits of {self.bus(k)} cross."
        for k in np.flatnonzero(self.lower > self.upper).tolist():
            return f"The reactive limits of {self.bus(k - buses)} cross."
        for k in np.flatnonzero(np.diff(self.region.angle, axis=0) < 0).tolist():
            ends = self.bus(products.first[k]), self.bus(products.second[k])
            return "The limits on the angle between {} and {} cross.".format(*ends)
        return ""

    def bus(self, node: int) -> str:
        """Return the name of a node."""
        bus = np.r_[: self.products.buses, self.products.outer][node]
        return "bus " + self._named(self.products.grid.buses.name, bus)

    def branch(self, end: int) -> str:
        """Return the name of a branch, given the number of one of its ends."""
        return self._named(self.products.grid.branches.name, end)

    def settings(self, x: np.ndarray) -> np.ndarray:
        """Return the settings of the free controls at `x`, per unit."""
        return x[..., self.controls] / self.control_unit

    def onto_steps(self, region: Region) -> bool:
        """Move the controls' limits in `region` to their steps. Return whether each has one."""
        settings = region.quotient[:, : len(self.controls)]
        limits = np.zeros((2, len(self._problem.integer)))
        limits[:, self.controls] = settings * self.control_unit
        settings[:] = self.settings(self.steps.inward(limits))
        return bool((settings[0] <= settings[1]).all())

    @cached_property
    def squares(self) -> np.ndarray:
        """The columns that are squared voltages, and their nodes, as two rows."""
        own = ((k, each) for k, each in self.flow_vars.items() if each.kind == "v_squared")
        places = [(k, each.period * self.products.grid.size + each.place) for k, each in own]
        return np.array(places, np.int64).reshape(-1, 2).T

    def guess(self, x: np.ndarray, w: np.ndarray | None = None) -> np.ndarray:
        """Return magnitudes and angles to start from: near `w`, or else a DC flow's near `x`.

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
            voltages.append((np.clip(1.0, period.v_min, period.v_max), angle))
        return np.hstack(voltages) if w is None else self._fitted(np.hstack(voltages)[1], w)

    def rating_tangents(self, w: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Return A and b with A·w ≥ b, for each flow that is above its rating."""
        power = self.flows @ w
        near = np.flatnonzero(np.abs(power) > self.rating)
        # Re(conj(u)·S) ≤ |S| for any u of length 1.
        turn = sparse.diags_array(np.conj(power[near]) / np.abs(power[near]))
        return -(turn @ self.flows[near]).real, -self.rating[near]

    def _fitted(self, angle: np.ndarray, w: np.ndarray) -> np.ndarray:
        """Return the magnitudes of w, and `angle` turned to fit its branches by least squares."""
        products, (i, j), (near, far) = self.products, self.products.bus_ends, self.products.ends
        line = np.arange(len(i))
        weight = np.tile(abs(products.grid.branches.y_ft), products.periods)
        mutual = products.sums(len(i), line, near, far, np.exp(1j * (angle[j] - angle[i]))) @ w
        slopes = np.r_[weight, -weight], (np.r_[line, line], np.r_[i, j])
        turn = lsqr(sparse.csr_array(slopes, (len(i), len(angle))), weight * np.angle(mutual))[0]
        turn = turn.reshape(products.periods, -1)
        turn -= turn[:, products.grid.slacks[products.grid.island]]
        return np.array([np.sqrt(abs(w[: len(angle)])), angle + turn.ravel()])

    def _named(self, names: tuple[str, ...], number: int) -> str:
        (period, k), periods = divmod(number, len(names)), len(self.periods)
        return names[k] + f" in period {period % periods + 1}" * (periods > 1)

    def _joined(self, field: str) -> np.ndarray:
        return np.hstack([getattr(period, field) for period in self.periods])

    def _products(self) -> Products:
        problem, network = self._problem, self._problem.grid
        grid, controls = network.grid, network.layout.controls
        low, high = (network.settings(problem, end) for end in (problem.lower, problem.upper))
        is_tap = np.arange(low.shape[1]) < len(controls.branch)
        grids = [network.layout.grid_at(held) for held in np.where(low < high, is_tap, low)]
        k, t = np.nonzero((low < high).T)
        place, tap = np.r_[controls.branch, controls.bus][k], is_tap[k]
        self.controls = network.control_columns(problem)[t, k]
        self.control_unit = np.where(tap, 1.0, self.base)
        places = (t * len(grid.branches.name) + place)[tap], (t * grid.size + place)[~tap]
        limits = np.array([low[t, k], high[t, k]]) / self.control_unit
        return Products(grids, FreeControls(*places, limits), self._phased())

    def _phased(self) -> list[int]:
        """Return the nodes whose voltage is a variable, and the slacks that their angles need."""
        grid = self._problem.grid.grid
        return [
            each.period * grid.size + int(bus)
            for each in self.flow_vars.values()
            if each.kind in ("v_re", "v_im")
            for bus in (each.place, grid.slacks[grid.island[each.place]])
        ]

    def _balances(self) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
        """Return by_x, by_w, and what they add up to where the generators give no free Mvar."""
        problem, network, buses = self._problem, self._problem.grid, self.products.buses
        layout, columns = network.layout, network.columns(problem)
        rest = (network.fixed_power(problem).ravel() - self._joined("withdrawal")) / self.base
        period, unit = np.nonzero(columns >= 0)
        row = period * layout.grid.size + network.unit_bus[unit]
        place = np.append(row, row + buses), np.tile(columns[period, unit], 2)
        slopes = np.append(np.ones(len(unit)), layout.q_per_mw[unit]) / -self.base
        by_x = sparse.csr_array((slopes, place), (2 * buses, len(problem.integer)))
        injections = self.products.injections()
        by_w = sparse.vstack([injections.real, injections.imag], "csr")
        return by_x, by_w, np.append(rest.real, rest.imag)

    def _variable_rows(self, flows: sparse.csr_array) -> tuple[sparse.csr_array, ...]:
        """Return the balance that each flow variable's row repeats, and its terms in x and w."""
        products, grid = self.products, self.products.grid
        lines = len(grid.branches.name)
        count, width = len(self.flow_vars), len(self._problem.integer)
        kind = np.array([each.kind for each in self.flow_vars.values()], str)
        period, place = np.array([m[2:] for m in self.flow_vars.values()], int).reshape(-1, 2).T
        node = period * grid.size + place
        branch = (place // lines * products.periods + period) * lines + place % lines

        def picking(kinds: tuple[str, ...], at: np.ndarray, width: int) -> sparse.csr_array:
            (row,) = np.nonzero(np.isin(kind, kinds))
            return sparse.csr_array((np.ones(len(row)), (row, at[row])), (count, width))

        reactive = picking(("q",), node + products.buses, 2 * products.buses)
        powers = picking(("p_flow", "q_flow"), branch, flows.shape[0]) @ flows
        (own,) = np.nonzero(np.char.startswith(kind, "v"))
        partner = np.where(kind == "v_squared", node, products.ground)
        quantities = powers + products.sums(count, own, node[own], partner[own], 1.0)
        part = sparse.diags_array(np.where(np.isin(kind, ("q_flow", "v_im")), -1j, 1))
        unit = np.where(np.char.startswith(kind, "v"), 1.0, 1 / self.base)
        columns = np.array(list(self.flow_vars), int)
        below = sparse.eye_array(2 * products.buses + count, count, k=-2 * products.buses)
        flow_vars = sparse.csr_array((-unit, (np.arange(count), columns)), (count, width))
        return reactive, below @ flow_vars, below @ (part @ quantities).real

    def _region(self, angles: np.ndarray) -> Region:
        products = self.products
        magnitude = np.array([self._joined("v_min"), self._joined("v_max")])
        taps, limits = len(products.inner), products.free.limits
        inner = magnitude[:, products.outer] / limits[::-1, :taps]
        magnitude = np.hstack([magnitude, inner, np.ones((2, 1))])
        angle = np.array([[-np.pi], [np.pi]]).repeat(len(products.first), axis=1)
        i, j = products.ends
        # One half-plane alone leaves a range that is not within ±π, and that stays out of this.
        (both,) = np.nonzero(np.isfinite(angles).all(axis=0) & (i != j))
        low, high = np.where(i < j, angles, -angles[::-1])[:, both]
        np.maximum.at(angle[0], products.pair(i[both], j[both]), low)
        np.minimum.at(angle[1], products.pair(i[both], j[both]), high)
        grounded = np.isin(products.first, products.slacks) & (products.second == products.ground)
        angle[:, grounded] = 0
        angle[:, products.pair(products.outer, products.inner)] = 0
        quotient = np.hstack([limits, np.tile([[-np.inf], [np.inf]], 2 * taps)])
        return Region(magnitude[:, : products.nodes], angle, quotient)


def at_least(matrix: sparse.csr_array, limit: np.ndarray | float, shift: int = 0) -> Rows:
    """Return the rows matrix·w ≥ limit, each with a greatest entry of 1."""
    size = abs(matrix).max(axis=1).toarray().ravel() if matrix.shape[0] else np.ones(0)
    size[size == 0] = 1.0
    return as_rows(sparse.diags_array(1 / size) @ matrix, limit / size, size + np.inf, shift)
