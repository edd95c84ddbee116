"""Find solvers by name, among those that the entry points of `eldmodel.solvers` register."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any, Protocol, TypeAlias

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.pyomo_private import defer_scipy_stats

PREFIX = "eld."
# The solver LIBRARY.NAME is an algorithm of one of these, which is imported only when it is named.
LIBRARIES = ("mealpy", "pygmo", "pymoo", "scipy")

_GROUP = "eldmodel.solvers"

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
    takes_two: bool
    local: bool
    options: Mapping[str, Option]


class Solver(Protocol):
    """What a study needs of a Pyomo solver."""

    method: Method
    register: Callable[[Method], None]
    compile_all: Callable[[], tuple[int, int]]
    steps_taken: Callable[[], int]
    solve: Callable[..., Results]
    search_front: Callable[..., Results]


def solver_names() -> list[str]:
    """Return the names of the registered solvers, without their prefix or those of a library."""
    names = (name.removeprefix(PREFIX) for name in factory() if name.startswith(PREFIX))
    return [name for name in names if library_of(name) is None]


def library_of(name: str) -> str | None:
    """Return the library whose algorithm a solver is, if it is one."""
    library, dot, _ = name.partition(".")
    return library if dot and library in LIBRARIES else None


def library_names(library: str, objectives: int = 1) -> list[str]:
    """Register the algorithms of a library, and return their names without the prefix."""
    factory()
    solvers = entry_points(group=_GROUP)["builtin"].load()
    return [name.removeprefix(PREFIX) for name in solvers.use_library(library, objectives)]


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
    short = str(name).removeprefix(PREFIX)
    if PREFIX + short not in factory():
        library = library_of(f"{short.lower()}.")
        names = solver_names() if library is None else library_names(library)
        if short not in names and PREFIX + short not in factory():
            raise DataError(_unknown(short, names, library))
    return factory()(PREFIX + short)


def _unknown(name: str, names: list[str], library: str | None) -> str:
    # A library's own name is in all of its solvers', and would make any two of them alike.
    own_parts = {each.rpartition(".")[2].lower(): each for each in names}
    nearest = get_close_matches(name.lower().rpartition(".")[2], own_parts, 1)
    guess = "".join(f" (did you mean {own_parts[near]}?)" for near in nearest)
    if library is None:
        choices = f"{', '.join(names)}, or an algorithm of {', '.join(LIBRARIES)} such as pygmo.gwo"
    else:
        choices = f"{library}'s algorithms for one objective: {', '.join(names)}"
    return f"there is no solver {name!r}{guess}; choose from {choices}"


@cache
def factory() -> Factory:
    """Return Pyomo's solver factory, with every installed solver in it."""
    defer_scipy_stats()
    for entry in entry_points(group=_GROUP):
        try:
            entry.load()
        except Exception as error:
            if entry.dist is not None and entry.dist.name == "eldmodel":
                raise
            warn(f"the solver plug-in {entry.value} did not load: {error}", UserWarning)
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory
