"""MATPOWER's DC lines, each as two generators, which is how its `toggle_dcline` takes them."""

import numpy as np

from eldnetworks.formats import tables as col

F_BUS, T_BUS, STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX = range(11)
QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)
_PIECEWISE = 1


def terminals(lines: np.ndarray) -> np.ndarray:
    """Return two rows of mpc.gen for each line: its first end, and then its second."""
    kept, loss = 1 - lines[:, [LOSS1]], lines[:, [LOSS0]]
    # A negative limit is on what leaves the second end, and any other on what enters the first.
    limits = lines[:, [PMAX, PMIN]]
    sent = np.hstack([lines[:, [PF]], np.where(limits < 0, (limits + loss) / kept, limits)])
    gen = np.zeros((len(lines), 2, 10))
    gen[:, 0, [col.PG, col.PMIN, col.PMAX]] = 0.0 - sent
    gen[:, 1, [col.PG, col.PMAX, col.PMIN]] = kept * sent - loss
    copied = [col.GEN_BUS, col.QG, col.VG, col.QMIN, col.QMAX]
    gen[:, 0, copied] = lines[:, [F_BUS, QF, VF, QMINF, QMAXF]]
    gen[:, 1, copied] = lines[:, [T_BUS, QT, VT, QMINT, QMAXT]]
    return gen.reshape(-1, 10)


def write_terminals(lines: np.ndarray, rows: np.ndarray, gen: np.ndarray) -> None:
    """Put the outputs and set-points of the terminals into those `rows` of `lines`."""
    columns = [col.PG, col.QG, col.VG]
    lines[np.ix_(rows, np.array([PF, QF, VF]))] = gen[::2, columns] * [-1, 1, 1]
    lines[np.ix_(rows, np.array([PT, QT, VT]))] = gen[1::2, columns]


def mirrored(model: float, numbers: np.ndarray) -> np.ndarray:
    """Turn the numbers of a cost on a line's flow into those for its first end's output."""
    if model == _PIECEWISE:
        return (numbers.reshape(-1, 2)[::-1] * [-1, 1]).ravel()
    return numbers * (-1) ** np.arange(len(numbers))[::-1]
