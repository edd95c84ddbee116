"""Reservoirs, frozen and validated. Water is in any one unit, and flows in that unit an hour."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from graphlib import CycleError, TopologicalSorter

from eldmodel.checks import (
    check_order,
    checked_zones,
    finite,
    non_negative,
    series,
    store,
    store_name,
    store_numbers,
)
from eldmodel.errors import DataError

VOLUME_FIELDS = ("volume_min", "volume_max", "volume_start", "volume_end")
LIMIT_FIELDS = ("discharge_min", "discharge_max", "p_min", "p_max")
POWER_FIELDS = ("power_vv", "power_qq", "power_vq", "power_v", "power_q", "power_const")


@dataclass(frozen=True)
class Reservoir:
    """A reservoir and its plant, which gives power at no cost.

    In an hour its volume V gains its `inflow`, less its discharge Q, plus what those upstream
    discharged their `delay_h` hours earlier. V goes from `volume_start` to exactly `volume_end`.
    Nothing is spilled, and nothing is on its way at the start.

    power = power_vv·V² + power_qq·Q² + power_vq·V·Q + power_v·V + power_q·Q + power_const,
    with V at the end of the period. Q stays out of the inside of the `discharge_zones`.
    """

    name: str
    inflow: tuple[float, ...]
    _: KW_ONLY
    downstream: str | None = None
    delay_h: float = 0.0
    volume_min: float
    volume_max: float
    volume_start: float
    volume_end: float
    discharge_min: float = 0.0
    discharge_max: float
    p_min: float = 0.0
    p_max: float
    power_vv: float = 0.0
    power_qq: float = 0.0
    power_vq: float = 0.0
    power_v: float = 0.0
    power_q: float = 0.0
    power_const: float = 0.0
    discharge_zones: tuple[tuple[float, float], ...] = ()
    area: str | None = None

    def __post_init__(self) -> None:
        store_name(self, "a reservoir", "downstream", "area")
        label = self.label
        store(self, inflow=series(self.inflow, f"{label}: the inflow", finite))
        store_numbers(self, label, ("delay_h", *VOLUME_FIELDS, *LIMIT_FIELDS[:2]), non_negative)
        store_numbers(self, label, (*LIMIT_FIELDS[2:], *POWER_FIELDS))
        for quantity in ("volume", "discharge", "p"):
            check_order(self, label, f"{quantity}_min", f"{quantity}_max")
        for level in ("volume_start", "volume_end"):
            check_order(self, label, "volume_min", level, "volume_max")
        store(self, discharge_zones=checked_zones(self.discharge_zones, label))

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"reservoir {self.name}"


def check_cascade(reservoirs: Sequence[Reservoir], hours: float) -> None:
    """Refuse a river that leads nowhere or in a loop, and a level that cannot be kept."""
    named = {each.name: each for each in reservoirs}
    for each in reservoirs:
        if each.downstream not in (None, *named):
            raise DataError(f"{each.label}: there is no reservoir {each.downstream!r} downstream")
    upstream = {name: [u.name for u in reservoirs if u.downstream == name] for name in named}
    try:
        TopologicalSorter(upstream).prepare()
    except CycleError as error:
        loop = error.args[1]
        raise DataError(
            f"{named[loop[0]].label}: the reservoirs form a loop, {' -> '.join(loop)}"
        ) from None
    for each in reservoirs:
        _check_reach(each, [named[name] for name in upstream[each.name]], hours)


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
