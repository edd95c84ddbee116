"""One solve from start to finish: read the model, run a method, and check its verdict."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from eldmodel.deadline import OutOfTimeError, check_time, deadline
from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import Values, holding, intended_values
from eldmodel.garbage import no_collection
from eldsolvers.method.control import (
    ABS_GAP,
    FINISHING,
    LEAST_GAP,
    SECONDS_FOR_MANY_PERIODS,
    Control,
    Result,
)
from eldsolvers.method.interface import Method, Outcome, SolverError
from eldsolvers.plugin.memory import Memory, Past
from eldsolvers.plugin.multipliers import GivenMultipliers, Multipliers
from eldsolvers.plugin.prices import priced
from eldsolvers.plugin.second_proof import is_infeasible
from eldsolvers.plugin.verdict import Finding, Gaps, examined
from eldsolvers.problem.arrays import Component, Problem, UnboundedError
from eldsolvers.problem.parts import on_columns
from eldsolvers.problem.presolve.scaling import scaled
from eldsolvers.problem.presolve.sublevel import below_ceiling
from eldsolvers.problem.schedule.outline import Outline, outline_of
from eldsolvers.reading.components import active_objective
from eldsolvers.reading.draft import InfeasibleModelError
from eldsolvers.reading.model import Point, Reading, read_model, require_concrete
from eldsolvers.strategy.explanation import explain_infeasibility
from eldsolvers.strategy.methods import SECOND_OPINION, run

Progress = Callable[[float, float | None, float | None], None]

# A method cannot close a gap below this share of its terms.
_CANCELLATION = 1e-12
# A method leaves this share of the gaps for rounding.
_FOR_ROUNDING = 0.01
# Of a wide gap it leaves only this much, or a bound that will do could cost a whole further step.
_MOST_ROUNDING = 1e-6
# While the gap is open and shrinks to this share each time, the model is solved again.
_RETRIES, _PROGRESS = 6, 0.5
# The points that are then kept may cost this share more than the best.
_HEADROOM = 1e-3
# Checking, pricing and loading an answer take about this share of the time that reading does.
_FINISHING = 0.8
# This share of that is for loading, which comes last.
_LOADING = 0.25
# Seconds for each branch, in which Pyomo checks the equations that the reader never had to read.
_A_BRANCH = 3e-4
_LEAST_SECONDS = 0.4
_ROUNDED = "Rounding in the model's terms allows no smaller gap."
_UNREAD = "The time limit is too short to read the model and check an answer."
_UNFOUND = "The time limit ran out in the search for a first feasible point."
_UNCONFIRMED = (
    "The model seems to be infeasible, but that could not be confirmed on its original rows."
)


@dataclass(frozen=True)
class Answer:
    """A checked result, in the units and the sense of the model's own objective."""

    status: str
    outcome: Outcome
    objective: float | None = None
    bound: float | None = None
    values: Values = field(default_factory=list)
    multipliers: Multipliers | GivenMultipliers | None = None
    price_meaning: str = ""
    is_local_optimum: bool = False

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the objective."""
        if self.objective is None or self.bound is None:
            return None
        distance = abs(self.objective - self.bound)
        return distance / abs(self.objective) if self.objective else None if distance else 0.0


def solve_model(
    method: Method,
    model: Component,
    options: Mapping[str, Any],
    control: Control,
    memory: Memory,
    progress: Progress,
    recognised: Callable[[Outline], None],
    with_multipliers: bool,
) -> Answer:
    """Solve `model`, and leave it as it was. `recognised` hears what the reader found in it."""
    require_concrete(model)
    with suppress(OutOfTimeError):
        with while_reading(control):
            intended = intended_values(model)
        with holding(intended), memory.of(model) as past:
            if method.local:
                work: Any = partial(method.run, model, options, control)
                # It gives the model values for a while, and so must never be left behind.
                return control.supervise(
                    work, lambda: progress(control.elapsed(), None, None), patient=True
                )
            goal = active_objective(model)
            solve = _Solve(method, model, options, control, progress, goal, past, with_multipliers)
            return solve.answer_or_refusal(recognised)
    return Answer("no_solution", Outcome(message=_UNREAD))


def while_reading(control: Control, share: float = _FINISHING) -> AbstractContextManager[None]:
    """Keep time back for the answer as a model is read, and give up when that leaves none."""

    def expired() -> bool:
        control.kept_back = share * control.elapsed()
        return control.interrupted or not control.spare()

    return deadline(expired if control.has_promised else None)


def _local_advice(model: Component, control: Control) -> str:
    """Return a sentence that points to eld.ipopt, if that takes the model."""
    try:
        from eldsolvers.reading.symbolic import SmoothModel  # which imports CasADi

        with while_reading(control):
            SmoothModel(model)
    except (ImportError, OutOfTimeError, UnsupportedModelError):
        return ""
    return " The model is smooth, so eld.ipopt (--solver ipopt) can seek a local optimum."


def _refute(suspect: Problem | None, rows: Problem, control: Control) -> Outcome:
    """Some of the rows are quicker to refute than all, so try those on the suspect's variables."""
    found = map(rows.column, suspect.variables if suspect else ())
    columns = [column for column in found if column is not None]
    if 0 < len(columns) < len(rows.variables) / 2:
        some = on_columns(rows, np.unique(columns), 0.0)
        if (outcome := run(SECOND_OPINION, some, {}, control.part(0.25))).bound == math.inf:
            return outcome
    return run(SECOND_OPINION, rows, {}, control)


@dataclass
class _Solve:
    """Without a `goal`, any feasible point will do."""

    method: Method
    model: Component
    options: Mapping[str, Any]
    control: Control
    progress: Progress
    goal: Component | None
    past: Past
    with_multipliers: bool

    def answer_or_refusal(self, recognised: Callable[[Outline], None]) -> Answer:
        try:
            return self.answer(recognised)
        except UnboundedError as error:
            feasible = replace(self, goal=None, past=Past()).answer(recognised)
            if feasible.objective is None:
                return replace(feasible, bound=None)
            return Answer("unbounded", Outcome(message=str(error)))
        except UnsupportedModelError as error:
            advice = _local_advice(self.model, self.control) if self.method.general else ""
            error.args = (f"{error}{advice}",)
            raise

    def answer(self, recognised: Callable[[Outline], None]) -> Answer:
        control, past = self.control, self.past
        try:
            with while_reading(control), no_collection():
                reading = self._read()
                unscaled, problem = past.continued(reading.problem)
                check_time()
                recognised(outline_of(unscaled))
        except InfeasibleModelError as reason:
            return self._without_a_point(None, Outcome(bound=math.inf, message=f"{reason}."))
        control.kept_back = _FINISHING * past.whole_reading(control.elapsed())
        if (network := problem.network) is not None and network.nonlinear:
            control.kept_back += _A_BRANCH * len(network.grid.branches.name) * len(network.periods)
        if not control.spare():
            raise OutOfTimeError
        gaps = self._gaps(problem)
        if is_hinted := self.method.certifies:  # A heuristic must repeat its seed's answer.
            control.starts = past.starts
        found = self._attempt(reading, problem, gaps)
        if is_hinted and found.objective < math.inf:
            past.keep(problem, found.outcome.x)
        for _ in range(_RETRIES if self.method.certifies and problem.network is None else 0):
            if found.status(gaps) == "optimal" or found.bound == math.inf or control.expired():
                break
            before, found = found, self._closer(found, gaps)
            if not found.objective - found.bound < _PROGRESS * (before.objective - before.bound):
                break
        if found.objective < math.inf:
            return self._with_a_point(found, gaps)
        if found.fault:
            raise SolverError(
                f"{self.method.name} {found.fault}, and has withheld it. "
                "This is a fault in the solver."
            )
        outcome = replace(found.outcome, bound=found.bound)
        return replace(self._without_a_point(problem, outcome), bound=self._shown(found.bound))

    @no_collection()
    def _read(self, origin: Point = ()) -> Reading:
        costless = self.goal is None
        return read_model(self.model, self.method.general, origin, costless, self.past.recall)

    def _gaps(self, problem: Problem) -> Gaps:
        """The default absolute gap shrinks with a currency in which all costs are tiny."""
        absolute = self.options.get("abs_gap", ABS_GAP)
        if absolute == ABS_GAP:
            absolute *= min(problem.scale.objective, 1.0)
        return Gaps(max(self.options.get("gap", 0.0), LEAST_GAP), absolute)

    def _attempt(self, reading: Reading, problem: Problem, gaps: Gaps) -> Finding:
        """Run the method. It stops at these gaps, or where rounding keeps it from them."""
        control, money = self.control, problem.scale.objective
        floor = _CANCELLATION * (abs(problem.offset) + 1)
        abs_gap = max((1 - _FOR_ROUNDING) * gaps.absolute / money, floor)
        control.restart(gaps.relative - min(_FOR_ROUNDING * gaps.relative, _MOST_ROUNDING), abs_gap)

        def watch() -> None:
            figures = (self._shown(money * each) for each in (control.objective, control.bound))
            self.progress(control.elapsed(), *figures)

        def work() -> Outcome:
            return run(self.method, problem, self.options, control)

        outcome = Outcome()
        with suppress(OutOfTimeError):
            outcome = control.supervise(work, watch) if self.method.threaded else work()
        solved = reading, problem, outcome, self._finishing()
        with no_collection():
            return examined(self.method.name, self.model, self.goal, *solved)

    def _closer(self, found: Finding, gaps: Gaps) -> Finding:
        """Solve again, measured from the last point and scaled to what could be as good.

        Nothing near that point then cancels, and a steep term is no longer huge.
        """
        size, last = max(abs(found.objective), gaps.absolute / gaps.relative), found.reading.problem
        ceiling = found.objective + _HEADROOM * size
        origin = found.values or found.reading.values(np.clip(0.0, last.lower, last.upper))
        try:
            with deadline(self.control.expired):
                reading = self._read(origin)
            problem = scaled(below_ceiling(reading.problem, ceiling), centred=True)
            later = self._attempt(reading, problem, gaps)
        except (InfeasibleModelError, OutOfTimeError, UnsupportedModelError):
            return found
        return found.joined(later, gaps)

    def _finishing(self) -> Control:
        control = self.control
        seconds = max(control.remaining(), _LEAST_SECONDS + control.kept_back / 2)
        return control.overtime(seconds, FINISHING)

    def _shown(self, figure: float) -> float | None:
        return self._sense * figure if math.isfinite(figure) else None

    @property
    def _sense(self) -> int:
        return 1 if self.goal is None else int(self.goal.sense)

    @no_collection()
    def _with_a_point(self, found: Finding, gaps: Gaps) -> Answer:
        money, status = self._sense * found.problem.scale.objective, found.status(gaps)
        history = tuple((used, money * best) for used, best in found.outcome.history)
        outcome = replace(found.outcome, history=history)
        if self.method.certifies and status != "optimal" and not self.control.expired():
            outcome = replace(outcome, message=outcome.message or _ROUNDED)
        figures = self._shown(found.objective), self._shown(found.bound)
        answer = Answer(status, outcome, *figures, found.values)
        if not self.method.certifies or self.goal is None:
            return answer
        solved = found.values, found.reading, found.problem, outcome
        self.control.release(1 - _LOADING)
        clock = self._finishing()
        outcome, multipliers, meaning = priced(self.model, *solved, clock, self.with_multipliers)
        return replace(answer, outcome=outcome, multipliers=multipliers, price_meaning=meaning)

    def _without_a_point(self, problem: Problem | None, outcome: Outcome) -> Answer:
        control, claimed = self.control, self.method.certifies and outcome.bound == math.inf
        late = not claimed and control.expired() and not control.interrupted
        reason, part = outcome.message, None
        control.release(1.0)
        # The period in which a method met the trouble need not be the first.
        if problem is not None and (not reason or (claimed and len(problem.balances) > 1)):
            explain = partial(explain_infeasibility, problem, outcome)
            reason, part = self._in_overtime(explain) or (reason, None)
        if not claimed:
            reason = f"{_UNFOUND} {reason}".strip() if late else reason
        elif self._in_overtime(partial(is_infeasible, self.model, partial(_refute, part))):
            return Answer("infeasible", replace(outcome, message=reason))
        else:
            reason = _UNCONFIRMED + " The time limit ran out first." * (not control.spare())
        return Answer("no_solution", replace(outcome, message=reason))

    def _in_overtime(self, work: Callable[[Control], Result]) -> Result | None:
        clock = self.control.at_least().part(most=SECONDS_FOR_MANY_PERIODS)
        with suppress(OutOfTimeError):
            return clock.supervise(partial(work, clock), lambda: None)
        return None
