"""A pandapower net. Only this module touches pandapower's private tables."""

import copy
import logging
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from unittest import mock

import numpy as np
import pandapower
from numba.extending import is_jitted
from pandapower.auxiliary import _add_auxiliary_elements, _init_rundcpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.toolbox import clear_result_tables

from eldmodel.errors import DataError, DataWarning
from eldmodel.files.notices import warn
from eldmodel.unit import Unit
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
from eldnetworks.formats.pandapower_flows import net_under
from eldnetworks.formats.pandapower_units import has_reactive_costs, read_units
from eldnetworks.formats.source import Matrices, Source
from eldnetworks.grid.arrays import Branches, Buses, Grid, choose_slacks, islands, listing
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Index, Net

_INJECTING = ("load", "gen", "sgen", "storage", "motor", "ward", "xward")
# The other options of a load flow would change what is being solved.
_MODELLING_OPTIONS = {"trafo_model": "t", "trafo3w_losses": "hv", "switch_rx_ratio": 2}


class PandapowerSource(Source):
    """A net that nothing else holds, read for one flow when its grid is first needed.

    `flexible` names the controllable loads and storage that are dispatched. By default all are.
    """

    rating_caveat = "That is in MVA at the nominal voltage, where runopp limits the current."

    def __init__(
        self, name: str, net: Net, flow: str = "dc", flexible: frozenset[str] | None = None
    ) -> None:
        self.name, self._given, self._flow = name, net, flow
        with self._blaming_the_net():
            tables = ((kind, flagged(net[kind], "controllable")) for kind in CONSUMERS)
            named = frozenset(f"{kind} {i}" for kind, table in tables for i in table.index)
        self._flexible = named if flexible is None else flexible
        self._variants = {(flow, self._flexible): self}

    @cached_property
    def grid(self) -> Grid:
        """The network as arrays."""
        with self._blaming_the_net():
            self._net = net_under(self._flow, self.name, self._given)
            return self._build_grid()

    def units(self) -> list[Unit]:
        """Return a unit for each external grid, generator, DC terminal and controllable element."""
        return read_units(self.grid.name, self._net, self._elements)

    def serving(self, flow: str, units: Collection[Index]) -> Source:
        """Return the net as `runpp` reads it under `losses`, and otherwise as `runopp` does."""
        key = flow, self._flexible.intersection(units)
        if key not in self._variants:
            self._variants[key] = PandapowerSource(self.name, self._given, *key)
        source = self._variants[key]
        own = set(source.grid.generators.name).intersection(units)
        if flow != "dc" and own and has_reactive_costs(self._given):
            raise DataError(f"{self.name}: costs of reactive power need flow dc, which has none")
        return source

    def matrices(self, setting: Setting) -> Matrices:
        """Return the matrices that pandapower makes of the net at `setting`.

        As in its optimal power flow, an external grid that is not the slack acts as a generator.
        """
        case = _converted(self.written(setting._replace(solution=None)))
        kind, external = case.bus[:, col.BUS_TYPE], self._are("ext_grid")
        kind[kind == col.REF] = col.PV
        kind[self.grid.slacks] = col.REF
        buses = self.grid.generators.bus[external]
        np.subtract.at(case.bus[:, col.PD], buses, setting.output.real[external])
        return case

    def written(self, setting: Setting) -> Net:
        """Return a copy of the net with its loads scaled and its generators set."""
        bus, net = self.grid.generators.bus, copy.deepcopy(self._net)
        clear_result_tables(net)
        net.load[["p_mw", "q_mvar"]] *= setting.load_scale
        write_elements(net, self._elements, setting.output, setting.voltage[bus])
        if setting.solution is not None:
            self._write_angles(net, np.angle(setting.solution, deg=True)[bus])
        return net

    def _write_angles(self, net: Net, angle: np.ndarray) -> None:
        """In a load flow, it is their angles that share the power among an island's slacks."""
        grid, external = self.grid, self._are("ext_grid")
        island, bus = grid.island[grid.generators.bus], grid.generators.bus
        leading = np.isin(bus, grid.slacks)
        for k, element in enumerate(self._elements):
            if external[k] and (external & ~leading)[island == island[k]].any():
                net.ext_grid.at[element.label, "va_degree"] = angle[k]
            elif element.kind == "gen" and not leading[k]:
                net.gen.at[element.label, "slack"] = False

    def _are(self, kind: str) -> np.ndarray:
        return np.array([element.kind == kind for element in self._elements])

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
        base, bus, _, branch = _converted(net)
        lookup = net._pd2ppc_lookups["bus"]
        live = {int(i): int(lookup[i]) for i in sorted(in_service(net.bus).index)}
        place = {index: k for index, k in live.items() if k < len(bus)}
        self._report_unsupplied(live.keys() - place.keys(), place)
        labels = {k: str(index) for index, k in reversed(place.items())}
        names = tuple(labels.get(k, f"internal {k}") for k in range(len(bus)))
        self._elements = elements = read_elements(self._net, place, self._flexible)
        generators = generators_of(elements, np.array([_bus_of(net, each) for each in elements]))

        load, drawn = np.zeros(len(bus), complex), bus[:, col.PD] + 1j * bus[:, col.QD]
        loads = in_service(net.load[net.load.bus.isin(list(place))])
        loads = loads.drop([each.label for each in elements if each.kind == "load"])
        powers = (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
        np.add.at(load, [place[i] for i in loads.bus], powers.to_numpy(complex))
        static = np.isin([each.kind for each in elements], ("sgen", *CONSUMERS))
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
        limits = _voltage_limits(net, place, len(bus))
        firm = np.array([each.firm for each in elements]) & (self._flow != "losses")
        limits[:, generators.bus[firm]] = set_points[firm]
        shunt = (bus[:, col.GS] + 1j * bus[:, col.BS]) / base
        island = islands(len(bus), branch[:, :2].astype(int))
        return Grid(
            name=self.name,
            base_mva=base,
            slacks=choose_slacks(island, bus[:, col.BUS_TYPE]),
            buses=Buses(names, load, np.round(load - drawn, 11), shunt, v_set, *limits),
            branches=self._read_branches(net, branch),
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
                f"{self.name}: no slack reaches bus {listing(list(map(str, stranded)))}, so the "
                "loads and generators there are left out, as they are in pandapower"
            )

    def _read_branches(self, net: Net, branch: np.ndarray) -> Branches:
        kept = net._ppc["internal"]["branch_is"]
        names = np.array([f"branch {k}" for k in range(len(kept))], dtype=object)
        rated = np.zeros(len(kept), bool)
        for kind, (first, last) in net._pd2ppc_lookups["branch"].items():
            index = net[kind].index
            if kind == "switch":
                index = index[net._impedance_bb_switches]
            sides = (" hv", " mv", " lv") if kind == "trafo3w" else ("",)
            names[first:last] = [f"{kind} {i}{side}" for side in sides for i in index]
            # The rest have a placeholder.
            rated[first:last] = kind == "impedance" or "max_loading_percent" in net[kind]
        branch[~rated[kept], col.RATE_A] = 0.0
        return col.read_branches(self.name, tuple(names[kept]), branch)


def _converted(net: Net) -> Matrices:
    """Return the matrices of a load flow, and leave pandapower's private tables in `net`."""
    given = net.get("user_pf_options") or {}
    options = {key: given.get(key, usual) for key, usual in _MODELLING_OPTIONS.items()}
    with _quietly(), _without_numba():
        _init_rundcpp_options(
            net, trafo_loading="current", recycle=None, check_connectivity=True, **options
        )
        _add_auxiliary_elements(net)
        whole, case = _pd2ppc(net)
    net._ppc = whole | {"internal": case["internal"]}
    return Matrices(float(case["baseMVA"]), *(case[key].real for key in ("bus", "gen", "branch")))


@contextmanager
def _without_numba() -> Iterator[None]:
    """pandapower would spend seconds compiling a few short loops, and has no option against it."""
    probe = pandapower.auxiliary, "_check_if_numba_is_installed"
    with ExitStack() as patches:
        patches.enter_context(mock.patch.object(*probe, return_value=False, create=True))
        for module in (pandapower.auxiliary, pandapower.build_branch):
            for name, function in list(vars(module).items()):
                if is_jitted(function):
                    patches.enter_context(mock.patch.object(module, name, function.py_func))
        yield


@contextmanager
def _quietly() -> Iterator[None]:
    """A load flow that fails gets our own error, so pandapower's remarks would only be noise."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


def _bus_of(net: Net, element: Element) -> int:
    """The source of an extended ward is behind an impedance, at a bus of its own."""
    lookups, bus = net._pd2ppc_lookups, element.bus
    if element.kind == "xward":
        bus = lookups["aux"]["xward"][net.xward.index.get_loc(element.label)]
    return int(lookups["bus"][bus])


def _voltage_limits(net: Net, place: dict[int, int], size: int) -> np.ndarray:
    """Buses that switches fuse, and the generators on them, all have their say.

    The bus inside a three-winding transformer or an extended ward has the limits of its neighbour.
    """
    limits, lookups = np.array([np.zeros(size), np.full(size, np.inf)]), net._pd2ppc_lookups
    gens = in_service(net.gen[net.gen.bus.isin(list(place))])
    tables = [(net.bus.loc[list(place)], list(place)), (gens, gens.bus)]
    for kind, column in (("trafo3w", "hv_bus"), ("xward", "bus")):
        tables.append((net.bus.loc[net[kind][column]], lookups["aux"].get(kind, [])))
    for table, indices in tables:
        at = lookups["bus"][np.array(indices, dtype=np.int64)]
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
