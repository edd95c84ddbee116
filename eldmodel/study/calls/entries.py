"""What each method puts forward, ready to be judged: its claims, and the audit of its dispatch."""

import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from eldmodel.auditing import Audit, audit_equipment, unplaced_shedding
from eldmodel.checks import non_negative
from eldmodel.equipment.variables import Variables
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.notices import shown, warn
from eldmodel.study.calls.claims import Claim, misstated
from eldmodel.study.calls.controls import audit_controls, without_rounding
from eldmodel.study.calls.rounding import rounding_of_balance
from eldmodel.study.cases.case import Case
from eldmodel.study.registry import Model
from eldmodel.study.running.solving import solve_model

_LIGHTLY = 1e-3
_LEAST_SECONDS = 10  # A short time for the bound must not cost a dispatch its voltages.
_SLACK = 0.1  # MW by which the slack's printed output may be off without remark
_OF_VOLTAGES = {"voltage_deviation", "l_index"}


class Entry(NamedTuple):
    """One method's result. Its chief claim comes first."""

    label: str
    claims: list[Claim]
    dispatch: Dispatch | None
    audit: Audit | None
    tolerance: float

    def stands(self, case: Case) -> bool:
        """Whether it has a feasible dispatch that bears out all its claims."""
        if self.audit is None or not self.audit.feasible:
            return False
        return not any(misstated(self.claims, case.outline, self.dispatch, self.audit))


def entries_of(
    case: Case,
    listed: list[Dispatch],
    figures: Mapping[str, object],
    tolerance: float,
    time_limit: float | None,
) -> list[Entry]:
    """Audit each result on a system. `figures` are claimed apart from the table."""
    entries, tolerance = [], non_negative(tolerance, "the tolerance")
    for given in listed:
        entry = Entry(given.place, _claims(case, given, figures), None, None, tolerance)
        if given.mw or given.controls:
            # Nobody can print a dispatch that balances more closely than its own rounding.
            allowed = max(tolerance, rounding_of_balance(given) if given.place else tolerance)
            entry = audited(entry._replace(dispatch=given, tolerance=allowed), case, time_limit)
            _compare_slack(case, given, entry)
        if entry.claims or entry.audit:
            entries.append(entry)
        else:
            warn(f"{shown(given.place)} has neither a dispatch nor a claim, and is left out")
    if not entries:
        raise DataError("the table holds nothing that can be judged")
    return entries


def _compare_slack(case: Case, given: Dispatch, entry: Entry) -> None:
    printed = dict(given.controls)
    for t, row in enumerate(entry.dispatch.mw if entry.dispatch and printed else ()):
        for name, mw in zip(case.unit_names or (), row, strict=True):
            if abs(mw - float(p := printed.get((("p", name), t), mw))) > _SLACK:
                warn(f"{given.place}: the load flow needs {mw:.4f} MW of unit {name}, not {p}")


def audited(entry: Entry, case: Case, time_limit: float | None) -> Entry:
    """Return an entry with the audit of its dispatch under this case."""
    whole, found = audit_given(case, entry.dispatch or Dispatch(), entry.tolerance, time_limit)
    if whole.controls and case.system:
        found = without_rounding(case.system, whole.controls, found)
    return entry._replace(dispatch=whole, audit=found)


def _claims(case: Case, given: Dispatch, figures: Mapping[str, object]) -> list[Claim]:
    system = case.system
    assert system is not None
    weights = system.term_weights or {case.objective.name: 1.0}
    goal = next(iter(weights)) if [*weights.values()] == [1] else "objective"
    known = [*dict.fromkeys([goal, "cost", *system.terms, "objective", "loss"])]
    if given.mw and not (given.controls or given.grid):  # Outputs alone leave the voltages open.
        lost = _OF_VOLTAGES | {"objective"} if _OF_VOLTAGES & weights.keys() else _OF_VOLTAGES
        known = [term for term in known if term not in lost]
    known += [] if system.storage or system.reservoirs else ["total"]
    claims: dict[str, Claim] = {}
    printed = {} if figures and not given.controls else given.claims
    for term, figure in {**printed, **figures}.items():
        cause = f"{shown(term)} cannot be judged on {case.name} from what is given"
        if term in known:
            quantity = goal if term == "objective" else term
            claims.setdefault(quantity, Claim.of(figure, quantity))
        elif term in figures:
            raise DataError(f"{cause}; claim any of {', '.join(known)}")
        else:
            warn(cause)
    return [claims[quantity] for quantity in known if quantity in claims]


def audit_given(
    case: Case, given: Dispatch, tolerance: float, time_limit: float | None
) -> tuple[Dispatch, Audit]:
    """Audit a dispatch from outside, which may not give its voltages, or where it sheds load.

    Those are then taken from the nearest dispatch that the network can carry.
    """
    if given.controls and case.system:
        return audit_controls(case.system, given.controls, tolerance)
    is_free = given.grid is None and case.is_ac
    short: dict[int, float] = {}
    if (system := case.system) and system.network and system.shed_cost is not None:
        values = Variables(given.variables, system.periods)
        found = audit_equipment(system, given.mw, values)
        short = unplaced_shedding(system, given.mw, values, found, tolerance)
    if is_free or short:
        first_point = {"abs_gap": sys.float_info.max} if is_free else {}
        model = _nearest(case, given, short, tolerance)
        seconds = None if time_limit is None else max(time_limit, _LEAST_SECONDS)
        near = solve_model(case, model, "exact", first_point | {"time_limit": seconds})
        placed = {k: x for k, x in (near.variables or {}).items() if k.startswith("bus_shed[")}
        variables = {**given.variables, **placed} if short else given.variables
        given = replace(given, grid=near.grid if is_free else given.grid, variables=variables)
    return case.audit(given, tolerance)


def _nearest(case: Case, given: Dispatch, short: Collection[int], tolerance: float) -> Model:
    """Return the model of the least change in the outputs, with the same units on."""
    import pyomo.environ as pyo

    model = case.build()
    model.moved, model.distance = pyo.Var(model.p.index_set()), pyo.ConstraintList()
    for t, outputs in enumerate(given.mw, 1):
        for unit, mw in zip(model.units, outputs, strict=True):
            for way in (1, -1):
                model.distance.add(model.moved[unit, t] >= way * (model.p[unit, t] - mw))
            if (unit, t) in getattr(model, "on", ()) and model.p_min[unit].value > 0:
                model.on[unit, t].fix(int(mw > tolerance))
    for name, value in given.variables.items():  # such as what a store gives at its bus
        if value is not None and (variable := model.find_component(name)) is not None:
            variable.fix(value)
    for (_, t), shed in getattr(model, "bus_shed", {}).items():
        if t not in short and not shed.fixed:
            shed.fix(0)
    # These weights are too small to move an output.
    further = [*(model.shed[t] for t in short), *getattr(model.network, "overload", {}).values()]
    model.objective.expr = sum(model.moved.values()) + _LIGHTLY * sum(further)
    return model
