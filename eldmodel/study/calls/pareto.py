"""Trace the front by ε-constraint. Weights would miss its non-convex parts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from eldmodel.study.answers.front import Front
from eldmodel.study.arguments import count
from eldmodel.study.calls.solve import Steps, solver_settings, ticking
from eldmodel.study.cases.opening import CaseLike, keeping_stale_flags, open_case
from eldmodel.study.records.front import Point
from eldmodel.study.records.result import relative_gap
from eldmodel.study.running.again import Series
from eldmodel.study.running.tradeoffs import Aim, Solved, Tradeoff, names_of, tradeoff_of

MAX_POINTS = 10_000
# Costs or emissions closer than this share are the same, to a solver's tolerance.
_SAME = 1e-8


@keeping_stale_flags()
def pareto(
    case: CaseLike,
    *,
    points: int = 11,
    time_limit: float | None = 10.0,
    gap: float | None = None,
    solver: str = "exact",
    options: Mapping[str, object] | None = None,
    progress: Steps | None = None,
    objectives: str | Sequence[str] | None = None,
) -> Front:
    """Find the least cost under evenly spaced caps on emission, between the front's two ends.

    Any two `objectives`, such as "cost,loss", may take their places. A Pyomo model needs two of its
    own, of which the first or the active one is by default in the place of cost.
    `time_limit` is for each point. A system's own emission cap cuts the front short. `progress`
    gets the points done, their total and a label. Ctrl-C gives the front so far.
    """
    tradeoff = tradeoff_of(open_case(case), names_of(objectives))
    points = count(points, "the number of points", 2, MAX_POINTS)
    series = Series(*solver_settings(solver, options, gap, time_limit))
    solved: list[Solved] = []
    try:
        for aim in _aims(tradeoff, points, solved):
            done = min(len(_undominated(tradeoff, solved)), points - 1)
            watch = ticking(progress, done, points, tradeoff.label(aim))
            solved.append(tradeoff.solve(aim, series, watch))
            if solved[-1].result.interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        return replace(_front(tradeoff, solved), interrupted=True)
    return _front(tradeoff, solved)


def _aims(tradeoff: Tradeoff, points: int, solved: list[Solved]) -> Iterator[Aim]:
    """Yield the next problem to solve, given the results that the caller has added to `solved`."""
    yield Aim("cost", tradeoff.cap)
    if solved[0].result.status == "infeasible":
        return
    yield Aim("emission")
    cheapest, cleanest = (each.point for each in solved)
    if cleanest is not None and tradeoff.may_tie("emission"):
        cap = cleanest.emission + 0.1 * _SAME * abs(cleanest.emission)
        if cap < tradeoff.cap:
            yield Aim("cost", cap)
    if cheapest is not None and tradeoff.may_tie("cost"):
        yield Aim("emission", cheapest.cost + 0.1 * _SAME * abs(cheapest.cost))
    ends = _undominated(tradeoff, solved)
    if len(ends) < 2:
        return
    most, least = ends[0].emission, ends[-1].emission
    for step in range(1, points - 1):
        cap = most - (most - least) * step / (points - 1)
        if not any(low <= cap <= high for low, high in _settled(solved)):
            yield Aim("cost", cap)
    # Where the front has a break, several caps give one point. Look between the others instead.
    while len(_undominated(tradeoff, solved)) < points and len(solved) < 2 * points:
        width, low = max(_unsettled(solved, least, most), default=(0.0, least))
        if width <= 100 * _SAME * max(abs(most), abs(least)):
            return
        yield Aim("cost", low + width / 2)


def _unsettled(solved: list[Solved], least: float, most: float) -> Iterator[tuple[float, float]]:
    """Yield the width and the start of each span of caps that is still unknown."""
    reached = least
    for low, high in sorted(_settled(solved)):
        if reached < min(low, most) and low < math.inf:
            yield min(low, most) - reached, reached
        reached = max(reached, high)


def _settled(solved: list[Solved]) -> list[tuple[float, float]]:
    """Return the spans of caps that need no solve: an optimum serves every cap that it meets."""
    spans = []
    for (minimised, cap), result, point in solved:
        if minimised == "cost":
            proved = result.status == "optimal" or cap == math.inf
            spans.append((min(point.emission, cap) if proved and point else cap, cap))
    return spans


def _undominated(tradeoff: Tradeoff, solved: list[Solved]) -> list[Point]:
    """Return the points in order of cost, each of which emits less than the one before."""
    found = [
        point
        for aim, _, point in solved
        # The least emission is sought without the system's own cap, and may miss it.
        if point is not None and (aim.minimised == "cost" or point.emission <= tradeoff.cap)
    ]
    kept: list[Point] = []
    for point in sorted(found, key=lambda point: (point.cost, point.emission)):
        if kept and point.emission >= kept[-1].emission - _SAME * abs(point.emission):
            continue
        if kept and point.cost <= kept[-1].cost + _SAME * abs(point.cost):
            kept.pop()
        kept.append(point)
    return kept


def _front(tradeoff: Tradeoff, solved: list[Solved]) -> Front:
    points, results = _undominated(tradeoff, solved), [each.result for each in solved]
    if not points:
        return Front(tradeoff.case, (), results[0].message if results else "", terms=tradeoff.names)
    cleanest = len(points) > 1 and any(
        each.aim == Aim("emission") and each.point for each in solved
    )
    bounded = [_bounded(point, solved, cleanest and point is points[-1]) for point in points]
    missed = sum(result.status == "no_solution" for result in results)
    message = f"{missed} of {len(solved)} solves found no dispatch" if missed else ""
    scope = next((result.scope for result in results if result.scope), "")
    front = Front(tradeoff.case, (), message, scope, terms=tradeoff.names)
    first, second = (objective.sense for objective in front.objectives)
    return replace(
        front,
        points=tuple(_signed(point, first, second) for point in _with_compromise(bounded)),
        staircase=tuple((first * cost, second * emission) for cost, emission in _corners(solved)),
    )


def _corners(solved: list[Solved]) -> list[tuple[float, float]]:
    """Return points of which one dominates any dispatch, or none if an end has no bound.

    A dispatch between two caps costs at least the bound under the looser, and emits more than the
    tighter. So a bound goes with the next cap, and the last one with the bound on emission.
    """
    known = [(aim, result.bound) for aim, result, _ in solved if result.bound is not None]
    steps = sorted((aim.cap, bound) for aim, bound in known if aim.minimised == "cost")[::-1]
    floors = [bound for aim, bound in known if aim == Aim("emission")]
    if not (floors and steps and steps[0][0] == solved[0].aim.cap):
        return []
    caps, bounds = zip(*steps, strict=True)
    return list(zip(accumulate(bounds, max), (*caps[1:], floors[0]), strict=True))


def _signed(point: Point, first: int, second: int) -> Point:
    """Return a point as the user counts it, given the senses of the two objectives."""
    bound = point.bound and (first if point.minimised == "cost" else second) * point.bound
    return replace(point, cost=first * point.cost, emission=second * point.emission, bound=bound)


def _bounded(point: Point, solved: list[Solved], cleanest: bool) -> Point:
    if cleanest:
        minimised, value = "emission", point.emission
        valid = [result for aim, result, _ in solved if aim == Aim("emission")]
    else:
        # A bound under one cap holds under every tighter cap.
        minimised, value = "cost", point.cost
        valid = [
            result
            for aim, result, own in solved
            if aim.minimised == "cost" and (aim.cap >= point.emission or own is point)
        ]
    bounds = [min(result.bound, value) for result in valid if result.bound is not None]
    bound = max(bounds, default=None)
    return replace(point, minimised=minimised, bound=bound, gap=relative_gap(value, bound))


def _with_compromise(points: list[Point]) -> tuple[Point, ...]:
    """Each membership falls linearly from 1 at the best value on the front to 0 at the worst."""
    if len(points) == 1:
        return (replace(points[0], compromise=True),)
    cheapest, cleanest = points[0], points[-1]
    scores = [
        (cleanest.cost - point.cost) / (cleanest.cost - cheapest.cost)
        + (cheapest.emission - point.emission) / (cheapest.emission - cleanest.emission)
        for point in points
    ]
    best, total = scores.index(max(scores)), sum(scores)
    return tuple(
        replace(point, membership=score / total, compromise=index == best)
        for index, (point, score) in enumerate(zip(points, scores, strict=True))
    )
