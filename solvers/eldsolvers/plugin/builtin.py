"""Register the built-in solvers. A heuristic's code is imported when it is first asked for."""

from functools import partial

from eldsolvers.method.interface import Method
from eldsolvers.plugin.interfaces import register, register_lazily
from eldsolvers.plugin.local_method import IPOPT
from eldsolvers.strategy import methods

HEURISTICS = ("ga", "de", "mpso", "gsa", "pso", "psogsa", "cuckoo", "cfpso", "cgac", "memetic")


def register_builtin() -> None:
    """Put every built-in solver into Pyomo's factories."""
    for method in (*methods.METHODS, IPOPT):
        register(method)
    for name in HEURISTICS:
        summary = f"A metaheuristic, which `eld solvers {name}` describes"
        register_lazily(f"eld.{name}", summary, partial(_heuristic, f"eld.{name}"))


def _heuristic(name: str) -> Method:
    from eldsolvers.heuristics import METHODS

    return next(method for method in METHODS if method.name == name)
