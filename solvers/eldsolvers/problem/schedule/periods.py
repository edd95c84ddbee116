"""The balance of each period, as the problem has it."""

import math
from typing import NamedTuple

import numpy as np

from eldsolvers.problem.arrays import Balance, Component, Problem


class Period(NamedTuple):
    """low ≤ weight·p − pᵀ·loss·p ≤ high, where p = x[columns]. What uses power weighs negative."""

    columns: np.ndarray
    weight: np.ndarray
    loss: np.ndarray | None
    low: float
    high: float


def periods_of(problem: Problem) -> list[Period]:
    """Return the balance of each period. On a network with losses, it leaves them out."""
    network = problem.network
    if network is not None and network.nonlinear:
        pairs = zip(network.outputs, network.demand, strict=True)
        return [_network_period(problem, outputs, demand) for outputs, demand in pairs]
    if problem.balances:
        return [row_period(problem, balance) for balance in problem.balances]
    return [without_demand(problem, np.arange(len(problem.variables)))]


def demands_of(problem: Problem) -> np.ndarray:
    """Return the `low` and the `high` of each of the problem's balances, in two rows."""
    rows, scales = np.array(problem.balances).reshape(-1, 2).T
    return np.sort([scales * limits[rows.astype(np.int64)] for limits in problem.row_limits], 0)


def without_demand(problem: Problem, columns: np.ndarray) -> Period:
    """Return a period whose balance every point meets."""
    least = float(problem.lower[columns].sum())
    return Period(columns, np.ones(len(columns)), None, least, math.inf)


def row_period(problem: Problem, balance: Balance) -> Period:
    """Return a row that has no exponential, times a factor."""
    number, scale = balance
    rows = problem.rows
    lower, upper = problem.row_limits
    low, high = sorted((scale * lower.item(number), scale * upper.item(number)))
    if number < len(rows.lower):
        entries = slice(rows.start[number], rows.start[number + 1])
        return Period(rows.column[entries], scale * rows.value[entries], None, low, high)
    row = problem.nonlinear[number - len(rows.lower)]
    return Period(row.columns, scale * row.lin, -scale * row.form, low, high)


def _network_period(problem: Problem, outputs: tuple[Component, ...], demand: float) -> Period:
    columns = np.array([problem.column(p) for p in outputs if not p.fixed], dtype=np.int64)
    rest = demand - sum(p.value for p in outputs if p.fixed)
    return Period(columns, np.ones(len(columns)), None, rest, rest)
