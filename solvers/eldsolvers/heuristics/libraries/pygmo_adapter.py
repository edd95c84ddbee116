"""The algorithms of pygmo that take one objective or two, and no constraints."""

import inspect
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pygmo

from eldsolvers.heuristics.libraries.adapter import Adapted, meaning_in, option
from eldsolvers.heuristics.libraries.objective import Objective
from eldsolvers.method.interface import Option, whole

Kind: TypeAlias = Any  # the class of an algorithm

_POPULATION = 50
_KERNEL = 63  # gaco keeps so many points by default, and needs no fewer
_TRIAL_POPULATION = 100
# The sweeps at one temperature of simulated annealing: the code's defaults, not its manual's.
_SWEEPS = {"n_range_adj": 1, "bin_size": 20}
_SAMPLES = {"int": 0, "float": 0.0, "bool": True, "str": "", "array-like": ()}


@dataclass
class _Problem:
    objective: Objective

    def fitness(self, x: np.ndarray) -> list[float]:
        return np.atleast_1d(self.objective(x)).tolist()

    def get_nobj(self) -> int:
        return self.objective.count

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.objective.gradient(x)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self.objective.size), np.ones(self.objective.size)


def algorithms() -> Iterator[Adapted]:
    """Yield each algorithm that agrees to evolve a population on a bowl."""
    for name, kind in inspect.getmembers(pygmo, inspect.isclass):
        # Every algorithm keeps a log, but for the bridge to SciPy, which has an adapter of its own.
        if not hasattr(kind, "get_log"):
            continue
        for count in (1, 2):
            bowl = Objective(2, math.inf, count)
            population = pygmo.population(_Problem(bowl), _TRIAL_POPULATION, seed=1)
            try:
                (algorithm := _algorithm(kind, 1, {})).evolve(population)
            except ValueError:
                continue
            start = partial(_start, kind, bowl.used - _TRIAL_POPULATION)
            summary = algorithm.get_name().partition(": ")[2]
            summary = summary or (
                "The local solvers of NLopt" if count == 1 else algorithm.get_name()
            )
            yield Adapted("pygmo", pygmo.__version__, name, summary, start, _options(kind), count)
            break


def _options(kind: Kind) -> dict[str, Option]:
    """Compiled classes have no signature, so their parameters are read from their manual."""
    manual = (kind.__init__ if inspect.isfunction(kind.__init__) else kind).__doc__ or ""
    parameters = re.findall(r"^ +(\w+) \((?::class:`)?([\w-]+).*?\): ", manual, re.MULTILINE)
    meaning = f"the size of the population ({_POPULATION} for each objective, or gaco's ker)"
    return {"population": Option(None, whole(1, 10_000), meaning)} | {
        name: option(_SAMPLES[held], meaning_in(manual, name))
        for name, held in parameters
        if name != "seed" and held in _SAMPLES
    }


def _start(kind: Kind, tried: int, objective: Objective, seed: int, given: dict[str, Any]) -> None:
    """`tried` is the evaluations that one generation took in the trial."""
    known = _options(kind)
    least = given.get("ker", _KERNEL) if "ker" in known else 0
    size = given.pop("population", max(_POPULATION * objective.count, least))
    left = max(objective.affordable() - size, 1)
    # Some parameters fall over the generations, so there must be just as many as the budget buys.
    a_generation = tried * size // _TRIAL_POPULATION or 1
    a_temperature = objective.size * math.prod(given.get(*each) or 1 for each in _SWEEPS.items())
    lengths = {
        "gen": math.ceil(left / a_generation),
        "n_T_adj": math.ceil(left / a_temperature),
        "max_fevals": left,
    }
    planned = {name: length for name, length in (lengths | _SWEEPS).items() if name in known}
    algorithm = _algorithm(kind, seed + 1, planned | given)
    algorithm.evolve(pygmo.population(_Problem(objective), size, seed=seed))


def _algorithm(kind: Kind, seed: int, settings: dict[str, Any]) -> Any:
    inner = kind(**settings)
    if hasattr(inner, "set_string_option"):
        inner.set_string_option("sb", "yes")  # or Ipopt prints its banner
    algorithm = pygmo.algorithm(inner)
    if algorithm.has_set_seed():
        algorithm.set_seed(seed)
    return algorithm
