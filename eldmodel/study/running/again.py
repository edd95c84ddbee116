"""Solve a series of cases with one solver object, on one model while only its numbers change."""

from collections.abc import Callable, Mapping
from dataclasses import fields

from eldmodel.study.answers.result import Result
from eldmodel.study.cases.case import Case
from eldmodel.study.registry import Model, find_solver
from eldmodel.study.running.solving import Progress, solve_model
from eldmodel.system import System


class Series:
    """Only the last model is kept. Each answer is audited against its own case."""

    def __init__(self, solver: str, options: Mapping[str, object]) -> None:
        self._name, self._options, self._solver = solver, options, find_solver(solver)
        self._kept: tuple[object, Model] | None = None

    def model(self, kind: object, build: Callable[[], Model]) -> Model:
        """Return the last model if that was of the same `kind`. The caller sets its numbers."""
        if self._kept is None or self._kept[0] != kind:
            self._kept = kind, build()
        return self._kept[1]

    def solve(self, case: Case, model: Model, progress: Progress | None = None) -> Result:
        """Solve a model that now stands for `case`."""
        return solve_model(case, model, self._name, self._options, progress, self._solver)

    def solve_variant(self, case: Case) -> Result:
        """Solve a case, on the last model if their systems differ only in demand and losses."""
        system = case.system
        if system is None or system.areas or system.network or system.is_operational:
            return self.solve(case, case.build())
        model = self.model(_apart_from_loads(system), case.build)
        model.demand.store_values(dict(enumerate(system.demand, 1)))
        model.reserve.store_values(dict(enumerate(system.reserve_mw, 1)))
        if (losses := system.losses) is not None:
            model.loss_b00 = losses.b00
            for u, row, b0 in zip(system.unit_names, losses.b, losses.b0, strict=True):
                model.loss_b0[u] = b0
                for v, b in zip(system.unit_names, row, strict=True):
                    model.loss_b[u, v] = b
        return self.solve(case, model)


def _apart_from_loads(system: System) -> object:
    whole = {each.name: getattr(system, each.name) for each in fields(system)}
    return whole | {"demand": system.periods, "losses": system.losses is None}
