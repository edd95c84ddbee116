"""Repair an on/off pattern by fixing and propagating.

Each binary in turn keeps its value, unless that would break a row, and what it implies is fixed at
once. So minimum times, and the capacity that ramps leave for the demand and the reserve, are met
without solving for any output.
"""

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.projection.propagation import OTHER, assume
from eldsolvers.repair.projection.sweep_setup import NEVER
from eldsolvers.repair.projection.switch_setup import Switches
from eldsolvers.repair.projection.tableau import Tableau
from eldsolvers.repair.randomness import below, uniform
from eldsolvers.repair.region import copy

_RESTARTS = 4


@compiled(allocates=False)
def decide(tableau: Tableau | None, random: np.ndarray, x: np.ndarray, first: int) -> bool:
    """Give the integers values that agree, and bring the other variables within what those allow.

    Those that come last must make up for the others, so the turn begins anywhere, unless `first`
    names a place. Return whether all linear rows hold that have one variable besides binaries.
    """
    if tableau is None:
        return False
    if not tableau.state[0].integers:
        return True
    switches, least = tableau.switches, tableau.switches.domains.least
    for restarts in range(_RESTARTS, -1, -1):
        first = first if 0 <= first < switches.leading else below(random, switches.leading)
        first = _fix_in_turn(switches, random, x, first, restarts > 0)
        if first < 0:
            break
    for j in range(len(x)):
        x[j] = min(max(x[j], least[2 * j + 1]), 0.0 - least[2 * j])
    for j in range(len(x) if first >= 0 or switches.counts else 0):
        if tableau.cells[j].whole:
            x[j] = _rounded(random, x[j])
    return first < 0 and switches.possible


@compiled(inline=True, allocates=False)
def _fix_in_turn(
    switches: Switches, random: np.ndarray, x: np.ndarray, turn: int, hasty: bool
) -> int:
    """Return the place of a binary that can take neither value, or -1. If `hasty`, stop there."""
    domains, stuck = switches.domains, -1
    copy(switches.least, domains.least)
    for s in range(len(switches.sides)):
        domains.sides[s] = switches.sides[s]
    for k in range(len(switches.order)):
        place, turn = (
            turn if k < switches.leading else k,
            turn + 1 if turn + 1 < switches.leading else 0,
        )
        j = switches.order[place]
        if domains.least[2 * j + 1] < -domains.least[2 * j]:
            on = np.uint64(uniform(random) < x[j])
            literal = np.uint64(2 * j) + on
            if not (
                assume(domains, literal, float(on)) or assume(domains, literal ^ OTHER, 1.0 - on)
            ):
                stuck = place
                if hasty:
                    break
    return stuck


@compiled(inline=True, allocates=False)
def open_gate(tableau: Tableau, random: np.ndarray, x: np.ndarray, side: int) -> int:
    """Flip a binary that holds back a variable of a row that failed. Return its place, or -1."""
    switches, row, chosen, count = tableau.switches, tableau.cells[side >> 1], -1, 0
    for k in range(row.first, row.stop):
        term = tableau.terms[k]
        gate = switches.gates[2 * term.variable + ((term.slope > 0) != (side & 1 == 1))]
        if gate >= 0 and x[switches.order[gate >> 1]] != gate & 1:
            count += 1
            chosen = chosen if below(random, count) else gate
    if chosen >= 0:
        x[switches.order[chosen >> 1]] = chosen & 1
    return chosen >> 1


@compiled(inline=True, allocates=False)
def _rounded(random: np.ndarray, value: float) -> float:
    """Rounding up has the chance of the fraction, so that a short step can flip a binary."""
    whole = np.floor(value)
    return whole + (uniform(random) < value - whole)


@compiled(allocates=False)
def hold(tableau: Tableau, x: np.ndarray, columns: np.ndarray) -> bool:
    """Make what was decided the limits of the variables, until `release`. Say if all have room."""
    if not tableau.state[0].integers:
        return True
    least, gaps, roomy = tableau.switches.domains.least, tableau.gaps, True
    for j in columns:
        cell = tableau.cells[j]
        low, high = (x[j], x[j]) if cell.whole else (least[2 * j + 1], 0.0 - least[2 * j])
        for k in range(cell.first_extra, cell.stop_extra):
            gap = gaps[k]
            if gap.low < low < gap.high:
                low = gap.low if low < gap.low + cell.play else gap.high
            if gap.low < high < gap.high:
                high = gap.high if high > gap.high - cell.play else gap.low
        cell.low, cell.high = min(low, high), high
        roomy &= low <= high + cell.play
    return roomy


@compiled(allocates=False)
def release(tableau: Tableau, columns: np.ndarray) -> None:
    """Give the variables their own limits again."""
    if not tableau.state[0].integers:
        return
    box = tableau.switches.box
    for j in columns:
        tableau.cells[j].low, tableau.cells[j].high = box[0, j], box[1, j]


@compiled(allocates=False)
def settle_costs(tableau: Tableau, x: np.ndarray, swept: np.bool_) -> bool:
    """Move each cost of the tableau's point as far as its rows allow. Say if that may free more.

    A point that was `swept` has only the sweep's rows measured. `decide` has met the others.
    """
    blocked = False
    for literal in tableau.switches.paid:
        j, way = literal >> 1, 2.0 * (literal & 1) - 1
        cell = tableau.cells[j]
        if swept and tableau.cells[tableau.terms[tableau.uses[cell.first]].row].turn == NEVER:
            x[j] = 0.0 - way * tableau.switches.domains.least[literal ^ 1]
            continue
        step = cell.high - x[j] if way > 0 else x[j] - cell.low
        for use in tableau.uses[cell.first : cell.stop]:
            row, slope = tableau.cells[tableau.terms[use].row], way * tableau.terms[use].lin
            if slope:
                step = min(step, ((row.high if slope > 0 else row.low) - row.value) / slope)
        step = way * max(np.floor(step + cell.play) if cell.whole else step, 0.0)
        x[j] += step
        blocked |= abs(step) > cell.play and cell.low < x[j] < cell.high
        for use in tableau.uses[cell.first : cell.stop if step else cell.first]:
            tableau.cells[tableau.terms[use].row].value += step * tableau.terms[use].lin
    return blocked
