"""What one period asks of a grid."""

from typing import NamedTuple

import numpy as np

from eldnetworks.grid.siting import Siting

# No voltage, per unit, is above this: a solver needs some bound where the data give none.
HIGHEST_VOLTAGE = 2.0


class Conditions(NamedTuple):
    """The loads and limits of a period. A limit that does not apply is infinite.

    At each bus, the units' MW + j·q − `withdrawal` enters the network, where q is the Mvar of all
    its generators, from `q_min` to `q_max`, and of the units that have a set power factor.
    `load` is the part of the withdrawal that scales with demand, as the total does by `load_scale`.
    Voltages are per unit; a set-point is both limits.
    `rating` is in MVA, or MW in the DC flow, with a row for each end of the branches.
    The angle limits, in radians, are on the first bus's angle less the second's.
    """

    load_scale: float
    load: np.ndarray
    withdrawal: np.ndarray
    v_min: np.ndarray
    v_max: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    rating: np.ndarray
    angle_min: np.ndarray
    angle_max: np.ndarray

    @property
    def net_withdrawal(self) -> np.ndarray:
        """The withdrawal less the reactive power of generators that cannot vary it."""
        return self.withdrawal - 1j * np.where(self.q_min == self.q_max, self.q_min, 0.0)


def stored_conditions(
    siting: Siting, flow: str, demand: float, shares: np.ndarray | None = None
) -> Conditions:
    """Return the conditions that the grid's own data give, under the model `flow`.

    `shares` may give the MVA that each bus takes for each MW of demand.
    """
    grid = siting.grid
    buses, lines, generators = grid.buses, grid.branches, grid.generators
    scale = grid.load_scale(demand if shares is None or grid.total_load else 0.0)
    load = scale * buses.load if shares is None else demand * shares
    withdrawal = load - buses.fixed - grid.by_bus(generators.bus, siting.kept_output)
    if flow == "losses":
        held, never = np.isfinite(buses.v_set), np.full(len(lines.name), np.inf)
        q_set = grid.by_bus(generators.bus, generators.output.imag)
        return Conditions(
            scale,
            load,
            withdrawal,
            v_min=np.where(held, buses.v_set, 0.0),
            v_max=np.where(held, buses.v_set, HIGHEST_VOLTAGE),
            q_min=np.where(held, -np.inf, q_set),
            q_max=np.where(held, np.inf, q_set),
            rating=np.array([never, never]),
            angle_min=-never,
            angle_max=never,
        )
    q_min, q_max = siting.reactive_limits()
    # In rectangular voltages an angle limit is a half-plane, which needs it to be acute.
    widest = np.pi / 2 if flow == "ac" else np.inf
    return Conditions(
        scale,
        load,
        withdrawal,
        v_min=buses.v_min,
        v_max=np.minimum(buses.v_max, HIGHEST_VOLTAGE),
        q_min=q_min,
        q_max=q_max,
        rating=np.array([lines.rating, lines.rating]),
        angle_min=np.where(abs(lines.angle_min) < widest, lines.angle_min, -np.inf),
        angle_max=np.where(abs(lines.angle_max) < widest, lines.angle_max, np.inf),
    )
