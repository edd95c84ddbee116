"""Cut short the long loops over a model, which have no result until they end."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from typing import TypeVar

Item = TypeVar("Item")

_ITEMS_A_LOOK = 100
_expired: ContextVar[Callable[[], bool] | None] = ContextVar("expired", default=None)
# Shared by all loops, as a short one may be within a long one, or have a long one within it.
_turns = cycle(range(_ITEMS_A_LOOK))


class OutOfTimeError(Exception):
    """A stage of a solve was given up. Whoever set its deadline catches this."""


@contextmanager
def deadline(expired: Callable[[], bool] | None) -> Iterator[None]:
    """Let `check_time` and `paced` raise in this thread, once `expired` says so."""
    token = _expired.set(expired)
    try:
        yield
    finally:
        _expired.reset(token)


def check_time() -> None:
    """Raise if there is a deadline, and it has passed."""
    if (expired := _expired.get()) is not None and expired():
        raise OutOfTimeError


def paced(items: Iterable[Item]) -> Iterable[Item]:
    """Return `items`, for a loop that checks the time now and then if there is a deadline."""
    return items if _expired.get() is None else _checking(items)


def _checking(items: Iterable[Item]) -> Iterator[Item]:
    for item, turn in zip(items, _turns, strict=False):
        if not turn:
            check_time()
        yield item
