"""Draw charts over the periods. Each is declared as a `Panel`."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter, SymmetricalLogLocator
from numpy.typing import ArrayLike

from eldmodel.equipment.display import Panel
from eldmodel.equipment.variables import Series
from eldmodel.study.report import drawing
from eldmodel.study.report.drawing import BLUE, COLOURS, GREY, INK, PALE, RANGE, ZONE, literal
from eldmodel.system import System

MOST_STEPS = 400

_DAY = 24
_MOST_NAMES = 80  # beside a map
_SPIKE = 20  # times the usual price, beyond which the axis is logarithmic


def draw_panels(system: System, rows: Sequence[tuple[Panel, ...]]) -> Figure:
    """Panels in one column have their own legends, and those side by side share one."""
    periods, is_narrow = system.periods, len(rows[0]) > 1
    # More steps than can be seen become means over whole days, in which the daily cycle cancels.
    span, day = math.ceil(periods / MOST_STEPS), max(round(_DAY / system.period_hours), 1)
    if span > 1 and periods > 10 * day:
        span = day * math.ceil(span / day)
    bounds = np.append(np.arange(0, periods, span), periods)
    heights = [1.5 if is_narrow else _height(row[0]) for row in rows]
    shape = len(rows), len(rows[0])
    with drawing.new_figure(sum(heights) + (0.7 if is_narrow else 0.4)) as figure:
        grid = figure.subplots(*shape, sharex=True, squeeze=False, height_ratios=heights)
        shared: dict[str, Artist] = {}
        for axes, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
            axes.set(title=literal(panel.title, 44), ylabel=literal(panel.axis))
            if panel.shares:
                _draw_map(figure, axes, panel, bounds)
            elif (keys := _draw_panel(axes, panel, bounds)) and not is_narrow:
                axes.legend(*zip(*keys, strict=True), loc="upper left", bbox_to_anchor=(1, 1))
            else:
                shared |= {label: handle for handle, label in keys}
        if shared:
            figure.legend(shared.values(), shared, loc="outside upper center", ncols=4)
        for axes in grid[-1]:
            drawing.label_periods(axes, system, f" (each step is the mean of {span})" * (span > 1))
    return figure


def draw_durations(prices: Series, hours: float, unit: str) -> Figure:
    """Draw each series of prices in falling order."""
    with drawing.new_figure(2.8) as figure:
        axes = figure.add_subplot(xlabel="hours", ylabel=literal(f"price ({unit})"))
        for (name, own), colour, dashes in zip(prices.items(), COLOURS, cycle(("-", "--", ":"))):
            levels, counts = np.unique(np.round(own, 6), return_counts=True)
            edges = hours * (len(own) - np.append(0, counts.cumsum()))
            axes.stairs(levels, edges, baseline=None, ec=colour, ls=dashes, label=literal(name))
        sizes = np.abs(list(prices.values()))
        if sizes.any() and sizes.max() > _SPIKE * (usual := np.median(sizes[sizes > 0])):
            axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(usual)))
            ticks = SymmetricalLogLocator(axes.yaxis.get_transform(), (1, 2, 5))
            axes.yaxis.set_major_locator(ticks)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.grid()
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def draw_stack(axes: Axes, layers: Iterable[np.ndarray], edges: np.ndarray) -> list[Artist]:
    """Stack what each layer supplies upward and what it draws downward. Return their keys."""
    ends, handles = np.zeros((2, len(edges) - 1)), list[Artist]()
    for layer, colour in zip(layers, cycle((*COLOURS, RANGE, ZONE, GREY))):
        handles.append(Patch(color=colour, alpha=0.8, linewidth=0))
        for low, high, part in zip(ends, ends + layer, layer, strict=True):
            if part.any():
                axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.8)
        ends = ends + layer
    axes.use_sticky_edges = not ends[1].any()
    return handles


def _height(panel: Panel) -> float:
    if panel.shares:
        return 0.6 + 0.12 * min(len(panel.shares), _MOST_NAMES)
    return 3.0 if panel.stack else 1.7


def _means(series: ArrayLike, bounds: np.ndarray) -> np.ndarray:
    """Return the mean between each two bounds, along the last axis."""
    return np.add.reduceat(np.asarray(series, float), bounds[:-1], axis=-1) / np.diff(bounds)


def _draw_panel(axes: Axes, panel: Panel, bounds: np.ndarray) -> list[tuple[Artist, str]]:
    edges = bounds + 0.5
    if panel.limits:
        axes.axhspan(*panel.limits, color=PALE, label="limits")
    for zone in panel.zones:
        axes.axhspan(*zone, color=ZONE, label="prohibited zone")
    for label, levels in panel.levels.items():
        if len(bounds) == len(levels):
            axes.plot(edges, levels, color=INK, label=label, zorder=3)
            continue
        low, high = (x.reduceat(levels[1:], bounds[:-1]) for x in (np.minimum, np.maximum))
        axes.stairs(high, edges, baseline=low, fill=True, color=RANGE, label="least to most")
        axes.stairs(_means(levels[1:], bounds), edges, baseline=None, color=INK, label=label)
    for label, series in panel.steps.items():
        colour = INK if panel.stack else BLUE
        axes.stairs(_means(series, bounds), edges, baseline=None, ec=colour, label=label, zorder=3)
    for label, series in panel.lost.items():
        axes.stairs(_means(series, bounds), edges, fill=True, color=ZONE, label=label)
    for (label, series), colour in zip(panel.bars.items(), cycle(COLOURS)):
        axes.stairs(_means(series, bounds), edges, fill=True, color=colour, label=label)
    keys = list(zip(*axes.get_legend_handles_labels(), strict=True))
    signed = ([np.maximum(mw, 0), np.minimum(mw, 0)] for _, mw in panel.stack)
    handles = draw_stack(axes, (_means(each, bounds) for each in signed), edges)
    labels = (drawing.unit_label(name, 18) for name, _ in panel.stack)
    return keys + list(zip(handles, labels, strict=True))[::-1]


def _draw_map(figure: Figure, axes: Axes, panel: Panel, bounds: np.ndarray) -> None:
    names, shares = list(panel.shares), _means(list(panel.shares.values()), bounds)
    extent = (0.5, bounds[-1] + 0.5, len(names) - 0.5, -0.5)
    image = axes.imshow(shares, "Blues", aspect="auto", extent=extent, interpolation="nearest")
    image.set_clim(0, 1)
    if not np.isin(shares, (0, 1)).all():
        figure.colorbar(image, axes.inset_axes((1.03, 0, 0.025, 1)), format=PercentFormatter(1))
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
    axes.set_yticks(ticks, [literal(names[k], 16) for k in ticks], fontsize=6.5)
    axes.hlines(np.array(ticks) - 0.5, *extent[:2], color="white", lw=0.8 * (ticks.step == 1))
