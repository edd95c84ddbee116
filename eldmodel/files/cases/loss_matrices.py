"""Read a file of loss coefficients: blocks of numbers, with their labels and scales."""

import re
from collections.abc import Sequence

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import (
    count_numbers,
    counts_up,
    decimal_mark,
    is_blank,
    is_number,
    printed,
    product,
    tidy,
    whole_number,
)
from eldmodel.files.sheets.sheet import (
    LOSS_PARTS,
    Limit,
    Row,
    Sheet,
    only_sheet,
    part_named,
    read_sheets,
)
from eldmodel.files.sheets.splitting import SEPARATORS, trimmed
from eldmodel.files.tables.headings import heading_of
from eldmodel.files.tables.unit_labels import UnitFinder
from eldmodel.files.tables.vocabulary import keys
from eldmodel.limits import MAX_UNITS

Matrix = list[list[float]]

_BRACKETS = re.compile(r"^[\[{]+|[\]};,]+$")  # not round ones, which may mean a negative
_POWER_IN_UNIT = {"B": -1, "B0": 0, "B00": 1}
_ENTRY = re.compile(r"(?i)b[ _]?[({\[]?(?:([1-9])([1-9])|([1-9]\d{0,4})[,_] ?([1-9]\d{0,4}))(?!\d)")


def read_matrices(
    source: PathLike, name: str, units: Sequence[str], base_mva: float | None
) -> dict[str, Matrix | list[float] | float]:
    """Return the coefficient `name` from a file, with any others that follow it there."""
    size = len(units)
    # In a file of one number, a comma can only be its decimal mark.
    separators = SEPARATORS.replace(",", "") if name == "B00" else SEPARATORS
    limit = Limit(MAX_UNITS, "units", 2 * size**2 + 100_000)
    sheet = only_sheet(read_sheets(source, limit, separators=separators), name)
    words = (text for row in sheet.rows for text in re.findall(r"\D{2,}", " ".join(row.cells[:9])))
    stated = list(map(heading_of, words))
    if base_mva is None and any(unit.measure("per unit") for unit in stated):
        warn(f"{sheet.label} mentions per-unit values, but no --base-mva is given")
    if base_mva is not None and any(unit.degree == 1 for unit in stated):
        warn(f"{sheet.label} states a unit such as 1/MW, but --base-mva makes it per unit")
    _check_order(sheet, UnitFinder(units))
    blocks = _blocks(sheet, name, size)
    if name == "B" and blocks.keys() == {"B"} and _has_tail(blocks["B"], size):
        cuts = blocks["B"][:size], blocks["B"][size:-1], blocks["B"][-1:]
        blocks = {part: rows for part, rows in zip(LOSS_PARTS, cuts, strict=True) if rows}
        tell(f"{sheet.label}: read its rows as {', '.join(blocks)}")
    if name == "B" and not blocks["B"] and any(blocks.values()):
        del blocks["B"]
    with at(sheet.label):
        if "B" in blocks and (entries := _named_entries(sheet)):
            blocks["B"] = _from_entries(entries, blocks["B"], size)
        return {part: _shaped(part, rows, size) for part, rows in blocks.items()}


def is_abridged(rows: Sequence[Sequence[float]], size: int) -> bool:
    """Whether the rows are those of a triangle, or are a diagonal as a row or a column."""
    return size > 1 and list(map(len, rows)) in (*_triangle_widths(size), [size], [1] * size)


def _triangle_widths(size: int) -> tuple[list[int], list[int]]:
    """Return the lengths of the rows of a lower triangle, and of an upper one."""
    return list(range(1, size + 1)), list(range(size, 0, -1))


def _check_order(sheet: Sheet, units: UnitFinder) -> None:
    """Refuse rows or columns that are labelled with the units in another order than theirs."""
    size = len(units.all)
    side = [row.filled[0] for row in sheet.rows]
    lines = [row.cells for row in sheet.rows if not is_number(row.cells[-1])]
    for line in (side, *lines):
        labels = [cell for cell in line if not is_number(cell) and units.find(cell) is not None]
        for run in (labels[:size], labels[-size:]):
            if units.order(run) not in (None, list(range(size))):
                raise DataError(
                    f"{sheet.label} lists the units as {shown(', '.join(run))}; put its rows and "
                    f"columns in the order of the table of units, {shown(', '.join(units.all))}"
                )


def _named_entries(sheet: Sheet) -> list[tuple[int, int]]:
    """Return the row and the column of each label such as B12 or B(1,2)."""
    cells = (tidy(cell).replace("^", "") for row in sheet.rows for cell in row.cells)
    found = (_ENTRY.match(cell) for cell in cells if cell[:1] in ("B", "b"))
    return [(int(m[1] or m[3]), int(m[2] or m[4])) for m in found if m]


def _from_entries(places: Sequence[tuple[int, int]], rows: Matrix, size: int) -> Matrix:
    """Return B, or its triangle, from numbers that are labelled B11, B12 and so on."""
    values = [value for row in rows for value in row]
    if len(values) != len(places):
        if is_abridged(rows, size):
            raise DataError(f"it has {len(places)} labels such as B11, and {len(values)} numbers")
        return rows
    entries = dict(zip(places, values, strict=True))
    numbers = range(1, size + 1)
    if len(entries) < len(places) or max(map(max, places)) > size:
        raise DataError(f"an entry of B is given twice, or has an index beyond the {size} units")
    if missing := [i for i in numbers if (i, i) not in entries]:
        raise DataError(f"B({missing[0]},{missing[0]}) is missing; write 0 if it has no loss")
    if all(i == j or (j, i) not in entries for i, j in entries) and len(entries) > size:
        entries |= {(j, i): value for (i, j), value in entries.items()}
        return [[entries.get((i, j), 0.0) for j in numbers[:i]] for i in numbers]
    return [[entries.get((i, j), 0.0) for j in numbers] for i in numbers]


def _has_tail(rows: Matrix, size: int) -> bool:
    """Whether B00 follows B, with or without B0. One more full row alone may be a mistake."""
    widths = [len(row) for row in rows]
    is_matrix = widths[:size] in ([size] * size, *_triangle_widths(size))
    return size > 1 and is_matrix and widths[size:] in ([size, 1], [1])


def _shaped(name: str, rows: Matrix, size: int) -> Matrix | list[float] | float:
    flat = [value for row in rows for value in row]
    if not flat:
        raise DataError(f"found no numbers for {name}")
    if name == "B" and len(rows) == 1 and len(flat) == size**2:
        return [flat[start : start + size] for start in range(0, len(flat), size)]
    if name == "B":
        for number, row in enumerate([] if is_abridged(rows, size) else rows, 1):
            if len(row) != size or len(rows) != size:
                raise DataError(
                    f"B must be {size} by {size} for {size} units, or a triangle or the "
                    f"diagonal; it has {len(rows)} rows, and row {number} has {len(row)} entries"
                )
        return rows
    if len(flat) != (wanted := size if name == "B0" else 1):
        raise DataError(f"{name} must have {wanted} number(s), and has {len(flat)}")
    return flat if name == "B0" else flat[0]


def _blocks(sheet: Sheet, name: str, size: int) -> dict[str, Matrix]:
    """Return the rows of numbers under each of the labels B, B0 and B00, with their scales."""
    found: dict[str, list[Row]] = {name: []}
    tens, megawatts = dict.fromkeys(LOSS_PARTS, 1.0), dict.fromkeys(LOSS_PARTS, 0.0)
    for row in sheet.rows:
        words, cells = _words_and_numbers(row)
        rows = found.setdefault(name := _label_in(words) or name, [])
        with at(f"{sheet.label}, {row.place}"):
            if (stated := _scale_in(words)) != 1:
                if rows:
                    raise DataError(f"put the scale {shown(words)} above the numbers")
                tens[name] = stated
        power = heading_of(words).measure("power")
        # In a note below B00, "kW" may speak of anything.
        if power and power.exponent == _POWER_IN_UNIT[name] and (name == "B" or not rows):
            megawatts[name] = power.size**power.exponent
        if cells:
            rows.append(Row(row.place, _without_gap(cells, len(rows))))
    if megawatts["B"] not in (0, 1) and "B00" in found and not megawatts["B00"]:
        warn(f"{sheet.label}: B is converted to 1/MW; B00 states no unit, and is taken as MW")
    cells = [cell for rows in found.values() for row in rows for cell in row.cells]
    mark = decimal_mark(cells, sheet.separator, sheet.label)
    blocks: dict[str, Matrix] = {}
    for part, rows in found.items():
        values = []
        for row in rows:
            with at(f"{sheet.label}, {row.place}"):
                values.append([float(printed(cell, mark)) for cell in row.cells])
        if (factor := tens[part] * (megawatts[part] or 1.0)) != 1:
            tell(f"{sheet.label}: multiplied {part} by {factor:g}")
        values = _without_indices(values, part, size)
        blocks[part] = [[product(x, factor) for x in row] for row in values]
    return blocks


def _without_gap(cells: list[str], above: int) -> list[str]:
    """Drop the blanks of a triangle: at a row's end, or between its number and the diagonal."""
    cells = cells[: max((k for k, cell in enumerate(cells, 1) if not is_blank(cell)), default=1)]
    number = whole_number(cells[0])
    if number and number in (above, above + 1) and all(map(is_blank, cells[1:number])):
        return [cells[0], *cells[number:]]
    return cells


def _words_and_numbers(row: Row) -> tuple[str, list[str]]:
    """Split a row into the words in front and its values. A title has words alone."""
    cells = trimmed([c if is_number(c) else _BRACKETS.sub("", tidy(c)) for c in row.cells])
    # In "B00 = 0.56" and "B = 1e-5 * [3 1", the values start inside a cell or among the words.
    line = " ".join(row.cells)
    if _label_in(line) and (opened := re.search(r"\* ?\[", line) or re.search("[=:]", line)):
        rest = [_BRACKETS.sub("", word) for word in line[opened.end() :].split()]
        units = [word for word in rest if not is_number(word) and heading_of(word).megawatts]
        rest = [word for word in rest if word not in ("", *units)]
        if all(map(is_number, rest)):
            return line[: opened.end()] + "".join(f" ({unit})" for unit in units[:1]), rest
    start = next((k for k, cell in enumerate(cells) if is_number(cell)), len(cells))
    words, values = list(filter(None, cells[:start])), cells[start:]
    wordy = sum(bool(re.search(r"[^\W\d]{2}", cell)) and not is_number(cell) for cell in cells)
    if wordy > 1 and (wordy > count_numbers(values) or (words and not all(map(is_number, values)))):
        return line, []
    return " ".join(words), values


def _scale_in(words: str) -> float:
    """Return the power of ten in a title. Any other factor must not be passed over."""
    factor = heading_of(words)._replace(rest="").factor()
    if factor == 1 and re.search(r"\d ?[*×]|(?:[*×]|\bx|(?<!\d)/) ?\.?\d", words):
        raise DataError(f"write the scale in {shown(words)} as a power of ten, such as ×10^-4")
    return factor


def _label_in(words: str) -> str | None:
    first = re.split(r"[\s=:(\[]", words.lstrip("#% "))[0]
    return next((part for part in map(part_named, keys(first)[:1]) if part in LOSS_PARTS), None)


def _without_indices(rows: Matrix, name: str, size: int) -> Matrix:
    """Drop a header and a first column that only number the units."""
    count = 1 if name == "B00" else size
    if len(rows) > 1 and counts_up(rows[0], count) and (name != "B" or len(rows) > size):
        rows = rows[1:]
    top = rows[:count]
    shapes = [[1] * count]
    if name == "B":  # of two units, a numbered diagonal would look like the whole
        shapes = [[size] * size, *_triangle_widths(size), *shapes * (size > 2)]
    if [len(row) - 1 for row in top] in shapes and counts_up([row[0] for row in top], count):
        return [row[1:] for row in top] + rows[count:]
    return rows
