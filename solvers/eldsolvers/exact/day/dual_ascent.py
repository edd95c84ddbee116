"""A bound for any number of units: price each hour's balance, and let each unit plan its own day.

Every set of prices gives a bound. They are raised by Adam (Kingma & Ba 2015) on coarse ladders, and
the best are then valued on fine ones.
"""

import math
from collections.abc import Iterator

import numpy as np

from eldsolvers.exact.bnb.relaxation import band_of
from eldsolvers.exact.day.discretisation import Ladders, cheapest_paths, kinds_of, ladders_of
from eldsolvers.method.control import Control
from eldsolvers.problem.curves.extremes import mean_slopes
from eldsolvers.problem.schedule.couplings import Couplings, limits_worth, moved, shortfalls
from eldsolvers.problem.schedule.layout import Schedule

# The prices of side rows settle more slowly than those of energy, and the boxes rest on them.
_STEPS, _STEPS_A_ROW, _MOST_STEPS = 300, 150, 4000
_COARSE_RUNGS, _FINE_RUNGS = 300, 8000
# A long horizon climbs on fewer rungs and in fewer steps, to visit about so many rungs in all.
_VISITS, _FEWEST_RUNGS, _FEWEST_STEPS = 1e9, 100, 100
_MOST_VALUES = 10_000_000
_FIRST_STEP, _LAST_STEP = 0.1, 1e-4  # as shares of the price
_MOMENTUM, _MEMORY = 0.7, 0.95
_REFERENCE_PULL = 0.05


class Ascent:
    """`bound` is on the sum of the schedule's curves. `row_prices` are those of the couplings."""

    def __init__(self, schedule: Schedule, couplings: Couplings) -> None:
        self._schedule, self._couplings = schedule, couplings
        self._periods = len(schedule.lower)
        self._kind, self._examples = kinds_of(schedule)
        self._low = np.append(schedule.demand_low, couplings.low)
        self._high = np.append(schedule.demand_high, couplings.high)
        bands = [band_of(schedule.weight[0], loss, 0, 0) for loss in schedule.loss]
        shifts = np.array([*((band.lift, band.drop) for band in bands), (0.0, 0.0)])
        self._lift, self._drop = shifts[schedule.loss_index].T
        self._prices = np.append(_merit_order_prices(schedule), np.zeros(len(couplings.low)))
        self._reference = (schedule.lower + schedule.upper) / 2
        self.bound = -math.inf

    @property
    def energy_prices(self) -> np.ndarray:
        """The prices of the balances that gave the bound."""
        return self._prices[: self._periods]

    @property
    def row_prices(self) -> np.ndarray:
        """The prices of the couplings that gave the bound."""
        return self._prices[self._periods :]

    def climb(self, control: Control) -> Iterator[float]:
        """Yield the bound as it rises. Steps shrink with the time too, so a short climb settles."""
        visits = _VISITS / self._reference.size
        rungs = int(min(max(visits / _FEWEST_STEPS, _FEWEST_RUNGS), _COARSE_RUNGS))
        ladders, hint = self._ladders(rungs), ("prices", self._reference.shape, len(self._prices))
        if (last := control.starts.get(hint)) is not None:
            self._resume(ladders, *last)
        prices, reference = self._prices, self._reference
        typical = float(np.abs(prices[: self._periods]).mean()) or 1.0
        mean, square = np.zeros((2, len(prices)))
        seconds = control.remaining()
        count = min(max(_STEPS, _STEPS_A_ROW * len(self.row_prices)), _MOST_STEPS)
        count = min(count, max(int(visits / rungs), _FEWEST_STEPS))
        for step in range(1, count + 1):
            outputs = self._value(ladders, prices, reference)
            control.starts[hint] = self._prices, self._reference
            yield self.bound
            if control.expired():
                return
            supplied = ((self._schedule.weight - self._pull(outputs)) * outputs).sum(axis=1)
            activities = np.append(supplied, self._couplings.activities(outputs))
            slope = shortfalls(prices, activities, self._low, self._high)
            mean += (1 - _MOMENTUM) * (slope - mean)
            square += (1 - _MEMORY) * (slope**2 - square)
            direction = mean / (np.sqrt(square / (1 - _MEMORY**step)) + 1e-12)
            done = max(step / count, 1 - control.remaining() / seconds)
            length = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** done
            steps = length * np.maximum(np.abs(prices), typical) * direction
            prices = moved(prices, steps, self._low, self._high)
            reference = reference + max(_REFERENCE_PULL, 1 / step) * (outputs - reference)

    def sharpen(self) -> None:
        """Value the best prices on fine ladders."""
        self._value(self._ladders(_FINE_RUNGS), self._prices, self._reference)

    def _resume(
        self, ladders: tuple[Ladders, list[np.ndarray]], prices: np.ndarray, reference: np.ndarray
    ) -> None:
        """Take an earlier climb's prices, if they give a better bound than the merit order's."""
        self._value(ladders, self._prices, self._reference)
        allowed = moved(np.zeros(len(prices)), prices, self._low, self._high)
        self._value(ladders, allowed, reference.clip(self._schedule.lower, self._schedule.upper))

    def _ladders(self, rungs: int) -> tuple[Ladders, list[np.ndarray]]:
        """Return the ladders of the objective, and each cap's values on the same rungs."""
        caps = map(self._couplings.cap_curves, range(len(self._couplings.cap_numbers)))
        curves = [each.select(self._examples) for each in (self._schedule.curves, *caps)]
        rows = len(self._examples) * len(curves) + self._periods
        rungs = max(min(rungs, _MOST_VALUES // rows), 1)
        own, *others = (ladders_of(self._schedule, self._kind, each, rungs) for each in curves)
        return own, [np.where(np.isinf(other.values), 0.0, other.values) for other in others]

    def _value(
        self, ladders: tuple[Ladders, list[np.ndarray]], prices: np.ndarray, reference: np.ndarray
    ) -> np.ndarray:
        """Return the outputs that answer the prices, and keep the prices if their bound is best."""
        energy, rows = np.split(prices, [self._periods])
        own, caps = ladders
        for weight, values in zip(self._couplings.cap_weights(rows), caps, strict=True):
            own = own._replace(values=own.values + weight * values)
        loss, slopes = self._loss_planes(energy, reference)
        paid = energy[:, None] * (self._schedule.weight - slopes)
        paid += self._couplings.side_prices(rows).reshape(paid.shape)
        least, outputs = cheapest_paths(own, paid)
        bound = least + energy @ loss + limits_worth(prices, self._low, self._high)
        if bound > self.bound:
            self.bound, self._prices, self._reference = float(bound), prices, reference
        return outputs

    def _loss_planes(
        self, energy: np.ndarray, reference: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return planes under each hour's loss where its price is positive, and else above it.

        Past its tangent the loss has dᵀBd, with d = p − reference. That lies between −lift·|d|² and
        drop·|d|², and each square lies under its chord.
        """
        lower, upper, pull = self._schedule.lower, self._schedule.upper, self._pull(reference)
        shift = np.where(energy >= 0, -self._lift, self._drop)[:, None]
        heights = shift * (reference**2 - lower * upper) - pull * reference
        return heights.sum(axis=1), 2 * pull + shift * (lower + upper - 2 * reference)

    def _pull(self, outputs: np.ndarray) -> np.ndarray:
        """Return B·p for each hour."""
        pull = np.zeros_like(outputs)
        for k, loss in enumerate(self._schedule.loss):
            hours = self._schedule.loss_index == k
            pull[hours] = outputs[hours] @ loss
        return pull


def _merit_order_prices(schedule: Schedule) -> np.ndarray:
    """Return the mean slope of the unit that is marginal when the cheapest are filled first."""
    curves, lower, upper = schedule.curves, schedule.lower, schedule.upper
    first = curves.start[:-1].reshape(lower.shape)
    slopes = mean_slopes(curves.at(first), lower, upper) / schedule.weight
    order = np.argsort(slopes, axis=1)
    filled = np.take_along_axis(schedule.weight * (upper - lower), order, axis=1).cumsum(axis=1)
    demand = np.where(np.isfinite(schedule.demand_low), schedule.demand_low, schedule.demand_high)
    needed = demand - (schedule.weight * lower).sum(axis=1)
    rank = np.minimum((filled < needed[:, None]).sum(axis=1), lower.shape[1] - 1)
    prices = np.sort(slopes, axis=1)[np.arange(len(rank)), rank]
    return moved(np.zeros(len(rank)), prices, schedule.demand_low, schedule.demand_high)
