"""Decide what each column of a table of units means, and read its numbers in MW and $."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from eldmodel.errors import DataError
from eldmodel.files import measures
from eldmodel.files.cells import polynomial_in
from eldmodel.files.letters import Letter, Reading, readings
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.numbers import is_blank, is_number, product, whole_number
from eldmodel.files.tables import Column, Table
from eldmodel.files.vocabulary import letter_of, subject_of, word_of
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS

# The power of MW in the unit of each number.
_DIMENSION = {
    **dict.fromkeys(("p_min", "p_max", "p_prev", "ramp_up", "ramp_down", "ramp", "demand"), 1),
    **dict(zip(COST_FIELDS + EMISSION_FIELDS, (0, -1, -2, 0, -1) * 2, strict=True)),
    "fuel_price": 0,
}
_TEXTS = ("unit", "fuel", "zones", "bus", "online", "equation")
_SYNONYMS = {"p_from": "p_min", "p_to": "p_max"}
_SKIP = "-"

Values = list[float | None]


@dataclass
class Layout:
    """The meaning of a table's columns, and their numbers, of which blanks are None."""

    table: Table
    columns: dict[str, Column] = field(default_factory=dict)
    zones: list[Column] = field(default_factory=list)
    lettered: list[tuple[tuple[str, str], Column]] = field(default_factory=list)
    skipped: list[Column] = field(default_factory=list)
    numbers: dict[str, Values] = field(default_factory=dict)
    megawatts: float = 1.0  # in the table's unit of power

    @property
    def used(self) -> list[Column]:
        """The columns that are accounted for."""
        lettered = [column for _, column in self.lettered]
        return [*self.columns.values(), *self.zones, *lettered, *self.skipped]

    def option(self, reading: Reading) -> str:
        """Return the --columns that states this layout, with the letters as in `reading`."""
        names = {column.number: meaning for meaning, column in self.columns.items()}
        names |= {column.number: "zones" for column in self.zones}
        names |= {column.number: "?" for _, column in self.lettered}
        names |= {letter.position: meaning for meaning, letter in reading.items()}
        return "--columns=" + ",".join(names.get(c.number, _SKIP) for c in self.table.columns[:100])


def is_heading(text: str) -> bool:
    """Whether the text may head a column of a table of units."""
    return word_of(text) not in (None, "period", "output") or letter_of(text) is not None


def lay_out(
    table: Table, names: Sequence[str] | None, base_mva: float | None, needs_cost: bool
) -> Layout:
    """Read the columns by `names` where given, and otherwise by their headings."""
    layout = Layout(table)
    if names is None:
        _place_by_headings(layout)
    else:
        _place_by_names(layout, names)
    for limit in ("p_min", "p_max"):
        if limit not in layout.columns:
            raise DataError(f"{table.label} has no column for {limit}. {_advice(layout)}")
    numeric = [column for meaning, column in layout.columns.items() if meaning in _DIMENSION]
    layout.table = table.with_notation([*numeric, *(column for _, column in layout.lettered)])
    _read_numbers(layout, base_mva)
    _check_cost(layout, needs_cost)
    layout.table.report_unused(layout.used, f"; to use one, name it in {layout.option({})}")
    return layout


def _place_by_headings(layout: Layout) -> None:
    table = layout.table
    for column in table.columns:
        beside_zones = layout.zones and layout.zones[-1].number == column.number - 1
        word = "zones" if beside_zones and not column.headings else column.word
        letter = next(filter(None, map(letter_of, column.headings[::-1])), None)
        if word == "cubic" and any(cell.strip("0.,") for cell in column.cells):
            raise DataError(f"{table.label}, {column.label}: cubic costs are not supported")
        if word == "unit" and "unit" in layout.columns:
            _choose_names(layout, column)
        elif word in (None, "price", "fuel_price", "output") and _holds_polynomials(column):
            _place(layout, "equation", column)
        elif word == "price" and measures.stated_degree(column.heading) == 1:
            _place(layout, "cost_lin", column)
        elif word is not None and _SYNONYMS.get(word, word) in (*_DIMENSION, *_TEXTS):
            _place(layout, word, column)
        elif letter and any(column.cells):
            layout.lettered.append((letter, column))
    first = table.columns[0]
    if first not in layout.used and _holds_names(first):
        _choose_names(layout, first)


def _place_by_names(layout: Layout, names: Sequence[str]) -> None:
    table = layout.table
    if len(names) != len(table.columns):
        cells = " | ".join(column.cells[0] for column in table.columns)
        raise DataError(
            f"--columns has {len(names)} names, and {table.label} has {len(table.columns)} "
            f"columns, as in {table.places[0]}: {shown(cells)}"
        )
    for name, column in zip(names, table.columns, strict=True):
        word, letter = word_of(name), letter_of(name)
        if name == _SKIP:
            layout.skipped.append(column)
        elif word is not None and _SYNONYMS.get(word, word) in (*_DIMENSION, *_TEXTS):
            _place(layout, word, column)
        elif letter:
            layout.lettered.append((letter, column))
        else:
            known = ", ".join((*_TEXTS, *_DIMENSION))
            raise DataError(
                f"--columns: {shown(name)} is unknown; use - to skip, or one of {known}"
            )


def _place(layout: Layout, word: str, column: Column) -> None:
    meaning = _SYNONYMS.get(word, word)
    if meaning == "zones":
        layout.zones.append(column)
    elif (other := layout.columns.setdefault(meaning, column)) is not column:
        raise DataError(
            f"{layout.table.label}: {other.label} and {column.label} both mean {meaning}; "
            "skip one with - in --columns"
        )


def _choose_names(layout: Layout, column: Column) -> None:
    """Of a running number and a column of words, the words are the names."""
    earlier = layout.columns.setdefault("unit", column)
    if earlier is column:
        return
    if _is_running(earlier) and _holds_names(column) and not column.is_numeric:
        layout.columns["unit"], column = column, earlier
    if _is_running(column):
        layout.skipped.append(column)


def _is_running(column: Column) -> bool:
    counts = [whole_number(cell) for cell in column.cells]
    return any(counts == list(range(start, start + len(counts))) for start in (0, 1))


def _holds_names(column: Column) -> bool:
    distinct = all(column.cells) and len(set(column.cells)) == len(column.cells)
    return distinct and (_is_running(column) or not column.is_numeric)


def _holds_polynomials(column: Column) -> bool:
    first = column.cells[0].lower()
    return (
        "+" in first
        and not is_number(first)
        and any(c in first for c in "px")
        and subject_of(column.heading) != "emission"
    )


def _read_numbers(layout: Layout, base_mva: float | None) -> None:
    for meaning, column in layout.columns.items():
        if meaning in _DIMENSION:
            layout.numbers[meaning] = _values(layout.table, column)
    if "equation" in layout.columns:
        _read_equations(layout, layout.columns["equation"])
    if layout.lettered:
        _read_letters(layout)
    _convert_to_megawatts(layout, base_mva)
    if "fuel_price" in layout.numbers:
        _apply_fuel_price(layout)


def _values(table: Table, column: Column) -> Values:
    with at(table.label):
        factor = measures.multiplier(column.heading)
    if factor != 1:
        tell(f"{table.label}: multiplied {column.label} by {factor:g}")
    return [
        None if is_blank(cell) else product(table.number(row, column), factor)
        for row, cell in enumerate(column.cells)
    ]


def _read_equations(layout: Layout, column: Column) -> None:
    if twice := [name for name in COST_FIELDS[:3] if name in layout.columns]:
        raise DataError(f"{layout.table.label} has both an equation and a column for {twice[0]}")
    terms = []
    for row, cell in enumerate(column.cells):
        with at(layout.table.place(row, column)):
            terms.append(polynomial_in(cell, layout.table.mark))
    for power, name in enumerate(COST_FIELDS[:3]):
        layout.numbers[name] = [polynomial[power] for polynomial in terms]
    if "heat" in column.heading.lower() and "fuel_price" not in layout.columns:
        warn(f"{layout.table.label} has a heat rate and no fuel cost, so fuel costs 1 a unit")


def _read_letters(layout: Layout) -> None:
    table = layout.table
    values = {column.number: _values(table, column) for _, column in layout.lettered}
    letters = [
        Letter(
            *letter,
            position=column.number,
            values=[value or 0.0 for value in values[column.number]],
            subject=subject_of(column.heading) or subject_of(column.group),
            degree=measures.stated_degree(column.heading),
        )
        for letter, column in layout.lettered
    ]
    named = {name: [value or 0.0 for value in column] for name, column in layout.numbers.items()}
    found, settled = readings(letters, named)
    if not settled:
        raise DataError(_undecided(layout, found))
    by_number = {column.number: column for _, column in layout.lettered}
    for meaning, letter in found[0].items():
        column = layout.columns[meaning] = by_number[letter.position]
        layout.numbers[meaning] = values[letter.position]
        if letter.contradicts(meaning):
            warn(
                f"{table.label}: by its values {column.label} is {meaning}, whatever its unit says"
            )
    layout.lettered = []


def _undecided(layout: Layout, found: list[Reading]) -> str:
    letters = ", ".join("".join(letter) for letter, _ in layout.lettered[:12])
    fields = ", ".join(COST_FIELDS + EMISSION_FIELDS)
    options = [layout.option(reading) for reading in found[:4]] or [layout.option({})]
    return (
        f"{layout.table.label}: the values do not settle what the columns {letters} mean, and "
        f"papers disagree on it. Name each as one of {fields}, or skip it with -; a cubic cost is "
        "not supported. For example:\n  " + "\n  ".join(options)
    )


def _convert_to_megawatts(layout: Layout, base_mva: float | None) -> None:
    """Convert from kW, GW or per unit, if every column that depends on it states the same."""
    columns = {m: c for m, c in layout.columns.items() if _DIMENSION.get(m, m == "equation")}
    with at(layout.table.label):
        sizes = {
            meaning: measures.megawatts(f"{column.heading} {column.group}", base_mva)
            for meaning, column in columns.items()
        }
    other = next((meaning for meaning, size in sizes.items() if size not in (None, 1)), None)
    if other is None:
        return
    if unlike := [meaning for meaning, size in sizes.items() if size != sizes[other]]:
        raise DataError(
            f"{layout.table.label}: {columns[other].label} is not in MW, and "
            f"{columns[unlike[0]].label} does not state the same; state it there too, or use MW"
        )
    size = layout.megawatts = sizes[other] or 1.0
    tell(f"{layout.table.label}: converted to MW, as {columns[other].label} is in {size:g} MW")
    for meaning, values in layout.numbers.items():
        factor = size ** _DIMENSION[meaning]
        layout.numbers[meaning] = [value and product(value, factor) for value in values]


def _apply_fuel_price(layout: Layout) -> None:
    """Multiply a heat rate by the price of its fuel. A price a MWh is itself a linear term."""
    column, prices = layout.columns["fuel_price"], layout.numbers.pop("fuel_price")
    terms = [name for name in COST_FIELDS[:3] if name in layout.numbers]
    if measures.stated_degree(column.heading) == 1 and "cost_lin" not in terms:
        layout.numbers["cost_lin"], layout.columns["cost_lin"] = prices, column
        del layout.columns["fuel_price"]
        return
    headings = [layout.columns[name].heading for name in terms if name in layout.columns]
    if measures.stated_degree(column.heading) == 1 or any(map(measures.is_money, headings)):
        del layout.columns["fuel_price"]  # the terms are costs already, so it is reported as unused
        return
    if None in prices:
        raise DataError(f"{layout.table.place(prices.index(None), column)}: needs a number")
    for name in terms:
        pairs = zip(layout.numbers[name], prices, strict=True)
        layout.numbers[name] = [term and product(term, price or 0.0) for term, price in pairs]


def _check_cost(layout: Layout, needs_cost: bool) -> None:
    """Refuse a cost with a missing term, where a column that was not understood may be it."""
    label, given = layout.table.label, layout.numbers.keys()
    missing = [name for name in COST_FIELDS[:3] if name not in given]
    unknown = [c for c in layout.table.columns if c not in layout.used and c.is_numeric]
    if needs_cost and (len(missing) == 3 or (missing and unknown)):
        raise DataError(f"{label} has no column for {', '.join(missing)}. {_advice(layout)}")
    for pair in (COST_FIELDS[3:], EMISSION_FIELDS[3:]):
        if len(given & pair) == 1:
            raise DataError(f"{label} needs both {' and '.join(pair)}, or neither")


def _advice(layout: Layout) -> str:
    unknown = [column.label for column in layout.table.columns if column not in layout.used]
    return (
        f"Not understood: {', '.join(unknown[:12])}. "
        * bool(unknown)
        + f"Rename the headings, or complete {layout.option({})} with names such as "
        f"p_min, p_max, {', '.join(COST_FIELDS)}"
    )
