"""A problem's costs and rows as CasADi's expressions."""

import casadi
import numpy as np
from casadi import MX
from scipy import sparse

from eldsolvers.problem.arrays import NonlinearRow
from eldsolvers.problem.curves import functions
from eldsolvers.problem.curves.formula import Formula
from eldsolvers.problem.curves.pieces import Curves

# A corner of abs() that cannot be lifted is rounded by this much.
_ROUNDED = 1e-5
_UNARY = {
    functions.EXP: casadi.exp,
    functions.LOG: casadi.log,
    functions.SIN: casadi.sin,
    functions.ABS: lambda u: casadi.sqrt(u**2 + _ROUNDED**2),
    functions.TANH: casadi.tanh,
    functions.ATAN: casadi.atan,
    functions.ASIN: casadi.asin,
    functions.ASINH: casadi.asinh,
}


def times(matrix: sparse.sparray, vector: MX) -> MX:
    """Return the product of a matrix of numbers and a vector of expressions."""
    matrix = sparse.csc_matrix(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return casadi.mtimes(casadi.DM(matrix), vector) if matrix.nnz else MX(matrix.shape[0], 1)


def shortfall(weibull: bool, a: float, b: float, u: MX) -> MX:
    """Return the expected shortfall of `problem.curves.distributions`."""
    u = casadi.fmax(u, 1e-12)
    if weibull:
        # CasADi has no incomplete gamma function. Cubes put more of Gauss's points near 0.
        t, weights = np.polynomial.legendre.leggauss(64)
        t, top = (t + 1) / 2, casadi.fmin(u, 40 ** (1 / a))
        return u - top * casadi.dot(1.5 * weights * t**2, casadi.exp(-(top**a) * t ** (3 * a)))
    z, knee = casadi.log(u * casadi.fmax(u, b)) / (2 * a), np.log(b) / a
    scores = casadi.vertcat(z, casadi.fmin(z, knee) - 2 * a, casadi.fmax(z, knee) - a, knee - a)
    factors = casadi.vertcat(u, -np.exp(2 * a * a) / b, -np.exp(a * a / 2), np.exp(a * a / 2))
    return casadi.dot(factors, 1 + casadi.erf(scores / np.sqrt(2))) / 2


class Translator:
    """Writes terms in the variables `x`.

    An optimum often lies on the corner of an abs(u), where Newton's method fails. So one that is
    pressed down becomes one of `magnitudes`, t, with the `margins` t − u and t + u at least 0.
    """

    def __init__(self, x: MX) -> None:
        self._x = x
        self.magnitudes: list[MX] = []
        self.margins: list[MX] = []

    def cost(self, curves: Curves, columns: np.ndarray) -> MX:
        """Return the cost of these variables, each of which has one piece and no ripple."""
        if not len(columns):
            return MX(0)
        return self._sum(curves.at(curves.start[columns]), self._x[columns.tolist()], 1)

    def row(self, row: NonlinearRow) -> MX:
        """Return the middle term of a row."""
        y, pressed = self._x[row.columns.tolist()], (row.upper < np.inf) - 1 * (row.lower > -np.inf)
        products = 0 if row.cross is None else casadi.dot(times(row.cross, y), y)
        return self._sum(row, y, pressed) + products

    def _sum(self, formula: Formula, y: MX, pressed: float) -> MX:
        """Return the sum of the functions, each at its entry of `y`, less their constants."""
        total = casadi.sum1(formula.polynomial(y) + formula.exponential(y, casadi.exp))
        for k in np.flatnonzero(formula.other).tolist():
            total += self._popped(list(formula.other[k].steps), y[k], pressed)
        return total

    def _popped(self, steps: list[tuple[int, float, float]], x: MX, pressed: float) -> MX:
        """Take the last value off a program. If `pressed` is positive, less of it never harms."""
        operation, a, b = steps.pop()
        if operation == functions.VARIABLE:
            return x
        if operation == functions.SUM:
            return self._popped(steps, x, pressed) + self._popped(steps, x, pressed)
        if operation == functions.AFFINE:
            return a * self._popped(steps, x, pressed * a) + b
        u = self._popped(steps, x, 0)
        if operation == functions.PRODUCT:
            return u * self._popped(steps, x, 0)
        if operation == functions.ABS and pressed > 0:
            self.magnitudes.append(t := MX.sym("magnitude"))
            self.margins += [t - u, t + u]
            return t
        if operation >= functions.WEIBULL:
            return shortfall(operation == functions.WEIBULL, a, b, u)
        return u**a if operation == functions.POWER else _UNARY[operation](u)
