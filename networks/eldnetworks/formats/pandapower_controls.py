"""The tap changers and the stepped shunts of a pandapower net: their ranges, and setting them."""

import math
from collections.abc import Iterator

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
    """Yield what each shunt in service can add, by going to any step from 0 to `max_step`."""
    for index, row in in_service(net.shunt).iterrows():
        if str(row.bus) not in grid.numberings["index"] or not (row.q_mvar and row.max_step):
            continue
        if not (gain := _mvar_of_a_step(net, row)):
            raise DataError(
                f"{grid.name}: the steps of shunt {index} take active power, or follow a table; "
                "give --shunts a table"
            )
        low, high = sorted(gain * (end - row.step) + 0.0 for end in (0, row.max_step))
        yield Shunt(f"index:{row.bus}", low, high, abs(gain))


def write_ratio(net: Net, branch: str, factor: float) -> None:
    """Multiply a ratio: by the tap's position if one gives that, and else by the rated voltage."""
    kind, index, *_ = branch.split()
    if kind != "trafo":
        raise DataError(f"a pandapower net has no place for the ratio of {branch}")
    row = net.trafo.loc[int(index)]
    position = row.tap_pos + (factor - 1) / (_gain(row) or math.nan)
    if _is_step(position, row.tap_min, row.tap_max):
        net.trafo.at[int(index), "tap_pos"] = round(position)
    else:
        net.trafo.at[int(index), f"vn_{side_of(row)}_kv"] *= factor


def write_shunt(net: Net, bus: int, mvar: float) -> None:
    """Add Mvar to a bus: by the step of a shunt there if one gives that, and else by a new one."""
    for index, row in in_service(net.shunt[net.shunt.bus == bus]).iterrows():
        step = row.step + mvar / (_mvar_of_a_step(net, row) or math.nan)
        if _is_step(step, 0, row.max_step):
            net.shunt.at[index, "step"] = round(step)
            return
    pandapower.create_shunt(net, bus, q_mvar=-mvar, name="dispatch")


def side_of(trafo: Net) -> str:
    """Return the side of a transformer at which its ratio is set."""
    return "lv" if cell(trafo, "tap_side", 0) == "lv" else "hv"


def _is_step(position: float, low: float, high: float) -> bool:
    return low - 0.5 < position < high + 0.5 and abs(position - round(position)) < 1e-6


def _gain(trafo: Net) -> float:
    """Return the share of its present ratio that one position adds, or 0 if it does more."""
    more = cell(trafo, "tap_step_degree", 0) or cell(trafo, "tap_dependency_table", 0)
    if more or not cell(trafo, "tap_side", 0) or cell(trafo, "tap_changer_type", 0) != "Ratio":
        return 0.0
    step = trafo.tap_step_percent / 100
    gain = step / (1 + step * (trafo.tap_pos - trafo.tap_neutral))
    return 0.0 if math.isnan(gain) else gain


def _mvar_of_a_step(net: Net, shunt: Net) -> float:
    """Return 0 for a shunt whose steps do more than to add Mvar."""
    if shunt.p_mw or cell(shunt, "step_dependency_table", 0):
        return 0.0
    kv = net.bus.vn_kv[shunt.bus]
    return -shunt.q_mvar * (kv / cell(shunt, "vn_kv", kv)) ** 2
