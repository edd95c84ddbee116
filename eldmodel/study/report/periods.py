"""A result's series by period. Text tables, charts, CSV files and data frames all set these."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eldmodel.equipment.display import Section
from eldmodel.equipment.variables import Series, Variables
from eldmodel.files.dispatches.dispatch import Table
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.report.tables import TextTable, fixed
from eldmodel.system import SCHEMAS, System, kinds_in
from eldmodel.unit import Unit

# For each table of a network: the members of a `GridState`, their label, and their quantity.
_OF_A_GRID = {
    "bus_prices": ("buses", "name", "price"),
    "voltages": ("buses", "name", "voltage_pu"),
    "flows": ("lines", "name", "flow_mw"),
    "taps": ("taps", "branch", "ratio"),
    "shunts": ("shunts", "bus", "mvar"),
}
TABLES = ("periods", "dispatch", "unit_cost", "online", "heat", "curtailment", *_OF_A_GRID)
TABLES += tuple(schema.name for schema in SCHEMAS)

_COLUMNS_A_TABLE = 9
_MOST_PERIODS, _MOST_UNITS, _MOST_OUTPUTS = 48, 150, 480


def is_large(system: System) -> bool:
    """Return whether the outputs are too many to read, so that an answer sums them up."""
    periods, units = system.periods, len(system.units)
    return periods > _MOST_PERIODS or units > _MOST_UNITS or periods * units > _MOST_OUTPUTS


def categories(system: System) -> dict[str, list[int]]:
    """Return the indices of the units of each category. Those without one are "other"."""
    members: dict[str, list[int]] = {}
    for k, unit in enumerate(system.units):
        members.setdefault(unit.category or "other", []).append(k)
    return members


def available(
    system: System, dispatch: Table, online: Table | None
) -> Iterator[tuple[Unit, np.ndarray, np.ndarray]]:
    """Yield each unit that has an availability, with that and its output. Off, it has none."""
    for k, unit in enumerate(system.units):
        if unit.availability and unit.online:
            is_on = [row[k] for row in online] if online else 1
            yield unit, np.multiply(unit.availability, is_on), np.array([r[k] for r in dispatch])


def period_tables(result: ResultRecord) -> dict[str, Series]:
    """Return each of the `TABLES` that a result has, as its columns."""
    if (system := result.case.outline) is None or result.dispatch is None:
        return {}
    tables: dict[str, Series] = {"periods": balance_series(system, result) | price_series(result)}
    for name in ("dispatch", "unit_cost", "online"):
        if rows := getattr(result, name):
            tables[name] = dict(zip(system.unit_names, zip(*rows, strict=True), strict=True))
    for section in _sections(system, result):
        tables[section.title.lower()] = _columns_of(section.members)
    for name, (members, label, quantity) in _OF_A_GRID.items():
        by_member = zip(*(getattr(state, members) for state in result.grid or ()), strict=True)
        found = {getattr(own[0], label): [getattr(x, quantity) for x in own] for own in by_member}
        tables[name] = {member: own for member, own in found.items() if set(own) != {None}}
    return {name: columns for name, columns in tables.items() if columns}


def balance_series(system: System, result: ResultRecord) -> dict[str, Sequence[float]]:
    """Return the demand, shed load, loss and cost of each period, where they are known."""
    running = () if system.has_equipment else tuple(map(math.fsum, result.unit_cost or ()))
    series = {
        "demand MW": system.demand,
        "shed MW": None if system.shed_cost is None else result.shed_mw,
        "loss MW": result.loss_mw,
        "cost $": result.period_cost or running,
    }
    return {name: own for name, own in series.items() if own}


def price_series(result: ResultRecord) -> dict[str, Sequence[float]]:
    """Return each price that is known in every period."""
    series = {"price": result.prices, "price of reserve": result.reserve_prices}
    series |= {f"price of {good}": own for good, own in (result.other_prices or {}).items()}
    at_buses = [[b.price for b in s.buses if b.price is not None] for s in result.grid or ()]
    for word, pick in (("lowest", min), ("highest", max)):
        series[f"{word} price at a bus"] = tuple(map(pick, filter(None, at_buses)))
    periods = len(result.dispatch or ())
    return {name: own for name, own in series.items() if own and len(own) == periods}


def equipment_values(system: System, variables: Mapping[str, float | None] | None) -> Variables:
    """Return the variables of a system that has equipment. Those of any other are not needed."""
    return Variables((system.has_equipment and variables) or {}, system.periods)


def _sections(system: System, result: ResultRecord) -> Iterator[Section]:
    """Yield the tables that each kind of equipment declares, and then what is curtailed."""
    values, prices = equipment_values(system, result.variables), result.other_prices or {}
    reports = (kind.module("report").report(system, values, prices) for kind in kinds_in(system))
    yield from (each for report in reports for each in report if isinstance(each, Section))
    members = {
        unit.name: {"available MW": mw.tolist(), "unused MW": (mw - p).tolist()}
        for unit, mw, p in available(system, result.dispatch or (), result.online)
    }
    yield Section("Curtailment", "unit", members)


def _columns_of(members: Mapping[str, Series]) -> Series:
    """Return the series of all members side by side."""
    return {f"{name}: {heading}": x for name, own in members.items() for heading, x in own.items()}


def section_tables(system: System, result: ResultRecord) -> Iterator[TextTable]:
    """Yield sections as text: a row for each period, or for each member if there is one period."""
    for section in _sections(system, result):
        if section.members:
            yield from (_by_member if system.periods == 1 else _by_period)(*section)


def _by_member(title: str, member: str, found: Mapping[str, Series]) -> Iterator[TextTable]:
    headings = list(dict.fromkeys(heading for own in found.values() for heading in own))
    rows = [
        (name, *(fixed(own[heading][0]) if heading in own else "" for heading in headings))
        for name, own in found.items()
    ]
    yield TextTable(title, (member, *headings), rows)


def _by_period(title: str, member: str, found: Mapping[str, Series]) -> Iterator[TextTable]:
    names, width = list(found), max(map(len, found.values()))
    for start in range(0, len(names), step := max(_COLUMNS_A_TABLE // (width + (width > 1)), 1)):
        columns = _columns_of({name: found[name] for name in names[start : start + step]})
        periods = enumerate(zip(*columns.values(), strict=True), 1)
        rows = [(str(t), *(fixed(x, 3) for x in row)) for t, row in periods]
        yield TextTable(title, ("period", *columns), rows)
