"""What a kind of equipment tells the rest of the program."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType, SimpleNamespace
from typing import Any, Generic, TypeVar

from eldmodel.equipment.columns import ColumnType, Record
from eldmodel.network_settings import Network
from eldmodel.unit import Unit

_Record = TypeVar("_Record", bound=Record)
_NOTHING = SimpleNamespace(declare=lambda *_: None, audit=lambda *_: None, report=lambda *_: ())


class Host:
    """The base of `System`: what a kind may read of it, beside the records of any `Schema`."""

    units: tuple[Unit, ...]
    demand: tuple[float, ...]
    heat_demand: tuple[float, ...] | None
    period_hours: float
    shed_cost: float | None
    losses: Any
    network: Network | None

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.demand)


@dataclass(frozen=True, eq=False)
class Schema(Generic[_Record]):
    """A table of a case, whose rows are records. The field of `System` has the same `name`.

    Records with `variables` have rows in a dispatch. Copies of a system repeat the records that
    have a `Name`, which may be that of a unit, and multiply the MW of the others.
    """

    name: str
    record: type[_Record]
    _: KW_ONLY
    headings: Mapping[str, str] = field(default_factory=dict)  # where they are not the fields'
    variables: Mapping[str, str] = field(default_factory=dict)  # with their headings in a report
    supply: Mapping[str, int] = field(default_factory=dict)  # their signs in the balance of power
    prefix: str = ""  # of a name in a dispatch. With one, a record may be named as a unit is

    def of(self, system: Host) -> tuple[_Record, ...]:
        """Return the system's records."""
        return getattr(system, self.name)

    def columns(self, *forms: str) -> dict[str, ColumnType]:
        """Return the columns by their fields: all, or those of some forms."""
        return {f: c for f, c in self.record._columns.items() if c.form in forms or not forms}


@dataclass(frozen=True)
class Kind:
    """A kind of equipment. `name` is its word among a system's features.

    `check` refuses what does not fit the rest of a system. Its message starts with the label of the
    record at fault, by which a reader can name the row.
    """

    name: str
    schemas: tuple[Schema[Any], ...]
    _: KW_ONLY
    check: Callable[[Host], None]
    figure: str = ""  # the name of its file in a report, if it adds variables to a dispatch
    shown_by: str = ""  # the field that is set if a system has it. By default, any of its tables
    is_balance: bool = False  # it takes the place of the one balance, so it is audited last

    def is_in(self, system: Host) -> bool:
        """Return whether the system has this kind."""
        return any(getattr(system, self.shown_by or schema.name) for schema in self.schemas)

    def module(self, stage: str) -> ModuleType | SimpleNamespace:
        """Import a module of its folder, only now, so that the data and the audit need no Pyomo.

        equations.declare(model, system) adds its components, and returns any costs in $, by part.
        audit.audit(system, outputs, values, found) adds to the `Findings`.
        report.report(system, values, prices) yields each `Section`, and each row of `Panel`s.
        A folder leaves out those in which it has nothing to do.
        """
        name = f"{self.schemas[0].record.__module__.rpartition('.')[0]}.{stage}"
        return import_module(name) if find_spec(name) else _NOTHING
