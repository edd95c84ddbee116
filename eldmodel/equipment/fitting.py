"""The checks that hold for every kind of equipment, and follow from its tables."""

from collections.abc import Iterable, Sequence

from eldmodel.checks import sequence, store
from eldmodel.equipment.areas.data import check_places, check_served
from eldmodel.equipment.kind import Host, Kind, Schema
from eldmodel.errors import DataError
from eldmodel.limits import MAX_UNIT_PERIODS


def check_equipment(system: Host, kinds: Sequence[Kind]) -> None:
    """Check the equipment of a system that is being built, whose other fields are checked."""
    schemas = [schema for kind in kinds for schema in kind.schemas]
    for schema in schemas:
        _check_records(system, schema)
    members = [(s, each) for s in schemas if s.variables for each in s.of(system)]
    if any(kind.figure and kind.is_in(system) for kind in kinds):
        units = [(unit.name, unit.label) for unit in system.units]
        _check_names([*units, *((s.prefix + each.name, each.label) for s, each in members)])
    suppliers = [each for schema, each in members if schema.supply]
    placed = [*system.units, *suppliers]
    check_places(system, ((each.label, each.area) for each in placed))
    for kind in kinds:
        kind.check(system)
    check_served(system, {each.area for each in placed})
    for each in suppliers if system.network is not None else ():
        if getattr(each, "bus", None) is None:
            raise DataError(f"{each.label}: it is at no bus, so it cannot go with a network")


def check_length(system: Host, what: str, series: Sequence[float] | None) -> None:
    """Refuse a series that has not one value for each period."""
    if series is not None and len(series) != system.periods:
        raise DataError(f"{what} has {len(series)} period(s), and the system has {system.periods}")


def _check_records(system: Host, schema: Schema) -> None:
    records = sequence(schema.of(system), what := f"the {schema.name}")
    if not all(isinstance(record, schema.record) for record in records):
        raise DataError(f"each of {what} must be an eldmodel.{schema.record.__name__}")
    if len(records) * system.periods > MAX_UNIT_PERIODS:
        raise DataError(f"{what} exceed the limit of {MAX_UNIT_PERIODS} over all periods")
    store(system, **{schema.name: records})
    for field in schema.columns("series"):
        for each in records:
            what = f"{each.label}: the {field.replace('_', ' ')}"
            check_length(system, what, getattr(each, field))
    if (key := schema.record.key) in ("name", "unit", "bus", "branch"):
        _check_names(((getattr(each, key), each.label) for each in records), key)


def _check_names(named: Iterable[tuple[str, str]], key: str = "name") -> None:
    taken = set()
    for name, label in named:
        if name.strip() in taken:
            cause = "its name is taken" if key == "name" else "it is repeated"
            raise DataError(f"{label}: {cause}")
        taken.add(name.strip())
