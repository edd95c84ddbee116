"""Where each unit stands in a grid, and which generator it takes over."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldmodel.equipment.columns import Record
from eldmodel.errors import DataError
from eldnetworks.grid.arrays import DcLine, Grid, listing
from eldnetworks.untyped import Index

BusLabels = Mapping[Index, object]  # each unit's bus, as the user wrote it

_WIDE = 1e5  # Mvar, for a limit that is absent


class AmbiguousBusesError(DataError):
    """The units' buses fit the grid in two ways."""


class Setting(NamedTuple):
    """The input of a load flow: each bus's factor on its loads and voltage, each generator's MVA.

    A voltage counts only where the grid has a set-point, and reactive power only where it has none.
    `added` is the MVA that a bus gets from what the network has no element for. `solution` is the
    complex voltages that the flow is expected to find, if they are known. `ratios` go by branch,
    and `shunts`, in Mvar beside the grid's own, by bus.
    """

    load_scale: np.ndarray
    output: np.ndarray
    voltage: np.ndarray
    added: np.ndarray
    solution: np.ndarray | None = None
    ratios: Mapping[int, float] = {}
    shunts: Mapping[int, float] = {}


@dataclass(frozen=True, eq=False)
class Siting:
    """Each unit's bus, and its generator or -1. A store, or a bus's shedding, counts as a unit.

    The units at a bus take over its generators in order, and any further units share the last.
    `reactive` has, by the place of a unit with no generator, its least and its most Mvar.
    """

    grid: Grid
    bus: np.ndarray
    generator: np.ndarray
    numbering: str = "index"
    reactive: Mapping[int, np.ndarray] = field(default_factory=dict)

    @cached_property
    def kept_output(self) -> np.ndarray:
        """The MW of each generator that is not a unit's: its set output, if it has no unit."""
        return np.where(self._taken, 0.0, self.grid.generators.output.real)

    @cached_property
    def _taken(self) -> np.ndarray:
        return np.isin(np.arange(len(self.grid.generators.name)), self.generator)

    @property
    def stored_outputs(self) -> np.ndarray:
        """Each unit's share of the MW that its generator is set to."""
        return self._shares(self.grid.generators.output.real)

    @cached_property
    def unit_mvar(self) -> np.ndarray:
        """The least and the most Mvar of each unit: a share of its generator's, or else its own."""
        generators = self.grid.generators
        limits = np.array([self._shares(generators.q_min), self._shares(generators.q_max)])
        limits[:, list(self.reactive)] = np.reshape(list(self.reactive.values()), (-1, 2)).T
        return limits

    def _shares(self, values: np.ndarray) -> np.ndarray:
        sharing = np.bincount(self.generator + 1)[self.generator + 1]
        return np.append(values, 0.0)[self.generator] / sharing

    def reactive_limits(self, on: np.ndarray | bool = True) -> np.ndarray:
        """Return the least and the most Mvar at each bus, beside what goes with its units' MW."""
        grid, each = self.grid, self.grid.generators
        kept = [each.q_min, each.q_max] + each.q_per_mw * self.kept_output
        limits = np.hstack([np.where(self._taken, 0.0, kept), np.where(on, self.unit_mvar, 0.0)])
        return np.array([grid.by_bus(np.append(each.bus, self.bus), side) for side in limits])

    @property
    def dc_lines(self) -> list[DcLine]:
        """The DC lines that are dispatched, with units for their ends. The rest keep their flow."""
        unit, lines = {k: u for u, k in enumerate(self.generator.tolist())}, []
        for line in self.grid.dc_lines:
            first, second = line.ends
            if first in unit and second in unit:
                lines.append(line._replace(ends=(unit[first], unit[second])))
            elif first in unit or second in unit:
                raise DataError(f"{line.name} needs a unit for both of its ends, or for neither")
        return lines

    def buses_of(self, rows: Sequence[Record]) -> np.ndarray:
        """Return the bus that each row of a table names. The numbering is known to have it."""
        found = (find_bus(self.grid, self.numbering, getattr(row, row.key)) for row in rows)
        return _once_each(rows, list(map(min, found)))

    def branches_of(self, rows: Sequence[Record]) -> np.ndarray:
        """Return the branch that each row names, as "11", "trafo 0" or by its buses as "6-9"."""
        grid, lines, found = self.grid, self.grid.branches, []
        for row in rows:
            label = " ".join(getattr(row, row.key).removesuffix(".0").split())
            ends = [find_bus(grid, self.numbering, bus) for bus in label.split("-")]
            fits = np.isin(lines.name, (label.lower(), f"branch {label}"))
            for i, j in (ends, ends[::-1]) if len(ends) == 2 else ():
                fits |= np.isin(lines.from_bus, list(i)) & np.isin(lines.to_bus, list(j))
            if not fits.any():
                raise DataError(
                    f"{row.label}: {grid.name} has no such branch in service; its branches go "
                    f"from {lines.name[0]} to {lines.name[-1]}"
                )
            if fits.sum() > 1:
                parallel = listing(np.array(lines.name)[fits])
                raise DataError(f"{row.label}: that fits {parallel}; name one of them")
            found.append(int(fits.argmax()))
        return _once_each(rows, found)

    def setting(self, load_scale: float | np.ndarray, outputs: np.ndarray) -> Setting:
        """Return the input of a load flow for the units' `outputs`, at the grid's set-points."""
        grid, paired = self.grid, self.generator >= 0
        power = self.kept_output + 1j * grid.generators.output.imag
        np.add.at(power, self.generator[paired], outputs[paired])
        added = grid.by_bus(self.bus[~paired], outputs[~paired]) + 0j
        return Setting(np.full(grid.size, load_scale), power, grid.buses.v_set, added)

    def shared(self, reactive: np.ndarray) -> np.ndarray:
        """Share each bus's Mvar among its generators, each as far through its range as the rest."""
        grid, bus = self.grid, self.grid.generators.bus
        low, high = np.clip([grid.generators.q_min, grid.generators.q_max], -_WIDE, _WIDE)
        room = np.maximum(high - low, 1e-9)
        return low + (reactive - grid.by_bus(bus, low))[bus] * room / grid.by_bus(bus, room)[bus]


def site_units(
    grid: Grid,
    buses: BusLabels,
    offline: Collection[Index] = (),
    numbering: str | None = None,
    others: BusLabels | None = None,
) -> Siting:
    """Place units at their `buses`, by the one numbering that fits, as the `others` must too.

    One that puts each unit at a generator, unless it is offline, comes first. So does one that a
    bus names, as in "index:4". The others go by what to call them.
    """
    labels = {f"unit {unit}": bus for unit, bus in buses.items()} | dict(others or {})
    for what in (what for what, bus in labels.items() if bus is None):
        raise DataError(f"{what} has no bus, which it needs on a network")
    if numbering is not None and numbering not in grid.numberings:
        raise DataError(
            f"the buses of {grid.name} go by {' or '.join(grid.numberings)}, not by {numbering!r}"
        )
    names = [numbering] if numbering else list(grid.numberings)
    names = [name for name in names if _at_generators(grid, name, buses, offline)] or names
    prefixes = {str(bus).strip().partition(":")[0] for bus in labels.values()}
    fits, misfits = dict[tuple[int, ...], str](), []
    for name in [name for name in names if name in prefixes] or names:
        places = {what: find_bus(grid, name, bus) for what, bus in labels.items()}
        if faults := _faults(grid, labels, places):
            misfits.append((sum(each.startswith("unit ") for each in faults), len(faults), faults))
        else:
            fits.setdefault(tuple(min(found) for found in places.values()), name)
    if not fits:
        of_units, _, (fault, *_) = min(misfits, key=lambda misfit: misfit[:2])
        is_mixed = not of_units and len(grid.numberings) > 1
        raise DataError(fault + "; every table must number buses as the units do" * is_mixed)
    if len(fits) > 1:
        first, second, *_ = fits.values()
        raise AmbiguousBusesError(
            f"the units' buses fit {grid.name} both as {first} and as {second}, in different "
            f"places; write each like {first}:{next(iter(buses.values()))}, or pass "
            f"buses={first!r} to attach"
        )
    ((found, name),) = fits.items()
    bus = np.array(found[: len(buses)], dtype=np.int64)
    return Siting(grid, bus, _pair(grid, buses, bus), name)


def _once_each(rows: Sequence[Record], places: list[int]) -> np.ndarray:
    seen: dict[int, int] = {}
    for k, place in enumerate(places):
        if (first := seen.setdefault(place, k)) != k:
            raise DataError(f"{rows[k].label} is the same as {rows[first].label}; give it once")
    return np.array(places, dtype=np.int64)


def find_bus(grid: Grid, numbering: str, bus: object) -> frozenset[int]:
    """Return the buses that a label fits."""
    label = str(bus).strip()
    prefix, _, rest = label.partition(":")
    if prefix in grid.numberings and rest:
        numbering, label = prefix, rest.strip()
    names = grid.numberings[numbering]
    return names.get(label) or names.get(label.removesuffix(".0"), frozenset())


def _at_generators(
    grid: Grid, numbering: str, buses: BusLabels, offline: Collection[Index]
) -> bool:
    generators, reserved = grid.generators, _reserved(grid)
    generating = set(generators.bus[~generators.reserved].tolist())
    for unit, bus in buses.items():
        found = find_bus(grid, numbering, bus)
        allowed = {generators.bus[reserved[unit]]} if unit in reserved else generating
        if len(found) != 1 or not (unit in offline or found <= allowed):
            return False
    return True


def _faults(grid: Grid, labels: BusLabels, places: Mapping[str, frozenset[int]]) -> list[str]:
    own, faults = {f"unit {u}": grid.generators.bus[k] for u, k in _reserved(grid).items()}, []
    for what, found in places.items():
        at = f"{what} is at bus {labels[what]}"
        if not found:
            faults.append(f"{at}, which is unknown in {grid.name}, or out of service")
        elif len(found) > 1:
            faults.append(f"{at}, and {len(found)} buses of {grid.name} have that name")
        elif what in own and found != {own[what]}:
            faults.append(f"{at}, and {grid.name} has it at bus {grid.buses.name[own[what]]}")
    return faults


def _reserved(grid: Grid) -> dict[Index, int]:
    return {grid.generators.name[k]: int(k) for k in np.flatnonzero(grid.generators.reserved)}


def _pair(grid: Grid, units: Iterable[Index], unit_bus: np.ndarray) -> np.ndarray:
    at_bus, reserved = defaultdict[int, list[int]](list), _reserved(grid)
    for k in np.flatnonzero(~grid.generators.reserved).tolist():
        at_bus[grid.generators.bus[k]].append(k)
    seen: Counter[int] = Counter()
    paired = []
    for unit, bus in zip(units, unit_bus.tolist(), strict=True):
        here = [reserved[unit]] if unit in reserved else at_bus[bus] or [-1]
        paired.append(here[min(seen[bus], len(here) - 1)])
        seen[bus] += unit not in reserved
    return np.array(paired, dtype=np.int64)
