"""Judge the flows on the ties, and each area's balance."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from eldmodel.equipment.areas.data import Tie
from eldmodel.equipment.variables import Variables, outside
from eldmodel.violation import Violation


def area_violations(
    ties: Sequence[Tie], surplus: Mapping[str, Sequence[float]], values: Variables
) -> Iterator[Violation]:
    """`surplus` is what each area gives beyond its demand and loss, and so must export.

    A flow that is not given costs nothing, so it is taken to be whatever suits the areas best.
    """
    stated = [values.stated("tie", tie.from_area, tie.to_area) for tie in ties]
    exports = np.array([[(t.from_area == a) - (t.to_area == a) for t in ties] for a in surplus])
    for t, spare in enumerate(np.transpose(list(surplus.values()))):
        flows = _completed(ties, [flow[t] for flow in stated], exports, spare)
        for tie, flow in zip(ties, flows.tolist(), strict=True):
            name = f"{tie.from_area}-{tie.to_area}"
            what = f"the flow on {tie.label}"
            yield from outside("tie", name, t + 1, what, flow, -tie.limit, tie.limit)
        for area, left in zip(surplus, (spare - exports @ flows).tolist(), strict=True):
            detail = f"area {area} is {abs(left):g} MW {'above' if left > 0 else 'below'} its needs"
            yield Violation("balance", area, t + 1, abs(left), detail)


def _completed(
    ties: Sequence[Tie], flows: Sequence[float | None], exports: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """Choose the missing flows, within their limits, so that the worst imbalance is least."""
    if None not in flows:
        return np.array(flows, dtype=float)
    from scipy.optimize import linprog

    limits = [
        (-t.limit, t.limit) if x is None else (x, x) for t, x in zip(ties, flows, strict=True)
    ]
    rows = np.hstack([np.vstack([exports, -exports]), -np.ones((2 * len(spare), 1))])
    worst = np.append(np.zeros(len(ties)), 1.0)
    return linprog(worst, rows, np.append(spare, -spare), bounds=[*limits, (0, None)]).x[:-1]
