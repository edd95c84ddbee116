"""What a solver object keeps of its last model, so as to solve that again in less time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.facts import inherit, varied
from eldsolvers.problem.presolve.scaling import scaled
from eldsolvers.reading.recall import Recall

_MOST_STARTS = 64


@dataclass
class Past:
    """`recall` and the last problems spare work and change no result. The rest are hints.

    `point` is in the model's units. `readings` has the seconds of the first two readings.
    """

    recall: Recall | None = None
    read: Problem | None = None
    scaled: Problem | None = None
    starts: dict[Any, Any] = field(default_factory=dict)
    point: np.ndarray | None = None
    readings: list[float] = field(default_factory=list)

    def continued(self, read: Problem) -> tuple[Problem, Problem]:
        """Return a problem as it was read and as scaled, with what still holds of the last one."""
        read, self.read = inherit(read, self.read)
        if (problem := scaled(read)) is not read:
            problem, self.scaled = inherit(problem, self.scaled)
        if self.point is not None and len(self.point) == len(problem.integer):
            problem = varied(problem, start=self.point / problem.scale.columns)
        for key in list(self.starts)[:-_MOST_STARTS]:
            self.starts.pop(key, None)
        return read, problem

    def whole_reading(self, seconds: float) -> float:
        """Return how long reading takes without recall, given how long it has just taken."""
        self.readings = [*self.readings, seconds][:2]
        return max(min(self.readings), seconds)

    def keep(self, problem: Problem, x: np.ndarray | None) -> None:
        """Keep a scaled problem's point, where a search is the better for an incumbent."""
        is_lossy = problem.network is not None and problem.network.nonlinear
        if x is not None and not is_lossy and first_nonconvex(problem) is not None:
            self.point = x * problem.scale.columns


class Memory:
    """The past of one model, for as long as that lives. A copy of this is empty."""

    def __init__(self) -> None:
        self._pasts: WeakKeyDictionary[Component, Past] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()

    @contextmanager
    def of(self, model: Component) -> Iterator[Past]:
        """Lend the model's past to one solve. No other thread gets it, and an error loses it."""
        if (past := self._pasts.pop(model, None)) is None:
            past = Past()
        elif past.recall is None:
            # Most models are solved once, and should not pay for a watch on their expressions.
            past.recall = Recall()
        self._pasts.clear()
        yield past
        self._pasts[model] = past
