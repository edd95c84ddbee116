"""Good schedules: beams, annealing and polishing, with a price on the rows that span hours."""

import math

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.evaluation.budget import budget_of
from eldsolvers.evaluation.run import Run
from eldsolvers.exact.day.record import Ration, Record
from eldsolvers.exact.day.replanning import Replanner
from eldsolvers.exact.highs import polish
from eldsolvers.local.day.multipliers import Multipliers, Subgradient, rows_overlap
from eldsolvers.local.day.search import DaySearch
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.schedule.layout import Schedule, to_columns, to_outputs
from eldsolvers.repair.randomness import seeded

_FIRST_POINT_SHARE, _OFFER_SHARE, _POLISH_SHARE = 0.3, 0.1, 0.25
_ANNEALING_SHARE = 0.4
_ROUGH_SWEEPS = 8  # until then the search gains faster than a polish
_LEAST_SWEEPS = 60
_PATIENCE = 5  # times the work that the last gain took
_GAIN = 1e-7
_SWING = 0.01


def first_schedule(problem: Problem, schedule: Schedule, control: Control) -> np.ndarray | None:
    """Return a feasible point, whatever its cost, by repairing random points."""
    clock = control.at_least(share=_FIRST_POINT_SHARE)
    try:
        run = Run("eld.exact", problem, clock, seed=0, evaluations=None, penalty=0.0)
    except UnsupportedModelError:
        return polish(problem, to_columns(schedule, (schedule.lower + schedule.upper) / 2), clock)
    return to_columns(run.schedule, run.task.best) if run.find_feasible() else None


class Primal:
    """Improves the record's schedule. `prices` are the first multipliers on its couplings."""

    def __init__(self, record: Record, energy_prices: np.ndarray, prices: np.ndarray) -> None:
        self._record, self._adopted = record, record.x
        self._multipliers = (
            Subgradient(record.schedule, prices)
            if rows_overlap(record.schedule)
            else Multipliers(record.schedule, prices, _SWING)
        )
        budget = budget_of(None, record.schedule.lower.size, record.control.signals)
        priced = self._multipliers.priced()
        self._search = DaySearch(priced, self._best_outputs(), seeded(0), budget)
        self._replanner = Replanner(priced, energy_prices)

    def adopt(self, outputs: np.ndarray) -> None:
        """Take the hours that help from outputs that may break the ramps."""
        self._search.adopt(outputs)

    def run(self) -> None:
        """Search until the clock stops, or the record has long ceased to fall."""
        record, search = self._record, self._search
        offering, polishing = (Ration(record.control, s) for s in (_OFFER_SHARE, _POLISH_SHARE))
        polished, objective, last_gain, swept = None, math.inf, 0.0, 0
        search.adopt(self._replanner.first(search.outputs, record.control))
        annealing = Ration(record.control, _ANNEALING_SHARE)
        while not record.control.expired():
            if not annealing.spend_on(search.improve):
                self._replanner.improve(search)
            offering.spend_on(self._exchange)
            if search.sweeps < swept + 1:
                continue
            swept += 1
            fresh = polished is None or not np.array_equal(polished, search.outputs)
            ripe = fresh and swept >= _ROUGH_SWEEPS
            if ripe and polishing.spend_on(record.offer_polished, search.outputs):
                polished = search.outputs.copy()
            if self._multipliers.adjust(search.outputs):
                search.reprice(self._multipliers.priced())
            if objective - record.objective > _GAIN * abs(record.objective):
                objective, last_gain = record.objective, search.sweeps
            if search.sweeps > max(_LEAST_SWEEPS, _PATIENCE * last_gain):
                break
        record.offer_outputs(search.outputs)

    def _exchange(self) -> None:
        self._record.offer_outputs(self._search.outputs)
        if self._record.x is not self._adopted:
            self._adopted = self._record.x
            self._search.adopt(self._best_outputs())

    def _best_outputs(self) -> np.ndarray:
        assert self._record.x is not None
        return to_outputs(self._record.schedule, self._record.x)
