"""What a problem's rows ask of its integers, however they are spelled.

Here a row reads A·(x, 1) ≤ 0. Any sum of such rows holds too, and so does a row with a variable put
at its more favourable bound. Those steps leave rows in the binaries alone, such as "the units that
are on can carry the demand and the reserve".
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack, vstack

from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.parts import entries
from eldsolvers.repair.projection.propagation import CHANGE, SIDE, Domains, assume, links

_SHORT = 3
# A row of more continuous variables only tells the binaries what they must do, as it would
# otherwise tighten all of them a little at each change.
_FEW = 5
_CHANGES_A_BOUND = 8


class Switches(NamedTuple):
    """The `domains` start from `least` and `sides`, and are `possible` unless those break a row.

    The binaries are decided in `order`, the `leading` ones first. `counts` says that there are
    other integers too. A literal that a leading binary holds back has in `gates` twice that one's
    place, plus the value that frees it. The others have -1. `box` has the own limits of all
    `columns`. Each of `paid` is a cost, such as that of a start, which belongs as far down (2j) or
    up (2j + 1) as its rows allow.
    """

    domains: Domains
    least: np.ndarray
    sides: np.ndarray
    possible: bool
    counts: bool
    order: np.ndarray
    leading: int
    gates: np.ndarray
    columns: np.ndarray
    box: np.ndarray
    paid: np.ndarray


def switches_of(problem: Problem, curves: Curves, count: int) -> Switches:
    """Return the tables of the first `count` linear rows."""
    size, box, rows = len(problem.integer), np.array(curves.box), problem.rows
    own = slice(count)
    body = csr_array((rows.value, rows.column, rows.start), (len(rows.lower), size))[own]
    ends = np.append(-rows.upper[own], rows.lower[own])
    sides = hstack([vstack([body, -body]), ends[:, None]], format="csr")[np.isfinite(ends)]
    equal = np.tile(rows.lower[own] == rows.upper[own], 2)[np.isfinite(ends)]
    whole, moving = np.append(problem.integer, False), np.append(~problem.integer, False)
    binary = whole & np.append((box[0] == 0) & (box[1] == 1), False)

    paid = _paid(problem, curves, count, sides)
    # Without an integer there is nothing to decide.
    sides, equal = (each[: len(equal) * whole.any()] for each in (sides, equal))
    implied = _at_best(_combined(sides, equal, moving, binary), binary, box)
    domains = _domains(vstack([sides, implied], format="csr"), box, whole)
    # The constant is in every side, so this looks at them all.
    possible = not whole.any() or assume(domains, np.uint64(2 * size + 1), 1.0)

    # Outputs hang on whether a unit is on. Its starts and stops follow from that.
    outputs = moving & ~np.isin(np.arange(size + 1), paid // 2)
    switching = (_count(sides, moving) < _SHORT) & (_count(sides, whole) == 1)
    leads = binary & (abs(sides[switching & (_count(sides, outputs) > 0)]).sum(axis=0) > 0)
    order = np.append(np.flatnonzero(leads), np.flatnonzero(binary & ~leads))
    gated = _by_literal(sides[(_count(sides, moving) == 1) & (_count(sides, leads) == 1)])
    held, holding = (gated * np.repeat(each, 2) for each in (moving, leads))
    pairs = (held.T @ holding).nonzero()
    gates = np.full(2 * size, -1)
    gates[pairs[0]] = 2 * np.searchsorted(np.flatnonzero(leads), pairs[1] // 2) + 1 - pairs[1] % 2
    # A unit that is on has its least output, so the rows would never let it be settled off.
    paid = paid[~(holding.T @ held.sum(axis=1) > 0).reshape(-1, 2).all(axis=1)[paid // 2]]
    root = domains.least.copy(), domains.sides.copy(), possible, bool((whole & ~binary).any())
    order, columns = order.astype(np.uint32), np.arange(size, dtype=np.uint32)
    return Switches(domains, *root, order, int(leads.sum()), gates, columns, box, paid)


def _domains(rows: csr_array, box: np.ndarray, whole: np.ndarray) -> Domains:
    """Return the tables of the rows that can break within the box."""
    least, width = _least(box), np.repeat(np.append(box[1] - box[0], 0.0), 2)
    weights = _by_literal(rows)
    room = -(weights @ least)
    binding = np.isfinite(room) & (weights @ width > room)
    weights, crowded = weights[binding], (_count(rows, ~whole & (width[::2] > 0)) > _FEW)[binding]
    side, literal = weights.nonzero()
    whole = np.repeat(whole, 2)
    tightened = (width[literal] > 0) & (whole[literal] | ~crowded[side])
    sides = np.zeros(len(crowded), SIDE)
    sides["left"], sides["reach"] = room[binding], np.inf
    ends = np.searchsorted(side[tightened], np.arange(len(sides) + 1))
    sides["first"], sides["stop"] = ends[:-1], ends[1:]
    users = hstack([weights[:, :-1], np.ones((len(sides), 1))], format="csc")
    entries = links(weights.data[tightened], literal[tightened])
    uses = users.indptr.astype(np.uint32), links(users.data, users.indices)
    trail = np.zeros(_CHANGES_A_BOUND * len(least), CHANGE)
    return Domains(sides, entries, *uses, least, whole, trail)


def _least(box: np.ndarray) -> np.ndarray:
    """Return the least value of each literal, those of the constant 1 included."""
    return np.append((box[::-1] * [[-1], [1]]).T, [-1.0, 1.0])


def _combined(
    sides: csr_array, equal: np.ndarray, moving: np.ndarray, binary: np.ndarray
) -> csr_array:
    """Put p ≤ capacity·on and the like into each row of several outputs, and cancel its balance."""
    several, short = _count(sides, moving), _count(sides, moving | binary) <= _SHORT
    balances = sides[equal & (several > 1)] * 1.0
    balanced = moving & (abs(balances).sum(axis=0) > 0)
    # A row of two outputs, such as a ramp, is left to propagation.
    long = _substituted(sides[~equal & ~short & (several > 2)], sides[short], moving & ~balanced)
    if balances.shape[0] and long.shape[0]:
        # The balance that is most nearly opposite, and the multiple that leaves the least of it.
        pulls = (long * moving) @ (balances * moving).T
        best = (-pulls).argmax(axis=1)
        shared = balances[best] * (long * moving != 0)
        factor = -(shared * long).sum(axis=1) / np.maximum((shared * shared).sum(axis=1), 1e-300)
        long += diags_array(factor * (_count(shared, moving) > 1)) @ balances[best]
    switched = sides[short & (_count(sides, binary) == 1)]
    return _substituted(vstack([balances, long], format="csr"), switched, moving)


def _substituted(rows: csr_array, limits: csr_array, among: np.ndarray) -> csr_array:
    """Cancel each of these variables by the first of `limits` that has it with the other sign."""
    limits = csr_array(limits)
    row, literal = (weights := _by_literal(limits * among)).nonzero()
    literal, first = np.unique(literal, return_index=True)
    inverse = (1 / weights.data[first], (literal ^ 1, row[first]))
    return rows + _by_literal(rows) @ csr_array(inverse, weights.shape[::-1]) @ limits


def _at_best(rows: csr_array, kept: np.ndarray, box: np.ndarray) -> csr_array:
    """Return the rows with all but the `kept` variables at their more favourable bounds."""
    rows = csr_array(rows)
    rows.data[abs(rows.data) < 1e-12] = 0.0
    rest = _by_literal(rows * ~kept) @ _least(box)
    return hstack([csr_array(rows * kept)[:, :-1], rest[:, None]], format="csr")[np.isfinite(rest)]


def _paid(problem: Problem, curves: Curves, count: int, sides: csr_array) -> np.ndarray:
    """A cost is linear, and no row that holds it back holds back several others.

    The slack variables that one sums come before it.
    """
    first, (row, column) = curves.start[:-1], entries(problem)
    plain = (np.diff(curves.start) == 1) & ~curves.bent[first]
    plain[column[(row >= count) | np.equal(*problem.row_limits)[row]]] = False
    slope, holding = curves.lin[first] * plain, _by_literal(sides).sign()
    costs = 2 * np.flatnonzero(slope) + (slope[slope != 0] < 0)
    crowded = holding[:, costs].sum(axis=1) >= _SHORT
    costs = costs[(holding[:, costs].sum(axis=0) > 0) & (crowded @ holding[:, costs] == 0)]
    summed = np.flatnonzero((holding[:, costs].sum(axis=1) @ holding)[1:-1:2])
    slacks = summed[plain[summed] & (slope[summed] == 0) & np.isinf(problem.upper[summed])]
    return np.append(2 * slacks, costs)


def _count(rows: csr_array, among: np.ndarray) -> np.ndarray:
    return abs(rows).sign() @ among


def _by_literal(rows: csr_array) -> csr_array:
    """Return the entries' sizes, at 2j for a negative one of column j and at 2j + 1 otherwise."""
    rows = csr_array(rows, copy=True)
    rows.eliminate_zeros()
    literals = abs(rows.data), 2 * rows.indices + (rows.data > 0), rows.indptr
    return csr_array(literals, (rows.shape[0], 2 * rows.shape[1]))
