"""The limits and costs that a pandapower net gives its generators."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from eldmodel.errors import DataError, DataWarning
from eldmodel.unit import Unit
from eldnetworks.formats.source import piecewise_fuels
from eldnetworks.grid.arrays import Grid
from eldnetworks.untyped import Net

_POLYNOMIAL = {
    "cost_const": "cp0_eur",
    "cost_lin": "cp1_eur_per_mw",
    "cost_quad": "cp2_eur_per_mw2",
}
# An output with no limit gets this many times the load.
_WIDE = 10


def cell(row: pd.Series, column: str, default: float) -> float:
    """Return a cell of a table's row, or `default` if it is absent or blank."""
    value = row.get(column)
    return default if pd.isna(value) else value


def read_unit(grid: Grid, net: Net, kind: str, index: int) -> Unit:
    """Return the unit for a row of the table `kind`."""
    name, row = f"{kind} {index}", net[kind].loc[index]
    label = f"{grid.name}: {name}"
    if kind == "gen" and not cell(row, "controllable", True) and not row.slack:
        limits = (row.p_mw * row.scaling,) * 2
    else:
        wide = _WIDE * grid.total_load
        limits = (_limit(label, row, "min_p_mw", -wide), _limit(label, row, "max_p_mw", wide))
    polynomial, piecewise = (
        table[(table.et == kind) & (table.element == index)]
        for table in (net.poly_cost, net.pwl_cost)
    )
    if polynomial.filter(like="cq").any(axis=None) or (piecewise.power_type != "p").any():
        raise DataError(f"{label}: costs of reactive power are not supported")
    if len(polynomial) + len(piecewise) > 1:
        raise DataError(f"{label} has more than one cost")
    cost: dict[str, Any] = {}
    if len(polynomial):
        cost = {field: polynomial[column].iloc[0] for field, column in _POLYNOMIAL.items()}
    elif len(piecewise):
        cost = {"fuels": piecewise_fuels(label, *_points(label, piecewise.points.iloc[0]), *limits)}
    else:
        warnings.warn(f"{label} has no cost, so its power is free", DataWarning, stacklevel=2)
    return Unit(name, *limits, bus=str(row.bus), **cost)


def _limit(label: str, row: pd.Series, column: str, wide: float) -> float:
    if np.isfinite(value := cell(row, column, np.inf)):
        return value
    warnings.warn(f"{label} has no {column}; {wide:g} MW is used", DataWarning, stacklevel=2)
    return wide


def _points(label: str, segments: object) -> tuple[np.ndarray, np.ndarray]:
    """pandapower lists [from, to, slope], and its first segment passes through the origin."""
    try:
        low, high, slope = np.array(segments, dtype=float).T
        joined = (low[1:] == high[:-1]).all()
    except (TypeError, ValueError, IndexError):
        joined = False
    if not joined:
        raise DataError(f"{label}: its pwl_cost must list [from, to, slope] of segments that meet")
    return np.r_[low[0], high], np.cumsum(np.r_[low[0] * slope[0], (high - low) * slope])
