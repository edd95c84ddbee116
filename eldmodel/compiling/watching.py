"""Time the compiler, and tell the user what the wait is for."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from numba.core import event

from eldmodel.garbage import no_collection

Watcher = Callable[[int, int | None, str], None]

watchers: list[Watcher] = []  # Only the newest hears of a step.
_steps = count()


def compile_seconds() -> float:
    """Return the time that this process has spent compiling kernels or loading them."""
    return _STOPWATCH.seconds()


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Have a function hear of all compiling: kernels done, kernels due if known, and a name."""
    watchers.append(watcher)
    try:
        yield
    finally:
        watchers.remove(watcher)


@contextmanager
def compiling(name: str) -> Iterator[None]:
    """Report a kernel. numba makes so many objects that collecting them would be slow."""
    watchers[-1](next(_steps), None, name)
    with no_collection():
        yield


class _Stopwatch(event.Listener):
    """Times numba's compiler lock, so that a solver's time limit can leave compilation out."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0.0)


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
