"""Figures of a system's equipment: flows between areas, operating regions, and levels."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from eldmodel.equipment.areas.data import Tie
from eldmodel.equipment.display import Panel, Section
from eldmodel.equipment.variables import Variables
from eldmodel.files.dispatches.dispatch import Table
from eldmodel.study.report import drawing
from eldmodel.study.report.drawing import BLUE, GREY, INK, RANGE, RED, Plate, literal, new_figure
from eldmodel.study.report.panels import draw_panels
from eldmodel.study.report.periods import available
from eldmodel.system import SCHEMAS, System, kinds_in
from eldmodel.unit.polygons import Polygon

Series = dict[str, np.ndarray]  # MW in each period, by what gives or takes it
_Charts = dict[str, dict[str, list[tuple[Panel, ...]]]]

_MOST_PANELS = 12
_AT = 1e-5  # MW


def equipment_plates(
    system: System, label: str, dispatch: Table, online: Table | None, values: Variables
) -> Iterator[Plate]:
    """Yield a figure for each kind of equipment that the system has."""
    outputs = dict(zip(system.unit_names, np.transpose(dispatch), strict=True))
    if system.areas:
        flows = {t: np.array(values.required("tie", t.from_area, t.to_area)) for t in system.ties}
        period = int(np.argmax(sum((abs(mw) for mw in flows.values()), np.zeros(system.periods))))
        when = f", in period {period + 1}, when they carry most" * (system.periods > 1)
        figure = _draw_areas(system, {tie: mw[period] for tie, mw in flows.items()}, period)
        yield "areas", f"The flows on the ties in the {label}{when}.", figure
    regions: dict[Polygon, list[str]] = {}
    for unit in system.units:
        if unit.cogeneration and unit.online:
            regions.setdefault(unit.cogeneration.region, []).append(unit.name)
    if regions:
        caption = f"The operating regions, with the points of the {label}{_some(len(regions))}."
        yield "regions", caption, _draw_regions(regions, outputs, values)
    for name, subjects in _charts(system, dispatch, online, values).items():
        rows = [row for own in subjects.values() for row in own]
        caption = f"The {' and '.join(subjects)} of the {label}{_some(sum(map(len, rows)))}."
        yield name, caption, draw_panels(system, rows[: _MOST_PANELS // len(rows[0])])


def further_supply(system: System, values: Variables) -> list[tuple[str, Sequence[float]]]:
    """Return the MW that each kind of equipment gives, and what it takes as negative MW."""
    return [
        (family, sign * np.sum([values.required(family, each.name) for each in records], axis=0))
        for schema in reversed(SCHEMAS)
        if (records := schema.of(system))
        for family, sign in schema.supply.items()
    ]


def _charts(system: System, dispatch: Table, online: Table | None, values: Variables) -> _Charts:
    """Return the rows of panels, by their figure and by what they show."""
    charts: _Charts = defaultdict(lambda: defaultdict(list))
    for kind in kinds_in(system):
        for row in kind.module("report").report(system, values, {}):
            if not isinstance(row, Section):
                charts[kind.figure][kind.name].append(row)
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, system.periods)))
    for unit, *mw in available(system, dispatch, online):
        sums[unit.category or "unit " * unit.name.isdecimal() + unit.name] += mw
    for title, (most, used) in sums.items():
        panel = Panel(title, "available (MW)", lost={"curtailed": most}, bars={"used": used})
        charts["storage"]["curtailment"].append((panel,))
    return charts


def _some(panels: int) -> str:
    return f": {_MOST_PANELS} panels of {panels}" * (panels > _MOST_PANELS)


def _draw_areas(system: System, flows: dict[Tie, float], period: int) -> Figure:
    count = len(system.areas)
    turns = math.pi * (1 - (count > 2) / count) - 2 * math.pi * np.arange(count) / count
    points = np.column_stack([1.5 * np.cos(turns), np.sin(turns)])
    places = dict(zip((area.name for area in system.areas), points, strict=True))
    order = {name: k for k, name in enumerate(places)}
    with new_figure(2.0 if count < 3 else 4.2 if count < 9 else 6.5) as figure:
        axes, boxes = figure.add_subplot(), {}
        for area, (x, y) in zip(system.areas, points, strict=True):
            text = f"area {literal(area.name, 16)}\ndemand {area.demand[period]:.6g} MW"
            frame = {"boxstyle": "round,pad=0.6", "facecolor": RANGE, "linewidth": 0}
            boxes[area.name] = axes.text(x, y, text, ha="center", va="center", bbox=frame)
        for tie, mw in flows.items():
            start, end = (tie.from_area, tie.to_area)[:: 1 if mw >= 0 else -1]
            colour = RED if abs(mw) >= tie.limit - _AT else GREY
            arrow = {
                "arrowstyle": "-|>" if abs(mw) > _AT else "-",
                "color": colour,
                "linewidth": 0.6 + 2 * abs(mw) / (max(map(abs, flows.values())) or 1),
                "mutation_scale": 14,
                "patchA": boxes[start].get_bbox_patch(),
                "patchB": boxes[end].get_bbox_patch(),
            }
            axes.annotate("", places[end], places[start], arrowprops=arrow, zorder=4)
            # Diagonals cross in their middles.
            is_side = (order[start] - order[end]) % count in (1, count - 1)
            x, y = places[start] + (0.5 if is_side else 0.3) * (places[end] - places[start])
            blank = {"facecolor": "white", "linewidth": 0, "pad": 1.5}
            text = f"{abs(mw):.1f} of {tie.limit:g} MW"
            axes.text(x, y, text, ha="center", va="center", color=colour, bbox=blank, zorder=5)
        axes.set(xlim=(-2, 2), ylim=(points[:, 1].min() - 0.3, points[:, 1].max() + 0.3))
        axes.set_axis_off()
        keys = [Line2D([], [], color=colour) for colour in (RED, GREY)]
        figure.legend(keys, ["at its limit", "within it"], loc="outside lower center", ncols=2)
    return figure


def _draw_regions(regions: dict[Polygon, list[str]], outputs: Series, values: Variables) -> Figure:
    """Units that have the same region share a panel."""
    shown = list(regions.items())[:_MOST_PANELS]
    columns = len(shown) if len(shown) < 4 else 2 if len(shown) == 4 else 3
    rows = math.ceil(len(shown) / columns)
    with new_figure(2.6 * rows, 7.0 if columns > 1 else 4.0) as figure:
        for number, (region, names) in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, number)
            axes.set(xlabel="heat (MWth)", ylabel="power (MW)")
            axes.fill(*np.transpose(region)[::-1], facecolor=RANGE, edgecolor=BLUE, linewidth=0.8)
            for name in names:
                heat = values.required("heat", name)
                axes.plot(heat, outputs[name], "o", color=INK, markersize=4)
            listed = f"units {literal(', '.join(names), 22)}"
            axes.set_title(listed if names[1:] else drawing.unit_label(names[0], 24))
    return figure
