"""What enters the network at each bus: the units' outputs, storage, and the load that is shed."""

import pyomo.environ as pyo

from eldnetworks.block.layout import Layout
from eldnetworks.untyped import Block, Component, Model


def declare_injections(block: Block, model: Model, layout: Layout) -> Component | None:
    """List each period's variables in `block.injected`, in the order of the siting.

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
