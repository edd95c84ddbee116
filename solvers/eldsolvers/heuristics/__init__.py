"""Metaheuristics: an algorithm to a file, on one core that repairs, evaluates and counts."""

from eldsolvers.heuristics.cfpso import CFPSO
from eldsolvers.heuristics.cgac import CGAC
from eldsolvers.heuristics.cuckoo import CUCKOO
from eldsolvers.heuristics.de import DE
from eldsolvers.heuristics.ga import GA
from eldsolvers.heuristics.gsa import GSA
from eldsolvers.heuristics.memetic import MEMETIC
from eldsolvers.heuristics.mpso import MPSO
from eldsolvers.heuristics.own import heuristic
from eldsolvers.heuristics.pso import PSO
from eldsolvers.heuristics.psogsa import PSOGSA
from eldsolvers.heuristics.space import HeuristicError, SearchSpace

METHODS = tuple(
    algorithm.method()
    for algorithm in (GA, DE, MPSO, GSA, PSO, PSOGSA, CUCKOO, CFPSO, CGAC, MEMETIC)
)

__all__ = ["METHODS", "HeuristicError", "SearchSpace", "heuristic"]
