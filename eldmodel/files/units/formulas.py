"""Cost curves as text: in a table's cells, in its title or notes, and as they were understood."""

import re
from collections.abc import Sequence

from eldmodel.errors import DataError
from eldmodel.files.notices import shown, tell
from eldmodel.files.sheets.numbers import printed, tidy
from eldmodel.files.tables.headings import heading_of, spelled
from eldmodel.files.tables.table import Table
from eldmodel.files.tables.unit_labels import name_in
from eldmodel.files.tables.vocabulary import is_slope, letter_of
from eldmodel.files.units.columns import Layout
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, POLYNOMIAL_FIELDS

_LETTERED_TERM = re.compile(
    r"(?P<factor>0?\.5|1/2)?(?P<letter>[a-z]{1,8}?\d?[ij]?)(?P<divisor>/2)?"
    r"(?P<power>[px][gij]{0,2}(?:\^?(?P<degree>[23])[ij]?)?)?(?P<last>/2)?"
)
_TERM = re.compile(
    r"(?P<sign>[+-]*)(?P<factor>[\d.,]+(?:e[+-]?\d+)?)?[*·×]?"
    r"(?:(?P<variable>[pxg]\w{0,4})(?:(?:\^|\*\*)(?P<power>\d))?)?(?=[+-]|$)"
)


def polynomial_in(cell: str, mark: str | None, of_slope: bool = False) -> list[float]:
    """Return the terms, from the constant to the cubic, of a text such as "225+8.4P+0.0025P^2".

    If the text is `of_slope`, an incremental cost, they are those of its integral.
    """
    text = re.sub(r"[\s_{}]", "", tidy(name_in(cell[:500])).lower()).rpartition("=")[2]
    refusal = DataError(f"{shown(cell)} is not a polynomial such as 225 + 8.4P + 0.0025P^2")
    terms = [term for term in _TERM.finditer(text) if term["factor"] or term["variable"]]
    if not terms or "".join(term[0] for term in terms) != text:
        raise refusal
    variable = min((term["variable"] for term in terms if term["variable"]), key=len, default="")
    sizes: dict[int, float] = {}
    for term in terms:
        # Text from a PDF loses its superscripts, so that beside P, P2 is the square.
        raised = term["variable"] in (f"{variable}2", f"{variable}3") and not term["power"]
        power = int(term["variable"][-1] if raised else term["power"] or bool(term["variable"]))
        is_own = raised or term["variable"] in (None, variable)
        if power in sizes or power + of_slope > 3 or not is_own:
            raise refusal
        factor = term["factor"] or "1"
        size = float(printed(factor, mark if "," in factor else "."))
        sizes[power] = size * (-1) ** term["sign"].count("-")
    if variable.endswith("2") and 2 not in sizes and not of_slope:
        raise DataError(f"in {shown(cell)}, {variable.upper()} may be a square; write P or P^2")
    const, lin, quad, cubic = (sizes.get(power, 0.0) for power in range(4))
    return [0.0, const, lin / 2, quad / 3] if of_slope else [const, lin, quad, cubic]


def stated_degrees(table: Table) -> dict[tuple[str, str], int]:
    """Return the power of P of each letter, in a title or note such as "F = a + bP + cP²"."""
    degrees = {}
    for row in table.asides[:50]:
        text = " ".join(row.filled)[:300]
        right = re.sub(r"[\s_{}()$*·×\\]", "", spelled(text).replace("⁄", "/").replace("**", "^"))
        parts = re.split(r"[+,;]|where", right.partition("=")[2])
        terms = [t for t in map(_LETTERED_TERM.fullmatch, parts) if t and letter_of(t["letter"])]
        if not any(term["power"] for term in terms):
            continue
        if is_slope(text.partition("=")[0]):
            raise DataError(
                f"{table.label}, {row.place}: {shown(text)} is an incremental cost; give its "
                "constant as cost_lin, and half of its slope as cost_quad"
            )
        for term in terms:
            if term["factor"] or term["divisor"] or term["last"]:
                raise DataError(
                    f"{table.label}, {row.place}: {shown(text)} halves a term, and costs here are "
                    "const + lin·P + quad·P²; halve that column's values, and delete the equation"
                )
            if letter := letter_of(term["letter"]):
                degrees[letter] = int(term["degree"] or bool(term["power"]))
    return degrees


def describe(layout: Layout) -> None:
    """Say which equations were understood, unless the headings are our own names."""
    names = {meaning: column.headings[:1] for meaning, column in layout.columns.items()}
    terms = [name for name in (*COST_FIELDS, *EMISSION_FIELDS, "equation") if name in names]
    if all(names[name] == (name,) for name in terms) and "fuel_price" not in names:
        return

    def symbol(name: str) -> str:
        if (column := layout.columns.get(name)) is None:
            return name
        short = re.sub(r"\s*[(\[].*", "", column.headings[-1]) if column.headings else ""
        if not heading_of(short).name:
            short = column.headings[0] if column.headings else f"column {column.number}"
        short = short.strip("$*")
        return short if short.isidentifier() else f"[{shown(short)[1:-1]}]"

    def polynomial(fields: Sequence[str]) -> str:
        powers = zip(fields, ("", "·P", "·P²", "·P³"), strict=False)
        return " + ".join(symbol(name) + power for name, power in powers if name in names)

    cost = symbol("equation") if "equation" in names else polynomial(POLYNOMIAL_FIELDS)
    if "equation" in names and is_slope(layout.columns["equation"].heading):
        cost = f"∫{cost}·dP"
    if "fuel_price" in names:
        cost = f"{symbol('fuel_price')}·({cost})"
    if "vom" in names:
        cost += f" + {symbol('vom')}·P"
    if "valve_amp" in names:
        cost += f" + |{symbol('valve_amp')}·sin({symbol('valve_freq')}·({symbol('p_min')} − P))|"
    emission = polynomial(EMISSION_FIELDS[:3])
    if "em_exp_amp" in names:
        emission += f" + {symbol('em_exp_amp')}·exp({symbol('em_exp_rate')}·P)"
    for quantity, equation in (("cost", cost), ("emission", emission)):
        if equation:
            tell(f"{layout.table.label}: {quantity} = {equation}")
