"""A network as it is attached to a model."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldmodel.equipment.grid.data import BusDemand, Contingency, Shunt, Tap
from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.network import Network
from eldmodel.system import System
from eldnetworks.flows.dc import DcGrid
from eldnetworks.formats.opening import open_network
from eldnetworks.formats.pypower import DcCase
from eldnetworks.formats.source import Source
from eldnetworks.grid.arrays import Grid, listing
from eldnetworks.grid.conditions import Conditions, stored_conditions
from eldnetworks.grid.controls import Controls, place_controls
from eldnetworks.grid.siting import BusLabels, Siting, find_bus, site_units
from eldnetworks.untyped import Index


class Additions(NamedTuple):
    """What a case adds to its network. `reactive` has each unit's q_min and q_max, in order."""

    taps: Sequence[Tap]
    shunts: Sequence[Shunt]
    bus_demand: Sequence[BusDemand]
    contingencies: Sequence[Contingency]
    stores: BusLabels
    reactive: Mapping[Index, tuple[float | None, float | None]]
    sheds: bool


@dataclass(frozen=True, eq=False)
class Layout:
    """What is constant in a network's block: the grid, the units' places and the flow model.

    The siting has the `units`, then the `stores`, and then the buses that are `shedding`.
    `bus_shares` may give, by period, the MVA that each bus takes for each MW of demand. `outages`
    marks the branches whose loss `security` covers.
    """

    source: Source
    siting: Siting
    network: Network
    units: tuple[Index, ...]
    stores: tuple[Index, ...]
    shedding: np.ndarray
    controls: Controls
    bus_shares: np.ndarray | None
    outages: np.ndarray

    @property
    def grid(self) -> Grid:
        """The grid, with its own taps and shunts."""
        return self.siting.grid

    def grid_at(self, settings: np.ndarray) -> Grid:
        """Return the grid with the controls at these settings."""
        return self.controls.applied(self.grid, settings)

    def shares(self, period: int) -> np.ndarray:
        """Return the MVA that each bus takes for each MW of demand. Periods count from 0."""
        return self.grid.load_shares if self.bus_shares is None else self.bus_shares[period]

    def conditions(self, period: int, demand: float, on: np.ndarray | None = None) -> Conditions:
        """Return what the data ask of a period, in which the units may not all be `on`."""
        shares = None if self.bus_shares is None else self.bus_shares[period]
        stored = stored_conditions(self.siting, self.flow, demand, shares)
        if on is None or self.flow == "dc" or on.all():
            return stored
        if self.flow == "losses":
            raise DataError(
                f"unit {self.units[on.argmin()]} may be off in period {period + 1}, and under flow "
                "losses every generator holds its voltage; use flow ac or dc"
            )
        rest = np.ones(len(self.siting.bus) - len(on), bool)
        q_min, q_max = self.siting.reactive_limits(np.append(on, rest))
        return stored._replace(q_min=q_min, q_max=q_max)

    @property
    def flow(self) -> str:
        """The flow model."""
        return self.network.flow

    @cached_property
    def dc(self) -> DcGrid:
        """The DC flow of the grid."""
        return DcGrid(self.grid, self.network.susceptance, self.outages)

    @cached_property
    def dc_case(self) -> DcCase:
        """The same flow for the check, from the network's own matrices, with the units at 0."""
        settings = (self.siting.setting(scale, np.zeros(len(self.siting.bus))) for scale in (0, 1))
        idle, loaded = (self.source.matrices(s._replace(output=0 * s.output)) for s in settings)
        return DcCase(idle, self.network.susceptance, loaded)

    @cached_property
    def q_per_mw(self) -> np.ndarray:
        """The Mvar that goes with each MW of a unit, where `ac` holds its power factor."""
        ratios = np.append(self.grid.generators.q_per_mw, 0.0)[self.siting.generator]
        ratios[len(ratios) - len(self.shedding) :] = _power_factors(self.grid).imag[self.shedding]
        return ratios * (self.flow == "ac")

    def tied_reactive(self, outputs: np.ndarray) -> np.ndarray:
        """Return the Mvar at each bus that goes with the units' `outputs`."""
        return self.grid.by_bus(self.siting.bus, self.q_per_mw * outputs)

    def __deepcopy__(self, memo: dict[int, object]) -> Layout:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        # Sparse factors do not pickle, and can be found again.
        return Layout, tuple(getattr(self, field.name) for field in fields(self))


def lay_out(
    source: Source,
    network: Network,
    buses: BusLabels,
    offline: Collection[Index],
    more: Additions,
    numbering: str | None = None,
) -> Layout:
    """Return the layout of units at their `buses`, or refuse what the flow cannot honour."""
    for control in (*more.taps, *more.shunts) if network.flow != "ac" else ():
        raise DataError(f"{control.label}: the {network.flow} flow cannot set it; use flow ac")
    if more.sheds and network.flow == "losses":
        raise DataError("flow losses cannot shed load, as it holds the Mvar; use flow ac or dc")
    source = source.serving(network.flow, buses)
    others = {f"storage {store}": bus for store, bus in more.stores.items()}
    others |= {f"{row.label}: it": row.bus for row in more.shunts}
    others |= {f"{row.label}: its load": row.bus for row in more.bus_demand}
    siting = site_units(source.grid, buses, offline, numbering, others)
    source = source.with_taps([source.grid.branches.name[k] for k in siting.branches_of(more.taps)])
    grid = source.grid.with_load_voltages(*network.v_limits) if network.v_limits else source.grid
    shares = _bus_shares(siting, more.bus_demand) if more.bus_demand else None
    loaded = (np.atleast_2d(grid.load_shares if shares is None else shares).real > 0).any(axis=0)
    shedding = np.flatnonzero(loaded & more.sheds)
    stores = [min(find_bus(grid, siting.numbering, bus)) for bus in more.stores.values()]
    siting = replace(
        siting,
        grid=grid,
        bus=np.array([*siting.bus, *stores, *shedding]),
        generator=np.append(siting.generator, np.full(len(stores) + len(shedding), -1)),
        reactive=_own_mvar(siting, more, offline) if network.flow == "ac" else {},
    )
    listed = np.isin(np.arange(len(grid.branches.name)), siting.branches_of(more.contingencies))
    rest = tuple(more.stores), shedding, place_controls(siting, more.taps, more.shunts), shares
    return Layout(source, siting, network, tuple(buses), *rest, listed | ~listed.any())


def system_layout(system: System, flow: str | None = None) -> Layout:
    """Return the layout of a system on its own network, under its own flow or under `flow`."""
    if system.network is None:
        raise DataError(f"{system.name} has no network")
    network = Network(system.network.source, flow=flow) if flow else system.network
    buses = {unit.name: unit.bus for unit in system.units}
    offline = {unit.name for unit in system.units if not unit.online}
    more = Additions(
        *(system.taps, system.shunts, system.bus_demand, system.contingencies),
        stores={store.name: store.bus for store in system.storage},
        reactive={unit.name: (unit.q_min, unit.q_max) for unit in system.units},
        sheds=system.shed_cost is not None,
    )
    return lay_out(open_network(network.source), network, buses, offline, more)


def _own_mvar(siting: Siting, more: Additions, offline: Collection[Index]) -> dict[int, np.ndarray]:
    """Return the reactive limits of the units that have no generator, by their places."""
    own, overruled = {}, []
    for k, (unit, stated) in enumerate(more.reactive.items()):
        if unit not in offline and (limits := np.nan_to_num(np.array(stated, float))).any():
            if siting.generator[k] < 0:
                own[k] = limits
            elif (siting.unit_mvar[:, k] != limits).any():
                overruled.append(unit)
    if overruled:
        warn(f"unit {listing(overruled)} has its generator's limits, and not its q_min and q_max")
    return own


def _power_factors(grid: Grid) -> np.ndarray:
    """Return the MVA that go with one MW of each bus's load."""
    load = grid.buses.load
    return 1 + 1j * load.imag / np.where(load.real, load.real, np.inf)


def _bus_shares(siting: Siting, loads: Sequence[BusDemand]) -> np.ndarray:
    grid, mw = siting.grid, np.zeros((len(loads[0].demand), siting.grid.size))
    mw[:, siting.buses_of(loads)] = np.transpose([load.demand for load in loads])
    # A period with no load still needs a place for any demand that the user sets.
    mw[~mw.any(axis=1), grid.slacks[0]] = 1.0
    return mw / mw.sum(axis=1, keepdims=True) * _power_factors(grid)
