"""What eldmodel knows of networks. The work is done by `eldnetworks`, found by an entry point."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cache
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol

from eldmodel.errors import DataError, EldError

if TYPE_CHECKING:
    import numpy as np

    from eldmodel.auditing import Violation
    from eldmodel.system import System

FLOWS = ("losses", "dc", "ac")
SUSCEPTANCES = ("matpower", "pglib")


@dataclass(frozen=True)
class Network:
    """A network, and the flow model to use on it.

    `source` is the path of a MATPOWER or pandapower file, or "pandapower:NAME". `security` asks
    that the DC line limits hold after the loss of any one line too.
    """

    source: str
    _: KW_ONLY
    flow: str = "losses"
    susceptance: str = "matpower"
    security: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | PathLike):
            raise DataError(
                "a system's network is a file or 'pandapower:NAME', not a "
                f"{type(self.source).__name__}; eldnetworks.attach puts a net on a model"
            )
        object.__setattr__(self, "source", str(self.source))
        for field, choices in (("flow", FLOWS), ("susceptance", SUSCEPTANCES)):
            if (value := getattr(self, field)) not in choices:
                raise DataError(f"{field} must be one of {', '.join(choices)}, not {value!r}")
        if self.security not in (True, False):
            raise DataError(f"security must be true or false, not {self.security!r}")
        if self.security and self.flow != "dc":
            raise DataError(f"N-1 security needs the dc flow, not {self.flow}")


@dataclass(frozen=True)
class BusState:
    """A bus in a solved flow. The DC flow has no voltage, and only a solver gives a price."""

    name: str
    voltage_pu: float | None
    angle_deg: float
    load_mw: float
    generation_mw: float
    price: float | None = None


@dataclass(frozen=True)
class LineState:
    """A line or transformer in a solved flow. `loading` is the share of its rating, if any."""

    name: str
    from_bus: str
    to_bus: str
    flow_mw: float
    loading: float | None
    binding: bool


@dataclass(frozen=True)
class GridState:
    """The network in one period, as a load flow finds it.

    `violations` are what the chosen flow model forbids, the balance included. `notices` are limits
    that are broken but which that model does not impose, such as overloads under `losses`.
    """

    buses: tuple[BusState, ...]
    lines: tuple[LineState, ...]
    loss_mw: float
    violations: tuple[Violation, ...] = ()
    notices: tuple[Violation, ...] = ()


class NetworkBackend(Protocol):
    """The functions that the package for networks provides."""

    def read_system(self, source: str) -> System:
        """Read a network file as a whole case, with its own units, costs and load."""

    def total_load(self, source: str) -> float:
        """Return the load, in MW, that the network has as it is stored."""

    def attach_system(self, model: Any, system: System) -> None:
        """Put the system's network in place of the model's balance rows."""

    def check_dispatch(
        self,
        system: System,
        dispatch: np.ndarray,
        tolerance: float,
        grid: tuple[GridState, ...] | None,
    ) -> tuple[GridState, ...]:
        """Run an independent load flow for each period, with the voltages of `grid` if given."""


@cache
def network_backend() -> NetworkBackend:
    """Import the package for networks, which eldmodel must not name."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="eldmodel.networks"):
        return entry.load()
    raise EldError("networks need eldmodel to be installed: run `pip install .` in its folder")
