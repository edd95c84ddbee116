"""Carry a comparison out: try each solver, prove each bound, then do the runs that are missing."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product
from pathlib import Path

from eldmodel.checks import non_negative
from eldmodel.errors import DataError, UnsupportedModelError
from eldmodel.files.atomic import PathLike
from eldmodel.files.notices import warn
from eldmodel.study.answers.comparison import Comparison, comparison_in
from eldmodel.study.answers.store import Store
from eldmodel.study.arguments import MAX_RUNS, SUCCESS_GAP, count, positive
from eldmodel.study.calls.entrants import SolverChoice, entrants_of
from eldmodel.study.calls.fronts import judged, proved_front, scored
from eldmodel.study.calls.imported_runs import RunsOf, audited_runs
from eldmodel.study.calls.pareto import MAX_POINTS
from eldmodel.study.calls.solve import Steps, reference_of, ticking
from eldmodel.study.calls.verify import TOLERANCE
from eldmodel.study.cases.case import Case
from eldmodel.study.cases.fingerprints import network_file
from eldmodel.study.cases.opening import (
    CaseLike,
    is_one_case,
    keeping_stale_flags,
    open_case,
    with_one_objective,
)
from eldmodel.study.cases.system_case import as_case
from eldmodel.study.destinations import require_own, writing_to
from eldmodel.study.plugins import Plugin
from eldmodel.study.records.comparison import present_software
from eldmodel.study.records.design import Design, Entrant
from eldmodel.study.records.runs import Run
from eldmodel.study.registry import factory, find_solver
from eldmodel.study.running.forecast import forecast, trial_of
from eldmodel.study.running.pools import Pool, dask_pool, local_pool
from eldmodel.study.running.tasks import Task
from eldmodel.study.running.tradeoffs import names_of, tradeoff_of

DEFAULT_EVALUATIONS = 100_000
_FOR_FRONTS = "pymoo.nsga2,pymoo.smsemoa,pymoo.gde3"
MAX_JOBS = 1024
MAX_EVALUATIONS = 10**15

_log = logging.getLogger(__name__)


@keeping_stale_flags()
def compare(
    cases: CaseLike | Iterable[CaseLike],
    solvers: str | Iterable[SolverChoice] | None = None,
    *,
    runs: int = 30,
    evaluations: int | None = None,
    time_limit: float | None = None,
    seed: int = 1,
    options: Mapping[str, object] | None = None,
    plugins: PathLike | Iterable[PathLike] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    bound_time_limit: float = 60.0,
    success_gap: float = SUCCESS_GAP,
    timeout: float | None = None,
    progress: Steps | None = None,
    runs_of: RunsOf = (),
    tolerance: float = TOLERANCE,
    objectives: str | Sequence[str] | None = None,
    points: int = 50,
    fronts_of: RunsOf = (),
) -> Comparison:
    """Run each solver `runs` times on each case, and set the runs against a proved bound.

    A case is whatever `solve` takes. A solver is a name,
    "name:option=value", or a name and a mapping of options. The default is
    every heuristic that takes the case. `options` go to each solver that has them. A run may use
    `evaluations`, `time_limit` seconds or both, and 100,000 evaluations if neither is given. It has
    failed if it stops making progress, or gives no answer in `timeout` seconds if that is given. It
    succeeds within `success_gap` of the proved optimum. `progress` gets the runs done, their total
    and a label. Ctrl-C gives the runs so far.

    The folder `out` gets each run as it ends, and then the report. If it holds a study, only the
    runs that it lacks are made, and the answer is all of it. With no cases, its own are taken.

    `runs_of` maps a label, or "LABEL@CASE", to imported runs: a file, an array or a data
    frame with a dispatch in each row. Each is audited to within `tolerance`, in MW.

    With two `objectives`, such as "cost,emission", each run gives a front. It is ranked by its
    hypervolume, beside a front of so many proved `points`. `fronts_of` is then as `runs_of`, with
    a column `run` that says which front each row is of.
    """
    if evaluations is None and time_limit is None:
        evaluations = DEFAULT_EVALUATIONS
    if evaluations is not None:
        evaluations = count(evaluations, "the budget", 1, MAX_EVALUATIONS)
    if jobs is not None and scheduler is not None:
        raise DataError("a scheduler's workers decide how many runs go at once; leave out the jobs")
    listed: list[CaseLike] = [cases] if is_one_case(cases) else list(cases)  # type: ignore[arg-type]
    names = names_of(objectives)
    if not listed and out is not None and require_own(Path(out), "study"):
        stored = Store(None, out).design
        listed = list(stored.cases)
        names, points = (names, points) if names else (stored.objectives, stored.points)
    given, misplaced = (fronts_of, runs_of) if names else (runs_of, fronts_of)
    if misplaced:
        raise DataError("runs_of goes with one objective, and fronts_of with two (--objectives)")
    design = Design(
        cases=_cases_of(listed, names),
        objectives=names,
        points=count(points, "the number of points", 2, MAX_POINTS),
        entrants=(),
        runs=count(runs, "the number of runs", 1, MAX_RUNS),
        seed=count(seed, "the seed", 0, 10**15),
        evaluations=evaluations,
        time_limit=None if time_limit is None else positive(time_limit, "the time limit"),
        bound_time_limit=positive(bound_time_limit, "the time limit of the bound"),
    )
    success_gap = non_negative(success_gap, "the gap of a success")
    timeout = None if timeout is None else positive(timeout, "the timeout")
    jobs = None if jobs is None else count(jobs, "the number of jobs", 1, MAX_JOBS)
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    files = [Plugin.read(path) for path in paths]
    tolerance = non_negative(tolerance, "the tolerance")
    batches = audited_runs(given, design.cases, tolerance, design.bound_time_limit, names)
    imported = [run for batch in batches.values() for run in batch]

    with writing_to(out, "study"):
        with local_pool(jobs) if scheduler is None else dask_pool(scheduler) as pool:
            installed = pool.installed_solvers()
            factory()  # The imports take as long here as in the worker, so let them overlap.
            chosen = _FOR_FRONTS if names and solvers is None else solvers
            entrants = entrants_of(chosen, files, options or {}, installed())
            design = replace(design, entrants=entrants, imported=tuple(batches))
            _check_labels(design)
            store = Store(design, out)
            store.require_same(imported)
            study = _Study(design, store, pool, timeout, progress or (lambda *_: None))
            interrupted = study.carry_out(imported, success_gap, skip_refusals=solvers is None)
        comparison = comparison_in(store, interrupted)
        if out is not None and not interrupted:
            from eldmodel.study.report.folders import save_comparison

            study.show("writing the report")
            save_comparison(comparison, out)
    for warning in () if interrupted else comparison.warnings:
        warn(warning)
    return comparison


def _check_labels(design: Design) -> None:
    if not design.labels:
        raise DataError("a comparison needs at least one solver")
    for batch in design.imported:
        if any(entrant.label == batch.solver for entrant in design.entrants):
            raise DataError(f"{batch.solver} is a solver here; give its other runs another label")


def _cases_of(listed: list[CaseLike], objectives: tuple[str, ...]) -> tuple[Case, ...]:
    """Load the cases, and number those that share a name."""
    if not listed:
        raise DataError("a comparison needs at least one case")
    named: dict[str, Case] = {}
    for case in map(open_case if objectives else with_one_objective, listed):
        case = as_case(tradeoff_of(case, objectives).case) if objectives else case
        name, number = case.name, 1
        while name in named:
            number += 1
            name = f"{case.name} ({number})"
        named[name] = case.replace(name=name)
    return tuple(named.values())


@dataclass
class _Study:
    """The part of a study that one call asks for. Only its own cases and solvers are ever run."""

    design: Design
    store: Store
    pool: Pool
    timeout: float | None
    progress: Steps
    refusals: dict[tuple[str, str], str] = field(default_factory=dict)
    trials: dict[tuple[str, str], Run] = field(default_factory=dict)
    done: int = 0

    def carry_out(self, imported: list[Run], success_gap: float, skip_refusals: bool) -> bool:
        """Return whether Ctrl-C cut the study short."""
        pairs = set(product(self.design.named, (each.label for each in self.design.entrants)))
        self.done = sum(key[:2] in pairs and key[2] in self.design.seeds for key in self.store.runs)
        try:
            for case in self.design.cases:
                self._try_solvers(case, skip_refusals)
            if len(self.refusals) == len(pairs) and not imported:
                why = next(iter(self.refusals.values()))
                raise UnsupportedModelError(f"no heuristic takes this: {why}")
            forecast(self.pool, chain(*map(self._missing, self.design.cases)), self.trials)
            earlier = {k: why for k, why in self.store.manifest.refusals.items() if k not in pairs}
            adds = self.done < self._total() or not self.store.manifest.software
            self.store.begin(success_gap, earlier | self.refusals, [present_software()] * adds)
            for run in () if self.design.objectives else imported:
                self.store.add_run(run)
            for case in self.design.cases:
                self._prove_bound(case)
            for run in imported if self.design.objectives else ():
                self.store.add_run(scored(run, self.store.fronts[run.case]))
            for case in self.design.cases:
                self._run(case)
        except KeyboardInterrupt:
            return True
        return False

    def show(self, label: str) -> None:
        self.progress(self.done, self._total(), label)

    def _total(self) -> int:
        pairs = len(self.design.cases) * len(self.design.entrants) - len(self.refusals)
        return pairs * self.design.runs

    def _try_solvers(self, case: Case, skip_refusals: bool) -> None:
        """Give each solver a short trial, which finds refusals and fills the compiler's cache."""
        self.show(f"{case.name}: trying the solvers")
        firsts: dict[str, Task] = {}
        for task in self._missing(case):
            firsts.setdefault(task.entrant.label, task)
        trials = list(map(trial_of, firsts.values()))
        # The first goes alone, so that the kernels that all share are compiled once.
        for batch in (trials[:1], trials[1:]):
            for task, run in self.pool.perform(batch):
                self.trials[task.pair] = run
                if run.status == "refused":
                    if not skip_refusals:
                        raise UnsupportedModelError(f"{case.name}: {run.message}")
                    self.refusals[task.pair] = run.message

    def _prove_bound(self, case: Case) -> None:
        if case.name in self.store.references:
            return
        if self.design.objectives:
            front = proved_front(case, self.design, lambda *at: self.show(f"{case.name}: {at[2]}"))
            if front.interrupted:
                raise KeyboardInterrupt
            self.store.add_front(case.name, front)
            return
        watch = ticking(self.progress, self.done, self._total(), f"{case.name}: proving the bound")
        reference = reference_of(case, self.design.bound_time_limit, watch)
        if reference.interrupted:
            raise KeyboardInterrupt
        self.store.add_reference(reference)

    def _run(self, case: Case) -> None:
        reference = self.store.references[case.name]
        if reference.status == "infeasible":
            return
        self.show(case.name)
        failing = set()
        for task, answer in self.pool.perform(self._missing(case)):
            run = task.judge(answer, reference)
            if self.design.objectives:
                run = scored(judged(run, case, self.design), self.store.fronts[case.name])
            self.store.add_run(run)
            self.done += 1
            # Said at once, as a long study of a broken plug-in is better stopped.
            if run.status == "failed" and run.solver not in failing:
                failing.add(run.solver)
                where = f"{run.case} with seed {run.seed}"
                _log.warning("%s failed on %s: %s", run.solver, where, run.message)
            self.show(case.name)

    def _missing(self, case: Case) -> list[Task]:
        """Return the runs still to do, seed by seed, so that a study cut short is still fair."""
        network = network_file(case.network)
        tasks = [
            self._task(case, entrant, network)
            for entrant in self.design.entrants
            if (case.name, entrant.label) not in self.refusals
        ]
        return [
            replace(task, seed=seed)
            for seed, task in product(self.design.seeds, tasks)
            if (case.name, task.entrant.label, seed) not in self.store.runs
        ]

    def _task(self, case: Case, entrant: Entrant, network: bytes | None) -> Task:
        evaluations, time_limit = self.design.evaluations, self.design.time_limit
        if "evaluations" not in find_solver(entrant.solver).method.options:
            evaluations, time_limit = None, time_limit or self.design.bound_time_limit
        elif evaluations is None and "preset" in entrant.options:
            evaluations = MAX_EVALUATIONS  # The preset's own budget would end a timed run early.
        if time_limit is not None:
            patience = 2 * time_limit
        else:
            # Ample for an algorithm that does all its thinking between two evaluations.
            patience = (evaluations or 0) * (1e-3 + 1e-5 * case.size)
        return Task(
            case=case,
            entrant=entrant,
            seed=self.design.seed,
            evaluations=evaluations,
            time_limit=time_limit,
            timeout=self.timeout or 60 + patience,
            network=network,
            renewed=self.timeout is None,
            objectives=self.design.objectives,
        )
