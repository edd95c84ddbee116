"""The costs that a pandapower net gives its elements."""

from typing import Any

import numpy as np

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.unit import Unit
from eldnetworks.formats.pandapower_elements import CONSUMERS, Element
from eldnetworks.formats.source import piecewise_fuels
from eldnetworks.grid.arrays import listing
from eldnetworks.untyped import Net

_POLYNOMIAL = {
    "cost_const": "cp0_eur",
    "cost_lin": "cp1_eur_per_mw",
    "cost_quad": "cp2_eur_per_mw2",
}


def read_units(source: str, net: Net, elements: list[Element]) -> list[Unit]:
    """Return a unit for each element that can be dispatched."""
    elements = [element for element in elements if element.kind != "xward"]
    if not len(net.poly_cost) + len(net.pwl_cost):
        warn(f"{source} has no costs, so each MW generated costs 1, as it does in pandapower")
        return [Unit(e.name, *e.p_limits, cost_lin=1.0, bus=str(e.bus)) for e in elements]
    if len(net.pwl_cost) and net.poly_cost.cp0_eur.any():
        warn(f"{source}: cp0_eur is counted, which pandapower leaves out beside a pwl_cost")
    rows: dict[tuple[str, int], list[dict[str, Any]]] = {}
    active = net.pwl_cost[net.pwl_cost.power_type == "p"]
    for row in net.poly_cost.to_dict("records") + active.to_dict("records"):
        rows.setdefault((row["et"], row["element"]), []).append(row)
    units, free = [], []
    for element in elements:
        costs = [] if element.end == "to" else rows.get((element.kind, element.label), [])
        if len(costs) > 1:
            raise DataError(f"{source}: {element.name} has more than one cost")
        cost = _cost(f"{source}: {element.name}", element, costs[0]) if costs else {}
        units.append(Unit(element.name, *element.p_limits, bus=str(element.bus), **cost))
        free += [element.name] * (not costs and not element.end)
    if free:
        warn(f"{source} has no cost for {listing(free)}, whose power is therefore free")
    return units


def has_reactive_costs(net: Net) -> bool:
    """Return whether any Mvar has a price."""
    return bool(
        net.poly_cost.filter(like="cq").any(axis=None) or (net.pwl_cost.power_type != "p").any()
    )


def _cost(label: str, element: Element, row: dict[str, Any]) -> dict[str, Any]:
    """For what consumes, pandapower negates the whole cost and applies it to the MW given."""
    sign = -1 if element.kind in (*CONSUMERS, "dcline") else 1
    cost: dict[str, Any]
    if "points" in row:
        output, money = _points(label, row["points"])
        cost = {"fuels": piecewise_fuels(label, output, sign * money, *element.p_limits)}
        is_proportional = len(output) == 2
    else:
        cost = {field: sign * row[column] + 0.0 for field, column in _POLYNOMIAL.items()}
        is_proportional = not (cost["cost_const"] or cost["cost_quad"])
    if sign < 0 and not is_proportional:
        warn(
            f"{label}: as in pandapower, taking P MW costs −f(−P), where f is the cost that is "
            "given; that is f(P) only for a plain price"
        )
    return cost


def _points(label: str, segments: object) -> tuple[np.ndarray, np.ndarray]:
    """pandapower lists [from, to, slope], and its first segment passes through the origin."""
    try:
        low, high, slope = np.array(segments, dtype=float).T
        joined = (low[1:] == high[:-1]).all()
    except (TypeError, ValueError, IndexError):
        joined = False
    if not joined:
        raise DataError(f"{label}: its pwl_cost must list [from, to, slope] of segments that meet")
    return np.r_[low[0], high], np.cumsum(np.r_[low[0] * slope[0], (high - low) * slope])
