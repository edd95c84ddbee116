"""The whole statement of a dispatch problem, frozen and validated."""

from __future__ import annotations

import dataclasses
import math
import re
from collections import Counter
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

from eldmodel.checks import (
    finite,
    is_single,
    non_negative,
    numbers_in,
    positive,
    sequence,
    series,
    store,
    time_stamps,
)
from eldmodel.equipment.areas.data import MULTI_AREA, Area, Tie
from eldmodel.equipment.columns import Fields
from eldmodel.equipment.fitting import check_equipment, check_length
from eldmodel.equipment.grid.data import GRID, BusDemand, Contingency, Shunt, Tap
from eldmodel.equipment.heat.data import HEAT, Boiler
from eldmodel.equipment.hydro.data import HYDRO, Reservoir
from eldmodel.equipment.kind import Host, Kind
from eldmodel.equipment.storage.data import STORAGE, Storage
from eldmodel.equipment.uncertain.data import UNCERTAIN, Solar, Wind
from eldmodel.errors import DataError
from eldmodel.limits import MAX_PERIODS, MAX_UNIT_PERIODS, MAX_UNITS
from eldmodel.network_settings import Network
from eldmodel.notebooks import without_formulas
from eldmodel.system.objective import TERMS, weights_in
from eldmodel.unit import COST_FIELDS, Unit

if TYPE_CHECKING:
    import pandas as pd

# Every kind of equipment. System has a field for each of their tables.
KINDS = (MULTI_AREA, HEAT, STORAGE, HYDRO, UNCERTAIN, GRID)
SCHEMAS = tuple(schema for kind in KINDS for schema in kind.schemas)
# For each table by period: what its columns are of, System's field for those, and their own field.
_BY_UNIT = {"availability": "availability", "online": "status", "cost_factor": "cost_factor"}
PROFILES = {table: ("unit", "units", field) for table, field in _BY_UNIT.items()} | {
    column.table: (schema.record.noun, schema.name, field)
    for schema in SCHEMAS
    for field, column in schema.columns().items()
    if column.table
}

FEATURES = ("valve-points", "zones", "ramps", "losses", "taps", "shunts")
_NESTED = ("fuels", "cogeneration", *_BY_UNIT.values())  # fields of a unit that fit in no cell


@dataclass(frozen=True)
class Losses:
    """Kron's loss formula, PᵀbP + b0·P + b00, with `b` in 1/MW and `b00` in MW."""

    b: tuple[tuple[float, ...], ...]
    b0: tuple[float, ...] = ()
    b00: float = 0.0

    def __post_init__(self) -> None:
        rows = [sequence(row, "a row of B") for row in sequence(self.b, "B")]
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows):
                raise DataError(
                    f"B must be square: it has {len(rows)} rows, "
                    f"and row {number} has {len(row)} entries"
                )
        b = tuple(
            tuple(finite(entry, f"B({i},{j})") for j, entry in enumerate(row, 1))
            for i, row in enumerate(rows, 1)
        )
        b0 = tuple(finite(entry, f"B0({i})") for i, entry in enumerate(sequence(self.b0, "B0"), 1))
        if b0 and len(b0) != len(b):
            raise DataError(f"B0 has {len(b0)} entries, and B is {len(b)} by {len(b)}")
        store(self, b=b, b0=b0 or (0.0,) * len(b), b00=finite(self.b00, "B00"))


@dataclass(frozen=True, repr=False)
class System(Host):
    """Units, the demand of each period in MW, and what else the dispatch must respect.

    The objective is weight·cost + (1 − weight)·emission_price·emission. The price is a number, or
    "max-max" for each unit's cost over its emission, both at full output. `emission_cap` limits the
    total over all periods. An `objective` such as "cost + 40*loss" takes the weight's place.
    `reserve` is in MW, for all periods or for each, or a share of the demand such as "10%".
    Load may be shed at `shed_cost` a MWh.
    A `network` takes the place of the balance row, and so of `losses`.

    A period lasts `period_hours`. With `areas`, the demands and the constant loss are the sums of
    theirs. `heat_demand` is in MWth, for the `boilers` and the units with cogeneration, which come
    after the other units. `emission_unit` is the mass that the coefficients are in.
    `times` are the periods' starts in ISO 8601, which label them and change no answer.
    `window` is the hours to solve at a time, and then any to look ahead. It changes no problem.
    """

    units: tuple[Unit, ...]
    demand: tuple[float, ...]
    _: KW_ONLY
    losses: Losses | None = None
    reserve: float | str | tuple[float, ...] = 0.0
    weight: float = 1.0
    emission_price: float | Literal["max-max"] = 1.0
    emission_cap: float | None = None
    network: Network | None = None
    name: str = "system"
    source: str = ""
    period_hours: float = 1.0
    emission_unit: str = "lb"
    areas: tuple[Area, ...] = ()
    ties: tuple[Tie, ...] = ()
    heat_demand: tuple[float, ...] | None = None
    boilers: tuple[Boiler, ...] = ()
    storage: tuple[Storage, ...] = ()
    reservoirs: tuple[Reservoir, ...] = ()
    times: tuple[str, ...] | None = None
    objective: str | None = None
    shed_cost: float | None = None
    window: tuple[float, ...] | None = None
    taps: tuple[Tap, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    wind: tuple[Wind, ...] = ()
    solar: tuple[Solar, ...] = ()
    bus_demand: tuple[BusDemand, ...] = ()
    contingencies: tuple[Contingency, ...] = ()

    def __post_init__(self) -> None:
        store(self, name=str(self.name), source=str(self.source))
        store(self, emission_unit=str(self.emission_unit))
        self._check_units()
        self._check_demand()
        self._check_losses()
        self._check_objective()
        self._check_terms()
        self._check_profiles()
        if self.times is not None:
            store(self, times=time_stamps(self.times, self.periods))
        self._check_operation()
        check_equipment(self, KINDS)

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The units' names, in order."""
        return tuple(unit.name for unit in self.units)

    @property
    def has_emission(self) -> bool:
        """Whether any unit has emission coefficients."""
        return any(unit.has_emission for unit in self.units)

    @property
    def has_equipment(self) -> bool:
        """Whether a dispatch is more than the units' outputs: heat, flows, charging or water."""
        return any(kind.figure for kind in kinds_in(self))

    @property
    def has_commitment(self) -> bool:
        """Whether the solver decides when any unit runs."""
        return any(unit.is_committed for unit in self.units)

    @property
    def is_operational(self) -> bool:
        """Whether it has commitment, reserve offers, shedding, or tables by period for them."""
        offers = any(unit.reserve_cost or unit.reserve_max is not None for unit in self.units)
        tables = self.bus_demand or any(unit.status or unit.cost_factor for unit in self.units)
        prices = self.shed_cost, self.network and self.network.overload_cost
        return bool(self.has_commitment or offers or tables or prices != (None, None))

    @property
    def reserve_mw(self) -> tuple[float, ...]:
        """The reserve that each period needs."""
        if isinstance(self.reserve, str):
            percent = float(self.reserve[:-1])
            return tuple(demand * percent / 100 for demand in self.demand)
        return self.reserve if isinstance(self.reserve, tuple) else (self.reserve,) * self.periods

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms of an objective that this case defines."""
        flow = self.network and self.network.flow
        has_loss = flow != "dc" and bool(flow or self.losses)
        defined = {"cost": True, "emission": self.has_emission, "loss": has_loss}
        return tuple(term for term in TERMS if defined.get(term, flow == "ac"))

    @property
    def term_weights(self) -> dict[str, float]:
        """The weight of each term in `objective`. Without one, it is empty."""
        return {} if self.objective is None else weights_in(self.objective)

    @property
    def features(self) -> tuple[str, ...]:
        """What makes this problem more than the textbook one, in words."""
        zones = (getattr(r, f) for s in SCHEMAS for f in s.columns("zones") for r in s.of(self))
        present = {
            "valve-points": any(unit.has_valve_points for unit in self.units),
            "zones": any(unit.zones for unit in self.units) or any(zones),
            "fuels": any(unit.fuels for unit in self.units),
            "ramps": any((unit.ramp_up, unit.ramp_down) != (None, None) for unit in self.units),
            "losses": self.losses is not None,
            "reserve": bool(self.reserve),
            "emission": self.has_emission,
            "network": self.network is not None,
            **{kind.name: kind.is_in(self) for kind in (MULTI_AREA, HEAT)},
            "availability": any(unit.availability for unit in self.units),
            **{kind.name: kind.is_in(self) for kind in KINDS if kind.figure},
            "commitment": self.has_commitment,
            "online": any(unit.status for unit in self.units),
            "cost-factor": any(unit.cost_factor for unit in self.units),
            "shedding": self.shed_cost is not None,
            **{s.name.replace("_", "-"): s.of(self) for s in (*UNCERTAIN.schemas, *GRID.schemas)},
        }
        return tuple(feature for feature, found in present.items() if found)

    def replace(self, **changes: Any) -> System:
        """Return a validated copy with the given fields changed.

        The times are dropped if a new demand has another number of periods.
        """
        if self.times and "demand" in changes:
            changes["demand"] = series(changes["demand"], "the demand")
            if len(changes["demand"]) != self.periods:
                changes.setdefault("times", None)
        return dataclasses.replace(self, **changes)

    def without(self, *features: str) -> System:
        """Return a copy without some `FEATURES`, such as "valve-points", "zones" or "taps".

        Without losses, a network keeps its DC flow, which has none, and otherwise is left out.
        """
        if unknown := [feature for feature in features if feature not in FEATURES]:
            raise DataError(f"cannot leave out {unknown[0]!r}; choose from {', '.join(FEATURES)}")
        changes: dict[str, Any] = {"units": [_unit_without(unit, features) for unit in self.units]}
        for schema in SCHEMAS if "zones" in features else ():
            cleared: Fields = dict.fromkeys(schema.columns("zones"), ())
            changes[schema.name] = [dataclasses.replace(r, **cleared) for r in schema.of(self)]
        changes |= {schema.name: () for schema in GRID.schemas if schema.name in features}
        if "losses" in features:
            changes["losses"] = None
            changes["areas"] = [dataclasses.replace(area, loss_b00=0.0) for area in self.areas]
            if self.network is not None and self.network.flow != "dc":
                changes |= {"network": None} | {schema.name: () for schema in GRID.schemas}
        return self.replace(**changes)

    def to_pandas(self) -> pd.DataFrame:
        """Return the units as a table, with the columns that apply.

        A unit with several fuels has a row for each range of output.
        """
        import pandas as pd

        fields = [
            field.name
            for field in dataclasses.fields(Unit)[1:]
            if any(getattr(unit, field.name) != field.default for unit in self.units)
        ]
        rows = [row for unit in self.units for row in _rows_of(unit, fields)]
        table = pd.DataFrame(rows).fillna(dict.fromkeys(COST_FIELDS, 0.0)).set_index("unit")
        is_idle = "cost_cubic" in table and not table["cost_cubic"].any()
        return table.drop(columns="cost_cubic") if is_idle else table

    def __repr__(self) -> str:
        low, high = min(self.demand), max(self.demand)
        demand = f"{low:g} MW" if low == high else f"{low:g}-{high:g} MW"
        periods = f" over {self.periods} periods" if self.periods > 1 else ""
        if self.period_hours != 1:
            periods += f" {'of' if periods else 'for'} {self.period_hours:g} h"
        features = "".join(f", {feature}" for feature in self.features)
        units = f"{len(self.units)} unit{'s' * (len(self.units) > 1)}"
        return f"<System {self.name}: {units}, {demand}{periods}{features}>"

    def _repr_html_(self) -> str:
        from html import escape

        numbers = "{:.10g}".format  # pandas would cut 0.00000123 to six decimals
        table = self.to_pandas().to_html(
            max_rows=40, na_rep="", float_format=numbers, formatters={"zones": _zones_text}
        )
        source = f"<p>{escape(self.source)}</p>" if self.source else ""
        heading = f"<p><strong>{escape(repr(self)[1:-1])}</strong></p>"
        return without_formulas(heading + source + table)

    def _check_units(self) -> None:
        store(self, units=sequence(self.units, "the units"))
        if not all(isinstance(unit, Unit) for unit in self.units):
            raise DataError("each of the units must be an eldmodel.Unit")
        if not self.units:
            raise DataError("a system needs at least one unit")
        if len(self.units) > MAX_UNITS:
            raise DataError(f"there are {len(self.units)} units, and the limit is {MAX_UNITS}")
        name, count = Counter(self.unit_names).most_common(1)[0]
        if count > 1:
            raise DataError(f"{count} units are named {name!r}")

    def _check_demand(self) -> None:
        demand = sequence([self.demand] if is_single(self.demand) else self.demand, "the demand")
        if not 1 <= len(demand) <= MAX_PERIODS:
            raise DataError(f"there are {len(demand)} periods; there must be 1 to {MAX_PERIODS}")
        if len(demand) * len(self.units) > MAX_UNIT_PERIODS:
            raise DataError(
                f"{len(self.units)} units over {len(demand)} periods exceed the limit of "
                f"{MAX_UNIT_PERIODS} outputs; --from and --to choose part of a profile"
            )
        store(self, demand=series(demand, "the demand"))
        store(self, period_hours=positive(self.period_hours, "period_hours"))

    def _check_profiles(self) -> None:
        if self.heat_demand is not None:
            store(self, heat_demand=series(self.heat_demand, "the heat demand"))
        check_length(self, "the heat demand", self.heat_demand)
        for unit in self.units:
            if unit.curtailment_cost and unit.availability is None:
                raise DataError(f"{unit.label}: a curtailment_cost needs its availability")
            for field in _BY_UNIT.values():
                check_length(self, f"{unit.label}: the {field}", getattr(unit, field))

    def _check_operation(self) -> None:
        store(self, reserve=_checked_reserve(self.reserve))
        check_length(self, "the reserve", self.reserve_mw)
        if self.shed_cost is not None:
            store(self, shed_cost=non_negative(self.shed_cost, "the cost of shedding"))
        if self.window is not None:
            store(self, window=(window := numbers_in(self.window, "--window", "H[:AHEAD]")))
            positive(window[0], "the hours of --window")
        for unit in (u for u in self.units if u.is_committed and (u.status or u.availability)):
            states = unit.states(self.periods)
            if (t := unit.commitment(self.period_hours).first_conflict(states)) is not None:
                field = "status" if unit.status and unit.status[t] is not None else "availability"
                act, rule = ("run", "min_down") if states[t] else ("stop", "min_up")
                when = f" at {self.times[t]}" if self.times else ""
                raise DataError(
                    f"{unit.label}: the {field} of period {t + 1} makes it {act}, "
                    f"which its {rule} of {getattr(unit, rule):g} h forbids{when}"
                )

    def _check_terms(self) -> None:
        if self.objective is None:
            return
        store(self, objective=" ".join(str(self.objective).split()))
        if (self.weight, self.emission_price) != (1, 1):
            raise DataError("--objective has its own weights; omit --weight and --emission-price")
        for term in (term for term in self.term_weights if term not in self.terms):
            raise DataError(f"the objective has {term}, for which {self.name} needs {TERMS[term]}")

    def _check_losses(self) -> None:
        if self.network is not None and not isinstance(self.network, Network):
            raise DataError("network must be an eldmodel.Network")
        if self.losses is None:
            return
        if not isinstance(self.losses, Losses):
            raise DataError("losses must be an eldmodel.Losses")
        if (size := len(self.losses.b)) != len(self.units):
            raise DataError(f"B is {size} by {size}, and there are {len(self.units)} units")

    def _check_objective(self) -> None:
        store(self, weight=finite(self.weight, "the weight"))
        if not 0 <= self.weight <= 1:
            raise DataError(f"the weight of cost must be from 0 to 1, and is {self.weight:g}")
        if self.emission_price != "max-max":
            price = non_negative(self.emission_price, "the emission price (or 'max-max')")
            store(self, emission_price=price)
        if self.emission_cap is not None:
            store(self, emission_cap=finite(self.emission_cap, "the emission cap"))
        if not self.has_emission and (self.weight < 1 or self.emission_cap is not None):
            raise DataError(
                f"{self.name} has no emission coefficients, "
                "so it takes neither a weight below 1 nor an emission cap"
            )


def kinds_in(system: System) -> list[Kind]:
    """Return the kinds of equipment that a system has."""
    return [kind for kind in KINDS if kind.is_in(system)]


def _checked_reserve(given: object) -> float | str | tuple[float, ...]:
    if not is_single(given):
        return reserve if any(reserve := series(given, "the reserve")) else 0.0
    if isinstance(given, str) and (share := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", given.strip())):
        return f"{share[1]}%" if finite(float(share[1]), "the reserve") else 0.0
    return non_negative(given, "the reserve" + " (or a share such as 10%)" * isinstance(given, str))


def _rows_of(unit: Unit, fields: list[str]) -> list[dict[str, Any]]:
    own = {field: getattr(unit, field) for field in fields if field not in _NESTED}
    own |= vars(unit.cogeneration) if unit.cogeneration else {}
    row = {"unit": unit.name} | {key: math.nan if x is None else x for key, x in own.items()}
    keys = "p_from", "p_to", *COST_FIELDS
    ranges = [{"fuel": f.name} | {key: getattr(f, key) for key in keys} for f in unit.fuels]
    return [row | fuel for fuel in ranges] or [row]


def _zones_text(zones: tuple[tuple[float, float], ...]) -> str:
    return "; ".join(f"{low:.10g}–{high:.10g}" for low, high in zones)


def _unit_without(unit: Unit, features: tuple[str, ...]) -> Unit:
    changes: dict[str, Any] = {}
    if "valve-points" in features:
        smooth: dict[str, Any] = {"valve_amp": 0.0, "valve_freq": 0.0}
        changes |= smooth
        changes["fuels"] = [dataclasses.replace(fuel, **smooth) for fuel in unit.fuels]
    if "zones" in features:
        changes["zones"] = ()
    if "ramps" in features:
        changes |= dict.fromkeys(("ramp_up", "ramp_down", "p_prev", "ramp_start", "ramp_stop"))
    return dataclasses.replace(unit, **changes)
