"""One run of one solver on one case."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from eldmodel.study.records.result import Table, Values

Voltages = tuple[tuple[tuple[str, float | None, float], ...], ...]

# The fields of a run that fit in a row of a table.
FIGURES = (
    "case",
    "solver",
    "seed",
    "status",
    "objective",
    "cost",
    "emission",
    "evaluations",
    "seconds",
    "message",
)


@dataclass(frozen=True, kw_only=True)
class Run:
    """The audited end of one run.

    `status` is a solver's status, or "failed" if it raised, died, hung or cheated, or "refused" if
    it does not take the case; `message` says more. Only a feasible run has an objective,
    and only one on a user's own model, or on a system with equipment, has `variables`. Under the
    flow ac, `voltages` has each period's buses: name, magnitude per unit, and angle in degrees.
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
