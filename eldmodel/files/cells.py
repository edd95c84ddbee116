"""Cells that hold something other than one number: names, zones, switches and polynomials."""

import re

from eldmodel.errors import DataError
from eldmodel.files.notices import shown
from eldmodel.files.numbers import is_blank, is_number, printed, tidy
from eldmodel.limits import MAX_ZONES

Zones = list[tuple[float, float]]

_ON = {
    "1",
    "1.0",
    "true",
    "yes",
    "y",
    "on",
    "online",
    "wahr",
    "vrai",
    "verdadero",
    "si",
    "sim",
    "ja",
}
_OFF = {"0", "0.0", "false", "no", "n", "off", "offline", "falsch", "faux", "falso", "nein"}
_BETWEEN_ZONES = re.compile(r"(?:[\s\[\](){},;|/&∪]|and)*")
_TERM = re.compile(
    r"(?P<sign>[+-]*)(?P<factor>[\d.,]+(?:e[+-]?\d+)?)?[*·×]?"
    r"(?:(?P<variable>[pxg]\w{0,4})(?:(?:\^|\*\*)(?P<power>\d))?)?(?=[+-]|$)"
)


def name_in(cell: str) -> str:
    """Return a name without the apostrophes that keep a spreadsheet from interpreting it."""
    if not cell.startswith("'"):
        return str(cell)
    return cell[1:-1] if cell[1:].endswith("'") else cell[1:]


def switch_in(cell: str) -> bool:
    """Return whether a cell says yes or no."""
    word = tidy(cell).lower()
    if word not in _ON | _OFF:
        raise DataError(f"{shown(cell)} must be 1 or 0, true or false, or yes or no")
    return word in _ON


def zones_in(cells: list[str], mark: str | None) -> Zones:
    """Return a unit's zones from its cells, which hold either whole zones or one end each."""
    filled = [cell for cell in cells if not is_blank(cell) and cell.lower() not in ("nan", "no")]
    if len(filled) > 1 and all(map(is_number, filled)):
        ends = [end for cell in filled if (end := float(printed(cell, mark)))]
        if len(ends) % 2 or ends != sorted(ends):
            raise DataError(f"the ends of the zones must rise in pairs: {shown(' '.join(filled))}")
        return list(zip(ends[::2], ends[1::2], strict=True))
    # A list that was split at its commas is whole again once it is joined.
    text = name_in(", ".join(filled))
    return [] if text in ("", "0") else _listed_zones(text)


def polynomial_in(cell: str, mark: str | None) -> list[float]:
    """Return the constant, linear and quadratic terms of a text such as "225+8.4P+0.0025P^2"."""
    text = re.sub(r"[\s_{}]", "", tidy(name_in(cell[:500])).lower()).rpartition("=")[2]
    refusal = DataError(f"{shown(cell)} is not a polynomial such as 225 + 8.4P + 0.0025P^2")
    terms: dict[int, float] = {}
    variable, position = None, 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term or not (term["factor"] or term["variable"]):
            raise refusal
        power = int(term["power"] or bool(term["variable"]))
        variable = variable or term["variable"]
        if power in terms or power > 2 or term["variable"] not in (None, variable):
            raise refusal
        factor = term["factor"] or "1"
        size = float(printed(factor, mark if "," in factor else "."))
        terms[power] = size * (-1) ** term["sign"].count("-")
        position = term.end()
    if not terms:
        raise refusal
    return [terms.get(power, 0.0) for power in range(3)]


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
