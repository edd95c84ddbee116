"""Data as mutable Pyomo Params, variables between two of them, and when each unit may run."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters

from eldmodel.equipment.kind import Host
from eldmodel.equipment.variables import Series
from eldmodel.pyomo_private import fill_param
from eldmodel.unit import Unit

Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = Any  # a number, an expression or a relation, which Pyomo leaves untyped
_Watch = Callable[..., bool] | None  # is told of each new value of a Param

OFF, ON = 0, 1


def is_on(m: Model, u: str, t: int) -> Expression:
    """Return OFF, ON, or the binary that decides. Test it with `is`, as `==` would make a row."""
    return getattr(m, "on_states", {}).get((u, t), ON)


def online_units(system: Host, having: Callable[[Unit], Any] = bool) -> list[Unit]:
    """Return the units that may ever run, and have a feature."""
    return [unit for unit in system.units if unit.online and having(unit)]


def not_out(m: Model, units: Iterable[str]) -> list[tuple[str, int]]:
    """Return each of the units with each period in which it may run."""
    return [(u, t) for u in units for t in m.periods if is_on(m, u, t) is not OFF]


def while_running(m: Model, parts: Iterable[tuple[str, int]]) -> list[tuple[str, int, int]]:
    """Return each part of a unit, such as a zone, with each period in which it may run."""
    return [(u, k, t) for u, k in parts for _, t in not_out(m, [u])]


def capacity(m: Model, u: str, t: int) -> Expression:
    """Return the most that a unit can give while it is on."""
    return m.usable_mw[u, t] if (u, t) in m.usable_mw else m.p_max[u]


def declare_param(m: Model, name: str, values: Mapping[Any, float], watch: _Watch = None) -> None:
    """Declare a Param on just the indices that have a value."""
    param = pyo.Param(list(values), within=pyo.Reals, mutable=True, validate=watch)
    m.add_component(name, param)
    fill_param(param, values)


def declare_fields(
    m: Model, records: Iterable[Any], fields: Iterable[str], prefix: str = "", watch: _Watch = None
) -> None:
    """Declare a Param for each field, where it is not None. Records go by any keys, or by name."""
    indexed = records if isinstance(records, Mapping) else {each.name: each for each in records}
    for field in fields:
        given = ((index, getattr(each, field)) for index, each in indexed.items())
        declare_param(m, prefix + field, {index: x for index, x in given if x is not None}, watch)


def declare_series(m: Model, name: str, series: Series, watch: _Watch = None) -> None:
    """Declare a Param that is indexed by a name and a period."""
    values = {(key, t): x for key, each in series.items() for t, x in enumerate(each, 1)}
    declare_param(m, name, values, watch)


def bounded(members: pyo.Set, low: pyo.Param | None, high: pyo.Param) -> pyo.Var:
    """Return a variable for each member and period, between two Params. No `low` means 0."""
    limits = partial(_between, None if low is None else low.local_name, high.local_name)
    return pyo.Var(members, members.model().periods, bounds=limits)


def has_param(expression: Expression, param: Expression) -> bool:
    """Return whether an expression holds a Param."""
    return any(each is param for each in identify_mutable_parameters(expression))


def _between(low: str | None, high: str, m: Model, name: str, t: int) -> Expression:
    return 0 if low is None else m.component(low)[name], m.component(high)[name]
