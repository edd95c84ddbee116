"""Read a table of generating units, or of their fuels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from eldmodel.errors import DataError
from eldmodel.files.atomic import PathLike
from eldmodel.files.curves.columns import CurveTable, find_curves
from eldmodel.files.notices import shown, tell, warn
from eldmodel.files.sheets.numbers import is_number, printed, product, whole_number
from eldmodel.files.sheets.sheet import (
    EQUIPMENT_PARTS,
    HEADER_DEPTH,
    LOSS_PARTS,
    Limit,
    Row,
    Sheet,
    only_sheet,
    part_named,
    read_sheets,
)
from eldmodel.files.tables.curve_words import VALUES
from eldmodel.files.tables.cutting import bare_table, best_header, headed_table
from eldmodel.files.tables.headings import heading_of
from eldmodel.files.tables.table import Table
from eldmodel.files.tables.vocabulary import word_of
from eldmodel.files.units.coefficients import lay_out
from eldmodel.files.units.columns import Layout, meaning_of
from eldmodel.files.units.dialects import with_known_dialect
from eldmodel.files.units.records import fuel_ranges, unit_names, units_by_curves, units_by_terms
from eldmodel.files.units.scripts import table_in_script
from eldmodel.limits import MAX_UNITS
from eldmodel.system import System
from eldmodel.unit import EMISSION_FIELDS, Fuel, Unit

_STEEP = 1_000  # the quadratic over the linear cost at full output, which is usually below 3
_LIMIT = Limit(MAX_UNITS, "units", 1_000_000)
_OTHER_PARTS = ("demand", *LOSS_PARTS, *EQUIPMENT_PARTS)
_STATED = re.compile(r"(?i)([^\d=:]{1,40})[=:\s]\s*(\d[\d., ]{0,20}\d|\d)\s*([kMG]W)?\W*")


class UnitTable(NamedTuple):
    """The units and their rows, what else the table states, and a workbook's other sheets."""

    units: tuple[Unit, ...]
    demand: float | None
    other_sheets: tuple[Sheet, ...]
    places: dict[str, str]
    emission_unit: str | None
    ramps_per_period: tuple[str, ...]
    times_in_periods: tuple[str, ...]

    def in_hours(self, system: System) -> System:
        """Convert the ramps and times that are given in periods, now that their length is known."""
        if not (self.ramps_per_period or self.times_in_periods) or system.period_hours == 1:
            return system
        units, hours = list(system.units), system.period_hours
        done = ["ramp limits to MW/h"] * bool(self.ramps_per_period) + [*self.times_in_periods]
        tell(f"converted the {', '.join(done)}, for periods of {hours:g} h")
        for k, unit in enumerate(units[: len(self.units)]):
            ramps = {n: (x := getattr(unit, n)) and x / hours for n in self.ramps_per_period}
            times = {n: (x := getattr(unit, n)) and x * hours for n in self.times_in_periods}
            units[k] = replace(unit, **ramps, **times)
        return system.replace(units=units)


def read_units(
    source: PathLike,
    columns: Sequence[str] | None = None,
    base_mva: float | None = None,
    fuels: PathLike | None = None,
    has_areas: bool = False,
    curves: PathLike | None = None,
    steps: str | None = None,
) -> UnitTable:
    """Read the units in `source`. The table `fuels` gives the costs of those that have several.

    The table `curves` gives offers or heat rates, and `steps` says how to read their MW.
    """
    sheets = read_sheets(source, _LIMIT, meaning_of)
    named = [sheet for sheet in sheets if sheets[1:] and part_named(sheet.name) == "fuels"]
    # Such a sheet that has no ranges of output is likely a list of prices.
    named = [sheet for sheet in named if {"p_from", "p_min"} & sheet.meanings(word_of)]
    fuels = fuels or next((sheet.label for sheet in named), None)
    has_areas |= any(part_named(sheet.name) == "areas" for sheet in sheets[1:] and sheets)
    others = [sheet for sheet in sheets if part_named(sheet.name) in _OTHER_PARTS]
    offered = [sheet for sheet in sheets if part_named(sheet.name) == "curves"]
    rest = [sheet for sheet in sheets if sheet not in (*named, *others, *offered)]
    sheet = _unit_sheet([s for s in rest if s.has_numbers] or offered or rest or sheets)
    curves = curves or next((each.label for each in offered if each is not sheet), None)
    table = _cut(sheet, columns)
    found = None if fuels else find_curves(table, columns, has_others=curves is not None)
    layout = Layout(table, columns, base_mva, has_areas)
    lay_out(layout, needs_cost=not found and fuels is None, curves=found)
    names = unit_names(layout)
    if found:
        units = units_by_curves(layout, [_read_curves(curves), found] if curves else [found], steps)
    else:
        for unused in filter(None, (curves, steps and "--steps")):
            warn(f"not used: {unused}, as {table.label} gives its costs as polynomials")
        units = units_by_terms(layout, _read_fuels(fuels, names) if fuels else None)
    _warn_of_doubtful_terms(layout, units)
    stated = {meaning: layout.unit(column) for meaning, column in layout.columns.items()}
    ramps = {name: stated.get(name, stated.get("ramp")) for name in ("ramp_up", "ramp_down")}
    masses = (stated[name].measure("mass", "tons") for name in EMISSION_FIELDS if name in stated)
    return UnitTable(
        units=tuple(units),
        demand=_stated_demand(layout, units),
        other_sheets=tuple(s for s in sheets if s is not sheet and s.label not in (fuels, curves)),
        places={f"unit {name}": layout.table.place(row) for row, name in enumerate(names)},
        emission_unit=next((mass.name.replace("lbs", "lb") for mass in masses if mass), None),
        ramps_per_period=tuple(n for n, unit in ramps.items() if unit and unit.measure("period")),
        times_in_periods=tuple(n for n, c in layout.operating.items() if c.unit.rest == "periods"),
    )


def _unit_sheet(sheets: list[Sheet]) -> Sheet:
    return only_sheet(sheets, "units", lambda sheet: {"p_min", "p_max"} <= sheet.meanings(word_of))


def _cut(sheet: Sheet, columns: Sequence[str] | None) -> Table:
    """Cut out the table, whether its units are rows or columns."""
    if sheet.separator == " ":
        sheet = table_in_script(sheet, len(columns) if columns else None, _demand_in)
    turned = sheet.transposed()
    across, down = best_header(sheet, meaning_of), best_header(turned, meaning_of)
    if down[0] > max(across[0], 2) and not _are_names(turned.rows[down[1]], sheet.rows[across[1]]):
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
    if (count := len(table.places)) > MAX_UNITS:
        raise DataError(f"{sheet.label} has {count} rows, and the limit is {MAX_UNITS} units")
    table.report_stated_scales(_demand_in)
    return _with_zones_gathered(with_known_dialect(table))


def _are_names(side: Row, top: Row) -> bool:
    """Units named A, B, C look like headings, but only a header speaks of limits or of prices."""
    limits = {"p_min", "p_max", "limits"}
    if not limits.isdisjoint(map(word_of, side.cells[:HEADER_DEPTH])):
        return False
    return not {*limits, *VALUES}.isdisjoint(map(meaning_of, top.cells[:HEADER_DEPTH]))


def _refuse_short_lines(sheet: Sheet) -> None:
    rows = [row for row in sheet.rows if len(row.cells) > 1 and meaning_of(row.cells[0])]
    width = max((len(row.cells) for row in rows), default=0)
    may_be_short = ("demand", "zones") if sheet.separator != " " else ("demand",)
    for row in rows:
        if len(row.cells) < width and word_of(row.cells[0]) not in may_be_short:
            raise DataError(sheet.wrong_width(row, width))


def _with_zones_gathered(table: Table) -> Table:
    """Give a unit the zones that are printed below its row, each on a row of its own."""
    zones = [k for k, column in enumerate(table.columns) if column.word == "zones"]
    if len(zones) != 1:
        return table
    kept: list[Row] = []
    is_named = not table.separator and table.having("unit")
    for row, place in enumerate(table.places):
        cells = table.row(row).cells
        rest = [(x, kept[-1].cells[k]) for k, x in enumerate(cells) if kept and k != zones[0]]
        # Where a unit's cells are merged over its rows, they repeat.
        if rest and all(not x or (is_named and x == above) for x, above in rest):
            kept[-1].cells[zones[0]] += f"; {cells[zones[0]]}"
        else:
            kept.append(Row(place, cells))
    return table.with_rows(kept)


def _warn_of_doubtful_terms(layout: Layout, units: list[Unit]) -> None:
    table, fixed = layout.table, layout.columns.get("cost_const")
    is_open = fixed and "fix" in fixed.unit.name and "time" not in fixed.unit.dimension
    if fixed and is_open and any(u.cost_const > 2 * u.cost_lin * u.p_max > 0 for u in units):
        warn(f"{table.label}: {fixed.label} is taken as $/h, but looks too large for that")
    if steep := [u for u in units if u.cost_quad * u.p_max > _STEEP * abs(u.cost_lin) > 0]:
        warn(
            f"{table.label}: unit {steep[0].name} has a quadratic term of {steep[0].cost_quad:g}, "
            "which dwarfs its linear term; check that it is not the constant"
        )


def _read_fuels(source: PathLike, units: list[str]) -> dict[str, list[Fuel]]:
    sheet = _unit_sheet(read_sheets(source, _LIMIT._replace(what="fuel ranges"), meaning_of))
    lay_out(layout := Layout(_cut(sheet, None)), needs_cost=True)
    if "unit" not in layout.columns:
        raise DataError(f"{sheet.label} needs a column that names the unit of each fuel")
    ranges = fuel_ranges(layout)
    if strangers := ranges.keys() - set(units):
        raise DataError(f"{sheet.label}: there is no unit {shown(min(strangers))}")
    if others := {key for own in ranges.values() for _, given in own for key in given}:
        raise DataError(f"{sheet.label}: {min(others)} belongs in the table of units")
    return {name: [fuel for fuel, _ in own] for name, own in ranges.items()}


def _read_curves(source: PathLike) -> CurveTable:
    sheets = read_sheets(source, _LIMIT._replace(what="steps"), meaning_of)
    table = _cut(only_sheet(sheets, "curves"), None)
    if (found := find_curves(table, None)) is None:
        raise DataError(
            f"{table.label} holds no curves; name its columns unit, mw and price, or unit, mw and "
            "heat_rate, with a row for each step or point"
        )
    table.report_unused([*found.parts, *filter(None, [found.unit_column])])
    return found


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
    if len(found) > 1 or (found and "bus" in layout.columns):  # it may be each bus's own load
        warn(f"{layout.table.label}: not used: {layout.columns['demand'].label}")
        return None
    low, high = sum(unit.p_min for unit in units), sum(unit.p_max for unit in units)
    for row in layout.table.asides:
        cells = row.filled
        try:
            if match := _demand_in(row):
                size = heading_of(match[0]).megawatts or 1.0
                found.add(product(printed(match[2], None if "," in match[2] else "."), size))
            elif len(cells) == 1 and is_number(cells[0]) and whole_number(cells[0]) != len(units):
                lone = float(printed(cells[0], layout.table.mark))
                found |= {lone} if low <= lone <= high else set()
        except DataError:
            return None  # the user is then asked for the demand
    return found.pop() if len(found) == 1 else None
