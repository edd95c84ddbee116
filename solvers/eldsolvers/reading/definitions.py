"""Substitute the variables that only name an expression, such as `cost[i] == ...` or `loss`.

That brings a nonlinear term to its variable, or lays a balance bare. Equations that hold several
unknowns at once, as a network's do, are left alone: solving them one by one would be Gaussian
elimination without pivoting.
"""

import math
from collections import Counter, defaultdict

from eldmodel.deadline import paced
from eldsolvers.problem.arrays import AuxiliaryVariable
from eldsolvers.reading.draft import Draft, Row
from eldsolvers.reading.terms.forms import Form, Shape

# Linear names may be made of names only this deep, which bounds the growth of rounding.
_DEEPEST = 4
# Bounds this many times wider than a definition's values say "no limit".
_IDLE = 16


def substitute_definitions(draft: Draft) -> None:
    """Leave the draft with the variables that are really decided."""
    pinned = draft.objective.nonlinear_variables()
    for row in draft.rows:
        if not row.form.is_affine:
            pinned |= row.form.nonlinear_variables()
    pinned.update(*(choice.variables() for choice in draft.choices))
    held = pinned | draft.kept
    candidates = [i for i, whole in enumerate(draft.integer) if not (whole or i in held)]
    if candidates:
        _Substitution(draft, candidates, pinned).run()


class _Substitution:
    def __init__(self, draft: Draft, candidates: list[int], pinned: set[int]) -> None:
        self.draft, self.candidates, self.pinned = draft, candidates, pinned
        self.unknown = {i for i in candidates if draft.lower[i] == -draft.upper[i] == -math.inf}
        self.equalities = Counter(i for row in draft.rows if row.is_equality for i in row.form.lin)
        self.depth: Counter[int] = Counter()
        self.rows = dict(enumerate(draft.rows))
        self.uses: dict[int, set[int]] = defaultdict(set)
        for number, row in self.rows.items():
            self._note_uses(number, row.form)

    def run(self) -> None:
        while True:
            remaining = [y for y in paced(self.candidates) if not self._try(y)]
            if len(remaining) == len(self.candidates):
                break
            self.candidates = remaining
        self.draft.rows = list(self.rows.values())
        self.draft.objective.prune()

    def _try(self, y: int) -> bool:
        numbers = sorted(n for n in self.uses[y] if n in self.rows and y in self.rows[n].form.lin)
        for number in numbers:
            row = self.rows[number]
            if row.is_equality and self._defines(number, y, numbers):
                self._substitute(y, row.form.solved_for(y, row.lower), [number], numbers)
                return True
        floor = self._floor(y, [self.rows[number] for number in numbers])
        if floor is not None:
            self._substitute(y, floor, numbers, numbers)
        return floor is not None

    def _defines(self, number: int, y: int, numbers: list[int]) -> bool:
        """Any equality could be solved for y. These are the ones that a modeller means so."""
        row = self.rows[number]
        form = row.form
        if not form.is_separable:
            return False
        if not form.is_affine:
            alone = form.lin.keys() - form.nonlinear_variables() == {y}
            return (alone and bool(form.atoms or len(form.variables()) == 2)) or self._names(row, y)
        if self.depth[number] >= _DEEPEST:
            return False
        if y not in self.draft.objective.lin:
            others = [self.rows[each].form for each in numbers if self.rows[each].is_equality]
            losses = (other for other in others if _names_a_loss(other, y))
            # A loss is a function of the outputs in its balance. A dam's output is not.
            if any(not loss.nonlinear_variables().isdisjoint(form.lin) for loss in losses):
                return True
        if self._is_aliased(form, y) or self._hides_balance(row, y, numbers):
            return True
        if self.equalities[y] > 2 or not self._names(row, y):
            return False
        # A source without limits is still a source, and its balance is no definition.
        return len(numbers) > 1 or min(form.lin.values()) * max(form.lin.values()) < 0

    def _hides_balance(self, row: Row, y: int, numbers: list[int]) -> bool:
        """Whether y stands in a balance for the units' total, or for a battery's net output."""
        lin = row.form.lin
        equalities = [self.rows[number] for number in numbers if self.rows[number].is_equality]
        if len(equalities) != 2 or len(lin) < 3 or row.lower != row.form.const:
            return False
        (other,) = (each for each in equalities if each is not row)
        terms = lin.keys() - {y}
        # What stands beside y in a balance is no part of it, and would count twice in the price.
        beside = other.form.lin.keys() - other.form.nonlinear_variables()
        if not (self.unknown.isdisjoint(terms) and beside.isdisjoint(terms)):
            return False
        if len(terms & self.pinned) > len(terms) / 2 and not self._holds_units(other):
            return all(lin[i] * lin[y] < 0 for i in terms & self.pinned)
        # Two levels differ by a net output too, but they are one variable at two times.
        kinds = {id(self._component(i)) for i in terms}
        return len(terms) == len(kinds) == 2 and self._is_balance_without(other, terms)

    def _holds_units(self, row: Row) -> bool:
        """Whether most of a row's linear terms are on units, other than by way of their losses."""
        plain = row.form.lin.keys() - row.form.nonlinear_variables()
        return len(plain & self.pinned) > len(plain) / 2

    def _is_balance_without(self, row: Row, terms: set[int]) -> bool:
        lin = row.form.lin.keys()
        return terms.isdisjoint(lin) and len(lin & self.pinned) > 1 and row.lower != row.form.const

    def _component(self, i: int) -> object:
        variable = self.draft.variables[i]
        return variable if isinstance(variable, AuxiliaryVariable) else variable.parent_component()

    def _names(self, row: Row, y: int) -> bool:
        """An output has limits that matter, and is not to be taken for a name of the rest."""
        width = self.draft.upper[y] - self.draft.lower[y]
        if width < math.inf and width <= _IDLE * self._one_term(row.form, y):
            return False
        if not self.unknown.isdisjoint(row.form.lin.keys() - {y}):
            return False
        least, most = row.form.solved_for(y, row.lower).span(self.draft.lower, self.draft.upper)
        return self.draft.implies_bounds(y, (least, most)) and width >= _IDLE * (most - least)

    def _one_term(self, form: Form, y: int) -> float:
        """Return the range of one other term, which spares a balance a span for each output."""
        draft, i = self.draft, next((i for i in form.lin if i != y), None)
        if i is None or not form.is_affine:
            return 0.0
        return abs(form.lin[i] / form.lin[y]) * (draft.upper[i] - draft.lower[i])

    def _is_aliased(self, form: Form, y: int) -> bool:
        """Whether the row only gives y a second name, under which it is not linear."""
        others = form.lin.keys() - {y}
        if len(others) != 1 or (x := others.pop()) not in self.pinned or self.draft.integer[x]:
            return False
        return math.isinf(self.draft.upper[x] - self.draft.lower[x])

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
        if not (floor and floor.is_separable):
            return None
        least = floor.span(self.draft.lower, self.draft.upper)[0]
        return floor if self.draft.implies_bounds(y, (least, -math.inf)) else None

    def _substitute(self, y: int, definition: Form, used_up: list[int], uses: list[int]) -> None:
        draft = self.draft
        for number in uses:
            if number not in used_up:
                row = self.rows[number]
                row.form = row.form if self.depth[number] else Form().add(row.form)
                _replace(row.form, y, definition).prune()
                self._note_uses(number, definition)
                self.depth[number] = max(self.depth[number], self.depth[used_up[0]] + 1)
        _replace(draft.objective, y, definition)
        for number in used_up:
            del self.rows[number]
        if not draft.implies_bounds(y, definition.span(draft.lower, draft.upper)):
            bounds = Row(draft.variables[y], Form().add(definition), draft.lower[y], draft.upper[y])
            self.rows[used_up[0]] = bounds
        draft.define(y, definition)
        self.unknown.discard(y)

    def _note_uses(self, number: int, form: Form) -> None:
        for variable in form.lin:
            self.uses[variable].add(number)


def _replace(form: Form, y: int, definition: Form) -> Form:
    slope = form.lin.pop(y, 0.0)
    form.sizes.pop(y, None)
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
