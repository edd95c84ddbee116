"""A bound for few units over many hours: the cheapest path through boxes.

Each hour's dispatches are covered by boxes, each with a bound. Every schedule runs through boxes
that the ramps can join, so the cheapest such path costs no more than it does. The boxes on cheap
paths are split, and those on no path below the best schedule are dropped.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from eldsolvers.exact.bnb.periods import period_curves, period_loss
from eldsolvers.exact.bnb.relaxation import HIGH, LOW, REFERENCE, band_of
from eldsolvers.exact.day.links import Step, cheapest_links
from eldsolvers.exact.day.splitting import FACTS, Cover, Hour, split_boxes
from eldsolvers.local.day.state import local_rows
from eldsolvers.method.control import Control
from eldsolvers.problem.curves.arcs import arcs_of
from eldsolvers.problem.schedule.couplings import limits_worth
from eldsolvers.problem.schedule.layout import Schedule

_MEMORY_BYTES = 500e6
_SPLIT_SHARE = 0.1
_FEWEST_SPLITS = 200
_NARROWEST = 1e-7
# A box makes this share of the move that would meet a ramp, and its neighbour the rest.
_OWN_SHARE = 0.45
# What a MW of broken ramp and a MW of width weigh against its own error, as shares of the slope.
_RAMP_WEIGHT, _WIDTH_WEIGHT = 0.3, 0.005


class BoxPaths:
    """Refines a bound on the sum of a schedule's curves, under its balances and ramps.

    `cheapest` has a point from each box of the cheapest path. It is near a good schedule.
    """

    def __init__(
        self,
        schedule: Schedule,
        slope: float,
        control: Control | None = None,
        prices: np.ndarray | None = None,
    ) -> None:
        """`slope` is about what a MW of broken ramp saves. `prices` are those of the side rows."""
        self._schedule, self._slope = schedule, slope
        self._hours = range(len(schedule.lower) - schedule.spare)
        self._data: list[Hour] = []
        self._covers: list[Cover] = []
        rows, slopes, ends = local_rows(schedule)
        prices = np.zeros(len(rows)) if prices is None else prices[rows["number"]]
        for t in self._hours:
            if control is not None and control.expired():
                break
            own = slice(ends[t], ends[t + 1])
            self._data.append(_hour(schedule, t, rows[own], slopes[own], prices[own]))
            self._covers.append(self._whole(t))
        self._neighbours = [[np.zeros(1, np.int64)] * 2 for _ in self._covers]
        self.bound = -math.inf
        self.cheapest: np.ndarray | None = None
        self.exhausted = len(self._covers) < len(self._hours)

    def refine(self, cutoff: float, control: Control, each: Callable[..., Iterator] = map) -> None:
        """Run one round, in search of schedules below `cutoff`. If cut short, it is the last.

        `each` may map on threads. A sweep then sees the other's old or new values, and both hold.
        """
        self.exhausted = True
        bounds = list(each(lambda way: self._sweep(way, cutoff, control), (1, -1)))
        self.bound = max(self.bound, *bounds)
        if control.expired():
            return
        held = sum(cover.boxes.nbytes + cover.facts.nbytes for cover in self._covers)
        if self.bound >= cutoff or held > _MEMORY_BYTES:
            return
        self.cheapest = self._cheapest_path()
        through = np.concatenate([_through(cover) for cover in self._covers])
        through = through[through < cutoff]
        rank = max(int(_SPLIT_SHARE * len(through)), _FEWEST_SPLITS * len(self._hours))
        level = np.partition(through, rank)[rank] if rank < len(through) else cutoff
        plans = [self._plan(t, level) for t in self._hours if not control.expired()]
        precision = 1e-3 * min(cutoff - self.bound, 1e-2 * abs(self.bound)) / len(self._hours)

        def split(t: int) -> Cover:
            if control.expired():
                return self._covers[t]
            return split_boxes(self._data[t], self._covers[t], *plans[t], cutoff, precision)

        self._covers = list(each(split, self._hours))
        self.exhausted = control.expired() or all((units < 0).all() for units, _ in plans)

    def _whole(self, t: int) -> Cover:
        lower, upper = self._schedule.lower[t], self._schedule.upper[t]
        facts = np.zeros(1, FACTS)
        facts["bound"], facts["direction"] = -math.inf, 1.0
        cover = Cover(np.array([[lower, upper, (lower + upper) / 2]]), facts)
        # A split at the upper limit leaves the whole box, and has it bounded.
        hour = self._data[t], cover
        whole = split_boxes(*hour, np.zeros(1, np.int64), upper[:1].copy(), math.inf, 1e-6)
        whole.facts["before"] = whole.facts["after"] = -math.inf
        return whole

    def _sweep(self, way: int, cutoff: float, control: Control) -> float:
        """Find each box's cheapest way in from one end of the day. Return the bound."""
        near, far = ("before", "after")[::way]
        hours = self._hours[::way]
        self._covers[hours[0]].facts[near] = 0.0
        for t in hours[1:]:
            if control.expired():
                return -math.inf
            source, target = self._covers[t - way], self._covers[t]
            limits = self._schedule.lower[t - way], self._schedule.upper[t - way]
            step = Step(*self._ramps_into(t, way), *limits)
            values = source.facts[near] + source.facts["bound"]
            ceilings = np.full(len(target.facts), math.inf)
            if math.isfinite(cutoff):
                ceilings = cutoff - target.facts["bound"] - target.facts[far]
            between = target.facts[near], ceilings
            least, links = cheapest_links(source.boxes, values, target.boxes, step, *between)
            target.facts[near] = least
            self._neighbours[t][int(way < 0)] = links
        last = self._covers[hours[-1]].facts
        return float((last[near] + last["bound"]).min(initial=cutoff))

    def _ramps_into(self, t: int, way: int) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each unit may rise and fall from hour t − way to hour t."""
        if way > 0:
            return self._schedule.ramp_up[t], self._schedule.ramp_down[t]
        return self._schedule.ramp_down[t + 1], self._schedule.ramp_up[t + 1]

    def _cheapest_path(self) -> np.ndarray:
        path = [int(_through(self._covers[0]).argmin())]
        for _, following in self._neighbours[:-1]:
            path.append(following[path[-1]])
        return np.array([self._covers[t].boxes[box, REFERENCE] for t, box in enumerate(path)])

    def _plan(self, t: int, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Split each box up to `level` where its cheapest path is most at fault."""
        cover = self._covers[t]
        units, splits = np.full(len(cover.facts), -1), np.zeros(len(cover.facts))
        chosen = np.flatnonzero(_through(cover) <= level)
        boxes, facts = cover.boxes[chosen], cover.facts[chosen]
        point = boxes[:, REFERENCE]
        move = self._moves_to_meet_ramps(t, chosen, point)
        move = np.clip(point + move, boxes[:, LOW], boxes[:, HIGH]) - point
        width = boxes[:, HIGH] - boxes[:, LOW]
        rows, unit = np.arange(len(chosen)), (np.abs(move)).argmax(axis=1)
        split = (point + _OWN_SHARE * move)[rows, unit]
        saving = _RAMP_WEIGHT * self._slope * np.abs(move[rows, unit])
        own = (facts["error"] > saving) & (facts["unit"] >= 0)
        unit, split = np.where(own, facts["unit"], unit), np.where(own, facts["split"], split)
        widest = width.argmax(axis=1)
        inside = (boxes[rows, LOW, unit] <= split) & (split < boxes[rows, HIGH, unit])
        slight = _WIDTH_WEIGHT * self._slope * width[rows, widest]
        blind = ~inside | (np.maximum(facts["error"], saving) <= slight)
        middle = (boxes[rows, LOW, widest] + boxes[rows, HIGH, widest]) / 2
        unit, split = np.where(blind, widest, unit), np.where(blind, middle, split)
        units[chosen], splits[chosen] = np.where(width[rows, widest] > _NARROWEST, unit, -1), split
        return units, splits

    def _moves_to_meet_ramps(self, t: int, chosen: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Return the larger of the moves that would join each point to its two neighbours."""
        move = np.zeros_like(point)
        for side, way in enumerate((1, -1)):
            if t - way not in self._hours:
                continue
            rise, fall = self._ramps_into(t, way)
            other = self._covers[t - way].boxes[self._neighbours[t][side][chosen], REFERENCE]
            needed = np.clip(point, other - fall, other + rise) - point
            move = np.where(np.abs(needed) > np.abs(move), needed, move)
        return move


def _hour(
    schedule: Schedule, t: int, rows: np.ndarray, slopes: np.ndarray, prices: np.ndarray
) -> Hour:
    curves, limits = period_curves(schedule, t), (schedule.demand_low[t], schedule.demand_high[t])
    band = band_of(schedule.weight[t], period_loss(schedule, t), *limits)
    const = curves.const + limits_worth(prices, rows["low"], rows["high"]) * (curves.owner == 0)
    priced = replace(curves, const=const, lin=curves.lin - (prices @ slopes)[curves.owner])
    arcs = arcs_of(curves)
    return Hour(
        arcs,
        band,
        rows,
        slopes,
        arcs_of(priced) if prices.any() else arcs._replace(arc=arcs.arc[:0]),
    )


def _through(cover: Cover) -> np.ndarray:
    return cover.facts["before"] + cover.facts["bound"] + cover.facts["after"]
