"""The terms that a variable may have in a cost or a row: their values, slopes and scaling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from eldsolvers.problem.curves.calculus import derivatives
from eldsolvers.problem.curves.functions import function_values, numbered, stretched

# The factors of the terms, and the numbers that only shape a term, each with the power of x that
# it multiplies.
_FACTORS = {"const": 0, "lin": 1, "quad": 2, "cubic": 3, "amp": 0, "exp_amp": 0}
_POWERS = _FACTORS | {"freq": 1, "origin": -1, "exp_rate": 1}
NUMBERS = tuple(_POWERS)
_NAMES = (*NUMBERS, "other")
_ZEROS: Any = None
# A range that passes a valve point by less than this share of an arch ends on it.
_ON_VALVE = 1e-10


@dataclass(frozen=True, kw_only=True)
class Formula:
    """Functions of one variable, each with its own entry in every array:

        const + lin·x + quad·x² + cubic·x³ + amp·|sin(freq·(x − origin))|
              + exp_amp·exp(exp_rate·x) + other(x).

    `amp` and `freq` are at least zero. `other` is an array of `functions.Function`, for whatever
    the rest cannot hold. An array that is not given is all zeros.
    """

    lin: np.ndarray
    const: np.ndarray = _ZEROS
    quad: np.ndarray = _ZEROS
    cubic: np.ndarray = _ZEROS
    amp: np.ndarray = _ZEROS
    freq: np.ndarray = _ZEROS
    origin: np.ndarray = _ZEROS
    exp_amp: np.ndarray = _ZEROS
    exp_rate: np.ndarray = _ZEROS
    other: np.ndarray = _ZEROS

    def __post_init__(self) -> None:
        for name in _NAMES:
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.zeros(self.lin.shape))

    @property
    def rippled(self) -> np.ndarray:
        """Whether each has valve points."""
        return self.amp != 0

    @property
    def steep(self) -> np.ndarray:
        """Whether each has a term that may outgrow any polynomial."""
        return (self.exp_amp != 0) | (self.other != 0)

    @cached_property
    def beyond_quadratic(self) -> np.ndarray:
        """Whether each is more than a parabola."""
        return self.rippled | self.steep | (self.cubic != 0)

    @property
    def bent(self) -> np.ndarray:
        """Whether each is more than a line."""
        return (self.quad != 0) | self.beyond_quadratic

    @property
    def costly(self) -> np.ndarray:
        """Whether each is more than a constant."""
        return self.bent | (self.lin != 0)

    def polynomial(self, x: Any) -> Any:
        """Return the sum of the powers of `x`, which may be an array or a symbol."""
        return ((x * self.cubic + self.quad) * x + self.lin) * x

    def exponential(self, x: Any, exp: Callable[[Any], Any] = np.exp) -> Any:
        """Return the exponential terms, with the `exp` that suits `x`."""
        return exp(x * self.exp_rate) * self.exp_amp if np.count_nonzero(self.exp_amp) else 0.0

    def values(self, x: np.ndarray) -> np.ndarray:
        """Return each function at its own entry of `x`."""
        values = self.const + self.polynomial(x)
        if np.count_nonzero(self.amp):
            values += self.amp * np.abs(np.sin(self.freq * (x - self.origin)))
        return values + self.exponential(x) + function_values(self.other, x)

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """Return the sum of the powers of `x`, were none of them to cancel."""
        at = np.abs(x)
        return (np.abs(self.lin) + (np.abs(self.quad) + np.abs(self.cubic) * at) * at) * at

    def slopes(self, x: np.ndarray, beside: float = 0.0) -> np.ndarray:
        """Return the slopes of all but the ripple. `other` is taken `beside` x, off any corner."""
        slopes = self.lin + (2 * self.quad + 3 * self.cubic * x) * x
        if np.count_nonzero(self.exp_amp):
            slopes += self.exp_amp * self.exp_rate * np.exp(self.exp_rate * x)
        return slopes + derivatives(self.other, x + beside)[0]

    def curvatures(self, x: np.ndarray, beside: float = 0.0) -> np.ndarray:
        """Return the second derivatives, as `slopes` does the first."""
        growth = self.exp_rate**2 * self.exponential(x)
        return 2 * self.quad + 6 * self.cubic * x + growth + derivatives(self.other, x + beside)[1]

    def arch(self, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the ripple's value, slope and curvature, at an angle of 0 to π within an arch."""
        height = self.amp * np.sin(angle)
        return height, self.amp * self.freq * np.cos(angle), -(self.freq**2) * height

    def phases(self, x: np.ndarray) -> np.ndarray:
        """Return `x` in arches from the origin, so that the valve points are the whole numbers."""
        return np.where(self.rippled, self.freq * (x - self.origin) / np.pi, 0.5)

    def valve_points(self, number: np.ndarray) -> np.ndarray:
        """Return the valve points with the given numbers, or NaN where there are none."""
        return self.origin + number * np.pi / np.where(self.amp * self.freq > 0, self.freq, np.nan)

    def inner_valves(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of the first valve point inside each range, and how many there are."""
        first = np.floor(self.phases(low) + _ON_VALVE) + 1
        return first, np.maximum(np.ceil(self.phases(high) - _ON_VALVE) - first, 0).astype(np.int64)

    @property
    def arrays(self) -> dict[str, Any]:
        """Every array, by its name."""
        return {name: getattr(self, name) for name in _NAMES}

    @property
    def table(self) -> np.ndarray:
        """A row of numbers for each function. Equal functions have rows of the same bytes."""
        numbers = (getattr(self, name) for name in NUMBERS)
        return np.column_stack([*numbers, numbered(self.other.tolist())]) + 0.0

    def at(self, index: np.ndarray) -> Formula:
        """Return the functions that `index` picks."""
        return Formula(**{name: getattr(self, name)[index] for name in _NAMES})

    def padded(self, count: int) -> Formula:
        """Return the functions, followed by so many that are zero."""
        return joined([self, Formula(lin=np.zeros(count))])

    def without(self, *names: str) -> Self:
        """Return the functions with zeros in the named arrays."""
        return replace(self, **dict.fromkeys(names, np.zeros(self.lin.shape)))

    def times(self, factor: float) -> Self:
        """Return the functions x → factor·f(x). One with a ripple needs a positive factor."""
        names = *_FACTORS, "other"
        return replace(self, **{name: getattr(self, name) * factor for name in names})

    def stretched(self, factor: np.ndarray) -> Self:
        """Return the functions x → f(factor·x)."""
        new = {name: getattr(self, name) * factor**power for name, power in _POWERS.items()}
        new["freq"] = np.abs(new["freq"])
        return replace(self, **new, other=stretched(self.other, factor))

    def has_room_for(self, more: Formula) -> bool:
        """Return whether `plus` can add `more`: a cost has one exponential, which is positive."""
        fits = (more.exp_amp > 0) & ((self.exp_amp == 0) | (self.exp_rate == more.exp_rate))
        return bool((fits | (more.exp_amp == 0)).all() and not more.rippled.any())

    def plus(self, more: Formula) -> Self:
        """Return the sum with functions that there is room for."""
        sums = {name: getattr(self, name) + getattr(more, name) for name in (*_FACTORS, "other")}
        return replace(self, **sums, exp_rate=np.where(more.exp_amp, more.exp_rate, self.exp_rate))

    def fill(self, records: np.ndarray) -> None:
        """Copy the numbers into a kernel's records, as far as those have fields for them."""
        for name in set(NUMBERS).intersection(records.dtype.names or ()):
            records[name] = getattr(self, name)


def joined(formulas: Sequence[Formula]) -> Formula:
    """Return the functions of each formula in turn."""
    columns = ([np.zeros(0), *(getattr(each, name) for each in formulas)] for name in _NAMES)
    return Formula(**dict(zip(_NAMES, map(np.concatenate, columns), strict=True)))
