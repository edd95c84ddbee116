"""Write a result, a front or a comparison as a folder: a page, figures, CSV, LaTeX and JSON."""

import re
from collections.abc import Iterable
from dataclasses import astuple, fields, replace
from itertools import chain, count
from pathlib import Path

from eldmodel.equipment.variables import variable_name
from eldmodel.files.atomic import IN_USE, PathLike, write_bytes, write_text
from eldmodel.files.dispatches.equipment_rows import dispatch_rows
from eldmodel.files.notices import warn
from eldmodel.files.writing import with_times, write_csv, write_dispatch
from eldmodel.network import BusState, LineState
from eldmodel.study.cases.case import Case
from eldmodel.study.destinations import CASE_FILE, MARK, require_own
from eldmodel.study.documents import Document, dumps
from eldmodel.study.records.case_file import write_case_file
from eldmodel.study.records.comparison import ComparisonRecord
from eldmodel.study.records.front import COLUMNS, FrontRecord
from eldmodel.study.records.migration import SUMMARY
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.report import comparison_tables, result_tables
from eldmodel.study.report.convergence import run_plates
from eldmodel.study.report.dispatch import Solution, dispatch_plates, result_plates
from eldmodel.study.report.drawing import Plate, inline_svg, save_figure
from eldmodel.study.report.front import draw_front
from eldmodel.study.report.latex import latex_file
from eldmodel.study.report.page import Picture, Section, render
from eldmodel.study.report.periods import TABLES, period_tables
from eldmodel.study.report.tables import Block
from eldmodel.system import KINDS

PAGE = "report.html"
FIRST_PAGE = "first-report.html"

_PLATES = (
    r"(schedule|peak|online|prices|voltages|outputs|balances|variables|network|curves(-\d+)?|front"
    rf"|{'|'.join(kind.figure for kind in KINDS)}|convergence|fronts|gaps)\.(pdf|png)"
)
# The files that one result has, and that the next in its folder may not.
_PASSING = re.compile(
    rf"figures/{_PLATES}|(buses|lines|variables|costs|dispatch|dispatches)\.csv|{FIRST_PAGE}"
    rf"|tables/({'|'.join(TABLES)}|units|categories)\.csv"
)


def save_result(result: ResultRecord, folder: PathLike) -> None:
    """Write the folder of one solve."""
    folder = _begin(folder, "result", result.case, result.to_dict())
    outline, variables = result.case.outline, result.variables or {}
    if outline is not None and outline.has_equipment:
        table = dispatch_rows(outline, result.dispatch or (), variables)
        write_csv(folder / "dispatch.csv", with_times(table, result.times))
    elif outline is not None:
        write_dispatch(folder / "dispatch.csv", outline, result.dispatch or ())
    if outline is not None and outline.is_operational:  # whose variables leave out the outputs
        outputs = {variable_name(("p", u), t): mw for t, u, mw, _ in result.records()}
        variables = {**outputs, **variables}
    if result.case.has_variables:
        write_csv(folder / "variables.csv", [("variable", "value"), *variables.items()])
    if result.case.period_hours is not None:
        table = [("period", "unit", "p_mw", "cost"), *result.records()]
        write_csv(folder / "costs.csv", with_times(table, result.times))
    for name, kind in (("buses", BusState), ("lines", LineState)) if result.grid else ():
        states = enumerate(result.grid or (), 1)
        rows = [(t, *astuple(each)) for t, state in states for each in getattr(state, name)]
        table = [("period", *(each.name for each in fields(kind))), *rows]
        write_csv(folder / f"{name}.csv", with_times(table, result.times))
    _write_tables(result, folder / "tables")
    dispatches: dict[str, Solution] = {"dispatch": result} if result.feasible else {}
    plates = chain(dispatch_plates(result.case, dispatches), result_plates(result))
    first, last = result_tables.page_tables(result)
    blocks: list[Block | Picture] = [result_tables.summary(result), *first]
    blocks += [*_pictures(plates, folder), *last]
    if result.dispatch:
        blocks.append("Every table by period is a CSV file in the folder tables, beside this page.")
    write_text(folder / PAGE, render(result.case.title, [Section("", blocks)]))


def _write_tables(result: ResultRecord, folder: Path) -> None:
    """Write the tables of `Result.frames`."""
    for name, columns in period_tables(result).items():
        index = {"period": count(1)} | ({"time": result.times} if result.times else {})
        rows = zip(*index.values(), *columns.values(), strict=False)
        write_csv(folder / f"{name}.csv", [(*index, *columns), *rows])
    for name, totals in vars(result.summary).items() if result.summary else ():
        write_csv(folder / f"{name}.csv", [tuple(vars(totals[0])), *map(astuple, totals)])


def save_front(front: FrontRecord, folder: PathLike) -> None:
    """Write the folder of a front."""
    folder = _begin(folder, "front", front.case, front.to_dict())
    points = list(enumerate(front.points, 1))
    rows = [(number, *(getattr(point, name) for name in COLUMNS)) for number, point in points]
    write_csv(folder / "front.csv", [("point", *front.terms, *COLUMNS[2:]), *rows])
    if (outline := front.case.outline) is not None:
        outputs = [(n, t, *row) for n, p in points for t, row in enumerate(p.dispatch or (), 1)]
        write_csv(folder / "dispatches.csv", [("point", "period", *outline.unit_names), *outputs])
    if front.case.has_variables:
        values = [(n, *entry) for n, point in points for entry in (point.variables or {}).items()]
        write_csv(folder / "variables.csv", [("point", "variable", "value"), *values])
    first, second = (objective.name for objective in front.objectives)
    best = "least" if front.objectives[0].sense > 0 else "greatest"
    tables = [result_tables.front_table(front)] if front.points else []
    write_text(folder / "tables.tex", latex_file(tables))
    blocks: list[Block | Picture] = [*result_tables.front_blocks(front)]
    if front.compromise is not None:
        caption = f"The {best} {first} found under each cap on {second}."
        plates = dispatch_plates(front.case, {"best compromise": front.compromise})
        blocks += _pictures(chain([("front", caption, draw_front(front))], plates), folder)
    section = Section(front.case.title, blocks)
    write_text(folder / PAGE, render(f"{first[:1].upper()}{first[1:]} against {second}", [section]))


def save_comparison(comparison: ComparisonRecord, folder: PathLike) -> None:
    """Write the report into the study's folder."""
    folder = Path(folder)
    prefixes = {case: f"{k}-{_slug(case)}-" for k, case in enumerate(comparison.references, 1)}
    if not _keeps_first_report(folder, comparison.design.cases):
        # A study that has grown may number its cases anew.
        slugs = "|".join(map(_slug, prefixes))
        _clear(folder, re.compile(rf"figures/\d+-({slugs})-{_PLATES}"))
    write_text(folder / SUMMARY, dumps(comparison.to_dict()))
    _write_statistics(comparison, folder)
    sections = [_case_section(comparison, case, folder, each) for case, each in prefixes.items()]
    if across := comparison_tables.friedman_tables(comparison):
        sections.append(Section(across[0].title, [replace(across[0], title="")]))
    sections.append(Section("To repeat this study", [comparison_tables.repeat_facts(comparison)]))
    title = f"Solvers compared on {', '.join(comparison.design.named)}"
    write_text(folder / PAGE, render(title, sections, comparison_tables.warning_blocks(comparison)))


def _write_statistics(comparison: ComparisonRecord, folder: Path) -> None:
    for name, table in comparison.tables().items():
        write_csv(folder / ("summary.csv" if name == "rows" else f"{name}.csv"), table)
    tables = []
    for case in filter(comparison.runs_of, comparison.references):
        tables.append(comparison_tables.statistics_table(comparison, case))
        tables += comparison_tables.frequency_tables(comparison, case)
        tables += comparison_tables.dominance_tables(comparison, case)
    tables += comparison_tables.friedman_tables(comparison)
    write_text(folder / "tables.tex", latex_file(tables, comparison.warnings))


def _case_section(comparison: ComparisonRecord, case: str, folder: Path, prefix: str) -> Section:
    reference = comparison.references[case]
    blocks: list[Block | Picture] = [*comparison_tables.outcome_blocks(comparison, case)]
    blocks += _pictures(run_plates(comparison, case), folder, prefix)
    blocks += comparison_tables.frequency_tables(comparison, case)
    blocks += comparison_tables.dominance_tables(comparison, case)
    blocks += comparison_tables.pair_tables(comparison, case)
    plates = dispatch_plates(reference.case, _best_dispatches(comparison, case))
    blocks += _pictures(chain(plates, result_plates(reference)), folder, prefix)
    return Section(reference.case.title, blocks)


def _best_dispatches(comparison: ComparisonRecord, case: str) -> dict[str, Solution]:
    reference, dispatches = comparison.references[case], dict[str, Solution]()
    if reference.feasible:
        label = "proved optimum" if reference.status == "optimal" else "exact solver's best"
        dispatches[label] = reference
    feasible = [run for run in comparison.runs if run.case == case and run.objective is not None]
    if not dispatches and (outline := reference.case.outline) and outline.has_equipment:
        # Its figures need the flows and levels, which an imported run may leave to the audit.
        feasible = [run for run in feasible if run.version is not None]
    if feasible and not comparison.fronts:
        best = min(feasible, key=lambda run: reference.sense * (run.objective or 0))
        dispatches[f"best run ({best.solver})"] = best
    return dispatches


def _begin(path: PathLike, kind: str, case: Case, content: Document) -> Path:
    """Mark the folder as ours, keep the case, and clear what only an earlier result would have."""
    folder = Path(path)
    if require_own(folder, kind) and not _keeps_first_report(folder, [case]):
        _clear(folder, _PASSING)
    write_text(folder / f"{kind}.json", dumps(content | {MARK: kind}))
    if not write_case_file(case, folder, CASE_FILE):
        (folder / CASE_FILE).unlink(missing_ok=True)
    return folder


def _keeps_first_report(folder: Path, cases: Iterable[Case]) -> bool:
    """Set aside a page that was drawn from data which the folder lacks, as it cannot be redrawn."""
    if not any(c.folder == folder.resolve() for c in cases):
        return False
    if (folder / PAGE).exists() and not (folder / FIRST_PAGE).exists():
        write_bytes(folder / FIRST_PAGE, (folder / PAGE).read_bytes())
    return True


def _clear(folder: Path, names: re.Pattern[str]) -> None:
    for entry in (*folder.glob("*"), *folder.glob("figures/*"), *folder.glob("tables/*")):
        if names.fullmatch(entry.relative_to(folder).as_posix()):
            try:
                entry.unlink()
            except PermissionError:
                warn(f"{entry} is of an earlier answer, and cannot be removed: {IN_USE}")


def _pictures(plates: Iterable[Plate], folder: Path, prefix: str = "") -> list[Picture]:
    """Save each figure for a paper, and return it for the page."""
    pictures = []
    for name, caption, figure in plates:
        pictures.append(Picture(inline_svg(figure), caption))
        figure.set_layout_engine("none")  # It is laid out now, and that is the slow part.
        for suffix in ("pdf", "png"):
            save_figure(figure, folder / "figures" / f"{prefix}{name}.{suffix}")
    return pictures


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:40].strip("-") or "case"
