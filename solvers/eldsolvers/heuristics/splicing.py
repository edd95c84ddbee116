"""The best crossover of whole days: each hour from any parent, as far as the ramps allow."""

import math

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.heuristics.costs import Costs, output_cost
from eldsolvers.heuristics.region import TOLERANCE, Region
from eldsolvers.heuristics.search import fittest


@compiled(inline=True, allocates=False)
def _follows(region: Region, before: np.ndarray, after: np.ndarray, t: int) -> bool:
    for j in range(t * region.units, (t + 1) * region.units):
        rise = after[j] - before[j - region.units]
        if rise > region.ramp_up[j] + TOLERANCE or -rise > region.ramp_down[j] + TOLERANCE:
            return False
    return True


@compiled
def splice(costs: Costs, region: Region, parents: np.ndarray, child: np.ndarray) -> None:
    """Put in `child` the shortest path through the parents' hours. The caller counts this."""
    periods, units = len(region.periods), region.units
    total = np.empty((periods, len(parents)))
    source = np.empty(total.shape, np.int64)
    for t in range(periods):
        for k in range(len(parents)):
            least, source[t, k] = (math.inf if t else 0.0), k
            for other in range(len(parents) if t else 0):
                if total[t - 1, other] < least and _follows(region, parents[other], parents[k], t):
                    least, source[t, k] = total[t - 1, other], other
            for j in range(t * units, (t + 1) * units):
                least += output_cost(costs.start, costs.pieces, j, parents[k, j])
            total[t, k] = least
    k = fittest(total[periods - 1])
    for t in range(periods - 1, -1, -1):
        for j in range(t * units, (t + 1) * units):
            child[j] = parents[k, j]
        k = source[t, k]
