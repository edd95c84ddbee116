"""A problem seen as units over periods, which is how the compiled methods take it."""

from typing import NamedTuple

import numpy as np

from eldsolvers.problem.arrays import Curves, Rows


class Caps(NamedTuple):
    """Separable limits such as an emission cap, a row for each and a column for each output.

    Σ lin·p + square·p² + exp_amp·exp(exp_rate·p) ≤ upper.
    """

    lin: np.ndarray
    square: np.ndarray
    exp_amp: np.ndarray
    exp_rate: np.ndarray
    upper: np.ndarray


class Schedule(NamedTuple):
    """Outputs p[t, i] of N units over T periods. `curves`, `side` and `caps` number them t·N + i.

    Each period must have demand_low ≤ weight·p − pᵀBp ≤ demand_high, with a positive `weight` and
    the symmetric B = loss[loss_index[t]], or none where that index is -1. One of the two limits may
    be infinite. From period t − 1 to t, a unit may rise `ramp_up[t, i]` and fall `ramp_down[t, i]`;
    both are inf in the first period, as a previous output is part of that period's limits.

    `column` is each output's column in the problem. It is -1 for padding, which is held at zero.
    `side_row` and `cap_row` are the numbers that those rows have in the problem.
    """

    column: np.ndarray
    curves: Curves
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    loss: np.ndarray
    loss_index: np.ndarray
    demand_low: np.ndarray
    demand_high: np.ndarray
    ramp_up: np.ndarray
    ramp_down: np.ndarray
    side: Rows
    side_row: np.ndarray
    caps: Caps
    cap_row: np.ndarray


def to_columns(schedule: Schedule, outputs: np.ndarray) -> np.ndarray:
    """Return outputs p[t, i] in the order of the problem's columns."""
    real = schedule.column >= 0
    x = np.empty(np.count_nonzero(real))
    x[schedule.column[real]] = outputs.reshape(real.shape)[real]
    return x


def to_outputs(schedule: Schedule, x: np.ndarray) -> np.ndarray:
    """Return a point of the problem as outputs p[t, i]."""
    return np.append(x, 0.0)[schedule.column]
