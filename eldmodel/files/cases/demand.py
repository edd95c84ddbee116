"""Read a profile of demand: a column or a row of MW, with or without its periods."""

from dataclasses import replace
from itertools import dropwhile
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import shown, tell
from eldmodel.files.sheets.numbers import count_numbers, is_number, product
from eldmodel.files.sheets.sheet import Limit, Row, Sheet, only_sheet, read_sheets
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables import measures
from eldmodel.files.tables.cutting import bare_table, best_header, headed_table
from eldmodel.files.tables.periods import period_number, time_columns, timeline
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.limits import MAX_PERIODS


class Profile(NamedTuple):
    """The MW of each period, the MWth if given, and the hours of a period if the times show it."""

    demand: list[float]
    heat: list[float] | None
    hours: float | None


def read_profile(
    source: PathLike, capacity: float | None, has_heat: bool = False, of_heat: bool = False
) -> Profile:
    """Read a profile. The units' `capacity` settles what 1,250 means.

    A column of heat is read only for a system that `has_heat`. If the profile is `of_heat`, that
    column is its demand.
    """
    sheets = read_sheets(source, Limit(MAX_PERIODS, "periods", 300_000), _role)
    table = _cut(only_sheet(sheets, "demand", lambda sheet: "demand" in sheet.meanings(_role, 50)))
    if (count := len(table.places)) > MAX_PERIODS:
        raise DataError(f"{table.label} has {count} periods, and the limit is {MAX_PERIODS}")
    heat = [column for column in table.columns if has_heat and column.word == "heat"][:1]
    periods, column = _choose_columns(table, heat, of_heat)
    table.report_unused([column, *periods, *heat])
    if measures.megawatts(column.heading, base_mva=1) is None:
        table.report_stated_scales()
    table = table.with_notation([column, *heat], capacity and capacity / 2)
    clock = timeline(table, periods)
    demand = amounts(table, column, clock.rows)
    return Profile(demand, amounts(table, heat[0], clock.rows) if heat else None, clock.hours)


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


def _cut(sheet: Sheet) -> Table:
    """Cut out the table, whether its periods run down or across."""
    if runs_across := _lines_across(sheet):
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
    if lines[0] and len(rows) == 1:  # its title may state the unit
        title = " ".join(filled[lines[0] - 1])
        return [Row(rows[0].place, [title, *dropwhile(lambda cell: not cell, rows[0].cells)])]
    return rows


def _joined_strips(sheet: Sheet) -> list[Row]:
    """Join the lines that have the same label, as a long table is printed in several strips."""
    joined: dict[str, Row] = {}
    for row in sheet.rows:
        label, *cells = dropwhile(lambda cell: not cell, trimmed(row.cells))
        if cells:
            joined.setdefault(label, Row(row.place, [label])).cells.extend(cells)
    return list(joined.values())


def _choose_columns(table: Table, heat: list[Column], of_heat: bool) -> tuple[list[Column], Column]:
    """Return the columns that label the periods, and the one that holds the demand."""
    periods = time_columns(table)
    others = [c for c in table.columns if c not in (*periods, *heat) and any(c.cells)]
    if others[not (of_heat and heat) :] and not periods and _counts_periods(others[0]):
        periods = [others.pop(0)]
    if of_heat and heat:
        return periods, heat[0]
    is_alone = len(others) == 1
    for wanted in ("demand", "output", None):
        found = [c for c in others if c.word == wanted and (wanted or c.is_numeric or is_alone)]
        if len(found) == 1:
            return periods, found[0]
        if found:
            break
    first = " | ".join(column.cells[0] for column in table.columns)
    raise DataError(
        f"{table.label}: cannot tell which column is the demand, in {table.places[0]}: "
        f"{shown(first)}; head the columns period and demand_mw"
    )


def _counts_periods(column: Column) -> bool:
    starts = {period_number(cell) for cell in column.cells[:2]}
    return column.word != "demand" and (not column.is_numeric or starts <= {0, 1, 2})
