"""Variables that stand for the voltages, reactive powers and flows that a user's rows name."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from eldnetworks.block.ac import ENDS
from eldnetworks.grid.conditions import Conditions
from eldsolvers.problem.network import QUANTITIES, Component, FlowVariable
from eldsolvers.reading.terms.auxiliaries import auxiliary_variable

# A range is this much wider than the network allows, so that it takes no part of a price.
_MARGIN = 1e-3
# The voltages collapse at an L-index of about 1.
_HIGHEST_L_INDEX = 10.0


class FlowVariables:
    """Makes a `FlowVariable` for each quantity of an `ac` block that the reader meets."""

    def __init__(
        self,
        block: Component,
        periods: Sequence[Conditions],
        claimed: set[int],
        reach: Sequence[np.ndarray],
    ) -> None:
        self._strongest = cache(lambda period: block.layout.grid_at(reach[period]))
        self.made: list[FlowVariable] = []
        self._block, self._periods, self._claimed = block, periods, claimed
        self._kinds = {id(block.component(kind)): kind for kind in QUANTITIES}
        self._kinds[id(block.period_l_index)] = "l_index"
        self._variables: dict[int, Component] = {}
        self._real_parts: dict[int, Component] = {}

    def variable_for(self, part: Component) -> Component | None:
        """Return the variable to read in the place of `part`, or None if it is no such quantity."""
        whole = part.parent_component() if hasattr(part, "parent_component") else None
        if (kind := self._kinds.get(id(whole))) is None or (kind == "q" and part.fixed):
            return None
        if id(part) not in self._variables:
            block = self._block
            index = part.index()
            name, *end, t = (block.buses.first(), index) if kind == "l_index" else index
            period = list(block.parent_block().periods).index(t)
            place = (block.lines if end else block.buses).ord(name) - 1
            place += ENDS.index(end[0]) * len(block.lines) if end else 0
            low, high = self._range(kind, period, place)
            variable = self._variables[id(part)] = auxiliary_variable(part.name)
            variable.setlb(float(low - _MARGIN * abs(low)))
            variable.setub(float(max(low, high) + _MARGIN * max(abs(high), 1)))
            self._claimed.add(id(variable))
            self.made.append(FlowVariable(variable, kind, period, place))
            if kind == "v_re":
                self._real_parts[id(variable)] = part
        return self._variables[id(part)]

    def circle(self, variable: Component) -> tuple[Component, Component] | None:
        """For the variable of a `v_re`, return those of the same bus's `v_im` and `v_squared`."""
        if (part := self._real_parts.get(id(variable))) is None:
            return None
        block, index = self._block, part.index()
        return self.variable_for(block.v_im[index]), self.variable_for(block.v_squared[index])

    def _range(self, kind: str, number: int, place: int) -> tuple[float, float]:
        """No more enters a branch or a bus than |V_i|·Σ|y_ij|·|V_j|."""
        layout, period, grid = self._block.layout, self._periods[number], self._strongest(number)
        top = period.v_max
        if kind == "l_index":
            return 0.0, _HIGHEST_L_INDEX
        if kind == "v_squared":
            return period.v_min[place] ** 2, top[place] ** 2
        if kind in ("v_re", "v_im"):
            return -top[place], top[place]
        (near, far), y = grid.branches.ends()
        if kind == "q":
            reach = grid.base_mva * top[place] * (abs(grid.admittance[[place]]) @ top)[0]
            if layout.controls.name:
                # The terms of the bus's own admittance may cancel at one setting and not another.
                own = abs(y[0]) @ (near == place)
                shunts = abs(grid.buses.shunt[place]) + 2 * abs(layout.grid.buses.shunt[place])
                reach += grid.base_mva * top[place] ** 2 * (own + shunts)
            outputs = self._block.injected[self._block.parent_block().periods.at(number + 1)]
            for k in np.flatnonzero(layout.q_per_mw * (layout.siting.bus == place)):
                ends = [outputs[k].value] if outputs[k].fixed else outputs[k].bounds
                reach += np.inf if None in ends else abs(layout.q_per_mw[k]) * max(map(abs, ends))
            taken = period.withdrawal.imag[place]
            return max(period.q_min[place], taken - reach), min(period.q_max[place], taken + reach)
        (own, mutual), here, there = abs(y[:, place]), top[near[place]], top[far[place]]
        reach = min(grid.base_mva * here * (own * here + mutual * there), period.rating.flat[place])
        return -reach, reach
