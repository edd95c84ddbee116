"""Solvers for economic load dispatch. Importing this package registers them with Pyomo."""

from eldsolvers import heuristics
from eldsolvers.exact import methods
from eldsolvers.exact.highs import piecewise_model
from eldsolvers.heuristics import HeuristicError, SearchSpace, heuristic
from eldsolvers.method import OptionError, SolverError, UnsupportedModelError
from eldsolvers.plugin import register

__all__ = [
    "HeuristicError",
    "OptionError",
    "SearchSpace",
    "SolverError",
    "UnsupportedModelError",
    "heuristic",
    "piecewise_model",
]

for _method in (*methods.METHODS, *heuristics.METHODS):
    register(_method)
