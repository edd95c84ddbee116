"""Compile kernels with numba, quickly and once for each machine.

This package alone uses numba's internals, which is why `pyproject.toml` caps numba's version.
"""

from eldmodel.compiling.binding import bind
from eldmodel.compiling.interpreting import interpreted
from eldmodel.compiling.kernels import compiled, is_ready
from eldmodel.compiling.watching import compile_seconds, watched_by

__all__ = ["bind", "compile_seconds", "compiled", "interpreted", "is_ready", "watched_by"]
