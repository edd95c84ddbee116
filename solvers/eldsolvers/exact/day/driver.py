"""Solve a day: first a schedule and a quick bound, then two searches side by side.

One raises the bound by paths through boxes, and the other looks for schedules. The first to run out
of work goes on with HiGHS, which closes small problems and those with many binding rows. If that
falls behind the boxes, they get its core too.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from eldsolvers.exact import highs
from eldsolvers.exact.bnb.periods import Alone, solve_periods
from eldsolvers.exact.day.box_paths import BoxPaths
from eldsolvers.exact.day.dual_ascent import Ascent
from eldsolvers.exact.day.primal import Primal, first_schedule
from eldsolvers.exact.day.record import Ration, Record
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.local.day.search import typical_sizes
from eldsolvers.local.day.state import row_periods
from eldsolvers.method.control import THREAD_NAME, Control
from eldsolvers.method.interface import Outcome
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.schedule.couplings import Couplings, limits_worth
from eldsolvers.problem.schedule.layout import Schedule, some_periods

_ASCENT_SHARE, _POLISH_SHARE = 0.3, 0.15
_MOST_UNITS_FOR_BOXES, _MOST_HOURS_FOR_BOXES = 16, 1000
# HiGHS cannot be stopped while it sets up, and gains nothing in less time than this.
_HIGHS_SECONDS_A_VARIABLE = 1e-3
_HIGHS_TRIAL_SHARE = 0.1
_STALL_ROUNDS, _STALL_GAIN = 12, 0.03


def solve_day(problem: Problem, schedule: Schedule, alone: Alone, control: Control) -> Outcome:
    """Return the best schedule found and a bound. `alone` has each period solved by itself."""
    record = Record(problem, schedule, control)
    record.bound_curves(alone.bound)
    record.offer(problem.start)
    if record.x is None:
        record.offer(first_schedule(problem, schedule, control))
    if record.x is None:
        record.take(highs.solve(problem, record.control))
    elif not record.control.expired():
        _improve(record, alone)
    return Outcome(record.x, record.bound)


def _improve(record: Record, alone: Alone) -> None:
    couplings = Couplings(record.schedule)
    ascent = Ascent(record.schedule, couplings)
    highs_turn = threading.Lock()
    priced, spare_core, boxes_over = (threading.Event() for _ in range(3))

    def bound() -> None:
        try:
            for reached in ascent.climb(record.control.part(_ASCENT_SHARE)):
                record.bound_curves(reached)
            priced.set()
            if not record.control.expired():
                ascent.sharpen()
                record.bound_curves(ascent.bound)
            refine_boxes(record, couplings, ascent.row_prices, spare_core.is_set)
        finally:
            priced.set()
            boxes_over.set()

    def on_highs() -> None:
        search = _SharedSearch(record)
        if not boxes_over.is_set():
            search.control = record.control.part(_HIGHS_TRIAL_SHARE)
            record.take(search.run())
            if search.bound < record.bound:
                spare_core.set()
                boxes_over.wait()
            search.control = record.control
        record.take(search.run())

    def schedules() -> None:
        priced.wait()
        primal = Primal(record, ascent.energy_prices, ascent.row_prices)
        if alone.complete:
            primal.adopt(alone.outputs)
        primal.run()

    def lane(search: Callable[[], None]) -> None:
        try:
            search()
            needed = _HIGHS_SECONDS_A_VARIABLE * len(record.problem.variables)
            if record.control.remaining() > needed and highs_turn.acquire(blocking=False):
                on_highs()
        except BaseException:
            record.control.stop()
            raise

    with ThreadPoolExecutor(1, THREAD_NAME) as pool:
        bounding = pool.submit(lane, bound)
        lane(schedules)
        bounding.result()


def refine_boxes(
    record: Record, couplings: Couplings, prices: np.ndarray, spare_core: Callable[[], bool] = bool
) -> None:
    """Raise the bound by paths through boxes, with the couplings at these prices."""
    schedule, clock = record.schedule, record.control
    units = np.count_nonzero((schedule.upper > schedule.lower).any(axis=0))
    hours = len(schedule.lower) - schedule.spare
    if units > _MOST_UNITS_FOR_BOXES or hours > _MOST_HOURS_FOR_BOXES or clock.expired():
        return
    # The boxes themselves price the rows within an hour.
    period, shared = row_periods(schedule), prices.copy()
    shared[np.flatnonzero((period >= 0) & (period < hours))] = 0.0
    priced, worth = couplings.priced(shared), limits_worth(shared, couplings.low, couplings.high)
    # No ramp holds the further variables, so at their prices they need no boxes.
    further = solve_periods(some_periods(priced, hours, len(schedule.lower)), 0.0, clock.part())
    worth += further.bound
    paths = BoxPaths(priced, typical_sizes(some_periods(priced, 0, hours))[0], clock, prices)
    polishing = Ration(clock, _POLISH_SHARE)
    past = deque([-math.inf], maxlen=_STALL_ROUNDS)
    while further.complete and not (paths.exhausted or clock.expired()):
        cutoff = record.cutoff() - record.problem.offset - worth
        with ThreadPoolExecutor(2, THREAD_NAME) as pool:
            paths.refine(cutoff, clock, pool.map if spare_core() else map)
        record.bound_curves(paths.bound + worth)
        # A price cannot stand for a row exactly, so with one the bound may level off.
        if prices.any() and paths.bound - past[0] < _STALL_GAIN * (cutoff - paths.bound):
            return
        past.append(paths.bound)
        if paths.cheapest is not None and not clock.expired():
            polishing.spend_on(record.offer_polished, np.vstack([paths.cheapest, further.outputs]))


class _SharedSearch(Search):
    """HiGHS, which between its steps trades points with the record."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._seen: np.ndarray | None = None
        super().__init__(record.problem, record.control)

    def finished(self) -> bool:
        if self.objective < self._record.objective:
            self._record.keep(self.x)
        if self._record.x is not self._seen:
            self._seen = self._record.x
            self.offer(self._seen)
        return super().finished()
