"""The expected costs of giving less or more than was scheduled, in closed form."""

import math

import pyomo.environ as pyo

from eldmodel.equipment.kind import Host
from eldmodel.equipment.params import Expression, Model, declare_fields, is_on, not_out
from eldmodel.equipment.uncertain.data import SOLAR, WIND, Solar, Wind
from eldmodel.equipment.uncertain.shortfalls import Shortfall


def declare(model: Model, system: Host) -> dict[str, Expression]:
    """Declare the expected `shortfall` and `surplus` in MW, and return their cost."""
    records: list[Wind | Solar] = [*WIND.of(system), *SOLAR.of(system)]
    declare_fields(model, {each.unit: each for each in records}, ("shortfall_cost", "surplus_cost"))
    keys = [(each, t) for each in records for _, t in not_out(model, [each.unit])]
    model.shortfall = pyo.Expression([(each.unit, t) for each, t in keys])
    model.surplus = pyo.Expression(list(model.shortfall.index_set()))
    costs = []
    for each, t in keys:
        u, p, rated = each.unit, model.p[each.unit, t], model.p_max[each.unit]
        expected = _wind(each, rated, p) if isinstance(each, Wind) else _solar(each, rated, p)
        model.shortfall[u, t], mean = expected
        # The surplus less the shortfall is the true power less the schedule.
        model.surplus[u, t] = model.shortfall[u, t] + mean * is_on(model, u, t) - p
        costs.append(model.shortfall_cost[u] * model.shortfall[u, t])
        costs.append(model.surplus_cost[u] * model.surplus[u, t])
    return {"uncertainty": model.period_hours * pyo.quicksum(costs)}


def _wind(wind: Wind, rated: Expression, p: Expression) -> tuple[Expression, Expression]:
    """Return the shortfall and the mean. The power is below p if the speed is, or in a storm."""
    law = Shortfall(True, wind.weibull_shape)
    start, full, storm = (
        speed / wind.weibull_scale for speed in (wind.v_cut_in, wind.v_rated, wind.v_cut_out)
    )
    stormy, span = 1 - law.slope(storm), full - start
    below = (law.of(start + span / rated * p) - law(start)) / span
    return rated * below + stormy * p, rated * (1 - stormy - (law(full) - law(start)) / span)


def _solar(solar: Solar, rated: Expression, p: Expression) -> tuple[Expression, Expression]:
    median = math.exp(solar.lognormal_mu)
    law = Shortfall(False, solar.lognormal_sigma, solar.r_c / median)
    scale = rated * (median / solar.g_std)
    return scale * law.of(p / scale), scale * law.mean_below(math.inf)
