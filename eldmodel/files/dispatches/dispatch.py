"""A dispatch as it was given, before any audit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Self

from eldmodel.checks import finite
from eldmodel.equipment.variables import Variables
from eldmodel.errors import DataError
from eldmodel.files.sheets.numbers import last_places
from eldmodel.network import GridState
from eldmodel.system import System

# A row for each period, and a column for each unit.
Table = tuple[tuple[float, ...], ...]
# The value of each variable of a model, by its name. One that nothing uses may have none.
Values = Mapping[str, float | None]
Grid = tuple[GridState, ...] | None
# What is set: "p" and a unit, "v" and a bus, "tap" or "shunt" and its position, or a variable.
Field = tuple[str, str]
# A control vector: each setting as it was printed, with its field and its period's index.
Controls = tuple[tuple[tuple[Field, int], Decimal], ...]


@dataclass(frozen=True)
class Dispatch:
    """Outputs in MW, with a unit in the last printed place of each, and any other `variables`.

    A Pyomo model may have only variables, and a run that broke down has neither. One among many
    has its `place` in the table, and any cost that the table states as its `claim`. A paper's
    has `claims` by term, and may give `controls`, from which a load flow finds the outputs.
    """

    mw: Table = ()
    rounding: Table = ()
    grid: Grid = None
    variables: Values = field(default_factory=dict)
    place: str = ""
    claim: Decimal | None = None
    claims: Mapping[str, Decimal] = field(default_factory=dict)
    controls: Controls = ()

    @classmethod
    def of(
        cls,
        rows: Sequence[Sequence[Decimal | float | str]],
        grid: Grid = None,
        variables: Values | None = None,
    ) -> Self:
        """Take outputs with the digits that they have."""
        numbers = [[Decimal(str(p)) for p in row] for row in rows]
        places = iter(last_places([p for row in numbers for p in row]))
        rounding = tuple(tuple(next(places) for _ in row) for row in numbers)
        return cls(tuple(tuple(map(float, r)) for r in numbers), rounding, grid, variables or {})

    @classmethod
    def of_variables(cls, variables: Values, system: System | None) -> Self:
        """Take the values of a model. If it is a system's, the outputs must be among them."""
        if system is None:
            return cls(variables=variables)
        values = Variables(variables, system.periods)
        columns = [values.required("p", name) for name in system.unit_names]
        return cls.of(list(zip(*columns, strict=True)), None, variables)


def as_values(entries: Iterable[tuple[object, object]]) -> Values:
    """Return the values of pairs, each of a variable or its name and a number, a truth or None."""
    values: dict[str, float | None] = {}
    for variable, value in entries:
        if (name := str(getattr(variable, "name", variable))) in values:
            raise DataError(f"the variable {name} is given twice")
        number = float(value) if isinstance(value, bool) else value
        values[name] = None if number is None else finite(number, f"the value of {name}")
    return values
