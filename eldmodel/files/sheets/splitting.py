"""Split the text of a table into cells: CSV of any separator, Markdown, LaTeX or aligned text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise

from eldmodel.errors import DataError
from eldmodel.files.sheets.literals import Lines, has_data, take_literals
from eldmodel.files.sheets.numbers import is_number

_Span = tuple[int, int]

SEPARATORS = "\t;|&,"
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 50_000
_RULE = re.compile(r"[-=_+|: \t─━═┼┬┴├┤┌┐└┘]*|```\w*")
_LATEX = re.compile(r"\\\\|\\(?:hline|(?:top|mid|bottom)rule)|\\(?:begin|end|cline)\{.*")
_DATE = re.compile(r"(?<!\S)(?:\d\d?\.? [^\W\d]{3,9}\.?|[^\W\d]{3,9} \d\d?,?) (?:19|20)\d\d\b")
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_STATEMENT = re.compile(r"[%#].*|[^;%#\s][^;%#]*")  # or a comment

_WIDE_CELL = re.compile(r"\S+(?: \S+)*")
_RANGE = r"[\d.,]+ ?[-–—] ?[\d.]+(?:,\d+)?"
_BRACKETS = r"[\[(][^\[\]()]{0,80}[\])]"
_FACTOR = r"\d[\d.,]{0,20}(?:[eE][-+]?\d{1,2})?"
_POWER = rf"{_FACTOR}(?: ?[*·×])? ?P\w{{0,3}}(?:\^\d)?"
_TERM = rf"(?:{_POWER}|{_FACTOR})"
_WORD = re.compile(
    r'"[^"]{0,200}"'
    rf"|{_FACTOR}(?: [-+−] {_POWER}){{1,3}}(?!\S)"  # a polynomial, in rising powers
    rf"|{_POWER}(?: [-+−] {_TERM}){{1,3}}(?!\S)"  # and in falling ones
    rf"|{_BRACKETS}(?:[,;]? ?{_BRACKETS})*(?!\S)"  # zones in brackets
    rf"|\d[\d.,]{{0,20}}(?:[-–—]| [-–—] )\d[\d.]{{0,20}}(?:[,;]? ?{_RANGE})*(?!\S)"  # bare zones
    rf"|[^\W\d]\S{{0,80}} {_BRACKETS}(?!\S)(?<![\d][\])])"  # a heading with its unit
    r"|[^\W\d]\S{0,80} \([^\s\d]\S{0,40}\)(?!\S)"  # and with brackets within that
    r"|\S+"
)
_NAME = re.compile(r"\s*[^\W\d]\S*(?: [^\W\d]\S*)*")
_NUMBERED_NAME = re.compile(r"\s*(?:unit|gen|generator|plant|hour) \d+(?!\S)", re.IGNORECASE)
_CAPTION = re.compile(
    r"\s*(?:tab(?:le|leau|la|el|ela|elle)?\.? ?[\dIVX]+\b|(?:source|note)s?:)", re.IGNORECASE
)


def split(text: str, label: str, separators: str = SEPARATORS) -> tuple[str, Lines]:
    """Return the separator that was found, a space for aligned text, and the cells of each line."""
    text, assigned = take_literals(text, label)
    if any(not is_number(cells[0]) for _, cells in assigned) and not has_data(text):
        script = enumerate(text.split("\n"), 1)
        rest = [(k, [piece.strip()]) for k, line in script for piece in _STATEMENT.findall(line)]
        return " ", sorted(assigned + rest, key=lambda line: line[0])
    if hint := _HINT.match(text):
        separator, text = hint[1], "\n" + text[hint.end() :]
    else:
        separator = _separator(text, separators)
    try:
        lines = _aligned(text) if separator == " " else list(_separated(text, separator))
    except (csv.Error, ValueError) as error:
        raise DataError(f"{label} cannot be split into cells: {error}") from None
    if separator == "\t":
        lines = _without_padding(lines)
    lines = sorted(assigned + lines, key=lambda line: line[0])
    return separator, [(number, cells) for number, cells in lines if not _is_rule(cells)]


def _separator(text: str, separators: str) -> str:
    """Choose the separator that lays bare the most numbers."""
    filled = (line for line in re.split(r"[\r\n]+", text[:_SAMPLE_CHARACTERS]) if line.strip())
    sample = list(islice(filled, _SAMPLE_LINES))
    if len(sample) > 1 and _is_one_column(sample):
        return " "

    def numbers(separator: str) -> int:
        lines = _separated("\n".join(sample), separator, strict=False)
        cells = (c for _, row in lines if row[1:] for c in row if " " not in c or "," in c)
        return sum(map(is_number, cells))  # 100 200 may be two, and 15 449,90 is one

    counts = {mark: numbers(mark) for mark in separators if any(mark in line for line in sample)}
    best = max(counts, key=counts.__getitem__, default=" ")
    spaced = sum(is_number(word) for line in sample for word in _DATE.sub("", line).split())
    if best == " ":
        return best
    # Names and zones hold spaces, so a mark that has no other use is trusted with fewer numbers.
    is_likely = counts[best] * (1 if best == "," else 2) >= spaced
    return best if is_likely or (counts[best] and _splits_evenly(sample, best)) else " "


def _splits_evenly(sample: list[str], separator: str) -> bool:
    """Whether a mark gives rows of one width, whose cells hold numbers only among other words."""
    lines = _separated("\n".join(sample), separator, strict=False)
    rows = [cells for _, cells in lines if cells[1:] and any(map(is_number, cells))]
    words = (map(is_number, cell.split()) for cells in rows for cell in cells)
    is_crowded = any(this and following for each in words for this, following in pairwise(each))
    widths = set(map(len, rows))
    return len(widths) == 1 and min(widths) > 2 and not is_crowded


def _is_one_column(sample: list[str]) -> bool:
    """Whether a single heading stands above single numbers, whose commas then separate nothing."""
    heading, *cells = (line.strip() for line in sample)
    alone = not is_number(heading) and not any(mark in heading for mark in SEPARATORS)
    return alone and all(is_number(cell) and " " not in cell for cell in cells)


def _separated(text: str, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    if separator == "&":
        text = _LATEX.sub("", text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        if strict and reader.line_num - start > 10:
            raise ValueError(f"a quotation mark on line {start} is not closed")
        yield start, list(map(str.strip, cells))
        start = reader.line_num + 1


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones at their end."""
    return cells[: max((k for k, cell in enumerate(cells, 1) if cell), default=0)]


def _is_rule(cells: list[str]) -> bool:
    """Whether a line is empty, or drawn with dashes."""
    line = "".join(cells)
    return not line or (len(line) >= 3 and bool(_RULE.fullmatch(line)))


def _without_padding(lines: Lines) -> Lines:
    """Drop the empty cells that come from lining columns up with several tabs."""
    rows = [cells for _, cells in lines if sum(map(bool, cells)) > 1]
    if len({len(cells) for cells in rows}) > 1 and len({sum(map(bool, r)) for r in rows}) == 1:
        return [(number, [cell for cell in cells if cell]) for number, cells in lines]
    return lines


def _aligned(text: str) -> Lines:
    """Cut each line in the way that gives the table's width; failing that, by position."""
    lines = [line.expandtabs().rstrip() for line in re.split(r"\r\n?|\n", text)]
    cuts = [_cuts("" if _is_rule([line]) else line) for line in lines]
    width = _common_width(lines, cuts)
    fitting = [next((cut for cut in ways if len(cut) == width), None) for ways in cuts]
    full = [cut for cut in fitting if cut]
    extents = [(min(spans)[0], max(end for _, end in spans)) for spans in zip(*full, strict=True)]
    result = []
    for number, (line, ways, cut) in enumerate(zip(lines, cuts, fitting, strict=True), 1):
        cut = cut or _placed(ways, extents) or ways[0]
        result.append((number, [line[start:end].strip().strip('"') for start, end in cut]))
    return result


def _cuts(line: str) -> list[list[_Span]]:
    """Return the ways to cut a line into cells, the likeliest first."""
    if _CAPTION.match(line):
        return [[(0, len(line))]]
    words = [match.span() for match in _WORD.finditer(line)]
    wide = [match.span() for match in _WIDE_CELL.finditer(line)]
    numeric = [is_number(line[start:end]) for start, end in words]
    crowded = any(
        this and following and right[0] - left[1] == 1
        for (left, this), (right, following) in pairwise(zip(words, numeric, strict=True))
    )
    ways = [wide, words] if len(wide) > 1 and not crowded else [words]
    for pattern, rank in ((_NAME, len(ways)), (_NUMBERED_NAME, len(ways) - 1)):
        if any(numeric) and (name := pattern.match(line)):
            ways.insert(rank, [name.span(), *(span for span in words if span[0] >= name.end())])
    return [*ways, wide] if not any(numeric) else ways


def _common_width(lines: list[str], cuts: list[list[list[_Span]]]) -> int:
    """Return the number of cells that most lines with numbers allow, or that their heading has."""
    votes: Counter[int] = Counter()
    headings: set[int] = set()
    for line, ways in zip(lines, cuts, strict=True):
        widths = dict.fromkeys(map(len, ways), 1)
        if any(is_number(line[start:end]) for start, end in ways[0]):
            votes.update(widths)
        elif ways[0]:
            headings.add(len(ways[0]))
    most = max(votes.values(), default=0)
    usual = [width for width, count in votes.items() if count == most] or [0]
    # Empty cells make lines narrower, so a heading that some line fills shows the true width.
    headed = [width for width in votes if width in headings and width >= min(usual)]
    return max(headed, default=usual[0])


def _placed(ways: list[list[_Span]], extents: list[_Span]) -> list[_Span] | None:
    """Put each cell of a short line under the one column that it overlaps."""
    if any(left[1] > right[0] for left, right in pairwise(extents)):
        return None
    for cut in (cut for cut in ways if 0 < len(cut) < len(extents) <= 1000):
        places = {}
        for start, end in cut:
            under = [k for k, (low, high) in enumerate(extents) if start < high and end > low]
            if len(under) == 1:
                places[under[0]] = start, end
        if len(places) == len(cut):
            return [places.get(k, (0, 0)) for k in range(len(extents))]
    return None
