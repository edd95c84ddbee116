"""Other copies of the built-in cases, and the usual slips with any case."""

import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eldmodel.errors import DataError
from eldmodel.system import System

_FILE = Path(__file__).resolve().parents[2] / "data" / "variants.toml"


@dataclass(frozen=True)
class Variant:
    """A change of the data. variants.toml says what each field means."""

    name: str
    text: str
    optimum: float | None = None
    demand: float | None = None
    without: tuple[str, ...] = ()
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    losses: dict[str, float] = field(default_factory=dict)
    b: tuple[tuple[int, int, float], ...] = ()
    reservoirs: dict[str, Any] = field(default_factory=dict)
    network: dict[str, Any] = field(default_factory=dict)

    def of(self, system: System) -> System:
        """Return the system with this change, as far as it applies."""
        changes: dict[str, Any] = {
            "units": [replace(unit, **self.units.get(unit.name, {})) for unit in system.units],
            "reservoirs": [replace(each, **self.reservoirs) for each in system.reservoirs],
        }
        if system.losses:
            import numpy as np  # which is slow to import

            parts = {k: self.losses.get(k, 1) * np.array(x) for k, x in vars(system.losses).items()}
            for row, column, value in (x for x in self.b if max(x[:2]) <= len(system.units)):
                parts["b"][row - 1, column - 1] = value
            changes["losses"] = replace(system.losses, **{k: x.tolist() for k, x in parts.items()})
        if system.network and system.network.flow == "ac":
            changes["network"] = replace(system.network, **self.network)
        return system.replace(**changes).without(*self.without)


def variants_of(case: str) -> list[Variant]:
    """Return the known variants of a built-in case, or the "slips"."""
    listed = tomllib.loads(_FILE.read_text(encoding="utf-8")).get(case, {})
    return [Variant(name, **fields) for name, fields in listed.items()]


def varied(system: System, name: str) -> System:
    """Return a variant of a built-in case, under a name that says which."""
    known = {variant.name: variant for variant in variants_of(system.name)}
    if name not in known:
        others = ", ".join(known) or "none"
        raise DataError(f"{system.name} has no variant {name!r}; it has {others}")
    return known[name].of(system).replace(name=f"{system.name}-{name}")
