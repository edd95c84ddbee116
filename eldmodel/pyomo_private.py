"""Every use of Pyomo's private names, but for those that its solver interface has us override."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any


def apply_operation(node: Any, arguments: Sequence[Any]) -> Any:
    """Return the value of one node of an expression, given those of its arguments."""
    return node._apply_operation(arguments)


def function_in(node: Any) -> Any:
    """Return what evaluates a node that is a function of one argument, and None for any other."""
    return getattr(node, "_fcn", None)


def members(whole: Any) -> Iterable[Any]:
    """Return a component's members, in half the time that Pyomo's public ways take."""
    return (whole._data if isinstance(whole._data, dict) else whole).values()


def param_values(whole: Any) -> dict[int, Any]:
    """Return what each member of a mutable Param holds, by its id, even if it has no value yet."""
    return {id(each): each._value for each in members(whole)}


def move_solution(results: Any, solutions: Any | None) -> None:
    """Take the solution out of legacy results, and into a model's `solutions` if given."""
    if solutions is not None:
        solutions.add_symbol_map(results._smap)
        solutions.add_solution(results.solution(0), results._smap_id)
    results.solution.clear()
    results._smap = results._smap_id = None


def defer_scipy_stats() -> None:
    """Let Pyomo import scipy.stats when it needs it, and not as soon as numba imports SciPy.

    That is a third of the time of a short command. Should Pyomo change, only the time is lost.
    """
    with suppress(ImportError, AttributeError):
        from pyomo.common.dependencies import DeferredImportCallbackFinder

        DeferredImportCallbackFinder._callbacks.pop("scipy", None)
