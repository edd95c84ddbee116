"""What all figures share: one look, text that stays text, and saving."""

import io
import math
import re
import warnings
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eldmodel.files.atomic import PathLike, write_bytes
from eldmodel.files.notices import warn
from eldmodel.files.tables.periods import timeline_of
from eldmodel.system import System

WIDTH = 7.0  # inches: the text width of a two-column page
INK, GREY, PALE = "#222222", "#707070", "#e8e8e8"
RANGE, ZONE = "#b9d5e8", "#f4c7b8"  # between two limits, and where it may not be
# Okabe and Ito's colours, which stay distinct to colour-blind readers, and three of Tol's.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
_FURTHER = ("#cc79a7", "#56b4e9", "#332288", "#999933", "#882255", "#555555")
COLOURS = (BLUE, ORANGE, GREEN, RED, *_FURTHER)

# A name for the file, a caption, and the figure.
Plate = tuple[str, str, Figure]
Marks = Sequence[Sequence[float | None]]

_LONGEST_LABEL = 32
_LONGEST_SVG = 500_000
_NO_GLYPH = "the figures' font lacks some letters of a name; set font.family in your matplotlibrc"
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 10),
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.usetex": False,
    "text.parse_math": True,  # So that the escape in `literal` is understood.
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "eldmodel",
    "svg.image_inline": True,
    "savefig.dpi": 200,
}


class _Figure(Figure):
    """Keeps its look wherever it is saved, and shows in a notebook that has not started pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph")
            super().savefig(*arguments, **options)
        # Matplotlib warns of each missing letter, each time that it measures it.
        messages = (_NO_GLYPH if "Glyph" in str(w.message) else w.message for w in caught)
        for message in dict.fromkeys(messages):
            warn(message, UserWarning)

    def _repr_png_(self) -> bytes:
        return _render(self, format="png", dpi=120)


@contextmanager
def new_figure(height: float, width: float = WIDTH) -> Iterator[Figure]:
    """Yield a figure to draw on. It belongs to no window, so it needs no display."""
    with mpl.rc_context(_STYLE):
        yield _Figure(figsize=(width, height), layout="constrained")


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Return text that Matplotlib prints as it is, and never reads as mathematics."""
    text = re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text)
    if len(text) > longest:
        # Long names mostly differ at their ends, as "Generator 11" and "Generator 12" do.
        tail = longest // 3 + 1
        text = f"{text[: longest - tail - 1]}…{text[-tail:]}"
    return text.replace("$", r"\$")


def unit_label(name: str, longest: int) -> str:
    """Return a unit's name for a figure, in which a bare number would be taken for a value."""
    return "unit " * name.isdecimal() + literal(name, longest)


def draw_ranges(
    labels: tuple[str, str],
    names: Sequence[str],
    points: Mapping[str, Marks],
    limits: Marks,
    zones: Marks = (),
) -> Figure:
    """Draw points (place, value) over spans (place, low, high). The names are at 0, 1, 2…"""
    width = min(max(300 / len(names), 0.3), 12)
    with new_figure(3.2) as figure:
        axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1], xmargin=0.015)
        for spans, colour, label in ((limits, RANGE, "limits"), (zones, ZONE, "prohibited zone")):
            if spans:
                x, low, high = np.array(spans).T
                axes.vlines(x, low, high, colour, lw=width, capstyle="butt", label=label)
        for (label, own), colour in zip(points.items(), (INK, RED), strict=False):
            (x, y), size = np.array(own).reshape(-1, 2).T, min(max(width, 1.2), 4)
            axes.plot(x, y, "o", color=colour, ms=size, mew=0, label=label)
        words = [literal(name, 8) for name in names]
        ticks = range(0, len(names), math.ceil(len(names) * (max(map(len, words)) + 2) / 100))
        axes.set_xticks(ticks, words[:: ticks.step])
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def label_periods(axes: Axes, system: System, note: str) -> None:
    """Mark an axis on which period t is centred on t: with times, or else with the numbers."""
    axes.set(xlabel="period" + note, xlim=(0.5, system.periods + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not system.times:
        return
    timeline = timeline_of(system.name, system.times)
    starts = [start.replace(tzinfo=UTC) for start in timeline.starts]  # as the clock shows them
    edges = [*starts, starts[-1] + timedelta(hours=system.period_hours)]
    locator = AutoDateLocator(UTC, minticks=2, maxticks=round(6 * axes.get_position().width) + 4)
    days = np.maximum.accumulate(date2num(edges))
    ticks = [day for day in locator.tick_values(edges[0], edges[-1]) if days[0] <= day <= days[-1]]
    dated = ConciseDateFormatter(locator, UTC, ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"])
    writer = dated if timeline.is_dated else DateFormatter("%H:%M", UTC)
    axes.set_xticks(np.interp(ticks, days, np.arange(len(days)) + 0.5), writer.format_ticks(ticks))
    axes.set_xlabel(f"time, from {system.times[0]}{note}")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure in the format of the file's suffix."""
    write_bytes(path, _render(figure, format=Path(path).suffix[1:].lower()))


def inline_svg(figure: Figure) -> str:
    """Return an <svg> element. Matplotlib has escaped the text within it."""
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    svg = _render(figure, format="svg", metadata=metadata).decode()
    if len(svg) > _LONGEST_SVG:  # With thousands of marks, an image keeps the page small.
        png = b64encode(_render(figure, format="png", dpi=130)).decode()
        return f'<img alt="" src="data:image/png;base64,{png}">'
    # In HTML the element needs no namespaces, and then the page names no address at all.
    return re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)


def _render(figure: Figure, **options: Any) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, **options)
    return content.getvalue()
