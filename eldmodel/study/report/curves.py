"""Each unit's cost curve, with its zones and its dispatch.

A sheet is one Axes cut into cells, since an Axes for each of many units would take minutes.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from eldmodel.auditing import unit_cost
from eldmodel.files.dispatches.dispatch import Table
from eldmodel.study.report import drawing
from eldmodel.study.report.drawing import COLOURS, GREY, INK, PALE, RED, ZONE, literal
from eldmodel.study.report.result_tables import ramp_window
from eldmodel.system import System
from eldmodel.unit import Fuel, Unit

UNITS_A_SHEET = 48

# The part of a cell that the curve fills, as shares of its width and height.
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.24, 0.95, 0.17, 0.80
_INSET = 0.04  # keeps a marker at a limit clear of the frame and its labels
_SAMPLES = 160


@dataclass
class _Sheet:
    """What the cells hold, gathered so that each kind is drawn in one call."""

    axes: Axes
    font: float
    letters: int  # that fit in a cell's heading
    hours: float  # of a period
    frames: list[ArrayLike] = field(default_factory=list)
    shades: dict[str, list[ArrayLike]] = field(default_factory=lambda: {PALE: [], ZONE: []})
    curves: dict[str, list[ArrayLike]] = field(default_factory=dict)
    marks: dict[str, list[np.ndarray]] = field(default_factory=dict)

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        style = {"size": self.font - 1, "color": GREY, **style}
        self.axes.text(x, y, text, in_layout=False, **style)


def draw_curves(system: System, dispatches: dict[str, Table], first: int = 0) -> Figure:
    """Draw one sheet of units, from the index `first`, with one or two labelled dispatches."""
    indices = range(first, min(first + UNITS_A_SHEET, len(system.units)))
    columns = min(len(indices), 3 if len(indices) <= 9 else 4 if len(indices) <= 16 else 6)
    rows = math.ceil(len(indices) / columns)
    font = 8 if columns <= 4 else 6
    with drawing.new_figure(0.45 + rows * 5.8 / max(columns, 3)) as figure:
        letters = 700 // (font * max(columns, 3))
        sheet = _Sheet(figure.add_subplot(), font, letters, system.period_hours)
        for place, index in enumerate(indices):
            outputs = {label: [row[index] for row in table] for label, table in dispatches.items()}
            corner = (place % columns, rows - 1 - place // columns)
            _add_unit(sheet, corner, system.units[index], outputs)
        sheet.axes.set(xlim=(0, max(columns, 3)), ylim=(0, rows))
        sheet.axes.set_axis_off()
        handles = _draw(sheet, system.periods)
        units, heading = system.units[first : indices.stop], "Cost ($/h) against output (MW)"
        apart = {
            "heat and curtailment": any(u.cogeneration or u.curtailment_cost for u in units),
            "factors by period": any(u.cost_factor for u in units),
            "shortfall and surplus": system.wind or system.solar,
        }
        left = ", ".join(name for name in apart if apart[name])
        heading = literal(heading) + f", but for {left}" * bool(left)
        figure.legend(handles=handles, loc="outside lower center", ncols=6, title=heading)
    return figure


def _add_unit(
    sheet: _Sheet, corner: tuple[int, int], unit: Unit, outputs: dict[str, list[float]]
) -> None:
    left, right = corner[0] + _LEFT, corner[0] + _RIGHT
    bottom, top = corner[1] + _BOTTOM, corner[1] + _TOP
    first = next(iter(outputs.values()), [])
    state = ": offline" if not unit.online else f": {first[0]:.1f} MW" if len(first) == 1 else ""
    heading = drawing.unit_label(unit.name, max(sheet.letters - len(state), 8)) + state
    sheet.text(left, top + 0.03, heading, size=sheet.font, color=INK, va="bottom")
    sheet.frames.append([(left, top), (left, bottom), (right, bottom)])
    if not unit.online:
        return
    pieces = [(fuel.name if fuel else "", _sample(unit, fuel)) for fuel in unit.fuels or (None,)]
    costs = np.concatenate([points[:, 1] for _, points in pieces])
    low = np.array([unit.p_min, costs.min()])
    size = np.array([unit.p_max - unit.p_min, np.ptp(costs)])
    origin = np.array([left, bottom]) + _INSET
    extent = np.array([right, top]) - _INSET - origin

    def place(points: ArrayLike) -> np.ndarray:
        middle = np.full(np.shape(points), 0.5)
        shares = np.divide(np.subtract(points, low), size, out=middle, where=size > 0)
        return origin + shares.clip(0, 1) * extent

    for name, points in pieces:
        sheet.curves.setdefault(name, []).append(place(points))
    for label, values in outputs.items():
        # Of a long schedule's outputs, only those that can be told apart.
        apart = {round(_SAMPLES * (p - unit.p_min) / (size[0] or 1)): p for p in values}.values()
        marks = [place((p, unit_cost(unit, p))) for p in apart if p or unit.p_min <= 0]  # if on
        sheet.marks.setdefault(label, []).extend(marks)
    reach = ramp_window(unit, sheet.hours) if len(first) == 1 else (-math.inf, math.inf)
    beyond = [(unit.p_min, reach[0]), (reach[1], unit.p_max)]
    for colour, spans in ((PALE, beyond), (ZONE, unit.zones)):
        for start, end in spans:
            if min(end, unit.p_max) > max(start, unit.p_min):
                x0, x1 = place([(start, 0), (end, 0)])[:, 0]
                sheet.shades[colour].append([(x0, bottom), (x1, bottom), (x1, top), (x0, top)])
    sheet.text(left + _INSET, bottom - 0.03, f"{unit.p_min:.5g}", va="top", ha="center")
    sheet.text(right - _INSET, bottom - 0.03, f"{unit.p_max:.5g}", va="top", ha="center")
    for cost, height in ((costs.min(), bottom + _INSET), (costs.max(), top - _INSET)):
        places = 0 if abs(cost) > 10 else 2
        sheet.text(left - 0.02, height, f"{cost:.{places}f}", ha="right", va="center")


def _sample(unit: Unit, fuel: Fuel | None) -> np.ndarray:
    """Return points of the cost within the limits, with the valve points where they can be seen."""
    curve = fuel or unit
    origin, end = (fuel.p_from, fuel.p_to) if fuel else (unit.p_min, unit.p_max)
    if math.isinf(end - origin):
        origin, end = np.clip([origin, end], unit.p_min, unit.p_max)
    outputs = np.linspace(origin, end, _SAMPLES if curve.valve_amp else _SAMPLES // 8)
    if curve.valve_amp and 0 < abs(curve.valve_freq) * (end - origin) < math.pi * _SAMPLES:
        outputs = np.union1d(outputs, np.arange(origin, end, math.pi / abs(curve.valve_freq)))
    # Just inside its range, so that a fuel's end is not drawn at its neighbour's cost.
    outputs = outputs.clip(origin + 1e-9, end - 1e-9).clip(unit.p_min, unit.p_max)
    return np.array([(p, unit_cost(unit, p)) for p in outputs.tolist()])


def _draw(sheet: _Sheet, periods: int) -> list[Artist]:
    """Draw what was gathered, and return the legend's entries."""
    axes, handles = sheet.axes, list[Artist]()
    for colour, label in ((PALE, "beyond the ramp"), (ZONE, "prohibited zone")):
        if shades := sheet.shades[colour]:
            axes.add_collection(PolyCollection(shades, facecolors=colour, linewidths=0))
            handles.append(Patch(color=colour, label=label))
    axes.add_collection(LineCollection(sheet.frames, colors=GREY, linewidths=0.5))
    palette = [colour for colour in COLOURS if colour != RED]
    for number, name in enumerate(sorted(sheet.curves)):
        colour = palette[number % len(palette)]
        axes.add_collection(LineCollection(sheet.curves[name], colors=colour, linewidths=0.9))
        if name and len(sheet.curves) <= len(palette):
            handles.append(Line2D([], [], color=colour, label=f"fuel {literal(name, 12)}"))
    size = 4.5 if periods == 1 else 3 if periods <= 48 else 2
    styles: list[dict[str, Any]] = [
        {"color": INK, "markersize": size, "markeredgewidth": 0},
        {"color": RED, "markersize": size + 2, "markerfacecolor": "none", "markeredgewidth": 0.8},
    ]
    for (label, points), style in zip(sheet.marks.items(), styles, strict=False):
        handles += axes.plot(*np.reshape(points, (-1, 2)).T, "o", label=literal(label), **style)
    return handles
