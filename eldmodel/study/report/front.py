"""The figure of a front."""

from matplotlib.figure import Figure

from eldmodel.errors import EldError
from eldmodel.study.front import Front
from eldmodel.study.report.drawing import BLUE, GREY, RED, literal, new_figure
from eldmodel.study.report.result_tables import units_of


def draw_front(front: Front) -> Figure:
    """Draw the points unjoined, since nothing is known of the front between them."""
    if front.compromise is None:
        raise EldError("there is no front to draw: no dispatch was found")
    money, mass = map(literal, units_of(front.system))
    with new_figure(3.6, 5.2) as figure:
        axes = figure.add_subplot(xlabel=f"emission ({mass})", ylabel=f"cost ({money})")
        bounds = [
            (point.emission, point.bound)
            if point.minimised == "cost"
            else (point.bound, point.cost)
            for point in front.points
        ]
        found = [(point.emission, point.cost) for point in front.points]
        axes.plot(*zip(*found, strict=True), "o", color=BLUE, markersize=4, label="dispatch")
        label: str | None = "gap to the proved bound"
        for point, ends in zip(front.points, zip(found, bounds, strict=True), strict=True):
            if (point.gap or 0) > 1e-5:
                axes.plot(*zip(*ends, strict=True), color=GREY, zorder=1, label=label)
                label = None
        best = front.compromise.emission, front.compromise.cost
        axes.plot(*best, "o", color=RED, markersize=10, fillstyle="none", label="best compromise")
        axes.grid()
        axes.legend(loc="upper right")
    return figure
