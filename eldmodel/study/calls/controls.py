"""Audit a control vector by a load flow, and find what the rounding of its digits can explain."""

import math
from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache

from eldmodel.auditing import Audit, Violation, audit
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Controls, Dispatch
from eldmodel.files.sheets.numbers import last_places
from eldmodel.network import network_backend
from eldmodel.system import System

# A setting that is printed less finely than this, in MW, Mvar or per unit, is taken to be exact.
_COARSEST = {"p": 0.01, "shunt": 0.01, "v": 0.001, "tap": 0.001}


def audit_controls(system: System, controls: Controls, tolerance: float) -> tuple[Dispatch, Audit]:
    """Return the dispatch, in which the slack gives what the load flow needs, and its audit."""
    run_controls, periods = network_backend().run_controls, []
    for t in range(system.periods):
        own: dict[str, dict[str, float]] = defaultdict(dict)
        for ((kind, name), _), value in (each for each in controls if each[0][1] == t):
            own[kind][name] = float(value)
        outputs = [own["p"].get(unit.name, unit.p_min) for unit in system.units]
        ratios, mvars = ([own[x][k] for k in sorted(own[x], key=int)] for x in ("tap", "shunt"))
        try:
            periods.append(run_controls(system, outputs, own["v"], ratios, mvars, t + 1))
        except DataError as error:
            failed = Violation("balance", None, t + 1, math.inf, str(error))
            return Dispatch(), Audit(math.nan, math.nan, None, (), (), (failed,))
    mw, grid = tuple(tuple(map(float, row)) for row, _ in periods), tuple(s for _, s in periods)
    return Dispatch(mw, grid=grid, controls=controls), audit(system, mw, tolerance, grid)


def without_rounding(system: System, controls: Controls, found: Audit) -> Audit:
    """Return an audit without the violations that the rounding of the controls can explain."""
    moves = sway(system, controls) if found.violations else {}
    kept = (v for v in found.violations if v.amount_mw > moves[v.kind, v.unit, v.period])
    return replace(found, violations=tuple(kept))


@lru_cache(maxsize=8)
def sway(system: System, controls: Controls) -> dict[object, float]:
    """Return how far each term and each violation moves, for a last place of each control."""

    def figures(vector: Controls) -> dict[object, float]:
        dispatch, found = audit_controls(system, vector, 0.0)
        totals = {"objective": found.objective, "total": sum(map(sum, dispatch.mw))}
        amounts = [((v.kind, v.unit, v.period), v.amount_mw) for v in found.violations]
        return dict([*amounts, *(totals | (found.terms or {})).items()])

    printed, moves = figures(controls), defaultdict[object, float](float)
    for kind, coarsest in _COARSEST.items():
        own = {k: value for k, (((each, _), _), value) in enumerate(controls) if each == kind}
        for k, place in zip(own, last_places([*own.values()]) if own else (), strict=True):
            moved = controls[k][0], own[k] + Decimal(min(place, coarsest))
            now = figures((*controls[:k], moved, *controls[k + 1 :]))
            for key, value in printed.items():
                moves[key] += abs(now.get(key, 0.0) - value)
    return moves
