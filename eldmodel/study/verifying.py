"""Judge a dispatch, a claimed cost, or both, against a proved bound."""

from __future__ import annotations

import sys
from dataclasses import astuple, dataclass, fields
from decimal import Decimal
from html import escape
from os import PathLike
from typing import TYPE_CHECKING, Any

import eldmodel
from eldmodel.auditing import Audit, Violation, audit
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch_file import Dispatch, read_dispatch
from eldmodel.files.dispatches.frames import as_table
from eldmodel.network import GridState
from eldmodel.study.claims import Claim, describe_standing, describe_violations, judge, prove
from eldmodel.study.documents import document
from eldmodel.study.result import Result, relative_gap
from eldmodel.study.solving import Case, Progress, as_system, solve_model
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 0.001  # MW


@dataclass(frozen=True, repr=False, kw_only=True)
class Verdict:
    """What `verify` found. Whatever needs a dispatch, or a claimed cost, is None without one.

    `claim` is "impossible", "unsupported", "confirmed" or "not_refuted". `bound` is on the cost,
    unless no cost is claimed and the weight is below 1: `bound_on` is then "objective". `gap` is
    that of a feasible dispatch, or without a dispatch that of a claim which is not impossible.
    """

    system: System
    audit: Audit | None
    claimed_cost: float | None
    claim: str | None
    reason: str
    bound: float | None
    bound_on: str
    gap: float | None
    scope: str
    tolerance: float

    @property
    def feasible(self) -> bool | None:
        """Whether the dispatch breaks nothing by more than the tolerance."""
        return self.audit.feasible if self.audit else None

    @property
    def cost(self) -> float | None:
        """What the dispatch costs."""
        return self.audit.cost if self.audit else None

    @property
    def emission(self) -> float | None:
        """What the dispatch emits."""
        return self.audit.emission if self.audit else None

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

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `eld verify --json` prints."""
        own = "feasible cost emission bound bound_on gap violations notices claimed_cost claim"
        keys = {key: getattr(self, key) for key in (*own.split(), "reason", "scope", "tolerance")}
        audited = {key: getattr(self.audit, key, None) for key in ("objective", "loss_mw")}
        return document(case=self.system.name, **keys, **audited)

    def to_pandas(self) -> pd.DataFrame:
        """Return a table with a row for each violation."""
        import pandas as pd

        columns = [field.name for field in fields(Violation)]
        return pd.DataFrame(map(astuple, self.violations), columns=columns)

    def __repr__(self) -> str:
        word = self.claim or ("feasible" if self.feasible else "infeasible")
        return f"<Verdict on {self.system.name}: {word}. {self.reason}>"

    def _repr_html_(self) -> str:
        table = self.to_pandas().to_html(index=False, max_rows=40) if self.violations else ""
        return f"<p>{escape(repr(self)[1:-1])}</p>{table}"


def verify(
    case: Case,
    dispatch: Any = None,
    *,
    claimed_cost: float | str | Decimal | None = None,
    tolerance: float = TOLERANCE,
    time_limit: float | None = 60.0,
    progress: Progress | None = None,
) -> Verdict:
    """Audit a dispatch, and judge a claimed cost against it and against a proved bound.

    `dispatch` is a file, a Result, rows of MW, or a data frame or dictionary by unit. A claim may
    be off by a unit in its last printed place, so give it as text: "8234.070" claims more than
    8234.07. `tolerance` is in MW. `time_limit` and `progress` are for the search for the bound.
    """
    if dispatch is None and claimed_cost is None:
        raise DataError("there is nothing to verify; give a dispatch, a claimed cost, or both")
    system = as_system(case)
    claim = None if claimed_cost is None else Claim.of(claimed_cost)
    given = None if dispatch is None else _as_dispatch(dispatch, system)
    found = _audit(system, given, tolerance, time_limit) if given else None
    bound_on = "cost" if claim or system.weight == 1 else "objective"
    proof = prove(system, bound_on, [claim] if claim else [], time_limit, progress)

    word, reason, value = None, "", None
    if claim:
        word, reason = judge(claim, proof, given, found)
        value = float(claim.figure) if word == "not_refuted" else None
    if given and found and found.feasible:
        value = getattr(found, bound_on)
        reason = reason or f"The dispatch is feasible. {describe_standing(value, proof, bound_on)}"
    elif given and found:
        reason = reason or describe_violations(found, given)
    return Verdict(
        system=system,
        audit=found,
        claimed_cost=float(claim.figure) if claim else None,
        claim=word,
        reason=reason,
        bound=proof.bound,
        bound_on=bound_on,
        gap=relative_gap(value, proof.bound),
        scope=proof.scope,
        tolerance=tolerance,
    )


def _audit(system: System, given: Dispatch, tolerance: float, time_limit: float | None) -> Audit:
    grid = given.grid
    if grid is None and system.network is not None and system.network.flow == "ac":
        grid = _suitable_voltages(system, given, time_limit)
    return audit(system, given.mw, tolerance, grid)


def _suitable_voltages(
    system: System, given: Dispatch, time_limit: float | None
) -> tuple[GridState, ...] | None:
    """Where voltages are free, take those of the nearest dispatch that the network can carry."""
    import pyomo.environ as pyo

    model = eldmodel.build_model(system)
    model.moved, model.distance = pyo.Var(model.p.index_set()), pyo.ConstraintList()
    for period, outputs in enumerate(given.mw, 1):
        for unit, mw in zip(system.unit_names, outputs, strict=True):
            for way in (1, -1):
                model.distance.add(model.moved[unit, period] >= way * (model.p[unit, period] - mw))
    model.objective.expr = sum(model.moved.values())
    first_point = {"abs_gap": sys.float_info.max, "time_limit": time_limit}
    return solve_model(system, model, "exact", first_point).grid


def _as_dispatch(dispatch: Any, system: System) -> Dispatch:
    if isinstance(dispatch, str | PathLike):
        return read_dispatch(dispatch, system)
    if not isinstance(dispatch, Result):
        return Dispatch.of(as_table(system, dispatch).tolist())
    if not dispatch.feasible:
        raise DataError(f"the result holds no dispatch: its status is {dispatch.status}")
    outputs = dispatch.dispatch if dispatch.units == system.unit_names else dispatch.to_pandas()
    return Dispatch.of(as_table(system, outputs).tolist(), dispatch.grid)
