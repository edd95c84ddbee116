"""Bring a document that an earlier release stored to today's form. No reader knows another."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from eldmodel.study.arguments import SUCCESS_GAP
from eldmodel.study.documents import Document
from eldmodel.study.records.decoding import entry, reading
from eldmodel.study.wording import LEFT_OUT

SUMMARY = "comparison.json"


def migrate(kind: str, content: Document, **context: Any) -> Document:
    """Return a stored "result", "front", "run" or "study" with every key that it has today."""
    if kind == "run":
        return {"version": context["version"]} | content
    if kind == "study":
        return _study(content, **context)
    return _front(content) if kind == "front" else _result(content)


def _result(content: Document) -> Document:
    mass = None if content.get("emission") is None else "lb"
    later = dict.fromkeys(("times", "variables", "balances", "other_prices", "terms", "summary"))
    later |= dict.fromkeys(("online", "shed_mw", "reserve_prices", "period_cost", "cost_parts"))
    return later | {"period_hours": 1.0, "sense": "minimise", "emission_unit": mass} | content


def _front(content: Document) -> Document:
    objectives = [{"name": name, "sense": "minimise"} for name in ("cost", "emission")]
    return {"objectives": objectives, "emission_unit": "lb"} | content


def _study(content: Document, folder: Path, damage: AbstractContextManager[None]) -> Document:
    """The first release told some things only in its summary, whose `damage` may be survived."""
    study = {"elsewhere": []} | entry(content, "study", dict)
    order = {
        key: [entry(each, "name", str) for each in entry(study, key, tuple[dict, ...])]
        for key in ("cases", "solvers")
    }
    software = [{"eldmodel": study.get("eldmodel")}]
    later = {"order": order, "success_gap": SUCCESS_GAP, "refusals": [], "software": software}
    if "software" not in content and (folder / SUMMARY).exists():
        with damage, reading(folder / SUMMARY) as summary:
            notes = [
                (entry(case, "case", str), *note.partition(LEFT_OUT)[::2])
                for case in entry(summary, "cases", tuple[dict, ...])
                for note in entry(case, "notes", tuple[str, ...])
            ]
            later |= {
                "success_gap": entry(summary, "success_gap", float),
                "refusals": [note for note in notes if note[1] in order["solvers"]],
                "software": [entry(summary, "versions", dict)],
            }
    return later | content | {"study": study}
