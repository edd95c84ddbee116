"""What a kind of equipment puts in a report. `study/report/` sets and draws it."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from eldmodel.equipment.kind import Host, Schema
from eldmodel.equipment.variables import Series, Variables

Layers = Sequence[tuple[str, Sequence[float]]]  # whose names may repeat
_NONE: Series = MappingProxyType({})


class Section(NamedTuple):
    """A table of some series for each member."""

    title: str
    member: str
    members: Mapping[str, Series]


class Panel(NamedTuple):
    """A chart over the periods. A level has a value before the first period too."""

    title: str
    axis: str
    limits: tuple[float, float] | None = None
    zones: Sequence[tuple[float, float]] = ()
    levels: Series = _NONE
    steps: Series = _NONE
    bars: Series = _NONE
    lost: Series = _NONE  # behind the bars, so that only its excess shows
    stack: Layers = ()  # upward, or downward where negative
    shares: Series = _NONE  # from 0 to 1, as a map with a row for each


Report = Iterator[Section | tuple[Panel, ...]]


def section_of(schema: Schema, member: str, system: Host, values: Variables) -> Section:
    """Return the table of all the variables of some records."""
    members = {
        each.name: {h: values.required(f, each.name) for f, h in schema.variables.items()}
        for each in schema.of(system)
    }
    return Section(schema.name.capitalize(), member, members)
