"""How near a front is to the proved one: its hypervolume, and inverted generational distance.

The proved ends scale each objective from 0 at its best to 1 at its worst.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from eldmodel.study.cases.case import MAXIMISE, Case, Objective
from eldmodel.study.records.front import FrontRecord, Point

REFERENCE_POINT = (1.1, 1.1)


def pairs_of(points: Iterable[Point]) -> list[tuple[float, float]]:
    """Return both objectives of each point."""
    return [(point.cost, point.emission) for point in points]


def hypervolume(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> float:
    """Return the area that the points dominate, up to the reference point."""
    import moocore

    return float(moocore.hypervolume(_scaled(proved, pairs), ref=REFERENCE_POINT))


def igd(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> float:
    """Return the mean distance from a proved point to the nearest of these."""
    import moocore

    return float(moocore.igd(_scaled(proved, pairs), ref=_scaled(proved, pairs_of(proved.points))))


def by_hypervolume(case: Case) -> Case:
    """Return the case as a study ranks the runs on it."""
    return replace(case, objectives=(Objective("hypervolume", MAXIMISE),))


def _scaled(proved: FrontRecord, pairs: Sequence[tuple[float, float]]) -> np.ndarray:
    first, last = proved.points[0], proved.points[-1]
    best, worst = np.array([[first.cost, last.emission], [last.cost, first.emission]])
    return (np.array(pairs) - best) / (worst - best)
