"""A file as sheets of cells, whatever its format, and the choice among a workbook's sheets."""

import os
import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple, Self

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import held_back, tell
from eldmodel.files.sheets.decoding import MeaningOf, decode, read_bytes
from eldmodel.files.sheets.numbers import is_number
from eldmodel.files.sheets.scripts import gams_sheets, matlab_sheets
from eldmodel.files.sheets.splitting import SEPARATORS, split
from eldmodel.files.sheets.workbook import read_workbook
from eldmodel.limits import MAX_FILE_BYTES
from eldmodel.system import PROFILES, SCHEMAS

HEADER_DEPTH = 200  # rows that are searched for a header
_SPARE_ROWS = 1_000  # for titles, headings and notes
_MAX_CELLS = 5_000_000
_LONGEST_LINE = 500_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

LOSS_PARTS = ("B", "B0", "B00")
# The names that a sheet, or a file in a case folder, may have for each part of a case.
_EQUIPMENT = dict.fromkeys([*(schema.name for schema in SCHEMAS), *PROFILES])
EQUIPMENT_PARTS = ("cogeneration", *_EQUIPMENT, "reserve")
_PARTS = {
    "units": "units?|gen|gens|generators?",
    "fuels": "fuels?",
    "curves": "offers|bids|(?:(?:cost|offer|heat[ _-]?rate)[ _-]?)?curves|heat[ _-]?rates",
    "demand": "(?:p_?)?(?:demands?|loads?)(?:[ _-]?(?:profile|mw))?|p_?dt?",
    "B": r"(?:loss(?:es)?[ _-]?)?b(?:ij)?(?:[ _-]?(?:matrix|coef\w*))?"
    r"|loss(?:es)?(?:[ _-]?(?:matrix|coef\w*))?",
    "B0": "(?:loss(?:es)?[ _-]?)?b[ _]?[0o]i?",
    "B00": "(?:loss(?:es)?[ _-]?)?b[ _]?(?:00|oo)",
    **{part: part.replace("_", "[ _-]?") for part in EQUIPMENT_PARTS},
    "ties": "ties|tie[ _-]?lines",
    "dispatch": "dispatch|schedule|solution|results?",
}


class Limit(NamedTuple):
    """The most rows that a kind of table can need, what they are, and the most cells and bytes."""

    rows: int
    what: str
    cells: int
    size: int = MAX_FILE_BYTES


class Row(NamedTuple):
    """The cells of one line, and its place in the file, for messages."""

    place: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, of which a sheet's row has at least one."""
        return list(filter(None, self.cells))


@dataclass(frozen=True)
class Sheet:
    """The filled rows of a text file, or of one sheet. A workbook has no `separator`."""

    label: str
    rows: list[Row]
    separator: str = ""
    name: str = ""
    turned: bool = False

    @property
    def has_numbers(self) -> bool:
        """Whether any cell holds a number."""
        return any(is_number(cell) for row in self.rows for cell in row.cells)

    def meanings(self, meaning_of: MeaningOf, depth: int = HEADER_DEPTH) -> set[object]:
        """Return what the cells mean, in the part of the sheet where headings may stand."""
        return {meaning_of(cell) for row in self.rows[:depth] for cell in row.cells[:50]}

    def best_row(self, count: Callable[[Row], int], depth: int = HEADER_DEPTH) -> tuple[int, int]:
        """Return the highest count among the first rows, and the index of the first that has it."""
        counts = [count(row) for row in self.rows[:depth]] or [0]
        return max(counts), counts.index(max(counts))

    def wrong_width(self, row: Row, width: int) -> str:
        """Say that a row does not have `width` cells."""
        return f"{self.label}, {row.place}: {len(row.cells)} cells, where the table has {width}"

    def transposed(self) -> Self:
        """Return the sheet with its columns as rows."""
        if len(self.rows) * max(len(row.cells) for row in self.rows) > _MAX_CELLS:
            return replace(self, rows=[])
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        rows = [Row(f"column {k}", list(cells)) for k, cells in enumerate(columns, 1) if any(cells)]
        return replace(self, rows=rows, turned=True)


class Frames(str):
    """Data frames in the place of a file's path: what messages call them, and their sheets."""

    sheets: list[Sheet]


def read_sheets(
    source: PathLike,
    limit: Limit,
    meaning_of: MeaningOf = lambda _: None,
    separators: str = SEPARATORS,
) -> list[Sheet]:
    """Return the sheets that hold something. "book.xlsx#Name" names one sheet of a workbook."""
    if isinstance(source, Frames):
        return source.sheets
    path, wanted = file_and_sheet(source)
    content, label = read_bytes(path, limit.size), str(path)
    if content.startswith(_OLD_EXCEL):
        raise DataError(f"{label} is an old or encrypted Excel file; save it as plain xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        separator, book = "", read_workbook(content, label, limit.rows + _SPARE_ROWS, wanted)
    else:
        text = decode(content, label, meaning_of)
        _check_size(text, label, limit)
        # A part of a script is asked for after the whole, whose warnings must not be repeated.
        with held_back() if wanted else nullcontext():
            separator, book = " ", gams_sheets(text, label, part_named)
            if not book:
                separator, lines = split(text, label, separators)
                book = matlab_sheets(lines, label, part_named)
    if wanted is not None and wanted not in book:
        raise DataError(f"{label} has no sheet {wanted!r}; it has {', '.join(book) or 'none'}")
    sheets = []
    for name, lines in book.items():
        if lines and wanted in (None, name):
            rows = [Row(f"{'line' if separator else 'row'} {k}", cells) for k, cells in lines]
            sheets.append(Sheet(f"{label}#{name}" if name else label, rows, separator, name))
    if not sheets:
        raise DataError(f"{source} is empty")
    return sheets


def file_and_sheet(source: PathLike) -> tuple[Path, str | None]:
    """Split "book.xlsx#Name" into the file and the name of the sheet, if there is one."""
    text = os.fspath(source)
    match = re.fullmatch(r"(.*?\.\w+)#([^/\\]+)", text, re.IGNORECASE)
    if match and not os.path.exists(text):  # noqa: PTH110 (Path.exists raises on a long name)
        return from_home(match[1]), match[2]
    return from_home(text), None


def from_home(path: str) -> Path:
    """Put the home folder in the place of a first ~, unless that is only a part of a name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on ~nobody)


def part_named(name: str) -> str | None:
    """Return the part of a case that the name of a sheet or a file stands for."""
    return next((p for p, names in _PARTS.items() if re.fullmatch(names, name.strip(), re.I)), None)


def only_sheet(sheets: list[Sheet], part: str, is_likely: Callable[[Sheet], bool] = bool) -> Sheet:
    """Return the one sheet that may hold a part of a case, or the one that is named for it."""
    count, sheets = len(sheets), [s for s in sheets if sheets[1:] and is_likely(s)] or sheets
    sheets = [sheet for sheet in sheets if sheet.has_numbers] or sheets
    named = [sheet for sheet in sheets if sheets[1:] and part_named(sheet.name) == part]
    what = part if part in LOSS_PARTS else f"the {part}"
    if len(sheets) == 1 or len(named) == 1:
        if count > 1:
            tell(f"read {what} from {(named or sheets)[0].label}, and from no other sheet")
        return (named or sheets)[0]
    labels = ", ".join(repr(sheet.label) for sheet in sheets)
    raise DataError(f"several sheets may hold {what}; name one of them: {labels}")


def _check_size(text: str, label: str, limit: Limit) -> None:
    """Refuse a file that is far too large, before any time goes into splitting it."""
    lines = max(text.count("\n"), text.count("\r"))
    if lines > 2 * (limit.rows + _SPARE_ROWS):
        raise DataError(f"{label} has {lines} lines, and the limit is {limit.rows} {limit.what}")
    if max(len(text.split(None, limit.cells)), *map(text.count, SEPARATORS)) > limit.cells:
        raise DataError(f"{label} is beyond the limit of {limit.cells} cells")
    if max(map(len, text.splitlines()), default=0) > _LONGEST_LINE:
        raise DataError(f"{label} has a line beyond the limit of {_LONGEST_LINE} characters")
