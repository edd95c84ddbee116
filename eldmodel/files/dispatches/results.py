"""A paper's table of results: for each method a dispatch or a control vector, and its claims."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal

from eldmodel.equipment.variables import variable_name
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, Field
from eldmodel.files.dispatches.labels import fields_of, has_controls, needed, term_of
from eldmodel.files.dispatches.paper_layouts import filled_on, is_missing, upright
from eldmodel.files.dispatches.run_columns import is_lost, names_run
from eldmodel.files.notices import at, first_of, shown, tell, warn
from eldmodel.files.sheets.numbers import count_numbers, counts_up
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.files.tables.counters import period_number
from eldmodel.files.tables.table import Column, Table
from eldmodel.files.tables.vocabulary import is_summary, word_of
from eldmodel.system import System

_NO_METHOD = ("p_min", "p_max", "limits", "bus", "price", "emission", "demand", "heat")

# Each of a method's cells: its row, its column, and the label of its period.
_Cells = list[tuple[int, Column, str]]


def results_in(sheet: Sheet, system: System) -> list[Dispatch]:
    """Return each method's result, or none if the sheet is at most one dispatch without controls."""
    top = {word_of(cell) or cell.lower() for cell in sheet.rows[0].cells}
    is_long = {"unit", "output"} <= top and not any(x == "method" or names_run(x) for x in top)
    if (is_long and not system.network) or "variable" in top or not (found := upright(sheet, system)):
        return []
    sheet, index, doubts = found
    rows, width = sheet.rows, max(len(row.cells) for row in sheet.rows)
    end = next((k for k in range(index + 1, len(rows)) if count_numbers(rows[k].cells)), index + 1)
    lines = [row.cells + [""] * (width - len(row.cells)) for row in rows]
    end -= sum(all(map(is_missing, line[1:])) for line in lines[index + 1 : end])
    head, labels = lines[:end], lines[index]
    columns = [
        Column(k + 1, tuple(filter(None, cells[:end])), filled_on(head[0])[k], list(cells[end:]))
        for k, cells in enumerate(zip(*lines, strict=True))
    ]
    table = Table(sheet.label, columns, [row.place for row in rows[end:]], [], sheet.separator)
    is_vector = has_controls(labels, system)
    try:
        fields = dict(zip(columns, fields_of(labels, system), strict=True))
    except DataError as error:
        fields, doubts = {c: [("p", "")] for c in columns[1:]}, [*doubts, f"{sheet.label}: {error}"]
    terms = {c: _term(c) for c in columns if c.is_numeric and not fields.get(c)}
    used = [column for column in columns if fields.get(column) or terms.get(column)]
    is_day = system.periods > 1 and any(fields.values())
    above = [*head[:index], *head[index + 1 :]]
    methods = _methods(table, used, above, system.periods if is_day else 1) if used else {}
    if len(methods) < 2 and not is_vector:
        return []
    for doubt in doubts:
        raise DataError(doubt)
    if aside := [c.label.removeprefix("column ") for c in columns[used[0].number :] if c.is_numeric and c not in used]:
        tell(f"{sheet.label}: not judged: {first_of(aside, 20)}")
    typical = max(system.demand) / len(system.units)
    table = table.with_notation(used, typical if any(fields.values()) and not is_vector else None)
    wanted = needed(system, is_vector)
    with at(sheet.label):
        given = {field for each in fields.values() for field in each}
        if given and (lacking := [name for field, name in wanted.items() if field not in given]):
            raise DataError(f"no value is given for {first_of(lacking, 10)}")
    results = []
    for label, cells in methods.items():
        values, claims = _numbers(table, cells, fields, terms, system)
        with at(f"{sheet.label}, {shown(label)}"):
            dispatch = _dispatch(values, wanted, system, is_vector, f"{sheet.label}, {shown(label)}")
        results.append(replace(dispatch, place=label, claims=claims))
    return results


def _term(column: Column) -> str | None:
    """A heading such as "Best" takes its meaning from the one that spans it."""
    term = term_of(column.heading)
    return term_of(f"{column.heading} {column.group}") if term == "objective" else term


def _methods(
    table: Table, used: list[Column], above: list[list[str]], periods: int
) -> dict[str, _Cells]:
    """Sort the cells by the labels to their left and, in a table of days, above them."""
    left = table.columns[: used[0].number - 1]
    named = [c for c in left if names_run(c.heading) or 2 * count_numbers(c.cells) < len(c.cells)]
    beside = [filled_on(c.cells) for c in (left if periods > 1 else named or left[:1])]
    over = [filled_on(line) for line in above if periods > 1]
    counts = [sorted({*map(period_number, line)} - {None}) for line in (*beside, *over)]
    clocks = [k for k, numbers in enumerate(counts) if periods > 1 and counts_up(numbers, periods)]
    if periods > 1 and not clocks:
        return {}
    groups: dict[tuple[str, ...], _Cells] = defaultdict(list)
    for row, place in enumerate(table.places):
        is_blank = not count_numbers(column.cells[row] for column in used)
        for column in () if is_blank else used:
            tags = [line[row] for line in beside] + [line[column.number - 1] for line in over]
            period = tags.pop(clocks[-1]) if clocks else "1"
            if not any(word_of(tag) in _NO_METHOD or is_summary(tag) for tag in tags[-1:]):
                groups[place * (periods == 1), *tags].append((row, column, period))
    # A method is named by as few of its labels as tell it from the others.
    for size in range(1, len(beside) + len(over) + 2):
        names = [" ".join(filter(None, key[-size:])) for key in groups]
        if len({*names} - {""}) == len(names):
            break
    return dict(zip(names, groups.values(), strict=True))


def _numbers(
    table: Table,
    cells: _Cells,
    fields: dict[Column, list[Field]],
    terms: dict[Column, str | None],
    system: System,
) -> tuple[dict[tuple[Field, int], Decimal], dict[str, Decimal]]:
    """Return one method's values, by field and period, and its claims."""
    values, claims, seen = {}, {}, Counter[object]()
    first = min({period_number(period) for *_, period in cells} - {None}, default=1)
    hourly = Counter(c for _, c, period in cells if period_number(period) is not None)
    for row, column, period in cells:
        t, own, cell = period_number(period), fields[column], column.cells[row]
        term = term_of(period) if t is None and term_of(period) != "total" else terms.get(column)
        if own and t is not None:
            # The second label T4-18 is the second transformer between those buses.
            if (turn := seen[own[0], t]) >= len(own):
                raise DataError(f"{table.place(row, column)}: this is given twice")
            seen[own[0], t] += 1
            if not (is_missing(cell) or is_lost(cell)):
                values[own[turn], t - first] = _scaled(table, row, column, own[0][0])
        elif term and not is_missing(cell) and not is_lost(cell) and (t is None or hourly[column] == 1):
            figure = _scaled(table, row, column, term)
            if term == "total" and _is_cost(column, figure, terms, system):
                tell(f"{table.label}: {shown(column.heading)} is far from the demand, so is a cost")
                term = "cost"
            if claims.setdefault(term, figure) != figure:
                cause = f"the {term} may be {claims[term]} or {figure}; keep one of them"
                raise DataError(f"{table.place(row, column)}: {cause}")
    return values, claims


def _is_cost(column: Column, total: Decimal, terms: dict[Column, str | None], system: System) -> bool:
    is_bare = column.unit.megawatts is None and "cost" not in terms.values()
    return is_bare and not 0.5 < float(total) / sum(system.demand) < 1.5


def _scaled(table: Table, row: int, column: Column, kind: str) -> Decimal:
    """Each size is a power of ten, which moves the printed places and adds none."""
    if kind in ("p", "loss") or column.unit.megawatts or (kind == "shunt" and column.unit.measure("per unit")):
        size = table.megawatts(column)
    else:
        with at(table.label):
            size = column.unit.factor("money")
    return table.number(row, column).scaleb(round(math.log10(size)))


def _dispatch(
    values: dict[tuple[Field, int], Decimal],
    wanted: dict[Field, str],
    system: System,
    is_vector: bool,
    place: str,
) -> Dispatch:
    periods = range(system.periods)
    lacking = [name for field, name in wanted.items() if any((field, t) not in values for t in periods)]
    if values and lacking:
        warn(f"{place} has no value for {first_of(lacking, 5)}, so its dispatch is not judged")
    if lacking or not values:
        return Dispatch()
    if is_vector:
        return Dispatch(controls=tuple(values.items()))
    others = {variable_name(f, t + 1): float(x) for (f, t), x in values.items() if f[0] != "p"}
    return Dispatch.of([[values[field, t] for field in wanted] for t in periods], None, others)
