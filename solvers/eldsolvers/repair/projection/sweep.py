"""Meet the rows one after another, each by moves that keep those before it.

A row that cannot be met so forces a variable, which is then pinned, and the sweep goes back to the
first row that this breaks. Such an ejection chain carries a surplus of water or charge from hour to
hour until one has room for it, and prepares the hours before a steep rise of demand.
"""

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.projection.cells import Cell, allowed, gap_holding, measure
from eldsolvers.repair.projection.tableau import Tableau
from eldsolvers.repair.randomness import uniform

MET = -1
_VISITS_A_ROW, _SPARE_VISITS = 20, 50
_FORCINGS = 12
_SHARES = 5
_WANING = 1  # the lap after the followers', in which variables only move towards 0
_NEGLIGIBLE = 1e-11


@compiled(inline=True, allocates=False)
def _holds(row: Cell) -> bool:
    return (row.floor - row.play <= row.value) & (row.value <= row.ceiling + row.play)


@compiled(inline=True, allocates=False)
def _free_step(tableau: Tableau, cell: Cell, step: float, k: int) -> float:
    """Return as much of a variable's step as the rows before turn k allow."""
    for u in range(np.uint64(cell.first), np.uint64(cell.stop)):
        use = tableau.sweep.uses[u]
        if use.turn >= k:
            break
        term, row = tableau.terms[use.term], tableau.cells[use.row]
        change = term.slope * step
        room = row.ceiling - row.value if change > 0 else row.floor - row.value
        if abs(change) > abs(room) or change * room < 0:
            step = room / term.slope if change * room > 0 else 0.0
    return step


@compiled(inline=True, allocates=False)
def _place(tableau: Tableau, cell: Cell, p: float, reached: int) -> int:
    """Move a variable, and the rows that were `reached`. Return the first turn that is in doubt."""
    step, cell.value, back = p - cell.value, p, reached
    for u in range(np.uint64(cell.first), np.uint64(cell.stop)):
        use = tableau.sweep.uses[u]
        if use.turn >= reached:
            break
        term, row = tableau.terms[use.term], tableau.cells[use.row]
        row.value += term.slope * step
        if row.curved or not _holds(row):
            back = min(back, row.turn)
    return back


@compiled(inline=True, allocates=False)
def _take_up(
    tableau: Tableau,
    x: np.ndarray,
    k: int,
    reached: int,
    start: float,
    forcing: bool,
    sharing: bool,
) -> int:
    """Let the followers of turn k take up its excess, and then the others, from a random `start`.

    Return the turn to go on from, or -1 if no variable could move.
    """
    turn, stamp, back = tableau.sweep.turns[k], tableau.state[0].stamp, -1
    row = tableau.cells[turn.cell]
    for lap in range(3):
        if lap == _WANING and (forcing or not turn.wanes):
            continue
        first, stop = (turn.others, turn.stop) if lap else (turn.first, turn.others)
        taker = first + int(start * (stop - first))
        shares = min(_SHARES, stop - first) if sharing and stop - first > 2 else 1
        for _ in range(stop - first):
            term = tableau.terms[tableau.sweep.takers[np.uint64(taker)]]
            taker = taker + 1 if taker + 1 < stop else first
            cell = tableau.cells[np.uint64(term.variable)]
            if (cell.stamp == stamp and cell.turn > k) or term.slope == 0:
                continue
            step = (min(max(row.value, row.floor), row.ceiling) - row.value) / term.slope
            if lap == _WANING:
                step = min(max(step, min(-cell.value, 0.0)), max(-cell.value, 0.0))
                if step == 0:
                    continue
            if not forcing:
                step = _free_step(tableau, cell, step / shares, k)
            elif row.curved:  # with a margin, as the earlier rows will move its other variables
                step *= 1 + start
            p = min(max(cell.value + step, cell.low), cell.high)
            g = gap_holding(tableau, cell, p)
            if g >= 0:  # stop short of a zone, unless forced across it
                p = tableau.gaps[g].high if (step > 0) == forcing else tableau.gaps[g].low
            if abs(p - cell.value) <= _NEGLIGIBLE:
                continue
            if row.turn > k:  # an early turn, of a row that `_place` has yet to follow
                row.value += term.slope * (p - cell.value)
            back = min(_place(tableau, cell, p, reached), k if back < 0 else back)
            x[np.uint64(term.variable)], shares = p, max(shares - 1, 1)
            if forcing:  # pin it for the earlier turns, and beyond a zone for this one too
                cell.stamp, cell.turn = stamp, k + (g >= 0)
            if (forcing and g >= 0) or _holds(row):
                return back
    return back


@compiled(allocates=False)
def meet_in_turn(tableau: Tableau, random: np.ndarray, x: np.ndarray) -> int:
    """Make `x` meet the rows, and return `MET`.

    Or else only clip it, and return 2r for the row r that stayed too low, or 2r + 1 if too high.
    """
    cells, turns, state = tableau.cells, tableau.sweep.turns, tableau.state[0]
    for j in tableau.sweep.columns:
        x[j] = cells[j].value = cells[j].was = allowed(tableau, cells[j], x[j])
    for j in tableau.sweep.given:
        cells[j].value = x[j]
    k, reached, side, forcings, start, forcing = 0, 0, 0, 0, 0.0, False
    visits = _VISITS_A_ROW * len(turns) + _SPARE_VISITS
    while k < len(turns):
        turn, fresh = turns[np.uint64(k)], k == reached
        row, reached = cells[np.uint64(turn.cell)], reached + fresh
        if turn.curved:
            measure(tableau, row)
        elif fresh:
            total = 0.0
            for e in range(np.uint64(turn.first_entry), np.uint64(turn.stop_entry)):
                total += tableau.sweep.entries[e].weight * x[tableau.sweep.entries[e].to]
            row.value = total
        if _holds(row):
            k += 1
            continue
        if fresh:
            side, forcings, start = 2 * turn.cell + (row.value > row.ceiling), 0, uniform(random)
            state.stamp += 1  # which frees all pins
        visits -= 1
        if visits < 0 or forcings > _FORCINGS:
            for j in tableau.sweep.columns:
                x[j] = cells[j].was
            return side
        back = _take_up(tableau, x, k, reached, start, forcing, fresh and state.sharing)
        if row.turn > k:
            back = k + 1
        elif forcing:
            forcings, start = forcings + (back < 0 or k + 1 == reached), uniform(random)
            state.stamp += back < 0
        k, forcing = k if back < 0 else back, back < 0 and not forcing
    return MET
