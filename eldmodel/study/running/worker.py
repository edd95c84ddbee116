"""The program in a worker process. It answers each call that it reads, until its keeper ends it."""

import ctypes
import faulthandler
import io
import math
import os
import pickle
import random
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import eldmodel
from eldmodel.errors import EldError, UnsupportedModelError
from eldmodel.study.cases.case import Case
from eldmodel.study.cases.fingerprints import network_file
from eldmodel.study.plugins import describe
from eldmodel.study.records.design import Entrant
from eldmodel.study.records.front import Point
from eldmodel.study.records.runs import Run
from eldmodel.study.registry import Model, find_solver, solver_names
from eldmodel.study.running.solving import solve_model
from eldmodel.study.running.tasks import Task
from eldmodel.study.running.tradeoffs import tradeoff_of

Variable: TypeAlias = Any  # Pyomo's
Starts = list[tuple[Variable, float | None]]

HUNG = 124
# A run that holds the interpreter's lock is ended this much later, with the status 1.
GRACE_SECONDS = 10

_WATCH_SECONDS = 0.5
_LONGEST_WAIT = 4e6  # seconds, which is about the most that Windows can count
_PR_SET_CHILD_SUBREAPER = 36


def serve() -> None:
    """Answer pickled calls on standard input and output, which a plug-in then cannot reach."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):
        # A plug-in's own children must not keep the pipe open once this process has died.
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, answers.fileno()))
    warnings.simplefilter("ignore", eldmodel.DataWarning)  # The client has given them once.
    if sys.platform == "linux":
        # A program that detaches itself then stays a descendant, where the keeper finds it.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    while True:
        try:
            function, arguments = pickle.load(calls)
        except EOFError:
            os._exit(0)
        answer = function(*arguments)
        try:
            answers.write(pickle.dumps(answer))
            answers.flush()
        except OSError:
            os._exit(0)


def installation() -> tuple[str, list[str]]:
    """Return the version of eldmodel here, and the solvers that are installed."""
    return eldmodel.__version__, solver_names()


def perform(task: Task) -> Run:
    """Do one run. Whatever the solver raises becomes a failed run."""
    try:
        steps = find_solver("exact").steps_taken  # A new process imports off the watchdog's clock.
        with (
            _own_surroundings(),
            _fresh_model(task) as (case, model),
            _watchdog(task.timeout, steps if task.renewed else int),
        ):
            _register(task.entrant, task.seed)
            if task.objectives:
                return _front(task, case)
            result = solve_model(case, model, task.entrant.solver, _options(task))
    except UnsupportedModelError as error:
        return task.ended("refused", str(error))
    except BaseException as error:
        return task.ended("failed", str(error) if isinstance(error, EldError) else describe(error))
    return task.record(result)


def _front(task: Task, case: Case) -> Run:
    """Return a run with the points of its front, whose figures are left to the client's audit."""
    from eldmodel.study.models.values import dispatch_of, values_of

    (model, goals), points = tradeoff_of(case, task.objectives).goals(), []
    found = find_solver(task.entrant.solver).search_front(model, goals, _options(task))
    for each in found.points:
        for variable, value in each.values:
            variable.set_value(value, skip_validation=True)
        outputs = dispatch_of(model) if case.outline else None
        values = values_of(model) if case.has_variables else None
        points.append(Point(math.nan, math.nan, outputs, variables=values, grid=each.grid))
    used = {"evaluations": found.outcome.evaluations, "seconds": found.seconds}
    status = "feasible" if points else "no_solution"
    return task.ended(status, found.outcome.message, front=tuple(points), **used)


def _options(task: Task) -> dict[str, object]:
    known = find_solver(task.entrant.solver).method.options
    budget = {"seed": task.seed, "evaluations": task.evaluations}
    taken = {name: number for name, number in budget.items() if name in known}
    return {"time_limit": task.time_limit, **task.entrant.options, **taken}


def _register(entrant: Entrant, seed: int) -> None:
    """Load a user's solver anew, so that no run depends on this process's earlier ones."""
    _seed_globals(seed)
    if entrant.plugin is not None:
        entrant.plugin.run()
    elif entrant.pickled is not None:
        find_solver("exact").register(pickle.loads(entrant.pickled))
    _seed_globals(seed)  # Again, as a file that seeds them itself would make all its runs alike.


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)


class _Output(io.TextIOWrapper):
    """Standard error. A run does not fail because nobody reads what it prints."""

    def __init__(self) -> None:
        raw = os.fdopen(2, "wb", buffering=0, closefd=False)
        super().__init__(raw, sys.stderr.encoding, "backslashreplace", line_buffering=True)

    def write(self, text: str) -> int:
        with suppress(OSError):
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            super().flush()


@contextmanager
def _own_surroundings() -> Iterator[None]:
    """Let a run change its working folder, or close its output, with no effect on the next."""
    with (
        chdir(Path.cwd()),
        _Output() as output,
        _Output() as errors,
        redirect_stdout(output),
        redirect_stderr(errors),
    ):
        yield


@contextmanager
def _fresh_model(task: Task) -> Iterator[tuple[Case, Model]]:
    """Lend the case's model, and clear the answer after, so that no run starts from another's."""
    case, model, starts = _built(task.case, task.network)
    try:
        yield case, model
    finally:
        for variable, value in starts:
            variable.set_value(value, skip_validation=True)


@lru_cache(maxsize=2)
def _built(case: Case, network: bytes | None) -> tuple[Case, Model, Starts]:
    from pyomo.core import Block, Var
    from pyomo.gdp import Disjunct

    if case.network and network is not None and network_file(case.network) != network:
        source = Path(tempfile.mkdtemp(prefix="eldmodel-"), Path(case.network.source).name)
        source.write_bytes(network)
        case = case.replace(network=replace(case.network, source=str(source)))
    model = case.build()
    variables = model.component_data_objects(Var, descend_into=(Block, Disjunct))
    return case, model, [(variable, variable.value) for variable in variables]


@contextmanager
def _watchdog(seconds: float, steps: Callable[[], int]) -> Iterator[None]:
    """End the process once `steps` has stood still for `seconds`, with compiling left out."""
    from eldmodel.compiling import compile_seconds

    done, patience = threading.Event(), min(seconds + GRACE_SECONDS, _LONGEST_WAIT)

    def watch() -> None:
        still, taken, clock = 0.0, steps(), time.monotonic() - compile_seconds()
        with Path(os.devnull).open("w") as nowhere:
            while still < seconds:
                # Code that keeps the interpreter's lock stops this thread, but not faulthandler's.
                faulthandler.dump_traceback_later(patience, exit=True, file=nowhere)
                if done.wait(_WATCH_SECONDS):
                    faulthandler.cancel_dump_traceback_later()
                    return
                before, earlier = taken, clock
                taken, clock = steps(), time.monotonic() - compile_seconds()
                # On Windows the clock runs on while the machine sleeps.
                still = still + min(clock - earlier, GRACE_SECONDS) if taken == before else 0.0
        os._exit(HUNG)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
