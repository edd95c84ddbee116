"""The columns of a table of units that say how each is run: its category, starts and reserve."""

import re
from collections.abc import Sequence

from eldmodel.errors import DataError
from eldmodel.files.notices import tell
from eldmodel.files.sheets.numbers import is_blank, is_number, product
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import says

_MIN, _MAX, _TIME = "min(?:imum)?", "max(?:imum)?", "(?:time|hours?|hrs?|h)"
_START, _STOP = "start(?:up|ing)?", "(?:stop|shut(?:down)?)"
_RESERVE = "(?:spin(?:ning)?)?reserves?"
_HOURS, _MW, _MONEY, _MVAR = {"time": 1}, {"power": 1}, {"money": 1}, {"reactive power": 1}
# For each field of Unit: its headings, and the dimension of its numbers, if it has numbers.
OPERATION: dict[str, tuple[str, dict[str, int]]] = {
    "category": ("category|carrier|tech(?:nology)?|(?:unit|plant|gen|generator)?type", {}),
    "commit": ("commit", {}),
    "min_up": (f"t?{_MIN}(?:up|on|run){_TIME}*|mut|uptime", _HOURS),
    "min_down": (f"t?{_MIN}(?:down|dn|off){_TIME}*|mdt|downtime", _HOURS),
    "ramp_start": (f"ramp{_START}(?:limit)?|{_START}(?:ramp|limit)+", _MW),
    "ramp_stop": (f"ramp{_STOP}(?:limit)?|{_STOP}(?:ramp|limit)+", _MW),
    "start_cost": (f"{_START}costs?|cost(?:of|per)?{_START}|suc", _MONEY),
    "hot_start": (f"hot{_START}(?:costs?)?|hotcost|{_START}costhot|hsc|hcost", _MONEY),
    "cold_start": (f"cold{_START}(?:costs?)?|coldcost|{_START}costcold|csc|ccost", _MONEY),
    "cold_hours": (f"(?:cold(?:{_START})?|cs){_TIME}+|cst|tcold|chour", _HOURS),
    "initial_hours": (f"ini(?:t|tial)?(?:status|state|{_TIME})+", _HOURS),
    "reserve_max": (f"{_RESERVE}(?:{_MAX}|limit|capacity)|{_MAX}{_RESERVE}", _MW),
    "reserve_cost": (f"{_RESERVE}(?:cost|price|offer)", {"money": 1, "power": -1, "time": -1}),
    "q_min": (f"qg?{_MIN}|{_MIN}q", _MVAR),
    "q_max": (f"qg?{_MAX}|{_MAX}q", _MVAR),
}


def operating_columns(columns: Sequence[Column], is_in_mw: bool) -> dict[str, Column]:
    """Find each field's column. One that has the field's own name comes first.

    Any other is taken only if it can be read, as a table may carry it for another purpose.
    """
    found = {c.heading: c for c in columns if c.heading in OPERATION}
    for column in (column for column in columns if column not in found.values()):
        for field, (words, _) in OPERATION.items():
            is_named = says(column.heading, words)
            if is_named and _suits(field, column) and _has_fit_unit(field, column, is_in_mw):
                found.setdefault(field, column)
    return found


def operating_numbers(
    table: Table, field: str, column: Column, is_in_mw: bool
) -> list[float | None]:
    """Return a column in MW, Mvar, hours and $. Blanks are None."""
    if not _has_fit_unit(field, column, is_in_mw):
        raise DataError(f"{table.label}: {column.label} needs a unit that fits {field}")
    if (factor := column.unit.factor(*OPERATION[field][1])) != 1:
        tell(f"{table.label}: multiplied {column.label} by {factor:g}")
    cells = enumerate(column.cells)
    return [None if is_blank(x) else product(table.number(k, column), factor) for k, x in cells]


def _suits(field: str, column: Column) -> bool:
    cells = {cell for cell in column.cells if not is_blank(cell)}
    if not OPERATION[field][1]:
        return field == "commit" or (bool(cells) and not column.is_numeric)
    is_switch = field == "initial_hours" and cells <= {"0", "1"}
    is_unclear = re.fullmatch(r"(?i)(up|down).*[ _]min", column.heading)  # a minimum, or minutes
    return all(map(is_number, cells)) and not (is_switch or is_unclear)


def _has_fit_unit(field: str, column: Column, is_in_mw: bool) -> bool:
    """Beside limits in kW, a column of power must state its unit."""
    stated, due = column.unit.dimension, OPERATION[field][1]
    is_clear = stated or is_in_mw or due.keys().isdisjoint(_MW | _MVAR)
    is_known = column.unit.rest in ("", "periods" * (due is _HOURS))
    return bool(is_clear) and is_known and stated.items() <= due.items()
