"""Follow the water down a cascade, through the periods."""

from collections.abc import Sequence

import numpy as np

from eldmodel.equipment.hydro.data import Reservoir
from eldmodel.equipment.variables import Variables, outside
from eldmodel.violation import Violation


def audit_reservoir(
    own: Reservoir, cascade: Sequence[Reservoir], values: Variables, hours: float
) -> tuple[list[float], list[Violation]]:
    """Return the MW that a plant gives, and what it breaks. Only the releases need be given."""
    name, volume, powers, found = own.name, own.volume_start, [], list[Violation]()
    gains = hours * np.array(own.inflow)
    for upstream in (each for each in cascade if each.downstream == name):
        gains += _arrivals(values.required("release", upstream.name), upstream.delay_h, hours)
    release, level, power = (
        f"the {what} of {own.label}" for what in ("release", "volume", "power")
    )
    stated = values.stated("volume", name), values.stated("hydro", name)
    periods = zip(gains.tolist(), values.required("release", name), *stated, strict=True)
    for t, (gain, q, stated_volume, stated_power) in enumerate(periods, 1):
        found += outside("water", name, t, release, q, own.discharge_min, own.discharge_max)
        for low, high in own.discharge_zones:
            detail = f"{release}, {q:g}, is inside the zone {low:g}-{high:g}"
            found.append(Violation("water", name, t, min(q - low, high - q), detail))
        volume += gain - hours * q
        if stated_volume is not None:
            found += outside(
                "water", name, t, f"{level}, as stated,", stated_volume, volume, volume
            )
            volume = stated_volume
        found += outside("water", name, t, level, volume, own.volume_min, own.volume_max)
        mw = _power(own, volume, q)
        if stated_power is not None:
            found += outside("hydro", name, t, f"{power}, as stated,", stated_power, mw, mw)
            mw = stated_power
        found += outside("hydro", name, t, power, mw, own.p_min, own.p_max)
        powers.append(mw)
    end = own.volume_end
    found += outside("water", name, values.periods, f"{level} at the end", volume, end, end)
    return powers, found


def _arrivals(releases: Sequence[float], delay: float, hours: float) -> np.ndarray:
    """All that has arrived by some time is all that had been released `delay` hours before it."""
    times = hours * np.arange(len(releases) + 1)
    return np.diff(np.interp(times - delay, times, hours * np.cumsum([0.0, *releases])))


def _power(own: Reservoir, v: float, q: float) -> float:
    of_volume = (own.power_vv * v + own.power_vq * q + own.power_v) * v
    return of_volume + (own.power_qq * q + own.power_q) * q + own.power_const
