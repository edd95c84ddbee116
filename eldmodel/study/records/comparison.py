"""A finished comparison, and the tables that follow from it."""

from __future__ import annotations

import platform
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property, partial
from importlib.metadata import PackageNotFoundError, version
from itertools import chain, pairwise
from operator import attrgetter
from typing import TYPE_CHECKING

import eldmodel
from eldmodel.study.arguments import one_of
from eldmodel.study.cases.case import SENSES
from eldmodel.study.documents import Document, document
from eldmodel.study.records import statistics
from eldmodel.study.records.design import Batch, Design
from eldmodel.study.records.front import FrontRecord
from eldmodel.study.records.result import ResultRecord
from eldmodel.study.records.runs import MISSTATED, Run
from eldmodel.study.records.statistics import Frequencies, Friedman, PairTest, Row, Samples
from eldmodel.study.wording import LEFT_OUT, counted

if TYPE_CHECKING:
    import pandas as pd

Software = Mapping[str, str]  # the version of each program

_PAIRS_NAMED = 5
_LIBRARIES = "pyomo numpy scipy numba highspy pandapower mealpy pygmo pymoo cma".split()  # noqa: SIM905
_MISSES = {"failed": ("failed", "refused"), "found no dispatch": ("no_solution", "infeasible")}


def present_software() -> Software:
    """Return the software that a repeat of runs made now would need."""
    found = {"eldmodel": eldmodel.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    return found | {"platform": f"{platform.system()} {platform.machine()}"}


@dataclass(frozen=True, repr=False, kw_only=True)
class ComparisonRecord:
    """The runs of a study.

    `references` has the exact solver's result for each case, and so its bound. `refusals` says why
    a solver was left out of a case. `software` has each installation that added to the study.
    With two objectives, `fronts` has the proved ones, and a reference is of their hypervolume.
    """

    design: Design
    references: Mapping[str, ResultRecord]
    runs: tuple[Run, ...]
    refusals: Mapping[tuple[str, str], str]
    success_gap: float
    interrupted: bool = False
    software: tuple[Software, ...] = field(default_factory=lambda: (present_software(),))
    fronts: Mapping[str, FrontRecord] = field(default_factory=dict)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The statistics of each solver on each case."""
        imported = {batch.solver for batch in self.design.imported}
        row_of = partial(statistics.summarise, of_fronts=bool(self.fronts))
        return tuple(
            replace(row_of(runs, reference, self.success_gap), budget_known=solver not in imported)
            for case, reference in self.references.items()
            for solver, runs in self.runs_of(case).items()
        )

    @cached_property
    def frequencies(self) -> tuple[Frequencies, ...]:
        """For each case, how often each solver ended in each range of the objective."""
        tables = (statistics.frequencies(case, self._samples(case)) for case in self.references)
        return tuple(table for table in tables if table is not None)

    @cached_property
    def tests(self) -> tuple[PairTest, ...]:
        """The rank test of each pair of solvers on each case."""
        tests = (statistics.pair_tests(case, self._scores(case)) for case in self.references)
        return tuple(chain.from_iterable(tests))

    @cached_property
    def friedman(self) -> Friedman | None:
        """The rank test across cases, where there are two cases and three solvers."""
        return statistics.friedman([each for each in map(self._scores, self.references) if each])

    @property
    def versions(self) -> dict[str, str]:
        """The software that last added to the study."""
        return dict(self.software[-1]) if self.software else {}

    @cached_property
    def missing(self) -> Mapping[tuple[str, str], int]:
        """The number of runs still to do, for each case and solver that has any."""
        done = {(run.case, run.solver, run.seed) for run in self.runs}
        infeasible = {case for case, each in self.references.items() if each.status == "infeasible"}
        return Counter(
            key[:2]
            for key in self.design.planned()
            if not (key in done or key[:2] in self.refusals or key[0] in infeasible)
        )

    @property
    def warnings(self) -> list[str]:
        """A sentence on each thing that a reader of the whole study must know."""
        found = []
        if len(made := Counter(run.version for run in self.runs if run.version)) > 1:
            shares = ", ".join(f"{counted(runs, 'run')} by {name}" for name, runs in made.items())
            found.append(
                f"this study mixes versions of eldmodel ({shares}), whose solvers may differ; "
                "each run names its version"
            )
        if self.missing:
            pairs = [f"{runs} of {who} on {case}" for (case, who), runs in self.missing.items()]
            more = ", and others" * (len(pairs) > _PAIRS_NAMED)
            found.append(
                f"this study lacks {counted(sum(self.missing.values()), 'run')}: "
                f"{', '.join(pairs[:_PAIRS_NAMED])}{more}"
            )
        if unbounded := ", ".join(c for c in self.design.named if c not in self.references):
            found.append(f"this study lacks the bound, and so the tables, of {unbounded}")
        return found

    def runs_of(self, case: str) -> dict[str, list[Run]]:
        """Return each solver's runs on a case."""
        groups = defaultdict(list)
        for run in self.runs:
            if run.case == case:
                groups[run.solver].append(run)
        return dict(groups)

    def notes(self, case: str) -> list[str]:
        """Return a sentence on each solver that was left out of a case, failed or was imported."""
        notes = [who + LEFT_OUT + why for (at, who), why in self.refusals.items() if at == case]
        batches = {batch.solver: batch for batch in self.design.batches_of(case)}
        for solver, runs in self.runs_of(case).items():
            if solver in batches:
                notes += _batch_notes(batches[solver], runs, self.references.get(case))
                continue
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
            runs=[_pick(run, self._figures) for run in self.runs],
            study=self.design.identity(),
            success_gap=self.success_gap,
            versions=self.versions,
            interrupted=self.interrupted,
            warnings=self.warnings,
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
            "runs": [self._figures, *map(attrgetter(*self._figures), self.runs)],
            "frequencies": [("case", "solver", "from", "to", "runs"), *counts],
            "tests": [_names(PairTest), *map(astuple, self.tests)],
        }

    def __repr__(self) -> str:
        solvers, cases = counted(len(self.design.labels), "solver"), ", ".join(self.references)
        return f"<Comparison of {solvers} on {cases}: {counted(len(self.runs), 'run')}>"

    @cached_property
    def _figures(self) -> tuple[str, ...]:
        return tuple(name for name in _names(Run) if self.design.objectives or name != "igd")

    def _scores(self, case: str) -> Samples:
        reference = self.references[case]
        return {
            solver: [None if value is None else score(value, reference) for value in values]
            for solver, values in self._samples(case).items()
        }

    def _samples(self, case: str) -> Samples:
        groups = self.runs_of(case).items()
        return {solver: [run.objective for run in runs] for solver, runs in groups}


def score(objective: float, reference: ResultRecord) -> float:
    """Return what a run is ranked by, of which less is better.

    Only the audit's tolerance lets a dispatch pass the proved bound, and that earns it nothing.
    """
    if _is_beyond_bound(objective, reference):
        proved = reference.objective if reference.status == "optimal" else reference.bound
        objective = objective if proved is None else proved
    return reference.sense * objective


def _is_beyond_bound(objective: float | None, reference: ResultRecord | None) -> bool:
    if objective is None or reference is None or reference.bound is None:
        return False
    return reference.sense * (reference.bound - objective) > statistics.TIE * abs(objective)


def _batch_notes(batch: Batch, runs: list[Run], reference: ResultRecord | None) -> list[str]:
    notes = [f"{batch.solver} was run elsewhere ({batch.source}), and its budget is unknown."]
    kinds = {
        "is infeasible": [run for run in runs if run.status == "infeasible"],
        "has no dispatch": [run for run in runs if run.status == "no_solution"],
        "loses points": [run for run in runs if run.front and run.message],
        "misstates its cost": [run for run in runs if run.message.startswith(MISSTATED)],
    }
    for words, found in kinds.items():
        if found:
            first, share = found[0], f"{len(found)} of {counted(len(runs), 'run')}"
            notes.append(f"{batch.solver} {words} in {share}. Run {first.seed}: {first.message}")
    if beyond := sum(_is_beyond_bound(run.objective, reference) for run in runs):
        notes.append(
            f"{batch.solver} passes the proved bound in {counted(beyond, 'run')}, by using the "
            f"tolerance of {batch.tolerance:g}. Such a run ranks no higher than the optimum."
        )
    return notes


def _names(record: type[Row | PairTest | Run]) -> tuple[str, ...]:
    return tuple(each.name for each in fields(record) if each.repr)


def _pick(record: object, names: tuple[str, ...]) -> Document:
    return {name: getattr(record, name) for name in names}
