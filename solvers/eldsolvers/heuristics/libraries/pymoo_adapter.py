"""The algorithms of pymoo for one objective, or two, of many real variables."""

import inspect
import math
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymoo.util
from pymoo.algorithms import moo
from pymoo.algorithms.base.local import LocalSearch
from pymoo.algorithms.soo import nonconvex
from pymoo.algorithms.soo.nonconvex.de import DE, Variant
from pymoo.config import Config
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.termination import get_termination

from eldsolvers.heuristics.libraries.adapter import Adapted, first_sentence, options_in
from eldsolvers.heuristics.libraries.objective import Objective
from eldsolvers.method.interface import Option

# These search over bits, call another library, ask for preferences, or follow a changing problem.
_UNFIT = ("bga", "optuna", "pinsga2", "rnsga2", "rnsga3", "dnsga2", "kgb")
# Of the parameters that default to None, these take a number and the others an object.
_COUNTS = ("pop_size", "n_offsprings")
# These print, write files, are internal, or are overruled by DE's `variant`.
_WITHHELD = (
    *("cmaes_verbose", "verb_log", "advance_after_initial_infill"),
    *("selection", "n_diffs", "crossover"),
)
_IDLE_STEPS = 100


class _Problem(Problem):
    def __init__(self, objective: Objective) -> None:
        super().__init__(n_var=objective.size, n_obj=objective.count, xl=0.0, xu=1.0)
        self._objective = objective

    def _evaluate(self, points: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = np.array([self._objective(x) for x in points])


def algorithms() -> Iterator[Adapted]:
    """Yield each algorithm of pymoo's packages for nonconvex problems, and for fronts."""
    Config.warnings["not_compiled"] = False  # which is printed
    for count, package in enumerate((nonconvex, moo), 1):
        for found in pkgutil.iter_modules(package.__path__):
            if found.name in _UNFIT:
                continue
            module = import_module(f"{package.__name__}.{found.name}")
            for title, kind in inspect.getmembers(module, inspect.isclass):
                name, is_own = title.lower(), kind.__module__ == module.__name__
                if is_own and issubclass(kind, Algorithm) and name not in _UNFIT:
                    summary = first_sentence(kind.__doc__ or kind.__init__.__doc__)
                    rest = summary or f"pymoo's {title}", partial(_start, kind), _options(kind)
                    yield Adapted("pymoo", pymoo.__version__, name, *rest, count)


def _options(kind: type[Algorithm]) -> dict[str, Option]:
    """A class passes what it does not know to its parents, which end by ignoring it in silence."""
    parents: tuple[Any, ...] = kind.__mro__[: kind.__mro__.index(Algorithm)]
    common = inspect.signature(Algorithm.__init__).parameters
    options: dict[str, Option] = {}
    for each in (*parents, *[Variant] * (kind is DE)):
        parameters = inspect.signature(each.__init__).parameters
        manual = f"{each.__doc__}\n{each.__init__.__doc__}"
        for name, taken in options_in(each.__init__, manual, ["max_iteration"]).items():
            is_object = parameters[name].default is None and name not in _COUNTS
            if not (is_object or name in common or name in _WITHHELD):
                options.setdefault(name, taken)
    return options


def _start(kind: type[Algorithm], objective: Objective, seed: int, given: dict[str, Any]) -> None:
    parameters, planned = inspect.signature(kind).parameters, {}
    if "max_iteration" in parameters:  # over which its steps shrink
        size = given.get("pop_size", parameters["pop_size"].default)
        planned["max_iteration"] = math.ceil(objective.affordable() / size)
    if "opts" in parameters:
        planned["opts"] = {"verbose": -9}
    if "ref_dirs" in parameters:
        shares = np.linspace(0, 1, given.get("pop_size", 100))
        planned["ref_dirs"] = np.column_stack([shares, 1 - shares])
    algorithm = deepcopy(kind(**planned | given))  # or its default operators would keep a state
    # A population's default is to give up after 30 generations without a gain.
    if objective.count == 2:
        algorithm.termination = get_termination("n_eval", objective.affordable())
    elif not (isinstance(algorithm, LocalSearch) or "max_iteration" in parameters):
        algorithm.termination = NoTermination()
    with _seeded_fallback(seed + 1):
        algorithm.setup(_Problem(objective), seed=seed)
        idle = 0
        while algorithm.has_next() and idle < _IDLE_STEPS:
            objective.go_on()
            before = objective.used
            algorithm.next()
            idle = 0 if objective.used > before else idle + 1


@contextmanager
def _seeded_fallback(seed: int) -> Iterator[None]:
    """Where pymoo forgets to hand its generator on, as in pattern search, it makes an unseeded one.

    It does so in one module, whose NumPy is therefore replaced for the length of a start.
    """
    rng = np.random.default_rng(seed)
    random = SimpleNamespace(default_rng=lambda own: np.random.default_rng(own or rng))
    before, pymoo.util.np = getattr(pymoo.util, "np", np), SimpleNamespace(random=random)
    try:
        yield
    finally:
        pymoo.util.np = before
