"""A sparse primal-dual interior-point method, for a local optimum of a smooth problem.

It follows Wang, Murillo-Sánchez, Zimmerman & Thomas 2007, with the curvature test of Chiang &
Zavala 2016 in place of an inertia count.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldsolvers.method.control import Control

_STEPS = 150
_TO_BOUNDARY = 0.9995
_CENTRING = 0.15
_LEAST_BARRIER = 1e-11
_FEASIBLE = 2e-10
_STATIONARY = 1e-7
_DIVERGED = 1e10


class Smooth(NamedTuple):
    """Minimise cost·z + curvature·z²/2, subject to lower ≤ g(z) ≤ upper.

    `rows` returns g and its Jacobian. `bending` returns the Hessian of y·g, given z and y.
    """

    cost: np.ndarray
    curvature: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rows: Callable[[np.ndarray], tuple[np.ndarray, sparse.csr_array]]
    bending: Callable[[np.ndarray, np.ndarray], sparse.csr_array]


def minimise(
    problem: Smooth, z: np.ndarray, control: Control
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a local optimum and the multipliers y of its rows, or None if none is reached."""
    equal = np.flatnonzero(problem.lower == problem.upper)
    ranged = problem.lower != problem.upper
    above = np.flatnonzero(ranged & np.isfinite(problem.upper))
    below = np.flatnonzero(ranged & np.isfinite(problem.lower))
    # The inequalities read sign·(g − limit) + slack = 0.
    sided, sign = np.append(above, below), np.repeat([1.0, -1.0], [len(above), len(below)])
    limit = np.append(problem.upper[above], problem.lower[below])
    slack = np.maximum(sign * (limit - problem.rows(z)[0][sided]), 1.0)
    barrier, price, free = 1.0, 1 / slack, np.zeros(len(equal))
    for _ in range(_STEPS):
        values, jacobian = problem.rows(z)
        y = np.bincount(np.append(equal, sided), np.append(free, sign * price), len(values))
        residual = problem.cost + problem.curvature * z + jacobian.T @ y
        missed, over = values[equal] - problem.lower[equal], sign * (values[sided] - limit)
        size = 1 + np.abs(y).max()
        feasible = max(np.abs(missed).max(), over.max()) <= _FEASIBLE
        if feasible and barrier <= _LEAST_BARRIER and np.abs(residual).max() <= _STATIONARY * size:
            return z, y
        if control.expired() or not size < _DIVERGED:
            return None
        walls = sparse.diags_array(sign) @ jacobian[sided]
        hessian = problem.bending(z, y) + sparse.diags_array(problem.curvature)
        hessian += walls.T @ sparse.diags_array(price / slack) @ walls
        gradient = residual + walls.T @ ((barrier + price * over) / slack)
        newton = _newton(hessian, jacobian[equal], gradient, missed)
        if newton is None:
            return None
        dz, dfree = newton
        dslack = -over - slack - walls @ dz
        dprice = (barrier - price * dslack) / slack - price
        primal, dual = _step_length(slack, dslack), _step_length(price, dprice)
        z, slack = z + primal * dz, slack + primal * dslack
        free, price = free + dual * dfree, price + dual * dprice
        barrier = max(_CENTRING * (slack @ price) / len(slack), _LEAST_BARRIER)
    return None


def _newton(
    hessian: sparse.csr_array, jacobian: sparse.csr_array, gradient: np.ndarray, missed: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Solve the Newton system, damped until the step has no negative curvature."""
    size, target = len(gradient), -np.append(gradient, missed)
    system = sparse.block_array([[hessian, jacobian.T], [jacobian, None]], format="csc")
    for damping in (1e-10, *np.geomspace(1e-4, 1e6, 11)):
        # The small negative part lets equations repeat one another.
        diagonal = np.append(np.full(size, damping), np.full(len(missed), -1e-12))
        damped = (system + sparse.diags_array(diagonal)).tocsc()
        try:
            factors = splu(damped)
        except RuntimeError:
            continue
        step = factors.solve(target)
        step += factors.solve(target - damped @ step)
        dz = step[:size]
        if dz @ (hessian @ dz + damping * dz) >= 0:
            return dz, step[size:]
    return None


def _step_length(values: np.ndarray, change: np.ndarray) -> float:
    return _TO_BOUNDARY / max(float(np.max(-change / values)), _TO_BOUNDARY)
