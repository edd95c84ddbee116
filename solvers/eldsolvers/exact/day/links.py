"""For each box of one hour, find the cheapest box of the next hour that the ramps can join.

Boxes only shrink and their values only rise, so no source that is cheaper than a target's last
link can reach it now. The sources are tried in order of value from there, which is seldom far.

Each has a code: its low ends, and its high ends negated, cut to 15 bits. It is out of reach if one
of these is above the code of the reach, and a single subtraction compares four of them.
"""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.exact.bnb.relaxation import HIGH, LOW

_CODED_UNITS = 16
_LARGEST = 0x7FFF
_SPARE_BITS = np.uint64(0x8000_8000_8000_8000)
_ROUNDING = 1e-7


class Step(NamedTuple):
    """From one hour to the next, each unit may `rise` and `fall` so far, within its limits."""

    rise: np.ndarray
    fall: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class _Codes(NamedTuple):
    """The code of each source in `order`, and last that of a reach. `words` views `parts`."""

    order: np.ndarray
    parts: np.ndarray
    words: np.ndarray
    units: np.ndarray
    scale: np.ndarray


def cheapest_links(
    sources: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    step: Step,
    floors: np.ndarray,
    ceilings: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least value among the sources that reach each target, and which has it.

    None that is below the target's floor may reach it. Where none is below its ceiling, the
    answers are inf and -1.
    """
    order, width = np.argsort(values), step.upper - step.lower
    units = np.flatnonzero(width > 0)[:_CODED_UNITS].copy()
    parts = np.zeros((len(order) + 1, 2 * _CODED_UNITS), np.uint16)
    codes = _Codes(order, parts, parts.view(np.uint64), units, _LARGEST / width[units])
    links, stops = np.searchsorted(values[order], [floors, ceilings])
    _link(codes, sources, targets, step, links, stops)
    return np.append(values, math.inf)[links], links


@compiled(allocates=False)
def _link(
    codes: _Codes,
    sources: np.ndarray,
    targets: np.ndarray,
    step: Step,
    links: np.ndarray,
    stops: np.ndarray,
) -> None:
    """Replace each target's first rank to try, in `links`, by the first source that reaches it."""
    words, reach = codes.words, len(codes.order)
    for u, i in enumerate(codes.units):
        for rank, k in enumerate(codes.order):
            _encode(codes, step, rank, u, sources[k, LOW, i], sources[k, HIGH, i])
    for k in range(len(targets)):
        target, first, links[k] = targets[k], links[k], -1
        for u, i in enumerate(codes.units):
            lowest, highest = _reach(target, step, i)
            _encode(codes, step, reach, u, highest, lowest)
        for rank in range(first, stops[k]):
            unborrowed = _SPARE_BITS
            for w in range(_CODED_UNITS // 2):
                unborrowed &= (words[reach, w] | _SPARE_BITS) - words[rank, w]
            if unborrowed == _SPARE_BITS and _joins(sources[codes.order[rank]], target, step):
                links[k] = codes.order[rank]
                break


@compiled(inline=True, allocates=False)
def _encode(codes: _Codes, step: Step, row: int, u: int, low: float, high: float) -> None:
    """Codes keep the order of any two numbers, or make them equal."""
    origin, scale = step.lower[codes.units[u]], codes.scale[u]
    codes.parts[row, 2 * u] = int(min(max((low - origin) * scale, 0.0), _LARGEST))
    codes.parts[row, 2 * u + 1] = _LARGEST - int(min(max((high - origin) * scale, 0.0), _LARGEST))


@compiled(inline=True, allocates=False)
def _reach(target: np.ndarray, step: Step, i: int) -> tuple[float, float]:
    return target[LOW, i] - step.rise[i] - _ROUNDING, target[HIGH, i] + step.fall[i] + _ROUNDING


@compiled(inline=True, allocates=False)
def _joins(source: np.ndarray, target: np.ndarray, step: Step) -> bool:
    apart = False
    for i in range(len(step.rise)):
        lowest, highest = _reach(target, step, i)
        apart |= (source[HIGH, i] < lowest) | (source[LOW, i] > highest)
    return not apart
