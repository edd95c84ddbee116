"""Convex costs beside integers, by outer approximation with perspective cuts.

A cost is its tangent at the lower limit, plus a column for the rest, which further tangents hold
up. Where a binary switches the variable off, it multiplies each tangent's constant. That is exact
at 0 and at 1, and the convex hull between them (Frangioni & Gentile 2006).
"""

import numpy as np

from eldsolvers.exact.highs.counts import Milp, classes_of, solve_milp
from eldsolvers.exact.highs.local import polish
from eldsolvers.lp.program import Columns
from eldsolvers.method.control import Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Outcome
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.rows import entries_of, rows_from, stack_rows

# Tangents at these shares of a range: for every cost, and for one that is found to need more.
_FEW, _MANY = np.linspace(0, 1, 4), np.linspace(0, 1, 19)[1:-1]
# The first MILP only shows where tangents are needed, so it stops at this gap.
_ROUGH_GAP = 1e-4
_MOST_ROUNDS = 30
_LEAST_SECONDS = 0.5
_NEAR = 1e-6


def is_mixed_convex(problem: Problem) -> bool:
    """Return whether only its integers keep a problem with smooth, bounded costs from convexity."""
    curves, integer = problem.curves, problem.integer
    if problem.nonlinear or not integer.any() or len(curves.low) > len(integer):
        return False
    unfit = curves.rippled | (curves.other != 0) | curves.bent & np.isinf(curves.high - curves.low)
    return not unfit.any() and first_nonconvex(problem, integers=False) is None


def solve_mixed_convex(problem: Problem, control: Control, start: np.ndarray | None) -> Outcome:
    """Add tangents where a MILP's point pays too little, until its bound meets a true cost."""
    found, tangents = Incumbent(problem, control), _Tangents(problem)
    found.offer(start)
    for rounds in range(_MOST_ROUNDS):
        clock = control.lane()
        clock.restart(max(control.gap / 2, 0.0 if rounds else _ROUGH_GAP), control.abs_gap / 2)
        relaxed = solve_milp(tangents.milp, clock, tangents.lifted(found.x), rough=not rounds)
        if relaxed.x is None:
            return Outcome(found.x, max(found.bound, min(relaxed.bound, found.objective)))
        x = np.clip(relaxed.x[: len(problem.integer)], problem.lower, problem.upper)
        best = polish(problem, x, control.at_least(_LEAST_SECONDS))
        found.offer(best if best is not None else x)
        found.raise_bound(relaxed.bound)
        allowed = control.tolerance(problem.objective(x)) / 10
        if found.finished() or (not tangents.refine(relaxed.x, best, allowed) and rounds):
            break
    return found.outcome()


class _Tangents:
    """The MILP. Its last columns are what each bent cost has above its first tangent."""

    def __init__(self, problem: Problem) -> None:
        curves, low, self.size = problem.curves, problem.lower, len(problem.integer)
        self.bent = bent = np.flatnonzero(curves.bent)
        self.formula, self.low, self.high = curves.at(bent), low[bent], problem.upper[bent]
        self.switch, self.floor = (each[bent] for each in switches_of(problem))
        self.base, self.slope = self.formula.values(self.low), self.formula.slopes(self.low)
        cost, const, ones = curves.lin.copy(), curves.const.copy(), np.ones(len(bent))
        cost[bent], const[bent] = self.slope, self.base - self.slope * self.low
        columns = map(np.append, (cost, low, problem.upper), (ones, 0 * ones, np.inf * ones))
        integer, offset = np.append(problem.integer, ones < 0), problem.offset + float(const.sum())
        self.milp = Milp(Columns(*columns), problem.rows, integer, offset)
        self.is_fine = ones < 0
        self._spread(~self.is_fine, _FEW)
        classes = classes_of(self.milp)
        self.classes = bent if classes is None else classes[0][bent]

    def lifted(self, x: np.ndarray | None) -> np.ndarray | None:
        """Return a point of the problem as one of the MILP."""
        return None if x is None else np.append(x, self._rest(x[self.bent]))

    def refine(self, relaxed: np.ndarray, best: np.ndarray | None, allowed: float) -> bool:
        """Add tangents at the MILP's point, and at the best with its integers. Say if it erred.

        Identical units get the same ones, so that they stay identical.
        """
        at = relaxed[self.bent]
        underpaid = self._rest(at) - relaxed[self.size :] > allowed / len(at)
        self._add_to_classes(underpaid & self.is_fine, at)
        coarse = np.isin(self.classes, self.classes[underpaid]) & ~self.is_fine
        self._spread(coarse, _MANY)
        self.is_fine |= coarse
        if best is not None:
            at = best[self.bent]
            self._add_to_classes((at > self.floor + _NEAR) & (at < self.high - _NEAR), at)
        return bool(underpaid.any())

    def _add_to_classes(self, chosen: np.ndarray, at: np.ndarray) -> None:
        shared = np.full(self.classes.max() + 1, -np.inf)
        np.maximum.at(shared, self.classes[chosen], at[chosen])
        self._add(np.isfinite(at := shared[self.classes]), np.maximum(at, self.low))

    def _rest(self, at: np.ndarray) -> np.ndarray:
        return self.formula.values(at) - self.base - self.slope * (at - self.low)

    def _spread(self, chosen: np.ndarray, shares: np.ndarray) -> None:
        for share in shares:
            self._add(chosen, self.floor + share * (self.high - self.floor))

    def _add(self, chosen: np.ndarray, at: np.ndarray) -> None:
        """rest ≥ slope·(x − low) + const·switch, where the switch is 1 if there is none."""
        slope, k = self.formula.slopes(at) - self.slope, np.flatnonzero(chosen)
        const, switched = self._rest(at) - slope * (at - self.low), self.switch >= 0
        columns = np.array([self.size + k, self.bent[k], np.maximum(self.switch[k], 0)])
        factors = np.array([np.ones(len(k)), -slope[k], -(const * switched)[k]])
        least = (const * ~switched - slope * self.low)[k]
        cuts = rows_from([(np.arange(len(k)), columns, factors)], least, np.inf)
        self.milp = self.milp._replace(rows=stack_rows(self.milp.rows, cuts))


def switches_of(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the binary whose 0 holds each column at its lower limit, or -1, and its least at 1.

    Each row is probed on its largest binary, with its other terms at their most helpful.
    """
    low, high, rows = problem.lower, problem.upper, problem.rows
    row, column, value = entries_of(rows)
    row, column = np.append(row, len(rows.lower) + row), np.tile(column, 2)
    value, limit = np.append(value, -value), np.append(rows.upper, -rows.lower)
    least = value * np.where(value > 0, low[column], high[column])
    slack = limit - np.bincount(row, least, len(limit))
    binaries = np.flatnonzero((problem.integer & (low == 0) & (high == 1))[column])
    binaries = binaries[np.argsort(np.abs(value[binaries]), kind="stable")]
    probed = np.full(len(limit), -1)
    probed[row[binaries]] = binaries
    own = np.flatnonzero((probed[row] >= 0) & np.isfinite(slack[row]) & ~problem.integer[column])
    x, factor, probe = column[own], value[own], probed[row[own]]
    at_zero = slack[row[own]] + least[probe]
    switch, floor = np.full(len(low), -1), low.copy()
    off = (factor > 0) & (value[probe] < 0) & (at_zero <= 1e-12 * factor)
    switch[x[off]] = column[probe[off]]
    on = (factor < 0) & (switch[x] == column[probe])
    np.maximum.at(floor, x[on], (high[x] + (at_zero - value[probe]) / factor)[on])
    return switch, np.minimum(floor, high)
