"""Solvers for economic load dispatch. Importing this package registers them with Pyomo."""

from eldmodel.errors import UnsupportedModelError
from eldsolvers import heuristics
from eldsolvers.exact import methods
from eldsolvers.heuristics.core.space import HeuristicError, SearchSpace
from eldsolvers.method.interface import OptionError, SolverError
from eldsolvers.plugin.decorator import heuristic
from eldsolvers.plugin.interfaces import register
from eldsolvers.plugin.piecewise import piecewise_model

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
