"""Bring a paper's table of results to one layout, with a row for each method."""

import re
from dataclasses import replace
from itertools import accumulate
from statistics import mode

from eldmodel.errors import DataError
from eldmodel.files.dispatches.labels import control_of, term_of
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import count_numbers, is_blank, is_number
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_TOP = 20  # rows or columns among which the headings stand
# A heading among others, with only spaces between: "Method A", "GA [14]" or "Fuel cost ($/h)".
_HEADING = re.compile(r"(?:(?:Total|Fuel|Best|Mean) )*\S+(?: (?:[a-z(\[]\S*|(?:[A-Z]|\d+)(?!\S)))*")


def is_missing(cell: str) -> bool:
    """Whether a cell says that nothing is reported."""
    return is_blank(cell) or bool(re.fullmatch(r"(?i)n[./]?r\.?|not reported|\*+", cell))


def filled_on(cells: list[str]) -> list[str]:
    """Let each label span the empty cells after it."""
    return list(accumulate(cells, lambda last, cell: cell or last))


def upright(sheet: Sheet, system: System) -> tuple[Sheet, int, list[str]] | None:
    """Return the sheet with its labels in a row, that row's index, and why it may be misread."""
    rows = [row for row in sheet.rows if any(row.cells[1:])]  # without titles and notes
    numeric = [row for row in rows if count_numbers(row.cells)]
    if not numeric:
        return None
    width, is_pasted = mode(len(row.cells) for row in numeric), sheet.separator == " "
    if sheet.separator == "," and rows[0] is not numeric[0]:
        width = max(len(row.cells) for row in rows[: rows.index(numeric[0])])
    rows = [Row(row.place, _fitted(row.cells, width, sheet.separator)) for row in rows]
    uneven = [row for row in rows if len(row.cells) != width]
    doubts = [
        f"{sheet.wrong_width(row, width)}, so its values may belong to other columns; "
        "write NR for a missing value, and put a number with a comma in quotation marks"
        for row in uneven
        if (any(row.cells[width:]) or is_pasted) and 2 * count_numbers(row.cells) >= width - 1
    ]
    rows = _stacked([r for r in rows if not (is_pasted and r in uneven)], system)
    if not rows:
        return None
    across = replace(sheet, rows=rows)
    (least, _, _), (most, index, chosen) = sorted(
        (_labelling_row(each, system) for each in (across, across.transposed())), key=lambda x: x[0]
    )
    if least == most:
        doubts.append(
            f"{sheet.label} can be read in two ways, as both its rows and its columns are labelled "
            "like units; call the units P1, P2 and so on, and give the methods other names"
        )
    for row in uneven if is_pasted and chosen.turned and most[0] and not doubts else ():
        warn(f"{sheet.label}, {row.place}: {shown(' '.join(row.cells))} fits no columns")
    return (chosen, index, doubts) if most[0] else None


def _fitted(cells: list[str], width: int, separator: str) -> list[str]:
    """Cut a pasted line anew if it has the wrong width. A header may lack its corner."""
    if separator == " " and len(cells) != width:
        words = " ".join(cells).split()
        label, values = words[: 1 - width], words[1 - width :]
        if label and not is_number(label[-1]) and all(is_number(x) or is_missing(x) for x in values):
            return [" ".join(label), *values]
        if len(cells) != width - 1:
            cells = _HEADING.findall(" ".join(words)) if not is_number(words[-1]) else cells
    lacks_corner = len(cells) == width - 1 and cells[0] and word_of(cells[0]) != "unit"
    return ["", *cells] if lacks_corner and separator == " " and not count_numbers(cells) else cells


def _stacked(rows: list[Row], system: System) -> list[Row]:
    """Put the halves of a long table, which are printed side by side, below each other."""
    for header in (trimmed(row.cells) for row in rows[:_TOP] if system.periods == 1):
        width = header.index(header[0], 1) if word_of(header[0]) and header[0] in header[1:] else 0
        if width > 1 and header == header[:width] * (len(header) // width):
            starts = range(0, len(header), width)
            parts = (Row(row.place, row.cells[k : k + width]) for k in starts for row in rows)
            return [row for row in parts if row.filled]
    return rows


def _labelling_row(sheet: Sheet, system: System) -> tuple[tuple[int, int], int, Sheet]:
    """Find the row with the most known labels. Bare numbers may be outputs, and so count less."""
    finder = UnitFinder(system.unit_names)

    def known(row: Row) -> tuple[int, int]:
        words = {cell for cell in row.filled if not is_number(cell)}
        units = {finder.find(cell) for cell in {*row.filled} - words}
        count = sum(
            bool(finder.find(w) is not None or term_of(w) or (system.network and control_of(w)))
            for w in words
        )
        is_numbered = len(units - {None}) == len(finder.all) > 1
        return count + len(finder.all) * is_numbered, count + (word_of(row.cells[0]) == "unit")

    counts = [known(row) for row in sheet.rows[:_TOP]] or [(0, 0)]
    return max(counts), counts.index(max(counts)), sheet
