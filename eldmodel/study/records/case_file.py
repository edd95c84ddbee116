"""The case of a stored answer: the copy kept beside it, or else what its own document says.

The copy is data, and never a program.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from eldmodel.errors import DataError
from eldmodel.files.atomic import write_bytes
from eldmodel.study.cases.case import MINIMISE, SENSES, Case, Objective, Variable
from eldmodel.study.cases.model_case import ModelCase
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.documents import Document
from eldmodel.study.records.decoding import entry, reading, record
from eldmodel.system import System
from eldmodel.unit import Unit

_COPY = re.compile(r"networks/[0-9a-f]{8}/[^/]+")
_SIGNS = {word: sign for sign, word in SENSES.items()}


def write_case_file(case: Case, folder: Path, name: str) -> bool:
    """Write those of a case's files that have changed, and return whether it has any."""
    for file, content in (files := case.files(name)).items():
        if not ((path := folder / file).is_file() and path.read_bytes() == content):
            write_bytes(path, content)
    return bool(files)


def read_case_file(folder: Path, name: str, sha256: str = "") -> Case:
    """Return the case. A model comes back as its description, with the fingerprint `sha256`."""
    with reading(folder / name) as content:
        if "model" in content:
            known = {"content": b"", "system": None, "folder": None, "sha256": sha256}
            return record(ModelCase, content["model"], **known)
        system: System = entry(content, "system", System)
        if system.network is not None and _COPY.fullmatch(system.network.source):
            if not (copy := folder.resolve() / system.network.source).is_file():
                raise DataError(f"its network, {system.network.source}, is missing")
            system = system.replace(network=replace(system.network, source=str(copy)))
        elif system.network is not None and not system.network.source.startswith("pandapower:"):
            return as_case(system)  # Its file was gone before it could be copied.
        if (case := as_case(system)).digest() != content["sha256"]:
            raise DataError("its data are not those that were stored")
        return case


@dataclass(frozen=True, repr=False, kw_only=True)
class UnstoredCase(Case):
    """A case without its data. The `outline` has the units' names, but no limits and no costs."""

    objectives: tuple[Objective, ...] = (Objective("objective", MINIMISE),)
    size: int = 0
    outline: System | None = None
    others: tuple[Variable, ...] = ()
    has_limits: bool = False

    def __repr__(self) -> str:
        extent = repr(self.outline).partition(": ")[2][:-1] if self.has_demand else self._extent()
        return f"<UnstoredCase {self.name}{f': {extent}' * bool(self.outline)}>"


def case_of_result(content: Document, folder: Path) -> Case:
    """Return the case of the document of `eld solve`."""
    units = entry(content, "units", tuple[str, ...] | None)
    hours = entry(content, "period_hours", float | None)
    demand = units and entry(content, "demand", tuple[float, ...])
    times = entry(content, "times", tuple[str, ...] | None)
    # With any weight on emission, the objective is another sum than the cost.
    is_cost = hours and content.get("cost") is not None and content["cost"] == content["objective"]
    return UnstoredCase(
        name=entry(content, "case", str),
        folder=folder.resolve(),
        outline=_outline(units, demand, hours or 1.0).replace(times=times) if units else None,
        objectives=(Objective("cost" if is_cost else "objective", _sense(content)),),
        emission_unit=entry(content, "emission_unit", str | None),
        period_hours=hours if units else None,
        has_variables=bool(content["variables"]),
    )


def case_of_front(content: Document, folder: Path) -> Case:
    """Return the case of the document of `eld pareto`, which does not give the demand."""
    units, points = entry(content, "units", tuple[str, ...] | None), content["points"]
    first = points[0] if entry(content, "points", tuple[dict, ...]) else {}
    periods = len(entry(first, "dispatch", tuple[object, ...] | None) or ()) or 1
    named = entry(content, "objectives", tuple[Mapping[str, str], Mapping[str, str]])
    mass = entry(content, "emission_unit", str | None)
    return UnstoredCase(
        name=entry(content, "case", str),
        folder=folder.resolve(),
        outline=_outline(units, (0.0,) * periods, 1.0) if units else None,
        objectives=tuple(Objective(each["name"], _sense(each)) for each in named),
        emission_unit=mass,
        period_hours=1.0 if units and mass is not None else None,
        has_variables=bool(first.get("variables")),
        has_demand=False,
    )


def _sense(content: Document) -> int:
    return _SIGNS[entry(content, "sense", Literal["minimise", "maximise"])]


def _outline(units: tuple[str, ...], demand: tuple[float, ...], hours: float) -> System:
    """Only a unit at a bus may have no limit."""
    unlimited = tuple(Unit(name, -math.inf, math.inf, bus="") for name in units)
    return System(unlimited, demand, period_hours=hours)
