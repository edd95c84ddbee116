"""A finished comparison, and the tables that follow from it."""

from __future__ import annotations

import platform
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, fields
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from itertools import pairwise
from operator import attrgetter
from typing import TYPE_CHECKING

import eldmodel
from eldmodel.study.arguments import one_of
from eldmodel.study.records import statistics
from eldmodel.study.records.cases import SENSES
from eldmodel.study.records.design import Design
from eldmodel.study.records.documents import Document, document
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.records.runs import FIGURES, Run
from eldmodel.study.records.statistics import Frequencies, Friedman, PairTest, Row, Samples
from eldmodel.study.records.wording import counted

if TYPE_CHECKING:
    import pandas as pd

_LIBRARIES = ("pyomo", "numpy", "scipy", "numba", "highspy", "pandapower", "pygmo", "pymoo", "cma")
_MISSES = {"failed": ("failed", "refused"), "found no dispatch": ("no_solution", "infeasible")}


@dataclass(frozen=True, repr=False, kw_only=True)
class ComparisonRecord:
    """The runs of a study.

    `references` has the exact solver's result for each case, and so its bound. `refusals` says why
    a solver was left out of a case.
    """

    design: Design
    references: Mapping[str, ResultRecord]
    runs: tuple[Run, ...]
    refusals: Mapping[tuple[str, str], str]
    success_gap: float
    interrupted: bool = False

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The statistics of each solver on each case."""
        return tuple(
            statistics.summarise(runs, reference, self.success_gap)
            for case, reference in self.references.items()
            for runs in self.runs_of(case).values()
        )

    @cached_property
    def frequencies(self) -> tuple[Frequencies, ...]:
        """For each case, how often each solver ended in each range of the objective."""
        tables = (statistics.frequencies(case, self._samples(case)) for case in self.references)
        return tuple(table for table in tables if table is not None)

    @cached_property
    def tests(self) -> tuple[PairTest, ...]:
        """The rank test of each pair of solvers on each case."""
        return tuple(
            test
            for case in self.references
            for test in statistics.pair_tests(case, self._scores(case))
        )

    @cached_property
    def friedman(self) -> Friedman | None:
        """The rank test across cases, where there are two cases and three solvers."""
        return statistics.friedman([each for each in map(self._scores, self.references) if each])

    @property
    def versions(self) -> dict[str, str]:
        """The software that a repeat of the study needs."""
        found = {"eldmodel": eldmodel.__version__, "python": platform.python_version()}
        for library in _LIBRARIES:
            with suppress(PackageNotFoundError):
                found[library] = version(library)
        return found | {"platform": f"{platform.system()} {platform.machine()}"}

    def runs_of(self, case: str) -> dict[str, list[Run]]:
        """Return each solver's runs on a case."""
        groups = defaultdict(list)
        for run in self.runs:
            if run.case == case:
                groups[run.solver].append(run)
        return dict(groups)

    def notes(self, case: str) -> list[str]:
        """Return a sentence on each solver that was left out of a case, or that failed on it."""
        notes = [
            f"{key[1]} was left out: {why}" for key, why in self.refusals.items() if key[0] == case
        ]
        for solver, runs in self.runs_of(case).items():
            for words, statuses in _MISSES.items():
                if reasons := Counter(run.message for run in runs if run.status in statuses):
                    share = f"{reasons.total()} of {counted(len(runs), 'run')}"
                    why = reasons.most_common(1)[0][0]
                    notes.append(f"{solver} {words} in {share}: {why}".removesuffix(": "))
        return notes

    def to_dict(self) -> Document:
        """Return the document that `eld compare --json` prints."""
        proved = ("status", "objective", "bound", "gap", "scope", "message")
        return document(
            rows=self.rows,
            cases=[
                {"case": case, "sense": SENSES[reference.sense]}
                | _pick(reference, proved)
                | {"notes": self.notes(case)}
                for case, reference in self.references.items()
            ],
            frequencies=self.frequencies,
            tests=self.tests,
            friedman=self.friedman,
            runs=[_pick(run, FIGURES) for run in self.runs],
            study=self.design.identity(),
            success_gap=self.success_gap,
            versions=self.versions,
            interrupted=self.interrupted,
        )

    def to_pandas(self, table: str = "rows") -> pd.DataFrame:
        """Return one of the tables "rows", "runs", "frequencies" and "tests"."""
        import pandas as pd

        tables = self.tables()
        header, *rows = tables[one_of(table, "the table", tables)]
        return pd.DataFrame(rows, columns=header)

    def tables(self) -> dict[str, list[tuple[object, ...]]]:
        """Return each table as a header and its rows, with all their digits."""
        counts = [
            (table.case, solver, *span, runs)
            for table in self.frequencies
            for solver, row in table.counts.items()
            for span, runs in zip(pairwise(table.edges), row, strict=True)
        ]
        return {
            "rows": [_names(Row), *map(astuple, self.rows)],
            "runs": [FIGURES, *map(attrgetter(*FIGURES), self.runs)],
            "frequencies": [("case", "solver", "from", "to", "runs"), *counts],
            "tests": [_names(PairTest), *map(astuple, self.tests)],
        }

    def __repr__(self) -> str:
        solvers, cases = counted(len(self.design.entrants), "solver"), ", ".join(self.references)
        return f"<Comparison of {solvers} on {cases}: {counted(len(self.runs), 'run')}>"

    def _scores(self, case: str) -> Samples:
        """Return the objectives with the sign that makes less better."""
        sense = self.references[case].sense
        return {
            solver: [None if value is None else sense * value for value in values]
            for solver, values in self._samples(case).items()
        }

    def _samples(self, case: str) -> Samples:
        groups = self.runs_of(case).items()
        return {solver: [run.objective for run in runs] for solver, runs in groups}


def _names(record: type[Row | PairTest]) -> tuple[str, ...]:
    return tuple(field.name for field in fields(record))


def _pick(record: object, names: tuple[str, ...]) -> Document:
    return {name: getattr(record, name) for name in names}
