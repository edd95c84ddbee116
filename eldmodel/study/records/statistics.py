"""What the runs of a comparison add up to: summaries, frequencies and rank tests."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from statistics import fmean, median, stdev

import numpy as np

from eldmodel.study.records.permutations import friedman_p, rank_sum_p
from eldmodel.study.records.result import ResultRecord, relative_gap
from eldmodel.study.records.runs import Run

# For each solver, the objective of each run, and None where a run found no feasible dispatch.
Samples = Mapping[str, Sequence[float | None]]

SIGNIFICANCE = 0.05
# Objectives closer than this share are one optimum with other rounding, and must rank as equal.
TIE = 1e-9
_RANGES = 10
_EXACT_IN_SCIPY = 8  # runs, and only with no ties


@dataclass(frozen=True, kw_only=True)
class Row:
    """One solver on one case. Statistics are of the objective, over the feasible runs.

    `std` is the sample standard deviation. `gap`, `evaluations` and `seconds` are means of a run.
    The budget is not known of imported runs. Of fronts, the objective is the `hypervolume`, which
    like `igd` is a mean.
    """

    case: str
    solver: str
    runs: int
    feasible: int
    failed: int
    successes: int
    best: float | None
    mean: float | None
    median: float | None
    worst: float | None
    std: float | None
    bound: float | None
    best_gap: float | None
    gap: float | None
    evaluations: float | None
    seconds: float | None
    budget_known: bool = True
    hypervolume: float | None = None
    hypervolume_bound: float | None = None
    igd: float | None = None


@dataclass(frozen=True)
class Frequencies:
    """How many runs of each solver ended in each range, from one edge up to the next."""

    case: str
    edges: tuple[float, ...]
    counts: Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class PairTest:
    """A two-sided Mann-Whitney U test. `first` is the solver that ranks better.

    `p_holm` is corrected for all the pairs of the case. `effect` is Vargha and Delaney's A: the
    chance that a run of `first` beats a run of `second`, with a tie as half.
    """

    case: str
    first: str
    second: str
    effect: float
    p_value: float
    p_holm: float

    @property
    def significant(self) -> bool:
        """Whether the difference holds at the 5% level, after the correction."""
        return self.p_holm < SIGNIFICANCE


@dataclass(frozen=True)
class Friedman:
    """Friedman's test across cases, with each solver's mean rank. The best rank is 1."""

    statistic: float
    p_value: float
    ranks: Mapping[str, float]


def summarise(
    runs: Sequence[Run], reference: ResultRecord, success_gap: float, of_fronts: bool = False
) -> Row:
    """Return the row of the runs of one solver on one case."""
    found = [run.objective for run in runs if run.objective is not None]
    # A proved optimum may lie a whole gap above its bound, and reaching it is a success.
    target = reference.objective if reference.status == "optimal" else reference.bound
    sense = reference.sense
    ranked = sorted(found, key=lambda objective: sense * objective)
    best, worst = (ranked[0], ranked[-1]) if ranked else (None, None)
    misses = [relative_gap(objective, target, sense) for objective in found]
    row = Row(
        case=runs[0].case,
        solver=runs[0].solver,
        runs=len(runs),
        feasible=len(found),
        failed=sum(run.status == "failed" for run in runs),
        successes=sum(miss is not None and miss <= success_gap for miss in misses),
        best=best,
        mean=float(np.clip(fmean(found), min(found), max(found))) if found else None,
        median=median(found) if found else None,
        worst=worst,
        std=stdev(found) if len(found) > 1 else None,
        bound=reference.bound,
        best_gap=relative_gap(best, reference.bound, sense),
        gap=_mean([relative_gap(objective, reference.bound, sense) for objective in found]),
        evaluations=_mean([run.evaluations for run in runs]),
        seconds=_mean([run.seconds for run in runs]),
    )
    if not of_fronts:
        return row
    distance = _mean([run.igd for run in runs])
    return replace(row, hypervolume=row.mean, hypervolume_bound=row.bound, igd=distance)


def frequencies(case: str, samples: Samples) -> Frequencies | None:
    """Count the runs in up to ten equal ranges with round ends, as Hota & Sahu's Table 5 does."""
    found = {solver: [v for v in values if v is not None] for solver, values in samples.items()}
    pooled = [value for values in found.values() for value in values]
    if not pooled:
        return None
    edges = _round_edges(min(pooled), max(pooled))
    counts = {}
    for solver, values in found.items():
        places = [bisect_right(edges[1:-1], value) for value in values]
        counts[solver] = tuple(places.count(place) for place in range(len(edges) - 1))
    return Frequencies(case, edges, counts)


def pair_tests(case: str, samples: Samples) -> list[PairTest]:
    """Test each pair of solvers. Less is better, and a run with no feasible dispatch is last."""
    from scipy.stats import mannwhitneyu, rankdata

    levels = {solver: values for solver, values in _levels(samples).items() if len(values) > 1}
    tests = []
    for first, second in combinations(levels, 2):
        ours, theirs = levels[first], levels[second]
        effect, p_value = 0.5, 1.0
        if len({*ours, *theirs}) > 1:
            test = mannwhitneyu(ours, theirs, alternative="two-sided")
            effect, p_value = 1 - test.statistic / (len(ours) * len(theirs)), test.pvalue
            pooled = [*ours, *theirs]
            if len(set(pooled)) < len(pooled) or min(len(ours), len(theirs)) > _EXACT_IN_SCIPY:
                p_value = rank_sum_p(rankdata(pooled), len(ours)) or p_value
        pair = (first, second) if effect >= 0.5 else (second, first)
        tests.append((pair, float(max(effect, 1 - effect)), float(p_value)))
    corrected = holm([p_value for _, _, p_value in tests])
    return [
        PairTest(case, *pair, effect, p_value, p_holm)
        for (pair, effect, p_value), p_holm in zip(tests, corrected, strict=True)
    ]


def holm(p_values: Sequence[float]) -> list[float]:
    """Return Holm's step-down correction of the p-values, in their order."""
    corrected, floor = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        floor = max(floor, min((len(p_values) - rank) * p_values[index], 1.0))
        corrected[index] = floor
    return corrected


def friedman(cases: Sequence[Samples]) -> Friedman | None:
    """Test the solvers that ran on every case, if there are three of them and two cases.

    Within a case, solvers are ordered by the mean rank of their runs.
    """
    from scipy.stats import friedmanchisquare, rankdata

    if len(cases) < 2:
        return None
    solvers = [solver for solver in cases[0] if all(solver in samples for samples in cases)]
    if len(solvers) < 3:
        return None
    table = []
    for samples in cases:
        levels = _levels({solver: samples[solver] for solver in solvers}).values()
        ends = np.cumsum([len(values) for values in levels])
        ranks = np.split(rankdata(np.concatenate(list(levels))), ends[:-1])
        table.append(rankdata([share.mean() for share in ranks]))
    means = dict(zip(solvers, np.mean(table, axis=0).tolist(), strict=True))
    if not np.ptp(table):
        return Friedman(0.0, 1.0, means)
    test = friedmanchisquare(*np.transpose(table))
    exact = friedman_p(table)
    return Friedman(float(test.statistic), float(test.pvalue if exact is None else exact), means)


def _levels(samples: Samples) -> dict[str, list[int]]:
    """Replace each objective by its place in the order of all, with near ties in one place."""
    pooled = sorted({v for values in samples.values() for v in values if v is not None})
    places: dict[float | None, int] = {None: len(pooled) + 1}
    place, start = 0, -math.inf
    for value in pooled:
        if value - start > TIE * abs(value):
            place, start = place + 1, value
        places[value] = place
    return {solver: [places[value] for value in values] for solver, values in samples.items()}


def _round_edges(low: float, high: float) -> tuple[float, ...]:
    width = max(high - low, 1e-6 * max(abs(high), 1.0))
    # In exact decimals, so that a value on a round edge falls in the range that starts there.
    first, last = Fraction(str(low)), Fraction(str(high))
    power = Fraction(10) ** math.floor(math.log10(width / _RANGES))
    steps = (digit * power for digit in (1, 2, 5, 10, 20))
    step = next(step for step in steps if last // step - first // step < _RANGES)
    return tuple(float(multiple * step) for multiple in range(first // step, last // step + 2))


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
