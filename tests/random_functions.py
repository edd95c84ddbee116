"""Seeded functions of one variable, which NumPy and Pyomo each evaluate in their own way."""

from types import SimpleNamespace

import numpy as np

NUMPY = SimpleNamespace(**vars(np) | {"asin": np.arcsin, "atan": np.arctan, "asinh": np.arcsinh})

# Each takes a library and a number from 0 to 1, and gives a number from 0 to 1.
COMMON = [
    lambda f, u: u**1.5,
    lambda f, u: f.sqrt(u),
    lambda f, u: u**4,
    lambda f, u: u * u * u,
    lambda f, u: (2 * u - 1) ** 2,
    lambda f, u: 1 - u,
    lambda f, u: f.log(1 + 20 * u) / 3.1,
    lambda f, u: 0.1 / (u + 0.1),
    lambda f, u: u / (0.7 + u * u),
    lambda f, u: f.exp(-5 * u),
    lambda f, u: f.exp(-30 * (u - 0.4) ** 2),
    lambda f, u: 0.5 + 0.5 * f.sin(9 * u + 1),
    lambda f, u: abs(f.cos(7 * u)),
    lambda f, u: (u + 0.5) ** -2.5 / 6,
]
RARE = [
    lambda f, u: 0.5 + 0.5 * f.tanh(12 * u - 5),
    lambda f, u: 0.5 + f.atan(9 * u - 4) / 3.2,
    lambda f, u: f.asin(0.99 * u) / 1.6,
    lambda f, u: f.tan(1.3 * u) / 3.7,
    lambda f, u: f.cosh(2 * u - 1) / 1.6,
    lambda f, u: f.sinh(u) / 1.2,
    lambda f, u: f.asinh(3 * u) / 1.9,
    lambda f, u: f.log10(1 + 9 * u),
    lambda f, u: (u + 0.1) ** (u + 0.1) / 1.2,
]


def random_function(rng, low, high, kinds=COMMON + RARE, depth=2):
    """Return g(library, x), with values from 0 to 1 between `low` and `high`."""
    if not depth:
        return lambda f, x: (x - low) / (high - low)
    outer, how = kinds[rng.integers(len(kinds))], rng.random()
    first, second = (random_function(rng, low, high, kinds, rng.integers(depth)) for _ in range(2))
    if how < 0.2:
        return lambda f, x: outer(f, first(f, x)) * second(f, x)
    if how < 0.4:
        return lambda f, x: (outer(f, first(f, x)) + second(f, x)) / 2
    return lambda f, x: outer(f, first(f, x))
