"""A table of text, which the terminal, the page and LaTeX each set in their own way."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

UNKNOWN = "-"


@dataclass(frozen=True)
class TextTable:
    """Rows of text. The columns numbered in `words` are set to the left, and the rest are numbers.

    With no header, each row is a name and its value.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    words: Sequence[int] = (0,)


# A paragraph or a table.
Block = str | TextTable


def facts(entries: Iterable[tuple[str, str | None]], title: str = "") -> TextTable:
    """Return a list of names and values, without those that are not known."""
    rows = [(name, value) for name, value in entries if value and value != UNKNOWN]
    return TextTable(title, (), rows, words=(0, 1))


def fixed(value: float | None, places: int = 4, unit: str = "") -> str:
    """Return a number to so many decimal places, and never a negative zero."""
    return UNKNOWN if value is None else f"{value:z.{places}f} {unit}".rstrip()


def proved_bound(value: float | None, unit: str = "", sense: int = 1) -> str:
    """Return a bound to four places, rounded outward so that it still holds."""
    rounded = None if value is None else sense * math.floor(sense * value * 1e4 + 1e-4) / 1e4
    return fixed(rounded, 4, unit)


def percent(share: float | None) -> str:
    """Return a share as a percentage, to three digits. Far below any tolerance, they are noise."""
    if share is None:
        return UNKNOWN
    if 0 < share < 1e-8:
        return "<0.000001%"
    return f"{Decimal(f'{100 * share:.3g}'):f}%"
