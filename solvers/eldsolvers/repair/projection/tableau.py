"""A problem's variables and rows as tables, with the work space of the simplex method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import record
from eldsolvers.problem.arrays import AuxiliaryVariable, NonlinearRow, Problem, Rows, row_owners
from eldsolvers.problem.convexity import first_nonconvex
from eldsolvers.problem.curves.functions import programs_of
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.problem.curves.row_terms import COEFFICIENTS
from eldsolvers.problem.parts import entries
from eldsolvers.problem.presolve.ranges import curved_columns
from eldsolvers.repair.projection.sweep_setup import NO_SWEEP, Sweep, sweep_of
from eldsolvers.repair.projection.switch_setup import Switches, switches_of
from eldsolvers.repair.region import TOLERANCE, gaps_of

ROW_PLAY, _VARIABLE_PLAY = TOLERANCE / 5, 1e-10
_YIELDING = 1e-3
_SHORT = 4
_LEAST_ENTRIES = 100_000
_HUGE = 1e7
_FEW_TERMS, _FEW_EQUATIONS = 10_000, 100
CREDIT = 200  # of a sweep, which is given up when its failures have used that up


# A cell is a variable or the activity of a row. It may lie `play` beyond `low` and `high`.
#   first:stop    a row's terms, or a variable's uses
#   first_extra:stop_extra    a row's products, or a variable's gaps
#   settles       the auxiliary variable that this row holds up, or -1
#   turn          the place of a row in the sweep, or `NEVER`; the turn that pinned a variable
#   stiffness     how unwillingly it moves; `weight` is that times a random factor
#   was           its value before the change that is under way
# The simplex method holds it from `bottom` to `top`, and charges it for leaving its `home`. Outside
# the basis it rests `at` one of those three. In the basis it belongs from `floor` to `ceiling`.
_CELL = record(
    "value floor ceiling play low high was stiffness weight bottom top home at price alpha ratio",
    "turn first stop first_extra stop_extra settles pivot newest stamp",
    "basic queued stale changed listed opened whole curved short pinned leapt",
)
_TERM = record("slope " + " ".join(COEFFICIENTS), "variable row first stop")
_PRODUCT = record("factor", "one other")
# A pivot writes the variable that entered the basis as a sum of entries. The entries of one cell
# are chained from its `newest` through `older`.
_PIVOT = record("change", "cell first stop newest", "moves")
_ENTRY = record("factor", "cell pivot older")
_LISTS = "queued stale changed listed opened"
_STATE = record(
    integers=f"{_LISTS} size front pivots entries pending stamp leaps discrete attempts credit",
    flags="alone integers epigraphs sharing",
)


class Tableau(NamedTuple):
    """`cells` has `state[0].size` variables, and then the rows.

    A row sums its `terms`, each with the program `steps[first:stop]`, and its `products` of two
    terms' variables. `uses` lists the terms by variable. Each field of `lists` names the cells
    with that flag, and `state[0]` counts them.
    """

    cells: np.ndarray
    terms: np.ndarray
    steps: np.ndarray
    products: np.ndarray
    uses: np.ndarray
    gaps: np.ndarray
    pivots: np.ndarray
    entries: np.ndarray
    lists: np.ndarray
    state: np.ndarray
    switches: Switches
    sweep: Sweep


def tableau_of(problem: Problem, curves: Curves, tangents: int = 0) -> Tableau:
    """Return a problem's tables, with the domains of `curves`. Its last linear `tangents` vary."""
    size, count = len(problem.variables), len(problem.constraints)
    terms, products, product_row = _terms(problem.rows, problem.nonlinear)
    terms["row"] += size
    functions = np.zeros(len(problem.rows.column)), *(row.other for row in problem.nonlinear)
    steps, terms["first"], terms["stop"] = programs_of(np.concatenate(functions))
    cells = np.zeros(size + count, _CELL)
    variables, rows = cells[:size], cells[size:]
    cells["settles"] = cells["pivot"] = -1

    uses, (gap_start, gaps) = np.argsort(terms["variable"], kind="stable"), gaps_of(curves)
    _set_spans(variables, "", np.searchsorted(terms["variable"][uses], np.arange(size + 1)))
    _set_spans(variables, "_extra", gap_start)
    variables["low"], variables["high"] = curves.box
    variables["whole"], variables["play"] = problem.integer, _VARIABLE_PLAY
    # A variable without bounds, such as an angle, is there to follow the others.
    epigraph = _epigraph_variables(problem)
    follows = (np.isinf(problem.lower) & np.isinf(problem.upper)) | epigraph
    variables["stiffness"] = np.where(follows, _YIELDING, 1.0)

    _set_spans(rows, "", np.searchsorted(terms["row"], size + np.arange(count + 1)))
    _set_spans(rows, "_extra", np.searchsorted(product_row, np.arange(count + 1)))
    rows["low"], rows["high"] = rows["floor"], rows["ceiling"] = problem.row_limits
    rows["basic"], rows["play"] = True, ROW_PLAY
    rows["curved"][len(problem.rows.lower) :] = True
    cells["short"] = np.append(np.ones(size), rows["stop"] - rows["first"] <= _SHORT)
    row, held = entries(problem)
    for r, j in zip(row[epigraph[held]], held[epigraph[held]], strict=True):
        if problem.constraints[r] is problem.variables[j]:
            rows["settles"][r] = j
    defining = defining_rows(problem)
    rows["floor"][defining], rows["ceiling"][defining] = -np.inf, np.inf

    state = np.zeros(1, _STATE)
    state["size"], state["discrete"] = size, problem.integer.sum() + len(gaps)
    state["integers"] = problem.integer.any()
    pivots = np.zeros(4 * len(cells) + 50, _PIVOT)
    room = np.zeros(max(40 * len(terms), _LEAST_ENTRIES), _ENTRY)
    lists = np.zeros(len(cells), record(integers=_LISTS))
    switches = switches_of(problem, curves, len(problem.rows.lower) - tangents)
    tables = cells, terms, steps, products, uses.astype(np.uint32), gaps, pivots, room, lists, state
    return Tableau(*tables, switches, NO_SWEEP)


def with_sweep(tableau: Tableau, problem: Problem) -> Tableau:
    """Return the tableau with a sweep over the rows that deciding the binaries does not settle.

    A search of convex costs gains more from the nearest point. So it gets no sweep while that point
    is cheap to find: in a small problem, with no unit to switch and no curved row but a schedule's.
    """
    cells, terms = tableau.cells, tableau.terms
    hard = tableau.switches.leading or (tableau.state["alone"][0] and problem.nonlinear)
    convex = first_nonconvex(replace(problem, nonlinear=()), integers=False) is None
    small = len(terms) <= _FEW_TERMS and np.equal(*problem.row_limits).sum() <= _FEW_EQUATIONS
    if convex and small and not hard:
        return tableau
    row, column, variables = terms["row"], terms["variable"], cells[terms["variable"]]
    binary = variables["whole"] & (variables["low"] >= 0) & (variables["high"] <= 1)
    free = ~binary & (variables["low"] < variables["high"])
    extent = np.abs(terms["lin"]) * np.maximum(-variables["low"], variables["high"])
    swept = cells["curved"] | (np.bincount(row, free, len(cells)) > 1)
    # Propagation rounds too much beside a huge term, and settles no cost that is an integer.
    swept[row[(extent > _HUGE) | (not problem.integer.any())]] = True
    paid = np.isin(column, tableau.switches.paid // 2)
    own = paid & variables["whole"]
    # A cost is settled by its rows, so either all of them are measured or none.
    while not swept[row[own := own | (paid & np.isin(column, column[swept[row]]))]].all():
        swept[row[own]] = True
    tableau.state["credit"], tableau.state["epigraphs"] = CREDIT, (cells["settles"] >= 0).any()
    rippled = bool(problem.curves.rippled.any())
    return tableau._replace(sweep=sweep_of(cells, terms, swept, _costless(problem), rippled))


def _costless(problem: Problem) -> np.ndarray:
    curves = problem.curves
    return np.bincount(curves.owner, curves.costly) == 0


def ease_costless_variables(tableau: Tableau, problem: Problem) -> None:
    """Weigh a variable that has no cost by its range. The widest in each equation just follows.

    Otherwise a projection would rather empty a reservoir than move the output that it implies.
    """
    cells = tableau.cells[: len(problem.variables)]
    width, stiffness = cells["high"] - cells["low"], cells["stiffness"]
    movable = ~problem.integer & (stiffness == 1) & (width > 0)
    free, costly = movable & _costless(problem), movable & ~_costless(problem)
    if not costly.any():
        return
    stiffness[free] = np.median(width[costly]) / width[free]
    following = np.zeros_like(free)
    for row in tableau.cells[len(cells) :][np.equal(*problem.row_limits)]:
        terms = tableau.terms[row["first"] : row["stop"]]
        own = terms["variable"]
        reach = np.abs(terms["lin"]) * width[own] * free[own]
        widest = own[(reach > reach.max(initial=0.0) / 2) & ~following[own]]
        following[widest[:1]] = True
    stiffness[following] *= _YIELDING


def defining_rows(problem: Problem) -> np.ndarray:
    """Return the rows that only set an auxiliary variable, which nothing else limits."""
    row, column = entries(problem)
    lone = np.bincount(column, minlength=len(problem.variables)) == 1
    return row[(lone & _epigraph_variables(problem) & np.isinf(problem.upper))[column]]


def whole_curves(problem: Problem) -> Curves:
    """Return the curves, on which each piece of an integer variable has whole ends."""
    curves, owner = problem.curves, problem.curves.owner
    whole = problem.integer[owner]
    low = np.where(whole, np.ceil(curves.low - ROW_PLAY), curves.low)
    high = np.where(whole, np.floor(curves.high + ROW_PLAY), curves.high)
    # A variable without a whole value keeps its pieces, and no point will pass the check.
    hopeless = np.bincount(owner, low <= high)[owner] == 0
    low, high = np.where(hopeless, curves.low, low), np.where(hopeless, curves.high, high)
    return curves.cut_to(low, high)


def _epigraph_variables(problem: Problem) -> np.ndarray:
    """Return which variables stand for a term, and are only held at or above it by their rows."""
    auxiliary = np.array([isinstance(each, AuxiliaryVariable) for each in problem.variables], bool)
    row, column = entries(problem)
    auxiliary[column[np.equal(*problem.row_limits)[row]]] = False
    return auxiliary & ~problem.integer & ~curved_columns(problem)


def _set_spans(cells: np.ndarray, suffix: str, ends: np.ndarray) -> None:
    cells["first" + suffix], cells["stop" + suffix] = ends[:-1], ends[1:]


def _terms(
    rows: Rows, nonlinear: tuple[NonlinearRow, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the terms, the products, and the row of each product."""
    first = len(rows.column)
    terms = np.zeros(first + sum(len(row.columns) for row in nonlinear), _TERM)
    linear = terms[:first]
    linear["row"], linear["variable"], linear["lin"] = row_owners(rows), rows.column, rows.value
    products, owners = [np.zeros(0, _PRODUCT)], [np.zeros(0, np.int64)]
    for number, row in enumerate(nonlinear, len(rows.lower)):
        own = terms[first : first + len(row.columns)]
        own["row"], own["variable"] = number, row.columns
        row.fill(own)
        if row.cross is not None:
            i, j = np.nonzero(np.triu(row.cross))
            pairs = np.zeros(len(i), _PRODUCT)
            pairs["one"], pairs["other"] = first + i, first + j
            pairs["factor"] = 2 * row.cross[i, j]
            products.append(pairs)
            owners.append(np.full(len(i), number))
        first += len(own)
    terms["slope"] = terms["lin"]
    return terms, np.concatenate(products), np.concatenate(owners)
