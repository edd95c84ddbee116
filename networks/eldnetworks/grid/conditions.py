"""What one period asks of a grid."""

from typing import NamedTuple

import numpy as np

from eldnetworks.grid.siting import Siting

# No voltage, per unit, is above this: a solver needs some bound where the data give none.
HIGHEST_VOLTAGE = 2.0
_UNLIMITED = np.array([[-np.inf], [np.inf]])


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
        held, q_set = np.isfinite(buses.v_set), grid.by_bus(generators.bus, generators.output.imag)
        rating, widest = np.full(len(lines.name), np.inf), 0.0
        voltages = np.where(held, buses.v_set, [[0.0], [HIGHEST_VOLTAGE]])
        reactive = np.where(held, _UNLIMITED, q_set)
    else:
        # In rectangular voltages an angle limit is a half-plane, which needs it to be acute.
        rating, widest = lines.rating, np.pi / 2 if flow == "ac" else np.inf
        voltages = np.array([buses.v_min, np.minimum(buses.v_max, HIGHEST_VOLTAGE)])
        reactive = siting.reactive_limits()
    angles = np.array([lines.angle_min, lines.angle_max])
    angles = np.where(abs(angles) < widest, angles, _UNLIMITED)
    limits = [*voltages, *reactive, np.array([rating, rating]), *angles]
    return Conditions(scale, load, withdrawal, *limits)
