"""Solve a long horizon in rolling windows, by relax-and-fix and then fix-and-optimise.

The whole horizon is first solved without integers. Each window then ends on that solution, which
leaves the next a way forward. The bound never rests on a window's optimum with others held.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from eldmodel.checks import numbers_in
from eldmodel.errors import DataError, UnsupportedModelError
from eldsolvers.exact.duals import row_duals
from eldsolvers.exact.highs import takes_whole
from eldsolvers.exact.highs.perspective import is_mixed_convex
from eldsolvers.lp.duality import priced
from eldsolvers.method.control import SECONDS_FOR_A_FIRST_POINT, SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Option, Outcome, Solve, whole
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.parts import relaxed
from eldsolvers.problem.presolve.ranges import within
from eldsolvers.problem.schedule.horizon import Horizon

# The periods of a window, and any to look ahead. With neither, the size of the problem decides.
Window = tuple[int, ...]

_USUAL = 24
# Windows are chosen from so many periods and integers. Up to the most, the whole is tried after.
_LONG, _MANY_INTEGERS, _MOST_INTEGERS = 96, 500, 20_000
_PERIODS_FOR_A_MINUTE = 2_400
_FIRST_GAP, _GAPS = 1e-2, (3e-3, 3e-4, 3e-5, 0.0)
# This halves the time of a first pass that would take over half of what the user's limit leaves.
_HURRIED_GAP = 0.2
_WHOLE = 1e-6


def _window(value: object) -> Window:
    with suppress(DataError, ValueError):
        periods, *ahead = numbers_in(value, "window", "H[:AHEAD]")
        return whole(1)(periods), *map(whole(), ahead)
    raise ValueError("must be H or H:AHEAD, in whole periods")


WINDOW = Option(None, _window, "H[:AHEAD]: solve H periods at a time, looking AHEAD further")


def in_windows(problem: Problem, control: Control, solve: Solve, window: Window | None) -> Outcome:
    """Solve in windows if they are asked for, or the horizon is too hard. None forbids them."""
    hard = len(problem.balances) >= _LONG and problem.integer.sum() >= _MANY_INTEGERS
    if window is None or not (window or hard):
        return solve(problem, control)
    horizon = Horizon(problem)
    if horizon.count <= (window[0] if window else _LONG - 1):
        return solve(problem, control)
    control.limit_by_default(
        SECONDS_FOR_MANY_PERIODS * max(horizon.count / _PERIODS_FOR_A_MINUTE, 1)
    )
    return _Rolling(horizon, control, solve, window).run()


class _Rolling(Incumbent):
    def __init__(self, horizon: Horizon, control: Control, solve: Solve, window: Window) -> None:
        super().__init__(horizon.problem, control)
        self.horizon, self.solve, self.length = horizon, solve, window[0] if window else _USUAL
        self.ahead = window[1] if len(window) > 1 else math.ceil(self.length / 2)
        self.tries_whole = not window and self.problem.integer.sum() <= _MOST_INTEGERS
        self.failing: tuple[int, int] | None = None

    def run(self) -> Outcome:
        problem, control, began = self.problem, self.control, self.control.elapsed()
        guide = self.solve(relaxed(problem), control.part(0.5))
        self.take(Outcome(bound=guide.bound))
        self.offer(guide.x)
        if self.proved() and not (guide.x is not None and problem.integer.any()):
            return guide
        seconds = max(control.elapsed() - began, SECONDS_FOR_A_FIRST_POINT)
        control.kept_back += (for_the_last_solve := (control.elapsed() - began) / 4)
        if rolled := not (self.proved() or control.interrupted):
            self._roll(np.full(len(problem.integer), np.nan) if guide.x is None else guide.x.copy())
        if self.x is not None:
            self._improve(0, control.part(0.15 if self.tries_whole else 0.45))
            self._price_the_links(guide, control.part(0.25 if self.tries_whole else 0.8))
            for turn in range(1, 0 if self.tries_whole else len(_GAPS)):
                self._improve(turn, control.part())
        control.step = None
        if (self.tries_whole or self.x is None) and not self.finished():
            self.take(self.solve(replace(problem, start=self.x), control))
        if self.x is None:
            return Outcome(bound=self.bound, failing=self.failing)
        control.release(for_the_last_solve / (control.kept_back or 1.0))
        note = f"Solved in windows of {self.length} period{'s' * (self.length > 1)}, "
        note += f"looking {self.ahead} ahead. The bound holds for the whole horizon."
        return replace(self._polished(self.x, seconds), bound=self.bound, message=note * rolled)

    def _windows(self, task: str, length: int, shift: int = 0) -> Iterator[tuple[int, int, float]]:
        """Yield each window's first period, its end, and its share of the time then left."""
        firsts = range(-shift, self.horizon.count, length)
        for done, first in enumerate(firsts):
            self.control.step = done, len(firsts), task
            yield max(first, 0), first + length, 1 / (len(firsts) - done)

    def _solved(self, part: Problem, clock: Control, gap: float) -> Outcome:
        """Without the rows that leave it, a part may be unbounded."""
        clock.restart(max(gap, self.control.gap / 10), self.control.abs_gap)
        with suppress(UnsupportedModelError):
            return self.solve(part, clock)
        return Outcome()

    def _roll(self, x: np.ndarray) -> None:
        """Make `x` whole, window by window. Once begun, this goes on into overtime."""
        horizon, control, grace = self.horizon, self.control, None
        began = control.elapsed()
        # A MILP soon reaches this gap, but a harder window would use whatever time it is given.
        patience = 8 if takes_whole(self.problem) or is_mixed_convex(self.problem) else 0.5
        for first, end, share in self._windows("rolling", self.length):
            reach, tries, spent = 0, 0, control.elapsed() - began
            is_behind = first and spent / first * (horizon.count - first) > control.spare(0.0) / 2
            while True:
                if control.expired() and (grace is None or grace.interrupted):
                    # Ctrl-C leaves it as long as a time limit of 0 would.
                    late = Control(0) if control.interrupted else control
                    grace = late.overtime(SECONDS_FOR_MANY_PERIODS)
                span = max(first - reach, 0), end + self.ahead + reach
                columns, part = horizon.part(*span, x)
                part = replace(part, integer=part.integer & (horizon.period[columns] < end))
                # What the relaxation has decided is at first taken as it is, which is far quicker.
                part = part if tries else _held(part, x[columns])
                clock = (grace or control).part(min(patience * share * 2**tries, 1))
                found = self._solved(part, clock, _HURRIED_GAP if is_behind else _FIRST_GAP)
                if found.x is not None:
                    x[columns] = found.x
                    break
                if tries and found.bound == math.inf:
                    # Only the part with nothing held around it can show that there is no schedule.
                    alone = horizon.part(*span)[1]
                    alone = replace(alone, curves=alone.curves.costless())
                    if self._solved(alone, control.part(0.5), _FIRST_GAP).bound == math.inf:
                        self.bound, self.failing = math.inf, (span[0], min(span[1], horizon.count))
                        return
                    reach = 2 * reach or self.length
                tries += 1
                is_late = grace and grace.expired() and not grace.interrupted
                if is_late or 2**tries > 16 * horizon.count:
                    return
        self.offer(x)

    def _improve(self, turn: int, clock: Control) -> None:
        """Solve each window again with the rest held, across the edges of the turn before."""
        assert self.x is not None
        x, length = self.x.copy(), self.length + self.ahead
        for first, end, share in self._windows("improving", length, (turn + 1) % 2 * length // 2):
            if clock.expired() or self.proved():
                break
            columns, part = self.horizon.part(first, end, x)
            found = self._solved(replace(part, start=x[columns]), clock.part(share), _GAPS[turn]).x
            if found is not None and part.objective(found) < part.objective(x[columns]):
                x[columns] = found
        self.offer(x)

    def _price_the_links(self, guide: Outcome, clock: Control) -> None:
        """Bound by Lagrangian relaxation: the rows between windows are paid for, and not imposed.

        That holds at any prices. At the relaxation's it is no weaker, and the integers add to it.
        """
        problem, horizon, duals, length = self.problem, self.horizon, guide.duals, self.length
        if guide.x is None or self.x is None or self.finished():
            return
        if duals is None and (duals := row_duals(relaxed(problem), guide.x, clock)) is None:
            return
        links = duals * (horizon.first // length < horizon.last // length)
        prices = priced(problem.rows, links[: len(problem.rows.lower)], len(guide.x))
        bound = problem.offset + prices.worth
        gap = min((self.objective - self.bound) / max(abs(self.objective), 1) / 2, _FIRST_GAP)
        for first, end, share in self._windows("bounding", length):
            if self.control.expired():
                return
            columns, part = horizon.part(first, end)
            lin = part.curves.lin - prices.paid[columns][part.curves.owner]
            part = replace(part, curves=replace(part.curves, lin=lin), start=self.x[columns])
            least = self._solved(
                relaxed(part), self.control.part(min(8 * share, 1)), _GAPS[1]
            ).bound
            if not clock.expired():
                least = max(least, self._solved(part, clock.part(share), gap).bound)
            bound += least
        self.raise_bound(bound)

    def _polished(self, x: np.ndarray, seconds: float) -> Outcome:
        """Solve the whole horizon with the integers held, which also gives the prices."""
        if self.problem.integer.any():
            clock = self.control.overtime(seconds)
            found = self._solved(relaxed(_held(self.problem, x)), clock, 0.0)
            most = self.objective + self.control.tolerance(self.objective) / 1000
            if found.x is not None and self.problem.objective(found.x) <= most:
                return found
        return Outcome(x)


def _held(problem: Problem, x: np.ndarray) -> Problem:
    """Return the problem with each integer held that is whole in `x`."""
    held = problem.integer & (np.abs(x - np.round(x)) <= _WHOLE)
    return (
        within(problem, *(np.where(held, np.round(x), end) for end in (-np.inf, np.inf))) or problem
    )
