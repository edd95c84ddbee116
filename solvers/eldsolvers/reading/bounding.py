"""Move in the bounds that say "no limit", before any big-M is built on them."""

from itertools import chain

import numpy as np

from eldsolvers.problem.presolve.propagation import (
    Box,
    Inequalities,
    implied,
    implied_in_any,
    row_spans,
    without_idle,
)
from eldsolvers.reading.draft import Draft, Row

# A bound gives way only to one this many times nearer to zero. Others do no harm as they stand.
_IDLE = 64.0
# A bound beyond this is worth a dearer look. That decides the effort, and never the answer.
_LARGE = 1e5
_MOST_ENTRIES_PROBED = 1e8


def tighten_bounds(draft: Draft) -> None:
    """Replace each idle bound by what the rows, the pieces and the disjunctions imply."""
    limits = enumerate(zip(draft.lower, draft.upper, strict=True))
    if all(high - low <= _LARGE / 10 or i in draft.removed for i, (low, high) in limits):
        return
    integer, rows = np.array(draft.integer, bool), _inequalities(draft, draft.rows)
    box = np.array(draft.lower, float), np.array(draft.upper, float)
    tight = box[0].copy(), box[1].copy()
    for i, pieces in draft.pieces.items():
        tight[0][i], tight[1][i] = pieces[0].low, pieces[-1].high
    tight, feasible = implied(rows, (np.clip(tight[0], *box), np.clip(tight[1], *box)), integer)
    if feasible and (probed := _by_cases(draft, rows, tight, integer)) is not tight:
        tight, feasible = implied(rows, probed, integer)
    # An infeasible model is explained by its own limits, and an idle unit keeps its range.
    pinned = np.abs(tight).max(axis=0, initial=0.0) < 1e-9 * np.abs(box).max(axis=0, initial=0.0)
    least = np.where(pinned | (not feasible), _LARGE, 0)
    lower, upper = without_idle(box, tight, integer, _IDLE, least)
    draft.lower, draft.upper = lower.tolist(), upper.tolist()


def implied_bounds(draft: Draft) -> Box:
    """Return the bounds that the rows imply, or the present ones if there is no point at all."""
    box = np.array(draft.lower, float), np.array(draft.upper, float)
    tight, feasible = implied(_inequalities(draft, draft.rows), box, np.array(draft.integer, bool))
    return tight if feasible else box


def drop_slack_rows(draft: Draft) -> None:
    """Drop the inequalities that the bounds alone ensure."""
    if not (loose := [row for row in draft.rows if not row.is_equality]):
        return
    rows = _inequalities(draft, loose, at_worst=True)
    least, most = row_spans(rows, (np.array(draft.lower, float), np.array(draft.upper, float)))
    ensured = (least >= rows.lower) & (most <= rows.upper)
    slack = {id(row) for row, sure in zip(loose, ensured.tolist(), strict=True) if sure}
    draft.rows = [row for row in draft.rows if id(row) not in slack]


def _by_cases(draft: Draft, rows: Inequalities, box: Box, integer: np.ndarray) -> Box:
    """A variable lies within the widest of the bounds that each disjunct implies."""
    choices = [choice for choice in draft.choices if choice.disjunction and choice.alternatives]
    for _, alternatives in choices[: int(_MOST_ENTRIES_PROBED / (len(rows.row) + 1))]:
        used = [i for each in alternatives for row in each.rows for i in row.form.variables()]
        if used and max(-box[0][used].min(), box[1][used].max()) > _LARGE:
            near = rows.around(np.array(used), len(integer))
            cases = [(near.joined(_inequalities(draft, each.rows)), box) for each in alternatives]
            box = implied_in_any(cases, integer)
    return box


def _inequalities(draft: Draft, rows: list[Row], at_worst: bool = False) -> Inequalities:
    """The atoms go into the limits, at their most helpful or else at their worst."""
    forms = [row.form for row in rows]
    number = np.repeat(np.arange(len(rows)), [len(form.lin) for form in forms])
    first = np.fromiter(chain.from_iterable(form.lin for form in forms), np.int64)
    lin = np.fromiter(chain.from_iterable(form.lin.values() for form in forms), float)
    lower = np.array([row.lower - row.form.const for row in rows], float)
    upper = np.array([row.upper - row.form.const for row in rows], float)
    curved: list[tuple[int, int, int, float, float]] = []
    for k, form in enumerate(forms):
        for (i, j), value in form.quad.items():
            curved.append((k, i, j, form.lin.get(i, 0.0) if i == j else 0.0, value))
        for atom in form.atoms:
            span = atom.span(draft.lower[atom.variable], draft.upper[atom.variable])
            least, most = span[::-1] if at_worst else span
            lower[k], upper[k] = lower[k] - most, upper[k] - least
    if not curved:
        return Inequalities(number, first, first, lin, np.zeros(len(lin)), lower, upper)
    table = np.array(curved, float).reshape(-1, 5).T
    at, one, other = table[:3].astype(np.int64)
    width = len(draft.variables)
    kept = ~np.isin(number * width + first, (at * width + one)[one == other])
    linear = number[kept], first[kept], first[kept], lin[kept], np.zeros(np.count_nonzero(kept))
    entries = map(np.concatenate, zip(linear, (at, one, other, *table[3:]), strict=True))
    return Inequalities._make([*entries, lower, upper])
