"""A front of cost against emission."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from eldmodel.study.records.documents import Document, document
from eldmodel.study.records.result import Table
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Point:
    """A dispatch on the front.

    `bound` and `gap` are of the quantity that is `minimised`. For "cost", no dispatch that emits
    as little costs less than the bound. For "emission", at the front's end, none emits less.
    """

    cost: float
    emission: float
    dispatch: Table
    minimised: str = "cost"
    bound: float | None = None
    gap: float | None = None
    membership: float = 1.0
    compromise: bool = False


@dataclass(frozen=True, repr=False)
class FrontRecord:
    """Points from the least cost to the least emission, none of which dominates another."""

    system: System
    points: tuple[Point, ...]
    message: str = ""
    scope: str = ""
    interrupted: bool = False

    @property
    def compromise(self) -> Point | None:
        """The point with the greatest sum of the two fuzzy memberships."""
        return next((point for point in self.points if point.compromise), None)

    def to_dict(self) -> Document:
        """Return the document that `eld pareto --json` prints."""
        return document(
            case=self.system.name,
            units=self.system.unit_names,
            points=self.points,
            message=self.message,
            scope=self.scope,
            interrupted=self.interrupted,
        )

    def to_pandas(self) -> pd.DataFrame:
        """Return a row for each point, without its dispatch."""
        import pandas as pd

        columns = [each.name for each in fields(Point) if each.name != "dispatch"]
        return pd.DataFrame(
            [[getattr(point, name) for name in columns] for point in self.points], columns=columns
        )

    def __repr__(self) -> str:
        return f"<Front of {self.system.name}: {len(self.points)} points>"
