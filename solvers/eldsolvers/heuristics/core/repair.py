"""Make any point feasible, and judge whether one is. Neither looks at the objective."""

from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.heuristics.core.balancing import enter_region
from eldsolvers.heuristics.core.flow_losses import FlowLosses, match_flow, settle_flow
from eldsolvers.heuristics.core.randomness import below
from eldsolvers.heuristics.core.region import Region, copy, region_breach, region_of
from eldsolvers.heuristics.core.side_rows import SideRows, relieve, side_breach, side_rows_of
from eldsolvers.problem.schedule import Schedule

_ATTEMPTS = 40
_RETREATS = 4


class Constraints(NamedTuple):
    """All that a feasible point must meet."""

    region: Region
    side: SideRows
    losses: FlowLosses | None


def constraints_of(schedule: Schedule, losses: FlowLosses | None) -> Constraints:
    """Return the constraints of a schedule."""
    return Constraints(region_of(schedule), side_rows_of(schedule), losses)


@compiled(allocates=False)
def total_breach(constraints: Constraints, x: np.ndarray) -> float:
    """Return the sum of the squared violations. It is 0 exactly where `x` is feasible."""
    diverged = match_flow(constraints.losses, constraints.region, x)
    return diverged + region_breach(constraints.region, x) + side_breach(constraints.side, x)


@compiled(inline=True, allocates=False)
def try_repair(constraints: Constraints, random: np.ndarray, x: np.ndarray) -> bool:
    """Move `x` to a feasible point nearby, and return whether that worked."""
    region, side, losses = constraints
    for attempt in range(_ATTEMPTS):
        entered = enter_region(region, random, x)
        settled, corrected = settle_flow(losses, region, x)
        # Drawn afterwards, so that a local search can name the taker of the next repair.
        for t in range(len(region.periods)):
            region.periods[t].taker = below(random, region.units)
        if not (entered and settled):
            if not corrected:
                return False
        elif len(side.rows) == 0 or not relieve(region, side, x, attempt):
            return True
    return False


@compiled(inline=True, allocates=False)
def repair(constraints: Constraints, random: np.ndarray, x: np.ndarray, anchor: np.ndarray) -> None:
    """Make `x` feasible. Where that fails, retreat towards the feasible `anchor` and try again."""
    for _ in range(_RETREATS):
        if try_repair(constraints, random, x):
            return
        for j in range(len(x)):
            x[j] = anchor[j] + 0.3 * (x[j] - anchor[j])
    copy(anchor, x)
