"""The records that kernels read by the names of their fields."""

import numpy as np


def record(floats: str = "", integers: str = "", flags: str = "", complexes: str = "") -> np.dtype:
    """Return the type of a record with the named fields. Its complex ones come first."""
    groups = (complexes, complex), (floats, float), (integers, np.int64), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)
