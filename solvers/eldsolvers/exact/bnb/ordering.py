"""Find units of which one need never give less than another, so that twins are searched once."""

import numpy as np

from eldsolvers.problem.arrays import Curves


def order_units(
    curves: Curves, weight: np.ndarray, loss: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return an order of the units, and whether each need never give less than the next.

    That holds if the two can swap outputs, and the second's cost less the first's never falls with
    output: a dispatch that has them the other way round is then no cheaper than its swap.
    """
    first = curves.start[:-1]
    lin, quad = curves.lin[first], curves.quad[first]
    low, high = curves.low[first], curves.high[curves.start[1:] - 1]
    family = _families(curves, weight)
    order = np.lexsort((lin + quad * (low + high), family))
    cheap, dear = order[:-1], order[1:]
    ordered = family[cheap] == family[dear]
    for end in (low[cheap], high[cheap]):
        ordered &= lin[dear] - lin[cheap] + 2 * (quad[dear] - quad[cheap]) * end >= 0
    if loss is not None:
        for k in np.flatnonzero(ordered):
            ordered[k] = _swap_keeps(loss, cheap[k], dear[k])
    return order, np.append(ordered, False)


def _families(curves: Curves, weight: np.ndarray) -> np.ndarray:
    """Number the units, alike where their curves differ only by one quadratic throughout."""
    first = np.repeat(curves.start[:-1], np.diff(curves.start))
    relative = [field - field[first] for field in (curves.const, curves.lin, curves.quad)]
    shapes = curves.low, curves.high, curves.amp, curves.freq, curves.origin
    table = np.column_stack([*shapes, curves.exp_amp, curves.exp_rate, curves.cubic, *relative])
    numbers: dict[tuple[float, bytes], int] = {}
    keys = (
        (gain, table[begin:end].tobytes())
        for gain, begin, end in zip(weight, curves.start[:-1], curves.start[1:], strict=True)
    )
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _swap_keeps(loss: np.ndarray, i: int, j: int) -> bool:
    swapped = loss[j].copy()
    swapped[[i, j]] = swapped[[j, i]]
    return np.array_equal(loss[i], swapped)
