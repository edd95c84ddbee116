"""The taps and shunts as variables, and the terms that an objective may weigh beside cost."""

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo

from eldnetworks.block.layout import Layout
from eldnetworks.grid.controls import l_index
from eldnetworks.untyped import Block, Model


def declare_controls(block: Block, model: Model, layout: Layout) -> None:
    """Declare `tap` and `shunt`, and list each period's in `block.controls`.

    One that moves in steps has a whole `tap_position` or `shunt_position`, counted from its least.
    """
    controls, count = layout.controls, len(layout.controls.branch)
    rows = list(zip(controls.name, *(column.tolist() for column in controls[3:]), strict=True))
    block.controls = {t: [] for t in model.periods}
    for kind, own in (("tap", rows[:count]), ("shunt", rows[count:])):
        if not own:
            continue
        stepped = [name for name, _, _, step, _ in own if step], model.periods
        setting = pyo.Var([name for name, *_ in own], model.periods)
        position, tie = pyo.Var(*stepped, within=pyo.Integers), pyo.Constraint(*stepped)
        for suffix, component in (("", setting), ("_position", position), ("_step", tie)):
            block.add_component(kind + suffix, component)
        for name, low, high, step, start in own:
            for t in model.periods:
                setting[name, t].bounds = low, high
                setting[name, t].value = min(max(start, low), high)
                block.controls[t].append(setting[name, t])
                if step:
                    position[name, t].bounds = 0, round((high - low) / step)
                    tie[name, t] = setting[name, t] == low + step * position[name, t]


def declare_terms(block: Block, model: Model, layout: Layout) -> None:
    """Like cost, each term is a sum over the periods, times their hours."""
    hours, periods = getattr(model, "period_hours", 1.0), model.periods
    rest = math.fsum(layout.conditions(0, 0.0).withdrawal.real)
    losses = (
        sum(block.injected[t]) - math.fsum(layout.shares(k).real) * model.demand[t] - rest
        for k, t in enumerate(periods)
    )
    block.loss = pyo.Expression(expr=hours * sum(losses))
    if layout.flow != "ac":
        return
    buses = (layout.grid.buses.name[i] for i in layout.grid.named_load_buses)
    deviation = sum(abs(pyo.sqrt(block.v_squared[i, t]) - 1) for i in buses for t in periods)
    block.voltage_deviation = pyo.Expression(expr=hours * deviation)
    # It inverts a matrix, so no algebra states it, and Pyomo calls back for its value.
    block.l_index_of = pyo.ExternalFunction(partial(_l_index, layout))
    block.period_l_index = pyo.Expression(
        periods, rule=lambda b, t: b.l_index_of(*b.v_re[:, t], *b.v_im[:, t], *b.controls[t])
    )
    block.l_index = pyo.Expression(expr=hours * sum(block.period_l_index.values()))


def _l_index(layout: Layout, *values: float) -> float:
    re, im, settings = np.split(np.array(values, float), layout.grid.size * np.arange(1, 3))
    return l_index(layout.grid_at(settings).admittance, re + 1j * im, layout.grid.load_buses)
