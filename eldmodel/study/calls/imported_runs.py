"""Import another program's runs into a comparison: find their case, and audit each."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import PurePath

from numpy.typing import ArrayLike

from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.reader import sheets_of
from eldmodel.files.notices import at, held_back, tell
from eldmodel.files.sheets.numbers import last_place
from eldmodel.files.sheets.sheet import Sheet, only_sheet
from eldmodel.study.calls.claims import describe_violations
from eldmodel.study.calls.entries import audit_given
from eldmodel.study.calls.fronts import audited_front, fronts_in
from eldmodel.study.calls.rounding import range_of
from eldmodel.study.cases.case import Case
from eldmodel.study.records.design import Batch
from eldmodel.study.records.runs import MISSTATED, Run

# For "LABEL" or "LABEL@CASE": a file, an array or a data frame, with a dispatch in each row.
Source = PathLike | ArrayLike
RunsOf = Mapping[str, Source] | Iterable[tuple[str, Source]]

_AGREEMENT = 1e-6  # of a claimed cost with the audit's, as a share


def audited_runs(
    runs_of: RunsOf,
    cases: Sequence[Case],
    tolerance: float,
    time_limit: float,
    objectives: Sequence[str] = (),
) -> dict[Batch, list[Run]]:
    """Return each batch with its runs, which for two `objectives` are fronts.

    `time_limit` is for finding a dispatch's AC voltages.
    """
    found: dict[Batch, list[Run]] = {}
    read = fronts_in if objectives else _runs_in
    audit = partial(audited_front, objectives) if objectives else _audited
    pairs = list(runs_of.items() if isinstance(runs_of, Mapping) else runs_of)
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        raise DataError("give runs_of as labels and their files, as in {'gwo': 'runs.csv'}")
    for name, source in pairs:
        label, candidates = _label_and_cases(name, cases)
        sheets = sheets_of(source, f"the runs of {label}")
        for case, sheet in _matched(label, sheets, candidates, read):
            if any((batch.case, batch.solver) == (case.name, label) for batch in found):
                raise DataError(f"the runs of {label} on {case.name} are given twice; join them")
            runs = []
            for number, listed in enumerate(read(case, sheet), 1):
                blank = Run(case=case.name, solver=label, seed=number, status="no_solution")
                with at(f"{sheet.label}, {listed[0].place}"):
                    runs.append(audit(blank, listed, case, tolerance, time_limit))
            found[Batch(case.name, label, PurePath(sheet.label).name, len(runs), tolerance)] = runs
    return found


def _runs_in(case: Case, sheet: Sheet) -> list[list[Dispatch]]:
    return [[dispatch] for dispatch in case.runs_in(sheet)]


def _label_and_cases(name: str, cases: Sequence[Case]) -> tuple[str, Sequence[Case]]:
    label, sign, wanted = (part.strip() for part in str(name).partition("@"))
    if not label:
        raise DataError("imported runs need a label, as in gwo=runs.csv")
    if named := [case for case in cases if not sign or case.name == wanted]:
        return label, named
    names = ", ".join(case.name for case in cases)
    raise DataError(f"{name}: there is no case {wanted!r} in this comparison, which has {names}")


def _matched(
    label: str, sheets: list[Sheet], cases: Sequence[Case], read: Callable[[Case, Sheet], object]
) -> Iterator[tuple[Case, Sheet]]:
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
                read(case, sheet)
        except DataError as error:
            fitting.remove(case)
            faults.append(f"As runs of {case.name}: {error}")
    if not fitting:
        raise DataError("\n".join([f"{sheet.label} fits none of the cases.", *faults]))
    if len(fitting) > 1:
        names, example = " or ".join(case.name for case in fitting), f"{label}@{fitting[0].name}"
        raise DataError(f"{sheet.label} may be of {names}; say which, as in {example}")
    if faults:
        tell(f"{sheet.label}: taken as runs on {fitting[0].name}, the only case that it fits")
    yield fitting[0], sheet


def _audited(
    run: Run, given: Sequence[Dispatch], case: Case, tolerance: float, time_limit: float
) -> Run:
    (listed,) = given
    if not (listed.mw or listed.variables or listed.controls):
        return replace(run, message="its row holds no finite dispatch")
    whole, found = audit_given(case, listed, tolerance, time_limit)
    run = replace(run, dispatch=whole.mw or None, variables=whole.variables or None)
    if listed.controls and (grid := whole.grid):
        buses = (tuple((b.name, b.voltage_pu or 0.0, b.angle_deg) for b in x.buses) for x in grid)
        run = replace(run, voltages=tuple(buses), controls=tuple((x.taps, x.shunts) for x in grid))
    if not found.feasible:
        return replace(run, status="infeasible", message=describe_violations(found, whole))
    if listed.claim is not None and not _bears_out(listed.claim, case, whole, found):
        message = f"{MISSTATED} {listed.claim:f}, and the audit finds {found.objective:.10g}"
        run = replace(run, message=message)
    return replace(
        run, status="feasible", objective=found.objective, cost=found.cost, emission=found.emission
    )


def _bears_out(printed: Decimal, case: Case, dispatch: Dispatch, found: Audit) -> bool:
    """Whether a claim is the cost or the objective, as far as the printed digits can tell."""
    claim = float(printed)
    slack = last_place(printed) + _AGREEMENT * abs(claim)
    if min(abs(claim - found.cost), abs(claim - found.objective)) <= slack:
        return True
    ranges = (range_of(x, case.outline, dispatch, found) for x in ("cost", "objective"))
    return any(low - slack <= claim <= high + slack for low, high in ranges)
