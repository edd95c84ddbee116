"""An AC-feasible local optimum near given outputs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from eldsolvers.exact.ac.equations import Equations
from eldsolvers.exact.ac.interior import Smooth, minimise
from eldsolvers.exact.highs.local import into_domain
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.calculus import derivatives
from eldsolvers.problem.slopes import row_gradients, sides

_PASSES = 8
_NEAR = 1e-6
_TOLL = 10


class Operation(NamedTuple):
    """A feasible point, with a row of voltages for each period.

    `duals` are d objective / d limit for the equations, and `reduced` is what the Lagrangian
    charges for each voltage product.
    """

    x: np.ndarray
    voltages: np.ndarray
    duals: np.ndarray
    reduced: np.ndarray


class _Moves(NamedTuple):
    """Each moves the variable `owner` by low to high MW, at a quadratic cost."""

    owner: np.ndarray
    low: np.ndarray
    high: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray


def operate(
    problem: Problem, equations: Equations, x: np.ndarray, control: Control
) -> Operation | None:
    """Return a local optimum near `x`, with its integers held and no zone crossed, or None.

    Each pass solves the exact network with a convex model of the costs about the last outputs.
    """
    best, least = None, np.inf
    x = into_domain(problem.curves, problem.integer, x)
    for _ in range(_PASSES):
        model = _Model(problem, equations, x)
        found = model.solve(control)
        if found is None or problem.violation(found.x) > FEASIBILITY:
            break
        objective = problem.objective(found.x)
        settled = least - objective <= 1e-9 * abs(objective)
        if objective <= least + 1e-9 * abs(objective):
            best, least, x = found, objective, found.x
        if settled or model.was_exact(found.x):
            break
    return best


class _Model:
    """The unknowns z are the moves, per unit, and then each period's Re V and Im V.

    The rows are the equations, the voltage limits, the ratings, the reference angles, the limits
    of the moves and the problem's own rows.
    """

    def __init__(self, problem: Problem, equations: Equations, x: np.ndarray) -> None:
        self.problem, self.equations, self.x = problem, equations, x
        self.moves, self.money = _moves(problem, x)
        self.money *= equations.base
        count, buses = len(self.moves.owner), equations.products.buses
        steps = np.arange(len(equations.periods))[:, None]
        self.size = count + 2 * buses * len(steps)
        place = self.moves.owner, np.arange(count)
        self.to_x = sparse.csr_array((np.full(count, equations.base), place), (len(x), self.size))
        self.squares = (steps * equations.products.size + np.arange(buses)).ravel()
        picked = sparse.eye_array(equations.by_w.shape[1], format="csr")[self.squares]
        self.by_w = sparse.vstack([equations.by_w, picked], format="csr")
        by_x = sparse.vstack([equations.by_x, sparse.csr_array((len(self.squares), len(x)))])
        self.by_x = by_x.tocsr()
        reference = count + ((2 * steps + 1) * buses + equations.products.grid.slacks).ravel()
        self.plain = sparse.eye_array(self.size, format="csr")[np.append(reference, place[1])]
        # A row that no move changes has no interior. It is checked at the end.
        self.own = np.flatnonzero(abs(self._own_jacobian(x + 0.5) @ self.to_x).sum(axis=1) > 0)

    def solve(self, control: Control) -> Operation | None:
        equations, moves, base = self.equations, self.moves, self.equations.base
        rest = np.zeros(self.size - len(moves.owner))
        lower, upper = self._limits()
        smooth = Smooth(
            np.append(moves.slope * base / self.money, rest),
            np.append(moves.curvature * base**2 / self.money, rest),
            lower,
            upper,
            self._rows,
            self._bending,
        )
        found = minimise(smooth, self._start(), control)
        if found is None:
            return None
        z, y = found
        x = self.x + self.to_x @ z
        x = into_domain(self.problem.curves, self.problem.integer, x)
        voltages = self._voltages(z)
        grid = equations.products.grid
        slack = voltages[:, grid.slacks[grid.island]]
        duals = -self.money * y[: len(equations.lower)]
        reduced = self.money * self._weights(equations.products_at(voltages), y)
        return Operation(x, voltages * np.sign(slack.real), duals, reduced)

    def was_exact(self, x: np.ndarray) -> bool:
        """Return whether the model of the costs was the costs themselves."""
        curves = self.problem.curves
        plain = not (curves.beyond_quadratic.any() or (curves.quad < 0).any())
        return plain and len(curves.low) == len(x)

    def _limits(self) -> np.ndarray:
        equations, moves = self.equations, self.moves
        ratings = len(equations.rating)
        parts: list[ArrayLike] = [
            [equations.lower, equations.upper],
            equations.w_limits[:, self.squares],
            [np.full(ratings, -np.inf), equations.rating / 2],
            np.zeros((2, len(equations.periods) * len(equations.products.grid.slacks))),
            np.array([moves.low, moves.high]) / equations.base,
            np.array(self.problem.row_limits)[:, self.own] / equations.base,
        ]
        return np.hstack(parts)

    def _start(self) -> np.ndarray:
        voltages = self.equations.guess(self.x)
        return np.append(np.zeros(len(self.moves.owner)), np.hstack([voltages.real, voltages.imag]))

    def _voltages(self, z: np.ndarray) -> np.ndarray:
        real, imaginary = np.hsplit(self.equations.by_period(z[len(self.moves.owner) :]), 2)
        return real + 1j * imaginary

    def _products(self, z: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """Return w and its derivative by z."""
        voltages = self._voltages(z)
        blocks = [sparse.csr_array((0, len(self.moves.owner)))]
        blocks += map(self.equations.products.jacobian, voltages)
        return self.equations.products_at(voltages), sparse.block_diag(blocks, format="csr")

    def _rows(self, z: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        equations, x, (w, to_w) = self.equations, self.x + self.to_x @ z, self._products(z)
        # A rating reads |S|² / (2·rating) ≤ rating / 2, whose slope is 1 where it binds.
        power = equations.flows @ w
        loading = (sparse.diags_array(np.conj(power) / equations.rating) @ equations.flows).real
        values = [
            self.by_x @ x + self.by_w @ w,
            np.abs(power) ** 2 / (2 * equations.rating),
            self.plain @ z,
            self.problem.activities(x)[self.own] / equations.base,
        ]
        slopes = [
            self.by_x @ self.to_x + self.by_w @ to_w,
            loading @ to_w,
            self.plain,
            self._own_jacobian(x)[self.own] @ self.to_x / equations.base,
        ]
        return np.concatenate(values), sparse.vstack(slopes, format="csr")

    def _rating_prices(self, y: np.ndarray) -> np.ndarray:
        return y[self.by_w.shape[0] :][: len(self.equations.rating)] / self.equations.rating

    def _weights(self, w: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the slope of y·g along w."""
        flows = self.equations.flows
        by_ratings = flows.T @ (self._rating_prices(y) * np.conj(flows @ w))
        return self.by_w.T @ y[: self.by_w.shape[0]] + by_ratings.real

    def _bending(self, z: np.ndarray, y: np.ndarray) -> sparse.csr_array:
        equations, (w, to_w) = self.equations, self._products(z)
        blocks = [sparse.csr_array((len(self.moves.owner),) * 2)]
        for weights in equations.by_period(self._weights(w, y)):
            form = 2 * equations.products.hermitian(weights)
            blocks.append(sparse.block_array([[form.real, -form.imag], [form.imag, form.real]]))
        flows = equations.flows @ to_w
        by_ratings = flows.conj().T @ sparse.diags_array(self._rating_prices(y)) @ flows
        hessian = sparse.block_diag(blocks, format="csr") + by_ratings.real
        if not self.problem.nonlinear:
            return hessian
        own = self._own_bending(self.x + self.to_x @ z, y[len(y) - len(self.own) :])
        return hessian + self.to_x.T @ own @ self.to_x / equations.base

    def _own_jacobian(self, x: np.ndarray) -> sparse.csr_array:
        rows = row_gradients(self.problem, x)
        return sparse.csr_array((rows.value, rows.column, rows.start), (len(rows.lower), len(x)))

    def _own_bending(self, x: np.ndarray, y: np.ndarray) -> sparse.csr_array:
        problem, total = self.problem, sparse.csr_array((len(x), len(x)))
        prices = np.bincount(self.own, y, len(problem.row_limits[0]))[len(problem.rows.lower) :]
        for row, price in zip(problem.nonlinear, prices, strict=True):
            growth = row.exp_amp * row.exp_rate**2 * np.exp(row.exp_rate * x[row.columns])
            if row.other is not None:
                growth += derivatives(row.other, x[row.columns])[1]
            form = sparse.diags_array(2 * row.square + growth)
            form = form if row.cross is None else form + 2 * sparse.csr_array(row.cross)
            pick = sparse.eye_array(len(x), format="csr")[row.columns]
            total += price * (pick.T @ form @ pick)
        return total


def _moves(problem: Problem, x: np.ndarray) -> tuple[_Moves, float]:
    """Return a convex model of the costs about `x`, and a typical slope."""
    up, down = sides(problem.curves, x, _NEAR)
    corner = (up.slope + down.slope > 1e-9) & (up.room > 0) & (down.room > 0)
    every, none = np.arange(len(x)), np.zeros(len(x))
    typical = float(np.abs(up.slope[up.slope != 0]).mean()) if up.slope.any() else 1.0
    toll = _TOLL * max(np.abs(up.slope).max(initial=0), typical)
    slope = np.where(up.room > 0, up.slope, -down.slope)
    curvature = np.maximum(np.where(up.room > 0, up.curvature, down.curvature), 0)
    with np.errstate(invalid="ignore"):
        beyond = [np.where(way.room > way.smooth, way.room - way.smooth, 0) for way in (up, down)]
    # Away from a corner one move goes both ways. Past the arch, only feasibility pays the toll.
    moves = [
        (every, np.where(corner, 0, -down.smooth), up.smooth, slope, curvature),
        (every, np.where(corner, -down.smooth, 0), none, -down.slope, down.curvature.clip(0)),
        (every, none, beyond[0], none + toll, none),
        (every, -beyond[1], none, none - toll, none),
    ]
    table = _Moves(*map(np.concatenate, zip(*moves, strict=True)))
    useful = (table.high > table.low) & ~problem.integer[table.owner]
    return _Moves(*(field[useful] for field in table)), typical
