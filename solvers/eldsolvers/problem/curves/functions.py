"""Any function of one variable, as a short program for a calculator with a stack.

An array of functions holds 0.0 where there is none, so it is scaled, added and indexed like an
array of coefficients. While it holds none at all, it is an array of floats.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eldmodel.compiling import compiled
from eldsolvers.problem.curves.distributions import shortfall

# VARIABLE pushes x. SUM and PRODUCT join the top two numbers. The others replace the top one, u:
# AFFINE by a·u + b, POWER by u to the a, and CLIP by u held from a to b.
VARIABLE, SUM, PRODUCT, AFFINE, POWER, EXP, LOG, SIN, ABS, TANH, ATAN, ASIN, ASINH, CLIP = range(14)
WEIBULL, LOGNORMAL = 14, 15  # the shortfalls of `distributions`
STEP = np.dtype([("operation", "i8"), ("a", "f8"), ("b", "f8")])
DEEPEST = 8


@dataclass(frozen=True)
class Function:
    """Steps of (operation, a, b), and the depth of the stack that they need."""

    steps: tuple[tuple[int, float, float], ...] = ((VARIABLE, 0.0, 0.0),)
    depth: int = 1

    @cached_property
    def program(self) -> np.ndarray:
        """The steps as records of STEP."""
        return np.array(list(self.steps), STEP)

    def then(self, operation: int, a: float = 0.0, b: float = 0.0) -> Function:
        """Return an operation of this function's value."""
        return Function((*self.steps, (operation, float(a), float(b))), self.depth)

    def stretched(self, factor: float) -> Function:
        """Return the function x → f(factor·x)."""
        inner = (Function() * factor).steps
        parts = (inner if step[0] == VARIABLE else (step,) for step in self.steps)
        return Function(tuple(step for part in parts for step in part), self.depth)

    def __call__(self, x: float) -> float:
        return run(self.program, 0, len(self.steps), float(x))

    def __add__(self, other: Function | float) -> Function:
        if isinstance(other, Function):
            return self._joined(SUM, other)
        return self.then(AFFINE, 1.0, other) if other else self

    def __mul__(self, other: Function | float) -> Function:
        if isinstance(other, Function):
            return self.then(POWER, 2) if other == self else self._joined(PRODUCT, other)
        return self if other == 1 else self.then(AFFINE, other)

    def __truediv__(self, divisor: float) -> Function:
        return self * (1 / divisor)

    __radd__, __rmul__ = __add__, __mul__

    def _joined(self, operation: int, other: Function) -> Function:
        """The deeper goes first, so that the stack grows only with the logarithm of the length."""
        first, second = (self, other) if self.depth >= other.depth else (other, self)
        depth = max(first.depth, second.depth + 1)
        if depth > DEEPEST:
            raise RecursionError
        return Function(first.steps + second.steps, depth).then(operation)


class Programs(NamedTuple):
    """Entry k of an array of functions is `steps[first[k]:stop[k]]`, which may be empty."""

    steps: np.ndarray
    first: np.ndarray
    stop: np.ndarray


def function_array(entries: list[Function | float]) -> np.ndarray:
    """Return an array of functions, or of floats if there is none."""
    return np.array(entries, object if Function in map(type, entries) else float)


def programs_of(functions: np.ndarray) -> Programs:
    """Lay an array of functions out for the kernels."""
    first, stop = np.zeros((2, len(functions)), np.int64)
    starts: dict[int, int] = {}
    programs, length = [np.zeros(0, STEP)], 0
    for k in np.flatnonzero(functions).tolist():
        function = functions[k]
        if id(function) not in starts:
            starts[id(function)] = length
            programs.append(function.program)
            length += len(function.steps)
        first[k] = starts[id(function)]
        stop[k] = first[k] + len(function.steps)
    return Programs(np.concatenate(programs, dtype=STEP), first, stop)


def function_values(functions: np.ndarray, x: np.ndarray) -> np.ndarray | float:
    """Return each function at its own entry of `x`, with NumPy's broadcasting."""
    if not np.count_nonzero(functions):
        return 0.0
    steps, first, stop = programs_of(np.ravel(functions))
    shape = np.shape(functions)
    *ends, at = np.broadcast_arrays(first.reshape(shape), stop.reshape(shape), x)
    values = at.astype(float).flatten()
    _run_each(Programs(steps, ends[0].flatten(), ends[1].flatten()), values)
    return values.reshape(at.shape)


def numbered(keys: Iterable[Hashable]) -> np.ndarray:
    """Return numbers from 0 up that are equal where the keys are."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def stretched(functions: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return the functions x → f(factor·x)."""
    new = functions.copy()
    for k in np.flatnonzero(functions):
        new[k] = functions[k].stretched(factors[k])
    return new


@compiled(allocates=False)
def operate(operation: int, a: float, b: float, u: float) -> float:
    """Return an operation of one number. What rounding has put outside a domain is moved in."""
    if operation == AFFINE:
        return a * u + b
    if operation == POWER:
        return (u if a == np.rint(a) else max(u, 0.0)) ** a
    if operation == EXP:
        return math.exp(u)
    if operation == LOG:
        return math.log(u) if u > 0.0 else -math.inf
    if operation == SIN:
        return math.sin(u)
    if operation == ABS:
        return abs(u)
    if operation == TANH:
        return math.tanh(u)
    if operation == CLIP:
        return min(max(u, a), b)
    if operation >= WEIBULL:
        return shortfall(operation == WEIBULL, a, b, u)
    if operation == ASINH:
        return math.asinh(u)
    return math.atan(u) if operation == ATAN else math.asin(min(max(u, -1.0), 1.0))


@compiled(allocates=False)
def run(steps: np.ndarray, first: int, stop: int, x: float) -> float:
    """Return the value at x of the program `steps[first:stop]`, and 0 if that is empty.

    The stack is DEEPEST plain numbers, so that any kernel can call this without work space.
    """
    top = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
    for k in range(first, stop):
        operation = steps[k].operation
        if operation == VARIABLE:
            top, s1, s2, s3, s4, s5, s6, s7 = x, top, s1, s2, s3, s4, s5, s6
        elif operation <= PRODUCT:
            top = top + s1 if operation == SUM else top * s1
            s1, s2, s3, s4, s5, s6 = s2, s3, s4, s5, s6, s7
        else:
            top = operate(operation, steps[k].a, steps[k].b, top)
    return top


@compiled(allocates=False)
def _run_each(programs: Programs, x: np.ndarray) -> None:
    for k in range(len(x)):
        x[k] = run(programs.steps, programs.first[k], programs.stop[k], x[k])
