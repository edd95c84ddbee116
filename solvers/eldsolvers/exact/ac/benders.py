"""Benders' decomposition of a day: planes stand for the network, and the units keep their ripples.

If weight·p ≥ level throughout one period's relaxation, then that holds in every solution of the
period's flow, whatever the weights. So the day on such planes is a relaxation, and the methods for
a day can bound it. Each round adds the planes that cut its last schedule off.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from eldsolvers.exact.ac.equations import Equations
from eldsolvers.exact.ac.outer_approximation import AcSearch
from eldsolvers.exact.ac.relaxation import NetworkRelaxation, hull_of, with_products
from eldsolvers.exact.highs.adaptive import first_cells
from eldsolvers.exact.highs.separable import separate
from eldsolvers.lp.conic import Conic, Solution, solve_conic
from eldsolvers.method.interface import Outcome, Solve
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.parts import subproblem
from eldsolvers.problem.planes import Plane, with_planes

# The shares of the time left for all the rounds, and of theirs for one day.
_ROUNDS, _DAY = 0.7, 0.25
# As shares of the gap: how finely a day is solved, and the gain that is worth another round.
_PRECISION, _PROGRESS = 0.03, 0.1
# Weights this near to each other are penalty factors. Others come of a limit of the network.
_EVEN = 0.7
# As shares of the supply: a distance that counts, one that leaves the relaxation, and how far the
# outputs' limits are eased.
_NEAR, _SHORT, _ROOM = 1e-4, 0.02, 0.2


def on_planes(problem: Problem, planes: list[Plane]) -> Problem:
    """Return the problem with `planes` in place of its network."""
    fixed = problem.grid.dispatch(problem, np.zeros(len(problem.integer)))
    return with_planes(problem, problem.grid.columns(problem), fixed, planes)


def suits_planes(search: AcSearch) -> bool:
    """Without the flow only their ranges hold its quantities, or a cost on one has no end."""
    ranges = search.dispatch.upper - search.dispatch.lower
    return bool(np.isfinite(ranges[list(search.equations.flow_vars)]).all())


def lossless(problem: Problem) -> list[Plane]:
    """A network that can only lose power needs at least the demand from its units."""
    network = problem.grid
    demands = enumerate(network.demand if network.grid.is_passive else ())
    return [Plane(t, np.ones(len(network.unit_bus)), demand) for t, demand in demands]


class Benders:
    """Improves a `search` that has an operation, on cliques of up to `largest` buses."""

    def __init__(self, search: AcSearch, largest: int, solve: Solve) -> None:
        self._search, self._problem, self._solve = search, search.dispatch, solve
        self._control = search.control.part(_ROUNDS)
        self._period = cache(lambda t: _relaxation(self._problem, t, largest))
        self._balances = {plane.period: plane for plane in lossless(self._problem)}
        self._cuts: list[Plane] = []

    def run(self) -> None:
        """Add planes while the bound rises, and then seek an operation. Go on if that gains."""
        search, bound = self._search, -math.inf
        assert search.operation is not None
        outputs = self._outputs(search.operation.x)
        outputs -= _SHORT * np.abs(outputs).mean(axis=1, keepdims=True)
        while not (search.finished() or self._control.expired()):
            for t, p in enumerate(outputs):
                self._cut(t, p)
            day, before = self._day([*self._balances.values()]), search.objective
            search.raise_bound(day.bound)
            if day.x is None or search.finished():
                return
            gain, bound, outputs = day.bound - bound, max(bound, day.bound), self._outputs(day.x)
            if gain < _PROGRESS * (before - bound) or self._control.expired():
                self._operate(day.x)
                if before - search.objective < _PROGRESS * (before - bound):
                    return

    def _outputs(self, x: np.ndarray) -> np.ndarray:
        return self._problem.grid.dispatch(self._problem, x)

    def _day(self, balances: list[Plane]) -> Outcome:
        search, clock = self._search, self._search.control.part(_ROUNDS * _DAY)
        clock.methods, clock.gap = [], clock.gap / 2
        clock.abs_gap = _PRECISION * (search.objective - search.bound)
        return self._solve(on_planes(self._problem, self._cuts + balances), clock)

    def _cut(self, t: int, p: np.ndarray) -> None:
        """Add the plane through the relaxation's nearest point to outputs p, if it parts them."""
        if self._control.expired():
            return
        program, own = self._period(t)
        free, weight = own >= 0, np.zeros(len(p))

        def least(lin: np.ndarray, square: float) -> Solution:
            cost, quad = np.zeros((2, len(program.quad)))
            cost[own[free]], quad[own[free]] = lin[free], square
            columns = program.columns._replace(cost=cost)
            return solve_conic(program._replace(columns=columns, quad=quad), self._control)

        weight[free] = least(-2 * p, 1.0).point[own[free]] - p[free]
        if not (distance := np.abs(weight).sum()) > _NEAR * np.abs(p).sum():
            return
        weight *= np.count_nonzero(free) / distance
        if not weight @ p < (level := least(weight, 0.0).bound) < math.inf:
            return
        if weight[free].min() <= _EVEN * weight.max():
            self._cuts.append(Plane(t, weight, level))
            return
        # The last balance stays as a cut, unless it is the lossless one.
        if t in self._balances and (self._balances[t].weight != 1).any():
            self._cuts.append(self._balances[t])
        self._balances[t] = Plane(t, weight, level)

    def _operate(self, x: np.ndarray) -> None:
        """Start from a day's schedule, and from the best operation's controls and voltages.

        The relaxation wastes power at will, to sit on a valve point. If it did, the day is solved
        again with no more loss than the best operation has. That gives no bound.
        """
        search, equations, best = self._search, self._search.equations, self._search.operation
        assert best is not None
        outputs, known = self._outputs(x), self._outputs(best.x)
        held = [
            Plane(t, weight, low, max(low, weight @ known[t]))
            for t, weight, low, _ in self._balances.values()
        ]
        if any(weight @ outputs[t] - high > _SHORT * abs(high) for t, weight, _, high in held):
            x = x if (other := self._day(held).x) is None else other
        unseen = [*equations.controls, *equations.steps.position]
        unseen += [*equations.flow_vars, *equations.l_index]
        x[unseen] = best.x[unseen]
        search.adopt(search.local.dive(x, search.control, best.polar, ceiling=search.objective))


def _relaxation(problem: Problem, t: int, largest: int) -> tuple[Conic, np.ndarray]:
    """Return period t's relaxation, with no cost or row of the problem's, and its outputs' columns.

    The outputs' limits are eased, or they would tilt the planes.
    """
    network = replace(problem.grid.select([t]), variables=())
    columns = np.setdiff1d(np.c_[network.columns(problem), network.control_columns(problem)], -1)
    hour = subproblem(problem, columns, columns[:0], 0.0)
    own = network.columns(hour)[0]
    room = _ROOM * abs(network.demand[0]) * np.isin(np.arange(len(columns)), own)
    curves = hour.curves.select(columns[:0]).with_free(hour.lower - room, hour.upper + room)
    equations = Equations(hour := replace(hour, curves=curves, network=network))
    relaxation, lifted = NetworkRelaxation(equations, largest), with_products(hour, equations)
    hull = hull_of(separable := separate(lifted), first_cells(lifted, separable))
    return relaxation.within(relaxation.program(hull), equations.region), own
