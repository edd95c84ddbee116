"""Compile kernels with numba, into a cache that is writable and never stale.

numba notices only a change in a kernel's own file. So each module gets a cache folder named after
its source and the source of the kernel modules that it imports.
"""

import hashlib
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event
from platformdirs import user_cache_path

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# These let a sum vectorise, and keep the meaning of infinity and NaN.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}
_IMPORT = re.compile(r"^from (eld[\w.]+) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)


@overload
def compiled(kernel: Kernel, /) -> Kernel: ...
@overload
def compiled(
    *, inline: bool = False, reorder: bool = False, allocates: bool = True
) -> Callable[[Kernel], Kernel]: ...
def compiled(
    kernel: Kernel | None = None,
    /,
    *,
    inline: bool = False,
    reorder: bool = False,
    allocates: bool = True,
) -> Kernel | Callable[[Kernel], Kernel]:
    """Compile a function on its first call. It releases the GIL, and divides as NumPy does.

    `inline` merges it into its callers. `reorder` lets sums be rearranged, so that they vectorise.
    `allocates=False` promises that it makes and returns no array, which saves reference counting
    on every array of the named tuples that it takes.
    """

    def decorate(function: Kernel) -> Kernel:
        folder = _cache_folder(function.__module__)
        options: dict[str, Any] = {"cache": folder is not None, "nogil": True}
        if not allocates:
            options["_nrt"] = False
        compile_ = numba.njit(
            error_model="numpy", forceinline=inline, fastmath=reorder and _REORDER, **options
        )
        configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
        try:
            return cast(Kernel, compile_(function))
        finally:
            numba.config.CACHE_DIR = configured

    return decorate if kernel is None else decorate(kernel)


def compile_seconds() -> float:
    """Return the time that this process has spent compiling kernels or loading them."""
    return _STOPWATCH.seconds()


@cache
def _cache_root() -> Path | None:
    configured = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(configured, "eldmodel") if configured else user_cache_path("eldmodel")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # A shared temporary folder will not do: numba's cache holds code, which others could plant.
        return None
    return root


@cache
def _cache_folder(module: str) -> str | None:
    root = _cache_root()
    if root is None:
        return None
    sources: dict[str, str] = {}
    _gather_kernel_sources(module, sources)
    text = "".join(sources[name] for name in sorted(sources)) + numba.__version__
    return str(root / f"{module}-{hashlib.sha256(text.encode()).hexdigest()[:16]}")


def _gather_kernel_sources(module: str, sources: dict[str, str]) -> None:
    source = _source(module)
    if module in sources or "@compiled" not in source:
        return
    sources[module] = source
    for imported, bracketed, bare in _IMPORT.findall(source):
        _gather_kernel_sources(imported, sources)
        for name in re.findall(r"\w+", bracketed or bare):
            _gather_kernel_sources(f"{imported}.{name}", sources)


def _source(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    return _read(path) if path else ""


@cache
def _read(path: str) -> str:
    return Path(path).read_text(encoding="utf-8")


class _Stopwatch(event.Listener):
    """Times numba's compiler lock, so that a solver's time limit can leave compilation out."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = 0.0
        self._total = 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._total += time.perf_counter() - self._since

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0.0)


class _Announcer(event.Listener):
    """Says once that a wait is compilation."""

    announced = False

    def on_start(self, started: event.Event) -> None:
        if self.announced or not started.data["dispatcher"].__module__.startswith("eld"):
            return
        self.announced = True
        cached = _cache_root() is not None
        later = "Later runs start at once." if cached else "Set NUMBA_CACHE_DIR to keep the result."
        print(f"eldmodel is compiling a solver for this machine. {later}", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        """Nothing is left to say."""


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
event.register("numba:compile", _Announcer())
