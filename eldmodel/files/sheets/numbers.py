"""Numbers as people print them: either decimal mark, grouped thousands, and powers of ten."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from statistics import median

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, tell
from eldmodel.limits import MAX_MAGNITUDE

_LONGEST = 100  # characters in a number
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | {"’": "'", "٫": "."})
_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\u00ad]")
_SUPERSCRIPT = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_DECORATION = re.compile(r"""^=?["']|["']$|[$€£¥₹]|\s*MW$|(?<=^[+-])\s+""", re.IGNORECASE)
_POWER_OF_TEN = re.compile(r"\s*(?:[x×*·]|\\times)\s*10\s*(?:\^|\*\*|(?=-))[{(]?([+-]?\d+)[})]?$")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?")
_UNGROUPED = {mark: re.compile(rf"[-+0-9{mark}eE\n]*") for mark in ".,"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}(?!\d)")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}
_BLANK = re.compile(r"[-_. ]*|n/?a|n\.a\.|none|null|nil", re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity|∞)", re.IGNORECASE)


class Stored(str):
    """A number from a workbook or a script, so that no notation applies to it."""


def tidy(text: str) -> str:
    """Return the text with ASCII signs, digits and spaces, and with superscripts after a ^."""
    if text.isascii():
        return text.strip()
    text = _SUPERSCRIPT.sub(r"^\g<0>", _INVISIBLE.sub("", text))
    return unicodedata.normalize("NFKC", text).translate(_SIGNS).strip()


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or holds a dash or a word for nothing."""
    return bool(_BLANK.fullmatch(tidy(text)))


def is_number(text: str) -> bool:
    """Whether a cell holds a number in any notation. NaN counts, so that it is refused as one."""
    if len(text) <= _LONGEST and (text.isdecimal() or _PLAIN.fullmatch(text.replace(",", ".", 1))):
        return True
    return bool(text) and bool(readings_of(text) or _NOT_FINITE.fullmatch(text))


def count_numbers(cells: Iterable[str]) -> int:
    """Return how many of the cells hold a number."""
    return sum(map(is_number, cells))


def whole_number(text: str) -> int | None:
    """Return the count that a cell such as "3" or "3.0" holds, or None."""
    match = re.fullmatch(r"(\d{1,9})(?:[.,]0*)?", tidy(text))
    return int(match[1]) if match else None


def counts_up(numbers: Sequence[float | None], count: int) -> bool:
    """Whether the numbers only count `count` things, from 0 or from 1."""
    return any(numbers == list(range(start, start + count)) for start in (0, 1))


def decimal_mark(
    cells: Iterable[str], separator: str, label: str, typical: float | None = None
) -> str | None:
    """Return the decimal mark that a table's cells show, or None if they leave it open.

    1,250 and 1.250 show nothing by themselves. Their two readings are a factor of 1000 apart, so
    the `typical` size of the values settles them, where it is known.
    """
    shows: dict[str, str] = {}
    doubtful = []
    for cell in cells:
        if isinstance(cell, Stored) or not ("." in cell or "," in cell or not cell.isascii()):
            continue
        if "." in shows and cell.replace(".", "", 1).isdecimal():
            continue  # nearly every cell of a large table, which shows nothing new
        readings = readings_of(cell)
        if len(readings) == 1:
            shows.setdefault(next(iter(readings)), cell)
        elif len(set(readings.values())) == 2:
            doubtful.append((cell, readings))
    if len(shows) == 2:
        raise DataError(
            f"{label} has both a decimal point, in {shown(shows['.'])}, and a decimal comma, "
            f"in {shown(shows[','])}; use one of them"
        )
    if shows or not doubtful:
        return next(iter(shows), ".")
    example, readings = doubtful[0]
    for mark in "" if "." in example and separator == "," else ".,":
        size = median(abs(float(both[mark])) for _, both in doubtful)
        if typical and typical / 30 < size < typical * 30:
            if mark == "," or "," in example:
                tell(f"{label}: read {shown(example)} as {readings[mark]}, to suit the capacity")
            return mark
    return "." if "." in example and separator != ";" else None


def printed(text: str, mark: str | None = ".") -> Decimal:
    """Return the number in a cell, with the places that it was printed to."""
    readings = readings_of(text)
    if isinstance(text, Stored):
        mark = "."
    if mark is None and len(set(readings.values())) == 2:
        raise DataError(
            f"{shown(text)} may be {readings['.']} or {readings[',']}; write it without a "
            "thousands separator, or with another number of decimals"
        )
    value = readings.get(mark or ".")
    if value is None:
        raise DataError(_why_no_number(text))
    if abs(value) > MAX_MAGNITUDE:
        raise DataError(f"{shown(text)} is beyond the limit of {MAX_MAGNITUDE:g} for a number")
    return value


def plain_floats(cells: Sequence[str], mark: str | None) -> list[float] | None:
    """Return many cells' numbers at once, or None if any needs `printed` to read or refuse it."""
    text = "\n".join(cells)
    if mark is None or text.count("\n") >= len(cells):
        return None
    if is_grouped := not _UNGROUPED[mark].fullmatch(text):
        is_stored = mark == "," and Stored in map(type, cells)
        if is_stored or not re.fullmatch(rf"(?:(?:{_FORMS[mark].pattern})\n)*+", text + "\n"):
            return None
        text = text.translate(str.maketrans("", "", ".,".replace(mark, " '")))
    if is_grouped or mark == ",":
        cells = text.replace(",", ".").split("\n")
    with suppress(ValueError):
        if math.hypot(*(values := list(map(float, cells)))) <= MAX_MAGNITUDE:
            return values
    return None


def lone_number(text: str) -> Decimal:
    """Return a number that stands by itself, such as the value of an option."""
    return printed(text, decimal_mark([text], ",", "the number"))


def last_place(number: Decimal) -> float:
    """Return a unit in the last printed place."""
    return 10.0 ** int(number.as_tuple().exponent)


def last_places(numbers: Sequence[Decimal]) -> list[float]:
    """Return the last place of each number of one table, as if no trailing zero was dropped.

    Beside 149.733, a 400 stands for 400.000, whether decimals or significant digits were fixed.
    """
    finest = min(map(last_place, numbers))
    digits = max(len(number.as_tuple().digits) for number in numbers)
    return [max(finest, 10.0 ** (number.adjusted() + 1 - digits)) for number in numbers]


def product(number: Decimal | float, factor: float) -> float:
    """Return the product, without the binary rounding that makes 0.0056 · 100 less than 0.56."""
    return float(number) if factor == 1 else float(f"{float(number) * factor:.15g}")


def readings_of(text: str) -> dict[str, Decimal]:
    """Return the value under each decimal mark with which the text is a number."""
    if len(text) > _LONGEST:
        return {}
    if not _PLAIN.fullmatch(text):
        text = _POWER_OF_TEN.sub(r"e\1", _DECORATION.sub("", tidy(text)).strip())
    elif "." in text and not _GROUPED.match(text):
        return {".": Decimal(text)}  # nearly every cell of a large table
    readings = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(text):
            bare = text.replace("," if mark == "." else ".", "").replace(" ", "").replace("'", "")
            if bare.count(mark) <= 1:
                readings[mark] = Decimal(bare.replace(",", ".").lower().replace("d", "e"))
    return readings


def _why_no_number(text: str) -> str:
    if not text:
        return "the cell is empty, and needs a number"
    if _NOT_FINITE.fullmatch(text):
        return f"{shown(text)} is not a finite number"
    if text.startswith("="):
        advice = "open the file in a spreadsheet and save it again"
        return f"the formula {shown(text)} has no stored value; {advice}"
    return f"{shown(text)} is not a number"
