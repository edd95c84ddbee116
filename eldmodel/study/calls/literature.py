"""Recompute the results that five papers print, and judge each against a proved bound."""

import csv
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from eldmodel.auditing import Audit
from eldmodel.certificates.statement import uncovered
from eldmodel.checks import sequence
from eldmodel.errors import DataError
from eldmodel.files.cases import load
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.study.answers.result import Result
from eldmodel.study.answers.review import Finding, Review
from eldmodel.study.calls.certify import certify, check
from eldmodel.study.calls.claims import Claim, judge, prove
from eldmodel.study.calls.rounding import rounding_of_balance
from eldmodel.study.calls.solve import Steps
from eldmodel.study.calls.verify import TOLERANCE
from eldmodel.study.cases.system_case import as_case
from eldmodel.system import System

PUBLISHED = Path(__file__).resolve().parents[2] / "data" / "published"


class Problem(NamedTuple):
    """What a claim is about. The claims on one problem share one proof."""

    case: str
    demand: str
    without: str
    quantity: str

    def system(self) -> System:
        """Load the problem's system."""
        return load(self.case, demand=self.demand or None, without=self.without)

    def __str__(self) -> str:
        demand = f" at {self.demand} MW" if self.demand else ""
        return self.case + demand + (f" without {self.without}" if self.without else "")


class Printed(NamedTuple):
    """A claim, with its row of claims.csv."""

    problem: Problem
    claim: Claim
    row: dict[str, str]

    @property
    def dispatch(self) -> Dispatch | None:
        """The dispatch that the paper prints with the claim, if any."""
        periods = self.row["dispatch"]
        return Dispatch.of([outputs.split() for outputs in periods.split(";")]) if periods else None


def literature(
    *,
    cases: Iterable[str] | None = None,
    time_limit: float | None = 30.0,
    progress: Steps | None = None,
) -> Review:
    """Judge every published claim, or those on the given built-in `cases`.

    Each problem is solved once, within `time_limit` seconds, and certified if it refutes a claim.
    `progress` is called with the number of problems that are done, their total, and the name of
    the next.
    """
    claims = _chosen(list(printed_claims()), cases)
    problems = list(dict.fromkeys(printed.problem for printed in claims))
    proofs = {}
    for done, problem in enumerate(problems):
        if progress:
            progress(done, len(problems), f"least {problem.quantity} of {problem}")
        own = [printed.claim for printed in claims if printed.problem == problem]
        proof = prove(as_case(problem.system()), problem.quantity, own, time_limit)
        if proof.interrupted:
            raise KeyboardInterrupt
        proofs[problem] = proof, _certified_bound(problem, proof, own, time_limit)
    if progress:
        progress(len(problems), len(problems), "the printed dispatches")
    papers = tomllib.loads((PUBLISHED / "papers.toml").read_text(encoding="utf-8"))
    return Review(tuple(_finding(p, *proofs[p.problem], papers[p.row["paper"]]) for p in claims))


def printed_claims() -> Iterator[Printed]:
    """Yield every cost and emission that the papers print.

    A cost that was found under a weight is still a cost, so it meets the bound on cost alone.
    """
    with (PUBLISHED / "claims.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            for quantity in filter(row.get, ("cost", "emission")):
                problem = Problem(row["case"], row["demand"], row["without"], quantity)
                yield Printed(problem, Claim.of(row[quantity], quantity), row)


def _chosen(claims: list[Printed], cases: Iterable[str] | None) -> list[Printed]:
    if cases is None:
        return claims
    names = (cases,) if isinstance(cases, str) else sequence(cases, "cases")
    known = dict.fromkeys(printed.problem.case for printed in claims)
    if unknown := [name for name in names if name not in known]:
        raise DataError(f"the papers make no claim on {unknown[0]!r}, only on {', '.join(known)}")
    return [printed for printed in claims if printed.problem.case in names]


def _certified_bound(
    problem: Problem, proof: Result, claims: list[Claim], time_limit: float | None
) -> float | None:
    """Return the bound of a checked certificate, if a claim is impossible and one can be had."""
    wanted = [claim.refuting_bound for claim in claims if claim.beats(proof.bound)]
    if not wanted or uncovered(problem.system()):
        return None
    certificate = certify(proof.system, time_limit=time_limit, at_least=max(wanted))
    if certificate.interrupted:
        raise KeyboardInterrupt
    checked = check(certificate, proof.system)
    return None if checked.bound is None else float(checked.bound)


def _finding(
    printed: Printed, proof: Result, certified: float | None, paper: dict[str, str]
) -> Finding:
    (problem, claim, row), dispatch, found = printed, printed.dispatch, None
    if dispatch is not None:
        # Nobody can print a dispatch that balances more closely than its own rounding.
        _, found = proof.case.audit(dispatch, max(TOLERANCE, rounding_of_balance(dispatch)))
    verdict, reason = judge([claim], {claim.quantity: proof}, dispatch, found)
    sentences = [reason, *_remarks(printed, proof, found), paper.get("assumption")]
    return Finding(
        paper=paper["name"],
        table=row["table"],
        method=row["method"],
        case=problem.case,
        problem=str(problem),
        quantity=claim.quantity,
        claimed=row[claim.quantity],
        recomputed=getattr(found, claim.quantity, None),
        feasible=found.feasible if found else None,
        bound=proof.bound,
        claim=verdict,
        reason=" ".join(filter(None, sentences)),
        certified=verdict == "impossible" and claim.beats(certified),
    )


def _remarks(printed: Printed, proof: Result, found: Audit | None) -> Iterator[str]:
    """Check the other figures that are printed with a claim."""
    mean, loss = printed.row["mean"], printed.row["loss"]
    if mean and Claim.of(mean).beats(proof.bound):
        yield f"The printed mean, {mean}, is below the bound too."
    if loss and found:
        recomputed = sum(found.loss_mw)
        if abs(recomputed - float(loss)) > Claim.of(loss).slack + TOLERANCE:
            yield f"Its loss is {recomputed:.4f} MW, where {loss} is printed."
