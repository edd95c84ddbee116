"""Reservoirs, frozen and validated. Water is in any one unit, and flows in that unit an hour."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from eldmodel.checks import check_order, non_negative
from eldmodel.equipment.columns import AreaName, ColumnType, Name, Power, Record
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError

Water = Annotated[float, ColumnType(check=non_negative)]
PowerTerm = Annotated[float, ColumnType(power=1, may_be_blank=False)]


@dataclass(frozen=True)
class Reservoir(Record):
    """A reservoir and its plant, which gives power at no cost.

    In an hour its volume V gains its `inflow`, less its discharge Q, plus what those upstream
    discharged their `delay_h` hours earlier. V goes from `volume_start` to exactly `volume_end`.
    Nothing is spilled, and nothing is on its way at the start.

    power = power_vv·V² + power_qq·Q² + power_vq·V·Q + power_v·V + power_q·Q + power_const,
    with V at the end of the period, or `power_floor` if that is more.
    Q stays out of the inside of the `discharge_zones`.
    """

    noun = "reservoir"

    name: Name
    inflow: Annotated[tuple[float, ...], ColumnType("series", table="inflows")]
    _: KW_ONLY
    downstream: Annotated[str | None, ColumnType("name", is_renamed=True)] = None
    delay_h: Annotated[float, ColumnType(time=1, check=non_negative)] = 0.0
    volume_min: Water
    volume_max: Water
    volume_start: Water
    volume_end: Water
    discharge_min: Water = 0.0
    discharge_max: Water
    p_min: Power = 0.0
    p_max: Power
    power_vv: PowerTerm = 0.0
    power_qq: PowerTerm = 0.0
    power_vq: PowerTerm = 0.0
    power_v: PowerTerm = 0.0
    power_q: PowerTerm = 0.0
    power_const: PowerTerm = 0.0
    power_floor: Annotated[float | None, ColumnType(power=1)] = None
    discharge_zones: Annotated[tuple[tuple[float, float], ...], ColumnType("zones")] = ()
    area: AreaName = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for quantity in ("volume", "discharge", "p"):
            check_order(self, self.label, f"{quantity}_min", f"{quantity}_max")
        for level in ("volume_start", "volume_end"):
            check_order(self, self.label, "volume_min", level, "volume_max")


def _check_cascade(system: Host) -> None:
    """Refuse a river that leads nowhere or in a loop, and a level that cannot be kept."""
    reservoirs = RESERVOIRS.of(system)
    named = {each.name: each for each in reservoirs}
    for each in reservoirs:
        if each.downstream not in (None, *named):
            raise DataError(f"{each.label}: there is no reservoir {each.downstream!r} downstream")
    upstream = {name: [u.name for u in reservoirs if u.downstream == name] for name in named}
    try:
        TopologicalSorter(upstream).prepare()
    except CycleError as error:
        loop = error.args[1]
        cause = f"the reservoirs form a loop, {' -> '.join(loop)}"
        raise DataError(f"{named[loop[0]].label}: {cause}") from None
    for each in reservoirs:
        _check_reach(each, [named[name] for name in upstream[each.name]], system.period_hours)


def _check_reach(own: Reservoir, upstream: Sequence[Reservoir], hours: float) -> None:
    """Follow the least and the most water that the limits on discharge allow."""
    low = high = own.volume_start
    slack = 1e-9 * own.volume_max
    for t, inflow in enumerate(own.inflow, 1):
        arriving = [(u, min(max(t * hours - u.delay_h, 0), hours)) for u in upstream]
        low += hours * (inflow - own.discharge_max) + sum(u.discharge_min * h for u, h in arriving)
        high += hours * (inflow - own.discharge_min) + sum(u.discharge_max * h for u, h in arriving)
        if low > own.volume_max + slack or high < own.volume_min - slack:
            field = "volume_max" if low > own.volume_max else "volume_min"
            raise DataError(
                f"{own.label}: {field} {getattr(own, field):g} is out of reach in period {t}, when "
                f"any discharges leave {low:g} to {high:g}"
            )
        low, high = max(low, own.volume_min), min(high, own.volume_max)
    if not low - slack <= own.volume_end <= high + slack:
        raise DataError(
            f"{own.label}: volume_end {own.volume_end:g} is out of reach; "
            f"any discharges leave {low:g} to {high:g}"
        )


RESERVOIRS = Schema(
    "reservoirs",
    Reservoir,
    headings={"name": "reservoir"},
    variables={"release": "release", "volume": "volume", "hydro": "MW"},
    supply={"hydro": 1},
    prefix="reservoir_",
)
HYDRO = Kind("reservoirs", (RESERVOIRS,), check=_check_cascade, figure="reservoirs")
