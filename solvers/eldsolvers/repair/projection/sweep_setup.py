"""The order in which rows can be met one after another, found from the rows alone.

An equation comes late if it has a variable of its own to meet it with. So a balance comes after the
power of a dam, that after its water, and a reservoir after those upstream. The equations of one
store stay together, and run from one end of its chain to the other.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from eldmodel.compiling import record
from eldsolvers.problem.parts import components
from eldsolvers.repair.projection.propagation import links

NEVER = 2**62
_MOST_LAYERS = 32
_FEW_ROWS = 8
_FEEBLE = 0.02
_TURN = record(integers="cell first others stop first_entry stop_entry", flags="curved wanes")
_USE = np.dtype([("turn", np.int64), ("term", np.uint32), ("row", np.uint32)])


class Sweep(NamedTuple):
    """Each of `turns` is a row, which the terms `takers[first:stop]` may meet.

    Those before `others` are its followers: variables without a cost, such as a level, that are
    there to take up what the others leave. The sweep may change its `columns`, and only reads the
    integers that are `given` to curved rows. `entries` has the linear terms again, turn by turn,
    and `uses` are the tableau's, in the order of the turns.
    """

    turns: np.ndarray
    entries: np.ndarray
    uses: np.ndarray
    takers: np.ndarray
    columns: np.ndarray
    given: np.ndarray


_NO_TABLES = np.zeros(0, _TURN), links(np.zeros(0), np.zeros(0)), np.zeros(0, _USE)
NO_SWEEP = Sweep(*_NO_TABLES, *np.zeros((3, 0), np.uint32))


def sweep_of(
    cells: np.ndarray, terms: np.ndarray, swept: np.ndarray, costless: np.ndarray, rippled: bool
) -> Sweep:
    """Return the sweep over the cells that are `swept`, and give each its `turn`."""
    takers, follows = _takers(cells, terms, swept, costless)
    row, column = terms["row"][takers], terms["variable"][takers]
    equal = cells["low"] == cells["high"]
    linked = follows & equal[row] & ~cells["curved"][row]
    order = _order(cells, row, column, linked, costless)
    order, cells["turn"] = order[swept[order]], NEVER
    # Once its rows hold, a store cannot move. So a balance that it serves has an early turn too.
    costly = np.bincount(row, ~costless[column], len(cells)) > 0
    stored = np.isin(column, column[np.isin(row, row[linked]) & ~costly[row]])
    early = np.unique(row[stored & (costly & equal)[row]])
    cells["turn"][order] = len(early) + np.arange(len(order))
    order = np.append(early, order)

    # To move a level for the sake of a dam's power would cut its chain in two.
    level = np.isin(column, column[linked]) & ~follows
    spared = level & cells["curved"][row] & np.isin(row, row[~level & ~follows])
    takers, row, follows = takers[~spared], row[~spared], follows[~spared]
    turns, turn = np.zeros(len(order), _TURN), cells["turn"][terms["row"]]
    turns["cell"], turns["curved"] = order, cells["curved"][order]
    turns["first"], turns["stop"] = np.searchsorted(row, [order, order + 1])
    turns["others"] = turns["first"] + np.bincount(row, follows, len(cells))[order]
    turns["others"][cells["turn"][early]] = turns["first"][: len(early)]
    # To discharge less wastes less than to charge more. Valve points hide that from a search.
    turns["wanes"] = rippled & ~costly[order] & (turns["stop"] - turns["first"] > 2)
    last = cells["turn"][order]
    turns["first_entry"], turns["stop_entry"] = np.searchsorted(np.sort(turn), [last, last + 1])
    own = terms[np.argsort(turn, kind="stable")[: np.sum(turn < NEVER)]]

    # Deciding the integers leaves the others within their limits, but maybe in a zone.
    every, whole = np.arange(len(costless)), cells["whole"][: len(costless)]
    zoned = (cells["stop_extra"] > cells["first_extra"])[every]
    columns = every[zoned | (~whole & (np.isin(every, own["variable"]) | ~whole.any()))]
    given = np.setdiff1d(own["variable"][cells["curved"][own["row"]]], columns)
    takers, used = takers[np.lexsort((~follows, row))], np.lexsort((turn, terms["variable"]))
    uses = np.zeros(len(terms), _USE)
    uses["turn"], uses["term"], uses["row"] = turn[used], used, terms["row"][used]
    lists = (each.astype(np.uint32) for each in (takers, columns, given))
    return Sweep(turns, links(own["lin"], own["variable"]), uses, *lists)


def _order(
    cells: np.ndarray, row: np.ndarray, column: np.ndarray, linked: np.ndarray, costless: np.ndarray
) -> np.ndarray:
    """Sort the cells. The terms that are `linked` join the equations of one store."""
    equal, count = cells["low"] == cells["high"], len(cells)
    layer = _layers(row, column, equal, components(count, row[linked], column[linked]))
    within = layer[row] == layer[column]
    place = _along_chains(row[within], column[within], count) + layer * count
    stage = _stages(row, column, equal, place)
    # Where a store's levels were eliminated, their limits stand for its equations, and go first.
    stored = ~equal & np.isfinite(stage) & (np.bincount(row, ~costless[column], count) == 0)
    stage[stored] = layer[stored] * count
    return np.lexsort((np.bincount(row, minlength=count), equal, stage))


def _takers(
    cells: np.ndarray, terms: np.ndarray, swept: np.ndarray, costless: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms that may meet their rows, and which of them follow.

    In an equation those are the widest without a cost. In an inequality, those in no equation.
    """
    width, equal = cells["high"] - cells["low"], cells["low"] == cells["high"]
    takers = np.flatnonzero(swept[terms["row"]] & ~(equal | cells["whole"])[terms["variable"]])
    row, column, slope = (terms[name][takers] for name in ("row", "variable", "lin"))

    def exceeds(share: float, sizes: np.ndarray) -> np.ndarray:
        return sizes > share * _greatest(row, sizes, len(cells))[row]

    reach = np.abs(slope) * width[column]
    widest = exceeds(0.5, reach * costless[column]) & (np.bincount(column)[column] <= _FEW_ROWS)
    follows = np.where(equal[row], widest, np.bincount(column, equal[row])[column] == 0)
    # A feeble term would have to go far to do little.
    strong = cells["curved"][row] | exceeds(_FEEBLE, np.abs(slope)) | exceeds(_FEEBLE, reach)
    return takers[strong], follows[strong]


def _greatest(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    greatest = np.full(count, -np.inf)
    np.maximum.at(greatest, group, values)
    return greatest


def _stages(
    row: np.ndarray, column: np.ndarray, equal: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """A variable belongs to its first equation, and an inequality to its last such variable."""
    first = -_greatest(column[equal[row]], -place[row[equal[row]]], len(place))
    placed = np.isfinite(first[column])
    last = _greatest(row[placed], first[column[placed]], len(place))
    return np.where(equal, place, np.where(np.isfinite(last), last, first))


def _layers(
    row: np.ndarray, column: np.ndarray, equal: np.ndarray, store: np.ndarray
) -> np.ndarray:
    """Peel off the stores whose equations most often have a variable that no other has left."""
    layer, left = np.zeros(len(equal)), equal[row]
    for depth in range(_MOST_LAYERS, 0, -1):
        if not left.any():
            break
        own = left & (np.bincount(column, left)[column] == 1)
        met, total = (
            np.bincount(store[np.unique(row[each])], minlength=len(equal)) for each in (own, left)
        )
        share = met / np.maximum(total, 1)
        peeled = left & (share[store[row]] == share.max())
        layer[row[peeled]], left = depth, left & ~peeled
    return _stages(row, column, equal, layer)


def _along_chains(row: np.ndarray, column: np.ndarray, count: int) -> np.ndarray:
    """Number the cells breadth first, from a far end of each connected part."""
    ends = np.append(row, column), np.append(column, row)
    graph = csr_array((np.ones(len(ends[0])), ends), (count, count))
    start, neighbours = graph.indptr.tolist(), graph.indices.tolist()

    def reached_from(root: int) -> list[int]:
        queue, seen = [root], {root}
        for c in queue:
            new = [each for each in neighbours[start[c] : start[c + 1]] if each not in seen]
            seen.update(new)
            queue += new
        return queue

    place, placed = np.zeros(count), 0
    for root in np.unique(row)[::-1].tolist():
        if not place[root]:
            part = reached_from(reached_from(root)[-1])
            place[part] = placed + 1 + np.arange(len(part))
            placed += len(part)
    return place
