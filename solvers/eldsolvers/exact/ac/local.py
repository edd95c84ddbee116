"""An AC-feasible local optimum near a given point, or what stands in the way of one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eldmodel.errors import UnsupportedModelError
from eldnetworks.grid.controls import l_index
from eldsolvers.exact.ac.equations import Equations
from eldsolvers.exact.ac.moves import Moves, moves_about, smooth_costs
from eldsolvers.exact.highs.local import into_domain
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, Problem

if TYPE_CHECKING:
    from eldsolvers.exact.ac.ipopt import FlowProgram, Iterate, Rowwise

_PASSES = 20
# The least slack that counts, per unit.
_LENT = 1e-6
_MOST_NAMED = 5
# Easing a voltage or an angle by this much is set against easing a power by one per unit.
_STEP = 0.02
# A dive rounds several steps at once if it would otherwise take this share of the time left.
_DIVE = 0.2
# It tries the farther step too, if the nearer adds this share to the cost.
_HARM = 1e-4


class Operation(NamedTuple):
    """A feasible point, and the voltage of each node.

    `duals` are None if the point is not stationary. `by_l_index` says whether an L-index, as a cost
    or a limit, has a part in where the point lies.
    """

    x: np.ndarray
    voltages: np.ndarray
    duals: Rowwise | None
    by_l_index: bool

    @property
    def polar(self) -> np.ndarray:
        """The magnitudes and the angles."""
        return np.array([abs(self.voltages), np.angle(self.voltages)])


class LocalSolver:
    """Solves one problem, from any number of starts."""

    def __init__(self, problem: Problem, equations: Equations) -> None:
        self._problem, self._equations = problem, equations
        self._program = _flow_program(problem, equations)
        self._exact = smooth_costs(problem.curves).all()
        self._nearest: Iterate | None = None
        self._random = np.random.default_rng(0)

    def operate(
        self,
        x: np.ndarray,
        control: Control,
        polar: np.ndarray | None = None,
        loose: Sequence[int] = (),
    ) -> Operation | None:
        """Return a local optimum near `x`, with its integers held and no zone crossed, or None.

        Each pass solves the exact network, with a model of the costs about the last point.
        `polar` has magnitudes and angles to start from. The `loose` steps, by their numbers, are
        taken as continuous.
        """
        if self._program is None:
            return None
        problem, best, least = self._loosened(loose), None, np.inf
        for _ in range(1 if self._exact else _PASSES):
            moves = self._moves(problem, x)
            polar = self._equations.guess(moves.origin) if polar is None else polar
            found = self._program.solve(moves, polar, control)
            x, polar = into_domain(problem.curves, problem.integer, found.x), found.polar
            voltages = polar[0] * np.exp(1j * polar[1])
            if not found.balanced or problem.violation(self._indexed(x, voltages)) > FEASIBILITY:
                break
            objective = problem.objective(x)
            if objective <= least + 1e-9 * abs(objective):
                duals = found.duals if found.converged else None
                best = Operation(x, voltages, duals, found.by_l_index)
            if least - objective <= 1e-9 * abs(objective) or control.expired():
                break
            least = objective
        return best

    def dive(
        self,
        x: np.ndarray,
        control: Control,
        polar: np.ndarray | None = None,
        share: float = 1.0,
        ceiling: float = math.inf,
    ) -> Operation | None:
        """Do as `operate`, but choose a `share` of the steps anew, unless that passes `ceiling`.

        They are freed, and then rounded one by one. A random order does better than the nearest
        first, which leaves the controls that matter most until no others can make up for them.
        """
        position, started = self._equations.steps.position, control.elapsed()
        loose = self._random.permutation(len(position))[: math.ceil(share * len(position))].tolist()
        found = self.operate(x, control, polar, loose)
        seconds = control.elapsed() - started
        while found is not None and loose:
            if (before := self._cost(found)) >= ceiling:
                return None
            hurry = seconds / (_DIVE * control.remaining() + seconds)
            count, x, polar = max(math.ceil(hurry * len(loose)), 1), found.x, found.polar
            chosen, loose = position[loose[:count]], loose[count:]
            found, side = self.operate(x, control, polar, loose), x[chosen] - np.round(x[chosen])
            if self._cost(found) > before + _HARM * abs(before):
                x[chosen] = np.round(x[chosen]) + np.sign(np.round(side, 3))
                found = min(found, self.operate(x, control, polar, loose), key=self._cost)
        return found

    def restore(self, x: np.ndarray, control: Control) -> Operation | None:
        """Lend the balances as little power as will do. If that is none, go on from there."""
        if self._program is None:
            return None
        moves = self._moves(self._loosened(range(len(self._equations.steps.position))), x)
        found = self._program.solve(moves, self._equations.guess(moves.origin), control, True)
        if not found.converged:
            return None
        if abs(found.lack).max() <= _LENT:
            return self.dive(found.x, control, found.polar)
        if self._nearest is None or abs(found.lack).sum() < abs(self._nearest.lack).sum():
            self._nearest = found
        return None

    def shortfall(self) -> str:
        """Name the buses that `restore` could not balance, and the limits that kept it from it."""
        if (found := self._nearest) is None:
            return ""
        buses, base, lacks = self._equations.products.buses, self._equations.base, []
        for row in _largest(found.lack, _LENT):
            amount = f"{abs(found.lack[row]) * base:.3g} {'MW' if row < buses else 'Mvar'}"
            way = "too little" if found.lack[row] > 0 else "too much"
            lacks.append(f"{amount} {way} at {self._equations.bus(row % buses)}")
        limits = self._limits_at_fault(found)
        held = f" What holds it back most is {_listed(limits[:_MOST_NAMED])}." if limits else ""
        return f"The nearest point found has {_listed(lacks)}.{held}"

    def _limits_at_fault(self, found: Iterate) -> list[str]:
        """Return the limits whose easing would lessen the slack, those that do it fastest first."""
        equations, problem, duals = self._equations, self._problem, found.duals
        buses, base, side = equations.products.buses, equations.base, ("upper", "lower")
        rated, angled = equations.rated.tolist(), equations.angled.tolist()
        reactive = np.where(equations.lower < equations.upper, duals.equations, 0.0)[buses:]
        # What a column would be paid for moving is what its own limit holds back.
        pulls = base * (equations.by_x.T @ duals.equations)
        pulls *= np.minimum(found.x - problem.lower, problem.upper - found.x) < _LENT * base
        voltage = _STEP * found.voltage_duals
        tables = (
            (voltage, lambda k: f"the {{}} voltage limit of {equations.bus(k)}"),
            (duals.ratings, lambda k: f"the rating of {equations.branch(rated[k])}"),
            (_STEP * duals.angles, lambda k: f"the angle limit of {equations.branch(angled[k])}"),
            (duals.own, lambda k: problem.constraints[k].name),
            (reactive, lambda k: f"the {{}} reactive limit of {equations.bus(k)}"),
            (pulls, lambda k: f"the {{}} limit of {problem.variables[k].name}"),
        )
        named = sorted(
            (-abs(values[k]), name(k).replace("{}", side[int(values[k] > 0)], 1))
            for values, name in tables
            for k in _largest(values, 1e-3)
        )
        first = ["the limit on the L-index"] * found.by_l_index
        return first + list(dict.fromkeys(name for _, name in named))

    def _cost(self, found: Operation | None) -> float:
        return math.inf if found is None else self._problem.objective(found.x)

    def _loosened(self, loose: Sequence[int]) -> Problem:
        integer = self._problem.integer.copy()
        integer[self._equations.steps.position[list(loose)]] = False
        return replace(self._problem, integer=integer)

    def _moves(self, problem: Problem, x: np.ndarray) -> Moves:
        """A control is held with its position, as on a limit it would leave Ipopt no interior."""
        steps, held = self._equations.steps, problem.integer.copy()
        held[steps.column] |= held[steps.position]
        x = steps.settled(into_domain(problem.curves, problem.integer, x))
        return moves_about(problem.curves, held, np.clip(x, problem.lower, problem.upper))

    def _indexed(self, x: np.ndarray, voltages: np.ndarray) -> np.ndarray:
        """Put the exact L-indices into `x`."""
        layout = (network := self._problem.grid).layout
        for column, t in self._equations.l_index.items():
            grid = layout.grid_at(network.settings(self._problem, x)[t])
            own = voltages.reshape(-1, grid.size)[t]
            x[column] = l_index(grid.admittance, own, grid.load_buses)
        return x


def _flow_program(problem: Problem, equations: Equations) -> FlowProgram | None:
    """CasADi has no wheel for some machines. One loss in each period can be met without it."""
    try:
        from eldsolvers.exact.ac.ipopt import FlowProgram
    except ImportError as error:
        if problem.grid.one_loss:
            return None
        raise UnsupportedModelError(
            f"The flow {problem.grid.flow!r} needs Ipopt here, from the package casadi, which did "
            f"not load ({error}). Install it if it has a build for this machine, or use flow 'dc'."
        ) from None
    return FlowProgram(problem, equations)


def _largest(values: np.ndarray, least: float) -> list[int]:
    order = np.argsort(-abs(values), kind="stable")
    return order[abs(values[order]) > least].tolist()


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    *first, last = [*names[:_MOST_NAMED], f"{more} more"] if more > 0 else names
    return f"{', '.join(first)} and {last}" if first else last
