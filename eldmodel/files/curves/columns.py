"""Find the columns of a table that give cost curves, and the rows of each unit."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, warn
from eldmodel.files.sheets.numbers import is_blank, tidy
from eldmodel.files.sheets.sheet import Row
from eldmodel.files.tables.curve_words import (
    BURNT,
    OF_A_UNIT,
    OUTPUTS,
    VALUES,
    Part,
    part_of,
    without_load,
)
from eldmodel.files.tables.headings import Heading, heading_of, spelled
from eldmodel.files.tables.table import Column, Table, filled_on, rows_by
from eldmodel.files.tables.unit_labels import label_in
from eldmodel.files.tables.vocabulary import is_slope, letter_of, subject_of, word_of


@dataclass
class CurveTable:
    """A table, with what its columns mean to a curve. A `long` one has a row for each point."""

    table: Table
    names: dict[Column, str]  # by the user's --columns, or none
    parts: dict[Column, Part] = field(default_factory=dict)
    rows: list[list[int]] = field(default_factory=list)  # of each unit
    long: bool = False

    def having(self, *kinds: str) -> list[Column]:
        """Return the columns of the given kinds."""
        return [column for column, part in self.parts.items() if part.kind in kinds]

    def stated(self, column: Column) -> str:
        """Return the text that may state a column's unit."""
        return f"{self.names.get(column, '')} {column.heading}".strip()

    def unit(self, column: Column) -> Heading:
        """Return the unit that a column states, which the 50% of "Heat rate at 50%" is not."""
        text = self.stated(column)
        return heading_of(without_load(text) if self.parts[column].load else text)

    def is_share(self, column: Column) -> bool:
        """Whether a column is of percentages or fractions."""
        return bool(self.unit(column).measure("share", "per unit"))

    def word(self, column: Column) -> str | None:
        """Return what a column means in a table of units."""
        return word_of(self.names[column]) if self.names else column.word

    @property
    def unit_column(self) -> Column | None:
        """The column that names the units. "Block" does so only if no other does."""
        columns = self.table.columns
        named = [column for column in columns if self.word(column) == "unit"]
        if not columns[0].is_numeric and not self.word(columns[0]) and not self.names:
            named.append(columns[0])
        return min(named, key=lambda c: (c in self.parts, c.is_running), default=None)

    def one_row_a_unit(self) -> Table:
        """Return the table with each unit's rows as one, since they agree on all but the curve."""
        columns, rows = self.table.columns, []
        shared = {c for c in columns if c not in self.parts and self.word(c) not in (None, "unit")}
        for own in self.rows:
            cells = [c.cells[self.row_of(own, c) if c in shared else own[0]] for c in columns]
            rows.append(Row(self.table.places[own[0]], cells))
        return self.table.with_rows(rows)

    def row_of(self, own: Sequence[int], column: Column) -> int:
        """Return the row of a unit that gives something of which it has only one."""
        first, *others = [row for row in own if not is_blank(column.cells[row])] or own[:1]
        for row in (k for k in others if tidy(column.cells[k]) != tidy(column.cells[first])):
            raise DataError(
                f"{self.table.place(row, column)}: {shown(column.cells[row])} differs from "
                f"{self.table.places[first]}; it must be the same in all rows of a unit"
            )
        return first


def find_curves(
    table: Table, names: Sequence[str] | None, has_others: bool = False
) -> CurveTable | None:
    """Return the table's curves, or None if its costs are polynomials.

    If the case `has_others` in a table of their own, only what a unit has one of is looked for.
    """
    if names is not None and len(names) != len(table.columns):
        return None
    found = CurveTable(table, dict(zip(table.columns, names, strict=True)) if names else {})
    found.rows = [[row] for row in range(len(table.places))]
    found.parts = _parts(found)
    if _has_polynomial(found):
        return None
    if has_others:
        found.parts = {column: found.parts[column] for column in found.having(*OF_A_UNIT)}
        return found
    is_wide = any(found.parts[column].number is not None for column in found.having(*VALUES))
    if not is_wide:
        _find_rows(found)
    for column in found.having(*OUTPUTS, "step"):
        is_numbered = found.parts[column].number is not None
        if is_numbered != is_wide or not (is_wide or found.long):
            del found.parts[column]
    if not _gives_costs(found):
        return None
    _check_values(found)
    return found


def _parts(found: CurveTable) -> dict[Column, Part]:
    parts = {}
    for column in found.table.columns:
        texts = [found.names[column]] if found.names else _texts(column)
        part = next(filter(None, map(part_of, texts)), None)
        if part and (column.is_numeric or all(map(is_blank, column.cells))):
            parts[column] = part
    _settle_letter_p(found, parts)
    # Headings such as "MW, Price, MW, Price" are numbered by their order.
    repeats, seen = Counter(parts.values()), Counter[Part]()
    numbered = {part.kind for part in parts.values() if part.number == 1}
    for column, part in parts.items():
        if part == Part(part.kind) and part.kind in (*OUTPUTS, *VALUES):
            seen[part] += 1
            if repeats[part] > 1 and repeats[part] == max(repeats[Part(k)] for k in VALUES):
                parts[column] = part._replace(number=seen[part])
            elif part.kind in numbered and any(c.heading == f"{column.heading}.1" for c in parts):
                parts[column] = part._replace(number=0)  # as pandas tells them apart
    return parts


def _texts(column: Column) -> list[str]:
    """A group such as "Block 2" numbers the columns below it."""
    own = column.headings[-1:] if column.headings[:1] == (column.group,) else column.headings
    spanned = f"{column.group} {' '.join(own)}"
    part = part_of(spanned)
    return [spanned] if part and part.kind not in OF_A_UNIT and column.group else [column.heading]


def _settle_letter_p(found: CurveTable, parts: dict[Column, Part]) -> None:
    """Beside Q1, P1 is a price. P0 is the output before period 1, unless a value goes with it."""
    ps, qs = ([c for c in parts if re.match(rf"(?i){x}[ _]?\d", found.stated(c))] for x in "pq")
    values = {part.number for part in parts.values() if part.kind in VALUES}
    for column in ps:
        if len(qs) == len(ps) and not values:
            parts[column] = parts[column]._replace(kind="price")
        elif parts[column].number == 0 and 0 not in values:
            del parts[column]


def _has_polynomial(found: CurveTable) -> bool:
    others = [column for column in found.table.columns if column not in found.parts]
    letters = {
        column: letter
        for column in others
        if (letter := letter_of(found.names.get(column, column.heading)))
        and column.is_numeric
        and {subject_of(column.heading), subject_of(column.group)}.isdisjoint(("emission", "other"))
    }
    points = {str(found.parts[column].number) for column in found.having(*OUTPUTS)}
    if points == {digit for _, digit in letters.values()} and len(points) == len(letters) > 1:
        raise DataError(
            f"{found.table.label}: {next(iter(letters)).label} may be a term of a polynomial, the "
            "price of a step or the cost at a point; rename it cost_lin, price_1 or total_cost_1, "
            "and the others likewise"
        )
    terms = {"cost_lin", "cost_quad", "cost_cubic", "equation"}
    return len(letters) > 1 or not terms.isdisjoint(map(found.word, others))


def _find_rows(found: CurveTable) -> None:
    """A table is long if it has a column of MW, and its names repeat or it has no limits."""
    table = found.table
    owner = found.unit_column
    labels = owner.cells if owner else map(str, range(len(table.places)))
    rows = rows_by(filled_on(map(label_in, labels)))
    words = {found.word(column): column for column in table.columns}
    if repeats := len(rows) < len(table.places):
        if "fuel" in words and not found.having("step", "mw", "width", *BURNT):
            return  # a row for each fuel, whose costs need not meet
        if found.having("step") and not found.having(*OUTPUTS) and "p_max" in words:
            found.parts[words["p_max"]] = Part("mw")
            if "p_min" in words and _varies(words["p_min"], list(rows.values())):
                found.parts[words["p_min"]] = Part("from_mw")
    elif words.keys() & {"p_max", "limits"} or words.keys() >= {"p_to", "p_from"}:
        return
    if found.having(*OUTPUTS) and found.having(*VALUES):
        found.rows, found.long = list(rows.values()), True
        if owner:
            found.parts.pop(owner, None)
            _warn_of_like_names(table, rows)
        elif table.places[1:]:
            warn(f"{table.label} has no column unit, so each row is a unit of its own")
        period = words.get("period")
        if repeats and period and period not in found.parts and len(set(period.cells)) > 1:
            raise DataError(
                f"{table.label}: {period.label} has several periods, but a unit has only one cost "
                "curve; keep the rows of one period"
            )


def _warn_of_like_names(table: Table, names: Iterable[str]) -> None:
    """A slip in a name would make one curve into two units."""
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(re.sub(r"[\s.]", "", spelled(name)), name)) != name:
            warn(f"{table.label}: {shown(other)} and {shown(name)} are read as two units")


def _varies(column: Column, groups: list[list[int]]) -> bool:
    return any(len({column.cells[row] for row in own} - {""}) > 1 for own in groups)


def _gives_costs(found: CurveTable) -> bool:
    """A lone linear term is a polynomial. A heat rate beside it counts only with a fuel price."""
    values = found.having(*VALUES)
    money = [column for column in values if found.parts[column].kind not in BURNT]
    # A marginal cost is whole, and so is a variable cost beside a running one.
    whole = [c for c in money if found.word(c) == "cost_lin" and found.parts[c] == Part("price")]
    if whole and not found.long and (found.having("vom") or is_slope(whole[0].heading)):
        return False
    if len(money) < len(values) and (found.having("fuel_price") or not money):
        return True
    return bool(money) and (
        found.long
        or any(_is_bare_price(found, c) or found.parts[c].number is not None for c in money)
        or sum(found.parts[column].load is not None for column in money) > 1
    )


def _is_bare_price(found: CurveTable, column: Column) -> bool:
    is_price = found.parts[column].kind == found.word(column) == "price"
    return is_price and found.unit(column).degree is None


def _check_values(found: CurveTable) -> None:
    label = found.table.label
    burnt = found.having(*BURNT)
    money = [column for column in found.having(*VALUES) if column not in burnt]
    if burnt and money and found.having("fuel_price"):
        raise DataError(
            f"{label}: {money[0].label} may be the whole cost, or a running cost on top of "
            f"{burnt[0].label} times the fuel price. Rename it vom if it is to be added; otherwise "
            f"skip one of them with - in {option(found)}"
        )
    for column in burnt if money else ():
        del found.parts[column]
    for column in found.having("cost"):
        if (part := found.parts[column]).load is None:
            price, total = (part._replace(kind=kind).name for kind in ("price", "total_cost"))
            raise DataError(
                f"{label}: {column.label} may be a step's price or the whole cost at a point; "
                f"state its unit, $/MWh or $/h, or rename it {price} or {total}"
            )
        found.parts[column] = part._replace(kind="total_cost")
    seen: dict[Part, Column] = {}
    for column, part in found.parts.items():
        key = part._replace(kind="mw") if part.kind in ("width", "up_to") else part
        if (other := seen.setdefault(key, column)) is not column and part.kind != "step":
            raise DataError(
                f"{label}: {other.label} and {column.label} both mean {key.name}; "
                f"skip one with - in {option(found)}"
            )


def option(found: CurveTable) -> str:
    """Return the --columns that states what was understood."""

    def name(column: Column) -> str:
        if column in found.parts:
            return found.parts[column].name
        word = "unit" if column is found.unit_column else found.word(column)
        return word if word and word not in ("price", "period", "output", "emission") else "-"

    return "--columns=" + ",".join(map(name, found.table.columns[:100]))
