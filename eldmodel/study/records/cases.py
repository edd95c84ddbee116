"""What a study is about: a System, or a user's own Pyomo model."""

import math
import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.study.records.wording import counted
from eldmodel.study.registry import Model
from eldmodel.system import System
from eldmodel.unit import Unit

MINIMISE, MAXIMISE = 1, -1
SENSES = {MINIMISE: "minimise", MAXIMISE: "maximise"}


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
class ModelCase:
    """A Pyomo model as it stood when it was given, pickled as `content`.

    If it has `p[unit, period]` and `demand[period]`, as a built-in case has, `outline` holds the
    units' limits and the demand, and nothing of their costs. `others` are the variables that a
    report lists: all but those outputs, a network's voltages and the indicators of disjuncts.

    A model is a program, so a folder keeps no `content`, and a study keeps its `sha256` instead.
    """

    name: str
    content: bytes
    objectives: tuple[Objective, ...]
    size: int
    outline: System | None
    others: tuple[Variable, ...]
    sha256: str = ""

    @property
    def objective(self) -> Objective:
        """The first objective that is active."""
        return next(each for each in self.objectives if each.active)

    def build(self) -> Model:
        """Return a new copy of the model."""
        if not self.content:
            raise DataError(f"the model {self.name} is not stored; give the model, or its file")
        return pickle.loads(self.content)

    def __repr__(self) -> str:
        parts = [f"a model of {counted(self.size, 'variable')}"]
        if self.outline is not None:
            periods = f" over {self.outline.periods} periods" * (self.outline.periods > 1)
            parts.append(f"with {counted(len(self.outline.units), 'unit')}{periods}")
        return f"<ModelCase {self.name}: {', '.join(parts)}>"


@dataclass(frozen=True, repr=False, kw_only=True)
class UnstoredCase:
    """What is known of a case whose answer is in `folder`, without its data.

    The `outline` has the units' names and the periods, but neither limits nor costs.
    """

    name: str
    folder: Path = field(compare=False)
    sha256: str = ""
    outline: System | None = None
    objectives: tuple[Objective, ...] = (Objective("objective", MINIMISE),)
    emission_unit: str | None = None
    is_system: bool = True
    has_variables: bool = False
    has_demand: bool = True

    @property
    def objective(self) -> Objective:
        """The first objective."""
        return self.objectives[0]

    def __repr__(self) -> str:
        if self.outline is None:
            return f"<UnstoredCase {self.name}>"
        if self.has_demand:
            return f"<UnstoredCase {self.name}: {repr(self.outline).partition(': ')[2]}"
        periods = f" over {self.outline.periods} periods" * (self.outline.periods > 1)
        return f"<UnstoredCase {self.name}: {counted(len(self.outline.units), 'unit')}{periods}>"


# What can be solved, and what an answer can be of.
Subject = System | ModelCase
AnyCase = Subject | UnstoredCase


def bare_system(units: Sequence[str], demand: tuple[float, ...], hours: float = 1.0) -> System:
    """Return an outline. Only a unit at a bus may have no limit."""
    unlimited = tuple(Unit(name, -math.inf, math.inf, bus="") for name in units)
    return System(unlimited, demand, period_hours=hours)


def families(variables: Sequence[Variable]) -> dict[str, list[Variable]]:
    """Group the variables. Those without an index share one group, which has no name."""
    groups = defaultdict(list)
    for variable in variables:
        groups[variable.family if variable.labels else ""].append(variable)
    return groups


def sense_of(case: AnyCase) -> int:
    """Return MINIMISE or MAXIMISE."""
    return MINIMISE if isinstance(case, System) else case.objective.sense


def emission_unit_of(case: AnyCase) -> str | None:
    """Return the mass that a case's emission is in, if it has any."""
    if isinstance(case, UnstoredCase):
        return case.emission_unit
    return case.emission_unit if isinstance(case, System) and case.has_emission else None


def has_variables(case: AnyCase) -> bool:
    """Return whether the units' outputs are less than the whole of an answer."""
    if isinstance(case, UnstoredCase):
        return case.has_variables
    return isinstance(case, ModelCase) or case.has_equipment


def outline_of(case: AnyCase) -> System | None:
    """Return the units and periods of a case, if it has any."""
    return case if isinstance(case, System) else case.outline


def period_hours_of(case: AnyCase) -> float | None:
    """Return the length of a period. A user's own model has none."""
    is_system = case.is_system if isinstance(case, UnstoredCase) else isinstance(case, System)
    return outline.period_hours if is_system and (outline := outline_of(case)) else None


def require_fit(case: AnyCase, *tables: Sequence[Sequence[float]] | None) -> None:
    """Refuse a stored table that has not a number for each of the case's periods and units."""
    outline = outline_of(case)
    for table in tables:
        if table is not None and outline is not None:
            shape = [len(outline.units)] * outline.periods
            if list(map(len, table)) != shape or not all(math.isfinite(sum(r)) for r in table):
                raise DataError(f"its dispatch is not one of {case.name}")
