"""Dispatch on an AC network: a local optimum by Ipopt, and a conic bound by Clarabel.

The modules below load those libraries, so import this package only where it is needed.
"""

from eldsolvers.exact.ac.driver import local_optimum, relax_ac, solve_ac

__all__ = ["local_optimum", "relax_ac", "solve_ac"]
