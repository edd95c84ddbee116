"""Trace the front by ε-constraint. Weights would miss its non-convex parts."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from eldmodel.errors import DataError, DataWarning
from eldmodel.study.answers.front import Front
from eldmodel.study.answers.result import Result
from eldmodel.study.arguments import count
from eldmodel.study.calls.solve import Case, Steps, as_system, solve, ticking
from eldmodel.study.records.front import Point
from eldmodel.study.records.result import relative_gap
from eldmodel.system import System

MAX_POINTS = 10_000
# Costs or emissions closer than this share are the same, to a solver's tolerance.
_SAME = 1e-8


def pareto(
    case: Case,
    *,
    points: int = 11,
    time_limit: float | None = 10.0,
    gap: float | None = None,
    solver: str = "exact",
    options: Mapping[str, object] | None = None,
    progress: Steps | None = None,
) -> Front:
    """Find the least cost under evenly spaced caps on emission, between the front's two ends.

    `time_limit` is for each point. A system's own emission cap cuts the front short. `progress`
    gets the points done, their total and a label. Ctrl-C gives the front so far.
    """
    system = _for_cost(as_system(case))
    points = count(points, "the number of points", 2, MAX_POINTS)
    solve_point = partial(solve, solver=solver, gap=gap, time_limit=time_limit, options=options)
    solved: list[Result] = []
    try:
        for problem in _problems(system, points, solved):
            done = min(len(_undominated(system, solved)), points - 1)
            watch = ticking(progress, done, points, _label(problem))
            solved.append(solve_point(problem, progress=watch))
            if solved[-1].interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        return replace(_front(system, solved), interrupted=True)
    return _front(system, solved)


def _for_cost(system: System) -> System:
    if not system.has_emission:
        raise DataError(f"{system.name} has no emission coefficients, so it has no front")
    if system.weight != 1:
        warnings.warn("a front covers every weight, so the weight is not used", DataWarning, 3)
    return system.replace(weight=1.0, emission_price=1.0)


def _label(problem: System) -> str:
    if problem.weight == 0:
        return "least emission"
    return "least cost" + (
        "" if problem.emission_cap is None else f" at {problem.emission_cap:g} lb"
    )


def _problems(system: System, points: int, solved: list[Result]) -> Iterator[System]:
    """Yield the next problem to solve, given the results that the caller has added to `solved`."""
    yield system
    if solved[0].status == "infeasible":
        return
    yield system.replace(weight=0.0, emission_cap=None)
    if (cleanest := solved[1].emission) is not None and _may_tie_in_emission(system):
        cap = cleanest + 0.1 * _SAME * abs(cleanest)
        if cap < _cap(system):
            yield system.replace(emission_cap=cap)
    ends = _undominated(system, solved)
    if len(ends) < 2:
        return
    most, least = ends[0].emission, ends[-1].emission
    for step in range(1, points - 1):
        cap = most - (most - least) * step / (points - 1)
        if not any(low <= cap <= high for low, high in _settled(solved)):
            yield system.replace(emission_cap=cap)
    # Where the front has a break, several caps give one point. Look between the others instead.
    while len(_undominated(system, solved)) < points and len(solved) < 2 * points:
        width, low = max(_unsettled(solved, least), default=(0.0, least))
        if width <= 100 * _SAME * abs(most):
            return
        yield system.replace(emission_cap=low + width / 2)


def _may_tie_in_emission(system: System) -> bool:
    """Return whether two units have straight emission curves, and so may trade output for free.

    The least emission is then reached at many costs, and the front ends at the lowest of them.
    """
    movable = [unit for unit in system.units if unit.online and unit.p_min < unit.p_max]
    return sum(not (u.em_quad or u.em_exp_amp * u.em_exp_rate) for u in movable) > 1


def _unsettled(solved: list[Result], least: float) -> Iterator[tuple[float, float]]:
    """Yield the width and the start of each span of caps that is still unknown."""
    reached = least
    for low, high in sorted(_settled(solved)):
        if reached < low < math.inf:
            yield low - reached, reached
        reached = max(reached, high)


def _settled(solved: list[Result]) -> list[tuple[float, float]]:
    """Return the spans of caps that need no solve: an optimum serves every cap that it meets."""
    spans = []
    for result in solved:
        cap = _cap(result.system)
        if result.system.weight == 1:
            proved = result.status == "optimal" or cap == math.inf
            reach = result.emission if proved and result.emission is not None else cap
            spans.append((min(reach, cap), cap))
    return spans


def _cap(system: System) -> float:
    return math.inf if system.emission_cap is None else system.emission_cap


def _undominated(system: System, solved: list[Result]) -> list[Point]:
    """Return the points in order of cost, each of which emits less than the one before."""
    found = [
        Point(result.cost, result.emission, result.dispatch)
        for result in solved
        if result.dispatch is not None and result.cost is not None and result.emission is not None
        # The least emission is sought without the system's own cap, and may miss it.
        if result.system.weight == 1 or result.emission <= _cap(system)
    ]
    kept: list[Point] = []
    for point in sorted(found, key=lambda point: (point.cost, point.emission)):
        if kept and point.emission >= kept[-1].emission - _SAME * abs(point.emission):
            continue
        if kept and point.cost <= kept[-1].cost + _SAME * abs(point.cost):
            kept.pop()
        kept.append(point)
    return kept


def _front(system: System, solved: list[Result]) -> Front:
    points = _undominated(system, solved)
    if not points:
        return Front(system, (), solved[0].message if solved else "")
    cleanest = len(points) > 1 and any(r.system.weight == 0 and r.feasible for r in solved)
    bounded = [_bounded(point, solved, cleanest and point is points[-1]) for point in points]
    missed = sum(result.status == "no_solution" for result in solved)
    message = f"{missed} of {len(solved)} solves found no dispatch" if missed else ""
    scope = next((result.scope for result in solved if result.scope), "")
    return Front(system, _with_compromise(bounded), message, scope)


def _bounded(point: Point, solved: list[Result], cleanest: bool) -> Point:
    if cleanest:
        minimised, value = "emission", point.emission
        valid = [result for result in solved if result.system.weight == 0]
    else:
        # A bound under one cap holds under every tighter cap.
        minimised, value = "cost", point.cost
        valid = [
            result
            for result in solved
            if result.system.weight == 1
            and (_cap(result.system) >= point.emission or result.dispatch is point.dispatch)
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
