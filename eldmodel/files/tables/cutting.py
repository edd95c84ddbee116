"""Cut a sheet into headed columns, leaving titles, totals and notes aside."""

import re
from collections import Counter

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, tell, warn
from eldmodel.files.sheets.decoding import MeaningOf
from eldmodel.files.sheets.numbers import count_numbers, is_blank, is_number
from eldmodel.files.sheets.sheet import HEADER_DEPTH, Row, Sheet
from eldmodel.files.sheets.splitting import trimmed
from eldmodel.files.tables.curve_words import part_of
from eldmodel.files.tables.headings import heading_of
from eldmodel.files.tables.table import Column, RowTest, Table
from eldmodel.files.tables.totals import check_total
from eldmodel.files.tables.vocabulary import is_summary, letter_of, word_of

_CHECKED_TOTALS = 20  # Each check reads the whole table.
_NUMBER_OR_TIME = re.compile(r"\d|(?:[A-Z][a-z]{2,8},? ){1,2}\d[\w,/. -]{0,12}(?:19|20)\d\d\b")
_SHEET_ERROR = re.compile(r"#(?:N/[AV]|[A-Z/0]+[!?])")
_NOTE = re.compile(r"[#%*†]|//|(?:notes?|sources?|ref|fuente|fonte|quelle|table)\b", re.IGNORECASE)


def best_header(sheet: Sheet, meaning_of: MeaningOf) -> tuple[int, int]:
    """Return the most known headings that a row has, and the index of the first such row."""

    def known(row: Row) -> int:
        return sum(not is_number(c) and bool(meaning_of(c)) for c in set(row.cells[:HEADER_DEPTH]))

    return sheet.best_row(known)


def headed_table(sheet: Sheet, index: int, is_aside: RowTest = lambda _: False) -> Table:
    """Cut out the table whose header is, or includes, the row `index`."""
    rows, main = sheet.rows, sheet.rows[index]
    start = index - (_spans_columns(sheet, index) and not is_aside(rows[index - 1]))
    end = index + 1
    while end < min(len(rows), index + 3) and _continues_header(rows[end]):
        end += 1
    header = [row.cells for row in rows[start:end]]
    if rows[end:] and len(rows[end].cells) > 1 and all(map(is_blank, rows[end].cells)):
        end += 1  # a line of units that holds only dashes
    body, asides = _sort_rows(sheet, rows[end:], header, is_aside)
    if not body:
        raise DataError(f"{sheet.label} has no rows of numbers after its header, {main.place}")
    header = _fitted(header, index - start, body, sheet.separator)
    return _table(sheet, header, body, rows[:start] + asides)


def bare_table(sheet: Sheet, is_aside: RowTest = lambda _: False) -> Table:
    """Cut out a table with no known header: it starts where the rows are about full of numbers."""
    counts = [sum(map(_is_figure, row.cells)) for row in sheet.rows[:HEADER_DEPTH]]
    full = (k for k, count in enumerate(counts) if count >= max(*counts, 1) / 2)
    start = next(full, len(sheet.rows))
    body, asides = _sort_rows(sheet, sheet.rows[start:], [], is_aside)
    if not body:
        raise DataError(f"{sheet.label} holds no table of numbers")
    above = sheet.rows[start - 1].cells if start else []
    half = len(above) / 2
    if len(above) == len(body[0].cells) and sum(map(bool, above)) >= half > counts[start - 1]:
        return _table(sheet, [above], body, sheet.rows[: start - 1] + asides)
    return _table(sheet, [], body, sheet.rows[:start] + asides)


def _is_figure(cell: str) -> bool:
    """Whether a cell is a number, or a mistyped one, which must not pass for a heading."""
    return is_number(cell) or bool(re.fullmatch(r"-?\d[\d.,]*\w?[\d.,]*", cell[:40]))


def _spans_columns(sheet: Sheet, index: int) -> bool:
    """Whether the row above a header belongs to it, as "Cost coefficients" does above a, b, c."""
    above, header = sheet.rows[index - 1].cells, sheet.rows[index].cells
    if not index or count_numbers(above) or (sheet.separator == " " and len(above) != len(header)):
        return False
    first = next(k for k, cell in enumerate(header) if cell)
    return any(above[first + 1 :]) and not _NOTE.match(above[0])


def _continues_header(row: Row) -> bool:
    known = (word_of(cell) or letter_of(cell) or heading_of(cell).measures for cell in row.filled)
    is_timed = re.match(r"\d{4}-\d\d|\d\d?:\d\d", row.cells[0])
    return not (count_numbers(row.cells) or is_timed) and any(known)


def _sort_rows(
    sheet: Sheet, rows: list[Row], header: list[list[str]], is_aside: RowTest
) -> tuple[list[Row], list[Row]]:
    """Separate the rows of data from totals, notes and repeats of the header."""
    width = max((len(row.filled) for row in rows[:HEADER_DEPTH]), default=0)
    numbered = all(re.match(r"# ?\d", row.cells[0]) for row in rows[:2])  # units named #1, #2
    body: list[Row] = []
    asides, totals = [], []
    for row in rows:
        if row.cells in header:
            continue
        filled = row.filled
        if _NUMBER_OR_TIME.match(filled[0]) and any(map(is_number, reversed(filled))):
            body.append(row)
        elif is_summary(filled[0]) or is_aside(row) or _is_note(filled, numbered):
            tell(f"{sheet.label}, {row.place}: skipped {shown(' '.join(filled))}")
            asides.append(row)
            if is_summary(filled[0]) and not is_aside(row):
                totals.append((row, len(body)))
        elif _is_prose(filled, width, sheet.separator):
            warn(f"{sheet.label}, {row.place}: not read: {shown(' '.join(filled))}")
            asides.append(row)
        else:
            body.append(row)
    lines = [row.cells for row in body]
    for row, k in totals[:_CHECKED_TOTALS]:
        check_total(f"{sheet.label}, {row.place}", row.filled[0], row.cells, lines[:k], lines[k:])
    return body, asides


def _is_note(filled: list[str], numbered: bool) -> bool:
    first = filled[0]
    if _SHEET_ERROR.match(first) or (numbered and re.match(r"# ?\d", first)):
        return False
    is_marked = first[0] in "#%/" or ":" in first
    return bool(_NOTE.match(first)) and (is_marked or not count_numbers(filled))


def _is_prose(filled: list[str], width: int, separator: str) -> bool:
    """Whether a row is words rather than damaged data, which must be refused."""
    if separator != " " and is_number(filled[-1]):
        return False
    words = len(re.findall(r"[^\W\d]{2,}", " ".join(filled)))
    if separator == " " and words >= 3 + 2 * count_numbers(filled):
        return True
    sparse = 2 * len(filled) < width or words >= len(filled) + 2
    return words > 0 and sparse and not count_numbers(filled)


def _fitted(header: list[list[str]], main: int, body: list[Row], separator: str) -> list[list[str]]:
    """Mend a header that is wider or narrower than its rows for a known reason."""
    width = max(len(row.cells) for row in body)
    cells = header[main]
    if separator == " ":
        is_comment = cells[0] in "#%" and len(cells) > width
        cells = joined_words(cells[is_comment:], width)
        header = [*header[:main], cells, *header[main + 1 :]]
        for other in (row for row in header if len(row) != len(cells)):
            warn(f"the header line {shown(' '.join(other))} is ignored; it fits no columns")
        header = [row for row in header if len(row) == len(cells)]
    # R writes no heading above the names of its rows.
    if all(len(row.cells) == len(cells) + 1 and row.cells[-1] for row in body):
        firsts = [row.cells[0] for row in body]
        if firsts == [str(k + 1) for k in range(len(body))] or not count_numbers(firsts):
            return [["", *row] for row in header] if word_of(cells[0]) != "unit" else header
    return header


def joined_words(cells: list[str], width: int) -> list[str]:
    """Join the words of headings such as "P min", which single spaces have split."""
    for size in (3, 2):
        start = 0
        while len(cells) - size + 1 >= width and start + size <= min(len(cells), HEADER_DEPTH):
            if _is_one_heading(cells[start : start + size]):
                cells[start : start + size] = [" ".join(cells[start : start + size])]
            start += 1
    return cells


def _is_one_heading(words: list[str]) -> bool:
    """A unit in brackets ends a heading, and the "P" of "Unit P min" belongs to what follows."""
    meaning = word_of(" ".join(words))
    if any(map(letter_of, words)) or any(word.endswith((")", "]")) for word in words[:-1]):
        return False
    if word_of(words[0]) and words[-1].lower() in ("p", "pg"):
        return False
    return meaning is not None and not (meaning == "output" and word_of(words[-1]) == "p_min")


def _table(sheet: Sheet, header: list[list[str]], body: list[Row], asides: list[Row]) -> Table:
    width = max(len(cells) for cells in (*header, *(row.cells for row in body)))
    if width * len(body) > 20 * sum(len(row.cells) for row in body) + 10_000:
        raise DataError(f"{sheet.label}: some rows are far wider than the others")
    stated = max(map(len, header), default=0)
    header = [cells + [""] * (width - len(cells)) for cells in header]
    columns, group = [], ""
    for k, cells in enumerate(_by_column(body, width)):
        headings = tuple(dict.fromkeys(line[k] for line in header if line[k]))
        group = (header[0][k] or group) if len(header) > 1 else ""
        is_title = sheet.turned and not any(map(word_of, headings))
        if any(cells) or (headings and not is_title):
            columns.append(Column(k + 1, headings, group, cells))
    _check_widths(sheet, columns, body, stated)
    return Table(sheet.label, columns, [row.place for row in body], asides, sheet.separator)


def _by_column(rows: list[Row], width: int) -> list[list[str]]:
    """Turn a few rows at a time, which then stay in the processor's cache."""
    columns: list[list[str]] = [[] for _ in range(width)]
    for start in range(0, len(rows), 64):
        block = (row.cells + [""] * (width - len(row.cells)) for row in rows[start : start + 64])
        for column, cells in zip(columns, zip(*block, strict=True), strict=True):
            column += cells
    return columns


def _later_steps(columns: list[Column]) -> set[Column]:
    """Return the columns of a cost curve that a unit with few steps does not reach."""
    parts = {c: part for c in columns if (part := part_of(c.heading)) and (part.number or 0) > 1}
    is_paired = len(parts) > len({part.number for part in parts.values()})
    return set(parts) if is_paired else set()


def _check_widths(sheet: Sheet, columns: list[Column], body: list[Row], stated: int) -> None:
    """Refuse a row with a cell too few or too many, as its values may be in the wrong columns."""
    if not sheet.separator or sheet.turned:
        return
    headed = [column for column in columns if column.headings]
    if not headed:
        widths = (len(trimmed(row.cells)) for row in body)
        least = most = Counter(widths).most_common(1)[0][0]
    else:
        known = (c for c in headed if c.word or c.is_numeric or letter_of(c.heading))
        spare = _later_steps(headed)
        least = max((c.number for c in known if c.word != "zones" and c not in spare), default=0)
        most = columns[-1].number if headed[-1].word == "zones" else headed[-1].number
        if len(columns[-1].cells) > 1 and all(columns[-1].cells) and columns[-1].number <= stated:
            most = columns[-1].number  # a full column whose heading is empty
    ragged = len({len(row.cells) for row in body}) > 1
    for row in body:
        beyond = row.cells[most:]
        if len(row.cells) < least or (any(beyond) and (ragged or count_numbers(beyond))):
            width = most if beyond else least
            advice = "; a number with a comma needs quotation marks" * (sheet.separator == ",")
            raise DataError(sheet.wrong_width(row, width) + advice * any(beyond))
