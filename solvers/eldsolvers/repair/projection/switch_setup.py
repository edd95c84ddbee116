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

_SHORT = 3
_PLAY = 1e-9


class Table(NamedTuple):
    """A sparse matrix in compressed rows."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Switches(NamedTuple):
    """The literal 2j + v says that binary j has the value v.

    Each of `rows` has `room`, of which its literals use some, the greatest first. `uses` has the
    same by literal. The binaries are decided in `order`, the `leading` ones first.
    From the integers, a row of `windows` gives the lower limit of variable j if it `limits` 2j, or
    the upper at 2j + 1. `box` always holds. Each of `paid` is a cost, such as that of a start,
    which belongs as far down (2j) or up (2j + 1) as its rows allow. The rest is work space.
    """

    rows: Table
    uses: Table
    room: np.ndarray
    order: np.ndarray
    leading: int
    windows: Table
    limits: np.ndarray
    box: np.ndarray
    paid: np.ndarray
    left: np.ndarray
    decided: np.ndarray
    trail: np.ndarray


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
    pure, const = _at_best(vstack([sides, _combined(sides, equal, moving, binary)]), binary, box)
    room = _PLAY * (1 + abs(pure).sum(axis=1)) - const - pure.minimum(0).sum(axis=1)
    binding = np.flatnonzero(abs(pure).sum(axis=1) > room)
    users = _by_literal(pure[binding])

    row, column = (sides * moving).nonzero()
    near = ((_count(sides, moving) < _SHORT) & (_count(sides, whole) > 0))[row]
    row, column = row[near], column[near]
    slope = np.asarray(sides[row, column] if len(row) else [], float)
    solved = diags_array(1 / abs(slope)) @ sides[row]
    solved -= csr_array((np.sign(slope), (np.arange(len(row)), column)), solved.shape)
    rest, offset = _at_best(solved * (abs(solved) > 1e-12), whole, box)
    known = np.isfinite(offset)
    windows = diags_array(-np.sign(slope)) @ hstack([rest[:, :-1], offset[:, None]], format="csr")

    # Outputs hang on whether a unit is on. Its starts and stops follow from that.
    switching = (_count(rest, whole) == 1) & ~np.isin(column, paid // 2)
    leads = binary & (abs(rest[switching]).sum(axis=0) > 0)
    order = np.append(np.flatnonzero(leads), np.flatnonzero(binary & ~leads))
    return Switches(
        _table(users),
        _table(users.T.tocsr()),
        room[binding],
        order[: len(order) if len(binding) else 0],
        int(leads.sum()),
        _table(windows[known]),
        (2 * column + (slope > 0))[known].astype(np.int64),
        box,
        paid,
        room[binding],
        *np.zeros((2, size), np.int64),
    )


def _combined(
    sides: csr_array, equal: np.ndarray, moving: np.ndarray, binary: np.ndarray
) -> csr_array:
    """Put p ≤ capacity·on and the like into each row of several outputs, and cancel its balance."""
    several, short = _count(sides, moving), _count(sides, moving | binary) <= _SHORT
    balances = sides[equal & (several > 1)] * 1.0
    balanced = moving & (abs(balances).sum(axis=0) > 0)
    long = _substituted(sides[~equal & ~short & (several > 1)], sides[short], moving & ~balanced)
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


def _at_best(rows: csr_array, kept: np.ndarray, box: np.ndarray) -> tuple[csr_array, np.ndarray]:
    """Return the rows' terms in the `kept` variables, and the least sum of the others."""
    rows = csr_array(rows)
    rows.data[abs(rows.data) < 1e-12] = 0.0
    ends = np.append((box[::-1] * [[-1], [1]]).T, [-1.0, 1.0])
    return csr_array(rows * kept), _by_literal(rows * ~kept) @ ends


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


def _table(rows: csr_array) -> Table:
    order = np.lexsort((-rows.data, np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))))
    return Table(
        rows.indptr.astype(np.uint32), rows.indices[order].astype(np.uint32), rows.data[order]
    )
