"""Finish a draft that has no choices left, and lay it out as arrays."""

import math
from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np

from eldsolvers.problem.arrays import NonlinearRow, Rows, UnboundedError
from eldsolvers.problem.curves.extremes import STEEPEST_EXPONENT
from eldsolvers.problem.curves.functions import function_array
from eldsolvers.problem.curves.pieces import Curves
from eldsolvers.reading.disjunctions import overlap
from eldsolvers.reading.draft import Draft, InfeasibleModelError, Piece, Row, play
from eldsolvers.reading.terms.forms import Atom, Form, Shape

# One entry of a `Formula`, by the names of its arrays.
_Terms = dict[str, Any]
_NOTHING = Form()


def settle_loose_variables(draft: Draft) -> None:
    """Set each variable that is in no row and has a linear cost to its cheapest value."""
    tied = draft.kept | draft.removed | draft.objective.nonlinear_variables()
    forms = (row.form for row in draft.rows)
    tied.update(*(form.variables() if form.quad or form.atoms else form.lin for form in forms))
    for i in range(len(draft.variables)):
        if i in tied or (draft.integer[i] and i in draft.pieces):
            continue
        pieces = pieces_of(draft, i)
        if any(piece.extra for piece in pieces):
            continue
        price = draft.objective.lin.pop(i, 0.0)
        nearest_zero = min((min(max(0.0, piece.low), piece.high) for piece in pieces), key=abs)
        best = pieces[0].low if price > 0 else pieces[-1].high if price < 0 else nearest_zero
        if math.isinf(best):
            name = draft.variables[i].name
            raise UnboundedError(f"The objective is unbounded: nothing limits {name}.")
        draft.objective.add_const(price * best)
        draft.define(i, Form(best))


def curves_of(draft: Draft, columns: list[int]) -> Curves:
    """Return the objective and the domains."""
    objective = draft.objective
    atoms = defaultdict(list)
    for atom in objective.atoms:
        atoms[atom.variable].append(atom)
    table: list[_Terms] = []
    ends, start, shaped = [], [0], objective.nonlinear_variables() | draft.pieces.keys()
    for i in columns:
        if i not in shaped:
            table.append({"lin": objective.lin.get(i, 0.0)})
            ends.append((draft.lower[i], draft.upper[i]))
        for low, high, extra, _ in pieces_of(draft, i) if i in shaped else ():
            extra = extra or _NOTHING
            lin = objective.lin.get(i, 0.0) + extra.lin.get(i, 0.0)
            quad = objective.quad.get((i, i), 0.0) + extra.quad.get((i, i), 0.0)
            terms: _Terms = {"const": extra.const, "lin": lin, "quad": quad}
            for atom in atoms[i] + extra.atoms:
                if not _added_to_cost(terms, atom, low, high):
                    terms["other"] = terms.get("other", 0.0) + atom.as_function()
            table.append(terms)
            ends.append((low, high))
        start.append(len(table))
    lows, highs = np.fromiter(chain.from_iterable(ends), float).reshape(-1, 2).T.copy()
    return Curves(np.array(start, np.int64), lows, highs, **_arrays(table))


def pieces_of(draft: Draft, i: int) -> list[Piece]:
    """Return the ranges that a variable may take, within its bounds."""
    low, high = draft.lower[i], draft.upper[i]
    if i not in draft.pieces:
        return [Piece(low, high)]
    pieces = [piece for each in draft.pieces[i] if (piece := overlap(Piece(low, high), each))]
    if not pieces:
        raise InfeasibleModelError(f"the disjunctions on {draft.variables[i].name} leave no value")
    return pieces


def _added_to_cost(terms: _Terms, atom: Atom, low: float, high: float) -> bool:
    """Add an atom to the term of its shape, if that can take it."""
    if atom.shape is Shape.CUBE:
        terms["cubic"] = terms.get("cubic", 0.0) + atom.size
        return True
    if atom.shape is not Shape.RIPPLE:
        return atom.size > 0 and _added_as_exponential(terms, atom, low, high)
    arches = {"freq": abs(atom.rate), "origin": -atom.phase / atom.rate}
    if fits := atom.size > 0 and ("amp" not in terms or arches.items() <= terms.items()):
        terms.update(arches, amp=terms.get("amp", 0.0) + atom.size)
    return fits


def _added_as_exponential(terms: _Terms, atom: Atom, low: float, high: float) -> bool:
    """Add an exponential that has the rate of the one so far, and needs no offset."""
    exponent, size = max(atom.rate * low, atom.rate * high), terms.get("exp_amp", 0.0)
    if atom.shape is not Shape.GROWTH or exponent > STEEPEST_EXPONENT >= exponent + atom.phase:
        return False
    if fits := not size or atom.rate == terms["exp_rate"]:
        terms.update(exp_amp=size + atom.size * math.exp(atom.phase), exp_rate=atom.rate)
    return fits


def _arrays(table: list[_Terms]) -> dict[str, Any]:
    names = {"lin"}.union(*table)
    return {name: function_array([terms.get(name, 0.0) for terms in table]) for name in names}


def linear_rows(rows: list[Row], position: np.ndarray) -> Rows:
    """Return affine rows in compressed form. `position` is the column of each variable."""
    forms = [row.form for row in rows]
    const = np.array([form.const for form in forms], dtype=float)
    return Rows(
        start=np.cumsum([0, *(len(form.lin) for form in forms)], dtype=np.int64),
        column=position[np.fromiter(chain(*(form.lin for form in forms)), np.int64)],
        value=np.fromiter(chain(*(form.lin.values() for form in forms)), float),
        lower=np.array([row.lower for row in rows], dtype=float) - const,
        upper=np.array([row.upper for row in rows], dtype=float) - const,
    )


def nonlinear_row(draft: Draft, row: Row, position: np.ndarray) -> NonlinearRow:
    """Return a row that is not affine."""
    form, curved = row.form, row.form.nonlinear_variables()
    variables = sorted(curved.union(form.lin))
    local = {variable: k for k, variable in enumerate(variables)}
    table: list[_Terms] = [{"lin": form.lin.get(i, 0.0)} for i in variables]
    cross = None if form.is_separable else np.zeros((len(variables), len(variables)))
    for (i, j), value in form.quad.items():
        if i == j:
            table[local[i]]["quad"] = value
        elif cross is not None:
            cross[local[i], local[j]] = cross[local[j], local[i]] = value / 2
    for atom in form.atoms:
        terms, i = table[local[atom.variable]], atom.variable
        if not _added_as_exponential(terms, atom, draft.lower[i], draft.upper[i]):
            terms["other"] = terms.get("other", 0.0) + atom.as_function()
    # The row gives way by what multiplying out has lost, so that it cuts off no feasible point.
    lost = (
        0.0 if row.is_equality and form.rounding <= play(abs(row.lower) or 1.0) else form.rounding
    )
    limits = row.lower - form.const - lost, row.upper - form.const + lost
    return NonlinearRow(position[variables], *limits, cross, **_arrays(table))
