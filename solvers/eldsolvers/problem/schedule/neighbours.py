"""Which balances follow each other: those whose units a row holds near to each other."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eldsolvers.problem.arrays import Component, Problem, row_owners
from eldsolvers.problem.schedule.periods import periods_of

# A ramp may be written with a variable for the rise and another for the fall.
_LONGEST_RAMP = 4


class Link(NamedTuple):
    """How many rows join two balances, and a column of each that one of those rows holds."""

    rows: int
    first: int
    second: int


def ramps_of(problem: Problem, balances: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows on the difference of two balances' units, and the two columns of each.

    `balances` has the columns of each. The column of the lower-numbered balance comes first.
    """
    if len(balances) < 2:
        return np.zeros(0, np.int64), np.zeros((0, 2), np.int64)
    rows, row = problem.rows, row_owners(problem.rows)
    owner = _owners(problem, balances)[rows.column]
    held = np.bincount(row, owner >= 0, len(rows.lower))
    short = (held == 2) & (np.diff(rows.start) <= _LONGEST_RAMP)
    ends = np.flatnonzero(short[row] & (owner >= 0)).reshape(-1, 2)
    ends = np.take_along_axis(ends, np.argsort(owner[ends], axis=1), axis=1)
    (a, b), (first, second) = owner[ends].T, rows.value[ends].T
    ends = ends[(a != b) & np.isclose(first, -second, rtol=1e-12, atol=0)]
    return row[ends[:, 0]], rows.column[ends]


def links_of(problem: Problem, balances: list[np.ndarray]) -> dict[tuple[int, int], Link]:
    """Return the link of each pair of balances that has one, with the lower number first."""
    ends = ramps_of(problem, balances)[1]
    pairs = _owners(problem, balances)[ends]
    _, example, counts = np.unique(pairs @ [len(balances), 1], True, return_counts=True)
    found = zip(pairs[example].tolist(), counts.tolist(), ends[example].tolist(), strict=True)
    return {(a, b): Link(count, *columns) for (a, b), count, columns in found}


def chains_of(count: int, links: dict[tuple[int, int], Link]) -> list[list[int]]:
    """Return paths that cover all the balances, made of the strongest links first."""
    beside: dict[int, list[int]] = defaultdict(list)
    far_end = {t: t for t in range(count)}
    for a, b in sorted(links, key=lambda pair: (-links[pair].rows, pair[1] - pair[0])):
        if len(beside[a]) < 2 and len(beside[b]) < 2 and far_end[a] != b:
            beside[a].append(b)
            beside[b].append(a)
            one, other = far_end[a], far_end[b]
            far_end[one], far_end[other] = other, one
    chains = [[t] for t in range(count) if len(beside[t]) < 2 and far_end[t] >= t]
    for chain in chains:
        while chain[-1] != far_end[chain[0]]:
            chain.append(next(t for t in beside[chain[-1]] if t not in chain[-2:]))
    return chains


def _owners(problem: Problem, balances: list[np.ndarray]) -> np.ndarray:
    """Return the number of each column's balance. It is -1 for one in none, or in several."""
    columns = np.concatenate([np.zeros(0, np.int64), *balances])
    owner = np.full(len(problem.variables), -1)
    owner[columns] = np.repeat(np.arange(len(balances)), [len(each) for each in balances])
    return np.where(np.bincount(columns, minlength=len(owner)) == 1, owner, -1)


def in_order_of_time(problem: Problem) -> Problem:
    """Return the problem with the balances that ramps join side by side."""
    if len(problem.balances) < 3 or problem.network is not None:
        return problem
    links = links_of(problem, [period.columns for period in periods_of(problem)])
    chains = chains_of(len(problem.balances), links) if links else []
    if all(abs(a - b) == 1 for chain in chains for a, b in pairwise(chain)):
        return problem
    order = [t for chain in chains for t in _forward(problem, chain, links)]
    return replace(problem, balances=tuple(problem.balances[t] for t in order))


def _forward(problem: Problem, chain: list[int], links: dict[tuple[int, int], Link]) -> list[int]:
    """A ramp reads the same backward, so only the variables' indices show which way time runs."""
    votes = 0
    for a, b in pairwise(chain):
        _, first, second = links[min(a, b), max(a, b)]
        ascending = _ascent(problem.variables[first], problem.variables[second])
        votes += ascending if a < b else -ascending
    return chain if votes >= 0 else chain[::-1]


def _ascent(first: Component, second: Component) -> int:
    try:
        return 1 if first.index() < second.index() else -1
    except (AttributeError, TypeError):
        return 0
