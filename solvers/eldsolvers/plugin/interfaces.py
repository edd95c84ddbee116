"""Make a `Method` a Pyomo solver. All use of Pyomo's solver interfaces is in this module."""

import contextlib
import datetime
import math
from collections.abc import Callable, Container, Mapping, Sequence
from functools import cache
from types import SimpleNamespace
from typing import Any, ClassVar, TextIO

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
)
from pyomo.core import Model, Suffix, Var
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolutionStatus as LegacySolutionStatus
from pyomo.opt import SolverStatus as LegacySolverStatus
from pyomo.opt import TerminationCondition as LegacyTermination

from eldmodel import __version__
from eldmodel.garbage import no_collection
from eldmodel.pyomo_private import all_members, keep_solution
from eldsolvers.method.compiling import compile_all
from eldsolvers.method.control import Control
from eldsolvers.method.interface import Method, OptionError
from eldsolvers.method.options import option_name, resolve_options
from eldsolvers.method.progress import steps_taken
from eldsolvers.plugin.memory import Memory
from eldsolvers.plugin.multipliers import NOT_STATIONARY
from eldsolvers.plugin.solving import Answer, solve_model
from eldsolvers.problem.arrays import Component
from eldsolvers.problem.schedule.outline import Outline, summary_of

_LOG_SECONDS = 1.0
_LEFT_OUT = "It is inactive, fixed or integer, or it is not in the one disjunct that holds."
# The keywords that Pyomo's legacy wrapper acts on itself.
_WRAPPER_KEYWORDS = (
    "tee",
    "load_solutions",
    "report_timing",
    "solver_io",
    "symbolic_solver_labels",
    "raise_exception_on_nonoptimal_result",
)


def register(method: Method) -> None:
    """Put a method into `pyomo.environ.SolverFactory` and `pyomo.contrib.solver`'s factory."""
    register_lazily(method.name, method.summary, lambda: method)


def register_lazily(name: str, summary: str, load: Callable[[], Method]) -> None:
    """Register a method that is loaded when a solver first needs it."""
    config = _Config()
    config.declare("progress", ConfigValue(description="called with seconds, objective and bound"))
    title = name.title().replace(".", "")
    members = {"method": _OnFirstUse(load), "CONFIG": config, "__doc__": summary}
    solver = type(title, (_Solver,), members)
    legacy = type(f"Legacy{title}", (_LegacyInterface, solver), {})
    SolverFactory.register(name, doc=summary)(solver, legacy)


def registered(name: str) -> Method | None:
    """Return the method that has this name, if there is one."""
    return SolverFactory.get_class(name).method if name in SolverFactory else None


class _OnFirstUse:
    """A class's attribute."""

    def __init__(self, load: Callable[[], Method]) -> None:
        self._load = cache(load)

    def __get__(self, *_: object) -> Method:
        return self._load()


class _Config(BranchAndBoundConfig):
    """A setting takes the place of an earlier option that means the same, so the last one holds."""

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in ("rel_gap", "abs_gap", "time_limit") and "solver_options" in self:
            for written in list(self.solver_options):
                if option_name(written) == option_name(name):
                    del self.solver_options[written]


class _Solver(SolverBase):
    method: ClassVar[Method]
    # A study sends a user's method to its workers, and may know this package only by its solvers.
    register = staticmethod(register)
    compile_all = staticmethod(compile_all)
    steps_taken = staticmethod(steps_taken)

    def __init__(self, **settings: Any) -> None:
        super().__init__(**self._with_options_apart(settings, {}))
        self.memory = Memory()

    def search_front(self, model: Component, goals: Sequence[Component], options: Any) -> Any:
        """Return the front that this method finds of two expressions. The model is changed."""
        from eldsolvers.plugin.fronts import search_front  # which imports the heuristics

        return search_front(self.method, model, goals, options)

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def solve(self, model: Component, **settings: Any) -> Results:
        """Solve `model`. Options go in `solver_options`, or as keywords."""
        started = datetime.datetime.now(datetime.UTC)
        settings = self._with_options_apart(settings, self.config.solver_options.value())
        config = self.config(value=settings, preserve_implicit=True)
        common = {"time_limit": config.time_limit}
        if self.method.certifies:
            common |= {"gap": config.rel_gap, "abs_gap": config.abs_gap}
        options = resolve_options(self.method, common | config.solver_options.value())
        control = Control(**{name: options[name] for name in common})
        log = _Log(self.method.name, control, config.tee, config.progress)
        timer = config.timer or HierarchicalTimer()
        timer.start("solve")
        try:
            # Legacy results have no loader, so there only a suffix can ask for multipliers.
            may_ask = not isinstance(self, LegacySolverWrapper) or bool(_asked_for(model))
            given = self.method, model, options, control, self.memory
            answer = solve_model(*given, log.progress, log.recognise, may_ask)
        finally:
            timer.stop("solve")
        results = self._results(model, answer, control, options, log.outline)
        results.timing_info.timer = timer
        results.solver_config, results.solver_log = config, log.finish(answer)
        results.timing_info.start_timestamp = started
        results.timing_info.wall_time = (
            datetime.datetime.now(datetime.UTC) - started
        ).total_seconds()
        self._conclude(model, results, config)
        return results

    def _with_options_apart(self, settings: dict[str, Any], kept: dict[str, Any]) -> dict[str, Any]:
        """Move the method's own options among `settings` into `solver_options`."""
        own = [name for name in settings if name not in self.CONFIG and name != "name"]
        given = {**(settings.pop("options", None) or {}), **(settings.get("solver_options") or {})}
        given |= {name: settings.pop(name) for name in own if name in settings}
        resolve_options(self.method, given)
        # What one call asks for outranks what the solver was told before, however it is spelt.
        asked = [*given, *(name for name in settings if settings[name] is not None)]
        newer = {option_name(name) for name in asked}
        older = {name: value for name, value in kept.items() if option_name(name) not in newer}
        return settings | {"solver_options": older | given}

    def _results(
        self,
        model: Component,
        answer: Answer,
        control: Control,
        options: Mapping[str, Any],
        outline: Outline | None,
    ) -> Results:
        results, outcome = Results(), answer.outcome
        results.solver_name, results.solver_version = self.method.name, self.version()
        results.incumbent_objective, results.objective_bound = answer.objective, answer.bound
        results.termination_condition = _termination(answer, control)
        results.solution_status = {
            "optimal": SolutionStatus.optimal,
            "feasible": SolutionStatus.feasible,
        }.get(answer.status, SolutionStatus.noSolution)
        results.solution_loader = (
            NoSolutionSolutionLoader(model, f"{self.method.name}: {outcome.message}")
            if answer.objective is None
            else _Loader(model, answer)
        )
        asked = answer.objective is not None and _asked_for(model)
        lack = results.solution_loader.why_no_multipliers() if asked else ""
        facts = {
            "status": answer.status,
            "gap": answer.gap,
            "evaluations": outcome.evaluations,
            "history": outcome.history,
            "prices": outcome.prices,
            "price_meaning": answer.price_meaning,
            "grid": outcome.grid,
            "message": f"{outcome.message} {lack}".strip(),
            "scope": outcome.scope,
            "structure": outline,
            "methods": tuple(control.methods),
            "interrupted": control.interrupted,
            "seconds": control.elapsed(),
            "options": {**options, **outcome.options},
        }
        for name, fact in facts.items():
            results.extra_info.declare(name, ConfigValue()).set_value(fact)
        return results

    def _conclude(self, model: Component, results: Results, config: Any) -> None:
        facts = results.extra_info
        found = results.incumbent_objective is not None
        if config.load_solutions and not found:
            for suffix in model.component_objects(Suffix, active=True):
                if suffix.import_enabled() and suffix.local_name in ("dual", "rc", "slack"):
                    suffix.clear()
        # A limit is how a heuristic ends, and how a user asks for the best so far.
        if config.raise_exception_on_nonoptimal_result and not found:
            raise _with_reason(NoOptimalSolutionError(), facts.status, facts.message)
        if config.load_solutions and found:
            results.solution_loader.load_solution()
        elif config.load_solutions and not isinstance(self, LegacySolverWrapper):
            raise _with_reason(NoFeasibleSolutionError(), facts.status, facts.message)


def _with_reason(error: Exception, status: str, message: str) -> Exception:
    error.args = (f"{status}: {message}\n{error}",)
    return error


def _termination(answer: Answer, control: Control) -> TerminationCondition:
    if answer.status == "optimal" or answer.is_local_optimum:
        return TerminationCondition.convergenceCriteriaSatisfied
    if answer.status == "infeasible":
        return TerminationCondition.provenInfeasible
    if answer.status == "unbounded":
        return TerminationCondition.unbounded
    if control.interrupted:
        return TerminationCondition.interrupted
    if control.expired():
        return TerminationCondition.maxTimeLimit
    return TerminationCondition.iterationLimit


class _LegacyInterface(LegacySolverWrapper):
    """Pyomo's wrapper, mended so that one call's settings do not outlive it."""

    def solve(self, model: Component, **settings: Any) -> Any:
        if settings.pop("logfile", None):
            raise OptionError(f"{self.name} writes no log file; give tee=True or an open file.")
        # Suffixes are found on the model, there is no file to keep, and no start is needed.
        for name in ("suffixes", "keepfiles", "solnfile", "warmstart"):
            settings.pop(name, None)
        settings |= _parsed(settings.pop("options_string", None) or "")
        if settings.get("timelimit") is None:
            settings.pop("timelimit", None)
        own = {name: settings.pop(name) for name in _WRAPPER_KEYWORDS if name in settings}
        kept = self.config.value()
        settings = self._with_options_apart(settings, kept.pop("solver_options"))
        # The wrapper writes each call's settings into its solver, so each call gets a new one.
        single = type(self)()
        single.name, single.memory = self.name, self.memory
        for name, value in (kept | settings).items():
            if name in single.config and value is not single.config[name]:
                single.config[name] = value
        return LegacySolverWrapper.solve(single, model, **own)

    def set_options(self, options: Any) -> None:
        """Take options for every later call: a mapping, or text such as "gap=1e-4 time_limit=9"."""
        if isinstance(options, ConfigDict):
            options = options.value()
        given = _parsed(options) if isinstance(options, str) else options
        given = {name: value for name, value in given.items() if value is not None}
        resolve_options(self.method, given)
        self.config.solver_options.set_value(self.config.solver_options.value() | given)

    def _map_results(self, model: Component, results: Results) -> tuple[Any, Any]:
        legacy, solution = super()._map_results(model, results)
        facts = results.extra_info
        legacy.extra_info = facts.value()
        legacy.solver.name = self.name
        legacy.solver.wallclock_time = results.timing_info.wall_time
        legacy.solver.termination_message = facts.message or facts.status
        if facts.status == "feasible":
            solution.status = LegacySolutionStatus.feasible
            if legacy.solver.termination_condition == LegacyTermination.optimal:
                legacy.solver.termination_condition = LegacyTermination.locallyOptimal
        elif facts.status in ("infeasible", "unbounded"):
            legacy.solver.status = LegacySolverStatus.warning
        # Pyomo writes an unknown bound as an infinity.
        if legacy.problem.lower_bound is None:
            legacy.problem.lower_bound = -math.inf
        if legacy.problem.upper_bound is None:
            legacy.problem.upper_bound = math.inf
        return legacy, solution

    @no_collection()
    def _solution_handler(
        self, load: bool, model: Component, results: Results, *legacy: Any
    ) -> Any:
        found = results.incumbent_objective is not None
        if load and isinstance(model, Model):
            model.solutions.clear(clear_symbol_maps=False)
        loader = results.solution_loader
        # Pyomo takes any component called dual or rc for a suffix, so it is shown only true ones.
        asked = _asked_for(model) if found else {}
        asked = {} if asked and loader.why_no_multipliers() else asked
        shown = SimpleNamespace(**asked)
        legacy_results = super()._solution_handler(load and found, shown, results, *legacy)
        # `store_to` and `pyomo solve` write out `model.solutions`, but fail on a missing value.
        is_kept = load and found and isinstance(model, Model)
        if is_kept and all(each.value is not None for each in all_members(model, Var)):
            keep_solution(model.solutions, legacy[1], **loader.entries(asked))
        return legacy_results


def _asked_for(model: Component) -> dict[str, Suffix]:
    suffixes = (s for s in model.component_objects(Suffix, active=True) if s.import_enabled())
    return {each.local_name: each for each in suffixes if each.local_name in ("dual", "rc")}


def _parsed(text: str) -> dict[str, str]:
    pairs = (word.partition("=") for word in text.strip("'\" ").split())
    return {name: value for name, _, value in pairs}


class _Loader(SolutionLoader):
    def __init__(self, model: Component, answer: Answer) -> None:
        self._pyomo_model = model
        self._answer = answer

    def get_number_of_solutions(self) -> int:
        return 1

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        if vars_to_load is not None:
            super().load_vars(vars_to_load)
            return
        for variable, value in self._answer.values:  # without the cost of a ComponentMap
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def entries(self, suffixes: Container[str]) -> dict[str, dict[int, Any]]:
        """Return the variables and the constraints as `model.solutions` holds them."""
        variables = {id(each): (each, {"Value": value}) for each, value in self._answer.values}
        costs = self.get_reduced_costs() if "rc" in suffixes else {}
        for each in (each for each in costs if id(each) in variables):
            variables[id(each)][1]["Rc"] = costs[each]
        duals = self.get_duals() if "dual" in suffixes else {}
        rows = {id(row): (row, {"Dual": dual}) for row, dual in duals.items()}
        return {"variable": variables, "constraint": rows}

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Component, float]:
        values = ComponentMap(self._answer.values)
        if vars_to_load is None:
            return values
        return ComponentMap((each, values.get(each, each.value)) for each in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Component, float]:
        multipliers = self._answer.multipliers
        duals = multipliers.duals(cons_to_load) if multipliers else {}
        return dict(self._chosen(duals, cons_to_load, NoDualsError))

    def get_reduced_costs(
        self, vars_to_load: Sequence[Any] | None = None
    ) -> Mapping[Component, float]:
        found = self._answer.multipliers and self._answer.multipliers.found
        costs = found.reduced_costs if found else ComponentMap()
        return ComponentMap(self._chosen(costs, vars_to_load, NoReducedCostsError))

    def why_no_multipliers(self) -> str:
        if (multipliers := self._answer.multipliers) is None:
            return "A heuristic gives no multipliers."
        return "" if multipliers.found else NOT_STATIONARY

    def _chosen(self, given: Mapping, wanted: Sequence[Any] | None, error: type) -> list[Any]:
        if not given and (reason := self.why_no_multipliers()):
            raise error(reason)
        for lacking in (each for each in wanted or () if each not in given):
            raise error(f"{lacking.name} has none. {self.why_no_multipliers() or _LEFT_OUT}")
        return [(each, given[each]) for each in (given if wanted is None else wanted)]

    def load_import_suffixes(self) -> None:
        """A suffix that cannot be filled is left empty, and does not cost the user the answer."""
        with contextlib.suppress(NoDualsError, NoReducedCostsError):
            super().load_import_suffixes()


class _Log:
    """Writes progress to the `tee` streams, and passes it to the user's callback."""

    def __init__(
        self, solver: str, control: Control, streams: Sequence[TextIO], callback: Any
    ) -> None:
        self._solver, self._streams, self._callback = solver, streams, callback
        self._control, self._announced = control, 0
        self.outline: Outline | None = None
        self._lines: list[str] = []
        self._due = _LOG_SECONDS

    def recognise(self, outline: Outline) -> None:
        self.outline = outline
        self._emit(summary_of(outline))

    def progress(self, seconds: float, objective: float | None, bound: float | None) -> None:
        self._announce()
        if hasattr(self._callback, "step"):  # A display that can draw a bar says so by this.
            self._callback.step = self._control.step
        if self._callback is not None:
            self._callback(seconds, objective, bound)
        if seconds >= self._due:
            self._due = seconds + _LOG_SECONDS
            self._write(seconds, "running", objective, bound)

    def finish(self, answer: Answer) -> str:
        self._announce()
        self._write(self._control.elapsed(), answer.status, answer.objective, answer.bound)
        for sentence in filter(None, (answer.outcome.message, answer.outcome.scope)):
            self._emit(sentence)
        return "".join(self._lines)

    def _announce(self) -> None:
        for method in self._control.methods[self._announced :]:
            self._announced += 1
            self._emit(f"Method: {method}.")

    def _write(self, seconds: float, state: str, *figures: float | None) -> None:
        objective, bound = ("-" if figure is None else f"{figure:.4f}" for figure in figures)
        self._emit(
            f"{self._solver} {seconds:7.2f} s  {state}  objective {objective}  bound {bound}"
        )

    def _emit(self, line: str) -> None:
        self._lines.append(f"{line}\n")
        for stream in self._streams:
            stream.write(self._lines[-1])
            stream.flush()
