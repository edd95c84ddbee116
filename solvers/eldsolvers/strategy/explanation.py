"""Say why a problem has no solution, or why none was found.

The first stretch of periods that fails is found, and its rows are put in order of time. The culprit
is the first that cannot hold together with those before it, and a slack measures by how much.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact import highs
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Outcome
from eldsolvers.problem.arrays import FEASIBILITY, NonlinearRow, Problem
from eldsolvers.problem.curves.formula import Formula, joined
from eldsolvers.problem.parts import entries, relaxed, subproblem, with_columns
from eldsolvers.problem.rows import entries_of, rows_from
from eldsolvers.problem.schedule.horizon import Horizon, row_spans
from eldsolvers.problem.schedule.periods import row_period
from eldsolvers.strategy.chain import BEFORE_A_PROOF, chained
from eldsolvers.strategy.methods import SECOND_OPINION

_SECONDS_FOR_A_MISS, _MOST_SECONDS = 3, 20
# The periods that are tried at a time, and those before them that are taken along.
_STRETCH, _OVERLAP = 168, 24
_MOST_GROUPS = 30
_SUBJECT = "The demand"
_UNEXPLAINED = "No dispatch meets every constraint."
_NOT_FOUND = "No feasible dispatch was found, though there may be one."


class _Miss(NamedTuple):
    """How far a row stays from its limit. Unless `exact`, it may be further; 0 says nothing."""

    amount: float
    exact: bool = True

    def times(self, factor: float, exact: bool = True) -> "_Miss":
        return _Miss(self.amount * float(factor), self.exact and exact)

    def __str__(self) -> str:
        return f"{'' if self.exact else 'at least '}{self.amount:.6g}"


def explain_infeasibility(
    problem: Problem, found: Outcome, control: Control
) -> tuple[str, Problem]:
    """Return why `found` has no point, in the model's own units, and the part that is at fault."""
    network = problem.network if problem.network and not problem.network.nonlinear else None
    # Where nothing costs anything, a solve ends at its first feasible point.
    problem = replace(problem, curves=problem.curves.costless(), offset=0.0, network=network)
    horizon, clock, part = Horizon(problem), control.part(0.5, _MOST_SECONDS), problem
    t, reason = horizon.count, _UNEXPLAINED if found.bound == math.inf else _NOT_FOUND
    for k, balance in enumerate(problem.balances):
        if horizon.last[balance.row] < t and (plain := _beyond_capacity(problem, k)):
            t, reason = int(horizon.last[balance.row]), plain
    if found.bound == math.inf and t:
        first, end = found.failing or _failing_stretch(horizon, min(t + 1, horizon.count), clock)
        # Over a long stretch, the first point of a MILP would take too long to find.
        if rough := end - first > _STRETCH + _OVERLAP and _fails(relaxed(problem), clock):
            horizon.problem = relaxed(problem)
        end = first + _fewest(
            end - first, lambda n: _fails(horizon.part(first, first + n)[1], clock)
        )
        columns, part = horizon.part(first, end)
        exact = not (first or (rough and problem.integer.any()))
        if end <= t and (cause := _cause(part, horizon.period[columns], clock, exact)):
            t, reason = end - 1, cause
    if horizon.count > 1 and reason.startswith(_SUBJECT):  # Any other row's name has its period.
        reason = f"In period {horizon.labels[t]} t{reason[1:]}"
    return reason, part


def _failing_stretch(horizon: Horizon, count: int, clock: Control) -> tuple[int, int]:
    """Return the first stretch that fails by itself, or else all `count` periods, which do."""
    ends = [*range(_STRETCH, count, _STRETCH), count] * (count > _STRETCH)
    spans = [(max(end - _STRETCH - _OVERLAP, 0), end) for end in ends]
    found = next((s for s in spans if _fails(relaxed(horizon.part(*s)[1]), clock)), (0, count))
    # Integers make this far slower, so they get only a short time to show an earlier one.
    brief = clock.part(most=_SECONDS_FOR_A_MISS if horizon.problem.integer.any() else 0)
    earlier = (span for span in spans if span[1] < found[1] and not brief.expired())
    return next((span for span in earlier if _fails(horizon.part(*span)[1], brief)), found)


def _fewest(most: int, fails: Callable[[int], bool]) -> int:
    """Return the least count that is proved to fail, given that `most` does. Often it is that."""
    if most < 2 or not fails(most - 1):
        return most
    return 1 + bisect_left(range(1, most - 1), True, key=fails)


def _cause(part: Problem, period: np.ndarray, clock: Control, exact: bool) -> str | None:
    """Explain a part that fails only by its last period."""
    if part.network is not None:
        outcome = _solve(part, clock)
        if not isinstance(outcome, GridOutcome) or outcome.imposed is None:
            return outcome.message or None
        part = outcome.imposed
    order = _in_order_of_time(part, np.pad(period, (0, len(part.integer) - len(period)), "maximum"))
    rows = order[
        : _fewest(len(order), lambda count: _fails(_with_only(part, order[:count]), clock))
    ]
    if clock.expired() or not len(rows):
        return None
    balances = [balance.row for balance in part.balances]
    if rows[-1] not in balances:
        return _side_row(part, rows, clock, exact)
    return _balance(part, balances.index(rows[-1]), rows, clock, exact)


def _at_fault(problem: Problem, rows: np.ndarray, clock: Control) -> str:
    """Name the rows that the last one fails with, by a deletion filter: by name, then by member."""
    others = np.setdiff1d(rows[:-1], [balance.row for balance in problem.balances])
    names, needed = {row: problem.constraints[row].name for row in others.tolist()}, list[str]()
    clock = clock.part(most=_SECONDS_FOR_A_MISS)
    for last_mark in ("[", ","):
        groups = defaultdict(list)
        for row in np.intersect1d(others, rows).tolist():
            head, mark, _ = names[row].partition(last_mark)
            groups[head + "]" if mark == "," and "[" in head else head.partition("[")[0]].append(
                row
            )
        if len(groups) > _MOST_GROUPS:
            break
        for name in list(groups):
            if _fails(_with_only(problem, fewer := np.setdiff1d(rows, groups[name])), clock):
                rows = fewer
                del groups[name]
        needed = needed if clock.expired() else list(groups)
    return f" It conflicts with {', '.join(needed)}." if needed else ""


def _fails(problem: Problem, control: Control) -> bool:
    return not control.expired() and _solve(problem, control).bound == math.inf


def _solve(problem: Problem, control: Control) -> Outcome:
    """Some of the rows may leave a variable without the bounds that it needs."""
    with suppress(UnsupportedModelError):
        if problem.network is not None:
            from eldsolvers.strategy.lazy_rows import solve_dc  # which imports SciPy

            return solve_dc(SECOND_OPINION, _solve, problem, control)
        return chained(BEFORE_A_PROOF, highs.solve)(problem, control)
    return Outcome()


def _beyond_capacity(problem: Problem, t: int) -> str:
    """Where every further MW delivers something, the limits give the least and the most supply."""
    period = row_period(problem, problem.balances[t])
    lower, upper = problem.lower[period.columns], problem.upper[period.columns]
    if not np.isfinite(upper - lower).all() or (period.weight < 0).any():
        return ""
    loss = np.zeros((0, 0)) if period.loss is None else period.loss
    if loss.size and (2 * np.maximum(loss * lower, loss * upper).sum(axis=1) > period.weight).any():
        return ""
    least, most = (period.weight @ p - (p @ loss @ p if loss.size else 0) for p in (lower, upper))
    power = problem.scale.balances[t]
    if (short := period.low - most) > FEASIBILITY:
        return _out_of_reach(problem, t, _Miss(short).times(power), above=True)
    if (spare := least - period.high) > FEASIBILITY:
        return _out_of_reach(problem, t, _Miss(spare).times(power), above=False)
    return ""


def _out_of_reach(problem: Problem, t: int, miss: _Miss, above: bool) -> str:
    period = row_period(problem, problem.balances[t])
    limits = ((problem.upper if above else problem.lower) * problem.scale.columns)[period.columns]
    stated = (problem.variables[column].bounds[above] for column in period.columns)
    narrowed = any(own not in (None, limit) for own, limit in zip(stated, limits, strict=True))
    return (
        f"{_demand(problem, t)} is {miss} MW "
        + ("above the units' capacity" if above else "below the units' least output")
        + ("" if period.loss is None else ", net of losses")
        + (", once ramps, zones and other limits on single units are counted." if narrowed else ".")
    )


def _balance(problem: Problem, t: int, rows: np.ndarray, clock: Control, exact: bool) -> str:
    scale, demand = problem.balances[t].scale, _demand(problem, t)
    alone = _misses(problem, rows[-1:], scale, clock)
    linked = not all(miss.amount for miss in alone)
    misses = _misses(problem, rows, scale, clock) if linked else alone
    short, spare = (m.times(problem.scale.balances[t], exact or not linked) for m in misses)
    others = _at_fault(problem, rows, clock) if linked else ""
    if not (short.amount and spare.amount) or short.amount == spare.amount == math.inf:
        return f"{demand} cannot be met.{others}"
    if math.inf not in (short.amount, spare.amount):
        return (
            f"{demand} lies in a gap that the {'limits' if linked else 'prohibited zones'} leave: "
            f"the units can supply {short} MW less or {spare} MW more.{others}"
        )
    rising = spare.amount == math.inf
    if not linked:
        return _out_of_reach(problem, t, short if rising else spare, above=rising)
    side = f"{short} MW above the most" if rising else f"{spare} MW below the least"
    return f"{demand} is {side} that the units can reach.{others}"


def _side_row(problem: Problem, rows: np.ndarray, clock: Control, exact: bool) -> str:
    miss = min(_misses(problem, rows, 1.0, clock)).times(problem.scale.rows[rows[-1]], exact)
    amount = f": it is missed by {miss}" if 0 < miss.amount < math.inf else ""
    others = "the demand and the other constraints" if len(rows) > 1 else "the variables' limits"
    said = f"{problem.constraints[rows[-1]].name} cannot be met together with {others}{amount}."
    return said + _at_fault(problem, rows, clock)


def _demand(problem: Problem, t: int) -> str:
    """A balance with several indices is one of several in its period."""
    balance = problem.constraints[problem.balances[t].row]
    return _SUBJECT + f" of {balance.name}" * isinstance(balance.index(), tuple)


def _in_order_of_time(problem: Problem, period: np.ndarray) -> np.ndarray:
    """Within a period come the rows of single units, then its balance, and then its other rows."""
    count, (row, column) = len(problem.constraints), entries(problem)
    balances = [balance.row for balance in problem.balances]
    first, last = row_spans(problem, period)
    is_output = np.isin(column, column[np.isin(row, balances)])
    outputs, others = (np.bincount(row, each, count) for each in (is_output, ~is_output))
    own = (outputs <= 2) & ((first < last) | (outputs * others > 0))
    stage = np.where(own | (np.bincount(row, ~problem.integer[column], count) == 0), 0, 2)
    stage[balances] = 1
    return np.lexsort((-first * (stage > 0), stage, last))


def _misses(problem: Problem, rows: np.ndarray, scale: float, clock: Control) -> tuple[_Miss, ...]:
    """Return how far the last row, times `scale`, must fall below its limit, or rise above it."""
    part, row = _with_only(problem, rows), int(np.count_nonzero(rows < rows[-1]))
    slackened = (_with_slack(part, row, way / scale) for way in (1, -1))
    return tuple(_miss(_solve(each, clock.part(0.5, _SECONDS_FOR_A_MISS))) for each in slackened)


def _miss(outcome: Outcome) -> _Miss:
    least = outcome.bound if outcome.bound > FEASIBILITY else 0.0
    if outcome.x is None:
        return _Miss(math.inf if least == math.inf else 0.0, exact=False)
    found = float(outcome.x[-1])
    return _Miss(found) if least and found - least <= 1e-5 * least else _Miss(least, exact=False)


def _with_only(problem: Problem, rows: np.ndarray) -> Problem:
    """Return the problem with only these rows, and the variables that they use."""
    row, column = entries(problem)
    return subproblem(problem, np.unique(column[np.isin(row, rows)]), np.sort(rows), 0.0)


def _with_slack(problem: Problem, row: int, slope: float) -> Problem:
    """Return the problem with one more variable, which adds to a row and is all that is paid."""
    slack, rows, nonlinear = len(problem.variables), problem.rows, list(problem.nonlinear)
    if row < len(rows.lower):
        rows = rows_from([entries_of(rows), (row, slack, slope)], rows.lower, rows.upper)
    else:
        nonlinear[row - len(rows.lower)] = _extended(nonlinear[row - len(rows.lower)], slack, slope)
    wider = with_columns(problem, [[0.0], [math.inf]], ["slack"])
    wider.curves.lin[-1] = 1.0
    return replace(wider, rows=rows, nonlinear=tuple(nonlinear))


def _extended(row: NonlinearRow, column: int, slope: float) -> NonlinearRow:
    terms = joined([row, Formula(lin=np.array([slope]))])
    cross = None if row.cross is None else np.pad(row.cross, (0, 1))
    return replace(row, columns=np.append(row.columns, column), cross=cross, **terms.arrays)
