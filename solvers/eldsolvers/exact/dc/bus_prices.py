"""The price at each bus under the DC flow."""

from dataclasses import replace

import numpy as np

from eldsolvers.exact.dc.limits import LineLimits
from eldsolvers.exact.duals import row_duals
from eldsolvers.method.control import Control
from eldsolvers.method.interface import GridOutcome, Outcome
from eldsolvers.problem.arrays import Problem


def priced(
    imposed: Problem, outcome: Outcome, limits: LineLimits, keys: np.ndarray, clock: Control | None
) -> GridOutcome:
    """Return the outcome of `imposed`, which has the limits `keys`, as that of the whole model.

    The buses get their prices here only if the balances and these limits alone decide them.
    """
    assert outcome.x is not None
    problem, network = limits.problem, limits.network
    added = len(problem.rows.lower) + np.arange(len(keys) + len(limits.overloads))
    duals = row_duals(imposed, outcome.x, clock) if outcome.duals is None else outcome.duals
    outcome = replace(outcome, implicit=limits.unwritten(keys))
    if duals is None:
        return GridOutcome.of(outcome)
    of_limits, duals = duals[added[: len(keys)]], np.delete(duals, added)
    outcome = replace(outcome, duals=duals)
    dual_of = dict(zip(map(id, problem.constraints), duals.tolist(), strict=True))
    energy = [dual_of.get(id(row)) for row in network.block.balance.values()]
    # A period with at most one free unit has no balance row. A load moves the user's flows too.
    if None in energy or network.named:
        return GridOutcome.of(outcome)
    congestion = limits.bus_values(keys, of_limits)
    return GridOutcome.of(outcome, bus_prices=np.array(energy)[:, None] + congestion)
