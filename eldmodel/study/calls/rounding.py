"""What the rounding of a dispatch's printed outputs can explain, in its balance and its cost."""

import math

import numpy as np

from eldmodel.auditing import Audit, unit_cost, unit_emission
from eldmodel.files.dispatches.dispatch_file import Dispatch
from eldmodel.system import System
from eldmodel.unit import Unit

# Outputs such as 300 and 400 are more likely exact than rounded to a whole MW.
_COARSEST = 0.01
_OPEN_BALANCE = 0.001  # MW by which the outputs may have been out of balance before rounding
_INCREMENTAL_LOSS = 0.2  # the most of a change in output that is taken to be lost
_PRICES = 33  # that are tried for each period


def rounding_of_balance(dispatch: Dispatch) -> float:
    """Return by how many MW rounding its outputs may have put a dispatch out of balance."""
    return max(sum(min(step, _COARSEST) for step in row) for row in dispatch.rounding)


def range_before_rounding(
    quantity: str, system: System, dispatch: Dispatch, found: Audit
) -> tuple[float, float]:
    """Return the least and the most that outputs which print like these may cost, or emit.

    They must meet the demand about as well as the printed ones, so they cannot all have been lower.
    """
    curve = unit_cost if quantity == "cost" else unit_emission
    low = high = 0.0
    for t, (outputs, places) in enumerate(zip(dispatch.mw, dispatch.rounding, strict=True)):
        steps = [min(place, _COARSEST) for place in places]
        units = list(zip(system.units, outputs, steps, strict=True))
        points = np.array([_corners(unit, p, step) for unit, p, step in units])
        values = np.array(
            [[curve(u, x) for x in row] for u, row in zip(system.units, points, strict=True)]
        )
        shifts = points - np.array(outputs)[:, None]
        # How far the sum of the outputs may move, either way. A network's load is its own.
        room = sum(steps)
        if system.network is None:
            lossy = _INCREMENTAL_LOSS * room * (system.losses is not None)
            surplus = math.fsum(outputs) - system.demand[t] - found.loss_mw[t]
            room = min(room, abs(surplus) + _OPEN_BALANCE + lossy)
        low += _least(values, shifts, room)
        high -= _least(-values, shifts, room)
    return low, high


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
