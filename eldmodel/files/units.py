"""Read a table of generating units, or of their fuels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eldmodel.errors import DataError
from eldmodel.files import measures
from eldmodel.files.atomic import PathLike
from eldmodel.files.cells import name_in, switch_in, zones_in
from eldmodel.files.coefficients import lay_out
from eldmodel.files.columns import Layout, is_heading
from eldmodel.files.cutting import bare_table, best_header, headed_table
from eldmodel.files.notices import at, shown, tell, warn
from eldmodel.files.numbers import is_blank, is_number, printed, product, whole_number
from eldmodel.files.sheets import Limit, Row, Sheet, only_sheet, read_sheets
from eldmodel.files.tables import Table
from eldmodel.files.vocabulary import word_of
from eldmodel.limits import MAX_UNITS
from eldmodel.unit import COST_FIELDS, EMISSION_FIELDS, Fuel, Unit

SHEET_NAMES = "units?|gen|gens|generators?"
_STEEP = 1_000  # the quadratic over the linear cost at full output, which is usually below 3
_LIMIT = Limit(MAX_UNITS, "units", 1_000_000)
_STATED = re.compile(
    r"([^\d=:]{1,40})[=:\s]\s*(\d[\d., ]{0,20}\d|\d)\s*([kMG]W)?\W*", re.IGNORECASE
)


@dataclass(frozen=True)
class UnitTable:
    """The units, the demand if the table states one, and a workbook's other sheets."""

    units: tuple[Unit, ...]
    demand: float | None
    other_sheets: tuple[Sheet, ...]


def read_units(
    source: PathLike,
    columns: Sequence[str] | None = None,
    base_mva: float | None = None,
    fuels: PathLike | None = None,
) -> UnitTable:
    """Read the units in `source`. The table `fuels` gives the costs of those that have several."""
    sheets = read_sheets(source, _LIMIT, is_heading)
    sheet = _unit_sheet(sheets)
    layout = lay_out(_cut(sheet, columns), columns, base_mva, needs_cost=fuels is None)
    _describe(layout)
    names = _names(layout)
    if "fuel" in layout.columns and (len(set(names)) < len(names) or "" in names):
        units = _units_by_fuel_ranges(layout)
    else:
        if "fuel" in layout.columns:
            warn(f"{layout.table.label}: not used: {layout.columns['fuel'].label}")
        units = _units_by_rows(layout, names, _read_fuels(fuels, names) if fuels else {})
    _warn_of_odd_units(layout.table, units)
    others = tuple(other for other in sheets if other is not sheet and other.has_numbers)
    return UnitTable(tuple(units), _stated_demand(layout, units), others)


def _unit_sheet(sheets: list[Sheet]) -> Sheet:
    def has_limits(sheet: Sheet) -> bool:
        rows = sheet.rows[:200]
        return {"p_min", "p_max"} <= {word_of(cell) for row in rows for cell in row.cells[:50]}

    likely = [sheet for sheet in sheets if has_limits(sheet)] if sheets[1:] else sheets
    return only_sheet(likely or sheets, "the units", SHEET_NAMES)


def _cut(sheet: Sheet, columns: Sequence[str] | None) -> Table:
    """Cut out the table, whether its units are rows or columns."""
    turned = sheet.transposed()
    across, down = best_header(sheet, is_heading), best_header(turned, is_heading)
    if down[0] > max(across[0], 2):
        _refuse_short_lines(sheet)
        table = headed_table(turned, down[1])
    elif across[0] >= (2 if columns is None else 3):
        table = headed_table(sheet, across[1], _demand_in).stacked()
    else:
        table = bare_table(sheet, _demand_in)
        if columns is None:
            raise DataError(
                f"{sheet.label} has no header that is understood. Name its {len(table.columns)} "
                "columns in order, as in --columns=unit,p_min,p_max,cost_const,cost_lin,cost_quad; "
                "- skips one"
            )
        if len(table.columns) != len(columns) == len(table.places):
            tell(f"{sheet.label}: read its columns as units, since --columns fits its rows")
            table = bare_table(turned)
    if len(table.places) > MAX_UNITS:
        raise DataError(
            f"{sheet.label} has {len(table.places)} rows, and the limit is {MAX_UNITS} units"
        )
    _warn_of_units_in_notes(table)
    return table


def _refuse_short_lines(sheet: Sheet) -> None:
    rows = [row for row in sheet.rows if len(row.cells) > 1 and is_heading(row.cells[0])]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        may_be_short = ("demand", "zones") if sheet.separator != " " else ("demand",)
        if len(row.cells) < width and word_of(row.cells[0]) not in may_be_short:
            raise DataError(
                f"{sheet.label}, {row.place}: {len(row.cells)} cells, where the table has {width}"
            )


def _warn_of_units_in_notes(table: Table) -> None:
    for row in table.asides:
        text = " ".join(row.cells)
        if not _demand_in(row) and re.search(r"\b[kG]W\b|\bp\.u\b|per[ -]unit", text):
            warn(f"{table.label}, {row.place}: only the headings' units count, and MW is assumed")


def _warn_of_odd_units(table: Table, units: list[Unit]) -> None:
    """Warn of a row that may stand for several units, and of terms that look swapped."""
    if ranges := [unit.name for unit in units if re.fullmatch(r"\d+ ?[-–,] ?\d+", unit.name)]:
        warn(f"{table.label}: {shown(ranges[0])} is read as one unit; give each unit its own row")
    if steep := [u for u in units if u.cost_quad * u.p_max > _STEEP * abs(u.cost_lin) > 0]:
        warn(
            f"{table.label}: unit {steep[0].name} has a quadratic term of {steep[0].cost_quad:g}, "
            "which dwarfs its linear one; check that it is not the constant"
        )


def _names(layout: Layout) -> list[str]:
    if "unit" not in layout.columns:
        return [str(row + 1) for row in range(len(layout.table.places))]
    return [_label(cell) for cell in layout.columns["unit"].cells]


def _label(cell: str) -> str:
    """Return a name. The 1.0 that a table of floats holds for unit or bus 1 is "1"."""
    return cell[:-2] if re.fullmatch(r"\d+\.0", cell) else name_in(cell)


def _units_by_rows(layout: Layout, names: list[str], fuels: Mapping[str, list[Fuel]]) -> list[Unit]:
    units: dict[str, Unit] = {}
    for row, name in enumerate(names):
        fields = _fields(layout, row, has_fuels=name in fuels)
        with at(f"{layout.table.label}, {layout.table.places[row]}"):
            if name in units:
                raise DataError(f"a second unit is named {shown(name)}")
            if name not in fuels and fields.keys().isdisjoint(COST_FIELDS):
                raise DataError(f"unit {name} has neither a cost nor any fuels")
            units[name] = Unit(name, fuels=tuple(fuels.get(name, ())), **fields)
    return list(units.values())


def _fields(layout: Layout, row: int, has_fuels: bool = False) -> dict[str, Any]:
    """Return the arguments of Unit that one row gives."""
    table, columns = layout.table, layout.columns
    values = {name: column[row] for name, column in layout.numbers.items() if name != "demand"}
    _refuse_gaps(layout, row, values, has_fuels)
    fields: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    if (ramp := fields.pop("ramp", None)) is not None:
        fields = {"ramp_up": ramp, "ramp_down": ramp} | fields
    if layout.zones:
        with at(table.place(row, layout.zones[0])):
            zones = zones_in([column.cells[row] for column in layout.zones], table.mark)
        fields["zones"] = [[end * layout.megawatts for end in zone] for zone in zones]
    if "bus" in columns and not is_blank(bus := columns["bus"].cells[row]):
        fields["bus"] = _label(bus)
    if "online" in columns:
        with at(table.place(row, columns["online"])):
            fields["online"] = switch_in(columns["online"].cells[row])
    return fields


def _refuse_gaps(layout: Layout, row: int, values: dict[str, Any], has_fuels: bool) -> None:
    """A term may be left blank only as a whole, and the limits and the cost never."""
    needed = ["p_min", "p_max", *(() if has_fuels else COST_FIELDS[:3])]
    for term in (COST_FIELDS[3:], EMISSION_FIELDS[:3], EMISSION_FIELDS[3:]):
        if any(values.get(name) for name in term):
            needed += term
    for name in needed:
        if values.get(name, 0) is None:
            layout.table.number(row, layout.columns[name])  # which refuses it, by its place


def _fuel_ranges(layout: Layout) -> dict[str, list[tuple[Fuel, dict[str, Any]]]]:
    """Return each unit's fuels, with what else their rows give. A blank name repeats the last."""
    ranges: dict[str, list[tuple[Fuel, dict[str, Any]]]] = {}
    unit = ""
    for row, name in enumerate(_names(layout)):
        unit = name or unit
        own = ranges.setdefault(unit, [])
        fields = _fields(layout, row)
        label = layout.columns["fuel"].cells[row] if "fuel" in layout.columns else str(len(own) + 1)
        cost = {name: fields.pop(name) for name in COST_FIELDS if name in fields}
        with at(f"{layout.table.label}, {layout.table.places[row]}"):
            own.append(
                (Fuel(_label(label), fields.pop("p_min"), fields.pop("p_max"), **cost), fields)
            )
    return ranges


def _units_by_fuel_ranges(layout: Layout) -> list[Unit]:
    """Build the units of a table that has a row for each range of output."""
    units = []
    for name, ranges in _fuel_ranges(layout).items():
        fuels = tuple(fuel for fuel, _ in ranges)
        fields: dict[str, Any] = {}
        with at(layout.table.label):
            for key, value in (item for _, given in ranges for item in given.items()):
                if value != [] and fields.setdefault(key, value) != value:
                    raise DataError(f"unit {name}: {key} must be the same for all of its fuels")
            low, high = min(fuel.p_from for fuel in fuels), max(fuel.p_to for fuel in fuels)
            units.append(Unit(name, low, high, fuels=fuels, **fields))
    return units


def _read_fuels(source: PathLike, units: list[str]) -> dict[str, list[Fuel]]:
    sheet = _unit_sheet(read_sheets(source, _LIMIT._replace(what="fuel ranges"), is_heading))
    layout = lay_out(_cut(sheet, None), None, None, needs_cost=True)
    _describe(layout)
    if "unit" not in layout.columns:
        raise DataError(f"{sheet.label} needs a column that names the unit of each fuel")
    ranges = _fuel_ranges(layout)
    if strangers := ranges.keys() - set(units):
        raise DataError(f"{sheet.label}: there is no unit {shown(min(strangers))}")
    if others := {key for own in ranges.values() for _, given in own for key in given}:
        raise DataError(f"{sheet.label}: {min(others)} belongs in the table of units")
    return {name: [fuel for fuel, _ in own] for name, own in ranges.items()}


def _demand_in(row: Row) -> re.Match[str] | None:
    """Match a row such as "Demand = 850 MW", or a title that ends so."""
    cells = list(filter(None, row.cells[:20]))
    if not cells or cells[0].startswith("'"):
        return None
    text = " ".join(cells)[-200:]
    for clause in (text, cells[-1][-200:], *re.split(r"[,;(] ?(?=\D)", text)[1:]):
        if (match := _STATED.fullmatch(clause)) and word_of(match[1]) == "demand":
            return match
    return None


def _stated_demand(layout: Layout, units: list[Unit]) -> float | None:
    """Return the demand that a column or a line beside the table gives, if just one is given."""
    found = {value for value in layout.numbers.get("demand", ()) if value is not None}
    if len(found) > 1:
        warn(f"{layout.table.label}: not used: {layout.columns['demand'].label}")
    low, high = sum(unit.p_min for unit in units), sum(unit.p_max for unit in units)
    for row in layout.table.asides:
        cells = list(filter(None, row.cells))
        try:
            if match := _demand_in(row):
                size = measures.megawatts(match[0]) or 1.0
                found.add(product(printed(match[2], None if "," in match[2] else "."), size))
            elif len(cells) == 1 and is_number(cells[0]) and whole_number(cells[0]) != len(units):
                lone = float(printed(cells[0], layout.table.mark))
                found |= {lone} if low <= lone <= high else set()
        except DataError:
            return None  # the user is then asked for the demand
    return found.pop() if len(found) == 1 else None


def _describe(layout: Layout) -> None:
    """Say which equations were understood, unless the headings are our own names."""
    names = {meaning: column.headings[:1] for meaning, column in layout.columns.items()}
    terms = [name for name in (*COST_FIELDS, *EMISSION_FIELDS, "equation") if name in names]
    if all(names[name] == (name,) for name in terms) and "fuel_price" not in names:
        return

    def symbol(name: str) -> str:
        column = layout.columns[name]
        short = re.sub(r"\s*[(\[].*", "", column.headings[-1]) if column.headings else ""
        if measures.is_measure(short) or not short:
            short = column.headings[0] if column.headings else f"column {column.number}"
        return short if short.isidentifier() else f"[{shown(short)[1:-1]}]"

    def polynomial(fields: Sequence[str]) -> str:
        powers = zip(fields, ("", "·P", "·P²"), strict=False)
        return " + ".join(symbol(name) + power for name, power in powers if name in names)

    cost = symbol("equation") if "equation" in names else polynomial(COST_FIELDS)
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
