"""Recognise the rows that balance supply and demand, whatever they are called.

A wrong guess costs speed or the price of energy, never correctness: the row is honoured either way.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from enum import IntEnum
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from eldsolvers.problem.arrays import AuxiliaryVariable, Balance, Problem, balance_scale
from eldsolvers.reading.draft import Draft, Row


class _Cost(IntEnum):
    """The more of a cost a variable has, the more it is like a unit's output."""

    NONE = 0
    LINEAR = 1
    CURVED = 2


class _Candidate(NamedTuple):
    """`supply` counts upward in the row and `use` downward. `units` have the highest `cost`."""

    number: int
    supply: frozenset[int]
    use: frozenset[int]
    units: frozenset[int]
    cost: _Cost
    scale: float
    is_equality: bool
    has_loss: bool

    @property
    def rank(self) -> tuple[_Cost, bool]:
        return self.cost, self.is_equality

    @property
    def size(self) -> int:
        return len(self.supply) + len(self.use)


def find_balances(draft: Draft, rows: list[Row]) -> tuple[Balance, ...]:
    """Return rows that share no unit and hold as many as they can, in the order declared."""
    costs = _costs(draft, rows)
    named: dict[Hashable, list[_Candidate]] = defaultdict(list)
    shaped: dict[Hashable, list[_Candidate]] = defaultdict(list)
    ramps = list(map(is_ramp, rows))
    for number, row in enumerate(rows):
        if not ramps[number] and (each := _candidate(draft, costs, number, row)):
            named[id(row.component.parent_component())].append(each)
            shaped[each.rank, each.size, each.has_loss].append(each)
    orders = [order for each in named.values() for order in (each, sorted(each, key=_precedence))]
    orders += shaped.values()
    if len(orders) > 3:
        partners = {min(row.form.lin): max(row.form.lin) for row in compress(rows, ramps)}
        orders.sort(key=lambda order: _merit(_compatible(order), partners), reverse=True)
    chosen = _without_reserves(_compatible([each for order in orders for each in order]), rows)
    return tuple(sorted(Balance(each.number, each.scale) for each in chosen))


def evidence_for_balances(problem: Problem) -> list[Any]:
    """Return all but the costs and bounds that the balances of linear rows, in order, depend on."""
    start, column, value, lower, upper = problem.rows
    kinds = np.sign([lower, upper]), np.isinf([lower, upper]), lower == upper, lower >= -upper
    arrays = [each.tobytes() for each in (start, column, value, problem.integer, *kinds)]
    components = problem.variables + problem.constraints
    # The ids settle it, as `==` would build an expression. The components keep their ids in use.
    return [arrays, problem.network is None, list(map(id, components)), components]


def is_ramp(row: Row) -> bool:
    """Return whether a row limits the difference of two variables, and lets them be equal."""
    form = row.form
    if len(form.lin) != 2 or not form.is_affine:
        return False
    first, second = form.lin.values()
    return math.isclose(first, -second) and row.lower <= form.const <= row.upper


def _costs(draft: Draft, rows: list[Row]) -> list[_Cost]:
    costs = [_Cost.NONE] * len(draft.variables)
    for i in draft.objective.lin:
        costs[i] = _Cost.LINEAR
    for i, pieces in draft.pieces.items():
        if costs[i] or any(piece.extra is not None for piece in pieces):
            costs[i] = _Cost.CURVED
    for i in draft.objective.nonlinear_variables():
        costs[i] = _Cost.CURVED
    # A paid variable with no upper limit, which rows hold above one output, is that output's cost.
    paid = {
        i for i, price in draft.objective.lin.items() if price > 0 and draft.upper[i] == math.inf
    }
    held: dict[int, set[int]] = defaultdict(set)
    for row in rows if paid else ():
        for y in paid.intersection(lin := row.form.lin):
            is_above = math.isinf(row.upper if lin[y] > 0 else row.lower)
            held[y].update(i for i in lin if not (is_above and (i == y or draft.integer[i])))
    for y, outputs in held.items():
        if len(outputs) == 1 and outputs.isdisjoint(paid):
            costs[y], costs[outputs.pop()] = _Cost.NONE, _Cost.CURVED
    return costs


def _candidate(draft: Draft, costs: list[_Cost], number: int, row: Row) -> _Candidate | None:
    """A balance asks for at least so much of a sum in which most of its units count upward."""
    form, lin = row.form, row.form.lin
    if form.atoms or isinstance(row.component, AuxiliaryVariable) or not lin:
        return None
    if (form.quad and len(form.variables()) > len(lin)) or all(draft.integer[i] for i in lin):
        return None
    cost = max(map(costs.__getitem__, lin))
    if not cost and min(lin.values()) < 0 < max(lin.values()):  # such as a store's level
        return None
    units = frozenset([i for i in lin if costs[i] == cost])
    demands = {1.0: row.lower - form.const, -1.0: form.const - row.upper}
    majority = sum(math.copysign(1.0, lin[i]) for i in units)
    way = math.copysign(1.0, majority or demands[1.0] - demands[-1.0])
    supply = frozenset(i for i in lin if way * lin[i] > 0)
    use = frozenset(lin.keys() - supply)
    if math.isinf(demands[way]):
        return None
    # With both signs and no demand, a row more likely says that one thing follows another.
    # A variable that may be negative is no evidence against that: it may name a difference.
    signed = sum(draft.lower[i] < 0 for i in units & supply) == 1
    demanding = demands[way] > 0 or (row.is_equality and abs(majority) - signed > 1)
    if use and not (cost and demanding and not any(draft.integer[i] for i in use)):
        return None
    scale = balance_scale(lin[i] for i in supply)
    return _Candidate(number, supply, use, units, cost, scale, row.is_equality, bool(form.quad))


def _precedence(candidate: _Candidate) -> tuple[int, bool, int]:
    return -candidate.cost, not candidate.is_equality, -candidate.size


def _merit(chosen: list[_Candidate], partners: dict[int, int]) -> tuple[int, ...]:
    """A row that holds both ends of a ramp runs across the periods, as a budget of energy does.

    Of two equalities on the same units, the one with losses can be nothing but the balance.
    """
    curved = [each for each in chosen if each.cost is _Cost.CURVED]
    priced = [each for each in chosen if each.cost]
    equal = [each for each in chosen if each.is_equality]
    return (
        sum(len(each.units) for each in curved),
        sum(len(each.units) for each in priced),
        sum(each.size for each in chosen),
        sum(each.size for each in equal),
        sum(each.has_loss for each in equal),
        -sum(partners.get(i) in each.supply for each in chosen for i in each.supply),
    )


def _compatible(candidates: list[_Candidate]) -> list[_Candidate]:
    """What one balance uses another may be supplied with, as by a tie. Nothing else is shared."""
    chosen: list[_Candidate] = []
    supplied, used = set[int](), set[int]()
    for each in candidates:
        if not (supplied.isdisjoint(each.supply) and used.isdisjoint(each.use)):
            continue
        shared = (each.supply & used) | (each.use & supplied)
        if not shared or (each.units - shared and each.cost >= chosen[0].cost):
            chosen.append(each)
            supplied |= each.supply
            used |= each.use
    return chosen


def _without_reserves(chosen: list[_Candidate], rows: list[Row]) -> list[_Candidate]:
    """Drop the lesser rows whose variables are free, or compete with units for their capacity."""
    best = max((each.rank for each in chosen), default=None)
    if all(each.rank == best for each in chosen):
        return chosen
    units = {i for each in chosen if each.rank == best for i in each.units}
    limits = (row for row in rows if not (row.is_equality or is_ramp(row)))
    attached = {
        i for row in limits if len(units.intersection(row.form.lin)) == 1 for i in row.form.lin
    }
    return [
        each
        for each in chosen
        if each.rank == best or (each.cost and attached.isdisjoint(each.supply - units))
    ]
