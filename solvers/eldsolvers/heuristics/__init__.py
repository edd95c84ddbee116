"""Metaheuristics: an algorithm to a file, on one core that repairs, evaluates and counts."""

from eldsolvers.heuristics.algorithms.cfpso import CFPSO
from eldsolvers.heuristics.algorithms.cgac import CGAC
from eldsolvers.heuristics.algorithms.cuckoo import CUCKOO
from eldsolvers.heuristics.algorithms.de import DE
from eldsolvers.heuristics.algorithms.ga import GA
from eldsolvers.heuristics.algorithms.gsa import GSA
from eldsolvers.heuristics.algorithms.memetic import MEMETIC
from eldsolvers.heuristics.algorithms.mpso import MPSO
from eldsolvers.heuristics.algorithms.pso import PSO
from eldsolvers.heuristics.algorithms.psogsa import PSOGSA

METHODS = tuple(
    algorithm.method()
    for algorithm in (GA, DE, MPSO, GSA, PSO, PSOGSA, CUCKOO, CFPSO, CGAC, MEMETIC)
)
