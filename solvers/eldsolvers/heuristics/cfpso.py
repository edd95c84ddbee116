"""Particle swarm optimisation with a constriction factor.

Sharma & Goyal, "Solution of an ELD problem with valve-point effect using artificial intelligence
techniques", section 4, where it is called MPSO.
"""

from eldmodel.compiling import compiled
from eldsolvers.heuristics.algorithm import Algorithm, Paper, Parameter
from eldsolvers.heuristics.budget import progress, running
from eldsolvers.heuristics.search import Search, evaluate, fittest, keep_fitter
from eldsolvers.heuristics.swarm import fly, new_swarm, swarm_parameters
from eldsolvers.method import number


@compiled
def _search(
    search: Search,
    population: int,
    inertia_start: float,
    inertia_end: float,
    cognitive: float,
    social: float,
    speed: float,
    constriction: float,
) -> None:
    swarm, k = new_swarm(search.lower, search.upper, search.random, population, speed), constriction
    while running(search.budget):
        evaluate(search, swarm.position, swarm.fitness)
        keep_fitter(swarm.best, swarm.best_fitness, swarm.position, swarm.fitness)
        inertia = inertia_start - (inertia_start - inertia_end) * progress(search.budget)  # eq. 14
        leader = swarm.best[fittest(swarm.best_fitness)]
        fly(swarm, search.random, leader, k * inertia, k * cognitive, k * social)  # eqs. 15-16


CFPSO = Algorithm(
    "cfpso",
    "Particle swarm with a constriction factor (Sharma & Goyal)",
    _search,
    Paper("penalty", evaluations=30 * 300, penalty=10.0),
    swarm_parameters(2.0)
    | {"constriction": Parameter(0.85, 0.5, number(0, 1), "k, the factor on the whole velocity")},
)
