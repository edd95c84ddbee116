"""The case of a System."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from eldmodel.auditing import Audit, audit
from eldmodel.equipment.variables import AUXILIARIES
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.reader import dispatches_in
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.study.cases.case import MINIMISE, TOLERANCE, Case, Objective
from eldmodel.study.cases.fingerprints import network_file, system_digest, without_slack_limits
from eldmodel.study.documents import document, dumps, encoded
from eldmodel.study.registry import Model, Results
from eldmodel.system import System


def as_case(given: System | Case) -> Case:
    """Return the case of what an answer gives as its `system`."""
    if isinstance(given, Case):
        return given
    is_emission = (given.weight, given.emission_price) == (0, 1)
    goal = "cost" if given.weight == 1 else "emission" if is_emission else "objective"
    if weights := given.term_weights:
        goal = next(iter(weights)) if list(weights.values()) == [1] else "objective"
    return _SystemCase(
        name=given.name,
        objectives=(Objective(goal, MINIMISE),),
        size=len(given.units) * given.periods,
        outline=given,
        others=(),
        system=given,
        period_hours=given.period_hours,
        emission_unit=given.emission_unit if given.has_emission else None,
        has_variables=given.has_equipment or given.is_operational,
    )


class OfCase:
    """An answer, which gives as its `system` a System or else a Case."""

    system: System | Case

    @property
    def case(self) -> Case:
        """The `system`, as the one type that a study asks."""
        return as_case(self.system)


@dataclass(frozen=True, repr=False, kw_only=True)
class _SystemCase(Case):
    system: System

    @property
    def public(self) -> System:
        return self.system

    def conditions(self) -> list[tuple[str, str | None]]:
        system = self.system
        weight, cap, network = system.weight, system.emission_cap, system.network
        price = system.emission_price
        h = "each unit's max/max factor" if price == "max-max" else f"{price:g}"
        amounts = "-".join(f"{mw:g}" for mw in sorted({f(system.reserve_mw) for f in (min, max)}))
        reserve = system.reserve if isinstance(system.reserve, str) else f"{amounts} MW"
        flow = None
        if network is not None:
            details = [f"flow {network.flow}", "N-1 secure" * network.security]
            details.append(f"susceptance {network.susceptance}" * (network.flow == "dc"))
            if network.emergency_rating != 1:
                details.append(f"emergency rating {network.emergency_rating:g}")
            if network.overload_cost is not None:
                details.append(f"overload at {network.overload_cost:g} $/MWh")
            if network.v_limits:
                details.append("load buses at {:g} to {:g} pu".format(*network.v_limits))
            flow = ", ".join(filter(None, [PurePath(network.source).name, *details]))
        weighted = f"{weight:g} cost + {1 - weight:g} h emission, h = {h}" * (weight < 1)
        return [
            ("minimised", system.objective or weighted),
            ("emission cap", None if cap is None else f"{cap:.10g} {self.measures[1]}"),
            ("reserve", reserve * bool(system.reserve)),
            ("network", flow),
        ]

    def replace(self, **changes: Any) -> Case:
        return as_case(replace(self.system, **changes))

    def digest(self) -> str:
        return system_digest(self.system)

    def was_stored_as(self, digest: str) -> bool:
        return digest == self.digest() or digest == system_digest(without_slack_limits(self.system))

    def files(self, name: str) -> dict[str, bytes]:
        content, files = document(system=encoded(self.system), sha256=self.digest()), {}
        if self.network is not None and (network := network_file(self.network)) is not None:
            digest = hashlib.sha256(network).hexdigest()
            copy = f"networks/{digest[:8]}/{PurePath(self.network.source).name}"
            files[copy], content["system"]["network"]["source"] = network, copy
        return files | {name: dumps(content).encode()}

    def whole(self) -> Case:
        return self

    def build(self) -> Model:
        from eldmodel.formulation import build_for_solving  # which imports Pyomo

        return build_for_solving(self.system)

    def runs_in(self, sheet: Sheet) -> list[Dispatch]:
        return dispatches_in(sheet, self.name, self.system)

    def audit(self, given: Dispatch, tolerance: float = TOLERANCE) -> tuple[Dispatch, Audit]:
        return given, audit(self.system, given.mw, tolerance, given.grid, given.variables)

    def audit_answer(self, model: Model, answer: Results) -> tuple[Dispatch, Audit]:
        from eldmodel.study.models.values import dispatch_of, values_of  # which import Pyomo

        answer.solution_loader.load_vars()
        # Naming every variable of a year would take longer than solving it.
        implied = ("p", *AUXILIARIES) if self.system.is_operational else None
        values = values_of(model, implied) if self.has_variables else {}
        return self.audit(Dispatch(dispatch_of(model) or (), (), answer.extra_info.grid, values))
