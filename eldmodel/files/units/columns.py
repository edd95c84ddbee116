"""Decide what each column of a table of units means, by its heading or by --columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import is_blank, is_number, product
from eldmodel.files.tables.curve_words import part_of
from eldmodel.files.tables.headings import FUEL, Heading, heading_of
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import is_slope, keys, letter_of, subject_of, word_of
from eldmodel.files.units.letters import DEGREES, Reading
from eldmodel.files.units.operation import OPERATION
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS

# The power of MW in the unit of each number.
DIMENSION = {
    **dict.fromkeys(("p_min", "p_max", "p_prev", "ramp_up", "ramp_down", "ramp", "demand"), 1),
    **{term: -degree for term, degree in DEGREES.items()},
    "p_max_share": 0,
    "fuel_price": 0,
    "vom": -1,
    "curtailment_cost": -1,
}
RAMPS = ("ramp_up", "ramp_down", "ramp")
SHARES = ("p_min", *RAMPS)  # which may be given as shares of the capacity
# What the unit of each number may hold, apart from power and time.
_AMOUNTS = {
    **dict.fromkeys((*COST_FIELDS, "fuel_price", "vom", "curtailment_cost"), ("money", *FUEL)),
    **dict.fromkeys(EMISSION_FIELDS, ("mass", "tons")),
    **dict.fromkeys((*SHARES, "p_max_share"), ("share",)),
    "valve_freq": ("angle",),
}
_TEXTS = ("unit", "count", "limits", "fuel", "zones", "bus", "online", "equation")
_FIELDS: dict[str | None, str] = {word: word for word in (*_TEXTS, *DIMENSION)}
_FIELDS |= {"p_from": "p_min", "p_to": "p_max"}
_PER_MWH = {"price": "cost_lin", "emission": "em_lin"}  # words that need their unit
_MAY_BE_EQUATION = (None, "price", "fuel_price", "output", "cost_lin")
_CODE = re.compile(r"\d+(?:\.0)?|(?![A-Z][a-z]{2}-\d+$)[^\W\d].*")  # Oct-20 was a range once
_BARE = ("up", "down", "min", "max", "initial")
_NOT_POWER = re.compile(r"(?i)\b(?:times?|reactive|voltages?|q)\b")
_SKIP = "-"
CURVE_NAMES = "for a curve mw_1, price_1, mw_2, price_2…, or heat_rate and fuel_price"

Values = list[float | None]


@dataclass
class Layout:
    """The meaning of a table's columns, and their numbers, of which blanks are None."""

    table: Table
    names: Sequence[str] | None = None  # that the user gives the columns, in place of the headings
    base_mva: float | None = None
    has_areas: bool = False  # the case has, without which a column of them means nothing
    columns: dict[str, Column] = field(default_factory=dict)
    zones: list[Column] = field(default_factory=list)
    lettered: dict[Column, tuple[str, str]] = field(default_factory=dict)
    skipped: list[Column] = field(default_factory=list)
    of_curves: dict[Column, str] = field(default_factory=dict)  # read elsewhere, by these names
    operating: dict[str, Column] = field(default_factory=dict)
    numbers: dict[str, Values] = field(default_factory=dict)
    megawatts: float = 1.0  # in the table's unit of power

    @property
    def unused(self) -> list[Column]:
        """The columns that are not accounted for."""
        named = (self.columns | self.operating).values()
        used = {*named, *self.zones, *self.lettered, *self.skipped, *self.of_curves}
        return [column for column in self.table.columns if column not in used]

    def unit(self, column: Column) -> Heading:
        """Return the unit that a column states, or that the heading above it states for it."""
        own, above = column.unit, heading_of(column.group)
        # A group spans the columns to its right for want of another, so it counts for bare words.
        if not (own.name in _BARE or letter_of(column.heading)):
            return own
        stated = own if own.measures else above
        return stated._replace(name=own.name, ten=own.ten or above.ten)

    def multiply(self, meaning: str, factors: Iterable[float]) -> None:
        """Multiply each row's number by its factor. Blanks stay blank."""
        pairs = zip(self.numbers[meaning], factors, strict=False)
        self.numbers[meaning] = [x and product(x, factor) for x, factor in pairs]

    def option(self, reading: Reading) -> str:
        """Return the --columns that states this layout, with the letters as in `reading`."""
        names = {column: meaning for meaning, column in (self.columns | self.operating).items()}
        names |= dict.fromkeys(self.zones, "zones") | dict.fromkeys(self.lettered, "?")
        names |= self.of_curves | {letter.column: meaning for meaning, letter in reading.items()}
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
    burns_fuel = bool(table.having("fuel_price"))
    for column in (column for column in table.columns if column not in layout.of_curves):
        beside_zones = layout.zones and layout.zones[-1].number == column.number - 1
        word = "zones" if beside_zones and not column.headings else _meaning(layout, column)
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
    has_cost = layout.lettered or layout.of_curves or {"cost_lin", "equation"} & {*layout.columns}
    for column in () if has_cost else table.having("price"):
        if column.is_numeric and not column.unit.measures:
            _place(layout, "cost_lin", column)
            warn(f"{table.label}: {column.label} states no unit, and is taken as $/MWh")
    first = table.columns[0]
    if first in layout.unused and _holds_names(first):
        _choose_names(layout, first)


def place_by_names(layout: Layout, names: Sequence[str]) -> None:
    """Give the columns, in order, the meanings that the user names."""
    table = layout.table
    if len(names) != len(table.columns):
        cells = " | ".join(column.cells[0] for column in table.columns)
        raise DataError(
            f"--columns has {len(names)} names, but {table.label} has {len(table.columns)} "
            f"columns, as in {table.places[0]}: {shown(cells)}"
        )
    for name, column in zip(names, table.columns, strict=True):
        word, letter = word_of(name), letter_of(name)
        if column in layout.of_curves:
            continue
        if name == _SKIP:
            layout.skipped.append(column)
        elif name in OPERATION:
            layout.operating[name] = column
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
                f"{', '.join((*_TEXTS, *DIMENSION, *OPERATION))}; or {CURVE_NAMES}"
            )


def fits(meaning: str, unit: Heading) -> bool:
    """Whether a unit has a dimension that a column of that meaning may have."""
    allowed = {"power", "time", "period", "per unit", *_AMOUNTS.get(meaning, ())}
    if unit.measure("money") and meaning != "fuel_price":  # which alone is by the amount of fuel
        allowed -= set(FUEL)
    return unit.dimension.keys() <= allowed and unit.dimension != {"time": 1}


def _meaning(layout: Layout, column: Column) -> str | None:
    """Return the meaning of a column's words, as far as its unit and its cells bear it out."""
    word, unit = column.word, layout.unit(column)
    if word in _PER_MWH and unit.degree == 1:
        word = _PER_MWH[word]
    if word == "limits" and column.is_numeric:
        return None
    if word == "zones" and re.fullmatch("zon[ae]s?", unit.name) and _holds_regions(layout, column):
        return None
    if column.heading.lower() in _BARE and _NOT_POWER.search(column.group):
        return word if unit.megawatts else None
    return word if word not in DIMENSION or fits(word, unit) else None


def _holds_regions(layout: Layout, column: Column) -> bool:
    """Whether a column "Zone" holds codes such as 1, North or DE-LU, and no ranges of output."""
    following = layout.table.columns[layout.table.columns.index(column) + 1 :][:1]
    is_alone = not layout.zones and all(c.headings and c.word != "zones" for c in following)
    codes = {cell for cell in column.cells if not is_blank(cell)} - {"0"}
    return is_alone and bool(codes) and all(map(_CODE.fullmatch, codes))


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
    is_cost = subject_of(column.heading) in (None, "cost") or is_slope(column.heading)
    return "+" in first and not is_number(first) and any(c in first for c in "px") and is_cost
