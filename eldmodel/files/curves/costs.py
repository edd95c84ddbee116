"""Work out each unit's cost from its points, and ask where they may be read in two ways."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from eldmodel.errors import DataError
from eldmodel.files.curves import segments
from eldmodel.files.curves.columns import CurveTable
from eldmodel.files.curves.points import Point, PointReader
from eldmodel.files.curves.segments import STEPS, Limits, Step, between, steps_of, through
from eldmodel.files.notices import at, first_of, shown, tell, warn
from eldmodel.files.tables.curve_words import BURNT, OUTPUTS, SLOPES, VALUES
from eldmodel.files.tables.unit_labels import label_in
from eldmodel.unit import Fuel


@dataclass
class _Curve:
    """All that the tables say of one unit's cost. Fuel has become money."""

    place: str
    limits: Limits
    points: list[Point]
    running: float | None
    no_load: float | None
    constant: float | None

    @property
    def offers(self) -> tuple[list[float], list[float]] | None:
        """The MW and the prices, if each step has just one of each, which may mean many things."""
        steps = [point for point in self.points if not point.is_placed]
        pairs = [
            (step.mw, step.price)
            for step in steps
            if step.mw is not None and step.price is not None
            if step.start is None and (not step.has_level or (step is steps[0] and steps[1:]))
        ]
        if not pairs or len(pairs) < len(steps):
            return None
        return [mw for mw, _ in pairs], [price for _, price in pairs]


def read_costs(
    tables: Sequence[CurveTable], limits: dict[str, Limits], is_in_mw: bool, reading: str | None
) -> list[tuple[Fuel, ...]]:
    """Return the cost of each unit, from limit to limit.

    The first of the `tables` has the curves, and the last the units. They may be the same.
    """
    source, label = tables[0], tables[0].table.label
    curves = _curves(tables, limits, is_in_mw)
    _close_last_steps(source, curves)
    if all(curve.offers is None for curve in curves):
        if reading not in (None, "cumulative") or source.having("width"):
            raise DataError(
                f"{label}: widths and --steps need a price for each MW; give these MW as outputs"
            )
    elif reading is None:
        reading = _settled_reading(source, curves)
    found = []
    for curve in curves:
        with at(curve.place):
            found.append(_cost(curve, reading or "cumulative"))
    _describe(source, curves, reading)
    _report_falling_prices(source, dict(zip(limits, found, strict=True)))
    return found


def _curves(tables: Sequence[CurveTable], limits: dict[str, Limits], in_mw: bool) -> list[_Curve]:
    readers = [PointReader(table, in_mw) for table in tables]
    source, units = readers[0], tables[-1]
    _settle_fuel(readers)
    owners = _rows_by_name(tables[0], list(limits)) if tables[1:] else {}
    curves = []
    for (name, own_limits), own in zip(limits.items(), units.rows, strict=True):
        rows = [owners.get(name, []), own][-len(readers) :]
        fuel_price, running, no_load_fuel, no_load, constant = (
            _single(kind, readers, rows)
            for kind in ("fuel_price", "vom", "no_load_fuel", "no_load_cost", "cost_const")
        )
        row = source.curves.table.place(rows[0][0]) if rows[0] else units.table.place(own[0])
        place = f"{row}: unit {name}"
        points = source.points(rows[0], own_limits, fuel_price)
        if fuel_price and not points:
            raise DataError(f"{place} has a fuel price, but no heat rate")
        if no_load_fuel:
            no_load = (no_load or 0.0) + no_load_fuel * (fuel_price or 0.0)
        values = (source.numbers[c][k] for c in source.curves.having(*VALUES) for k in rows[0])
        if running is None and all(value is None for value in values):
            raise DataError(f"{place} has no cost; write 0 if its power is free")
        curves.append(_Curve(place, own_limits, points, running, no_load, constant))
    return curves


def _settle_fuel(readers: Sequence[PointReader]) -> None:
    """Fuel needs a price. Costs in money need none, and include any running cost."""
    source = readers[0].curves
    prices = [(r.curves, column) for r in readers for column in r.curves.having("fuel_price")]
    if burnt := source.having(*BURNT):
        if not prices:
            raise DataError(
                f"{source.table.label}: {burnt[0].label} needs the price of fuel; "
                "add a column such as 'Fuel price ($/MMBtu)'"
            )
        for reader in readers:
            reader.price_fuel_by(*prices[0])
        return
    for curves in (reader.curves for reader in readers):
        idle = curves.having("fuel_price", "no_load_fuel", *([] if curves.names else ["vom"]))
        for column in idle:
            warn(f"{curves.table.label}: not used: {column.label}, as the costs are given in money")
            del curves.parts[column]


def _rows_by_name(apart: CurveTable, names: Sequence[str]) -> dict[str, list[int]]:
    table = apart.table
    if (column := apart.unit_column) is None:
        raise DataError(f"{table.label} needs a column that names the unit of each curve")
    rows: dict[str, list[int]] = {}
    for own in apart.rows:
        name = label_in(column.cells[own[0]])
        if name not in names or rows.setdefault(name, own) is not own:
            fault = "a second curve of" if name in names else "no"
            raise DataError(f"{table.place(own[0], column)}: there is {fault} unit {shown(name)}")
    return rows


def _single(kind: str, readers: Sequence[PointReader], rows: Sequence[list[int]]) -> float | None:
    having = [(r, own) for r, own in zip(readers, rows, strict=True) if r.curves.having(kind)]
    if having[1:]:
        labels = " and ".join(reader.curves.table.label for reader in readers)
        raise DataError(f"both {labels} give {kind}; remove one")
    return next((reader.single(kind, own) for reader, own in having if own), None)


def _close_last_steps(source: CurveTable, curves: Sequence[_Curve]) -> None:
    """Where every last point lacks a price, it ends a step: so move each price to its end."""
    several = [curve.points for curve in curves if curve.points[1:]]
    if not source.long and len(source.having(*SLOPES)) >= len(source.having(*OUTPUTS)):
        return
    lasts = [own[-1] for own in several]
    if all(own[0].price is not None for own in several) and not any(
        last.price is not None or last.has_level for last in lasts
    ):
        for own in several:
            for point, price in zip(own, [None, *(p.price for p in own[:-1])], strict=True):
                point.price = price


def _has_idle_price(source: CurveTable, curve: _Curve) -> bool:
    """Whether the first price would be for output below the curve, were it to hold up to its MW."""
    mw, prices = curve.offers or ([], [])
    if not mw[1:] or not prices[0]:
        return False
    # Offers often have a step up to p_min, and heat rates are often read off at that point.
    is_measured = mw[0] == curve.limits.low and bool(source.having(*BURNT))
    return (mw[0] == 0 and prices[0] != prices[1]) or is_measured or _starts_with_level(curve)


def _starts_with_level(curve: _Curve) -> bool:
    return any(point.has_level and not point.is_placed for point in curve.points)


def _settled_reading(source: CurveTable, curves: Sequence[_Curve]) -> str:
    """Return the one reading of the steps' MW that the headings and the limits leave."""
    offered = [(curve, offers) for curve in curves if (offers := curve.offers)]
    readings = ["cumulative", "widths", "above-min"]
    if source.having("up_to") or any(_starts_with_level(curve) for curve, _ in offered):
        readings = readings[:1]
    elif source.having("width"):
        readings = readings[1:]
    several = [mw for _, (mw, _) in offered if mw[1:]]
    rising = sum(mw == sorted(mw) and mw[0] < mw[1] for mw in several)
    has_limits = all(curve.limits.high is not None for curve, _ in offered)
    # Outputs that fall in only a few units may be mistyped, and so show nothing.
    if readings[1:] and not has_limits and 2 * rising <= len(several) > 0:
        readings = readings[-2:]
    meanings: dict[tuple[tuple[Step, ...], ...], str] = {}
    for reading in readings:
        with suppress(DataError):
            steps = tuple(tuple(steps_of(reading, *o, curve.limits)) for curve, o in offered)
            ends = zip(steps, (curve.limits.high for curve, _ in offered), strict=True)
            if all(high is None or segments.reaches(own, high) for own, high in ends):
                meanings.setdefault(steps, reading)
    if not any(curve.limits.low for curve, _ in offered):
        readings = [reading for reading in readings if reading != "above-min"]
    left = list(meanings.values()) or readings
    if left == ["cumulative"] and any(_has_idle_price(source, curve) for curve in curves):
        left = ["cumulative", "starts", "sloped"]
    elif not meanings and "cumulative" in left[:-1]:
        left.append("starts")
    if len(left) == 1:
        return left[0]
    unequal = "do not reach p_max in the same way for all units"
    cause = "may be read in several ways" if meanings else unequal
    raise DataError(
        f"{source.table.label}: the MW of the steps, from {source.having(*OUTPUTS)[0].label} on, "
        f"{cause}. Choose one:" + "".join(f"\n  --steps {name}: {STEPS[name]}" for name in left)
    )


def _cost(curve: _Curve, reading: str) -> tuple[Fuel, ...]:
    low, high = curve.limits
    levels = [point for point in curve.points if point.has_level]
    has_step = any(p.price is not None and p.mw and not p.has_level for p in curve.points)
    if len(curve.points) <= 1 and not has_step:
        steps, known = _one_rate(curve), None
    elif len(levels) == len(curve.points):
        steps, known = through([point.mw_and_cost for point in levels]), levels[0].mw_and_cost
    else:
        steps = _steps(curve, reading)
        if levels[1:]:
            bare = next(point for point in curve.points if not point.has_level)
            raise DataError(f"{bare.place} lacks the value that the other points have")
        known = levels[0].mw_and_cost if levels else None
    if known and curve.no_load:
        raise DataError(
            "its curve gives the total cost, which already includes the no-load cost; skip that "
            "column with - in --columns, or rename it cost_const if it is to be added"
        )
    if not known and curve.constant and steps[0].start > 0:
        raise DataError(
            f"its steps start at {steps[0].start:g} MW, so its fixed cost may be the cost at that "
            "output or at 0 MW; rename that column total_cost_at_min or no_load_cost"
        )
    mw, cost = known or (0.0, curve.no_load or 0.0)
    running = curve.running or 0.0
    steps = [Step(s.start, s.end, s.price + running, s.last_price + running) for s in steps]
    if low is None:
        starts_there = known and levels[0] is curve.points[0] and mw < steps[-1].end
        low = mw if starts_there else steps[0].start
    high = segments.rounded(steps[-1].end) if high is None else high
    return segments.as_fuels(steps, (mw, cost + running * mw + (curve.constant or 0.0)), low, high)


def _one_rate(curve: _Curve) -> list[Step]:
    """Return the cost of a unit with one heat rate or price, which holds at every output."""
    point = curve.points[0] if curve.points else Point(curve.place, price=0.0)
    high = point.mw if curve.limits.high is None else curve.limits.high
    if high is None:
        raise DataError("it needs a p_max")
    if point.cost is not None and not point.mw:
        raise DataError(f"{point.place} has no MW that goes with it")
    rate = point.slope if not point.has_level else point.average or point.price or 0.0
    rate = point.cost / point.output if point.cost else rate
    return between([min(curve.limits.low or 0.0, 0.0), max(high, 0.0)], [rate])


def _steps(curve: _Curve, reading: str) -> list[Step]:
    """Return the steps of a curve that gives its marginal costs."""
    if offers := curve.offers:
        return steps_of(reading, *offers, curve.limits)
    points = [point for point in curve.points if not point.is_placed]
    if not points:
        raise DataError("its curve has no prices")
    if points[0].price is None and points[1:]:  # the first point is only where the steps begin
        return between([point.output for point in points], [point.slope for point in points[1:]])
    prices = [point.slope for point in points]
    if all(point.start is not None for point in points):
        if all(point.mw is None for point in points):
            return steps_of("starts", [p.start or 0.0 for p in points], prices, curve.limits)
        for below, above in pairwise(points):
            if below.output != above.start:
                raise DataError(f"{above.place} does not start where the step before it ends")
        return between([points[0].start or 0.0, *(point.output for point in points)], prices)
    if points[-1].mw is None and points[1:]:
        points[-1] = replace(points[-1], mw=curve.limits.high)
    return steps_of("cumulative", [point.output for point in points], prices, curve.limits)


def _describe(source: CurveTable, curves: Sequence[_Curve], reading: str | None) -> None:
    label = source.table.label
    kinds = dict.fromkeys(source.parts[column].kind for column in source.having(*VALUES))
    cost = " and ".join(kinds).replace("_", " ")
    cost = f"fuel price·fuel (by {cost})" if source.having(*BURNT) else f"curve (by {cost})"
    cost += " + running cost·P" * any(curve.running for curve in curves)
    cost += " + no-load cost" * any(curve.no_load for curve in curves)
    cost += " + fixed cost" * any(curve.constant for curve in curves)
    several = [curve.points for curve in curves if curve.points[1:]]
    if several:
        cost += f"; {STEPS[reading]}" if reading else "; it is linear between the points"
    tell(f"{label}: cost = {cost}")
    if source.having(*SLOPES) and several and all(p.has_level for own in several for p in own):
        warn(f"{label}: not used: {source.having(*SLOPES)[0].label}, as each point has its cost")


def _report_falling_prices(source: CurveTable, costs: dict[str, tuple[Fuel, ...]]) -> None:
    def marginal(fuel: Fuel, p: float) -> float:
        return round(fuel.cost_lin + 2 * fuel.cost_quad * p, 9)

    falling = [
        name
        for name, fuels in costs.items()
        if any(marginal(b, b.p_from) < marginal(a, a.p_to) for a, b in pairwise(fuels))
    ]
    if falling:
        # Offers might have been meant as blocks that are taken apart, the cheapest first.
        (warn if source.having("price") else tell)(
            f"{source.table.label}: the marginal cost of unit {first_of(falling)} falls as "
            "output rises. The curve is used as given: its steps are loaded in order"
        )
