"""A network as it is attached to a model."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from eldmodel.errors import DataError
from eldmodel.network import Network
from eldmodel.system import System
from eldnetworks.flows.dc import DcGrid
from eldnetworks.formats.opening import open_network
from eldnetworks.formats.source import Source
from eldnetworks.grid.arrays import Grid, listing
from eldnetworks.grid.siting import BusLabels, Siting, site_units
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

    def __deepcopy__(self, memo: dict[int, object]) -> Layout:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        # Sparse factors do not pickle, and can be found again.
        return Layout, (self.source, self.siting, self.network, self.units)


def lay_out(
    source: Source,
    network: Network,
    buses: BusLabels,
    offline: Collection[Index],
    numbering: str | None = None,
) -> Layout:
    """Return the layout of units at their `buses`, or refuse what the flow cannot honour."""
    source = source.serving(network.flow, buses)
    grid = source.grid
    if network.flow == "losses" and len(grid.slacks) > 1:
        raise DataError(
            f"{grid.name} has {len(grid.slacks)} islands, with slacks at buses "
            f"{listing([grid.buses.name[bus] for bus in grid.slacks])}, and flow losses takes "
            "one; use flow dc or ac"
        )
    return Layout(source, site_units(grid, buses, offline, numbering), network, tuple(buses))


def system_layout(system: System, flow: str | None = None) -> Layout:
    """Return the layout of a system on its own network, under its own flow or under `flow`."""
    if system.network is None:
        raise DataError(f"{system.name} has no network")
    network = Network(system.network.source, flow=flow) if flow else system.network
    buses = {unit.name: unit.bus for unit in system.units}
    offline = {unit.name for unit in system.units if not unit.online}
    return lay_out(open_network(network.source), network, buses, offline)
