"""Hand a model to a solver, then audit what comes back and sum it up."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from eldmodel.auditing import Audit
from eldmodel.deadline import deadline
from eldmodel.errors import UnsupportedModelError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.garbage import no_collection
from eldmodel.study.answers.result import Result
from eldmodel.study.cases.case import Case
from eldmodel.study.records.result import Balance, Summary, Totals, relative_gap
from eldmodel.study.registry import PREFIX, Model, Results, Solver, find_solver
from eldmodel.study.report.periods import available, categories
from eldmodel.study.running.prices import with_prices_of_energy
from eldmodel.study.running.reasons import in_plain_words
from eldmodel.system import System

Progress = Callable[[float, float | None, float | None], None]

# The audit and a solver add the same terms in another order, and a network's flow is iterative.
_AGREEMENT = 1e-7
_SECONDS_FOR_PRICES = 0.5


def solve_model(
    case: Case,
    model: Model,
    solver: str,
    options: Mapping[str, object] | None = None,
    progress: Progress | None = None,
    chosen: Solver | None = None,
) -> Result:
    """Solve `model`, which was built from `case`. The object `chosen` may have solved it before."""
    chosen = chosen or find_solver(solver)
    answer = chosen.solve(
        model,
        solver_options=_window(case, solver, chosen.method.options) | dict(options or {}),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        progress=progress,
    )
    info, bound = answer.extra_info, answer.objective_bound
    if info.status == "unbounded":
        raise UnsupportedModelError(info.message)
    result = Result(
        system=case.public,
        solver=solver.removeprefix(PREFIX),
        status=info.status,
        bound=float(bound) if bound is not None and math.isfinite(bound) else None,
        evaluations=info.evaluations,
        seconds=info.seconds,
        message=info.message or "",
        scope=info.scope or "",
        interrupted=info.interrupted,
        options=dict(info.options),
    )
    if info.status == "infeasible" and case.system is not None:
        return replace(result, message=in_plain_words(result.message, case.system))
    if info.status not in ("optimal", "feasible"):
        return result
    with no_collection():
        dispatch, found = case.audit_answer(model, answer)
    if not found.feasible:
        return _withheld(result, found)
    result = _accepted(result, dispatch, found, answer)
    if case.system is not None:
        result = _with_totals(result, case.system, found)
        # Multipliers that the solver did not need can take as long to find as the dispatch did.
        limit = info.options.get("time_limit")
        end = monotonic() + max((limit or 0) - info.seconds, _SECONDS_FOR_PRICES)
        with deadline(None if limit is None else lambda: monotonic() > end):
            return with_prices_of_energy(result, case.system, model, answer)
    structure = getattr(info, "structure", None)
    balances = tuple(Balance(**each) for each in structure["balances"]) if structure else None
    return replace(result, balances=balances)


def _window(case: Case, solver: str, known: Mapping[str, object]) -> dict[str, object]:
    """A case gives its window in hours, and a solver takes it in periods."""
    if case.system is None or case.system.window is None:
        return {}
    if "window" not in known:
        raise UnsupportedModelError(f"{solver} cannot honour --window. exact and highs can.")
    periods = (hours / case.system.period_hours for hours in case.system.window)
    return {"window": tuple(math.ceil(round(count, 9)) for count in periods)}


def _withheld(result: Result, found: Audit) -> Result:
    worst = max(found.violations, key=lambda violation: violation.amount_mw)
    message = (
        f"the solver's dispatch failed the audit with {len(found.violations)} violation(s), "
        f"and was withheld; the worst is of {worst.constraint or f'a {worst.kind}'}: {worst.detail}"
    )
    return replace(result, status="no_solution", message=message, violations=found.violations)


def _accepted(result: Result, dispatch: Dispatch, found: Audit, answer: Results) -> Result:
    info, slack = answer.extra_info, _AGREEMENT * max(abs(found.objective), 1.0)
    sense = result.sense
    if sense * (found.objective - answer.incumbent_objective) > slack:
        message = f"the solver's objective, {answer.incumbent_objective:.10g}, is not the audit's"
        result = replace(result, status="feasible", message=message)
    if result.bound is not None and sense * (result.bound - found.objective) > slack:
        side = "above" if sense > 0 else "below"
        message = f"the solver's bound, {result.bound:.10g}, is {side} its own dispatch"
        result = replace(result, status="feasible", bound=None, message=message)
    if (bound := result.bound) is not None:
        bound = sense * min(sense * bound, sense * found.objective)
    return replace(
        result,
        objective=found.objective,
        cost=found.cost,
        emission=found.emission,
        bound=bound,
        gap=relative_gap(found.objective, bound, sense),
        dispatch=dispatch.mw or None,
        variables=dispatch.variables or None,
        unit_cost=found.unit_cost or None,
        loss_mw=found.loss_mw or None,
        prices=None if info.prices is None else tuple(info.prices),
        price_meaning=info.price_meaning or "",
        # The solver's own states carry the locational prices, which a load flow does not know.
        grid=info.grid or found.grid,
        history=tuple((int(used), float(best)) for used, best in info.history or ()),
    )


def _with_totals(result: Result, system: System, found: Audit) -> Result:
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
