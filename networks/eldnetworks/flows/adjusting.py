"""Taps and shunts in the compiled load flow: the parts of the admittances that they change."""

import numpy as np

from eldmodel.compiling import compiled
from eldnetworks.flows.loadflow import Pattern
from eldnetworks.grid.arrays import Grid
from eldnetworks.grid.controls import Controls

# At the setting s of its `control`, a part adds gain·y to the admittance from `near` to `far`. That
# is `entry` of the matrix, and `stored` without any part. For a tap gain = (own/s)^`order` − 1, and
# the part is at a branch's `end`. For a shunt gain = s, and `end` is -1.
# `rate` is d gain / d s, and `slope` is the part's share in that of a quantity.
_PART = np.dtype(
    [("y", complex), ("stored", complex)]
    + [(name, float) for name in ("own", "gain", "rate", "slope")]
    + [(name, np.int64) for name in ("control", "near", "far", "entry", "end", "order")]
)


def parts_of(grid: Grid, controls: Controls) -> np.ndarray:
    """Return the parts, in the order of the controls."""
    lines, matrix, rows = grid.branches, grid.admittance, []
    for control, k in enumerate(controls.branch.tolist()):
        i, j = lines.from_bus[k], lines.to_bus[k]
        rows += [(control, i, i, lines.y_ff[k], k, 2), (control, i, j, lines.y_ft[k], k, 1)]
        rows.append((control, j, i, lines.y_tf[k], k + len(lines.name), 1))
    for control, i in enumerate(controls.bus.tolist(), len(controls.branch)):
        rows.append((control, i, i, 1j / grid.base_mva, -1, 0))
    parts = np.zeros(len(rows), _PART)
    parts[["control", "near", "far", "y", "end", "order"]] = rows or 0
    for part in parts:
        first, stop = matrix.indptr[part["near"] : part["near"] + 2]
        part["entry"] = first + matrix.indices[first:stop].tolist().index(part["far"])
    parts["own"], parts["stored"] = controls.own[parts["control"]], matrix.data[parts["entry"]]
    return parts


@compiled(inline=True, allocates=False)
def adjust(parts: np.ndarray, settings: np.ndarray, pattern: Pattern) -> None:
    """Give the admittances these settings."""
    for part in parts:
        pattern.admittance[part.entry] = part.stored
    for part in parts:
        part.gain, part.rate = settings[part.control], 1.0
        if part.order:
            factor = (part.own / part.gain) ** part.order
            part.gain, part.rate = factor - 1, -part.order * factor / part.gain
        pattern.admittance[part.entry] += part.gain * part.y
