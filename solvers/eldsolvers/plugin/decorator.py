"""The decorator that makes a Pyomo solver of a user's function."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

import numpy as np

from eldsolvers.evaluation.run import Run
from eldsolvers.heuristics.algorithm import RUN_OPTIONS, budget_for, penalty
from eldsolvers.heuristics.space import HeuristicError, RunOver, SearchSpace, as_points, global_seed
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Option, Outcome, number, truth, whole
from eldsolvers.plugin.interfaces import register, registered
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.schedule.layout import to_columns

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = RUN_OPTIONS | {"penalty": Option(penalty().default, *penalty()[2:])}
_RESERVED = {*_OPTIONS, "time_limit", "timelimit"}


@overload
def heuristic(function: Function, /) -> Function: ...
@overload
def heuristic(name: str | None = None) -> Callable[[Function], Function]: ...
def heuristic(name: Any = None) -> Any:
    """Register a function as the solver `eld.NAME`. Use it bare, or with a name of your choice.

    The function takes a `SearchSpace`. Its other parameters need defaults, and become options. The
    answer is the cheapest feasible point that it evaluated, so it need not return anything.
    """
    if callable(name):
        return heuristic()(name)

    def decorate(function: Function) -> Function:
        if not callable(function):
            raise HeuristicError(f"a heuristic is a function, unlike {function!r}")
        solver = _solver_name(getattr(function, "__name__", "") if name is None else name)
        options = _parameters(solver, function)
        summary = (inspect.getdoc(function) or "A user's heuristic").splitlines()[0]
        run = _Own(solver, function, tuple(options))
        options = _OPTIONS | options
        register(Method(solver, summary, run, False, options, threaded=False, takes_two=True))
        return function

    return decorate


def _solver_name(name: Any) -> str:
    short = name.removeprefix("eld.") if isinstance(name, str) else ""
    if not re.fullmatch(r"\w[\w-]*", short):
        raise HeuristicError(f"a heuristic's name is of letters, digits, _ and -, unlike {name!r}")
    taken = registered(f"eld.{short}")
    if taken is not None and not isinstance(taken.run, _Own):
        raise HeuristicError(
            f'eld.{short} is a built-in solver; choose another name, as in @heuristic("my_{short}")'
        )
    return f"eld.{short}"


def _parameters(solver: str, function: Callable[..., Any]) -> dict[str, Option]:
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise HeuristicError(f"{solver} must be a plain function, without yield or async")
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters[0].kind > inspect.Parameter.VAR_POSITIONAL:
        raise HeuristicError(f"{solver} must take the search space as its first parameter")
    options = {}
    for each in parameters[1:]:
        if each.name in _RESERVED:
            raise HeuristicError(
                f"{solver}: every heuristic has the option {each.name}, so no parameter can take "
                "that name; the search space has seed, rng and remaining"
            )
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if each.default is each.empty or each.kind is each.POSITIONAL_ONLY:
            raise HeuristicError(f"{solver}: {each.name} must be a keyword with a default")
        options[each.name] = Option(each.default, _converter(each), "its own parameter")
    return options


def _converter(parameter: inspect.Parameter) -> Callable[[Any], Any]:
    """Return a converter to the annotated type or else the default's, as a command gives text."""
    annotated = inspect.formatannotation(parameter.annotation).strip("'").removesuffix(" | None")
    default = parameter.default
    held = type(default.item() if isinstance(default, np.generic) else default).__name__
    known: dict[str, Callable] = {"bool": truth, "int": _integer, "float": number(), "str": str}
    return known.get(annotated) or known.get(held) or _as_given


def _integer(value: Any) -> int:
    try:
        return whole(-(2**62))(value)
    except ValueError:
        raise ValueError("must be a whole number (or else annotate it as a float)") from None


def _as_given(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class _Own:
    name: str
    function: Callable[..., Any]
    parameters: tuple[str, ...]

    def __call__(self, problem: Problem, options: Mapping[str, Any], control: Control) -> Outcome:
        evaluations = budget_for(options["evaluations"], control)
        run = Run(self.name, problem, control, options["seed"], evaluations, options["penalty"])
        message = ""
        try:
            if run.find_feasible():
                self._search(run, options)
                if not run.tally["improvements"]:
                    message = f"{self.name} evaluated no feasible point; repair makes them so"
        except KeyboardInterrupt:
            control.interrupt()
        return replace(run.outcome(message), options={"evaluations": evaluations})

    def _search(self, run: Run, options: Mapping[str, Any]) -> None:
        space = SearchSpace(self.name, run, options["seed"], options.get("archive"))
        try:
            with global_seed(options["seed"]):
                claim = self.function(space, **{name: options[name] for name in self.parameters})
        except RunOver:
            return
        if claim is not None and space.objectives == 1:
            self._check(run, claim)

    def _check(self, run: Run, claim: Any) -> None:
        """A returned point adds nothing to the record, but one that contradicts it is a fault."""
        what = f"{self.name}: what it returns, if anything, is its best point, which"
        for x in as_points(claim, len(run.lower), what).reshape(-1, len(run.lower)) / run.unit:
            if not run.is_feasible(x):
                raise HeuristicError(f"{self.name} returned a point that is not feasible")
            objective = run.problem.objective(to_columns(run.schedule, x))
            if objective + 1e-9 * max(abs(objective), 1.0) < run.tally["best"]:
                raise HeuristicError(f"{self.name} returned a point that it never evaluated")
