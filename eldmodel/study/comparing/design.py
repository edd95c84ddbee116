"""What a comparison is made of: its cases, its solvers, its seeds and its budget."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import eldmodel
from eldmodel.errors import DataError
from eldmodel.study.documents import plain
from eldmodel.study.plugins import ORIGINS, Plugin, describe, pickle_method
from eldmodel.study.registry import PREFIX, find_solver, parse_solver, solver_names
from eldmodel.study.report.tables import counted
from eldmodel.study.solving import Case, as_system
from eldmodel.system import System

# A name, "name:option=value:option=value", or a name and its options.
Solver = str | tuple[str, Mapping[str, Any]]

_SET_BY_THE_STUDY = ("seed", "evaluations", "time_limit")


@dataclass(frozen=True)
class Entrant:
    """A solver with its options.

    One that is not installed travels to the workers as its `plugin` file or, if it was defined in
    the running program, as a `pickled` method. `code_digest` is a fingerprint of either.
    """

    label: str
    solver: str
    options: Mapping[str, Any] = field(default_factory=dict)
    plugin: Plugin | None = None
    pickled: bytes | None = field(default=None, repr=False)
    code_digest: str | None = None


@dataclass(frozen=True, kw_only=True)
class Design:
    """Everything that decides the runs. Run k of each solver has the seed `seed` + k."""

    systems: tuple[System, ...]
    entrants: tuple[Entrant, ...]
    runs: int
    seed: int
    evaluations: int | None
    time_limit: float | None
    bound_time_limit: float

    @property
    def seeds(self) -> range:
        """The seeds of the runs."""
        return range(self.seed, self.seed + self.runs)

    @property
    def budget(self) -> str:
        """What one run may use, in words."""
        limits = [counted(self.evaluations, "evaluation")] if self.evaluations else []
        return " and ".join(limits + ([f"{self.time_limit:g} s"] if self.time_limit else []))

    def identity(self) -> dict[str, Any]:
        """Return what two studies must share for the runs of one to serve the other."""
        return plain(
            {
                "cases": [{"name": each.name, "sha256": _digest(each)} for each in self.systems],
                "solvers": [
                    {"name": each.label, "options": each.options, "sha256": each.code_digest}
                    for each in self.entrants
                ],
                "runs": self.runs,
                "seed": self.seed,
                "evaluations": self.evaluations,
                "time_limit": self.time_limit,
                "bound_time_limit": self.bound_time_limit,
                "eldmodel": eldmodel.__version__,
            }
        )


def systems_of(cases: Case | Iterable[Case]) -> tuple[System, ...]:
    """Load the cases, and number those that share a name."""
    listed = [cases] if isinstance(cases, System | str | PathLike) else list(cases)
    if not listed:
        raise DataError("a comparison needs at least one case")
    systems: dict[str, System] = {}
    for system in map(as_system, listed):
        name, number = system.name, 1
        while name in systems:
            number += 1
            name = f"{system.name} ({number})"
        systems[name] = system.replace(name=name)
    return tuple(systems.values())


def entrants_of(
    solvers: str | Iterable[Solver] | None,
    plugins: Sequence[Plugin],
    options: Mapping[str, Any],
    installed: Collection[str],
) -> tuple[Entrant, ...]:
    """Return the solvers named, or else every heuristic, with `options` for those that take them.

    A plug-in none of whose solvers is named joins with them all.
    """
    offered = [plugin.load() for plugin in plugins]
    if solvers is None:
        names = [name for name in solver_names() if name not in ORIGINS]
        solvers = [name for name in names if not find_solver(name).method.certifies]
    elif isinstance(solvers, str):
        solvers = [solver for solver in solvers.split(",") if solver.strip()]
    entrants = [_parse(solver) for solver in solvers]
    for added in offered:
        if not any(entrant.solver in added for entrant in entrants):
            entrants += [Entrant(name, name) for name in added]
    if not entrants:
        raise DataError("a comparison needs at least one solver")
    label, times = Counter(entrant.label for entrant in entrants).most_common(1)[0]
    if times > 1:
        raise DataError(f"the solver {label} is listed {times} times")
    for name in options:
        if not any(name in find_solver(entrant.solver).method.options for entrant in entrants):
            raise DataError(f"none of the solvers has the option {name!r}; see `eld solvers`")
    return tuple(_portable(_with_options(entrant, options), installed) for entrant in entrants)


def network_file(system: System) -> bytes | None:
    """Return the content of the system's network, if that is a file."""
    if system.network is None or not Path(system.network.source).is_file():
        return None
    return Path(system.network.source).read_bytes()


def _parse(solver: Solver) -> Entrant:
    match solver:
        case str():
            name, options = parse_solver(solver)
        case (str(), Mapping()):
            name, options = solver[0].removeprefix(PREFIX), dict(solver[1])
        case _:
            raise DataError(f"a solver is a name, or a name and its options, not {solver!r}")
    label = name + "".join(f":{option}={value}" for option, value in options.items())
    return Entrant(label, name, options)


def _with_options(entrant: Entrant, shared: Mapping[str, Any]) -> Entrant:
    """Check the options now, so that a slip is not found again by every run."""
    known = find_solver(entrant.solver).method.options
    given = {name: value for name, value in shared.items() if name in known} | dict(entrant.options)
    options = {}
    for name, value in given.items():
        if name in _SET_BY_THE_STUDY:
            raise DataError(f"{entrant.label}: {name} is set for the whole comparison, to be fair")
        if name not in known:
            choices = ", ".join(each for each in known if each not in _SET_BY_THE_STUDY) or "none"
            raise DataError(f"{entrant.solver} has no option {name!r}; it has {choices}")
        try:
            options[name] = known[name].convert(value)
        except ValueError as error:
            raise DataError(f"{entrant.solver}: {name} {error}, not {value!r}") from None
    return replace(entrant, options=options)


def _portable(entrant: Entrant, installed: Collection[str]) -> Entrant:
    if entrant.solver in ORIGINS:
        plugin = ORIGINS[entrant.solver]
        return replace(entrant, plugin=plugin, code_digest=plugin.digest)
    if entrant.solver in installed:
        return entrant
    try:
        pickled, digest = pickle_method(find_solver(entrant.solver).method)
    except Exception as error:
        raise DataError(
            f"{entrant.solver} cannot be sent to the workers ({describe(error)}); "
            "put it in a file of its own, and give that as a plug-in"
        ) from error
    return replace(entrant, pickled=pickled, code_digest=digest)


def _digest(system: System) -> str:
    """Fingerprint the data, and not where they are kept."""
    data = plain(system.replace(source=""))
    if (content := network_file(system)) is not None:
        data["network"]["source"] = hashlib.sha256(content).hexdigest()
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()
