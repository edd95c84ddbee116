"""Linear cuts that the products W = V·Vᴴ satisfy: of any voltages, and of those in a region."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eldnetworks.flows.products import Products

_BROKEN = 1e-8


class Region(NamedTuple):
    """The least and the greatest magnitude of each node's voltage, and angle of each pair's W_ij.

    Angles are in radians, and a range of 2π says nothing. `quotient` has the ranges of
    `Products.quotients`, which may be infinite.
    """

    magnitude: np.ndarray
    angle: np.ndarray
    quotient: np.ndarray


def product_limits(products: Products, region: Region) -> np.ndarray:
    """Return the least and the greatest w in `region`, as two rows."""
    one = region.magnitude[:, products.first]
    other = region.magnitude[:, products.second] * abs(products.ratio)
    middle = region.angle.mean(axis=0) - np.angle(products.ratio)
    widest = abs(np.angle(np.exp(1j * middle))) + np.ptp(region.angle, axis=0) / 2
    # A squared distance is convex in the two magnitudes, and so is greatest at a corner.
    apart = abs(one[:, None] - other * np.exp(1j * np.minimum(widest, np.pi))).max(axis=(0, 1))
    turn = products.stiffness * one[1] * other[1] * np.sin(np.minimum(widest, np.pi / 2))
    squares, bus = region.magnitude**2, products.free.bus
    given = region.quotient[:, None, len(products.inner) :][:, :, : len(bus)] * squares[:, bus]
    least = np.r_[squares[0], 0 * apart, -turn, given.min(axis=(0, 1))]
    most = np.r_[squares[1], (products.stiffness * apart) ** 2, turn, given.max(axis=(0, 1))]
    return np.array([least, most])


def region_cuts(products: Products, region: Region) -> tuple[sparse.csr_array, np.ndarray]:
    """Return A and b with A·w ≥ b in `region`, from each angle whose range is at most π.

    Two half-planes hold the angle. Two more keep W_ij from being shorter than |V_i|·|V_j|: the
    lifted cuts of Chen, Atamtürk & Oren 2017, and of Coffrin, Hijazi & Van Hentenryck 2017.
    """
    pair = np.flatnonzero(np.ptp(region.angle, axis=0) <= np.pi)
    i, j, (low, high) = products.first[pair], products.second[pair], region.angle[:, pair]
    one, other, none = region.magnitude[:, i], region.magnitude[:, j], np.zeros((2, len(pair)))
    cosine, sums = np.cos((high - low) / 2), (one.sum(axis=0), other.sum(axis=0))
    along = sums[0] * sums[1] * np.exp(-0.5j * (low + high))
    mutual = np.array([-1j * np.exp(-1j * low), 1j * np.exp(-1j * high), along, along])
    own = np.r_[none, -cosine * other * sums[1]], np.r_[none, -cosine * one * sums[0]]
    both = one * other
    limit = np.r_[none, cosine * both * (both[::-1] - both)]
    row = np.arange(limit.size).reshape(limit.shape)
    first, second = np.array([[i, i, j], [j, i, j]])[:, :, None]
    return products.sums(limit.size, row, first, second, [mutual, *own]).real, limit.ravel()


def envelope(terms: Sequence[sparse.csr_array], a: np.ndarray, b: np.ndarray) -> sparse.csr_array:
    """Return McCormick's rows for α·β, which are at least 0 if α and β are in the ranges a and b.

    `terms` give u, α·u, β·u and α·β·u, for some positive u. An infinite limit has no row.
    """
    i, j, k = np.nonzero(np.isfinite(a[:, None] + b))
    # (α − x)·(β − y) has a known sign, where x and y are limits.
    x, y = a[i, k], b[j, k]
    factors = (-1) ** (i + j) * np.array([x * y, -y, -x, np.ones(len(k))])
    place = np.tile(np.arange(len(k)), 4), (k + a.shape[1] * np.arange(4)[:, None]).ravel()
    weights = sparse.csr_array((factors.ravel(), place), (len(k), 4 * a.shape[1]))
    return weights @ sparse.vstack(terms, "csr")


def tap_cuts(products: Products, region: Region) -> sparse.csr_array:
    """Return A with A·w ≥ 0 in `region`: the envelopes of each ratio times its tap's quotients.

    That of the ratio with itself is (low + high)·W_iu ≥ W_ii + low·high·W_uu.
    """
    (own, node, raised), taps = products.quotients, np.arange(len(products.inner))
    tap, other = np.tile(taps, 3), np.r_[taps, products.free.limits.shape[1] : len(node)]
    squares = sparse.eye_array(products.size, format="csr")[node[tap]]
    terms = squares, own[tap], own[other], raised
    return envelope(terms, region.quotient[:, tap], region.quotient[:, other])


def current_cuts(
    currents: sparse.csr_array, node: np.ndarray, rating: np.ndarray, region: Region
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return A and b with A·w ≥ b, for branches that are rated at `node`.

    |I|² ≤ rating² / |V|², which is convex in |V|² and so lies below its chord.
    """
    low, high = region.magnitude[:, node] ** 2
    squares = sparse.eye_array(currents.shape[1], format="csr")[node]
    rows = sparse.diags_array(low * high) @ currents + sparse.diags_array(rating**2) @ squares
    return -rows, -(rating**2) * (low + high)


def eigenvector_cuts(grams: sparse.csr_array, size: int, w: np.ndarray) -> sparse.csr_array:
    """Return A with A·w ≥ 0 for any voltages: uᴴ·G·u for each negative eigenvalue of G at `w`.

    `grams` gives each G, as `Products.grams` does for cliques of this size.
    """
    values, vectors = np.linalg.eigh((grams @ w).reshape(-1, size, size))
    clique, which = np.nonzero(values < -_BROKEN)
    u = vectors[clique, :, which]
    factors = (np.conj(u)[:, :, None] * u[:, None, :]).ravel()
    entry = (clique[:, None] * size**2 + np.arange(size**2)).ravel()
    start = np.arange(len(u) + 1) * size**2
    return (sparse.csr_array((factors, entry, start), (len(u), grams.shape[0])) @ grams).real
