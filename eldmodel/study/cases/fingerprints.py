"""Fingerprints of a case's data, by which a stored study knows that it may be resumed."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eldmodel.network import network_backend
from eldmodel.network_settings import HeldFile, Network
from eldmodel.study.documents import Json, default_of, plain
from eldmodel.study.registry import Model
from eldmodel.system import Losses, System
from eldmodel.unit import COMMITMENT_FIELDS, Fuel, Unit

# The first release fingerprinted these fields whatever their values, so they stay in. Any other
# counts only where it differs from its default: a new field must not lock users out of a study.
_ALWAYS = {
    System: "units demand losses reserve weight emission_price emission_cap network name source",
    Unit: (
        "name p_min p_max cost_const cost_lin cost_quad valve_amp valve_freq fuels zones ramp_up "
        "ramp_down p_prev em_const em_lin em_quad em_exp_amp em_exp_rate bus online"
    ),
    Fuel: "name p_from p_to cost_const cost_lin cost_quad valve_amp valve_freq",
    Losses: "b b0 b00",
    Network: "source flow susceptance security",
}


def network_file(network: Network | None) -> bytes | None:
    """Return the content of a network's file, if it has one."""
    if network is None:
        return None
    if isinstance(network.source, HeldFile):
        return network.source.content
    return source.read_bytes() if (source := Path(network.source)).is_file() else None


def system_digest(system: System) -> str:
    """Fingerprint the data, and not where they are kept or how mass and time are labelled."""
    units = [_without_idle_fields(unit, system) for unit in system.units]
    data = _stated(system.replace(units=units, source="", emission_unit="lb", times=None))
    if (content := network_file(system.network)) is not None:
        data["network"]["source"] = hashlib.sha256(content).hexdigest()
    return _hashed(json.dumps(data))


def _without_idle_fields(unit: Unit, system: System) -> Unit:
    """Earlier releases did not read these columns, and here they change nothing."""
    idle = ["category", *(() if unit.commit else ("commit", *COMMITMENT_FIELDS))]
    idle += () if system.reserve else ("reserve_max", "reserve_cost")
    idle += () if system.network and system.network.flow == "ac" else ("q_min", "q_max")
    usual = {name: x for name in idle if getattr(unit, name) != (x := getattr(Unit, name))}
    return dataclasses.replace(unit, **usual) if usual else unit


def without_slack_limits(system: System) -> System:
    """Drop the limits on Mvar and on reserve that cannot bind. Earlier releases read none."""
    is_ac, needed = system.network and system.network.flow == "ac", max(system.reserve_mw)
    with_mvar, units = network_backend().units_with_own_mvar(system) if is_ac else (), []
    for k, unit in enumerate(system.units):
        if k not in with_mvar:
            unit = dataclasses.replace(unit, q_min=None, q_max=None)
        headroom = min(unit.p_max - unit.p_min, needed) if unit.online else 0
        is_limited = unit.reserve_max is not None and unit.reserve_max < headroom
        if not (headroom and (is_limited or unit.reserve_cost)):
            unit = dataclasses.replace(unit, reserve_max=None, reserve_cost=0.0)
        units.append(unit)
    return system.replace(units=units)


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _stated(value: object) -> Json:
    if isinstance(value, tuple):
        return [_stated(entry) for entry in value]
    if not dataclasses.is_dataclass(value):
        return plain(value)
    always = next((names for kind, names in _ALWAYS.items() if isinstance(value, kind)), "").split()
    later = [
        field.name
        for field in dataclasses.fields(value)
        if field.name not in always and getattr(value, field.name) != default_of(field)
    ]
    return {name: _stated(getattr(value, name)) for name in (*always, *sorted(later))}


def model_digest(model: Model) -> str:
    """Fingerprint what a model states. The values of its free variables are no part of that.

    Nor is any order, which for a model that is built from a Python set changes with each process.
    """
    return _hashed("\n".join(sorted(_statements(model))))


def _statements(model: Model) -> Iterator[str]:
    import pyomo.environ as pyo
    from pyomo.core.expr import StreamBasedExpressionVisitor, SumExpression
    from pyomo.core.expr.relational_expr import RelationalExpression
    from pyomo.gdp import Disjunct, Disjunction

    def every(*kinds: type, active: bool | None = True) -> Iterator[Any]:
        return model.component_data_objects(kinds, active, descend_into=(pyo.Block, Disjunct))

    names = {id(each): each.name for each in every(pyo.Var, pyo.BooleanVar, active=None)}

    def leaf(_: Any, child: Any, __: int) -> tuple[bool, str | None]:
        if not pyo.is_potentially_variable(child):
            return False, repr(float(pyo.value(child)))
        if child.is_expression_type():
            return True, None
        return False, names.get(id(child)) or child.name

    def branch(node: Any, parts: list[str]) -> str:
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, SumExpression):
            return _hashed(repr(("sum", sorted(parts))))
        # A comparison has no name. Pyomo takes only those that are not strict.
        kind = node.__class__.__name__ if isinstance(node, RelationalExpression) else node.getname()
        return _hashed(repr((kind, parts)))

    walk = StreamBasedExpressionVisitor(
        initializeWalker=lambda root: leaf(None, root, 0), beforeChild=leaf, exitNode=branch
    ).walk_expression
    for each in every(pyo.Var, pyo.BooleanVar, active=None):
        domain = each.ctype is pyo.Var and (plain(each.bounds), each.domain.get_interval())
        yield repr((names[id(each)], domain, plain(each.value) if each.fixed else None))
    for each in every(pyo.Constraint, pyo.LogicalConstraint, pyo.Objective):
        is_reserve = each.parent_component() is model.component("spinning_reserve")
        if is_reserve and each.ctype is pyo.Constraint and each.lb is each.ub is None:
            continue  # Beside a unit with no limit it says nothing, and the releases had no row.
        yield repr((each.name, walk(each.expr), int(getattr(each, "sense", 0))))
    for each in every(pyo.SOSConstraint):
        yield repr((each.name, each.level, sorted((x.name, w) for x, w in each.get_items())))
    for each in every(Disjunction):
        yield repr((each.name, each.xor, sorted(disjunct.name for disjunct in each.disjuncts)))
    if layout := getattr(model.component("network"), "layout", None):
        yield repr(("security", layout.network.security))  # whose rows may be left unwritten
        yield from map(repr, getattr(model.network.component("outage_limit"), "lifted", list)())
