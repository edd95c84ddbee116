"""Which units, periods and Params a model has rows for."""

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core.expr import identify_mutable_parameters

from eldmodel.equipment.params import Model, not_out
from eldmodel.system import System
from eldmodel.unit import Unit


def online_units(system: System, having: Callable[[Unit], Any] = bool) -> list[Unit]:
    """Return the units that may ever run, and have a feature."""
    return [unit for unit in system.units if unit.online and having(unit)]


def while_running(m: Model, parts: Iterable[tuple[str, int]]) -> list[tuple[str, int, int]]:
    """Return each part of a unit, such as a zone, with each period in which it may run."""
    return [(u, k, t) for u, k in parts for _, t in not_out(m, [u])]


def has_param(expression: Any, param: Any) -> bool:
    """Return whether an expression holds a Param."""
    return any(each is param for each in identify_mutable_parameters(expression))
