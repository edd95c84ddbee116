"""Read a profile of demand: a column or a row of MW, with or without its periods."""

import math
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import dropwhile

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.cases import loads
from eldmodel.files.notices import first_of, held_back, shown, tell, warn
from eldmodel.files.sheets.numbers import count_numbers, is_number, product
from eldmodel.files.sheets.sheet import HEADER_DEPTH, Limit, Row, Sheet, only_sheet, read_sheets
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables.counters import period_number
from eldmodel.files.tables.cutting import bare_table, best_header, headed_table
from eldmodel.files.tables.periods import Hints, is_time, time_columns, timeline
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.timeline import Profile
from eldmodel.files.tables.totals import totals_among
from eldmodel.files.tables.vocabulary import is_summary, word_of
from eldmodel.limits import MAX_PERIODS, MAX_PROFILE_BYTES, MAX_PROFILE_CELLS

BY_PERIOD = Limit(MAX_PERIODS, "periods", MAX_PROFILE_CELLS, MAX_PROFILE_BYTES)
_NO_LOAD = re.compile(r"forecast|prognos|\b(?:pt)?id$")
_EXACT_CELLS = 300_000  # Up to so many are added and multiplied as decimals, which is slow.


def read_profile(
    source: PathLike,
    hints: Hints,
    capacity: float | None,
    has_heat: bool = False,
    of_heat: bool = False,
    names: Sequence[str] = (),
) -> dict[str, Profile]:
    """Read a "demand", and any "heat_demand". The units' `capacity` settles what 1,250 means.

    A column of heat is read only for a system that `has_heat`. If the profile is `of_heat`, that
    column is its demand. `names` are the columns, or the loads, whose sum is the demand.
    """
    sheets = read_sheets(source, BY_PERIOD, _role)
    sheet = only_sheet(sheets, "demand", lambda sheet: "demand" in sheet.meanings(_role, 50))
    table = (loads.cut_by_names(sheet, names) if names else None) or _cut(sheet, names)
    table = loads.with_stated_unit(table if names else loads.with_row_a_period(table))
    heat = table.having("heat")[:1] if has_heat else []
    if (owner := loads.load_column(table)) and not names:
        raise DataError(
            f"{table.label}: {owner.label} seems to name loads, such as {shown(owner.cells[0])}, "
            "rather than periods. To sum the loads, add --demand-columns '*' or list their names. "
            "If they are periods, rename that column to period"
        )
    wanted = loads.named_loads(owner, names) if owner else set()
    columns = loads.named_columns(table, names) if names and not wanted else heat * of_heat
    taken = [*heat, owner] if owner else heat
    periods, columns = _choose_columns(table, taken, columns, owner is not None)
    if not names:
        table.report_unused([*columns, *periods, *taken])
        table.report_unread_words(columns[0])
    if any(column.unit.megawatts is None for column in columns):
        table.report_stated_scales()
    by_load = loads.rows_by_load(table, periods, owner, wanted)
    typical = capacity and capacity / 2 / len(columns) / len(by_load)
    table = labels = table.with_notation([*columns, *heat], typical)
    if owner:
        firsts = next(iter(by_load.values()))
        labels = table.with_rows(map(table.row, firsts))
    same = dict(zip(table.columns, labels.columns, strict=True))
    found = timeline(labels, [same[c] for c in periods], [same[c] for c in columns], hints)
    if found.hours == 24 and len(columns) in (24, 48, 96) and loads.is_moment(columns[0].heading):
        warn(f"{table.label}: its columns are summed as loads; if hours, omit --demand-columns")

    def summed(chosen: list[Column], rows: Sequence[int], hours: float) -> list[float]:
        tell_factors(table, chosen, hours)
        terms: dict[str, list[float]] = {}
        for load, own in by_load.items():
            picked = [own[row] for row in rows]
            for column in chosen:
                mw = amounts(table, column, picked, hours)
                name = load if load and not chosen[1:] else f"{load} {_name(column)}".strip()
                terms[name + f" ({column.number})" * (name in terms)] = mw
        return _sum(table.label, terms)

    series = {"demand": columns, "heat_demand": heat}
    return {key: Profile(found, partial(summed, each)) for key, each in series.items() if each}


def read_reserve(source: PathLike, hints: Hints) -> Profile:
    """Read a reserve for each period, whose column may stand beside that of the demand."""
    with held_back():
        sheet = only_sheet(read_sheets(source, BY_PERIOD), "reserve")
    headers = (row.cells for row in sheet.rows[:HEADER_DEPTH] if row.filled[1:])
    names = [cell for cells in headers for cell in cells if "reserve" in cell.lower()]
    return read_profile(source, hints, None, names=names if len(names) == 1 else ())["demand"]


def _sum(label: str, terms: dict[str, list[float]]) -> list[float]:
    if len(terms) == 1:
        return next(iter(terms.values()))
    for name in totals_among(terms):
        del terms[name]
        warn(
            f"{label}: {shown(name)} is the sum of other loads, so it is left out; "
            "if it is a load of its own, put an apostrophe before its name"
        )
    tell(f"{label}: the demand is the sum of {len(terms)}: {first_of([*terms], 12)}")
    periods = zip(*terms.values(), strict=True)
    if sum(map(len, terms.values())) > _EXACT_CELLS:
        return [float(f"{math.fsum(period):.15g}") for period in periods]
    return [float(sum(Decimal(repr(mw)) for mw in period)) for period in periods]


def _name(column: Column) -> str:
    return column.heading[:60] or str(column.number)


def amounts(table: Table, column: Column, rows: Sequence[int], hours: float) -> list[float]:
    """Return the MW in some rows of a column, none of which may be negative."""
    if min(values := table.floats(column, rows)) < 0:
        row = next(row for row, value in zip(rows, values, strict=True) if value < 0)
        raise DataError(f"{table.place(row, column)}: the value must not be negative")
    if (factor := table.megawatts(column, hours)) == 1:
        return values
    is_long = len(rows) * len(table.columns) > _EXACT_CELLS
    return [value * factor if is_long else product(value, factor) for value in values]


def tell_factors(table: Table, columns: Sequence[Column], hours: float) -> None:
    """Say which columns are converted to MW."""
    factors = {column: table.megawatts(column, hours) for column in columns}
    for factor in sorted(set(factors.values()) - {1}):
        labels = [column.label for column in columns if factors[column] == factor]
        tell(f"{table.label}: multiplied {first_of(labels)} by {factor:g}, to give MW")


def _role(text: str) -> str | None:
    return word if (word := word_of(text)) in ("period", "demand", "output", "heat") else None


def _cut(sheet: Sheet, names: Sequence[str]) -> Table:
    """Cut out the table, whether its periods run down or across."""
    if table := loads.cut_under_numbers(sheet):
        return table
    by_numbers = names and all(name.isdigit() for name in names)
    if not by_numbers and (runs_across := _lines_across(sheet)):
        sheet = replace(sheet, rows=runs_across).transposed()
    known, index = best_header(sheet, _role)
    is_title = len(sheet.rows[index].filled) < len(sheet.rows[-1].filled) - 1
    if known and not is_title and not any(map(is_number, sheet.rows[index].cells)):
        return headed_table(sheet, index).stacked()
    return bare_table(sheet)


def _lines_across(sheet: Sheet) -> list[Row]:
    """Return the lines of a table whose periods run across, each with its label; or none."""
    filled = [row.filled for row in sheet.rows[:HEADER_DEPTH]]
    labelled = [cells for cells in filled if _role(cells[0]) and count_numbers(cells)]
    # "Hour 1, 410" is a row of a long table; a line that runs across has a label and many values.
    if labelled and (len(labelled[0]) > 2 or word_of(labelled[0][0]) == "demand"):
        return _joined_strips(sheet)
    lines = [k for k, cells in enumerate(filled) if count_numbers(cells) > 1]
    days = [k for k in lines if is_time(filled[k][0]) and not is_number(filled[k][0])]
    if not 1 <= len(lines) <= 2 or days[1:] or best_header(sheet, _role)[0] > 1:
        return []
    rows = [sheet.rows[k] for k in lines]
    if len(filled[lines[0]]) == 2:
        if len(filled) == 1:
            raise DataError(
                f"{sheet.label}: two numbers on a line may be one demand or two; "
                "write the demand as a column with the heading demand_mw"
            )
        return []
    above = filled[lines[0] - 1] if lines[0] else []
    is_title = sheet.separator == " " and any(w.islower() or _role(w) for w in above)
    if len(above) == len(filled[lines[0]]) and not (is_title or is_time(above[-1])):
        return []  # each number has a heading, so they may be several loads
    if lines[0] and len(rows) == 1:  # its title may state the unit
        title = " ".join(filled[lines[0] - 1])
        return [Row(rows[0].place, [title, *dropwhile(lambda cell: not cell, rows[0].cells)])]
    return rows


def _joined_strips(sheet: Sheet) -> list[Row]:
    """Join the lines that have the same label, as a long table is printed in several strips."""
    joined: dict[str, Row] = {}
    for row in sheet.rows:
        label, *cells = dropwhile(lambda cell: not cell, trimmed(row.cells))
        if cells and (label[0] not in "%#" or count_numbers(cells)):
            joined.setdefault(label, Row(row.place, [label])).cells.extend(cells)
    return list(joined.values())


def _choose_columns(
    table: Table, taken: list[Column], chosen: list[Column], has_loads: bool
) -> tuple[list[Column], list[Column]]:
    """Return the columns that label the periods, and those of the demand, unless `chosen`."""
    periods = [column for column in time_columns(table) if column not in chosen]
    others = [c for c in table.columns if c not in (*periods, *taken, *chosen) and any(c.cells)]
    if others[not chosen :] and not periods and not has_loads and _counts_periods(others[0]):
        periods = [others.pop(0)]
    if chosen:
        return periods, chosen
    is_alone = len(others) == 1
    for wanted in ("demand", "output", None):
        found = [c for c in others if c.word == wanted and (wanted or c.is_numeric or is_alone)]
        found = [c for c in found if not _NO_LOAD.search(c.unit.name)] or found
        if len(found) == 1:
            return periods, found
        if found:
            break
    first = " | ".join(column.cells[0] for column in table.columns)
    likely = [column for column in found or others if column.is_numeric] or others
    likely = [column for column in likely if not is_summary(column.heading)] or likely
    with suppress(DataError):
        top = range(len(table.places))[:HEADER_DEPTH]
        totals = totals_among({_name(c): table.with_notation([c]).floats(c, top) for c in likely})
        likely = [column for column in likely if _name(column) not in totals]
    listed = "*" if likely[12:] else ",".join(map(_name, likely))
    raise DataError(
        f"{table.label}: cannot tell which column is the demand, in {table.places[0]}: "
        f"{shown(first)}. Name it, or several to sum, as in --demand-columns {shlex.quote(listed)}"
    )


def _counts_periods(column: Column) -> bool:
    starts = {period_number(cell) for cell in column.cells[:2]}
    is_code = not column.is_numeric and len(set(column.cells)) == 1 and not is_time(column.cells[0])
    may_count = not column.is_numeric or starts <= {0, 1, 2}
    return column.word != "demand" and not is_code and may_count
