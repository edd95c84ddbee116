"""Judge a dispatch, a claimed cost, or both, against a proved bound."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from os import PathLike

from numpy.typing import ArrayLike

from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.reader import read_dispatch, read_results
from eldmodel.files.notices import tell
from eldmodel.study.answers.result import Result
from eldmodel.study.answers.verdict import Verdict, Verdicts
from eldmodel.study.calls.claims import Claim, describe_standing, describe_violations, judge, prove
from eldmodel.study.calls.entries import Entry, entries_of
from eldmodel.study.calls.explanations import Explainer
from eldmodel.study.calls.rounding import value_of
from eldmodel.study.calls.solve import merged, order_of, reference_of
from eldmodel.study.cases.case import Case
from eldmodel.study.cases.model_case import ModelCase
from eldmodel.study.cases.opening import CaseLike, keeping_stale_flags, with_one_objective
from eldmodel.study.records.result import relative_gap
from eldmodel.study.running.solving import Progress

# A data frame counts as an array.
Outputs = str | PathLike[str] | Result | ArrayLike | Mapping[str, ArrayLike | None]

TOLERANCE = 0.001  # MW


@keeping_stale_flags()
def verify(
    case: CaseLike,
    dispatch: Outputs | None = None,
    *,
    claimed_cost: float | str | Decimal | None = None,
    claimed: Mapping[str, float | str | Decimal] | None = None,
    tolerance: float = TOLERANCE,
    time_limit: float | None = 60.0,
    progress: Progress | None = None,
    certificate: str | PathLike[str] | None = None,
) -> Verdict | Verdicts:
    """Audit a dispatch, and judge a claimed cost against it and against a proved bound.

    `dispatch` is a file, a Result, rows of MW, or a data frame or dictionary by unit. With
    equipment it is a file, a Result, or a mapping like a Result's `variables`. It may be a
    control vector, or a paper's table of several methods, which gets `Verdicts`. `claimed` has
    figures for terms such as "loss", or for the "objective".

    A claim may be off by a unit in its last printed place, so give it as text: "8234.070" claims
    more than 8234.07. `tolerance` is in MW. `time_limit` and `progress` are for proving the bound.
    `certificate` names a file for a bound and its proof, as `certify` gives them.

    For a Pyomo model the cost is the objective, and `tolerance` is in each constraint's own units.
    The values that it holds are judged, with those of `dispatch` put in: a file, a Result, or a
    mapping from variables or their names. If it lacks values, a claim is judged alone.
    """
    opened = with_one_objective(case)
    order = order_of(opened, certificate, case, dispatch)
    figures = merged(claimed or {}, {"cost": claimed_cost})
    if isinstance(dispatch, Result) and not dispatch.feasible:
        raise DataError(f"the result holds no dispatch: its status is {dispatch.status}")
    if isinstance(opened, ModelCase):
        if len(figures) > 1 or figures.keys() - {"cost", "objective"}:
            raise DataError(f"only the objective of {opened.name} can be claimed, and only once")
        claims = [Claim.of(x, "objective", opened.objective.sense) for x in figures.values()]
        found = _audit_values(opened, dispatch, tolerance, not claims)
        entries = [Entry("", claims, None, found, tolerance)]
    elif dispatch is None and not figures:
        raise DataError("there is nothing to verify; give a dispatch, a claimed cost, or both")
    else:
        listed = [Dispatch()] if dispatch is None else _read(dispatch, opened)
        if listed[1:] and figures:
            raise DataError(
                "a table of several methods makes its own claims; omit the claimed figure"
            )
        entries = entries_of(opened, listed, figures, tolerance, time_limit)
    proofs = _proofs(opened, entries, time_limit, progress)
    verdicts = [_verdict(opened, entry, proofs) for entry in entries]
    if opened.system and not any(proof.interrupted for proof in proofs.values()):
        explain = Explainer(opened.system, proofs, time_limit).explain
        pairs = zip(verdicts, entries, strict=True)
        verdicts = [
            replace(v, explanations=explain(entry)) if v.refuted else v for v, entry in pairs
        ]
    if order:
        order.for_verdict(verdicts[0], refuting_bound(verdicts), time_limit, progress)
    return Verdicts(tuple(verdicts)) if verdicts[1:] else verdicts[0]


def refuting_bound(verdicts: Sequence[Verdict]) -> float | None:
    """Return the weakest bound that refutes each impossible claim on the chief quantity."""
    chief = verdicts[0]
    claims = (Claim.of(x) for each in verdicts if (x := each.claimed.get(chief.bound_on)))
    return max((each.refuting_bound for each in claims if each.beats(chief.bound)), default=None)


def _proofs(
    case: Case, entries: list[Entry], time_limit: float | None, progress: Progress | None
) -> dict[str, Result]:
    """Bound the chief quantity, and any other of which a bound could refute a claim."""
    wanted = [entry.claims[0].quantity for entry in entries if entry.claims][:1]
    for entry in entries:
        is_doubted = entry.audit and not entry.stands(case)
        for quantity in (claim.quantity for claim in entry.claims):
            if quantity in ("cost", "emission") if is_doubted else not entry.audit:
                wanted.append(quantity)
    terms = ("objective", *(case.system.terms if case.system else ()))
    usual = "cost" if case.is_of_cost and case.system else "objective"
    proofs = {}
    for quantity in dict.fromkeys([x for x in wanted if x in terms] or [usual]):
        own = [claim for entry in entries for claim in entry.claims if claim.quantity == quantity]
        # A dispatch can be judged even if its case gets no bound.
        proofs[quantity] = prove(case, quantity, own, time_limit, progress, reference_of)
    return proofs


def _verdict(case: Case, entry: Entry, proofs: dict[str, Result]) -> Verdict:
    label, claims, given, found, tolerance = entry
    figures = {claim.quantity: claim.figure for claim in claims}
    bound_on = next(quantity for quantity in (*figures, *proofs) if quantity in proofs)
    proof = proofs[bound_on]
    word, reason = judge(claims, proofs, given, found) if claims else (None, "")
    value = float(figures[bound_on]) if word == "not_refuted" and bound_on in figures else None
    if found and found.feasible:
        value = value_of(bound_on, given, found)
        reason = reason or f"The dispatch is feasible. {describe_standing(value, proof, bound_on)}"
    elif found:
        reason = reason or describe_violations(found, given)
    cost = figures.get("cost" if case.system else "objective")
    return Verdict(
        system=case.public,
        audit=found,
        claimed_cost=None if cost is None else float(cost),
        claim=word,
        reason=reason,
        bound=proof.bound,
        bound_on=bound_on,
        gap=relative_gap(value, proof.bound, case.objective.sense),
        scope=proof.scope,
        tolerance=tolerance,
        label=label,
        claimed={quantity: f"{figure:f}" for quantity, figure in figures.items()},
    )


def _audit_values(
    case: ModelCase, dispatch: Outputs | None, tolerance: float, needed: bool
) -> Audit | None:
    from eldmodel.study.models.auditing import MissingValuesError  # which imports Pyomo

    if isinstance(dispatch, Result):
        dispatch = dispatch.variables or {f"p[{u},{t}]": mw for t, u, mw, _ in dispatch.records()}
    values = None if dispatch is None else read_dispatch(dispatch, None, case.size).variables
    try:
        whole, found = case.audit_held(case.build(), values, tolerance)
    except MissingValuesError as missing:
        if needed or values is not None:
            raise DataError(f"{case.name} cannot be judged: {missing}") from None
        tell(f"{case.name}: only the claim is judged, as {missing}")
        return None
    if values is not None and len(values) < sum(x is not None for x in whole.variables.values()):
        tell(f"{case.name}: what the dispatch leaves out is taken from the model")
    return found


def _read(source: Outputs, case: Case) -> list[Dispatch]:
    if not isinstance(source, Result):
        return read_results(source, case.system)
    is_ordered = source.units == case.unit_names
    given = read_dispatch(source.dispatch if is_ordered else source.to_pandas(), case.system)
    variables = source.variables if case.has_variables else None
    return [replace(given, grid=source.grid, variables=variables or {})]
