"""A pandapower net as a grid."""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from pandapower import create_load
from pandapower.toolbox import clear_result_tables

from eldmodel.equipment.grid.data import Shunt, Tap
from eldmodel.errors import DataError, DataWarning
from eldmodel.files.notices import warn
from eldmodel.unit import Unit
from eldnetworks.formats import pandapower_controls as controls
from eldnetworks.formats import tables as col
from eldnetworks.formats.pandapower_elements import (
    CONSUMERS,
    Element,
    dc_lines_of,
    flagged,
    generators_of,
    in_service,
    read_elements,
    write_elements,
)
from eldnetworks.formats.pandapower_flows import converted, differences, net_under, settle_types
from eldnetworks.formats.pandapower_private import Converted
from eldnetworks.formats.pandapower_units import has_reactive_costs, read_units
from eldnetworks.formats.source import Matrices, Source
from eldnetworks.grid.arrays import Branches, Buses, Grid, choose_slacks, islands, listing
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Index, Net

_INJECTING = ("load", "gen", "sgen", "storage", "motor", "ward", "xward")


class PandapowerSource(Source):
    """A net that nothing else holds, read for one flow when its grid is first needed.

    `flexible` names the controllable loads and storage that are dispatched. By default all are.
    The transformers that are `turned` go from their lv side.
    """

    rating_caveat = "That is in MVA at the nominal voltage, where runopp limits the current."

    def __init__(
        self,
        name: str,
        net: Net,
        flow: str = "dc",
        flexible: frozenset[str] | None = None,
        turned: frozenset[str] = frozenset(),
    ) -> None:
        self.name, self._given, self._flow, self._turned = name, net, flow, turned
        with self._blaming_the_net():
            settle_types(name, net)
            tables = ((kind, flagged(net[kind], "controllable")) for kind in CONSUMERS)
            named = frozenset(f"{kind} {i}" for kind, table in tables for i in table.index)
        self._flexible = named if flexible is None else flexible
        self._variants = {(flow, self._flexible, turned): self}

    @cached_property
    def grid(self) -> Grid:  # type: ignore[override]
        """The network as arrays."""
        with self._blaming_the_net():
            self._net = net_under(self._flow, self.name, self._given)
            return self._build_grid()

    def units(self, flow: str) -> list[Unit]:
        """Return a unit for each external grid, generator, DC terminal and controllable element."""
        name, buses = self.grid.name, {element.bus for element in self._elements}
        return read_units(name, self._net, read_elements(self._net, buses, self._flexible, flow))

    def serving(self, flow: str, units: Collection[Index]) -> Source:
        """Return the net as `runpp` reads it under `losses`, and otherwise as `runopp` does."""
        source = self._variant(flow, self._flexible.intersection(units), self._turned)
        own = set(source.grid.generators.name).intersection(units)
        if flow != "dc" and own and has_reactive_costs(self._given):
            raise DataError(
                f"{self.name}: costs of reactive power are not supported, unless flow is dc"
            )
        for difference in differences(flow, source._net, units):
            warn(f"{self.name}: {difference}")
        return source

    def with_taps(self, branches: Collection[str]) -> Source:
        """Seen from the hv side, a tap on the lv side would change the impedance too."""
        rows = self._given.trafo.iterrows()
        turned = {f"trafo {i}" for i, row in rows if controls.side_of(row) == "lv"}
        return self._variant(self._flow, self._flexible, frozenset(branches) & turned)

    def _variant(
        self, flow: str, flexible: frozenset[str], turned: frozenset[str]
    ) -> "PandapowerSource":
        if (key := (flow, flexible, turned)) not in self._variants:
            self._variants[key] = PandapowerSource(self.name, self._given, *key)
        return self._variants[key]

    def matrices(self, setting: Setting) -> Matrices:
        """Return the matrices that pandapower makes of the net at `setting`.

        As in its optimal power flow, an external grid that is not the slack acts as a generator.
        """
        case = converted(self._dispatched(setting)).case
        kind, external = case.bus[:, col.BUS_TYPE], self._kinds == "ext_grid"
        kind[kind == col.REF] = col.PV
        kind[self.grid.slacks] = col.REF
        buses = self.grid.generators.bus[external]
        np.subtract.at(case.bus[:, col.PD], buses, setting.output.real[external])
        self._turn(case.branch, self.grid.branches.name)
        return case.adjusted(setting)

    def written(self, setting: Setting) -> Net:
        """Return a copy of the net at `setting`. What it has no element for is a load."""
        grid, net = self.grid, self._dispatched(setting)
        if setting.solution is not None:
            self._write_angles(net, np.angle(setting.solution, deg=True)[grid.generators.bus])
        for i in np.flatnonzero(setting.added).tolist():
            taken = -setting.added[i]
            create_load(net, int(grid.buses.name[i]), taken.real, taken.imag, name="dispatch")
        for k, ratio in setting.ratios.items():
            controls.write_ratio(net, grid.branches.name[k], ratio / grid.branches.tap[k])
        for i, mvar in setting.shunts.items():
            controls.write_shunt(net, grid, i, mvar)
        return net

    def transformers(self) -> list[str]:
        """Return those with two windings."""
        if any(name.startswith("trafo3w") for name in self.grid.branches.name):
            warn(f"{self.name}: its three-winding transformers keep their ratios")
        return [name for name in self.grid.branches.name if name.startswith("trafo ")]

    def own_taps(self) -> tuple[Tap, ...]:
        """Return the taps that the net states."""
        turned = self.with_taps(self.grid.branches.name).grid
        return tuple(controls.stated_taps(self._given, turned)) or super().own_taps()

    def own_shunts(self) -> tuple[Shunt, ...]:
        """Return what the steps of the net's shunts can add to their present Mvar."""
        return tuple(controls.stated_shunts(self._given, self.grid)) or super().own_shunts()

    def _dispatched(self, setting: Setting) -> Net:
        """Return a copy of the net with its loads scaled and its generators set."""
        grid, net = self.grid, copy.deepcopy(self._net)
        clear_result_tables(net)
        places = (grid.numberings["index"].get(str(bus), grid.slacks) for bus in net.load.bus)
        net.load[["p_mw", "q_mvar"]] *= setting.load_scale[list(map(min, places)), None]
        write_elements(net, self._elements, setting.output, setting.voltage[grid.generators.bus])
        return net

    def _write_angles(self, net: Net, angle: np.ndarray) -> None:
        """In a load flow, it is their angles that share the power among an island's slacks."""
        grid, external = self.grid, self._kinds == "ext_grid"
        island, bus = grid.island[grid.generators.bus], grid.generators.bus
        leading = np.isin(bus, grid.slacks)
        for k, element in enumerate(self._elements):
            if external[k] and (external & ~leading)[island == island[k]].any():
                net.ext_grid.at[element.label, "va_degree"] = angle[k]
            elif element.kind == "gen" and not leading[k]:
                net.gen.at[element.label, "slack"] = False

    @contextmanager
    def _blaming_the_net(self) -> Iterator[None]:
        try:
            yield
        except (DataError, DataWarning):
            raise
        except Exception as error:
            raise DataError(f"{self.name}: pandapower cannot use this net: {error}") from error

    def _build_grid(self) -> Grid:
        net = copy.deepcopy(self._net)
        if not (net.ext_grid.in_service.any() or in_service(net.gen).slack.any()):
            raise DataError(f"{self.name} has no slack: no ext_grid or slack gen is in service")
        found = converted(net)
        base, bus, _, branch = found.case
        live = {int(i): int(found.bus_row[i]) for i in sorted(in_service(net.bus).index)}
        place = {index: k for index, k in live.items() if k < len(bus)}
        self._report_unsupplied(live.keys() - place.keys(), place)
        labels = {k: str(index) for index, k in reversed(place.items())}
        names = tuple(labels.get(k, f"internal {k}") for k in range(len(bus)))
        self._elements = elements = read_elements(self._net, place, self._flexible, self._flow)
        self._kinds = np.array([each.kind for each in elements])
        generators = generators_of(elements, np.array([_bus_of(net, found, e) for e in elements]))

        load, drawn = np.zeros(len(bus), complex), bus[:, col.PD] + 1j * bus[:, col.QD]
        loads = in_service(net.load[net.load.bus.isin(list(place))])
        loads = loads.drop([each.label for each in elements if each.kind == "load"])
        powers = (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
        np.add.at(load, [place[i] for i in loads.bus], powers.to_numpy(complex))
        static = np.isin(self._kinds, ("sgen", *CONSUMERS))
        np.add.at(drawn, generators.bus[static], generators.output[static])
        set_points = np.array([each.voltage for each in elements], dtype=float)
        v_set, holding = np.full(len(bus), np.nan), generators.bus[~static]
        v_set[holding] = set_points[~static]
        for k in holding[~np.isclose(v_set[holding], set_points[~static])]:
            if self._flow == "losses" or np.isnan(v_set[k]):
                raise DataError(
                    f"{self.name}: the generators at bus {names[k]} have different set-points, "
                    "or none"
                )
        limits = _voltage_limits(net, found, place)
        firm = np.array([each.firm for each in elements]) & (self._flow != "losses")
        limits[:, generators.bus[firm]] = set_points[firm]
        shunt = (bus[:, col.GS] + 1j * bus[:, col.BS]) / base
        island = islands(len(bus), branch[:, :2].astype(int))
        return Grid(
            name=self.name,
            base_mva=base,
            slacks=choose_slacks(island, bus[:, col.BUS_TYPE]),
            buses=Buses(names, load, np.round(load - drawn, 11), shunt, v_set, *limits),
            branches=self._read_branches(net, found),
            generators=generators,
            numberings=_numberings(net, place),
            dc_lines=tuple(dc_lines_of(net, elements)),
        )

    def _report_unsupplied(self, unsupplied: set[int], place: dict[int, int]) -> None:
        """pandapower drops what no slack can reach, without a word."""
        for index, line in in_service(self._net.dcline).iterrows():
            if (line.from_bus in place) != (line.to_bus in place):
                raise DataError(f"{self.name}: dcline {index} has an end that no slack reaches")
        buses = {int(i) for kind in _INJECTING for i in in_service(self._net[kind]).bus}
        if stranded := sorted(buses & unsupplied):
            warn(
                f"{self.name}: no slack reaches bus {listing(stranded)}, so the "
                "loads and generators there are left out, as they are in pandapower"
            )

    def _read_branches(self, net: Net, found: Converted) -> Branches:
        kept, branch = found.kept, found.case.branch
        names = np.array([f"branch {k}" for k in range(len(kept))], dtype=object)
        rated = np.zeros(len(kept), bool)
        for kind, (first, last) in found.branch_spans.items():
            index = net[kind].index[found.impedant] if kind == "switch" else net[kind].index
            sides = (" hv", " mv", " lv") if kind == "trafo3w" else ("",)
            names[first:last] = [f"{kind} {i}{side}" for side in sides for i in index]
            # The rest have a placeholder.
            rated[first:last] = kind == "impedance" or "max_loading_percent" in net[kind]
        branch[~rated[kept], col.RATE_A] = 0.0
        self._turn(branch, names[kept])
        return col.read_branches(self.name, tuple(names[kept]), branch)

    def _turn(self, branch: np.ndarray, names: Collection[str]) -> None:
        rows = [name in self._turned for name in names]
        branch[rows] = col.turned(branch[rows])


def _bus_of(net: Net, found: Converted, element: Element) -> int:
    """The source of an extended ward is behind an impedance, at a bus of its own."""
    bus = element.bus
    if element.kind == "xward":
        bus = found.inner_buses["xward"][net.xward.index.get_loc(element.label)]
    return int(found.bus_row[bus])


def _voltage_limits(net: Net, found: Converted, place: dict[int, int]) -> np.ndarray:
    """Buses that switches fuse, and the generators on them, all have their say.

    The bus inside a three-winding transformer or an extended ward has the limits of its neighbour.
    """
    size = len(found.case.bus)
    limits = np.array([np.zeros(size), np.full(size, np.inf)])
    gens = in_service(net.gen[net.gen.bus.isin(list(place))])
    tables = [(net.bus.loc[list(place)], list(place)), (gens, gens.bus)]
    for kind, column in (("trafo3w", "hv_bus"), ("xward", "bus")):
        tables.append((net.bus.loc[net[kind][column]], found.inner_buses.get(kind, [])))
    for table, indices in tables:
        at = found.bus_row[np.array(indices, dtype=np.int64)]
        for side, column, tighten in ((0, "min_vm_pu", np.fmax), (1, "max_vm_pu", np.fmin)):
            if column in table:
                tighten.at(limits[side], at[at < size], table[column].to_numpy(float)[at < size])
    return limits


def _numberings(net: Net, place: dict[int, int]) -> dict[str, dict[str, frozenset[int]]]:
    by_name = defaultdict(set)
    for index, k in place.items():
        by_name[str(net.bus.name.at[index]).strip()].add(k)
    return {
        "index": {str(index): frozenset([k]) for index, k in place.items()},
        "name": {name: frozenset(buses) for name, buses in by_name.items()},
        "one-based": {str(index + 1): frozenset([k]) for index, k in place.items()},
    }
