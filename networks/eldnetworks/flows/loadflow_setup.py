"""Prepare the compiled load flow: plan the elimination, and solve each period once."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eldmodel.errors import DataError
from eldnetworks.flows.dc import DcGrid
from eldnetworks.flows.loadflow import LoadFlow, Pattern, factorise, new_work, solve_flow
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.conditions import Conditions
from eldnetworks.grid.siting import Siting

_TOLERANCE_MW = 1e-8
_LEAST_REACH = 0.01  # per unit of voltage
# Unsigned, so that compiled code need not allow for an index from the end.
_indices = partial(np.array, dtype=np.uint32)


class DivergenceError(DataError):
    """A load flow has no solution."""


def prepare_flow(
    siting: Siting,
    periods: Sequence[Conditions],
    lower: np.ndarray,
    upper: np.ndarray,
    base: tuple[np.ndarray, np.ndarray] | None = None,
) -> LoadFlow:
    """Return the load flow of each period, based at outputs within the limits [t, unit].

    `base` gives those outputs and their voltages, if they are known.
    """
    grid, unit_bus = siting.grid, siting.bus
    pattern, held = _plan(grid), _held(grid, periods)
    # Rounding leaves a mismatch in proportion to the admittances.
    rounding = 8 * np.finfo(float).eps * float(np.linalg.norm(pattern.admittance))
    flow = LoadFlow(
        pattern=pattern,
        base_mva=grid.base_mva,
        tolerance=max(_TOLERANCE_MW / grid.base_mva, rounding),
        unit_bus=np.array(unit_bus, dtype=np.int64),
        held=held.astype(float),
        withdrawal=np.array([period.net_withdrawal for period in periods]) / grid.base_mva,
        outputs=np.zeros((len(periods), len(unit_bus))),
        voltage=np.zeros((len(periods), grid.size), complex),
        factors=np.zeros((len(periods), grid.size + 2 * len(pattern.later), 4)),
    )
    if base is not None:
        flow.outputs[:], flow.voltage[:] = base
    dc = DcGrid(grid, "admittance")
    for t, period in enumerate(periods):
        if base is None:
            _solve_base(flow, dc, t, period, _bases(siting, period, lower[t], upper[t]))
        factorise(pattern, flow.held, flow.voltage[t], flow.factors[t])
    return flow


def shared_outputs(lower: np.ndarray, upper: np.ndarray, demand: float) -> np.ndarray:
    """Return outputs that supply `demand`, each the same share of the way from lower to upper."""
    room = upper - lower
    return lower + room * np.clip((demand - lower.sum()) / (room.sum() or 1.0), 0.0, 1.0)


def balanced_outputs(
    lower: np.ndarray, upper: np.ndarray, outputs: np.ndarray, demand: float
) -> np.ndarray:
    """Return `outputs`, each moved the same share of the way to its limit, to supply `demand`."""
    ends = (outputs, upper) if outputs.sum() < demand else (lower, outputs)
    return shared_outputs(*ends, demand)


def divergence_error(grid: Grid, number: int, period: Conditions) -> DivergenceError:
    """Return the error for a load flow that has no solution."""
    return DivergenceError(
        f"{grid.name}: the load flow diverges in period {number}, at a load of "
        f"{period.load_scale * grid.total_load:g} MW; the network may be unable to carry so much "
        "at its voltage set-points"
    )


def _held(grid: Grid, periods: Sequence[Conditions]) -> np.ndarray:
    """A bus holds its voltage if its reactive power may vary.

    Without a set-point of its own it must also be able to move that voltage, which a small
    generator on a stiff feeder cannot.
    """
    room = np.max([period.q_max - period.q_min for period in periods], axis=0)
    needed = _LEAST_REACH * grid.base_mva * abs(grid.admittance.diagonal())
    held = room > np.where(np.isnan(grid.buses.v_set), needed, 0.0)
    held[grid.slacks] = True
    return held


def _solve_base(
    flow: LoadFlow, dc: DcGrid, t: int, period: Conditions, bases: Iterator[np.ndarray]
) -> None:
    grid, work = dc.grid, new_work(flow)
    set_points = np.clip(np.nan_to_num(grid.buses.v_set, nan=1.0), period.v_min, period.v_max)
    for p in bases:
        angle = dc.angles(grid.by_bus(flow.unit_bus, p) - period.withdrawal.real)
        flow.outputs[t] = p
        flow.voltage[t] = np.where(flow.held, set_points, 1.0) * np.exp(1j * angle)
        factorise(flow.pattern, flow.held, flow.voltage[t], flow.factors[t])
        if not np.isnan(solve_flow(flow, work, t, flow.outputs[t], -1)):
            flow.voltage[t] = work.voltage
            return
    raise divergence_error(grid, t + 1, period)


def _bases(
    siting: Siting, period: Conditions, lower: np.ndarray, upper: np.ndarray
) -> Iterator[np.ndarray]:
    """An even share is central, but a stressed grid may carry only what it was planned for."""
    demand = float(period.withdrawal.real.sum())
    yield shared_outputs(lower, upper, demand)
    planned = np.clip(period.load_scale * siting.stored_outputs, lower, upper)
    yield planned
    for loss in (0.0, 0.02):
        yield balanced_outputs(lower, upper, planned, demand * (1 + loss))


@lru_cache(maxsize=4)
def _plan(grid: Grid) -> Pattern:
    matrix, size = grid.admittance, grid.size
    # SuperLU's minimum degree order keeps the factors sparse.
    dominant = sparse.csc_array(abs(matrix).sign() + size * sparse.eye_array(size))
    order = np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A").perm_c)
    order = order[~np.isin(order, grid.slacks)]
    joined = [set(row.tolist()) for row in np.split(matrix.indices, matrix.indptr[1:-1])]
    block = {(i, i): i for i in range(size)}
    groups: list[list[int]] = []
    for i in order.tolist():
        groups.append(sorted(joined[i] - {i}))
        for j in groups[-1]:
            joined[j] = (joined[j] | joined[i]) - {i}
            block[j, i] = len(block)
            block[i, j] = len(block)
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr)).tolist()
    return Pattern(
        start=_indices(matrix.indptr),
        column=_indices(matrix.indices),
        admittance=matrix.data.copy(),
        block=np.array([block[pair] for pair in zip(rows, matrix.indices, strict=True)]),
        order=_indices(order),
        later_start=_indices(np.cumsum([0, *map(len, groups)])),
        later=_indices([j for group in groups for j in group]),
        fill=_indices([block[i, j] for group in groups for i in group for j in group]),
        slacks=_indices(grid.slacks),
        island=_indices(grid.island),
    )
