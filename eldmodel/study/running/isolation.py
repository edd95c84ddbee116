"""Do each run in a child process, which may crash or hang without harm to the study.

The pools of loky and Pebble would not do: Dask's workers, being daemons, may not start one, and its
processes outlive a client that is killed. A child does one run at a time, so a crash has one cause.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from eldmodel.errors import EldError
from eldmodel.study.records.runs import Run
from eldmodel.study.running import worker
from eldmodel.study.running.tasks import Task

Answer = TypeVar("Answer")

# Every run gets one core, so that equal seconds are an equal budget and sums keep their order.
_THREAD_LIMITS = "OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"
_ONE_THREAD = {f"{limit}_THREADS": "1" for limit in _THREAD_LIMITS}
# Nothing tells a Dask worker that its client was killed, so a process that is not used is ended.
_IDLE_SECONDS = 90.0
_KEEPER = str(Path(__file__).with_name("keeper.py"))
_WINDOWS_CRASH = 0xC0000000

_lock = threading.Lock()
_children: list[_Child] = []
_ended: set[str] = set()


def installation(study: str) -> tuple[str, list[str]]:
    """Return the version of eldmodel and the solvers that a new process has."""
    with _borrowed(study) as child:
        try:
            return child.call(worker.installation)
        except ChildProcessError as error:
            raise EldError(f"a worker process could not start: it {error}") from None


def perform(study: str, task: Task) -> Run:
    """Do a run. A process may be killed through no fault of the solver's, so it gets two tries."""
    for _ in range(2):
        with _borrowed(study) as child:
            started = time.monotonic()
            try:
                return child.call(worker.perform, task)
            except ChildProcessError as error:
                death = f"its process {error}"
        overdue = time.monotonic() - started - task.timeout
        if child.status == worker.HUNG or (child.status == 1 and overdue > worker.GRACE_SECONDS):
            lack = "no progress for" if task.renewed else "no answer within the timeout,"
            return task.ended("failed", f"it hung: {lack} {task.timeout:g} s")
    return task.ended("failed", death)


def end(study: str) -> None:
    """Kill the study's processes, and start no more for it."""
    with _lock:
        _ended.add(study)
        _dismiss([child for child in _children if child.study == study])


class _Child:
    """A worker process. It serves one study only, as plug-ins stay loaded in it."""

    def __init__(self, study: str) -> None:
        self.study = study
        self.busy = False
        self._ending = threading.Lock()
        self.idle_since = time.monotonic()
        self._process = _start("-c", f"import {worker.__name__} as w; w.serve()")
        self._keeper = _start(_KEEPER, str(self._process.pid), output=subprocess.DEVNULL)
        self._calls = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)

    @property
    def status(self) -> int | None:
        return self._process.poll()

    def call(self, function: Callable[..., Answer], *arguments: object) -> Answer:
        try:
            self._calls.write(pickle.dumps((function, arguments)))
            self._calls.flush()
            return pickle.load(self._answers)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            status = self.kill()
        if status < 0:
            raise ChildProcessError(f"died of signal {-status} ({signal.strsignal(-status)})")
        if status >= _WINDOWS_CRASH:
            raise ChildProcessError(f"crashed with the Windows status {status:#X}")
        raise ChildProcessError(f"exited with status {status}")

    def kill(self) -> int:
        with self._ending:
            if self._keeper.returncode is None:
                self._keeper.communicate(b"\n")  # A fork of ours may hold the pipe open.
        self._process.kill()
        with suppress(OSError):
            self._calls.close()
        if not self.busy:
            self._answers.close()
        return self._process.wait()


def _start(*arguments: str, output: int = subprocess.PIPE) -> subprocess.Popen[bytes]:
    """Start Python out of the reach of Ctrl-C, which is for the client."""
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=None if sys.__stderr__ else subprocess.DEVNULL,  # pythonw has none
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        **apart,
    )


@contextmanager
def _borrowed(study: str) -> Iterator[_Child]:
    with _lock:
        if study in _ended:
            raise EldError("the study has ended")
        idle = [child for child in _children if not child.busy]
        _dismiss([child for child in idle if child.study != study or child.status is not None])
        if not (usable := [child for child in idle if child in _children]):
            usable = [_Child(study)]
            _children.extend(usable)
            threading.Thread(target=_dismiss_when_idle, args=usable, daemon=True).start()
        child = usable[0]
        child.busy = True
    try:
        yield child
    finally:
        with _lock:
            child.busy, child.idle_since = False, time.monotonic()
            if child.status is not None:
                _dismiss([child])


def _dismiss_when_idle(child: _Child) -> None:
    while child in _children:
        time.sleep(1)
        with _lock:
            if not child.busy and time.monotonic() - child.idle_since > _IDLE_SECONDS:
                _dismiss([child])


def _dismiss(children: list[_Child]) -> None:
    for child in children:
        child.kill()
        with suppress(ValueError):
            _children.remove(child)
