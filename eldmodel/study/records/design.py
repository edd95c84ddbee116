"""What a comparison is made of: its cases, its solvers, its seeds and its budget."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import eldmodel
from eldmodel.study.plugins import Plugin
from eldmodel.study.records.cases import Subject
from eldmodel.study.records.documents import Document, plain
from eldmodel.study.records.fingerprints import digest_of
from eldmodel.study.records.wording import counted


@dataclass(frozen=True)
class Entrant:
    """A solver with its options.

    One that is not installed travels to the workers as its `plugin` file or, if it was defined in
    the running program, as a `pickled` method. `code_digest` is a fingerprint of either.
    """

    label: str
    solver: str
    options: Mapping[str, object] = field(default_factory=dict)
    plugin: Plugin | None = None
    pickled: bytes | None = field(default=None, repr=False)
    code_digest: str | None = None


@dataclass(frozen=True, kw_only=True)
class Design:
    """Everything that decides the runs. Run k of each solver has the seed `seed` + k."""

    systems: tuple[Subject, ...]
    entrants: tuple[Entrant, ...]
    runs: int
    seed: int
    evaluations: int | None
    time_limit: float | None
    bound_time_limit: float

    @property
    def seeds(self) -> range:
        """The seeds of the runs."""
        return range(self.seed, self.seed + self.runs)

    @property
    def budget(self) -> str:
        """What one run may use, in words."""
        limits = [counted(self.evaluations, "evaluation")] if self.evaluations else []
        return " and ".join(limits + ([f"{self.time_limit:g} s"] if self.time_limit else []))

    def identity(self) -> Document:
        """Return what two studies must share for the runs of one to serve the other."""
        return plain(
            {
                "cases": [{"name": each.name, "sha256": digest_of(each)} for each in self.systems],
                "solvers": [
                    {"name": each.label, "options": each.options, "sha256": each.code_digest}
                    for each in self.entrants
                ],
                "runs": self.runs,
                "seed": self.seed,
                "evaluations": self.evaluations,
                "time_limit": self.time_limit,
                "bound_time_limit": self.bound_time_limit,
                "eldmodel": eldmodel.__version__,
            }
        )
