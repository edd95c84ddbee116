"""Solve a case by a solver's name, and audit the answer."""

from collections.abc import Callable, Mapping
from os import PathLike

import eldmodel
from eldmodel.errors import DataError
from eldmodel.study.answers.result import Result
from eldmodel.study.registry import find_solver, parse_solver
from eldmodel.study.running.solving import Progress, solve_model
from eldmodel.system import System

Case = System | str | PathLike[str]
# Called with the steps done, their total and a label.
Steps = Callable[[int, int, str], None]


def solve(
    case: Case,
    solver: str = "exact",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve a system, or the case that `eldmodel.load` finds, and audit the dispatch.

    `solver` is a name, or "name:option=value". `options` are the solver's own, such as `seed` and
    `evaluations`. `progress` is called now and then with the seconds used, the best objective and
    the bound. A time limit or Ctrl-C gives the best dispatch so far.
    """
    system = as_system(case)
    name, in_name = parse_solver(solver)
    find_solver(name)  # A mistyped name is refused before a large model is built.
    settings = merged(options or {}, in_name, {"gap": gap, "time_limit": time_limit})
    return solve_model(system, eldmodel.build_model(system), name, settings, progress)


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


def as_system(case: Case) -> System:
    """Return the system itself, or load the case."""
    return case if isinstance(case, System) else eldmodel.load(case)
