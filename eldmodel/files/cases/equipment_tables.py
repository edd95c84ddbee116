"""Tables whose columns are the fields of a record: ties, boilers, reservoirs and the like."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from difflib import get_close_matches
from functools import partial
from typing import NamedTuple

from eldmodel.equipment.columns import ColumnType, Fields
from eldmodel.equipment.kind import Schema
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.cases.demand import BY_PERIOD, amounts, tell_factors
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import is_blank, printed, product, whole_number
from eldmodel.files.sheets.sheet import Limit, only_sheet, read_sheets
from eldmodel.files.tables.cutting import best_header, headed_table
from eldmodel.files.tables.headings import MWH, ratio
from eldmodel.files.tables.periods import Hints, time_columns, timeline
from eldmodel.files.tables.table import Column, Table, rows_by
from eldmodel.files.tables.timeline import Profile
from eldmodel.files.tables.unit_labels import UnitFinder, label_in, name_in
from eldmodel.files.tables.vocabulary import keys, says, word_of
from eldmodel.files.units.columns import DIMENSION
from eldmodel.files.units.operation import OPERATION
from eldmodel.files.units.records import switch_in
from eldmodel.files.units.zones import zones_in
from eldmodel.limits import MAX_UNITS
from eldmodel.system import SCHEMAS
from eldmodel.unit import QUADRATIC_FIELDS, Unit

_LIMIT = Limit(10 * MAX_UNITS, "rows", 2_000_000)
_TEXTS = ("region", "zones", "switch")
_SPELLINGS = {
    "branch": "(?:branch|line|transformer|trafo)(?:no|nr|number|id|name)?",
    **{end: f"(?:t|tap|ratio)?{end}(?:imum)?(?:tap|ratio)*" for end in ("min", "max")},
    **{f"{end}_mvar": f"(?:qc?|shunt)?{end}(?:imum)?(?:qc?)?" for end in ("min", "max")},
    **dict.fromkeys(("step", "step_mvar"), "(?:tap|qc?)?step(?:size)?"),
}


class Layout(NamedTuple):
    """The field of each heading, its column, and the fields without which a row means nothing."""

    fields: dict[str, str]
    columns: dict[str, ColumnType]
    required: frozenset[str]


def _layout(schema: Schema) -> Layout:
    own = {field: column for field, column in schema.columns().items() if not column.table}
    required = {field.name for field in fields(schema.record) if field.default is MISSING}
    if schema.name == "areas":
        own["period"] = ColumnType("name")
    return Layout({schema.headings.get(f, f): f for f in own}, own, frozenset(required & set(own)))


def _cogeneration() -> Layout:
    """It has the columns of units.csv, and those of the heat."""
    own = dict.fromkeys(("name", "area", "bus", "category"), ColumnType("name"))
    for field in (field.name for field in fields(Unit) if field.name in DIMENSION):
        time = 0 if field.startswith("p_") or field.endswith(("freq", "rate")) else -1
        blank = field not in QUADRATIC_FIELDS
        own[field] = ColumnType("number", DIMENSION[field], time, may_be_blank=blank)
    for field, power in (("cost_heat_lin", -1), ("cost_heat_quad", -2), ("cost_cross", -2)):
        own[field] = ColumnType("number", power, -1, may_be_blank=False)
    for field, (_, due) in OPERATION.items():
        own.setdefault(field, ColumnType("number", due.get("power", 0), due.get("time", 0)))
    own["online"] = own["commit"] = ColumnType("switch")
    own["zones"], own["region"] = ColumnType("zones", 1), ColumnType("region", 1)
    headings = {"unit" if field == "name" else field: field for field in own}
    return Layout(headings, own, frozenset(("name", "region")))


LAYOUTS = {"cogeneration": _cogeneration()} | {schema.name: _layout(schema) for schema in SCHEMAS}


def read_rows(source: PathLike, part: str) -> Iterator[tuple[str, Fields]]:
    """Yield the place of each row of the table `part`, and the fields that it gives."""
    layout = LAYOUTS[part]
    table = _table(source, part)
    columns = _columns(table, layout)
    factors = _factors(table, columns, layout)
    numeric = (f for f in columns if layout.columns[f].form not in ("name", *_TEXTS))
    table = table.with_notation(columns[field] for field in numeric)
    for row, place in enumerate(table.places):
        given = {
            field: _cell(table, row, column, layout.columns[field].form, factors[field])
            for field, column in columns.items()
            if not is_blank(column.cells[row])
            or field in layout.required
            or not layout.columns[field].may_be_blank
        }
        yield f"{table.label}, {place}", given


def has_header(source: PathLike, part: str) -> bool:
    """Whether a source has any of the headings of the table `part`, but that of its names."""
    sheet = only_sheet(read_sheets(source, BY_PERIOD), part)
    return bool(sheet.meanings(lambda text: _field_of(text, LAYOUTS[part]), 20) - {None, "unit"})


def read_series(
    source: PathLike, part: str, owner: str, names: Sequence[str], hints: Hints
) -> dict[str, Profile]:
    """Read a table with a row for each period, and a column for each `owner` with a series.

    Any heading may be a bus. Their `names` only show whether "Bus" is a part of each.
    """
    sheet = only_sheet(read_sheets(source, BY_PERIOD), part)
    finder = UnitFinder(names)
    prefixes = tuple(name[:4] for name in names if name.lower().startswith(("bus ", "bus_")))

    def find(heading: str) -> str | None:
        bare = re.sub(rf"(?i)^{owner}[ _]", "", heading, count=1)
        if owner == "bus":
            bare = heading if heading.startswith(prefixes) and bare[:1] != "'" else bare
            return label_in(re.sub(r"(?i)[ _]*(?:[(\[][kmg]wh?[)\]]|[ _][kmg]wh?)$", "", bare))
        for name in (name_in(bare), name_in(heading)):
            if name in names:
                return name
        return next((names[k] for k in map(finder.find, (heading, bare)) if k is not None), None)

    # Names may be numbers, so the header is the row that has the word for the periods.
    known, index = best_header(sheet, lambda text: word_of(text) == "period")
    table = headed_table(sheet, index if known else 0)
    labels = [c for c in time_columns(table) if c.word == "period" or c.heading not in names]
    if not labels and not table.columns[0].headings:
        labels = table.columns[:1]  # a data frame's index
    columns: dict[str, Column] = {}
    for column in (column for column in table.columns if column not in labels):
        if not (found := find(column.heading)):
            raise DataError(f"{table.label}, {column.label}: there is no {owner} of that name")
        if columns.setdefault(found, column) is not column:
            raise DataError(f"{table.label}: {owner} {found} is given twice")
    table = table.with_notation(columns.values())
    # A blank status is a value, and no sign of an hour that the clock skips.
    times = timeline(table, labels, [] if part == "online" else list(columns.values()), hints)
    declared = (column for schema in SCHEMAS for column in schema.columns().values())
    is_power = part == "availability" or any(c.table == part and c.power for c in declared)
    read: Callable[..., Sequence[float | None]] = _in_mw if is_power else _as_given
    read = _states if part == "online" else read
    return {name: Profile(times, partial(read, table, column)) for name, column in columns.items()}


def read_timed_areas(source: PathLike, hints: Hints) -> Iterator[tuple[str, str, Profile]]:
    """Yield the area, field and profile of each demand, if the table of areas has time stamps."""
    table = _table(source, "areas")
    place = {_field_of(c.heading, LAYOUTS["areas"]): k for k, c in enumerate(table.columns)}
    if "period" not in place or all(map(whole_number, table.columns[place["period"]].cells)):
        return
    for name, rows in rows_by(map(label_in, table.columns[place["name"]].cells)).items():
        own = table.with_rows(map(table.row, rows))
        given = {f: own.columns[place[f]] for f in ("demand", "heat_demand") if f in place}
        given = {field: column for field, column in given.items() if column.is_numeric}
        own = own.with_notation(given.values())
        times = timeline(own, [own.columns[place["period"]]], list(given.values()), hints)
        for field, column in given.items():
            yield name, field, Profile(times, partial(_in_mw, own, column))


def _in_mw(table: Table, column: Column, rows: Sequence[int], hours: float) -> list[float]:
    tell_factors(table, [column], hours)
    return amounts(table, column, rows, hours)


def _as_given(table: Table, column: Column, rows: Sequence[int], _: float) -> list[float]:
    if stated := re.search(r"[(\[].*|\S+/\S+", column.heading):
        warn(f"{table.label}, {column.label}: {shown(stated[0])} is not converted")
    return table.floats(column, rows)


def _states(table: Table, column: Column, rows: Sequence[int], _: float) -> list[int | None]:
    first = {column.cells[row]: row for row in reversed(rows)}
    meant = {x: int(table.read(k, column, switch_in)) for x, k in first.items() if not is_blank(x)}
    return [meant.get(column.cells[row]) for row in rows]


def _table(source: PathLike, part: str) -> Table:
    layout, sheet = LAYOUTS[part], only_sheet(read_sheets(source, _LIMIT), part)
    known, index = best_header(sheet, lambda text: _field_of(text, layout))
    if known < min(2, len(layout.fields)):
        raise DataError(f"{sheet.label} needs a header, with {_headings(layout, layout.required)}")
    if len(header := sheet.rows[index].filled) > 1:
        return headed_table(sheet, index)
    # A lone column holds names such as "line 3", whose spaces separate nothing.
    rows = [row for row in sheet.rows[index + 1 :] if not row.cells[0].startswith("#")]
    column = Column(1, tuple(header), "", [" ".join(row.filled) for row in rows])
    if not rows:
        raise DataError(f"{sheet.label} has no rows after its header")
    return Table(sheet.label, [column], [row.place for row in rows], [], sheet.separator)


def _field_of(heading: str, layout: Layout) -> str | None:
    """A heading may have any case and spacing, a unit in brackets, or the words of units.csv."""
    spellings = {
        name.replace("_", ""): field
        for own, field in layout.fields.items()
        for name in (own, own.removesuffix("_mw").removesuffix("_mvar"))
    }
    if found := next((spellings[key] for key in keys(heading) if key in spellings), None):
        return found
    for field, words in _SPELLINGS.items():
        if field in layout.columns and says(heading, words):
            return field
    word = word_of(heading)
    if word == "unit":
        return next(iter({"name", "unit"} & layout.required), None)
    return word if word in layout.fields.values() else None


def _columns(table: Table, layout: Layout) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for column in table.columns:
        if (field := _field_of(column.heading, layout)) is None:
            continue
        if (other := columns.setdefault(field, column)) is not column:
            raise DataError(f"{table.label}: {other.label} and {column.label} mean the same")
        table.report_unread_words(column)
    absent = [heading for heading, field in layout.fields.items() if field not in columns]
    for column in (column for column in table.columns if column not in columns.values()):
        # Were it only warned of, a mistyped heading would make its term 0.
        for meant in get_close_matches(column.heading.lower(), absent, 1, 0.8):
            raise DataError(f"{table.label}: {column.label} is unknown; did you mean {meant}?")
    if missing := layout.required - columns.keys():
        raise DataError(f"{table.label} has no column for {_headings(layout, missing)}")
    table.report_unused(columns.values(), f"; its columns are {', '.join(layout.fields)}")
    return columns


def _factors(table: Table, columns: Mapping[str, Column], layout: Layout) -> dict[str, float]:
    """Return what brings each column to MW, hours and $. Beside kW, each must state its unit."""
    with at(table.label):
        factors = {field: _factor(c, layout.columns[field]) for field, c in columns.items()}
        of_power = {field: c for field, c in columns.items() if layout.columns[field].power}
        scaled = [c for f, c in of_power.items() if c.unit.measure("heat") and factors[f] != 1]
        others = [c for c in of_power.values() if c.unit.megawatts not in (None, 1) or c in scaled]
        silent = [c for c in of_power.values() if not c.unit.measure("power", "heat")]
        if others and silent:
            raise DataError(
                f"{others[0].label} is not in MW, and {silent[0].label} states no unit; "
                "state it there too, or use MW"
            )
    for field in (field for field in columns if factors[field] != 1):
        tell(f"{table.label}: multiplied {columns[field].label} by {factors[field]:g}")
    return factors


def _factor(column: Column, due: ColumnType) -> float:
    unit, share = column.unit, column.unit.measure("share", "per unit")
    if due.form == "plain" and not unit.measure("share"):
        return 1.0
    factor, heat = unit.factor("power", "time", "money", "angle", "share", "reactive power"), 0
    # Heat is energy where it stands for MWth, and is fuel in a cost such as MMBtu/MWh.
    if (measure := unit.measure("heat")) and measure.exponent * due.power > 0:
        heat = measure.exponent
        factor *= ratio(measure, MWH) ** heat
    stated = tuple(unit.dimension.get(name, 0) + heat for name in ("power", "time"))
    if (share and due.form != "share") or (factor != 1 and stated != (due.power, due.time)):
        raise DataError(f"the unit of {column.label} is not converted; give MW, hours and $")
    return factor


def _headings(layout: Layout, fields: frozenset[str]) -> str:
    return ", ".join(heading for heading, field in layout.fields.items() if field in fields)


def _cell(table: Table, row: int, column: Column, form: str, factor: float) -> object:
    cell = column.cells[row]
    if form == "name":
        return label_in(cell)
    if form not in _TEXTS:
        return product(table.number(row, column), factor)
    with at(table.place(row, column)):
        if form == "switch":
            return switch_in(cell)
        pairs = _vertices(cell) if form == "region" else zones_in([cell], table.mark)
    return [[product(x, factor) for x in pair] for pair in pairs]


def _vertices(cell: str) -> list[list[float]]:
    """Read "98.8 0;81 104.8", "(98.8, 0), (81, 104.8)", or the first with decimal commas."""
    vertices = []
    for text in filter(None, (t.strip(" ,([") for t in re.split(r"[;)\]\n]", cell))):
        words = [word.rstrip(",") for word in text.split()]
        words = words if words[1:] else text.split(",")
        if len(words) != 2:
            raise DataError(f"{shown(text)} is not a vertex; a region is like 44 0;40 75;125 0")
        vertices.append([float(printed(word, "," if "," in word else ".")) for word in words])
    return vertices
