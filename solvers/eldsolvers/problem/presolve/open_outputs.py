"""Ranges for the outputs that have no limit, such as an external grid's."""

import numpy as np

from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.network import remainders
from eldsolvers.problem.presolve.ranges import within


def with_closed_ranges(problem: Problem, proving: bool) -> Problem:
    """Return the problem with each infinite limit replaced by one that no load flow can pass.

    A search that is not `proving` anything gets a smaller range: twice the load, and all that the
    other units could give or take.
    """
    network = problem.grid
    lower, upper = (network.dispatch(problem, end) for end in (problem.lower, problem.upper))
    if np.isfinite(upper - lower).all():
        return problem
    least, most = _by_bus(problem, lower, upper) if network.nonlinear else (lower, upper)
    if network.grid.is_passive:
        least = np.maximum(least, remainders(np.array(network.demand), upper))
    if not proving:
        stated = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
        loads = np.array([abs(period.withdrawal.real).sum() for period in network.periods])
        reach = (2 * loads + stated.sum(axis=1))[:, None]
        least, most = np.maximum(least, -reach), np.minimum(most, reach)
    # A margin keeps each new limit from being met, and so from taking a part of a price.
    least = np.where(np.isinf(lower), np.minimum(least, upper) - 1, lower)
    most = np.where(np.isinf(upper), np.maximum(most, least) + 1, upper)
    box, columns = (problem.lower.copy(), problem.upper.copy()), network.columns(problem)
    for ends, found in zip(box, (least, most), strict=True):
        ends[columns[columns >= 0]] = found[columns >= 0]
    return within(problem, *box) or problem


def _by_bus(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """No more enters a branch than its rating, nor than |V_i|·(g_ii·|V_i| + |y_ij|·|V_j|)."""
    network = problem.grid
    # The admittances are greatest at the least ratios.
    grid = network.layout.grid_at(network.settings(problem, problem.lower).min(axis=0))
    (near, far), (own, mutual) = grid.branches.ends()
    carried, unit_bus = [], network.unit_bus
    for period in network.periods:
        top = period.v_max
        power = grid.base_mva * top[near] * (abs(own.real) * top[near] + abs(mutual) * top[far])
        shunt = grid.base_mva * abs(grid.buses.shunt.real) * top**2
        carried.append(grid.by_bus(near, np.minimum(power, period.rating.ravel())) + shunt)
    taken = np.array([period.withdrawal.real for period in network.periods])
    ranges, reaches = np.empty((2, *lower.shape)), np.array(carried)
    for bus in np.unique(unit_bus):
        here, reach = unit_bus == bus, reaches[:, bus]
        ranges[0][:, here] = remainders(taken[:, bus] - reach, upper[:, here])
        ranges[1][:, here] = remainders(taken[:, bus] + reach, lower[:, here])
    return ranges
