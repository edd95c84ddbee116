"""What a comparison is made of: its cases, its solvers, its seeds and its budget. It may grow."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import eldmodel
from eldmodel.study.cases.case import Case
from eldmodel.study.documents import Document, plain
from eldmodel.study.plugins import Plugin
from eldmodel.study.wording import counted
from eldmodel.system import System

RunKey = tuple[str, str, int]  # the case, the solver and the seed
Member = TypeVar("Member")

_TERMS = ("seed", "evaluations", "time_limit", "bound_time_limit")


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


@dataclass(frozen=True)
class Batch:
    """The imported runs of one `solver` on one case, audited to within `tolerance`."""

    case: str
    solver: str
    source: str
    runs: int
    tolerance: float


@dataclass(frozen=True, kw_only=True)
class Design:
    """Everything that decides the runs. Run k of each solver has the seed `seed` + k.

    The `imported` runs are numbered from 1 instead. `version` of eldmodel began the study.
    With two `objectives` each run gives a front, which is measured by one of proved `points`.
    """

    cases: tuple[Case, ...]
    entrants: tuple[Entrant, ...]
    runs: int
    seed: int
    evaluations: int | None
    time_limit: float | None
    bound_time_limit: float
    imported: tuple[Batch, ...] = ()
    objectives: tuple[str, ...] = ()
    points: int = 50
    version: str = field(default_factory=lambda: eldmodel.__version__)

    @property
    def named(self) -> dict[str, Case]:
        """The cases, by their names."""
        return {case.name: case for case in self.cases}

    @property
    def systems(self) -> tuple[System | Case, ...]:
        """The cases, each as a result gives its `system`."""
        return tuple(case.public for case in self.cases)

    @property
    def elsewhere(self) -> tuple[Batch, ...]:
        """The released name of `imported`."""
        return self.imported

    @property
    def seeds(self) -> range:
        """The seeds of the runs."""
        return range(self.seed, self.seed + self.runs)

    @property
    def budget(self) -> str:
        """What one run may use, in words."""
        limits = [counted(self.evaluations, "evaluation")] if self.evaluations else []
        return " and ".join(limits + ([f"{self.time_limit:g} s"] if self.time_limit else []))

    @property
    def labels(self) -> list[str]:
        """The solvers, and then those whose runs were imported."""
        others = dict.fromkeys(batch.solver for batch in self.imported)
        return [*(entrant.label for entrant in self.entrants), *others]

    def batches_of(self, case: str) -> list[Batch]:
        """Return the imported runs on a case."""
        return [batch for batch in self.imported if batch.case == case]

    def planned(self) -> Iterator[RunKey]:
        """Yield every run, in the order of the tables."""
        for case in self.named:
            for entrant in self.entrants:
                yield from ((case, entrant.label, seed) for seed in self.seeds)
            for batch in self.batches_of(case):
                yield from ((case, batch.solver, k) for k in range(1, batch.runs + 1))

    def identity(self) -> Document:
        """Return the design as a study's documents state it."""
        cases = [{"name": each.name, "sha256": each.digest()} for each in self.cases]
        solvers = [
            {"name": each.label, "options": each.options, "sha256": each.code_digest}
            for each in self.entrants
        ]
        terms = {term: getattr(self, term) for term in ("runs", *_TERMS)}
        terms |= {"eldmodel": self.version, "elsewhere": self.imported}
        terms |= {"objectives": self.objectives, "points": self.points} if self.objectives else {}
        return plain({"cases": cases, "solvers": solvers, **terms})


def conflicts(stored: Design, asked: Design) -> Iterator[str]:
    """Yield each reason why the runs of one design could not stand beside those of the other."""
    for term in _TERMS if stored.entrants and asked.entrants else ():
        if (before := getattr(stored, term)) != (now := getattr(asked, term)):
            yield f"{term} {before}, not {now}".replace("None", "unlimited")
    if stored.objectives != asked.objectives:
        before, now = (",".join(each.objectives) or "one objective" for each in (stored, asked))
        yield f"{before}, not {now}"
    elif stored.objectives and stored.points != asked.points:
        yield f"{stored.points} proved points, not {asked.points}"
    for case in asked.cases:
        if case.name in stored.named and not case.was_stored_as(stored.named[case.name].digest()):
            yield f"other data for {case.name}"
    entrants = {entrant.label: entrant for entrant in stored.entrants}
    for entrant in asked.entrants:
        earlier = entrants.get(entrant.label, entrant)
        if plain(earlier.options) != plain(entrant.options):
            given = ", ".join(f"{name}={value}" for name, value in earlier.options.items())
            yield f"other options for {entrant.label} ({given or 'none'})"
        if earlier.code_digest != entrant.code_digest:
            file = earlier.plugin or entrant.plugin
            yield f"other source code for {entrant.label}" + (f" ({file.name})" if file else "")
    tolerances = {(batch.case, batch.solver): batch.tolerance for batch in stored.imported}
    for batch in asked.imported:
        if (before := tolerances.get((batch.case, batch.solver))) not in (None, batch.tolerance):
            yield f"tolerance {before:g} for {batch.solver}, not {batch.tolerance:g}"
    here = {entrant.label for entrant in (*stored.entrants, *asked.entrants)}
    for label in sorted(here & {batch.solver for batch in (*stored.imported, *asked.imported)}):
        yield f"{label} would name both a solver and imported runs"


def grown(stored: Design, asked: Design) -> Design:
    """Return the design that has all of both."""
    given = {c.name: stored.named.get(c.name, c) if c.folder else c for c in asked.cases}
    batches = {(batch.case, batch.solver): batch for batch in stored.imported}
    for batch in asked.imported:
        if batch.runs >= batches.get(key := (batch.case, batch.solver), batch).runs:
            batches[key] = batch
    entrants = ({each.label: each for each in design.entrants} for design in (stored, asked))
    # A design without solvers has used no budget and no seed.
    running = [design for design in (stored, asked) if design.entrants] or [stored]
    return replace(
        running[0],
        cases=_joined(stored.named, given),
        entrants=_joined(*entrants),
        runs=max(design.runs for design in running),
        imported=tuple(batches.values()),
        version=stored.version,
    )


def _joined(stored: Mapping[str, Member], asked: Mapping[str, Member]) -> tuple[Member, ...]:
    """A call that names everything decides the order, as it would for a new study."""
    return tuple((asked if stored.keys() <= asked.keys() else {**stored, **asked}).values())
