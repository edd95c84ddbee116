"""A network as it is attached to a model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eldmodel.errors import DataError
from eldmodel.network import Network
from eldmodel.system import System
from eldnetworks.flows.dc import DcGrid
from eldnetworks.formats.opening import open_network
from eldnetworks.formats.source import Source
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.siting import Siting, site_units
from eldnetworks.untyped import Index


@dataclass(frozen=True, eq=False)
class Layout:
    """What is constant in a network's block: the grid, the units' places and the flow model."""

    source: Source
    siting: Siting
    network: Network
    units: tuple[Index, ...]

    @property
    def grid(self) -> Grid:
        """The grid."""
        return self.source.grid

    @property
    def flow(self) -> str:
        """The flow model."""
        return self.network.flow

    @cached_property
    def dc(self) -> DcGrid:
        """The DC flow of the grid."""
        return DcGrid(self.grid, self.network.susceptance)

    @cached_property
    def ptdf(self) -> np.ndarray:
        """The change in each DC flow for one MW more from each unit."""
        return self.dc.ptdf(self.siting.bus)

    def __deepcopy__(self, memo: dict[int, object]) -> Layout:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        # Sparse factors do not pickle, and can be found again.
        return Layout, (self.source, self.siting, self.network, self.units)


def system_layout(system: System) -> Layout:
    """Return the layout of a system on its own network."""
    if system.network is None:
        raise DataError(f"{system.name} has no network")
    source = open_network(system.network.source)
    buses = {unit.name: unit.bus for unit in system.units}
    offline = {unit.name for unit in system.units if not unit.online}
    return Layout(source, site_units(source.grid, buses, offline), system.network, tuple(buses))
