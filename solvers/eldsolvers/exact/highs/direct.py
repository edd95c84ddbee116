"""A linear, mixed-integer or convex quadratic program, given to HiGHS or Clarabel as it stands."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eldsolvers.exact.highs.counts import Milp, solve_milp
from eldsolvers.lp.duality import EPSILON, FAR, least_paid, priced
from eldsolvers.lp.program import TIGHT, Answer, Columns, Program, Status
from eldsolvers.method.control import Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Outcome, Solve
from eldsolvers.problem.arrays import FEASIBILITY, NonlinearRow, Problem
from eldsolvers.problem.presolve.ranges import curved_columns, is_boxed
from eldsolvers.problem.rows import rows_from

# The demand moves by this, so that at a corner the price is that of the next MW.
_NUDGE = 1e-5
_SECONDS_TO_FINISH = 0.5
# The active-set method of HiGHS is slow with more columns than this, and can go round in circles.
_FEW = 500
# An interior-point method is slow where the mean row has more entries than this.
_DENSE = 30
# A point with a wider gap may be optimal, and yet too far off to give the prices.
_SHARP = 1e-9
# An interior point that is this near to a limit may belong on it.
_NEAR = 1e-6
_QP_SHARE, _QP_SECONDS = 0.5, 20.0


class _Product(NamedTuple):
    """The column `held` is paid for, and stands for yᵀ·form·y with y = x[columns]."""

    held: int
    columns: np.ndarray
    form: np.ndarray
    least: float


def is_linear(problem: Problem) -> bool:
    """Return whether the problem is an LP or a MILP."""
    return _is_smooth(problem) and not (problem.nonlinear or problem.curves.quad.any())


def is_quadratic(problem: Problem) -> bool:
    """Return whether the problem is a convex QP."""
    convex = _is_smooth(problem) and not (problem.integer.any() or (problem.curves.quad < 0).any())
    return convex and not is_linear(problem) and _products(problem) is not None


def solve_linear(problem: Problem, control: Control, start: np.ndarray | None = None) -> Outcome:
    """Return what one run of HiGHS proves. A MILP's point is solved again, its integers held."""
    columns = Columns(problem.curves.lin, problem.lower, problem.upper)
    offset = problem.offset + float(problem.curves.const.sum())
    if not problem.integer.any():
        return _solve_lp(problem, columns, offset, control)
    answer = solve_milp(Milp(columns, problem.rows, problem.integer, offset), control, start)
    if (x := answer.x) is None:
        return answer
    held = Columns(columns.cost, *(np.where(problem.integer, x, end) for end in columns[1:]))
    finish = control.overtime(max(control.remaining(), _SECONDS_TO_FINISH))
    found = _solve_lp(problem, held, offset, finish)
    if found.x is None:
        return Outcome(_feasible(problem, x), answer.bound)
    return Outcome(found.x, answer.bound, duals=found.duals)


def solve_quadratic(problem: Problem, control: Control) -> Outcome:
    """Return a point of a convex QP, and a bound from the objective's tangent there."""
    best = Incumbent(problem, control)
    for method in _methods_for(problem):
        best.take(method(problem, control))
        if best.proved() and best.objective - best.bound <= _SHARP * abs(best.objective):
            break
    if best.x is None:  # Neither method can prove that there is no point.
        limits = Columns(np.zeros(len(problem.integer)), problem.lower, problem.upper)
        if Program(limits, problem.rows, stock=True).solve(control).bound == math.inf:
            return Outcome(bound=math.inf)
    return best.outcome()


def _methods_for(problem: Problem) -> tuple[Solve, ...]:
    quad, rows = problem.curves.quad, problem.rows
    if len(quad) <= _FEW or problem.nonlinear:
        return (_by_active_set,)
    if np.count_nonzero(quad) > _FEW and is_boxed(problem):
        return (_by_interior_point,)
    both = _by_interior_point, _by_active_set
    return both[::-1] if len(rows.value) > _DENSE * len(rows.lower) else both


def _by_interior_point(problem: Problem, control: Control) -> Outcome:
    from eldsolvers.lp.conic import interior_point  # which imports SciPy

    curves, lower, upper = problem.curves, problem.lower, problem.upper
    clock = control.part(_QP_SHARE)
    # Far limits cost it its digits. The point is checked against them afterwards.
    near = np.where(lower < -FAR, -np.inf, lower), np.where(upper > FAR, np.inf, upper)
    x, duals = interior_point(Columns(curves.lin, *near), curves.quad, problem.rows, clock)
    x = np.clip(x, lower, upper)
    # With the squares held, an LP finds a vertex: a store then does not fill and empty at once.
    held = (np.where((curves.quad > 0) & (abs(x - end) > _NEAR), x, end) for end in (lower, upper))
    columns = Columns(_tangent(problem, [], x)[1], *held)
    vertex = _solve_lp(replace(problem, balances=()), columns, 0.0, control).x
    if vertex is None and (vertex := _feasible(problem, x)) is None:
        return Outcome()
    return _with_bound(problem, [], vertex, curves.quad, duals, control)


def _by_active_set(problem: Problem, control: Control) -> Outcome:
    products, size = _products(problem) or [], len(problem.integer)
    cost, curvature = problem.curves.lin.copy(), problem.curves.quad.copy()
    entries = [(np.arange(size), np.arange(size), 2 * curvature)]
    for held, columns, form, least in products:
        entries.append((columns[:, None], columns, 2 * cost[held] * np.triu(form)))
        curvature[columns] += cost[held] * least
        cost[held] = 0.0
    limits = Columns(cost, problem.lower, problem.upper)
    program = Program(limits, problem.rows, stock=True, proving=False)
    program.set_hessian(rows_from(entries, np.zeros(size), 0.0))
    iterations = 1000 + 20 * (size + len(problem.rows.lower))
    program.set(qp_regularization_value=1e-11, qp_iteration_limit=iterations)
    answer = program.solve(control.part(_QP_SHARE, _QP_SECONDS))
    if answer.status is not Status.SOLVED:
        return Outcome()
    x = np.clip(answer.points[0], problem.lower, problem.upper)
    return _with_bound(problem, products, x, curvature, answer.duals, control)


def _with_bound(
    problem: Problem,
    products: list[_Product],
    x: np.ndarray,
    curvature: np.ndarray,
    duals: np.ndarray,
    control: Control,
) -> Outcome:
    """The duals of the tangent's LP are the more exact, as those of free columns must be."""
    x, slope, _ = _tangent(problem, products, x)
    reach = np.where(curved_columns(problem), 1.0, np.inf)
    box = np.maximum(problem.lower, x - reach), np.minimum(problem.upper, x + reach)
    offset = problem.objective(x) - slope @ x
    exact = _solve_lp(problem, Columns(slope, *box), offset, control).duals
    tried = [duals] if exact is None else [duals, exact]
    bound = max(_tangent_bound(problem, products, x, curvature, each) for each in tried)
    return Outcome(_feasible(problem, x), bound, duals=None if products else exact)


def _tangent(
    problem: Problem, products: list[_Product], x: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `x` with each product at its value, the slope there, and the size of its terms."""
    x, lin = x.copy(), problem.curves.lin
    slope, size = lin + 2 * problem.curves.quad * x, np.abs(lin)
    for held, columns, form, _ in products:
        x[held], slope[held] = x[columns] @ form @ x[columns], 0.0
        slope[columns] += 2 * lin[held] * form @ x[columns]
        size[columns] += 2 * lin[held] * np.abs(form) @ np.abs(x[columns])
    return x, slope, size


def _tangent_bound(
    problem: Problem,
    products: list[_Product],
    x: np.ndarray,
    curvature: np.ndarray,
    duals: np.ndarray,
) -> float:
    """The objective is at least its value at x, plus slope·d + Σ curvature·d² for the step d."""
    prices, curved = priced(problem.rows, duals, len(x)), curvature > 0
    x, slope, _ = _tangent(problem, products, x)
    # Any point has a tangent. Where nothing stops a flat product, take one without a slope.
    for held, columns, form, least in products:
        free = np.maximum(x - problem.lower, problem.upper - x)[columns] > FAR
        if not least and free.any():
            hessian = 2 * problem.curves.lin[held] * form[np.ix_(free, free)]
            x[columns[free]] -= np.linalg.lstsq(hessian, (slope - prices.paid)[columns[free]])[0]
    x, slope, size = _tangent(problem, products, x)
    reduced, limits = slope - prices.paid, (problem.lower, problem.upper)
    best = np.clip(x - reduced / np.where(curved, 2 * curvature, 1.0), *limits)
    least_linear = least_paid(slope, prices._replace(size=prices.size + size), *limits, x)
    # Where no point is strictly feasible, an interior-point method may give huge duals.
    least_curved = reduced * best + curvature * (best - x) ** 2 - EPSILON * prices.size * abs(best)
    paid = np.where(curved, least_curved, least_linear)
    return problem.objective(x) + prices.worth + math.fsum(paid - slope * x)


def _solve_lp(problem: Problem, columns: Columns, offset: float, control: Control) -> Outcome:
    program = Program(columns, problem.rows, offset=offset, stock=True)
    program.set(**TIGHT)
    answer = program.solve_from_last(control)
    if answer.status is not Status.SOLVED:
        return Outcome(bound=answer.bound)
    x = _feasible(problem, answer.points[0])
    return Outcome(x, answer.bound, duals=_next_duals(problem, program, answer, control))


def _next_duals(problem: Problem, program: Program, answer: Answer, control: Control) -> np.ndarray:
    """Of the optimal duals, return those that price a little more demand, or else a little less."""
    rows = np.array([row for row, _ in problem.balances], np.int64)
    nudge = np.array([_NUDGE / scale for _, scale in problem.balances])
    for way in (1, -1) if len(rows) else ():
        program.shift_rows(rows, way * nudge)
        if (moved := program.solve(control)).status is Status.SOLVED:
            return moved.duals if control.proves(answer.bound, moved.bound) else answer.duals
    return answer.duals


def _feasible(problem: Problem, x: np.ndarray) -> np.ndarray | None:
    x = np.clip(x, problem.lower, problem.upper)
    return x if problem.violation(x) <= FEASIBILITY else None


def _is_smooth(problem: Problem) -> bool:
    curves = problem.curves
    whole = len(curves.low) == len(problem.integer)
    return whole and not curves.beyond_quadratic.any()


def _products(problem: Problem) -> list[_Product] | None:
    """Return the convex terms of the objective that the nonlinear rows hold, or None if they
    hold anything else.
    """
    products = [_product(problem, row) for row in problem.nonlinear]
    return None if None in products else [each for each in products if each]


def _product(problem: Problem, row: NonlinearRow) -> _Product | None:
    alone = np.flatnonzero(row.lin)
    if len(alone) != 1 or row.cross is None or (row.lower, row.upper) != (-math.inf, 0.0):
        return None
    held, others = int(row.columns[alone[0]]), row.lin == 0
    form = row.form / -row.lin[alone[0]]
    uses = sum(held in each.columns for each in problem.nonlinear) + (held in problem.rows.column)
    free = problem.lower[held] == -problem.upper[held] == -math.inf and uses == 1
    paid = problem.curves.lin[held] > 0 > row.lin[alone[0]] and not problem.curves.quad[held]
    if not (free and paid) or form[alone[0]].any() or row.beyond_quadratic.any():
        return None
    form = form[np.ix_(others, others)]
    least, most = np.linalg.eigvalsh(form)[[0, -1]]
    convex = least >= -1e-14 * most
    return (
        _Product(held, row.columns[others], form, max(least - 1e-14 * most, 0)) if convex else None
    )
