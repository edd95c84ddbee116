"""A problem whose balances are load flows, and the ordinary problems that stand in for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldnetworks.flows.expansion import Expansion, FlowEquations
from eldsolvers.exact.highs import polish
from eldsolvers.method.control import Control
from eldsolvers.problem.arrays import FEASIBILITY, NonlinearRow, Problem
from eldsolvers.problem.network import GridProblem
from eldsolvers.problem.parts import on_columns
from eldsolvers.problem.planes import Plane, with_planes

_POLISH_ROUNDS = 6
# The curvature of the loss is dense. Beyond this, the sparse equations of the flow are quicker.
_MOST_UNITS_DENSE = 60


class Band(NamedTuple):
    """A period's balance is within `remainder` MW of its `expansion`."""

    period: int
    expansion: Expansion
    remainder: float = 0.0


@dataclass(frozen=True)
class LossModel:
    """`problem`, and a load flow for each row of `columns`.

    `numbers` has each row's period in `network` and `equations`. A fixed output's column is -1.
    """

    problem: Problem
    network: GridProblem
    equations: FlowEquations
    numbers: tuple[int, ...]
    columns: np.ndarray

    @cached_property
    def fixed(self) -> np.ndarray:
        """The outputs p[t, unit], of which only the fixed ones count."""
        return self.equations.flow.outputs[list(self.numbers)]

    @property
    def periods(self) -> range:
        """The periods of this model, from 0."""
        return range(len(self.numbers))

    def free(self, t: int) -> np.ndarray:
        """Return the columns of period `t`."""
        return self.columns[t, self.columns[t] >= 0]

    def outputs(self, t: int, x: np.ndarray) -> np.ndarray:
        """Return every unit's output in period `t`."""
        return np.where(self.columns[t] < 0, self.fixed[t], np.append(x, 0.0)[self.columns[t]])

    def shortfall(self, t: int, x: np.ndarray, slack: int = -1) -> float:
        """Return the MW that unit `slack`, or the slack bus, must add in period `t`."""
        return self.equations.shortfall(self.numbers[t], self.outputs(t, x), slack)

    def expand(self, t: int, x: np.ndarray) -> Expansion | None:
        """Return the expansion of period `t` at `x`, or None if its flow diverges."""
        return self.equations.expand(self.numbers[t], self.outputs(t, x))

    def bands(self, x: np.ndarray) -> list[Band] | None:
        """Return every period's expansion at `x`, or None if a flow diverges."""
        found = [Band(t, expansion) for t in self.periods if (expansion := self.expand(t, x))]
        return found if len(found) == len(self.periods) else None

    def plane(self, t: int, x: np.ndarray) -> Plane | None:
        """Return a plane that touches the loss at `x` or lies beneath, and holds everywhere."""
        expansion = self.expand(t, x)
        return None if expansion is None else Plane(t, expansion.weight, expansion.plane_limit())

    def single(self, t: int) -> LossModel:
        """Return period `t` alone, less the rows that join it to others."""
        problem = on_columns(self.problem, self.free(t), self.problem.offset / len(self.periods))
        columns = np.where(self.columns[t] < 0, -1, np.cumsum(self.columns[t] >= 0) - 1)
        return replace(self, problem=problem, numbers=(self.numbers[t],), columns=columns[None])

    def on_network(self) -> Problem:
        """Return the problem with the network of its periods."""
        return replace(self.problem, network=self.network.select(self.numbers))

    def linearised(
        self, problem: Problem, planes: Sequence[Plane] = (), bands: Sequence[Band] = ()
    ) -> Problem:
        """Return `problem` with these rows for balances. The last of each period is its own."""
        curved = [(b.period, self._band_row(b)) for b in bands if len(self.free(b.period))]
        return with_planes(problem, self.columns, self.fixed, planes, curved)

    def taken_up(self, x: np.ndarray) -> np.ndarray | None:
        """Return `x` with each period balanced by the unit that does so cheapest, if one can."""
        problem = self.problem
        for t in self.periods:
            if abs(self.shortfall(t, x)) <= FEASIBILITY / 4:
                continue
            moved = []
            for unit in np.flatnonzero(self.columns[t] >= 0).tolist():
                y, column = x.copy(), self.columns[t, unit]
                y[column] += self.shortfall(t, x, unit)
                if problem.lower[column] <= y[column] <= problem.upper[column]:
                    moved.append(y)
            allowed = (y for y in sorted(moved, key=problem.objective) if self._allows(y))
            if (cheapest := next(allowed, None)) is not None:
                x = cheapest
            elif not abs(self.shortfall(t, x)) <= FEASIBILITY:
                return None
        return x if self._allows(x) else None

    def polished(self, x: np.ndarray, control: Control) -> np.ndarray | None:
        """Return a feasible local optimum near `x`, by expanding the loss anew at each."""
        if self.columns.shape[1] > _MOST_UNITS_DENSE:
            from eldsolvers.exact.ac.driver import local_optimum  # which loads Ipopt and Clarabel

            found = local_optimum(self.on_network(), control, x)
            if found is not None and (y := self.taken_up(found)) is not None:
                return y
        for _ in range(_POLISH_ROUNDS):
            bands = self.bands(x)
            y = polish(self.linearised(self.problem, bands=bands), x, control) if bands else None
            if y is None:
                break
            x = y
            if all(abs(self.shortfall(t, x)) <= FEASIBILITY / 4 for t in self.periods):
                break
        return self.taken_up(x)

    def _allows(self, x: np.ndarray) -> bool:
        return self.problem.violation(x) <= FEASIBILITY

    def _band_row(self, band: Band) -> NonlinearRow:
        free, expansion = self.columns[band.period] >= 0, band.expansion
        centre, matrix = expansion.outputs[free], expansion.curvature[np.ix_(free, free)]
        level = expansion.shortfall + (expansion.weight[free] + matrix @ centre) @ centre
        square = -matrix.diagonal()
        cross = -matrix - np.diag(square)
        return NonlinearRow(
            columns=self.free(band.period),
            lin=expansion.weight[free] + 2 * matrix @ centre,
            quad=square,
            cross=cross if cross.any() else None,
            lower=level - band.remainder,
            upper=level + band.remainder,
        )
