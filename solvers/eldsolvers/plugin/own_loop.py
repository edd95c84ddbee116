"""A search space that belongs to no run, for a user's own loop."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np

from eldmodel.feasibility import holding, intended_values
from eldsolvers.evaluation.run import Run
from eldsolvers.heuristics.algorithm import penalty
from eldsolvers.heuristics.space import HeuristicError, RunOver, SearchSpace, as_points
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Outcome
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.presolve.scaling import scaled
from eldsolvers.reading.draft import InfeasibleModelError
from eldsolvers.reading.model import Reading, read_model, require_concrete
from eldsolvers.strategy.methods import run

_NAME = "search_space"


def search_space(model: Component, seed: int = 0) -> "FreeSpace":
    """Return the bounds, the repair and the objective of a model as it now stands, with no budget.

    It can be pickled, and its `load` writes a point into the model.
    """
    require_concrete(model)
    return FreeSpace(model, seed)


class FreeSpace(SearchSpace):
    """A `SearchSpace` with no budget. One that is unpickled has its own copy of the `model`."""

    progress = 0.0

    def __init__(self, model: Component, seed: int) -> None:
        self.model, self._pickled = model, b""
        # Now, as the model may be edited before the space is pickled.
        with suppress(Exception):
            self._pickled = cloudpickle.dumps(model)
        try:
            with holding(intended_values(model)):
                self._reading = read_model(model)
        except InfeasibleModelError as reason:
            raise HeuristicError(f"{_NAME}: the model is infeasible: {reason}") from None
        self._problem = scaled(self._reading.problem)

        def begin(problem: Problem, _: object, clock: Control) -> Outcome:
            found = Run(_NAME, problem, clock, seed, None, penalty().default)
            if found.find_feasible():
                SearchSpace.__init__(self, _NAME, found, seed)
                raise RunOver
            return Outcome()

        with suppress(RunOver):
            why = run(Method(_NAME, "", begin, False), self._problem, {}, Control()).message
            raise HeuristicError(f"{_NAME} found no free and feasible point to repair to. {why}")

    def load(self, point: Any) -> None:
        """Write a point into the model. A network's flow is written only if it is feasible."""
        x = as_points(point, self.size, f"{_NAME}: the point to load") / self._run.unit
        if x.ndim != 1:
            raise HeuristicError(f"{_NAME}: load takes one point, not a table")
        with self._lock:
            outcome = completed(self._reading, self._problem, self._run, x)
        for variable, value in outcome.values:
            variable.set_value(value, skip_validation=True)

    def __reduce__(self) -> Any:
        if not self._pickled:
            raise HeuristicError(f"{_NAME}: its model cannot be pickled, so neither can it")
        return _restored, (self._pickled, self.seed)


def completed(reading: Reading, problem: Problem, found: Run, point: np.ndarray) -> Outcome:
    """Return a point of a run with the value of each variable, and its flow if it is feasible."""
    outcome = given = found.outcome_at(point)
    if found.is_feasible(point):
        outcome = run(Method(_NAME, "", lambda *_: given, False), problem, {}, Control())
    assert outcome.x is not None
    own = reading.values(outcome.x * problem.scale.columns)
    return replace(outcome, values=(*own, *outcome.values))


@lru_cache(maxsize=4)  # A pool sends the space anew with each task.
def _restored(model: bytes, seed: int) -> FreeSpace:
    return FreeSpace(cloudpickle.loads(model), seed)
