"""A dispatch in JSON: as `eld solve` writes it, or as plain lists or dictionaries."""

import json
from decimal import Decimal

from eldmodel.checks import check_version, finite
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, Grid, as_values
from eldmodel.files.sheets.numbers import whole_number
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.network import BusState, GridState, ShuntState, TapState
from eldmodel.system import System

_NEWEST_DOCUMENT = 1


def from_json(text: str, system: System | None) -> Dispatch:
    """Return the dispatch of a system or, without one, the values of a model."""
    try:
        document = json.loads(text, parse_float=Decimal, parse_int=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise DataError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        document = {"dispatch": document, "variables": None}
    elif system and UnitFinder(system.unit_names).order(document):
        document = {"units": list(document), "dispatch": list(document.values())}
    version = document.get("format_version", Decimal(_NEWEST_DOCUMENT))
    check_version(whole_number(str(version)) or version, _NEWEST_DOCUMENT, "the document")
    is_bare = all("[" in key for key in document) if system else "format_version" not in document
    named = document.get("variables", document if is_bare else None)
    entries = named.items() if isinstance(named, dict) else ()
    variables = as_values((k, float(x) if isinstance(x, Decimal) else x) for k, x in entries)
    rows = system and document.get("dispatch")
    if variables and not rows:
        return Dispatch.of_variables(variables, system)
    if system is None:
        raise DataError("the document holds no `variables`, with a value for each name")
    if not rows or not isinstance(rows, list):
        raise DataError("the document holds no dispatch")
    rows = rows if isinstance(rows[0], list) else [rows]
    order = _order_in(document.get("units"), system)
    if [isinstance(row, list) and len(row) for row in rows] != [len(order)] * system.periods:
        raise DataError(f"the dispatch must have {system.periods} list(s) of {len(order)} outputs")
    for period, row in enumerate(rows, 1):
        for name, k in zip(system.unit_names, order, strict=True):
            _number(row[k], f"the output of unit {name} in period {period}")
    outputs = [[row[k] for k in order] for row in rows]
    is_needed = system.has_equipment or system.is_operational
    grid = _grid_in(document.get("grid"), system)
    return Dispatch.of(outputs, grid, variables if is_needed else None)


def _number(value: object, what: str) -> float:
    return finite(float(value) if isinstance(value, Decimal) else value, what)


def _order_in(labels: object, system: System) -> list[int]:
    """Return where each of the system's units stands among a document's."""
    names = UnitFinder(system.unit_names)
    if labels is None:
        return list(range(len(names.all)))
    if not isinstance(labels, list) or len(labels) != len(names.all):
        raise DataError(f"`units` must list the {len(names.all)} units of {system.name}")
    if (order := names.order(labels)) is None:
        names.check_all("`units`", {names.find(str(label)) for label in labels})
        raise DataError(f"`units` must name each unit of {system.name} once")
    return order


def _grid_in(states: object, system: System) -> Grid:
    """Return the buses of each period, whose voltages are part of a dispatch on an AC network."""
    if states is None or system.network is None:
        return None
    if not isinstance(states, list) or len(states) != system.periods:
        raise DataError("`grid` must have an entry for each period")
    try:
        return tuple(map(_state_in, states))
    except (KeyError, TypeError):
        cause = "`grid` must list each period's buses, as `eld solve` writes them"
        raise DataError(cause) from None


def _state_in(state: dict[str, list[dict[str, object]]]) -> GridState:
    buses = tuple(map(_bus_in, state["buses"]))
    taps, shunts = state.get("taps", ()), state.get("shunts", ())
    ratios = tuple(TapState(str(x["branch"]), _number(x["ratio"], "a ratio")) for x in taps)
    mvars = tuple(ShuntState(str(x["bus"]), _number(x["mvar"], "a shunt")) for x in shunts)
    return GridState(buses, (), 0.0, taps=ratios, shunts=mvars)


def _bus_in(bus: dict[str, object]) -> BusState:
    def number(key: str) -> float:
        return _number(bus[key], f"{key} of bus {bus['name']}")

    voltage = None if bus["voltage_pu"] is None else number("voltage_pu")
    angle, load, generation = map(number, ("angle_deg", "load_mw", "generation_mw"))
    return BusState(str(bus["name"]), voltage, angle, load, generation)
