"""What eldmodel knows of networks. The work is done by `eldnetworks`, found by an entry point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from eldmodel.network_settings import FLOWS as FLOWS
from eldmodel.network_settings import SUSCEPTANCES as SUSCEPTANCES
from eldmodel.network_settings import Network as Network
from eldmodel.network_settings import load_backend
from eldmodel.violation import Violation

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

    import numpy as np
    from pyomo.environ import ConcreteModel

    from eldmodel.equipment.grid.data import Shunt, Tap
    from eldmodel.network_settings import HeldFile, Net
    from eldmodel.system import System


@dataclass(frozen=True)
class BusState:
    """A bus in a solved flow. The DC flow has no voltage, and only a solver gives a price.

    The price is the sum of three parts: that at the slack bus, the cost of the further loss in
    supplying this bus from there, and the rest, which is due to limits. `load_mw` leaves out what
    is shed, and the generation includes that of storage.
    """

    name: str
    voltage_pu: float | None
    angle_deg: float
    load_mw: float
    generation_mw: float
    price: float | None = None
    price_energy: float | None = None
    price_loss: float | None = None
    price_congestion: float | None = None
    v_min: float | None = None
    v_max: float | None = None
    generation_mvar: float | None = None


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
class TapState:
    """The ratio that a branch is set to."""

    branch: str
    ratio: float


@dataclass(frozen=True)
class ShuntState:
    """The Mvar at 1 per unit that a shunt adds to its bus."""

    bus: str
    mvar: float


@dataclass(frozen=True)
class GridState:
    """The network in one period, as a load flow finds it.

    `violations` are what the chosen flow model forbids, the balance included. `notices` are limits
    that are broken but which that model does not impose, such as overloads under `losses`.
    `overload_mw` is the priced excess over the emergency ratings, summed over lines and outages.
    """

    buses: tuple[BusState, ...]
    lines: tuple[LineState, ...]
    loss_mw: float
    violations: tuple[Violation, ...] = ()
    notices: tuple[Violation, ...] = ()
    taps: tuple[TapState, ...] = ()
    shunts: tuple[ShuntState, ...] = ()
    voltage_deviation: float | None = None
    l_index: float | None = None
    shed_mw: float = 0.0
    overload_mw: float = 0.0


class ControlPlaces(NamedTuple):
    """Each tap's branch with its two buses, the bus of each shunt and unit, and the slack unit."""

    taps: list[tuple[str, str, str]]
    shunts: list[str]
    units: list[str]
    slack_unit: str
    held: list[str]  # the buses whose voltage a generator sets


class NetworkBackend(Protocol):
    """The functions that the package for networks provides."""

    def hold(self, net: Net) -> HeldFile:
        """Return a pandapower net as it now stands, as a file that is kept in memory."""

    def read_system(self, source: str, flow: str = "dc") -> System:
        """Read a network file as a whole case, with its own units, costs and load."""

    def total_load(self, source: str) -> float:
        """Return the load, in MW, that the network has as it is stored."""

    def own_taps(self, source: str, span: Sequence[float | None] | None = None) -> tuple[Tap, ...]:
        """Return a tap for each transformer, with this min, max and step, or its own positions."""

    def own_shunts(self, source: str) -> tuple[Shunt, ...]:
        """Return what the steps of the network's shunts can add to their present Mvar."""

    def check_sites(self, system: System) -> None:
        """Refuse a bus or a branch that the network lacks, starting with the row's label."""

    def units_with_own_mvar(self, system: System) -> list[int]:
        """Return the places of the units whose q_min and q_max count, as they have no generator."""

    def attach_system(self, model: ConcreteModel, system: System) -> None:
        """Put the system's network in place of the model's balance rows."""

    def complete_model(self, model: ConcreteModel, tolerance: float, stale: bool) -> None:
        """Add the limits that the outputs break and that have no row yet, and fill in the flow.

        The flow stays if it is free, or if it has been set and is not `stale`.
        """

    def check_dispatch(
        self,
        system: System,
        dispatch: np.ndarray,
        tolerance: float,
        grid: tuple[GridState, ...] | None,
        stored: np.ndarray | None = None,
        shed: Callable[[str], Sequence[float | None]] | None = None,
        online: np.ndarray | None = None,
    ) -> tuple[GridState, ...]:
        """Run an independent load flow for each period, with the settings of `grid` if given.

        `stored` is what each store gives, and `online` whether each unit is on, in a row for each
        period. `shed` gives by period the MW that the bus of a name sheds.
        """

    def control_places(self, system: System) -> ControlPlaces:
        """Return where the controls are, by the names that a `GridState` uses."""

    def run_controls(
        self,
        system: System,
        outputs: Sequence[float],
        voltages: Mapping[str, float],
        ratios: Sequence[float],
        mvars: Sequence[float],
        period: int = 1,
    ) -> tuple[np.ndarray, GridState]:
        """Return the outputs, with the slack's as the load flow finds it, and that flow.

        `voltages` are set-points by bus. The ratios and Mvar are in the order of their tables.
        """


def network_backend() -> NetworkBackend:
    """Return the package for networks."""
    return load_backend()
