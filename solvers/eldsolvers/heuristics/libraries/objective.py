"""What a library minimises: the cost of a repaired point, over the unit cube."""

import math
from collections.abc import Iterator
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np

from eldsolvers.evaluation.run import Run
from eldsolvers.heuristics.fronts import Archive
from eldsolvers.heuristics.space import RunOver

Value: TypeAlias = Any  # a number, or a pair of them if there are two objectives

_SLOPE_STEP = 1e-7
_CURVATURE_STEP = 1e-4
_TIMED_EVALUATIONS = 50
# The libraries count in 32 bits.
_MOST_PLANNED = 10**9


class Objective:
    """A function on the unit cube, which raises `RunOver` once it may be called no more.

    This one is a plain bowl, on which an algorithm is rehearsed at no cost to a run's budget.
    """

    def __init__(self, size: int, limit: float, count: int = 1) -> None:
        self.size, self.limit, self.count, self.used = size, limit, count, 0

    def __call__(self, x: np.ndarray) -> Value:
        """Not every algorithm keeps to the bounds, so a point beyond them counts as on them."""
        self.go_on()
        self.used += 1
        return self._cost(np.fmin(np.fmax(x, 0.0), 1.0))

    def go_on(self) -> None:
        """End the run if it is over."""
        if self.used >= self.limit:
            raise RunOver

    def affordable(self) -> int:
        """Return the evaluations to plan for."""
        return int(min(self.limit - self.used, _MOST_PLANNED))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Return finite differences. Each of their evaluations counts."""
        here = self(x)
        return np.array([(self(x + step) - here) / step.sum() for step in _steps(x, _SLOPE_STEP)])

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """Return finite differences of the gradient."""
        here, steps = self.gradient(x), _steps(x, _CURVATURE_STEP)
        rows = np.array([(self.gradient(x + step) - here) / step.sum() for step in steps])
        return (rows + rows.T) / 2

    def _cost(self, x: np.ndarray) -> Value:
        bowl = float(np.sum((x - 0.3) ** 2))
        return bowl if self.count == 1 else (bowl, float(np.sum((x - 0.7) ** 2)))

    def __deepcopy__(self, _: object) -> Self:
        """pygmo copies its problem, and each copy must draw on the same budget."""
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("evaluations in another process would not be counted")


class RepairedCost(Objective):
    """The objective of a run, in the model's own money. Outputs without a range are left out."""

    def __init__(self, run: Run, rng: np.random.Generator, archive: Archive | None = None) -> None:
        self._run, self._rng, self._archive = run, rng, archive
        self._free = np.flatnonzero(run.lower < run.upper)
        self._range = (run.upper - run.lower)[self._free]
        # Some algorithms need two variables, so a smaller problem gets idle ones.
        super().__init__(max(len(self._free), 2), run.evaluations or math.inf, 2 if archive else 1)
        self._began = run.control.elapsed()
        self.redraw()

    def redraw(self) -> None:
        """Choose anew which units the repair moves first.

        The repair keeps to that choice. Were it drawn for each point, as it is for algorithms that
        take the repaired point back, the library would see a function with noise.
        """
        region = self._run.task.constraints.region
        self._slacks = self._rng.integers(region.units, size=len(region.periods))
        self._random = self._rng.integers(2**63)

    def go_on(self) -> None:
        """End the run if its budget or its time is spent."""
        if self.used >= self.limit or self._run.control.expired():
            raise RunOver

    def affordable(self) -> int:
        """Return the evaluations left, or under time alone as many as the pace so far promises."""
        if self._run.evaluations is not None:
            return super().affordable()
        if not self.used:
            self(self._rng.random(self.size))
            self._began = self._run.control.elapsed()  # the first one has loaded the kernels
        while self.used < _TIMED_EVALUATIONS:
            self(self._rng.random(self.size))
        control = self._run.control
        pace = self.used / max(control.elapsed() - self._began, 1e-6)
        return math.ceil(min(pace * control.remaining() + 1, _MOST_PLANNED))

    def _cost(self, x: np.ndarray) -> Value:
        run = self._run
        point = run.lower.copy()
        point[self._free] += self._range * x[: len(self._free)]
        run.task.random[0] = self._random
        run.task.constraints.region.periods["slack"] = self._slacks
        (fitness,) = run.evaluate(point[np.newaxis])
        if math.isinf(fitness):  # the clock stopped it
            self.go_on()
        if self._archive is not None:
            return self._archive.both(run, point, fitness)
        return float(fitness * run.problem.scale.objective)


def _steps(x: np.ndarray, length: float) -> Iterator[np.ndarray]:
    """Yield a step along each axis, which leads away from the upper bound."""
    for axis, value in enumerate(x):
        step = np.zeros(len(x))
        step[axis] = -length if value + length > 1.0 else length
        yield step
