"""What to do with a solved model, whichever solver filled its variables."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eldmodel.checks import non_negative
from eldmodel.errors import DataError
from eldmodel.network import GridState
from eldnetworks.block.limits import OutageRatings, attached_block, block_conditions, dc_values
from eldnetworks.checking import FlowCheck
from eldnetworks.untyped import Block, Component, Model, Net


def grid_state(model: Model, tolerance: float = 1e-6) -> tuple[GridState, ...]:
    """Run pandapower's load flow at the model's present values, and return each period's state."""
    return tuple(check.state() for check in _checks(model, tolerance))


def priced_state(model: Model, prices: np.ndarray) -> tuple[GridState, ...]:
    """Return `grid_state` with the buses' prices, which have a row for each period."""
    return tuple(check.state(row) for check, row in zip(_checks(model, 1e-6), prices, strict=True))


def to_net(model: Model, period: int = 1) -> Net:
    """Return a copy of the model's network, with the loads, outputs and settings of `period`.

    It is a pandapower net, or for a MATPOWER file a PYPOWER case: a dictionary of its matrices.
    """
    checks = _checks(model, 0.0)
    if period not in model.periods:
        raise DataError(f"the model has no period {period!r}")
    check = checks[list(model.periods).index(period)]
    solution = check.run(check.setting).voltage
    return check.layout.source.written(check.setting._replace(solution=solution))


def add_violated_outages(model: Model, tolerance: float = 1e-6) -> int:
    """Add to `network.outage_limit` each overloaded line's worst outage, or all that are priced.

    eldmodel's solvers need none of this. With any other, solve again until it adds 0 rows.
    """
    block = attached_block(model)
    if not block.layout.network.security:
        raise DataError("the network has no outages; attach it with flow='dc', security=True")
    names, dc, added = block.layout.grid.branches.name, block.layout.dc, 0
    for t, check in zip(model.periods, _checks(model, tolerance), strict=True):
        excess = dc.excess(dc.flows(check.injection), np.asarray(check.outage_rating))
        for line, lost in dc.overloads(excess, check.tolerance, hasattr(block, "overload")):
            added += block.outage_limit.write((names[line], names[lost], t))
    return added


def flow_values(block: Block, checks: Sequence[FlowCheck]) -> Iterator[tuple[Component, float]]:
    """Yield the variables of the flow, with their values in the periods of `checks`."""
    if (layout := block.layout).flow == "dc":
        yield from dc_values(block, np.array([check.injection for check in checks]))
        return
    for t, check in zip(block.parent_block().periods, checks, strict=True):
        voltage = check.run(check.setting).voltage if check.voltage is None else check.voltage
        grid, period = layout.grid_at(check.settings), check.conditions
        q = (grid.injections(voltage) + period.withdrawal).imag
        q = np.clip(q - layout.tied_reactive(check.outputs), period.q_min, period.q_max)
        for bus, v, mvar in zip(block.buses, voltage.tolist(), q.tolist(), strict=True):
            yield from ((block.v_re[bus, t], v.real), (block.v_im[bus, t], v.imag))
            if bus in block.generating and not block.q[bus, t].fixed:
                yield block.q[bus, t], mvar


def follow_outputs(model: Model) -> None:
    """Set the variables of a `dc` or `losses` flow, which the units' outputs decide."""
    for variable, value in list(flow_values(model.network, _checks(model, 0.0))):
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def _checks(model: Model, tolerance: float) -> list[FlowCheck]:
    block, checks = attached_block(model), []
    layout, tolerance = block.layout, non_negative(tolerance, "the tolerance")
    ratings = OutageRatings(block) if layout.network.security else None
    for k, (t, period) in enumerate(zip(model.periods, block_conditions(block), strict=True)):
        outputs, voltage = _values(block.injected[t]), None
        if layout.flow == "ac":
            voltage = _values(block.v_re[:, t]) + 1j * _values(block.v_im[:, t])
        rating = ratings.of(k) if ratings else None
        given = voltage, rating, _values(block.controls[t])
        checks.append(FlowCheck(layout, period, k + 1, outputs, tolerance, *given))
    return checks


def _values(variables: Iterable[Component]) -> np.ndarray:
    values = []
    for variable in variables:
        if variable.value is None:
            raise DataError(f"{variable.name} has no value; solve the model first")
        values.append(variable.value)
    return np.array(values, dtype=float)
