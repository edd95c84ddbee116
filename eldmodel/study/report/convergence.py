"""Figures of many runs: how they near the bound, and where they end."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from eldmodel.errors import EldError
from eldmodel.study.arguments import one_of
from eldmodel.study.records.comparison import ComparisonRecord
from eldmodel.study.records.front import FrontRecord, pairs_of
from eldmodel.study.records.runs import Run
from eldmodel.study.report.comparison_tables import ranked_rows
from eldmodel.study.report.drawing import COLOURS, GREY, INK, Plate, literal, new_figure
from eldmodel.study.report.front import front_axes
from eldmodel.study.report.tables import percent

# A logarithmic axis has no zero, so smaller gaps are drawn here.
_FLOOR = 1e-7
_DASHES = ("-", "--", "-.")
_SHORT_LABEL = 16

Groups = Mapping[str, Sequence[Run]]


@dataclass(frozen=True)
class _Scale:
    """What gaps are measured from, and the gap that the exact solver itself left."""

    base: float
    name: str
    exact_gap: float | None
    sense: int

    def gaps(self, objectives: Sequence[float | None]) -> np.ndarray:
        values = np.array(objectives, dtype=float)
        distances = self.sense * (values - self.base)
        return np.maximum(distances / np.maximum(np.abs(values), 1e-12), _FLOOR)

    def limits(self, gaps: Iterable[np.ndarray]) -> tuple[float, float]:
        """Return the ends of an axis with room for the gaps, and a span even if all are equal."""
        shown = np.concatenate([*gaps, [self.exact_gap or math.nan]])
        shown = shown[np.isfinite(shown)]
        low, high = (shown.min(), shown.max()) if shown.size else (_FLOOR, 1.0)
        margin = max((high / low) ** 0.04, 2.5 / (high / low) ** 0.5)
        return low / margin, high * margin

    def label(self, axis: Axis) -> None:
        low, high = sorted(axis.get_view_interval())
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda gap, _: _tick(gap)))
        axis.set_minor_formatter(NullFormatter())
        axis.set_label_text(f"gap to the {self.name}")


def draw_runs(comparison: ComparisonRecord, case: str, kind: str) -> Figure:
    """Return one of the figures of a case's runs."""
    one_of(kind, "the kind of figure", ("convergence", "fronts", "gaps"))
    plates = run_plates(comparison, case) if case in comparison.references else ()
    for name, _, figure in plates:
        if name == kind:
            return figure
    raise EldError(f"no run on {case} has any {kind} to draw")


def run_plates(comparison: ComparisonRecord, case: str) -> Iterator[Plate]:
    """Yield the figures of a case's runs, if any is feasible."""
    reference, runs = comparison.references[case], comparison.runs_of(case)
    rows = [row for row in ranked_rows(comparison, case) if row.best is not None]
    if not rows:
        return
    sense = reference.sense
    if reference.bound is None:
        best = sense * min(sense * (row.best or 0.0) for row in rows)
        scale = _Scale(best, "best run", None, sense)
    else:
        exact_gap = reference.gap if (reference.gap or 0) > _FLOOR else None
        scale = _Scale(reference.bound, "proved bound", exact_gap, sense)
    groups = {row.solver: runs[row.solver] for row in rows}
    # A solver keeps its colour from case to case.
    order = {label: k for k, label in enumerate(comparison.design.labels)}
    dashed = " The dotted line is the exact solver's best." if scale.exact_gap else ""
    if proved := comparison.fronts.get(case):
        caption = "The front of each solver's median run. No dispatch lies beyond the staircase."
        yield "fronts", caption, _draw_fronts(proved, groups, order)
    if traced := {name: runs for name, runs in groups.items() if any(r.history for r in runs)}:
        words = "The best feasible dispatch so far: the median of the runs, and their middle half."
        yield "convergence", words + dashed, _draw_convergence(traced, order, scale)
    caption = "The gap at the end of each feasible run. A box spans the middle half of the runs."
    unknown = {row.solver for row in rows if not row.budget_known}
    yield "gaps", caption + dashed, _draw_gaps(groups, order, scale, unknown)


def _draw_convergence(groups: Groups, order: Mapping[str, int], scale: _Scale) -> Figure:
    traced = [run for runs in groups.values() for run in runs if run.history]
    first = max(min(run.history[0][0] for run in traced), 1)
    with new_figure(max(3.6, 0.19 * len(groups))) as figure:
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="evaluations")
        axes.set_autoscaley_on(False)
        handles, shown = [], []
        for solver, runs in groups.items():
            last = max(run.evaluations or 0 for run in runs)
            steps = np.geomspace(first, max(last, first + 1), 200)
            # A run counts as infinitely far until its first feasible dispatch.
            gaps = np.nan_to_num([scale.gaps(_best_at(run, steps)) for run in runs], nan=math.inf)
            low, middle, high = np.quantile(gaps, (0.25, 0.5, 0.75), axis=0, method="nearest")
            shown += [low, high]
            colour, dashes = _style(order[solver])
            handles += axes.plot(steps, middle, dashes, color=colour)
            # A run that is feasible only once its last point is repaired has no line to show.
            axes.plot(steps[-1], middle[-1], "o", color=colour, markersize=2.5)
            axes.fill_between(steps, low, high, color=colour, alpha=0.13, linewidth=0)
        if scale.exact_gap:
            axes.axhline(scale.exact_gap, color=INK, linestyle=":", linewidth=0.8)
        axes.set_ylim(scale.limits(shown))
        axes.margins(x=0.01)
        axes.grid()
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.xaxis.set_minor_formatter(NullFormatter())
        scale.label(axes.yaxis)
        labels = [literal(solver) for solver in groups]
        if max(map(len, labels)) <= _SHORT_LABEL:
            figure.legend(handles, labels, loc="outside right upper")
        else:
            figure.legend(handles, labels, loc="outside lower center", ncols=3)
    return figure


def _draw_fronts(proved: FrontRecord, groups: Groups, order: Mapping[str, int]) -> Figure:
    with new_figure(4.4) as figure:
        axes = front_axes(figure, proved)
        handles = axes.plot(*np.transpose(pairs_of(proved.points))[::-1], "+", color=INK, zorder=3)
        if proved.staircase:
            steps = np.transpose(proved.staircase)[::-1]
            handles += axes.step(*steps, where="post", color=GREY, linewidth=0.7)
        labels = ["proved front", "proved bound"][: len(handles)]
        for solver, runs in groups.items():
            ranked = sorted((run for run in runs if run.front), key=lambda run: run.objective or 0)
            points = np.transpose(pairs_of(ranked[len(ranked) // 2].front or ()))[::-1]
            handles += axes.plot(*points, "o", color=_style(order[solver])[0], markersize=2)
            labels.append(literal(solver))
        figure.legend(handles, labels, loc="outside lower center", ncols=3)
    return figure


def _best_at(run: Run, steps: np.ndarray) -> list[float]:
    used = [evaluations for evaluations, _ in run.history]
    best = np.array([math.nan, *(objective for _, objective in run.history)])
    return best[np.searchsorted(used, steps, side="right")].tolist()


def _draw_gaps(
    groups: Groups, order: Mapping[str, int], scale: _Scale, unknown: set[str]
) -> Figure:
    ends = {
        solver: scale.gaps([run.objective for run in runs if run.objective is not None])
        for solver, runs in groups.items()
    }
    with new_figure(0.8 + 0.28 * len(groups)) as figure:
        axes = figure.add_subplot(xscale="log", xlim=scale.limits(ends.values()))
        for row, (solver, gaps) in enumerate(ends.items()):
            low, middle, high = np.quantile(gaps, (0.25, 0.5, 0.75))
            colour, _ = _style(order[solver])
            axes.hlines(row, gaps.min(), gaps.max(), color=GREY, linewidth=0.6)
            box = row - 0.32, row + 0.32
            axes.fill_between((low, high), *box, color=colour, alpha=0.25, linewidth=0)
            axes.vlines(middle, *box, color=INK, linewidth=1.2, zorder=3)
            spread = np.linspace(-0.25, 0.25, len(gaps) + 2)[1:-1]
            axes.plot(gaps, row + spread, "o", color=colour, markersize=2.5, markeredgewidth=0)
        if scale.exact_gap:
            axes.axvline(scale.exact_gap, color=INK, linestyle=":", linewidth=0.8)
        labels = [literal(name) + " (budget unknown)" * (name in unknown) for name in groups]
        axes.set_yticks(range(len(groups)), labels)
        axes.set_ylim(len(groups) - 0.5, -0.5)
        axes.grid(axis="x")
        axes.tick_params(axis="x", labelsize=7)
        scale.label(axes.xaxis)
    return figure


def _style(number: int) -> tuple[str, str]:
    """Return a colour and dashes, so that lines differ in a paper printed in grey too."""
    return COLOURS[number % len(COLOURS)], _DASHES[number % len(_DASHES)]


def _tick(gap: float) -> str:
    return "" if gap < 0.99 * _FLOOR else "≤" * bool(gap < 1.01 * _FLOOR) + percent(gap)
