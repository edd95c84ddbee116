"""Figures of a model's variables: a panel for each family, and their shares of each balance."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eldmodel.files.dispatches.dispatch import Values
from eldmodel.study.cases.case import Variable, families
from eldmodel.study.records.result import Balance
from eldmodel.study.report.drawing import BLUE, COLOURS, INK, RANGE, literal, new_figure
from eldmodel.study.report.panels import draw_stack

MOST_PANELS = 12

_MOST_TICKS = 8
_FEWEST_STEPS = 6  # of a last index that is drawn as time


def draw_variables(variables: Sequence[Variable], values: Values, periods: int | None) -> Figure:
    """Draw the first families. `periods` is their number, if the model is known to have any."""
    groups = list(families(variables).items())[:MOST_PANELS]
    columns = len(groups) if len(groups) < 4 else 2 if len(groups) == 4 else 3
    with new_figure(2.1 * math.ceil(len(groups) / columns) + 0.3) as figure:
        for number, (family, members) in enumerate(groups, 1):
            axes = figure.add_subplot(math.ceil(len(groups) / columns), columns, number)
            axes.set_title(literal(family))
            if series := _series(members, periods):
                _draw_series(axes, series, values)
            else:
                _draw_members(axes, members, values)
            axes.grid(axis="y")
    return figure


def _series(members: list[Variable], periods: int | None) -> dict[str, list[Variable]]:
    """Split a family along its last index, if that counts the periods."""
    series = defaultdict(list)
    for member in members:
        series[",".join(map(str, member.labels[:-1]))].append(member)
    steps = {member.labels[-1] for member in members if member.labels}
    if periods is None:
        is_time = len(series) > 1 and len(steps) >= _FEWEST_STEPS
    else:
        is_time = len(steps) == periods > 1
    return series if is_time and not any(isinstance(step, str) for step in steps) else {}


def _draw_series(axes: Axes, series: dict[str, list[Variable]], values: Values) -> None:
    few = len(series) <= len(COLOURS)
    for number, members in enumerate(series.values()):
        members = sorted(members, key=lambda member: member.labels[-1])
        steps = [member.labels[-1] for member in members]
        heights = np.array([values.get(member.name) for member in members], dtype=float)
        colour, alpha = (COLOURS[number], 1) if few else (BLUE, 0.4)
        axes.plot(steps, heights, drawstyle="steps-mid", color=colour, alpha=alpha)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if few and len(series) > 1:
        labels = [literal(label, 10) for label in series]
        axes.legend(axes.lines, labels, fontsize=6, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_members(axes: Axes, members: list[Variable], values: Values) -> None:
    rows = [(values.get(member.name), member.lower, member.upper) for member in members]
    shown, lower, upper = np.array(rows, dtype=float).T
    places, size = np.arange(len(members)), min(max(120 / len(members), 1.2), 4)
    axes.vlines(places, lower, upper, colors=RANGE, linewidths=size)
    axes.plot(places, shown, "o", color=INK, markersize=size, markeredgewidth=0)
    # A bound that stands for infinity would flatten the values.
    reach = 10 * np.nanmax([*abs(shown), 0.0]) or math.inf
    low, high = axes.get_ylim()
    if max(-low, high) > reach:
        axes.set_ylim(max(low, min(np.nanmin(shown), 0) - reach / 50), min(high, reach / 8))
    ticks = places[:: math.ceil(len(members) / _MOST_TICKS)]
    labels = [",".join(map(str, members[k].labels)) or members[k].name for k in ticks]
    axes.set_xticks(ticks, [literal(label, 10) for label in labels])
    axes.set_xlim(-0.7, len(members) - 0.3)
    axes.tick_params(axis="x", labelrotation=45 * (sum(map(len, labels)) > 24))


def draw_balances(
    balances: Sequence[Balance], others: Sequence[Variable], values: Values
) -> Figure:
    """Stack the terms of each balance, upward if they supply it and downward if they draw on it."""
    several_periods = len({balance.period for balance in balances}) > 1
    groupings = [
        {each.name: _over_time(each) for each in others} if several_periods else None,
        {each.name: each.family for each in others},
        {each.name: "others" for each in others},
    ]
    choices = (_layers(balances, values, groups) for groups in groupings if groups)
    layers = next(each for each in choices if len(each) <= len(COLOURS))
    edges = np.arange(len(balances) + 1) - 0.5
    with new_figure(3.4) as figure:
        axes = figure.add_subplot(ylabel="supplied (+) and drawn (−)")
        handles = draw_stack(axes, layers.values(), edges)
        demand = [balance.demand for balance in balances]
        handles.append(axes.stairs(demand, edges, baseline=None, color=INK, linewidth=1.2))
        labels = [*(literal(label, 16) for label in layers), "demand"]
        axes.legend(handles[::-1], labels[::-1], loc="upper left", bbox_to_anchor=(1, 1))
        ticks = range(0, len(balances), math.ceil(len(balances) / _MOST_TICKS))
        axes.set_xticks(ticks, [literal(balances[k].constraint, 12) for k in ticks], fontsize=7)
        axes.set_xlim(edges[0], edges[-1])
    return figure


def _layers(
    balances: Sequence[Balance], values: Values, groups: dict[str, str]
) -> dict[str, np.ndarray]:
    """Return for each group of variables what it supplies, and what it draws, in each balance."""
    layers: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, len(balances))))
    for place, balance in enumerate(balances):
        for name, factor in balance.terms.items():
            term = factor * (values.get(name) or 0.0)
            layers[groups.get(name, "units")][int(term < 0), place] += term
    return layers


def _over_time(variable: Variable) -> str:
    """Name a variable without its last index, which is taken for the period."""
    labels = ",".join(map(str, variable.labels[:-1]))
    return f"{variable.family}[{labels}]" if labels else variable.family
