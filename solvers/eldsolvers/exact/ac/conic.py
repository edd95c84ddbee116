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

from eldsolvers.exact.ac.equations import as_matrix, as_rows
from eldsolvers.lp.duality import EPSILON, least_paid, priced, proves_infeasible
from eldsolvers.lp.program import Columns
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import Rows
from eldsolvers.problem.rows import stack_rows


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
    (cost, lower, upper), width = program.columns, len(program.quad)
    own, boxed = as_matrix(program.rows, width), np.flatnonzero(~program.implied)
    linear = sparse.vstack([own, sparse.eye_array(width, format="csr")[boxed]], "csr")
    limits = np.array([np.r_[program.rows.lower, lower[boxed]], np.r_[program.rows.upper, upper[boxed]]])
    equal = np.flatnonzero(limits[0] == limits[1])
    side, ranged = np.nonzero(np.isfinite(limits) & (limits[0] != limits[1]))
    chosen, sign = np.r_[equal, ranged], np.r_[np.ones(len(equal)), 1.0 - 2 * side]
    unit = sparse.diags_array(program.unit)
    size = abs(linear @ unit).max(axis=1).toarray().ravel()[chosen]
    sign /= np.where(size > 0, size, 1.0)
    blocks = [sparse.diags_array(sign) @ linear[chosen], *(each.matrix for each in program.cones)]
    constants = [-sign * np.r_[limits[0, equal], limits[side, ranged]]]
    constants += [each.constant for each in program.cones]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(ranged))]
    for _, constant, length, order in program.cones:
        cone = clarabel.PSDTriangleConeT(order) if order else clarabel.SecondOrderConeT(length)
        cones += [cone] * (len(constant) // length)
    matrix = (sparse.vstack(blocks, "csr") @ unit).tocsc()
    matrix.eliminate_zeros()
    used = np.flatnonzero(np.diff(matrix.indptr))
    slopes = abs(cost * program.unit) + program.quad * program.unit**2
    money = slopes[slopes > 0].mean() if slopes.any() else 1.0
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.chordal_decomposition_enable = False
    solver = clarabel.DefaultSolver(
        sparse.diags_array((2 * program.quad * program.unit**2 / money)[used], format="csc"),
        (cost * program.unit / money)[used],
        -matrix[:, used],
        np.concatenate(constants),
        cones,
        settings,
    )
    solver.set_termination_callback(lambda _: control.expired())
    found = solver.solve()
    if __import__("os").environ.get("V"): print("   ", found.status, found.iterations, found.obj_val*money+program.offset, found.obj_val_dual*money+program.offset, found.r_prim, found.r_dual, matrix.shape, matrix.nnz)
    point = np.clip(0.0, lower, upper)
    point[used] = np.nan_to_num(found.x) * program.unit[used]
    z = money * np.nan_to_num(found.z, posinf=0.0, neginf=0.0)
    first, *others = np.split(z, np.cumsum(list(map(len, constants)))[:-1])
    cuts = stack_rows(*map(_cuts, program.cones, others))
    duals = np.bincount(chosen, sign * first, linear.shape[0])[: own.shape[0]]
    rows, duals = stack_rows(program.rows, cuts), np.append(duals, np.ones(len(cuts.lower)))
    if proves_infeasible(rows, lower, upper, duals):
        return Solution(math.inf, point, cuts)
    return Solution(_least_lagrangian(program, rows, duals, point), point, cuts)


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
