"""The audited answer of one solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Self

from eldmodel.auditing import Violation
from eldmodel.files.dispatches.dispatch import Table, Values
from eldmodel.network import GridState
from eldmodel.study.cases.case import MINIMISE, SENSES, Case
from eldmodel.study.cases.system_case import OfCase
from eldmodel.study.documents import Document, document
from eldmodel.study.records.decoding import record
from eldmodel.study.records.migration import migrate
from eldmodel.system import System

if TYPE_CHECKING:
    import pandas as pd

STATUSES = ("optimal", "feasible", "infeasible", "no_solution")


@dataclass(frozen=True)
class Balance:
    """A balance that a solver recognised: Σ factor·variable, less any loss, meets `demand`."""

    constraint: str
    period: int
    terms: Mapping[str, float]
    demand: float


@dataclass(frozen=True)
class Totals:
    """What a unit or a category does over all periods. The capacity factor is against `p_max`."""

    name: str
    energy_mwh: float
    cost: float
    emission: float | None
    capacity_factor: float | None
    starts: int
    curtailed_mwh: float


@dataclass(frozen=True)
class Summary:
    """The totals of each unit, and of each category."""

    units: tuple[Totals, ...]
    categories: tuple[Totals, ...]


@dataclass(frozen=True, repr=False, kw_only=True)
class ResultRecord(OfCase):
    """What a solver found, with every figure recomputed by the audit. Unknown is None.

    `status` is "optimal", "feasible", "infeasible" or "no_solution". `bound` is on the objective,
    and `scope` says what it covers. Tables have a row for each period. `history` lists the
    evaluations used and the objective at each improvement. A dispatch that fails the audit is
    withheld, and `violations` says why. `cost_parts` and `period_cost` each sum to `cost`, and
    `terms` has the value of all that an objective could weigh.

    For a user's own model, `cost` repeats the objective, and `variables` is the answer. A system's
    heat, flows, charging and water are in `variables` too, and the prices of heat and of each area
    in `other_prices`.
    """

    system: System | Case
    solver: str
    status: str
    objective: float | None = None
    cost: float | None = None
    emission: float | None = None
    bound: float | None = None
    gap: float | None = None
    dispatch: Table | None = None
    unit_cost: Table | None = None
    loss_mw: tuple[float, ...] | None = None
    evaluations: int | None = None
    seconds: float = 0.0
    prices: tuple[float, ...] | None = None
    price_meaning: str = ""
    message: str = ""
    scope: str = ""
    interrupted: bool = False
    options: Mapping[str, object] = field(default_factory=dict)
    violations: tuple[Violation, ...] = ()
    grid: tuple[GridState, ...] | None = None
    history: tuple[tuple[int, float], ...] = ()
    variables: Values | None = None
    balances: tuple[Balance, ...] | None = None
    other_prices: Mapping[str, tuple[float, ...]] | None = None
    online: tuple[tuple[int, ...], ...] | None = None
    shed_mw: tuple[float, ...] | None = None
    reserve_prices: tuple[float, ...] | None = None
    period_cost: tuple[float, ...] | None = None
    cost_parts: Mapping[str, float] | None = None
    terms: Mapping[str, float] | None = None
    summary: Summary | None = None

    @property
    def units(self) -> tuple[str, ...] | None:
        """The units' names, in the order of the dispatch. A user's own model may have none."""
        return self.case.unit_names

    @property
    def times(self) -> tuple[str, ...] | None:
        """When each period starts, if the case has time stamps."""
        return outline.times if (outline := self.case.outline) else None

    @property
    def emission_unit(self) -> str | None:
        """The mass that `emission` is in, if there is any."""
        return self.case.emission_unit

    @property
    def sense(self) -> int:
        """1 if the objective is minimised, and -1 if it is maximised."""
        return self.case.objective.sense

    @property
    def feasible(self) -> bool:
        """Whether there is an answer, which has then passed the audit."""
        return self.dispatch is not None or self.variables is not None

    def to_dict(self) -> Document:
        """Return the document that `eld solve --json` prints."""
        keys = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return document(
            case=self.system.name,
            units=self.units,
            demand=self.case.outline and self.case.outline.demand,
            times=self.times,
            emission_unit=self.emission_unit,
            period_hours=self.case.period_hours,
            sense=SENSES[self.sense],
            **keys,
        )

    @classmethod
    def from_dict(cls, system: System | Case, content: Document) -> Self:
        """Return the result of `system` that `to_dict` gave as `content`. It is not audited."""
        content = migrate("result", content)
        own = {each.name: content[each.name] for each in fields(cls)[1:]}
        return record(cls, own, system=system)

    def records(self) -> list[tuple[int, str, float, float]]:
        """Return the period, the unit, its output and its cost, for each unit in each period."""
        if self.dispatch is None or self.unit_cost is None:
            return []
        tables = zip(self.dispatch, self.unit_cost, strict=True)
        return [
            (period, *entry)
            for period, (outputs, costs) in enumerate(tables, 1)
            for entry in zip(self.units or (), outputs, costs, strict=True)
        ]

    def to_pandas(self) -> pd.DataFrame:
        """Return the dispatch in MW, with a row for each period and a column for each unit.

        For a model without units and periods, it has a row for each variable.
        """
        import pandas as pd

        if self.units is None:
            return pd.Series(self.variables, dtype=float).rename_axis("variable").to_frame("value")
        rows = self.dispatch or ()
        periods = pd.RangeIndex(1, len(rows) + 1, name="period")
        return pd.DataFrame(list(rows), periods, pd.Index(self.units, name="unit"))

    def __repr__(self) -> str:
        figures = ("objective", self.objective, 10), ("bound", self.bound, 10), ("gap", self.gap, 2)
        known = "".join(f", {name} {x:.{digits}g}" for name, x, digits in figures if x is not None)
        return f"<Result of {self.solver} on {self.system.name}: {self.status}{known}>"


def relative_gap(
    objective: float | None, bound: float | None, sense: int = MINIMISE
) -> float | None:
    """Return the distance to the bound over |objective|, and 0 where rounding has crossed it."""
    if objective is None or bound is None:
        return None
    if (distance := sense * (objective - bound)) <= 0:
        return 0.0
    # Beside an objective of all but 0, rounding would pass for a gap of 100%.
    return distance / abs(objective) if abs(objective) > min(distance, 1e-9) else None
