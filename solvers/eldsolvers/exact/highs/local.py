"""A feasible local optimum near a point, by sequential linear programming.

Each step models the Lagrangian to second order, variable by variable, with segments that grow
away from the point. So it converges on smooth optima too, where plain move limits would crawl.
"""

import numpy as np

from eldsolvers.exact.highs.separable import Separable, separate
from eldsolvers.lp.program import Columns, Program, Status
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, Problem, Rows, row_activities, select_rows
from eldsolvers.problem.curves.calculus import corners
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.curves.sides import Side, sides
from eldsolvers.problem.rows import entries_of, most_broken, row_excess, rows_from, stack_rows

_STEPS = 40
_NEAR = 1e-10
# The move limit is a share of each variable's range. The segments end at these shares of it.
_EDGES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
_SMALLEST_LIMIT = 1e-6
_ROWS_AT_ONCE = 200


def polish(problem: Problem, x: np.ndarray, control: Control) -> np.ndarray | None:
    """Return a feasible local optimum near `x`, which need not be feasible, or None.

    Integers are rounded and held, and no variable crosses a zone. If the time runs out, the best
    feasible point so far is returned.
    """
    return descend(problem, separate(problem), x, control)


def into_domain(curves: Curves, integer: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the nearest point whose variables are each allowed."""
    x = np.where(integer, np.round(x), x)
    piece = curves.nearest(x)
    x = np.clip(x, curves.low[piece], curves.high[piece])
    # Where pieces touch, rounding must not decide that a variable pays for the dearer one.
    for end in (curves.low[piece], curves.high[piece]):
        x = np.where(np.abs(x - end) <= _NEAR, end, x)
    return x


def onto_corners(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Return `x` with each variable that is all but on a corner of its cost exactly on it."""
    curves, x = problem.curves, into_domain(problem.curves, problem.integer, x)
    pieces = curves.nearest(x)
    for i in np.flatnonzero(curves.other[pieces]):
        k = pieces[i]
        at = corners(curves.other[k], curves.low[k], curves.high[k])
        x[i] = next(iter(at[np.abs(at - x[i]) <= FEASIBILITY]), x[i])
    return x


def descend(
    problem: Problem, lifted: Separable, x: np.ndarray, control: Control
) -> np.ndarray | None:
    """Polish `x`, given the separable form of the problem."""
    size = len(problem.integer)
    widths = np.maximum(lifted.curves.box[1] - lifted.curves.box[0], _NEAR)
    duals = np.zeros(len(lifted.rows.lower) + len(lifted.held.lower))
    best, least, limit = None, np.inf, 1.0
    x = into_domain(problem.curves, problem.integer, x[:size])
    for _ in range(_STEPS):
        # A point must not win by what it takes from the tolerance.
        violation, objective = problem.violation(x), problem.objective(x)
        merit = objective + 2 * violation * np.abs(duals).sum()
        if violation <= FEASIBILITY / 2 and merit <= least + 1e-13 * abs(least):
            best, least = x, merit if duals.any() else merit + 1e-9 * abs(merit)
        if limit < _SMALLEST_LIMIT and violation <= FEASIBILITY / 100:
            break
        found = _step(lifted, lifted.lift(x), limit * widths, duals, control)
        if found is None:
            break
        step, duals = found
        x = into_domain(problem.curves, problem.integer, x + step[:size])
        moved = float(np.max(np.abs(step) / widths))
        limit = min(0.7 * limit, max(4 * moved, limit / 64))
    return best


def _step(
    problem: Separable, x: np.ndarray, reach: np.ndarray, duals: np.ndarray, control: Control
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the best step, and the duals of the rows. Rows join the LP as they come to matter."""
    terms, size = problem.terms, len(x)
    bending = np.bincount(terms.column, -duals[terms.row] * terms.curvatures(x[terms.column]), size)
    ways = sides(problem.curves, x, _NEAR)
    columns, links = _segments(ways, bending, reach, problem.integer)
    rows = _linearised(problem, x)
    room = -row_excess(rows, np.zeros(size))
    chosen = np.flatnonzero((room <= 1e-6) | (duals != 0))
    program = Program(columns, stack_rows(links, select_rows(rows, chosen)), proving=False)
    program.set(primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
    # Presolve pays only where held integers leave it much to take out.
    program.set(presolve="on" if problem.integer.any() else "off")
    while (answer := program.solve(control)).status is Status.SOLVED:
        step = answer.points[0][:size]
        excess = row_excess(rows, step)
        excess[chosen] = 0.0
        broken = most_broken(excess, 1e-9, max(_ROWS_AT_ONCE, size))
        if not len(broken):
            return step, np.bincount(chosen, answer.duals[size:], len(duals))
        program.add_rows(select_rows(rows, broken))
        chosen = np.append(chosen, broken)
    return None


def _linearised(problem: Separable, x: np.ndarray) -> Rows:
    """Return the rows as limits on a step from `x`."""
    terms, rows, held = problem.terms, problem.rows, problem.held
    y = x[terms.column]
    now = row_activities(rows, x) + problem.term_sums(terms.values(y))
    entries = [entries_of(rows), (terms.row, terms.column, terms.slopes(y))]
    used = row_activities(held, x)
    return stack_rows(
        rows_from(entries, rows.lower - now, rows.upper - now),
        held._replace(lower=held.lower - used, upper=held.upper - used),
    )


def _segments(
    ways: tuple[Side, Side], bending: np.ndarray, reach: np.ndarray, fixed: np.ndarray
) -> tuple[Columns, Rows]:
    """Return columns for the step and its segments, and the rows that add the segments up."""
    size = len(reach)
    # Beyond the move limit or the arch lies a last segment, so dear that only feasibility buys it.
    penalty = 100 * max(np.abs(way.slope).max() for way in ways) or 1.0
    lengths, costs = [], []
    for way in ways:
        curvature = np.maximum(way.curvature + bending, 0.0)[:, None]
        shares = np.where(curvature > 0, _EDGES, _EDGES > 0)
        edges = np.minimum(shares * np.minimum(reach, 1e9)[:, None], way.smooth[:, None])
        slopes = way.slope[:, None] + curvature * (edges[:, 1:] + edges[:, :-1]) / 2
        lengths.append(np.diff(edges, append=way.room[:, None]))
        costs.append(np.column_stack([slopes, slopes[:, -1] + penalty]))
    length = np.where(fixed[:, None], 0.0, lengths)
    side, owner, _ = used = np.nonzero(length > 0)
    free, numbers = np.full(size, np.inf), np.arange(size)
    columns = Columns(
        np.append(np.zeros(size), np.array(costs)[used]),
        np.append(-free, np.zeros(len(owner))),
        np.append(free, length[used]),
    )
    entries = [(numbers, numbers, 1.0), (owner, size + np.arange(len(owner)), 2.0 * side - 1)]
    return columns, rows_from(entries, np.zeros(size), 0.0)
