"""Areas and ties, frozen and validated."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Annotated

from eldmodel.equipment.columns import DEMAND, Capacity, Label, Power, Record
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError


@dataclass(frozen=True)
class Area(Record):
    """A part of a system that meets its own `demand`, its own loss and its net export.

    `loss_b00` is its part of the constant loss. With a `heat_demand`, it meets that alone too.
    """

    noun = "area"

    name: Label
    demand: Annotated[tuple[float, ...], DEMAND]
    _: KW_ONLY
    heat_demand: Annotated[tuple[float, ...] | None, DEMAND] = None
    loss_b00: Power = 0.0


@dataclass(frozen=True)
class Tie(Record):
    """A lossless line that carries up to `limit` MW either way. Its flow is from `from_area`."""

    from_area: Label
    to_area: Label
    limit: Capacity

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.from_area == self.to_area:
            raise DataError(f"{self.label}: it joins an area to itself")

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"tie {self.from_area}-{self.to_area}"


def direction(tie: Tie, area: str) -> int:
    """Return 1 if the tie's flow leaves the area, -1 if it enters, and otherwise 0."""
    return (tie.from_area == area) - (tie.to_area == area)


def check_places(system: Host, places: Iterable[tuple[str, str | None]]) -> None:
    """Refuse any of the labelled things that is in no area, if there are areas."""
    names = [area.name for area in AREAS.of(system)]
    for label, area in places:
        if area not in names and (names or area is not None):
            cause = "it is in no area" if area is None else f"there is no area {area!r}"
            known = f"the areas are {', '.join(names[:10])}" if names else "the system has none"
            raise DataError(f"{label}: {cause}; {known}")


def check_served(system: Host, supplied: set[str | None]) -> None:
    """Refuse an area that is not among those `supplied`, and has no tie."""
    for area in AREAS.of(system):
        if area.name not in supplied and not any(direction(t, area.name) for t in TIES.of(system)):
            raise DataError(f"{area.label}: it has no unit and no tie")


def _check(system: Host) -> None:
    joined = set()
    for tie in TIES.of(system):
        check_places(system, [(tie.label, tie.from_area), (tie.label, tie.to_area)])
        if (ends := frozenset((tie.from_area, tie.to_area))) in joined:
            raise DataError(f"{tie.label}: another tie joins these areas; add their limits")
        joined.add(ends)
    if not (areas := AREAS.of(system)):
        return
    heats = [area.heat_demand for area in areas if area.heat_demand]
    for area in (area for area in areas if heats and area.heat_demand is None):
        raise DataError(f"{area.label}: it needs a heat demand, as other areas have one")
    for t, demand in enumerate(system.demand):
        _check_sum(f"the demand of period {t + 1}", (area.demand[t] for area in areas), demand)
        if heats:
            whole = system.heat_demand[t] if system.heat_demand else 0.0
            _check_sum(f"the heat demand of period {t + 1}", (heat[t] for heat in heats), whole)
    _check_losses(system)
    if system.network is not None:
        raise DataError("a network says where power flows, so it cannot go with areas and ties")


def _check_losses(system: Host) -> None:
    losses, units = system.losses, system.units
    _check_sum("B00", (area.loss_b00 for area in AREAS.of(system)), losses.b00 if losses else 0.0)
    for i, j in product(range(len(units)), repeat=2) if losses else ():
        if losses.b[i][j] and units[i].area != units[j].area:
            raise DataError(
                f"B({i + 1},{j + 1}) joins units {units[i].name} and {units[j].name}, of different "
                "areas, so that loss belongs to neither; B must be block diagonal"
            )


def _check_sum(what: str, parts: Iterable[float], whole: float) -> None:
    if not math.isclose(total := math.fsum(parts), whole, rel_tol=1e-10, abs_tol=1e-12):
        raise DataError(f"areas: {what} is {whole:.12g}, and theirs sum to {total:.12g}")


AREAS = Schema(
    "areas", Area, headings={"name": "area", "demand": "demand_mw", "heat_demand": "heat_mwth"}
)
TIES = Schema("ties", Tie, headings={"from_area": "from", "to_area": "to", "limit": "limit_mw"})
MULTI_AREA = Kind("areas", (AREAS, TIES), check=_check, figure="areas", is_balance=True)
