"""A table that has a dispatch in each row, and what its columns are."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np

from eldmodel.equipment.variables import variable_name
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.dispatches.outputs import unit_columns
from eldmodel.files.notices import at, tell, warn
from eldmodel.files.sheets.numbers import is_blank
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.unit_labels import UnitFinder, unit_number
from eldmodel.files.tables.vocabulary import says
from eldmodel.system import System

_RUN = re.compile(r"(?:run|trial|seed|rep|repeat|experiment)s?(?:no|nr|num|number|id|index)?")
_CLAIM = re.compile(
    r"(?:best|min|final|total|fuel|claimed|reported)*(?:cost|fitness|objective|obj|fval|score)"
)
_OTHER = re.compile(
    r"(?:total|cpu|run|elapsed|p)?(?:time|seconds|secs?|loss|losses|emissions?|demand|load)"
    r"|n?(?:evals?|evaluations|fes?|iters?|iterations)|total|sum|violation|mismatch|feasible"
)
_HEAT = re.compile(r"(?i)h(?:eat)?[ _]?(.+?)(?: ?\(MWth\))?")
_LOST = re.compile(r"(?i)[+-]?(?:nan|inf)")
_CLEARLY = 3  # times as far from feasible as the other, for an order to be ruled out


def names_run(heading: str) -> bool:
    """Whether a heading is that of the runs' numbers or seeds."""
    return says(heading, _RUN)


def is_lost(cell: str) -> bool:
    """Whether a cell holds what a run that broke down leaves."""
    return bool(_LOST.fullmatch(cell))


def dispatches_by_row(
    table: Table, case: str, system: System | None, variables: Sequence[str]
) -> Iterator[Dispatch]:
    """Yield the dispatch of each row, which is empty if the row has NaN, or no numbers."""
    columns, claims, names = _layout(table, case, system, variables)
    shifts = {c: 0 if variables else round(math.log10(table.megawatts(c))) for c in columns}
    typical = max(system.demand) / len(system.units) if system else None
    table = table.with_notation(columns, typical)
    rows: list[list[Decimal]] = []
    for k in range(len(table.places)):
        cells = [column.cells[k] for column in columns]
        is_empty = any(map(is_lost, cells)) or all(map(is_blank, cells))
        rows.append([] if is_empty else [table.number(k, c).scaleb(shifts[c]) for c in columns])
    order = _order_of_a_day(table, list(filter(None, rows)), system) if system and not names else ()
    for k, (place, row) in enumerate(zip(table.places, rows, strict=True)):
        dispatch, claim = Dispatch(), None
        if row and names:
            values = dict(zip(names, map(float, row), strict=True))
            with at(f"{table.label}, {place}"):
                dispatch = Dispatch.of_variables(values, None if variables else system)
        elif row:
            dispatch = Dispatch.of([[row[i] for i in period] for period in order])
        with suppress(DataError):  # A claim decides nothing, so one that is no number is unknown.
            claim = None if claims is None else table.number(k, claims)
        yield replace(dispatch, place=place, claim=claim)


def _layout(
    table: Table, case: str, system: System | None, variables: Sequence[str]
) -> tuple[list[Column], Column | None, list[str] | None]:
    """Return the columns of values, that of the claimed cost, and any variables that they name.

    They are found by their headings if these name them, and otherwise by their places.
    """
    finder = UnitFinder(system.unit_names if system else ())
    own = {*variables, *finder.all}
    others = [column for column in table.columns if column.heading not in own]
    claims = [column for column in others if says(column.heading, _CLAIM)]
    labels = [c for c in others if names_run(c.heading) or (c.number == 1 and not c.is_numeric)]
    aside = {*claims, *labels, *(c for c in others if says(c.heading, _OTHER))}
    columns = [column for column in table.columns if column not in aside]
    claim, names = next(iter(claims), None), None
    if named := [c for c in columns if c.heading in variables or _is_indexed(c.heading, finder)]:
        columns = [c for c in columns if c in named or (c.headings and c.is_numeric)]
        names = [column.heading for column in columns]
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise DataError(f"{table.label}: the variable {twice[0]} is given twice")
    elif system is not None and system.periods == 1 and _name_units(columns, finder):
        columns, names = _by_unit(table, columns, system, finder)
    else:
        headed = any(column.headings and not column.heading.isdecimal() for column in columns)
        columns, claim = _by_place(table, columns, claim, case, system, len(variables))
        if system is None:
            names = list(variables)
            tell(f"{table.label}: its columns are taken as {', '.join(names[:3])} and so on")
        elif headed and system.periods == 1:
            warn(f"{table.label}: its headings name no units, so its columns are taken in order")
    counting = [column for column in table.columns if column.is_running]
    table.report_unused([*columns, *labels, *counting, *([claim] if claim else [])])
    return columns, claim, names


def _order_of_a_day(table: Table, rows: Sequence[Sequence[Decimal]], system: System) -> np.ndarray:
    """Return the place in a row of each period's and each unit's output.

    MATLAB unrolls a matrix by columns and NumPy by rows, and either may hold a unit. Read the
    wrong way, a schedule is far from both the demand and the limits.
    """
    periods, units = system.periods, len(system.units)
    places = np.arange(periods * units)
    orders = {
        "period by period": places.reshape(periods, units),
        "unit by unit": places.reshape(units, periods).T,
    }
    if 1 in (periods, units) or not rows:
        return orders["period by period"]
    outputs = np.array(rows, dtype=float)
    low, high = np.transpose([(u.p_min, u.p_max) if u.online else (0, 0) for u in system.units])

    def misfit(way: str) -> float:
        p = outputs[:, orders[way]]
        beyond = abs(p - p.clip(low, high)).sum(axis=(1, 2))
        return float(np.median(beyond + abs(p.sum(axis=2) - system.demand).sum(axis=1)))

    better, worse = sorted(orders, key=misfit)
    if misfit(worse) <= _CLEARLY * misfit(better):
        raise DataError(
            f"{table.label}: its rows may run period by period or unit by unit, and the demand and "
            "the limits do not show which; head the columns p[UNIT,PERIOD]"
        )
    tell(f"{table.label}: each row is read {better}, as the demand and the limits show")
    return orders[better]


def _is_indexed(heading: str, finder: UnitFinder) -> bool:
    """Whether a heading is like p[north,1], and not like "P1 [MW]"."""
    return bool(re.fullmatch(r"[\w.]+\[.+\].*", heading)) and finder.find(heading) is None


def _name_units(columns: list[Column], finder: UnitFinder) -> bool:
    """Headings that count from 0, as those of an array do, are only places."""
    numbers = [unit_number(column.heading) for column in columns if column.headings]
    if numbers == list(range(len(numbers))) and None in (finder.find(c.heading) for c in columns):
        return False
    return any(column.headings and finder.find(column.heading) is not None for column in columns)


def _by_unit(
    table: Table, columns: list[Column], system: System, finder: UnitFinder
) -> tuple[list[Column], list[str] | None]:
    """Return the outputs in the units' order. With any heat, all have the names of variables."""
    sources = {unit.name for unit in system.units if unit.cogeneration}
    sources |= {boiler.name for boiler in system.boilers}
    heat: dict[str, Column] = {}
    for column in columns:
        source = _HEAT.fullmatch(column.heading)
        is_heat = source and source[1] in sources and finder.find(column.heading) is None
        if source and is_heat and (first := heat.setdefault(source[1], column)) is not column:
            raise DataError(f"{table.label}: {column.label} repeats {first.label}")
    others = (column for column in columns if column.headings and column not in heat.values())
    series = [*(("p", name) for name in finder.all), *(("heat", name) for name in heat)]
    ordered = [*unit_columns(table, others, system), *heat.values()]
    return ordered, [variable_name(key, 1) for key in series] if heat else None


def _by_place(
    table: Table,
    columns: list[Column],
    claim: Column | None,
    case: str,
    system: System | None,
    variables: int,
) -> tuple[list[Column], Column | None]:
    """Take from the ends a column that counts the runs, and one that no unit could give."""
    size, width = system.periods * len(system.units) if system else variables, len(columns)
    for end in (0, -1):
        # Three rows or more that count up are no outputs, even if the width would suit.
        is_spare = len(columns) > size or (system is not None and len(table.places) > 2)
        if is_spare and columns and columns[end].is_running:
            columns = [column for column in columns if column is not columns[end]]
            break
    if system is not None and claim is None and len(columns) == size + 1:
        ends = [c for c in (columns[0], columns[-1]) if _is_no_output(table, c, system)]
        if len(ends) == 1:
            claim, columns = ends[0], [column for column in columns if column is not ends[0]]
            tell(f"{table.label}: {claim.label} is taken as the claimed cost")
    if len(columns) == size:
        return columns, claim
    what, names = "variables", "the variables' names"
    if system is not None:
        day = f" ({system.periods} periods of {len(system.units)} units)" * (system.periods > 1)
        is_plain = system.periods == 1 and not system.has_equipment
        what, names = f"outputs{day}", "the units' names" if is_plain else "names like p[UNIT,1]"
    advice = f"Head the columns with {names}, and any others with run, cost and so on"
    if len(table.places) in (size, size + 1):
        advice = f"If each column is a run, transpose the table. Otherwise h{advice[1:]}"
    counting = ", one of which counts the runs" * (len(columns) < width)
    raise DataError(
        f"{table.label} has {width} columns{counting}, and a run of {case} has {size} {what}. "
        + advice
    )


def _is_no_output(table: Table, column: Column, system: System) -> bool:
    low, high = min(u.p_min for u in system.units), max(u.p_max for u in system.units)
    table, inside = table.with_notation([column]), []
    for row in range(len(column.cells)):
        with suppress(DataError):
            inside.append(low - 1e-3 <= table.number(row, column) <= 1.01 * high)
    return 2 * sum(inside) < len(inside)
