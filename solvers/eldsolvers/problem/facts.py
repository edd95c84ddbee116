"""What has been worked out about a problem, which the next one inherits if it is the same."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from operator import is_
from typing import Any, TypeVar, cast

import numpy as np

from eldsolvers.problem.arrays import Problem

Function = TypeVar("Function", bound=Callable[..., Any])


def kept(function: Function) -> Function:
    """Keep the last result of a pure function with its first argument, a `Problem` or `Curves`.

    Of a problem's rows it may know which limits are infinite or equal, but not what they are.
    It may know nothing of its start, or of a DC network.
    """

    @wraps(function)
    def once(subject: Any, *arguments: Any, **named: Any) -> Any:
        facts, key = _facts(subject), (function.__qualname__, len(arguments), *named.items())
        known = facts.get(key)
        if known is None or not all(map(_same, known[0], arguments)):
            known = facts[key] = arguments, function(subject, *arguments, **named)
        return known[1]

    return cast(Function, once)


def inherit(problem: Problem, last: Problem | None) -> tuple[Problem, Problem]:
    """Return `problem` with what is `kept` of `last` and still true, and the `last` for the next.

    That leaves out the network, which would keep the model alive.
    """
    is_lossy = problem.network is not None and problem.network.nonlinear
    if last is not None and _same_fields(problem.curves, last.curves):
        problem = replace(problem, curves=last.curves)
        if not is_lossy and _same_but_for_limits(problem, last):
            _facts(problem).update(_facts(last))
    return problem, (replace if is_lossy else varied)(problem, network=None)


def varied(problem: Problem, **changes: Any) -> Problem:
    """Return the problem with another start or DC network. The two share what is `kept`."""
    other = replace(problem, **changes)
    vars(other)["facts"] = _facts(problem)
    return other


def _facts(subject: Any) -> dict[Any, Any]:
    return cast(dict[Any, Any], vars(subject).setdefault("facts", {}))


def _same_but_for_limits(problem: Problem, last: Problem) -> bool:
    def outline(of: Problem) -> tuple[Any, ...]:
        lower, upper = of.row_limits
        kinds = np.isinf(lower), np.isinf(upper), lower == upper
        return of.integer, *of.rows[:3], *kinds, of.offset, of.balances

    rows = zip(problem.nonlinear, last.nonlinear, strict=True)
    return (
        all(map(_same, outline(problem), outline(last)))
        and all(map(is_, problem.variables, last.variables))
        and all(map(is_, problem.constraints, last.constraints))
        and all(_same_fields(*pair, but=("lower", "upper")) for pair in rows)
    )


def _same_fields(first: Any, second: Any, but: tuple[str, ...] = ()) -> bool:
    names = (each.name for each in fields(first) if each.name not in but)
    return all(_same(getattr(first, name), getattr(second, name)) for name in names)


def _same(first: Any, second: Any) -> bool:
    """Arrays of objects, such as general functions, count as different."""
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return type(first) is type(second) and bool(first == second)
    alike = (first.shape, first.dtype) == (second.shape, second.dtype)
    return alike and not first.dtype.hasobject and first.tobytes() == second.tobytes()
