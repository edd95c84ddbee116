"""The file that says what a study's folder holds, and under which names."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

from eldmodel.errors import DataError
from eldmodel.files.atomic import write_text
from eldmodel.study.arguments import MAX_RUNS, SUCCESS_GAP, count
from eldmodel.study.destinations import MARK
from eldmodel.study.documents import Document, document, dumps
from eldmodel.study.plugins import Plugin
from eldmodel.study.records.case_file import UnstoredCase
from eldmodel.study.records.comparison import Software
from eldmodel.study.records.decoding import entry, reading, record
from eldmodel.study.records.design import Batch, Design, Entrant
from eldmodel.study.records.migration import migrate

MANIFEST = "study.json"


class _Listed(NamedTuple):
    name: str
    sha256: str | None
    options: Mapping[str, object] = {}


@dataclass(frozen=True)
class Manifest:
    """A study's design, and what else its runs do not tell.

    Files are named by number, as a user's names may not suit a file system. The `cases` and the
    `solvers` are numbered as they joined, whatever their order in the design.
    """

    design: Design
    success_gap: float = SUCCESS_GAP
    refusals: Mapping[tuple[str, str], str] = field(default_factory=dict)
    software: tuple[Software, ...] = ()
    cases: tuple[str, ...] = ()
    solvers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for numbered, names in self._order().items():
            joined = dict.fromkeys((*getattr(self, numbered), *names))
            object.__setattr__(self, numbered, tuple(joined))

    def case_file(self, case: str) -> str:
        """Return where a case's data are."""
        return f"cases/{self.cases.index(case) + 1}.json"

    def bound_file(self, case: str) -> str:
        """Return where the exact solver's answer is."""
        return f"bounds/{self.cases.index(case) + 1}.json"

    def run_file(self, case: str, solver: str, seed: int) -> str:
        """Return where a run is."""
        if solver in self.solvers:
            number = str(self.solvers.index(solver) + 1)
        else:
            number = f"e{self.design.labels.index(solver) - len(self.solvers) + 1}"
        return f"runs/{self.cases.index(case) + 1}-{number}-{seed}.json"

    def write(self, folder: Path) -> None:
        """Write the file, and a copy of each plug-in."""
        study = self.design.identity()
        study["cases"].sort(key=lambda case: self.cases.index(case["name"]))
        study["solvers"].sort(key=lambda solver: self.solvers.index(solver["name"]))
        content = document(
            study=study,
            order=self._order(),
            success_gap=self.success_gap,
            refusals=[(*pair, why) for pair, why in self.refusals.items()],
            software=self.software,
        )
        write_text(folder / MANIFEST, dumps(content | {MARK: "study"}))
        for plugin in {entrant.plugin for entrant in self.design.entrants if entrant.plugin}:
            write_text(folder / "plugins" / f"{plugin.digest[:8]}-{plugin.name}", plugin.source)

    @classmethod
    def read(cls, folder: Path, damage: AbstractContextManager[None]) -> Self:
        """Read the file, which has only the name and the fingerprint of each case."""
        with reading(folder / MANIFEST) as stored:
            content = migrate("study", stored, folder=folder, damage=damage)
            study, order = content["study"], entry(content, "order", Mapping[str, tuple[str, ...]])
            cases, solvers = (_listed(study, key) for key in ("cases", "solvers"))
            if any(sorted(order[k]) != sorted(_listed(study, k)) for k in ("cases", "solvers")):
                raise DataError("its order does not list its own cases and solvers")
            design = record(
                Design,
                study,
                cases=tuple(
                    UnstoredCase(name=c.name, folder=folder.resolve(), sha256=c.sha256 or "")
                    for c in map(cases.__getitem__, order["cases"])
                ),
                entrants=tuple(_entrant(solvers[name], folder) for name in order["solvers"]),
                imported=entry(study, "elsewhere", tuple[Batch, ...]),
                version=entry(study, "eldmodel", str),
            )
            for part in (design, *design.imported):
                count(part.runs, "the number of runs", 1, MAX_RUNS)
            listed = entry(content, "refusals", tuple[tuple[str, str, str], ...])
            refusals = {(case, solver): why for case, solver, why in listed}
            gap = entry(content, "success_gap", float)
            software = entry(content, "software", tuple[Software, ...])
            return cls(design, gap, refusals, software, tuple(cases), tuple(solvers))

    def _order(self) -> dict[str, list[str]]:
        solvers = [entrant.label for entrant in self.design.entrants]
        return {"cases": list(self.design.named), "solvers": solvers}


def _listed(study: Document, key: str) -> dict[str, _Listed]:
    return {each.name: each for each in entry(study, key, tuple[_Listed, ...])}


def _entrant(listed: _Listed, folder: Path) -> Entrant:
    """The copy of a plug-in is read as text, to be named and copied again. It is never run."""
    label, digest, options = listed
    entrant = Entrant(label, label.partition(":")[0], options, code_digest=digest)
    for path in folder.glob("plugins/*-*") if digest else ():
        with suppress(OSError, UnicodeError):
            plugin = Plugin(path.name.partition("-")[2], path.read_bytes().decode())
            if plugin.digest == digest:
                return replace(entrant, plugin=plugin)
    return entrant
