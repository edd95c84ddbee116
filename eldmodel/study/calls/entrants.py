"""Turn the solvers that a user names into the entrants of a comparison."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.study.plugins import ORIGINS, Plugin, describe, pickle_method
from eldmodel.study.records.design import Entrant
from eldmodel.study.registry import PREFIX, find_solver, library_of, parse_solver, solver_names

# A name, "name:option=value:option=value", or a name and its options.
SolverChoice = str | tuple[str, Mapping[str, object]]

_SET_BY_THE_STUDY = ("seed", "evaluations", "time_limit")


def entrants_of(
    solvers: str | Iterable[SolverChoice] | None,
    plugins: Sequence[Plugin],
    options: Mapping[str, object],
    installed: Collection[str],
) -> tuple[Entrant, ...]:
    """Return the solvers named, or else every heuristic, with `options` for those that take them.

    A plug-in none of whose solvers is named joins with them all.
    """
    offered = [plugin.load() for plugin in plugins]
    if solvers is None:
        methods = {name: find_solver(name).method for name in solver_names() if name not in ORIGINS}
        solvers = [name for name, each in methods.items() if not (each.certifies or each.local)]
    elif isinstance(solvers, str):
        solvers = [solver for solver in solvers.split(",") if solver.strip()]
    entrants = [_parse(solver) for solver in solvers]
    for added in offered:
        if not any(entrant.solver in added for entrant in entrants):
            entrants += [Entrant(name, name) for name in added]
    for label, times in Counter(entrant.label for entrant in entrants).items():
        if times > 1:
            raise DataError(f"the solver {label} is listed {times} times")
    for name in options:
        if not any(name in find_solver(entrant.solver).method.options for entrant in entrants):
            raise DataError(f"none of the solvers has the option {name!r}; see `eld solvers`")
    return tuple(_portable(_with_options(entrant, options), installed) for entrant in entrants)


def _parse(solver: SolverChoice) -> Entrant:
    options: Mapping[str, object]
    match solver:
        case str():
            name, options = parse_solver(solver)
        case (str(), Mapping()):
            name, options = solver[0].removeprefix(PREFIX), dict(solver[1])
        case _:
            raise DataError(f"a solver is a name, or a name and its options, not {solver!r}")
    label = name + "".join(f":{option}={value}" for option, value in options.items())
    return Entrant(label, name, options)


def _with_options(entrant: Entrant, shared: Mapping[str, object]) -> Entrant:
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
    if entrant.solver in installed or library_of(entrant.solver):
        return entrant
    try:
        pickled, digest = pickle_method(find_solver(entrant.solver).method)
    except Exception as error:
        raise DataError(
            f"{entrant.solver} cannot be sent to the workers ({describe(error)}); "
            "put it in a file of its own, and give that as a plug-in"
        ) from error
    return replace(entrant, pickled=pickled, code_digest=digest)
