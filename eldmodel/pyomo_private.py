"""Every use of Pyomo's private names, but for those that its solver interface has us override."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any

_NUMBERS = float, int
_NO_NUMBER = ArithmeticError, AttributeError, RecursionError, TypeError, ValueError
# The classes of indexed variables and Params, and of products, once met. Pyomo is slow to import.
_HOLDERS: set[Any] = set()
_PRODUCTS: set[Any] = set()
_OPERATIONS: set[Any] = set()  # all other expressions


def apply_operation(node: Any, arguments: Sequence[Any]) -> Any:
    """Return the value of one node of an expression, given those of its arguments."""
    return node._apply_operation(arguments)


def function_in(node: Any) -> Any:
    """Return what evaluates a node that is a function of one argument, and None for any other."""
    return getattr(node, "_fcn", None)


def quick_value(node: Any) -> Any:
    """Return a number as `value` would, by Pyomo's operations but without its slow walker.

    Where there is no such number, or the expression is too deep, return None.
    """
    try:
        value = node._value if node.__class__ in _HOLDERS else _value(node)
    except _NO_NUMBER:
        return None
    return value if isinstance(value, _NUMBERS) else None


def _value(node: Any) -> Any:
    """A call costs more than the arithmetic, so none is made for a variable or a Param."""
    if (kind := node.__class__) in _PRODUCTS:
        a, b = node.args
        a = a._value if a.__class__ in _HOLDERS else a if a.__class__ in _NUMBERS else _value(a)
        return a * (b._value if b.__class__ in _HOLDERS else _value(b))
    if kind in _OPERATIONS:
        values = []
        for each in node.args:  # A comprehension is a call of its own before Python 3.12.
            if (kind := each.__class__) in _HOLDERS:
                values.append(each._value)
            else:
                values.append(each if kind in _NUMBERS else _value(each))
        return node._apply_operation(values)
    if isinstance(node, _NUMBERS):
        return node
    if node.is_expression_type():
        is_product = kind.__name__ in ("MonomialTermExpression", "ProductExpression")
        (_PRODUCTS if is_product else _OPERATIONS).add(kind)
        return _value(node)
    if kind.__name__ in ("VarData", "ParamData"):
        _HOLDERS.add(kind)
    return node(exception=False)


def holds_exactly(relation: Any) -> bool:
    """Return whether an inequality's sides are all finite numbers, and in order."""
    try:
        sides = []
        for each in relation.args:
            sides.append(each._value if each.__class__ in _HOLDERS else _value(each))
        return bool(relation._apply_operation(sides)) and math.isfinite(sum(sides))
    except _NO_NUMBER:
        return False


def bounded_body(row: Any) -> tuple[float | None, Any, float | None]:
    """Return a constraint's `to_bounded_expression`, with its limits as numbers or None."""
    lower, body, upper = row.to_bounded_expression()
    low = 0.0 if lower is None else lower if lower.__class__ in _NUMBERS else quick_value(lower)
    high = 0.0 if upper is None else upper if upper.__class__ in _NUMBERS else quick_value(upper)
    if low is None or high is None or not math.isfinite(low + high):
        return row.to_bounded_expression(evaluate_bounds=True)
    return None if lower is None else low, body, None if upper is None else high


def by_domain(ask: Callable[[Any], Any], variables: Iterable[Any]) -> Iterator[Any]:
    """Yield `ask` of each variable, but ask once for all that share a domain and both bounds."""
    answers: dict[tuple[int, int, int], Any] = {}
    for each in variables:
        if (key := (id(each._domain), id(each._lb), id(each._ub))) not in answers:
            answers[key] = ask(each)
        yield answers[key]


def names_of(components: Iterable[Any]) -> Iterator[str]:
    """Yield each one's `name`. Those that differ only in a last whole number share the work."""
    wholes: dict[int, str] = {}
    for each in components:
        index = each._index
        *first, last = index if index.__class__ is tuple and len(index) > 1 else (index,)
        if last.__class__ is not int or (whole := each.parent_component()) is None:
            yield each.name
            continue
        if id(whole) not in wholes:
            wholes[id(whole)] = whole.name
        yield f"{wholes[id(whole)]}{_opening(*first)}{last}]"


@lru_cache(maxsize=4096, typed=True)
def _opening(*first: Any) -> str:
    """Return how Pyomo writes an index, up to its last number."""
    from pyomo.core.base.component_namer import index_repr

    return index_repr((*first, 0) if first else 0).removesuffix("0]")


def fill_param(param: Any, values: Mapping[Any, float]) -> None:
    """Give an empty, mutable Param values that are checked already, in a third of the time."""
    from pyomo.core.base.param import ParamData

    for index, value in values.items():
        member = param._data[index] = ParamData(param)
        member._index, member._value = index, value


def by_index(whole: Any) -> Any:
    """Return a mapping to a component's members, which is twice as quick as the component."""
    return whole._data if isinstance(whole._data, dict) else whole


def members(whole: Any) -> Iterable[Any]:
    """Return a component's members."""
    return by_index(whole).values()


def all_members(block: Any, kind: Any, **which: Any) -> Iterator[Any]:
    """Return the members of `component_objects`, in a third of the time that Pyomo takes.

    They come in any order, inactive ones too, and again for each `Reference`.
    """
    return chain.from_iterable(map(members, block.component_objects(kind, **which)))


def param_values(whole: Any) -> dict[int, Any]:
    """Return what each member of a mutable Param holds, by its id, even if it has no value yet."""
    return {id(each): each._value for each in members(whole)}


def keep_solution(solutions: Any, header: Any, **entries: dict[int, tuple[Any, Any]]) -> None:
    """Add to a model's `solutions`, by each component's id and not by way of a symbol for it."""
    solutions.add_symbol_map(header.symbol_map)
    solutions.add_solution(header, id(header.symbol_map))
    for kind, found in entries.items():
        solutions[-1]._entry[kind].update(found)


def defer_scipy_stats() -> None:
    """Let Pyomo import scipy.stats when it needs it, and not as soon as numba imports SciPy.

    That is a third of the time of a short command. Should Pyomo change, only the time is lost.
    """
    with suppress(ImportError, AttributeError):
        from pyomo.common.dependencies import DeferredImportCallbackFinder

        DeferredImportCallbackFinder._callbacks.pop("scipy", None)
