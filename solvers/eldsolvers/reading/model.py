"""The one reader: a Pyomo model in, the arrays that every solver uses out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Var
from pyomo.core.base.block import BlockData

from eldsolvers.method import TOLERANCE, UnsupportedModelError
from eldsolvers.network import read_network
from eldsolvers.problem import Problem
from eldsolvers.reading import assembly
from eldsolvers.reading.auxiliaries import is_made_up
from eldsolvers.reading.balances import find_balances
from eldsolvers.reading.components import draft_of
from eldsolvers.reading.definitions import substitute_definitions
from eldsolvers.reading.disjunctions import resolve_disjunctions, resolve_parabolas
from eldsolvers.reading.draft import Draft, InfeasibleModelError
from eldsolvers.reading.linking import lift_products, link_auxiliaries

# Integers are often fixed at what another solver returned, which is whole only to this.
_INTEGRALITY = 1e-5


@dataclass(frozen=True)
class Reading:
    """A problem, and the way back from its columns to the model's variables."""

    problem: Problem
    draft: Draft
    columns: list[int]

    def exact(self, x: np.ndarray) -> np.ndarray:
        """Return `x` with whole integers, and each made-up variable at the value of its term."""
        return np.array(self._numbered(x))[self.columns]

    def values(self, x: np.ndarray) -> list[tuple[Any, float]]:
        """Return the value of every free variable of the model, indicators included."""
        values = self._numbered(x)
        for recover in reversed(self.draft.recoveries):
            recover(values)
        pairs = zip(self.draft.variables, values, strict=True)
        return [*self.draft.decided, *(pair for pair in pairs if not is_made_up(pair[0]))]

    def _numbered(self, x: np.ndarray) -> list[float]:
        values = [math.nan] * len(self.draft.variables)
        for variable, value in zip(self.columns, x.tolist(), strict=True):
            values[variable] = float(round(value)) if self.draft.integer[variable] else value
        for term in self.draft.auxiliaries:
            values[term.variable] = term.at(values)
        return values


def read_problem(model: Any) -> Problem:
    """Return the arrays of a Pyomo model as it now stands."""
    return read_model(model).problem


def read_model(model: Any) -> Reading:
    """Read a model, and refuse by name whatever no solver here can honour."""
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise UnsupportedModelError(
            f"A solver takes a concrete Pyomo model, as eldmodel.build_model gives, not {model!r}."
        )
    network = read_network(model)
    draft = draft_of(model, network)
    _check_fixed_variables(model)
    draft.fold_simple_rows()
    substitute_definitions(draft)
    draft.fold_simple_rows()
    assembly.infer_missing_bounds(draft)
    link_auxiliaries(draft)
    resolve_parabolas(draft)
    resolve_disjunctions(draft)
    draft.fold_simple_rows()
    lift_products(draft)
    assembly.drop_slack_rows(draft)
    assembly.settle_loose_variables(draft)

    columns = [i for i in range(len(draft.variables)) if i not in draft.removed]
    position = np.full(len(draft.variables), -1, dtype=np.int64)
    position[columns] = np.arange(len(columns))
    linear = [row for row in draft.rows if row.form.is_affine]
    curved = [row for row in draft.rows if not row.form.is_affine]
    lossy_network = network is not None and network.nonlinear
    problem = Problem(
        curves=assembly.curves_of(draft, columns),
        integer=np.array([draft.integer[i] for i in columns], dtype=bool),
        offset=draft.objective.const,
        rows=assembly.linear_rows(linear, position),
        nonlinear=tuple(assembly.nonlinear_row(draft, row, position) for row in curved),
        variables=tuple(draft.variables[i] for i in columns),
        constraints=tuple(row.component for row in linear + curved),
        balances=() if lossy_network else find_balances(draft, linear + curved),
        network=network,
    )
    return Reading(problem, draft, columns)


def _check_fixed_variables(model: Any) -> None:
    """Pyomo lets a variable be fixed outside its bounds, and a unit's limits still hold."""
    for variable in model.component_data_objects(Var, active=True):
        if not variable.fixed or variable.value is None:
            continue
        low, high = variable.bounds
        too_low = low is not None and variable.value < low - TOLERANCE
        if too_low or (high is not None and variable.value > high + TOLERANCE):
            raise InfeasibleModelError(
                f"{variable.name} is fixed at {variable.value:g}, outside its bounds {low}-{high}"
            )
        if variable.is_integer() and abs(variable.value - np.round(variable.value)) > _INTEGRALITY:
            raise InfeasibleModelError(
                f"{variable.name} is fixed at {variable.value:g}, and must be a whole number"
            )
