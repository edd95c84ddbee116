"""Validation shared by the frozen records that make up a system."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from eldmodel.errors import DataError
from eldmodel.limits import MAX_MAGNITUDE


def finite(value: Any, what: str) -> float:
    """Return `value` as a float, or refuse it under the name `what`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise DataError(f"{what} must be a number, not {value!r}")
    if not abs(value) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise DataError(f"{what} must be finite and at most {MAX_MAGNITUDE:g} in size, not {value}")
    return float(value)


def non_negative(value: Any, what: str) -> float:
    """Return `value` as a float of at least zero, or refuse it under the name `what`."""
    number = finite(value, what)
    if number < 0:
        raise DataError(f"{what} must not be negative, and is {number:g}")
    return number


def sequence(values: Any, what: str) -> tuple[Any, ...]:
    """Return `values` as a tuple, or refuse it under the name `what`."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise DataError(f"{what} must be a list, not {values!r}")
    return tuple(values)


def store(record: object, **fields: Any) -> None:
    """Set the checked form of fields on a frozen record, while it is being built."""
    for name, value in fields.items():
        object.__setattr__(record, name, value)
