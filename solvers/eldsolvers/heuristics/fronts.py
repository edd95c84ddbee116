"""A second objective beside that of a run, and the best front of the points evaluated."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from eldsolvers.evaluation.run import Run
from eldsolvers.problem.schedule.layout import to_columns

MOST_POINTS = 100


@dataclass
class Archive:
    """`second` prices the run's columns. With `swapped`, an algorithm is told it first.

    `kept` has the feasible points that no other dominates, in order of the run's own objective.
    """

    second: Callable[[np.ndarray], float]
    swapped: bool
    kept: list[tuple[float, float, np.ndarray]] = field(default_factory=list)
    run: Run | None = None

    def both(self, run: Run, point: np.ndarray, fitness: float) -> tuple[float, float]:
        """Return both objectives of an evaluated point, each with any penalty."""
        self.run, x, money = run, to_columns(run.schedule, point), run.problem.scale.objective
        first, second = money * fitness, self.second(x)
        if not run.is_feasible(point):
            second += first - money * run.problem.objective(x)
        elif np.isfinite(first):
            self._keep(first, second, point)
        return (second, first) if self.swapped else (first, second)

    def _keep(self, first: float, second: float, point: np.ndarray) -> None:
        kept = self.kept
        start = stop = bisect_left(kept, first, key=lambda each: each[0])
        if any(a <= first and b <= second for a, b, _ in kept[max(start - 1, 0) : start + 1]):
            return
        while stop < len(kept) and kept[stop][1] >= second:
            stop += 1
        kept[start:stop] = [(first, second, point.copy())]
        if len(kept) > MOST_POINTS:
            # The inner point that adds least to the hypervolume goes, whatever the scales are.
            steps = np.abs(np.diff([each[:2] for each in kept], axis=0))
            del kept[1 + int(np.argmin(steps[1:, 0] * steps[:-1, 1]))]
