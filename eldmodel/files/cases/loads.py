"""A profile with several loads, in columns or in rows, and those of them that a user names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import islice

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, tell
from eldmodel.files.sheets.numbers import count_numbers, is_blank, is_number
from eldmodel.files.sheets.sheet import HEADER_DEPTH, Row, Sheet
from eldmodel.files.tables.cutting import headed_table
from eldmodel.files.tables.headings import heading_of
from eldmodel.files.tables.periods import is_time, time_columns, timeline
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.totals import check_total
from eldmodel.files.tables.vocabulary import is_summary, keys, says, word_of

_PLACE = re.compile(
    "(?:(?:bus|node|area|zone|region|site|feeder|substation|customer|consumer)"
    "|(?:load|demand)(?=.))(?:no|nr|number|id|name)?"
)
_SAMPLE = 200  # rows
_COLUMNS_A_DAY = (24, 25, 48, 50, 96, 100, 288)  # with or without the hour that autumn repeats


def load_column(table: Table) -> Column | None:
    """Return the column that says which load a row is of, if the rows are of several."""
    periods = time_columns(table)
    times = list(zip(*(column.cells for column in periods), strict=True))
    if periods and len(set(times)) > 0.9 * len(times):  # a clock repeats an hour a year
        return None
    others = [c for c in table.columns if c not in periods]
    labels = []
    for column in others:
        has_amounts = any(other.is_numeric for other in others if other is not column)
        sample = column.cells[:_SAMPLE]
        is_words = not count_numbers(sample) and 2 * sum(map(is_time, sample)) <= len(sample)
        is_named = is_words and (periods or column is others[0] or column.word == "unit")
        is_numbered = column.word == "demand" and column.is_running and not periods
        is_label = _is_place(column.heading) or is_named or is_numbered
        if is_label and has_amounts and len(set(column.cells)) > 1:
            labels.append(column)
    # Of a zone and the areas within it, only the areas tell the rows of one time apart.
    apart = (c for c in labels if len(set(zip(c.cells, times, strict=False))) > 0.9 * len(times))
    return next(apart, labels[0] if labels else None)


def with_stated_unit(table: Table) -> Table:
    """Move the unit of a column such as "Units: kWh" into the headings of the numbers."""
    for column in (c for c in table.columns if c.word == "unit" or "uom" in keys(c.heading)):
        units = sorted(set(column.cells) - {""})
        if units and all(h.megawatts and not h.name for h in map(heading_of, units)):
            if units[1:]:
                raise DataError(f"{table.label}: {column.label} mixes {units[0]} and {units[1]}")
            plain = {c for c in table.columns if not c.unit.measures} - {*time_columns(table)}
            stated = {c: replace(c, meant=f"{c.heading} ({units[0]})") for c in plain}
            columns = [stated.get(c, c) for c in table.columns if c is not column]
            return replace(table, columns=columns)
    return table


def with_row_a_period(table: Table) -> Table:
    """Turn a table with a row for each day, and a column for each hour, into one long column."""
    hours = [c for c in table.columns if re.search(r"\d", c.heading) and is_moment(c.heading)]
    others = replace(table, columns=[c for c in table.columns if c not in hours])
    if len(hours) not in _COLUMNS_A_DAY or not (dates := time_columns(others)):
        return table
    if timeline(table, dates).hours != 24 or len({c.unit.measures for c in hours}) > 1:
        return table
    tell(f"{table.label}: read each row as a day, and {len(hours)} columns as its periods")
    labels = {hour: hour.heading for hour in hours}
    labels[hours[-1]] = re.sub("^0?0:00", "24:00", hours[-1].heading)
    rows = [
        Row(f"{place}, {hour.label}", [*others.row(row).cells, labels[hour], hour.cells[row]])
        for row, place in enumerate(table.places)
        for hour in hours
        if not is_blank(hour.cells[row])
    ]
    demand = re.sub(r".*\d", "demand", hours[0].heading) if hours[0].unit.measures else "demand"
    added = [Column(hours[0].number, (name,), "", []) for name in ("period", demand)]
    return replace(table, columns=others.columns + added).with_rows(rows)


def _is_place(heading: str) -> bool:
    return word_of(heading) == "bus" or says(heading, _PLACE)


def cut_by_names(sheet: Sheet, names: Sequence[str]) -> Table | None:
    """Cut out the table whose header has all the names, or whose loads have a row each."""
    width = len(sheet.rows[-1].filled)
    full = (row for row in sheet.rows if len(row.filled) >= width - 1)
    rows = list(islice(full, _SAMPLE))
    corner, *top = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]
    is_across = top[1:] and all(map(is_moment, filter(None, top)))
    if is_across and side and (_is_place(corner) or not any(map(is_moment, side))):
        is_corner = not corner or word_of(corner) or _is_place(corner)
        if is_corner and word_of(side[0]) not in ("demand", "output"):
            rows[0] = Row(rows[0].place, ["period", *top])
        return headed_table(replace(sheet, rows=[*rows, *full]).transposed(), 0)
    for index, row in enumerate(sheet.rows[:HEADER_DEPTH]):
        # Areas may be numbered, so a header may hold numbers.
        is_header = not count_numbers(row.cells) or "period" in map(word_of, row.cells)
        has_all = all(any(_matches(name, cell) for cell in row.filled) for name in names)
        if is_header and has_all and len(row.filled) >= width - 1:
            return headed_table(sheet, index)
    return None


def cut_under_numbers(sheet: Sheet) -> Table | None:
    """Cut out a table with periods down its side, whose loads are named by numbers."""
    index = next((k for k, row in enumerate(sheet.rows) if count_numbers(row.cells)), 0)
    corner, *side = (row.cells[0] for row in sheet.rows[index : index + _SAMPLE])
    are_periods = side[1:] and all(is_moment(cell) and re.search(r"\d", cell) for cell in side[:3])
    is_header = are_periods and not re.search(r"\d", corner) and word_of(corner) != "demand"
    return headed_table(sheet, index) if is_header else None


def is_moment(cell: str) -> bool:
    """Whether a label may be that of a period."""
    return is_time(cell) or is_number(cell)


def named_loads(owner: Column, names: Sequence[str]) -> set[str]:
    """Return the loads that the names pick from a column, if each picks some."""
    found = [{cell for cell in set(owner.cells) if _matches(name, cell)} for name in names]
    return set().union(*found) if all(found) else set()


def named_columns(table: Table, names: Sequence[str]) -> list[Column]:
    """Return the columns with the given headings, or else numbers. A * stands for any text."""
    chosen: list[Column] = []
    periods = time_columns(table)
    columns = [column for column in table.columns if column not in periods]
    for name in names:
        found = [c for c in columns if c.heading == name]
        found = found or [c for c in columns if _matches(name, c.heading)]
        found = found or [c for c in columns if c.headings and _matches(name, c.headings[-1])]
        if "*" in name:
            found = [c for c in found if c.is_numeric and not _counts(c, table)]
            totals = [c for c in found if is_summary(c.heading)]
            found = [c for c in found if c not in totals]
            for total in totals:
                own, *others = (column.cells[:_SAMPLE] for column in (total, *found))
                check_total(table.label, total.heading, own, others)
        elif found[1:]:
            raise DataError(f"{table.label}: {shown(name)} fits {len(found)} columns; use numbers")
        elif not found and not any(c.heading.isdigit() for c in table.columns):
            found = [c for c in columns if str(c.number) == name]
        if not found:
            labels = ", ".join(column.label for column in columns[:30])
            raise DataError(f"{table.label} has no load {shown(name)}; it has {labels}")
        chosen += [column for column in found if column not in chosen]
    return chosen


def _counts(column: Column, table: Table) -> bool:
    """Whether a first column only labels the rows."""
    is_corner = not column.headings and bool(table.columns[-1].headings)
    return column.number == 1 and (is_corner or column.is_running or _is_place(column.heading))


def _matches(name: str, heading: str) -> bool:
    if "*" in name:
        return fnmatchcase(heading.lower(), name.lower().replace("[", "[[]"))
    return name == heading or (
        not is_number(heading) and any(k in keys(heading) for k in keys(name)[:1])
    )


def rows_by_load(
    table: Table, periods: Sequence[Column], owner: Column | None, loads: set[str]
) -> Mapping[str, Sequence[int]]:
    """Return the row that each load, or each of `loads`, has in each period."""
    if owner is None:
        return {"": range(len(table.places))}
    loads = loads or set(owner.cells)
    # A time may come twice, when the clock goes back.
    groups: dict[tuple[tuple[str, ...], int], dict[str, int]] = {}
    for row, (load, *labels) in enumerate(zip(*(c.cells for c in (owner, *periods)), strict=True)):
        group = groups.setdefault((tuple(labels), 0), {})
        if load in group and periods:
            group = groups.setdefault((tuple(labels), 1), {})
        if load in loads and group.setdefault(load, row) != row:
            raise DataError(f"{table.place(row, owner)}: {shown(load)} is repeated in its period")
    for (time, is_repeat), group in groups.items():
        if missing := loads - group.keys():
            place = table.place(min(group.values()), owner) if group else table.label
            load, fault = (min(group), "is repeated in") if is_repeat else (min(missing), "lacks")
            raise DataError(f"{place}: {shown(load)} {fault} period {' '.join(time)}")
    return {load: [each[load] for each in groups.values()] for load in next(iter(groups.values()))}
