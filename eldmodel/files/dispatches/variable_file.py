"""Read the values of a model's variables, from a table or from the JSON of `eld solve`."""

import json
import re
from collections.abc import Iterable

from eldmodel.checks import check_version, finite
from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import at
from eldmodel.files.sheets.decoding import read_text
from eldmodel.files.sheets.numbers import decimal_mark, printed
from eldmodel.files.sheets.sheet import Limit, Row, Sheet, file_and_sheet, only_sheet, read_sheets

_NEWEST_DOCUMENT = 1
_TRUTH = {"true": 1.0, "false": 0.0}

Values = dict[str, float | None]


def read_variables(source: PathLike, size: int) -> Values:
    """Return the values by name, for a model of `size` variables. An empty cell is no value."""
    path, _ = file_and_sheet(source)
    if path.suffix.lower() not in (".xlsx", ".xlsm", ".xls", ".ods") and path.is_file():
        text = read_text(path).lstrip()
        if path.suffix.lower() == ".json" or re.match(r'\{\s*"', text):
            with at(str(path)):
                return _from_json(text)
    limit = Limit(2 * size + 10_000, "rows", 20 * size + 300_000)
    return variables_in(only_sheet(read_sheets(source, limit), "dispatch"))


def as_values(entries: Iterable[tuple[object, object]]) -> Values:
    """Return the values of pairs, each of a variable or its name and a number, a truth or None."""
    values: Values = {}
    for variable, value in entries:
        if (name := str(getattr(variable, "name", variable))) in values:
            raise DataError(f"the variable {name} is given twice")
        number = float(value) if isinstance(value, bool) else value
        values[name] = None if number is None else finite(number, f"the value of {name}")
    return values


def _from_json(text: str) -> Values:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"not valid JSON: {error}") from None
    if isinstance(document, dict) and ("format_version" in document or "variables" in document):
        version = document.get("format_version", _NEWEST_DOCUMENT)
        check_version(version, _NEWEST_DOCUMENT, "the document")
        document = document.get("variables")
    if not isinstance(document, dict) or not document:
        raise DataError("the document holds no `variables`, with a value for each name")
    return as_values(document.items())


def lists_variables(sheet: Sheet) -> bool:
    """Return whether a sheet is a table variable,value."""
    return {"variable", "value"} <= {cell.lower() for cell in sheet.rows[0].cells}


def variables_in(sheet: Sheet) -> Values:
    """Return the values in a table variable,value."""
    header, *rows = sheet.rows
    headings = [cell.lower() for cell in header.cells]
    if not (lists_variables(sheet) and rows):
        raise DataError(f"{sheet.label}: the values of a model are a table variable,value")
    name_at, value_at = headings.index("variable"), headings.index("value")
    rows = [_rejoined(row, name_at, len(headings), sheet) for row in rows]
    mark = decimal_mark([row.cells[value_at] for row in rows], sheet.separator, sheet.label)
    values: Values = {}
    for row in rows:
        name, cell = row.cells[name_at], row.cells[value_at]
        with at(f"{sheet.label}, {row.place}"):
            if name in values:
                raise DataError(f"the variable {name} is given twice")
            is_number = cell and cell.lower() not in _TRUTH
            values[name] = float(printed(cell, mark)) if is_number else _TRUTH.get(cell.lower())
    return values


def _rejoined(row: Row, place: int, width: int, sheet: Sheet) -> Row:
    """A script that prints p[north,1] without quotes has the name split at its comma."""
    cells = [*row.cells, *[""] * (width - len(row.cells))]
    while len(cells) > width and cells[place].count("[") > cells[place].count("]"):
        cells[place : place + 2] = [sheet.separator.join(cells[place : place + 2])]
    if any(cells[width:]):
        raise DataError(sheet.wrong_width(row, width))
    return Row(row.place, cells)
