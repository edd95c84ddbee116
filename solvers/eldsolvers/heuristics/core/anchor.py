"""A last resort for the first feasible point, where repairing random points finds none.

Zones at the edge of the demand make a subset-sum problem, and side rows can leave a mere sliver.
A MILP settles both. It never sees the objective, so it gives a heuristic no hint of the optimum.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from eldsolvers.heuristics.core.region import Region
from eldsolvers.lp.program import Columns, Program
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import Rows, piece_owners
from eldsolvers.problem.schedule import Schedule

# Rows with their limits. The four groups of columns are the outputs, the pieces taken, the
# distances moved, and each balance's miss either way.
Block = tuple[list[Any], np.ndarray, np.ndarray]

_ROUNDS = 60
_SECONDS_A_ROUND = 10.0
# Missing a linearised row by 1 counts as much as moving the outputs by this many MW.
_MISS_WEIGHT = 1e4


def linearised_points(schedule: Schedule, region: Region, control: Control) -> Iterator[np.ndarray]:
    """Yield points, each the nearest to the last that meets the constraints linearised there."""
    x = (schedule.lower + schedule.upper).ravel() / 2
    kept = _exact_rows(schedule)
    for _ in range(_ROUNDS):
        kept.append(_cap_tangents(schedule, x))
        rows = [*kept, _balance_tangents(region, x), *_distances(x)]
        counts = [len(x), len(schedule.curves.low), len(x), 2 * len(region.periods)]
        # The tangent of a loss can rule out every point, so a miss is allowed if none can hit.
        found = _solve(rows, counts, 0.0, control)
        if found is None and len(region.loss):
            found = _solve(rows, counts, math.inf, control)
        if found is None or np.allclose(found, x, rtol=0, atol=1e-9):
            return
        x = found
        yield x


def _solve(
    rows: list[Block], counts: list[int], most_miss: float, control: Control
) -> np.ndarray | None:
    blocks, lower, upper = zip(*rows, strict=True)
    matrix = sparse.bmat(blocks, format="csr")
    entries = matrix.indptr, matrix.indices, matrix.data.astype(float)
    figures = [0, 0, 1, _MISS_WEIGHT], [-math.inf, 0, 0, 0], [math.inf, 1, math.inf, most_miss]
    program = Program(
        Columns(*np.repeat(figures, counts, axis=1)),
        Rows(*entries, np.concatenate(lower), np.concatenate(upper)),
        np.repeat([False, True, False, False], counts),
        stock=True,
        proving=False,
    )
    program.set_gap(1e-6, 0.1)
    points = program.solve(control.part(most=_SECONDS_A_ROUND)).points
    return points[0][: counts[0]] if points else None


def _distances(x: np.ndarray) -> list[Block]:
    same, far = sparse.identity(len(x)), np.full(len(x), math.inf)
    return [([same, None, same, None], x, far), ([same, None, -same, None], -far, x)]


def _exact_rows(schedule: Schedule) -> list[Block]:
    """Return the pieces, the ramps and the linear side rows."""
    curves, side, size = schedule.curves, schedule.side, schedule.column.size
    place = piece_owners(curves), np.arange(len(curves.low))
    taken, lows, highs = (
        sparse.coo_array((values, place))
        for values in (np.ones(len(curves.low)), curves.low, curves.high)
    )
    same, zeros, far = sparse.identity(size), np.zeros(size), np.full(size, math.inf)
    rise = same - sparse.eye(size, k=-schedule.column.shape[1])
    linear = sparse.csr_array((side.value, side.column, side.start), (len(side.lower), size))
    return [
        ([None, taken, None, None], zeros + 1, zeros + 1),
        ([same, -lows, None, None], zeros, far),
        ([same, -highs, None, None], -far, zeros),
        ([rise, None, None, None], -schedule.ramp_down.ravel(), schedule.ramp_up.ravel()),
        ([linear, None, None, None], side.lower, side.upper),
    ]


def _balance_tangents(region: Region, x: np.ndarray) -> Block:
    periods, outputs = region.periods, x.reshape(-1, region.units)
    pull = np.zeros_like(outputs)
    for t in np.flatnonzero(periods["loss"] >= 0):
        pull[t] = region.loss[periods["loss"][t]] @ outputs[t]
    shift = periods["offset"] - (pull * outputs).sum(axis=1)
    slopes = sparse.block_diag((region.weight.reshape(outputs.shape) - 2 * pull)[:, None])
    miss = sparse.identity(len(periods))
    blocks = [slopes, None, None, sparse.hstack([miss, -miss])]
    return blocks, periods["demand_low"] + shift, periods["demand_high"] + shift


def _cap_tangents(schedule: Schedule, x: np.ndarray) -> Block:
    caps = schedule.caps
    growth = caps.exp_amp * np.exp(caps.exp_rate * x)
    value = ((caps.lin + caps.square * x) * x + growth).sum(axis=1)
    slope = caps.lin + 2 * caps.square * x + caps.exp_rate * growth
    blocks = [sparse.csr_array(slope), None, None, None]
    return blocks, np.full(len(value), -math.inf), caps.upper - value + slope @ x
