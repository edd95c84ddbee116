"""Find what, if anything, keeps a problem from being convex."""

from typing import Any

import numpy as np

from eldsolvers.problem.arrays import NonlinearRow, Problem
from eldsolvers.problem.curves.extremes import least_bends, ripple_sizes
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.facts import kept

_ROUNDING = 1e-9


@kept
def first_nonconvex(problem: Problem, integers: bool = True) -> tuple[Any, str] | None:
    """Return a component that is not convex, and why. A balance may have a convex loss."""
    curves = problem.curves
    owner = curves.owner
    wide = curves.high > curves.low
    joined = np.flatnonzero(owner[1:] == owner[:-1])
    apart = curves.high[joined] < curves.low[joined + 1]
    other, bend = least_bends(curves, curves.low, curves.high)
    arched = curves.rippled & (ripple_sizes(curves)[2] > bend + other)
    for columns, why in (
        (np.flatnonzero(problem.integer & integers), "it is an integer variable"),
        (owner[joined[apart]], "it has prohibited zones"),
        (owner[wide & arched], "it has valve points"),
        (owner[wide & (bend < 0) & (other == 0)], "its cost is concave"),
        (owner[wide & (bend + other < 0)], "its cost is not known to be convex"),
        (owner[joined[bends_down(curves, joined)]], "its cost changes between ranges of output"),
    ):
        for column in columns:
            return problem.variables[column], why
    balances = {balance.row: balance.scale for balance in problem.balances}
    for number, row in enumerate(problem.nonlinear, len(problem.rows.lower)):
        limits = (1.0, row.upper), (-1.0, row.lower)
        signs = [sign for sign, limit in limits if np.isfinite(limit)]
        if number in balances:
            signs = [-balances[number]]
        if not all(_is_convex(problem, row, sign) for sign in signs):
            return problem.constraints[number], "it is not convex"
    return None


def bends_down(curves: Curves, joined: np.ndarray) -> np.ndarray:
    """Where two pieces touch, a convex curve neither jumps nor loses slope."""
    if not len(joined):
        return joined > 0
    x = curves.high[joined]
    below, above = curves.at(joined), curves.at(joined + 1)
    jumps = ~np.isclose(below.values(x), above.values(x), rtol=_ROUNDING, atol=_ROUNDING)
    return below.rippled | above.rippled | jumps | (above.slopes(x) < below.slopes(x) - _ROUNDING)


def _is_convex(problem: Problem, row: NonlinearRow, sign: float) -> bool:
    if np.less(least_bends(row.times(sign).without("quad"), *problem.box_of(row)), 0).any():
        return False
    if row.cross is None:
        return bool((sign * row.quad >= 0).all())
    eigenvalues = np.linalg.eigvalsh(sign * row.form)
    return bool(eigenvalues[0] >= -_ROUNDING * abs(eigenvalues[-1]))
