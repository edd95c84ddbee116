"""Kron's loss formula for a network, and how far it is from the load flow."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldmodel.errors import DataError
from eldmodel.system import Losses, System
from eldnetworks.block.layout import Layout, system_layout
from eldnetworks.flows.expansion import FlowEquations
from eldnetworks.flows.loadflow_setup import balanced_outputs, divergence_error, prepare_flow
from eldnetworks.grid.conditions import Conditions, stored_conditions

_SAMPLES = 1_000


@dataclass(frozen=True)
class KronFit:
    """B, B0 and B00, and their error in MW against the load flow, over `samples` dispatches."""

    losses: Losses
    max_error_mw: float
    rms_error_mw: float
    samples: int


def kron_losses(system: System) -> KronFit:
    """Derive the loss formula of a system's network, at its mean demand.

    The formula is exact where the units share that demand evenly. Its error is measured at random
    balanced dispatches within the units' limits, at each period's demand. `b00` also makes up for
    whatever else generates, so that the formula can stand in for the network.
    """
    if not isinstance(system, System):
        raise DataError(f"kron_losses takes a System with a network, not a {type(system).__name__}")
    if system.bus_demand or system.storage:
        raise DataError(f"{system.name}: Kron's formula does not cover storage or loads by bus")
    layout = system_layout(system, "losses")
    if len(layout.grid.slacks) > 1 or layout.siting.dc_lines:
        raise DataError(f"{layout.grid.name}: Kron's formula does not cover islands or DC lines")
    limits = [(unit.p_min, unit.p_max) if unit.online else (0, 0) for unit in system.units]
    lower, upper = np.array(limits, dtype=float).T
    demands = [float(np.mean(system.demand)), *sorted(set(system.demand))]
    periods = [stored_conditions(layout.siting, "losses", demand) for demand in demands]
    flow = prepare_flow(layout.siting, periods, *np.tile([[lower], [upper]], (1, len(periods), 1)))
    equations = FlowEquations(layout.grid, flow)
    base = flow.outputs[0]
    for _ in range(20):
        base = balanced_outputs(lower, upper, base, base.sum() + equations.shortfall(0, base))
    if (expansion := equations.expand(0, base)) is None:
        raise divergence_error(layout.grid, 1, periods[0])
    form = _loss_form(layout, periods[0], base, expansion.voltage)
    form[-1, -1] += periods[0].withdrawal.real.sum() - demands[0]

    errors, rng = [], np.random.default_rng(0)
    for sample in range(_SAMPLES):
        t = 1 + sample % (len(demands) - 1)
        supply = flow.outputs[t].sum() + equations.shortfall(t, flow.outputs[t])
        p = balanced_outputs(lower, upper, np.asarray(rng.uniform(lower, upper)), supply)
        true = p.sum() + equations.shortfall(t, p) - demands[t]
        errors.append(np.append(p, 1) @ form @ np.append(p, 1) - true)
    measured = np.abs(errors)[np.isfinite(errors)]
    if not measured.size:
        raise DataError(f"{layout.grid.name}: the load flow diverges at every sampled dispatch")
    return KronFit(
        Losses(form[:-1, :-1].tolist(), (2 * form[-1, :-1]).tolist(), form[-1, -1]),
        float(measured.max()),
        float(np.sqrt(np.mean(measured**2))),
        len(measured),
    )


def _loss_form(
    layout: Layout, period: Conditions, p: np.ndarray, voltage: np.ndarray
) -> np.ndarray:
    """Return the matrix whose form in (p, 1) is the loss in MW.

    Kron assumes that each unit's voltage and reactive power stay as they are, and that the loads'
    currents vary together. With the slack's voltage held, all voltages are then linear in (p, 1).
    """
    grid, bus = layout.grid, layout.siting.bus
    base, admittance = grid.base_mva, grid.admittance
    loads = -np.conj(period.load_scale * grid.buses.load / (base * voltage))
    currents = np.equal.outer(np.arange(grid.size), bus) / (base * voltage.conj()[:, None])
    steady = admittance @ voltage - loads - currents @ p
    held = sparse.csr_array(([1.0], ([0], [grid.slack])), shape=(1, grid.size))
    bordered = sparse.block_array([[admittance, -loads[:, None]], [held, None]], format="csc")
    given = np.block([[currents, steady[:, None]], [np.zeros(len(p)), voltage[grid.slack]]])
    voltages = splu(bordered).solve(given)[:-1]
    form = (voltages.conj().T @ (admittance @ voltages)).real * base
    return (form + form.T) / 2
