"""The exact AC flow in polar voltages, as a nonlinear program for the Ipopt that CasADi bundles."""

from typing import NamedTuple

import casadi
import numpy as np
from casadi import MX
from scipy import sparse

from eldsolvers.exact.ac.equations import Equations
from eldsolvers.exact.ac.moves import KINDS, Moves, smooth_costs
from eldsolvers.exact.ac.symbolic import Translator, times
from eldsolvers.lp.conic import as_matrix
from eldsolvers.method.control import Control
from eldsolvers.method.ipopt import ONE_AT_A_TIME, Ipopt
from eldsolvers.problem.arrays import Problem

# In MW, and per unit if that is less.
_FEASIBLE = 1e-8
# The weight of the cost, while the slack variables are minimised.
_WHILE_ELASTIC = 1e-8
# The least size of an objective, as a share of what one per unit of a typical variable costs.
_LEAST_SIZE = 1e-3
# An L-index that is this far above those of all its buses is tied to the greatest.
_IDLE = 3e-8


class Rowwise(NamedTuple):
    """A number for each of the network's equations, ratings and angles, and the problem's rows."""

    equations: np.ndarray
    ratings: np.ndarray
    angles: np.ndarray
    own: np.ndarray


class Iterate(NamedTuple):
    """Where Ipopt stopped. `lack` is what each balance took from its slack variables, per unit.

    `duals` and `voltage_duals` are d objective / d limit, over the base power: a balance's is a
    price for each MW. `balanced` says whether the network's rows are met closely enough to pass a
    load flow. `by_l_index` says whether an L-index was pressed down.
    """

    x: np.ndarray
    polar: np.ndarray
    lack: np.ndarray
    duals: Rowwise
    voltage_duals: np.ndarray
    balanced: bool
    converged: bool
    by_l_index: bool


class FlowProgram:
    """The unknowns are the moves of x per unit, the voltages, slack variables, what the
    L-indices need, and any abs().

    It is built once. Each solve brings its own moves and their costs.
    """

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._problem, self._equations = problem, equations
        self._unit = np.clip(np.maximum(-problem.lower, problem.upper), 1.0, equations.base)
        self._aim = _FEASIBLE / max(equations.base, 1.0)
        with ONE_AT_A_TIME:
            self._solver = Ipopt(
                self._program(),
                constr_viol_tol=self._aim,
                acceptable_constr_viol_tol=10 * self._aim,
            )

    def solve(
        self, moves: Moves, polar: np.ndarray, control: Control, elastic: bool = False
    ) -> Iterate:
        """Start from the magnitudes and angles `polar`, and minimise the cost or else the slack."""
        equations, buses = self._equations, self._equations.products.buses
        unit, money = np.tile(self._unit, KINDS), moves.typical_slope * equations.base
        # Ipopt's tolerance is absolute, and a loss or a deviation is small beside its slopes.
        money = np.clip(abs(self._problem.objective(moves.origin)), _LEAST_SIZE * money, money)
        angles = np.array([[-np.inf], [np.inf]]).repeat(buses, axis=1)
        angles[:, equations.products.slacks] = 0.0
        slack = np.array([[0.0], [np.inf if elastic else 0.0]]).repeat(4 * buses, axis=1)
        reach = np.array([moves.low, moves.high]).reshape(2, -1) / unit
        known = np.hstack([reach, equations.region.magnitude[:, :buses], angles, slack])
        bounds = _padded(known, self._solver.columns, -np.inf)
        limits = _padded(self._row_limits(moves), self._solver.rows, 0.0)
        start, weight = np.r_[0 * unit, polar.ravel()], (_WHILE_ELASTIC if elastic else 1) / money
        start = np.append(start, np.zeros(self._solver.columns - len(start)))
        p = np.r_[weight, moves.origin, moves.slope.ravel(), moves.curvature.ravel()]
        z, g, on_z, on_g, converged, _ = self._solver.solve(start, bounds, limits, control, p)
        # Of a row's slack and its multiplier, one is all but zero.
        pressed = any(abs(on_g[rows]).sum() > g[rows].min() for rows in self._index_rows)
        idle = [rows[g[rows].argmin()] for rows in self._index_rows if g[rows].min() > _IDLE]
        if idle and not elastic:
            limits[1, idle] = 0.0
            z, g, on_z, on_g, converged, _ = self._solver.solve(z, bounds, limits, control, p)
        steps, polar, lack, _ = np.split(z, np.cumsum([len(unit), 2 * buses, 4 * buses]))
        groups = equations.lower, equations.rating, equations.angled, self._problem.constraints
        ends = np.cumsum(list(map(len, groups)))
        missed = np.maximum(limits[0] - g, g - limits[1])[: ends[2]]
        # A load flow puts the errors of all buses on the slack.
        surplus = abs((g - limits[0])[:buses].reshape(len(equations.periods), -1).sum(axis=1)).max()
        worth = -1.0 if elastic else -money / equations.base
        return Iterate(
            moves.origin + (steps * unit).reshape(KINDS, -1).sum(axis=0),
            polar.reshape(2, -1),
            lack[: 2 * buses] - lack[2 * buses :],
            Rowwise(*np.split(worth * on_g, ends)[:-1]),
            worth * on_z[len(unit) :][:buses],
            bool(max(missed.max(), surplus) <= 30 * self._aim),
            converged,
            pressed,
        )

    def _row_limits(self, moves: Moves) -> np.ndarray:
        equations, problem = self._equations, self._problem
        free = np.count_nonzero(moves.high > moves.low, axis=0)
        moved = abs(as_matrix(problem.rows, len(free))) @ free > 0
        moved = np.append(moved, [free[row.columns].any() for row in problem.nonlinear])
        # A row that no move changes has no interior. The caller checks it.
        own = np.where(moved, problem.row_limits, [[-np.inf], [np.inf]]) / equations.base
        ratings = [equations.rating - np.inf, equations.rating / 2]
        angles = np.array([[0.0], [np.inf]]).repeat(len(equations.angled), axis=1)
        unloaded = np.zeros((2, 2 * self._index_rows.size))
        return np.hstack([[equations.lower, equations.upper], ratings, angles, own, unloaded])

    def _program(self) -> dict[str, MX]:
        problem, equations = self._problem, self._equations
        width, buses = len(problem.integer), equations.products.buses
        steps, magnitude, angle = MX.sym("steps", KINDS * width), *(MX.sym(n, buses) for n in "va")
        slack, weight, origin = MX.sym("slack", 4 * buses), MX.sym("weight"), MX.sym("x", width)
        slope, curvature = (MX.sym(name, KINDS * width) for name in ("slope", "curvature"))
        move = steps * np.tile(self._unit, KINDS)
        x = origin + times(sparse.hstack([sparse.eye_array(width)] * KINDS), move)
        settings = x[equations.controls.tolist(), 0] / equations.control_unit
        w = self._products(magnitude, angle, settings)
        lacking = sparse.eye_array(len(equations.lower), 2 * buses)
        terms = Translator(x)
        balances = times(equations.by_x, x) + times(equations.by_w, w)
        flows = [times(part, w) for part in (equations.flows.real, equations.flows.imag)]
        own = [times(as_matrix(problem.rows, width), x), *map(terms.row, problem.nonlinear)]
        cost = terms.cost(problem.curves, np.flatnonzero(smooth_costs(problem.curves)))
        cost += casadi.dot(slope + curvature * move / 2, move)
        rows = casadi.vertcat(
            balances - times(sparse.hstack([lacking, -lacking]), slack),
            # A rating reads |S|² / (2·rating) ≤ rating / 2, whose slope is 1 where it binds.
            (flows[0] ** 2 + flows[1] ** 2) / (2 * np.maximum(equations.rating, 1e-9)),
            times(equations.angles, w),
            casadi.vertcat(*own) / equations.base,
        )
        drops, unloaded, excess = self._l_indices(x, magnitude, angle, settings)
        shape = len(equations.l_index), -1 if excess.numel() else 0
        self._index_rows = (
            rows.numel() + unloaded.numel() + np.arange(excess.numel()).reshape(shape)
        )
        rows = casadi.vertcat(rows, unloaded, excess, *terms.margins)
        return {
            "x": casadi.vertcat(steps, magnitude, angle, slack, drops, *terms.magnitudes),
            "p": casadi.vertcat(weight, origin, slope, curvature),
            "f": weight * cost + casadi.sum1(slack),
            "g": casadi.densify(rows),
        }

    def _l_indices(self, x: MX, magnitude: MX, angle: MX, settings: MX) -> tuple[MX, MX, MX]:
        """Return further unknowns, rows that must be 0, and a row for each load bus, at least 0.

        F·V_G is the voltage E that a load bus has if none draws any power. With the unknowns a and
        b in E = V·(1 + a)·exp(jb), the last rows say that L ≥ |1 − E/V|² / L.
        """
        equations, products = self._equations, self._equations.products
        if not equations.l_index:
            return MX(0, 1), MX(0, 1), MX(0, 1)
        load, periods = self._problem.grid.grid.load_buses, list(equations.l_index.values())
        node = np.add.outer(products.grid.size * np.array(periods), load).ravel()
        a, b = MX.sym("a", len(node)), MX.sym("b", len(node))
        spread = sparse.eye_array(products.buses, format="csr")[node].T
        w = self._products(magnitude * (1 + times(spread, a)), angle + times(spread, b), settings)
        power = products.injections()[node]
        index = x[np.repeat(list(equations.l_index), len(load)).tolist()]
        excess = index - (a**2 + 4 * (1 + a) * casadi.sin(b / 2) ** 2) / index
        return casadi.vertcat(a, b), times(sparse.vstack([power.real, power.imag]), w), excess

    def _products(self, magnitude: MX, angle: MX, settings: MX) -> MX:
        """Return w, as `Products.at` does."""
        products = self._equations.products
        outer, taps = products.outer.tolist(), len(products.outer)
        magnitude = casadi.vertcat(magnitude, magnitude[outer, 0] / settings[:taps, 0], 1)
        angle = casadi.vertcat(angle, angle[outer, 0], 0)
        i, j, s = products.first.tolist(), products.second.tolist(), products.stiffness
        one, other = magnitude[i], magnitude[j] * abs(products.ratio)
        across, both = angle[i] - angle[j] - np.angle(products.ratio), one * other
        apart = (one - other) ** 2 + 4 * both * casadi.sin(across / 2) ** 2
        squares = magnitude[: products.nodes] ** 2
        given = settings[taps:, 0] * squares[products.free.bus.tolist(), 0]
        return casadi.vertcat(squares, apart * s**2, both * casadi.sin(across) * s, given)


def _padded(limits: np.ndarray, size: int, lower: float) -> np.ndarray:
    """Return two rows of limits, continued to `size` with `lower` and no upper limit."""
    return np.hstack([limits, np.tile([[lower], [np.inf]], size - limits.shape[1])])
