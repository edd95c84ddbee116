"""Solve under the DC flow: any method takes its limits as plain linear rows."""

import math
from dataclasses import replace

import numpy as np

from eldsolvers.control import Control
from eldsolvers.convexity import first_nonconvex
from eldsolvers.explaining import explain_infeasibility
from eldsolvers.method import Method, Outcome, UnsupportedModelError
from eldsolvers.network.dc_rows import LineLimits
from eldsolvers.network.derived import Solve, solve_or_check
from eldsolvers.network.reading import GridOutcome
from eldsolvers.prices import row_duals
from eldsolvers.problem import Problem

# A search that is dear to repeat takes this many outage rows at once, sooner than as violated.
_FEW_ROWS = 1_000
_MOST_ENTRIES = 10_000_000


def solve_dc(method: Method, solve: Solve, limits: LineLimits, control: Control) -> GridOutcome:
    """Solve with the limits that can bind, adding those after an outage as they are violated."""
    problem, secure = limits.problem, limits.secure
    keys = limits.intact()
    if secure:
        keys = np.concatenate([keys, _first_outages(method, limits)])
    bound = -math.inf
    while True:
        imposed = limits.imposed(keys)
        if reason := limits.unavoidable(keys):
            return GridOutcome(bound=math.inf, message=reason)
        outcome = solve_or_check(solve, imposed, control)
        bound = max(bound, outcome.bound)
        if outcome.x is None:
            reason = outcome.message or explain_infeasibility(imposed, control, bound == math.inf)
            return GridOutcome.of(outcome, bound=bound, message=reason)
        if not secure or not len(broken := limits.broken_outages(outcome.x)):
            break
        # The point was insecure, so its cost is no incumbent. Its bound stands.
        control.objective = math.inf
        more = np.unique(np.concatenate([keys, broken]), axis=0)
        if control.expired() or len(more) == len(keys):
            return GridOutcome(bound=bound, message="No secure dispatch was found in time.")
        keys = more
    outcome = replace(outcome, bound=bound, prices=None)
    if not method.certifies:
        return GridOutcome.of(outcome)
    return _priced(problem, imposed, outcome, limits, keys)


def _first_outages(method: Method, limits: LineLimits) -> np.ndarray:
    """A heuristic's budget is for one run, so it needs every row from the start."""
    none = np.zeros((0, 3), dtype=np.int64)
    if method.certifies and first_nonconvex(limits.problem) is None:
        return none
    keys = limits.outages(_MOST_ENTRIES // len(limits.layout.units))
    if method.certifies:
        return keys if keys is not None and len(keys) <= _FEW_ROWS else none
    if keys is None:
        raise UnsupportedModelError(
            f"{method.name} cannot honour network.outage_limit: it has too many rows to hold at "
            "once. eld.exact can, by adding them as they are violated."
        )
    return keys


def _priced(
    problem: Problem, imposed: Problem, outcome: Outcome, limits: LineLimits, keys: np.ndarray
) -> GridOutcome:
    assert outcome.x is not None
    duals = row_duals(imposed, outcome.x) if outcome.duals is None else outcome.duals
    if duals is None:
        return GridOutcome.of(outcome)
    added = len(problem.rows.lower) + np.arange(len(keys))
    outcome = replace(outcome, duals=np.delete(duals, added))
    numbers = {id(component): k for k, component in enumerate(problem.constraints)}
    balances = [numbers.get(id(row)) for row in limits.network.block.balance.values()]
    # A period with at most one free unit has no balance row, and so no price.
    if None in balances:
        return GridOutcome.of(outcome)
    energy = duals[balances] * problem.rows.value[problem.rows.start[balances]]
    prices = energy[:, None] + limits.congestion(keys, duals[added])
    return GridOutcome.of(outcome, bus_prices=prices)
