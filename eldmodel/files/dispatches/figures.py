"""What the figures in a paper's table claim, given their units, their sizes and their company."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from eldmodel.errors import DataError
from eldmodel.files.dispatches.labels import term_of
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.sheets.numbers import is_number, readings_of
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.files.tables.headings import Heading, heading_of
from eldmodel.files.tables.table import Column, Table
from eldmodel.system import System

Terms = dict[Column, str | None]


def terms_of(columns: Iterable[Column], system: System) -> Terms:
    """Return what each column of figures claims. "Best" takes its meaning from what spans it."""
    texts = {
        c: (c.heading + f" {c.group}" * (term_of(c.heading) == "objective")).lower()
        for c in columns
        if c.is_numeric or (term_of(c.heading) and re.match(r"[\W_]*\d", "".join(c.cells)))
    }
    terms = {column: term_of(text) for column, text in texts.items()}
    costs = {column: text for column, text in texts.items() if terms[column] == "cost"}
    is_split = any(re.search("start|transition|wind|solar", text) for text in texts.values())
    for column, text in costs.items():
        if system.has_commitment or system.wind or system.solar:  # Fuel is a part of the cost.
            is_other = "fuel" in text or (is_split and not text.startswith(("total", "cost")))
        else:  # A total beside the cost of fuel holds the emission, at some price.
            is_other = (
                system.has_emission and "fuel" not in text and "fuel" in " ".join(costs.values())
            )
        terms[column] = None if is_other else "cost"
    return terms


def settle(terms: Terms, table: Table, sheet: Sheet, system: System) -> None:
    """Change the terms that their units, their sizes or the title show to be something else."""
    title = " ".join(row.cells[0] for row in sheet.rows[:3] if not any(row.cells[1:])).lower()
    is_open = system.has_emission and "emission" in title and "cost" not in title
    for column, term in terms.items():
        units = map(heading_of, (f"{column.group} {column.heading}", f"({system.emission_unit})"))
        masses = {mass.name[0] for unit in units if (mass := unit.measure("mass", "tons"))}
        if term == "emission" and len(masses) > 1:
            warn(f"{column.label} is not in {system.emission_unit}, as the case's emission is")
            terms[column] = None
        elif term == "objective" and is_open and system.weight == 1 and not column.unit.measures:
            raise DataError(
                f"{table.label}: {column.label} may be a cost or an emission; say which"
            )
        elif term == "total" and "cost" not in terms.values() and not column.unit.megawatts:
            row = next((k for k, cell in enumerate(column.cells) if is_number(cell)), 0)
            if table.number(row, column) > 2 * sum(system.demand):
                tell(
                    f"{table.label}: {shown(column.heading)} far exceeds the demand, so is the cost"
                )
                terms[column] = "cost"


def other_demand(label: str, cells: Iterable[str], system: System) -> str:
    """Return any demand but the case's that cells, or a label such as "PD = 1,800 MW", state."""
    own = system.demand[0]
    for text in filter(is_number, (*re.findall(r"(?<!\w)\d[\d.,]*(?= ?MW\b)", label), *cells)):
        # Its decimal mark may be either. Far less is per unit, or counts the paper's cases.
        sizes = [float(x) for x in readings_of(text).values()]
        if max(sizes, default=0) > own / 10 and all(abs(x - own) > 0.5 for x in sizes):
            return f"{min(sizes, key=lambda x: abs(x - own)):g}" * (system.periods == 1)
    return ""


def scaled(table: Table, row: int, column: Column, kind: str, unit: Heading) -> Decimal:
    """Each size is a power of ten, which moves the printed places and adds none."""
    size, number = 1.0, table.number(row, column)
    if kind == "shunt" and (column.unit.measure("per unit") or "kvar" in column.heading.lower()):
        raise DataError(f"{table.label}: {column.label} is not converted; give Mvar")
    if kind in ("p", "loss", "total"):
        size = table.megawatts(column, 1.0)
    elif kind not in ("v", "tap", "shunt"):  # T10-51 has no power of ten.
        # "×10^6" may multiply or divide, but no cost or emission is so small.
        ten = unit.ten * (unit.ten > 0 and number.scaleb(-unit.ten) < 0.01)
        with at(table.label):
            size = 10**ten * unit._replace(ten=unit.ten - ten).factor("money")
    return number.scaleb(round(math.log10(size)))
