"""Substitute the variables that only name an expression, such as `cost[i] == ...` or `loss`."""

import math
from collections import defaultdict

from eldsolvers.reading.draft import Draft, Row
from eldsolvers.reading.forms import Form, Shape


def substitute_definitions(draft: Draft) -> None:
    """Leave the draft with the variables that are really decided."""
    pinned = draft.kept | draft.objective.nonlinear_variables()
    pinned.update(i for i, integer in enumerate(draft.integer) if integer)
    for row in draft.rows:
        if not row.form.is_affine:
            pinned |= row.form.nonlinear_variables()
    for choice in draft.choices:
        for alternative in choice.alternatives:
            pinned.update(*(row.form.variables() for row in alternative.rows))
    candidates = [i for i in range(len(draft.variables)) if i not in pinned]
    if candidates:
        _Substitution(draft, candidates).run()


class _Substitution:
    def __init__(self, draft: Draft, candidates: list[int]) -> None:
        self.draft = draft
        self.candidates = candidates
        self.rows = dict(enumerate(draft.rows))
        self.uses: dict[int, set[int]] = defaultdict(set)
        for number, row in self.rows.items():
            self._note_uses(number, row.form)

    def run(self) -> None:
        while True:
            remaining = [y for y in self.candidates if not self._try(y)]
            if len(remaining) == len(self.candidates):
                break
            self.candidates = remaining
        self.draft.rows = list(self.rows.values())
        self.draft.objective.prune()

    def _try(self, y: int) -> bool:
        numbers = sorted(n for n in self.uses[y] if n in self.rows and y in self.rows[n].form.lin)
        for number in numbers:
            row = self.rows[number]
            if row.is_equality and self._defines(row, y, numbers):
                self._substitute(y, row.form.solved_for(y, row.lower), [number], numbers)
                return True
        floor = self._floor(y, [self.rows[number] for number in numbers])
        if floor is not None:
            self._substitute(y, floor, numbers, numbers)
        return floor is not None

    def _defines(self, row: Row, y: int, numbers: list[int]) -> bool:
        """Any equality could be solved for y. These are the ones that a modeller means so."""
        draft, form = self.draft, row.form
        if not form.is_separable:
            return False
        if not form.is_affine and (form.atoms or len(form.variables()) == 2):
            return form.lin.keys() - form.nonlinear_variables() == {y} or self._is_free(row, y)
        if form.is_affine and y not in draft.objective.lin:
            others = [self.rows[number] for number in numbers]
            if any(other.is_equality and _names_a_loss(other.form, y) for other in others):
                return True
        # An output has two finite limits, and must not be mistaken for a name of the others' sum.
        return math.isinf(draft.upper[y] - draft.lower[y]) and self._is_free(row, y)

    def _is_free(self, row: Row, y: int) -> bool:
        return self._keeps_bounds(y, row.form.solved_for(y, row.lower))

    def _keeps_bounds(self, y: int, definition: Form) -> bool:
        return self.draft.implies_bounds(y, definition.span(self.draft.lower, self.draft.upper))

    def _floor(self, y: int, rows: list[Row]) -> Form | None:
        """Return the value of a variable that the objective presses down on nonlinear rows."""
        if self.draft.objective.lin.get(y, 0.0) <= 0 or not 1 <= len(rows) <= 2:
            return None
        floors = []
        for row in rows:
            rising = row.form.lin[y] > 0
            limit, far = (row.lower, row.upper) if rising else (row.upper, row.lower)
            if math.isinf(limit) or math.isfinite(far) or row.form.is_affine:
                return None
            floors.append(row.form.solved_for(y, limit))
        floor = floors[0] if len(floors) == 1 else _larger_of_two_sines(*floors)
        return floor if floor and floor.is_separable and self._keeps_bounds(y, floor) else None

    def _substitute(self, y: int, definition: Form, used_up: list[int], uses: list[int]) -> None:
        draft = self.draft
        for number in uses:
            if number not in used_up:
                _replace(self.rows[number].form, y, definition).prune()
                self._note_uses(number, definition)
        _replace(draft.objective, y, definition)
        for number in used_up:
            del self.rows[number]
        if not self._keeps_bounds(y, definition):
            bounds = Row(draft.variables[y], Form().add(definition), draft.lower[y], draft.upper[y])
            self.rows[used_up[0]] = bounds
        draft.define(y, definition)

    def _note_uses(self, number: int, form: Form) -> None:
        for variable in form.lin:
            self.uses[variable].add(number)


def _replace(form: Form, y: int, definition: Form) -> Form:
    slope = form.lin.pop(y, 0.0)
    return form.add(definition, slope) if slope else form


def _names_a_loss(form: Form, y: int) -> bool:
    return bool(form.quad) and form.lin.keys() - form.nonlinear_variables() == {y}


def _larger_of_two_sines(first: Form, second: Form) -> Form | None:
    """max(g + a·sin θ, g − a·sin θ) = g + |a·sin θ|, which is how abs() is often written."""
    if len(first.atoms) != 1 or first.atoms[0].shape is not Shape.SINE:
        return None
    sine = first.atoms[0]
    if second != Form(first.const, first.lin, first.quad, [sine._replace(size=-sine.size)]):
        return None
    ripple = sine._replace(shape=Shape.RIPPLE, size=abs(sine.size))
    return Form(first.const, first.lin, first.quad, [ripple])
