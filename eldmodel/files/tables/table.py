"""A table as headed columns of cells, which knows the place of each for messages."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain, filterfalse, islice
from typing import Self, TypeVar

from eldmodel.errors import DataError
from eldmodel.files.notices import at, first_of, shown, warn
from eldmodel.files.sheets.numbers import (
    counts_up,
    decimal_mark,
    is_number,
    plain_floats,
    printed,
    whole_number,
)
from eldmodel.files.sheets.sheet import Row
from eldmodel.files.tables.curve_words import part_of
from eldmodel.files.tables.headings import ENERGY, MWH, POWER, Heading, heading_of, spelled
from eldmodel.files.tables.totals import check_total
from eldmodel.files.tables.vocabulary import is_summary, letter_of, word_of

RowTest = Callable[[Row], object]
_Value = TypeVar("_Value")
_SAMPLE = 10_000  # cells
_BLOCK = 500  # cells, which stay in the processor's cache while they are read
_SCALE = re.compile(r"\b[kg]w\b|\bp\.u\b|per[ -]unit|(?<![\d.])10 ?\^")  # in a title or a note


def filled_on(labels: Iterable[str]) -> list[str]:
    """Let each label span the empty ones after it."""
    above = ""
    return [above := label or above for label in labels]


def rows_by(labels: Iterable[str]) -> dict[str, list[int]]:
    """Return the rows that have each label."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    return rows


@dataclass(frozen=True, eq=False)
class Column:
    """A column: its headings from the top down, and the heading that spans it from the left."""

    number: int
    headings: tuple[str, ...]
    group: str
    cells: list[str]
    meant: str = ""  # the heading to go by, where a tool means something special by its own

    @property
    def heading(self) -> str:
        """The headings as one text."""
        return self.meant or " ".join(self.headings)

    @property
    def unit(self) -> Heading:
        """The heading in its parts, with the unit of measure that it states."""
        return heading_of(self.heading)

    @property
    def label(self) -> str:
        """What messages call the column."""
        return f"column {shown(' '.join(self.headings)) if self.headings else self.number}"

    @property
    def word(self) -> str | None:
        """The meaning of the headings, if they are words. "Up" may need its group, "Ramp"."""
        lowest_first = (self.meant,) if self.meant else self.headings[::-1]
        if any(map(letter_of, lowest_first[:2])) and not word_of(lowest_first[0]):
            return None
        spanned = [f"{self.group} {heading}" for heading in lowest_first if self.group]
        # Under "Zone 1" or "Emission", words such as "Upper" and "Linear" change their meaning.
        narrowed = (w for w in map(word_of, spanned) if w and w.startswith(("zones", "em_")))
        words = map(word_of, (self.heading, *spanned, *lowest_first))
        return next(filter(None, chain(narrowed, words)), None)

    @property
    def is_numeric(self) -> bool:
        """Whether any cell holds a number."""
        return any(map(is_number, filter(None, self.cells)))

    @property
    def is_running(self) -> bool:
        """Whether the cells only count the rows."""
        return counts_up([whole_number(cell) for cell in self.cells], len(self.cells))


@dataclass(frozen=True)
class Table:
    """Columns of equal length, the place of each row, and the rows around them."""

    label: str
    columns: list[Column]
    places: list[str]
    asides: list[Row]
    separator: str
    mark: str | None = "."

    def with_notation(self, columns: Iterable[Column], typical: float | None = None) -> Self:
        """Return the table with the decimal mark that the given columns of numbers show."""
        marked = [filterfalse(str.isdecimal, filter(None, each.cells)) for each in columns]
        # Beyond this sample, a number with the other mark is refused where it is read.
        cells = chain(*(islice(each, _SAMPLE // len(marked) + 10) for each in marked))
        return replace(self, mark=decimal_mark(cells, self.separator, self.label, typical))

    def place(self, row: int, column: Column | None = None) -> str:
        """Name a row, or one cell of it, for messages."""
        return f"{self.label}, {self.places[row]}" + (f", {column.label}" if column else "")

    def row(self, row: int) -> Row:
        """Return the cells of a row, with its place."""
        return Row(self.places[row], [column.cells[row] for column in self.columns])

    def having(self, word: str) -> list[Column]:
        """Return the columns whose headings have a meaning."""
        return [column for column in self.columns if column.word == word]

    def read(self, row: int, column: Column, parse: Callable[[str], _Value]) -> _Value:
        """Return what `parse` makes of a cell, and put the cell's place in front of its refusal."""
        try:
            return parse(column.cells[row])
        except DataError as error:
            raise DataError(f"{self.place(row, column)}: {error}") from None

    def number(self, row: int, column: Column) -> Decimal:
        """Return the number in a cell, or refuse it by its place."""
        return self.read(row, column, lambda cell: printed(cell, self.mark))

    def floats(self, column: Column, rows: Sequence[int] | None = None) -> list[float]:
        """Return the numbers in some rows of a column, or in all."""
        rows = range(len(column.cells)) if rows is None else rows
        found: list[float] = []
        for block in (rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)):
            plain = plain_floats([column.cells[row] for row in block], self.mark)
            found += plain or [float(self.number(row, column)) for row in block]
        return found

    def megawatts(self, column: Column, hours: float | None = None) -> float:
        """Return the factor that brings a column to MW. Energy is spread over any `hours` given."""
        unit = column.unit
        dimension = {name: power for name, power in unit.dimension.items() if name != "period"}
        with at(self.label):
            if unit.measure("per unit"):
                raise DataError(f"{column.label} is per unit; give the values in MW")
            if hours and dimension == {"heat": 1}:
                return unit.factor("heat") / MWH.size / hours
            if hours and dimension in (ENERGY, POWER):
                return unit.factor("power", "time") / (hours if dimension == ENERGY else 1)
            if dimension.keys() - ENERGY.keys() or not unit.is_hourly:
                raise DataError(f"the unit of {column.label} is not converted; give MW")
            return unit.factor() * (unit.megawatts or 1.0)

    def report_unread_words(self, column: Column) -> None:
        """Warn of a part of a heading that is neither of its name nor of its unit."""
        for heading in (each for each in map(heading_of, column.headings) if each.rest):
            words = re.sub(r"[][()]", " ", heading.text)
            if not (word_of(words) or letter_of(words) or part_of(words)):
                warn(f"{self.label}, {column.label}: {shown(heading.rest)} is not understood")

    def report_unused(self, used: Iterable[Column], advice: str = "") -> None:
        """Warn of every other column, so that none is dropped in silence."""
        taken = set(used)
        if unused := [column.label for column in self.columns if column not in taken]:
            warn(f"{self.label}: not used: {first_of(unused, 20)}{advice}")

    def report_stated_scales(self, is_read: RowTest = lambda _: False) -> None:
        """Warn of a scale, or a unit other than MW, in a title or a note: it is not applied."""
        for row in self.asides:
            if _SCALE.search(spelled(" ".join(row.cells))) and not is_read(row):
                warn(f"{self.label}, {row.place}: a unit or scale is applied only in a heading")

    def stacked(self) -> Self:
        """Put blocks that are printed side by side, under the same headings, below each other."""
        headings = [column.headings for column in self.columns]
        width = headings.index(headings[0], 1) if headings[0] in headings[1:] else 0
        if width < 2 or not headings[0] or headings != headings[:width] * (len(headings) // width):
            return self
        rows = [
            Row(place, [column.cells[row] for column in self.columns[start : start + width]])
            for start in range(0, len(headings), width)
            for row, place in enumerate(self.places)
        ]
        body = [row for row in rows if row.filled and not is_summary(row.cells[0])]
        lines = [row.cells for row in body]
        for row in rows:
            if is_summary(row.cells[0]):
                check_total(f"{self.label}, {row.place}", row.cells[0], row.cells, lines)
        return self.with_rows(body, width)

    def with_rows(self, rows: Iterable[Row], width: int | None = None) -> Self:
        """Return the columns, or the first `width`, with other rows under their headings."""
        rows, kept = list(rows), enumerate(self.columns[:width])
        columns = [replace(column, cells=[row.cells[k] for row in rows]) for k, column in kept]
        return replace(self, columns=columns, places=[row.place for row in rows])
