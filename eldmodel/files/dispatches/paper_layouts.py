"""Bring a paper's table of results to one layout, in which its labels stand in a row."""

import re
from dataclasses import replace
from itertools import dropwhile
from statistics import mode

from eldmodel.files.dispatches.labels import control_of, term_of
from eldmodel.files.sheets.numbers import count_numbers, is_blank, is_number, tidy
from eldmodel.files.sheets.sheet import Row, Sheet
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_TOP = 20  # rows or columns among which the headings stand
_MISSING = re.compile(r"(?i)n[./]?r\.?|not reported|\*+|[+-]?(?:nan|inf)")
# A heading among others, with only spaces between: "Method A", "GA [14]" or "Fuel cost ($/h)".
_HEADING = re.compile(r"(?:(?:Total|Fuel|Hybrid) )*\S+(?: (?:[a-z(\[]\S*|(?:[A-Z]|\d+)(?!\S)))*")
# A number in bold, or with the mark of a footnote.
_MARKED = re.compile(r"(?:\*\*|\\\w+bf\{)?(\d[\d.,]{2,})(?:[*†‡§}]+| ?\^?[a-dᵃᵇᶜᵈ])")
_GROUPED = re.compile(r"(?<= )\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?!\S)")  # as in 15 449.90
_CORNER = re.compile(r"(?i)method|algorithm|parameter|variable|control|item")


def is_missing(cell: str) -> bool:
    """Whether a cell says that nothing is reported."""
    return is_blank(cell) or bool(_MISSING.fullmatch(tidy(cell)))


def upright(sheet: Sheet, system: System) -> tuple[Sheet, int | None, list[str]]:
    """Return the sheet, the index of its row of labels if it has one, and why it may be misread."""
    names = set(system.unit_names)
    rows = [  # without titles and notes
        Row(place, [m[1] if (m := _MARKED.fullmatch(x)) and x not in names else x for x in cells])
        for place, cells in sheet.rows
        if any(cells[1:])
    ]
    numeric, is_pasted = [row for row in rows if count_numbers(row.cells)], sheet.separator == " "
    if not numeric:
        return sheet, None, []
    width = mode(len(row.cells) for row in numeric)
    # The words of a name such as "Method A" may have been taken for cells.
    narrow = mode(len([*dropwhile(lambda x: not _is_value(x), r.cells[1:])]) + 1 for r in numeric)
    headers = [_HEADING.findall(" ".join(r.cells)) for r in rows[:2] if r not in numeric]
    joined = mode(sum(map(_is_value, _joined(row.cells))) + 1 for row in numeric)
    if is_pasted and narrow in map(len, headers):
        width = narrow
    elif is_pasted and any(len(x) == joined and any(map(term_of, x[1:])) for x in headers):
        width = joined
    elif not is_pasted:
        width = max((len(row.cells) for row in rows[: rows.index(numeric[0])]), default=width)
    rows = [Row(row.place, _recut(row.cells, width)) for row in rows] if is_pasted else rows
    if is_pasted and system.periods > 1 and len(names) < width <= 2 * len(names):
        rows = [_with_total(row, width) for row in rows]
    doubts = [
        f"{sheet.wrong_width(row, width)}, so its values may belong to other columns; "
        "write NR for a missing value, and put a number with a comma in quotation marks"
        for row in rows
        if (sheet.separator and count_numbers(row.cells[width:]))
        or (is_pasted and len(row.cells) < width and _is_value(row.cells[-1]))
    ]
    rows = [row for row in rows if not is_pasted or len(row.cells) == width] or rows
    across = replace(sheet, rows=_stacked(rows) if system.periods == 1 else rows)
    found = (_labelling_row(each, system) for each in (across, across.transposed()))
    (least, _, _), (most, index, chosen) = sorted(found, key=lambda each: each[0])
    if least == most:
        doubts.append(
            f"{sheet.label} can be read in two ways, as both its rows and its columns are labelled "
            "like units; call the units P1, P2 and so on, and give the methods other names"
        )
    if index == len(chosen.rows) - 1:  # The labels come last, as in a script from right to left.
        chosen, index = replace(chosen, rows=[chosen.rows[-1], *chosen.rows[:-1]]), 0
    return chosen, index if most[0] else None, doubts


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


def _joined(cells: list[str]) -> list[str]:
    return _GROUPED.sub(lambda number: number[0].replace(" ", ""), " ".join(cells)).split()


def _recut(cells: list[str], width: int) -> list[str]:
    """Cut a pasted line anew if it has the wrong width. A header may lack its corner."""
    words = " ".join(cells).split()
    if len(cells) != width and _is_value(words[-1]):
        for way in (words, _joined(words)):
            label, values = way[: 1 - width], way[1 - width :]
            if label and not is_number(label[-1]) and all(map(_is_value, values)):
                return [" ".join(label), *values]
        return cells
    cells = cells if len(cells) == width else _HEADING.findall(" ".join(words))
    lacks_corner = len(cells) == width - 1 and not (word_of(cells[0]) or _CORNER.match(cells[0]))
    return ["", *cells] if lacks_corner else cells


def _with_total(row: Row, width: int) -> Row:
    """Under the day of one method, a line may give just its cost."""
    label, *rest = cells = _recut(row.cells, 2)
    is_total = len(rest) == 1 and term_of(label) in ("cost", "emission")
    return Row(row.place, cells + [""] * (width - 2)) if is_total else row


def _stacked(rows: list[Row]) -> list[Row]:
    """Put the halves of a long table, which are printed side by side, below each other."""
    for header in (trimmed(row.cells) for row in rows[:_TOP]):
        width = header.index(header[0], 1) if word_of(header[0]) and header[0] in header[1:] else 0
        if width > 1 and header == header[:width] * (len(header) // width):
            starts = range(0, len(header), width)
            parts = (Row(row.place, row.cells[k : k + width]) for k in starts for row in rows)
            return [row for row in parts if row.filled]
    return rows


def _labelling_row(sheet: Sheet, system: System) -> tuple[tuple[int, int], int, Sheet]:
    """Find the row with the most known labels. Numbers are labels only if they name all units."""
    finder = UnitFinder(system.unit_names)

    def known(row: Row) -> tuple[int, int]:
        numbers = set(filter(is_number, {*row.cells}))
        if numbers and {*map(finder.find, numbers)} != {*range(len(finder.all))}:
            return 0, 0
        words = {*row.filled} - numbers
        settings = sum(finder.find(x) is not None or bool(control_of(x)) for x in words)
        count = settings * (settings > 1) + sum(bool(term_of(x)) for x in words)
        return count + len(numbers), count + (word_of(row.cells[0]) == "unit")

    counts = [known(row) for row in sheet.rows[:_TOP]] or [(0, 0)]
    return max(counts), counts.index(max(counts)), sheet
