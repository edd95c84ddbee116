"""Solve each period of a schedule alone. That relaxes the ramps, the side rows and the caps."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eldsolvers.exact.bnb.one_period import MEMORY_BYTES, PeriodSearch
from eldsolvers.method.control import SECONDS_FOR_A_FIRST_POINT, Control
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.schedule.layout import Schedule

# A relaxation bounds nothing until it has seen every period. It may take this long over that.
_FIRST_PASS_SHARE = 0.3
_SECONDS_TO_JUDGE_PACE = 0.5


class Alone(NamedTuple):
    """Each period's best dispatch, which is NaN where none was found, its cost and its bound."""

    outputs: np.ndarray
    objectives: np.ndarray
    bounds: np.ndarray

    @property
    def bound(self) -> float:
        return math.inf if math.inf in self.bounds else math.fsum(self.bounds)

    @property
    def complete(self) -> bool:
        return bool(np.isfinite(self.objectives).all())


def period_curves(schedule: Schedule, t: int) -> Curves:
    """Return the curves of one period's units."""
    (periods, units), curves = schedule.lower.shape, schedule.curves
    return curves if periods == 1 else curves.select(np.arange(t * units, (t + 1) * units))


def period_loss(schedule: Schedule, t: int) -> np.ndarray | None:
    """Return one period's loss matrix, if it has one."""
    return None if schedule.loss_index[t] < 0 else schedule.loss[schedule.loss_index[t]]


def is_separate(schedule: Schedule) -> bool:
    """Return whether the balances are the only rows."""
    ramps = np.isfinite(schedule.ramp_up) | np.isfinite(schedule.ramp_down)
    return not (ramps.any() or len(schedule.side_row) or len(schedule.cap_row))


def solve_periods(
    schedule: Schedule,
    offset: float,
    control: Control,
    worthwhile: Callable[[Alone], bool] | None = None,
) -> Alone:
    """Search the periods in turn, for as long as what they have so far is `worthwhile`."""
    exact = is_separate(schedule)
    periods = len(schedule.lower)
    alone = Alone(
        np.full(schedule.lower.shape, math.nan),
        np.full(periods, math.inf),
        np.full(periods, -math.inf),
    )
    waiting: deque[tuple[int, PeriodSearch]] = deque()

    def advance(t: int, search: PeriodSearch, clock: Control) -> None:
        search.advance(clock, offset / periods)
        alone.objectives[t], alone.bounds[t] = search.objective, search.bound
        alone.outputs[t] = search.dispatch
        # The totals are infinite until the last period has had a turn, and slow to add up.
        if alone.bounds[-1] > -math.inf:
            objective = alone.objectives.sum() if exact else math.inf
            control.report(objective + offset, alone.bound + offset)
        if not search.finished:
            waiting.append((t, search))

    share = 1.0 if exact else _FIRST_PASS_SHARE
    allowed = max(share * control.remaining(), SECONDS_FOR_A_FIRST_POINT)
    started = control.elapsed()
    for t in range(periods):
        spent = control.elapsed() - started
        needed = spent if exact else spent * periods / max(t, 1)
        if t and spent > _SECONDS_TO_JUDGE_PACE and (needed > allowed or control.interrupted):
            return alone
        band = schedule.demand_low[t], schedule.demand_high[t]
        curves, loss = period_curves(schedule, t), period_loss(schedule, t)
        search = PeriodSearch(
            curves, schedule.weight[t], loss, *band, memory=MEMORY_BYTES / periods
        )
        advance(t, search, control)
        if alone.bounds[t] == math.inf:
            return alone
    while waiting and not control.expired() and alone.bound < math.inf:
        if worthwhile is not None and not worthwhile(alone):
            return alone
        advance(*waiting.popleft(), control)
    overtime = control.overtime(SECONDS_FOR_A_FIRST_POINT)
    while waiting and not overtime.expired() and alone.bound < math.inf:
        t, search = waiting.popleft()
        if math.isinf(search.objective):
            advance(t, search, overtime)
    return alone
