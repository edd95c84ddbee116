"""Bring the numbers of a table of units to MW, hours and $, by the units in its headings."""

import math
from itertools import repeat

from eldmodel.errors import DataError
from eldmodel.files.notices import at, tell, warn
from eldmodel.files.sheets.numbers import is_blank, printed, product
from eldmodel.files.tables.headings import ENERGY, FUEL, MAX_FRACTION, heading_of, ratio
from eldmodel.files.tables.table import Column
from eldmodel.files.tables.vocabulary import UNLIMITED, letter_of
from eldmodel.files.units.columns import DIMENSION, RAMPS, SHARES, Layout, Values, fits
from eldmodel.unit import EMISSION_FIELDS, POLYNOMIAL_FIELDS

_NO_LIMIT = {"p_min": -math.inf, "p_max": math.inf}
_HOLD_MW = ("equation", "limits")  # columns of text whose numbers depend on the unit of power
_LARGE = 20  # MW of capacity, beside which ramps of at most 1 look like shares


def values_of(layout: Layout, column: Column, meaning: str = "") -> Values:
    """Return a column in hours, whole $ and radians. A letter has no `meaning` yet."""
    table, unit = layout.table, layout.unit(column)
    with at(table.label):
        factor = unit.factor("time", "money", "angle")
    is_rate = meaning in RAMPS or not (DIMENSION.get(meaning) or unit.degree)
    is_share = unit.measure("share")
    if (
        not (is_rate or unit.is_hourly)
        or (unit.measure("period") and meaning not in RAMPS)
        or (is_share and meaning not in (*SHARES, "p_max_share"))
    ):
        advice = "use MW and $/h, or skip it with - in --columns"
        raise DataError(f"{table.label}: the unit of {column.label} is not converted; {advice}")
    table.report_unread_words(column)
    if factor != 1:
        tell(f"{table.label}: multiplied {column.label} by {factor:g}")

    def value(cell: str) -> float | None:
        if meaning in _NO_LIMIT and cell.lower() == UNLIMITED:
            return _NO_LIMIT[meaning]
        cell = cell.removesuffix("%") if is_share and is_share.size != 1 else cell
        return None if is_blank(cell) else product(printed(cell, table.mark), factor)

    return [table.read(row, column, value) for row in range(len(column.cells))]


def convert(layout: Layout) -> None:
    """Bring all to MW, and the terms of each polynomial to one measure of fuel or of emission."""
    shares = {name: size for name in SHARES if (size := _size_of_share(layout, name))}
    _to_megawatts(layout, list(shares))
    for name, size in shares.items():
        layout.multiply(name, (size * (high or 0.0) for high in layout.numbers["p_max"]))
        tell(f"{layout.table.label}: {layout.columns[name].label} is a share of the capacity")
    if (parts := layout.numbers.pop("p_max_share", None)) and "p_max" in layout.numbers:
        layout.multiply("p_max", (1 if part is None else part for part in parts))
    for terms in (POLYNOMIAL_FIELDS, EMISSION_FIELDS):
        units = {name: layout.columns[name].unit for name in terms if name in layout.columns}
        amounts = {name: amount for name, unit in units.items() if (amount := unit.measure(*FUEL))}
        for name, amount in amounts.items():
            with at(f"{layout.table.label}, {layout.columns[name].label}"):
                layout.multiply(name, repeat(ratio(amount, next(iter(amounts.values())))))


def _size_of_share(layout: Layout, name: str) -> float | None:
    """Return the part of the capacity that 1 stands for, if a column is of shares of it."""
    if (column := layout.columns.get(name)) is None:
        return None
    unit, place = layout.unit(column), f"{layout.table.label}: {column.label}"
    most = max(abs(x or 0.0) for x in layout.numbers[name])
    highest = max(x or 0.0 for x in layout.numbers.get("p_max", [0.0]))
    if name in RAMPS and not unit.measures and 0 < most <= 1 and highest >= _LARGE:
        warn(f"{place} is taken as MW/h; if it is a share of capacity, add (share) to the heading")
    capacity = layout.columns.get("p_max")
    is_small = layout.base_mva is None and most <= MAX_FRACTION
    in_mw = capacity and layout.unit(capacity).megawatts and is_small
    if (share := unit.measure("share", *["per unit"] * bool(in_mw))) is None:
        return None
    if not highest:
        raise DataError(f"{place} is a share of the capacity, so the table needs a column p_max")
    # "Percent" often heads fractions. By the minute, though, percentages are this small too.
    if share.size != 1 and 0 < most <= MAX_FRACTION and "%" not in "".join(column.cells):
        warn(f"{place} is at most {most:g}, and is taken as fractions, in which 1 is 100%")
        return 1.0
    return share.size


def _to_megawatts(layout: Layout, shares: list[str]) -> None:
    """Convert from kW, GW or per unit, if every column that depends on it states its unit."""
    label, base_mva, sizes = layout.table.label, layout.base_mva, {}
    columns = {m: c for m, c in layout.columns.items() if DIMENSION.get(m, m in _HOLD_MW)}
    for meaning, column in columns.items():
        unit = layout.unit(column) if layout.unit(column).measures else heading_of(column.group)
        if meaning not in shares:
            if unit.measure("per unit") and base_mva is None:
                raise DataError(f"{label}: {column.label} is per unit; give MW, or --base-mva")
            sizes[meaning] = base_mva if unit.measure("per unit") else unit.megawatts
    if (other := next((m for m, size in sizes.items() if size not in (None, 1)), None)) is None:
        return
    # Letters are settled by their values, which must then be in one unit.
    has_letters = any(letter_of(column.heading) for column in columns.values())
    if unlike := [m for m, x in sizes.items() if not x or (has_letters and x != sizes[other])]:
        raise DataError(
            f"{label}: {columns[other].label} is not in MW, and {columns[unlike[0]].label} "
            "does not state the same unit of power; add the unit to that heading, or use MW"
        )
    layout.megawatts = sizes.get("p_max") or sizes.get("limits") or sizes[other] or 1.0
    tell(f"{label}: converted to MW, as 1 in {columns[other].label} is {sizes[other]:g} MW")
    for meaning in layout.numbers.keys() - shares:
        holder = "equation" if meaning in POLYNOMIAL_FIELDS else "limits"
        factor = (sizes.get(meaning) or sizes.get(holder) or 1.0) ** DIMENSION[meaning]
        layout.multiply(meaning, repeat(factor))


def check_stated_units(layout: Layout) -> None:
    """Warn where a heading's unit is not the one that its column is taken in."""
    label, columns = layout.table.label, layout.columns
    costs = [columns[name].unit for name in (*POLYNOMIAL_FIELDS, "equation") if name in columns]
    is_heat = ((c.measure("heat") or "heat" in c.name) and not c.measure("money") for c in costs)
    if any(is_heat) and "fuel_price" not in columns:
        warn(f"{label} has a heat rate and no fuel cost, so the fuel price is taken as 1")
    coins = {money.size if (money := cost.measure("money")) else None for cost in costs}
    if coins - {None, 1} and (None in coins or "equation" in columns):
        raise DataError(f"{label}: a cost is not in whole $, so each term must state its unit")
    for name, column in ((name, c) for name, c in columns.items() if name in DIMENSION):
        unit = column.unit
        is_steeper = column.word == name and (unit.degree or 0) > -DIMENSION[name] >= 0
        is_flatter = column.word == name in POLYNOMIAL_FIELDS[1:] and unit.degree == 0
        is_other = unit.dimension == ENERGY or any(m.name.endswith("va") for m in unit.measures)
        if (is_steeper and name != "fuel_price") or is_flatter or is_other or not fits(name, unit):
            warn(f"{label}: {column.label} is taken as {name}, though its unit does not fit that")
