"""Dispatch on an AC network: a feasible point by a local solve, and a bound from cuts on HiGHS."""

from eldsolvers.exact.ac.outer_approximation import relax_ac, solve_ac

__all__ = ["relax_ac", "solve_ac"]
