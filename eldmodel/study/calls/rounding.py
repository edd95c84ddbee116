"""What the rounding of a dispatch's printed outputs can explain, in its balance and its cost."""

import math
from decimal import Decimal

import numpy as np

from eldmodel.auditing import Audit, audit_equipment, running_cost, unit_emission
from eldmodel.equipment.heat.audit import boiler_cost, cogeneration_cost, heat_given
from eldmodel.equipment.variables import Series, Variables
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.sheets.numbers import last_places
from eldmodel.study.calls.controls import sway
from eldmodel.system import System
from eldmodel.unit import Unit

# Outputs such as 300 and 400 are more likely exact than rounded to a whole MW.
_COARSEST = 0.01
_OPEN_BALANCE = 0.001  # MW by which the outputs may have been out of balance before rounding
_INCREMENTAL_LOSS = 0.2  # the most of a change in output that is taken to be lost
_PRICES = 33  # that are tried for each period


def rounding_of_balance(dispatch: Dispatch) -> float:
    """Return by how many MW rounding its outputs may have put a dispatch out of balance."""
    return max(sum(min(step, _COARSEST) for step in row) for row in dispatch.rounding or [()])


def _range_before_rounding(
    quantity: str, system: System, dispatch: Dispatch, found: Audit
) -> tuple[float, float]:
    """Return the least and the most that outputs which print like these may cost, or emit.

    They must meet the demand about as well as the printed ones, so they cannot all have been lower.
    """
    variables = Variables(dispatch.variables, system.periods)
    heat, equipment = heat_given(system, variables), audit_equipment(system, dispatch.mw, variables)
    online, parts = found.online or (), found.cost_parts or {}

    def curve(unit: Unit, t: int, p: float) -> float:
        return running_cost(unit, t, p, heat) if quantity == "cost" else unit_emission(unit, p)

    low = high = 0.0
    if quantity == "cost":
        further, doubt = sum(map(sum, equipment.costs)), _of_heat(system, dispatch, heat)
        further += sum(parts[name] for name in parts if name != "running") / system.period_hours
        low, high = further - doubt, further + doubt
    for t, (outputs, places) in enumerate(zip(dispatch.mw, dispatch.rounding, strict=True)):
        steps = [min(place, _COARSEST) * on for place, on in zip(places, online[t], strict=True)]
        units = list(zip(system.units, outputs, steps, strict=True))
        points = np.array([_corners(unit, p, step) for unit, p, step in units])
        rows = zip(system.units, points, strict=True)
        values = np.array([[curve(unit, t, x) for x in row] for unit, row in rows])
        values *= np.array(online[t])[:, None]
        shifts = points - np.array(outputs)[:, None]
        # How far the sum of the outputs may move, either way. A network's load is its own,
        # and what stores and hydro plants give is rounded too.
        room = sum(steps)
        if system.network is None and not equipment.supplies:
            lossy = _INCREMENTAL_LOSS * room * (system.losses is not None)
            surplus = math.fsum(outputs) - system.demand[t] - found.loss_mw[t]
            room = min(room, abs(surplus) + _OPEN_BALANCE + lossy)
        # What a unit gives more or less, another holds in reserve, or is shed.
        price = max(unit.reserve_cost for unit in system.units)
        price += (system.shed_cost or 0) * bool(found.shed_mw and found.shed_mw[t])
        doubt = price * sum(steps) * (quantity == "cost")
        low += _least(values, shifts, room) - doubt
        high -= _least(-values, shifts, room) - doubt
    return system.period_hours * low, system.period_hours * high


def _of_heat(system: System, dispatch: Dispatch, heat: Series) -> float:
    """Return by how much rounding the heat may have changed the cost."""
    if not heat:
        return 0.0
    places = last_places([Decimal(str(h)) for series in heat.values() for h in series])
    steps = dict(zip(heat, np.minimum(places, _COARSEST).reshape(len(heat), -1), strict=True))
    doubt = 0.0
    for boiler in system.boilers:
        for h, step in zip(heat[boiler.name], steps[boiler.name], strict=True):
            doubt += abs(boiler_cost(boiler, h + step) - boiler_cost(boiler, h))
    for unit, power in zip(system.units, zip(*dispatch.mw, strict=True), strict=True):
        if (own := unit.cogeneration) and unit.online:
            for p, h, step in zip(power, heat[unit.name], steps[unit.name], strict=True):
                doubt += abs(cogeneration_cost(own, p, h + step) - cogeneration_cost(own, p, h))
    return doubt


def _corners(unit: Unit, p: float, step: float) -> list[float]:
    """Return the outputs within `step` of `p` between which the curves are all but straight."""
    fuel = min(unit.fuels, key=lambda fuel: max(fuel.p_from - p, p - fuel.p_to), default=None)
    start, end = (fuel.p_from, fuel.p_to) if fuel else (unit.p_min, unit.p_max)
    arch = math.pi / max(abs((fuel or unit).valve_freq), 1e-9)
    valve_point = start + round((p - start) / arch) * arch if math.isfinite(start) else start
    return [min(max(x, p - step), p + step) for x in (p - step, p + step, valve_point, start, end)]


def _least(values: np.ndarray, shifts: np.ndarray, room: float) -> float:
    """Bound the sum of one value from each row, where the shifts sum to at most `room` in size.

    For any price λ, Σ value ≥ Σ min(value − λ·shift) − |λ|·room. The best λ is some unit's slope.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = (values[:, 1:] - values[:, :1]) / (shifts[:, 1:] - shifts[:, :1])
    slopes = np.append(slopes[np.isfinite(slopes)], 0.0)
    prices = [0.0, *np.quantile(slopes, np.linspace(0, 1, _PRICES))]
    return max(float((values - x * shifts).min(axis=1).sum() - abs(x) * room) for x in prices)


def value_of(quantity: str, dispatch: Dispatch | None, found: Audit) -> float:
    """Return a term of a dispatch, its "objective", or the "total" of its outputs."""
    total = math.fsum(map(math.fsum, dispatch.mw)) if dispatch else math.nan
    own = {"total": total, "loss": math.fsum(found.loss_mw), "objective": found.objective}
    own |= {"cost": found.cost, "emission": found.emission or 0.0}
    return (own | (found.terms or {})).get(quantity, math.nan)


def range_of(
    quantity: str, system: System | None, dispatch: Dispatch | None, found: Audit
) -> tuple[float, float]:
    """Return the least and the most of any quantity, for a dispatch that prints like this."""
    value = value_of(quantity, dispatch, found)
    if system is None or dispatch is None or not (dispatch.rounding or dispatch.controls):
        doubt = 0.0
    elif dispatch.controls:
        doubt = sway(system, dispatch.controls)[quantity]
    elif quantity in ("cost", "emission"):
        return _range_before_rounding(quantity, system, dispatch, found)
    elif quantity == "objective":  # a weighted sum is as sure as the least sure of its terms
        terms = system.terms[:2]
        ends = [(range_of(x, system, dispatch, found), value_of(x, dispatch, found)) for x in terms]
        doubt = abs(value) * max(((high - low) / abs(x) for (low, high), x in ends if x), default=0)
    else:  # A printed loss may be the total less the demand.
        doubt = system.periods * max(rounding_of_balance(dispatch), _OPEN_BALANCE)
    return value - doubt, value + doubt
