"""What was recognised in a model, in its own names, for the log and for reports."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypedDict

import numpy as np

from eldmodel.pyomo_private import names_of
from eldsolvers.problem.arrays import AuxiliaryVariable, Component, Problem
from eldsolvers.problem.facts import kept
from eldsolvers.problem.parts import components
from eldsolvers.problem.schedule.neighbours import ramps_of
from eldsolvers.problem.schedule.periods import Period, demands_of, periods_of


class BalanceOutline(TypedDict):
    """Σ factor·variable over `terms`, less any losses, meets `demand`. Periods count from 0.

    A factor is negative for what uses power. Fixed variables are part of the demand.
    """

    constraint: str
    period: int
    terms: dict[str, float]
    demand: float


class Outline(TypedDict):
    """`units` is the most variables that one period balances. `ramps` counts pairs of outputs."""

    periods: int
    units: int
    ramps: int
    further_variables: int
    further_rows: int
    balances: list[BalanceOutline]


def outline_of(problem: Problem) -> Outline:
    """Return the outline of a problem that has not been scaled."""
    periods, times, counts = _layout(problem)
    variables = names_of(problem.variables[k] for each in periods for k in each.columns.tolist())
    names = list(names_of(problem.constraints[balance.row] for balance in problem.balances))
    if names:  # The layout may be that of an earlier problem, with other demands.
        periods = [
            Period(*old[:3], *new)
            for old, new in zip(periods, demands_of(problem).T.tolist(), strict=True)
        ]
    found = zip(names or ["network"] * len(periods), times, periods, strict=True)
    return {**counts, "balances": [_balance(variables, *each) for each in found]}


@kept
def _layout(problem: Problem) -> tuple[list[Period], Sequence[int], Outline]:
    """Return the balances, the period of each, and an outline that has only the counts."""
    lossy_network = problem.network is not None and problem.network.nonlinear
    periods = periods_of(problem) if problem.balances or lossy_network else []
    constraints = [problem.constraints[balance.row] for balance in problem.balances]
    ramp_rows, ends = ramps_of(problem, [period.columns for period in periods])
    many = len(constraints) > 1
    times = _times(problem, periods, constraints, ends) if many else range(len(periods))
    members: dict[int, set[int]] = {t: set() for t in times}
    for t, period in zip(times, periods, strict=True):
        members[t].update(period.columns.tolist())
    balanced = set[int]().union(*members.values())
    others = (each for k, each in enumerate(problem.variables) if k not in balanced)
    counts = Outline(
        periods=len(members),
        units=max(map(len, members.values()), default=0),
        ramps=len(np.unique(ends @ [len(problem.variables), 1])),
        further_variables=sum(not isinstance(each, AuxiliaryVariable) for each in others),
        further_rows=len(problem.constraints) - len(constraints) - len(ramp_rows),
        balances=[],
    )
    return periods, times, counts


def summary_of(outline: Outline) -> str:
    """Return the outline in a sentence."""
    balances, periods = outline["balances"], outline["periods"]
    further = (
        f"{_counted(outline['further_variables'], 'further variable')} and "
        f"{_counted(outline['further_rows'], 'further row')}"
    )
    if not balances:
        return f"Recognised no balance of supply and demand, but {further}."
    families = list(dict.fromkeys(each["constraint"].partition("[")[0] for each in balances))
    named = ", ".join([*families[:3], "..."] if len(families) > 3 else families)
    return (
        f"Recognised {_counted(periods, 'period')} of {_counted(outline['units'], 'unit')}, with "
        f"{_counted(len(balances), 'balance')} ({named}), {_counted(outline['ramps'], 'ramp')}, "
        f"{further}."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def _balance(variables: Iterator[str], name: str, t: int, period: Period) -> BalanceOutline:
    """Take the period's own from the names of all the balances' variables."""
    terms = dict(zip(islice(variables, len(period.weight)), period.weight.tolist(), strict=True))
    demand = period.low if math.isfinite(period.low) else period.high
    return BalanceOutline(constraint=name, period=t, terms=terms, demand=float(demand))


def _times(
    problem: Problem, periods: list[Period], constraints: list[Component], ramps: np.ndarray
) -> list[int]:
    """Balances are of one period if they share a variable, or an index under different names."""
    count = len(periods)
    owner = np.repeat(np.arange(count), [len(period.columns) for period in periods])
    columns = np.concatenate([period.columns for period in periods])
    last = np.zeros(len(problem.variables), dtype=np.int64)
    last[columns] = owner
    ramped = {frozenset(pair) for pair in set(map(tuple, last[ramps].tolist()))}
    firsts: dict[object, int] = {}
    alike = [firsts.setdefault(_index(each), t) for t, each in enumerate(constraints)]
    in_sequence = any(frozenset(pair) in ramped for pair in enumerate(alike) if pair[0] != pair[1])
    mate = np.arange(count) if in_sequence else np.array(alike)
    joined = np.append(owner, np.arange(count)), np.append(last[columns], mate)
    return components(count, *joined).tolist()


def _index(constraint: Component) -> object:
    """A row in a block of its own for each period goes by the block's index."""
    return constraint.index(), id(constraint.parent_block())
