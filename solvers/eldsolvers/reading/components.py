"""Gather the active objective, constraints and disjunctions of a Pyomo model into a draft."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numeric_expr import AbsExpression
from pyomo.gdp import Disjunct, Disjunction

from eldmodel.deadline import paced
from eldmodel.errors import UnsupportedModelError
from eldmodel.feasibility import INTEGRALITY, allowance, usual_size
from eldmodel.pyomo_private import bounded_body, by_domain
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.network import GridProblem
from eldsolvers.reading.draft import (
    WHOLE,
    Alternative,
    Choice,
    Draft,
    InfeasibleModelError,
    Row,
    refusal,
)
from eldsolvers.reading.logic import LogicReader
from eldsolvers.reading.recall import Recall
from eldsolvers.reading.terms.auxiliaries import OrderedSet
from eldsolvers.reading.terms.expressions import SWAMPED, ExpressionReader, UnreadableTermError
from eldsolvers.reading.terms.forms import Form, as_range

_UNDERSTOOD = (
    pyo.Block,
    pyo.Constraint,
    pyo.LogicalConstraint,
    pyo.SOSConstraint,
    pyo.Objective,
    pyo.Suffix,
    Disjunct,
    Disjunction,
)
_NESTED = Disjunction, Disjunct, pyo.SOSConstraint
_NO_BLACK_BOX = (
    "Nothing can be proved of an ExternalFunction. Write it as a formula or a Piecewise, or use a "
    "local solver that can call it, such as Ipopt."
)


def active_objective(model: Component) -> Any:
    """Return the model's one active objective."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = "".join(f", {objective.name}" for objective in objectives)
        raise UnsupportedModelError(
            f"The model needs one active objective, and has {len(objectives)}{names}."
        )
    return objectives[0]


def draft_of(
    model: Component,
    network: GridProblem | None,
    origin: Mapping[int, float],
    recall: Recall | None = None,
) -> Draft:
    """Read the model, less the constraints that `network` stands for. The draft minimises."""
    gatherer = _Gatherer(network, origin, recall)
    reader = gatherer.reader
    outputs = [each for each in network.inputs if not each.fixed] if network else []
    kept = {reader.number(p) for p in outputs}
    objective = active_objective(model)
    cost = Form().add(gatherer.recalled(objective, objective.expr), int(objective.sense))
    gatherer.gather(model)
    gatherer.gather_optional()
    variables = reader.variables
    kept |= {i for i, variable in enumerate(variables) if id(variable) in gatherer.claimed}
    kept.update(*(term.inputs() | {term.variable} for term in reader.auxiliaries))
    kept.update(*(member.lin for each in gatherer.ordered_sets for member in each.members))
    domains = list(by_domain(_domain, variables))
    stated = [(low, high) for low, high, _ in domains]
    if origin:
        pairs = zip(domains, (origin.get(id(each), 0.0) for each in variables), strict=True)
        domains = [(low - at, high - at, integer) for (low, high, integer), at in pairs]
    _check_fixed_variables(model)
    return Draft(
        variables=variables,
        lower=[low for low, _, _ in domains],
        upper=[high for _, high, _ in domains],
        stated=stated,
        integer=[integer for _, _, integer in domains],
        objective=cost,
        objective_component=objective,
        rows=gatherer.rows + gatherer.logic.rows + gatherer.indicator_rows(),
        choices=gatherer.choices,
        kept=kept,
        decided=gatherer.decided,
        auxiliaries=reader.auxiliaries,
        ordered_sets=gatherer.ordered_sets,
        booleans=list(gatherer.logic.booleans.values()),
        origin=origin,
    )


class _Gatherer:
    def __init__(
        self, network: GridProblem | None, origin: Mapping[int, float], recall: Recall | None
    ) -> None:
        self.claimed = network.claimed if network else set()
        meanings = (network.in_outputs, network.circle) if network else (None, None)
        self.reader = ExpressionReader(*meanings, origin)
        self._recall = None if origin else recall
        if self._recall:
            self._recall.begin(self.reader, network and network.block)
        self.logic = LogicReader(self.reader)
        self.rows: list[Row] = []
        self.choices: list[Choice] = []
        self.decided: list[tuple[Component, float]] = []
        self.ordered_sets: list[OrderedSet] = []
        self._optional: list[Any] = []
        self._offered: set[int] = set()
        self._outer: dict[int, tuple[int, ...]] = {}
        self._states: dict[int, int | None] = {}

    def read(self, component: Component, expression: Any, logical: bool = False) -> Form:
        try:
            form = (
                self.logic.truth(expression, component) if logical else self.reader.read(expression)
            )
        except UnreadableTermError as term:
            raise refusal(component, str(term), *[_NO_BLACK_BOX] * term.external) from None
        except RecursionError:
            raise refusal(component, "its expression is nested too deeply") from None
        except (ArithmeticError, TypeError, ValueError) as error:
            raise UnsupportedModelError(f"{component.name} has no value: {error}") from None
        total = sum(form.lin.values(), form.const)
        if form.quad or form.atoms:
            total += sum(form.quad.values()) + sum(a.size + a.rate + a.phase for a in form.atoms)
        if not math.isfinite(total):
            raise UnsupportedModelError(f"{component.name} has a coefficient that is not finite.")
        return form

    def recalled(self, component: Component, expression: Any, source: Any = None) -> Form:
        """Read an expression, unless its `source`, which by default is itself, is unchanged."""
        if self._recall is None:
            return self.read(component, expression)
        read = partial(self.read, component, expression)
        source = expression if source is None else source
        return self._recall.form(component, source, self.reader, read)

    def gather(self, block: Component) -> None:
        """Take in a block whose constraints must hold: the model, or a disjunct fixed as chosen."""
        kinds = block.collect_ctypes(descend_into=pyo.Block)
        self.rows += self._rows(block, kinds)
        if kinds.isdisjoint(_NESTED):
            return
        for sos in _active(block, pyo.SOSConstraint):
            by_weight = sorted(sos.get_items(), key=lambda item: item[1])
            members = [self.read(sos, variable) for variable, _ in by_weight]
            self.ordered_sets.append(OrderedSet(sos, members, sos.level))
        for disjunction in _active(block, Disjunction):
            self._gather_disjunction(disjunction)
        for disjunct in _active(block, Disjunct):
            if self._is_chosen(disjunct):
                self.gather(disjunct)
            elif id(disjunct) not in self._offered and self._is_possible(disjunct):
                self._optional.append(disjunct)

    def gather_optional(self) -> None:
        """A disjunct that no active disjunction needs matters only through its indicator."""
        # The rows of one such disjunct may hold the indicator of another.
        while used := [each for each in self._waiting() if self._is_used(each)]:
            self._offered.update(map(id, used))
            self.choices += [Choice(None, [self._alternative(each)]) for each in used]
        self.decided += [(disjunct.binary_indicator_var, 0.0) for disjunct in self._waiting()]

    def _waiting(self) -> list[Component]:
        return [disjunct for disjunct in self._optional if id(disjunct) not in self._offered]

    def _is_chosen(self, disjunct: Component) -> bool:
        return self._state(disjunct) == 1

    def _is_possible(self, disjunct: Component) -> bool:
        return self._state(disjunct) != 0

    def _state(self, disjunct: Component) -> int | None:
        if id(disjunct) not in self._states:
            state = self._states[id(disjunct)] = _only_state(disjunct)
            if state is not None and not disjunct.binary_indicator_var.fixed:
                self.decided.append((disjunct.binary_indicator_var, float(state)))
        return self._states[id(disjunct)]

    def _is_used(self, disjunct: Component) -> bool:
        return self.reader.known(disjunct.binary_indicator_var) is not None

    def indicator_rows(self) -> list[Row]:
        """Hold the indicators that are decided, where other expressions use them."""
        known = [(self.reader.known(flag), flag, state) for flag, state in self.decided]
        return [
            Row(flag, Form(lin={number: 1.0}), state, state)
            for number, flag, state in known
            if number is not None
        ]

    def _gather_disjunction(self, disjunction: Component) -> None:
        disjuncts = [disjunct for disjunct in disjunction.disjuncts if self._is_possible(disjunct)]
        if any(id(disjunct) in self._offered for disjunct in disjuncts):
            raise refusal(disjunction, "it shares a disjunct with another disjunction")
        chosen = [disjunct for disjunct in disjuncts if self._is_chosen(disjunct)]
        if len(chosen) > 1 and disjunction.xor:
            raise InfeasibleModelError(f"{disjunction.name} has {len(chosen)} disjuncts fixed true")
        if chosen and not disjunction.xor:
            return
        self._offered.update(map(id, disjuncts))
        if chosen:
            others = [disjunct for disjunct in disjuncts if disjunct is not chosen[0]]
            self.decided += [(disjunct.binary_indicator_var, 0.0) for disjunct in others]
        else:
            self.choices.append(Choice(disjunction, list(map(self._alternative, disjuncts))))

    def _alternative(self, disjunct: Component) -> Alternative:
        """As Pyomo has it, whatever is nested in a disjunct holds only if that is chosen."""
        kinds = disjunct.collect_ctypes(descend_into=pyo.Block)
        rows, outer = self._rows(disjunct, kinds), self._outer.get(id(disjunct), ())
        for nested in _active(disjunct, _NESTED) if kinds.intersection(_NESTED) else ():
            if nested.ctype is pyo.SOSConstraint:
                raise refusal(nested, "it is an SOS constraint in a disjunct")
            if nested.ctype is Disjunction:
                inner = [each for each in nested.disjuncts if self._is_possible(each)]
                total = self.read(nested, sum(each.binary_indicator_var for each in inner))
                rows.append(Row(nested, total, 1.0, 1.0 if nested.xor else math.inf))
                continue
            flag = disjunct.binary_indicator_var
            self._outer[id(nested)] = outer if flag.fixed else (*outer, self.reader.number(flag))
            if self._is_chosen(nested):
                rows += self._alternative(nested).rows
            elif self._is_possible(nested):
                self._optional.append(nested)
        return Alternative(disjunct, rows, outer)

    def _rows(self, block: Component, kinds: set[type]) -> list[Row]:
        _refuse_unknown_components(block, kinds)
        constraints = _active(block, pyo.Constraint)
        rows = [self._row(each) for each in constraints if id(each) not in self.claimed]
        for each in _active(block, pyo.LogicalConstraint) if pyo.LogicalConstraint in kinds else ():
            truth = self.read(each, each.expr, logical=True)
            rows.append(Row(each, Form().add(truth), 1.0, math.inf))
        return rows

    def _row(self, constraint: Component) -> Row:
        try:
            lower, body, upper = bounded_body(constraint)
        except ValueError as error:
            raise UnsupportedModelError(f"{constraint.name} has no value: {error}") from None
        # With variables on both sides, Pyomo makes a new body each time.
        is_made = self._recall and id(body) not in map(id, constraint.expr.args)
        if lower is None and isinstance(body, AbsExpression) and upper is not None and upper >= 0:
            lower, body = -upper, body.arg(0)
        low, high = as_range(lower, upper)
        form = self.recalled(constraint, body, constraint.expr if is_made else None)
        if form.rounding and form.rounding > SWAMPED * min(abs(low), abs(high)) > 0:
            with self.reader.keeping_whole():
                form = self.read(constraint, body)
        return Row(constraint, form, low, high)


def _active(block: Component, kind: Any) -> Iterable[Any]:
    return paced(block.component_data_objects(kind, active=True, descend_into=pyo.Block))


def _only_state(disjunct: Component) -> int | None:
    """Return the value of a disjunct's indicator, or None if it may take both."""
    flag = disjunct.binary_indicator_var
    if flag.fixed:
        if flag.value is None:
            raise UnsupportedModelError(f"{flag.name} is fixed, but has no value.")
        if flag.value > 0.5 and not disjunct.active:
            raise refusal(disjunct, "it is deactivated, and yet its indicator is fixed true")
        return int(flag.value > 0.5)
    low, high, integer = _domain(flag)
    if not integer:
        raise refusal(flag, "it is an indicator, and yet not binary")
    off, on = low <= WHOLE, high >= 1 - WHOLE and disjunct.active
    if not (off or on):
        raise InfeasibleModelError(f"the bounds of {flag.name} leave it neither 0 nor 1")
    return None if off and on else int(on)


def _check_fixed_variables(model: Component) -> None:
    """Pyomo lets a variable be fixed outside its bounds, and a unit's limits still hold."""
    for variable in paced(model.component_data_objects(pyo.Var, active=True)):
        if not variable.fixed or (value := variable.value) is None:
            continue
        low, high, integer = _domain(variable)
        reach = max(abs(value), min(usual_size(variable), 1.0))
        if max(low - value, value - high) > allowance(reach):
            raise InfeasibleModelError(
                f"{variable.name} is fixed at {value:g}, outside its bounds {low:g} to {high:g}"
            )
        if integer and abs(value - round(value)) > INTEGRALITY:
            raise InfeasibleModelError(
                f"{variable.name} is fixed at {value:g}, and must be a whole number"
            )


def _refuse_unknown_components(block: Component, kinds: set[type]) -> None:
    for kind in kinds:
        if kind in _UNDERSTOOD or not issubclass(kind, ActiveComponent):
            continue
        for component in _active(block, kind):
            raise refusal(component, f"it is a {kind.__name__}")


def _domain(variable: Component) -> tuple[float, float, bool]:
    integer = variable.is_integer()
    if not (integer or variable.is_continuous() or variable.fixed):
        raise refusal(variable, "its domain is neither an interval nor a range of integers")
    try:
        return *as_range(*variable.bounds), integer
    except ValueError as error:
        raise UnsupportedModelError(f"A bound of {variable.name} has no value: {error}") from None
