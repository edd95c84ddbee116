"""Validation shared by the frozen records that make up a system."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from eldmodel.errors import DataError
from eldmodel.limits import MAX_MAGNITUDE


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


def check_version(version: object, newest: int, label: str) -> None:
    """Refuse a file from a later eldmodel, which may mean something else by the same keys."""
    if type(version) is not int or version < 1:
        raise DataError(f"{label}: format_version must be a whole number from 1, not {version!r}")
    if version > newest:
        raise DataError(
            f"{label} has format version {version}, and this eldmodel reads up to {newest}; "
            "upgrade eldmodel"
        )
