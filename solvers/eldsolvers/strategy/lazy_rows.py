"""Solve under the DC flow: any method takes its limits as plain linear rows."""

import math
from dataclasses import replace

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact.dc.bus_prices import priced
from eldsolvers.exact.dc.limits import INTACT, LineLimits
from eldsolvers.method.control import SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import GridOutcome, Method, Outcome, Solve, only_point
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.facts import varied

# A search that is dear to repeat takes this many rows at once, sooner than as violated.
_FEW_ROWS = 1_000
_ROWS_A_ROUND = 400
_MOST_ENTRIES = 10_000_000
# A grid whose rows have no more than this many entries is too small to gain by a second solve.
_FEW_ENTRIES = 50_000
# A dear search with many rows finds those that matter by rough solves, each in a share of the time.
_ROUGH_GAP, _ROUGH_SHARE = 1e-2, 0.2
# The next solve starts with the limits that a flow is within this share of its range from.
_NEARLY = 0.05


def solve_dc(
    method: Method,
    solve: Solve,
    problem: Problem,
    control: Control,
    whole: LineLimits | None = None,
) -> GridOutcome:
    """Solve with some of the limits, and add the others as they are violated."""
    limits = whole if whole and whole.problem is problem else LineLimits(problem)
    hint = "lines", len(limits.network.periods)
    earlier = control.starts.pop(hint, None)
    is_resumed = earlier is not None and limits.is_bounded and _is_cheap(method, problem)
    keys, rough = (_in_force(earlier, limits), False) if is_resumed else _first_rows(method, limits)
    if rough and len(limits.network.periods) > 1:
        control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    found, best = Incumbent(problem, control), None
    while True:
        if not is_resumed and (reason := limits.unavoidable(keys)):
            return GridOutcome(bound=math.inf, message=reason)
        is_free = not (len(keys) or limits.overloads)
        imposed = varied(problem, network=None) if is_free else limits.imposed(keys)
        clock = _rough(control) if rough else control
        outcome = solve(imposed, clock) if imposed.variables else only_point(imposed)
        x = outcome.x
        broken = keys[:0] if x is None else limits.broken(x)
        # The cost of a point that breaks a limit is no incumbent, though its bound stands.
        control.objective = found.objective
        point = None if x is None else limits.settled(x)
        unmet = broken if point is None or point is x else limits.broken(point)
        found.take(Outcome(None if len(unmet) else point, outcome.bound))
        if point is not None and found.x is point:
            best = imposed, outcome, keys
        if found.finished():
            break
        known = set(map(tuple, keys.tolist()))
        if new := [key for key in broken.tolist() if tuple(key) not in known]:
            keys = np.unique([*keys, *new[: max(_ROWS_A_ROUND, len(keys))]], axis=0)
        elif rough:
            rough = False
        else:
            break
    if best is None and is_resumed and not control.expired():
        return solve_dc(method, solve, problem, control, limits)  # which finds the plainest reason
    if best is None:
        why = outcome.message if x is None else "No dispatch within the limits was found in time."
        return GridOutcome.of(outcome, x=None, bound=found.bound, message=why, imposed=imposed)
    imposed, outcome, keys = best
    assert outcome.x is not None
    own = slice(first := len(problem.rows.lower), first + len(keys))
    ranges = (imposed.rows.upper - imposed.rows.lower)[own]
    control.starts[hint] = keys[imposed.row_violations(outcome.x)[own] > -_NEARLY * ranges]
    outcome = replace(outcome, bound=found.bound, prices=None)
    if not method.certifies:
        return GridOutcome.of(outcome, x=found.x)
    return replace(priced(imposed, outcome, limits, keys, control.for_prices()), x=found.x)


def _first_rows(method: Method, limits: LineLimits) -> tuple[np.ndarray, bool]:
    """Return the limits to start with, and whether rough solves should look for more."""
    is_cheap = _is_cheap(method, limits.problem)
    intact, islands = limits.intact(), limits.islands()
    # Without its limits, a trade between two unlimited units would have no end.
    may_wait = limits.is_bounded and len(intact) * len(limits.network.unit_bus) > _FEW_ENTRIES
    if is_cheap and may_wait:
        return islands, False
    intact = limits.can_bind(intact)
    if method.certifies and may_wait and len(intact) > _FEW_ROWS:
        return islands, True
    outages = _first_outages(method, limits) if limits.secure and not is_cheap else intact[:0]
    if outages is None:
        return np.concatenate([islands, intact]), True
    return np.concatenate([islands, intact, outages]), False


def _is_cheap(method: Method, problem: Problem) -> bool:
    return method.certifies and first_nonconvex(problem) is None


def _in_force(earlier: np.ndarray, limits: LineLimits) -> np.ndarray:
    """Return the islands' balances, and those `earlier` limits that the intact grid still has."""
    intact, place = limits.intact(), (1, len(limits.network.periods), 0)
    is_wanted = np.isin(intact @ place, earlier[earlier[:, 2] == INTACT] @ place)
    return np.concatenate([limits.islands(), intact[is_wanted]])


def _rough(control: Control) -> Control:
    clock = control.part(_ROUGH_SHARE)
    clock.gap = max(control.gap, _ROUGH_GAP)
    return clock


def _first_outages(method: Method, limits: LineLimits) -> np.ndarray | None:
    """Return every outage row that can bind, or None. A heuristic's one run needs them all."""
    keys = limits.outages(_MOST_ENTRIES // len(limits.network.unit_bus))
    if method.certifies:
        return keys if keys is not None and len(keys) <= _FEW_ROWS else None
    if keys is None:
        raise UnsupportedModelError(
            f"{method.name} cannot honour network.outage_limit: it has too many rows to hold at "
            "once. eld.exact can, by adding them as they are violated."
        )
    return keys
