"""Read a profile of demand: a column or a row of MW, with or without its periods."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import dropwhile
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.cases.loads import (
    cut_by_names,
    is_calendar,
    load_column,
    named_columns,
    named_loads,
    rows_by_period,
)
from eldmodel.files.notices import shown, tell
from eldmodel.files.sheets.numbers import count_numbers, is_number, product
from eldmodel.files.sheets.sheet import Limit, Row, Sheet, only_sheet, read_sheets
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables import measures
from eldmodel.files.tables.cutting import bare_table, best_header, headed_table
from eldmodel.files.tables.periods import is_time, period_number, time_columns, timeline
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import is_summary, word_of
from eldmodel.limits import MAX_PERIODS


class Profile(NamedTuple):
    """The MW of each period, the MWth if given, and the hours of a period if the times show it."""

    demand: list[float]
    heat: list[float] | None
    hours: float | None


def read_profile(
    source: PathLike,
    capacity: float | None,
    has_heat: bool = False,
    of_heat: bool = False,
    names: Sequence[str] = (),
) -> Profile:
    """Read a profile. The units' `capacity` settles what 1,250 means.

    A column of heat is read only for a system that `has_heat`. If the profile is `of_heat`, that
    column is its demand. `names` are the columns, or the loads, whose sum is the demand.
    """
    sheets = read_sheets(source, Limit(MAX_PERIODS, "periods", 300_000), _role)
    sheet = only_sheet(sheets, "demand", lambda sheet: "demand" in sheet.meanings(_role, 50))
    table = (cut_by_names(sheet, names) if names else None) or _cut(sheet, names)
    if (count := len(table.places)) > MAX_PERIODS:
        raise DataError(f"{table.label} has {count} periods, and the limit is {MAX_PERIODS}")
    heat = [column for column in table.columns if has_heat and column.word == "heat"][:1]
    if (owner := load_column(table)) and not names:
        raise DataError(
            f"{table.label}: {owner.label} seems to name loads, such as {shown(owner.cells[0])}, "
            "and not periods. To sum them, add --demand-columns '*', or name some; if they are "
            "periods, head that column period"
        )
    loads = named_loads(owner, names) if owner else set()
    columns = named_columns(table, names) if names and not loads else heat * of_heat
    taken = [*heat, owner] if owner else heat
    periods, columns = _choose_columns(table, taken, columns, owner is not None)
    if not names:
        table.report_unused([*columns, *periods, *taken])
    if any(measures.megawatts(column.heading, base_mva=1) is None for column in columns):
        table.report_stated_scales()
    groups = rows_by_period(table, periods, owner, loads)
    shares = len(columns) * len(groups[0])
    table = table.with_notation([*columns, *heat], capacity and capacity / 2 / shares)
    labels = table.with_rows([table.row(rows[0]) for rows in groups], len(table.columns))
    clock = timeline(labels, [labels.columns[table.columns.index(column)] for column in periods])
    groups = [groups[k] for k in clock.rows]
    if shares > 1:
        summed = sorted(loads or set(owner.cells)) if owner else [c.label for c in columns]
        tell(f"{table.label}: the demand is the sum of {len(summed)}: {', '.join(summed[:12])}")
    heat_demand = _sums(table, heat, groups) if heat else None
    return Profile(_sums(table, columns, groups), heat_demand, clock.hours)


def _sums(table: Table, columns: list[Column], groups: list[list[int]]) -> list[float]:
    rows = [row for group in groups for row in group]
    terms = [dict(zip(rows, amounts(table, column, rows), strict=True)) for column in columns]
    return [float(sum(Decimal(repr(mw[row])) for mw in terms for row in group)) for group in groups]


def _quoted(columns: list[Column]) -> str:
    return shlex.quote(
        ",".join(column.heading[:60] or str(column.number) for column in columns[:12])
    )


def amounts(table: Table, column: Column, rows: list[int]) -> list[float]:
    """Return the MW in some rows of a column, none of which may be negative."""
    if (factor := table.megawatts(column)) != 1:
        tell(f"{table.label}: multiplied {column.label} by {factor:g}, to give MW")
    found = []
    for row in rows:
        found.append(product(table.number(row, column), factor))
        if found[-1] < 0:
            raise DataError(f"{table.place(row, column)}: it must not be negative")
    return found


def _role(text: str) -> str | None:
    return word if (word := word_of(text)) in ("period", "demand", "output", "heat") else None


def _cut(sheet: Sheet, names: Sequence[str]) -> Table:
    """Cut out the table, whether its periods run down or across."""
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
    filled = [row.filled for row in sheet.rows]
    labelled = [cells for cells in filled if _role(cells[0]) and count_numbers(cells)]
    # "Hour 1, 410" is a row of a long table; a line that runs across has a label and many values.
    if labelled and (len(labelled[0]) > 2 or word_of(labelled[0][0]) == "demand"):
        return _joined_strips(sheet)
    lines = [k for k, cells in enumerate(filled) if count_numbers(cells) > 1]
    if not 1 <= len(lines) <= 2 or best_header(sheet, _role)[0] > 1:
        return []
    rows = [sheet.rows[k] for k in lines]
    if len(filled[lines[0]]) == 2:
        if len(filled) == 1:
            raise DataError(
                f"{sheet.label}: two numbers on a line may be one demand or two; "
                "give a column, headed demand_mw"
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
        if len(found) == 1:
            return periods, found
        if found:
            break
    first = " | ".join(column.cells[0] for column in table.columns)
    likely = [column for column in found or others if not is_calendar(column)]
    likely = [column for column in likely if not is_summary(column.heading)] or likely
    raise DataError(
        f"{table.label}: cannot tell which column is the demand, in {table.places[0]}: "
        f"{shown(first)}. Name it, or several to sum, as in --demand-columns {_quoted(likely)}"
    )


def _counts_periods(column: Column) -> bool:
    starts = {period_number(cell) for cell in column.cells[:2]}
    return column.word != "demand" and (not column.is_numeric or starts <= {0, 1, 2})
