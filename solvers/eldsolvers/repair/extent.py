"""Any problem as one period without a balance, within finite bounds that a search can draw from."""

from dataclasses import replace

import numpy as np

from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import Problem, Rows, row_owners
from eldsolvers.problem.presolve.propagation import Box, implied
from eldsolvers.problem.presolve.ranges import WIDE, inequalities_of, within
from eldsolvers.problem.schedule.layout import Schedule
from eldsolvers.repair.first_point import linearised_points
from eldsolvers.repair.projection.points import project
from eldsolvers.repair.projection.tableau import defining_rows, tableau_of, whole_curves
from eldsolvers.repair.randomness import seeded

_SAMPLES = 30
_MARGIN = 3.0  # times the spread of the samples


def plain_schedule(problem: Problem, control: Control) -> Schedule:
    """Return a schedule that has the problem's curves, and none of its rows."""
    problem = replace(problem, curves=whole_curves(problem))
    problem = within(problem, *_implied_box(problem)) or problem
    if np.isinf(problem.upper - problem.lower).any():
        problem = within(problem, *_sampled_box(problem, control)) or problem
    size = len(problem.variables)
    endless = np.full((1, size), np.inf)
    return Schedule(
        column=np.arange(size)[None],
        curves=problem.curves,
        lower=problem.lower[None],
        upper=problem.upper[None],
        weight=np.ones((1, size)),
        loss=np.zeros((0, size, size)),
        loss_index=np.array([-1]),
        demand_low=np.array([-np.inf]),
        demand_high=np.array([np.inf]),
        ramp_up=endless,
        ramp_down=endless,
    )


def _implied_box(problem: Problem) -> Box:
    """Replace the bounds that are missing or huge by those that the rows imply."""
    rows, defining = inequalities_of(problem), defining_rows(problem)
    lower, upper = rows.lower.copy(), rows.upper.copy()
    # An auxiliary variable is set to its term, so its row is an equation.
    limit = np.where(np.isinf(lower), upper, lower)[defining]
    lower[defining], upper[defining] = limit - 1, limit + 1
    box = problem.lower, problem.upper
    (low, high), _ = implied(rows._replace(lower=lower, upper=upper), box, problem.integer)
    return np.where(box[0] < -WIDE, low, box[0]), np.where(box[1] > WIDE, high, box[1])


def _sampled_box(problem: Problem, control: Control) -> Box:
    """Where a bound is still missing, put one well beyond some feasible points."""
    lower, upper = problem.lower, problem.upper
    sizes = np.abs(np.concatenate([lower, upper, *problem.row_limits]))
    reach = sizes[sizes < WIDE].max(initial=1.0)
    middle = np.clip(0.0, lower, upper)
    low, high = np.maximum(lower, middle - reach), np.minimum(upper, middle + reach)
    tableau, random = tableau_of(problem, problem.curves), seeded(0)
    drawn = np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(lower)))
    points = [x for x in drawn if not control.expired() and project(tableau, None, random, x)]
    if len(points) < _SAMPLES / 2:
        points += [low, high, *linearised_points(problem, control)]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    margin = _MARGIN * (high - low) + 1
    low, high = np.floor(low - margin), np.ceil(high + margin)
    box = np.where(np.isinf([lower, upper]), [low, high], [lower, upper])
    for _ in range(2):  # a cost may sum slack variables
        box = np.where(
            np.isinf([lower, upper]), _payable(problem.rows, box, tableau.switches.paid), box
        )
    return box[0], box[1]


def _payable(rows: Rows, box: np.ndarray, paid: np.ndarray) -> np.ndarray:
    """Widen each cost to the most that its rows can ask, such as a start that no sample made."""
    owner, box = row_owners(rows), box.copy()
    least, most = np.sort(rows.value * box[:, rows.column], axis=0)
    lack = rows.lower - np.bincount(owner, least, len(rows.lower))
    excess = np.bincount(owner, most, len(rows.lower)) - rows.upper
    for cheap, way, widen in ((0, 1, np.maximum), (1, -1, np.minimum)):
        k = np.flatnonzero(np.isin(2 * rows.column + cheap, paid) & (rows.value != 0))
        need = np.where(way * rows.value[k] > 0, lack[owner[k]], excess[owner[k]])
        far = box[cheap, rows.column[k]] + way * need / np.abs(rows.value[k])
        widen.at(box[1 - cheap], rows.column[k], far)
    return box
