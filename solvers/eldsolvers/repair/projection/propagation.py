"""Tighten a bound, and all the bounds that the rows then imply (Achterberg 2007, chapter 7)."""

from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.region import TOLERANCE

_PLAY = TOLERANCE / 5
OTHER = np.uint64(1)  # literal ^ OTHER is its negative

# A side is a row Σ weight·literal ≤ limit. It has `left` to spare with each literal at its least,
# and none of its `entries[first:stop]` can use more than `reach` of that.
SIDE = np.dtype([("left", float), ("reach", float), ("first", np.uint32), ("stop", np.uint32)])
_LINK = np.dtype([("weight", float), ("to", np.uint32)])
CHANGE = np.dtype([("was", float), ("rise", float), ("literal", np.uint64)])


class Domains(NamedTuple):
    """The literal 2j + 1 is variable j, and 2j is its negative. So each bound is a `least` value.

    `entries` link sides to literals. A literal's `uses`, from its `first_use` on, link it back.
    `trail` is work space.
    """

    sides: np.ndarray
    entries: np.ndarray
    first_use: np.ndarray
    uses: np.ndarray
    least: np.ndarray
    whole: np.ndarray
    trail: np.ndarray


def links(weight: np.ndarray, to: np.ndarray) -> np.ndarray:
    """Return the entries of a sparse matrix, packed so that many fit in the processor's cache."""
    packed = np.zeros(len(to), _LINK)
    packed["weight"], packed["to"] = weight, to
    return packed


@compiled(inline=True, allocates=False)
def _lift(domains: Domains, count: int, literal: np.uint64, value: float) -> int:
    change, was = domains.trail[np.uint64(count)], domains.least[literal]
    change.literal, change.was, change.rise = literal, was, value - was
    domains.least[literal] = value
    return count + 1


@compiled(inline=True, allocates=False)
def _tighten(domains: Domains, s: int, count: int) -> int:
    """Hold each literal of side s to what is left, and return the new length of the trail."""
    side, reach = domains.sides[s], 0.0
    left = side.left
    for e in range(side.first, side.stop):
        weight, literal = domains.entries[e].weight, np.uint64(domains.entries[e].to)
        low = domains.least[literal]
        width = -domains.least[literal ^ OTHER] - low
        if weight * width > left + _PLAY:
            width = left / weight if left > _PLAY else 0.0
            if domains.whole[literal]:
                width = np.floor((left + _PLAY) / weight)
            count = _lift(domains, count, literal ^ OTHER, -low - width)
        reach = max(reach, weight * width)
    side.reach = reach
    return count


@compiled(allocates=False)
def assume(domains: Domains, literal: np.uint64, value: float) -> bool:
    """Raise a literal's least value, and all that follow. Or else none, if a row would break.

    Bounds that creep on until the trail is full count as a broken row too.
    """
    sides, uses, trail, first_use = domains.sides, domains.uses, domains.trail, domains.first_use
    count, done, holds = _lift(domains, 0, literal, value), 0, True
    while done < count and holds:
        literal, rise = trail[np.uint64(done)].literal, trail[np.uint64(done)].rise
        for u in range(first_use[literal], first_use[literal + OTHER]):
            side = sides[uses[u].to]
            side.left -= uses[u].weight * rise
            if side.left + _PLAY < side.reach:
                holds &= side.left >= -_PLAY and count + len(domains.least) <= len(trail)
                if holds:
                    count = _tighten(domains, uses[u].to, count)
        done += 1
    for k in range(-1 if holds else count - 1, -1, -1):
        literal = trail[k].literal
        domains.least[literal] = trail[k].was
        for u in range(first_use[literal], first_use[literal + OTHER]):
            sides[uses[u].to].left += uses[u].weight * trail[k].rise if k < done else 0.0
            sides[uses[u].to].reach = np.inf
        literal ^= OTHER  # which is wider again
        for u in range(first_use[literal], first_use[literal + OTHER]):
            sides[uses[u].to].reach = np.inf
    return holds
