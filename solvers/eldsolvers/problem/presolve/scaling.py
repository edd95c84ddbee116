"""Scale a problem by powers of two, which lose no digit, to the size of one in MW and dollars.

Every method's tolerances are then relative to the terms involved, whatever units a model is in.
Numbers that are of about that size already are left as they are.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from eldsolvers.problem.arrays import Balance, Problem, Rows, Scale, balance_scale, row_owners
from eldsolvers.problem.curves.extremes import ripple_sizes, steep_rises
from eldsolvers.problem.facts import kept
from eldsolvers.problem.parts import components
from eldsolvers.problem.presolve.propagation import Box, Inequalities, implied
from eldsolvers.problem.presolve.ranges import inequalities_of

# For each kind of size, in powers of two: the least and the most that are left alone, and the aim.
_COLUMNS, _ROWS, _COSTS = (3, 13, 7), (0, 15, 7), (3, 20, 10)
# A bound this many times what the rows ask of a variable says nothing of its size.
_IDLE = 1e3
_ROUNDS = 50
_RESIDUE = 1e-7
# No currency is this small. It is what is left of an exponential far from its range.
_NOTHING = 1e-30


def scaled(problem: Problem, centred: bool = False) -> Problem:
    """Return the scaled problem. A network's arrays are in MW, so one with a network is kept.

    A problem that is `centred` on a point has only that point's residuals for demands.
    """
    if problem.network is not None or not problem.variables:
        return problem
    # Only the sizes that the bounds do not show, and those of steep rows, come from rows' limits.
    by_limits = _size_in_mw(problem) is None or any(row.steep.any() for row in problem.nonlinear)
    columns, rows, objective = (_all_factors if by_limits else _kept_factors)(problem, centred)
    if (columns == 1).all() and (rows == 1).all() and objective == 1:
        return problem
    return rescaled_by(problem, columns, rows, objective)


def _all_factors(problem: Problem, centred: bool) -> tuple[np.ndarray, np.ndarray, float]:
    terms = inequalities_of(problem)
    size = _column_sizes(problem, terms, centred)
    columns = np.where(problem.integer, 1.0, _factors(size, *_COLUMNS))
    rows = _row_factors(problem, terms, size, columns)
    curves, at = problem.curves, size[problem.curves.owner]
    plain = curves.sizes(at) + ripple_sizes(curves)[0]
    costs = _with_rises(plain, steep_rises(curves, curves.low, curves.high, at))
    return columns, rows, float(_factors(np.array([typical(costs)]), *_COSTS)[0])


_kept_factors = kept(_all_factors)


def typical(sizes: np.ndarray) -> float:
    """Return the lower quartile of the sizes that are not zero, which no penalty can sway."""
    sizes = np.sort(sizes[sizes > _NOTHING])
    return float(sizes[(len(sizes) - 1) // 4]) if len(sizes) else 0.0


def _with_rises(plain: Any, rises: Any, most: float = _IDLE) -> Any:
    """A steep term is huge only far from the good points, so beside others it counts for less."""
    return np.where(plain > 0, np.maximum(plain, np.minimum(rises, most * plain)), rises)


def _factors(size: np.ndarray, least: int, most: int, aim: int) -> np.ndarray:
    power = np.round(np.log2(np.where(size > 0, size, 2.0**aim)))
    return np.where((power < least) | (power > most), 2.0 ** (power - aim), 1.0)


def _column_sizes(problem: Problem, terms: Inequalities, centred: bool) -> np.ndarray:
    """Return a usual value for each variable, which is the same for those in the same unit.

    Sizes spread along the rows from the surest evidence: what a row or a bound demands, which
    cannot be a way to write "no limit", then the least factor on an integer, and last the bounds.
    """
    if (usual := _size_in_mw(problem)) is not None:
        return np.where(problem.integer, 1.0, usual)
    width, whole = len(problem.integer), problem.integer[terms.first]
    linear = np.flatnonzero((terms.lin != 0) & ~whole)
    row, column, slope = terms.row[linear], terms.first[linear], np.abs(terms.lin[linear])
    group = _same_unit(width, row, column, slope)
    reach = _reach((problem.lower, problem.upper))
    # What is 0 but for rounding says nothing of a size.
    residue = (
        0.0 if centred else _RESIDUE * min(reach.max(where=~problem.integer, initial=0) or 1, 1)
    )
    reach[reach < residue] = 0.0

    def by_rows(sizes: np.ndarray, share: float) -> np.ndarray:
        return _quantiles(group[column], sizes[row] / slope, share, width)

    def evidence() -> Iterator[np.ndarray]:
        demands = np.maximum(terms.lower, -terms.upper)[row] / slope
        demands = np.append(demands, np.maximum(problem.lower, -problem.upper))
        if not centred:
            demands[demands < residue] = 0.0
            yield _quantiles(np.append(group[column], group), demands, 0.75, width)
        yield by_rows(_quantiles(terms.row, np.abs(terms.lin) * whole, 0.0, len(terms.lower)), 0.0)
        ends = _reach(implied(terms, (problem.lower, problem.upper), problem.integer)[0])
        yield _quantiles(group, ends * (ends > residue), 0.25, width)

    size = np.where(problem.integer, np.clip(reach, 1.0, _IDLE), 0.0)
    for asked in evidence():
        for _ in range(_ROUNDS):
            near = np.where(reach <= _IDLE * asked[group], reach, 0.0)
            bounded = _quantiles(group, near, 0.5, width)
            found = np.where(size > 0, 0.0, np.where(bounded > 0, bounded, asked)[group])
            size += found
            if size.all():
                return size
            if not found.any():
                break
            asked = by_rows(_row_sizes(problem, terms, size), 0.5)
    return size


def _size_in_mw(problem: Problem) -> float | None:
    """Return the usual size, if the bounds alone show that no variable needs scaling."""
    reach = np.maximum(-problem.lower, problem.upper)[~problem.integer]
    reach = reach[reach > 0]
    if len(reach) and 2.0 ** _COLUMNS[0] <= reach.min() and reach.max() <= 2.0 ** _COLUMNS[1]:
        return typical(reach)
    return None


def _reach(box: Box) -> np.ndarray:
    ends = np.abs(box)
    return np.where(np.isinf(ends), 0.0, ends).max(axis=0)


def _same_unit(width: int, row: np.ndarray, column: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Number the groups of variables that rows add up with about the same factor."""
    order = np.lexsort((slope, row))
    row, column, slope = row[order], column[order], slope[order]
    alike = np.flatnonzero((row[1:] == row[:-1]) & (slope[1:] <= 1.25 * slope[:-1]))
    return components(width, column[alike], column[alike + 1])


def _quantiles(group: np.ndarray, values: np.ndarray, share: float, count: int) -> np.ndarray:
    """Return a quantile of the positive values in each group, or 0 where it has none."""
    group, values = group[values > 0], values[values > 0]
    counts = np.bincount(group, minlength=count)
    place = np.cumsum(counts) - counts + (share * (counts - 1)).astype(np.int64)
    return np.append(values[np.lexsort((values, group))], 0.0)[np.where(counts, place, -1)]


def _row_sizes(problem: Problem, terms: Inequalities, size: np.ndarray) -> np.ndarray:
    """Return each row's largest term, leaving out the integers, whose factor may be a big-M."""
    sizes = (np.abs(terms.lin) + np.abs(terms.quad) * size[terms.second]) * size[terms.first]
    largest = np.zeros(len(terms.lower))
    np.maximum.at(largest, terms.row, np.where(problem.integer[terms.first], 0.0, sizes))
    return largest


def _row_factors(
    problem: Problem, terms: Inequalities, size: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    sizes = _row_sizes(problem, terms, size)
    for number, curved in enumerate(problem.nonlinear, len(problem.rows.lower)):
        if curved.steep.any():
            limit = min(abs(curved.lower), abs(curved.upper))
            rise = steep_rises(curved, *problem.box_of(curved), size[curved.columns]).max()
            sizes[number] = _with_rises(max(sizes[number], min(limit, rise)), rise, 1.0)
    counted = _quantiles(terms.row, np.abs(terms.lin) + np.abs(terms.quad), 0.5, len(sizes))
    factors = _factors(np.where(sizes > 0, sizes, counted), *_ROWS)
    for row, scale in problem.balances:
        at, slopes = _supplies(problem, row, scale)
        factors[row] = 2.0 ** -round(math.log2(abs(balance_scale((slopes * columns[at]).tolist()))))
    return factors


def _supplies(problem: Problem, row: int, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns that count upward in a balance, and their slopes."""
    columns, slopes = _slopes(problem, row)
    return columns[upward := scale * slopes > 0], slopes[upward]


def _slopes(problem: Problem, row: int) -> tuple[np.ndarray, np.ndarray]:
    rows = problem.rows
    if row >= len(rows.lower):
        curved = problem.nonlinear[row - len(rows.lower)]
        return curved.columns, curved.lin
    entries = slice(rows.start[row], rows.start[row + 1])
    return rows.column[entries], rows.value[entries]


def rescaled_by(problem: Problem, columns: np.ndarray, rows: np.ndarray, money: float) -> Problem:
    """Return the problem with each column, each row and the objective divided by its factor."""
    start, column, value, lower, upper = problem.rows
    value = value * columns[column] / rows[row_owners(problem.rows)]
    linear, others = np.split(rows, [len(lower)])
    curved = zip(problem.nonlinear, others, strict=True)
    nonlinear = (row.in_units_of(columns[row.columns], size) for row, size in curved)
    new = replace(
        problem,
        curves=problem.curves.in_units_of(columns).times(1 / money),
        offset=problem.offset / money,
        rows=Rows(start, column, value, lower / linear, upper / linear),
        nonlinear=tuple(nonlinear),
    )
    balances = [Balance(b.row, balance_scale(_supplies(new, *b)[1])) for b in problem.balances]
    pairs = zip(problem.balances, balances, strict=True)
    power = np.array([old.scale * rows[old.row] / each.scale for old, each in pairs])
    return replace(new, balances=tuple(balances), scaled_by=Scale(columns, rows, money, power))
