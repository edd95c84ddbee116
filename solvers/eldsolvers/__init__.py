"""Solvers for economic load dispatch. Importing this package registers them with Pyomo."""

from eldsolvers.exact import highs
from eldsolvers.exact.highs import piecewise_model
from eldsolvers.method import OptionError, SolverError, UnsupportedModelError
from eldsolvers.plugin import register

__all__ = ["OptionError", "SolverError", "UnsupportedModelError", "piecewise_model"]

register(highs.METHOD)
