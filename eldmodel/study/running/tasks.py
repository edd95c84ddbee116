"""What is asked of a worker, and the check of what comes back."""

import math
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any

import eldmodel
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.network import BusState, GridState
from eldmodel.study.answers.result import Result
from eldmodel.study.cases.case import Case
from eldmodel.study.records.design import Entrant
from eldmodel.study.records.runs import Run

_HISTORY_STEPS_A_DECADE = 40
# A dispatch may miss the balance by the audit's tolerance, and be a little cheaper for it.
_BOUND_SLACK = 1e-6


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a worker needs for a run, so that it shares no disk with its client.

    The run is hung after `timeout` seconds, which start again at each step if they are `renewed`.
    `network` is the content of the network's file.
    """

    case: Case
    entrant: Entrant
    seed: int
    evaluations: int | None
    time_limit: float | None
    timeout: float
    network: bytes | None
    renewed: bool = False
    objectives: tuple[str, ...] = ()

    @property
    def pair(self) -> tuple[str, str]:
        """The names of the case and the solver."""
        return self.case.name, self.entrant.label

    def ended(self, status: str, message: str, **figures: Any) -> Run:
        """Return the record of this run."""
        figures |= {"case": self.case.name, "solver": self.entrant.label, "seed": self.seed}
        return Run(status=status, message=message, version=eldmodel.__version__, **figures)

    def record(self, result: Result) -> Run:
        """Return the record of this run from the solver's result."""
        if result.violations:
            return self.ended("failed", result.message)
        kept = ("objective", "cost", "emission", "evaluations", "seconds", "options", "dispatch")
        figures = {name: getattr(result, name) for name in kept}
        if self.case.has_variables:
            figures["variables"] = result.variables
        if result.grid and self.case.is_ac:
            figures["voltages"] = tuple(
                tuple((bus.name, bus.voltage_pu, bus.angle_deg) for bus in state.buses)
                for state in result.grid
            )
            figures["controls"] = tuple((state.taps, state.shunts) for state in result.grid)
        return self.ended(result.status, result.message, history=_thin(result.history), **figures)

    def judge(self, run: Run, reference: Result) -> Run:
        """Check a run in the client, whose audit a plug-in's run has had no chance to alter."""
        if self.evaluations is not None and (run.evaluations or 0) > self.evaluations:
            return self.ended("failed", f"used {run.evaluations} evaluations of {self.evaluations}")
        if run.objective is None:
            return run
        if self.entrant.code_digest is not None:
            try:
                _, found = self.case.audit(_dispatch_of(run))
            except DataError as error:
                return self.ended("failed", f"its dispatch cannot be checked: {error}")
            for broken in found.violations:
                cause = ": ".join(filter(None, (broken.constraint, broken.detail)))
                return self.ended("failed", f"its dispatch is infeasible: {cause}")
            run = replace(run, objective=found.objective, cost=found.cost, emission=found.emission)
        bound, objective, sense = reference.bound, run.objective or 0.0, reference.sense
        if bound is not None and sense * (bound - objective) > _BOUND_SLACK * max(abs(bound), 1.0):
            side = "below" if sense > 0 else "above"
            message = f"its objective, {objective:.10g}, is {side} the bound, {bound:.10g}"
            return self.ended("failed", message, dispatch=run.dispatch, variables=run.variables)
        return run


def _dispatch_of(run: Run) -> Dispatch:
    buses = (tuple(BusState(*bus, 0.0, 0.0) for bus in each) for each in run.voltages or ())
    states = zip(buses, run.controls or repeat(((), ())), strict=False)
    grid = tuple(GridState(b, (), 0.0, taps=taps, shunts=shunts) for b, (taps, shunts) in states)
    return Dispatch(run.dispatch or (), (), grid or None, run.variables or {})


def _thin(history: tuple[tuple[int, float], ...]) -> tuple[tuple[int, float], ...]:
    """Keep the first improvement, and the last in each small step of a logarithmic scale."""
    steps = {
        math.ceil(_HISTORY_STEPS_A_DECADE * math.log10(max(used, 1))): (used, objective)
        for used, objective in history[1:]
    }
    return (*history[:1], *steps.values())
