"""The only caller of Ipopt, which CasADi bundles."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np

from eldmodel.deadline import check_time
from eldsolvers.method.control import Control

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.option_file_name": "",
    # AMF. By itself MUMPS takes METIS 4 for a large network, and that is not free for companies.
    "ipopt.mumps_pivot_order": 2,
    "ipopt.max_iter": 500,
    "ipopt.acceptable_iter": 5,
    "ipopt.bound_relax_factor": 0.0,
}
# Neither CasADi's expressions nor MUMPS may be used by two threads at once.
ONE_AT_A_TIME = threading.RLock()


class Stop(NamedTuple):
    """Where Ipopt stopped, and why. A multiplier is −d objective / d limit."""

    x: np.ndarray
    rows: np.ndarray
    on_bounds: np.ndarray
    on_rows: np.ndarray
    converged: bool
    reason: str


class Ipopt:
    """A program in CasADi's terms: `x`, `f`, `g` and perhaps `p`. Build it under ONE_AT_A_TIME."""

    def __init__(self, program: Mapping[str, Any], **options: object) -> None:
        check_time()
        self._watch = _Watch()
        own = {f"ipopt.{name}": value for name, value in options.items()}
        own["iteration_callback"] = self._watch
        self._solver = casadi.nlpsol("program", "ipopt", program, _OPTIONS | own)
        self.columns, self.rows = map(self._solver.size1_in, ("x0", "lbg"))

    def solve(
        self,
        start: np.ndarray,
        bounds: np.ndarray,
        limits: np.ndarray,
        control: Control,
        p: Any = (),
    ) -> Stop:
        """`bounds` of the variables and `limits` of the rows each have a lower and an upper row."""
        with ONE_AT_A_TIME:
            self._watch.control = control
            found = self._solver(
                x0=start, p=p, lbx=bounds[0], ubx=bounds[1], lbg=limits[0], ubg=limits[1]
            )
            x, g, on_x, on_g = (found[key].full().ravel() for key in ("x", "g", "lam_x", "lam_g"))
            facts = self._solver.stats()
        return Stop(x, g, on_x, on_g, facts["success"], facts["return_status"])


class _Watch(casadi.Callback):
    """Ipopt calls this after each step, and stops if it returns 1."""

    def __init__(self) -> None:
        super().__init__()
        self.control = Control()
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity(0, 0)

    def eval(self, _: list[casadi.DM]) -> list[int]:
        return [int(self.control.expired())]
