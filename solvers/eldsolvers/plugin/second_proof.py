"""Prove infeasibility again, with none of the first proof's rewriting, tightening or scaling."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.fbbt.fbbt import FBBTException, fbbt
from pyomo.core import Var

from eldmodel.errors import UnsupportedModelError
from eldmodel.garbage import no_collection
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Solve
from eldsolvers.problem.arrays import Component, Problem
from eldsolvers.problem.presolve.ranges import inequalities_of
from eldsolvers.problem.presolve.scaling import rescaled_by
from eldsolvers.reading.draft import ROUNDED_ZERO, InfeasibleModelError
from eldsolvers.reading.model import read_original_rows

Bounds = dict[int, tuple[float, float]]

_FAILURES = ArithmeticError, FBBTException, IntervalException, TypeError, ValueError
_FIRST_SHARE = 0.7
_SWEEPS = 8
_USUAL = 7  # the power of two that a usual demand is scaled to
# Pyomo's bounds are not rounded outward, so they are moved out by this share.
_MARGIN = 1e-6


def is_infeasible(model: Component, solve: Solve, control: Control) -> bool:
    """Return whether `solve` refutes the model's own rows, in its bounds or Pyomo's."""
    try:
        if _is_refuted(model, {}, solve, control.part(_FIRST_SHARE)):
            return True
        bounds = {} if control.expired() else _tight_bounds(model)
        return bool(bounds) and _is_refuted(model, bounds, solve, control)
    except (InfeasibleModelError, InfeasibleConstraintException):
        return True


def _is_refuted(model: Component, bounds: Bounds, solve: Solve, control: Control) -> bool:
    with suppress(UnsupportedModelError):
        for curved_disjuncts in (False, True):
            with no_collection():
                problem = _equilibrated(read_original_rows(model, curved_disjuncts, bounds).problem)
            if solve(problem, control.part()).bound == math.inf:
                return True
            if control.expired():
                break
    return False


def _tight_bounds(model: Component) -> Bounds:
    """Return the bounds that Pyomo's own interval arithmetic tightens."""
    copy = model.clone()
    # It fails on some terms, and warns of others. What it has found by then holds.
    with suppress(*_FAILURES), LoggingIntercept(module="pyomo.contrib.fbbt"):
        fbbt(copy)
    bounds = {}
    pairs = (each.component_data_objects(Var, descend_into=True) for each in (model, copy))
    for variable, tight in zip(*pairs, strict=True):
        if variable.fixed or tight.lb is None or tight.ub is None:
            continue
        if tight.bounds != variable.bounds:
            margin = _MARGIN * max(abs(tight.lb), abs(tight.ub)) + ROUNDED_ZERO
            bounds[id(variable)] = tight.lb - margin, tight.ub + margin
    return bounds


def _equilibrated(problem: Problem) -> Problem:
    """Bring the entries of continuous columns near 1 by geometric means, and the demands to 100."""
    if problem.network is not None or not problem.constraints:
        return problem
    terms, width = inequalities_of(problem), len(problem.integer)
    lower, upper = problem.row_limits
    entry = np.flatnonzero((terms.lin != 0) & ~problem.integer[terms.first])
    row, column, power = terms.row[entry], terms.first[entry], np.log2(np.abs(terms.lin[entry]))
    columns = np.zeros(width)
    for _ in range(_SWEEPS):
        rows = _means(row, power + columns[column], len(lower))
        columns = _means(column, rows[row] - power, width)
    linear = np.bincount(row, minlength=len(lower)) > 0
    demands = np.append(
        (np.maximum(lower, -upper) / 2**rows)[linear],
        (np.maximum(problem.lower, -problem.upper) / 2**columns)[~problem.integer],
    )
    demands = demands[demands > ROUNDED_ZERO]
    shift = np.log2(np.quantile(demands, 0.75)) - _USUAL if len(demands) else 0.0
    columns = np.where(problem.integer, 0.0, columns + shift)
    # Any other row is scaled by its own limit.
    limit = np.minimum(np.abs(lower), np.abs(upper))
    own = np.log2(np.where((limit > 0) & (limit < np.inf), limit, 1.0))
    rows = np.where(linear, rows + shift, own - np.clip(own, 0, _USUAL))
    return rescaled_by(
        replace(problem, balances=()), 2 ** np.round(columns), 2 ** np.round(rows), 1.0
    )


def _means(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(group, values, count) / np.maximum(np.bincount(group, minlength=count), 1)
