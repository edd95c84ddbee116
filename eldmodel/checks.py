"""Validation shared by the frozen records that make up a system."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from numbers import Real
from typing import Any

from eldmodel.errors import DataError
from eldmodel.limits import MAX_MAGNITUDE, MAX_ZONES

Check = Callable[[object, str], float]


def finite(value: object, what: str) -> float:
    """Return `value` as a float, or refuse it under the name `what`."""
    if isinstance(value, bool) or not isinstance(value, (float, Real)):  # float is the quick one
        raise DataError(f"{what} must be a number, not {value!r}")
    if not abs(value) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise DataError(f"{what} must be finite and at most {MAX_MAGNITUDE:g} in size, not {value}")
    return float(value)


def non_negative(value: object, what: str) -> float:
    """Return `value` as a float of at least zero, or refuse it under the name `what`."""
    number = finite(value, what)
    if number < 0:
        raise DataError(f"{what} must not be negative, and is {number:g}")
    return number


def positive(value: object, what: str) -> float:
    """Return `value` as a float above zero, or refuse it under the name `what`."""
    if (number := finite(value, what)) <= 0:
        raise DataError(f"{what} must be positive, and is {number:g}")
    return number


def numbers_in(value: object, what: str, form: str) -> tuple[float, ...]:
    """Return the numbers of a list, or of a text in a `form` such as MIN:MAX[:STEP]."""
    parts = str(value).split(":") if is_single(value) else sequence(value, what)
    with suppress(ValueError, TypeError):
        if form.partition("[")[0].count(":") < len(parts) <= form.count(":") + 1:
            return tuple(non_negative(float(part), what) for part in parts)
    raise DataError(f"write {what} as {form}, with no negative number, and not as {value!r}")


def is_single(value: object) -> bool:
    """Whether `value` is one thing rather than a list of them."""
    listed = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return isinstance(value, str | bytes) or not listed


def sequence(values: Any, what: str) -> tuple[Any, ...]:
    """Return `values` as a tuple, or refuse it under the name `what`."""
    if hasattr(values, "columns"):
        values = values.to_numpy()  # iterating over a data frame would give its headings
    if isinstance(values, Mapping):
        raise DataError(f"{what} must be a list, not a dictionary")
    if is_single(values):
        raise DataError(f"{what} must be a list, not {values!r}")
    return tuple(values)


def store(record: object, **fields: object) -> None:
    """Set the checked form of fields on a frozen record, while it is being built."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)


def store_numbers(record: object, label: str, fields: Iterable[str], check: Check = finite) -> None:
    """Keep the fields as floats, or refuse one under the record's label."""
    store(record, **{name: check(getattr(record, name), f"{label}: {name}") for name in fields})


def check_order(record: object, label: str, *fields: str) -> None:
    """Refuse a field that is above the next."""
    for first, second in pairwise(fields):
        if (low := getattr(record, first)) > (high := getattr(record, second)):
            raise DataError(f"{label}: {first} {low:g} is above {second} {high:g}")


def series(values: object, what: str, check: Check = non_negative) -> tuple[float, ...]:
    """Return a number for each period. A single number is one period."""
    listed = sequence([values] if is_single(values) else values, what)
    if set(map(type, listed)) == {float} and math.isfinite(sum(listed)):
        with suppress(DataError):  # A check is of a range, so the extremes speak for a long series.
            for extreme in (min(listed), max(listed)):
                check(extreme, what)
            return listed
    return tuple(check(value, f"{what} of period {t}") for t, value in enumerate(listed, 1))


def time_stamps(given: object, periods: int) -> tuple[str, ...]:
    """Return a time for each period, as text in ISO 8601. It may be a clock's, without a date."""
    times = tuple(map(str, sequence(given, "the times")))
    if len(times) != periods:
        raise DataError(f"there are {len(times)} time(s), and the system has {periods} period(s)")
    today = "2000-01-01 " * (times[0][2:3] == ":")
    earlier = None
    for t, text in enumerate(times, 1):
        try:
            start = datetime.fromisoformat(today + text)
            is_rising = bool(today) or earlier is None or start - earlier > timedelta(hours=-1)
        except (ValueError, TypeError):  # the second, where only one of the two has an offset
            example = times[0] if earlier else "2025-07-14 06:00"
            raise DataError(
                f"the time of period {t} is {text!r}; write it like {example}"
            ) from None
        if not is_rising:  # as far as a clock that goes back allows
            raise DataError(f"the time of period {t}, {text}, is before that of period {t - 1}")
        earlier = start
    return times


def checked_zones(given: object, label: str) -> tuple[tuple[float, float], ...]:
    """Return prohibited zones in rising order."""
    zones = []
    for zone in sequence(given, f"{label}: zones"):
        ends = sequence(zone, f"{label}: a zone")
        if len(ends) != 2:
            raise DataError(f"{label}: a zone has two ends, and {zone!r} has {len(ends)}")
        low, high = (finite(end, f"{label}: the end of a zone") for end in ends)
        if low >= high:
            raise DataError(f"{label}: zone {low:g}-{high:g} must end above its start")
        zones.append((low, high))
    if len(zones) > MAX_ZONES:
        raise DataError(f"{label}: {len(zones)} zones, and the limit is {MAX_ZONES}")
    return tuple(sorted(zones))


def check_version(version: object, newest: int, label: str) -> None:
    """Refuse a file from a later eldmodel, which may mean something else by the same keys."""
    if type(version) is not int or version < 1:
        raise DataError(f"{label}: format_version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise DataError(
            f"{label} has format version {version}, and this eldmodel reads up to {newest}; "
            "upgrade eldmodel"
        )
