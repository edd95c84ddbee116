"""The one reader: a Pyomo model in, the arrays that every solver uses out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyomo.core import Var
from pyomo.core.base.block import BlockData
from pyomo.gdp.disjunct import AutoLinkedBooleanVar

from eldmodel.deadline import check_time
from eldmodel.errors import UnsupportedModelError
from eldsolvers.lp.duality import EPSILON
from eldsolvers.problem.arrays import AuxiliaryVariable, Balance, Component, Problem
from eldsolvers.problem.network import GridProblem
from eldsolvers.problem.schedule.neighbours import in_order_of_time
from eldsolvers.reading import assembly
from eldsolvers.reading.balances import evidence_for_balances, find_balances
from eldsolvers.reading.bounding import drop_slack_rows, tighten_bounds
from eldsolvers.reading.components import draft_of
from eldsolvers.reading.definitions import substitute_definitions
from eldsolvers.reading.disjunctions import (
    choices_as_pieces,
    choices_as_rows,
    resolve_epigraphs,
    resolve_parabolas,
)
from eldsolvers.reading.domains import confine_to_domains, general_terms
from eldsolvers.reading.draft import Draft
from eldsolvers.reading.linking import lift_products, link_auxiliaries
from eldsolvers.reading.recall import Recall
from eldsolvers.reading.terms.forms import Form, as_range

Point = Iterable[tuple[Component, float]]


@dataclass(frozen=True)
class Reading:
    """A problem, and the way back from its columns to the model's variables."""

    problem: Problem
    draft: Draft
    columns: list[int]

    def exact(self, x: np.ndarray) -> np.ndarray:
        """Return `x` with whole integers, and each auxiliary variable at the value of its term."""
        return np.array(self._numbered(x))[self.columns]

    def values(self, x: np.ndarray) -> list[tuple[Component, float]]:
        """Return the value of every free variable of the model, indicators included."""
        values = self._numbered(x)
        for recover in reversed(self.draft.recoveries):
            recover(values)
        pairs = list(zip(self.draft.variables, values, strict=True))
        if origin := self.draft.origin:
            pairs = [(each, _within(each, at + origin.get(id(each), 0.0))) for each, at in pairs]
        # An indicator's Boolean follows its binary by itself.
        truths = (
            (boolean, form.at(values) > 0.5)
            for boolean, form in self.draft.booleans
            if not isinstance(boolean, AutoLinkedBooleanVar)
        )
        return [
            *self.draft.decided,
            *truths,
            *(pair for pair in pairs if not isinstance(pair[0], AuxiliaryVariable)),
        ]

    def rounding(self, x: np.ndarray | None) -> float:
        """Return how far the problem's objective may be from the model's, at points such as `x`."""
        extras = (piece.extra for each in self.draft.pieces.values() for piece in each)
        forms = [self.draft.objective, *filter(None, extras)]
        terms = self.draft.objective.size + (0.0 if x is None else self.problem.objective_size(x))
        return sum(form.rounding for form in forms) + 4 * EPSILON * terms

    def _numbered(self, x: np.ndarray) -> list[float]:
        every = np.full(len(self.draft.variables), math.nan)
        every[self.columns] = np.where(self.problem.integer, np.round(x) + 0.0, x)
        values: list[float] = every.tolist()
        for term in self.draft.auxiliaries:
            values[term.variable] = term.at(values)
        return values


def read_problem(model: Component) -> Problem:
    """Return the arrays of a Pyomo model as it now stands."""
    return read_model(model).problem


def read_model(
    model: Component,
    general: bool = False,
    origin: Point = (),
    costless: bool = False,
    recall: Recall | None = None,
) -> Reading:
    """Read a model, and refuse by name whatever no solver here can honour.

    For a `general` method, no variable of a linear or quadratic program is eliminated. Variables
    are measured from their values in `origin`. With `costless` the objective is left out.
    """
    draft, network = _gathered(model, origin, recall)
    if costless:
        draft.objective = Form()
    draft.fold_simple_rows()
    check_time()
    if not (general and _is_program(draft)):
        written = general_terms(draft)
        substitute_definitions(draft)
        draft.fold_simple_rows()
        if draft.auxiliaries or draft.ordered_sets:
            tighten_bounds(draft)
            link_auxiliaries(draft)
        check_time()
        resolve_parabolas(draft)
        resolve_epigraphs(draft)
        choices_as_pieces(draft)
        tighten_bounds(draft)
        choices_as_rows(draft)
        draft.fold_simple_rows()
        confine_to_domains(draft, written)
    if not (general and _is_program(draft) and draft.objective.is_affine and not draft.pieces):
        lift_products(draft)
        drop_slack_rows(draft)
    check_time()
    assembly.settle_loose_variables(draft)
    return _assembled(draft, network, None if origin else recall)


def read_original_rows(
    model: Component, curved_disjuncts: bool, bounds: Mapping[int, tuple[float, float]]
) -> Reading:
    """Read the constraints one for one, with none of the simplifications and no objective.

    If this has no feasible point, neither has the model. Without `curved_disjuncts` the nonlinear
    rows of disjuncts are left out: they mostly set a cost, and are slow to solve in this form.
    No bound is tightened, but for those in `bounds`, which go by the id of their variable.
    """
    draft, network = _gathered(model)
    draft.objective = Form()
    for choice in () if curved_disjuncts else draft.choices:
        for each in choice.alternatives:
            each.rows[:] = [row for row in each.rows if row.form.is_affine]
    draft.check_constant_rows()
    draft.settle_bounds()
    for i, variable in enumerate(draft.variables):
        low, high = bounds.get(id(variable), (-math.inf, math.inf))
        draft.lower[i], draft.upper[i] = max(draft.lower[i], low), min(draft.upper[i], high)
    link_auxiliaries(draft)
    choices_as_rows(draft)
    return _assembled(draft, network)


def require_concrete(model: Component) -> None:
    """Refuse whatever is not a Pyomo model with its data."""
    if not (isinstance(model, BlockData) and model.is_constructed()):
        raise UnsupportedModelError(
            f"A solver takes a concrete Pyomo model, as eldmodel.build_model gives, not {model!r}."
        )


def _gathered(
    model: Component, origin: Point = (), recall: Recall | None = None
) -> tuple[Draft, GridProblem | None]:
    require_concrete(model)
    network, block = None, model.component("network")
    for other in model.block_data_objects(active=True):
        if other is not block and getattr(other.component("outage_limit"), "is_partial", False):
            raise UnsupportedModelError(
                f"{other.name}.outage_limit has rows that are not written out, and hold only in "
                "the block model.network; write them with outage_limit.write(...)"
            )
    if hasattr(block, "layout") and block.active:
        from eldsolvers.reading.network import read_block  # which imports SciPy

        network = read_block(block)
    shifted = {id(each): at for each, at in origin if each.ctype is Var and not each.is_binary()}
    return draft_of(model, network, shifted, recall), network


def _within(variable: Component, value: float) -> float:
    """Adding the origin back may round a value past its bound, and out of a root's domain."""
    low, high = as_range(*variable.bounds)
    return min(max(value, low), high)


def _is_program(draft: Draft) -> bool:
    """Whether this is a linear program, with integers or with a quadratic objective."""
    cost = draft.objective
    if draft.choices or draft.auxiliaries or draft.ordered_sets or cost.atoms:
        return False
    if cost.quad and (
        any(draft.integer) or any(v < 0 for (i, j), v in cost.quad.items() if i == j)
    ):
        return False
    return all(row.form.is_affine for row in draft.rows)


def _assembled(draft: Draft, network: GridProblem | None, recall: Recall | None = None) -> Reading:
    columns = [i for i in range(len(draft.variables)) if i not in draft.removed]
    position = np.full(len(draft.variables), -1, dtype=np.int64)
    position[columns] = np.arange(len(columns))
    linear = [row for row in draft.rows if row.form.is_affine]
    curved = [row for row in draft.rows if not row.form.is_affine]
    costs = columns, draft.lower, draft.upper, draft.pieces, replace(draft.objective, const=0.0)
    curves = partial(assembly.curves_of, draft, columns)
    problem = Problem(
        curves=recall.result("curves", costs, curves) if recall else curves(),
        integer=np.array([draft.integer[i] for i in columns], dtype=bool),
        offset=draft.objective.const,
        rows=assembly.linear_rows(linear, position),
        nonlinear=tuple(assembly.nonlinear_row(draft, row, position) for row in curved),
        variables=tuple([draft.variables[i] for i in columns]),
        constraints=tuple([row.component for row in linear + curved]),
        network=network,
    )
    if network is not None and network.nonlinear:
        return Reading(problem, draft, columns)

    def balances() -> tuple[Balance, ...]:
        found = replace(problem, balances=find_balances(draft, linear + curved))
        return in_order_of_time(found).balances

    if recall is None or curved:
        return Reading(replace(problem, balances=balances()), draft, columns)
    found = recall.result("balances", (costs, evidence_for_balances(problem)), balances)
    return Reading(replace(problem, balances=found), draft, columns)
