"""The fronts in a comparison: prove the one to measure by, and audit and score the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.run_columns import names_run
from eldmodel.files.sheets.numbers import counts_up, whole_number
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.study.answers.front import Front
from eldmodel.study.calls.claims import describe_violations
from eldmodel.study.calls.entries import audit_given
from eldmodel.study.calls.pareto import pareto
from eldmodel.study.calls.solve import Steps
from eldmodel.study.cases.case import TOLERANCE, Case
from eldmodel.study.records.design import Design
from eldmodel.study.records.front import Point, hypervolume, igd, pairs_of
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
    """Return the dispatches of each run's front. A table that names no runs is one front."""
    rows, parts = sheet.rows, defaultdict(list)
    named = ((k, j) for k, r in enumerate(rows[:20]) for j, x in enumerate(r.cells) if names_run(x))
    top, column = next(named, (-1, 0))
    # Without headings, a first column that counts up in blocks is that of the runs.
    first = [whole_number(row.cells[0]) or 0 for row in rows]
    is_counted = first == sorted(first) and counts_up(sorted({*first}), len({*first}))
    if top < 0 and not (is_counted and first[-1] and len(rows[0].cells) > case.size):
        return [case.runs_in(sheet)]
    rest = [Row(place, cells[:column] + cells[column + 1 :]) for place, cells in rows]
    for (place, cells), row in zip(rows[top + 1 :], rest[top + 1 :], strict=True):
        if not any(cells[column : column + 1]):
            raise DataError(f"{sheet.label}, {place}: it does not say which run it is of")
        parts[cells[column]].append(row)
    header = [rest[top]] * (top >= 0)
    return [case.runs_in(replace(sheet, rows=header + part)) for part in parts.values() or [[]]]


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
        share = f"{len(faults)} of {len(given)}"
        run = replace(run, message=f"{share} points are infeasible; {faults[0]}")
    return replace(run, front=tuple(points), status="feasible" if points else "infeasible")
