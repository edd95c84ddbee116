"""The rules by which a printed cost or emission is judged."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from eldmodel.auditing import Audit
from eldmodel.checks import finite
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.notices import at
from eldmodel.files.sheets.numbers import last_place, lone_number
from eldmodel.files.writing import number_text
from eldmodel.study.answers.result import Result
from eldmodel.study.calls.rounding import range_of, rounding_of_balance, value_of
from eldmodel.study.calls.solve import solve
from eldmodel.study.cases.case import MINIMISE, Case
from eldmodel.study.running.solving import Progress
from eldmodel.system import System

_ARITHMETIC = 1e-9  # the relative error of sums, and of a bound, in floating point
_OF_A_UNIT = ("limit", "zone", "ramp", "region", "status", "min_up", "min_down")
_SIDES = {1: "above", -1: "below"}
_NAMES = {"total": "total output", "l_index": "L-index"}
# A value that passes its bound by more than this share does not just match it.
_FAR_BEYOND = 1e-3


@dataclass(frozen=True)
class Claim:
    """A figure as it was printed, and its `quantity`: a term, "objective" or "total"."""

    figure: Decimal
    quantity: str = "cost"
    sense: int = MINIMISE

    @classmethod
    def of(cls, figure: object, quantity: str = "cost", sense: int = MINIMISE) -> Claim:
        """Take a figure. Only a text keeps its trailing zeros, and so its last printed place."""
        what = f"the claimed {quantity}"
        text = figure if isinstance(figure, str | Decimal) else number_text(finite(figure, what))
        with at(what):
            return cls(lone_number(str(text)), quantity, sense)

    @property
    def name(self) -> str:
        """The quantity in words."""
        return _NAMES.get(self.quantity, self.quantity.replace("_", " "))

    @property
    def slack(self) -> float:
        """How far off the true value may be, as printed figures are rounded or cut."""
        return last_place(self.figure) + _ARITHMETIC * abs(float(self.figure))

    @property
    def refuting_bound(self) -> float:
        """The weakest bound that makes this impossible."""
        return float(self.figure) + self.sense * self.slack

    def beats(self, value: float | None) -> bool:
        """Whether every value that could be printed like this is better than `value`."""
        return value is not None and self.sense * self.refuting_bound <= self.sense * value


def minimising(case: Case, quantity: str) -> Case:
    """Return the case with a term as its objective."""
    if quantity == "objective":
        return case
    other = None if quantity in ("cost", "emission") else quantity
    return case.replace(objective=other, weight=float(quantity != "emission"), emission_price=1.0)


def prove(
    case: Case,
    quantity: str,
    claims: Iterable[Claim],
    time_limit: float | None,
    progress: Progress | None = None,
    attempt: Callable[..., Result] = solve,
) -> Result:
    """Bound a term, or the case's own "objective", closely enough to judge."""
    case = minimising(case, quantity)
    start = time.monotonic()
    first = attempt(case, time_limit=time_limit, progress=progress)
    left = None if time_limit is None else time_limit - (time.monotonic() - start)
    in_gap = any(c.beats(first.objective) and not c.beats(first.bound) for c in claims)
    if first.status != "optimal" or not in_gap or (left is not None and left <= 0):
        return first
    closer = solve(case, gap=_ARITHMETIC, time_limit=left, progress=progress)
    bounds = [bound for bound in (first.bound, closer.bound) if bound is not None]
    tightest = max(bounds, key=lambda bound: first.sense * bound, default=None)
    return replace(first, bound=tightest, interrupted=closer.interrupted)


def judge(
    claims: Sequence[Claim],
    proofs: Mapping[str, Result],
    dispatch: Dispatch | None,
    found: Audit | None,
) -> tuple[str, str]:
    """Return the verdict on one method's claims, and its reason. `found` audits its dispatch."""
    first, proof = claims[0], proofs.get(claims[0].quantity) or next(iter(proofs.values()))
    settings = (f"; {name}: {x}" for name, x in proof.case.conditions()[1:] if x)
    data = f"That holds for the data of {proof.case.title}{''.join(settings)}."
    if proof.status == "infeasible":
        why = proof.message.rstrip(".")
        return "impossible", f"The case has no feasible dispatch: {why}. {data}"
    faults = [describe_violations(found, dispatch)] if found and not found.feasible else []
    faults += misstated(claims, proof.case.outline, dispatch, found) if found else ()
    bounds = ((c, proofs[c.quantity].bound) for c in claims if c.quantity in proofs)
    beyond = [
        f"{c.figure} is {abs(bound - float(c.figure)):.6g} {_SIDES[-c.sense]} "
        f"the proved bound on the {c.name}, {bound:.4f}."
        for c, bound in bounds
        if bound is not None and c.beats(bound)
    ]
    if beyond:
        return "impossible", " ".join([*beyond, data, *faults])
    if faults:
        return "unsupported", " ".join(faults)
    is_bounded = first.quantity in proofs
    standing = describe_standing(float(first.figure), proof, first.name) if is_bounded else ""
    if found is not None:
        value = value_of(first.quantity, dispatch, found)
        agrees = f"The dispatch is feasible and has that {first.name}"
        if abs(value - float(first.figure)) >= first.slack:
            what = "controls" if dispatch and dispatch.controls else "outputs"
            agrees += f" within the rounding of its {what}, which as printed give {value:.4f}"
        return "confirmed", f"{agrees}. {standing}".strip()
    return "not_refuted", f"No dispatch is given. {standing}".strip()


def describe_standing(value: float, proof: Result, quantity: str) -> str:
    """Say how a value of the "cost", "emission" or "objective" stands to its bound."""
    if proof.status == "infeasible":
        return "Only the tolerance allows that, as the case has no strictly feasible dispatch."
    if proof.bound is None:
        if not proof.seconds and proof.message:  # The solver refused the model.
            return f"No bound is known: {proof.message}"
        if "L-index" in proof.message:
            return "No useful bound on the L-index is known."
        return "No bound was proved in the time allowed."
    # An optimum is proved only within a gap, which may show in the places that are printed.
    is_tight = proof.objective is not None and abs(proof.objective - proof.bound) < 1e-4
    name = "optimum" if is_tight else "bound"
    name += "" if quantity == "cost" else f" for the {quantity}"
    excess = proof.sense * (value - proof.bound)
    if proof.case.system is None and -excess > _FAR_BEYOND * abs(proof.bound) + 1e-4:
        return f"Only the tolerance lets it pass the proved {name}, {proof.bound:.4f}."
    if excess <= 1e-6 * abs(proof.bound) + _ARITHMETIC:
        return f"It matches the proved {name}, {proof.bound:z.4f}."
    share = f" ({100 * excess / abs(value):.2g}%)" if value else ""
    return f"It is {excess:.6g}{share} {_SIDES[proof.sense]} the proved {name}, {proof.bound:.4f}."


def describe_violations(found: Audit, dispatch: Dispatch | None) -> str:
    """Count what a dispatch breaks, and name the worst."""
    counts = Counter(violation.kind for violation in found.violations)
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
    worst = max(found.violations, key=lambda violation: violation.amount_mw)
    if dispatch is None or worst.constraint:
        return f"The dispatch is infeasible ({kinds}); {worst.constraint}: {worst.detail}."
    where = [f"unit {worst.unit}"] if worst.kind in _OF_A_UNIT else []
    where += [str(worst.unit)] if worst.kind in ("voltage", "reactive", "tap", "shunt") else []
    where += [f"period {worst.period}"] if worst.period and len(dispatch.mw) > 1 else []
    place = f"{', '.join(where)}: " if where else ""
    text = f"The dispatch is infeasible ({kinds}); {place}{worst.detail}."
    for kind in (each for each in ("voltage", "reactive") if counts[each] > (each == worst.kind)):
        buses = (str(v.unit).removeprefix("bus ") for v in found.violations if v.kind == kind)
        text += f" The {kind} limit is broken at bus {', '.join(dict.fromkeys(buses))}."
    if counts.keys() == {"balance"} and worst.amount_mw <= rounding_of_balance(dispatch):
        text += " The rounding of its outputs can explain that; a larger tolerance accepts it."
    return text


def misstated(
    claims: Iterable[Claim], system: System | None, dispatch: Dispatch | None, found: Audit
) -> Iterator[str]:
    """Name each claim that a dispatch does not bear out, however it was rounded."""
    for claim in claims:
        value, figure = value_of(claim.quantity, dispatch, found), float(claim.figure)
        if abs(value - figure) >= claim.slack:  # which NaN is not
            low, high = range_of(claim.quantity, system, dispatch, found)
            if not low - claim.slack < figure < high + claim.slack:
                yield f"The {claim.name} of the dispatch is {value:.4f}, not {claim.figure}."
