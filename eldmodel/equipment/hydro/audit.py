"""Follow the water down a cascade, through the periods."""

from collections.abc import Sequence

import numpy as np

from eldmodel.equipment.findings import Findings
from eldmodel.equipment.hydro.data import RESERVOIRS, Reservoir
from eldmodel.equipment.kind import Host
from eldmodel.equipment.variables import Series, Variables
from eldmodel.violation import Violation


def audit(system: Host, outputs: Series, values: Variables, found: Findings) -> None:
    """Find the MW that each plant gives, and what it breaks. Only the releases need be given."""
    hours, cascade = system.period_hours, RESERVOIRS.of(system)
    for own in cascade:
        name, volume, end, powers = own.name, own.volume_start, own.volume_end, []
        gains = hours * np.array(own.inflow)
        for upstream in (each for each in cascade if each.downstream == name):
            gains += _arrivals(values.required("release", upstream.name), upstream.delay_h, hours)
        release, level, power = (f"the {x} of {own.label}" for x in ("release", "volume", "power"))
        limits = own.volume_min, own.volume_max
        stated = values.stated("volume", name), values.stated("hydro", name)
        periods = zip(gains.tolist(), values.required("release", name), *stated, strict=True)
        for t, (gain, q, stated_volume, stated_mw) in enumerate(periods, 1):
            found.check("water", name, t, release, q, own.discharge_min, own.discharge_max)
            for low, high in own.discharge_zones:
                detail = f"{release}, {q:g}, is inside the zone {low:g}-{high:g}"
                found.violations.append(Violation("water", name, t, min(q - low, high - q), detail))
            volume += gain - hours * q
            volume = found.check("water", name, t, level, volume, *limits, stated_volume)
            mw = _power(own, volume, q)
            powers.append(found.check("hydro", name, t, power, mw, own.p_min, own.p_max, stated_mw))
        found.check("water", name, system.periods, f"{level} at the end", volume, end, end)
        found.supplies.append((own.area, powers))


def _arrivals(releases: Sequence[float], delay: float, hours: float) -> np.ndarray:
    """All that has arrived by some time is all that had been released `delay` hours before it."""
    times = hours * np.arange(len(releases) + 1)
    return np.diff(np.interp(times - delay, times, hours * np.cumsum([0.0, *releases])))


def _power(own: Reservoir, v: float, q: float) -> float:
    of_volume = (own.power_vv * v + own.power_vq * q + own.power_v) * v
    power = of_volume + (own.power_qq * q + own.power_q) * q + own.power_const
    return power if own.power_floor is None else max(power, own.power_floor)
