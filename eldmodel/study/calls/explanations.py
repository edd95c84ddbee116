"""Find the other data, or the slip, under which a refuted result would stand."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.cases import load
from eldmodel.files.cases.variants import Variant, variants_of
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.notices import held_back
from eldmodel.study.answers.result import Result
from eldmodel.study.answers.verdict import Explanation
from eldmodel.study.calls.claims import Claim, minimising, misstated
from eldmodel.study.calls.entries import Entry, audited
from eldmodel.study.calls.solve import reference_of
from eldmodel.study.cases.system_case import as_case
from eldmodel.system import System

_SECONDS = 3.0  # for each variant's optimum
_DIGITS = 7  # With fewer, a figure may meet an optimum by chance.
_SHORT = 0.05  # the most of the demand that is taken to have been missed by a slip


class Explainer:
    """Explains the refuted results on one system, and solves each of its variants at most once."""

    def __init__(
        self, system: System, proofs: Mapping[str, Result], time_limit: float | None
    ) -> None:
        self._system, self._proofs = system, proofs
        self._seconds = _SECONDS if time_limit is None else min(_SECONDS, time_limit)
        self._optima: dict[tuple[System, str], float | None] = {}

    def explain(self, entry: Entry) -> tuple[Explanation, ...]:
        """Return what fits the printed digits or, failing that, what merely allows the figure."""
        with held_back():
            if (given := entry.dispatch) and entry.audit:
                return tuple(self._of_dispatch(entry, given, entry.audit)) if given.mw else ()
            found = list(self._of_figure(entry.claims))
        return tuple(each for fits, each in found if fits) or tuple(each for _, each in found)

    @cached_property
    def _variants(self) -> dict[System, Variant]:
        changed: dict[System, Variant] = {}
        for variant in (*variants_of(self._system.name), *variants_of("slips")):
            with suppress(DataError):  # A user's case may not take the change.
                changed.setdefault(variant.of(self._system), variant)
        return {system: variant for system, variant in changed.items() if system != self._system}

    def _of_dispatch(self, entry: Entry, given: Dispatch, found: Audit) -> Iterator[Explanation]:
        is_explained = False
        for system, variant in self._variants.items():
            case = as_case(system)
            if (system.network or not given.controls) and audited(entry, case, _SECONDS).stands(
                case
            ):
                is_explained = True
                yield Explanation(variant.name, f"It stands as printed if {variant.text}.")
        worst = {v.kind: v.amount_mw for v in sorted(found.violations, key=lambda v: v.amount_mw)}
        is_costed = not any(misstated(entry.claims[:1], self._system, given, found))
        if is_costed and not is_explained and 0 < len(worst) <= 2:
            slips = {kind: f"the {kind} constraints are left out" for kind in worst}
            slips["balance"] = f"the balance may be missed by {worst.get('balance', 0):.4g} MW"
            text = " and ".join(slips[kind] for kind in sorted(worst))
            yield Explanation("-".join(sorted(worst)), f"The dispatch stands only if {text}.")

    def _of_figure(self, claims: list[Claim]) -> Iterator[tuple[bool, Explanation]]:
        """A variant allows a figure if a dispatch that is no dearer is known under it."""
        bounds = {
            quantity: math.inf if p.status == "infeasible" else p.bound
            for quantity, p in self._proofs.items()
        }
        first, *others = (claim for claim in claims if claim.beats(bounds.get(claim.quantity)))
        for system, variant in (self._variants | self._short_of_demand(first)).items():
            least = self._optimum(system, variant, first.quantity)
            if (
                least is None
                or first.beats(least)
                or any(
                    c.beats(self._optimum(system, variant, c.quantity) or math.inf) for c in others
                )
            ):
                continue
            # The optimum may have been rounded or cut. A shortfall was chosen to suit the figure.
            fits = least - float(first.figure) >= -first.slack / 2 and variant.name != "balance"
            fits &= len(first.figure.as_tuple().digits) >= _DIGITS
            start = (
                "Its digits fit the best value known" if fits else "This merely allows the figure"
            )
            text = f"{start}: the {first.name} can be {least:.4f} if {variant.text}."
            yield fits, Explanation(variant.name, text)

    def _short_of_demand(self, claim: Claim) -> dict[System, Variant]:
        """Lower the demand by a little more than the price says that the figure needs."""
        proof, demand = self._proofs[claim.quantity], self._system.demand
        if (
            proof.bound
            and proof.prices
            and (price := sum(proof.prices) * self._system.period_hours) > 0
        ):
            mw = float(f"{1.1 * (proof.bound - float(claim.figure)) / price:.2g}")
            if mw < _SHORT * min(demand) and not (self._system.areas or self._system.bus_demand):
                lower = self._system.replace(demand=[each - mw for each in demand])
                return {lower: Variant("balance", f"the balance is missed by {mw:g} MW")}
        return {}

    def _optimum(self, system: System, variant: Variant, quantity: str) -> float | None:
        if quantity == "cost" and variant.optimum:
            with suppress(DataError):
                if system == variant.of(load(system.name, demand=variant.demand)):
                    return variant.optimum
        if (system, quantity) not in self._optima:
            self._optima[system, quantity] = None
            with suppress(DataError):  # The variant may lack the quantity, as it may the losses.
                result = reference_of(minimising(as_case(system), quantity), self._seconds, None)
                self._optima[system, quantity] = result.objective
        return self._optima[system, quantity]
