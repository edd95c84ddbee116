"""What each kind of network file provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eldmodel.equipment.grid.data import Shunt, Tap
from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.unit import Fuel, Unit
from eldnetworks.formats import tables as col
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Index, Net


class Matrices(NamedTuple):
    """A case in MATPOWER's form, with the buses and branches of the `Grid` in its order."""

    base_mva: float
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray

    def adjusted(self, setting: Setting) -> Matrices:
        """Return the case with the taps, the shunts and the added power of `setting`."""
        bus, branch = self.bus.copy(), self.branch.copy()
        bus[:, col.PD] -= setting.added.real
        bus[:, col.QD] -= setting.added.imag
        bus[list(setting.shunts), col.BS] += list(setting.shunts.values())
        branch[list(setting.ratios), col.TAP] = list(setting.ratios.values())
        return self._replace(bus=bus, branch=branch)


class Flows(NamedTuple):
    """A solved load flow. Powers are in MVA, and enter the network or the branch."""

    magnitude: np.ndarray
    angle: np.ndarray
    injection: np.ndarray
    at_from: np.ndarray
    at_to: np.ndarray
    admittance: sparse.csr_array | None = None

    @property
    def voltage(self) -> np.ndarray:
        """The complex voltages."""
        return self.magnitude * np.exp(1j * self.angle)


class Source(ABC):
    """A network as it was given. It never changes, so clones of a model share it."""

    name: str
    grid: Grid
    # What to tell a user under `ac` when a line is at its rating, if the tool means another limit.
    rating_caveat = ""

    @abstractmethod
    def units(self, flow: str) -> list[Unit]:
        """Return a unit for each of the grid's generators that can be dispatched, in order."""

    @abstractmethod
    def serving(self, flow: str, units: Collection[Index]) -> Source:
        """Return the network as its tool means it under `flow`, or refuse what that cannot honour.

        A controllable load or storage is a generator only if it is named among `units`.
        """

    @abstractmethod
    def matrices(self, setting: Setting) -> Matrices:
        """Return the case at `setting`, without the use of the grid's arrays."""

    @abstractmethod
    def written(self, setting: Setting) -> Net:
        """Return a copy of the network that holds `setting`."""

    @abstractmethod
    def transformers(self) -> Sequence[str]:
        """Return the names of the branches that are transformers."""

    def with_taps(self, branches: Collection[str]) -> Source:
        """Return the network with each of these branches starting at the end that has its tap."""
        return self

    def own_taps(self) -> tuple[Tap, ...]:
        """Return the taps that the network states."""
        raise DataError(f"{self.name} states no tap positions; give --taps MIN:MAX or a table")

    def own_shunts(self) -> tuple[Shunt, ...]:
        """Return what the steps of the network's shunts can add to their present Mvar."""
        raise DataError(f"{self.name} states no steps of shunts; give --shunts a table")

    def __deepcopy__(self, memo: dict[int, object]) -> Source:
        return self


def piecewise_fuels(
    label: str, output: np.ndarray, cost: np.ndarray, p_min: float, p_max: float
) -> tuple[Fuel, ...]:
    """Return the segments through the given points. The first and last go on to the limits."""
    if len(output) < 2 or (np.diff(output) <= 0).any():
        raise DataError(f"{label}: a piecewise-linear cost needs two or more rising outputs")
    slopes = np.diff(cost) / np.diff(output)
    if (np.diff(slopes) < -1e-9 * abs(slopes).max()).any():
        warn(
            f"{label}: the piecewise-linear cost is not convex. It is taken as it stands, where "
            "MATPOWER and pandapower take the highest of its lines"
        )
    ends = np.r_[min(output[0], p_min), output[1:-1], max(output[-1], p_max)]
    return tuple(
        Fuel(f"segment {k + 1}", low, high, cost_const=cost[k] - slope * output[k], cost_lin=slope)
        for k, (slope, (low, high)) in enumerate(zip(slopes, pairwise(ends), strict=True))
    )
