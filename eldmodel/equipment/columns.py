"""The type of a record's field declares its column: how it is read, checked, copied and written."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple, get_type_hints

from eldmodel.checks import Check, checked_zones, finite, non_negative, positive, series, store
from eldmodel.errors import DataError

Fields = dict[str, Any]  # keywords of a record, which checks them
_Form = Literal["number", "plain", "share", "series", "name", "zones", "region", "switch"]


class ColumnType(NamedTuple):
    """Its numbers are in MW to the exponent `power`, times hours to the exponent `time`.

    Those that are "plain" are taken as they are, in any unit.
    """

    form: _Form = "number"
    power: int = 0
    time: int = 0
    check: Check = finite
    may_be_blank: bool = True  # a blank cell then leaves the default
    table: str = ""  # of a series: the table by period, with a column for each record
    is_renamed: bool = False  # a name that is another in each copy of a system


def _efficiency(value: object, what: str) -> float:
    if not 0 < (share := non_negative(value, what)) <= 1:
        raise DataError(f"{what} must be above 0 and at most 1, not {share:g}")
    return share


Name = Annotated[str, ColumnType("name", is_renamed=True)]
Label = Annotated[str, ColumnType("name")]
BusName = Annotated[str | None, ColumnType("name")]
AreaName = Annotated[str | None, ColumnType("name")]
DEMAND = ColumnType("series", power=1, check=non_negative)
Positive = Annotated[float, ColumnType("plain", check=positive)]
Power = Annotated[float, ColumnType(power=1)]
Capacity = Annotated[float, ColumnType(power=1, check=non_negative)]
Energy = Annotated[float, ColumnType(power=1, time=1, check=non_negative)]
Efficiency = Annotated[float, ColumnType("share", check=_efficiency, may_be_blank=False)]
CostPerHour = Annotated[float, ColumnType(time=-1, may_be_blank=False)]
CostPerMWh = Annotated[float, ColumnType(power=-1, time=-1, may_be_blank=False)]
QuadraticCost = Annotated[float, ColumnType(power=-2, time=-1, may_be_blank=False)]


class Record:
    """The base of a frozen dataclass that is one piece of equipment."""

    noun: ClassVar[str]
    key: ClassVar[str]  # the first field, by which it is known
    _columns: ClassVar[dict[str, ColumnType]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True).items()
        cls._columns = {name: x.__metadata__[0] for name, x in hints if hasattr(x, "__metadata__")}
        cls.key = next(iter(cls._columns), "")

    def __post_init__(self) -> None:
        for field, column in self._columns.items():
            value, what = getattr(self, field), f"{self.label}: {field}"
            if value is None and getattr(type(self), field, ...) is None:
                continue
            if column.form == "name":
                value = str(value)
            elif column.form == "series":
                value = series(value, f"{self.label}: the {field.replace('_', ' ')}", column.check)
            elif column.form == "zones":
                value = checked_zones(value, self.label)
            else:
                value = column.check(value, what)
            if field == self.key and not value.strip():
                raise DataError(f"the {self.noun} has no name")
            store(self, **{field: value})

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"{self.noun} {getattr(self, self.key)}"
