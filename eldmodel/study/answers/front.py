"""What `pareto` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.study.cases.case import Case
from eldmodel.study.destinations import writing_to
from eldmodel.study.documents import Document
from eldmodel.study.records.decoding import entry, record
from eldmodel.study.records.front import FrontRecord
from eldmodel.study.report.page import fragment
from eldmodel.study.report.result_tables import front_blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Front(FrontRecord):
    __doc__ = FrontRecord.__doc__

    def plot(self) -> Figure:
        """Draw the front, with its bounds and the best compromise."""
        from eldmodel.study.report.front import draw_front

        return draw_front(self)

    def save(self, folder: PathLike) -> None:
        """Write a page, the figure, CSV and JSON to a new folder, or over an earlier front."""
        from eldmodel.study.report.folders import save_front

        with writing_to(folder, "front"):
            save_front(self, folder)

    def _repr_html_(self) -> str:
        return fragment(self.case.title, front_blocks(self))


def stored_front(case: Case, content: Document) -> Front:
    """Return the front of a case that a folder holds as `content`."""
    names = (entry(each, "name", str) for each in entry(content, "objectives", tuple[dict, dict]))
    front: Front = record(Front, content, system=case.public, terms=tuple(names))
    if content["case"] != case.name:
        raise DataError(f"it is not a front of the stored case {case.name}")
    case.require_fit(*(point.dispatch for point in front.points))
    if not all(math.isfinite(point.cost + point.emission) for point in front.points):
        raise DataError("a point has no cost or no emission")
    return front
