"""SciPy's global optimisers, and the methods of its `minimize`."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import optimize

from eldsolvers.heuristics.libraries.adapter import (
    Adapted,
    RejectedError,
    first_sentence,
    meaning_in,
    option,
    options_in,
)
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


def _basinhopping(objective: Objective, seed: int) -> dict[str, Any]:
    return {
        "x0": np.random.default_rng(seed).random(objective.size),
        "minimizer_kwargs": {"bounds": _cube(objective)},
        "niter": objective.affordable(),
        "seed": seed + 1,
    }


def _brute(objective: Objective, _: int) -> dict[str, Any]:
    steps = int(_storable(objective) ** (1 / objective.size))
    if 2**objective.size * objective.size > _MOST_NUMBERS:
        raise RejectedError(f"scipy.brute cannot hold a grid of {objective.size} variables")
    return {"ranges": _cube(objective), "Ns": max(steps, 2)}


def _differential_evolution(objective: Objective, seed: int) -> dict[str, Any]:
    # The default tolerance is 1% of the cost, within which nearly all dispatches lie.
    return {"bounds": _cube(objective), "maxiter": objective.affordable(), "tol": 0, "seed": seed}


def _direct(objective: Objective, _: int) -> dict[str, Any]:
    # With many variables, the first boxes are already smaller than the default volume.
    most = _storable(objective)
    return {"bounds": _cube(objective), "maxfun": most, "maxiter": most, "vol_tol": 0}


def _dual_annealing(objective: Objective, seed: int) -> dict[str, Any]:
    return {"bounds": _cube(objective), "maxiter": objective.affordable(), "seed": seed}


def _shgo(objective: Objective, _: int) -> dict[str, Any]:
    if objective.size > _MOST_FOR_SHGO:
        raise RejectedError(
            f"scipy.shgo triangulates the space, which it can do for {_MOST_FOR_SHGO} variables "
            f"and not for {objective.size}; scipy.direct is deterministic too"
        )
    return {"bounds": _cube(objective)}


# Each names its bounds, its start and its length in its own way.
_GLOBAL = {
    optimize.basinhopping: _basinhopping,
    optimize.brute: _brute,
    optimize.differential_evolution: _differential_evolution,
    optimize.direct: _direct,
    optimize.dual_annealing: _dual_annealing,
    optimize.shgo: _shgo,
}


def algorithms() -> Iterator[Adapted]:
    """Yield the global optimisers, and then each method that `show_options` describes."""
    adapted = partial(Adapted, "scipy", scipy.__version__)
    for function, plan in _GLOBAL.items():
        manual = inspect.getdoc(function) or ""
        options = options_in(function, manual, plan(Objective(2, 1), 1))
        taken = {name: each for name, each in options.items() if not _WITHHELD.fullmatch(name)}
        start = partial(_search, _stoppable if function is optimize.direct else function, plan)
        yield adapted(function.__name__, first_sentence(manual), start, taken)
    manuals = optimize.show_options("minimize", disp=False)
    for name in re.findall(r"^(\S+)\n=+$", manuals, re.MULTILINE):
        whole = optimize.show_options("minimize", name, disp=False)
        manual = re.split(r"\n(?:Options|Parameters)\n-+", whole)[-1].partition("\nReturns\n")[0]
        listed = ", ".join(re.findall(r"^(\w[\w, ]*) : ", manual, re.MULTILINE)).split(", ")
        # `eps` is the step of finite differences, which are ours.
        keys = [key for key in listed if key not in ("", "eps") and not _WITHHELD.fullmatch(key)]
        taken = {key: option(None, meaning_in(manual, key)) for key in keys}
        yield adapted(name, f"The local method {name} of minimize", partial(_minimize, name), taken)


def _search(
    function: Callable[..., object],
    plan: Callable[[Objective, int], dict[str, Any]],
    objective: Objective,
    seed: int,
    given: dict[str, Any],
) -> None:
    function(objective, **plan(objective, seed) | given)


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


def _storable(objective: Objective) -> int:
    return min(objective.affordable(), _MOST_NUMBERS // (10 * objective.size))
