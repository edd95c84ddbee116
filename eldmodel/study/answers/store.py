"""A study's folder. Each bound and each run is a file, written whole as soon as it is known."""

import json
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import TypeVar

from eldmodel.errors import DataError, DataWarning
from eldmodel.files.atomic import PathLike, write_text
from eldmodel.study.answers.result import Result
from eldmodel.study.records.cases import Subject
from eldmodel.study.records.design import Design
from eldmodel.study.records.documents import (
    FORMAT_VERSION,
    Document,
    Json,
    document,
    dumps,
    frozen,
    plain,
)
from eldmodel.study.records.runs import Run
from eldmodel.study.report.destinations import MARK, require_own

Record = TypeVar("Record")

MANIFEST = "study.json"


class Store:
    """The bounds and runs of one design. With no folder they are kept in memory only."""

    def __init__(self, design: Design, folder: PathLike | None) -> None:
        self.references: dict[str, Result] = {}
        self.runs: dict[tuple[str, str, int], Run] = {}
        self._design = design
        self._folder = None if folder is None else Path(folder)
        # Files are named by number, as a user's names may not suit a file system.
        self._cases = {system.name: n for n, system in enumerate(design.systems, 1)}
        self._solvers = {entrant.label: n for n, entrant in enumerate(design.entrants, 1)}
        if self._folder is not None and require_own(self._folder, "study"):
            self._require_same_study(self._folder)
            self._resume(self._folder)

    def begin(self) -> None:
        """Mark the folder as this study's, and keep its plug-ins so that it can be repeated."""
        if self._folder is None:
            return
        manifest = document(study=self._design.identity()) | {MARK: "study"}
        write_text(self._folder / MANIFEST, dumps(manifest))
        for plugin in {entrant.plugin for entrant in self._design.entrants if entrant.plugin}:
            write_text(
                self._folder / "plugins" / f"{plugin.digest[:8]}-{plugin.name}", plugin.source
            )

    def add_reference(self, result: Result) -> None:
        """Keep the exact solver's answer for a case."""
        self._write(self._reference_file(result.system), result.to_dict())
        self.references[result.system.name] = result

    def add_run(self, run: Run) -> None:
        """Keep a run."""
        key = run.case, run.solver, run.seed
        self._write(self._run_file(*key), document(**plain(run)))
        self.runs[key] = run

    def _reference_file(self, system: Subject) -> str:
        return f"bounds/{self._cases[system.name]}.json"

    def _run_file(self, case: str, solver: str, seed: int) -> str:
        return f"runs/{self._cases[case]}-{self._solvers[solver]}-{seed}.json"

    def _write(self, name: str, content: Document) -> None:
        if self._folder is not None:
            write_text(self._folder / name, json.dumps(content) + "\n")

    def _require_same_study(self, folder: Path) -> None:
        stored = _read(folder / MANIFEST, lambda content: dict(content["study"]))
        if stored is None:
            raise DataError(f"{folder} does not hold a study that can be read; name a new folder")
        wanted = self._design.identity()
        changes = [
            _difference(key, stored.get(key), value)
            for key, value in wanted.items()
            if stored.get(key) != value
        ]
        if changes:
            raise DataError(
                f"{folder} holds a different study: {'; '.join(changes)}. "
                "Repeat that study's command to resume it, or name a new folder"
            )

    def _resume(self, folder: Path) -> None:
        for system in self._design.systems:
            path = folder / self._reference_file(system)
            if reference := _read(path, partial(Result.from_dict, system)):
                self.references[system.name] = reference
        for key in product(self._cases, self._solvers, self._design.seeds):
            run = _read(folder / self._run_file(*key), lambda content: Run(**frozen(content)))
            if run is not None and (run.case, run.solver, run.seed) == key:
                self.runs[key] = run


def _difference(key: str, stored: Json, wanted: Json) -> str:
    """Say how one part of a stored study's identity differs."""
    if not (isinstance(wanted, list) and isinstance(stored, list)):
        return f"{key} {stored}, not {wanted}"
    before, now = ([str(each.get("name")) for each in side] for side in (stored, wanted))
    if before != now:
        return f"{key} {','.join(before)}, not {','.join(now)}"
    changed = [new["name"] for old, new in zip(stored, wanted, strict=True) if old != new]
    what = "data" if key == "cases" else "options or source"
    return f"other {what} for {', '.join(changed)}"


def _read(path: Path, build: Callable[[Document], Record]) -> Record | None:
    try:
        content = json.loads(path.read_bytes())
        if (version := content.pop("format_version")) <= FORMAT_VERSION:
            return build(content)
    except FileNotFoundError:
        return None
    except (ValueError, TypeError, KeyError, AttributeError):
        warnings.warn(f"{path} is damaged, and is not used", DataWarning, stacklevel=2)
        return None
    raise DataError(f"{path} has format version {version}, and needs a newer eldmodel")
