"""The tap changers and the stepped shunts of a pandapower net: their ranges, and setting them."""

import math
from collections.abc import Iterator
from itertools import chain

import pandapower

from eldmodel.equipment.grid.data import Shunt, Tap
from eldmodel.errors import DataError
from eldnetworks.formats.pandapower_elements import cell, in_service
from eldnetworks.grid.arrays import Grid
from eldnetworks.untyped import Net


def stated_taps(net: Net, grid: Grid) -> Iterator[Tap]:
    """Yield a tap for each transformer in service that has a range of positions."""
    for name, ratio in zip(grid.branches.name, grid.branches.tap, strict=True):
        if not name.startswith("trafo"):
            continue
        kind, index, *_ = name.split()
        row = net[kind].loc[int(index)]
        if not (row.tap_min < row.tap_max and cell(row, "tap_changer_type", 0)):
            continue
        if kind != "trafo" or not (gain := _gain(row)):
            raise DataError(
                f"{grid.name}: the positions of {kind} {index} are not plain steps of the ratio "
                "of a two-winding transformer; give --taps MIN:MAX or a table"
            )
        low, high = sorted(
            ratio * (1 + gain * (end - row.tap_pos)) for end in (row.tap_min, row.tap_max)
        )
        yield Tap(name, low, high, abs(ratio * gain))


def stated_shunts(net: Net, grid: Grid) -> Iterator[Shunt]:
    """Yield what the shunts at each bus can add, by going to any step from 0 to `max_step`."""
    places = (grid.numberings["index"].get(str(bus), ()) for bus in net.shunt.bus)
    for place in dict.fromkeys(chain(*places)):
        bus, found = grid.buses.name[place], _shunts_at(net, grid, place)
        if not found:
            continue
        sizes = [abs(gain) for _, gain in found]
        if not min(sizes) or not math.isclose(min(sizes), max(sizes)):
            raise DataError(
                f"{grid.name}: the steps of the shunts at bus {bus} take active power, follow a "
                "table, or differ in size; give --shunts a table"
            )
        ends = (sorted(gain * (end - x.step) for end in (0, x.max_step)) for x, gain in found)
        low, high = map(sum, zip(*ends, strict=True))
        yield Shunt(f"index:{bus}", low, high, sizes[0])


def write_ratio(net: Net, branch: str, factor: float) -> None:
    """Multiply a ratio: by the tap's position if one gives that, and else by the rated voltage."""
    kind, index, *_ = branch.split()
    if kind != "trafo":
        raise DataError(f"a pandapower net has no place for the ratio of {branch}")
    row = net.trafo.loc[int(index)]
    position = row.tap_pos + (factor - 1) / (_gain(row) or math.nan)
    if row.tap_min - 0.5 < position < row.tap_max + 0.5 and _is_whole(position):
        net.trafo.at[int(index), "tap_pos"] = round(position)
    else:
        net.trafo.at[int(index), f"vn_{side_of(row)}_kv"] *= factor


def write_shunt(net: Net, grid: Grid, place: int, mvar: float) -> None:
    """Add Mvar to a bus: by whole steps of the shunts there, and any rest by a new one."""
    for row, gain in _shunts_at(net, grid, place):
        if gain and _is_whole(mvar / gain):
            step = min(max(row.step + round(mvar / gain), 0), row.max_step)
            net.shunt.at[row.name, "step"], mvar = step, mvar - gain * (step - row.step)
    if round(mvar, 7):
        pandapower.create_shunt(net, int(grid.buses.name[place]), q_mvar=-mvar, name="dispatch")


def side_of(trafo: Net) -> str:
    """Return the side of a transformer at which its ratio is set."""
    return "lv" if cell(trafo, "tap_side", 0) == "lv" else "hv"


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) < 1e-6


def _gain(trafo: Net) -> float:
    """Return the share of its present ratio that one position adds, or 0 if it does more."""
    more = cell(trafo, "tap_step_degree", 0) or cell(trafo, "tap_dependency_table", 0)
    if more or not cell(trafo, "tap_side", 0) or cell(trafo, "tap_changer_type", 0) != "Ratio":
        return 0.0
    step = trafo.tap_step_percent / 100
    gain = step / (1 + step * (trafo.tap_pos - trafo.tap_neutral))
    return 0.0 if math.isnan(gain) else gain


def _shunts_at(net: Net, grid: Grid, place: int) -> list[tuple[Net, float]]:
    """Return a bus's shunts, each with the Mvar of one step, or with 0 if a step does more."""
    buses, found = [int(i) for i, at in grid.numberings["index"].items() if place in at], []
    for _, row in in_service(net.shunt[net.shunt.bus.isin(buses)]).iterrows():
        kv = net.bus.vn_kv[row.bus]
        is_plain = not (row.p_mw or cell(row, "step_dependency_table", 0))
        if row.q_mvar and row.max_step:
            found.append((row, -row.q_mvar * (kv / cell(row, "vn_kv", kv)) ** 2 * is_plain))
    return found
