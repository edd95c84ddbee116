"""Foretell from short trials how long a study's runs will take, and say so if that is long."""

import logging
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from eldmodel.study.records.runs import Run
from eldmodel.study.running.pools import Pool
from eldmodel.study.running.tasks import Task
from eldmodel.study.wording import counted

_TRIAL_EVALUATIONS = 500
_TRIAL_SECONDS = 0.5
_TRIAL_TIMEOUT = 20.0
# A second trial has this share of its solver's evaluations, or about so many seconds.
_SECOND_SHARE = 0.01
_SECOND_SECONDS = 3.0
_LONG_SECONDS = 60
_VERY_LONG_SECONDS = 3600

_log = logging.getLogger(__name__)


def trial_of(task: Task, evaluations: int = 0, seconds: float = _TRIAL_SECONDS) -> Task:
    """Return a short form of a run, whose answer is not kept."""
    most = max(evaluations, _TRIAL_EVALUATIONS)
    return replace(
        task,
        evaluations=min(task.evaluations or most, most),
        time_limit=seconds,
        timeout=min(task.timeout, _TRIAL_TIMEOUT + seconds),
        renewed=False,
    )


def forecast(pool: Pool, tasks: Iterable[Task], trials: dict[tuple[str, str], Run]) -> None:
    """Tell how long the `tasks` will take, given a first trial of each case and solver."""
    tasks = [task for task in tasks if trials[task.pair].seconds is not None]
    due, wholes = Counter(task.pair for task in tasks), {task.pair: task for task in tasks}
    each = {pair: _seconds(task, trial_of(task), trials[pair]) for pair, task in wholes.items()}

    def total() -> float:
        return max(sum(due[pair] * each[pair] for pair in due) / pool.cores, *each.values(), 0)

    if total() < _LONG_SECONDS:
        return
    # The first trial is mostly set-up, which a run does only once. A longer one shows the pace.
    longer = []
    for pair, task in wholes.items():
        if task.evaluations is not None:
            seconds = max(_SECOND_SECONDS, 3 * (trials[pair].seconds or 0))
            evaluations = int(_SECOND_SHARE * due[pair] * task.evaluations)
            longer.append(trial_of(task, evaluations, min(seconds, task.time_limit or math.inf)))
    for trial, run in pool.perform(longer):
        # One that still evaluates nothing shows no pace: its case may well be infeasible.
        each[trial.pair] = _seconds(wholes[trial.pair], trial, run) if run.evaluations else 0.0
    if total() >= _LONG_SECONDS:
        case, solver = slowest = max(each, key=each.__getitem__)
        _log.log(
            logging.WARNING if total() >= _VERY_LONG_SECONDS else logging.INFO,
            f"{counted(len(tasks), 'run')} will take roughly {_duration(total())} on "
            f"{counted(pool.cores, 'core')}; the longest, of {solver} on {case}, "
            f"{_duration(each[slowest])}. Fewer runs or a smaller budget would shorten the study",
        )


def _seconds(whole: Task, trial: Task, run: Run) -> float:
    """Return how long the `whole` run would take at the pace of its trial."""
    seconds, used = run.seconds or 0.0, run.evaluations or 0
    if seconds < (trial.time_limit or 0) / 2 and used < (trial.evaluations or 0) / 2:
        return seconds  # It stopped by a rule of its own.
    at_this_pace = whole.evaluations and seconds * whole.evaluations / max(used, 1)
    return min(limit for limit in (at_this_pace, whole.time_limit) if limit is not None)


def _duration(seconds: float) -> str:
    units = ("day", 86400), ("hour", 3600), ("minute", 60)
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("second", 1))
    return counted(max(round(seconds / length), 1), name)
