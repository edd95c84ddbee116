"""Where each unit stands in a grid, and which generator it takes over."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eldmodel.errors import DataError
from eldnetworks.grid.arrays import DcLine, Grid, listing
from eldnetworks.untyped import Index

BusLabels = Mapping[Index, object]  # each unit's bus, as the user wrote it

_WIDE = 1e5  # Mvar, for a limit that is absent


class AmbiguousBusesError(DataError):
    """The units' buses fit the grid in two ways."""


class Setting(NamedTuple):
    """The input of a load flow: a factor on the loads, each generator's MVA, each bus's voltage.

    A voltage counts only where the grid has a set-point, and reactive power only where it has none.
    `solution` is the complex voltages that the flow is expected to find, if they are known.
    """

    load_scale: float
    output: np.ndarray
    voltage: np.ndarray
    solution: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Siting:
    """Each unit's bus, and its generator or -1.

    The units at a bus take over its generators in order, and any further units share the last.
    """

    grid: Grid
    bus: np.ndarray
    generator: np.ndarray

    @property
    def kept_output(self) -> np.ndarray:
        """The MW of each generator that is not a unit's: its set output, if it has no unit."""
        taken = np.isin(np.arange(len(self.grid.generators.name)), self.generator)
        return np.where(taken, 0.0, self.grid.generators.output.real)

    @property
    def stored_outputs(self) -> np.ndarray:
        """Each unit's share of the MW that its generator is set to."""
        sharing = np.bincount(self.generator + 1)[self.generator + 1]
        return np.append(self.grid.generators.output.real, 0.0)[self.generator] / sharing

    @property
    def q_per_mw(self) -> np.ndarray:
        """The Mvar that each unit of a set power factor gives with each MW, and 0 for the rest."""
        return np.append(self.grid.generators.q_per_mw, 0.0)[self.generator]

    @property
    def reactive_limits(self) -> np.ndarray:
        """The least and the most Mvar of each generator, beside what goes with its units' MW."""
        generators = self.grid.generators
        return [generators.q_min, generators.q_max] + generators.q_per_mw * self.kept_output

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

    def tied_reactive(self, outputs: np.ndarray) -> np.ndarray:
        """Return the Mvar at each bus that goes with the units' `outputs`."""
        return self.grid.by_bus(self.bus, self.q_per_mw * outputs)

    def setting(
        self, load_scale: float, outputs: np.ndarray, voltage: np.ndarray | None = None
    ) -> Setting:
        """Return the input of a load flow for the units' `outputs`, and the complex `voltage`."""
        grid, generators = self.grid, self.grid.generators
        power = self.kept_output + 1j * generators.output.imag
        np.add.at(power, self.generator[self.generator >= 0], outputs[self.generator >= 0])
        if voltage is None:
            return Setting(load_scale, power, grid.buses.v_set)
        # A generator that holds no voltage gives instead the reactive power that goes with it.
        needed = (grid.injections(voltage) + load_scale * grid.buses.load - grid.buses.fixed).imag
        tied = generators.q_per_mw * power.real
        reactive = tied + self._shared(needed - grid.by_bus(generators.bus, tied))
        return Setting(load_scale, power.real + 1j * reactive, np.abs(voltage), voltage)

    def _shared(self, reactive: np.ndarray) -> np.ndarray:
        """Share each bus's Mvar among its generators, each as far through its range as the rest."""
        grid, bus = self.grid, self.grid.generators.bus
        low, high = np.clip([grid.generators.q_min, grid.generators.q_max], -_WIDE, _WIDE)
        room = np.maximum(high - low, 1e-9)
        return low + (reactive - grid.by_bus(bus, low))[bus] * room / grid.by_bus(bus, room)[bus]


def site_units(
    grid: Grid, buses: BusLabels, offline: Collection[Index] = (), numbering: str | None = None
) -> Siting:
    """Place units at their `buses`, by the one numbering that puts each at a generator.

    A bus may name its own numbering, as in "index:4". An offline unit needs no generator.
    """
    for unit, bus in buses.items():
        if bus is None:
            raise DataError(f"unit {unit} has no bus, which it needs on a network")
    if numbering is not None and numbering not in grid.numberings:
        raise DataError(
            f"the buses of {grid.name} go by {' or '.join(grid.numberings)}, not by {numbering!r}"
        )
    fits, misfits = {}, []
    for name in [numbering] if numbering else grid.numberings:
        places = {unit: _find(grid, name, bus) for unit, bus in buses.items()}
        if faults := _faults(grid, buses, places, offline):
            misfits.append(faults)
        else:
            fits[tuple(min(found) for found in places.values())] = name
    if not fits:
        raise DataError(min(misfits, key=len)[0])
    if len(fits) > 1:
        first, second, *_ = fits.values()
        raise AmbiguousBusesError(
            f"the units' buses fit {grid.name} both as {first} and as {second}, in different "
            f"places; write each like {first}:{next(iter(buses.values()))}, or pass "
            f"buses={first!r} to attach"
        )
    bus = np.array(next(iter(fits)), dtype=np.int64)
    return Siting(grid, bus, _pair(grid, buses, bus))


def _find(grid: Grid, numbering: str, bus: object) -> frozenset[int]:
    label = str(bus).strip()
    prefix, _, rest = label.partition(":")
    if prefix in grid.numberings and rest:
        numbering, label = prefix, rest.strip()
    names = grid.numberings[numbering]
    return names.get(label) or names.get(label.removesuffix(".0"), frozenset())


def _faults(
    grid: Grid, buses: BusLabels, places: Mapping[Index, frozenset[int]], offline: Collection[Index]
) -> list[str]:
    generators, reserved, faults = grid.generators, _reserved(grid), []
    generating = set(generators.bus[~generators.reserved].tolist())
    for unit, found in places.items():
        at = f"unit {unit} is at bus {buses[unit]}"
        if not found:
            faults.append(f"{at}, which is unknown in {grid.name}, or out of service")
        elif len(found) > 1:
            faults.append(f"{at}, and {len(found)} buses of {grid.name} have that name")
        elif unit in reserved:
            if found != {own := generators.bus[reserved[unit]]}:
                faults.append(f"{at}, and {grid.name} has it at bus {grid.buses.name[own]}")
        elif unit not in offline and not found <= generating:
            others = listing([grid.buses.name[bus] for bus in sorted(generating)])
            faults.append(
                f"{at}, where {grid.name} has no generator in service; it has them at the buses "
                f"with index {others}"
            )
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
