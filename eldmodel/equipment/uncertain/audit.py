"""The expected costs of wind and solar, by integrating over the weather."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from eldmodel.equipment.findings import Findings
from eldmodel.equipment.kind import Host
from eldmodel.equipment.uncertain.data import SOLAR, WIND, Solar, Wind
from eldmodel.equipment.variables import Series, Variables

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# The power in a given weather, the weather that gives a power, and where the first has corners.
_Curve = tuple[Callable[[np.ndarray], np.ndarray], Callable[[float], float], list[float]]


def audit(system: Host, outputs: Series, values: Variables, found: Findings) -> None:
    """Find the cost of each unit's expected shortfall and surplus."""
    units = {unit.name: unit for unit in system.units}
    records: list[Wind | Solar] = [*WIND.of(system), *SOLAR.of(system)]
    costs = found.other_costs["uncertainty"] = [0.0] * system.periods
    for each in records:
        unit = units[each.unit]
        if isinstance(each, Wind):
            law = stats.weibull_min(each.weibull_shape, scale=each.weibull_scale)
            power, needed, corners = _turbine(each, unit.p_max)
        else:
            law = stats.lognorm(each.lognormal_sigma, scale=math.exp(each.lognormal_mu))
            power, needed, corners = _panel(each, unit.p_max)
        # In logarithms the density is smooth. These cells reach far into both of its tails.
        odds = np.exp(-np.geomspace(math.log(2), 690, 200))
        cells = [*law.ppf(odds[odds > 1e-20]), *law.isf(odds), *corners]
        for t, p in enumerate(outputs[unit.name]):
            if (unit.name, t + 1) in found.off:
                continue
            knots = np.log([end for end in sorted([*cells, needed(max(p, 0))]) if end > 0])
            half = np.diff(knots)[:, None] / 2
            weather = np.exp(knots[:-1, None] + half * (1 + _POINTS))
            chance, lack = half * _WEIGHTS * weather * law.pdf(weather), p - power(weather)
            paid = np.where(lack > 0, each.shortfall_cost * lack, -each.surplus_cost * lack)
            costs[t] += float(np.sum(chance * paid))


def _turbine(wind: Wind, rated: float) -> _Curve:
    rise = wind.v_cut_in, wind.v_rated
    return (
        lambda speed: np.interp(speed, rise, (0, rated)) * (speed < wind.v_cut_out),
        lambda p: float(np.interp(p, (0, rated), rise)),
        [*rise, wind.v_cut_out],
    )


def _panel(solar: Solar, rated: float) -> _Curve:
    factor, knee = rated / solar.g_std, solar.r_c
    return (
        lambda sun: factor * sun * np.minimum(sun / knee, 1),
        lambda p: max(p / factor, math.sqrt(p / factor * knee)),
        [knee],
    )
