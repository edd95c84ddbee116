"""Make any point feasible, and judge whether one is. Neither looks at the objective."""

from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.problem.arrays import Problem, row_owners
from eldsolvers.problem.schedule.layout import Schedule
from eldsolvers.repair.balancing import enter_region
from eldsolvers.repair.flow_losses import FlowLosses, match_flow, settle_flow
from eldsolvers.repair.projection.flow_rows import FlowRows
from eldsolvers.repair.projection.points import project, tableau_breach
from eldsolvers.repair.projection.tableau import (
    Tableau,
    ease_costless_variables,
    tableau_of,
    with_sweep,
)
from eldsolvers.repair.randomness import below, uniform
from eldsolvers.repair.region import Region, copy, region_breach, region_of
from eldsolvers.repair.restating import restated
from eldsolvers.repair.side_rows import SideRows, relieve, side_breach, side_rows_of

_ATTEMPTS = 40
_RETREATS = 4
# Power and heat. In one period the nearest point is cheap, and serves a search better than a sweep.
_BALANCES_A_PERIOD = 2
# The shares of the points in which several variables meet each row, and in which they do so in
# place of the slack units. Small moves suit a search that is far out, and single ones its end.
_SHARING, _SHARING_ALONE = 0.25, 0.15
_FOLLOWER_STIFFNESS = 1e-4  # a flow variable is there to follow the flow


class Constraints(NamedTuple):
    """All that a feasible point must meet.

    The `tableau` has every row, for a projection. It stands `alone` if the problem is no schedule,
    takes over from the side rows' own steps where they fail, and is None if there are no such rows.
    A load flow is in `losses` for a schedule, and else in `flows`.
    """

    region: Region
    side: SideRows
    losses: FlowLosses | None
    tableau: Tableau | None
    flows: FlowRows | None


def constraints_of(schedule: Schedule, losses: FlowLosses | None) -> Constraints:
    """Return the constraints of a schedule."""
    side, tableau = side_rows_of(schedule), None
    if len(side.rows) and losses is None:
        tableau = tableau_of(problem := restated(schedule), schedule.curves)
        tableau.state["attempts"] = _ATTEMPTS
        periods = schedule.side.column // schedule.column.shape[1]
        if np.diff(periods)[np.diff(row_owners(schedule.side)) == 0].any() and not schedule.caps:
            tableau = with_sweep(tableau, problem)
    return Constraints(region_of(schedule), side, losses, tableau, None)


def general_constraints(problem: Problem, plain: Schedule, flows: FlowRows | None) -> Constraints:
    """Return the constraints of any problem, whose domains are those of its `plain` schedule."""
    tableau = tableau_of(problem, plain.curves, 0 if flows is None else len(flows.rows))
    tableau.state["alone"] = True
    if flows is None:
        ease_costless_variables(tableau, problem)
        if not 0 < len(problem.balances) <= _BALANCES_A_PERIOD:
            tableau = with_sweep(tableau, problem)
    else:
        flow_vars = flows.rows["column"]
        tableau.cells["stiffness"][flow_vars[flow_vars >= 0]] = _FOLLOWER_STIFFNESS
        terms = tableau.terms
        tableau.uses[:] = np.lexsort((np.isin(terms["row"], flows.rows["cell"]), terms["variable"]))
    return Constraints(region_of(plain), side_rows_of(plain), None, tableau, flows)


@compiled(allocates=False)
def total_breach(constraints: Constraints, x: np.ndarray) -> float:
    """Return the sum of the squared violations. It is 0 exactly where `x` is feasible."""
    total = match_flow(constraints.losses, constraints.region, x)
    total += region_breach(constraints.region, x)
    total += side_breach(constraints.side, x)
    return total + tableau_breach(constraints.tableau, constraints.flows, x)


@compiled(inline=True, allocates=False)
def _patience(tableau: Tableau | None, failed: bool) -> int:
    """Return the attempts to make before a projection. Each time that they fail, they halve."""
    if tableau is None:
        return _ATTEMPTS
    state = tableau.state[0]
    if failed:
        state.attempts -= state.attempts // 2
    return state.attempts


@compiled(inline=True, allocates=False)
def _plan_sweep(tableau: Tableau | None, random: np.ndarray) -> tuple[bool, bool]:
    """Return whether a sweep will meet a schedule's side rows, and whether its balances too."""
    if tableau is None:
        return False, False
    state = tableau.state[0]
    if state.alone or state.credit <= 0:
        return False, False
    draw = uniform(random)
    state.sharing = draw < _SHARING
    return True, draw < _SHARING_ALONE


@compiled(allocates=False)
def try_repair(constraints: Constraints, random: np.ndarray, x: np.ndarray) -> bool:
    """Move `x` to a feasible point nearby, and return whether that worked."""
    region, side, tableau = constraints.region, constraints.side, constraints.tableau
    sweeping, alone = _plan_sweep(tableau, random)
    for attempt in range(0 if alone else _patience(tableau, False)):
        entered = enter_region(region, random, x)
        settled, corrected = settle_flow(constraints.losses, region, x)
        # Drawn afterwards, so that a local search can name the slack unit of the next repair.
        for t in range(len(region.periods)):
            region.periods[t].slack = below(random, region.units)
        if sweeping:
            break
        if not (entered and settled):
            if not corrected:
                break
        elif len(side.rows) == 0 or not relieve(region, side, x, attempt):
            return True
    _patience(tableau, not sweeping)
    return project(tableau, constraints.flows, random, x)


@compiled(inline=True, allocates=False)
def repair(
    constraints: Constraints, random: np.ndarray, x: np.ndarray, reference: np.ndarray
) -> None:
    """Make `x` feasible. Where that fails, retreat towards a feasible `reference` and try again."""
    for _ in range(_RETREATS):
        if try_repair(constraints, random, x):
            return
        for j in range(len(x)):
            x[j] = reference[j] + 0.3 * (x[j] - reference[j])
    copy(reference, x)
