"""Decide what each column of a table of units means, by its heading or by --columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eldmodel.errors import DataError
from eldmodel.files.notices import shown
from eldmodel.files.sheets.numbers import is_blank, is_number
from eldmodel.files.tables import measures
from eldmodel.files.tables.curve_words import part_of
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import keys, letter_of, subject_of, word_of
from eldmodel.files.units.letters import Reading
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS

# The power of MW in the unit of each number.
DIMENSION = {
    **dict.fromkeys(("p_min", "p_max", "p_prev", "ramp_up", "ramp_down", "ramp", "demand"), 1),
    **dict(
        zip(COST_FIELDS + EMISSION_FIELDS, (0, -1, -2, -3, 0, -1, 0, -1, -2, 0, -1), strict=True)
    ),
    "fuel_price": 0,
    "vom": -1,
    "curtailment_cost": -1,
}
_TEXTS = ("unit", "count", "limits", "fuel", "zones", "bus", "online", "equation")
_FIELDS: dict[str | None, str] = {word: word for word in (*_TEXTS, *DIMENSION)}
_FIELDS |= {"p_from": "p_min", "p_to": "p_max"}
_PER_MWH = {"price": "cost_lin", "emission": "em_lin"}  # words that need their unit
_MAY_BE_EQUATION = (None, "price", "fuel_price", "output", "cost_lin")
_SKIP = "-"
CURVE_NAMES = "for a curve mw_1, price_1, mw_2, price_2…, or heat_rate and fuel_price"

Values = list[float | None]


@dataclass
class Layout:
    """The meaning of a table's columns, and their numbers, of which blanks are None."""

    table: Table
    columns: dict[str, Column] = field(default_factory=dict)
    zones: list[Column] = field(default_factory=list)
    lettered: dict[Column, tuple[str, str]] = field(default_factory=dict)
    skipped: list[Column] = field(default_factory=list)
    of_curves: dict[Column, str] = field(default_factory=dict)  # read elsewhere, by these names
    numbers: dict[str, Values] = field(default_factory=dict)
    megawatts: float = 1.0  # in the table's unit of power
    has_areas: bool = False  # the case has, without which a column of them means nothing
    is_named: bool = False  # by the user, rather than by the headings

    @property
    def used(self) -> list[Column]:
        """The columns that are accounted for."""
        return [*self.columns.values(), *self.zones, *self.lettered, *self.skipped, *self.of_curves]

    @property
    def has_unknown_numbers(self) -> bool:
        """Whether a column of numbers is not accounted for, and so may be a missing one."""
        return any(column.is_numeric for column in set(self.table.columns) - set(self.used))

    def option(self, reading: Reading) -> str:
        """Return the --columns that states this layout, with the letters as in `reading`."""
        names = {column: meaning for meaning, column in self.columns.items()}
        names |= (
            dict.fromkeys(self.zones, "zones") | dict.fromkeys(self.lettered, "?") | self.of_curves
        )
        names |= {letter.column: meaning for meaning, letter in reading.items()}
        return "--columns=" + ",".join(names.get(c, _SKIP) for c in self.table.columns[:100])


def meaning_of(text: str) -> str | tuple[str, str] | None:
    """Return the word or the letter by which the text may head a column of a table of units."""
    if (word := word_of(text)) not in (None, "period", "output", "heat"):
        return word
    # Only a curve's first step counts, since units may be named P1, P2, P3.
    part = part_of(text)
    return letter_of(text) or (part.kind if part and (part.number or 0) <= 1 else None)


def place_by_headings(layout: Layout) -> None:
    """Give each column the meaning of its heading. Letters are left for their values to settle."""
    table = layout.table
    burns_fuel = any(column.word == "fuel_price" for column in table.columns)
    for column in (column for column in table.columns if column not in layout.of_curves):
        beside_zones = layout.zones and layout.zones[-1].number == column.number - 1
        word = "zones" if beside_zones and not column.headings else _meaning(column)
        letter = next(filter(None, map(letter_of, column.headings[::-1])), None)
        if layout.has_areas and "area" in keys(column.heading):
            _place(layout, "area", column)
        elif word == "unit":
            _choose_names(layout, column)
        elif word in _MAY_BE_EQUATION and _holds_polynomials(column):
            _place(layout, "equation", column)
        elif word in _FIELDS and (word != "vom" or burns_fuel):
            _place(layout, _FIELDS[word], column)
        elif letter and _holds_terms(layout, column):
            layout.lettered[column] = letter
    first = table.columns[0]
    if first not in layout.used and _holds_names(first):
        _choose_names(layout, first)


def place_by_names(layout: Layout, names: Sequence[str]) -> None:
    """Give the columns, in order, the meanings that the user names."""
    table, layout.is_named = layout.table, True
    if len(names) != len(table.columns):
        cells = " | ".join(column.cells[0] for column in table.columns)
        raise DataError(
            f"--columns has {len(names)} names, and {table.label} has {len(table.columns)} "
            f"columns, as in {table.places[0]}: {shown(cells)}"
        )
    for name, column in zip(names, table.columns, strict=True):
        word, letter = word_of(name), letter_of(name)
        if column in layout.of_curves:
            continue
        if name == _SKIP:
            layout.skipped.append(column)
        elif word in _FIELDS:
            _place(layout, _FIELDS[word], column)
        elif name == "area":
            _place(layout, name, column)
        elif letter:
            layout.lettered[column] = letter
        else:
            fault = "needs a whole curve, and no polynomial" if part_of(name) else "is unknown"
            raise DataError(
                f"--columns: {shown(name)} {fault}; use - to skip, or one of "
                f"{', '.join((*_TEXTS, *DIMENSION))}; or {CURVE_NAMES}"
            )


def _meaning(column: Column) -> str | None:
    """Return the meaning of a column's words, as far as its unit and its cells bear it out."""
    word = column.word
    if word in _PER_MWH and measures.stated_degree(column.heading) == 1:
        return _PER_MWH[word]
    if word == "limits" and column.is_numeric:
        return None
    if word == "zones" and all(cell.isalpha() and not is_blank(cell) for cell in column.cells):
        return None  # a region, such as North
    # A group spans the columns to its right for want of another, so it counts only for bare words.
    bare = column.heading.lower() in ("up", "down", "min", "max", "initial")
    stated = f"{column.group} {column.heading}" if bare else column.heading
    return None if DIMENSION.get(word or "") == 1 and measures.rules_out_power(stated) else word


def _holds_terms(layout: Layout, column: Column) -> bool:
    """A lettered column may instead be of start-up costs, or be a first one, "G", of names."""
    is_first = column is layout.table.columns[0]
    if is_first and column.heading.lower() in ("g", "dg", "gi") and _holds_names(column):
        return False
    return any(column.cells) and "other" not in map(subject_of, (column.heading, column.group))


def _place(layout: Layout, meaning: str, column: Column) -> None:
    if meaning == "zones":
        layout.zones.append(column)
    elif (other := layout.columns.setdefault(meaning, column)) is not column:
        raise DataError(
            f"{layout.table.label}: {other.label} and {column.label} both mean {meaning}; "
            "skip one with - in --columns"
        )


def _choose_names(layout: Layout, column: Column) -> None:
    """Of a running number and a column of words, the words are the names."""
    if (earlier := layout.columns.setdefault("unit", column)) is column:
        return
    if earlier.is_running and _holds_names(column) and not column.is_numeric:
        layout.columns["unit"], column = column, earlier
    if column.is_running:
        layout.skipped.append(column)


def _holds_names(column: Column) -> bool:
    distinct = all(column.cells) and len(set(column.cells)) == len(column.cells)
    return distinct and (column.is_running or not column.is_numeric)


def _holds_polynomials(column: Column) -> bool:
    first = column.cells[0].lower()
    is_cost = subject_of(column.heading) in (None, "cost") or measures.is_slope(column.heading)
    return "+" in first and not is_number(first) and any(c in first for c in "px") and is_cost
