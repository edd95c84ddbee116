"""Judge the units' schedule: who is on, limits, ramps, minimum times, starts and reserve.

Tables have a row for each period and a column for each unit, with NaN where nothing is given.
"""

from collections.abc import Callable, Sequence

import numpy as np

from eldmodel.equipment.variables import Series, Variables, variable_name
from eldmodel.errors import DataError
from eldmodel.system import System
from eldmodel.unit import Unit
from eldmodel.violation import Violation

ROUNDING = 2e-13  # of the terms of a sum, which for a system in watts is more than the tolerance
_INSTANT = 1e-9  # of a period; in binary, three periods of 0.1 h are not quite 0.3 h
_WHOLE = 1e-5  # how near to 0 or 1 solvers bring a binary


class Schedule:
    """The outputs `p`, who is `on`, the `starts` and the `reserve` with their costs in $."""

    def __init__(
        self, system: System, p: np.ndarray, values: Variables, heat: Series, tolerance: float
    ) -> None:
        self.system, self.p, self.values, self.tolerance = system, p, values, tolerance
        self.violations: list[Violation] = []
        self._capacity = np.fmin(self._column("p_max"), self._table(lambda u: u.availability))
        self.on = self._who_is_on(heat)
        was_on = [
            (unit.initial_hours or 1) > 0 if unit.is_committed else first
            for unit, first in zip(system.units, self.on[0], strict=True)
        ]
        self._was_on = np.vstack([was_on, self.on[:-1]])
        self.starts = self.on & ~self._was_on
        self.start_cost, self.reserve = np.zeros(p.shape), np.zeros(p.shape)
        self._check_limits()
        self._check_ramps()
        for i, unit in enumerate(system.units):
            if unit.is_committed:
                self._follow_runs(i, unit)
        places = {name: i for i, name in enumerate(system.unit_names)}
        self.violations.sort(key=lambda violation: places[str(violation.unit)])
        if any(system.reserve_mw):
            self._hold_reserve()
        self.reserve_cost = system.period_hours * self._column("reserve_cost") * self.reserve

    def _column(self, field: str) -> np.ndarray:
        return np.array([getattr(unit, field) for unit in self.system.units], dtype=float)

    def _table(self, series: Callable[[Unit], Sequence[float | None] | None]) -> np.ndarray:
        table = np.full(self.p.shape, np.nan)
        for i, unit in enumerate(self.system.units):
            if values := series(unit):
                table[:, i] = np.array(values, dtype=float)
        return table

    def _note(self, kind: str, excess: np.ndarray, detail: str, *numbers: np.ndarray) -> None:
        """Note each excess over the tolerance. `detail` has a place for each of the `numbers`."""
        for t, i in np.argwhere(excess > np.maximum(self.tolerance, 2 * ROUNDING * abs(self.p))):
            text = detail.format(*(np.broadcast_to(x, excess.shape)[t, i] for x in numbers))
            name = self.system.units[i].name
            self.violations.append(Violation(kind, name, int(t) + 1, float(excess[t, i]), text))

    def _who_is_on(self, heat: Series) -> np.ndarray:
        """A committed unit is off at 0 MW, unless it is said to be on, or it must and may be."""
        units, p_min = self.system.units, self._column("p_min")
        status, committed = self._table(lambda u: u.status), self._column("is_committed") == 1
        stated = self._table(lambda u: self.values.stated("on", u.name) if u.is_committed else ())
        for t, i in np.argwhere(np.minimum(abs(stated), abs(stated - 1)) > _WHOLE):
            name = variable_name(("on", units[i].name), t + 1)
            raise DataError(f"{name} is 1 or 0, and not {stated[t, i]:g}")
        given = np.fmax(abs(self.p), self._table(lambda u: heat.get(u.name)))
        noise = np.where(p_min > 0, np.minimum(self.tolerance, p_min / 2), self.tolerance)
        seen = (given > noise) | ((status == 1) & (p_min <= 0))
        on = np.where(committed, np.where(np.isnan(stated), seen, stated > 0.5), True)
        for t, i in np.argwhere(((status == 1) & ~on) | ((status == 0) & (stated > 0.5))):
            detail = "it is on, and is out" if on[t, i] else "it is off, and must run"
            hours = self.system.period_hours
            self.violations.append(Violation("status", units[i].name, int(t) + 1, hours, detail))
        return on & (status != 0) & (self._column("online") == 1)

    def _check_limits(self) -> None:
        p, p_min, most = self.p, self._column("p_min"), self._capacity
        self._note("limit", np.where(self.on, 0, abs(p)), "{:g} MW from a unit that is offline", p)
        p = np.where(self.on, p, np.nan)
        self._note("limit", p_min - p, "{:g} MW is below p_min {:g}", p, p_min)
        limit = np.where(most == self._column("p_max"), "p_max", "the availability")
        self._note("limit", p - most, "{:g} MW is above {} {:g}", p, limit, most)
        zones = [unit.zones for unit in self.system.units]
        for k in range(max(map(len, zones))):
            low, high = np.transpose([own[k] if k < len(own) else (0, 0) for own in zones])
            depth = np.minimum(p - low, high - p)
            self._note("zone", depth, "{:g} MW is inside the zone {:g}-{:g}", p, low, high)

    def _check_ramps(self) -> None:
        before, hours = np.vstack([self._column("p_prev"), self.p[:-1]]), self.system.period_hours
        rise = np.where(self.on & self._was_on, self.p - before, np.nan)
        up, down = hours * self._column("ramp_up"), hours * self._column("ramp_down")
        self._note("ramp", rise - up, "rises {:g} MW, and may rise {:g}", rise, up)
        self._note("ramp", -rise - down, "falls {:g} MW, and may fall {:g}", -rise, down)
        stops, committed = self._was_on & ~self.on, self._column("is_committed") == 1
        for act, when, mw in (("starts at", self.starts, self.p), ("stops from", stops, before)):
            most = self._column(field := "ramp_stop" if when is stops else "ramp_start")
            detail = f"{act} {{:g}} MW, above its {field} {{:g}}"
            self._note("ramp", np.where(when & committed, mw - most, 0), detail, mw, most)

    def _follow_runs(self, i: int, unit: Unit) -> None:
        """Time each spell on or off that a switch ends, and price the starts."""
        hours = self.system.period_hours
        switches = np.flatnonzero(self.on[:, i] != self._was_on[:, i])
        began = -abs(unit.initial_hours or np.inf)
        spells = np.diff(hours * switches, prepend=began)
        warm = (unit.min_down or hours) + (unit.cold_hours or 0) + _INSTANT * hours
        for t, spell in zip(switches.tolist(), spells.tolist(), strict=True):
            rule, act = ("min_down", "starts") if self.on[t, i] else ("min_up", "stops")
            if (least := getattr(unit, rule) or 0) - spell > _INSTANT * hours:
                detail = f"{act} after {spell:g} h, and its {rule} is {least:g} h"
                self.violations.append(Violation(rule, unit.name, t + 1, least - spell, detail))
            if self.on[t, i]:
                price = unit.hot_start if spell <= warm else unit.cold_start
                self.start_cost[t, i] = unit.start_cost or price or 0.0

    def _hold_reserve(self) -> None:
        """Take the reserve that is stated, and then the cheapest that will do."""
        headroom, most = np.where(self.on, self._capacity - self.p, 0), self._column("reserve_max")
        room = np.fmin(headroom, most)
        stated = self._table(lambda u: self.values.stated("reserve_held", u.name))
        detail = "holds {:g} MW of reserve, and can hold from 0 to {:g}"
        self._note("reserve", np.maximum(stated - room, -stated), detail, stated, room)
        is_free, needed = np.isnan(stated), np.array(self.system.reserve_mw)
        self.reserve = np.nan_to_num(stated)
        lacking = needed - self.reserve.sum(axis=1)
        for i in np.argsort(self._column("reserve_cost"), kind="stable"):
            taken = np.minimum(room[:, i], lacking).clip(min=0) * is_free[:, i]
            self.reserve[:, i] += taken
            lacking -= taken
        at_hand = np.where(is_free, room, stated).sum(axis=1)
        noise = np.maximum(self.tolerance, ROUNDING * (2 * abs(self.p).sum(axis=1) + needed))
        what = "headroom" if is_free.all() and np.isnan(most).all() else "reserve"
        for t in np.flatnonzero((needed > 0) & (needed - at_hand > noise)).tolist():
            detail = f"the {what} is {at_hand[t]:g} MW, and must be {needed[t]:g}"
            short = float(needed[t] - at_hand[t])
            self.violations.append(Violation("reserve", None, t + 1, short, detail))
