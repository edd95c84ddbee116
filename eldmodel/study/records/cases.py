"""What a study is about: a System, or a user's own Pyomo model."""

import pickle
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from eldmodel.study.records.wording import counted
from eldmodel.study.registry import Model
from eldmodel.system import System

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
    """

    name: str
    content: bytes
    objectives: tuple[Objective, ...]
    size: int
    outline: System | None
    others: tuple[Variable, ...]

    @property
    def objective(self) -> Objective:
        """The first objective that is active."""
        return next(each for each in self.objectives if each.active)

    def build(self) -> Model:
        """Return a new copy of the model."""
        return pickle.loads(self.content)

    def __repr__(self) -> str:
        parts = [f"a model of {counted(self.size, 'variable')}"]
        if self.outline is not None:
            periods = f" over {self.outline.periods} periods" * (self.outline.periods > 1)
            parts.append(f"with {counted(len(self.outline.units), 'unit')}{periods}")
        return f"<ModelCase {self.name}: {', '.join(parts)}>"


Subject = System | ModelCase


def families(variables: Sequence[Variable]) -> dict[str, list[Variable]]:
    """Group the variables. Those without an index share one group, which has no name."""
    groups = defaultdict(list)
    for variable in variables:
        groups[variable.family if variable.labels else ""].append(variable)
    return groups


def sense_of(case: Subject) -> int:
    """Return MINIMISE or MAXIMISE."""
    return case.objective.sense if isinstance(case, ModelCase) else MINIMISE


def emission_unit_of(case: Subject) -> str | None:
    """Return the mass that a case's emission is in, if it has any."""
    return case.emission_unit if isinstance(case, System) and case.has_emission else None


def has_variables(case: Subject) -> bool:
    """Return whether the units' outputs are less than the whole of an answer."""
    return isinstance(case, ModelCase) or case.has_equipment


def outline_of(case: Subject) -> System | None:
    """Return the units and periods of a case, if it has any."""
    return case.outline if isinstance(case, ModelCase) else case
