"""Find the table of units among the arrays that a MATLAB script assigns."""

import re
from dataclasses import replace

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldmodel.files.sheets.numbers import Stored
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.files.tables.table import RowTest
from eldmodel.files.units.columns import meaning_of

_VECTORS = "vectors"  # such as a = [...] and Pmin = [...], which together are one table


def table_in_script(sheet: Sheet, width: int | None, states_demand: RowTest) -> Sheet:
    """Return the array of `width` columns, or else the vectors, below any line of the demand."""
    arrays: dict[str, list[Row]] = {}
    others, name = [], ""
    for row in sheet.rows:
        if not any(isinstance(cell, Stored) for cell in row.cells):
            others.append(Row(row.place, [" ".join(row.filled)]))
            name = f"{row.filled[0].lstrip('% ')} ({row.place})"
        elif isinstance(row.cells[0], Stored):
            arrays.setdefault(name, []).append(row)
        elif meaning_of(row.cells[0]):
            arrays.setdefault(_VECTORS, []).append(row)
        else:
            arrays[f"{row.cells[0]} ({row.place})"] = [Row(row.place, row.cells[1:])]
    if not arrays:
        return sheet
    fitting = [name for name, rows in arrays.items() if len(rows[0].cells) == width]
    fitting = [name for name in fitting if name != _VECTORS] or (
        [_VECTORS] if arrays.get(_VECTORS, [])[2:] else list(arrays)
    )
    if fitting[1:]:
        raise DataError(
            f"{sheet.label}: several arrays may hold the units: {', '.join(fitting[:10])}. Name "
            "the columns of one with --columns, or give it a file of its own"
        )
    demands = list(filter(states_demand, others))
    code = (r for r in others if r not in demands and re.match(r"(?!function)[^%]*=", r.cells[0]))
    if first := next(code, None):
        warn(f"{sheet.label}, {first.place}: statements are not run; only arrays are read")
    if unread := [name for name in arrays if name not in fitting]:
        warn(f"{sheet.label}: not read: {', '.join(unread[:10])}")
    return replace(sheet, rows=demands + arrays[fitting[0]])
