"""What a solved load flow must keep within limits, and the slopes of that by the voltages."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eldmodel.compiling import compiled, record
from eldnetworks.flows.loadflow import FlowWork, LoadFlow, pull_back, voltage_drops
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.conditions import Conditions

Quantity = Any  # one record of `Quantities.each`
Term = Any  # one record of `Quantities.terms`

# With this factor a change of |V|² is about that of |V| in percent, and so of the size of a MW.
_PERCENT = 50.0
_QUANTITY = record("low high offset value", "bus first stop", "apparent is_l_index", "turn total")
# Short indices keep a term within 32 bytes.
_TERM = np.dtype(
    [("factor", complex), ("near", "u4"), ("far", "u4"), ("part", "i4"), ("alone", bool)],
    align=True,
)


class Quantities(NamedTuple):
    """`each` has the `total` of factor·V_near·conj(V_far) over `terms[first:stop]`.

    A term that is `alone` has no V_far. One with a `part` of a tap or shunt, and not -1, has that
    part's gain as a further factor. The `value` is the total's modulus if it is `apparent`,
    and else `offset` + Re(total − turn·wanted[bus]). It belongs from `low` to `high`.
    """

    each: np.ndarray
    terms: np.ndarray


def sums_of(
    row: np.ndarray,
    near: np.ndarray,
    far: np.ndarray,
    factor: ArrayLike,
    limits: ArrayLike,
    part: ArrayLike = -1,
) -> Quantities:
    """Return a quantity for each column of `limits`, with the terms that have its `row`."""
    low, high = np.asarray(limits, float)
    each, terms = np.zeros(len(low), _QUANTITY), np.zeros(len(row), _TERM)
    terms["near"], terms["far"], terms["factor"], terms["part"] = near, far, factor, part
    order = np.argsort(row, kind="stable")
    ends = np.searchsorted(row[order], np.arange(len(low) + 1))
    each["low"], each["high"], each["first"], each["stop"] = low, high, ends[:-1], ends[1:]
    return Quantities(each, terms[order])


def joined(parts: Sequence[Quantities]) -> Quantities:
    """Return the quantities of each part in turn."""
    each = np.concatenate([part.each for part in parts], dtype=_QUANTITY)
    counts = [len(part.terms) for part in parts]
    shift = np.repeat(np.cumsum(counts) - counts, [len(part.each) for part in parts])
    each["first"] += shift
    each["stop"] += shift
    return Quantities(each, np.concatenate([part.terms for part in parts]))


def balances(grid: Grid, parts: np.ndarray) -> Quantities:
    """Return the MW that each island's slack lacks."""
    return _surplus(grid, parts, grid.slacks, 1.0, np.zeros((2, len(grid.slacks))))


def named_quantity(
    grid: Grid, parts: np.ndarray, period: Conditions, kind: str, place: int, limits: ArrayLike
) -> Quantities:
    """Return the block's quantity of the name `kind`, at a bus or at the end of a branch."""
    at, one, limits = np.array([place]), np.zeros(1, int), np.reshape(limits, (2, 1))
    if kind == "q":
        return _reactive(grid, parts, period, at, limits)
    if kind in ("p_flow", "q_flow"):
        return _branch_ends(grid, parts, at, -1j if kind == "q_flow" else 1.0, limits)
    found = sums_of(one, at, at, -1j if kind == "v_im" else 1.0, limits)
    found.terms["alone"], found.each["is_l_index"] = kind in ("v_re", "v_im"), kind == "l_index"
    return found


def limited(grid: Grid, parts: np.ndarray, held: np.ndarray, period: Conditions) -> Quantities:
    """Return what has a limit, and is not an input of a flow that has the `held` voltages.

    That is reactive power in Mvar, voltages, the MVA at each end of a branch, and angles. Limits
    that cross are among them too, so that no point meets them.
    """
    lines = grid.branches
    at = np.flatnonzero((held > 0) | (period.q_min > period.q_max))
    reactive = _reactive(grid, parts, period, at, np.array([period.q_min, period.q_max])[:, at])

    squares = np.array([period.v_min, period.v_max]) ** 2
    at = np.flatnonzero((held == 0) | (period.v_min > period.v_max))
    voltages = sums_of(np.arange(len(at)), at, at, _PERCENT, _PERCENT * squares[:, at])

    ratings = np.array([np.full(period.rating.size, -math.inf), period.rating.ravel()])
    flows = _branch_ends(grid, parts, np.arange(period.rating.size), 1.0, ratings)
    flows.each["apparent"] = True

    # With W = |W|·exp(jθ), Im(W·exp(−j·limit)) has the sign of θ − limit.
    limits = np.array([period.angle_min, period.angle_max])
    side, line = np.nonzero(np.isfinite(limits))
    turn = math.degrees(1) * -1j * (2 * side - 1) * np.exp(-1j * limits[side, line])
    at_most_zero = np.full(len(line), -math.inf), np.zeros(len(line))
    ends = lines.from_bus[line], lines.to_bus[line]
    angles = sums_of(np.arange(len(line)), *ends, turn, at_most_zero)

    each, terms = joined([reactive, voltages, flows, angles])
    return Quantities(each[(each["low"] > -math.inf) | (each["high"] < math.inf)], terms)


def _branch_ends(
    grid: Grid, parts: np.ndarray, ends: np.ndarray, turn: complex, limits: np.ndarray
) -> Quantities:
    """Return the power into branches, whose second ends are numbered after all the first."""
    (near, far), y = (table[:, ends] for table in grid.branches.ends())
    stored = np.tile(np.arange(len(ends)), 2), np.r_[near, near], np.r_[near, far], y.ravel()
    return _powers(stored, parts, "end", ends, turn * grid.base_mva, limits)


def _reactive(
    grid: Grid, parts: np.ndarray, period: Conditions, buses: np.ndarray, limits: np.ndarray
) -> Quantities:
    found = _surplus(grid, parts, buses, -1j, limits)
    found.each["offset"] = (period.withdrawal - period.net_withdrawal).imag[buses]
    return found


def _surplus(
    grid: Grid, parts: np.ndarray, buses: np.ndarray, turn: complex, limits: np.ndarray
) -> Quantities:
    """Return the active or reactive power that enters the grid at buses, beyond what is wanted."""
    y = grid.admittance[buses].tocoo()
    stored = y.row, buses[y.row], y.col, y.data
    found = _powers(stored, parts, "near", buses, turn * grid.base_mva, limits)
    found.each["bus"], found.each["turn"] = buses, turn * grid.base_mva
    return found


def _powers(
    stored: tuple[np.ndarray, ...],
    parts: np.ndarray,
    field: str,
    places: np.ndarray,
    turn: complex,
    limits: np.ndarray,
) -> Quantities:
    """Sum the power through `stored` admittances, and the parts whose `field` is at `places`."""
    rows, own = np.nonzero(places[:, None] == parts[field])
    added = rows, *(parts[name][own] for name in ("near", "far", "y"))
    row, near, far, y = map(np.append, stored, added)
    return sums_of(row, near, far, turn * y.conj(), limits, np.r_[np.full(len(stored[0]), -1), own])


@compiled(inline=True, allocates=False)
def _term_at(term: Term, voltage: np.ndarray) -> complex:
    product = term.factor * voltage[term.near]
    return product if term.alone else product * voltage[term.far].conjugate()


@compiled(inline=True, allocates=False)
def gauge(quantity: Quantity, terms: np.ndarray, parts: np.ndarray, work: FlowWork) -> None:
    """Work out a quantity's value at the last solution."""
    total = 0j
    for k in range(quantity.first, quantity.stop):
        value = _term_at(terms[k], work.voltage)
        total += value if terms[k].part < 0 else value * parts[terms[k].part].gain
    quantity.total = total
    if quantity.apparent:
        quantity.value = math.sqrt(total.real**2 + total.imag**2)
    else:
        quantity.value = quantity.offset + (total - quantity.turn * work.wanted[quantity.bus]).real


@compiled(allocates=False)
def gauge_l_index(
    quantity: Quantity, terms: np.ndarray, flow: LoadFlow, work: FlowWork, loaded: np.ndarray
) -> None:
    """Work out the greatest |Y_LL⁻¹·I_L| / |V|. Its term has only the slope of 1 / |V|² there."""
    voltage_drops(flow.pattern, loaded, work)
    term, quantity.value = terms[quantity.first], 0.0
    for i in range(len(loaded)):
        drop, v = work.step[i], work.voltage[i]
        squared = v.real**2 + v.imag**2
        index = math.sqrt((drop.real**2 + drop.imag**2) / squared)
        if index > quantity.value:
            quantity.value, term.factor = index, -index / squared
            term.near = term.far = i


@compiled(allocates=False)
def differentiate(
    quantity: Quantity,
    terms: np.ndarray,
    parts: np.ndarray,
    flow: LoadFlow,
    work: FlowWork,
    factors: np.ndarray,
) -> None:
    """Leave a gauged total's slopes in the parts, and in `work.step` as `pull_back` gives them."""
    slopes, along = work.step, 1 + 0j
    if quantity.apparent and quantity.value > 0:
        along = quantity.total.conjugate() * (1 / quantity.value)
    for i in range(len(slopes)):
        slopes[i] = 0.0
    for part in parts:
        part.slope = 0.0
    for k in range(quantity.first, quantity.stop):
        term = terms[k]
        value = along * _term_at(term, work.voltage)
        if term.part >= 0:
            parts[term.part].slope += value.real * parts[term.part].rate
            value *= parts[term.part].gain
        slopes[term.near] += complex(-value.imag, value.real)
        if not term.alone:
            slopes[term.far] += complex(value.imag, value.real)
    pull_back(flow.pattern, factors, slopes)
    # What more passes through a part is withdrawn at its bus.
    for part in parts:
        power = work.voltage[part.near] * (part.y * work.voltage[part.far]).conjugate()
        by, free = slopes[part.near], 1 - flow.held[part.near]
        part.slope -= part.rate * (by.real * power.real + by.imag * power.imag * free)
