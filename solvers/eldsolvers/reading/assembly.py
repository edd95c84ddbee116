"""Finish a draft that has no choices left, and lay it out as arrays."""

import math
from collections import defaultdict
from itertools import chain

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldsolvers.problem.arrays import Curves, NonlinearRow, Rows
from eldsolvers.reading.disjunctions import overlap
from eldsolvers.reading.draft import Draft, InfeasibleModelError, Piece, Row, refusal
from eldsolvers.reading.forms import Atom, Form, Shape

# Beyond this, the factor of an exponential would leave the range of a double.
_MAX_PHASE = 500.0


def settle_loose_variables(draft: Draft) -> None:
    """Set each variable that is in no row and has a linear cost to its cheapest value."""
    tied = draft.kept | draft.removed | draft.objective.nonlinear_variables()
    tied.update(*(row.form.variables() for row in draft.rows))
    for i in range(len(draft.variables)):
        if i in tied or (draft.integer[i] and i in draft.pieces):
            continue
        pieces = _pieces(draft, i)
        if any(piece.extra for piece in pieces):
            continue
        price = draft.settled[i] = draft.objective.lin.pop(i, 0.0)
        nearest_zero = min((min(max(0.0, piece.low), piece.high) for piece in pieces), key=abs)
        best = pieces[0].low if price > 0 else pieces[-1].high if price < 0 else nearest_zero
        if math.isinf(best):
            name = draft.variables[i].name
            raise UnsupportedModelError(f"The objective is unbounded: nothing limits {name}.")
        draft.objective.const += price * best
        draft.define(i, Form(best))


def curves_of(draft: Draft, columns: list[int]) -> Curves:
    """Return the objective and the domains."""
    objective = draft.objective
    atoms = defaultdict(list)
    for atom in objective.atoms:
        atoms[atom.variable].append(atom)
    table, start = [], [0]
    for i in columns:
        for low, high, extra, _ in _pieces(draft, i):
            extra = extra or _NOTHING
            lin = objective.lin.get(i, 0.0) + extra.lin.get(i, 0.0)
            quad = objective.quad.get((i, i), 0.0) + extra.quad.get((i, i), 0.0)
            shapes = _shapes(draft, atoms[i] + extra.atoms)
            table.append((low, high, extra.const, lin, quad, *shapes, 0.0, 0.0))
        start.append(len(table))
    fields = np.array(table, dtype=float).reshape(-1, len(Curves._fields) - 1).T
    return Curves(np.array(start, dtype=np.int64), *(field.copy() for field in fields))


_NOTHING = Form()


def _pieces(draft: Draft, i: int) -> list[Piece]:
    low, high = draft.lower[i], draft.upper[i]
    if i not in draft.pieces:
        return [Piece(low, high)]
    pieces = [piece for each in draft.pieces[i] if (piece := overlap(Piece(low, high), each))]
    if not pieces:
        raise InfeasibleModelError(f"the disjunctions on {draft.variables[i].name} leave no value")
    return pieces


def _shapes(draft: Draft, atoms: list[Atom]) -> tuple[float, ...]:
    """Return amp, freq, origin, exp_amp and exp_rate."""
    amp = freq = origin = exp_amp = exp_rate = 0.0
    for atom in atoms:
        name = draft.variables[atom.variable].name if atom.size < 0 or amp or exp_amp else ""
        if atom.shape is Shape.RIPPLE and atom.size > 0:
            own = abs(atom.rate), -atom.phase / atom.rate
            if amp and own != (freq, origin):
                raise refusal(draft.objective_component, f"{name} has two valve-point terms")
            amp, (freq, origin) = amp + atom.size, own
        elif atom.shape is Shape.GROWTH and atom.size > 0:
            if exp_amp and atom.rate != exp_rate:
                raise refusal(draft.objective_component, f"{name} has two exponential terms")
            exp_amp, exp_rate = exp_amp + _growth(draft, atom), atom.rate
        else:
            name = draft.variables[atom.variable].name
            how = "it rewards" if atom.shape in (Shape.RIPPLE, Shape.GROWTH) else "it has"
            raise refusal(draft.objective_component, f"{how} {atom.shape.value} of {name}")
    return amp, freq, origin, exp_amp, exp_rate


def _growth(draft: Draft, atom: Atom) -> float:
    """Return the factor on exp(rate·x)."""
    if abs(atom.phase) > _MAX_PHASE:
        name = draft.variables[atom.variable].name
        raise UnsupportedModelError(
            f"{name} is in an exponential whose exponent is {atom.phase:g} at zero, and "
            f"{_MAX_PHASE:g} either way is the most that can be held."
        )
    return atom.size * math.exp(atom.phase)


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
    """Return a row with quadratic or exponential terms."""
    form, curved = row.form, row.form.nonlinear_variables()
    variables = sorted(curved.union(form.lin))
    local = {variable: k for k, variable in enumerate(variables)}
    lin, square, exp_amp, exp_rate = np.zeros((4, len(variables)))
    lin[[local[i] for i in form.lin]] = list(form.lin.values())
    cross = None if form.is_separable else np.zeros((len(variables), len(variables)))
    for (i, j), value in form.quad.items():
        if i == j:
            square[local[i]] = value
        elif cross is not None:
            cross[local[i], local[j]] = cross[local[j], local[i]] = value / 2
    for atom in form.atoms:
        k = local[atom.variable]
        if atom.shape is not Shape.GROWTH:
            raise refusal(row.component, f"it has {atom.shape.value}, and is a constraint")
        if exp_amp[k] and exp_rate[k] != atom.rate:
            raise refusal(row.component, "it has two exponential terms of one variable")
        exp_amp[k], exp_rate[k] = exp_amp[k] + _growth(draft, atom), atom.rate
    limits = row.lower - form.const, row.upper - form.const
    return NonlinearRow(position[variables], lin, square, cross, exp_amp, exp_rate, *limits)
