"""A generating unit and its fuels. Power is in MW, cost in $/h and emission in mass an hour."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise, repeat

from eldmodel.checks import (
    check_order,
    checked_zones,
    finite,
    non_negative,
    sequence,
    series,
    store,
    store_numbers,
)
from eldmodel.errors import DataError
from eldmodel.limits import MAX_EXPONENT, MAX_FUELS, MAX_VALVE_POINTS
from eldmodel.unit.cogeneration import Cogeneration
from eldmodel.unit.commitment import Commitment, whole_periods

QUADRATIC_FIELDS = ("cost_const", "cost_lin", "cost_quad")
POLYNOMIAL_FIELDS = (*QUADRATIC_FIELDS, "cost_cubic")
VALVE_FIELDS = ("valve_amp", "valve_freq")
COST_FIELDS = POLYNOMIAL_FIELDS + VALVE_FIELDS
EMISSION_FIELDS = ("em_const", "em_lin", "em_quad", "em_exp_amp", "em_exp_rate")
COMMITMENT_FIELDS = (  # They count only where the solver decides when a unit runs.
    *("min_up", "min_down", "ramp_start", "ramp_stop"),
    *("start_cost", "hot_start", "cold_start", "cold_hours", "initial_hours"),
)
_SIGNED = ("p_prev", "initial_hours", "q_min", "q_max")
_OPTIONAL = ("ramp_up", "ramp_down", "reserve_max", *COMMITMENT_FIELDS[:-1], *_SIGNED)


@dataclass(frozen=True)
class Fuel:
    """The cost of a multi-fuel unit between two outputs. The ripple starts at `p_from`."""

    name: str
    p_from: float
    p_to: float
    _: KW_ONLY
    cost_const: float = 0.0
    cost_lin: float = 0.0
    cost_quad: float = 0.0
    valve_amp: float = 0.0
    valve_freq: float = 0.0
    cost_cubic: float = 0.0

    def __post_init__(self) -> None:
        store(self, name=str(self.name))
        store_numbers(self, f"fuel {self.name}", COST_FIELDS)
        _store_range(self, f"fuel {self.name}", "p_from", "p_to", is_open=not self.valve_amp)
        check_order(self, f"fuel {self.name}", "p_from", "p_to")


@dataclass(frozen=True)
class Unit:
    """A generator.

    cost = cost_const + cost_lin·P + cost_quad·P² + cost_cubic·P³
           + |valve_amp·sin(valve_freq·(p_min − P))|,
    unless `fuels` gives the cost range by range.

    emission = em_const + em_lin·P + em_quad·P² + em_exp_amp·exp(em_exp_rate·P).

    The inside of each of the `zones` is forbidden, and its ends are allowed. Ramps, in MW an hour,
    apply between periods and from `p_prev`. A unit that is not `online` gives and costs nothing.
    One at a `bus` may have an infinite limit, as an external grid does.

    `availability` is the most that it can give in each period, and each MWh of that which is left
    unused costs `curtailment_cost`. With `cogeneration` it gives heat too.

    With `commit`, the solver decides when it runs. Its times are in hours, and `initial_hours` is
    negative if it was off. By period, `status` is 1 where it must run, 0 where it is out and else
    None, and `cost_factor` multiplies its running cost.
    """

    name: str
    p_min: float
    p_max: float
    _: KW_ONLY
    cost_const: float = 0.0
    cost_lin: float = 0.0
    cost_quad: float = 0.0
    valve_amp: float = 0.0
    valve_freq: float = 0.0
    fuels: tuple[Fuel, ...] = ()
    zones: tuple[tuple[float, float], ...] = ()
    ramp_up: float | None = None
    ramp_down: float | None = None
    p_prev: float | None = None
    em_const: float = 0.0
    em_lin: float = 0.0
    em_quad: float = 0.0
    em_exp_amp: float = 0.0
    em_exp_rate: float = 0.0
    bus: str | None = None
    online: bool = True
    cost_cubic: float = 0.0
    area: str | None = None
    availability: tuple[float, ...] | None = None
    curtailment_cost: float = 0.0
    cogeneration: Cogeneration | None = None
    category: str | None = None
    commit: bool | None = None
    min_up: float | None = None
    min_down: float | None = None
    ramp_start: float | None = None
    ramp_stop: float | None = None
    start_cost: float | None = None
    hot_start: float | None = None
    cold_start: float | None = None
    cold_hours: float | None = None
    initial_hours: float | None = None
    reserve_max: float | None = None
    reserve_cost: float = 0.0
    q_min: float | None = None
    q_max: float | None = None
    status: tuple[int | None, ...] | None = None
    cost_factor: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        store(self, name=str(self.name))
        if not self.name.strip():
            raise DataError("a unit has no name")
        for field in ("bus", "area", "category"):
            if (value := getattr(self, field)) is not None:
                store(self, **{field: str(value)})
        label = self.label
        store_numbers(self, label, (*COST_FIELDS, *EMISSION_FIELDS, "curtailment_cost"))
        plain = not (self.valve_amp or self.em_exp_amp)
        _store_range(self, label, "p_min", "p_max", is_open=plain and self.bus is not None)
        check_order(self, label, "p_min", "p_max")
        for field in _OPTIONAL:
            if getattr(self, field) is not None:
                store_numbers(self, label, [field], finite if field in _SIGNED else non_negative)
        store_numbers(self, label, ["reserve_cost"], non_negative)
        if (low := self.q_min or 0.0) > (high := self.q_max or 0.0):
            raise DataError(f"{label}: q_min {low:g} is above q_max {high:g}")
        for field in ("online",) if self.commit is None else ("online", "commit"):
            if (value := getattr(self, field)) not in (True, False):
                raise DataError(f"{label}: {field} must be true or false, not {value!r}")
            store(self, **{field: bool(value)})
        store(self, zones=checked_zones(self.zones, label))
        self._check_fuels(label)
        self._check_size(label)
        self._check_series(label)
        self._check_commitment(label)
        self._check_cogeneration(label)

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"unit {self.name}"

    @property
    def has_valve_points(self) -> bool:
        """Whether the cost has a ripple anywhere."""
        return any(curve.valve_amp and curve.valve_freq for curve in self.fuels or (self,))

    @property
    def has_emission(self) -> bool:
        """Whether any emission coefficient is given."""
        return any((self.em_const, self.em_lin, self.em_quad, self.em_exp_amp))

    @property
    def is_committed(self) -> bool:
        """Whether the solver decides when it runs."""
        return bool(self.commit) and self.online

    def states(self, periods: int) -> tuple[int | None, ...]:
        """Return for each period 1 if it runs, 0 if it is out, or None if the solver decides."""
        usual = None if self.is_committed else int(self.online)
        states = [usual if own is None else own for own in self.status or (None,) * periods]
        for t, mw in enumerate(self.availability or ()):
            if mw < self.p_min:
                states[t] = 0
        return tuple(states)

    def commitment(self, period_hours: float) -> Commitment:
        """Return the rules that hold if it is committed, with their defaults filled in."""
        up, down = self.min_up or 0.0, self.min_down or 0.0
        before = math.inf if self.initial_hours is None else self.initial_hours
        hot = self.start_cost or self.hot_start or 0.0
        return Commitment(
            up=whole_periods(up, period_hours) or 1,
            down=whole_periods(down, period_hours) or 1,
            was_on=before > 0,
            hours_before=abs(before),
            held=whole_periods(up - before if before > 0 else down + before, period_hours),
            hot_cost=hot,
            cold_cost=self.cold_start or hot,
            hot_hours=(down or period_hours) + (self.cold_hours or 0.0),
        )

    def _check_series(self, label: str) -> None:
        for field in ("availability", "cost_factor"):
            if (values := getattr(self, field)) is not None:
                store(self, **{field: series(values, f"{label}: the {field}")})
        if self.status is not None:
            # Blanks take the place of `online`, so that a unit which is not online never runs.
            meanings = {0: 0, 1: 1, None: None if self.online else 0}
            given = sequence(self.status, f"{label}: the status")
            for t in (t for t, own in enumerate(given, 1) if own not in (0, 1, None)):
                raise DataError(f"{label}: the status of period {t} must be 1, 0 or None")
            store(self, status=tuple(meanings[own] for own in given), online=True)
        usual = None if self.commit else 1
        pairs = zip(self.availability or (), self.status or repeat(None), strict=False)
        for t, (mw, own) in enumerate(pairs, 1):
            if mw < self.p_min and (usual if own is None else own):
                raise DataError(
                    f"{label}: the availability of period {t}, {mw:g} MW, is below p_min "
                    f"{self.p_min:g}; a unit that may have to stop needs a p_min of 0, "
                    "or commit and no 1 in online"
                )

    def _check_commitment(self, label: str) -> None:
        faults = self.commit and {
            "a committed unit needs finite limits": math.isinf(self.p_max - self.p_min),
            "give start_cost, or hot_start and cold_start, but not both": bool(
                self.start_cost and (self.hot_start or self.cold_start)
            ),
            "give both hot_start and cold_start, or start_cost alone": (
                (self.hot_start is None) != (self.cold_start is None)
            ),
            "hot_start is above cold_start": (self.hot_start or 0) > (self.cold_start or 0),
            "initial_hours is positive if it was on and negative if off, so it cannot be 0": (
                self.initial_hours == 0
            ),
            "initial_hours says that it was off, so it has no p_prev": bool(
                self.p_prev and (self.initial_hours or 0) < 0
            ),
        }
        for fault in (fault for fault, is_found in (faults or {}).items() if is_found):
            raise DataError(f"{label}: {fault}")

    def _check_cogeneration(self, label: str) -> None:
        if self.cogeneration is None:
            return
        if not isinstance(self.cogeneration, Cogeneration):
            raise DataError(f"{label}: cogeneration must be an eldmodel.Cogeneration")
        if self.fuels:
            raise DataError(f"{label}: the cost of cogeneration cannot change with its fuel")
        low, high = self.cogeneration.power_range
        if self.p_min > high or self.p_max < low:
            raise DataError(f"{label}: its limits leave none of its region, {low:g}-{high:g} MW")

    def _check_fuels(self, label: str) -> None:
        fuels = sequence(self.fuels, f"{label}: fuels")
        if not all(isinstance(fuel, Fuel) for fuel in fuels):
            raise DataError(f"{label}: each of the fuels must be an eldmodel.Fuel")
        if len(fuels) > MAX_FUELS:
            raise DataError(f"{label}: {len(fuels)} fuel ranges, and the limit is {MAX_FUELS}")
        store(self, fuels=tuple(sorted(fuels, key=lambda fuel: (fuel.p_from, fuel.p_to))))
        if not fuels:
            return
        if given := [field for field in COST_FIELDS if getattr(self, field)]:
            raise DataError(f"{label}: its fuels give its cost, so it cannot have {given[0]} too")
        for below, above in pairwise(self.fuels):
            if below.p_to != above.p_from:
                raise DataError(
                    f"{label}: a fuel range ends at {below.p_to:g} MW "
                    f"and the next starts at {above.p_from:g} MW; they must meet"
                )
        first, last = self.fuels[0].p_from, self.fuels[-1].p_to
        if first > self.p_min or last < self.p_max:
            raise DataError(
                f"{label}: its fuels cover {first:g}-{last:g} MW, "
                f"and its limits are {self.p_min:g}-{self.p_max:g} MW"
            )

    def _check_size(self, label: str) -> None:
        ranges: list[tuple[Fuel | Unit, float]] = [(f, f.p_to - f.p_from) for f in self.fuels]
        valve_points = sum(
            abs(curve.valve_freq) * width / math.pi
            for curve, width in ranges or [(self, self.p_max - self.p_min)]
            if curve.valve_amp
        )
        if valve_points > MAX_VALVE_POINTS:
            raise DataError(
                f"{label}: valve_freq gives {valve_points:.0f} valve points, and the limit is "
                f"{MAX_VALVE_POINTS}; it is in radians a MW"
            )
        exponent = max(self.em_exp_rate * self.p_min, self.em_exp_rate * self.p_max)
        if self.em_exp_amp and exponent > MAX_EXPONENT:
            raise DataError(
                f"{label}: em_exp_rate·P reaches {exponent:g}, and the limit is {MAX_EXPONENT:g}; "
                "the rate is for P in MW, not per unit"
            )


def _store_range(record: object, label: str, low: str, high: str, is_open: bool) -> None:
    for name, no_limit in ((low, -math.inf), (high, math.inf)):
        value = getattr(record, name)
        if is_open and isinstance(value, float) and value == no_limit:
            store(record, **{name: no_limit})
        else:
            store_numbers(record, label, (name,))
