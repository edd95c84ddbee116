"""A system's choice of network, and of the flow model on it."""

from __future__ import annotations

import hashlib
from dataclasses import KW_ONLY, dataclass
from functools import cache
from os import PathLike, fspath
from typing import Any, TypeAlias

from eldmodel.checks import finite, non_negative, numbers_in, store
from eldmodel.errors import DataError, EldError

Net: TypeAlias = Any  # pandapower's, which is slow to import
Backend: TypeAlias = Any  # the module that `eldmodel.network.NetworkBackend` describes

FLOWS = ("losses", "dc", "ac")
SUSCEPTANCES = ("matpower", "pglib")


class HeldFile(str):
    """The name of a file that is kept in memory. Its folder is the digest of its `content`."""

    content: bytes

    @classmethod
    def of(cls, name: str, content: bytes) -> HeldFile:
        """Return the file of this name and content."""
        held = cls(f"memory-{hashlib.sha256(content).hexdigest()[:16]}/{name}")
        held.content = content
        return held


def is_net(value: object) -> bool:
    """Return whether this is a pandapower net."""
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def as_source(network: str | PathLike[str] | Net) -> str:
    """Return what names a network. A net is copied as it now stands, into a `HeldFile`."""
    if is_net(network):
        return load_backend().hold(network)
    if not isinstance(network, str | PathLike):
        kind = type(network).__name__
        raise DataError(f"a network is a file, a pandapower net or 'pandapower:NAME', not a {kind}")
    return fspath(network)


@cache
def load_backend() -> Backend:
    """Import the package for networks, which eldmodel must not name."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="eldmodel.networks"):
        return entry.load()
    raise EldError("networks need eldmodel to be installed: run `pip install .` in its folder")


@dataclass(frozen=True)
class Network:
    """A network, and the flow model to use on it.

    `source` is the path of a MATPOWER or pandapower file, "pandapower:NAME", or a pandapower net,
    which is copied. `security` asks that the DC line limits hold after the loss of any line too.
    A line may then carry `emergency_rating` times its rating, and more at `overload_cost` a MWh.
    `v_limits` are the least and the most voltage of the load buses, per unit.
    """

    source: str
    _: KW_ONLY
    flow: str = "losses"
    susceptance: str = "matpower"
    security: bool = False
    v_limits: tuple[float, float] | None = None
    emergency_rating: float = 1.0
    overload_cost: float | None = None

    def __post_init__(self) -> None:
        store(self, source=as_source(self.source))
        for field, choices in (("flow", FLOWS), ("susceptance", SUSCEPTANCES)):
            if (value := getattr(self, field)) not in choices:
                raise DataError(f"{field} must be one of {', '.join(choices)}, not {value!r}")
        if self.security not in (True, False):
            raise DataError(f"security must be true or false, not {self.security!r}")
        if self.security and self.flow != "dc":
            raise DataError(f"N-1 security needs the dc flow, not {self.flow}")
        store(self, emergency_rating=finite(self.emergency_rating, "the emergency rating"))
        if self.emergency_rating < 1:
            raise DataError("--emergency-rating multiplies a line's rating, so it is at least 1")
        if self.overload_cost is not None:
            store(self, overload_cost=non_negative(self.overload_cost, "the cost of overload"))
        if not self.security and (self.emergency_rating, self.overload_cost) != (1, None):
            raise DataError("--emergency-rating and --overload-cost need --security")
        if self.v_limits is not None:
            low, high = numbers_in(self.v_limits, "--v-limits", "MIN:MAX")
            if not 0 < low <= high <= 2:
                raise DataError(
                    f"--v-limits {low:g}:{high:g} must rise, and be per unit, as 0.95:1.05 is"
                )
            if self.flow != "ac":
                raise DataError(f"--v-limits needs the ac flow, not {self.flow}")
            store(self, v_limits=(low, high))
