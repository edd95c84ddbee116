"""A last resort for the first feasible point, where repairing random points finds none.

Zones at the edge of the demand make a subset-sum problem, and side rows can leave a mere sliver.
A MILP settles both. It never sees the objective, so it gives a heuristic no hint of the optimum.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eldsolvers.control import Control
from eldsolvers.heuristics.repair import Constraints
from eldsolvers.problem import piece_owners
from eldsolvers.schedule import Schedule

_ROUNDS = 60
_SECONDS_A_ROUND = 10.0
# Missing a linearised row by 1 counts as much as moving the outputs by this many MW.
_MISS_WEIGHT = 1e4


def linearised_points(
    schedule: Schedule, constraints: Constraints, control: Control
) -> Iterator[np.ndarray]:
    """Yield points, each the nearest to the last that meets the constraints linearised there."""
    from scipy import sparse
    from scipy.optimize import Bounds, milp

    x = (schedule.lower + schedule.upper).ravel() / 2
    size, pieces, same = len(x), len(schedule.curves.low), sparse.identity(len(x))
    cuts: list[tuple[Any, Any, Any]] = []
    for _ in range(_ROUNDS):
        if control.expired():
            return
        cuts.append(_cap_tangents(schedule, x))
        balance, low, high = _balance_tangents(schedule, constraints, x)
        miss = sparse.identity(len(low))
        # The columns: outputs, pieces taken, distances moved, and each balance's miss either way.
        rows = [
            *_exact_rows(schedule),
            *(([matrix, None, None, None], *limits) for matrix, *limits in cuts),
            ([balance, None, None, sparse.hstack([miss, -miss])], low, high),
            ([same, None, same, None], x, np.full(size, math.inf)),
            ([same, None, -same, None], np.full(size, -math.inf), x),
        ]
        blocks, lower, upper = zip(*rows, strict=True)
        counts = [size, pieces, size, 2 * len(low)]
        found = milp(
            np.repeat([0, 0, 1, _MISS_WEIGHT], counts),
            integrality=np.repeat([0, 1, 0, 0], counts),
            bounds=Bounds(np.repeat([-math.inf, 0, 0, 0], counts), math.inf),
            constraints=(sparse.bmat(blocks), np.concatenate(lower), np.concatenate(upper)),
            options={"time_limit": min(control.remaining(), _SECONDS_A_ROUND), "mip_rel_gap": 0.1},
        )
        if found.x is None or np.array_equal(found.x[:size], x):
            return
        x = found.x[:size]
        yield x


def _exact_rows(schedule: Schedule) -> list[tuple[list[Any], np.ndarray, np.ndarray]]:
    """Return the pieces, the ramps and the linear side rows."""
    from scipy import sparse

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


def _balance_tangents(
    schedule: Schedule, constraints: Constraints, x: np.ndarray
) -> tuple[Any, np.ndarray, np.ndarray]:
    from scipy import sparse

    region, outputs = constraints.region, x.reshape(schedule.column.shape)
    pull = np.zeros_like(outputs)
    for t in np.flatnonzero(region.periods["loss"] >= 0):
        pull[t] = region.loss[region.periods["loss"][t]] @ outputs[t]
    shift = region.periods["offset"] - (pull * outputs).sum(axis=1)
    slopes = region.weight.reshape(outputs.shape) - 2 * pull
    matrix = sparse.block_diag(slopes[:, None])
    return matrix, region.periods["demand_low"] + shift, region.periods["demand_high"] + shift


def _cap_tangents(schedule: Schedule, x: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
    from scipy import sparse

    caps = schedule.caps
    growth = caps.exp_amp * np.exp(caps.exp_rate * x)
    value = ((caps.lin + caps.square * x) * x + growth).sum(axis=1)
    slope = caps.lin + 2 * caps.square * x + caps.exp_rate * growth
    return sparse.csr_array(slope), np.full(len(value), -math.inf), caps.upper - value + slope @ x
