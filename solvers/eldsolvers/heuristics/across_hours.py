"""The part of `memetic` that works on a whole day: one schedule, which gathers the best hours.

Its search cannot see caps, or rows that span periods. These get a price instead, which rises while
a row is broken and falls while it is slack, and the repair settles what is left.
"""

import numpy as np

from eldsolvers.exact.day.couplings import Couplings, moved, shortfalls
from eldsolvers.heuristics.budget import spend_aside
from eldsolvers.heuristics.day.search import DaySearch
from eldsolvers.heuristics.day.state import row_periods
from eldsolvers.heuristics.run import Run

_FIRST_STEP, _LEAST_STEP = 0.1, 1e-6  # as shares of a typical marginal cost
_GROWTH, _SHRINKAGE = 1.3, 0.5


class AcrossHours:
    """Starts from the run's best point. The search prices `landmarks` outputs at each new price."""

    def __init__(self, run: Run, landmarks: int) -> None:
        self._run, self._landmarks = run, landmarks
        self._rows = Couplings(run.schedule)
        self._prices, self._ways = np.zeros((2, len(self._rows.low)))
        self._steps = np.full(len(self._prices), _FIRST_STEP)
        self._unseen = np.ones(len(self._prices), dtype=bool)
        self._unseen[: self._rows.side_count] = row_periods(run.schedule) < 0
        spend_aside(run.task.budget, landmarks + len(run.lower))
        start = run.task.best.reshape(run.schedule.lower.shape)
        self._search = DaySearch(run.schedule, start, run.task.random, run.task.budget)

    def point(self) -> np.ndarray:
        """Return a copy of the schedule, which may break the rows that have a price."""
        return self._search.outputs.flatten()

    def adopt(self, x: np.ndarray) -> None:
        """Take whichever hours of `x` make the schedule cheaper, as far as the ramps allow."""
        if spend_aside(self._run.task.budget, 2 * len(x)):
            self._search.adopt(x)

    def cross(self, x: np.ndarray, parent: np.ndarray) -> np.ndarray:
        """Return the cheapest mix of two points' hours, and adopt it."""
        search = self._search
        if not spend_aside(self._run.task.budget, 4 * len(x)):
            return x.copy()
        kept = self.point()
        search.outputs[:] = x.reshape(search.outputs.shape)
        search.adopt(parent)
        child = self.point()
        search.adopt(kept)
        return child

    def improve(self) -> None:
        """Anneal pairs of units over many hours, and keep the hours that gain."""
        if spend_aside(self._run.task.budget, 2 * len(self._run.lower)):
            self._search.improve()

    def reprice(self) -> None:
        """Step each price by the sign of its row's miss, by less where that sign has turned."""
        rows, search = self._rows, self._search
        missed = shortfalls(self._prices, rows.activities(search.outputs), rows.low, rows.high)
        ways = np.sign(missed) * (self._unseen & (np.abs(missed) > 1e-6))
        if ways.any() and spend_aside(self._run.task.budget, self._landmarks + search.outputs.size):
            self._steps *= np.where(ways * self._ways < 0, _SHRINKAGE, np.where(ways, _GROWTH, 1))
            self._steps, self._ways = np.clip(self._steps, _LEAST_STEP, 1e3), ways
            steps = ways * self._steps * search.slope
            self._prices = moved(self._prices, steps, rows.low, rows.high)
            search.reprice(rows.priced(self._prices))
