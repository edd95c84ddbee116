"""Write a certificate of a bound, and check one."""

from __future__ import annotations

import math
import os
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from eldmodel.certificates import checker
from eldmodel.certificates.statement import difference_from
from eldmodel.certificates.writer import Certificate, Draft, Progress
from eldmodel.checks import non_negative
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import tell, trying_to, warn
from eldmodel.study.cases.opening import CaseLike, open_case
from eldmodel.study.destinations import require_writable
from eldmodel.study.documents import Document, document
from eldmodel.system import System

if TYPE_CHECKING:
    from eldmodel.study.answers.result import Result
    from eldmodel.study.answers.verdict import Verdict

GAP, SECONDS = 1e-6, 60.0


@dataclass(frozen=True, kw_only=True)
class Check:
    """Whether a certificate is `valid`. The `reason` says what it proves, or why it does not.

    Only a valid one has a `bound`, as a decimal string, and the `sha256` of its data.
    """

    valid: bool
    bound: str | None = None
    reason: str
    sha256: str | None = None

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> Document:
        """Return the document that `eld check --json` prints."""
        return document(**asdict(self))


def certify(
    case: CaseLike,
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    at_least: float | None = None,
    progress: Progress | None = None,
) -> Certificate:
    """Prove a bound on a case's objective, in a form that `check` confirms without any solver.

    The search goes to a relative `gap` of 1e-6, and in one period on to a bound of `at_least` if
    that is true. After `time_limit` seconds, 60 by default, or Ctrl-C, it gives the bound so far.
    """
    return Draft(_system(case)).prove(*_limits(gap, time_limit), None, at_least, progress)


def check(certificate: Certificate | PathLike, case: CaseLike | None = None) -> Check:
    """Check a certificate or its file in exact arithmetic, and that its data are any `case`'s."""
    system = None if case is None else _system(case)
    if isinstance(certificate, Certificate):
        content = certificate.text.encode()
    elif isinstance(certificate, str | os.PathLike):
        with trying_to(f"read {certificate}"), Path(certificate).open("rb") as stream:
            content = stream.read(checker.MAX_BYTES + 1)
    else:
        raise DataError(f"give a Certificate or its file, not {type(certificate).__name__}")
    try:
        file = checker.parse(content)
        if system and (difference := difference_from(system, file.data)):
            return Check(valid=False, reason=f"The data are not the case's: {difference}.")
        reason = checker.check(file)
    except checker.InvalidError as error:
        return Check(valid=False, reason=f"The certificate is rejected: {error}.")
    reason += " They are the case's." if system else " They were not compared with any case."
    return Check(valid=True, bound=f"{file.bound:f}", reason=reason, sha256=file.sha256)


class Order:
    """A request for a certificate. Making it refuses what cannot be met, so it precedes the solve.

    `inputs` are what the user gave besides: a file among them is never overwritten.
    """

    def __init__(self, case: CaseLike, path: PathLike, *inputs: object) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"certificate is the name of a file to write, not {path!r}")
        self._system, self._path = _system(case), Path(path)
        self._draft = Draft(self._system)
        with trying_to(f"write {path}"):
            require_writable(self._path)
            if self._path.is_dir():
                raise DataError(f"cannot write {path}: it is a folder")
            files = [x for x in inputs if isinstance(x, str | os.PathLike) and Path(x).is_file()]
            if self._path.exists() and any(map(self._path.samefile, files)):
                raise DataError(f"the certificate would overwrite the input {path}")

    def for_result(self, result: Result, progress: Progress | None = None) -> None:
        """Write the certificate of a solve, with the gap and the time limit that it had."""
        gap, limit = result.options.get("gap"), result.options.get("time_limit")
        seconds = 0 if result.interrupted else limit
        self._save(self._draft.prove(*_limits(gap, seconds), result.objective, None, progress))

    def for_verdict(
        self, first: Verdict, wanted: float | None, seconds: float | None, progress: Progress | None
    ) -> None:
        """Write the certificate of a verdict. A bound of `wanted` refutes each impossible claim."""
        draft = self._draft
        if first.bound_on == "cost" and self._system.weight != 1:
            draft = Draft(self._system.replace(weight=1))
            tell("the certificate is on the cost alone; check it against the case with weight 1")
        self._save(certificate := draft.prove(*_limits(None, seconds), None, wanted, progress))
        if wanted is not None and certificate.bound < Decimal(wanted):
            warn("the certified bound is too weak to refute the claim", UserWarning)

    def _save(self, certificate: Certificate) -> None:
        certificate.save(self._path)
        tell(f"wrote {self._path}: {certificate.statement}")
        if not certificate.complete:
            warn("the certificate's search ended early, so its bound is weaker", UserWarning)


def _system(case: CaseLike) -> System:
    if (opened := open_case(case)).system is None:
        raise DataError(f"a certificate does not cover a Pyomo model, which {opened.name} is")
    return opened.system


def _limits(gap: object, seconds: object) -> tuple[float, float]:
    """Return the gap and the time limit of a search, checked or by default."""
    gap = GAP if gap is None else non_negative(gap, "the gap")
    if seconds == math.inf:
        return gap, math.inf
    return gap, SECONDS if seconds is None else non_negative(seconds, "the time limit")
