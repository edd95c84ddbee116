"""What eldmodel asks of this package: `eldmodel.network.NetworkBackend` describes each call."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from eldmodel.equipment.grid.data import Shunt, Tap
from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.network import ControlPlaces, GridState, Network
from eldmodel.network_settings import HeldFile
from eldmodel.system import System
from eldnetworks.block.layout import Layout, system_layout
from eldnetworks.formats.opening import open_network
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.siting import AmbiguousBusesError, site_units
from eldnetworks.untyped import Model, Net


def hold(net: Net) -> HeldFile:
    from eldnetworks.formats.pandapower_json import net_text

    name = re.sub(r"[^\w-]+", "_", str(net.get("name") or ""))[:60].strip("_") or "net"
    return HeldFile.of(f"{name}.json", net_text(name, net).encode())


def read_system(source: str, flow: str = "dc") -> System:
    """The dc flow is the default, as it is quick and keeps the line limits."""
    opened = open_network(source)
    units = opened.units(flow)
    try:
        site_units(opened.grid, {unit.name: unit.bus for unit in units})
    except AmbiguousBusesError:
        units = [dataclasses.replace(unit, bus=f"index:{unit.bus}") for unit in units]
    return System(
        tuple(units),
        (opened.grid.total_load,),
        network=Network(source, flow=flow),
        name=Path(opened.grid.name).stem.removeprefix("pandapower:"),
        source=opened.grid.name,
    )


def total_load(source: str) -> float:
    return open_network(source).serving("dc", ()).grid.total_load


def own_taps(source: str, span: Sequence[float | None] | None = None) -> tuple[Tap, ...]:
    opened = open_network(source)
    if span is None:
        return opened.own_taps()
    if not (names := opened.transformers()):
        raise DataError(f"{opened.name} has no transformer; name the branches in a table of taps")
    return tuple(Tap(name.removeprefix("branch "), *span) for name in names)  # type: ignore[arg-type]


def own_shunts(source: str) -> tuple[Shunt, ...]:
    return open_network(source).own_shunts()


def check_sites(system: System) -> None:
    system_layout(system)


def units_with_own_mvar(system: System) -> list[int]:
    return list(system_layout(system).siting.reactive)


def attach_system(model: Model, system: System) -> None:
    from eldnetworks.block.attaching import declare_block

    declare_block(model, system_layout(system))


def complete_model(model: Model, tolerance: float, stale: bool) -> None:
    from eldnetworks.solved import add_violated_outages, follow_outputs

    block = model.network
    for (store, t), net in getattr(block, "stored", {}).items():
        sides = model.discharge[store, t].value, model.charge[store, t].value
        if (stale or net.value is None) and None not in sides:
            net.set_value(sides[0] - sides[1], skip_validation=True)
    if block.layout.network.security:
        stale |= bool(add_violated_outages(model, tolerance)) and hasattr(block, "overload")
    if block.layout.flow != "ac":
        angles = block.angle if block.layout.flow == "dc" else block.v_im
        if stale or not any(angle.value for angle in angles.values()):
            follow_outputs(model)
    for t, overload in getattr(block, "overload", {}).items():
        if (stale or overload.value is None) and not overload.fixed:
            overload.value = 0.0
            overload.value = block.overload_total[t].body()


def check_dispatch(
    system: System,
    dispatch: np.ndarray,
    tolerance: float,
    grid: tuple[GridState, ...] | None,
    stored: np.ndarray | None = None,
    shed: Callable[[str], Sequence[float | None]] | None = None,
    online: np.ndarray | None = None,
) -> tuple[GridState, ...]:
    from eldnetworks.checking import FlowCheck

    layout = system_layout(system)
    voltages: list[np.ndarray | None] = [None] * system.periods
    if layout.flow == "ac" and grid is not None:
        if len(grid) != system.periods:
            raise DataError(f"the voltages are for {len(grid)} period(s), not {system.periods}")
        voltages = [_voltages(layout.grid, state) for state in grid]
    if layout.flow == "ac" and any(voltage is None for voltage in voltages):
        warn(
            "no voltages are known that suit the dispatch, so it is judged at the network's own "
            "set-points"
        )
    names, none = [layout.grid.buses.name[i] for i in layout.shedding], [None] * system.periods
    by_bus = np.nan_to_num(np.array([shed(bus) if shed else none for bus in names], float))
    stored = np.zeros((system.periods, len(layout.stores))) if stored is None else stored
    injected = np.hstack([dispatch, stored, by_bus.reshape(-1, system.periods).T])
    on = _on(system, online) if layout.flow != "dc" else none
    states = []
    for t, (outputs, voltage) in enumerate(zip(injected, voltages, strict=True)):
        period = layout.conditions(t, system.demand[t], on[t])
        settings = _settings(layout, grid[t] if grid and layout.flow == "ac" else None)
        check = FlowCheck(layout, period, t + 1, outputs, tolerance, voltage, settings=settings)
        states.append(check.audited())
    return tuple(states)


def control_places(system: System) -> ControlPlaces:
    layout = system_layout(system)
    lines, names = layout.grid.branches, layout.grid.buses.name
    tapped, switched = layout.controls.branch, layout.controls.bus
    return ControlPlaces(
        [(lines.name[k], names[lines.from_bus[k]], names[lines.to_bus[k]]) for k in tapped],
        [names[i] for i in switched],
        [names[i] for i in layout.siting.bus[: len(layout.units)]],
        layout.units[_slack_units(system, layout)[0]],
        [names[i] for i in np.flatnonzero(~np.isnan(layout.grid.buses.v_set))],
    )


def run_controls(
    system: System,
    outputs: Sequence[float],
    voltages: Mapping[str, float],
    ratios: Sequence[float],
    mvars: Sequence[float],
    period: int = 1,
) -> tuple[np.ndarray, GridState]:
    from eldnetworks.checking import FlowCheck

    layout = system_layout(system)
    grid, slacks, count = layout.grid, _slack_units(system, layout), len(layout.units)
    if layout.flow != "ac":
        raise DataError(f"voltages, taps and shunts need flow ac, not {layout.flow}")
    if (len(ratios), len(mvars)) != (len(system.taps), len(system.shunts)):
        raise DataError(f"the case has {len(system.taps)} taps and {len(system.shunts)} shunts")
    set_points = grid.buses.v_set.copy()
    for bus, voltage in voltages.items():
        if str(bus) not in grid.buses.name or np.isnan(set_points[grid.buses.name.index(str(bus))]):
            raise DataError(f"{grid.name} has no generator that holds the voltage of bus {bus}")
        set_points[grid.buses.name.index(str(bus))] = voltage
    if np.any(set_points <= 0) or min(ratios, default=1) <= 0:
        raise DataError("voltages and ratios must be positive")
    given = np.append(outputs, np.zeros(len(layout.siting.bus) - count))
    given[slacks] = 0.0
    conditions = layout.conditions(period - 1, system.demand[period - 1], _on(system)[period - 1])
    check = FlowCheck(layout, conditions, period, given, 1e-6, settings=np.append(ratios, mvars))
    flows = check.run(check.setting._replace(voltage=set_points))
    given[slacks] = np.bincount(grid.island, flows.injection.real - check.injection)
    return given[:count], dataclasses.replace(check, voltage=flows.voltage).audited()


def _slack_units(system: System, layout: Layout) -> list[int]:
    """Return the first unit that is online at the slack bus of each island."""
    online = np.flatnonzero([unit.online for unit in system.units])
    found = [online[layout.siting.bus[online] == slack] for slack in layout.grid.slacks]
    for slack, units in zip(layout.grid.slacks, found, strict=True):
        if not len(units):
            raise DataError(f"no unit stands at the slack, bus {layout.grid.buses.name[slack]}")
    return [int(units[0]) for units in found]


def _on(system: System, online: np.ndarray | None = None) -> np.ndarray:
    """Return which units give Mvar. The generator of one that is never online still does."""
    if online is None:
        online = np.array([unit.states(system.periods) for unit in system.units]).T != 0
    return np.array(online, bool) | [not unit.online for unit in system.units]


def _settings(layout: Layout, state: GridState | None) -> np.ndarray:
    """Where a dispatch sets no tap or shunt, they are as the network has them."""
    if state is None or not (state.taps or state.shunts):
        return layout.controls.own
    given = {tap.branch: tap.ratio for tap in state.taps} | {s.bus: s.mvar for s in state.shunts}
    for name in sorted(given.keys() ^ set(layout.controls.name)):
        who = "dispatch" if name in given else "case"
        what = f"a tap on {name}" if name in layout.grid.branches.name else f"a shunt at bus {name}"
        raise DataError(f"only the {who} has {what}; give both the same tables")
    for tap in (tap for tap in state.taps if not tap.ratio > 0):
        raise DataError(f"the ratio of {tap.branch} must be positive, not {tap.ratio:g}")
    return np.array([given[name] for name in layout.controls.name], float)


def _voltages(grid: Grid, state: GridState) -> np.ndarray | None:
    """A state from the DC flow has none, and then the grid's own set-points are used."""
    if all(bus.voltage_pu is None for bus in state.buses):
        return None
    given = {bus.name: (bus.voltage_pu, bus.angle_deg) for bus in state.buses if bus.voltage_pu}
    for name in grid.buses.name:
        if name not in given:
            raise DataError(f"the dispatch has no voltage for bus {name} of {grid.name}")
    magnitude, angle = np.array([given[name] for name in grid.buses.name], dtype=float).T
    return magnitude * np.exp(1j * np.radians(angle))
