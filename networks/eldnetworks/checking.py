"""Judge a dispatch by a load flow on the network's own matrices, with no solver's equations."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from eldmodel.network import BusState, GridState, LineState, ShuntState, TapState
from eldmodel.violation import Violation
from eldnetworks.block.layout import Layout
from eldnetworks.flows.loadflow_setup import divergence_error
from eldnetworks.flows.prices import split_prices
from eldnetworks.formats.pypower import run_ac
from eldnetworks.formats.source import Flows
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.conditions import Conditions, stored_conditions
from eldnetworks.grid.controls import l_index
from eldnetworks.grid.siting import Setting

# A line this close to its rating, as a share, counts as binding.
_BINDING = 1e-5
# Per unit, and radians. The tolerance on these goes with that on power, down to this.
_FINEST = 1e-6


@dataclass(frozen=True)
class FlowCheck:
    """One period's outputs in MW, under its `conditions`. Periods are numbered from 1.

    `voltage` is complex, for where the flow model leaves it free or the set-points were changed.
    `outage_rating` gives each line's limit (row) after each outage (column), or broadcasts to that.
    `settings` are those of the taps and shunts.
    """

    layout: Layout
    conditions: Conditions
    period: int
    outputs: np.ndarray
    tolerance: float
    voltage: np.ndarray | None = None
    outage_rating: np.ndarray | None = None
    settings: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def setting(self) -> Setting:
        """The input of the load flow."""
        layout, period, own = self.layout, self.conditions, self.layout.grid.buses.load
        scale = np.divide(period.load, own, np.full_like(own, period.load_scale), where=own != 0)
        setting = layout.siting.setting(scale.real, self.outputs)
        added = setting.added + (scale.real * own - period.load).round(11)
        ratios, shunts = layout.controls.split(self.settings)
        setting = setting._replace(added=added, ratios=ratios, shunts=shunts)
        if layout.flow == "losses":
            held = np.where(np.isnan(setting.voltage), np.nan, period.v_min)
            return setting._replace(voltage=held)
        return self._with_reactive(setting) if layout.flow == "ac" else setting

    @property
    def injection(self) -> np.ndarray:
        """The MW that enter the network at each bus."""
        layout = self.layout
        return layout.grid.by_bus(layout.siting.bus, self.outputs) - self.conditions.withdrawal.real

    def state(self, prices: np.ndarray | None = None) -> GridState:
        """Run the load flow, and return what it finds."""
        layout, flows = self.layout, self.run(self.setting)
        grid, limits, notices = layout.grid, self.conditions, list[Violation]()
        violations = [*self._imbalances(flows), *self._dc_line_errors()]
        if layout.flow == "losses":
            stored = stored_conditions(layout.siting, "ac", 0.0)
            limits = stored._replace(withdrawal=limits.withdrawal)
        (notices if layout.flow == "losses" else violations).extend(self._breaches(flows, limits))
        excess, is_priced = self._outage_excess(flows), layout.network.overload_cost is not None
        if layout.network.security:
            violations += () if is_priced else self._outage_overloads(flows, excess)
            notices += self._bridges(flows)
        shed = grid.by_bus(layout.shedding, self.outputs[len(layout.units) + len(layout.stores) :])
        deviation = float(abs(flows.magnitude[grid.named_load_buses] - 1).sum())
        ratios, shunts, matrix = self.setting.ratios, self.setting.shunts, flows.admittance
        return GridState(
            buses=self._buses(flows, limits, shed, prices),
            lines=self._lines(flows, limits, excess),
            loss_mw=round(float(flows.injection.real.sum()), 11) + 0.0,
            violations=tuple(violations),
            notices=tuple(notices),
            taps=tuple(TapState(grid.branches.name[k], ratio) for k, ratio in ratios.items()),
            shunts=tuple(ShuntState(grid.buses.name[i], mvar) for i, mvar in shunts.items()),
            voltage_deviation=None if matrix is None else deviation,
            l_index=None if matrix is None else l_index(matrix, flows.voltage, grid.load_buses),
            shed_mw=float(shed.sum()),
            overload_mw=float(excess.clip(0.0).sum()) if is_priced else 0.0,
        )

    def run(self, setting: Setting) -> Flows:
        """Run the load flow."""
        layout, grid = self.layout, self.layout.grid
        if layout.flow == "dc":
            given = grid.by_bus(grid.generators.bus, setting.output.real) + setting.added.real
            return layout.dc_case.run(given - setting.load_scale * layout.dc_case.load)
        if (flows := run_ac(layout.source.matrices(setting), setting.solution)) is None:
            raise divergence_error(grid, self.period, self.conditions)
        reference = flows.angle[grid.slacks][grid.island]
        return flows._replace(angle=np.angle(np.exp(1j * (flows.angle - reference))))

    def audited(self) -> GridState:
        """Return the state, with the breaches of what a model holds as its variables' domains."""
        layout, state = self.layout, self.state()
        names = tuple(layout.grid.buses.name[i] for i in layout.shedding)
        shed = self.outputs[len(layout.units) + len(layout.stores) :]
        limits = 0 * shed, self.conditions.load.real[layout.shedding]
        more = self._outside("shed", names, "MW shed", self.tolerance, shed, *limits)
        return replace(state, violations=(*state.violations, *more, *self._control_breaches()))

    def _control_breaches(self) -> Iterator[Violation]:
        controls = self.layout.controls
        rows = zip(controls.name, self.settings.tolist(), *controls[3:6], strict=True)
        for k, (name, value, low, high, step) in enumerate(rows):
            is_tap = k < len(controls.branch)
            kind, place, unit = ("tap", name, "") if is_tap else ("shunt", f"bus {name}", " Mvar")
            within = min(max(value, low), high)
            nearest = low + step * round((within - low) / step) if step else within
            if abs(value - nearest) > (self.tolerance if unit else self._fine):
                faults = f"outside {low:g} to {high:g}", f"on no step of {step:g} from {low:g}"
                detail = f"its {kind} of {value:.10g}{unit} is {faults[bool(within == value)]}"
                yield Violation(kind, place, self.period, float(abs(value - nearest)), detail)

    @property
    def _grid(self) -> Grid:
        return self.layout.grid_at(self.settings)

    @property
    def _fine(self) -> float:
        return max(self.tolerance / self.layout.grid.base_mva, _FINEST)

    def _with_reactive(self, setting: Setting) -> Setting:
        """What holds no voltage gives instead the Mvar that go with the given voltages."""
        siting, period = self.layout.siting, self.conditions
        generators = siting.grid.generators
        loose = self.layout.tied_reactive(self.outputs * (siting.generator < 0))
        needed = np.zeros(len(loose))
        if (voltage := self.voltage) is not None:
            tied = generators.q_per_mw * setting.output.real
            needed = (self._grid.injections(voltage) + period.withdrawal).imag - loose
            needed -= siting.grid.by_bus(generators.bus, tied)
            output = setting.output.real + 1j * (tied + siting.shared(needed))
            setting = setting._replace(output=output, voltage=abs(voltage), solution=voltage)
        needed = np.clip(needed, period.q_min, period.q_max)
        needed[generators.bus] = 0.0
        return setting._replace(added=setting.added + 1j * (loose + needed))

    def _imbalances(self, flows: Flows) -> Iterator[Violation]:
        """The load flow lets each slack give what is needed, and that must be what it gives."""
        grid = self.layout.grid
        surpluses = np.bincount(grid.island, self.injection - flows.injection.real)
        for slack, surplus in zip(grid.slacks, surpluses, strict=True):
            if not abs(surplus) <= self.tolerance:
                where = f" in the island of bus {grid.buses.name[slack]}" * (len(grid.slacks) > 1)
                detail = (
                    f"generation{where} is {abs(surplus):g} MW "
                    f"{'above' if surplus > 0 else 'below'} what the load flow needs"
                )
                yield Violation("balance", None, self.period, float(abs(surplus)), detail)

    def _dc_line_errors(self) -> Iterator[Violation]:
        for name, ends, factors, loss in self.layout.siting.dc_lines:
            if (error := float(abs(self.outputs[list(ends)] @ factors + loss))) > self.tolerance:
                detail = f"its two ends and its loss are {error:g} MW out of balance"
                yield Violation("line", name, self.period, error, detail)

    def _breaches(self, flows: Flows, limits: Conditions) -> Iterator[Violation]:
        grid, tolerance, fine = self.layout.grid, self.tolerance, self._fine
        buses, lines = grid.buses.name, grid.branches
        power = np.abs([flows.at_from, flows.at_to])
        worst = np.argmax(power - limits.rating, axis=0), np.arange(len(lines.name))
        across = flows.angle[lines.from_bus] - flows.angle[lines.to_bus]
        is_dc = self.layout.flow == "dc"
        if not is_dc:
            across = np.angle(np.exp(1j * across))
        angles = np.degrees([across, limits.angle_min, limits.angle_max])
        loads = power[worst], np.zeros(len(lines.name)), limits.rating[worst]
        yield from self._outside("line", lines.name, "MW" if is_dc else "MVA", tolerance, *loads)
        yield from self._outside("angle", lines.name, "degrees", np.degrees(fine), *angles)
        if is_dc:
            return
        voltages = flows.magnitude, limits.v_min, limits.v_max
        yield from self._outside("voltage", buses, "per unit", fine, *voltages)
        tied = self.layout.tied_reactive(self.outputs)
        reactive = (flows.injection + limits.withdrawal).imag - tied, limits.q_min, limits.q_max
        yield from self._outside("reactive", buses, "Mvar", tolerance, *reactive)

    def _outside(
        self, kind: str, names: tuple[str, ...], measure: str, tolerance: float, *rows: np.ndarray
    ) -> Iterator[Violation]:
        value, low, high = rows
        limit = np.where(value > high, high, np.maximum(value, low))
        for k in np.flatnonzero(abs(value - limit) > tolerance):
            name = names[k] if kind in ("line", "angle") else f"bus {names[k]}"
            side = "above" if value[k] > limit[k] else "below"
            detail = f"{value[k]:g} {measure} is {side} the limit of {limit[k]:g}"
            yield Violation(kind, name, self.period, float(abs(value[k] - limit[k])), detail)

    def _outage_excess(self, flows: Flows) -> np.ndarray:
        """Return how far each line (row) is above its limit after each outage (column)."""
        layout, flow = self.layout, flows.at_from
        if not layout.network.security or not layout.dc.lodf.any():
            return np.full((len(flow), 1), -np.inf)
        rating = layout.network.emergency_rating * self.conditions.rating[0][:, None]
        rating = rating if self.outage_rating is None else self.outage_rating
        # An outage that does not reach a line leaves it to its own limit.
        shares = np.where(reached := layout.dc.lodf != 0, layout.dc_case.outage_factors, 0.0)
        return np.where(reached, abs(flow[:, None] + shares * flow) - rating, -np.inf)

    def _outage_overloads(self, flows: Flows, excess: np.ndarray) -> Iterator[Violation]:
        """Report each line's worst outage."""
        names, flow = self.layout.grid.branches.name, flows.at_from
        for k in np.flatnonzero(excess.max(axis=1) > self.tolerance):
            lost = excess[k].argmax()
            after = abs(flow[k] + self.layout.dc_case.outage_factors[k, lost] * flow[lost])
            detail = f"{after:g} MW after the loss of {names[lost]}"
            yield Violation("line", names[k], self.period, float(excess[k, lost]), detail)

    def _bridges(self, flows: Flows) -> Iterator[Violation]:
        for k in np.flatnonzero(self.layout.dc.bridges):
            name, mw = self.layout.grid.branches.name[k], float(abs(flows.at_from[k]))
            detail = "its loss would split the grid, so no dispatch is secure against it"
            yield Violation("line", name, self.period, mw, detail)

    def _buses(
        self, flows: Flows, limits: Conditions, shed: np.ndarray, prices: np.ndarray | None
    ) -> tuple[BusState, ...]:
        layout, unknown = self.layout, [None] * len(shed)
        parts, is_dc = [unknown] * 3, layout.flow == "dc"
        if prices is not None:
            split = split_prices(self._grid, layout.flow, self.conditions, flows.voltage, prices)
            parts = split.tolist() if np.isfinite(split).all() else parts
        load = self.conditions.load
        load = load * (1 - shed / np.where(load.real, load.real, np.inf))
        given = np.round(flows.injection + load, 8) + 0.0
        columns = (
            layout.grid.buses.name,
            unknown if is_dc else flows.magnitude.tolist(),
            np.degrees(flows.angle).tolist(),
            load.real.tolist(),
            given.real.tolist(),
            unknown if prices is None else prices.tolist(),
            *parts,
            *(() if is_dc else np.array([limits.v_min, limits.v_max, given.imag]).tolist()),
        )
        return tuple(map(BusState, *columns))

    def _lines(self, flows: Flows, limits: Conditions, excess: np.ndarray) -> tuple[LineState, ...]:
        """A line binds if it is at its rating, or at or above its limit after an outage."""
        lines, buses = self.layout.grid.branches, np.array(self.layout.grid.buses.name, object)
        rating = np.maximum(limits.rating, self.tolerance or _FINEST)
        loading = (np.abs([flows.at_from, flows.at_to]) / rating).max(axis=0)
        binding = (abs(loading - 1) <= _BINDING) & (self.layout.flow != "losses")
        binding |= excess.max(axis=1) > -_BINDING * np.nan_to_num(rating[0], posinf=1.0)
        shown = loading.astype(object)
        shown[np.isinf(rating).all(axis=0)] = None
        columns = buses[lines.from_bus], buses[lines.to_bus], flows.at_from.real, shown, binding
        return tuple(map(LineState, lines.name, *(column.tolist() for column in columns)))
