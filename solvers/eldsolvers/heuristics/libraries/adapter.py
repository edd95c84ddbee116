"""Make a solving method of a library's algorithm: its options, its starts and its failures."""

import ast
import inspect
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eldmodel.deadline import OutOfTimeError
from eldmodel.errors import UnsupportedModelError
from eldsolvers.evaluation.run import Run
from eldsolvers.heuristics.algorithm import RUN_OPTIONS, budget_for, penalty
from eldsolvers.heuristics.libraries.objective import Objective, RepairedCost
from eldsolvers.heuristics.space import RunOver, global_seed
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, Option, OptionError, Outcome, truth
from eldsolvers.problem.arrays import Problem

# Runs an algorithm once, from a seed, with the options that the user gave.
Start = Callable[[Objective, int, dict[str, Any]], object]

_MULTISTART = Option(True, truth, "whether to start it again if it stops before the budget ends")
_REHEARSED_EVALUATIONS = 2000
_LONGEST_CAUSE = 300
# These factorise a dense matrix between two evaluations, where no clock reaches them. That takes
# about so many seconds with 1,000 variables, and grows with their cube.
_DENSE_STEPS = {
    "scipy": {"bfgs": 0.1, "cobyqa": 5.0, "slsqp": 0.5},
    "pymoo": {"bipopcmaes": 0.2, "cmaes": 0.2, "simplecmaes": 0.2, "neldermead": 10.0},
    "pygmo": {"cmaes": 3.0, "nlopt": 1.0, "xnes": 0.5},
}
_STILL_BUSY = "the time limit ran out while the library was between two evaluations"


class RejectedError(OptionError, UnsupportedModelError):
    """A library rejects its options or the problem's size, so a study need not try other seeds."""


@dataclass(frozen=True)
class Adapted:
    """An algorithm of a library. An option that is left at None is not passed on."""

    library: str
    version: str
    name: str
    summary: str
    start: Start
    options: Mapping[str, Option]
    objectives: int = 1

    def method(self) -> Method:
        """Return the solving method."""
        options = RUN_OPTIONS | {"multistart": _MULTISTART} | dict(self.options)
        name, two = f"eld.{self._label}", self.objectives == 2
        return Method(name, self.summary, self._solve, False, options, takes_two=two)

    @property
    def _label(self) -> str:
        return f"{self.library}.{self.name}"

    def _solve(self, problem: Problem, options: Mapping[str, Any], control: Control) -> Outcome:
        if self.objectives == 2 and "archive" not in options:
            raise RejectedError(
                f"{self._label} takes two objectives, as compare --objectives gives"
            )
        seed, evaluations = options["seed"], budget_for(options["evaluations"], control)
        run = Run(self._label, problem, control, seed, evaluations, penalty().default)
        self._refuse_long_steps(int(np.count_nonzero(run.lower < run.upper)), control)
        message = ""
        if run.find_feasible():
            try:
                with global_seed(seed), warnings.catch_warnings(action="ignore"):
                    message = control.wait_for(partial(self._search, run, options))
            except OutOfTimeError:
                message = _STILL_BUSY
            if not run.tally["used"]:  # the clock left no time
                run.repair_leader()
        return replace(run.outcome(message), options={"evaluations": evaluations})

    def _refuse_long_steps(self, size: int, control: Control) -> None:
        seconds = _DENSE_STEPS.get(self.library, {}).get(self.name, 0.0) * (size / 1000) ** 3
        if seconds > control.grace / 2:
            raise RejectedError(
                f"{self._label} cannot keep to this time limit: with {size:,} variables, each "
                f"step takes about {seconds:,.1f} s. Give a longer limit, or only evaluations."
            )

    def _search(self, run: Run, options: Mapping[str, Any]) -> str:
        """Start the algorithm until the budget is spent, and return an account of that."""
        given = {name: options[name] for name in self.options if options[name] is not None}
        rng = np.random.default_rng(options["seed"])
        objective, starts = RepairedCost(run, rng, options.get("archive")), 0
        causes: list[str] = []
        with suppress(RunOver):
            while options["multistart"] or not starts:
                objective.go_on()
                starts, before = starts + 1, objective.used
                # A seed of 0 tells some libraries to read the clock.
                if cause := self._failure(objective, int(rng.integers(1, 2**31)), given):
                    if not causes or objective.used == before:
                        self._rehearse(objective.size, given)
                    causes.append(cause)
                if objective.used == before:
                    break
                objective.redraw()
        account = f"{self.library} {self.version} ran {self.name}"
        if starts > 1:
            account += f" from {starts} starts, as it stopped before the budget ended"
        elif run.running() and not run.control.expired():
            account += ", which stopped before the budget ended"
        if causes:
            account += f"; {len(causes)} of its starts broke off ({causes[0]})"
        return account

    def _failure(self, objective: Objective, seed: int, given: dict[str, Any]) -> str:
        """Start the algorithm, and return why it raised an error, if it did."""
        try:
            self.start(objective, seed, dict(given))
        except RejectedError:
            raise
        except Exception as error:
            objective.go_on()  # compiled code may have turned RunOver into an error of its own
            # pygmo leads with a place in its C++, and follows a wrong type with every signature.
            cause = str(error).rpartition("what: ")[2].partition(" The following argument")[0]
            return " ".join(cause.split())[:_LONGEST_CAUSE].rstrip(".") or type(error).__name__
        return ""

    def _rehearse(self, size: int, given: dict[str, Any]) -> None:
        """Raise if the algorithm fails on a bowl too, since that is no accident of one start."""
        with suppress(RunOver):
            bowl = Objective(size, _REHEARSED_EVALUATIONS, self.objectives)
            if cause := self._failure(bowl, 1, given):
                settings = ", ".join(f"{name}={value}" for name, value in given.items())
                raise RejectedError(
                    f"{self._label} does not take {settings or f'{size} variables'}: {cause}"
                )


def option(like: object, meaning: str) -> Option:
    """Return an option for values of the kind of `like`. Their range is the library's to judge."""
    converters: dict[type, Callable[[Any], Any]] = {bool: truth, str: str, type(None): _any_literal}
    return Option(None, converters.get(type(like), _numbers), meaning)


def options_in(
    function: Callable[..., object], manual: str, planned: Collection[str]
) -> dict[str, Option]:
    """Return an option for each parameter whose default is a number, a word or None.

    The adapter has defaults of its own for those that are `planned`.
    """
    options = {}
    for name, each in inspect.signature(function).parameters.items():
        if isinstance(each.default, bool | int | float | str | tuple | None):
            default = "set to use the budget" if name in planned else each.default
            meaning = meaning_in(manual, name) + f" ({default})" * (default is not None)
            options[name] = option(each.default, meaning)
    return options


def meaning_in(manual: str, name: str) -> str:
    """Return a docstring's first sentence on a parameter, in NumPy's layout or in Google's."""
    entry = rf"^( *)(?:(?:\w+, )*{name}(?:, \w+)* : .*\n|{name}(?: \(.*?\))?: )(.*(?:\n\1 +.*)*)"
    found = re.search(entry, manual, re.MULTILINE)
    return first_sentence(found[2]) if found else "see the library's manual"


def first_sentence(text: str | None) -> str:
    """Return the start of a docstring as plain text."""
    words = " ".join((text or "").strip().split("\n\n")[0].split())
    return re.split(r"\.(?: (?=[A-Z])|$)", re.sub(r":\w+:|[`~]|\*\b|\b\*| \[\d+\]_", "", words))[0]


def _numbers(value: Any) -> Any:
    """A whole number becomes an int, which a library takes where it wants a float too."""
    if isinstance(value, str):
        with suppress(ValueError, SyntaxError):
            value = ast.literal_eval(value.strip())
    if isinstance(value, list | tuple):
        return [_numbers(each) for each in value]
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
    raise ValueError("must be a finite number, or a list of them")


def _any_literal(value: Any) -> Any:
    for convert in (_numbers, truth):
        with suppress(ValueError):
            return convert(value)
    if not isinstance(value, str):
        raise ValueError("must be a number or a word")
    return value
