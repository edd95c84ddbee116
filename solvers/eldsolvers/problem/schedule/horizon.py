"""The period of every variable and row, and the problem on a stretch of periods."""

from dataclasses import replace
from typing import Any

import numpy as np

from eldsolvers.problem.arrays import NonlinearRow, Problem, Scale, row_owners, select_rows
from eldsolvers.problem.parts import entries, subproblem
from eldsolvers.problem.rows import rows_from
from eldsolvers.problem.schedule.periods import periods_of


class Horizon:
    """`period` is that of each column, and each row runs from its `first` to its `last`.

    A wrong guess at a period costs speed or quality, never correctness.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.labels, self.period = _of_outputs(problem)
        self.count, (row, column) = len(self.labels), entries(problem)
        _spread(self.period, row, column)
        self.period[self.period < 0] = self.count - 1
        self.first, self.last = row_spans(problem, self.period)
        # A total over the horizon, such as a variable for the cost, must follow every stretch.
        local = (self.last - self.first < self.count - 1)[row]
        self.totals = np.bincount(column, local, len(self.period)) == 0
        self.totals &= (self.period == self.count - 1) & ~problem.integer

    def between(self, first: int, end: int) -> np.ndarray:
        """Return which columns belong to the periods from `first` up to `end`."""
        return (first <= self.period) & (self.period < end)

    def part(self, first: int, end: int, x: np.ndarray | None = None) -> tuple[np.ndarray, Problem]:
        """Return the columns and the problem of some periods, with the others held at `x`.

        A row on a value that is NaN, or not given, is left out. That makes a relaxation.
        """
        problem, inside = self.problem, self.between(first, end) | (self.totals & (x is not None))
        held = np.where(
            inside, np.clip(0, problem.lower, problem.upper), np.nan if x is None else x
        )
        numbers = np.flatnonzero((self.first < end) & (self.last >= first))
        linear, curved = np.split(numbers, [np.searchsorted(numbers, len(problem.rows.lower))])
        rows = select_rows(problem.rows, linear)
        owner, own = row_owners(rows), inside[rows.column]
        rest = np.bincount(owner[~own], (rows.value * held[rows.column])[~own], len(linear))
        terms = owner[own], rows.column[own], rows.value[own]
        rows = rows_from([terms], rows.lower - rest, rows.upper - rest)
        others = [problem.nonlinear[k] for k in curved - len(problem.rows.lower)]
        others = [_restricted(row, inside[row.columns], held) for row in others]
        sizes = np.append(np.diff(rows.start), [len(row.columns) for row in others])
        kept = np.flatnonzero(
            ~np.isnan([*rows.lower, *(row.lower for row in others)]) & (sizes > 0)
        )
        place = {number: k for k, number in enumerate(numbers.tolist())}
        periods = [t for t, balance in enumerate(problem.balances) if balance.row in place]
        balances = [problem.balances[t] for t in periods]
        cut = replace(
            problem,
            rows=rows,
            nonlinear=tuple(others),
            constraints=tuple(problem.constraints[row] for row in place),
            balances=tuple(each._replace(row=place[each.row]) for each in balances),
        )
        columns, scale = np.flatnonzero(inside), problem.scale
        power = scale.balances[periods][np.isin([each.row for each in cut.balances], kept)]
        factors = scale.columns[columns], scale.rows[numbers[kept]]
        return columns, replace(
            subproblem(cut, columns, kept, 0.0),
            network=problem.network and problem.network.select(range(self.count)[first:end]),
            scaled_by=problem.scaled_by and Scale(*factors, 1.0, power),
        )


def row_spans(problem: Problem, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and the last period of each row, given the period of each column."""
    (row, column), height = entries(problem), len(problem.constraints)
    first = -_greatest(row, -period[column], height, -len(period))
    return first, _greatest(row, period[column], height, -1)


def _of_outputs(problem: Problem) -> tuple[list[Any], np.ndarray]:
    """Return the label of each period, and the period of each column that a balance holds."""
    period = np.full(len(problem.variables) + 1, -1)  # The last stands for any fixed variable.
    if (network := problem.network) is not None:
        labels = list(network.block.parent_block().periods)
        period[network.columns(problem).T] = np.arange(len(labels))
        for t, overload in enumerate(getattr(network.block, "overload", {}).values()):
            period[-1 if (column := problem.column(overload)) is None else column] = t
        return labels, period[:-1]
    own = [problem.constraints[row].index() for row, _ in problem.balances]
    if all(isinstance(index, tuple) for index in own):
        # With a balance for each area, time is the longest index that is not of names.
        indices = zip(*own, strict=False)
        time = max(indices, key=lambda i: (not isinstance(i[0], str), len(set(i))), default=())
        own, labels = list(time), list(dict.fromkeys(time))
    else:
        own = labels = own if len(set(own) - {None}) == len(own) else list(range(1, len(own) + 1))
    number = {label: t for t, label in enumerate(labels)}
    for label, balance in reversed([*zip(own, periods_of(problem), strict=False)]):
        period[balance.columns] = number[label]
    return labels or [1], period[:-1]


def _spread(period: np.ndarray, row: np.ndarray, column: np.ndarray) -> None:
    """Any other variable belongs to the first period in which a row on it can be completed."""
    while (pending := np.isin(row, row[period[column] < 0])).any():
        row, column = np.unique(row[pending], return_inverse=True)[1], column[pending]
        latest = _greatest(row, period[column], len(row), -1)[row]
        if not (reached := (period[column] < 0) & (latest >= 0)).any():
            return
        period[column[reached]] = len(period)
        np.minimum.at(period, column[reached], latest[reached])


def _greatest(group: np.ndarray, values: np.ndarray, count: int, least: int) -> np.ndarray:
    np.maximum.at(found := np.full(count, least), group, values)
    return found


def _restricted(row: NonlinearRow, own: np.ndarray, x: np.ndarray) -> NonlinearRow:
    """Return the row on the variables that `own` marks, with the others held at `x`."""
    if own.all():
        return row
    terms, cross = row.at(own).arrays, None
    if row.cross is not None:
        cross = row.cross[np.ix_(own, own)]
        terms["lin"] = terms["lin"] + 2 * row.cross[np.ix_(own, ~own)] @ x[row.columns[~own]]
    kept = replace(row, columns=row.columns[own], cross=cross, **terms)
    rest = row.activity(x) - kept.activity(x)
    return replace(kept, lower=row.lower - rest, upper=row.upper - rest)
