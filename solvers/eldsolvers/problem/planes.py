"""Rows on the outputs of one period, which stand for a network with losses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eldsolvers.problem.arrays import Balance, NonlinearRow, Problem
from eldsolvers.problem.parts import Named, with_nonlinear, with_rows
from eldsolvers.problem.rows import rows_from

_NAME = Named("the load flow")


class Plane(NamedTuple):
    """lower ≤ weight·p ≤ upper for the outputs p of a `period`."""

    period: int
    weight: np.ndarray
    lower: float
    upper: float = np.inf


def with_planes(
    problem: Problem,
    columns: np.ndarray,
    fixed: np.ndarray,
    planes: Sequence[Plane],
    curved: Sequence[tuple[int, NonlinearRow]] = (),
) -> Problem:
    """Return `problem` with these rows, of which a period's last with positive weights balances it.

    The output p[t, unit] has the column `columns[t, unit]`, or if that is -1 it is `fixed`.
    """
    planes = [plane for plane in planes if (columns[plane.period] >= 0).any()]
    entries, lower, upper, balances = [], [], [], {}
    for k, (t, weight, low, high) in enumerate(planes):
        free = columns[t] >= 0
        entries.append((k, columns[t, free], weight[free]))
        given = weight[~free] @ fixed[t, ~free]
        lower.append(low - given)
        upper.append(high - given)
        if (weight[free] > 0).all():
            balances[t] = Balance(len(problem.rows.lower) + k, 1.0)
    problem = with_rows(problem, rows_from(entries, lower, upper), [_NAME] * len(planes))
    for number, (t, row) in enumerate(curved, len(problem.constraints)):
        if (row.lin > 0).all():
            balances[t] = Balance(number, 1.0)
    problem = with_nonlinear(problem, [row for _, row in curved], [_NAME] * len(curved))
    return replace(problem, balances=tuple(balances[t] for t in sorted(balances)))
