"""Find solvers by name, among those that the entry points of `eldmodel.solvers` register."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol, TypeAlias

from eldmodel.errors import DataError

PREFIX = "eld."

# Pyomo leaves these untyped.
Factory: TypeAlias = Any
Model: TypeAlias = Any
Results: TypeAlias = Any


class Option(Protocol):
    """An option of a method. `convert` raises ValueError for a bad value."""

    default: object
    convert: Callable[[object], object]
    meaning: str


class Method(Protocol):
    """What a study knows of an algorithm. One that `certifies` proves a bound."""

    summary: str
    certifies: bool
    options: Mapping[str, Option]


class Solver(Protocol):
    """What a study needs of a Pyomo solver."""

    method: Method
    register: Callable[[Method], None]
    compile_all: Callable[[], tuple[int, int]]
    solve: Callable[..., Results]


def solver_names() -> list[str]:
    """Return the names of the registered solvers, without their prefix."""
    return [name.removeprefix(PREFIX) for name in factory() if name.startswith(PREFIX)]


def parse_solver(text: str) -> tuple[str, dict[str, str]]:
    """Return the name and the options of "name:option=value:option=value"."""
    name, *settings = (part.strip() for part in str(text).split(":"))
    options: dict[str, str] = {}
    for setting in settings:
        option, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise DataError(f"write an option of {name} as {name}:OPTION=VALUE, not {setting!r}")
        if options.setdefault(option, value) != value:
            raise DataError(f"{text} gives {option} two values")
    return name.removeprefix(PREFIX), options


def find_solver(name: str) -> Solver:
    """Return a new Pyomo solver object. The name may have the prefix `eld.` or not."""
    names, short = solver_names(), str(name).removeprefix(PREFIX)
    if short not in names:
        nearest = get_close_matches(short.lower(), names, 1)
        guess = "".join(f" (did you mean {near}?)" for near in nearest)
        raise DataError(f"there is no solver {short!r}{guess}; choose from {', '.join(names)}")
    return factory()(PREFIX + short)


@cache
def factory() -> Factory:
    """Return Pyomo's solver factory, with every installed solver in it."""
    _spare_scipy_stats()
    for entry in entry_points(group="eldmodel.solvers"):
        try:
            entry.load()
        except Exception as error:
            if entry.dist is not None and entry.dist.name == "eldmodel":
                raise
            warnings.warn(f"the solver plug-in {entry.value} did not load: {error}", stacklevel=2)
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory


def _spare_scipy_stats() -> None:
    """Let Pyomo import scipy.stats when it needs it, and not as soon as numba imports SciPy.

    That is a third of the time of a short command. Should Pyomo change, only the time is lost.
    """
    with suppress(ImportError, AttributeError):
        from pyomo.common.dependencies import DeferredImportCallbackFinder

        DeferredImportCallbackFinder._callbacks.pop("scipy", None)
