"""A system several times over, as papers scale one up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from eldmodel.equipment.heat.data import Boiler
from eldmodel.equipment.kind import Schema
from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import product
from eldmodel.limits import MAX_UNITS
from eldmodel.system import SCHEMAS, Losses, System
from eldmodel.unit import Unit

_Naming = Callable[[int, str], str]  # the name in a copy, from its number and the original's
_MOST_LOSSY_UNITS = 1_000  # B has their square of entries


def repeated(system: System, count: int) -> System:
    """Return `count` copies of all that supplies, with every demand and limit on a sum multiplied.

    Each copy has its own losses and its own river. The areas stay, and their ties grow.
    """
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise DataError(f"the number of copies must be a whole number from 1, not {count!r}")
    if count == 1:
        return system
    if system.network is not None:
        advice = "; add --without losses" * (system.network.flow != "dc")
        raise DataError(f"{system.name} has a network, which cannot be copied{advice}")
    most = _MOST_LOSSY_UNITS if system.losses else MAX_UNITS
    if count * len(system.units) > most:
        kind = "units with losses" if system.losses else "units"
        raise DataError(f"{count} copies of {system.name} exceed the limit of {most} {kind}")
    units = sorted(_copied(system.units, count), key=lambda each: each[1].cogeneration is not None)
    name = _naming([*system.units, *system.boilers], [*units, *_copied(system.boilers, count)])
    return system.replace(
        name=f"{system.name}x{count}",
        units=[replace(unit, name=name(k, unit.name)) for k, unit in units],
        demand=_times(system.demand, count),
        heat_demand=_times(system.heat_demand, count),
        reserve=_times(system.reserve, count),
        emission_cap=_times(system.emission_cap, count),
        losses=system.losses and _losses(system.losses, system.unit_names, units, count),
        **{schema.name: _records(schema, system, count, name) for schema in SCHEMAS},
    )


def _records(schema: Schema, system: System, count: int, name: _Naming) -> list[Any]:
    records, columns = schema.of(system), schema.columns().items()
    if not (renamed := [field for field, column in columns if column.is_renamed]):
        scaled = [field for field, column in columns if column.power == 1]
        return [replace(r, **{f: _times(getattr(r, f), count) for f in scaled}) for r in records]
    name = _suffixed if schema.prefix else name
    return [
        replace(r, **{f: name(k, old) for f in renamed if (old := getattr(r, f))})
        for k, r in _copied(records, count)
    ]


def _copied(records: Sequence[Any], count: int) -> list[tuple[int, Any]]:
    return [(copy, record) for copy in range(1, count + 1) for record in records]


def _times(value: Any, count: int) -> Any:
    if isinstance(value, tuple):
        return [product(each, count) for each in value]
    return value if isinstance(value, str) else value and product(value, count)


def _suffixed(copy: int, name: str) -> str:
    return f"{name}_{copy}"


def _naming(
    originals: Sequence[Unit | Boiler], copies: Sequence[tuple[int, Unit | Boiler]]
) -> _Naming:
    """Units that are numbered 1, 2, 3... stay so, which is how papers print their dispatches."""
    numbers = {(copy, each.name): str(k) for k, (copy, each) in enumerate(copies, 1)}
    if any(each.name != str(k) for k, each in enumerate(originals, 1)):
        return _suffixed
    return lambda copy, name: numbers.get((copy, name), _suffixed(copy, name))


def _losses(
    losses: Losses, names: Sequence[str], units: Sequence[tuple[int, Unit]], count: int
) -> Losses:
    origins = [(copy, names.index(unit.name)) for copy, unit in units]
    b = [[losses.b[i][j] if k == other else 0.0 for other, j in origins] for k, i in origins]
    b0 = tuple(losses.b0[i] for _, i in origins)
    return Losses(tuple(map(tuple, b)), b0, product(losses.b00, count))
