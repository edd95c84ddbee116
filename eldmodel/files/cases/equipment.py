"""Turn the further tables of a case into the fields of a System."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from eldmodel.equipment.areas.data import Area
from eldmodel.equipment.columns import Fields
from eldmodel.errors import DataError
from eldmodel.files.cases.equipment_tables import read_rows
from eldmodel.files.notices import at
from eldmodel.files.sheets.numbers import whole_number
from eldmodel.system import PROFILES, SCHEMAS
from eldmodel.unit import Unit
from eldmodel.unit.cogeneration import HEAT_COST_FIELDS, Cogeneration

Places = dict[str, str]  # the row of each record, or the file of its series, by its label


def read_equipment(parts: Mapping[str, str], units: Sequence[Unit], places: Places) -> Fields:
    """Return the units with those that the tables add, and the equipment. Fill in `places`.

    Their series are read later, when the periods are settled.
    """
    fields: Fields = {"units": list(units)}
    rows = read_rows(parts["cogeneration"], "cogeneration") if "cogeneration" in parts else ()
    for place, row in rows:
        with at(place):
            fields["units"].append(unit := _cogenerator(row))
            if unit.label in places:
                raise DataError(f"{unit.label}: its name is taken")
        places[unit.label] = place
    for schema in SCHEMAS:
        series = {field: c.table for field, c in schema.columns().items() if c.table}
        tables = [schema.name, *series.values()]
        if 0 < len(given := [parts[part] for part in tables if part in parts]) < len(tables):
            raise DataError(f"{given[0]}: a case needs both {' and '.join(tables)}, or neither")
        if schema.name in parts and schema.name not in ("areas", *PROFILES):
            fields[schema.name] = []
            for place, row in read_rows(parts[schema.name], schema.name):
                with at(place):
                    record = schema.record(**row, **dict.fromkeys(series, ()))
                fields[schema.name].append(record)
                places[record.label] = place
    if "areas" in parts:
        places["areas"] = parts["areas"]
        fields["areas"] = list(_areas(parts["areas"], places))
    for part, (_, records, field) in PROFILES.items():
        if part in parts:
            places |= {f"{r.label}: the {field}": parts[part] for r in fields.get(records, ())}
    if "reserve" in parts:
        places["the reserve"] = parts["reserve"]
    return fields


@contextmanager
def naming_rows(places: Places) -> Iterator[None]:
    """Put its row in front of a refusal that starts with the label of a record."""
    try:
        yield
    except DataError as error:
        series = re.split(" has | of period | is at bus | is the same ", str(error))[0]
        place = places.get(series, places.get(str(error).partition(": ")[0]))
        raise (error if place is None else DataError(f"{place}: {error}")) from None


def _cogenerator(row: Fields) -> Unit:
    with at(f"unit {row['name']}"):
        costs = {field: row.pop(field) for field in HEAT_COST_FIELDS if field in row}
        heat = Cogeneration(row.pop("region"), **costs)
    low, high = heat.power_range
    return Unit(p_min=row.pop("p_min", low), p_max=row.pop("p_max", high), cogeneration=heat, **row)


def _areas(source: str, places: Places) -> Iterator[Area]:
    """An area has one row, or with a column `period` one for each. Stamps are read later."""
    rows: dict[str, list[Fields]] = defaultdict(list)
    for place, row in read_rows(source, "areas"):
        own, label = rows[row["name"]], f"area {row['name']}"
        places.setdefault(label, place)
        if whole_number(row.get("period", "1")) not in (None, len(own) + 1):
            cause = f"period {len(own) + 1} is due" if "period" in row else "its name is taken"
            raise DataError(f"{place}: {label}: {cause}")
        if own and row.get("loss_b00", 0) != own[0].get("loss_b00", 0):
            raise DataError(f"{place}: {label}: loss_b00 must be the same in every period")
        own.append(row)
    for name, own in rows.items():
        heat = tuple(row["heat_demand"] for row in own if "heat_demand" in row)
        with naming_rows(places):
            demand, b00 = tuple(row["demand"] for row in own), own[0].get("loss_b00", 0.0)
            area = Area(name, demand, heat_demand=heat or None, loss_b00=b00)
        yield area
