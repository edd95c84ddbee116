"""A system several times over, as papers scale one up."""

import dataclasses
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

from eldmodel.equipment.heat.data import Boiler
from eldmodel.equipment.hydro.data import Reservoir
from eldmodel.equipment.storage.data import Storage
from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import product
from eldmodel.limits import MAX_UNITS
from eldmodel.system import Losses, System
from eldmodel.unit import Unit

_Record = TypeVar("_Record", Unit, Boiler, Storage, Reservoir)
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
        raise DataError(
            f"{system.name} has a network, which cannot be copied; add --without losses"
        )
    most = _MOST_LOSSY_UNITS if system.losses else MAX_UNITS
    if count * len(system.units) > most:
        kind = "units with losses" if system.losses else "units"
        raise DataError(f"{count} copies of {system.name} exceed the limit of {most} {kind}")

    def times(values: Sequence[float] | None) -> Any:
        return values and [product(value, count) for value in values]

    def copied(records: Sequence[_Record]) -> list[tuple[int, _Record]]:
        return [(copy, record) for copy in range(1, count + 1) for record in records]

    units = sorted(copied(system.units), key=lambda each: each[1].cogeneration is not None)
    boilers = copied(system.boilers)
    name = _naming([*system.units, *system.boilers], [*units, *boilers])
    replace = dataclasses.replace
    return system.replace(
        name=f"{system.name}x{count}",
        units=[replace(unit, name=name(k, unit.name)) for k, unit in units],
        boilers=[replace(boiler, name=name(k, boiler.name)) for k, boiler in boilers],
        storage=[replace(each, name=name(k, each.name)) for k, each in copied(system.storage)],
        reservoirs=[
            replace(r, name=f"{r.name}_{k}", downstream=r.downstream and f"{r.downstream}_{k}")
            for k, r in copied(system.reservoirs)
        ],
        demand=times(system.demand),
        heat_demand=times(system.heat_demand),
        reserve=product(system.reserve, count),
        emission_cap=system.emission_cap and product(system.emission_cap, count),
        losses=system.losses and _losses(system.losses, system.unit_names, units, count),
        areas=[
            replace(
                area,
                demand=times(area.demand),
                heat_demand=times(area.heat_demand),
                loss_b00=product(area.loss_b00, count),
            )
            for area in system.areas
        ],
        ties=[replace(tie, limit=product(tie.limit, count)) for tie in system.ties],
    )


def _naming(
    originals: Sequence[Unit | Boiler], copies: Sequence[tuple[int, Unit | Boiler]]
) -> Callable[[int, str], str]:
    """Units that are numbered 1, 2, 3... stay so, which is how papers print their dispatches."""
    numbers = {(copy, each.name): str(k) for k, (copy, each) in enumerate(copies, 1)}
    if any(each.name != str(k) for k, each in enumerate(originals, 1)):
        numbers = {}
    return lambda copy, name: numbers.get((copy, name), f"{name}_{copy}")


def _losses(
    losses: Losses, names: Sequence[str], units: Sequence[tuple[int, Unit]], count: int
) -> Losses:
    origins = [(copy, names.index(unit.name)) for copy, unit in units]
    b = [[losses.b[i][j] if k == other else 0.0 for other, j in origins] for k, i in origins]
    b0 = tuple(losses.b0[i] for _, i in origins)
    return Losses(tuple(map(tuple, b)), b0, product(losses.b00, count))
