"""The conditions that a block now states, with the user's edits."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product

import numpy as np
import pyomo.environ as pyo

from eldmodel.errors import DataError
from eldmodel.pyomo_private import by_index
from eldnetworks.block.ac import ENDS
from eldnetworks.grid.conditions import HIGHEST_VOLTAGE, Conditions
from eldnetworks.untyped import Block, Component, Index, Model

Rows = Callable[[str], dict[Index, Component]]  # those in force, by the name of their constraint


def attached_block(model: Model) -> Block:
    """Return the model's network, or say that it has none."""
    block = getattr(model, "network", None)
    if not hasattr(block, "layout"):
        raise DataError("the model has no network; eldnetworks.attach gives it one")
    return block


def block_conditions(block: Block) -> tuple[Conditions, ...]:
    """Return the conditions of each period."""
    layout, model = block.layout, block.parent_block()
    edit = {"dc": _dc_limits, "losses": _set_points, "ac": _ac_limits}[layout.flow]
    rows = cache(partial(in_force, block))
    return tuple(
        edit(block, rows, t, layout.conditions(period, pyo.value(model.demand[t])))
        for period, t in enumerate(model.periods)
    )


class OutageRatings:
    """The limits after an outage, which hold whether or not the block has their rows yet."""

    def __init__(self, block: Block) -> None:
        lines, periods = block.lines, list(block.parent_block().periods)
        ratings = by_index(block.rating)
        self.stated = np.array([ratings[line].value for line in lines], dtype=float)
        self.stated *= block.layout.network.emergency_rating
        self._dc = block.layout.dc
        self._usually_hold = getattr(block.component("outage_limit"), "unwritten_hold", False)
        holding = in_force(block, "outage_limit")
        exceptions = [
            (periods.index(t), lines.ord(line) - 1, lines.ord(lost) - 1)
            for line, lost, t in block.declared.get("outage_limit", ())
            if ((line, lost, t) in holding) != self._usually_hold
        ]
        self._exceptions = np.array(exceptions, dtype=np.int64).reshape(-1, 3)

    def of(self, period: int) -> np.ndarray:
        """Return the limit of each line (row) after each outage (column) that reaches it."""
        holds = (self._dc.lodf != 0) & self._usually_hold
        _, line, lost = self._exceptions[self._exceptions[:, 0] == period].T
        holds[line, lost] = not self._usually_hold
        return np.where(holds, self.stated[:, None], np.inf)


def dc_values(block: Block, power: np.ndarray) -> Iterator[tuple[Component, float]]:
    """Yield the angles, and any excess after an outage, at each period's injections in MW."""
    dc, periods, lines = block.layout.dc, block.parent_block().periods, block.lines
    for t, row in zip(periods, power, strict=True):
        degrees = np.degrees(dc.angles(row)).tolist()
        yield from zip((block.angle[bus, t] for bus in block.buses), degrees, strict=True)
    if block.layout.network.overload_cost is None:
        return
    flows = dict(zip(periods, map(dc.flows, power), strict=True))
    limits, holding = OutageRatings(block).stated, in_force(block, "outage_limit")
    for (line, lost, t, side), excess in block.excess.items():
        i, j = lines.ord(line) - 1, lines.ord(lost) - 1
        after = (flows[t][i] + dc.lodf[i, j] * flows[t][j]) * (1 if side == "max" else -1)
        yield excess, max(float(after - limits[i]), 0.0) * ((line, lost, t) in holding)


def in_force(block: Block, name: str) -> dict[Index, Component]:
    """Return the rows that the block declared under a name, and that are still there and active."""
    component, declared = block.component(name), block.declared.get(name, ())
    if getattr(component, "ctype", None) is not pyo.Constraint or not component.active:
        return {}
    return {i: row for i, row in by_index(component).items() if row.active and i in declared}


def _limits(
    rows: dict[Index, Component],
    param: Component,
    labels: Component,
    rest: list[Index],
    absent: float,
) -> np.ndarray:
    """Return `param` for each label whose row is in force, and `absent` for the others."""
    if not rows:
        return np.full(len(labels), absent)
    stated = by_index(param)
    values = [stated[x].value if (x, *rest) in rows else absent for x in labels]
    for k in np.flatnonzero(np.isnan(values)):
        raise DataError(f"{param[labels.at(k + 1)].name} is not a number")
    return np.array(values, dtype=float)


def _dc_limits(block: Block, rows: Rows, t: Index, stored: Conditions) -> Conditions:
    lines = block.lines
    rating = _limits(rows("line_limit"), block.rating, lines, [t], np.inf)
    return stored._replace(
        rating=np.array([rating, rating]),
        angle_min=np.radians(_limits(rows("angle_limit"), block.angle_min, lines, [t], -np.inf)),
        angle_max=np.radians(_limits(rows("angle_limit"), block.angle_max, lines, [t], np.inf)),
    )


def _set_points(block: Block, rows: Rows, t: Index, stored: Conditions) -> Conditions:
    v_min, v_max = stored.v_min.copy(), stored.v_max.copy()
    for bus, param in block.v_set.items():
        if not 0 < param.value < HIGHEST_VOLTAGE:
            raise DataError(f"{param.name} is {param.value}; a set-point is per unit, near 1")
        v_min[block.buses.ord(bus) - 1] = v_max[block.buses.ord(bus) - 1] = param.value
    return stored._replace(v_min=v_min, v_max=v_max)


def _ac_limits(block: Block, rows: Rows, t: Index, stored: Conditions) -> Conditions:
    buses, lines = block.buses, block.lines
    q_min, q_max = stored.q_min.copy(), stored.q_max.copy()
    for bus in block.generating:
        q, i = block.q[bus, t], buses.ord(bus) - 1
        q_min[i], q_max[i] = -np.inf if q.lb is None else q.lb, np.inf if q.ub is None else q.ub
        if q.fixed:
            q_min[i], q_max[i] = max(q_min[i], q.value), min(q_max[i], q.value)
    low = _limits(rows("angle_limit"), block.angle_min, lines, ["min", t], -np.inf)
    high = _limits(rows("angle_limit"), block.angle_max, lines, ["max", t], np.inf)
    for line, side in product(block.angled, ("min", "max")):
        param, index = block.component(f"angle_{side}")[line], (line, side, t)
        if index not in block.declared["angle_limit"] and np.isfinite(param.value):
            raise DataError(f"{param.name} cannot be set, as the line came with no angle limit")
        if index in rows("angle_limit") and abs(param.value) >= 90:
            raise DataError(
                f"the angle limits of {line} must be within 90 degrees; to lift one, deactivate it "
                "in network.angle_limit"
            )
    v_max = abs(_limits(rows("voltage_limit"), block.v_max, buses, [t], np.inf))
    ratings = [_limits(rows("line_limit"), block.rating, lines, [end, t], np.inf) for end in ENDS]
    return stored._replace(
        v_min=abs(_limits(rows("voltage_limit"), block.v_min, buses, [t], 0.0)),
        v_max=np.minimum(v_max, HIGHEST_VOLTAGE),
        q_min=q_min,
        q_max=q_max,
        rating=np.array(ratings),
        angle_min=np.radians(low),
        angle_max=np.radians(high),
    )
