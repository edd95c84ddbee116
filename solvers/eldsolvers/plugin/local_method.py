"""eld.ipopt as a method. CasADi is loaded only when it is needed."""

from collections.abc import Mapping
from typing import Any

from eldmodel.errors import UnsupportedModelError
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Option, number, one_of, whole
from eldsolvers.problem.arrays import Component


def _run(model: Component, options: Mapping[str, Any], control: Control) -> Any:
    try:
        from eldsolvers.plugin.local_solve import solve_locally
    except ImportError as error:
        raise UnsupportedModelError(
            f"eld.ipopt needs the package casadi, which did not load ({error})."
        ) from None
    return solve_locally(model, options, control)


_OPTIONS = {
    "tol": Option(1e-8, number(1e-14, 1), "Ipopt's tolerance on the conditions of optimality"),
    "max_iter": Option(3000, whole(0, 2**31 - 1), "most iterations"),
    "mu_strategy": Option("monotone", one_of("monotone", "adaptive"), "how the barrier falls"),
}
_SUMMARY = "A local optimum of any smooth model by Ipopt, from the values that it holds"
IPOPT = Method("eld.ipopt", _SUMMARY, _run, certifies=False, options=_OPTIONS, local=True)
