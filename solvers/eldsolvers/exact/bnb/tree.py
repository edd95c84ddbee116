"""The compiled search: take the box with the least bound, bound it again, and split it."""

import math
from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled, record
from eldsolvers.exact.bnb.incumbents import improve
from eldsolvers.exact.bnb.relaxation import (
    HIGH,
    LOW,
    REFERENCE,
    Band,
    Relaxed,
    Work,
    load_box,
    narrow_box,
    relax,
)
from eldsolvers.method.signals import stopped
from eldsolvers.problem.curves.arcs import Arcs

NODE = record("key bound price direction")

# `floor` is the least bound of the boxes that were dropped. With `diving`, the newest box goes
# first, which needs little memory.
STATE = record("objective floor offset gap abs_gap", "open nodes diving")

State = Any  # one record of STATE

_TANGENT_ROUNDS = 30
_NARROWEST = 1e-10


class Tree(NamedTuple):
    """The open boxes. The first `open` entries of `order` are a heap of slots; the rest are free.

    `ordered[i]` says that unit i need never give less than unit i + 1.
    """

    state: np.ndarray
    order: np.ndarray
    nodes: np.ndarray
    boxes: np.ndarray
    ordered: np.ndarray
    best: np.ndarray


@compiled(allocates=False)
def explore(
    arcs: Arcs, band: Band, work: Work, tree: Tree, count: int, signals: np.ndarray
) -> None:
    """Work on up to `count` boxes, and at least one. Return early if the tree is done or full."""
    state = tree.state[0]
    for _ in range(count):
        if state.open == 0 or state.open + 2 > len(tree.order):
            return
        slot = _pop(tree)
        state.nodes += 1
        _visit(arcs, band, work, tree, slot)
        if stopped(signals):
            return


@compiled(allocates=False)
def _visit(arcs: Arcs, band: Band, work: Work, tree: Tree, slot: int) -> None:
    state, node = tree.state[0], tree.nodes[slot]
    bound, cutoff = node.bound, _cutoff(state)
    if bound < cutoff:
        if not load_box(arcs, work, tree.boxes[slot]):
            return
        known = state.objective if math.isfinite(state.objective) else 0.0
        precision = 0.05 * max(
            state.gap * abs(known + state.offset), state.abs_gap, 1e-14 * abs(known)
        )
        relaxed = relax(
            arcs.arc, band, work, node.direction, node.price, cutoff, precision, _TANGENT_ROUNDS
        )
        bound = max(bound, relaxed.bound)
        if bound < cutoff:
            least = state.objective
            state.objective = improve(arcs.arc, band, work, relaxed.partial, tree.best, least)
            cutoff = _cutoff(state)
        if bound < cutoff and _branch(arcs, work, tree, relaxed, bound, cutoff):
            return
    state.floor = min(state.floor, bound)


@compiled(allocates=False)
def _cutoff(state: State) -> float:
    if math.isinf(state.objective):
        return math.inf
    return state.objective - max(state.gap * abs(state.objective + state.offset), state.abs_gap)


@compiled(allocates=False)
def _branch(
    arcs: Arcs, work: Work, tree: Tree, relaxed: Relaxed, bound: float, cutoff: float
) -> bool:
    """Open the two halves of the box. Return False if it is too small to split."""
    state, box = tree.state[0], work.box
    if math.isfinite(cutoff):
        state.floor = min(state.floor, cutoff)
        narrow_box(arcs.arc, work, relaxed, cutoff)
    unit, split = relaxed.unit, relaxed.split
    if unit < 0 or not box[unit].low <= split < box[unit].high:
        unit = _widest(box) if unit < 0 or box[unit].high - box[unit].low < _NARROWEST else unit
        split = 0.5 * (box[unit].low + box[unit].high)
        if box[unit].high - box[unit].low < _NARROWEST:
            return False
    for upper in (False, True):
        slot = tree.order[state.open]
        _store(work, tree, tree.boxes[slot], unit, split, upper)
        node = tree.nodes[slot]
        node.bound, node.price, node.direction = bound, relaxed.price, relaxed.direction
        node.key = -1e300 * (1.0 + 1e-12 * state.nodes) if state.diving else bound
        _push(tree)
    return True


@compiled(allocates=False)
def _widest(box: np.ndarray) -> int:
    unit = 0
    for i in range(len(box)):
        if box[i].high - box[i].low > box[unit].high - box[unit].low:
            unit = i
    return unit


@compiled(allocates=False)
def _store(work: Work, tree: Tree, box: np.ndarray, unit: int, split: float, upper: bool) -> None:
    units = len(work.box)
    for i in range(units):
        box[LOW, i], box[HIGH, i] = work.box[i].low, work.box[i].high
        if len(box) > REFERENCE:
            box[REFERENCE, i] = work.reference[i]
    if upper:
        box[LOW, unit] = np.nextafter(split, math.inf)
    else:
        box[HIGH, unit] = split
    for i in range(units - 1):
        if tree.ordered[i]:
            box[HIGH, i + 1] = min(box[HIGH, i + 1], box[HIGH, i])
        j = units - 2 - i
        if tree.ordered[j]:
            box[LOW, j] = max(box[LOW, j], box[LOW, j + 1])


@compiled(allocates=False)
def _push(tree: Tree) -> None:
    """Add the first free slot to the heap."""
    order, nodes, state = tree.order, tree.nodes, tree.state[0]
    place = state.open
    slot = order[place]
    while place > 0 and nodes[order[(place - 1) >> 1]].key > nodes[slot].key:
        order[place] = order[(place - 1) >> 1]
        place = (place - 1) >> 1
    order[place] = slot
    state.open += 1


@compiled(allocates=False)
def _pop(tree: Tree) -> int:
    """Take the slot with the least key off the heap. It is then the first free one."""
    order, nodes, state = tree.order, tree.nodes, tree.state[0]
    state.open -= 1
    top, slot = order[0], order[state.open]
    place = 0
    while 2 * place + 1 < state.open:
        child = 2 * place + 1
        if child + 1 < state.open and nodes[order[child + 1]].key < nodes[order[child]].key:
            child += 1
        if nodes[order[child]].key >= nodes[slot].key:
            break
        order[place] = order[child]
        place = child
    order[place] = slot
    order[state.open] = top
    return top
