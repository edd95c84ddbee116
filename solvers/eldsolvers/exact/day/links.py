"""For each box of one hour, find the cheapest box of the next hour that the ramps can join."""

import math

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.exact.bnb.relaxation import HIGH, LOW

_GROUP = 4
_ROUNDING = 1e-7


def cheapest_links(
    sources: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
    ceilings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least value among the sources that reach each target, and which has it.

    Where none is below the target's ceiling, these are inf and -1. Neighbours in `sources` are
    near each other, so a balanced tree over their order makes a good index.
    """
    leaves = 1 << max(math.ceil(math.log2(max(len(sources) / _GROUP, 1))), 0)
    hulls, least = np.empty((2 * leaves, 2, len(rise))), np.empty(2 * leaves)
    _index(sources, values, hulls, least)
    found, source = ceilings.copy(), np.empty(len(targets), dtype=np.int64)
    reach, stack = np.empty((2, len(rise))), np.empty(64, dtype=np.int64)
    _query(sources, values, hulls, least, targets, rise, fall, found, source, reach, stack)
    return np.where(source < 0, math.inf, found), source


@compiled(allocates=False)
def _index(sources: np.ndarray, values: np.ndarray, hulls: np.ndarray, least: np.ndarray) -> None:
    """Give node n, whose children are 2n and 2n + 1, the hull and the least value below it."""
    leaves = len(least) // 2
    for node in range(len(least) - 1, 0, -1):
        least[node] = math.inf
        for i in range(hulls.shape[2]):
            hulls[node, LOW, i], hulls[node, HIGH, i] = math.inf, -math.inf
        boxes, costs, first, stop = hulls, least, 2 * node, 2 * node + 2
        if node >= leaves:
            first = (node - leaves) * _GROUP
            boxes, costs, stop = sources, values, min(first + _GROUP, len(values))
        for k in range(first, stop):
            if costs[k] < math.inf:
                least[node] = min(least[node], costs[k])
                for i in range(hulls.shape[2]):
                    hulls[node, LOW, i] = min(hulls[node, LOW, i], boxes[k, LOW, i])
                    hulls[node, HIGH, i] = max(hulls[node, HIGH, i], boxes[k, HIGH, i])


@compiled(inline=True, allocates=False)
def _meets(boxes: np.ndarray, k: int, reach: np.ndarray) -> bool:
    apart = False
    for i in range(reach.shape[1]):
        apart |= (boxes[k, HIGH, i] < reach[LOW, i]) | (boxes[k, LOW, i] > reach[HIGH, i])
    return not apart


@compiled(allocates=False)
def _query(
    sources: np.ndarray,
    values: np.ndarray,
    hulls: np.ndarray,
    least: np.ndarray,
    targets: np.ndarray,
    rise: np.ndarray,
    fall: np.ndarray,
    found: np.ndarray,
    source: np.ndarray,
    reach: np.ndarray,
    stack: np.ndarray,
) -> None:
    leaves, guess = len(least) // 2, -1
    for target in range(len(targets)):
        for i in range(len(rise)):
            reach[LOW, i] = targets[target, LOW, i] - rise[i] - _ROUNDING
            reach[HIGH, i] = targets[target, HIGH, i] + fall[i] + _ROUNDING
        best, cheapest = -1, found[target]
        if guess >= 0 and values[guess] < cheapest and _meets(sources, guess, reach):
            best, cheapest = guess, values[guess]
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if least[node] >= cheapest or not _meets(hulls, node, reach):
                continue
            if node < leaves:
                cheaper = 2 * node + (least[2 * node + 1] < least[2 * node])
                stack[depth], stack[depth + 1] = cheaper ^ 1, cheaper
                depth += 2
                continue
            first = (node - leaves) * _GROUP
            for k in range(first, min(first + _GROUP, len(values))):
                if values[k] < cheapest and _meets(sources, k, reach):
                    best, cheapest = k, values[k]
        found[target], source[target] = cheapest, best
        guess = best if best >= 0 else guess
