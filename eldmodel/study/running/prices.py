"""Turn the multipliers of a system's balances and reserve into prices a MWh."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from eldmodel.deadline import OutOfTimeError
from eldmodel.network import BusState, GridState
from eldmodel.study.answers.result import Result
from eldmodel.study.registry import Model, Results
from eldmodel.system import System

_OF_A_BUS = "price", "price_energy", "price_loss", "price_congestion"
_ROWS = {"reserve": "spinning_reserve", "power": "balance", "heat": "heat_balance"}
_WHOLLY = 1e-5  # of a load: how nearly a solver sheds all of it
_NOT_MONEY = "It is what one more MW adds to the objective here, with any commitment or steps held."


def with_prices_of_energy(result: Result, system: System, model: Model, answer: Results) -> Result:
    """A solver prices whatever it takes for a balance, and a MW through one whole period."""
    hours, own = system.period_hours, result.prices or ()
    goods = {name: getattr(model, rows, {}) for name, rows in _ROWS.items()}
    # A balance with one free unit is only a limit to a solver, but still has its multiplier.
    is_plain = len(own) == system.periods and not (system.has_equipment or system.is_operational)
    unasked = {"power": system.network or is_plain, "reserve": not any(system.reserve_mw)}
    goods = {name: rows for name, rows in goods.items() if len(rows) and not unasked.get(name)}
    series = _multipliers(goods, answer, system.periods)
    # One more MW can always be shed, which the multiplier of a balance does not show.
    weight = system.term_weights.get("cost", 0.0) if system.objective else system.weight
    most = math.inf if system.shed_cost is None else hours * weight * system.shed_cost
    for name in (name for name in series if name.startswith("power")):
        series[name] = [min(x, most) for x in series[name]]
    if own and unasked["power"]:
        series["power"] = _less_what_is_shed(result.grid or (), own, most, model, answer)
    if result.grid and (hours != 1 or most < math.inf):
        priced = partial(_priced, most, hours)
        states = (replace(s, buses=tuple(map(priced, s.buses))) for s in result.grid)
        result = replace(result, grid=tuple(states))
    prices = {name: tuple(x / hours for x in each) for name, each in series.items() if each}
    if result.price_meaning and system.objective and not result.case.is_of_cost:
        result = replace(result, price_meaning=_NOT_MONEY)
    power, reserve = prices.pop("power", None), prices.pop("reserve", None)
    return replace(result, prices=power, reserve_prices=reserve, other_prices=prices or None)


def _priced(most: float, hours: float, bus: BusState) -> BusState:
    given = {name: x for name in _OF_A_BUS if (x := getattr(bus, name)) is not None}
    if given and bus.load_mw >= 0 and (excess := given["price"] - most) > 0:
        given["price"] = most
        if "price_congestion" in given:
            given["price_congestion"] -= excess
    return replace(bus, **{name: x / hours for name, x in given.items()})


def _less_what_is_shed(
    grid: Sequence[GridState], prices: Sequence[float], most: float, model: Model, answer: Results
) -> list[float]:
    """A bus that sheds all its load sheds its share of more demand too, at the price `most`."""
    from pyomo.contrib.solver.common.util import NoReducedCostsError

    net = list(prices)
    for t, state in enumerate(grid):
        for bus in state.buses if state.shed_mw else ():
            shed = model.bus_shed[key] if (key := (bus.name, t + 1)) in model.bus_shed else None
            if shed is None or not shed.ub or shed.value < shed.ub * (1 - _WHOLLY):
                continue
            saved = (bus.price or 0.0) - most
            if bus.voltage_pu is not None:  # Its Mvar, which have a price too, go with it.
                try:
                    saved = -answer.solution_loader.get_reduced_costs([shed])[shed]
                except (NoReducedCostsError, OutOfTimeError):
                    return []
            net[t] -= max(saved, 0.0) * shed.ub / model.demand[t + 1].value
    return net


def _multipliers(goods: dict[str, Any], answer: Results, periods: int) -> dict[str, list[float]]:
    """Return those of "power", "heat", "power in area 1" and so on, for each period."""
    from pyomo.contrib.solver.common.util import NoDualsError  # Pyomo is slow to import

    # A period that has no row, as one with no need of reserve, has a price of 0.
    series: dict[str, list[float | None]] = defaultdict(lambda: [0.0] * periods)
    for good, rows in goods.items():
        duals = {}
        with suppress(NoDualsError, OutOfTimeError):
            duals = answer.solution_loader.get_duals([row for row in rows.values() if row.active])
        for index, row in rows.items():
            *area, t = index if isinstance(index, tuple) else (index,)
            series[" in area ".join([good, *area])][t - 1] = duals.get(row)
    return {n: [x or 0.0 for x in each] for n, each in series.items() if None not in each}
