"""The compiled AC load flow, at given outputs and voltage set-points.

It iterates with the factors of the Jacobian at a base solution, and turns to Newton's method if
that is slow. The unknowns of a bus are its change of angle and its relative change of magnitude, so
the Jacobian has a 2×2 block for each entry of the admittance matrix, stored as four numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled

_MAX_STEPS = 40
_SLOW = 0.5  # an error that shrinks by less than this calls for a new Jacobian
_WILD = 0.5  # the largest change of angle or magnitude in one step
_ISLAND = np.dtype([("taking", np.int64), ("added", float), ("more", float)])


class Pattern(NamedTuple):
    """The admittance matrix in compressed rows, per unit, and the plan for its elimination.

    All buses but the `slacks`, one for each `island`, are eliminated in `order`. The k-th is then
    joined to the buses `later[later_start[k]:later_start[k + 1]]`. Block i of the factors is the
    pivot of bus i; for an entry e of `later`, block n + 2e is below the diagonal and the next is
    above. `block` gives the block of each admittance, and `fill` the one that each pair of later
    buses updates, in turn.
    """

    start: np.ndarray
    column: np.ndarray
    admittance: np.ndarray
    block: np.ndarray
    order: np.ndarray
    later_start: np.ndarray
    later: np.ndarray
    fill: np.ndarray
    slacks: np.ndarray
    island: np.ndarray


class LoadFlow(NamedTuple):
    """A grid, the bus of each unit, and for each period a row of the other arrays.

    `withdrawal` is what leaves each bus, per unit, apart from the units' outputs. `held` is 1 where
    a generator holds the voltage. `voltage` is the base solution, at `outputs` in MW, and `factors`
    belong to it. A flow is solved when no bus is out of balance by over `tolerance`, per unit.
    """

    pattern: Pattern
    base_mva: float
    tolerance: float
    unit_bus: np.ndarray
    held: np.ndarray
    withdrawal: np.ndarray
    outputs: np.ndarray
    voltage: np.ndarray
    factors: np.ndarray


class FlowWork(NamedTuple):
    """Room for one load flow at a time. `voltage` holds the last solution.

    The power `wanted` at each bus is per unit. In each of the `islands`, the bus that is `taking`
    up the mismatch has had active power `added` to it, of which `more` in the last step.
    """

    voltage: np.ndarray
    wanted: np.ndarray
    step: np.ndarray
    taken: np.ndarray
    factors: np.ndarray
    islands: np.ndarray


def new_work(flow: LoadFlow) -> FlowWork:
    """Return room for `solve_flow`. Each thread needs its own."""
    voltage, wanted, step, taken = np.zeros((4, len(flow.held)), complex)
    islands = np.zeros(len(flow.pattern.slacks), _ISLAND)
    return FlowWork(voltage, wanted, step, taken, np.zeros_like(flow.factors[0]), islands)


@compiled(allocates=False)
def solve_flow(
    flow: LoadFlow, work: FlowWork, period: int, p: np.ndarray, slack_unit: int
) -> float:
    """Return the MW that `slack_unit` must add to the outputs `p`, to supply the load and loss.

    If that is -1, the slack bus adds them. Return NaN if the flow diverges. Of several islands,
    this is the first one's figure.
    """
    begin_flow(flow, work, period, flow.voltage[period])
    for unit in range(len(flow.unit_bus)):
        work.wanted[flow.unit_bus[unit]] += p[unit] / flow.base_mva
    if slack_unit >= 0:
        work.islands[0].taking = flow.unit_bus[slack_unit]
    solved = converge(flow, work, flow.factors[period], flow.tolerance)
    return work.islands[0].added * flow.base_mva if solved else math.nan


@compiled(allocates=False, inline=True)
def begin_flow(flow: LoadFlow, work: FlowWork, period: int, voltage: np.ndarray) -> None:
    """Start from `voltage`, with the period's withdrawals alone, which the slacks take up."""
    for i in range(len(voltage)):
        work.voltage[i], work.wanted[i] = voltage[i], -flow.withdrawal[period, i]
    for k in range(len(work.islands)):
        work.islands[k].taking, work.islands[k].added = flow.pattern.slacks[k], 0.0


@compiled(allocates=False)
def converge(flow: LoadFlow, work: FlowWork, factors: np.ndarray, tolerance: float) -> bool:
    """Find the voltages that give what is wanted, keeping the magnitudes that are held."""
    pattern, previous, newton = flow.pattern, math.inf, False
    for count in range(_MAX_STEPS):
        error = _mismatch(flow, work)
        if error <= tolerance:
            return True
        if not error < math.inf:
            break
        newton = newton or error > _SLOW * previous
        previous = error
        if newton:
            factors = work.factors
            factorise(pattern, flow.held, work.voltage, factors)
        if newton or count == 0:
            for i in range(len(work.taken)):
                work.taken[i] = 1.0 if i == work.islands[pattern.island[i]].taking else 0.0
            _eliminate(pattern, factors, work.taken)
        # Elimination leaves in a slack's row what no change of voltage can mend.
        _eliminate(pattern, factors, work.step)
        for k in range(len(work.islands)):
            island, slack = work.islands[k], pattern.slacks[k]
            island.more = -work.step[slack].real / work.taken[slack].real
            island.added += island.more
            work.wanted[island.taking] += island.more
            work.step[slack] = 0.0
        _move(pattern, factors, work)
    return False


@compiled(allocates=False)
def pull_back(pattern: Pattern, blocks: np.ndarray, slopes: np.ndarray) -> None:
    """Turn slopes by each bus's two unknowns into slopes by what the flow is given there.

    That is the active power, and the reactive power or else the relative change of a held voltage.
    The slacks take up the mismatch. This solves with the transpose of the Jacobian's factors.
    """
    size = len(slopes)
    for k in range(len(pattern.order)):
        i = pattern.order[k]
        slopes[i] = _apply_transposed(blocks, i, slopes[i])
        for entry in range(pattern.later_start[k], pattern.later_start[k + 1]):
            above = size + 2 * entry + 1
            slopes[pattern.later[entry]] -= _apply_transposed(blocks, above, slopes[i])
    # No reactive power is asked of a slack, so its imaginary part meets only zeros below.
    for slack in pattern.slacks:
        slopes[slack] = complex(0.0, slopes[slack].imag)
    for k in range(len(pattern.order) - 1, -1, -1):
        i = pattern.order[k]
        for entry in range(pattern.later_start[k], pattern.later_start[k + 1]):
            slopes[i] -= _apply_transposed(blocks, size + 2 * entry, slopes[pattern.later[entry]])


@compiled(allocates=False)
def factorise(pattern: Pattern, held: np.ndarray, voltage: np.ndarray, blocks: np.ndarray) -> None:
    """Put in `blocks` the LU factors of the Jacobian at `voltage`, with the pivots inverted."""
    _jacobian(pattern, held, voltage, blocks)
    _decompose(pattern, blocks)


@compiled(allocates=False)
def voltage_drops(pattern: Pattern, loaded: np.ndarray, work: FlowWork) -> None:
    """Put in `work.step` how far the `loaded` buses' currents move their voltages: Y_LL⁻¹·I_L.

    A complex number is a 2×2 block, which is stored transposed, for `pull_back`.
    """
    blocks, size = work.factors, len(loaded)
    for block in range(len(blocks)):
        _store(blocks, block, (1.0 * (block < size), 0.0, 0.0, 1.0 * (block < size)))
    for i in range(size):
        work.step[i] = 0.0
        for entry in range(pattern.start[i], pattern.start[i + 1] if loaded[i] else 0):
            j, y, block = pattern.column[entry], pattern.admittance[entry], pattern.block[entry]
            work.step[i] += y * work.voltage[j]
            if loaded[j]:
                mirror = block if block < size else size + ((block - size) ^ 1)
                _store(blocks, mirror, (y.real, y.imag, -y.imag, y.real))
    _decompose(pattern, blocks)
    pull_back(pattern, blocks, work.step)


@compiled(allocates=False)
def _decompose(pattern: Pattern, blocks: np.ndarray) -> None:
    size, filled = len(pattern.island), 0
    for k in range(len(pattern.order)):
        i = pattern.order[k]
        a, b, c, d = blocks[i, 0], blocks[i, 1], blocks[i, 2], blocks[i, 3]
        scale = 1.0 / (a * d - b * c)
        _store(blocks, i, (d * scale, -b * scale, -c * scale, a * scale))
        for entry in range(pattern.later_start[k], pattern.later_start[k + 1]):
            below = size + 2 * entry
            _store(blocks, below, _product(blocks, below, i))
            for other in range(pattern.later_start[k], pattern.later_start[k + 1]):
                update = _product(blocks, below, size + 2 * other + 1)
                for corner in range(4):
                    blocks[pattern.fill[filled], corner] -= update[corner]
                filled += 1


@compiled(allocates=False)
def _jacobian(pattern: Pattern, held: np.ndarray, voltage: np.ndarray, blocks: np.ndarray) -> None:
    for block in range(len(blocks)):
        _store(blocks, block, (0.0, 0.0, 0.0, 0.0))
    for i in range(len(voltage)):
        free_row = 1.0 - held[i]
        for entry in range(pattern.start[i], pattern.start[i + 1]):
            j = pattern.column[entry]
            power = voltage[i] * (pattern.admittance[entry] * voltage[j]).conjugate()
            # The term varies with the voltage of bus j, and with that of bus i.
            for block, sign in ((pattern.block[entry], 1.0), (i, -1.0)):
                blocks[block, 0] += sign * power.imag
                blocks[block, 1] += power.real
                blocks[block, 2] -= free_row * sign * power.real
                blocks[block, 3] += free_row * power.imag
        blocks[i, 3] += held[i]


@compiled(allocates=False, inline=True, reorder=True)
def _mismatch(flow: LoadFlow, work: FlowWork) -> float:
    """Put each bus's lack of power in `work.step`, and return the size of that vector."""
    pattern, voltage, squares = flow.pattern, work.voltage, 0.0
    for i in range(len(voltage)):
        current = 0j
        for entry in range(pattern.start[i], pattern.start[i + 1]):
            current += pattern.admittance[entry] * voltage[pattern.column[entry]]
        lack = work.wanted[i] - voltage[i] * current.conjugate()
        reactive = lack.imag * (1.0 - flow.held[i])
        work.step[i] = complex(lack.real, reactive)
        squares += lack.real**2 + reactive**2
    return math.sqrt(squares)


@compiled(allocates=False, inline=True, reorder=True)
def _eliminate(pattern: Pattern, blocks: np.ndarray, vector: np.ndarray) -> None:
    size = len(vector)
    for k in range(len(pattern.order)):
        known = vector[pattern.order[k]]
        for entry in range(pattern.later_start[k], pattern.later_start[k + 1]):
            vector[pattern.later[entry]] -= _apply(blocks, size + 2 * entry, known)


@compiled(allocates=False, inline=True, reorder=True)
def _move(pattern: Pattern, blocks: np.ndarray, work: FlowWork) -> None:
    """Substitute back for the step, and take it."""
    step, size, largest = work.step, len(work.step), _WILD
    for k in range(len(pattern.order) - 1, -1, -1):
        i = pattern.order[k]
        more = work.islands[pattern.island[i]].more
        rest = step[i] + complex(more * work.taken[i].real, more * work.taken[i].imag)
        for entry in range(pattern.later_start[k], pattern.later_start[k + 1]):
            rest -= _apply(blocks, size + 2 * entry + 1, step[pattern.later[entry]])
        step[i] = _apply(blocks, i, rest)
        largest = max(largest, abs(step[i].real), abs(step[i].imag))
    damping = _WILD / largest
    for i in range(size):
        # (1 + jh)/(1 − jh) turns by about 2h, keeps the magnitude exactly, and needs no sine.
        half = 0.5 * damping * step[i].real
        scale = (1.0 + damping * step[i].imag) / (1.0 + half * half)
        work.voltage[i] *= complex(scale * (1.0 - half * half), scale * 2.0 * half)


@compiled(allocates=False, inline=True, reorder=True)
def _apply(blocks: np.ndarray, block: int, pair: complex) -> complex:
    return complex(
        blocks[block, 0] * pair.real + blocks[block, 1] * pair.imag,
        blocks[block, 2] * pair.real + blocks[block, 3] * pair.imag,
    )


@compiled(allocates=False, inline=True)
def _apply_transposed(blocks: np.ndarray, block: int, pair: complex) -> complex:
    return complex(
        blocks[block, 0] * pair.real + blocks[block, 2] * pair.imag,
        blocks[block, 1] * pair.real + blocks[block, 3] * pair.imag,
    )


@compiled(allocates=False, inline=True)
def _product(blocks: np.ndarray, left: int, right: int) -> tuple[float, float, float, float]:
    first = _apply(blocks, left, complex(blocks[right, 0], blocks[right, 2]))
    second = _apply(blocks, left, complex(blocks[right, 1], blocks[right, 3]))
    return first.real, second.real, first.imag, second.imag


@compiled(allocates=False, inline=True)
def _store(blocks: np.ndarray, block: int, values: tuple[float, float, float, float]) -> None:
    blocks[block, 0], blocks[block, 1], blocks[block, 2], blocks[block, 3] = values
