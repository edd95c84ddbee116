"""`eld.highs`: any problem, by an adaptive piecewise under-estimate on HiGHS."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from eldmodel.compiling import is_ready
from eldmodel.errors import UnsupportedModelError
from eldsolvers.exact.highs.adaptive import Search
from eldsolvers.exact.highs.direct import is_linear, is_quadratic, solve_linear, solve_quadratic
from eldsolvers.exact.highs.local import polish
from eldsolvers.exact.highs.perspective import is_mixed_convex, solve_mixed_convex
from eldsolvers.exact.highs.segments import as_segments, has_convex_pieces
from eldsolvers.method.control import SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.method.incumbent import Incumbent
from eldsolvers.method.interface import Outcome, only_point
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.presolve.ranges import is_boxed

__all__ = ["is_linear", "is_quadratic", "polish", "solve", "solve_quadratic", "takes_whole"]

# The piecewise search may need this long for a day's first point, so the repair gets a share.
_SHORT_SECONDS, _REPAIR_SHARE = 5, 0.3


def solve(problem: Problem, control: Control, start: np.ndarray | None = None) -> Outcome:
    """Return the best point found and a bound. `start` is a feasible point, if one is known."""
    if not len(problem.integer):
        return only_point(problem)
    if len(problem.balances) > 1:
        control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    direct = Incumbent(problem, control)
    if has_convex_pieces(problem):
        split = _solve_program(as_segments(problem), control, None)
        x = None if split.x is None else np.bincount(problem.curves.owner, split.x)
        direct.take(replace(split, x=x))
    else:
        direct.take(_solve_program(problem, control, start))
    lacks_point = start is None and direct.x is None and not direct.proved()
    repaired = _any_point(problem, control) if lacks_point else None
    if control.expired():
        direct.offer(repaired)
    if direct.proved() or (direct.x is not None and (control.expired() or not is_boxed(problem))):
        return direct.outcome()
    search = Search(problem, control)
    search.offer(start)
    search.offer(direct.x)
    search.raise_bound(direct.bound)
    search.find_first()
    search.run()
    search.offer(repaired)  # only now, as a poor incumbent would delay a good one
    return search.outcome()


def _any_point(problem: Problem, control: Control) -> np.ndarray | None:
    """Where the user's limit leaves a MILP too little time, the repair is quicker to a point."""
    if (left := control.spare(0.0)) and left < _SHORT_SECONDS and len(problem.balances) > 1:
        control = control.part(_REPAIR_SHARE)
    elif not left and problem.integer.any():
        control = control.at_least()
    else:
        return None
    from eldsolvers.evaluation.points import repair_points  # These are slow to import.
    from eldsolvers.evaluation.run import Run

    with suppress(UnsupportedModelError):
        if is_ready(repair_points) and not control.expired():
            run = Run("eld.highs", problem, control, seed=0, evaluations=None, penalty=0.0)
            return run.outcome_at(run.task.best).x if run.find_feasible() else None
    return None


def takes_whole(problem: Problem) -> bool:
    """Return whether it is an LP or a MILP, or becomes one over its periods by convex offers."""
    offers = len(problem.balances) > 1 and has_convex_pieces(problem)
    return is_linear(problem) or (offers and not problem.curves.bent.any())


def _solve_program(problem: Problem, control: Control, start: np.ndarray | None) -> Outcome:
    if is_linear(problem):
        # An LP has no point until it is solved, and that is the quickest way to a first one.
        first = start is None and not problem.integer.any()
        return solve_linear(problem, control.at_least() if first else control, start)
    if is_quadratic(problem):
        return solve_quadratic(problem, control)
    return solve_mixed_convex(problem, control, start) if is_mixed_convex(problem) else Outcome()
