"""Spread runs over the local cores, or over a Dask cluster. A run is the same on either."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent import futures
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from uuid import uuid4

import eldmodel
from eldmodel.errors import DataError, EldError
from eldmodel.study.plugins import describe
from eldmodel.study.records.runs import Run
from eldmodel.study.running import isolation
from eldmodel.study.running.isolation import Answer
from eldmodel.study.running.tasks import Task

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 600
_POLL_SECONDS = 0.25  # On Windows, Ctrl-C cannot break into a wait.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pool:
    """An executor whose threads each hand a run to a process. It holds `width` runs at a time."""

    study: str
    executor: futures.Executor
    width: int
    cores: int
    connected: Callable[[], bool] = lambda: True

    def installed_solvers(self) -> Callable[[], list[str]]:
        """Start a worker. The function returned waits for the names of the solvers that it has."""
        answer = self.executor.submit(isolation.installation, self.study)

        def names() -> list[str]:
            version, installed = self._first_done([answer]).pop().result()
            if version != eldmodel.__version__:
                raise EldError(f"the workers have eldmodel {version}, not {eldmodel.__version__}")
            return installed

        return names

    def perform(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Run]]:
        """Yield each run as it ends. Few are handed out ahead, so a long study takes no memory."""
        waiting = iter(tasks)
        running: dict[Future[Run], Task] = {}
        while True:
            for task in islice(waiting, self.width - len(running)):
                running[self.executor.submit(isolation.perform, self.study, task)] = task
            if not running:
                return
            for future in self._first_done(running):
                yield running.pop(future), future.result()

    def _first_done(self, pending: Collection[Future[Answer]]) -> set[Future[Answer]]:
        while not (done := futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED).done):
            if not self.connected():  # Dask never settles an answer that it was fetching just then.
                raise CancelledError
        return done


@contextmanager
def local_pool(jobs: int | None) -> Iterator[Pool]:
    """Use `jobs` processes, or one for each core that this process may use."""
    from loky import cpu_count

    study, threads = uuid4().hex, jobs or cpu_count()
    with futures.ThreadPoolExecutor(threads) as executor:
        try:
            yield Pool(study, executor, 2 * threads, threads)
        finally:
            isolation.end(study)


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    """Use every thread of the workers of a Dask scheduler, which repeats a lost worker's runs."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise EldError("a scheduler needs Dask: pip install 'eldmodel[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    study = uuid4().hex
    with _dask_silenced(), client:
        try:
            if not client.nthreads():
                _log.warning("waiting for a worker to join %s", address)
                client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
            cores = max(sum(client.nthreads().values()), 1)
            # With room to spare, for the workers that join later.
            executor, width = client.get_executor(pure=False), max(4 * cores, 256)
            yield Pool(study, executor, width, cores, lambda: client.status == "running")
        except Exception as error:
            lost = client.status != "running" or isinstance(error, CancelledError)
            if not (lost or isinstance(error, KilledWorker | OSError | ImportError)):
                raise
            why = "the connection to its scheduler was lost" if lost else describe(error)
            raise EldError(f"the Dask cluster at {address} failed: {why}") from error
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.run(isolation.end, study, on_error="ignore")


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask's client logs a traceback for each failure that it also raises."""
    names = "distributed", "distributed.client", "tornado.application"
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
