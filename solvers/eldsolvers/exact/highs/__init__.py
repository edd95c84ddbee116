"""`eld.highs`: any problem, by an adaptive piecewise under-estimate on HiGHS."""

import numpy as np

from eldsolvers.control import SECONDS_FOR_MANY_PERIODS, Control
from eldsolvers.exact.highs.export import piecewise_model
from eldsolvers.exact.highs.local import polish
from eldsolvers.exact.highs.search import Search
from eldsolvers.method import FEASIBILITY, Outcome
from eldsolvers.problem import Problem

__all__ = ["piecewise_model", "polish", "solve"]


def solve(problem: Problem, control: Control, start: np.ndarray | None = None) -> Outcome:
    """Return the best point found and a bound. `start` is a feasible point, if one is known."""
    if not len(problem.integer):
        feasible = problem.violation(np.zeros(0)) <= FEASIBILITY
        return Outcome(np.zeros(0), problem.offset) if feasible else Outcome(bound=np.inf)
    if len(problem.balances) > 1:
        control.limit_by_default(SECONDS_FOR_MANY_PERIODS)
    search = Search(problem, control)
    search.offer(start)
    search.find_first()
    return search.run()
