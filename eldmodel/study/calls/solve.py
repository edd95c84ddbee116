"""Solve a case by a solver's name, and audit the answer."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from eldmodel.errors import DataError, UnsupportedModelError
from eldmodel.files.atomic import PathLike
from eldmodel.study.answers.result import Result
from eldmodel.study.cases.case import Case
from eldmodel.study.cases.opening import CaseLike, keeping_stale_flags, with_one_objective
from eldmodel.study.registry import find_solver, parse_solver
from eldmodel.study.running.solving import Progress, solve_model

if TYPE_CHECKING:
    from eldmodel.study.calls.certify import Order

# Called with the steps done, their total and a label.
Steps = Callable[[int, int, str], None]


@keeping_stale_flags()
def solve(
    case: CaseLike,
    solver: str = "exact",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    certificate: PathLike | None = None,
) -> Result:
    """Solve a case, and audit the dispatch.

    `case` is a System, whatever `eldmodel.load` takes, a Pyomo model, which is not changed, a
    function that returns one, or "FILE.py" or "FILE.py:NAME", which is run.

    `solver` is a name, or "name:option=value". `options` are the solver's own, such as `seed` and
    `evaluations`. `progress` is called now and then with the seconds used, the best objective and
    the bound. A time limit or Ctrl-C gives the best dispatch so far.

    `certificate` names a file for a bound and its proof, as `certify` gives them.
    """
    opened = with_one_objective(case)
    name, settings = solver_settings(solver, options, gap, time_limit)
    order = order_of(opened, certificate, case)
    result = solve_model(opened, model := opened.build(), name, settings, progress)
    if order:
        order.for_result(result, progress)
    from eldmodel.study.models.values import has_only_outputs, values_of  # which imports Pyomo

    if result.feasible and not (opened.has_variables or has_only_outputs(model)):
        return replace(result, variables=values_of(model))
    return result


def order_of(case: CaseLike, certificate: PathLike | None, *inputs: object) -> "Order | None":
    """Take the request for a certificate. Without one, its code is not even loaded."""
    if certificate is None:
        return None
    from eldmodel.study.calls.certify import Order

    return Order(case, certificate, *inputs)


def solver_settings(
    solver: str, options: Mapping[str, object] | None, gap: float | None, time_limit: float | None
) -> tuple[str, dict[str, object]]:
    """Return a solver's name, and its options from wherever they were given."""
    name, in_name = parse_solver(solver)
    find_solver(name)  # A mistyped name is refused before a large model is built.
    return name, merged(options or {}, in_name, {"gap": gap, "time_limit": time_limit})


def merged(*sources: Mapping[str, object]) -> dict[str, object]:
    """Return the options that are not None, and refuse one that two sources give."""
    options: dict[str, object] = {}
    for name, value in (entry for source in sources for entry in source.items()):
        if value is not None:
            if name in options:
                raise DataError(f"{name} is given twice, as {options[name]} and as {value}")
            options[name] = value
    return options


def ticking(progress: Steps | None, done: int, total: int, label: str) -> Progress | None:
    """Announce a step that is a solve, and return the callback that counts its seconds."""
    if progress is None:
        return None
    progress(done, total, label)
    shown = 0

    def tick(seconds: float, *_: float | None) -> None:
        nonlocal shown
        if int(seconds) > shown:
            shown = int(seconds)
            progress(done, total, f"{label}, {shown} s")

    return tick


def reference_of(case: Case, time_limit: float | None, progress: Progress | None) -> Result:
    """Return the exact solver's answer. If it refuses the case, the message says why."""
    try:
        return solve(case, time_limit=time_limit, progress=progress)
    except UnsupportedModelError as error:
        return Result(system=case.public, solver="exact", status="no_solution", message=str(error))
