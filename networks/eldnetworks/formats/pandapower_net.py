"""A pandapower net. Only this module touches pandapower's private tables."""

import copy
import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandapower
import pandas as pd
from pandapower.toolbox import clear_result_tables

from eldmodel.errors import DataError
from eldmodel.unit import Unit
from eldnetworks.formats import pypower
from eldnetworks.formats import tables as col
from eldnetworks.formats.pandapower_units import cell, read_unit
from eldnetworks.formats.source import Flows, Matrices, Source
from eldnetworks.grid.arrays import Branches, Buses, Generators, Grid, find_slack, island_error
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Net

_UNSUPPORTED = (
    *("dcline", "xward", "svc", "ssc", "tcsc", "asymmetric_load", "asymmetric_sgen"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "source_dc", "load_dc"),
)
_INJECTING = ("load", "gen", "sgen", "storage", "motor", "ward")
# The other options of a load flow would change what is being solved.
_MODELLING_OPTIONS = ("trafo_model", "trafo3w_losses", "switch_rx_ratio")


class PandapowerSource(Source):
    """A copy of a net, so that the user's own never changes."""

    def __init__(self, name: str, net: Net) -> None:
        self._name = name
        self._net = copy.deepcopy(net)
        try:
            self._refuse_unsupported()
            self.grid = self._build_grid()
        except DataError:
            raise
        except Exception as error:
            raise DataError(f"{name}: pandapower cannot use this net: {error}") from error

    def units(self) -> list[Unit]:
        """Return a unit for each external grid, generator and controllable static generator."""
        if not len(self._net.poly_cost) + len(self._net.pwl_cost):
            raise DataError(
                f"{self._name} has no costs, so it can serve only as the network of another case"
            )
        for kind in ("load", "storage"):
            for index, row in _in_service(self._net[kind]).iterrows():
                if cell(row, "controllable", False):
                    raise DataError(
                        f"{self._name}: {kind} {index} is controllable, and only generators can "
                        "be dispatched; set its controllable to False"
                    )
        return [read_unit(self.grid, self._net, *element) for element in self._generators]

    def unread_reactive_limits(self) -> list[str]:
        """Return the generators that have a capability curve."""
        return [
            f"{kind} {index}"
            for kind, index in self._generators
            if cell(self._net[kind].loc[index], "reactive_capability_curve", False)
        ]

    def matrices(self, setting: Setting) -> Matrices:
        """Return the matrices that pandapower makes of the net at `setting`."""
        return _converted(_prepared(self.written(setting)))

    def run_ac(self, setting: Setting) -> Flows | None:
        """Run `runpp`."""
        net = _prepared(self.written(setting))
        for tolerance in pypower.TOLERANCES:
            try:
                with _quietly():
                    pandapower.runpp(
                        net,
                        numba=False,
                        lightsim2grid=False,
                        tolerance_mva=tolerance,
                        max_iteration=pypower.MAX_ITERATIONS,
                    )
            except pandapower.LoadflowNotConverged:
                continue
            voltage = net._ppc["internal"]["V"]
            reference = np.exp(1j * np.angle(voltage[self.grid.slack]))
            return pypower.ac_flows(_matrices(net), voltage / reference)
        return None

    def written(self, setting: Setting) -> Net:
        """Return a copy of the net with its loads scaled and its generators set."""
        net = copy.deepcopy(self._net)
        clear_result_tables(net)
        net.load[["p_mw", "q_mvar"]] *= setting.load_scale
        voltages = setting.voltage[self.grid.generators.bus]
        for (kind, index), power, voltage in zip(
            self._generators, setting.output, voltages, strict=True
        ):
            values = {"q_mvar": power.imag} if kind == "sgen" else {"vm_pu": voltage}
            if kind != "ext_grid":
                values |= {"p_mw": power.real, "scaling": 1.0}
            for column, value in values.items():
                net[kind].at[index, column] = value
        return net

    def _refuse_unsupported(self) -> None:
        net = self._net
        for kind in _UNSUPPORTED:
            if kind in net and len(net[kind]) and len(found := _in_service(net[kind])):
                raise DataError(
                    f"{self._name}: {kind} {found.index[0]} is in service, and eldmodel does not "
                    f"support {kind} elements"
                )
        shares = _in_service(net.load).filter(regex="^const_[zi]_").fillna(0)
        for index in shares.index[shares.any(axis=1)]:
            raise DataError(
                f"{self._name}: load {index} depends on the voltage, which is not supported"
            )

    def _build_grid(self) -> Grid:
        net = _prepared(copy.deepcopy(self._net))
        if not (net.ext_grid.in_service.any() or _in_service(net.gen).slack.any()):
            raise DataError(f"{self._name} has no slack: no ext_grid or slack gen is in service")
        base, bus, gen, branch = _converted(net)
        lookup = net._pd2ppc_lookups["bus"]
        live = {int(i): int(lookup[i]) for i in sorted(_in_service(net.bus).index)}
        place = {index: k for index, k in live.items() if k < len(bus)}
        self._refuse_islands(live.keys() - place.keys())
        labels = {k: str(index) for index, k in reversed(place.items())}
        names = tuple(labels.get(k, f"internal {k}") for k in range(len(bus)))
        ends = branch[:, :2].astype(int)
        generators = self._read_generators(place)
        v_set, holding = np.full(len(bus), np.nan), gen[:, col.GEN_BUS].astype(int)
        v_set[holding] = gen[:, col.VG]
        for k in holding[~np.isclose(v_set[holding], gen[:, col.VG])]:
            raise DataError(
                f"{self._name}: the generators at bus {names[k]} have different set-points, or none"
            )

        load, drawn = np.zeros(len(bus), complex), bus[:, col.PD] + 1j * bus[:, col.QD]
        loads = _connected(net.load, place)
        powers = (loads.p_mw + 1j * loads.q_mvar) * loads.scaling
        np.add.at(load, [place[i] for i in loads.bus], powers.to_numpy(complex))
        static = np.array([kind == "sgen" for kind, _ in self._generators])
        np.add.at(drawn, generators.bus[static], generators.output[static])
        shunt = (bus[:, col.GS] + 1j * bus[:, col.BS]) / base
        limits = _voltage_limits(net, place, len(bus))
        return Grid(
            name=self._name,
            base_mva=base,
            slack=find_slack(self._name, names, ends, bus[:, col.BUS_TYPE] == col.REF),
            buses=Buses(names, load, np.round(load - drawn, 11), shunt, v_set, *limits),
            branches=self._read_branches(net, branch),
            generators=generators,
            numberings=_numberings(net, place),
        )

    def _refuse_islands(self, unsupplied: set[int]) -> None:
        """pandapower drops what it cannot supply, which would lose load without a word."""
        buses = {int(i) for kind in _INJECTING for i in _in_service(self._net[kind]).bus}
        if stranded := sorted(buses & unsupplied):
            raise island_error(self._name, list(map(str, stranded)))

    def _read_generators(self, place: dict[int, int]) -> Generators:
        self._generators: list[tuple[str, int]] = []
        rows = []
        for kind in ("ext_grid", "gen", "sgen"):
            for index, row in _connected(self._net[kind], place).sort_index().iterrows():
                if kind == "sgen" and not cell(row, "controllable", False):
                    continue
                self._generators.append((kind, index))
                power = complex(row.get("p_mw", 0), row.get("q_mvar", 0)) * row.get("scaling", 1)
                free = (power.imag,) * 2 if kind == "sgen" else (-np.inf, np.inf)
                limits = cell(row, "min_q_mvar", free[0]), cell(row, "max_q_mvar", free[1])
                rows.append((place[row.bus], power, *limits))
        names = tuple(f"{kind} {index}" for kind, index in self._generators)
        return Generators(names, *map(np.array, zip(*rows, strict=True)))

    def _read_branches(self, net: Net, branch: np.ndarray) -> Branches:
        kept = net._ppc["internal"]["branch_is"]
        names = np.array([f"branch {k}" for k in range(len(kept))], dtype=object)
        for kind, (first, last) in net._pd2ppc_lookups["branch"].items():
            index = net[kind].index
            if kind == "switch":
                index = index[net._impedance_bb_switches]
            sides = (" hv", " mv", " lv") if kind == "trafo3w" else ("",)
            names[first:last] = [f"{kind} {i}{side}" for side in sides for i in index]
        branch = branch.copy()
        branch[[name.startswith("switch") for name in names[kept]], col.RATE_A] = 0.0
        branch[:, col.RATE_A] = np.nan_to_num(branch[:, col.RATE_A], posinf=0.0)
        return col.read_branches(self._name, tuple(names[kept]), branch)


def _prepared(net: Net) -> Net:
    """Make a private copy ready for a load flow."""
    options = net.get("user_pf_options") or {}
    net.user_pf_options = {key: options[key] for key in _MODELLING_OPTIONS if key in options}
    # Without this column pandapower rates every branch at 100 MVA, whatever its data say.
    for table in (net.line, net.trafo, net.trafo3w):
        given = table.get("max_loading_percent")
        table["max_loading_percent"] = 100.0 if given is None else given.astype(float).fillna(100)
    return net


def _converted(net: Net) -> Matrices:
    """The DC flow makes the same matrices as the AC flow, and cannot diverge."""
    # rundcpp ignores numba=False, and would spend seconds compiling in every process.
    probe = pandapower.auxiliary, "_check_if_numba_is_installed"
    with _quietly(), mock.patch.object(*probe, return_value=False, create=True):
        pandapower.rundcpp(net, **net.user_pf_options)
    return _matrices(net)


def _matrices(net: Net) -> Matrices:
    internal = net._ppc["internal"]
    tables = (internal[table].real for table in ("bus", "gen", "branch"))
    return Matrices(float(internal["baseMVA"]), *tables)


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


def _in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.in_service.astype(bool)]


def _connected(table: pd.DataFrame, place: dict[int, int]) -> pd.DataFrame:
    return _in_service(table[table.bus.isin(list(place))])


def _voltage_limits(net: Net, place: dict[int, int], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Buses that switches fuse, and the generators on them, all have their say."""
    low, high = np.zeros(size), np.full(size, np.inf)
    buses, gens = net.bus.loc[list(place)], _connected(net.gen, place)
    for table, indices in ((buses, buses.index), (gens, gens.bus)):
        for limits, column, tighten in ((low, "min_vm_pu", np.fmax), (high, "max_vm_pu", np.fmin)):
            if column in table and len(table):
                tighten.at(limits, [place[i] for i in indices], table[column].to_numpy(float))
    return low, high


def _numberings(net: Net, place: dict[int, int]) -> dict[str, dict[str, frozenset[int]]]:
    by_name = defaultdict(set)
    for index, k in place.items():
        by_name[str(net.bus.name.at[index]).strip()].add(k)
    return {
        "index": {str(index): frozenset([k]) for index, k in place.items()},
        "name": {name: frozenset(buses) for name, buses in by_name.items()},
        "one-based": {str(index + 1): frozenset([k]) for index, k in place.items()},
    }
