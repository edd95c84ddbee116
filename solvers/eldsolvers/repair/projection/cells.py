"""Keep the rows' activities in step with the variables, and list what has changed or broken."""

from typing import Any

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.problem.curves.functions import run
from eldsolvers.problem.curves.row_terms import term_at
from eldsolvers.repair.projection.tableau import Tableau

Cell = Any  # one record of `Tableau.cells`

_PROBE = 1e-5


@compiled(allocates=False)
def _function_at(steps: np.ndarray, term: Any, cell: Cell) -> tuple[float, float]:
    """Return a term's function and its slope. It need not be defined beyond the bounds."""
    p = min(max(cell.value, cell.low), cell.high)
    left, right = max(p - _PROBE, cell.low), min(p + _PROBE, cell.high)
    rise = run(steps, term.first, term.stop, right) - run(steps, term.first, term.stop, left)
    return run(steps, term.first, term.stop, p), rise / (right - left) if right > left else 0.0


@compiled(inline=True, allocates=False)
def measure(tableau: Tableau, row: Cell) -> None:
    """Work out a row's activity afresh, and its slopes."""
    cells, terms, total = tableau.cells, tableau.terms, 0.0
    if not row.curved:
        for k in range(np.uint64(row.first), np.uint64(row.stop)):
            total += terms[k].lin * cells[np.uint64(terms[k].variable)].value
        row.value = total
        return
    for k in range(row.first, row.stop):
        term = terms[k]
        parabola, growth, term.slope = term_at(term, cells[term.variable].value)
        total += parabola + growth
        if term.stop > term.first:
            value, slope = _function_at(tableau.steps, term, cells[term.variable])
            total += value
            term.slope += slope
    for k in range(row.first_extra, row.stop_extra):
        product = tableau.products[k]
        one, other = terms[product.one], terms[product.other]
        p, q = cells[one.variable].value, cells[other.variable].value
        total += product.factor * p * q
        one.slope += product.factor * q
        other.slope += product.factor * p
    row.value = total


@compiled(inline=True, allocates=False)
def is_broken(cell: Cell) -> bool:
    """Return whether a cell of the basis lies outside its limits."""
    return cell.basic and not cell.floor - cell.play <= cell.value <= cell.ceiling + cell.play


@compiled(inline=True, allocates=False)
def queue_if_broken(tableau: Tableau, c: int) -> None:
    """Queue a broken cell, in a ring. Short rows go first, as they unsettle the long ones."""
    cell, state = tableau.cells[c], tableau.state[0]
    if is_broken(cell) and not cell.queued:
        place, length = state.front + state.queued, len(tableau.lists)
        if cell.short:
            place = state.front = state.front - 1 if state.front else length - 1
        tableau.lists[place if place < length else place - length].queued = c
        cell.queued = True
        state.queued += 1


@compiled(inline=True, allocates=False)
def next_in_queue(tableau: Tableau) -> int:
    """Take the cell at the front of the queue."""
    state = tableau.state[0]
    c = tableau.lists[state.front].queued
    state.front = state.front + 1 if state.front + 1 < len(tableau.lists) else 0
    state.queued -= 1
    tableau.cells[c].queued = False
    return c


@compiled(inline=True, allocates=False)
def note_change(tableau: Tableau, c: int) -> None:
    """Remember the value of a cell that is about to change for the first time."""
    cell, state = tableau.cells[c], tableau.state[0]
    if not cell.changed:
        cell.changed, cell.was, tableau.lists[state.changed].changed = True, cell.value, c
        state.changed += 1


@compiled(inline=True, allocates=False)
def shift(tableau: Tableau, j: int, step: float) -> None:
    """Move variable j, and its rows along their slopes. Those rows are then stale."""
    cell, state = tableau.cells[j], tableau.state[0]
    note_change(tableau, j)
    cell.value += step
    queue_if_broken(tableau, j)
    for k in range(cell.first, cell.stop):
        term = tableau.terms[tableau.uses[k]]
        row = tableau.cells[term.row]
        if row.first == row.stop:  # the spare rows of a load flow, which come last
            break
        if not row.stale:
            note_change(tableau, term.row)
            row.stale, tableau.lists[state.stale].stale = True, term.row
            state.stale += 1
        row.value += term.slope * step
        queue_if_broken(tableau, term.row)


@compiled(allocates=False)
def refresh(tableau: Tableau) -> None:
    """Measure the stale rows, and queue those that are broken."""
    state = tableau.state[0]
    for k in range(state.stale):
        r = tableau.lists[k].stale
        tableau.cells[r].stale = False
        measure(tableau, tableau.cells[r])
        queue_if_broken(tableau, r)
    state.stale = 0


@compiled(inline=True, allocates=False)
def gap_holding(tableau: Tableau, cell: Cell, p: float) -> int:
    """Return the variable's gap that holds p, or -1."""
    for k in range(cell.first_extra, cell.stop_extra):
        if tableau.gaps[k].low < p < tableau.gaps[k].high:
            return k
    return -1


@compiled(inline=True, allocates=False)
def allowed(tableau: Tableau, cell: Cell, p: float) -> float:
    """Return the value nearest to p that is within the variable's bounds and in no gap."""
    p = min(max(p, cell.low), cell.high)
    k = gap_holding(tableau, cell, p)
    if k < 0:
        return p
    gap = tableau.gaps[k]
    return gap.low if p - gap.low <= gap.high - p else gap.high
