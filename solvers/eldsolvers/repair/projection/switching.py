"""Repair an on/off pattern by fixing and propagating (Achterberg 2007, chapter 7).

Each binary in turn keeps its value, unless that would break a row, and what it implies is fixed at
once. So minimum times and the capacity for a reserve are met without solving for any output.
"""

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.projection.switch_setup import Switches
from eldsolvers.repair.projection.tableau import Tableau
from eldsolvers.repair.randomness import below, uniform


@compiled(inline=True, allocates=False)
def _assume(switches: Switches, literal: int) -> bool:
    """Fix a literal and all that follows from it, or else nothing, if a row would break."""
    rows, uses, left = switches.rows, switches.uses, switches.left
    decided, trail, count, done, holds = switches.decided, switches.trail, 1, 0, True
    trail[0], decided[literal >> 1] = literal, literal & 1
    while done < count:
        for use in range(uses.start[trail[done]], uses.start[trail[done] + 1]):
            r = uses.column[use]
            left[r] -= uses.value[use]
            holds = holds and left[r] >= 0
            for k in range(rows.start[r], rows.start[r + 1]):
                if rows.value[k] <= left[r] or not holds:
                    break
                other = np.int64(rows.column[k]) ^ 1
                if decided[other >> 1] < 0:
                    trail[count], decided[other >> 1] = other, other & 1
                    count += 1
        done += 1
    for k in range(0 if holds else count):
        decided[trail[k] >> 1] = -1
        for use in range(uses.start[trail[k]], uses.start[trail[k] + 1]):
            left[uses.column[use]] += uses.value[use]
    return holds


@compiled(allocates=False)
def decide(tableau: Tableau | None, random: np.ndarray, x: np.ndarray, hold: np.bool_) -> None:
    """Give the integers values that agree, and bring the other variables within what those allow.

    With `hold`, these are the limits of the tableau's variables until `release`.
    """
    if tableau is None:
        return
    if not tableau.state[0].integers:
        return
    switches, cells = tableau.switches, tableau.cells
    for j in range(len(x)):
        switches.decided[j], whole = -1, np.floor(x[j])
        if cells[j].whole:
            # Rounding up has the chance of the fraction, so that a short step can flip a binary.
            whole += x[j] > whole and uniform(random) < x[j] - whole
            x[j] = min(max(whole, switches.box[0, j]), switches.box[1, j])
    for r in range(len(switches.room)):
        switches.left[r] = switches.room[r]
    # Those that come last must make up for the others, so the turn begins anywhere.
    turn = below(random, max(switches.leading, 1))
    for k in range(len(switches.order)):
        j = switches.order[(k + turn) % switches.leading if k < switches.leading else k]
        literal = 2 * j + int(x[j])
        if switches.decided[j] >= 0 or _assume(switches, literal) or _assume(switches, literal ^ 1):
            x[j] = switches.decided[j]
    _confine(tableau, x)
    if not hold:
        release(tableau)


@compiled(inline=True, allocates=False)
def _confine(tableau: Tableau, x: np.ndarray) -> None:
    windows, limits, cells = tableau.switches.windows, tableau.switches.limits, tableau.cells
    for w in range(len(limits)):
        j, limit = limits[w] >> 1, 0.0
        for k in range(windows.start[w], windows.start[w + 1]):
            limit += windows.value[k] * (x[windows.column[k]] if windows.column[k] < len(x) else 1)
        cell, upper = cells[j], limits[w] & 1
        limit = min(max(limit, cell.low), cell.high)
        x[j] = min(x[j], limit) if upper else max(x[j], limit)
        if cell.first_extra == cell.stop_extra:  # or the limit might lie in a gap
            cell.low, cell.high = (cell.low, limit) if upper else (limit, cell.high)
    for j in range(len(x)):
        if cells[j].whole:
            cells[j].low = cells[j].high = x[j]


@compiled(allocates=False)
def release(tableau: Tableau) -> None:
    """Give the variables their own limits again."""
    box = tableau.switches.box
    for j in range(box.shape[1]):
        tableau.cells[j].low, tableau.cells[j].high = box[0, j], box[1, j]


@compiled(allocates=False)
def settle_costs(tableau: Tableau, x: np.ndarray) -> bool:
    """Move each cost of the tableau's point as far as its rows allow. Say if that may free more."""
    blocked = False
    for literal in tableau.switches.paid:
        j, way = literal >> 1, 2.0 * (literal & 1) - 1
        cell = tableau.cells[j]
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
