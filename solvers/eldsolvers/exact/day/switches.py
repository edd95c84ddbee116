"""Integers beside the units, such as one that keeps a battery from charging as it discharges.

Without their integrality the day is a relaxation, and its schedule often suits whole values too.
Those that switch the units themselves are chosen first, and leave an ordinary day.
"""

from dataclasses import replace

import numpy as np

from eldsolvers.exact.highs import polish
from eldsolvers.exact.highs.perspective import switches_of
from eldsolvers.lp.program import Columns, Program
from eldsolvers.method.control import SECONDS_FOR_A_FIRST_POINT, Control
from eldsolvers.problem.arrays import FEASIBILITY, Problem
from eldsolvers.problem.parts import entries, relaxed, subproblem
from eldsolvers.problem.presolve.propagation import row_spans
from eldsolvers.problem.presolve.ranges import curved_columns, inequalities_of, within
from eldsolvers.problem.rows import entries_of, rows_from
from eldsolvers.problem.schedule.periods import periods_of


def has_only_switches(problem: Problem) -> bool:
    """Return whether there are integers, and no row holds both one and a variable with a curve."""
    if not problem.integer.any():
        return False
    row, column = entries(problem)
    switched = np.isin(row, row[problem.integer[column]])
    return not curved_columns(problem)[column[switched]].any()


def with_switches_set(problem: Problem, x: np.ndarray, control: Control) -> np.ndarray | None:
    """Return a feasible point with the outputs of `x`, or failing that one near `x` rounded."""
    clock = control.at_least(SECONDS_FOR_A_FIRST_POINT / 4, share=0.5)
    held = curved_columns(problem)
    held[np.concatenate([period.columns for period in periods_of(problem)])] = True
    cost = problem.curves.lin[problem.curves.start[:-1]] * ~held
    columns = Columns(cost, np.where(held, x, problem.lower), np.where(held, x, problem.upper))
    program = Program(columns, problem.rows, problem.integer, stock=True, proving=False)
    points = program.solve(clock).points
    x = points[0] if points else x
    x = np.where(problem.integer, x.round(), x)
    return x if problem.violation(x) <= FEASIBILITY else polish(problem, x, clock)


def smoothed(problem: Problem) -> Problem:
    """Return the relaxation with no zones, in which only a unit that is off pays for its ripple."""
    curves, (switch, _) = problem.curves, switches_of(problem)
    smooth, own = replace(curves, amp=np.zeros_like(curves.amp)), np.flatnonzero(switch >= 0)
    at = np.where(switch >= 0, problem.lower, 0.0)
    ripple = (curves.costs(at) - smooth.costs(at))[own]
    lin = smooth.lin - np.bincount(switch[own], ripple, len(at))[curves.owner]
    smooth = replace(smooth, lin=lin)
    # A run of pieces with the same formula becomes one.
    table = np.column_stack([curves.owner, smooth.table])
    firsts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
    high = np.full(len(lin), np.nan)
    high[firsts] = np.maximum.reduceat(curves.high, firsts)
    offset = problem.offset + float(ripple.sum())
    return replace(problem, curves=smooth.cut_to(curves.low, high), offset=offset)


def with_most_on(problem: Problem, control: Control) -> np.ndarray | None:
    """Return a point of the linear rows that switches on as many variables as it can."""
    cost = -1.0 * np.isin(np.arange(len(problem.integer)), switches_of(problem)[0])
    columns = Columns(cost, problem.lower, problem.upper)
    program = Program(columns, problem.rows, problem.integer, stock=True, proving=False)
    points = program.solve(control, 0.2).points
    return np.where(problem.integer, points[0].round(), points[0]) if points else None


def with_integers_held(problem: Problem, x: np.ndarray) -> tuple[np.ndarray, Problem] | None:
    """Return the columns that rows still join with the integers of `x`, and their problem."""
    (row, column, value), whole, rows = entries_of(problem.rows), problem.integer, problem.rows
    given = np.bincount(row, value * (x * whole)[column], len(rows.lower))
    rows = rows_from(
        [(row, column, value * ~whole[column])], rows.lower - given, rows.upper - given
    )
    low, high = (np.where(whole, x, end) for end in problem.curves.box)
    alone = np.flatnonzero(np.diff(rows.start) == 1)
    ends = np.sort(np.array([rows.lower, rows.upper])[:, alone] / rows.value[rows.start[alone]], 0)
    np.maximum.at(low, rows.column[rows.start[alone]], ends[0])
    np.minimum.at(high, rows.column[rows.start[alone]], ends[1])
    box = np.minimum(low, high), high
    if (held := within(replace(relaxed(problem), rows=rows), *box)) is None:
        return None
    (least, most), (lower, upper) = row_spans(inequalities_of(held), box), held.row_limits
    binds = (least < lower - FEASIBILITY / 10) | (most > upper + FEASIBILITY / 10)
    binds[[balance.row for balance in problem.balances]] = binds[len(given) :] = True
    row, column = entries(held)
    columns = np.unique(column[binds[row]])
    return columns, subproblem(held, columns, np.flatnonzero(binds), 0.0)
