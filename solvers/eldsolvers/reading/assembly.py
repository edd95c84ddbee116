"""Finish a draft that has no choices left, and lay it out as arrays."""

import math
from collections import defaultdict
from itertools import chain

import numpy as np

from eldmodel.limits import MAX_VALVE_POINTS
from eldsolvers.method import UnsupportedModelError
from eldsolvers.problem import Curves, NonlinearRow, Rows
from eldsolvers.reading.draft import (
    ROUNDING,
    Draft,
    InfeasibleModelError,
    Piece,
    Row,
    refusal,
    unbounded_refusal,
)
from eldsolvers.reading.forms import Atom, Form, Shape

_INFERENCE_ROUNDS = 3
_MAX_EXPONENT = 200.0


def infer_missing_bounds(draft: Draft) -> None:
    """Give an unbounded variable the bounds that linear rows imply."""
    for _ in range(_INFERENCE_ROUNDS):
        limits = zip(draft.lower, draft.upper, strict=True)
        loose = {i for i, (low, high) in enumerate(limits) if math.isinf(high - low)}
        if not (loose := loose - draft.removed):
            return
        for row in draft.rows:
            if row.form.is_affine and not loose.isdisjoint(row.form.lin):
                _infer_from(draft, row, loose)


def _infer_from(draft: Draft, row: Row, loose: set[int]) -> None:
    columns = list(row.form.lin)
    slopes = np.array(list(row.form.lin.values()))
    ends = slopes * np.array([[draft.lower[i] for i in columns], [draft.upper[i] for i in columns]])
    # Each term lies between the row's limits less the most and the least that the others can be.
    least = row.lower - row.form.const - _sums_of_others(ends.max(axis=0), math.inf)
    most = row.upper - row.form.const - _sums_of_others(ends.min(axis=0), -math.inf)
    for i, low, high in zip(
        columns, *np.sort([least / slopes, most / slopes], axis=0), strict=True
    ):
        if i not in loose:
            continue
        # The margin keeps the row itself, not this bound, as what binds and has a price.
        if math.isinf(draft.lower[i]):
            draft.lower[i] = min(float(low), draft.upper[i]) - 1.0
        if math.isinf(draft.upper[i]):
            draft.upper[i] = max(float(high), draft.lower[i]) + 1.0


def _sums_of_others(terms: np.ndarray, infinity: float) -> np.ndarray:
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    return np.where(infinite.sum() > infinite, infinity, finite.sum() - finite)


def drop_slack_rows(draft: Draft) -> None:
    """Drop the inequalities that the bounds alone ensure."""

    def can_bind(row: Row) -> bool:
        least, most = row.form.span(draft.lower, draft.upper)
        return least < row.lower - ROUNDING or most > row.upper + ROUNDING

    rows, draft.rows = draft.rows, []
    for row in rows:
        (draft.rows if row.is_equality or can_bind(row) else draft.slack).append(row)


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
        for low, high, extra in _pieces(draft, i):
            extra = extra or _NOTHING
            lin = objective.lin.get(i, 0.0) + extra.lin.get(i, 0.0)
            quad = objective.quad.get((i, i), 0.0) + extra.quad.get((i, i), 0.0)
            shapes = _shapes(draft, atoms[i] + extra.atoms, low, high)
            if math.isinf(high - low) and (quad or any(shapes) or i in draft.pieces):
                raise unbounded_refusal(draft.variables[i])
            table.append((low, high, extra.const, lin, quad, *shapes))
        start.append(len(table))
    fields = np.array(table, dtype=float).reshape(-1, len(Curves._fields) - 1).T
    return Curves(np.array(start, dtype=np.int64), *(field.copy() for field in fields))


_NOTHING = Form()


def _pieces(draft: Draft, i: int) -> list[Piece]:
    low, high = draft.lower[i], draft.upper[i]
    if i not in draft.pieces:
        return [Piece(low, high)]
    pieces = [
        Piece(min(max(piece.low, low), high), max(min(piece.high, high), low), piece.extra)
        for piece in draft.pieces[i]
        if piece.low <= high + ROUNDING and piece.high >= low - ROUNDING
    ]
    if not pieces:
        raise InfeasibleModelError(f"the disjunctions on {draft.variables[i].name} leave no value")
    return pieces


def _shapes(draft: Draft, atoms: list[Atom], low: float, high: float) -> tuple[float, ...]:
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
            exp_amp, exp_rate = exp_amp + atom.size, atom.rate
        else:
            name = draft.variables[atom.variable].name
            how = "it rewards" if atom.shape in (Shape.RIPPLE, Shape.GROWTH) else "it has"
            raise refusal(draft.objective_component, f"{how} {atom.shape.value} of {name}")
        _check_size(draft, atom, low, high)
    return amp, freq, origin, exp_amp, exp_rate


def _check_size(draft: Draft, atom: Atom, low: float, high: float) -> None:
    if math.isinf(high - low):
        raise unbounded_refusal(draft.variables[atom.variable])
    if atom.shape is Shape.GROWTH and max(atom.rate * low, atom.rate * high) > _MAX_EXPONENT:
        why = f"an exponent above {_MAX_EXPONENT:g}"
    elif atom.shape is Shape.RIPPLE and abs(atom.rate) * (high - low) > math.pi * MAX_VALVE_POINTS:
        why = f"more than {MAX_VALVE_POINTS} valve points"
    else:
        return
    name = draft.variables[atom.variable].name
    raise UnsupportedModelError(f"{name} has {why} within its bounds.")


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
    for i in curved:
        if math.isinf(draft.upper[i] - draft.lower[i]):
            raise unbounded_refusal(draft.variables[i])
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
        _check_size(draft, atom, draft.lower[atom.variable], draft.upper[atom.variable])
        exp_amp[k], exp_rate[k] = exp_amp[k] + atom.size, atom.rate
    limits = row.lower - form.const, row.upper - form.const
    return NonlinearRow(position[variables], lin, square, cross, exp_amp, exp_rate, *limits)
