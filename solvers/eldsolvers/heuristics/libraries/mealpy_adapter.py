"""The algorithms of mealpy, by the names of their classes."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import mealpy
import numpy as np

from eldsolvers.heuristics.libraries.adapter import Adapted, first_sentence, options_in
from eldsolvers.heuristics.libraries.objective import Objective
from eldsolvers.heuristics.space import RunOver

_UNFIT = ("OriginalPSS",)  # It samples with a generator that takes no seed.
_MOST_EPOCHS = 100_000  # that mealpy takes
_TRIAL_EPOCHS = 3


def algorithms() -> Iterator[Adapted]:
    """Yield each algorithm that runs, and repeats its seed."""
    for name, kind in mealpy.get_all_optimizers(verbose=False).items():
        if name not in _UNFIT:
            options = options_in(kind.__init__, kind.__init__.__doc__ or "", ["epoch"])
            summary = first_sentence(kind.__doc__) or f"mealpy's {name}"
            yield Adapted(
                "mealpy", mealpy.__version__, name, summary, partial(_start, kind), options
            )


def _start(kind: type, objective: Objective, seed: int, given: dict[str, Any]) -> None:
    """Some parameters fall over the epochs, so there must be about as many as the budget buys."""
    if "epoch" not in given:
        bowl = Objective(objective.size, objective.affordable())
        trial = _with_epochs(kind, _TRIAL_EPOCHS, given)
        with suppress(RunOver):
            trial.solve(_problem(bowl), seed=seed, termination={"max_epoch": _TRIAL_EPOCHS})
        an_epoch = max(bowl.used - trial.pop_size, 1) / max(len(trial.history.list_epoch_time), 1)
        given["epoch"] = _with_epochs(kind, objective.affordable() / an_epoch, given).epoch
    kind(**given).solve(_problem(objective), seed=seed)


def _with_epochs(kind: type, epochs: float, given: dict[str, Any]) -> Any:
    """Return the algorithm with these epochs, or with more if another parameter needs that."""
    while epochs < _MOST_EPOCHS:
        with suppress(ValueError, TypeError):
            return kind(epoch=math.ceil(epochs), **given)
        epochs *= 1.5
    return kind(epoch=_MOST_EPOCHS, **given)


def _problem(objective: Objective) -> dict[str, Any]:
    cube = mealpy.FloatVar(np.zeros(objective.size), np.ones(objective.size))
    return {"bounds": cube, "obj_func": objective, "obj_weights": np.ones(1), "log_to": None}
