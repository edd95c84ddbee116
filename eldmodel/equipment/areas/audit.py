"""Judge the flows on the ties, and each area's balance."""

from collections.abc import Sequence

import numpy as np

from eldmodel.equipment.areas.data import AREAS, TIES, Area, direction
from eldmodel.equipment.findings import Findings
from eldmodel.equipment.kind import Host
from eldmodel.equipment.variables import Series, Variables
from eldmodel.violation import Violation


def audit(system: Host, outputs: Series, values: Variables, found: Findings) -> None:
    """Each area must export what it gives beyond its demand and loss.

    A flow that is not given costs nothing, so it is taken to be whatever suits the areas best.
    So is the load that an area sheds, as the price is the same in each.
    """
    areas, ties = AREAS.of(system), TIES.of(system)
    stated = [values.stated("tie", tie.from_area, tie.to_area) for tie in ties]
    exports = np.array([[direction(tie, area.name) for tie in ties] for area in areas])
    limits = [[(-tie.limit, tie.limit)] * system.periods for tie in ties]
    if system.shed_cost is not None:
        stated += [values.stated("area_shed", area.name) for area in areas]
        limits += [[(0, max(mw, 0)) for mw in area.demand] for area in areas]
        exports = np.hstack([exports, -np.eye(len(areas))])
    table = np.column_stack(list(outputs.values()))
    for t, spare in enumerate(np.transpose([_surplus(system, a, table, found) for a in areas])):
        flows = _completed([x[t] for x in limits], [x[t] for x in stated], exports, spare)
        found.shed.append(float(flows[len(ties) :].sum()))
        for area, mw in zip(areas, flows[len(ties) :].tolist(), strict=False):
            what = f"the load that {area.label} sheds"
            found.check("shed", area.name, t + 1, what, mw, 0, max(area.demand[t], 0))
        for tie, flow in zip(ties, flows.tolist(), strict=False):
            name = f"{tie.from_area}-{tie.to_area}"
            found.check("tie", name, t + 1, f"the flow on {tie.label}", flow, -tie.limit, tie.limit)
        for area, left in zip(areas, (spare - exports @ flows).tolist(), strict=True):
            side = "above" if left > 0 else "below"
            detail = f"{area.label} is {abs(left):g} MW {side} its needs"
            found.violations.append(Violation("balance", area.name, t + 1, abs(left), detail))


def kron_loss(system: Host, p: np.ndarray) -> float:
    """Return the MW that are lost at the outputs `p`."""
    if system.losses is None:
        return 0.0
    return float(p @ np.array(system.losses.b) @ p + p @ system.losses.b0 + system.losses.b00)


def _surplus(system: Host, area: Area, outputs: np.ndarray, found: Findings) -> np.ndarray:
    own = outputs * [unit.area == area.name for unit in system.units]
    supplied = sum(np.array(mw) for place, mw in found.supplies if place == area.name)
    left = own.sum(axis=1) - area.demand + supplied
    if system.losses is not None:
        left -= [kron_loss(system, p) - system.losses.b00 + area.loss_b00 for p in own]
    return left


def _completed(
    ranges: Sequence[tuple[float, float]],
    flows: Sequence[float | None],
    exports: np.ndarray,
    spare: np.ndarray,
) -> np.ndarray:
    """Choose the missing flows, within their limits, so that the worst imbalance is least."""
    if None not in flows:
        return np.array(flows, dtype=float)
    from scipy.optimize import linprog

    limits = [own if x is None else (x, x) for own, x in zip(ranges, flows, strict=True)]
    rows = np.hstack([np.vstack([exports, -exports]), -np.ones((2 * len(spare), 1))])
    worst = np.append(np.zeros(len(flows)), 1.0)
    return linprog(worst, rows, np.append(spare, -spare), bounds=[*limits, (0, None)]).x[:-1]
