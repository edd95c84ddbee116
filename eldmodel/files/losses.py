"""Read Kron's loss coefficients B, B0 and B00, and warn of those that look wrong."""

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

from eldmodel.checks import finite
from eldmodel.errors import DataError
from eldmodel.files import measures
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.numbers import decimal_mark, is_number, lone_number, printed, product, tidy
from eldmodel.files.sheets import Limit, Row, Sheet, only_sheet, read_sheets
from eldmodel.files.splitting import SEPARATORS
from eldmodel.files.vocabulary import keys
from eldmodel.limits import MAX_UNITS
from eldmodel.system import Losses, System

SHEET_NAMES = {
    "B": r"(?:loss(?:es)?[ _-]?)?b(?:ij)?(?:[ _-]?(?:matrix|coef\w*))?"
    r"|loss(?:es)?(?:[ _-]?(?:matrix|coef\w*))?",
    "B0": r"(?:loss(?:es)?[ _-]?)?b[ _]?[0o]i?",
    "B00": r"(?:loss(?:es)?[ _-]?)?b[ _]?(?:00|oo)",
}
_PLAUSIBLE_SHARE = (1e-3, 0.15)  # of demand that is lost
_SMALL_CONSTANT = 5e-5  # of demand; B00 is several times this in the standard systems
_BRACKETS = re.compile(r"^[\[{]+|[\]};,]+$")  # not round ones, which may mean a negative

Matrix = list[list[float]]


def read_losses(
    given: dict[str, Any], size: int, base_mva: float | None, earlier: Losses | None = None
) -> Losses:
    """Return `earlier` with those of "B", "B0" and "B00" that are `given`, as files or numbers.

    The file of B may hold the other two as well. With `base_mva`, what is given is per unit.
    """
    parts: dict[str, Any] = {}
    for name in SHEET_NAMES:
        if (source := given.get(name)) is None:
            continue
        if isinstance(source, str) and name == "B00" and is_number(source):
            parts[name] = float(lone_number(source))
        elif isinstance(source, str | PathLike):
            parts |= _read_file(source, name, size, base_mva)
        else:
            parts[name] = source
    if "B" not in parts and earlier is None:
        raise DataError("B0 and B00 need a matrix B too")
    if base_mva is not None:
        parts = _from_per_unit(parts, base_mva)
    if earlier is not None and "B" not in parts:
        parts = {"B": earlier.b, "B0": earlier.b0, "B00": earlier.b00} | parts
    return Losses(parts["B"], parts.get("B0", ()), parts.get("B00", 0.0))


def warn_of_doubtful_losses(system: System) -> None:
    """Warn of an asymmetric B, and of losses that suggest a wrong unit."""
    if system.losses is None:
        return
    b, b0, b00 = system.losses.b, system.losses.b0, system.losses.b00
    uneven = [(i, j) for i, row in enumerate(b) for j in range(i) if _differ(row[j], b[j][i])]
    for i, j in uneven[:1]:
        warn(
            f"B is not symmetric in {len(uneven)} place(s): B({j + 1},{i + 1}) is {b[j][i]:g} and "
            f"B({i + 1},{j + 1}) is {b[i][j]:g}. It is used as given; check for a mistyped entry"
        )
    capacity = [unit.p_max * unit.online for unit in system.units]
    demand = min(max(system.demand), sum(capacity))
    if demand <= 0:
        return
    p = [demand * size / sum(capacity) for size in capacity]
    loss = b00 + sum(x * (own + _dot(row, p)) for x, own, row in zip(p, b0, b, strict=True))
    if not _PLAUSIBLE_SHARE[0] <= loss / demand <= _PLAUSIBLE_SHARE[1]:
        warn(
            f"the loss is an implausible {loss:.4g} MW, {loss / demand:.2%} of demand, with the "
            "units loaded evenly. B must be in 1/MW, or per unit with --base-mva"
        )
    elif 0 < abs(b00) < _SMALL_CONSTANT * demand:
        warn(
            f"B00 is only {b00:g} MW. If that figure is per unit, it must be multiplied by the "
            f"base: on 100 MVA it is {100 * b00:g} MW"
        )


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > 1e-9 * max(abs(one), abs(other))


def _dot(row: Sequence[float], p: Sequence[float]) -> float:
    return sum(entry * x for entry, x in zip(row, p, strict=True))


def _from_per_unit(parts: dict[str, Any], base: float) -> dict[str, Any]:
    """loss/base = (P/base)ᵀB(P/base) + B0·P/base + B00, so B0 alone keeps its value."""
    tell(f"converted the loss coefficients from per unit on {base:g} MVA")
    converted = dict(parts)
    if "B" in parts:
        converted["B"] = [[product(x, 1 / base) for x in row] for row in Losses(parts["B"]).b]
    if "B00" in parts:
        converted["B00"] = product(finite(parts["B00"], "B00"), base)
    return converted


def _read_file(source: Any, name: str, size: int, base_mva: float | None) -> dict[str, Any]:
    # In a file of one number, a comma can only be its decimal mark.
    separators = SEPARATORS.replace(",", "") if name == "B00" else SEPARATORS
    sheets = read_sheets(
        source, Limit(MAX_UNITS, "units", 2 * size**2 + 100_000), separators=separators
    )
    sheet = only_sheet(sheets, name, SHEET_NAMES[name])
    if base_mva is None and any(measures.is_per_unit(" ".join(r.cells[:9])) for r in sheet.rows):
        warn(f"{sheet.label} speaks of per unit, and no --base-mva is given")
    blocks = _blocks(sheet, name, size)
    if name == "B" and blocks.keys() == {"B"} and _has_tail(blocks["B"], size):
        rows = blocks["B"]
        blocks = {"B": rows[:size], "B0": rows[size:-1], "B00": rows[-1:]}
        blocks = {part: rows for part, rows in blocks.items() if rows}
        tell(f"{sheet.label}: read its rows as {', '.join(blocks)}")
    with at(sheet.label):
        return {part: _shaped(part, rows, size) for part, rows in blocks.items()}


def _has_tail(rows: Matrix, size: int) -> bool:
    """Whether B00 follows B, with or without B0. One more full row alone may be a mistake."""
    return size > 1 and [len(row) for row in rows] in (
        [size] * (size + 1) + [1],
        [size] * size + [1],
    )


def _shaped(name: str, rows: Matrix, size: int) -> Any:
    flat = [value for row in rows for value in row]
    if not flat:
        raise DataError(f"found no numbers for {name}")
    if name == "B" and len(rows) == 1 and len(flat) == size**2:
        return [flat[start : start + size] for start in range(0, len(flat), size)]
    if name == "B":
        for number, row in enumerate(rows, 1):
            if len(row) != size or len(rows) != size:
                raise DataError(
                    f"B must be {size} by {size}, as there are {size} units; it has "
                    f"{len(rows)} rows, and row {number} has {len(row)} entries"
                )
        return rows
    if len(flat) != (wanted := size if name == "B0" else 1):
        raise DataError(f"{name} must have {wanted} number(s), and has {len(flat)}")
    return flat if name == "B0" else flat[0]


def _blocks(sheet: Sheet, name: str, size: int) -> dict[str, Matrix]:
    """Return the rows of numbers under each of the labels B, B0 and B00, with their scales."""
    found: dict[str, list[tuple[Row, float]]] = {name: []}
    factor = 1.0
    for row in sheet.rows:
        words, cells = _words_and_numbers(row)
        with at(f"{sheet.label}, {row.place}"):
            if (label := _label_in(words)) not in (None, name):
                name, factor = str(label), 1.0
                found.setdefault(name, [])
            if (stated := measures.power_of_ten(words)) != 1:
                factor = stated
                tell(f"{sheet.label}, {row.place}: multiplied {name} by {factor:g}")
            if stated != 1 and found.get(name):
                raise DataError(f"put the scale {shown(words)} above the numbers")
        if cells:
            found[name].append((Row(row.place, cells), factor))
    cells = [cell for rows in found.values() for row, _ in rows for cell in row.cells]
    mark = decimal_mark(cells, sheet.separator, sheet.label)
    return {
        part: _without_indices([_numbers(sheet, row, mark, by) for row, by in rows], part, size)
        for part, rows in found.items()
    }


def _words_and_numbers(row: Row) -> tuple[str, list[str]]:
    """Split a row into the words in front and its values. A title has words alone."""
    cells = [cell if is_number(cell) else _BRACKETS.sub("", tidy(cell)) for cell in row.cells]
    while cells and not cells[-1]:
        cells.pop()
    # In "B00 = 0.56" and "B = 1e-5 * [3 1", the values start inside a cell or among the words.
    line = " ".join(row.cells)
    if _label_in(line) and (opened := re.search(r"\* ?\[", line) or re.search("[=:]", line)):
        rest = [_BRACKETS.sub("", word) for word in line[opened.end() :].split()]
        rest = [word for word in rest if word not in ("", "MW")]
        if all(map(is_number, rest)):
            return line[: opened.end()], rest
    start = next((k for k, cell in enumerate(cells) if is_number(cell)), len(cells))
    words, values = list(filter(None, cells[:start])), cells[start:]
    wordy = sum(bool(re.search(r"[^\W\d]{2}", cell)) and not is_number(cell) for cell in cells)
    if wordy > max(sum(map(is_number, values)), 1) or (
        words and not all(map(is_number, values)) and wordy > 1
    ):
        return " ".join(row.cells), []
    return " ".join(words), values


def _label_in(words: str) -> str | None:
    first = re.split(r"[\s=:(\[]", words.lstrip("#% "))[0]
    for key in keys(first)[:1]:
        for name, pattern in SHEET_NAMES.items():
            if re.fullmatch(pattern, key):
                return name
    return None


def _numbers(sheet: Sheet, row: Row, mark: str | None, factor: float) -> list[float]:
    with at(f"{sheet.label}, {row.place}"):
        return [product(printed(cell, mark), factor) for cell in row.cells]


def _without_indices(rows: Matrix, name: str, size: int) -> Matrix:
    """Drop a header and a first column that only number the units."""
    count = 1 if name == "B00" else size
    indices = [[float(k) for k in range(start, start + count)] for start in (0, 1)]
    if len(rows) > 1 and rows[0] in indices and (name != "B" or len(rows) > size):
        rows = rows[1:]
    width = size if name == "B" else 1
    if (
        all(len(row) == width + 1 for row in rows[:count])
        and [r[0] for r in rows[:count]] in indices
    ):
        return [row[1:] for row in rows[:count]] + rows[count:]
    return rows
