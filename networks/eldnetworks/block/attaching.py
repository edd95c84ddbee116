"""Put a network in place of a model's balance rows, as the block `model.network`."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import identify_variables

from eldmodel.equipment.grid.data import BusDemand, Contingency, Shunt, Tap
from eldmodel.errors import DataError
from eldmodel.network import Network
from eldnetworks.block.ac import declare_ac
from eldnetworks.block.controls import declare_controls
from eldnetworks.block.dc import declare_dc
from eldnetworks.block.layout import Additions, Layout, lay_out
from eldnetworks.formats.opening import open_network
from eldnetworks.grid.siting import BusLabels
from eldnetworks.untyped import Block, Component, Index, Model, Net

_NEEDED = ("units", "periods", "p", "demand")
_AT_NO_BUS = ("areas", "reservoirs")  # of a model from build_model
# A solver reads these rows as it does a user's, so they may be edited freely.
_ORDINARY = ("tap_step", "shunt_step", "storage_output", "total_shed", "reactive_limit")


def attach(
    model: Model,
    net: Net,
    flow: str = "losses",
    *,
    susceptance: str = "matpower",
    security: bool = False,
    buses: str | BusLabels | None = None,
    taps: Sequence[Tap] = (),
    shunts: Sequence[Shunt] = (),
    v_limits: tuple[float, float] | None = None,
    bus_demand: Sequence[BusDemand] = (),
    contingencies: Sequence[Contingency] = (),
    emergency_rating: float = 1.0,
    overload_cost: float | None = None,
) -> Block:
    """Put `net` in place of `model.balance`, and of any earlier network. Return the block.

    `net` is a pandapower net, a `.json`, `.m` or `.mat` file, or "pandapower:NAME"; it is never
    changed. `flow` is "losses", "dc" or "ac". The loads' P and Q scale with `model.demand[t]`.

    Units stand at `model.bus[unit]`. `buses` says how those are numbered, as "index", "name" or
    "one-based", or else maps units to the indices of their buses. The further settings are those
    of a `System` and its `Network`.
    """
    for name in _NEEDED:
        if getattr(model, name, None) is None:
            raise DataError(f"attach needs a model with model.{name}, as build_model gives")
    if hasattr(model, "network") and not hasattr(model.network, "layout"):
        raise DataError("the model already has a component named network; give it another name")
    for name in filter(model.component, _AT_NO_BUS) if hasattr(model, "period_hours") else ():
        raise DataError(f"the model has {name}, which are at no bus, so it cannot take a network")
    if not isinstance(buses, str | Mapping | None):
        raise DataError(f"buses must name a numbering or map units to buses, not be {buses!r}")
    source = open_network(net)
    network = Network(
        source.name,
        flow=flow,
        susceptance=susceptance,
        security=security,
        v_limits=v_limits,
        emergency_rating=emergency_rating,
        overload_cost=overload_cost,
    )
    tables = {Tap: taps, Shunt: shunts, BusDemand: bus_demand, Contingency: contingencies}
    for kind, rows in tables.items():
        if not isinstance(rows, Sequence) or not all(isinstance(row, kind) for row in rows):
            raise DataError(f"attach takes a list of eldmodel.{kind.__name__}, not {rows!r}")
    for load in (load for load in bus_demand if len(load.demand) != len(model.periods)):
        raise DataError(f"{load.label}: the demand needs {len(model.periods)} period(s)")
    built = model if hasattr(model, "period_hours") else None  # others may mean other things
    if overload_cost is not None and not hasattr(built, "cost"):
        raise DataError("overload_cost needs a model from build_model, whose cost it joins")
    stores, q_min, q_max = (_stated(built, name) for name in ("store_bus", "q_min", "q_max"))
    more = Additions(
        *(taps, shunts, bus_demand, contingencies),
        stores={store: stores.get(store) for store in getattr(built, "stores", ())},
        reactive={unit: (q_min.get(unit), q_max.get(unit)) for unit in model.units},
        sheds=hasattr(built, "shed"),
    )
    labels = unit_buses(model)
    if isinstance(buses, Mapping):
        labels = _with_indices(labels, buses)
    offline = set(model.units) - set(getattr(model, "online", model.units))
    numbering = buses if isinstance(buses, str) else None
    return declare_block(model, lay_out(source, network, labels, offline, more, numbering))


def declare_block(model: Model, layout: Layout) -> Block:
    """Build the block apart, so that a failure leaves the model as it was."""
    for t in model.periods if layout.bus_shares is None else ():
        layout.grid.load_scale(pyo.value(model.demand[t]))
    _refuse_old_variables(model)
    if layout.flow != "dc" or layout.network.security:
        import_module("pandapower")  # The check needs it, and a solver's time limit has no room.
    block = pyo.Block(concrete=True)
    block.layout, block.declared = layout, {}
    block.buses = pyo.Set(initialize=layout.grid.buses.name)
    block.lines = pyo.Set(initialize=layout.grid.branches.name)
    block.slacks = pyo.Set(initialize=[layout.grid.buses.name[bus] for bus in layout.grid.slacks])
    with PauseGC():
        shed = _declare_injections(block, model, layout)
        declare_controls(block, model, layout)
        if layout.flow != "losses":
            _declare_line_data(block, layout)
        (declare_dc if layout.flow == "dc" else declare_ac)(block, model, layout)
        _declare_dc_lines(block, model, layout)
    # A solver takes the equations from the layout, so it must be able to tell if one is replaced.
    block.declared |= {
        component.local_name: {index: data.expr for index, data in component.items()}
        for component in block.component_objects((pyo.Constraint, pyo.Expression))
        if component.local_name not in (*block.declared, *_ORDINARY)
    }
    block.declared_parts = [
        (part, members(part))
        for part in (model.p, model.demand, *block.component_objects((pyo.Set, pyo.Param, pyo.Var)))
        if hasattr(part, "ctype") and part is not block.component("excess")
    ]
    block.declared_buses = unit_buses(model)
    model.del_component("network")
    model.network = block
    if shed is not None:
        model.del_component("bus_shed")
        model.bus_shed = shed
    if layout.network.overload_cost is not None:
        _pay_for_overloads(model, layout.network.overload_cost)
    if hasattr(model, "balance"):
        model.balance.deactivate()
    return block


def members(part: Component) -> object:
    """Return what shows that a component has gained or lost members."""
    return tuple(part) if part.ctype is pyo.Set else len(part)


def unit_buses(model: Model) -> BusLabels:
    """Return the bus that the model gives each unit, or None."""
    known = _stated(model, "bus")
    return {unit: known.get(unit) for unit in model.units}


def _stated(model: Model, name: str) -> dict[Index, Any]:
    return getattr(model, name).extract_values() if hasattr(model, name) else {}


def _pay_for_overloads(model: Model, price: float) -> None:
    model.overload_cost = pyo.Param(initialize=price, mutable=True)
    cost = model.period_hours * model.overload_cost * pyo.quicksum(model.network.overload.values())
    if hasattr(model, "cost_part"):
        model.cost_part["overload"] = cost
    model.cost.set_value(model.cost.expr + cost)


def _refuse_old_variables(model: Model) -> None:
    """Those of a block that is replaced would be free of the network."""
    old = model.component("network")
    for goal in model.component_data_objects(pyo.Objective, active=True) if old else ():
        for each in identify_variables(goal.expr):
            if each.parent_block() is old:
                raise DataError(
                    f"{goal.name} names {each.name}, so that network cannot be replaced"
                )


def _with_indices(labels: BusLabels, buses: BusLabels) -> BusLabels:
    given = {str(unit): f"index:{bus}" for unit, bus in buses.items()}
    for unknown in sorted(given.keys() - set(map(str, labels))):
        raise DataError(f"buses names the unit {unknown!r}, which the model does not have")
    return {unit: given.get(str(unit), label) for unit, label in labels.items()}


def _declare_injections(block: Block, model: Model, layout: Layout) -> Component | None:
    """List each period's outputs, storage and shedding in `block.injected`, as the siting does.

    Return the variable for the load that each bus sheds, which belongs in the model.
    """
    names, shed = [layout.grid.buses.name[i] for i in layout.shedding], None
    if layout.stores:
        index, m = (layout.stores, model.periods), model
        block.stored = pyo.Var(
            *index, bounds=lambda _, s, t: (-m.charge_max[s], m.discharge_max[s])
        )
        block.storage_output = pyo.Constraint(
            *index, rule=lambda b, s, t: b.stored[s, t] == m.discharge[s, t] - m.charge[s, t]
        )
    if names:
        shed = pyo.Var(names, model.periods, bounds=(0, None))
        shed.construct()
        block.total_shed = pyo.Constraint(model.periods)
    block.injected = {}
    for k, t in enumerate(model.periods):
        block.injected[t] = [model.p[u, t] for u in layout.units]
        block.injected[t] += [block.stored[s, t] for s in layout.stores]
        if shed is not None:
            shares = layout.shares(k).real[layout.shedding].tolist()
            for bus, share in zip(names, shares, strict=True):
                shed[bus, t].setub(share * model.demand[t])
                block.injected[t].append(shed[bus, t])
            block.total_shed[t] = model.shed[t] == pyo.quicksum(shed[bus, t] for bus in names)
    return shed


def _declare_dc_lines(block: Block, model: Model, layout: Layout) -> None:
    """What one end of a DC line gives is what the other takes, less the loss."""
    lines = layout.siting.dc_lines
    block.dc_line = pyo.Constraint([line.name for line in lines], model.periods)
    for name, ends, factors, loss in lines:
        for t in model.periods:
            pairs = zip(map(float, factors), ends, strict=True)
            given = sum(factor * model.p[layout.units[unit], t] for factor, unit in pairs)
            block.dc_line[name, t] = given == -float(loss)


def _declare_line_data(block: Block, layout: Layout) -> None:
    names, stored = layout.grid.branches.name, layout.conditions(0, 0.0)
    ratings = dict(zip(names, stored.rating[0].tolist(), strict=True))
    block.rating = pyo.Param(
        block.lines, initialize=ratings, mutable=True, validate=lambda _, mw, line: mw >= 0
    )
    angled = np.flatnonzero(np.isfinite(stored.angle_min) | np.isfinite(stored.angle_max))
    block.angled = pyo.Set(initialize=[names[k] for k in angled])
    for field in ("angle_min", "angle_max"):
        values = np.degrees(getattr(stored, field)[angled]).round(12).tolist()
        degrees = dict(zip(block.angled, values, strict=True))
        block.add_component(field, pyo.Param(block.angled, initialize=degrees, mutable=True))
