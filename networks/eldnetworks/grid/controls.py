"""The taps and shunts that a solver may set, and the L-index, which depends on them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldmodel.equipment.grid.data import Shunt, Tap
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.siting import Siting


class Controls(NamedTuple):
    """The `branch` of each tap, and the `bus` of each shunt.

    The other fields, and any settings, have the taps' ratios and then the shunts' Mvar at 1 per
    unit. `step` is 0 for a continuous control, and `own` is the setting that changes nothing.
    """

    branch: np.ndarray
    bus: np.ndarray
    name: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    step: np.ndarray
    own: np.ndarray

    def split(self, settings: np.ndarray) -> tuple[dict[int, float], dict[int, float]]:
        """Return the ratios by branch, and the Mvar by bus."""
        pairs = list(zip(np.r_[self.branch, self.bus].tolist(), settings.tolist(), strict=True))
        return dict(pairs[: len(self.branch)]), dict(pairs[len(self.branch) :])

    def applied(self, grid: Grid, settings: np.ndarray) -> Grid:
        """Return the grid at these settings. A ratio is at the first end of its branch."""
        if not self.name:
            return grid
        lines, tap, shunt = grid.branches, grid.branches.tap.copy(), grid.buses.shunt.copy()
        tap[self.branch], mvar = np.split(settings, [len(self.branch)])
        shunt[self.bus] += 1j * mvar / grid.base_mva
        k = lines.tap / tap
        lines = lines._replace(
            tap=tap, y_ff=lines.y_ff * k**2, y_ft=lines.y_ft * k, y_tf=lines.y_tf * k
        )
        return replace(grid, branches=lines, buses=grid.buses._replace(shunt=shunt))


def place_controls(siting: Siting, taps: Sequence[Tap], shunts: Sequence[Shunt]) -> Controls:
    """Find the branch of each tap, and the bus of each shunt."""
    grid, branch, bus = siting.grid, siting.branches_of(taps), siting.buses_of(shunts)
    names = *(grid.branches.name[k] for k in branch), *(grid.buses.name[i] for i in bus)
    own = zip(taps, grid.branches.tap[branch], strict=True)
    rows = [(tap.min, tap.max, tap.step or 0, ratio) for tap, ratio in own]
    rows += [(shunt.min_mvar, shunt.max_mvar, shunt.step_mvar or 0, 0) for shunt in shunts]
    return Controls(branch, bus, names, *np.array(rows, float).reshape(-1, 4).T)


def l_index(admittance: sparse.csr_array, voltage: np.ndarray, load_buses: np.ndarray) -> float:
    """Return the greatest |1 − U/V| of the load buses, where U is their voltage with no load.

    It nears 1 at voltage collapse (Kessel and Glavitsch 1986).
    """
    if not len(load_buses):
        return 0.0
    rows, held = admittance[load_buses], voltage.copy()
    held[load_buses] = 0.0
    unloaded = -splu(sparse.csc_array(rows[:, load_buses])).solve(rows @ held)
    return float(abs(1 - unloaded / voltage[load_buses]).max())
