"""Figures of a dispatch: the outputs within their limits, or a schedule over its periods."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from eldmodel.equipment.display import Layers, Panel
from eldmodel.errors import EldError
from eldmodel.files.dispatches.dispatch import Table
from eldmodel.study.cases.case import Case, families
from eldmodel.study.records.front import Point
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.records.runs import Run
from eldmodel.study.report.curves import UNITS_A_SHEET, draw_curves
from eldmodel.study.report.drawing import COLOURS, Plate, draw_ranges
from eldmodel.study.report.equipment import equipment_plates, further_supply
from eldmodel.study.report.panels import MOST_STEPS, draw_durations, draw_panels
from eldmodel.study.report.periods import categories, equipment_values, is_large, price_series
from eldmodel.study.report.result_tables import busiest
from eldmodel.study.report.variables import MOST_PANELS, draw_balances, draw_variables
from eldmodel.system import System

# Whatever has a dispatch, variables or both.
Solution = ResultRecord | Run | Point

_WITHIN = ", within the limits"


def draw_dispatch(result: ResultRecord) -> Figure:
    """Return the one figure that shows a result best."""
    solutions: dict[str, Solution] = {"dispatch": result} if result.feasible else {}
    for _, _, figure in dispatch_plates(result.case, solutions):
        return figure
    raise EldError(f"there is no dispatch to draw: the status is {result.status}")


def dispatch_plates(case: Case, solutions: dict[str, Solution]) -> Iterator[Plate]:
    """Yield the figures of one or two labelled solutions. A model has those of the first."""
    if (system := case.system) is None:
        for label, solution in list(solutions.items())[:1]:
            yield from _model_plates(case, label, solution)
    elif dispatches := {label: each.dispatch for label, each in solutions.items() if each.dispatch}:
        label, first = next(iter(solutions.items()))
        system = _with_drawable_limits(system, dispatches)
        dispatch, values = first.dispatch or (), equipment_values(system, first.variables)
        # A run or a point does not say who is on, or what is shed.
        online, shed = getattr(first, "online", None), getattr(first, "shed_mw", None) or ()
        has_costs = system.objective is None or "cost" in system.term_weights
        if system.periods > 1 or len(system.units) > UNITS_A_SHEET or not has_costs:
            further = further_supply(system, values) + [("shed load", shed)] * any(shed)
            yield _overview(system, label, dispatch, further)
        states = zip(system.units, np.transpose(online or ()), strict=False)
        runs = [(u.name, on) for u, on in states if (u.commit or u.status) and on.any()]
        if system.periods > 1 and (on := dict(sorted(runs, key=lambda run: -run[1].sum()))):
            caption = f"Who is on (dark) in the {label}, of the units that run and may be off."
            yield "online", caption, draw_panels(system, [(Panel("", "unit", shares=on),)])
        yield from equipment_plates(system, label, dispatch, online, values)
        if has_costs and not is_large(system):
            yield from _curve_plates(system, dispatches)


def _model_plates(case: Case, label: str, solution: Solution) -> Iterator[Plate]:
    """The costs are not known, so no curves are drawn."""
    outline, dispatch = case.outline, solution.dispatch
    if outline is not None and dispatch is not None and case.has_demand:
        drawn = _with_drawable_limits(outline, {label: dispatch}) if case.has_limits else outline
        name, caption, figure = _overview(drawn, label, dispatch)
        yield name, caption if case.has_limits else caption.replace(_WITHIN, ""), figure
    balances = solution.balances if isinstance(solution, ResultRecord) else None
    if balances and solution.variables and 1 < len(balances) <= MOST_STEPS:
        # Where only the units' outputs are balanced, the overview has shown all.
        others = {variable.name for variable in case.others}
        if any(others.intersection(balance.terms) for balance in balances):
            caption = f"What meets each balance in the {label}. Losses are not drawn."
            yield "balances", caption, draw_balances(balances, case.others, solution.variables)
    if case.others and solution.variables:
        caption = f"The {'other ' * bool(outline)}variables of the {label}"
        if (count := len(families(case.others))) > MOST_PANELS:
            caption += f": {MOST_PANELS} of {count} kinds"
        periods = None if outline is None else outline.periods
        yield "variables", caption + ".", draw_variables(case.others, solution.variables, periods)


def _overview(system: System, label: str, dispatch: Table, further: Layers = ()) -> Plate:
    """One period has its outputs drawn, and several a stack by category, or else by unit."""
    if system.periods == 1:
        return "outputs", f"The {label}{_WITHIN}.", _draw_outputs(system, dispatch[0])
    outputs, rows = np.transpose(dispatch), []
    stack = list(zip(system.unit_names, outputs, strict=True))
    if any(unit.category for unit in system.units):
        stack = [(name, outputs[own].sum(axis=0)) for name, own in categories(system).items()]
        stack.sort(key=lambda layer: layer[1].std() / (abs(layer[1]).mean() or 1))  # steady first
    elif len(stack) > len(COLOURS):
        shares = {name: abs(mw) / (abs(mw).max() or 1) for name, mw in stack}
        rows = [(Panel("output, as a share of the unit's greatest", "unit", shares=shares),)]
        stack = [("output", outputs.sum(axis=0))]
    if len(stack) > len(COLOURS):
        stack.sort(key=lambda layer: -abs(layer[1]).sum())
        rest = [mw for _, mw in stack[len(COLOURS) - 1 :]]
        stack[-len(rest) :] = [(f"{len(rest)} more", sum(rest))]
    panel = Panel("", "output (MW)", steps={"demand": system.demand}, stack=[*stack, *further])
    return "schedule", f"The {label} over the periods.", draw_panels(system, [(panel,), *rows])


def _curve_plates(system: System, dispatches: dict[str, Table]) -> Iterator[Plate]:
    units = len(system.units)
    for sheet, first in enumerate(range(0, units, UNITS_A_SHEET), 1):
        name, caption = "curves", "Each unit's cost curve, with its output"
        if units > UNITS_A_SHEET:
            name += f"-{sheet}"
            caption += f": units {first + 1} to {min(first + UNITS_A_SHEET, units)} of {units}"
        yield name, caption + ".", draw_curves(system, dispatches, first)


def result_plates(result: ResultRecord) -> Iterator[Plate]:
    """Yield what only a result has: its prices over the periods, and its network in the busiest."""
    system, unit = result.case.system, result.case.price_unit
    if system is not None and system.periods > 1 and (prices := price_series(result)):
        caption = "The price duration curve: how long each price is at least as high as shown."
        yield "prices", caption, draw_durations(prices, system.period_hours, unit)
    if result.grid:
        from eldmodel.study.report.network import draw_network, draw_voltages

        state, when = busiest(result.grid)
        if result.case.is_ac:
            yield "voltages", f"The voltage profile{when}.", draw_voltages(state)
        caption = f"The network{when}. The layout is not geographic."
        yield "network", caption, draw_network(state, unit)


def _with_drawable_limits(system: System, dispatches: dict[str, Table]) -> System:
    """Draw a unit that has no limit as far as twice the largest output."""
    if all(math.isfinite(unit.p_max - unit.p_min) for unit in system.units):
        return system
    reach = 2 * max(float(np.abs(table).max()) for table in dispatches.values()) or 1.0
    units = []
    for unit in system.units:
        low = unit.p_min if math.isfinite(unit.p_min) else min(-reach, unit.p_max)
        high = unit.p_max if math.isfinite(unit.p_max) else max(reach, low)
        units.append(replace(unit, p_min=low, p_max=high))
    return system.replace(units=units)


def _draw_outputs(system: System, outputs: tuple[float, ...]) -> Figure:
    online = [(k, unit) for k, unit in enumerate(system.units) if unit.online]
    limits = [(k, u.p_min, u.p_max) for k, u in online if math.isfinite(u.p_max)]
    zones = [(k, *np.clip(zone, u.p_min, u.p_max)) for k, u in online for zone in u.zones]
    points = {"output": list(enumerate(outputs))}
    return draw_ranges(("unit", "output (MW)"), system.unit_names, points, limits, zones)
