"""A MATPOWER case, read straight into arrays: pandapower's converter changes some networks."""

from typing import Any

import numpy as np

from eldmodel.errors import DataError
from eldmodel.unit import POLYNOMIAL_FIELDS, Unit
from eldnetworks.formats import tables as col
from eldnetworks.formats.matpower_text import parse_tables
from eldnetworks.formats.source import Flows, Matrices, Source, piecewise_fuels
from eldnetworks.grid.arrays import Buses, Generators, Grid, find_slack
from eldnetworks.grid.siting import Setting
from eldnetworks.untyped import Net

_PIECEWISE, _POLYNOMIAL = 1, 2
_MAY_BE_INFINITE = {"gen": (col.QMAX, col.QMIN, col.PMAX, col.PMIN), "branch": (5, 6, 7, 11, 12)}


class MatpowerSource(Source):
    """The text of a `.m` file."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        self._tables = parse_tables(name, text)
        self._check_numbers()
        self._select_in_service()
        self.grid = self._build_grid()

    def units(self) -> list[Unit]:
        """Return a unit for each generator in service, named by its row."""
        gen, costs = self._tables["gen"], self._tables.get("gencost", np.empty((0, 4)))
        if len(costs) not in (len(gen), 2 * len(gen)):
            raise DataError(
                f"{self._name} has {len(gen)} generators and {len(costs)} rows in mpc.gencost; "
                "without costs it can serve only as the network of another case"
            )
        if np.nan_to_num(costs[len(gen) :, 4:]).any():
            raise DataError(f"{self._name}: costs of reactive power are not supported")
        return [self._unit(row, gen[row], costs[row]) for row in self._gen_rows.tolist()]

    def unread_reactive_limits(self) -> list[str]:
        """Return the generators with a capability curve, and loads of a set power factor."""
        gen = self._tables["gen"][self._gen_rows]
        curved = gen[:, col.PC1 : col.PC1 + 2].any(axis=1)
        is_load = (gen[:, col.PMIN] < 0) & (gen[:, col.PMAX] == 0)
        unread = curved | (is_load & gen[:, [col.QMIN, col.QMAX]].any(axis=1))
        return [self.grid.generators.name[k] for k in np.flatnonzero(unread)]

    def matrices(self, setting: Setting) -> Matrices:
        """Return the file's own matrices at `setting`."""
        base, bus, gen, branch = self._case
        bus, gen = bus.copy(), gen.copy()
        bus[:, [col.PD, col.QD]] *= setting.load_scale
        gen[:, col.PG], gen[:, col.QG] = setting.output.real, setting.output.imag
        voltage = setting.voltage[gen[:, col.GEN_BUS].astype(int)]
        gen[:, col.VG] = np.where(np.isnan(voltage), gen[:, col.VG], voltage)
        return Matrices(base, bus, gen, branch)

    def run_ac(self, setting: Setting) -> Flows | None:
        """Run PYPOWER's load flow."""
        from eldnetworks.formats.pypower import run_ac

        return run_ac(self.matrices(setting))

    def written(self, setting: Setting) -> Net:
        """Return the case as PYPOWER's dictionary, with the file's own numbering."""
        case: Net = {field: table.copy() for field, table in self._tables.items()}
        columns = np.array([col.PG, col.QG, col.VG])
        case["gen"][np.ix_(self._gen_rows, columns)] = self.matrices(setting).gen[:, columns]
        case["bus"][:, [col.PD, col.QD]] *= setting.load_scale
        return case | {"version": "2", "baseMVA": self._case.base_mva}

    def _check_numbers(self) -> None:
        name, tables = self._name, self._tables
        for field in ("baseMVA", "bus", "gen", "branch"):
            for row, column in np.argwhere(np.abs(tables[field][:, :13]) > 1e12):
                if column not in _MAY_BE_INFINITE.get(field, ()):
                    raise DataError(
                        f"{name}: row {row + 1}, column {column + 1} of mpc.{field} is too large"
                    )
        if not tables["baseMVA"][0, 0] > 0:
            raise DataError(f"{name}: mpc.baseMVA must be positive")
        if "dcline" in tables and tables["dcline"][:, 2].any():
            raise DataError(f"{name}: DC lines (mpc.dcline) are not supported")
        numbers, counts = np.unique(tables["bus"][:, col.BUS_I], return_counts=True)
        for number in numbers[(counts > 1) | (numbers % 1 != 0)]:
            raise DataError(f"{name}: the bus number {number:g} is used twice, or is not whole")
        for row in np.flatnonzero(~np.isin(tables["bus"][:, col.BUS_TYPE], (1, 2, 3, 4))):
            raise DataError(f"{name}: row {row + 1} of mpc.bus needs a type from 1 to 4")
        for row in np.flatnonzero(tables["branch"][:, col.RATE_A] < 0):
            raise DataError(f"{name}: row {row + 1} of mpc.branch has a negative rating")
        for field, ends in (("gen", 1), ("branch", 2)):
            for row, end in np.argwhere(~np.isin(tables[field][:, :ends], numbers)):
                raise DataError(
                    f"{name}: row {row + 1} of mpc.{field} is at bus "
                    f"{tables[field][row, end]:g}, which mpc.bus does not have"
                )

    def _select_in_service(self) -> None:
        """Keep what is in service, numbering the buses from 0. A bare, lone bus is left out."""
        bus, gen, branch = (self._tables[field] for field in ("bus", "gen", "branch"))
        bus = bus[bus[:, col.BUS_TYPE] != col.ISOLATED]
        gen_live = np.isin(gen[:, col.GEN_BUS], bus[:, col.BUS_I])
        branch_live = np.isin(branch[:, :2], bus[:, col.BUS_I]).all(axis=1)
        self._gen_rows = np.flatnonzero(gen_live & (gen[:, col.GEN_STATUS] > 0))
        self._branch_rows = np.flatnonzero(branch_live & (branch[:, col.BR_STATUS] > 0))
        gen, branch = gen[self._gen_rows, :10], branch[self._branch_rows, :13]
        used = np.isin(bus[:, col.BUS_I], np.r_[gen[:, col.GEN_BUS], branch[:, :2].ravel()])
        bus = bus[used | bus[:, [col.PD, col.QD]].any(axis=1), :13]

        self._bus_names = tuple(str(int(number)) for number in bus[:, col.BUS_I])
        position = {number: k for k, number in enumerate(bus[:, col.BUS_I])}
        for numbers in (bus[:, col.BUS_I], gen[:, col.GEN_BUS], branch[:, 0], branch[:, 1]):
            numbers[:] = [position[number] for number in numbers]
        gen[:, col.GEN_STATUS] = branch[:, col.BR_STATUS] = 1
        bus[~np.isin(bus[:, col.BUS_I], gen[:, col.GEN_BUS]), col.BUS_TYPE] = col.PQ
        widened = (np.pad(t, ((0, 0), (0, 32 - t.shape[1]))) for t in (bus, gen, branch))
        self._case = Matrices(float(self._tables["baseMVA"][0, 0]), *widened)

    def _build_grid(self) -> Grid:
        name, names = self._name, self._bus_names
        base, bus, gen, branch = self._case
        gen_bus = gen[:, col.GEN_BUS].astype(np.int64)
        v_set = np.full(len(bus), np.nan)
        v_set[gen_bus] = gen[:, col.VG]
        v_set[bus[:, col.BUS_TYPE] == col.PQ] = np.nan
        branch_names = tuple(f"branch {row + 1}" for row in self._branch_rows)
        return Grid(
            name=name,
            base_mva=base,
            slack=find_slack(
                name, names, branch[:, :2].astype(int), bus[:, col.BUS_TYPE] == col.REF
            ),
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
                name=tuple(f"generator {row + 1}" for row in self._gen_rows),
                bus=gen_bus,
                output=gen[:, col.PG] + 1j * gen[:, col.QG],
                q_min=gen[:, col.QMIN],
                q_max=gen[:, col.QMAX],
            ),
            numberings={"index": {label: frozenset([k]) for k, label in enumerate(names)}},
        )

    def _unit(self, row: int, gen: np.ndarray, cost: np.ndarray) -> Unit:
        label = f"{self._name}: row {row + 1} of mpc.gencost"
        if cost[0] not in (_PIECEWISE, _POLYNOMIAL):
            raise DataError(f"{label} must be of model 1 or 2, not {cost[0]:g}")
        count = cost[3] * (2 if cost[0] == _PIECEWISE else 1)
        if not 0 <= count <= np.isfinite(cost[4:]).sum() or cost[3] % 1:
            raise DataError(f"{label} does not have the {count:g} numbers that it announces")
        numbers, limits = cost[4 : 4 + int(count)], (gen[col.PMIN], gen[col.PMAX])
        name, bus = str(row + 1), str(int(gen[col.GEN_BUS]))
        if cost[0] == _PIECEWISE:
            fuels = piecewise_fuels(label, numbers[::2], numbers[1::2], *limits)
            return Unit(name, *limits, fuels=fuels, bus=bus)
        if numbers[:-4].any():
            raise DataError(f"{label} is of a degree above three, which is not supported")
        terms: dict[str, Any] = dict(zip(POLYNOMIAL_FIELDS, numbers[::-1], strict=False))
        return Unit(name, *limits, bus=bus, **terms)
