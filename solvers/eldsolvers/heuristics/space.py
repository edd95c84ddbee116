"""What a user's heuristic works with."""

import math
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

import numpy as np

from eldmodel.errors import EldError
from eldsolvers.evaluation.points import AS_GIVEN
from eldsolvers.evaluation.run import Run
from eldsolvers.heuristics.fronts import Archive

_UNLIMITED = 10**15


class HeuristicError(EldError):
    """A user's heuristic is declared wrongly, passed bad points, or made a false claim."""


class RunOver(BaseException):
    """Ends a heuristic whose budget is spent. `except Exception` lets it through."""


class SearchSpace:
    """The bounds, the random numbers and the budget of a run, with `repair` and `evaluate`.

    A point is a vector of `size` outputs in MW, period after period. Both methods take one point
    or a table with a point in each row. Once the budget or the time is spent, either ends the run.
    """

    def __init__(self, name: str, run: Run, seed: int, archive: Archive | None = None) -> None:
        self._name, self._run, self._lock = name, run, threading.Lock()
        self._archive, self.objectives = archive, 2 if archive else 1
        ends = run.lower * run.unit + 0.0, run.upper * run.unit + 0.0
        self.lower: np.ndarray = np.minimum(*ends)
        self.upper: np.ndarray = np.maximum(*ends)
        self.size = len(run.lower)
        self.seed = seed
        self.rng = np.random.default_rng(seed)

    @property
    def remaining(self) -> int:
        """The evaluations left: 0 once the time is up, and a huge number under time alone."""
        tally = self._run.tally
        left = min(int(tally["limit"] - tally["used"]) // self.size, _UNLIMITED)
        return 0 if self._run.control.expired() else left

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, or of the time where only that is limited."""
        run = self._run
        if run.evaluations is not None:
            return float(run.tally["used"] / run.tally["limit"])
        return 1.0 if run.control.expired() else run.control.elapsed() / run.control.time_limit  # type: ignore[operator]

    def repair(self, points: Any) -> np.ndarray:
        """Return feasible points near the given ones. This uses no evaluation."""
        table = self._table(points, "passed to repair")
        with self._lock:
            self._run.repair(np.atleast_2d(table))
        return table * self._run.unit

    def evaluate(self, points: Any) -> Any:
        """Return the objective of each point, or both, plus a penalty if it is not feasible."""
        table = self._table(points, "passed to evaluate")
        with self._lock:
            room = self.remaining
            fitness = self._run.evaluate(rows := np.atleast_2d(table), AS_GIVEN)
            if self._archive is None:
                fitness *= self._run.problem.scale.objective
            else:
                pairs = map(partial(self._archive.both, self._run), rows, fitness)
                fitness = np.reshape(list(pairs), (-1, 2))
        if len(fitness) > room:
            raise RunOver
        return fitness if table.ndim == 2 else fitness[0] if self._archive else float(fitness[0])

    def __deepcopy__(self, _: Any) -> "SearchSpace":
        """pygmo and pymoo copy their problem, and the copy must draw on the same budget."""
        return self

    def __reduce__(self) -> NoReturn:
        raise HeuristicError(
            f"{self._name}: a SearchSpace cannot go to another process, where its evaluations "
            "would not be counted"
        )

    def _table(self, points: Any, how: str) -> np.ndarray:
        if not self.remaining:
            raise RunOver
        return as_points(points, self.size, f"{self._name}: the points {how}") / self._run.unit


def as_points(points: Any, size: int, what: str) -> np.ndarray:
    """Return a checked copy of one point, or of a table of points."""
    try:
        table = np.array(np.asarray(points).astype(float, casting="same_kind"), order="C")
    except (TypeError, ValueError):
        raise HeuristicError(f"{what} must be an array of real numbers") from None
    if table.ndim not in (1, 2) or table.shape[-1] != size:
        raise HeuristicError(
            f"{what} must have the shape ({size},) or (n, {size}), not {table.shape}"
        )
    if not math.isfinite(np.abs(table).max(initial=0.0)):
        raise HeuristicError(f"{what} must not hold NaN or infinity")
    return table


@contextmanager
def global_seed(seed: int) -> Iterator[None]:
    """Make a run repeat even if it draws on the global generators, and then put those back."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
