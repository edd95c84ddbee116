"""Say why a problem has no solution, or why none was found."""

from eldsolvers.control import Control
from eldsolvers.problem import Problem


def explain_infeasibility(problem: Problem, control: Control, proved: bool) -> str:
    """Return the reason in a sentence."""
    return "No dispatch meets every constraint." if proved else "No feasible dispatch was found."
