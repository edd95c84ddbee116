"""Project a point on a problem's rows, or mend a feasible one after some variables have moved.

Where there is no tableau, each kernel that takes None compiles to nothing.
"""

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.repair.projection.cells import (
    allowed,
    measure,
    note_change,
    queue_if_broken,
    refresh,
    shift,
)
from eldsolvers.repair.projection.flow_rows import (
    FlowRows,
    flow_breach,
    linearise,
    release_rows,
)
from eldsolvers.repair.projection.simplex import mend_queue
from eldsolvers.repair.projection.sweep import MET, meet_in_turn
from eldsolvers.repair.projection.switching import decide, hold, open_gate, release, settle_costs
from eldsolvers.repair.projection.tableau import CREDIT, Tableau
from eldsolvers.repair.region import breach

_LINEARISATIONS = 16
_UNTRIED = -2
_LEAPS, _LEAPS_EACH = 40, 6
_CORRECTIONS, _SETTLINGS, _PATTERNS = 16, 50, 12
# What a sweep loses of its credit where the simplex method does better. A success earns 1.
_FAILURE = 3


@compiled(allocates=False)
def load(tableau: Tableau, x: np.ndarray, mending: np.bool_) -> None:
    """Take the values of `x`, and measure the rows. For `mending`, list the broken ones."""
    cells = tableau.cells
    for j in range(len(x)):
        cells[j].value = x[j]
    for r in range(len(x), len(cells)):
        measure(tableau, cells[r])
        if mending:
            queue_if_broken(tableau, r)
            if cells[r].settles >= 0:
                note_change(tableau, r)


@compiled(allocates=False)
def settle(tableau: Tableau) -> None:
    """Set each auxiliary variable whose term has changed to the least that its rows allow."""
    cells, state = tableau.cells, tableau.state[0]
    for k in range(state.changed):
        j = cells[tableau.lists[k].changed].settles
        if j < 0:
            continue
        cell = cells[j]
        step = cell.low - cell.value
        for use in range(cell.first, cell.stop):
            term = tableau.terms[tableau.uses[use]]
            row = cells[term.row]
            step = max(step, ((row.low if term.lin > 0 else row.high) - row.value) / term.lin)
        if abs(step) > cell.play:
            shift(tableau, j, min(step, cell.high - cell.value))


@compiled(inline=True, allocates=False)
def begin(tableau: Tableau, leaps: int) -> None:
    """Have new weights drawn, and allow so many changes of an integer or of a range."""
    tableau.state[0].leaps = leaps
    tableau.state[0].stamp += 1


@compiled(allocates=False)
def restore(tableau: Tableau, random: np.ndarray) -> bool:
    """Meet the rows again, and return whether that worked. Newton's method meets curved ones."""
    state = tableau.state[0]
    for _ in range(_LINEARISATIONS):
        if not mend_queue(tableau, random, len(tableau.pivots)):
            return False
        refresh(tableau)
        if not state.queued:
            settle(tableau)
            return True
    return False


@compiled(allocates=False)
def conclude(tableau: Tableau, keep: bool) -> None:
    """Keep the changes, or undo them, and clear the lists."""
    cells, lists, state = tableau.cells, tableau.lists, tableau.state[0]
    for k in range(state.changed):
        cell = cells[lists[k].changed]
        cell.changed = cell.pinned = False
        if not keep:
            cell.value = cell.was
    for k in range(state.changed):
        cell = cells[lists[k].changed]
        if cell.curved and not (keep or cell.stale):  # its slopes are those of the undone point
            measure(tableau, cell)
        cell.stale = False
    for k in range(state.queued):
        cells[lists[(state.front + k) % len(lists)].queued].queued = False
    state.changed = state.stale = state.queued = 0


@compiled(allocates=False)
def project(
    tableau: Tableau | None, flows: FlowRows | None, random: np.ndarray, x: np.ndarray
) -> bool:
    """Move `x` to a feasible point nearby, and return whether that worked.

    The integers are decided first. A sweep then meets the rows, or failing that the simplex method.
    If neither can, other patterns are tried, and at last the simplex method may change integers.
    """
    if tableau is None:
        return False
    state, every, first = tableau.state[0], tableau.switches.columns, -1
    found = swept = False
    for _ in range(_PATTERNS if state.integers and state.credit > 0 else 1):
        held, side = tableau.sweep.columns, _UNTRIED
        agreed = decide(tableau, random, x, first) & hold(tableau, x, held)
        if agreed and state.credit > 0:
            side = meet_in_turn(tableau, random, x)
        found = swept = side == MET and not state.epigraphs
        if not swept:
            hold(tableau, x, held := every)
            found = _project(tableau, flows, random, x)
        release(tableau, held)
        if found:
            state.credit = min(state.credit + (side == MET) - _FAILURE * (side >= 0), CREDIT)
            break
        first = open_gate(tableau, random, x, side) if side >= 0 else -1
    found = found or (state.integers and _project(tableau, flows, random, x))
    for _ in range(_SETTLINGS if found else 0):
        if not settle_costs(tableau, x, np.bool_(swept)):
            break
    return found


@compiled(allocates=False)
def _project(tableau: Tableau, flows: FlowRows | None, random: np.ndarray, x: np.ndarray) -> bool:
    cells = tableau.cells
    release_rows(flows, tableau)
    for step in range(_CORRECTIONS):
        for j in range(len(x)):
            x[j] = allowed(tableau, cells[j], x[j])
        load(tableau, x, np.bool_(True))
        # After the first step the rows are exact at `x`, so the flow holds if none is broken.
        done = flows is None or (step > 0 and not tableau.state[0].queued)
        begin(tableau, _LEAPS + _LEAPS_EACH * tableau.state[0].discrete)
        restored = restore(tableau, random)
        conclude(tableau, restored)
        if not restored:
            return False
        for j in range(len(x)):
            x[j] = cells[j].value
        if done or not linearise(flows, tableau, random, x, step, 0.0):
            return done
    return False


@compiled(allocates=False)
def tableau_breach(tableau: Tableau | None, flows: FlowRows | None, x: np.ndarray) -> float:
    """Return the sum of `breach` over the rows and the integers, unless a schedule has them."""
    if tableau is None:
        return 0.0
    cells, total = tableau.cells, 0.0
    if tableau.state[0].alone:
        total += flow_breach(flows, tableau, x)
        load(tableau, x, np.bool_(False))
        for j in range(len(x)):
            total += breach(x[j] - np.rint(x[j])) if cells[j].whole else 0.0
        for r in range(len(x), len(cells)):
            total += breach(cells[r].value - min(max(cells[r].value, cells[r].low), cells[r].high))
    return total
