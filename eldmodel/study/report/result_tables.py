"""The tables of one dispatch, and of a front of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter

import numpy as np

from eldmodel.auditing import Violation
from eldmodel.files.dispatches.dispatch import Values
from eldmodel.network import GridState
from eldmodel.study.cases.case import Case, Variable, families
from eldmodel.study.records.front import USUAL, FrontRecord
from eldmodel.study.records.result import ResultRecord, Summary
from eldmodel.study.report import periods
from eldmodel.study.report.tables import (
    UNKNOWN,
    Block,
    TextTable,
    facts,
    fixed,
    percent,
    proved_bound,
)
from eldmodel.study.wording import counted
from eldmodel.system import System
from eldmodel.unit import Unit

_UNITS_A_TABLE = 10
_ROWS_OF_A_NETWORK = 60
_VARIABLES_SHOWN = 100
_ROWS_ON_A_SCREEN, _ROWS_ON_A_PAGE = 10, 5000
_AT = 1e-5  # MW

_STATUS = {
    "optimal": "optimal (proved)",
    "feasible": "feasible (not proved optimal)",
    "infeasible": "infeasible (proved)",
    "no_solution": "no solution found",
}
_VIOLATION_UNITS = {"reactive": "Mvar", "voltage": "pu", "angle": "deg", "heat": "MWth"}
_VIOLATION_UNITS |= {"energy": "MWh", "emission": "", "water": "", "min_up": "h", "min_down": "h"}
_VIOLATION_UNITS |= {"tap": "", "shunt": "Mvar"}


def total_loss(loss_mw: Sequence[float] | None) -> str | None:
    """Return the loss of all periods together."""
    unit = "MW" if len(loss_mw or ()) == 1 else "MW, summed over the periods"
    return fixed(math.fsum(loss_mw), 4, unit) if loss_mw else None


def totals(case: Case, objective: float | None, cost: float | None) -> list[tuple[str, str]]:
    """Return the objective and the cost, or just one of them where they are the same."""
    if case.period_hours is None:
        return [("objective", fixed(cost))]
    unit = case.term_units.get(case.objective.name, "")
    weighted = [] if case.is_of_cost else [("objective", fixed(objective, 4, unit))]
    return [*weighted, ("cost", fixed(cost, 4, case.measures[0]) * bool(cost or case.is_of_cost))]


def other_terms(case: Case, terms: Mapping[str, float] | None) -> list[tuple[str, str]]:
    """Return the terms that measure the voltages."""
    return [
        (label, fixed((terms or {}).get(name), 6, case.term_units.get(name, "")))
        for name, label in (("voltage_deviation", "voltage deviation"), ("l_index", "L-index"))
    ]


def summary(result: ResultRecord) -> TextTable:
    """Return the status, the totals, the bound and the price."""
    case = result.case
    money, mass = case.measures
    bounded = money if case.is_of_cost or case.period_hours is None else "on the objective"
    price, others = _span(result.prices, case), periods.price_series(result)
    parts = {name: cost for name, cost in (result.cost_parts or {}).items() if round(cost, 4)}
    split = ", ".join(f"{name} {fixed(cost, 2)}" for name, cost in parts.items())
    at_buses = [x for name, own in others.items() if name.endswith("at a bus") for x in own]
    is_long = _is_large(result)
    loss = result.loss_mw if any(result.loss_mw or ()) or not is_long else None
    effort = "" if result.evaluations is None else f", {counted(result.evaluations, 'evaluation')}"
    seed = f", seed {result.options['seed']}" if "seed" in result.options else ""
    return facts(
        [
            *case.conditions(),
            ("status", _STATUS[result.status] + ", interrupted" * result.interrupted),
            ("note" if result.feasible else "reason", result.message),
            *totals(case, result.objective, result.cost),
            ("of which", split * bool(parts.keys() - {"running"})),
            ("bound", proved_bound(result.bound, bounded, result.sense)),
            ("gap", percent(result.gap)),
            ("scope", result.scope * (result.bound is not None or not result.feasible)),
            ("emission", fixed(result.emission, 4, mass)),
            ("loss", total_loss(loss)),
            *other_terms(case, result.terms),
            ("shed load", _shed_load(result)),
            ("price", price and f"{price}. {result.price_meaning}".strip()),
            ("prices at buses", _span(at_buses if is_long else None, case)),
            ("price of reserve", _span(result.reserve_prices, case)),
            ("price of heat", _span((result.other_prices or {}).get("heat"), case)),
            ("solver", f"{result.solver}, {result.seconds:.3g} s{effort}{seed}"),
        ]
    )


def screen_tables(result: ResultRecord) -> list[Block]:
    """Return the tables of the terminal. Those of a large case fit on a screen."""
    if not _is_large(result):
        return [*dispatch_tables(result), *_totals(result, "category")]
    tables = (_totals(result, "category") or _totals(result, "unit")) + _binding_lines(result)
    if result.case.others and result.variables:
        tables.append(_variables("Other variables", result.case.others, result.variables, 10))
    note = "--out FOLDER writes a report, and every table as CSV." * result.feasible
    if notices := sum(len(state.notices) for state in result.grid or ()):
        note = f"Limits not met, which this flow model does not impose: {notices}. {note}"
    return [*(_cut(table, _ROWS_ON_A_SCREEN) for table in tables), note]


def page_tables(result: ResultRecord) -> tuple[list[TextTable], list[TextTable]]:
    """Return the tables before a page's figures, and after. A long case has its periods in CSV."""
    first, last = _totals(result, "category"), []
    if is_long := len(result.dispatch or ()) > 1:
        first, last = first + _binding_lines(result), _totals(result, "unit")
    if is_long and _is_large(result):
        last += grid_tables(result.grid or (), result.case)
    else:
        last += dispatch_tables(result, _ROWS_ON_A_PAGE)
    return first, [_cut(table, _ROWS_ON_A_PAGE) for table in last]


def dispatch_tables(result: ResultRecord, most: int = _VARIABLES_SHOWN) -> list[TextTable]:
    """Return the outputs and their costs, a model's `most` other variables, and its network."""
    outline, tables = result.case.outline, []
    values = result.variables or {}
    others = list(result.case.others) if values else []
    if outline is not None and result.dispatch is not None:
        if outline.periods == 1:
            tables = [_one_period(result, outline, result.dispatch[0])]
        else:
            series = _by_period(others, outline.periods)
            others = [each for each in others if each.family not in series]
            columns = {
                name: [fixed(values.get(each.name), 3) for each in members]
                for name, members in series.items()
            }
            tables = [*_schedule(outline, result), _periods(result, outline, columns)]
        tables += periods.section_tables(outline, result)
    if others:
        heading = "Other variables" if outline else "Variables"
        tables.append(_variables(heading, others, values, most))
    return tables + grid_tables(result.grid or (), result.case)


def front_blocks(front: FrontRecord) -> list[Block]:
    """Return the points, and what else is known of the front."""
    notes = [
        *front.case.conditions(),
        ("note" if front.points else "reason", front.message),
        ("scope", front.scope),
        ("status", "interrupted" * front.interrupted),
    ]
    return [front_table(front) if front.points else "No dispatch was found.", facts(notes)]


def axis_names(front: FrontRecord) -> list[tuple[str, str]]:
    """Return the name and the unit of each of the two objectives."""
    return [(each.name, front.case.term_units.get(each.name, "")) for each in front.objectives]


def front_table(front: FrontRecord) -> TextTable:
    """Return a row for each point."""
    names = axis_names(front)
    (first, _), (second, _) = names
    rows = []
    for number, point in enumerate(front.points, 1):
        figures = fixed(point.cost), fixed(point.emission), percent(point.gap)
        of = UNKNOWN if point.gap is None else first if point.minimised == "cost" else second
        choice = fixed(point.membership), "best compromise" * point.compromise
        rows.append((str(number), *figures, of, *choice))
    header = ("point", *(" ".join(name).strip() for name in names), "gap", "of", "membership", "")
    note = "A gap of cost is to the least cost of any dispatch that emits no more."
    if (first, second) != USUAL:
        note = f"A gap of {first} is to the best of any point whose {second} is no worse."
    if all(point.gap is None for point in front.points):
        note = "No bound is known, so there are no gaps."
    return TextTable("The front", header, rows, note, (0, 4, 6))


def grid_tables(grid: Sequence[GridState], case: Case) -> list[TextTable]:
    """Return the flows, buses and controls of the busiest period, and the limits exceeded."""
    if not grid:
        return []
    state, when = busiest(grid)
    tables = [_lines(state, when), _buses(state, when, case.is_of_cost)]
    if case.system and (state.taps or state.shunts):
        tables.append(_controls(state, when, case.system))
    if notices := [notice for each in grid for notice in each.notices]:
        shown = notices[: _ROWS_OF_A_NETWORK // 3] if len(notices) > _ROWS_OF_A_NETWORK else notices
        note = f"The first {len(shown)} of {len(notices)}; the JSON has them all."
        heading = "Limits that are not met, and which this flow model does not impose"
        tables.append(violation_table(heading, shown, "" if shown is notices else note))
    return tables


def violation_table(heading: str, violations: Iterable[Violation], note: str = "") -> TextTable:
    """Return a row for each violation."""
    rows = []
    for each in violations:
        place = each.constraint or each.unit or UNKNOWN, str(each.period or UNKNOWN)
        unit = "" if each.constraint else _VIOLATION_UNITS.get(each.kind, "MW")
        rows.append((each.kind, *place, f"{each.amount_mw:.4g} {unit}".strip(), each.detail))
    return TextTable(heading, ("kind", "where", "period", "by", "detail"), rows, note, (0, 1, 4))


def busiest(grid: Sequence[GridState]) -> tuple[GridState, str]:
    """Return the state with the most binding lines, and then the most load, and when that is."""
    stress = [
        (sum(line.binding for line in state.lines), sum(bus.load_mw for bus in state.buses))
        for state in grid
    ]
    period = stress.index(max(stress))
    return grid[period], f" in period {period + 1}, the busiest" if len(grid) > 1 else ""


def _span(prices: Sequence[float] | None, case: Case) -> str | None:
    if not prices:
        return None
    low, high = fixed(min(prices)), fixed(max(prices))
    unit = case.price_unit
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _is_large(result: ResultRecord) -> bool:
    return result.case.outline is not None and periods.is_large(result.case.outline)


def _shed_load(result: ResultRecord) -> str | None:
    if (system := result.case.system) is None or system.shed_cost is None or not result.shed_mw:
        return None
    if not (short := [t for t, mw in enumerate(result.shed_mw) if mw > _AT]):
        return "none"
    energy, first = system.period_hours * math.fsum(result.shed_mw), short[0]
    when = f"at {system.times[first]}" if system.times else f"in period {first + 1}"
    most = f"at most {fixed(max(result.shed_mw), 3)} MW"
    return f"{fixed(energy, 3)} MWh in {counted(len(short), 'period')}, {most}, first {when}"


def _totals(result: ResultRecord, member: str) -> list[TextTable]:
    """Return the table by "unit", or that by "category" if the units have any."""
    summary = result.summary or Summary((), ())
    given = summary.units if member == "unit" else summary.categories
    if [each.name for each in given] in ([], ["other"]):
        return []
    rows = sorted(given, key=lambda each: -each.energy_mwh)

    def column(key: str, places: int) -> list[str]:
        values = [getattr(each, key) or 0 for each in rows]
        return [f"{x:z,.{places}f}" for x in (sum(values), *values)] if any(values) else []

    columns = {
        member: ["all", *(each.name for each in rows)],
        "MWh": column("energy_mwh", 1),
        "cost $": column("cost", 2),
        f"emission {result.emission_unit}": column("emission", 2),
        "capacity factor": ["", *(_share(each.capacity_factor) for each in rows)],
        "starts": column("starts", 0),
        "curtailed MWh": column("curtailed_mwh", 1),
    }
    return [_known_columns(f"By {member}", columns, "", (member,))]


def _share(share: float | None) -> str:
    return UNKNOWN if share is None else f"{share:z.1%}"


def _binding_lines(result: ResultRecord) -> list[TextTable]:
    """Return the lines that bind in the most periods, with the price that this puts across each."""
    found: dict[tuple[str, ...], list[tuple[float, float]]] = {}
    for state in result.grid or ():
        price = {bus.name: bus.price or 0.0 for bus in state.buses}
        for line in (line for line in state.lines if line.binding):
            across = abs(price.get(line.to_bus, 0.0) - price.get(line.from_bus, 0.0))
            key = line.name, line.from_bus, line.to_bus
            found.setdefault(key, []).append((abs(line.flow_mw), across))
    rows = [
        (*key, str(len(own)), *(fixed(x or None, 3) for x in np.mean(own, axis=0)))
        for key, own in sorted(found.items(), key=lambda entry: -len(entry[1]))
    ]
    header = ("line", "from", "to", "periods", "mean MW", "mean price across")
    return [TextTable("Lines that bind most", header, rows, words=(0, 1, 2))] if rows else []


def _controls(state: GridState, when: str, system: System) -> TextTable:
    entries = [
        (f"voltage at bus {bus.name}, pu", bus.voltage_pu, bus.v_min, bus.v_max)
        for bus in state.buses
        if max(bus.generation_mw, abs(bus.generation_mvar or 0)) > _AT
    ]
    for own, tap in zip(state.taps, system.taps, strict=True):
        entries.append((f"ratio of {own.branch}", own.ratio, tap.min, tap.max))
    for at, shunt in zip(state.shunts, system.shunts, strict=True):
        entries.append((f"shunt at bus {at.bus}, Mvar", at.mvar, shunt.min_mvar, shunt.max_mvar))
    rows = [(name, fixed(x, 5), fixed(low, 3), fixed(high, 3)) for name, x, low, high in entries]
    return TextTable(f"Controls{when}", ("control", "value", "min", "max"), rows)


def _cut(table: TextTable, most: int) -> TextTable:
    if (left := len(table.rows) - most) <= 1:
        return table
    return replace(table, rows=table.rows[:most], note=f"And {left:,} more. {table.note}".strip())


def _one_period(result: ResultRecord, system: System, outputs: Sequence[float]) -> TextTable:
    case, costs = result.case, result.unit_cost[0] if result.unit_cost else ()
    units = system.units
    columns = {
        "unit": [*system.unit_names, "total"],
        "MW": [*map(fixed, outputs), fixed(math.fsum(outputs))],
        case.measures[0]: [*map(fixed, costs), fixed(math.fsum(costs))] if any(costs) else [],
    }
    if case.has_limits:
        columns["min"] = [*(f"{unit.p_min:g}" for unit in units), ""]
        columns["max"] = [*(f"{unit.p_max:g}" for unit in units), ""]
        states = result.online[0] if result.online else [unit.online for unit in units]
        columns["at"] = [*map(partial(_position, system.period_hours), units, outputs, states), ""]
    shown = {name: cells for name, cells in columns.items() if cells}
    words = (0, len(shown) - 1) if case.has_limits else (0,)
    return TextTable("", tuple(shown), list(zip(*shown.values(), strict=True)), words=words)


def _by_period(variables: Sequence[Variable], count: int) -> dict[str, list[Variable]]:
    """Return the first few families that have one variable for each period."""
    groups = families(variables)
    indices = [(period,) for period in range(1, count + 1)]
    found = [name for name, members in groups.items() if [m.labels for m in members] == indices]
    return {name: groups[name] for name in found[:_UNITS_A_TABLE]}


def _variables(heading: str, variables: Sequence[Variable], values: Values, most: int) -> TextTable:
    rows = []
    for each in variables[:most]:
        figures = values.get(each.name), each.lower, each.upper
        rows.append((each.name, *(UNKNOWN if x is None else f"{x:z.8g}" for x in figures)))
    note = f"The first {most} of {len(variables)}; the JSON has them all." * (len(variables) > most)
    return TextTable(heading, ("variable", "value", "min", "max"), rows, note)


def _position(hours: float, unit: Unit, p: float, is_on: int) -> str:
    """Say what holds the unit where it is."""
    if not is_on:
        return "off" if unit.online else "offline"
    marks = [("minimum", unit.p_min), ("maximum", unit.p_max)]
    marks += [("zone edge", end) for zone in unit.zones for end in zone]
    marks += [("fuel change", fuel.p_to) for fuel in unit.fuels]
    marks += [("ramp limit", end) for end in ramp_window(unit, hours)]
    marks += [("availability", mw) for mw in unit.availability or ()]
    curves = [(fuel, fuel.p_from) for fuel in unit.fuels if fuel.p_from <= p <= fuel.p_to]
    for curve, origin in curves or [(unit, unit.p_min)]:  # type: ignore[list-item]
        if curve.valve_amp and curve.valve_freq:
            arch = math.pi / abs(curve.valve_freq)
            marks.append(("valve point", origin + round((p - origin) / arch) * arch))
    return next((name for name, output in marks if abs(p - output) <= _AT), "")


def ramp_window(unit: Unit, hours: float) -> tuple[float, float]:
    """Return the outputs that the unit can reach from its previous one."""
    if unit.p_prev is None:
        return -math.inf, math.inf
    down, up = (math.inf if rate is None else rate for rate in (unit.ramp_down, unit.ramp_up))
    return unit.p_prev - hours * down, unit.p_prev + hours * up


def _schedule(system: System, result: ResultRecord) -> Iterator[TextTable]:
    units, cells = system.unit_names, [[fixed(p, 3) for p in row] for row in result.dispatch or ()]
    for t, k in np.argwhere(np.equal(result.online or [[1]], 0)):
        cells[t][k] = "off" if system.units[k].online else cells[t][k]
    spent = [math.fsum(column) for column in zip(*result.unit_cost or (), strict=True)]
    for start in range(0, len(units), _UNITS_A_TABLE):
        part = slice(start, start + _UNITS_A_TABLE)
        rows = [(str(t), *row[part]) for t, row in enumerate(cells, 1)]
        if spent:
            rows.append(("cost $", *(fixed(total, 1) for total in spent[part])))
        yield TextTable("Output of each unit, MW", ("period", *units[part]), rows)


def _periods(result: ResultRecord, system: System, variables: dict[str, list[str]]) -> TextTable:
    series = periods.balance_series(system, result) | periods.price_series(result)
    shown = ("shed MW", "loss MW", "cost $", "price", "price of reserve")
    columns = {
        "period": [str(t) for t in range(1, system.periods + 1)],
        "time": list(system.times or ()),
        "demand MW": [fixed(demand, 3) for demand in system.demand],
        **{f"{name}[t]": cells for name, cells in variables.items()},
        **{name: list(map(fixed, series.get(name, ()))) for name in shown},
        "binding lines": [
            ", ".join(line.name for line in state.lines if line.binding)
            for state in result.grid or ()
        ],
    }
    return _known_columns("Each period", columns, "", ("period", "time", "binding lines"))


def _lines(state: GridState, when: str) -> TextTable:
    lines, note = state.lines, ""
    if len(lines) > _ROWS_OF_A_NETWORK:
        shown = max(_ROWS_OF_A_NETWORK // 3, sum(line.binding for line in lines))
        note = f"The {shown} most loaded of {len(lines)}; the JSON has them all."
        ordered = sorted(lines, key=lambda x: (x.binding, x.loading or 0, abs(x.flow_mw)))
        lines = tuple(ordered[::-1][:shown])
    columns = {
        "line": [line.name for line in lines],
        "from": [line.from_bus for line in lines],
        "to": [line.to_bus for line in lines],
        "MW": [fixed(line.flow_mw, 3) for line in lines],
        "loading": [_share(line.loading) for line in lines],
        "limit": [
            "overloaded" if (line.loading or 0) > 1.0005 else "binding" * line.binding
            for line in lines
        ],
    }
    return _known_columns(f"Lines{when}", columns, note, ("line", "from", "to", "limit"))


def _buses(state: GridState, when: str, is_money: bool) -> TextTable:
    buses, note = state.buses, ""
    if len(buses) > _ROWS_OF_A_NETWORK:
        ends = _ROWS_OF_A_NETWORK // 12
        extreme = set()
        for quantity in ("price", "voltage_pu", "generation_mw"):
            known = [bus for bus in buses if getattr(bus, quantity) is not None]
            ordered = sorted(known, key=attrgetter(quantity))
            extreme |= {*ordered[:ends], *ordered[-ends:]}
        note = f"Of {len(buses)}, the extremes of price, voltage and output; the JSON has them all."
        buses = tuple(bus for bus in buses if bus in extreme)
    columns = {
        "bus": [bus.name for bus in buses],
        "load MW": [fixed(bus.load_mw, 3) for bus in buses],
        "output MW": [fixed(bus.generation_mw, 3) for bus in buses],
        "voltage pu": [fixed(bus.voltage_pu) for bus in buses],
        "angle deg": [fixed(bus.angle_deg, 3) for bus in buses],
        "price $/MWh" if is_money else "objective a MW": [fixed(bus.price) for bus in buses],
    }
    parts = {"loss": [bus.price_loss for bus in buses]}
    parts["congestion"] = [bus.price_congestion for bus in buses]
    if parts := {name: part for name, part in parts.items() if any(round(x or 0, 4) for x in part)}:
        columns["energy"] = [fixed(bus.price_energy) for bus in buses]
        columns |= {name: list(map(fixed, part)) for name, part in parts.items()}
    return _known_columns(f"Buses{when}", columns, note, ("bus",))


def _known_columns(
    heading: str, columns: dict[str, list[str]], note: str, words: tuple[str, ...]
) -> TextTable:
    known = {name: cells for name, cells in columns.items() if set(cells) - {"", UNKNOWN}}
    left = [k for k, name in enumerate(known) if name in words]
    return TextTable(heading, list(known), list(zip(*known.values(), strict=True)), note, left)
