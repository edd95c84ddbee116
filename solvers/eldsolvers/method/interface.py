"""What a solving method provides and returns. `register` makes a Pyomo solver of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eldmodel.errors import EldError
from eldmodel.network import GridState
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, Component, Problem

Solve = Callable[[Problem, Control], "Outcome"]


class OptionError(EldError, ValueError):
    """An option is unknown, or its value is not allowed."""


class SolverError(EldError):
    """A solver's answer failed the check against the model, and was withheld."""


@dataclass(frozen=True)
class Option:
    """An option. `convert` takes a value or its text, and raises ValueError for a bad one."""

    default: Any
    convert: Callable[[Any], Any]
    meaning: str


@dataclass(frozen=True)
class Outcome:
    """What a method found: a feasible point if it has one, and a proved bound on the objective.

    A bound of +inf proves that there is no feasible point. `history` lists the evaluations used and
    the objective at each improvement. `duals` is for each row, and is worked out if not given.
    `values` gives variables that are no column of the problem, such as a network's voltages, and
    `implicit` the name and relation of each row that was imposed though the model lacks it.
    `scope` says what the bound covers, where that is less than the whole model. `options` are
    the values used for those that the method settles itself.
    """

    x: np.ndarray | None = None
    bound: float = -math.inf
    evaluations: int | None = None
    history: tuple[tuple[int, float], ...] = ()
    duals: np.ndarray | None = None
    prices: tuple[float, ...] | None = None
    values: tuple[tuple[Component, float], ...] = ()
    grid: tuple[GridState, ...] | None = None
    message: str = ""
    scope: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    implicit: tuple[tuple[Any, Any], ...] = ()
    failing: tuple[int, int] | None = None  # the first stretch of periods with no point, if known


@dataclass(frozen=True)
class GridOutcome(Outcome):
    """An outcome with the complex voltage and the price of each bus, in a row for each period.

    `prices` may be left out: it follows from `bus_prices`, and from `reactive_prices` if given.
    """

    voltages: np.ndarray | None = None
    bus_prices: np.ndarray | None = None
    reactive_prices: np.ndarray | None = None
    imposed: Problem | None = None  # with the limits as rows, if it has no point

    @classmethod
    def of(cls, outcome: Outcome, **changes: Any) -> GridOutcome:
        """Return `outcome` with the given changes."""
        return cls(**vars(outcome) | changes)


@dataclass(frozen=True)
class Method:
    """A named algorithm.

    `run` gets the problem, a value for each option, and the control. It refuses what it cannot
    honour with `UnsupportedModelError`. It runs in a thread of its own, so that Ctrl-C and the time
    limit can reach it through the control; `threaded=False` keeps it in the caller's. A `general`
    method takes every problem, so a linear or convex quadratic one is given to it as it stands. A
    `local` one is given the Pyomo model in place of the problem, and returns a checked answer.
    """

    name: str
    summary: str
    run: Callable[[Problem, Mapping[str, Any], Control], Outcome]
    certifies: bool
    options: Mapping[str, Option] = field(default_factory=dict)
    threaded: bool = True
    general: bool = False
    local: bool = False
    takes_two: bool = False  # objectives, if its options hold an `archive`


def only_point(problem: Problem) -> Outcome:
    """Return the outcome of a problem that has no variable."""
    feasible = problem.violation(problem.lower) <= FEASIBILITY
    return Outcome(problem.lower, problem.offset) if feasible else Outcome(bound=np.inf)


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[Any], float]:
    """Return a converter for finite numbers from `low` to `high`."""

    def convert(value: Any) -> float:
        converted = _as_float(value)
        if not (low <= converted <= high and math.isfinite(converted)):
            raise ValueError(f"must be a number {_span(low, high)}")
        return converted

    return convert


def whole(low: int = 0, high: int = 2**62) -> Callable[[Any], int]:
    """Return a converter for whole numbers from `low` to `high`."""

    def convert(value: Any) -> int:
        converted = _as_float(value)
        if converted > high:
            raise ValueError(f"must be a whole number of at most {high:,}")
        if not (low <= converted and converted.is_integer()):
            raise ValueError(f"must be a whole number {_span(low, high)}")
        # Beyond 2**53 a float would lose the last digits of a seed.
        return int(value) if str(value).isdecimal() else int(converted)

    return convert


def one_of(*choices: str) -> Callable[[Any], str]:
    """Return a converter for one of the given words."""

    def convert(value: Any) -> str:
        if value not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return str(value)

    return convert


def truth(value: Any) -> bool:
    """Convert true or false, or their text."""
    if str(value).lower() not in ("true", "false", "1", "0"):
        raise ValueError("must be true or false")
    return str(value).lower() in ("true", "1")


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _span(low: float, high: float) -> str:
    if high < 2**62:
        return f"from {low:g} to {high:g}"
    return f"of at least {low:g}" if low > -math.inf else "that is finite"
