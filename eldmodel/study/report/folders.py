"""Write a result, a front or a comparison as a folder: a page, figures, CSV, LaTeX and JSON."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eldmodel.files.atomic import PathLike, write_text
from eldmodel.files.writing import write_csv, write_dispatch
from eldmodel.network import BusState, LineState
from eldmodel.study.documents import dumps, require_own
from eldmodel.study.report import result_tables, study_tables
from eldmodel.study.report.dispatch import Plate, dispatch_plates, network_plates
from eldmodel.study.report.drawing import inline_svg, save_figure
from eldmodel.study.report.page import Picture, Section, render
from eldmodel.study.result import Result, Table

if TYPE_CHECKING:
    from eldmodel.study.comparing.comparison import Comparison
    from eldmodel.study.front import Front

PAGE = "report.html"

_OF_A_RESULT = re.compile(
    r"(schedule|outputs|network|curves(-\d+)?|front)\.(pdf|png)|(buses|lines)\.csv"
)


def save_result(result: Result, folder: PathLike) -> None:
    """Write the folder of one solve."""
    folder = _begin(folder, "result", result.to_dict())
    write_dispatch(folder / "dispatch.csv", result.system, result.dispatch or ())
    write_csv(folder / "costs.csv", [("period", "unit", "p_mw", "cost"), *result.records()])
    for name, kind in (("buses", BusState), ("lines", LineState)) if result.grid else ():
        states = enumerate(result.grid or (), 1)
        rows = [(t, *astuple(each)) for t, state in states for each in getattr(state, name)]
        write_csv(folder / f"{name}.csv", [("period", *_names(kind)), *rows])
    dispatches = {} if result.dispatch is None else {"dispatch": result.dispatch}
    plates = chain(dispatch_plates(result.system, dispatches), network_plates(result))
    blocks = [result_tables.summary(result), *_pictures(plates, folder)]
    section = Section("", [*blocks, *result_tables.dispatch_tables(result)])
    write_text(folder / PAGE, render(result_tables.title(result.system), [section]))


def save_front(front: Front, folder: PathLike) -> None:
    """Write the folder of a front."""
    folder = _begin(folder, "front", front.to_dict())
    columns = ("cost", "emission", "minimised", "bound", "gap", "membership", "compromise")
    points = list(enumerate(front.points, 1))
    rows = [(number, *(getattr(point, name) for name in columns)) for number, point in points]
    write_csv(folder / "front.csv", [("point", *columns), *rows])
    outputs = [(n, t, *row) for n, point in points for t, row in enumerate(point.dispatch, 1)]
    write_csv(folder / "dispatches.csv", [("point", "period", *front.system.unit_names), *outputs])
    blocks: list[Any] = [front.message] if front.message else []
    if front.compromise is not None:
        plates = chain(
            [("front", "The least cost found under each cap on emission.", front.plot())],
            dispatch_plates(front.system, {"best compromise": front.compromise.dispatch}),
        )
        blocks += [study_tables.front_table(front), *_pictures(plates, folder)]
    section = Section(result_tables.title(front.system), blocks)
    write_text(folder / PAGE, render("Cost against emission", [section]))


def save_comparison(comparison: Comparison, folder: PathLike) -> None:
    """Write the report into the study's folder."""
    folder = Path(folder)
    write_text(folder / "comparison.json", dumps(comparison.to_dict()))
    _write_statistics(comparison, folder)
    sections = [
        _case_section(comparison, case, folder, f"{number}-{_slug(case)}-")
        for number, case in enumerate(comparison.references, 1)
    ]
    if across := study_tables.friedman_tables(comparison):
        sections.append(Section(across[0].title, [replace(across[0], title="")]))
    sections.append(Section("To repeat this study", [study_tables.repeat_facts(comparison)]))
    write_text(
        folder / PAGE, render(f"Solvers compared on {', '.join(comparison.references)}", sections)
    )


def _write_statistics(comparison: Comparison, folder: Path) -> None:
    from eldmodel.study.comparing.runs import FIGURES
    from eldmodel.study.comparing.statistics import PairTest, Row

    write_csv(folder / "summary.csv", [_names(Row), *map(astuple, comparison.rows)])
    write_csv(folder / "tests.csv", [_names(PairTest), *map(astuple, comparison.tests)])
    runs = [[getattr(run, name) for name in FIGURES] for run in comparison.runs]
    write_csv(folder / "runs.csv", [FIGURES, *runs])
    counts = [
        (table.case, solver, *span, runs)
        for table in comparison.frequencies
        for solver, row in table.counts.items()
        for span, runs in zip(pairwise(table.edges), row, strict=True)
    ]
    write_csv(folder / "frequencies.csv", [("case", "solver", "from", "to", "runs"), *counts])
    tables = []
    for case in filter(comparison.runs_of, comparison.references):
        tables.append(study_tables.statistics_table(comparison, case))
        tables += study_tables.frequency_tables(comparison, case)
    tables += study_tables.friedman_tables(comparison)
    latex = ["% Needs \\usepackage{booktabs}", *(table.to_latex() for table in tables)]
    write_text(folder / "tables.tex", "\n".join(latex))


def _case_section(comparison: Comparison, case: str, folder: Path, prefix: str) -> Section:
    from eldmodel.study.report.convergence import run_plates

    reference = comparison.references[case]
    blocks: list[Any] = [study_tables.reference_facts(reference)]
    if comparison.runs_of(case):
        blocks += [study_tables.statistics_table(comparison, case), *comparison.notes(case)]
        blocks += _pictures(run_plates(comparison, case), folder, prefix)
        blocks += study_tables.frequency_tables(comparison, case)
        blocks += study_tables.dominance_tables(comparison, case)
        blocks += study_tables.pair_tables(comparison, case)
    plates = dispatch_plates(reference.system, _best_dispatches(comparison, case))
    blocks += _pictures(chain(plates, network_plates(reference)), folder, prefix)
    return Section(result_tables.title(reference.system), blocks)


def _best_dispatches(comparison: Comparison, case: str) -> dict[str, Table]:
    reference, dispatches = comparison.references[case], {}
    if reference.dispatch is not None:
        label = "proved optimum" if reference.status == "optimal" else "exact solver's best"
        dispatches[label] = reference.dispatch
    feasible = [run for run in comparison.runs if run.case == case and run.objective is not None]
    best = min(feasible, key=lambda run: run.objective or 0.0, default=None)
    if best is not None and best.dispatch is not None:
        dispatches[f"best run ({best.solver})"] = best.dispatch
    return dispatches


def _begin(path: PathLike, kind: str, content: dict[str, Any]) -> Path:
    """Mark the folder as ours, and clear what only an earlier result in it would have."""
    folder = Path(path)
    if require_own(folder, kind):
        for entry in (*folder.iterdir(), *folder.glob("figures/*")):
            if _OF_A_RESULT.fullmatch(entry.name):
                entry.unlink()
    write_text(folder / f"{kind}.json", dumps(content))
    return folder


def _pictures(plates: Iterable[Plate], folder: Path, prefix: str = "") -> list[Picture]:
    """Save each figure for a paper, and return it for the page."""
    pictures = []
    for name, caption, figure in plates:
        pictures.append(Picture(inline_svg(figure), caption))
        figure.set_layout_engine("none")  # It is laid out now, and that is the slow part.
        for suffix in ("pdf", "png"):
            save_figure(figure, folder / "figures" / f"{prefix}{name}.{suffix}")
    return pictures


def _names(record: Any) -> Sequence[str]:
    return [field.name for field in fields(record)]


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-") or "case"
