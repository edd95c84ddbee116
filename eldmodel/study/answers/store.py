"""A study's folder. Each bound and each run is a file, written whole as soon as it is known."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

import eldmodel
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike, write_text
from eldmodel.files.notices import warn
from eldmodel.study.answers.front import Front, stored_front
from eldmodel.study.answers.manifest import MANIFEST, Manifest
from eldmodel.study.answers.result import Result, stored_result
from eldmodel.study.cases.case import MAXIMISE, Case, Objective
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.destinations import require_own
from eldmodel.study.documents import Document, document, plain
from eldmodel.study.records.case_file import case_of_result, read_case_file, write_case_file
from eldmodel.study.records.comparison import Software
from eldmodel.study.records.decoding import DamagedError, reading
from eldmodel.study.records.design import Design, RunKey, conflicts, grown
from eldmodel.study.records.front import hypervolume, pairs_of
from eldmodel.study.records.migration import migrate
from eldmodel.study.records.result import relative_gap
from eldmodel.study.records.runs import Run, stored_run


class Store:
    """The bounds and runs of a study. With no folder they are kept in memory only.

    Its `design` is the one that is `asked` for, with all that the folder held before. If none is
    asked for, the folder is only read, and a damaged file is an error since nothing will mend it.
    """

    def __init__(self, asked: Design | None, folder: PathLike | None) -> None:
        self.references: dict[str, Result] = {}
        self.fronts: dict[str, Front] = {}
        self.runs: dict[RunKey, Run] = {}
        self._folder = None if folder is None else Path(folder)
        self._mends = asked is not None
        if self._folder is not None and (asked is None or require_own(self._folder, "study")):
            self._resume(self._folder, asked)
        elif asked is not None:
            self.manifest = Manifest(asked)

    @property
    def design(self) -> Design:
        """The whole study."""
        return self.manifest.design

    def require_same(self, runs: Iterable[Run]) -> None:
        """Refuse imported runs that differ from those stored under their numbers."""
        for run in runs:
            earlier = self.runs.get((run.case, run.solver, run.seed), run)
            if _points(earlier) != _points(run):
                raise self._refusal([f"another run {run.seed} of {run.solver} on {run.case}"])

    def begin(
        self,
        success_gap: float,
        refusals: Mapping[tuple[str, str], str],
        software: Iterable[Software],
    ) -> None:
        """Mark the folder as this study's, and keep its cases and plug-ins."""
        known = self.manifest.software
        software = (*known, *(each for each in software if each not in known))
        self.manifest = replace(
            self.manifest, success_gap=success_gap, refusals=refusals, software=software
        )
        if self._folder is None:
            return
        self.manifest.write(self._folder)
        for case in self.design.cases:
            write_case_file(case, self._folder, self.manifest.case_file(case.name))

    def add_reference(self, result: Result) -> None:
        """Keep the exact solver's answer for a case."""
        case = self.design.named[result.system.name]
        if self.references.get(case.name) != (result := replace(result, system=case.public)):
            self._write(self.manifest.bound_file(case.name), result.to_dict())
            self.references[case.name] = result

    def add_front(self, name: str, front: Front) -> None:
        """Keep the proved front of a case."""
        if name not in self.fronts:
            self._write(self.manifest.bound_file(name), front.to_dict())
            self._measure_by(name, front)

    def _measure_by(self, name: str, front: Front) -> None:
        reached = hypervolume(front, pairs_of(front.points))
        bound = hypervolume(front, front.staircase) if front.staircase else None
        self.fronts[name] = front
        self.references[name] = Result(
            system=replace(front.case, objectives=(Objective("hypervolume", MAXIMISE),)),
            solver="exact",
            status="feasible",
            objective=reached,
            bound=bound,
            gap=relative_gap(reached, bound, MAXIMISE),
            message=front.message,
            scope=front.scope,
        )

    def add_run(self, run: Run) -> None:
        """Keep a run."""
        if self.runs.get(key := (run.case, run.solver, run.seed)) != run:
            self._write(self.manifest.run_file(*key), document(**plain(run)))
            self.runs[key] = run

    def _write(self, name: str, content: Document) -> None:
        if self._folder is not None:
            write_text(self._folder / name, json.dumps(content) + "\n")

    def _resume(self, folder: Path, asked: Design | None) -> None:
        self.manifest = Manifest.read(folder, self._unless_damaged())
        cases = tuple(self._case(folder, case) for case in self.design.cases)
        design = replace(self.design, cases=cases)
        if asked is not None:
            if reasons := list(conflicts(design, asked)):
                raise self._refusal(reasons)
            design = grown(design, asked)
        self.manifest = replace(self.manifest, design=design)
        for name, case in (named := design.named).items():
            if (path := folder / self.manifest.bound_file(name)).exists():
                with self._unless_damaged(), reading(path) as content:
                    if design.objectives:
                        self._measure_by(name, stored_front(case, content))
                    else:
                        self.references[name] = stored_result(case, content)
        for key in design.planned():
            if (path := folder / self.manifest.run_file(*key)).exists():
                with self._unless_damaged(), reading(path) as content:
                    run = stored_run(named[key[0]], migrate("run", content, version=design.version))
                    if (run.case, run.solver, run.seed) != key:
                        raise DataError(f"it holds run {run.seed} of {run.solver} on {run.case}")
                    self.runs[key] = run

    def _case(self, folder: Path, listed: Case) -> Case:
        """Return all that is known of a case, of which the manifest has a name and a digest."""
        name, digest = self.manifest.case_file(listed.name), listed.digest()
        if (folder / name).exists():
            with self._unless_damaged():
                case = read_case_file(folder, name, digest)
                if (case.name, case.digest()) != (listed.name, digest):
                    raise DamagedError(f"{folder / name} is not the case that {MANIFEST} lists")
                return case
        # Its bound's document tells something. One that is damaged is reported in its turn.
        if (path := folder / self.manifest.bound_file(listed.name)).exists():
            with suppress(DamagedError), reading(path) as content:
                told = case_of_result(migrate("result", content), folder)
                return _as_built_in(told.replace(name=listed.name, sha256=digest))
        return listed

    @contextmanager
    def _unless_damaged(self) -> Iterator[None]:
        try:
            yield
        except DamagedError as error:
            if not self._mends:
                advice = "Delete it to open the rest, or repeat the study's command to make it anew"
                raise DamagedError(f"{error}. {advice}") from None
            warn(f"{error}. It is not used")

    def _refusal(self, reasons: list[str]) -> DataError:
        return DataError(
            f"{self._folder} holds a different study: {'; '.join(reasons)}. A study may grow by "
            "cases, solvers and runs; for any other change, name a new folder"
        )


_points = attrgetter("dispatch", "variables", "front")


def _as_built_in(case: Case) -> Case:
    """Return the built-in case of this name and demand, if the fingerprint shows it to be that."""
    if case.name in eldmodel.case_names() and case.outline is not None:
        with suppress(DataError):
            built_in = as_case(eldmodel.load(case.name).replace(demand=case.outline.demand))
            return built_in if built_in.digest() == case.sha256 else case
    return case
