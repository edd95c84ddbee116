"""The tables of what a system's equipment does."""

from collections.abc import Iterator, Sequence

import numpy as np

from eldmodel.equipment.heat.audit import boiler_cost
from eldmodel.equipment.variables import Variables
from eldmodel.equipment_auditing import heat_given
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.report.tables import TextTable, fixed
from eldmodel.system import System

_COLUMNS_A_TABLE = 9

# For each member, its figures by their headings. A figure has a value for each period.
_Figures = dict[str, dict[str, Sequence[float]]]


def equipment_tables(system: System, result: ResultRecord) -> Iterator[TextTable]:
    """Yield the areas and ties, the heat, the stores, the reservoirs and the curtailment."""
    values = Variables((system.has_equipment and result.variables) or {}, system.periods)
    outputs, hours = np.transpose(result.dispatch or ()), system.period_hours

    def figures(names: Sequence[str], headings: dict[str, str]) -> _Figures:
        return {n: {h: values.required(f, n) for f, h in headings.items()} for n in names}

    flows = {
        tie: np.array(values.required("tie", tie.from_area, tie.to_area)) for tie in system.ties
    }
    areas: _Figures = {}
    for area in system.areas:
        signs = {tie: (tie.from_area == area.name) - (tie.to_area == area.name) for tie in flows}
        export = sum((signs[tie] * flows[tie] for tie in flows), np.zeros(system.periods))
        areas[area.name] = {"demand MW": area.demand, "export MW": export.tolist()}
        for good, heading in (("power", "price"), ("heat", "price of heat")):
            if prices := (result.other_prices or {}).get(f"{good} in {area.label}"):
                areas[area.name][heading] = prices
    ties: _Figures = {
        f"{tie.from_area} to {tie.to_area}": {"MW": mw.tolist()} for tie, mw in flows.items()
    }
    heat: _Figures = {name: {"MWth": h} for name, h in heat_given(system, values).items()}
    if system.periods == 1:
        for own, tie in zip(ties.values(), flows, strict=True):
            own["limit"] = [tie.limit]
        for boiler in system.boilers:
            cost = hours * boiler_cost(boiler, heat[boiler.name]["MWth"][0])
            heat[boiler.name]["boiler's cost"] = [cost]
    stores = {"charge": "charge MW", "discharge": "discharge MW", "energy": "MWh"}
    plants = {"release": "release", "volume": "volume", "hydro": "MW"}
    curtailed: _Figures = {
        unit.name: {
            "available MW": unit.availability,
            "unused MW": (unit.availability - p).tolist(),
        }
        for unit, p in zip(system.units, outputs, strict=True)
        if unit.availability and unit.online
    }
    for title, member, found in (
        ("Areas", "area", areas),
        ("Ties", "tie", ties),
        ("Heat", "unit", heat),
        ("Storage", "store", figures([each.name for each in system.storage], stores)),
        ("Reservoirs", "reservoir", figures([each.name for each in system.reservoirs], plants)),
        ("Curtailment", "unit", curtailed),
    ):
        if found:
            yield from (_by_member if system.periods == 1 else _by_period)(title, member, found)


def boiler_costs(system: System, result: ResultRecord) -> list[float]:
    """Return what the boilers cost in each period."""
    values = Variables((bool(system.boilers) and result.variables) or {}, system.periods)
    costs = np.zeros(system.periods)
    for boiler in system.boilers:
        costs += [boiler_cost(boiler, h) for h in values.required("heat", boiler.name)]
    return (system.period_hours * costs).tolist()


def _by_member(title: str, member: str, found: _Figures) -> Iterator[TextTable]:
    headings = list(dict.fromkeys(heading for own in found.values() for heading in own))
    rows = [
        (name, *(fixed(own[heading][0]) if heading in own else "" for heading in headings))
        for name, own in found.items()
    ]
    yield TextTable(title, (member, *headings), rows)


def _by_period(title: str, member: str, found: _Figures) -> Iterator[TextTable]:
    names, width = list(found), max(map(len, found.values()))
    for start in range(0, len(names), step := max(_COLUMNS_A_TABLE // (width + (width > 1)), 1)):
        shown = names[start : start + step]
        columns = {f"{n}: {heading}": x for n in shown for heading, x in found[n].items()}
        periods = enumerate(zip(*columns.values(), strict=True), 1)
        rows = [(str(t), *(fixed(x, 3) for x in row)) for t, row in periods]
        yield TextTable(title, ("period", *columns), rows)
