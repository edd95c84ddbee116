"""Solve a case by a solver's name, verify claims, compare solvers, and trace the emission front."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eldmodel.study.comparing.comparison import Comparison
    from eldmodel.study.comparing.running import compare
    from eldmodel.study.front import Front
    from eldmodel.study.result import Result
    from eldmodel.study.reviewing import Review, literature
    from eldmodel.study.solving import solve
    from eldmodel.study.tracing import pareto
    from eldmodel.study.verifying import Verdict, verify

__all__ = [
    "Comparison",
    "Front",
    "Result",
    "Review",
    "Verdict",
    "compare",
    "literature",
    "pareto",
    "solve",
    "verify",
]

# Names are imported on first use, so that solving does not wait for SciPy and Matplotlib.
_EXPORTS = {
    "comparing.comparison": ("Comparison",),
    "comparing.running": ("compare",),
    "front": ("Front",),
    "result": ("Result",),
    "reviewing": ("Review", "literature"),
    "solving": ("solve",),
    "tracing": ("pareto",),
    "verifying": ("Verdict", "verify"),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"eldmodel.study.{module}"), name)
    raise AttributeError(f"module 'eldmodel.study' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
