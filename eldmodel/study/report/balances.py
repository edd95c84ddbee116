"""The figure of a model's balances: what supplies each, and what draws on it."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from eldmodel.study.records.result import Balance, Values
from eldmodel.study.report.drawing import COLOURS, INK, literal, new_figure

_MOST_TICKS = 8


def draw_balances(balances: Sequence[Balance], values: Values) -> Figure:
    """Stack the terms of each balance, upward if they supply it and downward if they draw on it."""
    groupings = (_without_last_index, _family, lambda _: "all terms")
    choices = (_layers(balances, values, grouping) for grouping in groupings)
    layers = next(each for each in choices if len(each) <= len(COLOURS))
    edges, ends = np.arange(len(balances) + 1) - 0.5, np.zeros((2, len(balances)))
    with new_figure(3.4) as figure:
        axes, handles = figure.add_subplot(ylabel="supplied (+) and drawn (−)"), []
        for layer, colour in zip(layers.values(), COLOURS, strict=False):
            for base, part in zip(ends, layer, strict=True):
                patch = axes.stairs(
                    base + part, edges, baseline=base.copy(), fill=True, color=colour, alpha=0.8
                )
                base += part
            handles.append(patch)
        demand = [balance.demand for balance in balances]
        handles.append(axes.stairs(demand, edges, baseline=None, color=INK, linewidth=1.2))
        labels = [*(literal(label, 16) for label in layers), "demand"]
        axes.legend(handles[::-1], labels[::-1], loc="upper left", bbox_to_anchor=(1, 1))
        ticks = range(0, len(balances), math.ceil(len(balances) / _MOST_TICKS))
        axes.set_xticks(ticks, [literal(balances[k].constraint, 12) for k in ticks], fontsize=7)
        axes.set_xlim(edges[0], edges[-1])
        axes.use_sticky_edges = False
    return figure


def _layers(
    balances: Sequence[Balance], values: Values, grouping: Callable[[str], str]
) -> dict[str, np.ndarray]:
    """Return for each group of variables what it supplies, and what it draws, in each balance."""
    layers: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, len(balances))))
    for place, balance in enumerate(balances):
        for name, factor in balance.terms.items():
            term = factor * (values.get(name) or 0.0)
            layers[grouping(name)][int(term < 0), place] += term
    return layers


def _without_last_index(name: str) -> str:
    stem, comma, _ = name.rpartition(",")
    return f"{stem},·]" if comma and "]" not in name[len(stem) : -1] else _family(name)


def _family(name: str) -> str:
    return name.rpartition(".")[2].partition("[")[0] if "]." in name else name.partition("[")[0]
