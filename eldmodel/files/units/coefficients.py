"""Read the numbers of a table of units, and put each unit's cost together."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import repeat

from eldmodel.errors import DataError
from eldmodel.files.curves.columns import CurveTable
from eldmodel.files.notices import at, shown, warn
from eldmodel.files.tables.headings import ratio
from eldmodel.files.tables.table import Column
from eldmodel.files.tables.vocabulary import is_slope, subject_of
from eldmodel.files.units.columns import (
    CURVE_NAMES,
    DIMENSION,
    Layout,
    place_by_headings,
    place_by_names,
)
from eldmodel.files.units.conversion import check_stated_units, convert, values_of
from eldmodel.files.units.formulas import describe, polynomial_in, stated_degrees
from eldmodel.files.units.letters import Letter, Reading, readings
from eldmodel.files.units.operation import OPERATION, operating_columns, operating_numbers
from eldmodel.files.units.zones import limits_in
from eldmodel.unit import (
    COST_FIELDS,
    EMISSION_FIELDS,
    POLYNOMIAL_FIELDS,
    QUADRATIC_FIELDS,
    VALVE_FIELDS,
)

_BY_OUTPUT = (*POLYNOMIAL_FIELDS[1:], "valve_amp", "em_lin", "em_quad", "curtailment_cost")


def lay_out(layout: Layout, needs_cost: bool, curves: CurveTable | None = None) -> None:
    """Read the columns by their names where these are given, and otherwise by their headings.

    The columns of any `curves` are read elsewhere, and the limits are then optional.
    """
    if curves:
        layout.table = curves.one_row_a_unit()
        named = {column.number: part.name for column, part in curves.parts.items()}
        layout.of_curves = {c: named[c.number] for c in layout.table.columns if c.number in named}
    if layout.names is None:
        place_by_headings(layout)
    else:
        place_by_names(layout, layout.names)
    numeric = {meaning: c for meaning, c in layout.columns.items() if meaning in DIMENSION}
    table = layout.table = layout.table.with_notation([*numeric.values(), *layout.lettered])
    layout.numbers = {name: values_of(layout, column, name) for name, column in numeric.items()}
    if curves is None or "limits" in layout.columns:
        _read_limits(layout)
    if "equation" in layout.columns:
        of_slope = is_slope(layout.columns["equation"].heading)
        terms = partial(polynomial_in, mark=table.mark, of_slope=of_slope)
        _unpack(layout, "equation", POLYNOMIAL_FIELDS, terms)
    if layout.lettered:
        _read_letters(layout)
    convert(layout)
    if "fuel_price" in layout.numbers:
        _apply_fuel_price(layout)
    if "vom" in layout.numbers:
        _add_running_cost(layout)
    _read_operation(layout)
    _check_cost(layout, needs_cost)
    check_stated_units(layout)
    used = set(table.columns) - set(layout.unused)
    table.report_unused(used, f"; to use one, name it in {layout.option({})}")
    describe(layout)


def _read_operation(layout: Layout) -> None:
    """Only spare columns are looked at, so that "Technology" may still name the units."""
    is_in_mw = layout.megawatts == 1
    layout.operating |= operating_columns(layout.unused, is_in_mw)
    numeric = {field: c for field, c in layout.operating.items() if OPERATION[field][1]}
    others = [column for meaning, column in layout.columns.items() if meaning in DIMENSION]
    table = layout.table.with_notation([*numeric.values(), *others])
    layout.numbers |= {f: operating_numbers(table, f, c, is_in_mw) for f, c in numeric.items()}


def _read_limits(layout: Layout) -> None:
    """Take the limits from a column of ranges, or find that they have columns of their own."""
    table, numbers = layout.table, layout.numbers
    if "limits" in layout.columns:
        _unpack(layout, "limits", ("p_min", "p_max"), limits_in)
    elif "p_max" in numbers and "p_min" not in numbers:
        warn(f"{table.label} has no column for p_min, so every unit may run down to 0 MW")
        numbers["p_min"] = [0.0] * len(table.places)
    elif "p_max" not in numbers:
        raise DataError(f"{table.label} has no column for p_max. {_advice(layout)}")


def _unpack(
    layout: Layout, meaning: str, fields: Sequence[str], parse: Callable[[str], Sequence[float]]
) -> None:
    """Read a column whose cells each hold several fields."""
    table, column = layout.table, layout.columns[meaning]
    if twice := [name for name in fields if name in layout.numbers]:
        what = "an equation" if meaning == "equation" else column.label
        raise DataError(f"{table.label} has both {what} and a column for {twice[0]}")
    rows = [table.read(row, column, parse) for row in range(len(column.cells))]
    layout.numbers |= {name: [values[k] for values in rows] for k, name in enumerate(fields)}


def _read_letters(layout: Layout) -> None:
    table = layout.table
    values = {column: values_of(layout, column) for column in layout.lettered}
    degrees, letters = stated_degrees(table), []
    for column, name in layout.lettered.items():
        subject = subject_of(column.heading) or subject_of(column.group)
        if (degree := column.unit.degree) is None:
            degree = degrees.get(name)
        letters.append(Letter(*name, column, [x or 0.0 for x in values[column]], subject, degree))
    named = {name: [value or 0.0 for value in column] for name, column in layout.numbers.items()}
    if layout.of_curves:  # so that no letter is taken for a cost
        named |= {name: [0.0] * len(table.places) for name in COST_FIELDS}
    found, settled = readings(letters, named)
    if not settled:
        raise DataError(_undecided(layout, found))
    for meaning, letter in found[0].items():
        column = layout.columns[meaning] = letter.column
        layout.numbers[meaning] = values[column]
        if letter.contradicts(meaning):
            warn(
                f"{table.label}: by its values {column.label} is {meaning}, although "
                "its unit or the equation beside the table says otherwise"
            )
    layout.lettered = {}


def _undecided(layout: Layout, found: list[Reading]) -> str:
    letters = ", ".join(shown(column.heading) for column in list(layout.lettered)[:12])
    fields = ", ".join(COST_FIELDS + EMISSION_FIELDS)
    options = [layout.option(reading) for reading in found[:4]] or [layout.option({})]
    return (
        f"{layout.table.label}: the values do not settle what the columns {letters} mean, and "
        f"papers use them differently. Name each as one of {fields}, or skip it with -. "
        "For example:\n  " + "\n  ".join(options)
    )


def _apply_fuel_price(layout: Layout) -> None:
    """Multiply a heat rate by the price of its fuel. A price a MWh is itself a linear term."""
    column, prices = layout.columns["fuel_price"], layout.numbers.pop("fuel_price")
    terms = [name for name in POLYNOMIAL_FIELDS if name in layout.numbers]
    degree = None if (priced := column.unit.fuel) else column.unit.degree
    if degree == 1 and "cost_lin" not in terms:
        layout.numbers["cost_lin"] = prices
        layout.columns["cost_lin"] = layout.columns.pop("fuel_price")
        layout.multiply("cost_lin", repeat(1 / (column.unit.megawatts or 1.0)))
        return
    columns = [layout.columns[name] for name in terms if name in layout.columns]
    if not layout.names and (degree is not None or any(map(_is_cost, columns))):
        del layout.columns["fuel_price"]  # the terms are costs already, so it is reported as unused
        return
    if None in prices:
        place = layout.table.place(prices.index(None), column)
        raise DataError(f"{place}: the fuel price is missing")
    columns += filter(None, [layout.columns.get("equation")])
    burnt = next((each.unit.fuel for each in columns if each.unit.fuel), None)
    with at(layout.table.label):
        factor = ratio(burnt, priced) if burnt and priced else 1.0
    for name in terms:
        layout.multiply(name, (factor * (price or 0.0) for price in prices))


def _add_running_cost(layout: Layout) -> None:
    """Add variable O&M to the cost of fuel. Any other cost may include it already."""
    running, linear = layout.numbers.pop("vom"), layout.columns.get("cost_lin")
    is_of_fuel = "fuel_price" in layout.columns or (linear and linear.word == "fuel_price")
    if not (layout.names or is_of_fuel) or "cost_lin" not in layout.numbers:
        del layout.columns["vom"]
        return
    pairs = zip(layout.numbers["cost_lin"], running, strict=True)
    layout.numbers["cost_lin"] = [None if x is None else x + (more or 0.0) for x, more in pairs]


def _is_cost(column: Column) -> bool:
    """Whether a term is money already. Our own names, such as cost_lin, serve for fuel too."""
    unit = column.unit
    says_cost = "cost" in unit.name and column.heading not in COST_FIELDS
    return bool(unit.measure("money") or (says_cost and not (unit.fuel or "heat" in unit.name)))


def _may_lack_terms(layout: Layout) -> bool:
    """Whether a column of numbers that is not used may be a part of the cost."""
    unused = [column for column in layout.unused if column.is_numeric]
    linear = layout.columns.get("cost_lin")
    # A marginal cost is whole, and a variable one too unless it may be on top of the fuel's.
    if linear and linear.word and "lin" not in linear.unit.name:
        words = {column.word for column in unused}
        return "fuel_price" in words and "vom" not in words and not is_slope(linear.heading)
    unused = [c for c in unused if subject_of(c.heading) in (None, "cost")]
    return any(c.word in (None, "price", "fuel_price", *COST_FIELDS) for c in unused)


def _check_cost(layout: Layout, needs_cost: bool) -> None:
    """Refuse a cost with a missing term, where a column that was not understood may be it."""
    label, given = layout.table.label, layout.numbers.keys()
    missing = [name for name in QUADRATIC_FIELDS if name not in given]
    if needs_cost and (len(missing) == 3 or (missing and _may_lack_terms(layout))):
        raise DataError(f"{label} has no column for {', '.join(missing)}. {_advice(layout)}")
    varies = any(any(values) for name, values in layout.numbers.items() if name in _BY_OUTPUT)
    # Columns of zeros are taken at their word, unless something else may hold the costs.
    is_whole = not layout.unused and "equation" not in layout.columns
    if needs_cost and (given.isdisjoint(POLYNOMIAL_FIELDS[1:]) or not (varies or is_whole)):
        raise DataError(f"{label}: no cost depends on the output. {_advice(layout)}")
    for pair in (VALVE_FIELDS, EMISSION_FIELDS[3:]):
        if len(given & pair) == 1:
            raise DataError(f"{label} needs both {' and '.join(pair)}, or neither")


def _advice(layout: Layout) -> str:
    unknown = [column.label for column in layout.unused]
    start = f"Not understood: {', '.join(unknown[:12])}. " if unknown else ""
    names = f"p_min, p_max, {', '.join(COST_FIELDS)}; or {CURVE_NAMES}"
    return f"{start}Rename the headings, or complete {layout.option({})} with names such as {names}"
