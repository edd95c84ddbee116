"""The figure of a front."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eldmodel.errors import EldError
from eldmodel.study.records.front import FrontRecord
from eldmodel.study.report.drawing import BLUE, GREY, RED, literal, new_figure
from eldmodel.study.report.result_tables import axis_names


def front_axes(figure: Figure, front: FrontRecord) -> Axes:
    """Return axes with the first objective upward, and the second across."""
    labels = (f"{name} ({unit})" if unit else name for name, unit in axis_names(front))
    first, second = map(literal, labels)
    (axes := figure.add_subplot(xlabel=second, ylabel=first)).grid()
    return axes


def draw_front(front: FrontRecord) -> Figure:
    """Draw the points unjoined, since nothing is known of the front between them."""
    if front.compromise is None:
        raise EldError("there is no front to draw: no dispatch was found")
    with new_figure(3.6, 5.2) as figure:
        axes = front_axes(figure, front)
        emissions = [point.emission for point in front.points]
        costs = [point.cost for point in front.points]
        axes.plot(emissions, costs, "o", color=BLUE, markersize=4, label="dispatch")
        label: str | None = "gap to the proved bound"
        for point in front.points:
            of_cost = point.minimised == "cost"
            value, values = (point.cost, costs) if of_cost else (point.emission, emissions)
            # A shorter line would be hidden by its point.
            span = max(values) - min(values)
            if point.bound is not None and abs(value - point.bound) > 0.01 * span:
                x, y = (point.emission, point.bound) if of_cost else (point.bound, point.cost)
                axes.plot([point.emission, x], [point.cost, y], color=GREY, zorder=1, label=label)
                label = None
        best = front.compromise.emission, front.compromise.cost
        axes.plot(*best, "o", color=RED, markersize=10, fillstyle="none", label="best compromise")
        figure.legend(loc="outside upper center", ncols=3)
    return figure
