"""Find the other data, or the slip, under which a refuted result would stand."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from eldmodel.auditing import Audit
from eldmodel.errors import DataError, UnsupportedModelError
from eldmodel.files.cases import load
from eldmodel.files.cases.variants import Variant, variants_of
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.notices import held_back
from eldmodel.study.answers.result import Result
from eldmodel.study.answers.verdict import Explanation
from eldmodel.study.calls.claims import Claim, minimising, misstated
from eldmodel.study.calls.entries import Entry, audited
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.running.again import Series
from eldmodel.system import System

_SECONDS = 3.0  # for each variant's optimum
# A figure may meet an optimum by chance, unless its last place is within these shares of its
# distance from the bound, and of itself.
_FINE, _SEVEN_DIGITS = 2e-4, 1e-6
_ALLOWS = "This merely allows the figure"
_SHORT = 0.05  # the most of the demand that is taken to have been missed by a slip


class Explainer:
    """Explains the refuted results on one system, and solves each of its variants at most once."""

    def __init__(
        self, system: System, proofs: Mapping[str, Result], time_limit: float | None
    ) -> None:
        self._system, self._proofs = system, proofs
        self._seconds = _SECONDS if time_limit is None else min(_SECONDS, time_limit)
        self._optima: dict[tuple[System, str], float] = {}

    def explain(self, entry: Entry) -> tuple[Explanation, ...]:
        """Return what fits the printed digits or, failing that, what merely allows the figure."""
        with held_back():
            if (given := entry.dispatch) and entry.audit:
                return tuple(self._of_dispatch(entry, given, entry.audit)) if given.mw else ()
            return self._of_figure(entry.claims)

    @cached_property
    def _series(self) -> Series:
        return Series("exact", {"time_limit": self._seconds})

    @cached_property
    def _variants(self) -> dict[System, Variant]:
        changed: dict[System, Variant] = {}
        for variant in (*variants_of(self._system.name), *variants_of("slips")):
            with suppress(DataError):  # A user's case may not take the change.
                changed.setdefault(variant.of(self._system), variant)
        return {system: variant for system, variant in changed.items() if system != self._system}

    def _of_dispatch(self, entry: Entry, given: Dispatch, found: Audit) -> Iterator[Explanation]:
        if entry.stands(as_case(self._system)):  # so a change that it stands under shows nothing
            text = f"it may miss its constraints by the tolerance, {entry.tolerance:.2g} MW"
            yield Explanation("balance", f"The dispatch stands only if {text}.")
            return
        is_explained = False
        for system, variant in self._variants.items():
            case, can_run = as_case(system), system.network or not given.controls
            if can_run and audited(entry, case, _SECONDS).stands(case):
                is_explained = True
                yield Explanation(variant.name, f"It stands as printed if {variant.text}.")
        worst = {v.kind: v.amount_mw for v in sorted(found.violations, key=lambda v: v.amount_mw)}
        is_costed = not any(misstated(entry.claims[:1], self._system, given, found))
        if is_costed and not is_explained and 0 < len(worst) <= 2:
            slips = {kind: f"the {kind} constraints are left out" for kind in worst}
            slips["balance"] = f"the balance may be missed by {worst.get('balance', 0):.4g} MW"
            text = " and ".join(slips[kind] for kind in sorted(worst))
            yield Explanation("-".join(sorted(worst)), f"The dispatch stands only if {text}.")

    def _of_figure(self, claims: list[Claim]) -> tuple[Explanation, ...]:
        """A variant allows a figure if a dispatch that is no dearer is known under it."""
        bounds = {
            x: math.inf if p.status == "infeasible" else p.bound for x, p in self._proofs.items()
        }
        if not (beyond := [claim for claim in claims if claim.beats(bounds.get(claim.quantity))]):
            return ()
        first = beyond[0]
        figure, bound = float(first.figure), bounds[first.quantity] or 0.0
        for size in (10**k for k in range(2, 7) if 0.9 * bound < figure * 10**k < 1.5 * bound):
            return (Explanation("scale", f"{_ALLOWS}: it may be printed in units of {size:,}."),)
        allowing = [
            (self._optimum(system, variant, first.quantity), variant)
            for system, variant in (self._variants | self._short_of_demand(first)).items()
            if not any(c.beats(self._optimum(system, variant, c.quantity)) for c in beyond)
        ]
        is_telling = first.slack <= min(_FINE * (bound - figure), _SEVEN_DIGITS * abs(figure))
        # The optimum may have been rounded or cut. A shortfall was chosen to suit the figure.
        fitting = [
            (x, v)
            for x, v in allowing
            if is_telling and figure - x <= first.slack / 2 and v.name != "balance"
        ]
        start = "Its digits fit the best value known" if fitting else _ALLOWS
        return tuple(
            Explanation(v.name, f"{start}: the {first.name} can be {x:.4f} if {v.text}.")
            for x, v in sorted(fitting or allowing, key=lambda each: -each[0])
        )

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

    def _optimum(self, system: System, variant: Variant, quantity: str) -> float:
        """Return the least value that is known, which is infinite if no dispatch is."""
        if quantity == "cost" and variant.optimum:
            with suppress(DataError):
                if system == variant.of(load(system.name, demand=variant.demand)):
                    return variant.optimum
        if (system, quantity) not in self._optima:
            self._optima[system, quantity] = math.inf
            # The variant may lack the quantity, as it may the losses.
            with suppress(DataError, UnsupportedModelError):
                result = self._series.solve_variant(minimising(as_case(system), quantity))
                self._optima[system, quantity] = (
                    math.inf if result.objective is None else result.objective
                )
        return self._optima[system, quantity]
