"""A front of cost against emission, or of any first objective against a second."""

from __future__ import annotations

from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

from eldmodel.files.dispatches.dispatch import Table, Values
from eldmodel.network import GridState
from eldmodel.study.cases.case import MINIMISE, SENSES, Case, Objective
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.documents import Document, document
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd

USUAL = ("cost", "emission")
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
class FrontRecord:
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
    def case(self) -> Case:
        """The `system`, as the one type that a study asks."""
        return as_case(self.system)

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
        outline = self.case.outline
        return document(
            case=self.system.name,
            units=None if outline is None else outline.unit_names,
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

        return pd.DataFrame(
            list(map(attrgetter(*COLUMNS), self.points)), columns=(*self.terms, *COLUMNS[2:])
        )

    def __repr__(self) -> str:
        return f"<Front of {self.system.name}: {len(self.points)} points>"
