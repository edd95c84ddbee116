"""Bring runs that were made elsewhere into a comparison: find their case, and audit each."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

from numpy.typing import ArrayLike

from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.dispatches.runs_file import Listed, read_run_sheets, runs_in, sheet_of
from eldmodel.files.notices import at, held_back, tell
from eldmodel.files.sheets.numbers import last_place
from eldmodel.files.sheets.sheet import Sheet, only_sheet
from eldmodel.study.calls.claims import describe_violations
from eldmodel.study.calls.rounding import range_before_rounding
from eldmodel.study.calls.verify import audit_given
from eldmodel.study.records.cases import ModelCase, Subject
from eldmodel.study.records.design import Batch
from eldmodel.study.records.runs import MISSTATED, Run
from eldmodel.system import System

# For "LABEL" or "LABEL@CASE": a file, an array or a data frame, with a dispatch in each row.
Source = PathLike | ArrayLike
RunsOf = Mapping[str, Source] | Iterable[tuple[str, Source]]

_AGREEMENT = 1e-6  # of a claimed cost with the audit's, as a share


def audited_runs(
    runs_of: RunsOf, cases: Sequence[Subject], tolerance: float, time_limit: float
) -> dict[Batch, list[Run]]:
    """Return each batch with its runs. `time_limit` is for finding a dispatch's AC voltages."""
    found: dict[Batch, list[Run]] = {}
    for name, source in _pairs(runs_of):
        label, candidates = _label_and_cases(name, cases)
        if isinstance(source, str | os.PathLike):
            sheets = read_run_sheets(source)
        else:
            sheets = [sheet_of(source, f"the runs of {label}")]
        for case, sheet in _matched(label, sheets, candidates):
            if any((batch.case, batch.solver) == (case.name, label) for batch in found):
                raise DataError(f"the runs of {label} on {case.name} are given twice; join them")
            runs = []
            for number, listed in enumerate(_read(sheet, case), 1):
                blank = Run(case=case.name, solver=label, seed=number, status="no_solution")
                with at(f"{sheet.label}, {listed.place}"):
                    runs.append(_audited(blank, listed, case, tolerance, time_limit))
            found[Batch(case.name, label, PurePath(sheet.label).name, len(runs), tolerance)] = runs
    return found


def _pairs(runs_of: RunsOf) -> list[tuple[str, Source]]:
    pairs = list(runs_of.items() if isinstance(runs_of, Mapping) else runs_of)
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        raise DataError("give runs_of as labels and their files, as in {'gwo': 'runs.csv'}")
    return pairs


def _label_and_cases(name: str, cases: Sequence[Subject]) -> tuple[str, Sequence[Subject]]:
    label, sign, wanted = (part.strip() for part in str(name).partition("@"))
    if not label:
        raise DataError("runs made elsewhere need a label, as in gwo=runs.csv")
    if named := [case for case in cases if not sign or case.name == wanted]:
        return label, named
    names = ", ".join(case.name for case in cases)
    raise DataError(f"{name}: there is no case {wanted!r} in this comparison, which has {names}")


def _matched(
    label: str, sheets: list[Sheet], cases: Sequence[Subject]
) -> Iterator[tuple[Subject, Sheet]]:
    """A workbook's sheet is of the case that it is named for. Any other must fit just one case."""
    named = [(case, sheet) for case in cases for sheet in sheets if sheet.name == case.name]
    if named:
        yield from named
        for sheet in sheets:
            if all(sheet is not taken for _, taken in named):
                tell(f"{sheet.label} is not read, as it is not named for a case of {label}")
        return
    sheet, fitting, faults = only_sheet(sheets, "dispatch"), list(cases), []
    for case in cases if len(cases) > 1 else ():
        try:
            with held_back():
                _read(sheet, case)
        except DataError as error:
            fitting.remove(case)
            faults.append(f"As runs of {case.name}: {error}")
    if not fitting:
        raise DataError("\n".join([f"{sheet.label} fits none of the cases.", *faults]))
    if len(fitting) > 1:
        names = " or ".join(case.name for case in fitting)
        raise DataError(
            f"{sheet.label} may be of {names}; say which, as in {label}@{fitting[0].name}"
        )
    if faults:
        tell(f"{sheet.label}: taken as runs on {fitting[0].name}, the only case that it fits")
    yield fitting[0], sheet


def _read(sheet: Sheet, case: Subject) -> list[Listed]:
    if isinstance(case, System):
        return runs_in(sheet, case.name, case)
    from eldmodel.study.models.values import assign, decisions_of  # which imports Pyomo

    model = case.build()
    runs = runs_in(sheet, case.name, None if case.others else case.outline, decisions_of(model))
    with at(sheet.label):  # A name that the model lacks shows that these are not its runs.
        assign(model, dict.fromkeys(name for run in runs for name in run.variables or ()))
    return runs


def _audited(run: Run, listed: Listed, case: Subject, tolerance: float, time_limit: float) -> Run:
    given = listed.dispatch
    if given is None and listed.variables is None:
        return replace(run, message="its row holds no finite dispatch")
    if isinstance(case, System) and given is not None:
        found = audit_given(case, given, tolerance, time_limit)
        run = replace(run, dispatch=given.mw, variables=given.variables or None)
    elif isinstance(case, ModelCase):
        given, (run, found) = None, _on_model(run, listed, case, tolerance)
    if not found.feasible:
        return replace(run, status="infeasible", message=describe_violations(found, given))
    message = ""
    if not _bears_out(listed, case, found):
        message = f"{MISSTATED} {listed.claim:f}, and the audit finds {found.objective:.10g}"
    figures = {"objective": found.objective, "cost": found.cost, "emission": found.emission}
    return replace(run, status="feasible", message=message, **figures)  # type: ignore[arg-type]


def _on_model(run: Run, listed: Listed, case: ModelCase, tolerance: float) -> tuple[Run, Audit]:
    from eldmodel.study.models import values
    from eldmodel.study.models.auditing import audit_model

    model, given = case.build(), listed.variables
    values.clear(model)  # or what a row leaves out would be taken from the model's own start
    if listed.dispatch is not None:
        given = {
            model.p[unit, period].name: p
            for period, row in zip(model.periods, listed.dispatch.mw, strict=True)
            for unit, p in zip(model.units, row, strict=True)
        }
    found = audit_model(model, given, tolerance)
    dispatch = None if case.outline is None else values.dispatch_of(model)
    return replace(run, dispatch=dispatch, variables=values.values_of(model)), found


def _bears_out(listed: Listed, case: Subject, found: Audit) -> bool:
    """Whether any claim is the cost or the objective, as far as the printed digits can tell."""
    if listed.claim is None:
        return True
    claim = float(listed.claim)
    slack = last_place(listed.claim) + _AGREEMENT * abs(claim)
    if min(abs(claim - found.cost), abs(claim - found.objective)) <= slack:
        return True
    if isinstance(case, ModelCase) or listed.dispatch is None:
        return False
    low, high = range_before_rounding("cost", case, listed.dispatch, found)
    return low - slack <= claim <= high + slack
