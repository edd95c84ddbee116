"""A network as arrays, whatever it was read from. Only what is in service is here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eldmodel.errors import DataError
from eldmodel.files.notices import first_of


class Buses(NamedTuple):
    """`load` scales with demand and `fixed`, what other elements inject, does not. Both are in MVA.

    `shunt` is an admittance, per unit. `v_set` is NaN where no generator holds the voltage.
    """

    name: tuple[str, ...]
    load: np.ndarray
    fixed: np.ndarray
    shunt: np.ndarray
    v_set: np.ndarray
    v_min: np.ndarray
    v_max: np.ndarray


class Branches(NamedTuple):
    """Lines and transformers. The currents into one are, per unit,

        I_from = y_ff·V_from + y_ft·V_to,    I_to = y_tf·V_from + y_tt·V_to.

    `rating` is in MVA and angles are in radians. A limit that is absent is infinite.
    """

    name: tuple[str, ...]
    from_bus: np.ndarray
    to_bus: np.ndarray
    y_ff: np.ndarray
    y_ft: np.ndarray
    y_tf: np.ndarray
    y_tt: np.ndarray
    impedance: np.ndarray
    tap: np.ndarray
    shift: np.ndarray
    rating: np.ndarray
    angle_min: np.ndarray
    angle_max: np.ndarray

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the near and far bus of all first ends and then all second, and the y of each."""
        buses = np.array([[self.from_bus, self.to_bus], [self.to_bus, self.from_bus]])
        y = np.array([[self.y_ff, self.y_tt], [self.y_ft, self.y_tf]])
        return buses.reshape(2, -1), y.reshape(2, -1)


class Generators(NamedTuple):
    """What a unit can stand for. `output` is the set output in MVA, and the limits are in Mvar.

    One that is `reserved`, such as a controllable load, is only for the unit of its own name.
    One whose `q_per_mw` is not zero has a set power factor, and limits of zero on any more Mvar.
    """

    name: tuple[str, ...]
    bus: np.ndarray
    output: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    q_per_mw: np.ndarray
    reserved: np.ndarray


class DcLine(NamedTuple):
    """Two generators, whose outputs p in MW are tied by factors·p + loss = 0."""

    name: str
    ends: tuple[int, int]
    factors: tuple[float, float]
    loss: float


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A network. Its buses are numbered from 0, and each island's angles count from its slack.

    `numberings` gives, for each way in which a user may name buses, the buses that a name fits.
    """

    name: str
    base_mva: float
    slacks: np.ndarray
    buses: Buses
    branches: Branches
    generators: Generators
    numberings: Mapping[str, Mapping[str, frozenset[int]]]
    dc_lines: tuple[DcLine, ...] = ()

    def __post_init__(self) -> None:
        for table in (self.buses, self.branches, self.generators):
            for field, column in zip(table._fields[1:], table[1:], strict=True):
                column.flags.writeable = False
                if field != "v_set" and (missing := np.flatnonzero(np.isnan(column))).size:
                    kind = "bus " if table is self.buses else ""
                    raise DataError(
                        f"{self.name}: {kind}{table.name[missing[0]]} lacks a number for {field}"
                    )
        if not self.branches.name:
            raise DataError(f"{self.name} has no line or transformer in service")

    @property
    def size(self) -> int:
        """The number of buses."""
        return len(self.buses.name)

    @cached_property
    def island(self) -> np.ndarray:
        """The island of each bus, as the place of its slack in `slacks`."""
        label = islands(self.size, np.column_stack(self.branches[1:3]))
        return np.argsort(label[self.slacks])[label]

    @property
    def slack(self) -> int:
        """The slack bus of a grid that is known to be one island."""
        (slack,) = self.slacks
        return int(slack)

    @cached_property
    def load_buses(self) -> np.ndarray:
        """The buses with no generator that holds a voltage or can vary its Mvar."""
        each = self.generators
        varying = each.bus[(each.q_min < each.q_max) & ~each.reserved]
        return np.setdiff1d(np.flatnonzero(np.isnan(self.buses.v_set)), varying)

    @cached_property
    def named_load_buses(self) -> np.ndarray:
        """Those less pandapower's inner nodes, such as the open end of a line or a star point."""
        inner = np.char.startswith(self.buses.name, "internal")
        return self.load_buses[~inner[self.load_buses]]

    def with_load_voltages(self, low: float, high: float) -> Grid:
        """Return the grid with other voltage limits at its load buses."""
        v_min, v_max = self.buses.v_min.copy(), self.buses.v_max.copy()
        v_min[self.load_buses], v_max[self.load_buses] = low, high
        return replace(self, buses=self.buses._replace(v_min=v_min, v_max=v_max))

    @property
    def total_load(self) -> float:
        """The load in MW as it is stored, or 0 if there is none for demand to scale."""
        return max(round(float(self.buses.load.real.sum()), 9), 0.0)

    @property
    def load_shares(self) -> np.ndarray:
        """The MVA that each bus takes for each MW of demand."""
        return self.buses.load / (self.total_load or np.inf)

    def load_scale(self, demand: float) -> float:
        """Return the factor on the loads that gives `demand`."""
        if demand and not self.total_load:
            raise DataError(f"{self.name} has no load to scale to a demand of {demand:g} MW")
        return demand / self.total_load if self.total_load else 1.0

    @cached_property
    def admittance(self) -> sparse.csr_array:
        """The bus admittance matrix, per unit. Its pattern is symmetric, with a full diagonal."""
        lines, every = self.branches, np.arange(self.size)
        rows = np.r_[lines.from_bus, lines.from_bus, lines.to_bus, lines.to_bus, every]
        columns = np.r_[lines.from_bus, lines.to_bus, lines.from_bus, lines.to_bus, every]
        values = np.r_[lines.y_ff, lines.y_ft, lines.y_tf, lines.y_tt, self.buses.shunt]
        return sparse.coo_array((values, (rows, columns))).tocsr()

    @property
    def is_passive(self) -> bool:
        """Whether no branch or shunt can give active power, so that the loss is never negative."""
        lines = self.branches
        near, far = lines.y_ff.real, lines.y_tt.real
        mutual = abs(lines.y_ft + lines.y_tf.conj()) / 2
        # Each branch's loss is a Hermitian form of order two, with these entries.
        least = (near + far) / 2 - np.hypot((near - far) / 2, mutual)
        return bool(
            (least >= -1e-13 * abs(lines.y_ff)).all() and (self.buses.shunt.real >= 0).all()
        )

    def injections(self, voltage: np.ndarray) -> np.ndarray:
        """Return the power in MVA that enters the network at each bus."""
        return voltage * np.conj(self.admittance @ voltage) * self.base_mva

    def by_bus(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the total of real `values` at each bus."""
        return np.bincount(bus, values, self.size).astype(float)

    def __repr__(self) -> str:
        return f"<Grid {self.name}: {self.size} buses, {len(self.branches.name)} branches>"


def islands(size: int, ends: np.ndarray) -> np.ndarray:
    """Return a number for each bus, which it shares with those that the branches' `ends` reach."""
    links = sparse.coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    return connected_components(links, directed=False)[1]


def choose_slacks(island: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Return the first bus of the highest rank in each island."""
    order = np.lexsort((-rank, island))
    return np.sort(order[np.unique(island[order], return_index=True)[1]])


def listing(names: Iterable[object]) -> str:
    """Return the first few names or indices, and how many more there are."""
    return first_of(list(map(str, names)), 8)
