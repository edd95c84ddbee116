"""Compile kernels with numba, quickly and once for each machine."""

from eldmodel.compiling.choice import announce, bind, compile_ahead, compiled, is_ready
from eldmodel.compiling.interpreting import interpreted
from eldmodel.compiling.records import record
from eldmodel.compiling.watching import compile_seconds, watched_by

__all__ = [
    "announce",
    "bind",
    "compile_ahead",
    "compile_seconds",
    "compiled",
    "interpreted",
    "is_ready",
    "record",
    "watched_by",
]
