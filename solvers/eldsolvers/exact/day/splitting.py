"""Split the boxes of one hour, and bound each half by the price of energy."""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.exact.bnb.relaxation import (
    EDGE,
    HIGH,
    LOW,
    REFERENCE,
    Band,
    Work,
    load_box,
    narrow_box,
    relax,
    work_for,
)
from eldsolvers.problem.curves.arcs import Arcs

# `before` and `after` bound the hours on either side of a path through the box. The other fields
# are those of its relaxation.
FACTS = record("bound before after price direction split error", "unit")

_TANGENTS = 2


class Hour(NamedTuple):
    """An hour's costs and balance, and its own side `rows`, which have the factors `slopes`.

    `priced` has the costs with those rows at their prices, and no arc if they have none.
    """

    arcs: Arcs
    band: Band
    rows: np.ndarray
    slopes: np.ndarray
    priced: Arcs


class Cover(NamedTuple):
    """Boxes that hold every dispatch of one hour that a schedule below the cutoff can use.

    Each has the rows LOW and HIGH, and the point of its relaxation in REFERENCE.
    """

    boxes: np.ndarray
    facts: np.ndarray


def split_boxes(
    hour: Hour,
    cover: Cover,
    units: np.ndarray,
    splits: np.ndarray,
    cutoff: float,
    precision: float,
) -> Cover:
    """Split each box along its entry of `units`, unless that is -1. The halves take its place."""
    most = len(units) + np.count_nonzero(units >= 0)
    finer = Cover(np.empty((most, *cover.boxes.shape[1:])), np.empty(most, FACTS))
    work = work_for(cover.boxes.shape[2])
    count = _split(hour, work, cover, units, splits, cutoff, precision, finer)
    return Cover(finer.boxes[:count], finer.facts[:count])


@compiled(allocates=False)
def _split(
    hour: Hour,
    work: Work,
    cover: Cover,
    units: np.ndarray,
    splits: np.ndarray,
    cutoff: float,
    precision: float,
    finer: Cover,
) -> int:
    count = 0
    for k in range(len(units)):
        facts, unit = cover.facts[k], units[k]
        ceiling = cutoff - facts.before - facts.after
        if not facts.bound < ceiling:
            continue
        for half in range(1 if unit < 0 else 2):
            box = finer.boxes[count]
            for row in range(3):
                for i in range(box.shape[1]):
                    box[row, i] = cover.boxes[k, row, i]
            finer.facts[count] = facts
            if unit >= 0 and half:
                box[LOW, unit] = max(np.nextafter(splits[k], math.inf), box[LOW, unit])
            elif unit >= 0:
                box[HIGH, unit] = min(splits[k], box[HIGH, unit])
            if unit < 0 or _bound(hour, work, finer, count, ceiling, precision):
                count += 1
    return count


@compiled(allocates=False)
def _bound(hour: Hour, work: Work, cover: Cover, k: int, ceiling: float, precision: float) -> bool:
    """Bound and narrow box k. Return whether it may hold a dispatch that costs under `ceiling`.

    The hour's rows give a bound both with their prices and without. The first is weak where they
    are slack, and the second where they are broken, so each box takes the better.
    """
    box, facts, best = cover.boxes[k], cover.facts[k], -math.inf
    for turn in range(1 + (len(hour.priced.arc) > 0)):
        arcs = hour.priced if turn else hour.arcs
        if not (_fit_to_rows(hour, box) and load_box(arcs, work, box)):
            return False
        direction, price = facts.direction, facts.price
        found = relax(arcs.arc, hour.band, work, direction, price, ceiling, precision, _TANGENTS)
        if found.bound >= ceiling:
            return False
        narrow_box(arcs.arc, work, found, ceiling)
        for i in range(len(work.box)):
            box[LOW, i], box[HIGH, i] = work.box[i].low, work.box[i].high
            point = work.point[i] if found.bound > best else box[REFERENCE, i]
            box[REFERENCE, i] = min(max(point, box[LOW, i]), box[HIGH, i])
        if found.bound > best:
            best, facts.bound, facts.error = found.bound, max(facts.bound, found.bound), found.error
            facts.price, facts.direction = found.price, found.direction
            facts.unit, facts.split = found.unit, found.split
    return True


@compiled(allocates=False)
def _fit_to_rows(hour: Hour, box: np.ndarray) -> bool:
    """Cut off the outputs that break a row whatever the others are. Return False if all do."""
    for r in range(len(hour.rows)):
        slopes, above, below = hour.slopes[r], hour.rows[r].high + EDGE, EDGE - hour.rows[r].low
        for i, slope in enumerate(slopes):
            above -= min(slope * box[LOW, i], slope * box[HIGH, i])
            below += max(slope * box[LOW, i], slope * box[HIGH, i])
        if min(above, below) < 0.0:
            return False
        for i, slope in enumerate(slopes):
            if slope != 0.0:
                up, down = (above, below) if slope > 0.0 else (below, above)
                low, high = box[HIGH, i] - down / abs(slope), box[LOW, i] + up / abs(slope)
                box[LOW, i], box[HIGH, i] = max(box[LOW, i], low), min(box[HIGH, i], high)
    return True
