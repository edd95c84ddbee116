"""The multipliers of a model's own rows, from stationarity at the solution.

An LP finds the best small step along the tangents of the model as it was written, so nothing that
the reader did has to be undone. Its duals count only if they cancel the slope of the objective.
They are then Lagrange multipliers, which in a convex model are subgradients of the optimum.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap

from eldmodel.deadline import OutOfTimeError, check_time, paced
from eldmodel.feasibility import Values
from eldsolvers.lp.program import Columns, Program, Status
from eldsolvers.method.control import FINISHING, Control
from eldsolvers.plugin.tangents import Node, Slopes, Snapshot, Tangent, Tangents
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.rows import rows_from

# A step is this share of a variable's size, and this share of a slope may stay uncancelled.
_STEP = 1e-4
# Demand rises by this share of a step, so that at a corner the price is that of the next MW.
_NUDGE = 1e-3
# A disjunct holds if none of its rows is broken by more than this share of a step.
_HOLDS = 1e-4
_UNDEFINED = ArithmeticError, TypeError, ValueError
NOT_STATIONARY = (
    "No multipliers cancel the slope of the objective at this point. Either it is not near enough "
    "to an optimum, which a smaller gap or more time may mend, or the optimum has no finite slope."
)


class Stationary(NamedTuple):
    """d objective / d limit. `shifts` has it by id, with abs(u) ≤ r read as a range of u."""

    duals: dict[Component, float]
    reduced_costs: ComponentMap
    shifts: dict[int, float]


class GivenMultipliers(NamedTuple):
    """Those that a local method found by itself, if it converged."""

    found: Stationary | None

    def duals(self, _: Iterable[Component] | None = None) -> dict[Component, float]:
        """Return the multipliers of all rows."""
        return self.found.duals if self.found else {}


@dataclass
class Multipliers:
    """Works them out when they are first asked for.

    `demands` has the sign of more demand in each balance. `known` are multipliers that the method
    found and that hold for the model. `local` lets those stand at a point that is not stationary.
    `implicit` are rows that hold without being in the model.
    """

    model: Component
    values: Values
    objective: Component
    sense: int
    demands: dict[int, float]
    known: dict[Component, float]
    local: bool
    implicit: Iterable[tuple[Component, Node]] = ()
    _clock: Control | None = None
    _snapshot: Snapshot | None = None

    def snapshot(self) -> Snapshot:
        """Return the model as it was at the first call, which must come before any edit."""
        self._snapshot = self._snapshot or Snapshot(self.model, self.values)
        return self._snapshot

    def duals(self, wanted: Iterable[Component] | None = None) -> dict[Component, float]:
        """Return the multipliers that can be given, at least of the rows that are `wanted`."""
        if wanted is not None and all(row in self.known for row in wanted):
            return self.known
        return self.found.duals if self.found else self.known if self.local else {}

    @cached_property
    def found(self) -> Stationary | None:
        """Where pieces of a cost meet, multipliers should hold in all of them, or else in one."""
        has_pieces = self.snapshot().disjunctions or self.snapshot().ordered
        return self._solve(across=True) or (self._solve(across=False) if has_pieces else None)

    def found_in_time(self, control: Control) -> Stationary | None:
        """Return `found`, or None if the user's limit ends the attempt. A later one may succeed."""
        self._clock = control.for_prices()
        try:
            with control.pacing(FINISHING):
                return self.found
        except OutOfTimeError:
            return None
        finally:
            self._clock = None

    def _solve(self, across: bool) -> Stationary | None:
        check_time()
        model, size = self.snapshot(), len(self.snapshot().variables)
        x, steps, room = _steps(model, across)
        tangents = Tangents(model, x, steps, room)
        slopes = tangents.of(self.objective)[1]
        rows = [tangents.of_row(*each) for each in paced(chain(model.rows.items(), self.implicit))]
        rows += [*_disjunct_rows(model, tangents, across), *tangents.kinks]
        near = [
            row for row in paced(rows) if min(-row.lower, row.upper) < tangents.span(row.slopes)
        ]
        reach = np.array(tangents.reach)
        cost = self.sense * _dense(slopes, len(reach)) * reach
        box = np.hstack([room, np.tile([[-1.0], [1.0]], len(reach) - size)])
        # At the very bottom of a cost a slope is all rounding, so its change over a step counts.
        inward = x + np.where(room[1] > -room[0], room[1], room[0]) * steps / 2
        allowed = _STEP * abs(cost)
        with suppress(*_UNDEFINED):
            there = Tangents(model, inward, steps, room).of(self.objective)[1]
            allowed[:size] += 2 * abs(_dense(there, size) - _dense(slopes, size)) * steps
        allowed += np.quantile(allowed[allowed > 0], 0.25) if allowed.any() else 0.0
        moves = Columns(cost, *box)
        for duals, paid, terms in _step_duals(moves, reach, near, self.demands, self._clock):
            at_limit = np.where(cost > paid, box[0] > -1, box[1] < 1)
            if (at_limit | (abs(cost - paid) <= allowed + _STEP * terms)).all():
                reduced = np.where(at_limit, self.sense * (cost - paid) / reach, 0.0)[:size] + 0.0
                costs = ComponentMap(zip(model.variables, reduced.tolist(), strict=True))
                found = {row.component: 0.0 for row in rows if hasattr(row.component, "ctype")}
                shifts = {id(each): value for each, value in chain(found.items(), costs.items())}
                for row, dual in zip(near, duals.tolist(), strict=True):
                    if dual and row.component in found:
                        shifts[id(row.component)] = self.sense * dual
                        found[row.component] = self.sense * (-abs(dual) if row.mirrored else dual)
                return Stationary(found, costs, shifts)
        return None


def _steps(model: Snapshot, across: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the point, each variable's step, and the share of that which it may go either way."""
    x = np.array([model.data[id(variable)] for variable in model.variables], float)
    ends = np.array(model.bounds, float).reshape(-1, 2).T
    lower, upper = np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends)
    least = np.minimum(upper - lower, max(1.0, 1e-3 * abs(x).max(initial=0.0)))
    steps = _STEP * np.where(upper > lower, np.maximum(abs(x), least), 1.0)
    room = np.array([((lower - x) / steps).clip(-1, 0), ((upper - x) / steps).clip(0, 1)])
    ordered = np.array([id(each) in model.ordered for each in model.variables], bool)
    return x, steps, np.where(ordered & (abs(x) < 1e-9) & (not across), 0.0, room)


def _dense(slopes: Slopes, size: int) -> np.ndarray:
    return np.bincount(np.array(list(slopes), int), list(slopes.values()), size)[:size]


def _disjunct_rows(model: Snapshot, tangents: Tangents, across: bool) -> Iterator[Tangent]:
    """Yield the chosen disjuncts' rows. `across` sums one step in each disjunct that holds."""
    holding = {}
    for disjunct, written in paced(model.disjuncts.items()):
        with suppress(*_UNDEFINED):
            rows = [tangents.of_row(*each) for each in written.items()]
            if all(max(r.lower, -r.upper) <= _HOLDS * tangents.span(r.slopes) for r in rows):
                holding[disjunct] = rows
    chosen = {d for d in holding if model.data.get(id(d.binary_indicator_var), 0) > 0.5}
    for disjunction in model.disjunctions if across else ():
        parts = [holding[each] for each in disjunction if each in holding]
        columns = {k for rows in parts for row in rows for k in row.slopes}
        smooth = max(columns, default=0) < len(model.variables)
        if len(parts) > 1 and smooth and chosen.intersection(disjunction):
            copies = [{k: tangents.add_column(tangents.reach[k]) for k in columns} for _ in parts]
            for k in columns:
                yield Tangent(None, {k: -1.0} | {copy[k]: 1.0 for copy in copies}, 0.0, 0.0)
            for rows, copy in zip(parts, copies, strict=True):
                for row in rows:
                    yield Tangent(None, {copy[k]: a for k, a in row.slopes.items()}, *row[2:4])
            chosen.difference_update(disjunction)
    yield from (row for each, rows in holding.items() if each in chosen for row in rows)


def _step_duals(
    steps: Columns,
    reach: np.ndarray,
    rows: list[Tangent],
    demands: dict[int, float],
    clock: Control | None,
) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield duals for more, less and the same demand, what they pay each column, and its size."""
    row = np.repeat(np.arange(len(rows)), [len(each.slopes) for each in rows])
    column = np.fromiter(chain.from_iterable(each.slopes for each in rows), int)
    value = np.fromiter(chain.from_iterable(each.slopes.values() for each in rows), float)
    value, largest, least = value * reach[column], np.zeros(len(rows)), np.ones(len(rows))
    np.maximum.at(largest, row, abs(value))
    largest[largest == 0] = 1.0
    value /= largest[row]
    np.minimum.at(least, row[value != 0], abs(value[value != 0]))
    lower = np.minimum([each.lower for each in rows], 0) / largest
    upper = np.maximum([each.upper for each in rows], 0) / largest
    nudge = _NUDGE * least.clip(1e-3) * [demands.get(id(each.component), 0.0) for each in rows]
    for shift in (nudge, -nudge, 0.0) if nudge.any() else (0.0,):
        duals = np.zeros(len(rows))
        if len(row):
            limits = rows_from([(row, column, value)], lower + shift, upper + shift)
            answer = Program(steps, limits, proving=False).solve(clock)
            if answer.status is Status.STOPPED:
                raise OutOfTimeError
            if answer.status is not Status.SOLVED:
                continue
            duals = answer.duals
        terms = value * duals[row]
        yield duals / largest, *(np.bincount(column, t, len(reach)) for t in (terms, abs(terms)))
