"""A network with the loading of its lines, and the price or the voltage at its buses."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from eldmodel.network import GridState
from eldmodel.study.report.drawing import GREY, INK, Marks, draw_ranges, literal, new_figure

Places = dict[str, np.ndarray]

_AT_LIMIT = "#c1001f"
_LOADING = LinearSegmentedColormap.from_list("loading", ["#d0d0d0", "#e8b04a", "#b35300"])
_AT = 1e-5  # per unit
_NAMED_BUSES = 60
_EXACT_LAYOUT_BUSES = 400


def draw_voltages(state: GridState) -> Figure:
    """Draw each bus's voltage between its limits."""
    limits = [(k, bus.v_min, bus.v_max) for k, bus in enumerate(state.buses)]
    volts = [(k, bus.voltage_pu) for k, bus in enumerate(state.buses)]
    ends = np.array(limits, dtype=float)[:, 1:]
    held = [(k, pu) for k, pu in volts if pu and (abs(pu - ends[k]) < _AT).any()]
    names = [bus.name for bus in state.buses]
    points: dict[str, Marks] = {"voltage": volts, "at a limit": held}
    known = [each for each in limits if None not in each]
    return draw_ranges(("bus", "voltage (per unit)"), names, points, known)


def draw_network(state: GridState, unit: str) -> Figure:
    """Draw one period's flow."""
    places = _layout(state)
    with new_figure(5.6) as figure:
        axes = figure.add_subplot()
        axes.set_axis_off()
        handles = _draw_lines(figure, axes, state, places)
        handles += _draw_buses(figure, axes, state, places, unit)
        axes.autoscale_view()
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _layout(state: GridState) -> Places:
    graph = nx.Graph((line.from_bus, line.to_bus) for line in state.lines)
    graph.add_nodes_from(bus.name for bus in state.buses)
    if len(graph) <= _EXACT_LAYOUT_BUSES and nx.is_connected(graph):
        return nx.kamada_kawai_layout(graph)
    return nx.spring_layout(graph, pos=_by_distance(graph), iterations=20, seed=0)


def _by_distance(graph: nx.Graph) -> Places:
    """Place buses by the two main axes of their distances from a few others, which is quick."""
    pivots = list(graph)[:: len(graph) // 50 + 1]
    reached = [nx.single_source_shortest_path_length(graph, pivot) for pivot in pivots]
    squares = np.array([[hops.get(bus, 0) for hops in reached] for bus in graph]) ** 2.0
    squares -= squares.mean(axis=0)
    vectors = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0]
    return dict(zip(graph, nx.rescale_layout(vectors[:, :2]), strict=True))


def _draw_lines(figure: Figure, axes: Axes, state: GridState, places: Places) -> list[Line2D]:
    lines = sorted(state.lines, key=lambda line: line.loading or 0)
    ends = [(places[line.from_bus], places[line.to_bus]) for line in lines]
    flows = np.abs([line.flow_mw for line in lines])
    widths = (0.6 + 3.4 * flows / flows.max(initial=1e-9)) * (1 if len(lines) < 500 else 0.5)
    drawn = LineCollection(ends, linewidths=widths, cmap=_LOADING, norm=Normalize(0, 1))
    drawn.set_array([line.loading or 0 for line in lines])
    axes.add_collection(drawn)
    if any(line.loading is not None for line in lines):
        shares = PercentFormatter(1)
        figure.colorbar(drawn, ax=axes, label="line loading", format=shares, shrink=0.6)
    handles = [Line2D([], [], color=GREY, linewidth=2, label="line (width: flow)")]
    if full := [k for k, line in enumerate(lines) if line.binding or (line.loading or 0) > 1]:
        over = [ends[k] for k in full]
        axes.add_collection(LineCollection(over, linewidths=widths[full] + 1, colors=_AT_LIMIT))
        handles.append(Line2D([], [], color=_AT_LIMIT, linewidth=3, label="at or over its limit"))
    return handles


def _draw_buses(
    figure: Figure, axes: Axes, state: GridState, places: Places, unit: str
) -> list[Line2D]:
    label, values = _bus_values(state, unit)
    low, high = np.nanmin(values), np.nanmax(values)
    # Equal prices must look equal, and not spread their rounding over the whole scale.
    margin = max(0.01 * max(abs(high), 1e-3) - (high - low), 0) / 2
    norm = Normalize(low - margin, high + margin)
    points = np.array([places[bus.name] for bus in state.buses])
    generates = np.array([bus.generation_mw > 1e-6 for bus in state.buses])
    size = float(np.clip(3000 / len(points), 5, 70))
    handles = []
    for chosen, marker, name in ((~generates, "o", "bus"), (generates, "s", "bus with output")):
        style: dict[str, Any] = {"edgecolors": INK, "linewidths": 0.3, "zorder": 3, "norm": norm}
        x, y = points[chosen].T
        drawn = axes.scatter(x, y, size, values[chosen], marker=marker, plotnonfinite=True, **style)
        handles.append(Line2D([], [], marker=marker, linestyle="", color=GREY, label=name))
    figure.colorbar(drawn, ax=axes, label=literal(label), shrink=0.6)
    if len(points) <= _NAMED_BUSES:
        for bus, point in zip(state.buses, points, strict=True):
            axes.annotate(literal(bus.name, 10), point, (5, 5), textcoords="offset points", size=7)
    return handles


def _bus_values(state: GridState, unit: str) -> tuple[str, np.ndarray]:
    for quantity, label in (("price", f"price ({unit})"), ("voltage_pu", "voltage (per unit)")):
        values = np.array([getattr(bus, quantity) for bus in state.buses], dtype=float)
        if np.isfinite(values).any():
            return label, values
    return "angle (degrees)", np.array([bus.angle_deg for bus in state.buses])
