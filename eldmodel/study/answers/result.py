"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.notebooks import without_formulas
from eldmodel.study.arguments import one_of
from eldmodel.study.cases.case import Case
from eldmodel.study.destinations import writing_to
from eldmodel.study.documents import Document
from eldmodel.study.records.result import STATUSES, ResultRecord
from eldmodel.study.report.page import fragment
from eldmodel.study.report.periods import period_tables
from eldmodel.study.report.result_tables import summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result(ResultRecord):
    __doc__ = ResultRecord.__doc__

    def plot(self) -> Figure:
        """Draw the dispatch: on the units' cost curves, or over the periods if there are many.

        A model without units and periods has its variables drawn.
        """
        from eldmodel.study.report.dispatch import draw_dispatch

        return draw_dispatch(self)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name: those by period, and the totals of "units" and "categories".

        A table by period is indexed by time, or by the period's number if the case has no times.
        Times with an offset from UTC are given in UTC.
        """
        import pandas as pd

        index: pd.Index = pd.RangeIndex(1, len(self.dispatch or ()) + 1, name="period")
        if times := self.times:
            index = pd.Index(times, name="time")
            if times[0][2] != ":":  # A clock's times, with no date, stay text.
                starts = list(map(datetime.fromisoformat, times))
                index = pd.to_datetime(starts, utc=bool(starts[0].tzinfo)).rename("time")
        frames = {name: pd.DataFrame(own, index) for name, own in period_tables(self).items()}
        totals = vars(self.summary).items() if self.summary else ()
        return frames | {name: pd.DataFrame(rows).set_index("name") for name, rows in totals}

    def save(self, folder: PathLike) -> None:
        """Write a page, figures, CSV and JSON to a new folder, or over an earlier result."""
        from eldmodel.study.report.folders import save_result

        with writing_to(folder, "result"):
            save_result(self, folder)

    def _repr_html_(self) -> str:
        table = self.to_pandas().to_html(max_rows=48, max_cols=40) if self.feasible else ""
        return fragment(self.case.title, [summary(self)]) + without_formulas(table)


def stored_result(case: Case, content: Document) -> Result:
    """Return the result of a case that a folder holds as `content`."""
    result = Result.from_dict(case.public, content)
    one_of(result.status, "the status", STATUSES)
    outline = case.outline
    stated = content["case"], content["units"], content["demand"]
    own = (None, None) if outline is None else (list(outline.unit_names), list(outline.demand))
    if stated != (case.name, *own):
        raise DataError(f"it is not a result of the stored case {case.name}")
    case.require_fit(result.dispatch, result.unit_cost, result.online)
    for series in (result.loss_mw, result.grid, result.shed_mw, result.period_cost):
        if series and outline is not None and len(series) != outline.periods:
            raise DataError("its losses, flows or costs are not one for each period")
    return result
