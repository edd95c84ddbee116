"""Dispatch on an AC network: a feasible point by a local solve, and a bound from cuts on HiGHS."""

from eldsolvers.exact.ac.search import solve_ac

__all__ = ["solve_ac"]
