"""MATPOWER's bus and branch matrices, which pandapower uses too: their columns and meaning."""

import numpy as np

from eldmodel.errors import DataError
from eldnetworks.grid.arrays import Branches

BUS_I, BUS_TYPE, PD, QD, GS, BS, _, _, VA, _, _, VMAX, VMIN = range(13)
PQ, PV, REF, ISOLATED = 1, 2, 3, 4
GEN_BUS, PG, QG, QMAX, QMIN, VG, _, GEN_STATUS, PMAX, PMIN, PC1 = range(11)
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, _, _, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
# pandapower adds these: a conductance to ground, and what is different as seen from the far end.
BR_R_ASYM, BR_X_ASYM, BR_G, BR_G_ASYM, BR_B_ASYM = range(21, 26)
# Both tools take a rating of 0, or one of this many MVA or more, for none.
_UNRATED = 1e10


def turned(branch: np.ndarray) -> np.ndarray:
    """Return the same transformers as seen from their other ends, where their ratios then are."""
    new, tap = branch.copy(), branch[:, [TAP]]
    new[:, [F_BUS, T_BUS]], new[:, SHIFT] = branch[:, [T_BUS, F_BUS]], -branch[:, SHIFT]
    near, far = [BR_R, BR_X, BR_G, BR_B], [BR_R_ASYM, BR_X_ASYM, BR_G_ASYM, BR_B_ASYM]
    referred = tap ** [2, 2, -2, -2]
    new[:, near] = (branch[:, near] + branch[:, far]) * referred
    new[:, far] = -branch[:, far] * referred
    new[:, [TAP]] = 1 / tap
    return new


def read_branches(source: str, names: tuple[str, ...], branch: np.ndarray) -> Branches:
    """Return the π model of each row of `branch`, whose buses are numbered from 0."""
    impedance = branch[:, BR_R] + 1j * branch[:, BR_X]
    for row in np.flatnonzero(impedance == 0):
        raise DataError(f"{source}: {names[row]} has no impedance; merge its two buses")
    backward = impedance + branch[:, BR_R_ASYM] + 1j * branch[:, BR_X_ASYM]
    charging = branch[:, BR_G] + 1j * branch[:, BR_B]
    far_charging = charging + branch[:, BR_G_ASYM] + 1j * branch[:, BR_B_ASYM]
    tap = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    shift = np.radians(branch[:, SHIFT])
    ratio = tap * np.exp(1j * shift)
    low, high = branch[:, ANGMIN], branch[:, ANGMAX]
    unlimited = (low == 0) & (high == 0)
    rating = branch[:, RATE_A]
    return Branches(
        name=names,
        from_bus=branch[:, F_BUS].astype(np.int64),
        to_bus=branch[:, T_BUS].astype(np.int64),
        y_ff=(1 / impedance + charging / 2) / tap**2,
        y_ft=-1 / (impedance * ratio.conj()),
        y_tf=-1 / (backward * ratio),
        y_tt=1 / backward + far_charging / 2,
        impedance=impedance,
        tap=tap,
        shift=shift,
        rating=np.where((rating != 0) & (rating < _UNRATED), rating, np.inf),
        angle_min=np.where(unlimited | (low <= -360), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high >= 360), np.inf, np.radians(high)),
    )
