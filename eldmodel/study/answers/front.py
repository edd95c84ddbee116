"""What `pareto` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from eldmodel.files.atomic import PathLike
from eldmodel.study.records.front import FrontRecord
from eldmodel.study.report.front_tables import front_blocks
from eldmodel.study.report.page import fragment
from eldmodel.study.report.result_tables import title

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

        save_front(self, folder)

    def _repr_html_(self) -> str:
        return fragment(title(self.system), front_blocks(self))
