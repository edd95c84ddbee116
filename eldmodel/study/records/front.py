"""A front of cost against emission, or of any first objective against a second."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from eldmodel.files.dispatches.dispatch import Table, Values
from eldmodel.network import GridState
from eldmodel.study.cases.case import MINIMISE, SENSES, Case, Objective
from eldmodel.study.cases.system_case import OfCase
from eldmodel.study.documents import Document, document
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd

USUAL = ("cost", "emission")
REFERENCE_POINT = (1.1, 1.1)  # of the hypervolume
# The fields of a point that fit in a row of a table.
COLUMNS = ("cost", "emission", "minimised", "bound", "gap", "membership", "compromise")


@dataclass(frozen=True)
class Point:
    """A dispatch on the front.

    `bound` and `gap` are of the quantity that is `minimised`. For "cost", no dispatch that emits
    as little costs less than the bound. For "emission", at the front's end, none emits less.

    With other objectives, cost stands for the first and emission for the second, each in its own
    sense. `grid` has the state of any network, and so its voltages, taps and shunts.
    """

    cost: float
    emission: float
    dispatch: Table | None
    minimised: str = "cost"
    bound: float | None = None
    gap: float | None = None
    membership: float = 1.0
    compromise: bool = False
    variables: Values | None = None
    grid: tuple[GridState, ...] | None = None


@dataclass(frozen=True, repr=False)
class FrontRecord(OfCase):
    """Points from the least cost to the least emission, none of which dominates another.

    `terms` are a system's two objectives. Every feasible dispatch is proved to be no better, in
    both, than some corner of the `staircase`, if there is one.
    """

    system: System | Case
    points: tuple[Point, ...]
    message: str = ""
    scope: str = ""
    interrupted: bool = False
    terms: tuple[str, str] = USUAL
    staircase: tuple[tuple[float, float], ...] = ()

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """What the points' `cost` and `emission` stand for."""
        if len(own := self.case.objectives) > 1:
            return own
        return tuple(Objective(term, MINIMISE) for term in self.terms)

    @property
    def compromise(self) -> Point | None:
        """The point with the greatest sum of the two fuzzy memberships."""
        return next((point for point in self.points if point.compromise), None)

    def to_dict(self) -> Document:
        """Return the document that `eld pareto --json` prints."""
        return document(
            case=self.system.name,
            units=self.case.unit_names,
            objectives=[{"name": o.name, "sense": SENSES[o.sense]} for o in self.objectives],
            emission_unit=self.case.emission_unit,
            points=self.points,
            staircase=self.staircase,
            message=self.message,
            scope=self.scope,
            interrupted=self.interrupted,
        )

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each point, without its dispatch."""
        import pandas as pd

        rows = list(map(attrgetter(*COLUMNS), self.points))
        return pd.DataFrame(rows, columns=(*self.terms, *COLUMNS[2:]))

    def __repr__(self) -> str:
        return f"<Front of {self.system.name}: {len(self.points)} points>"


def pairs_of(points: Iterable[Point]) -> list[tuple[float, float]]:
    """Return both objectives of each point."""
    return [(point.cost, point.emission) for point in points]


def hypervolume(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> float:
    """Return the area that the points dominate, up to the reference point."""
    import moocore

    return float(moocore.hypervolume(_scaled(proved, pairs), ref=REFERENCE_POINT))


def igd(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> float:
    """Return the inverted generational distance: the mean, from a proved point to the nearest."""
    import moocore

    return float(moocore.igd(_scaled(proved, pairs), ref=_scaled(proved, pairs_of(proved.points))))


def _scaled(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> np.ndarray:
    """The proved ends scale each objective from 0 at its best to 1 at its worst."""
    first, last = proved.points[0], proved.points[-1]
    best, worst = np.array([[first.cost, last.emission], [last.cost, first.emission]])
    return (np.array(pairs) - best) / (worst - best)
