"""Solve a case by a solver's name, and audit the answer."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import eldmodel
from eldmodel.auditing import Audit, audit
from eldmodel.errors import DataError
from eldmodel.study.registry import PREFIX, find_solver, parse_solver
from eldmodel.study.result import Result, Table, relative_gap
from eldmodel.system import System

Case = System | str | PathLike[str]
Progress = Callable[[float, float | None, float | None], None]
# Called with the steps done, their total and a label.
Steps = Callable[[int, int, str], None]

# The audit and a solver add the same terms in another order, and a network's flow is iterative.
_AGREEMENT = 1e-7


def solve(
    case: Case,
    solver: str = "exact",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve a system, or the case that `eldmodel.load` finds, and audit the dispatch.

    `solver` is a name, or "name:option=value". `options` are the solver's own, such as `seed` and
    `evaluations`. `progress` is called now and then with the seconds used, the best objective and
    the bound. A time limit or Ctrl-C gives the best dispatch so far.
    """
    system = as_system(case)
    name, in_name = parse_solver(solver)
    find_solver(name)  # A mistyped name is refused before a large model is built.
    settings = merged(options or {}, in_name, {"gap": gap, "time_limit": time_limit})
    return solve_model(system, eldmodel.build_model(system), name, settings, progress)


def merged(*sources: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that are not None, and refuse one that two sources give."""
    options: dict[str, Any] = {}
    for name, value in (entry for source in sources for entry in source.items()):
        if value is not None:
            if name in options:
                raise DataError(f"{name} is given twice, as {options[name]} and as {value}")
            options[name] = value
    return options


def ticking(progress: Steps | None, done: int, total: int, label: str) -> Progress | None:
    """Announce a step that is a solve, and return the callback that counts its seconds."""
    if progress is None:
        return None
    progress(done, total, label)
    shown = 0

    def tick(seconds: float, *_: float | None) -> None:
        nonlocal shown
        if int(seconds) > shown:
            shown = int(seconds)
            progress(done, total, f"{label}, {shown} s")

    return tick


def as_system(case: Case) -> System:
    """Return the system itself, or load the case."""
    return case if isinstance(case, System) else eldmodel.load(case)


def solve_model(
    system: System,
    model: Any,
    solver: str,
    options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Solve `model`, which was built from `system` and may have been solved before."""
    answer = find_solver(solver).solve(
        model,
        solver_options=dict(options or {}),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        progress=progress,
    )
    info, bound = answer.extra_info, answer.objective_bound
    result = Result(
        system=system,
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
    if info.status not in ("optimal", "feasible"):
        return result
    answer.solution_loader.load_vars()
    dispatch = tuple(
        tuple(float(model.p[unit, period].value) for unit in system.unit_names)
        for period in model.periods
    )
    found = audit(system, dispatch, grid=info.grid)
    if not found.feasible:
        return _withheld(result, found)
    return _accepted(result, dispatch, found, answer)


def _withheld(result: Result, found: Audit) -> Result:
    worst = max(found.violations, key=lambda violation: violation.amount_mw)
    message = (
        f"the solver's dispatch failed the audit with {len(found.violations)} violation(s), "
        f"and was withheld; the worst is of a {worst.kind}: {worst.detail}"
    )
    return replace(result, status="no_solution", message=message, violations=found.violations)


def _accepted(result: Result, dispatch: Table, found: Audit, answer: Any) -> Result:
    info, slack = answer.extra_info, _AGREEMENT * max(abs(found.objective), 1.0)
    if found.objective > answer.incumbent_objective + slack:
        message = f"the solver's objective, {answer.incumbent_objective:.10g}, is not the audit's"
        result = replace(result, status="feasible", message=message)
    if result.bound is not None and result.bound > found.objective + slack:
        message = f"the solver's bound, {result.bound:.10g}, is above its own dispatch"
        result = replace(result, status="feasible", bound=None, message=message)
    bound = None if result.bound is None else min(result.bound, found.objective)
    return replace(
        result,
        objective=found.objective,
        cost=found.cost,
        emission=found.emission,
        bound=bound,
        gap=relative_gap(found.objective, bound),
        dispatch=dispatch,
        unit_cost=found.unit_cost,
        loss_mw=found.loss_mw,
        prices=None if info.prices is None else tuple(info.prices),
        price_meaning=info.price_meaning or "",
        # The solver's own states carry the locational prices, which a load flow does not know.
        grid=info.grid or found.grid,
        history=tuple((int(used), float(best)) for used, best in info.history or ()),
    )
