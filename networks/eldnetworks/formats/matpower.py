"""A MATPOWER case, read straight into arrays: pandapower's converter changes some networks."""

from collections.abc import Collection
from typing import Any

import numpy as np

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.unit import POLYNOMIAL_FIELDS, Unit
from eldnetworks.formats import matpower_dc_lines as hvdc
from eldnetworks.formats import tables as col
from eldnetworks.formats.matpower_fields import Fields, tables_of
from eldnetworks.formats.source import Matrices, Source, piecewise_fuels
from eldnetworks.grid.arrays import Buses, DcLine, Generators, Grid, choose_slacks, islands, listing
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Index, Net

_PIECEWISE, _POLYNOMIAL = 1, 2
_MAY_BE_INFINITE = {
    "bus": (col.VMAX,),
    "gen": (col.QMAX, col.QMIN, col.PMAX, col.PMIN),
    "branch": (5, 6, 7, 11, 12),
    "dcline": range(hvdc.PMIN, hvdc.LOSS0),
}


class MatpowerSource(Source):
    """A case, from the fields of its file."""

    def __init__(self, name: str, fields: Fields) -> None:
        self.name = name
        self._tables, self._unused = tables_of(name, fields)
        self._dc_lines = self._tables.get("dcline", np.empty((0, 17)))
        self._check_numbers()
        self._select_in_service()
        self.grid = self._build_grid()

    def units(self, flow: str) -> list[Unit]:
        """Return a unit for each generator in service, named by its row, and each DC terminal."""
        gen, costs = self._tables["gen"], self._tables.get("gencost", np.empty((0, 4)))
        if len(costs) not in (len(gen), 2 * len(gen)):
            raise DataError(
                f"{self.name} has {len(gen)} generators and {len(costs)} rows in mpc.gencost; "
                "without costs it can serve only as the network of another case"
            )
        units = [self._unit(str(k + 1), gen[k], "gencost", k) for k in self._gen_rows.tolist()]
        return units + self._terminal_units()

    def serving(self, flow: str, units: Collection[Index]) -> Source:
        """Refuse what the file says of reactive power, where `flow` cannot honour it."""
        if self._unused:
            warn(f"{self.name}: the dispatch takes no account of {', '.join(self._unused)}")
        gen, costs = self._tables["gen"], self._tables.get("gencost", np.empty((0, 4)))
        own = {str(row + 1) for row in self._gen_rows} <= set(units)
        if flow != "dc" and own and np.nan_to_num(costs[len(gen) :, 4:]).any():
            raise DataError(
                f"{self.name}: costs of reactive power are not supported, unless flow is dc"
            )
        curved = gen[self._gen_rows, col.PC1 : col.PC1 + 2].any(axis=1)
        if flow == "ac" and curved.any():
            names = listing([self.grid.generators.name[k] for k in np.flatnonzero(curved)])
            raise DataError(
                f"{self.name}: the reactive limits of {names} depend on the output, and the ac "
                "flow supports only constant ones"
            )
        boxed = _are_loads(gen[self._gen_rows]) & (self._q_per_mw() == 0)
        if flow == "ac" and boxed.any():
            names = listing([self.grid.generators.name[k] for k in np.flatnonzero(boxed)])
            warn(
                f"{self.name}: MATPOWER would refuse the reactive data of {names}, for loads of "
                "a set power factor; they are taken as plain limits, as in PGLib"
            )
        return self

    def matrices(self, setting: Setting) -> Matrices:
        """Return the file's own matrices at `setting`."""
        base, bus, gen, branch = self._case
        bus, gen = bus.copy(), gen.copy()
        bus[:, [col.PD, col.QD]] *= setting.load_scale[:, None]
        gen[:, col.PG], gen[:, col.QG] = setting.output.real, setting.output.imag
        voltage = setting.voltage[gen[:, col.GEN_BUS].astype(int)]
        gen[:, col.VG] = np.where(np.isnan(voltage), gen[:, col.VG], voltage)
        return Matrices(base, bus, gen, branch).adjusted(setting)

    def written(self, setting: Setting) -> Net:
        """Return the case as PYPOWER's dictionary, with the file's own numbering."""
        case: Net = {field: table.copy() for field, table in self._tables.items()}
        columns = np.array([col.PG, col.QG, col.VG])
        _, bus, gen, branch = self.matrices(setting)
        gen, terminals = np.split(gen, [len(self._gen_rows)])
        case["gen"][np.ix_(self._gen_rows, columns)] = gen[:, columns]
        if len(terminals):
            hvdc.write_terminals(case["dcline"], self._dc_rows, terminals)
        live = np.isin(case["bus"][:, col.BUS_I], np.array(self._bus_names, float))
        case["bus"][live, col.PD : col.BS + 1] = bus[:, col.PD : col.BS + 1]
        case["branch"][self._branch_rows, col.TAP] = branch[:, col.TAP]
        return case | {"version": "2", "baseMVA": self._case.base_mva}

    def transformers(self) -> list[str]:
        """Return the branches that have a ratio."""
        return [self.grid.branches.name[k] for k in np.flatnonzero(self._case.branch[:, col.TAP])]

    def _check_numbers(self) -> None:
        name, tables = self.name, self._tables | {"dcline": self._dc_lines}
        for field in ("baseMVA", "bus", "gen", "branch", "dcline"):
            used = tables[field][:, : 17 if field == "dcline" else 13]
            for row, column in np.argwhere(np.abs(used) > 1e12):
                if column not in _MAY_BE_INFINITE.get(field, ()):
                    raise DataError(
                        f"{name}: row {row + 1}, column {column + 1} of mpc.{field} is too large"
                    )
        if not tables["baseMVA"][0, 0] > 0:
            raise DataError(f"{name}: mpc.baseMVA must be positive")
        for row in np.flatnonzero(self._dc_lines[:, hvdc.LOSS1] >= 1):
            raise DataError(f"{name}: row {row + 1} of mpc.dcline has a loss of 100% or more")
        numbers, counts = np.unique(tables["bus"][:, col.BUS_I], return_counts=True)
        for number in numbers[(counts > 1) | (numbers % 1 != 0)]:
            raise DataError(f"{name}: the bus number {number:g} is used twice, or is not whole")
        for row in np.flatnonzero(~np.isin(tables["bus"][:, col.BUS_TYPE], (1, 2, 3, 4))):
            raise DataError(f"{name}: row {row + 1} of mpc.bus needs a type from 1 to 4")
        for row in np.flatnonzero(tables["branch"][:, col.RATE_A] < 0):
            raise DataError(f"{name}: row {row + 1} of mpc.branch has a negative rating")
        for field, ends in (("gen", 1), ("branch", 2), ("dcline", 2)):
            for row, end in np.argwhere(~np.isin(tables[field][:, :ends], numbers)):
                raise DataError(
                    f"{name}: row {row + 1} of mpc.{field} is at bus "
                    f"{tables[field][row, end]:g}, which mpc.bus does not have"
                )

    def _select_in_service(self) -> None:
        """Keep what is in service, numbering the buses from 0. An idle island is left out."""
        bus, gen, branch = (self._tables[field] for field in ("bus", "gen", "branch"))
        bus = bus[bus[:, col.BUS_TYPE] != col.ISOLATED]

        def in_service(table: np.ndarray, ends: int, status: int) -> np.ndarray:
            live = np.isin(table[:, :ends], bus[:, col.BUS_I]).all(axis=1)
            return np.flatnonzero(live & (table[:, status] > 0))

        self._gen_rows = in_service(gen, 1, col.GEN_STATUS)
        self._dc_rows = in_service(self._dc_lines, 2, hvdc.STATUS)
        terminals = hvdc.terminals(self._dc_lines[self._dc_rows])
        gen = np.vstack([gen[self._gen_rows, :10], terminals])
        bus = self._supplied(bus, gen, branch[in_service(branch, 2, col.BR_STATUS)])[:, :13]
        self._branch_rows = in_service(branch, 2, col.BR_STATUS)
        branch = branch[self._branch_rows, :13]
        converting = np.isin(bus[:, col.BUS_I], terminals[:, col.GEN_BUS])
        bus[converting & (bus[:, col.BUS_TYPE] == col.PQ), col.BUS_TYPE] = col.PV

        self._bus_names = tuple(str(int(number)) for number in bus[:, col.BUS_I])
        position = {number: k for k, number in enumerate(bus[:, col.BUS_I])}
        for numbers in (bus[:, col.BUS_I], gen[:, col.GEN_BUS], branch[:, 0], branch[:, 1]):
            numbers[:] = [position[number] for number in numbers]
        gen[:, col.GEN_STATUS] = branch[:, col.BR_STATUS] = 1
        bus[~np.isin(bus[:, col.BUS_I], gen[:, col.GEN_BUS]), col.BUS_TYPE] = col.PQ
        self._settle_slacks(bus, gen, branch)
        widened = (np.pad(t, ((0, 0), (0, 32 - t.shape[1]))) for t in (bus, gen, branch))
        self._case = Matrices(float(self._tables["baseMVA"][0, 0]), *widened)

    def _supplied(self, bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> np.ndarray:
        """Return the buses of the islands that have a generator. The others must have no load."""
        order = np.argsort(bus[:, col.BUS_I])
        island = islands(len(bus), order[np.searchsorted(bus[order, col.BUS_I], branch[:, :2])])
        supplied = np.isin(island, island[np.isin(bus[:, col.BUS_I], gen[:, col.GEN_BUS])])
        if not supplied.any():
            raise DataError(f"{self.name} has no generator in service")
        if len(stranded := bus[~supplied & bus[:, [col.PD, col.QD]].any(axis=1), col.BUS_I]):
            raise DataError(
                f"{self.name} has an island with load and no generator, at bus "
                f"{listing([f'{number:.0f}' for number in stranded])}; join it, or give it type 4"
            )
        return bus[supplied]

    def _settle_slacks(self, bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> None:
        """Where an island's reference bus has no generator, its first PV bus takes over."""
        island, kind = islands(len(bus), branch[:, :2].astype(int)), bus[:, col.BUS_TYPE]
        generating = np.isin(bus[:, col.BUS_I], gen[:, col.GEN_BUS])
        references = np.flatnonzero(kind == col.REF)
        for crowded in np.flatnonzero(np.bincount(island[references]) > 1):
            names = [self._bus_names[k] for k in references if island[k] == crowded]
            raise DataError(
                f"{self.name} has the reference buses {listing(names)} in one island, whose "
                "angles MATPOWER would all hold; only one may be the slack, so give the rest type 2"
            )
        kind[choose_slacks(island, generating * kind)] = col.REF

    def _q_per_mw(self) -> np.ndarray:
        """A dispatchable load has a set power factor, in any file that MATPOWER accepts."""
        gen = self._tables["gen"][self._gen_rows]
        loads, ratio = _are_loads(gen), np.zeros(len(gen))
        limits = gen[loads][:, [col.QMIN, col.QMAX]]
        if limits.all(axis=1).any() or not np.isfinite(limits).all():
            return ratio
        ratio[loads] = limits.sum(axis=1) / gen[loads, col.PMIN]
        misfit = abs(gen[:, col.QG] - ratio * gen[:, col.PG])[loads].max(initial=0.0)
        return ratio * (misfit <= 1e-6 * self._case.base_mva)

    def _build_grid(self) -> Grid:
        name, names = self.name, self._bus_names
        base, bus, gen, branch = self._case
        gen_bus = gen[:, col.GEN_BUS].astype(np.int64)
        v_set = np.full(len(bus), np.nan)
        v_set[gen_bus] = gen[:, col.VG]
        v_set[bus[:, col.BUS_TYPE] == col.PQ] = np.nan
        branch_names = tuple(f"branch {row + 1}" for row in self._branch_rows)
        count, lines = len(self._gen_rows), self._dc_lines[self._dc_rows]
        dc_lines = tuple(
            DcLine(f"dcline {row + 1}", (k, k + 1), (1 - line[hvdc.LOSS1], 1.0), line[hvdc.LOSS0])
            for row, line, k in zip(self._dc_rows, lines, range(count, len(gen), 2), strict=True)
        )
        ends = tuple(f"{line.name} {end}" for line in dc_lines for end in ("from", "to"))
        q_per_mw = np.append(self._q_per_mw(), np.zeros(len(ends)))
        return Grid(
            name=name,
            base_mva=base,
            slacks=np.flatnonzero(bus[:, col.BUS_TYPE] == col.REF),
            buses=Buses(
                name=names,
                load=bus[:, col.PD] + 1j * bus[:, col.QD],
                fixed=np.zeros(len(bus), complex),
                shunt=(bus[:, col.GS] + 1j * bus[:, col.BS]) / base,
                v_set=v_set,
                v_min=bus[:, col.VMIN],
                v_max=bus[:, col.VMAX],
            ),
            branches=col.read_branches(name, branch_names, branch),
            generators=Generators(
                name=tuple(f"generator {row + 1}" for row in self._gen_rows) + ends,
                bus=gen_bus,
                output=gen[:, col.PG] + 1j * gen[:, col.QG],
                q_min=np.where(q_per_mw, 0.0, gen[:, col.QMIN]),
                q_max=np.where(q_per_mw, 0.0, gen[:, col.QMAX]),
                q_per_mw=q_per_mw,
                reserved=np.arange(len(gen)) >= count,
            ),
            numberings={"index": {label: frozenset([k]) for k, label in enumerate(names)}},
            dc_lines=dc_lines,
        )

    def _terminal_units(self) -> list[Unit]:
        costs, units = self._tables.get("dclinecost"), []
        if costs is not None and len(costs) != len(self._dc_lines):
            raise DataError(f"{self.name}: mpc.dclinecost needs a row for each DC line")
        if len(self._dc_rows):
            warn(f"{self.name}: its DC lines are dispatched, as after MATPOWER's toggle_dcline")
        for k, gen in enumerate(hvdc.terminals(self._dc_lines[self._dc_rows])):
            name = self.grid.generators.name[len(self._gen_rows) + k]
            if costs is None or k % 2:
                units.append(Unit(name, gen[col.PMIN], gen[col.PMAX], bus=f"{gen[0]:.0f}"))
            else:
                units.append(self._unit(name, gen, "dclinecost", self._dc_rows[k // 2]))
        return units

    def _unit(self, name: str, gen: np.ndarray, table: str, row: int) -> Unit:
        label, cost = f"{self.name}: row {row + 1} of mpc.{table}", self._tables[table][row]
        if cost[0] not in (_PIECEWISE, _POLYNOMIAL):
            raise DataError(f"{label} must be of model 1 or 2, not {cost[0]:g}")
        count = cost[3] * (2 if cost[0] == _PIECEWISE else 1)
        if not 0 <= count <= np.isfinite(cost[4:]).sum() or cost[3] % 1:
            raise DataError(f"{label} does not have the {count:g} numbers that it announces")
        numbers, limits = cost[4 : 4 + int(count)], (gen[col.PMIN], gen[col.PMAX])
        numbers = hvdc.mirrored(cost[0], numbers) if table == "dclinecost" else numbers
        bus = str(int(gen[col.GEN_BUS]))
        if cost[0] == _PIECEWISE:
            fuels = piecewise_fuels(label, numbers[::2], numbers[1::2], *limits)
            return Unit(name, *limits, fuels=fuels, bus=bus)
        if numbers[:-4].any():
            raise DataError(f"{label} is of a degree above three, which is not supported")
        terms: dict[str, Any] = dict(zip(POLYNOMIAL_FIELDS, numbers[::-1], strict=False))
        return Unit(name, *limits, bus=bus, **terms)


def _are_loads(gen: np.ndarray) -> np.ndarray:
    """Return whether each is a dispatchable load that has reactive power."""
    taking = (gen[:, col.PMIN] < 0) & (gen[:, col.PMAX] == 0)
    return taking & gen[:, [col.QMIN, col.QMAX]].any(axis=1)
