"""One run of one solver on one case: what is asked of a worker, and what comes back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from eldmodel.auditing import audit
from eldmodel.study.comparing.design import Entrant
from eldmodel.study.result import Result, Table
from eldmodel.system import System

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

_HISTORY_STEPS_A_DECADE = 40
# A dispatch may miss the balance by the audit's tolerance, and be a little cheaper for it.
_BOUND_SLACK = 1e-6


@dataclass(frozen=True, kw_only=True)
class Run:
    """The audited end of one run.

    `status` is a solver's status, or "failed" if it raised, died, hung or cheated, or "refused" if
    it does not take the case; `message` says more. Only a feasible run has an objective.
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
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)
    dispatch: Table | None = field(default=None, repr=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a worker needs for a run, so that it shares no disk with its client.

    `timeout` is when the run counts as hung. `network` is the content of the network's file.
    """

    system: System
    entrant: Entrant
    seed: int
    evaluations: int | None
    time_limit: float | None
    timeout: float
    network: bytes | None

    def ended(self, status: str, message: str, **figures: Any) -> Run:
        """Return the record of this run."""
        case, solver = self.system.name, self.entrant.label
        return Run(
            case=case, solver=solver, seed=self.seed, status=status, message=message, **figures
        )

    def record(self, result: Result) -> Run:
        """Return the record of this run from the solver's result."""
        if result.violations:
            return self.ended("failed", result.message)
        kept = ("objective", "cost", "emission", "evaluations", "seconds", "options", "dispatch")
        figures = {name: getattr(result, name) for name in kept}
        return self.ended(result.status, result.message, history=_thin(result.history), **figures)

    def judge(self, run: Run, reference: Result) -> Run:
        """Check a run in the client, whose audit a plug-in's run has had no chance to alter."""
        if self.evaluations is not None and (run.evaluations or 0) > self.evaluations:
            return self.ended("failed", f"used {run.evaluations} evaluations of {self.evaluations}")
        if run.objective is None:
            return run
        if self.entrant.code_digest is not None:
            found = audit(self.system, run.dispatch)
            if not found.feasible:
                return self.ended(
                    "failed", f"its dispatch is infeasible: {found.violations[0].detail}"
                )
            run = replace(run, objective=found.objective, cost=found.cost, emission=found.emission)
        bound, objective = reference.bound, run.objective or 0.0
        if bound is not None and objective < bound - _BOUND_SLACK * max(abs(bound), 1.0):
            message = f"its objective, {objective:.10g}, is below the bound, {bound:.10g}"
            return self.ended("failed", message, dispatch=run.dispatch)
        return run


def _thin(history: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    """Keep the first improvement, and the last in each small step of a logarithmic scale."""
    steps = {
        math.ceil(_HISTORY_STEPS_A_DECADE * math.log10(max(used, 1))): (used, objective)
        for used, objective in history[1:]
    }
    return (*history[:1], *steps.values())
