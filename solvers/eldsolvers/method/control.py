"""The clock, the gap and the stop signal of one solve."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numpy as np

from eldmodel.compiling import compile_seconds
from eldmodel.deadline import OutOfTimeError, deadline
from eldsolvers.method.signals import BEST, SHARE, STOP

Result = TypeVar("Result")

# A solve returns within its time limit and a grace: these seconds, and this share of the limit.
GRACE_SECONDS, _GRACE_SHARE = 0.5, 0.1
# The shares of the grace that end overtime, an answer's finishing, a library's call and a method.
_OVERTIME, FINISHING, _WAITING, _LEAVING = 0.5, 0.65, 0.7, 0.8
# A feasible point is sought for this long, if a step's time is shorter and the grace allows it.
SECONDS_FOR_A_FIRST_POINT = 2
# Many periods may take for ever to prove, so they get this limit if the user gives none.
SECONDS_FOR_MANY_PERIODS = 60
# Rounding would keep a smaller relative gap from ever closing.
LEAST_GAP = 1e-11
ABS_GAP = 1e-9
# The threads that a solve starts, and that end with it, have names that begin so.
THREAD_NAME = "eld solver"
_POLL_SECONDS = 0.01


class Control:
    """Tells a method when to stop, and hears how far it has come. Compiling is not on its clock."""

    def __init__(
        self, time_limit: float | None = None, gap: float = 1e-6, abs_gap: float = ABS_GAP
    ) -> None:
        self.time_limit = time_limit
        self.gap = max(gap, LEAST_GAP)
        self.abs_gap = abs_gap
        self.signals = np.array([0.0, 0.0, math.inf])
        self._interruption = threading.Event()
        self._given = math.inf if time_limit is None else time_limit
        self._solve: Control | None = None  # that of the whole solve, if this is a step's
        self._whole: Control | None = None
        self._listener: Control | None = None
        self.kept_back = 0.0  # seconds of the limit, for the work that follows the search
        self.methods: list[str] = []  # those that have run, shared with every part
        # Hints for the next solve, by a key of each method's own, and shared likewise.
        self.starts: dict[Hashable, Any] = {}
        self.step: tuple[int, int, str] | None = None  # the windows done, their total, and the task
        self.objective = math.inf
        self.bound = -math.inf
        self._started = time.perf_counter() - compile_seconds()

    @property
    def interrupted(self) -> bool:
        """Whether the user has asked to stop."""
        return self._interruption.is_set()

    @property
    def has_promised(self) -> bool:
        """Whether the user gave a time limit. One by default holds less strictly."""
        return self.grace < math.inf

    @property
    def grace(self) -> float:
        """The seconds by which the solve may pass the user's limit: inf if there is none."""
        return GRACE_SECONDS + _GRACE_SHARE * (self._solve or self)._given

    def part(self, share: float = 1.0, most: float = math.inf) -> "Control":
        """Return the control of a step that gets a share of the time left, and `most` seconds.

        It stops when this one does. It passes on no report, as that may be of another problem.
        """
        part = self._step(min(share * self.remaining(), most))
        part.signals, part._whole = self.signals, self
        return part

    def lane(self, share: float = 1.0) -> "Control":
        """Return a control for the same problem and a share of the time, which can stop alone."""
        lane = self.part(share)
        lane._listener = self
        return lane

    def overtime(self, seconds: float, grace: float = _OVERTIME) -> "Control":
        """Return the control of a step that may outlast the limit, but not the grace or Ctrl-C."""
        return self._step(min(seconds, self.spare(grace)))

    def at_least(self, seconds: float = SECONDS_FOR_A_FIRST_POINT, share: float = 1.0) -> "Control":
        """Return the control of a step that gets a share of the time left, or else overtime."""
        return self.overtime(max(share * self.remaining(), seconds))

    def for_prices(self) -> "Control | None":
        """Return the control of work on an answer, which only the user's limit cuts short."""
        return self.overtime(math.inf, FINISHING) if self.has_promised else None

    def _step(self, seconds: float) -> "Control":
        step = Control(None if math.isinf(seconds) else seconds)
        step.restart(self.gap, self.abs_gap)
        step._interruption, step.methods = self._interruption, self.methods
        step._solve, step.starts = self._solve or self, self.starts
        return step

    def spare(self, grace: float = _OVERTIME) -> float:
        """Return the seconds until the user's limit and this share of its grace have passed."""
        if not self.has_promised:
            return math.inf
        solve = self._solve or self
        return max(solve._given + grace * self.grace - solve.kept_back - solve.elapsed(), 0.0)

    def pacing(self, grace: float = _OVERTIME) -> AbstractContextManager[None]:
        """Cut the long loops of this thread short, after this share of the grace."""
        return deadline((lambda: not self.spare(grace)) if self.has_promised else None)

    def release(self, share: float) -> None:
        """Free a share of the time kept back, as its work is done. An ended search stays ended."""
        if self.expired():
            self.stop()
        self.kept_back *= 1 - share

    def wait_for(self, call: Callable[[], Result]) -> Result:
        """Return what a library returns, or leave it to end in its own thread if the grace is over.

        HiGHS, Ipopt and Clarabel look at no clock while they set up. `call` must not use the model.
        """
        if not self.has_promised:
            return call()
        pool = ThreadPoolExecutor(1, THREAD_NAME)
        result = pool.submit(call)
        pool.shutdown(wait=False)
        while not wait([result], _POLL_SECONDS).done:
            if not self.spare(_WAITING):
                raise OutOfTimeError
        return result.result()

    def restart(self, gap: float, abs_gap: float) -> None:
        """Turn to another problem, with its own gaps. The clock runs on."""
        self.gap, self.abs_gap = gap, abs_gap
        self.objective, self.bound, self.signals[BEST] = math.inf, -math.inf, math.inf

    def elapsed(self) -> float:
        """Return the seconds used so far."""
        return time.perf_counter() - compile_seconds() - self._started

    def remaining(self) -> float:
        """Return the seconds left: inf with no limit, and 0 once told to stop."""
        if self.signals[STOP] or self.interrupted or (self._whole and self._whole.expired()):
            return 0.0
        if self.time_limit is None:
            return math.inf
        return max(self.time_limit - self.kept_back - self.elapsed(), 0.0)

    def expired(self) -> bool:
        """Return whether the method must now return what it has."""
        return self.remaining() <= 0

    def limit_by_default(self, seconds: float) -> None:
        """Set a time limit if the user gave none, for a search that might never end."""
        if self.time_limit is None:
            self.time_limit = seconds

    def refund(self, seconds: float) -> None:
        """Take time off the clock, which went to a vain attempt to avoid compiling."""
        self._started += seconds
        if self._whole is not None:
            self._whole.refund(seconds)

    def tolerance(self, objective: float) -> float:
        """Return how far below `objective` a bound may lie, and still prove it optimal."""
        return max(self.gap * abs(objective), self.abs_gap)

    def proves(self, objective: float, bound: float) -> bool:
        """Return whether `bound` proves `objective` optimal."""
        return math.isfinite(objective) and objective - bound <= self.tolerance(objective)

    def report(self, objective: float = math.inf, bound: float = -math.inf) -> None:
        """Note a feasible objective or a bound of the whole problem, for the progress display."""
        self.objective = min(self.objective, objective)
        self.bound = max(self.bound, bound)
        if self._listener is not None:
            self._listener.report(objective, bound)

    def announce(self, method: str) -> None:
        """Note that a method starts, for the log."""
        if method not in self.methods:
            self.methods.append(method)

    def stop(self) -> None:
        """End this step and its parts, as their work is no longer needed."""
        self.time_limit = 0.0

    def interrupt(self) -> None:
        """Ask the method to stop, as Ctrl-C does."""
        self._interruption.set()
        self.signals[STOP] = 1.0

    def supervise(
        self, work: Callable[[], Result], watch: Callable[[], None], patient: bool = False
    ) -> Result:
        """Run `work` in a thread, while this one keeps `signals` current and calls `watch`.

        Compiled code can neither read the clock nor take Ctrl-C, so it polls `signals`. Unless
        `patient`, work that has found no point when the grace is over is left to end by itself.
        """
        result: Future[Result] = Future()
        done, left = threading.Event(), threading.Event()

        def run() -> None:
            try:
                with deadline(left.is_set if self.has_promised else None):
                    result.set_result(work())
            except BaseException as error:
                result.set_exception(error)
            finally:
                done.set()

        def follow() -> None:
            while not done.wait(min(_POLL_SECONDS, self.remaining() or _POLL_SECONDS)):
                self._signal()
                watch()
                if not (patient or self.objective < math.inf or self.spare(_LEAVING)):
                    left.set()
                    atexit.register(thread.join)  # Python must not end under a library's feet.
                    raise OutOfTimeError

        self._signal()
        thread = threading.Thread(target=run, name=THREAD_NAME, daemon=True)
        thread.start()
        try:
            follow()
        except KeyboardInterrupt:
            # A second Ctrl-C is not caught, and abandons the solve.
            self.interrupt()
            follow()
        finally:
            if not done.is_set():
                self.signals[STOP] = 1.0
        thread.join()
        return result.result()

    def _signal(self) -> None:
        self.report(float(self.signals[BEST]))
        if self.time_limit is None:
            return
        self.signals[SHARE] = min(self.elapsed() / self.time_limit, 1.0) if self.time_limit else 1.0
        if self.expired():
            self.signals[STOP] = 1.0
