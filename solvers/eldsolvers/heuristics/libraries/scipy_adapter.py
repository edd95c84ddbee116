"""SciPy's global optimisers, and the methods of its `minimize`."""

import inspect
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import optimize

from eldsolvers.heuristics.libraries import adapter
from eldsolvers.heuristics.libraries.adapter import Adapted, RejectedError
from eldsolvers.heuristics.libraries.objective import Objective

# These take an object, print, or would take the seed or the evaluations out of our hands.
_WITHHELD = re.compile(
    "args|callback|constraints|integrality|x0|seed|rng|workers|vectorized|options|minimizer_kwargs"
    "|take_step|accept_test|full_output|disp|iprint|verbose|return_all|initial_simplex|direc"
    "|hess_inv0|jac|hess|hessp|bounds|finite_diff_rel_step"
)
_NEED_A_HESSIAN = ("dogleg", "trust-ncg", "trust-exact", "trust-krylov")
# Beyond this, shgo would triangulate for minutes, where no time limit can reach it.
_MOST_FOR_SHGO = 8
# direct and brute set memory aside for all the points that they plan.
_MOST_NUMBERS = 10**8
_BELOW_ANY_COST = -1e100
_GLOBAL = "basinhopping", "brute", "differential_evolution", "direct", "dual_annealing", "shgo"


def algorithms() -> Iterator[Adapted]:
    """Yield the global optimisers, and then each method that `show_options` describes."""
    adapted = partial(Adapted, "scipy", scipy.__version__)
    for name in _GLOBAL:
        manual = inspect.getdoc(function := getattr(optimize, name)) or ""
        options = adapter.options_in(function, manual, _plan(name, Objective(2, 1), 1))
        taken = {key: each for key, each in options.items() if not _WITHHELD.fullmatch(key)}
        yield adapted(name, adapter.first_sentence(manual), partial(_search, name), taken)
    manuals = optimize.show_options("minimize", disp=False)
    for name in re.findall(r"^(\S+)\n=+$", manuals, re.MULTILINE):
        whole = optimize.show_options("minimize", name, disp=False)
        manual = re.split(r"\n(?:Options|Parameters)\n-+", whole)[-1].partition("\nReturns\n")[0]
        listed = ", ".join(re.findall(r"^(\w[\w, ]*) : ", manual, re.MULTILINE)).split(", ")
        # `eps` is the step of finite differences, which are ours.
        keys = [key for key in listed if key not in ("", "eps") and not _WITHHELD.fullmatch(key)]
        taken = {key: adapter.option(None, adapter.meaning_in(manual, key)) for key in keys}
        yield adapted(name, f"The local method {name} of minimize", partial(_minimize, name), taken)


def _search(name: str, objective: Objective, seed: int, given: dict[str, Any]) -> None:
    function = _stoppable if name == "direct" else getattr(optimize, name)
    function(objective, **_plan(name, objective, seed) | given)


def _plan(name: str, objective: Objective, seed: int) -> dict[str, Any]:
    """Each global optimiser names its bounds, its start and its length in its own way."""
    cube, size = _cube(objective), objective.size
    if name == "shgo":
        if size > _MOST_FOR_SHGO:
            raise RejectedError(
                f"scipy.shgo triangulates the space, which it can do for {_MOST_FOR_SHGO} "
                f"variables and not for {size}; scipy.direct is deterministic too"
            )
        return {"bounds": cube}
    steps = objective.affordable()
    storable = min(steps, _MOST_NUMBERS // (10 * size))
    if name == "brute" and 2**size * size > _MOST_NUMBERS:
        raise RejectedError(f"scipy.brute cannot hold a grid of {size} variables")
    start, local = np.random.default_rng(seed).random(size), {"bounds": cube}
    plans: dict[str, dict[str, Any]] = {
        "basinhopping": {"x0": start, "minimizer_kwargs": local, "niter": steps, "seed": seed + 1},
        "brute": {"ranges": cube, "Ns": max(int(storable ** (1 / size)), 2)},
        # The default tolerance is 1% of the cost, within which nearly all dispatches lie.
        "differential_evolution": {"bounds": cube, "maxiter": steps, "tol": 0, "seed": seed},
        # With many variables, the first boxes are already smaller than the default volume.
        "direct": {"bounds": cube, "maxfun": storable, "maxiter": storable, "vol_tol": 0},
        "dual_annealing": {"bounds": cube, "maxiter": steps, "seed": seed},
    }
    return plans[name]


def _stoppable(objective: Objective, f_min: float = _BELOW_ANY_COST, **settings: Any) -> None:
    """Run `direct`, which before SciPy 1.17.1 runs on after an exception, but ends at `f_min`."""
    raised: list[BaseException] = []

    def cost(point: np.ndarray) -> Any:
        try:
            return f_min if raised else objective(point)
        except BaseException as error:
            raised.append(error)
            return f_min

    optimize.direct(cost, f_min=f_min, **settings)
    if raised:
        raise raised[0]


def _minimize(method: str, objective: Objective, seed: int, given: dict[str, Any]) -> None:
    """A method that has no use for the bounds or the gradient ignores them."""
    optimize.minimize(
        objective,
        np.random.default_rng(seed).random(objective.size),
        method=method,
        jac=objective.gradient,
        hess=objective.hessian if method in _NEED_A_HESSIAN else None,
        bounds=_cube(objective),
        options=given,
    )


def _cube(objective: Objective) -> list[tuple[float, float]]:
    return [(0.0, 1.0)] * objective.size
