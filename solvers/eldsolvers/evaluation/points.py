"""The one place where points are repaired, priced and counted."""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.evaluation.budget import Budget, note_improvement, running, spend
from eldsolvers.evaluation.costs import Costs, total_cost
from eldsolvers.repair.balancing import apply_slack_rule
from eldsolvers.repair.constraints import Constraints, repair, total_breach, try_repair
from eldsolvers.repair.flow_losses import settle_flow
from eldsolvers.repair.projection.flow_rows import follow_flow
from eldsolvers.repair.projection.switching import decide
from eldsolvers.repair.region import copy

HANDLINGS = ("repair", "slack", "penalty")
REPAIR, SLACK, PENALTY, AS_GIVEN = range(4)


class Task(NamedTuple):
    """A run's problem and state.

    `best` is the cheapest feasible point, or before the first evaluation any feasible one.
    `leader` is the fittest point. `ceiling` exceeds every objective.
    """

    costs: Costs
    constraints: Constraints
    budget: Budget
    random: np.ndarray
    best: np.ndarray
    leader: np.ndarray
    penalty: float
    ceiling: float


@compiled(allocates=False)
def repair_points(task: Task, points: np.ndarray, feasible: bool) -> bool:
    """Repair each row in place. Unless `task.best` is `feasible`, this can fail."""
    for k in range(len(points)):
        if feasible:
            repair(task.constraints, task.random, points[k], task.best)
        elif not try_repair(task.constraints, task.random, points[k]):
            return False
    return True


@compiled(allocates=False, by_address=True)
def assess(task: Task, points: np.ndarray, fitness: np.ndarray, handling: int) -> None:
    """Handle the constraints of each row in place, and give its fitness: inf past the budget.

    A feasible point's fitness is its objective. Another pays the penalty, or else ranks behind all
    feasible points, by its violation (Deb 2000).
    """
    region, tally = task.constraints.region, task.budget.tally[0]
    for k in range(len(points)):
        x = points[k]
        if not (running(task.budget) and spend(task.budget, len(x))):
            fitness[k] = math.inf
            continue
        if handling in (SLACK, PENALTY):
            decide(task.constraints.tableau, task.random, x, -1)
        if handling == REPAIR:
            repair(task.constraints, task.random, x, task.best)
        elif handling == SLACK:
            apply_slack_rule(region, x)
            settle_flow(task.constraints.losses, region, x)
        elif handling == PENALTY:
            for j in range(len(x)):
                x[j] = min(max(x[j], region.lower[j]), region.upper[j])
        if handling in (SLACK, PENALTY):
            follow_flow(task.constraints.flows, x, handling == SLACK)
        cost = total_cost(task.costs, x)
        # Not even a repaired point becomes the best without a check.
        trusted = handling == REPAIR and cost >= tally.best
        broken = 0.0 if trusted else total_breach(task.constraints, x)
        if broken == 0 and cost < tally.best:
            note_improvement(task.budget, cost)
            copy(x, task.best)
        if broken == 0 or handling in (PENALTY, AS_GIVEN):
            fitness[k] = cost + task.penalty * broken
        else:
            fitness[k] = task.ceiling + math.sqrt(broken)
        if fitness[k] < tally.leader:
            tally.leader = fitness[k]
            copy(x, task.leader)
