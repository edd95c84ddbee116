"""Split the price at each bus into the parts for energy, loss and congestion."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.conditions import Conditions


def split_prices(
    grid: Grid, flow: str, period: Conditions, voltage: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """Return the three parts as rows.

    Energy is the price at the island's slack. Loss is what the slack's further output costs, when
    it supplies one more MW at the bus. Congestion is the rest, which is due to limits.
    """
    energy = price[grid.slacks][grid.island]
    loss = price - energy if flow == "losses" else np.zeros(grid.size)
    if flow == "ac":
        loss = energy * (_delivery_factors(grid, voltage, period.q_min < period.q_max) - 1)
    return np.array([energy, loss, price - energy - loss]) + 0.0


def _delivery_factors(grid: Grid, voltage: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the MW that the slack gives for one more at each bus, with the `held` voltages kept.

    They are NaN at the edge of voltage collapse, where the flow has no slope.
    """
    at = sparse.diags_array(voltage)
    mutual = at @ (grid.admittance @ at).conj()
    own = sparse.diags_array(mutual.sum(axis=1))
    by_angle, by_magnitude = 1j * (own - mutual), own + mutual
    slopes = sparse.hstack([by_angle, by_magnitude], format="csr")
    slopes = sparse.vstack([slopes.real, slopes.imag], format="csr")
    slack = np.isin(np.arange(grid.size), grid.slacks)
    free = np.flatnonzero(np.append(~slack, ~slack & ~held))
    factors = np.ones(2 * grid.size)
    try:
        solve = splu(slopes[free][:, free].tocsc()).solve
    except RuntimeError:
        return np.full(grid.size, np.nan)
    factors[free] = -solve(slopes[grid.slacks].sum(axis=0)[free], "T")
    return factors[: grid.size]
