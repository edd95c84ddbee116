"""Sum an audited dispatch up by unit, and by category."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eldmodel.auditing import Audit
from eldmodel.study.answers.result import Result
from eldmodel.study.records.result import Summary, Totals
from eldmodel.study.report.periods import available, categories
from eldmodel.system import System


def with_totals(result: Result, system: System, found: Audit) -> Result:
    """Add what the audit knows of a system. A unit's cost has that of its starts and reserve."""
    dispatch = result.dispatch or ()
    hours, none = system.period_hours, np.zeros(len(system.units))
    unused = {u.name: (mw - p).sum() for u, mw, p in available(system, dispatch, found.online)}
    figures = np.column_stack(
        [
            hours * np.sum(dispatch, axis=0),
            np.sum(found.unit_cost, axis=0) + (found.start_costs or none),
            found.unit_emission or none,
            [hours * system.periods * unit.p_max for unit in system.units],
            found.starts or none,
            [hours * unused.get(name, 0.0) for name in system.unit_names],
        ]
    )

    def totals(name: str, members: Sequence[int]) -> Totals:
        energy, cost, emission, most, starts, curtailed = figures[members].sum(axis=0).tolist()
        factor = energy / most if 0 < most < math.inf else None
        emission = None if found.emission is None else emission
        return Totals(name, energy, cost, emission, factor, round(starts), curtailed)

    units = tuple(totals(name, [k]) for k, name in enumerate(system.unit_names))
    return replace(
        result,
        online=found.online,
        shed_mw=found.shed_mw or (0.0,) * system.periods,
        period_cost=found.period_cost,
        cost_parts=found.cost_parts,
        terms=found.terms,
        summary=Summary(units, tuple(totals(*each) for each in categories(system).items())),
    )
