"""The ranges of a problem's variables: which are too wide to build on, and how to narrow them."""

import math
from dataclasses import replace

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.problem.arrays import NonlinearRow, Problem, Rows, row_owners, unbounded_refusal
from eldsolvers.problem.curves.extremes import (
    clipped,
    excesses,
    spans_beyond_quadratic,
    steep_spans,
)
from eldsolvers.problem.curves.formula import joined
from eldsolvers.problem.facts import kept
from eldsolvers.problem.presolve.propagation import (
    Box,
    Inequalities,
    implied,
    implied_in_any,
    term_spans,
    without_idle,
)

# In a problem that is scaled to the size of one in MW, a range or a big-M beyond this is wide.
WIDE = 1e5
_MOST_ENTRIES_PROBED = 1e8


def curved_columns(problem: Problem) -> np.ndarray:
    """Return whether each variable has a zone or a nonlinear term."""
    curves = problem.curves
    curved = np.diff(curves.start) > 1
    curved[curves.owner[curves.bent]] = True
    for row in problem.nonlinear:
        crossed = False if row.cross is None else row.cross.any(axis=0)
        curved[row.columns[row.bent | crossed]] = True
    return curved


def is_boxed(problem: Problem) -> bool:
    """Return whether every variable that is not linear has both of its bounds."""
    return bool(np.isfinite(problem.upper - problem.lower)[curved_columns(problem)].all())


def wide_columns(problem: Problem) -> np.ndarray:
    """Return whether each variable is not linear, and has a wide range or a wide square."""
    reach = np.maximum(-problem.lower, problem.upper)
    wide = (problem.upper - problem.lower > WIDE) & curved_columns(problem)
    for row in problem.nonlinear:
        squared = row.columns[row.quad != 0]
        wide[squared] |= np.abs(row.quad[row.quad != 0]) * reach[squared] ** 2 > 10 * WIDE
    return wide


def big_m_entries(problem: Problem) -> np.ndarray:
    """Return the entries of the linear rows that put a wide factor on a binary."""
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    return np.flatnonzero((np.abs(problem.rows.value) > WIDE) & binary[problem.rows.column])


@kept
def refuse_extreme_terms(problem: Problem) -> None:
    """Refuse a term over a range that no method can cover."""
    curves, rows = problem.curves, [row for row in problem.nonlinear if row.steep.any()]
    uses = [(curves.owner, curves.low, curves.high)]
    uses += [(row.columns, *problem.box_of(row)) for row in rows]
    column, low, high = map(np.concatenate, zip(*uses, strict=True))
    terms, variables = joined([curves, *rows]) if rows else curves, problem.variables
    for k in np.flatnonzero(np.isinf(high - low) & (terms.rippled | terms.steep)).tolist():
        raise unbounded_refusal(variables[column[k]])
    for k, excess in excesses(terms, low, high):
        raise UnsupportedModelError(f"{variables[column[k]].name} has {excess} within its bounds.")


def within(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> Problem | None:
    """Return `problem` held to a box, or None if that leaves some variable no value."""
    curves, owner = problem.curves, problem.curves.owner
    low, high = np.maximum(curves.low, lower[owner]), np.minimum(curves.high, upper[owner])
    cut = curves.cut_to(low, high)
    return replace(problem, curves=cut) if np.diff(cut.start).all() else None


def narrowed(problem: Problem, ceiling: float = math.inf) -> Problem:
    """Return the problem with smaller ranges and big-Ms, and every point up to `ceiling` in it."""
    rows, box = inequalities_of(problem), (problem.lower, problem.upper)
    if ceiling < math.inf:
        rows = rows.joined(_objective_below(problem, ceiling))
    tight, _ = implied(rows, box, problem.integer)
    problem = _with_least_big_m(problem, tight)
    binaries = np.unique(problem.rows.column[big_m_entries(problem)])
    for binary in binaries[: int(_MOST_ENTRIES_PROBED / (len(rows.row) + 1))]:
        near = rows.around(binary, len(problem.integer))
        cases = [(near, fixing(tight, binary, float(end[binary]))) for end in tight]
        tight = implied_in_any(cases, problem.integer)
    if len(binaries):
        problem = _with_least_big_m(problem, implied(rows, tight, problem.integer)[0])
    return problem


def with_clipped_rows(problem: Problem) -> Problem:
    """Return the problem with each huge term of a row clipped, which changes no feasible point.

    Once a term is so large that it alone decides whether the row holds, its size does not matter.
    """
    rows = tuple(_clipped(problem, row) for row in problem.nonlinear)
    changed = any(new is not old for new, old in zip(rows, problem.nonlinear, strict=True))
    return replace(problem, nonlinear=rows) if changed else problem


def _clipped(problem: Problem, row: NonlinearRow) -> NonlinearRow:
    limits = [end for end in (row.lower, row.upper) if abs(end) < math.inf]
    if row.cross is not None or not (limits and row.steep.any()):
        return row
    box, every = problem.box_of(row), np.arange(len(row.columns))
    steep = steep_spans(row, *box)
    if not len(huge := np.flatnonzero((np.abs(steep) > WIDE).any(axis=0))):
        return row
    plain = np.sum(
        term_spans(Inequalities(0 * every, every, every, row.lin, row.quad, *box), box), axis=1
    )
    clips = {}
    for k in huge.tolist():
        least, most = plain + np.delete(steep, k, axis=1).sum(axis=1)
        floor, cap = limits[0] - most, limits[-1] - least
        # Each term keeps within its own span, on which the others' clips rest.
        clips[k] = (
            min(floor - abs(floor) - 100, steep[1, k]),
            max(cap + abs(cap) + 100, steep[0, k]),
        )
    return replace(row, **clipped(row, clips).arrays)


def fixing(box: Box, column: int, value: float) -> Box:
    """Return a copy of the box in which one variable has this value."""
    lower, upper = box[0].copy(), box[1].copy()
    lower[column] = upper[column] = value
    return lower, upper


def inequalities_of(problem: Problem) -> Inequalities:
    """Return the rows term by term. An exponential leaves only the limit that it cannot help."""
    rows = problem.rows
    blocks = [(row_owners(rows), rows.column, rows.column, rows.value, np.zeros(len(rows.value)))]
    lower, upper = (limits.copy() for limits in problem.row_limits)
    for number, row in enumerate(problem.nonlinear, len(rows.lower)):
        at = row.columns
        blocks.append((np.full(len(at), number), at, at, row.lin, row.quad))
        if row.cross is not None:
            i, j = np.nonzero(np.triu(row.cross))
            both = 2 * row.cross[i, j]
            blocks.append((np.full(len(i), number), at[i], at[j], np.zeros(len(i)), both))
        if row.beyond_quadratic.any():
            least, most = spans_beyond_quadratic(row, *problem.box_of(row)).sum(axis=1)
            lower[number], upper[number] = lower[number] - most, upper[number] - least
    return Inequalities._make([*map(np.concatenate, zip(*blocks, strict=True)), lower, upper])


def _objective_below(problem: Problem, ceiling: float) -> Inequalities:
    """What is no parabola counts at its least. Of several pieces, take the least of each factor."""
    curves, every = problem.curves, np.arange(len(problem.integer))
    first = curves.start[:-1]
    rest = spans_beyond_quadratic(curves, curves.low, curves.high)[0]
    const, lin, quad = (
        np.minimum.reduceat(f, first) for f in (curves.const + rest, curves.lin, curves.quad)
    )
    spread = np.maximum.reduceat(curves.lin, first) - lin
    below_zero = spread[spread > 0] @ np.minimum(problem.lower, 0.0)[spread > 0]
    limit = ceiling - problem.offset - const.sum() - below_zero
    return Inequalities(0 * every, every, every, lin, quad, np.array([-np.inf]), np.array([limit]))


def _with_least_big_m(problem: Problem, tight: Box) -> Problem:
    """A binary need loosen a row only by as much as the row could be broken."""
    box = without_idle((problem.lower, problem.upper), tight, problem.integer, 2.0, WIDE / 100)
    problem = within(problem, *box) or problem
    rows, big = problem.rows, big_m_entries(problem)
    owner = row_owners(rows)
    big = big[(np.isinf(rows.lower) != np.isinf(rows.upper))[owner[big]]]
    if not len(big):
        return problem
    # With every row turned to Σ ≤ limit, a binary is strict at 1 if its factor is positive.
    way = np.where(np.isinf(rows.lower), 1.0, -1.0)
    value, limit = way[owner] * rows.value, np.where(way > 0, rows.upper, -rows.lower)
    terms = Inequalities(owner, rows.column, rows.column, value, 0 * value, limit, limit)
    most = term_spans(terms, (problem.lower, problem.upper))[1]
    most[big] = 0.0
    strict = limit - np.bincount(owner[big], np.maximum(value[big], 0.0), len(limit))
    with np.errstate(invalid="ignore"):
        excess = np.maximum(np.bincount(owner, most, len(limit)) - strict, 0.0)
    smaller = np.minimum(np.abs(value[big]), 1.01 * excess[owner[big]] + 1.0)
    value[big] = np.copysign(smaller, value[big])
    limit = strict + np.bincount(owner[big], np.maximum(value[big], 0.0), len(limit))
    changed = np.isin(np.arange(len(limit)), owner[big])
    lower = np.where(changed & (way < 0), -limit, rows.lower)
    upper = np.where(changed & (way > 0), limit, rows.upper)
    return replace(problem, rows=Rows(rows.start, rows.column, way[owner] * value, lower, upper))
