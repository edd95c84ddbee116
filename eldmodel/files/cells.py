"""Cells that hold something other than one number: names, zones, switches and polynomials."""

import re
import unicodedata
from contextlib import suppress

from eldmodel.errors import DataError
from eldmodel.files.notices import shown
from eldmodel.files.numbers import is_blank, is_number, printed, tidy
from eldmodel.limits import MAX_ZONES

Zones = list[tuple[float, float]]

_ON = re.compile(r"1(?:\.0)?|true|y(?:es)?|on(?:line)?|wahr|vrai|verdadero|s[ií]|sim|ja")
_OFF = re.compile(r"0(?:\.0)?|false|no?|off(?:line)?|falsch|faux|falso|nein")
_BETWEEN_ZONES = re.compile(r"(?:[\s\[\](){},;|/&∪]|and)*")
_TERM = re.compile(
    r"(?P<sign>[+-]*)(?P<factor>[\d.,]+(?:e[+-]?\d+)?)?[*·×]?"
    r"(?:(?P<variable>[pxg]\w{0,4})(?:(?:\^|\*\*)(?P<power>\d))?)?(?=[+-]|$)"
)


def name_in(cell: str) -> str:
    """Return a name without the apostrophes that keep a spreadsheet from interpreting it.

    A name without them has its accents and spaces in their usual form, which looks the same.
    """
    if not cell.startswith("'"):
        return unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ")
    return cell[1:-1] if cell[1:].endswith("'") else cell[1:]


def switch_in(cell: str) -> bool:
    """Return whether a cell says yes or no."""
    word = tidy(cell).lower()
    if not (_ON.fullmatch(word) or _OFF.fullmatch(word)):
        raise DataError(f"{shown(cell)} must be 1 or 0, true or false, or yes or no")
    return bool(_ON.fullmatch(word))


def zones_in(cells: list[str], mark: str | None) -> Zones:
    """Return a unit's zones from its cells, which hold either whole zones or one end each."""
    filled = [cell for cell in cells if not is_blank(cell) and cell.lower() not in ("nan", "no")]
    if len(filled) > 1 and all(map(is_number, filled)):
        ends = [float(printed(cell, mark)) for cell in filled]
        while ends and not ends[-1]:  # zeros fill the places of zones that a unit lacks
            ends.pop()
        if len(ends) % 2 or ends != sorted(ends):
            raise DataError(f"the ends of the zones must rise in pairs: {shown(' '.join(filled))}")
        return list(zip(ends[::2], ends[1::2], strict=True))
    # A list that was split at its commas is whole again once it is joined.
    text = name_in(", ".join(filled))
    return [] if text in ("", "0") else _listed_zones(text)


def limits_in(cell: str) -> tuple[float, float]:
    """Return the ends of a range of output such as "100-600"."""
    with suppress(DataError):
        if len(ranges := _listed_zones(cell)) == 1:
            return ranges[0]
    raise DataError(f"{shown(cell)} is not a range such as 100-600")


def polynomial_in(cell: str, mark: str | None, is_slope: bool = False) -> list[float]:
    """Return the constant, linear and quadratic terms of a text such as "225+8.4P+0.0025P^2".

    If the text `is_slope`, an incremental cost, they are those of its integral.
    """
    text = re.sub(r"[\s_{}]", "", tidy(name_in(cell[:500])).lower()).rpartition("=")[2]
    refusal = DataError(f"{shown(cell)} is not a polynomial such as 225 + 8.4P + 0.0025P^2")
    terms, position = [], 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term or not (term["factor"] or term["variable"]):
            raise refusal
        terms.append(term)
        position = term.end()
    variable = min((term["variable"] for term in terms if term["variable"]), key=len, default="")
    sizes: dict[int, float] = {}
    for term in terms:
        # Text from a PDF loses its superscripts, so that beside P, P2 is the square.
        squared = term["variable"] == f"{variable}2" and not term["power"]
        power = 2 if squared else int(term["power"] or bool(term["variable"]))
        if power in sizes or power > 2 or not (squared or term["variable"] in (None, variable)):
            raise refusal
        factor = term["factor"] or "1"
        size = float(printed(factor, mark if "," in factor else "."))
        sizes[power] = size * (-1) ** term["sign"].count("-")
    if not sizes:
        raise refusal
    if variable.endswith("2") and 2 not in sizes and not is_slope:
        raise DataError(f"in {shown(cell)}, {variable.upper()} may be a square; write P or P^2")
    const, lin, quad = (sizes.get(power, 0.0) for power in range(3))
    if is_slope and quad:
        raise DataError(f"{shown(cell)} is the slope of a cubic cost, which is not supported")
    return [0.0, const, lin / 2] if is_slope else [const, lin, quad]


def _listed_zones(cell: str) -> Zones:
    if len(cell) > 60 * MAX_ZONES:
        raise DataError(f"the list of zones is too long; the limit is {MAX_ZONES} zones")
    text = re.sub(r"\s+", " ", tidy(cell).lower().replace("mw", ""))
    found = [zones for mark in ".," if (zones := _pairs(text, mark)) is not None]
    rising = [zones for zones in found if all(low < high for low, high in zones)]
    if not found or (len(rising) == 2 and rising[0] != rising[1]):
        dated = re.match(r"\d{4}-\d\d-\d\d|\d+-[a-z]{3}|[a-z]{3}-\d+", text)
        raise DataError(
            f"{shown(cell)} is not a list of zones such as 130-150;200-230"
            + "; a spreadsheet may have turned it into a date" * bool(dated)
        )
    return (rising or found)[0]


def _pairs(text: str, mark: str) -> Zones | None:
    """Read the text as pairs of numbers with the given decimal mark, if it is nothing else."""
    number = rf"-?\d{{1,20}}(?:[{mark}]\d{{1,20}})?(?:e[+-]?\d{{1,3}})?"
    link = r" ?(?:-{1,2}?|to|~|\.\.|:) ?|" + (" ?[,;] ?| " if mark == "." else " ?; ?|,? ")
    pair = re.compile(rf"(?<![\d.])({number})(?:{link})({number})(?![\d.])")
    if not all(_BETWEEN_ZONES.fullmatch(rest) for rest in pair.split(text)[::3]):
        return None
    zones = [
        (float(a.replace(",", ".")), float(b.replace(",", "."))) for a, b in pair.findall(text)
    ]
    return [zone for zone in zones if zone != (0, 0)]
