"""The part of the model that joins the units to the equipment: losses, and the balances."""

from collections.abc import Iterable, Mapping
from functools import partial

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData, IndexedExpression

from eldmodel.equipment.params import Expression, Model, declare_param
from eldmodel.errors import DataError
from eldmodel.system import SCHEMAS, System

# For each table that supplies power: the signs of its variables, and the area of each member.
_Suppliers = list[tuple[Mapping[str, int], dict[str, str | None]]]


class _TotalData(ExpressionData):
    __slots__ = ()

    def set_value(self, expr: Expression) -> None:
        if self.expr is not None:
            part = self.parent_component().local_name
            raise DataError(f"{self.name} is only the sum of the areas'; change area_{part}")
        super().set_value(expr)


class _Total(IndexedExpression):
    """A sum over the areas. No balance holds it, so a new value would change nothing."""

    _ComponentDataClass = _TotalData


def declare_losses(model: Model, system: System) -> None:
    """Kron's formula, for the whole system or for each area."""
    if (losses := system.losses) is not None and system.network is None:
        names = system.unit_names
        b = {(u, v): losses.b[i][j] for i, u in enumerate(names) for j, v in enumerate(names)}
        declare_param(model, "loss_b", b)
        declare_param(model, "loss_b0", dict(zip(names, losses.b0, strict=True)))
        if not system.areas:
            model.loss_b00 = pyo.Param(initialize=losses.b00, mutable=True)
    if system.areas:
        model.area_loss = pyo.Expression(model.areas, model.periods, rule=_area_loss)
        model.loss = _Total(model.periods, rule=partial(_sum_of_areas, "area_loss"))
    else:
        model.loss = pyo.Expression(model.periods, rule=_loss)


def _loss(m: Model, t: int) -> Expression:
    return _kron(m, m.units, t) + m.loss_b00 if hasattr(m, "loss_b") else 0.0


def _area_loss(m: Model, a: str, t: int) -> Expression:
    units = [u for u in m.units if m.area_of[u] == a] if hasattr(m, "loss_b") else []
    return _kron(m, units, t) + m.area_loss_b00[a]


def _sum_of_areas(name: str, m: Model, t: int) -> Expression:
    return sum(m.component(name)[a, t] for a in m.areas)


def _kron(m: Model, units: Iterable[str], t: int) -> Expression:
    p = {u: m.p[u, t] for u in units}
    quadratic = pyo.quicksum(p[u] * sum(m.loss_b[u, v] * p[v] for v in p) for u in p)
    return quadratic + pyo.quicksum(m.loss_b0[u] * p[u] for u in p)


def declare_demand(model: Model, system: System) -> Expression:
    """Declare the demand and what is shed of it, and return the cost of that."""
    if system.areas:
        model.demand = _Total(model.periods, rule=partial(_sum_of_areas, "area_demand"))
    else:
        demand = dict(enumerate(system.demand, 1))
        model.demand = pyo.Param(model.periods, initialize=demand, mutable=True)
    if system.shed_cost is None:
        return 0.0
    model.shed_cost = pyo.Param(initialize=system.shed_cost, mutable=True)
    if system.areas:
        model.area_shed = pyo.Var(model.areas, model.periods, bounds=partial(_load, "area_demand"))
        model.shed = _Total(model.periods, rule=partial(_sum_of_areas, "area_shed"))
    else:  # A network limits it bus by bus.
        limits = (0, None) if system.network else partial(_load, "demand")
        model.shed = pyo.Var(model.periods, bounds=limits)
    return model.period_hours * model.shed_cost * pyo.quicksum(model.shed.values())


def _load(name: str, m: Model, *index: str | int) -> Expression:
    demand = m.component(name)[index]
    return 0, demand if demand.value >= 0 else 0


def declare_balance(model: Model, system: System) -> None:
    """Supply meets demand and loss, in the whole system or in each area."""
    suppliers = [(s.supply, {r.name: r.area for r in s.of(system)}) for s in SCHEMAS if s.supply]
    suppliers = [(signs, areas) for signs, areas in suppliers if areas]
    if system.areas:
        rule = partial(_area_balance, suppliers)
        model.balance = pyo.Constraint(model.areas, model.periods, rule=rule)
        return
    model.balance = pyo.Constraint(model.periods, rule=partial(_balance, suppliers))


def _balance(suppliers: _Suppliers, m: Model, t: int) -> Expression:
    return _supply(suppliers, m, t) - m.loss[t] == m.demand[t]


def _area_balance(suppliers: _Suppliers, m: Model, a: str, t: int) -> Expression:
    return _supply(suppliers, m, t, a) - m.area_loss[a, t] - m.export[a, t] == m.area_demand[a, t]


def _supply(suppliers: _Suppliers, m: Model, t: int, area: str | None = None) -> Expression:
    """What the units, the equipment and shedding give: all of them, or those of one area."""
    terms = [m.p[u, t] for u in m.units if area is None or m.area_of[u] == area]
    for signs, areas in suppliers:
        there = (name for name in areas if areas[name] == area)
        terms += [signs[f] * getattr(m, f)[name, t] for name in there for f in signs]
    if "shed" in vars(m):
        terms.append(m.shed[t] if area is None else m.area_shed[area, t])
    return pyo.quicksum(terms)
