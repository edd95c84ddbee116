"""Areas and ties, frozen and validated."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from eldmodel.checks import non_negative, series, store, store_name, store_numbers
from eldmodel.errors import DataError


@dataclass(frozen=True)
class Area:
    """A part of a system that meets its own `demand`, its own loss and its net export.

    `loss_b00` is its part of the constant loss. With a `heat_demand`, it meets that alone too.
    """

    name: str
    demand: tuple[float, ...]
    _: KW_ONLY
    heat_demand: tuple[float, ...] | None = None
    loss_b00: float = 0.0

    def __post_init__(self) -> None:
        store_name(self, "an area")
        store(self, demand=series(self.demand, f"{self.label}: the demand"))
        if self.heat_demand is not None:
            store(self, heat_demand=series(self.heat_demand, f"{self.label}: the heat demand"))
        store_numbers(self, self.label, ("loss_b00",))

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"area {self.name}"


@dataclass(frozen=True)
class Tie:
    """A lossless line that carries up to `limit` MW either way. Its flow is from `from_area`."""

    from_area: str
    to_area: str
    limit: float

    def __post_init__(self) -> None:
        store(self, from_area=str(self.from_area), to_area=str(self.to_area))
        store(self, limit=non_negative(self.limit, f"{self.label}: the limit"))
        if self.from_area == self.to_area:
            raise DataError(f"{self.label}: it joins an area to itself")

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"tie {self.from_area}-{self.to_area}"


def check_ties(ties: Sequence[Tie], areas: Sequence[Area]) -> None:
    """Refuse a tie to no area, and a second one between the same two."""
    joined = set()
    for tie in ties:
        check_places([(tie.label, tie.from_area), (tie.label, tie.to_area)], areas)
        if (ends := frozenset((tie.from_area, tie.to_area))) in joined:
            raise DataError(f"{tie.label}: another tie joins these areas; add their limits")
        joined.add(ends)


def check_places(places: Iterable[tuple[str, str | None]], areas: Sequence[Area]) -> None:
    """Refuse any of the labelled things that is in no area, if there are areas."""
    names = [area.name for area in areas]
    for label, area in places:
        if area not in names and (names or area is not None):
            cause = "it is in no area" if area is None else f"there is no area {area!r}"
            known = f"the areas are {', '.join(names[:10])}" if names else "the system has none"
            raise DataError(f"{label}: {cause}; {known}")


def check_sum(what: str, parts: Iterable[float], whole: float) -> None:
    """Refuse a figure of the whole system that is not the sum of its areas'."""
    if not math.isclose(total := math.fsum(parts), whole, rel_tol=1e-10, abs_tol=1e-12):
        raise DataError(f"areas: {what} is {whole:.12g}, and theirs sum to {total:.12g}")
