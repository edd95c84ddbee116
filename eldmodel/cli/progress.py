"""Progress on standard error: a live line on a terminal, and a line now and then in a log."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from eldmodel.cli.terminal import printable, tell
from eldmodel.study.report.tables import percent, proved_bound

if TYPE_CHECKING:
    from rich.progress import Progress

    from eldmodel.study.cases.case import Case
    from eldmodel.system import System

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0


@contextmanager
def solve_progress(
    case: "System | Case",
) -> Iterator[Callable[[float, float | None, float | None], None]]:
    """Yield the callback of one solve. A quick solve shows nothing."""
    from eldmodel.study.cases.system_case import as_case
    from eldmodel.study.records.result import relative_gap

    def show(seconds: float, objective: float | None, bound: float | None) -> None:
        if seconds < _QUIET_SECONDS:
            return
        sense = as_case(case).objective.sense
        parts = ["no dispatch yet" if objective is None else f"best {objective:.4f}"]
        if bound is not None and math.isfinite(bound):
            parts.append(f"bound {proved_bound(bound, sense=sense)}")
        if (gap := relative_gap(objective, bound, sense)) is not None:
            parts.append(f"gap {percent(gap)}")
        done, total, task = vars(show)["step"] or (0, None, "")
        parts += [f"{task} window {done + 1}/{total}"] * bool(task)
        display.update(f"{seconds:.0f} s: {', '.join(parts)}", done, total)

    vars(show)["step"] = None  # which a solver that works in windows keeps current
    with _Display() as display, compile_progress(display):
        yield show


@contextmanager
def compile_progress(shared: "_Display | None" = None) -> Iterator[None]:
    """Show each kernel that is compiled, on a display of its own or on a `shared` one."""
    from eldmodel.study.registry import factory

    factory()  # It imports Pyomo before numba, which is the quicker order.
    from eldmodel.compiling import announce, watched_by

    def show(done: int, due: int | None, name: str) -> None:
        if shared is not None:
            announce()
        count = f"{done}/{due}" if due else f"{done + 1}:"
        (shared or own).update(f"compiling {count} {name.strip('_')}", done, due)

    with _Display() as own, watched_by(show):
        yield


@contextmanager
def count_progress() -> Iterator[Callable[[int, int, str], None]]:
    """Yield the callback of work that comes in a known number of steps."""
    with _Display() as display:
        yield lambda done, total, label: display.update(f"{done}/{total} {label}", done, total)


class _Display(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Progress | None = None
        self._logged = time.monotonic()

    def update(self, text: str, done: int = 0, total: int | None = None) -> None:
        if self._bar is None and sys.stderr.isatty():
            self._bar = self.enter_context(_live_bar(counts=total is not None))
            self._bar.add_task("", total=total, completed=done)
        if self._bar is not None:
            (task,) = self._bar.task_ids
            self._bar.update(task, description=printable(text), completed=done, total=total)
        elif time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            tell(text)


def _live_bar(counts: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    last = TimeRemainingColumn() if counts else TextColumn("(Ctrl-C keeps the best)")
    columns = BarColumn(20), TextColumn("{task.description}", markup=False), last
    return Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
