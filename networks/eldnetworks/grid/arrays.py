"""A network as arrays, whatever it was read from. Only what is in service is here."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from eldmodel.errors import DataError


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


class Generators(NamedTuple):
    """What a unit can stand for. `output` is the set output in MVA, and the limits are in Mvar."""

    name: tuple[str, ...]
    bus: np.ndarray
    output: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """One connected network. Its buses are numbered from 0, and angles are measured from `slack`.

    `numberings` gives, for each way in which a user may name buses, the buses that a name fits.
    """

    name: str
    base_mva: float
    slack: int
    buses: Buses
    branches: Branches
    generators: Generators
    numberings: Mapping[str, Mapping[str, frozenset[int]]]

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
        if not self.total_load > 0:
            raise DataError(f"{self.name} has no load, so there is nothing for demand to scale")

    @property
    def size(self) -> int:
        """The number of buses."""
        return len(self.buses.name)

    @property
    def total_load(self) -> float:
        """The load in MW as it is stored."""
        return round(float(self.buses.load.real.sum()), 9)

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
        near, far, mutual = (
            lines.y_ff.real,
            lines.y_tt.real,
            abs(lines.y_ft + lines.y_tf.conj()) / 2,
        )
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


def find_slack(
    name: str, bus_names: tuple[str, ...], ends: np.ndarray, is_slack: np.ndarray
) -> int:
    """Return the one slack bus, having checked that the branches' `ends` join every bus to it."""
    slacks = np.flatnonzero(is_slack)
    if not slacks.size:
        raise DataError(f"{name} has no slack bus with a generator in service")
    size = len(bus_names)
    links = sparse.coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    _, island = connected_components(links, directed=False)
    if (apart := np.flatnonzero(island != island[slacks[0]])).size:
        raise island_error(name, [bus_names[bus] for bus in apart])
    if slacks.size > 1:
        listed = listing([bus_names[bus] for bus in slacks])
        raise DataError(f"{name} has slack generators at buses {listed}; only one may be the slack")
    return int(slacks[0])


def island_error(name: str, buses: list[str]) -> DataError:
    """Return the error for buses that are cut off."""
    return DataError(
        f"{name} has an island: no branch in service joins bus {listing(buses)} to the slack bus; "
        "connect it, or take it out of service"
    )


def listing(names: list[str], most: int = 8) -> str:
    """Return the first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
