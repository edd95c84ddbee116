"""Load a case by name, from a folder or from a file."""

import csv
import dataclasses
import difflib
import tomllib
from pathlib import Path
from typing import Any

from eldmodel.errors import DataError
from eldmodel.network import Network, network_backend
from eldmodel.system import Losses, System
from eldmodel.unit import Fuel, Unit

BUILT_IN = Path(__file__).resolve().parents[1] / "data" / "systems"


def case_names() -> tuple[str, ...]:
    """Return the names of the built-in cases."""
    return tuple(sorted(path.parent.name for path in BUILT_IN.glob("*/case.toml")))


def load(
    case: Any,
    *,
    demand: Any = None,
    reserve: float | None = None,
    without: Any = (),
    weight: float | None = None,
    emission_price: Any = None,
    emission_cap: float | None = None,
    network: Any = None,
    flow: str | None = None,
    susceptance: str | None = None,
    security: bool | None = None,
    columns: Any = None,
    base_mva: float | None = None,
    loss_b: Any = None,
    loss_b0: Any = None,
    loss_b00: Any = None,
) -> System:
    """Return the system that `case` names, with the given changes."""
    if any(value is not None for value in (columns, base_mva, loss_b, loss_b0, loss_b00)):
        raise DataError("columns and loss files are not read yet")
    system = case if isinstance(case, System) else _read(str(case))
    changes = _given(
        demand=float(demand) if isinstance(demand, str) else demand,
        reserve=reserve,
        weight=weight,
        emission_price=emission_price,
        emission_cap=emission_cap,
    )
    grid = _given(source=network, flow=flow, susceptance=susceptance, security=security)
    if system.network is not None:
        changes["network"] = dataclasses.replace(system.network, **grid)
    elif network is not None:
        changes["network"] = Network(**grid)
    features = without.split(",") if isinstance(without, str) else without
    return system.replace(**changes).without(*features)


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _read(case: str) -> System:
    if case.startswith("pandapower:") or case.endswith((".m", ".json")):
        return network_backend().read_system(case)
    folder = BUILT_IN / case if case in case_names() else Path(case)
    if not folder.is_dir():
        nearest = difflib.get_close_matches(case, case_names(), 1, 0)[0]
        raise DataError(f"there is no case {case!r}; did you mean {nearest}?")
    settings = tomllib.loads((folder / "case.toml").read_text())

    def rows(name: str) -> list[list[str]]:
        path = folder / f"{name}.csv"
        return list(csv.reader(path.read_text().splitlines())) if path.exists() else []

    units = []
    for name, *cells in rows("units")[1:]:
        fields: dict[str, Any] = dict(zip(rows("units")[0][1:], cells, strict=True))
        bus, zones = fields.pop("bus", None), fields.pop("zones", "")
        fields = {key: float(value) for key, value in fields.items()}
        fields["zones"] = [map(float, zone.split("-")) for zone in zones.split(";") if zone]
        fields["fuels"] = [
            Fuel(row[1], **dict(zip(rows("fuels")[0][2:], map(float, row[2:]), strict=True)))
            for row in rows("fuels")[1:]
            if row[0] == name
        ]
        units.append(Unit(name, bus=bus, **fields))
    b, b0, b00 = ([list(map(float, r)) for r in rows(f"loss_{n}")] for n in ("b", "b0", "b00"))
    return System(
        units,
        [float(row[1]) for row in rows("demand")[1:]],
        losses=Losses(b, b0[0], b00[0][0]) if b else None,
        network=Network(settings["network"]) if "network" in settings else None,
        name=folder.name,
        source=settings["source"],
    )
