"""How compiled code shares a `Control`'s signals with the thread that watches it."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from eldmodel.compiling import compiled

STOP = 0
SHARE = 1
BEST = 2  # compiled code may write its best objective here, for the progress display


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    """Read an entry atomically, so that the compiler cannot lift the read out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "monotonic", 8)

    return types.float64(array, types.intp), generate


@compiled(inline=True, allocates=False)
def stopped(signals: np.ndarray) -> bool:
    """Return whether the time is up, or the user has interrupted."""
    return _load(signals, STOP) != 0.0


@compiled(inline=True, allocates=False)
def time_share(signals: np.ndarray) -> float:
    """Return the share of the time limit that is used, or 0 where there is no limit."""
    return _load(signals, SHARE)
