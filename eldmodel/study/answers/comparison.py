"""What `compare` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from eldmodel.files.atomic import PathLike
from eldmodel.study.answers.front import Front
from eldmodel.study.answers.result import Result
from eldmodel.study.answers.store import Store
from eldmodel.study.arguments import one_of
from eldmodel.study.destinations import writing_to
from eldmodel.study.records.comparison import ComparisonRecord
from eldmodel.study.report.comparison_tables import outcome_blocks, warning_blocks
from eldmodel.study.report.page import fragment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(ComparisonRecord):
    __doc__ = ComparisonRecord.__doc__

    references: Mapping[str, Result]
    fronts: Mapping[str, Front] = field(default_factory=dict)

    def plot(self, kind: str = "convergence", case: str | None = None) -> Figure:
        """Draw the "convergence", "fronts" or final "gaps" of the runs on a case, or the first."""
        from eldmodel.study.report.convergence import draw_runs

        kind = "fronts" if self.fronts and kind == "convergence" else kind  # they have no history
        cases = list(self.design.named)
        return draw_runs(self, one_of(cases[0] if case is None else case, "the case", cases), kind)

    def save(self, folder: PathLike) -> None:
        """Write the runs and the report, as `out` does, to a new folder or to this study's."""
        from eldmodel.study.report.folders import save_comparison

        with writing_to(folder, "study"):
            store = Store(self.design, folder)
            store.require_same(run for run in self.runs if run.solver not in store.manifest.solvers)
            refusals = {**store.manifest.refusals, **self.refusals}
            store.begin(self.success_gap, refusals, self.software)
            for name, front in self.fronts.items():
                store.add_front(name, front)
            for reference in () if self.fronts else self.references.values():
                store.add_reference(reference)
            for run in self.runs:
                store.add_run(run)
            save_comparison(comparison_in(store, self.interrupted), folder)

    def _repr_html_(self) -> str:
        blocks = warning_blocks(self)
        for case, reference in self.references.items():
            blocks += [reference.case.title, *outcome_blocks(self, case)]
        return fragment(repr(self)[1:-1], blocks)


def comparison_in(store: Store, interrupted: bool | None = None) -> Comparison:
    """Return all that a store holds. Unless it is told, it was interrupted if it lacks anything."""
    design, names = store.design, store.design.named
    comparison = Comparison(
        design=design,
        references={name: store.references[name] for name in names if name in store.references},
        runs=tuple(store.runs[key] for key in design.planned() if key in store.runs),
        refusals=store.manifest.refusals,
        success_gap=store.manifest.success_gap,
        software=store.manifest.software,
        fronts=store.fronts,
    )
    if interrupted is None:
        interrupted = bool(comparison.missing) or len(comparison.references) < len(names)
    return replace(comparison, interrupted=interrupted)
