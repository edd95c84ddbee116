"""The equations beside a table of units: those that it prints, and those that were understood."""

import re
from collections.abc import Sequence

from eldmodel.errors import DataError
from eldmodel.files import measures
from eldmodel.files.columns import Layout
from eldmodel.files.notices import shown, tell
from eldmodel.files.tables import Table
from eldmodel.files.vocabulary import letter_of, spelled
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS

_TERM = re.compile(
    r"(?P<factor>0?\.5|1/2)?(?P<letter>[a-z]{1,8}?\d?[ij]?)(?P<divisor>/2)?"
    r"(?P<power>[px][gij]{0,2}(?P<square>\^?2[ij]?)?)?(?P<last>/2)?"
)


def stated_degrees(table: Table) -> dict[tuple[str, str], int]:
    """Return the power of P of each letter, in a title or note such as "F = a + bP + cP²"."""
    degrees = {}
    for row in table.asides[:50]:
        text = " ".join(filter(None, row.cells))[:300]
        right = re.sub(r"[\s_{}()$*·×\\]", "", spelled(text).replace("⁄", "/").replace("**", "^"))
        parts = re.split(r"[+,;]|where", right.partition("=")[2])
        terms = [t for t in map(_TERM.fullmatch, parts) if t and letter_of(t["letter"])]
        if not any(term["power"] for term in terms):
            continue
        if measures.is_slope(text.partition("=")[0]):
            raise DataError(
                f"{table.label}, {row.place}: {shown(text)} is an incremental cost; give its "
                "constant as cost_lin, and half of its slope as cost_quad"
            )
        for term in terms:
            if term["factor"] or term["divisor"] or term["last"]:
                raise DataError(
                    f"{table.label}, {row.place}: {shown(text)} halves a term, and costs here are "
                    "const + lin·P + quad·P²; halve that column and take the equation out"
                )
            if letter := letter_of(term["letter"]):
                degrees[letter] = bool(term["power"]) + bool(term["square"])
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
        if measures.is_measure(short) or not short:
            short = column.headings[0] if column.headings else f"column {column.number}"
        short = short.strip("$*")
        return short if short.isidentifier() else f"[{shown(short)[1:-1]}]"

    def polynomial(fields: Sequence[str]) -> str:
        powers = zip(fields, ("", "·P", "·P²"), strict=False)
        return " + ".join(symbol(name) + power for name, power in powers if name in names)

    cost = symbol("equation") if "equation" in names else polynomial(COST_FIELDS)
    if "equation" in names and measures.is_slope(layout.columns["equation"].heading):
        cost = f"∫{cost}·dP"
    if "fuel_price" in names:
        cost = f"{symbol('fuel_price')}·({cost})"
    if "valve_amp" in names:
        cost += f" + |{symbol('valve_amp')}·sin({symbol('valve_freq')}·({symbol('p_min')} − P))|"
    emission = polynomial(EMISSION_FIELDS)
    if "em_exp_amp" in names:
        emission += f" + {symbol('em_exp_amp')}·exp({symbol('em_exp_rate')}·P)"
    for quantity, equation in (("cost", cost), ("emission", emission)):
        if equation:
            tell(f"{layout.table.label}: {quantity} = {equation}")
