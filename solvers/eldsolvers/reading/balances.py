"""Recognise the rows that balance supply and demand, whatever they are called.

A wrong guess costs speed or the price of energy, never correctness: the row is honoured either way.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from eldsolvers.problem.arrays import Balance, MadeUp, balance_scale
from eldsolvers.reading.draft import Draft, Row


class _Candidate(NamedTuple):
    number: int
    variables: frozenset[int]
    scale: float
    is_equality: bool
    has_loss: bool


def find_balances(draft: Draft, rows: list[Row]) -> tuple[Balance, ...]:
    """Return rows that share no variable and hold as many as they can, in the order declared."""
    families = defaultdict(list)
    for number, row in enumerate(rows):
        if candidate := _candidate(draft, number, row):
            families[id(row.component.parent_component())].append(candidate)
    orders = [
        order for family in families.values() for order in (family, sorted(family, key=_precedence))
    ]
    orders.sort(key=lambda order: _merit(_disjoint(order)), reverse=True)
    chosen = _disjoint([candidate for order in orders for candidate in order])
    return tuple(Balance(each.number, each.scale) for each in sorted(chosen))


def _candidate(draft: Draft, number: int, row: Row) -> _Candidate | None:
    """A balance asks for at least so much of a sum in which every variable counts upward."""
    form = row.form
    slopes = sorted(form.lin.values())
    if form.atoms or isinstance(row.component, MadeUp) or not slopes or slopes[0] * slopes[-1] < 0:
        return None
    if math.isinf(row.lower if slopes[0] > 0 else row.upper):
        return None
    variables = form.variables()
    if len(variables) > len(slopes) or all(draft.integer[i] for i in variables):
        return None
    scale = balance_scale(slopes)
    return _Candidate(number, frozenset(variables), scale, row.is_equality, bool(form.quad))


def _precedence(candidate: _Candidate) -> tuple[bool, int]:
    return not candidate.is_equality, -len(candidate.variables)


def _merit(chosen: list[_Candidate]) -> tuple[int, int, int]:
    """Of two equalities on the same units, the one with losses can be nothing but the balance."""
    held = sum(len(each.variables) for each in chosen)
    equal = [each for each in chosen if each.is_equality]
    return held, sum(len(each.variables) for each in equal), sum(each.has_loss for each in equal)


def _disjoint(candidates: list[_Candidate]) -> list[_Candidate]:
    chosen, taken = [], set[int]()
    for candidate in candidates:
        if taken.isdisjoint(candidate.variables):
            chosen.append(candidate)
            taken |= candidate.variables
    return chosen
