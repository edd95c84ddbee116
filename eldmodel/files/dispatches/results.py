"""A paper's table of results: for each method a dispatch or a control vector, and its claims."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import zip_longest

from eldmodel.equipment.variables import variable_name
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch, Field
from eldmodel.files.dispatches.labels import (
    Terms,
    control_of,
    fields_of,
    has_controls,
    needed,
    other_demand,
    scaled,
    settle,
    term_of,
    terms_of,
)
from eldmodel.files.dispatches.outputs import dispatch_in
from eldmodel.files.dispatches.paper_layouts import is_missing, upright
from eldmodel.files.dispatches.run_columns import names_run
from eldmodel.files.notices import first_of, held_back, shown, tell, warn
from eldmodel.files.sheets.numbers import count_numbers, counts_up
from eldmodel.files.sheets.sheet import Sheet
from eldmodel.files.tables.counters import period_number
from eldmodel.files.tables.headings import heading_of
from eldmodel.files.tables.table import Column, Table, filled_on
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.system import System

_NO_METHOD = ("p_min", "p_max", "limits", "bus", "fuel", "price", "emission", "demand", "heat")
_FUEL = re.compile(r"(?i)ft?|fuel( type)?")
_SUMMARY = re.compile(r"(total|sum|mean|average|p? ?loss(es)?|time|balance)( cost| power| output)?")

_Cells = list[tuple[int, Column, str]]  # each with its row, its column and its period's label
_Values = dict[tuple[Field, int], Decimal]  # by what is set, and the index of its period


def results_in(sheet: Sheet, system: System) -> list[Dispatch]:
    """Return each method's result, or none if the sheet is just a dispatch, with no cost."""
    if _is_one_dispatch(sheet, system) and system.periods > 1:
        return []
    turned, index, doubts = upright(sheet, system)
    if index is None:
        return []
    table, labels, above = _table(turned, index)
    is_vector, fields = has_controls(labels, system), {c: [("", "")] for c in table.columns[1:]}
    try:
        fields = dict(zip(table.columns, fields_of(labels, system), strict=True))
    except DataError as error:  # If there is one dispatch, its own reader gives the cause.
        doubts.append(f"{sheet.label}: {error}")
    given = {field for each in fields.values() for field in each}
    terms = terms_of((c for c in table.columns if not fields.get(c)), system)
    used = [column for column in table.columns if fields.get(column) or terms.get(column)]
    methods = _methods(table, used, above, system.periods if given else 1) if used else {}
    wanted = needed(system, is_vector)
    if lacking := [name for field, name in wanted.items() if given and field not in given]:
        doubts.append(f"{sheet.label}: no value is given for {first_of(lacking, 10)}")

    def read() -> list[Dispatch]:
        if doubts:
            raise DataError(doubts[0])
        aside = [shown(c.heading) for c in terms if c not in used and c.number > used[0].number]
        if aside:
            tell(f"{sheet.label}: not judged: {first_of(aside, 20)}")
        typical = max(system.demand) / len(system.units)
        noted = table.with_notation(used, typical if given and not is_vector else None)
        settle(terms, noted, sheet, system)
        results, demands = [], [filled_on(c.cells) for c in table.having("demand")]
        for label, cells in methods.items():
            values, claims = _numbers(noted, cells, fields, terms)
            place = f"{sheet.label}, {shown(label)}"
            if other := other_demand(label, (x[cells[0][0]] for x in demands), system):
                warn(f"{place} is for another demand; judge it with --demand {other}")
            else:
                dispatch = _dispatch(values, wanted, system, is_vector, place)
                results.append(replace(dispatch, place=label, claims=claims))
        if not results:
            raise DataError(f"{sheet.label} has no result for {system.demand[0]:g} MW")
        return results

    if _is_one_dispatch(sheet, system):  # A column beside its outputs may sum to its cost.
        parts = [(k, name) for k, name in enumerate(table.columns[0].cells) if term_of(name)]
        sums = [(k, c, name) for k, name in parts for c in terms if terms[c] == "total"]
        methods = {x: cells + sums for x, cells in methods.items() if word_of(x) == "output"}
    if len(methods) > 1 or is_vector:
        return read()
    if not (methods and any([*terms.values(), *map(term_of, table.columns[0].cells[-5:])])):
        return []
    # One dispatch has its own reader, which knows more layouts. The two must agree.
    one, agrees = None, False
    with suppress(DataError), held_back():
        one = dispatch_in(sheet, system)
        agrees = (found := read()[0]).mw == one.mw and bool(found.claims.keys() - {"total", "loss"})
    if one and agrees:
        return [replace(one, claims=read()[0].claims)]
    return [] if given or one else read()


def _is_one_dispatch(sheet: Sheet, system: System) -> bool:
    """Whether the sheet has one column of units and one of outputs."""
    header = max((row.filled for row in sheet.rows[:3]), key=len, default=[])
    words = Counter(map(word_of, header[:50]))
    is_long = words["unit"] and words["output"] == 1
    if not is_long or any(x.lower() == "method" or names_run(x) or control_of(x) for x in header):
        return False
    return not has_controls((row.cells[0] for row in sheet.rows), system)


def _table(sheet: Sheet, index: int) -> tuple[Table, list[str], list[list[str]]]:
    """Return the table under the row `index`, its labels, and the other rows of its header."""
    rows = sheet.rows
    body = (
        k
        for k in range(index + 1, len(rows))
        if count_numbers(rows[k].cells) or any(map(is_missing, rows[k].filled[1:]))
    )
    end = next(body, len(rows))
    lines = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
    head = [[line[k] for line in lines] for k in range(end)]
    columns = [
        Column(k, tuple(filter(None, line[:end])), group, list(line[end:]))
        for k, (line, group) in enumerate(zip(lines, filled_on(head[0]), strict=True), 1)
    ]
    table = Table(sheet.label, columns, [row.place for row in rows[end:]], [], sheet.separator)
    return table, head.pop(index), head


def _methods(
    table: Table, used: list[Column], above: list[list[str]], periods: int
) -> dict[str, _Cells]:
    """Sort the cells by the labels to their left and, in a table of days, above them."""
    left = table.columns[: used[0].number - 1]
    named = [c for c in left if names_run(c.heading) or 2 * count_numbers(c.cells) < len(c.cells)]
    named = named or [c for c in table.columns[-1:] if not c.is_numeric and c not in used]
    labels = [c for c in left if c.word != "demand"] if periods > 1 else named or left[:1]
    beside = [filled_on(column.cells) for column in labels]
    over = [filled_on(line) for line in above if periods > 1]
    counts = [{t for t in map(period_number, line) if t is not None} for line in (*beside, *over)]
    clocks = [k for k, own in enumerate(counts) if periods > 1 and counts_up(sorted(own), periods)]
    groups: dict[tuple[str, ...], _Cells] = defaultdict(list)
    aside: dict[str, None] = {}
    for row, place in enumerate(table.places):
        # A method may have a column of fuels before that of its outputs.
        is_paired = periods == 1 and beside[1:] and beside[0][row + 1 : row + 2] == [beside[0][row]]
        for column in used if re.search(r"\d", "".join(c.cells[row] for c in used)) else ():
            tags = [line[row] for line in beside] + [line[column.number - 1] for line in over]
            period = tags.pop(clocks[-1]) if clocks else "1"
            last = "".join(tags[-1:])
            if is_paired and _FUEL.fullmatch(last) and len(used[0].cells[row]) < 2:
                if term_of(column.heading):  # A figure may span a method's fuels and its outputs.
                    key = table.places[row + 1], *(line[row + 1] for line in beside)
                    groups[key].append((row, column, period))
            elif word_of(last) in _NO_METHOD or _SUMMARY.fullmatch(heading_of(last).name):
                aside[shown(last)] = None
            else:
                groups[place * (periods == 1), *tags].append((row, column, period))
    if aside and len(groups) > 1:
        tell(f"{table.label}: not taken as methods: {first_of([*aside], 20)}")
    if not any(len({period for *_, period in cells}) >= periods for cells in groups.values()):
        return {}
    # A method is named by as few of its labels as tell it from the others, or else by its place.
    ways = ([" ".join(key[1:][-n:]).strip() for key in groups] for n in (1, 2, 3))
    names = max(ways, key=lambda way: len(set(way)))
    repeats = Counter([*names, ""])
    return {
        name if repeats[name] == 1 else f"{name} {key[0]}".strip(): cells
        for name, (key, cells) in zip(names, groups.items(), strict=True)
    }


def _numbers(
    table: Table, cells: _Cells, fields: dict[Column, list[Field]], terms: Terms
) -> tuple[_Values, dict[str, Decimal]]:
    """Return one method's values and its claims. Of a day, only the totals are claims."""
    values, claims, seen = _Values(), dict[str, Decimal](), set[object]()
    hours = {(column, t) for _, column, period in cells if (t := period_number(period)) is not None}
    first, hourly = min((t for _, t in hours), default=1), Counter(column for column, _ in hours)
    goals = [c for c in table.columns if c.heading.lower() == "objective" and c not in terms]
    for row, column, period in cells:
        t, own, is_given = period_number(period), fields[column], not is_missing(column.cells[row])
        is_labelled = t is None and term_of(period) != "total"
        term = term_of(period) if is_labelled else terms.get(column)
        if term == "objective" and goals:  # A column may say what each row minimised.
            term = term_of(goals[0].cells[row]) or term
        if own and t is not None:
            # The second label T4-18 is the second transformer between those buses.
            if not (left := [field for field in own if (field, t) not in seen]):
                raise DataError(f"{table.place(row, column)}: this is given twice")
            seen.add((left[0], t))
            if is_given:
                values[left[0], t - first] = scaled(table, row, column, own[0][0], column.unit)
        elif term and is_given and (t is None or hourly[column] == 1):
            unit = heading_of(period) if is_labelled else column.unit
            figure = scaled(table, row, column, term, unit)
            if claims.setdefault(term, figure) != figure:
                cause = f"the {term} may be {claims[term]} or {figure}; keep one of them"
                raise DataError(f"{table.place(row, column)}: {cause}")
    return values, claims


def _dispatch(
    values: _Values, wanted: dict[Field, str], system: System, is_vector: bool, place: str
) -> Dispatch:
    """A unit that may be off is so where a schedule has a dash."""
    periods, free = range(system.periods), [("p", u.name) for u in system.units if u.is_committed]
    values = values and {(field, t): Decimal(0) for field in free for t in periods} | values
    lacking = [name for f, name in wanted.items() if any((f, t) not in values for t in periods)]
    if values and lacking:
        warn(f"{place} has no value for {first_of(lacking, 5)}, so its dispatch is not judged")
    if lacking or is_vector:
        return Dispatch(controls=() if lacking else tuple(values.items()))
    others = {variable_name(f, t + 1): float(x) for (f, t), x in values.items() if f[0] != "p"}
    return Dispatch.of([[values[field, t] for field in wanted] for t in periods], None, others)
