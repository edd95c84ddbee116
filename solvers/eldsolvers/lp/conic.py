"""A conic program on Clarabel, with its bound recomputed from the duals.

A point z of a dual cone makes the linear cut zᵀ(A·y + b) ≥ 0. Pricing those cuts and the rows, and
minimising over the box, gives a bound whatever the duals are. So it does not matter how Clarabel
ends: an inaccurate or interrupted solve only gives a weaker bound.
"""

import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from eldmodel.deadline import OutOfTimeError
from eldsolvers.lp.duality import EPSILON, least_paid, priced, proves_infeasible
from eldsolvers.lp.program import Columns
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import Rows
from eldsolvers.problem.rows import stack_rows

# A slightly lower price on the cones keeps a dual's error from pulling toward a box's far side.
_DISCOUNTS = 0.0, 1e-10, 1e-9, 1e-8, 1e-7
# A QP can be solved this closely, and its point is the answer.
_EXACT = 1e-10


class Cones(NamedTuple):
    """matrix·y + constant, cut into blocks of `size` entries, each of which lies in a cone.

    If `order` is 0, a block's first entry is at least the length of the rest. Otherwise the block
    is a positive semidefinite matrix of that order: its lower triangle by rows, with the entries
    off the diagonal times √2.
    """

    matrix: sparse.csr_array
    constant: np.ndarray
    size: int
    order: int = 0


class Conic(NamedTuple):
    """Minimise offset + cost·y + quad·y², within the limits of `columns`, the rows and the cones.

    `unit` is a usual size of each variable. The limits that are `implied` by the rest serve only
    in the proof.
    """

    columns: Columns
    quad: np.ndarray
    offset: float
    rows: Rows
    cones: tuple[Cones, ...]
    unit: np.ndarray
    implied: np.ndarray


class Solution(NamedTuple):
    """A proved bound, the solver's last point, and a cut from each cone that prove it again."""

    bound: float
    point: np.ndarray
    cuts: Rows


def as_rows(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray, shift: int = 0) -> Rows:
    """Return a matrix as rows, with its columns moved on by `shift`."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Rows(matrix.indptr.astype(np.int64), matrix.indices + shift, matrix.data, lower, upper)


def as_matrix(rows: Rows, width: int) -> sparse.csr_array:
    """Return the left side of `rows`."""
    return sparse.csr_array((rows.value, rows.column, rows.start), (len(rows.lower), width))


def semidefinite(hermitian: sparse.csr_array, size: int) -> Cones:
    """Return cones that hold Hermitian matrices positive semidefinite, given row by row."""
    if size == 2:
        form = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 2, 0, 0], [0, -2j, 0, 0]])
    else:
        # uᴴ·G·u is a real form in Re u and Im u. A turn makes u's first entry real, and is free.
        row, column = np.tril_indices(2 * size - 1)
        entry, turn = np.r_[0:size, 1:size], np.repeat([1, 1j], [size, size - 1])
        form = np.zeros((len(row), size**2), complex)
        factors = np.conj(turn[row]) * turn[column] * np.where(row == column, 1, math.sqrt(2))
        form[np.arange(len(row)), entry[row] * size + entry[column]] = factors
    each = sparse.eye_array(hermitian.shape[0] // size**2)
    matrix = (sparse.kron(each, sparse.csr_array(form), "csr") @ hermitian).real
    return Cones(matrix, np.zeros(matrix.shape[0]), len(form), 0 if size == 2 else 2 * size - 1)


def capped(program: Conic, ceiling: float, near: np.ndarray, room: float) -> Conic:
    """Return `program` with its objective held below `ceiling`, which is `room` above its least."""
    if ceiling == math.inf:
        return program
    cost, quad, size = program.columns.cost, program.quad, max(room, 1e-4 * abs(ceiling))
    size = size if size < math.inf else 1.0
    # With t for what the tangent at `near` leaves, Σ quad·(y − near)² ≤ t is a rotated cone.
    slope = sparse.csr_array((cost + 2 * quad * near)[None] / size)
    left = (ceiling - program.offset + quad @ near**2) / size
    roots = sparse.diags_array(2 * np.sqrt(quad / size), format="csr")[np.flatnonzero(quad)]
    constant = np.r_[left + 1, left - 1, -(roots @ near)]
    cone = Cones(sparse.vstack([-slope, -slope, roots], "csr"), constant, len(constant))
    return program._replace(cones=(*program.cones, cone))


def solve_conic(program: Conic, control: Control) -> Solution:
    """Solve `program` for as long as `control` allows."""
    linear, on_rows = _linear_cones(program)
    point, (*on_cones, duals) = _run_clarabel(program, linear, control)
    cuts = stack_rows(*map(_cuts, program.cones, on_cones))
    return Solution(_proved(program, cuts, on_rows @ duals, point), point, cuts)


def interior_point(
    columns: Columns, quad: np.ndarray, rows: Rows, control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """Return a point near the least of cost·y + quad·y², and the duals of the rows, unchecked."""
    # Unless it is measured in small steps, one steep square leaves the other costs no digits.
    unit = np.maximum(quad, 1.0) ** -0.5
    program = Conic(columns, quad, 0.0, rows, (), unit, np.zeros(len(quad), bool))
    linear, on_rows = _linear_cones(program)
    point, (duals,) = _run_clarabel(program, linear, control)
    return point, on_rows @ duals


class _Linear(NamedTuple):
    """matrix·y + constant, of which the first `equal` entries are 0 and the rest at least 0."""

    matrix: sparse.csr_array
    constant: np.ndarray
    equal: int


def _linear_cones(program: Conic) -> tuple[_Linear, sparse.csr_array]:
    """Return the rows and limits, each of size 1, and the matrix from their duals to the rows'."""
    rows, (_, lower, upper), boxed = program.rows, program.columns, ~program.implied
    box = sparse.eye_array(len(lower), format="csr")[np.flatnonzero(boxed)]
    matrix = sparse.vstack([as_matrix(rows, len(lower)), box], "csr")
    limits = np.array([np.r_[rows.lower, lower[boxed]], np.r_[rows.upper, upper[boxed]]])
    equal = np.flatnonzero(limits[0] == limits[1])
    side, ranged = np.nonzero(np.isfinite(limits) & (limits[0] != limits[1]))
    chosen, side = np.r_[equal, ranged], np.r_[0 * equal, side]
    size = abs(matrix @ sparse.diags_array(program.unit)).max(axis=1).toarray().ravel()[chosen]
    factor = (1 - 2 * side) / np.where(size > 0, size, 1.0)
    pick = sparse.csr_array(
        (factor, chosen, np.arange(len(chosen) + 1)), (len(side), limits.shape[1])
    )
    linear = _Linear(pick @ matrix, -factor * limits[side, chosen], len(equal))
    return linear, pick.T.tocsr()[: len(rows.lower)]


def _run_clarabel(
    program: Conic, linear: _Linear, control: Control
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the last point, and the duals of each of the cones and then of `linear`."""
    (cost, lower, upper), unit, kinds = program.columns, program.unit, []
    for _, constant, size, order in program.cones:
        kind = clarabel.PSDTriangleConeT(order) if order else clarabel.SecondOrderConeT(size)
        kinds += [kind] * (len(constant) // size)
    ranged = len(linear.constant) - linear.equal
    kinds += [clarabel.ZeroConeT(linear.equal), clarabel.NonnegativeConeT(ranged)]
    matrices, constants = zip(*(each[:2] for each in (*program.cones, linear)), strict=True)
    matrix = (sparse.vstack(matrices, "csr") @ sparse.diags_array(-unit)).tocsc()
    matrix.eliminate_zeros()
    used = np.flatnonzero(np.diff(matrix.indptr) + program.quad)
    slopes = abs(cost * unit) + program.quad * unit**2
    money = slopes[slopes > 0].mean() if slopes.any() else 1.0
    squares = sparse.diags_array((2 * program.quad * unit**2 / money)[used], format="csc")
    data = squares, (cost * unit / money)[used], matrix[:, used], np.concatenate(constants), kinds
    point, duals = np.clip(0.0, lower, upper), np.zeros(matrix.shape[0])

    def run() -> clarabel.DefaultSolution:
        solver = clarabel.DefaultSolver(*data, _settings(program))
        solver.set_termination_callback(lambda _: control.expired())
        return solver.solve()

    try:
        if not control.expired():
            found = control.wait_for(run)
            if np.isfinite(np.r_[found.x, found.z]).all():
                point[used], duals = found.x * unit[used], money * np.array(found.z)
    except BaseException as error:
        # Rust panics where LAPACK fails on a cone, with a class that cannot be imported.
        if not isinstance(error, OutOfTimeError) and type(error).__name__ != "PanicException":
            raise
    return np.clip(point, lower, upper), np.split(duals, np.cumsum(list(map(len, constants[:-1]))))


def _settings(program: Conic) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.chordal_decomposition_enable = False
    if program.cones:
        # At the default, a tenth of this, semidefinite cones break down a few steps early.
        settings.static_regularization_constant = 1e-7
    else:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _EXACT
    return settings


def _proved(program: Conic, cuts: Rows, duals: np.ndarray, near: np.ndarray) -> float:
    """Return the bound that these duals of the rows prove, with the cuts at a price of about 1."""
    rows, ones = stack_rows(program.rows, cuts), np.ones(len(cuts.lower))
    trials = [np.append(duals, (1 - discount) * ones) for discount in _DISCOUNTS]
    if any(proves_infeasible(rows, *program.columns[1:], each) for each in (trials[0], trials[-1])):
        return math.inf
    return max(_least_lagrangian(program, rows, each, near) for each in trials)


def _cuts(cones: Cones, dual: np.ndarray) -> Rows:
    """Move each block of `dual` into its cone, which is its own dual, and return its cut."""
    z = dual.reshape(-1, cones.size).copy()
    if cones.order:
        row, column = np.tril_indices(cones.order)
        square = np.zeros((len(z), cones.order, cones.order))
        square[:, row, column] = z / np.where(row == column, 1, math.sqrt(2))
        values = np.linalg.eigvalsh(square)
        lack = cones.order * EPSILON * abs(values).max(axis=1) - values[:, 0]
        z[:, row == column] += np.maximum(lack, 0)[:, None]
    else:
        z[:, 0] = np.maximum(z[:, 0], (1 + 4 * EPSILON) * np.linalg.norm(z[:, 1:], axis=1))
    start = np.arange(len(z) + 1) * cones.size
    weights = sparse.csr_array((z.ravel(), np.arange(z.size), start), (len(z), z.size))
    return as_rows(weights @ cones.matrix, -(weights @ cones.constant), np.full(len(z), np.inf))


def _least_lagrangian(program: Conic, rows: Rows, duals: np.ndarray, near: np.ndarray) -> float:
    """Each square lies above its tangent, which is taken where its priced term is least."""
    (cost, lower, upper), quad = program.columns, program.quad
    prices = priced(rows, duals, len(quad))
    vertex = np.divide(prices.paid - cost, 2 * quad, np.zeros(len(quad)), where=quad > 0)
    at = np.where(quad > 0, np.clip(vertex, lower, upper), 0.0)
    least = least_paid(cost + 2 * quad * at, prices, lower, upper, near) - quad * at**2
    return program.offset + prices.worth + float(least.sum())
