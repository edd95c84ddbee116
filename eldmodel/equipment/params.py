"""Data as mutable Pyomo Params, variables between two of them, and whether a unit is on."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import pyomo.environ as pyo

from eldmodel.pyomo_private import fill_param

Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = Any  # a number, an expression or a relation, which Pyomo leaves untyped

OFF, ON = 0, 1


def is_on(m: Model, u: str, t: int) -> Expression:
    """Return OFF, ON, or the binary that decides. Test it with `is`, as `==` would make a row."""
    return getattr(m, "on_states", {}).get((u, t), ON)


def not_out(m: Model, units: Iterable[str]) -> list[tuple[str, int]]:
    """Return each of the units with each period in which it may run."""
    return [(u, t) for u in units for t in m.periods if is_on(m, u, t) is not OFF]


def capacity(m: Model, u: str, t: int) -> Expression:
    """Return the most that a unit can give while it is on."""
    return m.usable_mw[u, t] if (u, t) in m.usable_mw else m.p_max[u]


def declare_param(
    model: Model, name: str, values: Mapping[Any, float], watch: Callable[..., bool] | None = None
) -> None:
    """Declare a Param on just the indices that have a value. `watch` is told of each new value."""
    param = pyo.Param(list(values), within=pyo.Reals, mutable=True, validate=watch)
    model.add_component(name, param)
    fill_param(param, values)


def declare_fields(
    model: Model, records: Sequence[Any], fields: Iterable[str], prefix: str = ""
) -> None:
    """Declare a Param for each field, indexed by the records' names."""
    for field in fields:
        declare_param(model, prefix + field, {each.name: getattr(each, field) for each in records})


def declare_series(
    model: Model,
    name: str,
    series: Mapping[str, Sequence[float]],
    watch: Callable[..., bool] | None = None,
) -> None:
    """Declare a Param that is indexed by a name and a period."""
    values = {(key, t): x for key, each in series.items() for t, x in enumerate(each, 1)}
    declare_param(model, name, values, watch)


def bounded(members: pyo.Set, low: pyo.Param | None, high: pyo.Param) -> pyo.Var:
    """Return a variable for each member and period, between two Params. No `low` means 0."""
    limits = partial(_between, None if low is None else low.local_name, high.local_name)
    return pyo.Var(members, members.model().periods, bounds=limits)


def _between(low: str | None, high: str, m: Model, name: str, t: int) -> Expression:
    return 0 if low is None else m.component(low)[name], m.component(high)[name]
