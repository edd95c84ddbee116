"""A MILP in which identical units are one integer count (orbital shrinking).

Colour refinement sorts the columns and the rows into classes that nothing tells apart. The sum of a
class of rows is then a row on the sums of the classes of columns, so the MILP in those sums is a
relaxation (Fischetti & Liberti 2012). Ramps or hot starts can keep it from being exact.
"""

import math
from typing import NamedTuple

import numpy as np

from eldsolvers.lp.program import Columns, Program
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Outcome
from eldsolvers.problem.arrays import Rows
from eldsolvers.problem.rows import entries_of, rows_from, stack_rows

# Merging is worth its second solve if it leaves no more than this share of the integers.
_WORTHWHILE = 0.9
_MOST_ROUNDS = 200
# The shares of the time left for the counts, and then for a point that has those counts.
_COUNTING, _SHARING_OUT = 0.75, 0.5


class Milp(NamedTuple):
    """Minimise cost·x + offset."""

    columns: Columns
    rows: Rows
    integer: np.ndarray
    offset: float

    def objective(self, x: np.ndarray | None) -> float:
        return math.inf if x is None else self.offset + float(self.columns.cost @ x)


def solve_milp(
    milp: Milp, control: Control, start: np.ndarray | None = None, rough: bool = False
) -> Outcome:
    """Solve in counts, and unit by unit if that leaves a gap, or for a `rough` solve no point."""
    if (classes := classes_of(milp)) is None:
        return _on_highs(milp, control, start)
    clock, (column, row) = control.lane(_COUNTING), classes
    counts = _on_highs(_merged(milp, column, row), clock, _sums(column, start))
    if counts.x is not None:
        each = _with_counts(milp, column, counts.x)
        clock = control.overtime(max(_SHARING_OUT * control.remaining(), 1.0))
        # Its gap comes on top of that of the counts.
        clock.restart(control.gap / 100, control.abs_gap / 100)
        start = min(_on_highs(each, clock).x, start, key=milp.objective)
    proved = counts.bound == math.inf or control.proves(milp.objective(start), counts.bound)
    if proved or (rough and start is not None):
        return Outcome(start, counts.bound)
    found = _on_highs(milp, control, start)
    return Outcome(min(found.x, start, key=milp.objective), max(found.bound, counts.bound))


def classes_of(milp: Milp) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the class of each column and of each row, or None if few integers are alike."""
    row, column, value = entries_of(milp.rows)
    of_column, of_row = _numbered(milp.integer, *milp.columns), _numbered(*milp.rows[3:])
    factor, most = _scrambled(_numbered(value)), _WORTHWHILE * np.count_nonzero(milp.integer)
    for _ in range(_MOST_ROUNDS):
        before = of_column.max()
        of_row = _refined(of_row, row, factor + of_column[column].astype(np.uint64))
        of_column = _refined(of_column, column, factor + of_row[row].astype(np.uint64))
        if len(np.unique(of_column[milp.integer])) > most:
            break
        if of_column.max() == before:
            alike = _are_alike(of_column, column, of_row[row], value)
            return (of_column, of_row) if alike else None
    return None


def _are_alike(of_column: np.ndarray, column: np.ndarray, *entries: np.ndarray) -> bool:
    """Whether a class's columns have equal shares of each kind of entry, as hashes may collide."""
    kind = _numbered(of_column[column], *entries)
    own, members = _numbered(kind, column), np.bincount(of_column)[of_column[column]]
    return bool((np.bincount(own)[own] * members == np.bincount(kind)[kind]).all())


def _refined(classes: np.ndarray, owner: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Split the classes by a 64-bit hash of each member's entries, in whatever order."""
    hashes = np.zeros(len(classes), np.uint64)
    np.add.at(hashes, owner, _scrambled(entries))
    return _numbered(classes, hashes)


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The mixing function of SplitMix64."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return z


def _numbered(*keys: np.ndarray) -> np.ndarray:
    """Give the same number to the places at which all the keys agree."""
    order = np.lexsort(keys)
    numbers = np.zeros(len(order), np.int64)
    numbers[order[1:]] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], 0).cumsum()
    return numbers


def _sums(classes: np.ndarray, values: np.ndarray | None) -> np.ndarray | None:
    return None if values is None else np.bincount(classes, values)


def _merged(milp: Milp, of_column: np.ndarray, of_row: np.ndarray) -> Milp:
    (cost, *ends), first = milp.columns, np.unique(of_column, return_index=True)[1]
    row, column, value = entries_of(milp.rows)
    entries = of_row[row], of_column[column], value * (first[of_column[column]] == column)
    rows = rows_from([entries], *(np.bincount(of_row, limit) for limit in milp.rows[3:]))
    columns = Columns(cost[first], *(np.bincount(of_column, end) for end in ends))
    return Milp(columns, rows, milp.integer[first], milp.offset)


def _with_counts(milp: Milp, of_column: np.ndarray, sums: np.ndarray) -> Milp:
    whole = np.flatnonzero(milp.integer)
    classes, row = np.unique(of_column[whole], return_inverse=True)
    counts = rows_from([(row, whole, 1.0)], sums[classes], sums[classes])
    return milp._replace(rows=stack_rows(milp.rows, counts))


def _on_highs(milp: Milp, control: Control, start: np.ndarray | None = None) -> Outcome:
    # In the order in which Pyomo's own interface meets them, so that HiGHS takes the same course.
    met = np.append(milp.rows.column, np.arange(len(milp.integer)))
    order = met[np.sort(np.unique(met, return_index=True)[1])]
    place, integer = np.argsort(order), milp.integer[order]
    rows = milp.rows._replace(column=place[milp.rows.column])
    ordered = Columns(*(field[order] for field in milp.columns))
    program = Program(ordered, rows, integer, milp.offset, stock=True)
    program.set_gap(control.abs_gap, control.gap)
    if start is not None:
        program.set_start(np.flatnonzero(integer), np.round(start[order][integer]))
    answer = program.solve(control, watch=lambda bound: control.report(bound=bound))
    if not answer.points:
        return Outcome(bound=answer.bound)
    x = answer.points[0][place]
    return Outcome(np.where(milp.integer, np.round(x), x), answer.bound)
