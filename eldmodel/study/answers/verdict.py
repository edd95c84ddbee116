"""What `verify` returns."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, field, fields, replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from eldmodel.auditing import Audit, Violation
from eldmodel.files.atomic import PathLike, write_text
from eldmodel.files.writing import write_csv
from eldmodel.notebooks import without_formulas
from eldmodel.study.cases.case import SENSES, Case
from eldmodel.study.cases.system_case import OfCase
from eldmodel.study.destinations import MARK, writing_to
from eldmodel.study.documents import Document, document, dumps
from eldmodel.study.report.latex import latex_file
from eldmodel.study.report.page import Section, fragment, render
from eldmodel.study.report.result_tables import violation_table
from eldmodel.study.report.tables import UNKNOWN, TextTable, facts, fixed, proved_bound
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Explanation:
    """A known variant of the data, or a usual slip, under which a refuted result would stand."""

    variant: str
    text: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Verdict(OfCase):
    """What `verify` found. Whatever needs a dispatch, or a claimed cost, is None without one.

    `claim` is "impossible", "unsupported", "confirmed" or "not_refuted". `bound` is on the cost,
    unless no cost is claimed and the weight is below 1: `bound_on` is then "objective". `gap` is
    that of a feasible dispatch, or without a dispatch that of a claim which is not impossible.

    `claimed` has each figure as it was printed, and `bound_on` may be any term among them.
    For a user's own model, the cost is its objective, whether that is minimised or maximised.
    """

    system: System | Case
    audit: Audit | None
    claimed_cost: float | None
    claim: str | None
    reason: str
    bound: float | None
    bound_on: str
    gap: float | None
    scope: str
    tolerance: float
    label: str = ""
    explanations: tuple[Explanation, ...] = ()
    claimed: dict[str, str] = field(default_factory=dict, hash=False)

    @property
    def feasible(self) -> bool | None:
        """Whether the dispatch breaks nothing by more than the tolerance."""
        return self.audit.feasible if self.audit else None

    @property
    def cost(self) -> float | None:
        """What the dispatch costs."""
        return self.audit.cost if self.audit and not math.isnan(self.audit.cost) else None

    @property
    def emission(self) -> float | None:
        """What the dispatch emits."""
        return self.audit.emission if self.audit else None

    @property
    def terms(self) -> dict[str, float] | None:
        """The dispatch's value of each term that the case defines."""
        return self.audit.terms if self.audit else None

    @property
    def word(self) -> str:
        """The verdict on the claim or, without one, on the dispatch."""
        return self.claim or ("feasible" if self.feasible else "infeasible")

    @property
    def violations(self) -> tuple[Violation, ...]:
        """What the dispatch breaks."""
        return self.audit.violations if self.audit else ()

    @property
    def notices(self) -> tuple[Violation, ...]:
        """The network's limits that are broken, but that its flow model does not impose."""
        states = self.audit.grid if self.audit and self.audit.grid else ()
        return tuple(notice for state in states for notice in state.notices)

    @property
    def refuted(self) -> bool:
        """Whether the answer is no: the dispatch is infeasible, or the claim does not hold."""
        return self.feasible is False or self.claim in ("impossible", "unsupported")

    def to_dict(self) -> Document:
        """Return the document that `eld verify --json` prints."""
        own = "feasible cost emission bound bound_on gap violations notices claimed_cost claim"
        own += " reason scope tolerance terms claimed explanations"
        keys = {key: getattr(self, key) for key in own.split()}
        return document(
            case=self.system.name,
            **keys,
            objective=self.audit and self.audit.objective,
            loss_mw=(self.audit and self.audit.loss_mw) or None,
            emission_unit=self.case.emission_unit,
            sense=SENSES[self.case.objective.sense],
        )

    def to_pandas(self) -> pd.DataFrame:
        """Return a table with a row for each violation."""
        import pandas as pd

        columns = [each.name for each in fields(Violation)]
        return pd.DataFrame(map(astuple, self.violations), columns=columns)

    def __repr__(self) -> str:
        return f"<Verdict on {self.system.name}: {self.word}. {self.reason}>"

    def _repr_html_(self) -> str:
        table = self.to_pandas().to_html(index=False, max_rows=40) if self.violations else ""
        return without_formulas(f"<p>{escape(repr(self)[1:-1])}</p>{table}")


@dataclass(frozen=True, repr=False)
class Verdicts:
    """What `verify` found in a table: a `Verdict` for each method, with its `label`."""

    claims: tuple[Verdict, ...]

    @property
    def refuted(self) -> bool:
        """Whether any method is."""
        return any(verdict.refuted for verdict in self.claims)

    def to_dict(self) -> Document:
        """Return the document that `eld verify --json` prints."""
        claims = [{"label": verdict.label} | verdict.to_dict() for verdict in self.claims]
        return document(case=self.claims[0].system.name, claims=claims)

    def to_pandas(self) -> pd.DataFrame:
        """Return a table with a row for each method."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def blocks(self) -> tuple[TextTable, TextTable]:
        """Return the table of verdicts, and their reasons."""
        rows, reasons = [], []
        for method, term, claimed, found, bound, word, why in map(dict.values, self._records()):
            figures = claimed or UNKNOWN, fixed(found), proved_bound(bound)
            rows.append((method, term, *figures, word.replace("_", " ")))
            reasons.append((method, why))
        header = ("method", "quantity", "claimed", "recomputed", "bound", "verdict")
        table = TextTable(f"Verdicts on {self.claims[0].case.title}", header, rows, words=(0, 1, 5))
        return table, facts(reasons, "Reasons")

    def save(self, folder: PathLike) -> None:
        """Write a page, CSV, LaTeX and JSON to a new folder, or over earlier verdicts."""
        folder, records, (table, reasons) = Path(folder), self._records(), self.blocks()
        case = self.claims[0].case
        data = facts([*case.conditions(), ("data", case.system.source if case.system else None)])
        blocks = [data, replace(table, title=""), reasons]
        for v in (verdict for verdict in self.claims if verdict.violations):
            blocks.append(violation_table(f"What {v.label or 'it'} breaks", v.violations))
        latex = latex_file([table], notes=map(": ".join, reasons.rows))
        with writing_to(folder, "verdicts"):
            write_text(folder / "verdicts.json", dumps(self.to_dict() | {MARK: "verdicts"}))
            write_csv(folder / "verdicts.csv", [[*records[0]], *([*r.values()] for r in records)])
            write_text(folder / "tables.tex", latex)
            write_text(folder / "report.html", render(table.title, [Section("", blocks)]))

    def _records(self) -> list[Document]:
        return [
            {
                "method": v.label or "the result",
                "quantity": v.bound_on,
                "claimed": v.claimed.get(v.bound_on),
                "recomputed": v.audit and (v.terms or {}).get(v.bound_on, v.audit.objective),
                "bound": v.bound,
                "verdict": v.word,
                "reason": " ".join([v.reason, *(each.text for each in v.explanations)]),
            }
            for v in self.claims
        ]

    def __repr__(self) -> str:
        words = ", ".join(f"{verdict.label} {verdict.word}" for verdict in self.claims)
        return f"<Verdicts on {self.claims[0].system.name}: {words}>"

    def _repr_html_(self) -> str:
        return fragment("", self.blocks())
