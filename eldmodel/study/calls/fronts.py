"""The fronts in a comparison: prove the one to measure by, and audit and score the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.study.answers.front import Front
from eldmodel.study.calls.claims import describe_violations
from eldmodel.study.calls.entries import audit_given
from eldmodel.study.calls.pareto import pareto
from eldmodel.study.calls.solve import Steps
from eldmodel.study.cases.case import TOLERANCE, Case
from eldmodel.study.records.design import Design
from eldmodel.study.records.front import Point
from eldmodel.study.records.indicators import hypervolume, igd, pairs_of
from eldmodel.study.records.runs import Run
from eldmodel.study.running.tradeoffs import tradeoff_of

_SHARE_OF_A_POINT = 0.1  # of the bound's time limit


def proved_front(case: Case, design: Design, progress: Steps) -> Front:
    """Return the front that the runs on a case are measured by."""
    seconds, names = _SHARE_OF_A_POINT * design.bound_time_limit, design.objectives
    front = pareto(
        case, points=design.points, time_limit=seconds, progress=progress, objectives=names
    )
    if len(front.points) < 2 and not front.interrupted:
        why = front.message or "one dispatch is the best in both objectives"
        raise DataError(f"{case.name} has no front to compare with: {why}")
    return front


def scored(run: Run, proved: Front) -> Run:
    """Return an audited run with its hypervolume as its objective."""
    if not (pairs := pairs_of(run.front or ())):
        return run
    return replace(run, objective=hypervolume(proved, pairs), igd=igd(proved, pairs))


def judged(run: Run, case: Case, design: Design) -> Run:
    """Audit the points that a worker returned, here, where no plug-in has run."""
    if not run.front:
        return run
    given = [Dispatch(p.dispatch or (), (), p.grid, p.variables or {}) for p in run.front]
    run = audited_front(design.objectives, run, given, case, TOLERANCE, design.bound_time_limit)
    return run if len(run.front or ()) == len(given) else replace(run, status="failed", front=None)


def fronts_in(case: Case, sheet: Sheet) -> list[list[Dispatch]]:
    """Return the dispatches of each front in a table."""
    return [case.runs_in(part) for part in _by_run(sheet)]


def _by_run(sheet: Sheet) -> list[Sheet]:
    """Cut a table by its column `run`. One that has none is a single front."""
    words = [[cell.strip().lower() for cell in row.cells] for row in sheet.rows]
    top = next((k for k, cells in enumerate(words) if "run" in cells), None)
    if top is None:
        return [sheet]
    column, parts = words[top].index("run"), defaultdict(list)
    rest = [Row(place, cells[:column] + cells[column + 1 :]) for place, cells in sheet.rows[top:]]
    for cells, row in zip(words[top + 1 :], rest[1:], strict=True):
        if not any(cells[column : column + 1]):
            raise DataError(f"{sheet.label}, {row.place}: it does not say which run it is of")
        parts[cells[column]].append(row)
    return [replace(sheet, rows=[rest[0], *rows]) for rows in parts.values()] or [sheet]


def audited_front(
    objectives: Sequence[str],
    run: Run,
    given: Sequence[Dispatch],
    case: Case,
    tolerance: float,
    time_limit: float,
) -> Run:
    """Return a run with those of the points that are feasible."""
    tradeoff, points, faults = tradeoff_of(case, objectives), [], []
    for dispatch in given:
        if not (dispatch.mw or dispatch.variables or dispatch.controls):
            faults.append(f"{dispatch.place}: it is not finite")
            continue
        whole, found = audit_given(case, dispatch, tolerance, time_limit)
        if not found.feasible:
            faults.append(f"{dispatch.place or 'one'}: {describe_violations(found, whole)}")
            continue
        first, second = tradeoff.figures(whole, found)
        points.append(Point(first, second, whole.mw or None, variables=whole.variables or None))
    if faults:
        run = replace(
            run, message=f"{len(faults)} of {len(given)} points are infeasible; {faults[0]}"
        )
    return replace(run, front=tuple(points), status="feasible" if points else "infeasible")
