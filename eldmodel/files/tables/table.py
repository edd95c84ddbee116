"""A table as headed columns of cells, which knows the place of each for messages."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import decimal_mark, is_number, printed
from eldmodel.files.sheets.sheet import Row
from eldmodel.files.tables import measures
from eldmodel.files.tables.vocabulary import is_summary, letter_of, word_of


@dataclass(frozen=True, eq=False)
class Column:
    """A column: its headings from the top down, and the heading that spans it from the left."""

    number: int
    headings: tuple[str, ...]
    group: str
    cells: list[str]

    @property
    def heading(self) -> str:
        """The headings as one text."""
        return " ".join(self.headings)

    @property
    def label(self) -> str:
        """What messages call the column."""
        return f"column {shown(self.heading) if self.headings else self.number}"

    @property
    def word(self) -> str | None:
        """The meaning of the headings, if they are words. "Up" may need its group, "Ramp"."""
        lowest_first = self.headings[::-1]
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
        return any(map(is_number, self.cells))


@dataclass(frozen=True)
class Table:
    """Columns of equal length, the place of each row, and the rows around them."""

    label: str
    columns: list[Column]
    places: list[str]
    asides: list[Row]
    separator: str
    mark: str | None = "."

    def with_notation(self, columns: Iterable[Column], typical: float | None = None) -> Table:
        """Return the table with the decimal mark that the given columns of numbers show."""
        cells = (cell for column in columns for cell in column.cells)
        return replace(self, mark=decimal_mark(cells, self.separator, self.label, typical))

    def place(self, row: int, column: Column) -> str:
        """Name a cell, for messages."""
        return f"{self.label}, {self.places[row]}, {column.label}"

    def number(self, row: int, column: Column) -> Decimal:
        """Return the number in a cell, or refuse it by its place."""
        try:
            return printed(column.cells[row], self.mark)
        except DataError as error:
            raise DataError(f"{self.place(row, column)}: {error}") from None

    def report_unused(self, used: Iterable[Column], advice: str = "") -> None:
        """Warn of every other column, so that none is dropped in silence."""
        taken = set(used)
        if unused := [column.label for column in self.columns if column not in taken]:
            more = f" and {len(unused) - 20} more" * (len(unused) > 20)
            warn(f"{self.label}: not used: {', '.join(unused[:20])}{more}{advice}")

    def report_stated_scales(self, is_read: Callable[[Row], object] = lambda _: False) -> None:
        """Warn of a scale, or a unit other than MW, in a title or a note: it is not applied."""
        for row in self.asides:
            if measures.speaks_of_scale(" ".join(row.cells)) and not is_read(row):
                warn(f"{self.label}, {row.place}: its unit or scale counts only in a heading")

    def stacked(self) -> Table:
        """Put blocks that are printed side by side, under the same headings, below each other."""
        headings = [column.headings for column in self.columns]
        width = headings.index(headings[0], 1) if headings[0] in headings[1:] else 0
        if width < 2 or not headings[0] or headings != headings[:width] * (len(headings) // width):
            return self
        blocks = [self.columns[start : start + width] for start in range(0, len(headings), width)]
        rows = [
            (place, [column.cells[row] for column in block])
            for block in blocks
            for row, place in enumerate(self.places)
        ]
        rows = [(place, cells) for place, cells in rows if any(cells) and not is_summary(cells[0])]
        columns = [
            replace(column, cells=[cells[k] for _, cells in rows])
            for k, column in enumerate(blocks[0])
        ]
        return replace(self, columns=columns, places=[place for place, _ in rows])
