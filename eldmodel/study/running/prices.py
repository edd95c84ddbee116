"""Turn the multipliers of a system's balances and reserve into prices a MWh."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from eldmodel.network import BusState
from eldmodel.study.answers.result import Result
from eldmodel.study.registry import Model, Results
from eldmodel.system import System

_OF_A_BUS = "price", "price_energy", "price_loss", "price_congestion"
_NOT_MONEY = "It is what one more MW adds to the objective here, with any commitment or steps held."


def with_prices_of_energy(result: Result, system: System, model: Model, answer: Results) -> Result:
    """A solver prices whatever it takes for a balance, and a MW through one whole period."""
    hours = system.period_hours

    def priced(bus: BusState) -> BusState:
        given = {name: x / hours for name in _OF_A_BUS if (x := getattr(bus, name)) is not None}
        return replace(bus, **given)

    if result.grid and hours != 1:
        states = (replace(s, buses=tuple(map(priced, s.buses))) for s in result.grid)
        result = replace(result, grid=tuple(states))
    own = result.prices and tuple(price / hours for price in result.prices)
    goods = {"reserve": model.spinning_reserve} if any(system.reserve_mw) else {}
    # A balance with one free unit is only a limit to a solver, but still has its multiplier.
    if system.has_equipment or not (own or system.network is not None):
        goods |= {"power": model.balance, "heat": getattr(model, "heat_balance", {})}
    series = _multipliers(goods, answer, system.periods)
    prices = {name: tuple(x / hours for x in each) for name, each in series.items()}
    if own and ("power" not in goods or (system.network and len(own) == system.periods)):
        prices["power"] = own
    if result.price_meaning and system.objective and not result.case.is_of_cost:
        result = replace(result, price_meaning=_NOT_MONEY)
    power, reserve = prices.pop("power", None), prices.pop("reserve", None)
    return replace(result, prices=power, reserve_prices=reserve, other_prices=prices or None)


def _multipliers(goods: dict[str, Any], answer: Results, periods: int) -> dict[str, list[float]]:
    """Return those of "power", "heat", "power in area 1" and so on, for each period."""
    from pyomo.contrib.solver.common.util import NoDualsError  # Pyomo is slow to import

    # A period that has no row, as one with no need of reserve, has a price of 0.
    series: dict[str, list[float | None]] = defaultdict(lambda: [0.0] * periods)
    for good, rows in goods.items():
        duals = {}
        with suppress(NoDualsError):
            duals = answer.solution_loader.get_duals([row for row in rows.values() if row.active])
        for index, row in rows.items():
            *area, t = index if isinstance(index, tuple) else (index,)
            series[" in area ".join([good, *area])][t - 1] = duals.get(row)
    return {n: [x or 0.0 for x in each] for n, each in series.items() if None not in each}
