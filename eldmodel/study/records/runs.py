"""One run of one solver on one case."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Table, Values
from eldmodel.network import ShuntState, TapState
from eldmodel.study.arguments import one_of
from eldmodel.study.cases.case import Case
from eldmodel.study.documents import Document
from eldmodel.study.records.decoding import record
from eldmodel.study.records.front import Point
from eldmodel.study.records.result import STATUSES

Voltages = tuple[tuple[tuple[str, float | None, float], ...], ...]
Controls = tuple[tuple[tuple[TapState, ...], tuple[ShuntState, ...]], ...]

# How the message starts, of an imported run whose stated cost is not that of its dispatch.
MISSTATED = "it states a cost of"


@dataclass(frozen=True, kw_only=True)
class Run:
    """The audited end of one run.

    `status` is a solver's status, or "failed" if it raised, died, hung or cheated, or "refused" if
    it does not take the case; `message` says more. Only a feasible run has an objective,
    and only one on a user's own model, or on a system with equipment, has `variables`. Under the
    flow ac, `voltages` has each period's buses: name, magnitude per unit, and angle in degrees, and
    `controls` its taps and shunts. With two objectives a run has a `front` and no dispatch, and
    its objective is the hypervolume.

    `version` of eldmodel made the run. An imported one has none. It is "infeasible" if
    its dispatch fails the audit, and its `seed` is only its place among the others. The fields
    that its `repr` shows are the columns of a table of runs.
    """

    case: str
    solver: str
    seed: int
    status: str
    objective: float | None = None
    cost: float | None = None
    emission: float | None = None
    evaluations: int | None = None
    seconds: float | None = None
    message: str = ""
    options: Mapping[str, object] = field(default_factory=dict, repr=False)
    dispatch: Table | None = field(default=None, repr=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    variables: Values | None = field(default=None, repr=False)
    voltages: Voltages | None = field(default=None, repr=False)
    version: str | None = None
    controls: Controls | None = field(default=None, repr=False)
    front: tuple[Point, ...] | None = field(default=None, repr=False)
    igd: float | None = None


def stored_run(case: Case, content: Document) -> Run:
    """Return the run on a case that a folder holds as `content`."""
    run: Run = record(Run, content)
    one_of(run.status, "the status", (*STATUSES, "failed", "refused"))
    if (run.objective is not None) != (run.status in ("optimal", "feasible")):
        raise DataError(f"its objective does not suit the status {run.status}")
    if run.objective is not None:
        case.require_fit(run.dispatch, *(point.dispatch for point in run.front or ()))
    return run
