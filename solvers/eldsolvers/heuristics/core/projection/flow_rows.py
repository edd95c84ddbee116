"""Balances by load flow in a projection: linear rows, whose limits the flow corrects."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldnetworks.flows.loadflow import FlowWork, LoadFlow, new_work, solve_flow
from eldsolvers.heuristics.core.projection.tableau import Tableau
from eldsolvers.problem.arrays import Problem
from eldsolvers.problem.derived import Named, with_rows
from eldsolvers.problem.rows import rows_from

_STEP_MW = 1.0
_SLACK_BUS: Any = np.int64(-1)  # numba would compile the flow again for a literal -1


class FlowRows(NamedTuple):
    """Period t balances in cell `first` + t. `columns` has the variable of each of the network's
    `outputs`, or -1 for a fixed one.
    """

    flow: LoadFlow
    work: FlowWork
    columns: np.ndarray
    outputs: np.ndarray
    first: int


def with_flow_rows(problem: Problem) -> tuple[Problem, FlowRows | None]:
    """Add the balances of a lossy network, with the slopes that they have where units share."""
    network = problem.network
    if network is None or not network.nonlinear:
        return problem, None
    flow, columns = network.load_flow(problem), network.columns(problem)
    low, high = (network.dispatch(problem, ends) for ends in (problem.lower, problem.upper))
    share = (network.demand - low.sum(axis=1)) / np.maximum((high - low).sum(axis=1), 1e-9)
    outputs, work = low + np.clip(share, 0, 1)[:, None] * (high - low), new_work(flow)
    weight, demand = np.zeros(outputs.shape), np.zeros(len(outputs))
    for t, p in enumerate(outputs):
        lack = solve_flow(flow, work, t, p, _SLACK_BUS)
        for i in np.flatnonzero(columns[t] >= 0):
            stepped = p + _STEP_MW * (np.arange(len(p)) == i)
            slope = (lack - solve_flow(flow, work, t, stepped, _SLACK_BUS)) / _STEP_MW
            weight[t, i] = slope if slope > 0 else 1.0
        demand[t] = weight[t] @ p + np.nan_to_num(lack) * weight[t].any()
    period, unit = np.nonzero(columns >= 0)
    rows = rows_from([(period, columns[period, unit], weight[period, unit])], demand, demand)
    first = len(problem.variables) + len(problem.rows.lower)
    extended = with_rows(problem, rows, [Named("a balance")] * len(demand))
    return replace(extended, balances=()), FlowRows(flow, work, columns, outputs, first)


@compiled(allocates=False)
def correct_rows(flows: FlowRows | None, tableau: Tableau, x: np.ndarray) -> float:
    """Make each row as far out at `x` as its flow. Return the most MW, or inf if one diverges."""
    if flows is None:
        return 0.0
    most = 0.0
    for t in range(len(flows.outputs)):
        row = tableau.cells[flows.first + t]
        if row.first == row.stop:
            continue
        for i in range(flows.outputs.shape[1]):
            if flows.columns[t, i] >= 0:
                flows.outputs[t, i] = x[flows.columns[t, i]]
        limit = solve_flow(flows.flow, flows.work, t, flows.outputs[t], _SLACK_BUS)
        if math.isnan(limit):
            return math.inf
        most = max(most, abs(limit))
        for k in range(row.first, row.stop):
            limit += tableau.terms[k].lin * x[tableau.terms[k].variable]
        row.low = row.high = row.floor = row.ceiling = limit
    return most
