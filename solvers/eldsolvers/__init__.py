"""Solvers for economic load dispatch. Importing this package registers them with Pyomo."""

from eldsolvers.method import OptionError, SolverError, UnsupportedModelError

__all__ = ["OptionError", "SolverError", "UnsupportedModelError"]
