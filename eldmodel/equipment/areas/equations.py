"""The flows on the ties, and what they take from each area."""

import pyomo.environ as pyo

from eldmodel.equipment.areas.data import AREAS, TIES
from eldmodel.equipment.kind import Host
from eldmodel.equipment.params import Expression, Model, declare_fields, declare_series


def declare(model: Model, system: Host) -> None:
    """Declare `tie[from, to, t]`, and each area's demand and net export."""
    areas, ties = AREAS.of(system), {(tie.from_area, tie.to_area): tie for tie in TIES.of(system)}
    model.areas = pyo.Set(initialize=[area.name for area in areas])
    declare_series(model, "area_demand", {area.name: area.demand for area in areas})
    declare_fields(model, areas, ["loss_b00"], "area_")
    model.ties = pyo.Set(initialize=list(ties), dimen=2)
    declare_fields(model, ties, ["limit"], "tie_")
    model.tie = pyo.Var(model.ties, model.periods, bounds=_either_way)
    model.export = pyo.Expression(model.areas, model.periods, rule=_export)


def _either_way(m: Model, a: str, b: str, t: int) -> Expression:
    return -m.tie_limit[a, b], m.tie_limit[a, b]


def _export(m: Model, area: str, t: int) -> Expression:
    sent = sum(m.tie[a, b, t] for a, b in m.ties if a == area)
    return sent - sum(m.tie[a, b, t] for a, b in m.ties if b == area)
