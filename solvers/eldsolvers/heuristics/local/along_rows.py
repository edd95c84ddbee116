"""The part of `memetic` that anneals along any rows: how hot it starts, and for how long."""

import numpy as np

from eldsolvers.heuristics.core.projection.tableau import Tableau
from eldsolvers.heuristics.core.randomness import uniform
from eldsolvers.heuristics.core.run import Run
from eldsolvers.heuristics.local.breakpoints import Breakpoints
from eldsolvers.heuristics.local.day.search import typical_sizes
from eldsolvers.heuristics.local.following import Follower, anneal_rows, roles_of

# The range of the first temperature, in heights of the barriers between optima.
_HOT, _MILD = (0.03, 0.5), (0.002, 0.1)
_FIRST_SHARE, _GROWTH = 1 / 32, 1.5  # the first searches are short, so that a result comes early
_OUTPUTS_A_MOVE = 10


class AlongRows:
    """Makes up to `moves` moves for each variable. `spent` counts the outputs of `refine`."""

    def __init__(self, run: Run, tableau: Tableau, marks: Breakpoints, moves: int) -> None:
        task, roles = run.task, roles_of(tableau, run.schedule.curves)
        start, pieces = task.costs.start, task.costs.pieces
        self._follower = Follower(tableau, start, pieces, marks, task.budget, task.random, *roles)
        self._tally, self._barrier = run.tally, typical_sizes(run.schedule)[1]
        self._moves, self._share, self.spent = moves * len(run.lower), _FIRST_SHARE, 0

    def explore(self, x: np.ndarray) -> None:
        """Improve a feasible point, at a heat that lets it leave its valley."""
        self._anneal(x, *_HOT)

    def refine(self, x: np.ndarray) -> None:
        """Improve a good feasible point, and keep most of it."""
        started = self._tally["used"]
        self._anneal(x, *_MILD)
        self.spent += self._tally["used"] - started

    def _anneal(self, x: np.ndarray, coolest: float, hottest: float) -> None:
        heat = self._barrier * coolest * (hottest / coolest) ** uniform(self._follower.random)
        room = (self._tally["limit"] - self._tally["used"]) // _OUTPUTS_A_MOVE
        if moves := int(min(self._share * self._moves, room)):
            anneal_rows(self._follower, x, heat, moves)
        self._share = min(self._share * _GROWTH, 1.0)
