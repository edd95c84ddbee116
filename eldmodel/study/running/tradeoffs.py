"""The two objectives of a front, and the solves that trade one against the other.

Here they are called cost and emission, and both are minimised, whatever they are in a model.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import eldmodel
from eldmodel.auditing import Audit
from eldmodel.errors import DataError
from eldmodel.files.dispatches.dispatch import Dispatch
from eldmodel.files.notices import warn
from eldmodel.study.answers.result import Result
from eldmodel.study.arguments import one_of
from eldmodel.study.cases.case import MINIMISE, Case, Objective
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.records.front import USUAL, Point
from eldmodel.study.registry import Model
from eldmodel.study.running.again import Series
from eldmodel.study.running.solving import Progress
from eldmodel.system import System
from eldmodel.system.objective import TERMS

Goal: TypeAlias = Any  # one of Pyomo's expressions
Role = TypeVar("Role")

_CAP = "cap of the front"  # a name that no attribute of a user's model has


class Aim(NamedTuple):
    """Which of "cost" and "emission" is minimised, and the cap on the other."""

    minimised: str
    cap: float = math.inf

    @property
    def kind(self) -> tuple[str, bool]:
        """What the aims share that one model can serve."""
        return self.minimised, self.cap < math.inf

    def roles(self, both: Sequence[Role]) -> Sequence[Role]:
        """Return the one that is sought, and then the one that is capped."""
        return both if self.minimised == "cost" else both[::-1]


class Solved(NamedTuple):
    """An aim, the solver's answer, and its point if it found one."""

    aim: Aim
    result: Result
    point: Point | None


@dataclass(frozen=True)
class _OfSystem:
    case: System
    names: tuple[str, str]

    @property
    def cap(self) -> float:
        """The emission at which the front is cut short."""
        own = self.case.emission_cap
        return math.inf if own is None or self.names[1] != "emission" else own

    def may_tie(self, quantity: str) -> bool:
        """Return whether the least of a quantity may be reached at many values of the other.

        For emission that needs two units with straight curves, which may trade output for free,
        or equipment, which emits nothing.
        """
        movable = [unit for unit in self.case.units if unit.online and unit.p_min < unit.p_max]
        straight = sum(not (u.em_quad or u.em_exp_amp * u.em_exp_rate) for u in movable)
        return quantity == self.names[1] == "emission" and (straight > 1 or self.case.has_equipment)

    def label(self, aim: Aim) -> str:
        """Say what is sought."""
        sought, capped = aim.roles(self.names)
        return f"least {sought}" + f" at {capped} {aim.cap:g}" * (aim.cap < math.inf)

    def solve(self, aim: Aim, series: Series, watch: Progress | None) -> Solved:
        """Solve for one aim."""
        sought, capped = aim.roles(self.names)
        system = self.case.replace(emission_cap=None) if self.cap < math.inf else self.case
        if {sought, capped} == set(USUAL):
            system = system.replace(weight=float(sought == "cost"))
        else:
            system = system.replace(objective=sought)
        if capped == "emission" and aim.cap < math.inf:
            system = system.replace(emission_cap=aim.cap)
        model = series.model(aim.kind, (case := as_case(system)).build)
        if capped != "emission":
            _set_cap(model, capped, model.cost if capped == "cost" else model.term[capped], aim.cap)
        elif aim.cap < math.inf:
            model.emission_cap = aim.cap
        result = series.solve(case, model, watch)
        if result.terms is None:
            return Solved(aim, result, None)
        first, second = (result.terms[name] for name in self.names)
        point = Point(first, second, result.dispatch, variables=result.variables, grid=result.grid)
        return Solved(aim, result, point)

    def goals(self) -> tuple[Model, list[Goal]]:
        """Return a model, and its two expressions of which less is better."""
        if set(self.names) == set(USUAL):
            model = eldmodel.build_model(self.case)  # with its emission, used or not
            return model, list(map(model.component, self.names))
        model = as_case(self.case.replace(objective=self.names[0])).build()
        return model, [model.term[name] for name in self.names]

    def figures(self, _: Dispatch, found: Audit) -> list[float]:
        """Return both objectives of a dispatch, given its audit."""
        return [(found.terms or {})[name] for name in self.names]


@dataclass(frozen=True)
class _OfModel:
    case: Case
    cap = math.inf
    names = USUAL  # which a model's own objectives overrule

    def may_tie(self, quantity: str) -> bool:
        """A cap on the first objective is a new kind of row, so it is tried only if linear."""
        if quantity == "emission":
            return True
        first = self.case.build().find_component(self.case.objectives[0].name)
        return first.polynomial_degree() in (0, 1)

    def label(self, aim: Aim) -> str:
        sought, capped = aim.roles(self.case.objectives)
        cap = f" at {capped.name} {capped.sense * aim.cap:g}" * (aim.cap < math.inf)
        return f"best {sought.name}{cap}"

    def solve(self, aim: Aim, series: Series, watch: Progress | None) -> Solved:
        from pyomo.core.expr import identify_variables

        from eldmodel.feasibility import evaluate
        from eldmodel.study.models.values import values_of

        sought, capped = aim.roles(self.case.objectives)
        model = series.model(aim.kind, partial(self._minimising, sought))
        limited = capped.sense * model.find_component(capped.name).expr
        _set_cap(model, capped.name, limited, aim.cap)
        case = replace(self.case, objectives=(Objective(sought.name, MINIMISE),))
        result = series.solve(case, model, watch)
        if result.objective is None:
            return Solved(aim, result, None)
        # A variable that only the other objective has may take any value within its bounds.
        for free in identify_variables(limited):
            if free.value is None:
                with suppress(AttributeError):
                    ends = [end for end in free.bounds if end is not None]
                    free.set_value(ends[0] if ends else 0, skip_validation=True)
        figures = result.objective, evaluate(limited)
        if not math.isfinite(figures[1]):
            raise DataError(f"{capped.name} is not defined where {sought.name} is best")
        cost, emission = figures if aim.minimised == "cost" else figures[::-1]
        return Solved(
            aim, result, Point(cost, emission, result.dispatch, variables=values_of(model))
        )

    def _minimising(self, sought: Objective) -> Model:
        import pyomo.environ as pyo

        model = self.case.build()
        for each in model.component_data_objects(pyo.Objective):
            each.deactivate()
        (goal := model.find_component(sought.name)).activate()
        goal.expr, goal.sense = sought.sense * goal.expr, pyo.minimize
        return model

    def goals(self) -> tuple[Model, list[Goal]]:
        model = self.case.build()
        return model, [o.sense * model.find_component(o.name).expr for o in self.case.objectives]

    def figures(self, dispatch: Dispatch, _: Audit) -> list[float]:
        from eldmodel.feasibility import evaluate
        from eldmodel.study.models.values import assign

        assign(model := self.case.build(), dispatch.variables)
        return [evaluate(model.find_component(each.name)) for each in self.case.objectives]


Tradeoff = _OfSystem | _OfModel


def _set_cap(model: Model, name: str, limited: Goal, cap: float) -> None:
    import pyomo.environ as pyo
    from pyomo.common.modeling import unique_component_name

    if cap == math.inf or not pyo.is_potentially_variable(limited):
        return
    if model.component(_CAP) is None:
        model.add_component(_CAP, pyo.Param(initialize=cap, mutable=True))
        row = pyo.Constraint(expr=limited <= model.component(_CAP))
        model.add_component(unique_component_name(model, f"cap_on_{name}"), row)
    model.component(_CAP).set_value(cap)


def names_of(objectives: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return the two objectives that a user names, as in "cost,loss", or none."""
    listed = objectives.split(",") if isinstance(objectives, str) else objectives
    names = tuple(str(name).strip() for name in listed or ())
    if names and not len(names) == len(set(names)) == 2:
        raise DataError(f"name two objectives, as in cost,emission, not {','.join(names)}")
    return names


def tradeoff_of(case: Case, names: Sequence[str] = ()) -> Tradeoff:
    """Return two objectives of a case, by default its own, or say why it has no such front."""
    if (system := case.system) is None:
        ordered = sorted(case.objectives, key=lambda objective: not objective.active)
        if names:
            known = {objective.name: objective for objective in ordered}
            ordered = [known[one_of(name, "an objective", known)] for name in names]
        if len(ordered) != 2 and sum(objective.active for objective in ordered) != 2:
            listed = "".join(f", {objective.name}" for objective in ordered)
            raise DataError(
                f"a front needs two objectives, and {case.name} has {len(ordered)}{listed}"
            )
        both = tuple(objective._replace(active=True) for objective in ordered[:2])
        return _OfModel(replace(case, objectives=both))
    first, second = names or USUAL
    for name in (first, second):
        if one_of(name, "an objective", TERMS) not in system.terms:
            others = f"; it has {', '.join(system.terms)}" * (len(system.terms) > 1)
            lack = "no emission coefficients" if name == "emission" else f"no {name}"
            raise DataError(f"{case.name} has {lack}, so it has no front of that{others}")
    if system.weight != 1:
        warn("a front covers every weight, so the weight is not used")
    plain = system.replace(weight=1.0, emission_price=1.0, objective=None)
    return _OfSystem(plain, (first, second))
