"""The one type of case that a study knows."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, Table
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.network_settings import Network
from eldmodel.study.registry import Model, Results
from eldmodel.study.wording import counted
from eldmodel.system import System

MINIMISE, MAXIMISE = 1, -1
SENSES = {MINIMISE: "minimise", MAXIMISE: "maximise"}
TOLERANCE = 1e-6  # of the audit of a solver's answer


class Objective(NamedTuple):
    """An objective of a model. Times its `sense`, less is better."""

    name: str
    sense: int
    active: bool = True


class Variable(NamedTuple):
    """A variable of a model, which is the member of its `family` that has the index `labels`."""

    name: str
    family: str
    labels: tuple[str | float, ...]
    lower: float | None
    upper: float | None


@dataclass(frozen=True, repr=False, kw_only=True)
class Case:
    """What is known of any case. `outline` has its units and periods, if it has any.

    Only a system's case has the `system`, and so cost curves. `size` counts the variables, and
    `others` are those that a report lists beside the outputs. It `has_variables` if the outputs
    are less than the whole of an answer. `folder` holds an answer to it, but not its data.
    """

    name: str
    objectives: tuple[Objective, ...]
    size: int
    outline: System | None
    others: tuple[Variable, ...]
    system: System | None = None
    period_hours: float | None = None
    emission_unit: str | None = None
    has_variables: bool = False
    has_limits: bool = True
    has_demand: bool = True
    sha256: str = ""
    folder: Path | None = field(default=None, compare=False)

    @property
    def public(self) -> "System | Case":
        """What an answer gives as its `system`."""
        return self

    @property
    def objective(self) -> Objective:
        """The first objective that is active."""
        return next(each for each in self.objectives if each.active)

    @property
    def network(self) -> Network | None:
        """The network that the data name. A model carries its own."""
        return self.outline.network if self.outline else None

    @property
    def is_ac(self) -> bool:
        """Whether that network's flow is ac, which leaves the voltages free."""
        return self.network is not None and self.network.flow == "ac"

    @property
    def unit_names(self) -> tuple[str, ...] | None:
        """The units, in the order of a dispatch. A user's own model may have none."""
        return self.outline.unit_names if self.outline else None

    @property
    def title(self) -> str:
        """The name, size and features."""
        return repr(self.public).partition(" ")[2].removesuffix(">")

    @property
    def measures(self) -> tuple[str, str]:
        """The units of cost and of emission: rates for one hour, and otherwise totals."""
        if self.outline is None or self.period_hours is None:
            return "", ""
        rate = "/h" * (self.outline.periods == self.period_hours == 1)
        return f"${rate}", f"{self.emission_unit or ''}{rate}"

    @property
    def term_units(self) -> dict[str, str]:
        """The unit of each term that has one. A term is summed over the hours."""
        money, mass = self.measures
        loss, volts = ("MW", "pu") if money.endswith("/h") else ("MWh", "pu·h")
        units = {"cost": money, "emission": mass, "loss": loss, "voltage_deviation": volts}
        return units if money else {}

    @property
    def price_unit(self) -> str:
        """The unit of a price, which is money only if the objective is."""
        return "$/MWh" if self.is_of_cost else "of the objective a MW"

    @property
    def is_of_cost(self) -> bool:
        """Whether the objective is known to be the cost, and so in dollars."""
        return self.period_hours is not None and self.objective.name == "cost"

    @property
    def objective_label(self) -> str:
        """What is optimised, with its unit."""
        name, sense, _ = self.objective
        unit = self.term_units.get(name)
        return f"{name} ({unit})" if unit else name + " (maximised)" * (sense < 0)

    def conditions(self) -> list[tuple[str, str | None]]:
        """Return what the case asks for, where its title does not say."""
        return [("case", "its data were not stored, so its limits and cost curves are not shown")]

    def replace(self, **changes: Any) -> "Case":
        """Return a copy with these data changed."""
        return dataclasses.replace(self, **changes)

    def digest(self) -> str:
        """Return the fingerprint of the data."""
        return self.sha256

    def was_stored_as(self, digest: str) -> bool:
        """Return whether a study that has this fingerprint is of the same problem."""
        return digest == self.digest()

    def files(self, name: str) -> dict[str, bytes]:
        """Return the files that store the case under this name. They are data, not programs."""
        return {}

    def whole(self) -> "Case":
        """Return the case if it can be built, and otherwise refuse it."""
        raise self._not_stored()

    def build(self) -> Model:
        """Return a new Pyomo model."""
        raise self._not_stored()

    def runs_in(self, sheet: Sheet) -> list[Dispatch]:
        """Return the runs on this case that a sheet lists."""
        raise self._not_stored()

    def audit(self, given: Dispatch, tolerance: float = TOLERANCE) -> tuple[Dispatch, Audit]:
        """Return the whole of a dispatch, and its audit."""
        raise self._not_stored()

    def audit_answer(self, model: Model, answer: Results) -> tuple[Dispatch, Audit]:
        """Load a solver's answer into the model that was solved, and audit it."""
        raise self._not_stored()

    def require_fit(self, *tables: Table | None) -> None:
        """Refuse a stored table that has not a number for each period and unit."""
        for table in tables:
            if table is not None and self.outline is not None:
                shape = [len(self.outline.units)] * self.outline.periods
                if list(map(len, table)) != shape or not all(math.isfinite(sum(r)) for r in table):
                    raise DataError(f"its dispatch is not one of {self.name}")

    def _extent(self) -> str:
        if self.outline is None:
            return ""
        periods = f" over {self.outline.periods} periods" * (self.outline.periods > 1)
        return counted(len(self.outline.units), "unit") + periods

    def _not_stored(self) -> DataError:
        return DataError(f"{self.name} was not stored whole; give the case itself")


def families(variables: Sequence[Variable]) -> dict[str, list[Variable]]:
    """Group the variables. Those without an index share one group, which has no name."""
    groups = defaultdict(list)
    for variable in variables:
        groups[variable.family if variable.labels else ""].append(variable)
    return groups
