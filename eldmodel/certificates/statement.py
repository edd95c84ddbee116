"""A system's data as a certificate states them, and what a certificate cannot state."""

import dataclasses
import math
from collections.abc import Iterator
from types import SimpleNamespace as Record

from eldmodel.auditing import emission_price
from eldmodel.certificates import checker
from eldmodel.errors import DataError
from eldmodel.system import Losses, System
from eldmodel.unit import COMMITMENT_FIELDS, Fuel, Unit

# These are named here, and not taken from `unit`, so that a new term is refused and never dropped.
_COST = ("cost_const", "cost_lin", "cost_quad", "cost_cubic", "valve_amp", "valve_freq")
_EMISSION = ("em_const", "em_lin", "em_quad", "em_exp_amp", "em_exp_rate")
_RAMPS = ("p_prev", "ramp_up", "ramp_down")
_STATED = {
    System: ("units", "demand", "losses", "reserve", "weight", "emission_price", "period_hours"),
    Unit: ("p_min", "p_max", "fuels", "zones", "online", *_COST, *_EMISSION, *_RAMPS),
    Fuel: ("p_from", "p_to", *_COST),
    Losses: ("b", "b0", "b00"),
}
# A bus and its Mvar mean nothing without a network, nor minimum times without commitment.
_LABELS = ("name", "source", "emission_unit", "times", "category", "window")
_IDLE = ("bus", "q_min", "q_max", "commit", *COMMITMENT_FIELDS)


def decimal(value: float) -> str:
    """Return the shortest decimal that reads as this float, which is what a user typed."""
    return repr(float(value) + 0.0).removesuffix(".0")


def uncovered(system: System) -> list[str]:
    """Name each field that is set, and that the format does not state."""
    found = dict.fromkeys(_unknown_fields(system, System), "")
    if len(set(system.reserve_mw)) > 1:
        found["reserve by period"] = ""
    if system.losses is not None:
        found |= dict.fromkeys(_unknown_fields(system.losses, Losses), " of the losses")
    for unit in system.units:
        names = ["commitment"] * unit.is_committed + [*_unknown_fields(unit, Unit)]
        names += [name for fuel in unit.fuels for name in _unknown_fields(fuel, Fuel)]
        ends = [end for fuel in unit.fuels for end in (fuel.p_from, fuel.p_to)]
        if unit.online and not all(map(math.isfinite, (unit.p_min, unit.p_max, *ends))):
            names.append("infinite limit")
        for name in names:
            found.setdefault(name, f" of unit {unit.name}")
    return [f"the {name.replace('_', ' ')}{owner}" for name, owner in found.items()]


def data_of(system: System) -> dict[str, object]:
    """Return the `data` of a certificate, or refuse a system that they would misstate."""
    if names := uncovered(system):
        raise DataError(f"a certificate does not cover {', '.join(names)}, which {system.name} has")
    losses = system.losses and {
        "b": [list(map(decimal, row)) for row in system.losses.b],
        "b0": list(map(decimal, system.losses.b0)),
        "b00": decimal(system.losses.b00),
    }
    return {
        "demand": list(map(decimal, system.demand)),
        "period_hours": decimal(system.period_hours),
        "reserve": decimal(system.reserve_mw[0]),
        "weight": decimal(system.weight),
        "units": [_unit_data(system, unit) for unit in system.units],
        "losses": losses,
    }


def difference_from(system: System, stated: Record) -> str | None:
    """Say where a certificate's data, as the checker has read them, are not the system's."""
    try:
        own = checker.read(data_of(system), checker.DATA, "its data")
    except (DataError, checker.InvalidError) as error:
        return str(error)
    return next(_differences(stated, own, "data"), None)


def _differences(stated: object, own: object, place: str) -> Iterator[str]:
    if isinstance(stated, Record) and isinstance(own, Record):
        for key, value in vars(own).items():
            yield from _differences(getattr(stated, key), value, f"{place}.{key}")
    elif isinstance(stated, list) and isinstance(own, list) and len(stated) == len(own):
        for k, pair in enumerate(zip(stated, own, strict=True)):
            yield from _differences(*pair, f"{place}[{k}]")
    elif stated != own:
        yield f"{place} is {_shown(stated)} in the certificate, and {_shown(own)} in the case"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if value is None or isinstance(value, Record):
        return "absent" if value is None else "present"
    return ascii(value[:60]) if isinstance(value, str) else str(value)


def _unknown_fields(record: System | Unit | Fuel | Losses, kind: type) -> Iterator[str]:
    for field in dataclasses.fields(record):
        if field.name not in (*_STATED[kind], *_LABELS, *_IDLE):
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            if getattr(record, field.name) != default:
                yield field.name


def _unit_data(system: System, unit: Unit) -> dict[str, object]:
    if not unit.online:
        unit = Unit(unit.name, 0, 0)
    only = Fuel("", unit.p_min, unit.p_max, **{name: getattr(unit, name) for name in _COST})
    return {
        "name": unit.name,
        **_decimals(unit, ("p_min", "p_max")),
        "fuels": [_decimals(fuel, _STATED[Fuel]) for fuel in unit.fuels or (only,)],
        "zones": [{"low": decimal(low), "high": decimal(high)} for low, high in unit.zones],
        **_decimals(unit, (*_RAMPS, *_EMISSION)),
        "emission_price": _emission_price(system, unit),
    }


def _decimals(record: object, names: tuple[str, ...]) -> dict[str, str | None]:
    values = {name: getattr(record, name) for name in names}
    return {name: None if value is None else decimal(value) for name, value in values.items()}


def _emission_price(system: System, unit: Unit) -> str:
    if system.weight == 1 or not unit.has_emission:
        return "0"
    price = emission_price(system, unit)
    # The last bits of a quotient vary by machine.
    return f"{price:.12g}" if system.emission_price == "max-max" else decimal(price)
