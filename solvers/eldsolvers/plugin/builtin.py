"""Register the built-in solvers. The heuristics and CasADi load when they are first asked for."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from eldmodel.errors import UnsupportedModelError
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Option, number, one_of, whole
from eldsolvers.plugin.interfaces import register, register_lazily
from eldsolvers.problem.arrays import Component
from eldsolvers.strategy import methods

HEURISTICS = ("ga", "de", "mpso", "gsa", "pso", "psogsa", "cuckoo", "cfpso", "cgac", "memetic")
_IPOPT_OPTIONS = {
    "tol": Option(1e-8, number(1e-14, 1), "Ipopt's tolerance on the conditions of optimality"),
    "max_iter": Option(3000, whole(0, 2**31 - 1), "most iterations"),
    "mu_strategy": Option("monotone", one_of("monotone", "adaptive"), "how the barrier falls"),
}
_IPOPT_SUMMARY = "A local optimum of any smooth model by Ipopt, from the values that it holds"


def register_builtin() -> None:
    """Put every built-in solver into Pyomo's factories."""
    ipopt = Method("eld.ipopt", _IPOPT_SUMMARY, _run_ipopt, False, _IPOPT_OPTIONS, local=True)
    for method in (*methods.METHODS, ipopt):
        register(method)
    for name in HEURISTICS:
        summary = f"A metaheuristic, which `eld solvers {name}` describes"
        register_lazily(f"eld.{name}", summary, partial(_heuristic, f"eld.{name}"))


def _run_ipopt(model: Component, options: Mapping[str, Any], control: Control) -> Any:
    try:
        from eldsolvers.plugin.local_solve import solve_locally
    except ImportError as error:
        raise UnsupportedModelError(
            f"eld.ipopt needs the package casadi, which did not load ({error})."
        ) from None
    return solve_locally(model, options, control)


def _heuristic(name: str) -> Method:
    from eldsolvers.heuristics import METHODS

    return next(method for method in METHODS if method.name == name)
