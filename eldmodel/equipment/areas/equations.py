"""The flows on the ties, and what they take from each area."""

from collections.abc import Sequence
from typing import Protocol

import pyomo.environ as pyo

from eldmodel.equipment.areas.data import Area, Tie
from eldmodel.equipment.params import (
    Bounds,
    Expression,
    Model,
    Named,
    declare_fields,
    declare_param,
    declare_series,
)


class Placed(Named, Protocol):
    @property
    def area(self) -> str | None: ...


def declare_areas(model: Model, areas: Sequence[Area], ties: Sequence[Tie]) -> None:
    """Declare `tie[from, to, t]`, and each area's demand and net export."""
    model.areas = pyo.Set(initialize=[area.name for area in areas])
    declare_series(model, "area_demand", {area.name: area.demand for area in areas})
    declare_fields(model, areas, ["loss_b00"], "area_")
    limits = {(tie.from_area, tie.to_area): tie.limit for tie in ties}
    model.ties = pyo.Set(initialize=list(limits), dimen=2)
    declare_param(model, "tie_limit", limits)
    model.tie = pyo.Var(model.ties, model.periods, bounds=_either_way)
    model.export = pyo.Expression(model.areas, model.periods, rule=_export)


def declare_places(model: Model, name: str, records: Sequence[Placed]) -> None:
    """Declare the Param that names the area of each record."""
    areas = {record.name: record.area for record in records}
    model.add_component(name, pyo.Param(list(areas), initialize=areas, within=pyo.Any))


def _either_way(m: Model, a: str, b: str, t: int) -> Bounds:
    return -m.tie_limit[a, b], m.tie_limit[a, b]


def _export(m: Model, area: str, t: int) -> Expression:
    sent = sum(m.tie[a, b, t] for a, b in m.ties if a == area)
    return sent - sum(m.tie[a, b, t] for a, b in m.ties if b == area)
